//! A time limit: a thread that stops a job when it has run too long.

use super::fork;
use crate::control::{Control, Stop};
use std::cell::RefCell;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// Starting and ending a job wake no thread: while none runs, it looks again after one limit.
pub struct Watchdog {
    clock: Arc<Clock>,
    thread: RefCell<Thread>,
}

struct Clock {
    control: Arc<Control>,
    limit: Duration,
    started: Mutex<Option<Instant>>,
}

/// It ends when it is dropped.
struct Thread {
    /// That of the one process in which it runs.
    generation: u64,
    running: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Watchdog {
    pub fn new(control: &Arc<Control>, limit: Duration) -> Result<Watchdog, Stop> {
        let clock = Arc::new(Clock { control: Arc::clone(control), limit, started: Mutex::new(None) });
        Ok(Watchdog { thread: RefCell::new(Thread::start(&clock)?), clock })
    }

    pub fn time<T>(&self, job: impl FnOnce() -> T) -> T {
        let set = |start| *self.clock.started.lock().unwrap_or_else(PoisonError::into_inner) = start;
        set(Some(Instant::now()));
        let result = job();
        set(None);
        result
    }

    /// Starts the thread again if a `fork` has left it behind. A job that is running keeps its deadline.
    pub fn revive(&self) -> Result<(), Stop> {
        if self.thread.borrow().generation != fork::generation() {
            self.thread.replace(Thread::start(&self.clock)?);
            // The job could end before the new thread first looks.
            fork::delay(|| self.clock.look());
        }
        Ok(())
    }
}

impl Clock {
    /// Stops a job that is late, and says when to look again.
    fn look(&self) -> Duration {
        // The lock is held while it stops a job, so it never stops the next one.
        let started = self.started.lock().unwrap_or_else(PoisonError::into_inner);
        self.limit.checked_sub(started.map_or(Duration::ZERO, |start| start.elapsed())).unwrap_or_else(|| {
            self.control.stop(Stop::Timeout);
            self.limit
        })
    }
}

impl Thread {
    fn start(clock: &Arc<Clock>) -> Result<Thread, Stop> {
        let (clock, (sender, receiver)) = (Arc::clone(clock), mpsc::channel());
        let look = move || fork::delay(|| clock.look());
        let watch = move || while receiver.recv_timeout(look()) == Err(RecvTimeoutError::Timeout) {};
        let thread = thread::Builder::new().spawn(watch).map_err(|_| Stop::Memory)?;
        Ok(Thread { generation: fork::generation(), running: Some((sender, thread)) })
    }
}

impl Drop for Thread {
    fn drop(&mut self) {
        match self.running.take() {
            Some((sender, thread)) if self.generation == fork::generation() => {
                drop(sender);
                let _ = thread.join();
            }
            // In a child there is no thread to join or to detach, and the channel may be locked for good.
            inherited => std::mem::forget(inherited),
        }
    }
}
