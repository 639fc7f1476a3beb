//! What a context needs to outlive `fork`, which copies all memory but only the thread that calls it.

use crate::control::Stop;
use std::cell::Cell;
use std::ffi::c_int;
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

unsafe extern "C" {
    fn pthread_atfork(before: extern "C" fn(), in_parent: extern "C" fn(), in_child: extern "C" fn()) -> c_int;
}

static GENERATION: AtomicU64 = AtomicU64::new(0);
static GATE: Mutex<()> = Mutex::new(());

thread_local! {
    /// The gate, while this thread forks. A destructor here would keep a shared library from being unloaded.
    static HELD: Cell<Option<ManuallyDrop<MutexGuard<'static, ()>>>> = const { Cell::new(None) };
}

/// Makes the rest of this module work from now on.
pub fn observe() -> Result<(), Stop> {
    // A `Once` could be copied while it runs, and so never end. The handlers bear being installed twice.
    static INSTALLED: AtomicBool = AtomicBool::new(false);
    // SAFETY: the handlers do not unwind, and the C library forgets them if it unloads their code.
    if !INSTALLED.load(Ordering::Acquire) && unsafe { pthread_atfork(close, open, open_in_child) } != 0 {
        return Err(Stop::Memory);
    }
    INSTALLED.store(true, Ordering::Release);
    Ok(())
}

/// A number that is greater in a child than in its parent. Unlike a process id, it costs no system call.
pub fn generation() -> u64 {
    GENERATION.load(Ordering::Relaxed)
}

/// Makes `fork` wait for a brief task, so that no child inherits the locks that the task takes.
pub fn delay<T>(task: impl FnOnce() -> T) -> T {
    let _closed = gate();
    task()
}

fn gate() -> MutexGuard<'static, ()> {
    GATE.lock().unwrap_or_else(PoisonError::into_inner)
}

extern "C" fn close() {
    HELD.set(HELD.take().or_else(|| Some(ManuallyDrop::new(gate()))));
}

extern "C" fn open() {
    drop(HELD.take().map(ManuallyDrop::into_inner));
}

extern "C" fn open_in_child() {
    GENERATION.fetch_add(1, Ordering::Relaxed);
    open();
}
