//! An allocator for whole programs. It counts what they hold, and makes a refusal of the system a message, not an abort.
//!
//! Engines charge their own memory to the limit. This covers the rest, such as the terms of elaboration. Those are
//! many small blocks that come and go, so within [`recycling`] a thread keeps some for its next use.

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
    /// For each class, a list of spare blocks, each of which starts with the address of the next.
    static SPARE: [Cell<*mut u8>; CLASSES] = const { [const { Cell::new(std::ptr::null_mut()) }; CLASSES] };
    /// How many more grains the lists may take.
    static ROOM: Cell<usize> = const { Cell::new(0) };
}

/// A block of class `c` has `c + 1` grains and 8 bytes, which are the sizes that the GNU C library gives.
const GRAIN: usize = 16;
const CLASSES: usize = 256;
const MOST_SPARE: usize = 1 << 16;

#[inline]
fn class(layout: Layout) -> Option<usize> {
    Some(layout.size().saturating_sub(9) / GRAIN).filter(|&class| class < CLASSES && layout.align() <= 8)
}

/// What the system is asked for, so that any block of a class can stand for any other.
#[inline]
fn rounded(layout: Layout) -> Layout {
    class(layout).map_or(layout, layout_of)
}

#[inline]
fn layout_of(class: usize) -> Layout {
    Layout::from_size_align((class + 1) * GRAIN + 8, 8).expect("it is small")
}

#[inline]
fn take(class: usize) -> Option<*mut u8> {
    SPARE.with(|lists| {
        let block = Some(lists[class].get()).filter(|block| !block.is_null())?;
        // SAFETY: `dealloc` has put the link there, and nothing else has the block.
        lists[class].set(unsafe { block.cast::<*mut u8>().read() });
        ROOM.set(ROOM.get() + class + 1);
        Some(block)
    })
}

/// Runs `work`, which must neither unwind nor call this, and then gives the spare blocks of this thread back to the system.
pub fn recycling(work: impl FnOnce()) {
    ROOM.set(MOST_SPARE);
    work();
    for class in (0..CLASSES).take_while(|_| ROOM.get() < MOST_SPARE) {
        while let Some(block) = take(class) {
            // SAFETY: the system gave it with this layout, and it has left its list.
            unsafe { give_back(block, layout_of(class)) }
        }
    }
    ROOM.set(0);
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

// SAFETY: each block comes from `System` and goes back to it with its rounded layout, which is no smaller and no less
// aligned than the one asked for. A spare block is in one list. No call unwinds.
unsafe impl GlobalAlloc for ExitWhenFull {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is the same.
        class(layout).and_then(take).unwrap_or_else(|| unsafe { obtain(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(rounded(layout).size() as isize);
        // SAFETY: the caller's contract is the same.
        granted(unsafe { System.alloc_zeroed(rounded(layout)) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that the new size makes a layout, and that the block is its own. The copy fits both.
        unsafe {
            let wanted = Layout::from_size_align_unchecked(size, layout.align());
            if class(layout).or(class(wanted)).is_none() {
                count(size as isize - layout.size() as isize);
                return granted(System.realloc(block, layout, size));
            }
            let moved = self.alloc(wanted);
            moved.copy_from_nonoverlapping(block, size.min(layout.size()));
            self.dealloc(block, layout);
            moved
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match class(layout).filter(|&class| class < ROOM.get()) {
            Some(class) => {
                ROOM.set(ROOM.get() - (class + 1));
                // SAFETY: the caller has given up the block, which is large enough for a link and aligned for it.
                SPARE.with(|lists| unsafe { block.cast::<*mut u8>().write(lists[class].replace(block)) });
            }
            // SAFETY: the caller's contract is the same.
            None => unsafe { give_back(block, layout) },
        }
    }
}

/// # Safety
///
/// As for [`GlobalAlloc::alloc`].
#[inline(never)]
unsafe fn obtain(layout: Layout) -> *mut u8 {
    count(rounded(layout).size() as isize);
    // SAFETY: the caller's contract is the same.
    granted(unsafe { System.alloc(rounded(layout)) })
}

/// # Safety
///
/// As for [`GlobalAlloc::dealloc`].
#[inline(never)]
unsafe fn give_back(block: *mut u8, layout: Layout) {
    count(-(rounded(layout).size() as isize));
    // SAFETY: the caller's contract is the same.
    unsafe { System.dealloc(block, rounded(layout)) }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_keep_their_bytes_through_every_class() {
        let layout = |size, align| Layout::from_size_align(size, align).unwrap();
        recycling(|| {
            for align in [1, 8, 64] {
                // SAFETY: each block is used within its size, and given back with its layout.
                unsafe {
                    let mut block = ExitWhenFull.alloc(layout(1, align));
                    block.write(0);
                    for size in 1..5000 {
                        assert!(rounded(layout(size, align)).size() >= size && block.addr().is_multiple_of(align));
                        block = ExitWhenFull.realloc(block, layout(size, align), size + 1);
                        block.add(size).write(size as u8);
                    }
                    assert!((0..5000).all(|at| block.add(at).read() == at as u8));
                    ExitWhenFull.dealloc(block, layout(5000, align));
                }
            }
            assert!(ROOM.get() < MOST_SPARE);
        });
        assert!(ROOM.get() == 0 && SPARE.with(|lists| lists.iter().all(|list| list.get().is_null())));
    }
}
