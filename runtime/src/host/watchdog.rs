//! A time limit: a thread that stops a job when it has run too long.

use crate::control::{Control, Stop};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// Starting and ending a job wake no thread: while none runs, it looks again after one limit.
pub struct Watchdog {
    started: Arc<Mutex<Option<Instant>>>,
    thread: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Watchdog {
    pub fn new(control: &Arc<Control>, limit: Duration) -> Result<Watchdog, Stop> {
        let (control, started) = (Arc::clone(control), Arc::new(Mutex::new(None::<Instant>)));
        let (shared, (sender, receiver)) = (Arc::clone(&started), mpsc::channel());
        let look = move || {
            // The lock is held while it stops a job, so it never stops the next one.
            let started = shared.lock().unwrap_or_else(PoisonError::into_inner);
            limit.checked_sub(started.map_or(Duration::ZERO, |start| start.elapsed())).unwrap_or_else(|| {
                control.stop(Stop::Timeout);
                limit
            })
        };
        let watch = move || while receiver.recv_timeout(look()) == Err(RecvTimeoutError::Timeout) {};
        let thread = thread::Builder::new().spawn(watch).map_err(|_| Stop::Memory)?;
        Ok(Watchdog { started, thread: Some((sender, thread)) })
    }

    pub fn time<T>(&self, job: impl FnOnce() -> T) -> T {
        let set = |start| *self.started.lock().unwrap_or_else(PoisonError::into_inner) = start;
        set(Some(Instant::now()));
        let result = job();
        set(None);
        result
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.thread.take() {
            drop(sender);
            let _ = thread.join();
        }
    }
}
