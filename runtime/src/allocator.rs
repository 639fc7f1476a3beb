//! An allocator for whole programs, with which a refusal of the system is a message and not an abort.
//!
//! Engines count their own memory, and stop well before that. This covers the rest, such as the syntax of a huge file
//! under `ulimit -v`.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::c_int;

unsafe extern "C" {
    fn write(file: c_int, bytes: *const u8, length: usize) -> isize;
    safe fn _exit(status: c_int) -> !;
}

/// The system's allocator. When that fails, it prints `error[limit]` and ends the process with status 3.
pub struct ExitWhenFull;

// SAFETY: every call goes to `System` unchanged, and none unwinds.
unsafe impl GlobalAlloc for ExitWhenFull {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is the same.
        granted(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is the same.
        granted(unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's contract is the same.
        granted(unsafe { System.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract is the same.
        unsafe { System.dealloc(block, layout) }
    }
}

#[inline]
fn granted(block: *mut u8) -> *mut u8 {
    if block.is_null() { exit() } else { block }
}

#[cold]
fn exit() -> ! {
    const MESSAGE: &str = "error[limit]: the memory limit was reached: the system has no more to give\n";
    const STANDARD_ERROR: c_int = 2;
    // SAFETY: the pointer and the length are those of a constant.
    unsafe { write(STANDARD_ERROR, MESSAGE.as_ptr(), MESSAGE.len()) };
    _exit(3)
}
