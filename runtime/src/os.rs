//! The few system calls that the runtime makes: address space, how much of it there is, and the terminal.

mod cgroup;

use std::ffi::{c_int, c_ulong, c_void};

unsafe extern "C" {
    fn mmap(at: *mut c_void, size: usize, protection: c_int, flags: c_int, file: c_int, offset: i64) -> *mut c_void;
    fn munmap(at: *mut c_void, size: usize) -> c_int;
    fn mprotect(at: *mut c_void, size: usize, protection: c_int) -> c_int;
    fn madvise(at: *mut c_void, size: usize, advice: c_int) -> c_int;
    fn getrlimit(resource: c_int, limits: *mut [u64; 2]) -> c_int;
    fn ioctl(file: c_int, request: c_ulong, ...) -> c_int;
    fn signal(number: c_int, handler: usize) -> usize;
    safe fn sysconf(name: c_int) -> i64;
}

const LINUX: bool = cfg!(target_os = "linux");
const READ_WRITE: c_int = 3;
const PRIVATE_ANONYMOUS_UNRESERVED: c_int = if LINUX { 0x4022 } else { 0x1042 };
const MADV_DONTNEED: c_int = 4;
const MADV_HUGEPAGE: c_int = 14;
const RLIMIT_AS: c_int = if LINUX { 9 } else { 5 };
const TIOCGWINSZ: c_ulong = if LINUX { 0x5413 } else { 0x4008_7468 };
const SIGPIPE: c_int = 13;
const SIG_IGN: usize = 1;
const SC_PAGESIZE: c_int = if LINUX { 30 } else { 29 };
const SC_PHYS_PAGES: c_int = if LINUX { 85 } else { 200 };

/// A multiple of the page size on every supported system.
pub const PAGE: usize = 1 << 16;

/// Zeroed address space, which costs memory only where it is touched.
#[derive(Debug)]
pub struct Mapping {
    start: usize,
    size: usize,
}

impl Mapping {
    pub fn new(size: usize) -> Option<Mapping> {
        // SAFETY: an anonymous mapping at an address of the kernel's choice changes no existing memory.
        let start = unsafe { mmap(std::ptr::null_mut(), size, READ_WRITE, PRIVATE_ANONYMOUS_UNRESERVED, -1, 0) };
        (start as isize != -1).then(|| Mapping { start: start as usize, size })
    }

    pub fn start(&self) -> usize {
        self.start
    }

    pub fn end(&self) -> usize {
        self.start + self.size
    }

    /// Makes the first [`PAGE`] bytes fault when touched.
    pub fn guard_start(&mut self) {
        // SAFETY: the range lies in this mapping, and `&mut self` shows that nothing is using it.
        unsafe { mprotect(self.start as *mut c_void, PAGE, 0) };
    }

    /// Asks for huge pages in the first `size` bytes, which makes touching them cheaper.
    pub fn prefer_huge_pages(&self, size: usize) {
        if LINUX {
            // SAFETY: the range lies in this mapping, and the advice does not change its contents.
            unsafe { madvise(self.start as *mut c_void, size.min(self.size), MADV_HUGEPAGE) };
        }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: this value owns the range.
        unsafe { munmap(self.start as *mut c_void, self.size) };
    }
}

/// Gives the pages of a range back to the system.
///
/// # Safety
/// The range must be page-aligned, lie in a [`Mapping`], and hold nothing that is read again.
pub unsafe fn discard(start: usize, size: usize) {
    // SAFETY: by the contract above.
    unsafe { madvise(start as *mut c_void, size, MADV_DONTNEED) };
}

/// What `ulimit -v` allows, in bytes.
pub fn address_space() -> usize {
    let mut limits = [u64::MAX; 2];
    // SAFETY: `struct rlimit` is two 64-bit words on the supported systems.
    unsafe { getrlimit(RLIMIT_AS, &mut limits) };
    limits[0] as usize
}

/// The memory that evaluations may take before the system would refuse it, or kill the process.
pub fn usable_memory() -> usize {
    let physical = (sysconf(SC_PHYS_PAGES) as usize).saturating_mul(sysconf(SC_PAGESIZE) as usize);
    let container = cgroup::memory_limit("/".as_ref());
    (physical.min(container.unwrap_or(usize::MAX)) / 3 * 2).min(address_space() / 3)
}

/// The columns of standard output, if it is a terminal.
pub fn terminal_width() -> Option<usize> {
    let mut size = [0u16; 4];
    // SAFETY: this request writes a `struct winsize`: rows, columns, and two more 16-bit numbers.
    (unsafe { ioctl(1, TIOCGWINSZ, &raw mut size) } == 0 && size[1] > 0).then_some(size[1].into())
}

/// Makes a write to a closed pipe fail, and not end the process.
pub fn ignore_broken_pipes() {
    // SAFETY: it installs no handler.
    unsafe { signal(SIGPIPE, SIG_IGN) };
}
