//! A stack as deep as the memory limit, whatever the shell's stack limit is.
//!
//! Work runs inside [`Stack::run`] or [`deep`]. A recursion whose depth depends on the input calls [`guard`] at each
//! level, which charges the stack to the memory limit as it grows.

use crate::control::{Control, Stop};
use crate::os::{self, Mapping, PAGE};
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

/// Room below the last guarded frame, for code that does not call [`guard`].
const RESERVE: usize = 8 << 20;
/// The stack is charged in steps of this size. The first step is free.
const STEP: usize = 1 << 20;
const LARGEST: usize = 64 << 30;

/// A mapped stack that can be entered many times.
#[derive(Debug)]
pub struct Stack {
    mapping: Mapping,
    control: Arc<Control>,
}

thread_local! {
    static CURRENT: Cell<*const Stack> = const { Cell::new(std::ptr::null()) };
    /// The lowest address that is paid for; zero outside a [`Stack`].
    static PAID: Cell<usize> = const { Cell::new(0) };
}

/// Runs `work` on a deep stack: the current one if this thread is on one, else a new one.
pub fn deep<T>(control: &Arc<Control>, work: impl FnOnce() -> T) -> Result<T, Stop> {
    if CURRENT.get().is_null() { Ok(Stack::new(control)?.run(work)) } else { Ok(work()) }
}

/// Fails when the stack may not grow further. Outside a deep stack it never fails.
#[inline]
pub fn guard() -> Result<(), Stop> {
    if pointer() < PAID.get() { grow() } else { Ok(()) }
}

/// Like [`guard`], and also fails once the job that owns the stack is stopped, or the process holds more than it may.
#[inline]
pub fn poll() -> Result<(), Stop> {
    /// What the tool takes for a small program, above all to compile it.
    const ALLOWANCE: usize = 32 << 20;
    guard()?;
    // SAFETY: `CURRENT` is null, or is borrowed by the `run` that this call is inside.
    let Some(Stack { control, .. }) = (unsafe { CURRENT.get().as_ref() }) else { return Ok(()) };
    if crate::allocator::held().saturating_sub(ALLOWANCE) > control.memory_limit() {
        Err(Stop::Memory)
    } else {
        control.check()
    }
}

/// The control of the job that owns the current stack. Outside a deep stack, a new one.
pub fn control() -> Arc<Control> {
    // SAFETY: `CURRENT` is null, or is borrowed by the `run` that this call is inside.
    unsafe { CURRENT.get().as_ref() }.map_or_else(|| Control::new(None), |stack| Arc::clone(&stack.control))
}

/// Gives back the memory that a finished deep recursion touched.
pub fn trim() {
    // SAFETY: `CURRENT` is null, or is borrowed by the `run` that this call is inside.
    let Some(stack) = (unsafe { CURRENT.get().as_ref() }) else { return };
    let (paid, steps) = (PAID.get(), pointer().saturating_sub(PAID.get()) / STEP);
    if steps > 1 {
        let size = (steps - 1) * STEP;
        // SAFETY: the range is aligned, in the mapping, and a whole step below every live frame.
        unsafe { os::discard(paid, size) };
        stack.control.release(size);
        PAID.set(paid + size);
    }
}

/// The address below which [`guard`] has work to do.
pub fn limit() -> usize {
    PAID.get()
}

impl Stack {
    /// Reserves address space for the memory limit, or for `CAC_STACK_MB` mebibytes, and less if that fails.
    pub fn new(control: &Arc<Control>) -> Result<Stack, Stop> {
        let asked = std::env::var("CAC_STACK_MB").ok().and_then(|text| text.parse::<usize>().ok());
        let wanted = asked.map_or(control.memory_limit(), |size| size.saturating_mul(1 << 20));
        let mut size = wanted.min(LARGEST).min(os::address_space() / 8).max(STEP);
        while size >= STEP {
            if let Some(mut mapping) = Mapping::new(size.next_multiple_of(PAGE) + RESERVE) {
                mapping.guard_start();
                mapping.prefer_huge_pages(size);
                return Ok(Stack { mapping, control: Arc::clone(control) });
            }
            size /= 2;
        }
        Err(Stop::Memory)
    }

    /// Runs `work` on this stack. A panic passes through.
    pub fn run<T>(&mut self, work: impl FnOnce() -> T) -> T {
        extern "C" fn start(task: *mut &mut dyn FnMut()) {
            // SAFETY: `run` passes a pointer to its own local, which outlives this call.
            unsafe { (*task)() }
        }
        let top = self.mapping.end();
        let outer = (CURRENT.replace(self), PAID.replace(top - STEP));
        let (mut work, mut result) = (Some(work), None);
        let mut task = || result = work.take().map(|work| catch_unwind(AssertUnwindSafe(work)));
        // SAFETY: `top` is the aligned end of a mapping that nothing else uses, and `task` does not unwind.
        let mut enter = || unsafe { switch(&mut (&mut task as &mut dyn FnMut()), start, top) };
        if outer.0.is_null() {
            crate::allocator::recycling(enter)
        } else {
            enter()
        }
        let (paid, size) = (PAID.replace(outer.1), top - STEP);
        CURRENT.set(outer.0);
        if paid < size {
            // SAFETY: no frame is left on this stack.
            unsafe { os::discard(paid, size - paid) };
            self.control.release(size - paid);
        }
        result.expect("the task ran").unwrap_or_else(|panic| resume_unwind(panic))
    }
}

#[cold]
fn grow() -> Result<(), Stop> {
    // SAFETY: `PAID` is not zero, so `CURRENT` is borrowed by the `run` that this call is inside.
    let stack = unsafe { &*CURRENT.get() };
    while pointer() < PAID.get() {
        if PAID.get() - STEP < stack.mapping.start() + RESERVE {
            return Err(Stop::Memory);
        }
        stack.control.charge(STEP)?;
        PAID.set(PAID.get() - STEP);
    }
    Ok(())
}

#[inline(always)]
fn pointer() -> usize {
    let marker = 0u8;
    std::ptr::from_ref(&marker) as usize
}

type Start = extern "C" fn(*mut &mut dyn FnMut());

/// Calls `start(task)` with the stack pointer at `top`.
#[unsafe(naked)]
unsafe extern "C" fn switch(task: *mut &mut dyn FnMut(), start: Start, top: usize) {
    #[cfg(target_arch = "x86_64")]
    std::arch::naked_asm!("push rbp", "mov rbp, rsp", "mov rsp, rdx", "call rsi", "mov rsp, rbp", "pop rbp", "ret");
    #[cfg(target_arch = "aarch64")]
    std::arch::naked_asm!(
        "stp x29, x30, [sp, #-16]!",
        "mov x29, sp",
        "mov sp, x2",
        "blr x1",
        "mov sp, x29",
        "ldp x29, x30, [sp], #16",
        "ret",
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    fn descend(levels: u64) -> Result<u64, Stop> {
        guard()?;
        if levels == 0 { Ok(0) } else { Ok(std::hint::black_box(descend(levels - 1))? + 1) }
    }

    #[test]
    fn recursion_is_bounded_by_the_memory_limit_alone() {
        let control = Control::new(Some(256 << 20));
        assert_eq!(deep(&control, || descend(u64::MAX)), Ok(Err(Stop::Memory)));
        assert_eq!(deep(&control, || descend(1_000_000)), Ok(Ok(1_000_000)));
    }
}
