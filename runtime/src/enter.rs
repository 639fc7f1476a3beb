//! The passage into generated code, and the way out of it from any depth.
//!
//! Each call from Rust is its own catch point, so an abort never skips a Rust frame that owns anything.

use crate::layout::offset::CATCH;
use crate::machine::Machine;
use crate::value::Value;
use std::arch::naked_asm;

#[cfg(target_arch = "x86_64")]
macro_rules! restore {
    () => {
        "pop qword ptr [r15 + {catch}]; pop r15; pop r14; pop r13; pop r12; pop rbx; pop rbp; ret"
    };
}

#[cfg(target_arch = "aarch64")]
macro_rules! restore {
    () => {
        "ldr x9, [sp, #160]
         str x9, [x21, #{catch}]
         ldp x19, x20, [sp, #16]
         ldp x21, x22, [sp, #32]
         ldp x23, x24, [sp, #48]
         ldp x25, x26, [sp, #64]
         ldp x27, x28, [sp, #80]
         ldp d8, d9, [sp, #96]
         ldp d10, d11, [sp, #112]
         ldp d12, d13, [sp, #128]
         ldp d14, d15, [sp, #144]
         ldp x29, x30, [sp], #176
         ret"
    };
}

/// Calls `trampoline(code, arguments)` with `machine` in the pinned register. Gives [`Value::NONE`] after [`abort`].
///
/// # Safety
/// The addresses must be those of generated code, which takes the values at `arguments`.
#[unsafe(naked)]
pub(crate) unsafe extern "C" fn enter(
    code: usize,
    arguments: *const Value,
    trampoline: usize,
    machine: *const Machine,
) -> Value {
    #[cfg(target_arch = "x86_64")]
    naked_asm!(
        "push rbp; push rbx; push r12; push r13; push r14; push r15",
        "mov r15, rcx",
        "push qword ptr [r15 + {catch}]",
        "mov [r15 + {catch}], rsp",
        "call rdx",
        restore!(),
        catch = const CATCH,
    );
    #[cfg(target_arch = "aarch64")]
    naked_asm!(
        "stp x29, x30, [sp, #-176]!",
        "stp x19, x20, [sp, #16]",
        "stp x21, x22, [sp, #32]",
        "stp x23, x24, [sp, #48]",
        "stp x25, x26, [sp, #64]",
        "stp x27, x28, [sp, #80]",
        "stp d8, d9, [sp, #96]",
        "stp d10, d11, [sp, #112]",
        "stp d12, d13, [sp, #128]",
        "stp d14, d15, [sp, #144]",
        "mov x21, x3",
        "ldr x9, [x21, #{catch}]",
        "str x9, [sp, #160]",
        "mov x29, sp",
        "str x29, [x21, #{catch}]",
        "blr x2",
        restore!(),
        catch = const CATCH,
    );
}

/// Returns from the innermost [`enter`] of `machine`.
///
/// # Safety
/// That call must be running on this thread, and no frame above it may own anything.
#[unsafe(naked)]
pub(crate) unsafe extern "C" fn abort(machine: *const Machine) -> ! {
    #[cfg(target_arch = "x86_64")]
    naked_asm!("mov r15, rdi", "mov rsp, [r15 + {catch}]", "xor eax, eax", restore!(), catch = const CATCH);
    #[cfg(target_arch = "aarch64")]
    naked_asm!("mov x21, x0", "ldr x9, [x21, #{catch}]", "mov sp, x9", "mov x0, #0", restore!(), catch = const CATCH);
}
