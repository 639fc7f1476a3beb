//! Limits and interruption, shared by every engine and thread of one job.

use crate::os;
use cac_kernel::Limits;
pub use cac_kernel::Stop;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// A memory budget, and a switch that stops all the evaluations that watch it.
#[derive(Debug)]
pub struct Control {
    stopped: AtomicBool,
    state: Mutex<State>,
    memory_limit: usize,
    memory_used: AtomicUsize,
    memory_peak: AtomicUsize,
}

#[derive(Debug, Default)]
struct State {
    reason: Option<Stop>,
    /// The addresses of the stack limits that running native code polls.
    watchers: Vec<usize>,
}

impl Control {
    /// Without a limit in bytes, the limit follows the memory that the machine gives this process.
    pub fn new(memory_limit: Option<usize>) -> Arc<Control> {
        Arc::new(Control {
            stopped: AtomicBool::new(false),
            state: Mutex::default(),
            memory_limit: memory_limit.unwrap_or_else(os::usable_memory),
            memory_used: AtomicUsize::new(0),
            memory_peak: AtomicUsize::new(0),
        })
    }

    /// Stops every evaluation, now and until [`Control::resume`]. It takes a lock: not for a signal handler.
    pub fn stop(&self, reason: Stop) {
        let mut state = self.state();
        state.reason.get_or_insert(reason);
        self.stopped.store(true, Ordering::SeqCst);
        for &address in &state.watchers {
            // SAFETY: a watcher stays alive until `unwatch`, which waits for the lock that is held here.
            unsafe { &*(address as *const AtomicUsize) }.store(usize::MAX, Ordering::SeqCst);
        }
    }

    /// Lets evaluations run again.
    pub fn resume(&self) {
        let mut state = self.state();
        state.reason = None;
        self.stopped.store(false, Ordering::SeqCst);
    }

    /// Fails once the job is stopped. It costs one load.
    #[inline]
    pub fn check(&self) -> Result<(), Stop> {
        if self.stopped.load(Ordering::SeqCst) { self.reason() } else { Ok(()) }
    }

    #[cold]
    fn reason(&self) -> Result<(), Stop> {
        self.state().reason.clone().map_or(Ok(()), Err)
    }

    /// Counts `bytes` against the memory limit. On failure nothing is counted.
    pub fn charge(&self, bytes: usize) -> Result<(), Stop> {
        let grow = |used: usize| used.checked_add(bytes).filter(|&total| total <= self.memory_limit);
        let used =
            self.memory_used.fetch_update(Ordering::Relaxed, Ordering::Relaxed, grow).map_err(|_| Stop::Memory)?;
        self.memory_peak.fetch_max(used + bytes, Ordering::Relaxed);
        Ok(())
    }

    /// Gives back bytes that were charged.
    pub fn release(&self, bytes: usize) {
        self.memory_used.fetch_sub(bytes, Ordering::Relaxed);
    }

    pub fn memory_limit(&self) -> usize {
        self.memory_limit
    }

    /// The most that was charged at one time.
    pub fn memory_peak(&self) -> usize {
        self.memory_peak.load(Ordering::Relaxed)
    }

    /// Makes [`Control::stop`] raise `limit` to the highest address.
    ///
    /// # Safety
    /// `limit` must stay where it is until [`Control::unwatch`].
    pub unsafe fn watch(&self, limit: &AtomicUsize) {
        self.state().watchers.push(std::ptr::from_ref(limit) as usize);
    }

    pub fn unwatch(&self, limit: &AtomicUsize) {
        self.state().watchers.retain(|&address| address != std::ptr::from_ref(limit) as usize);
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The stack that it polls is the current one.
impl Limits for Control {
    #[inline]
    fn poll(&self) -> Result<(), Stop> {
        crate::stack::poll()?;
        self.check()
    }

    fn charge(&self, bytes: usize) -> Result<(), Stop> {
        Control::charge(self, bytes)
    }

    fn release(&self, bytes: usize) {
        Control::release(self, bytes);
    }
}

/// A time limit, as a command line gives it.
pub fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let number = text.strip_suffix('s').unwrap_or(text).parse().ok().filter(|&number: &f64| number > 0.0);
    number.and_then(|number| Duration::try_from_secs_f64(number).ok()).ok_or("expected seconds, such as 10 or 0.5")
}

/// A number of bytes, with an optional unit. `M`, `MB` and `MiB` all mean 2^20.
pub fn parse_size(text: &str) -> Result<usize, &'static str> {
    const EXPECTED: &str = "expected a size, such as 500M or 2G";
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let shift = match unit.to_ascii_lowercase().as_str() {
        "" | "b" => 0,
        "k" | "kb" | "kib" => 10,
        "m" | "mb" | "mib" => 20,
        "g" | "gb" | "gib" => 30,
        "t" | "tb" | "tib" => 40,
        _ => return Err(EXPECTED),
    };
    let bytes = number.trim().parse::<f64>().map_err(|_| EXPECTED)? * (1u64 << shift) as f64;
    if bytes >= 1.0 { Ok(bytes as usize) } else { Err(EXPECTED) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_have_binary_units() {
        assert_eq!(["4096", "64k", "1.5G", "200 MiB"].map(parse_size), [4096, 64 << 10, 3 << 29, 200 << 20].map(Ok));
        assert!(["", "0", "-1M", "nan", "2X", "1,5G"].map(parse_size).iter().all(Result::is_err));
    }

    #[test]
    fn a_time_limit_is_positive_and_finite() {
        assert_eq!(["0.5", "2s"].map(parse_seconds), [500, 2000].map(|time| Ok(Duration::from_millis(time))));
        assert!(["0", "-1", "inf", "nan", "1e30", "soon"].map(parse_seconds).iter().all(Result::is_err));
    }
}
