//! The memory of a JIT's code: one arena, filled byte by byte, and never writable and executable at once.
//!
//! A goal can add code thousands of times, so an addition must not take a page of its own. The last page is made
//! writable again for the next one. No code runs meanwhile: a JIT serves one thread, which is in the compiler.

use cranelift_jit::{BranchProtection, JITMemoryKind, JITMemoryProvider};
use cranelift_module::{ModuleError, ModuleResult};
use region::{Allocation, Protection};
use std::io;

/// Code and constant data grow from the start, and writable data from the end.
pub struct Arena {
    /// Absent once it is freed.
    mapping: Option<Allocation>,
    /// The bytes between the two.
    unused: std::ops::Range<usize>,
    /// Where the code that is not yet executable starts, if there is any. It is the start of a page.
    open: Option<usize>,
}

// SAFETY: the mapping belongs to this value alone.
unsafe impl Send for Arena {}

impl Arena {
    pub fn new(size: usize) -> io::Result<Arena> {
        let mapping = region::alloc(size, Protection::READ_WRITE).map_err(io::Error::other)?;
        Ok(Arena { unused: mapping.as_range(), mapping: Some(mapping), open: None })
    }

    /// Gives the pages from `start` to the end of the code a protection.
    fn protect(&self, start: usize, protection: Protection) -> io::Result<()> {
        // SAFETY: the pages are this arena's, hold no writable data, and none of their code is running.
        unsafe { region::protect(start as *const u8, self.unused.start - start, protection) }.map_err(io::Error::other)
    }
}

impl JITMemoryProvider for Arena {
    fn allocate(&mut self, size: usize, align: u64, kind: JITMemoryKind) -> io::Result<*mut u8> {
        let (page, align, size) = (region::page::size(), align as usize, size.max(1));
        let is_writable = matches!(kind, JITMemoryKind::Writable);
        let (address, unused) = if is_writable {
            let address = self.unused.end.saturating_sub(size) / align * align;
            (address, self.unused.start..address)
        } else {
            let address = self.unused.start.next_multiple_of(align);
            (address, address + size..self.unused.end)
        };
        if unused.start.next_multiple_of(page) > unused.end {
            return Err(io::Error::other("the compiled code does not fit its arena"));
        }
        let last_page = self.unused.start / page * page;
        self.unused = unused;
        if !is_writable && self.open.is_none() {
            self.protect(last_page, Protection::READ_WRITE)?;
            self.open = Some(last_page);
        }
        Ok(address as *mut u8)
    }

    fn finalize(&mut self, _: BranchProtection) -> ModuleResult<()> {
        let Some(start) = self.open else { return Ok(()) };
        clear_instruction_cache(start, self.unused.start);
        self.protect(start, Protection::READ_EXECUTE).map_err(|_| ModuleError::Allocation {
            err: io::Error::other("the system does not let this process make executable memory"),
        })?;
        self.open = None;
        Ok(())
    }

    unsafe fn free_memory(&mut self) {
        self.mapping.take();
        self.unused = 0..0;
    }
}

#[cfg(target_arch = "x86_64")]
fn clear_instruction_cache(_: usize, _: usize) {}

#[cfg(not(target_arch = "x86_64"))]
fn clear_instruction_cache(start: usize, end: usize) {
    unsafe extern "C" {
        fn __clear_cache(start: usize, end: usize);
    }
    // SAFETY: the range is mapped, and the C compiler's runtime library has this function on every such target.
    unsafe { __clear_cache(start, end) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_additions_share_pages_of_any_size() {
        let size = 4 * region::page::size();
        let mut arena = Arena::new(size).unwrap();
        let counter = arena.allocate(8, 8, JITMemoryKind::Writable).unwrap();
        let mut add = |kind| {
            let address = arena.allocate(10, 16, kind)?;
            // SAFETY: the arena has just given these bytes out.
            unsafe { address.write_bytes(7, 10) };
            arena.finalize(BranchProtection::None).unwrap();
            assert_eq!(region::query(address).unwrap().protection(), Protection::READ_EXECUTE);
            io::Result::Ok(address)
        };
        let kinds = [|| JITMemoryKind::Executable, || JITMemoryKind::ReadOnly].into_iter().cycle();
        let addresses: Vec<*mut u8> = kinds.map_while(|kind| add(kind()).ok()).collect();
        assert_eq!(addresses.len(), 3 * region::page::size() / 16);
        assert_eq!(add(JITMemoryKind::Executable).unwrap_err().to_string(), "the compiled code does not fit its arena");
        assert_eq!(region::query(counter).unwrap().protection(), Protection::READ_WRITE);
    }
}
