//! An allocator for whole programs. It counts what they hold, and makes a refusal of the system a message, not an abort.
//!
//! Engines charge their own memory to the limit. This covers the rest, such as the terms of elaboration.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ffi::c_int;
use std::sync::atomic::{AtomicIsize, Ordering};

unsafe extern "C" {
    fn write(file: c_int, bytes: *const u8, length: usize) -> isize;
    safe fn _exit(status: c_int) -> !;
}

static HELD: AtomicIsize = AtomicIsize::new(0);

thread_local! {
    /// What this thread has taken, less what it has given back, since it last told `HELD`.
    static UNTOLD: Cell<isize> = const { Cell::new(0) };
}

/// About how many bytes the process holds. It is zero unless [`ExitWhenFull`] is its allocator.
#[inline]
pub fn held() -> usize {
    HELD.load(Ordering::Relaxed).max(0) as usize
}

#[inline]
fn count(bytes: isize) {
    const BATCH: usize = 1 << 14;
    let untold = UNTOLD.get().wrapping_add(bytes);
    UNTOLD.set(if untold.unsigned_abs() < BATCH { untold } else { (HELD.fetch_add(untold, Ordering::Relaxed), 0).1 });
}

/// The system's allocator. When that fails, it prints `error[limit]` and ends the process with status 3.
pub struct ExitWhenFull;

// SAFETY: every call goes to `System` unchanged, and none unwinds.
unsafe impl GlobalAlloc for ExitWhenFull {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: the caller's contract is the same.
        granted(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: the caller's contract is the same.
        granted(unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        // SAFETY: the caller's contract is the same.
        granted(unsafe { System.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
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
