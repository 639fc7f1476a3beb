//! Runs independent tasks on several cores, and delivers their text and outcomes in order.
//!
//! The calling thread starts alone. Other workers, each with its own deep stack, join only if tasks are left after
//! [`PATIENCE`]. The task that is next in order writes straight through; the text of later ones is held, up to
//! [`HELD`] bytes in all, after which they wait for their turn.
//!
//! Workers share one memory limit. If it is reached while several run, the rest is done again by one, so the number
//! of workers never changes a verdict.

use crate::control::{Control, Stop};
use crate::stack;
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

const PATIENCE: Duration = Duration::from_millis(2);
const HELD: usize = 32 << 20;
/// A task takes the lock for its text once in this many bytes.
const CHUNK: usize = 64 << 10;
/// By default there is no more than one worker for this much of the memory limit.
const WORKER_MEMORY: usize = 256 << 20;

/// Numbered tasks that may run in any order, and more than once.
pub trait Tasks: Sync {
    type Worker;
    type Outcome: Send;

    fn count(&self) -> usize;
    fn worker(&self) -> Self::Worker;
    fn perform(&self, worker: &mut Self::Worker, task: usize, out: &mut dyn Write) -> Result<Self::Outcome, Stop>;
}

/// Receives the text of each task, then its outcome.
pub trait Sink<Outcome>: Send {
    fn text(&mut self, bytes: &[u8]) -> io::Result<()>;
    fn outcome(&mut self, task: usize, outcome: Outcome);
}

/// Performs all tasks, or names the first that was stopped. Without `jobs`, there is one worker for each core.
pub fn run<T: Tasks>(
    tasks: &T,
    own: &mut T::Worker,
    jobs: Option<NonZeroUsize>,
    control: &Arc<Control>,
    sink: &mut dyn Sink<T::Outcome>,
) -> Result<(), (usize, Stop)> {
    let order = Order { sink, finished: BTreeMap::new(), state: State::default() };
    let (claimed, working) = Default::default();
    let pool = Pool { tasks, control, claimed, working, order: Mutex::new(order), changed: Condvar::new() };
    if tasks.count() > 1 && jobs.is_none_or(|jobs| jobs.get() > 1) {
        thread::scope(|scope| {
            // If the system has no thread to give, the caller does all the work.
            let _ = thread::Builder::new().spawn_scoped(scope, || pool.recruit(scope, jobs));
            pool.work(own);
            pool.order().state.all_claimed = true;
            pool.changed.notify_all();
        });
        pool.prepare_retry();
    }
    pool.work(own);
    let state = std::mem::take(&mut pool.order().state);
    state.stopped.map_or(Ok(()), |stop| Err((state.next, stop)))
}

struct Pool<'a, T: Tasks> {
    tasks: &'a T,
    control: &'a Arc<Control>,
    claimed: AtomicUsize,
    /// The workers that have not yet run out of tasks.
    working: AtomicUsize,
    order: Mutex<Order<'a, T::Outcome>>,
    changed: Condvar,
}

struct Order<'a, Outcome> {
    sink: &'a mut dyn Sink<Outcome>,
    /// Tasks that ended before their turn.
    finished: BTreeMap<usize, (Vec<u8>, Result<Outcome, Stop>)>,
    state: State,
}

#[derive(Default)]
struct State {
    /// The task whose turn it is.
    next: usize,
    /// How much of its text this attempt has made, and how much the sink has: more, after a retry.
    made: usize,
    written: usize,
    held: usize,
    sleepers: usize,
    all_claimed: bool,
    /// Other workers have joined.
    crowded: bool,
    /// Memory ran out while several were working.
    contested: bool,
    stopped: Option<Stop>,
}

/// How the pool stops its own workers. No engine here has a step budget that could be mistaken for it.
const CANCELLED: Stop = Stop::Steps;

impl<'a, T: Tasks> Pool<'a, T> {
    fn recruit<'scope>(&'scope self, scope: &'scope thread::Scope<'scope, '_>, jobs: Option<NonZeroUsize>) {
        drop(self.changed.wait_timeout_while(self.order(), PATIENCE, |order| !order.state.all_claimed));
        let left = self.tasks.count().saturating_sub(self.claimed.load(Ordering::Relaxed));
        if left == 0 {
            return;
        }
        let cores = || thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let jobs = jobs.map_or_else(|| cores().min(self.control.memory_limit() / WORKER_MEMORY), NonZeroUsize::get);
        let extra = jobs.saturating_sub(1).min(left);
        let mut order = self.order();
        if extra == 0 || order.state.stopped.is_some() {
            return;
        }
        order.state.crowded = true;
        drop(order);
        let join = move || drop(stack::deep(self.control, || self.work(&mut self.tasks.worker())));
        (1..extra).map_while(|_| thread::Builder::new().spawn_scoped(scope, join).ok()).for_each(drop);
        join();
    }

    fn work(&self, worker: &mut T::Worker) {
        self.working.fetch_add(1, Ordering::SeqCst);
        loop {
            let task = self.claimed.fetch_add(1, Ordering::Relaxed);
            if task >= self.tasks.count() {
                break;
            }
            let mut turn = Turn { pool: self, task, text: Vec::new(), counted: 0 };
            let outcome = self.control.check().and_then(|()| self.tasks.perform(worker, task, &mut turn));
            turn.finish(outcome);
        }
        self.working.fetch_sub(1, Ordering::SeqCst);
    }

    fn stop(&self, order: &mut Order<T::Outcome>, reason: Stop) {
        order.state.stopped.get_or_insert(reason);
        self.claimed.fetch_max(self.tasks.count(), Ordering::Relaxed);
        if order.state.crowded {
            self.control.stop(CANCELLED);
            self.changed.notify_all();
        }
    }

    fn prepare_retry(&self) {
        let Order { state, finished, .. } = &mut *self.order();
        if state.crowded && self.control.check() == Err(CANCELLED) {
            self.control.resume();
        }
        if state.contested && state.stopped == Some(Stop::Memory) {
            finished.clear();
            *state = State { next: state.next, written: state.written, ..State::default() };
            self.claimed.store(state.next, Ordering::Relaxed);
        }
    }

    fn order(&self) -> MutexGuard<'_, Order<'a, T::Outcome>> {
        self.order.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<Outcome> Order<'_, Outcome> {
    fn emit(&mut self, text: &[u8]) -> io::Result<()> {
        let State { made, written, .. } = &mut self.state;
        let fresh = &text[(*written - *made).min(text.len())..];
        (*made, *written) = (*made + text.len(), *written + fresh.len());
        if fresh.is_empty() { Ok(()) } else { self.sink.text(fresh) }
    }

    /// Delivers the task whose turn it is, and those after it that have ended.
    fn deliver(&mut self, first: (Vec<u8>, Result<Outcome, Stop>)) -> Result<(), Stop> {
        let mut ready = Some(first);
        while let Some((text, outcome)) = ready {
            let outcome = outcome?;
            self.emit(&text)?;
            self.sink.outcome(self.state.next, outcome);
            (self.state.next, self.state.made, self.state.written) = (self.state.next + 1, 0, 0);
            ready = self.finished.remove(&self.state.next);
            self.state.held -= ready.as_ref().map_or(0, |(text, _)| text.len());
        }
        Ok(())
    }
}

/// Where one task writes.
struct Turn<'p, 'a, T: Tasks> {
    pool: &'p Pool<'a, T>,
    task: usize,
    text: Vec<u8>,
    /// The part of `text` that is counted in [`State::held`].
    counted: usize,
}

impl<'p, 'a, T: Tasks> Turn<'p, 'a, T> {
    /// Waits until it is this task's turn, or its text and `more` bytes may be held.
    fn admit(&mut self, more: usize) -> Option<MutexGuard<'p, Order<'a, T::Outcome>>> {
        let (mut order, size) = (self.pool.order(), self.text.len() + more);
        order.state.held -= std::mem::take(&mut self.counted);
        while order.state.stopped.is_none() && order.state.next != self.task {
            if order.state.held + size <= HELD {
                order.state.held += size;
                self.counted = size;
                break;
            }
            order.state.sleepers += 1;
            order = self.pool.changed.wait(order).unwrap_or_else(PoisonError::into_inner);
            order.state.sleepers -= 1;
        }
        order.state.stopped.is_none().then_some(order)
    }

    fn finish(mut self, outcome: Result<T::Outcome, Stop>) {
        if matches!(outcome, Err(Stop::Memory)) {
            let mut order = self.pool.order();
            order.state.contested |= self.pool.working.load(Ordering::SeqCst) > 1;
            return self.pool.stop(&mut order, Stop::Memory);
        }
        let Some(mut order) = self.admit(0) else { return };
        let ended = (std::mem::take(&mut self.text), outcome);
        if order.state.next != self.task {
            order.finished.insert(self.task, ended);
        } else if let Err(reason) = order.deliver(ended) {
            self.pool.stop(&mut order, reason);
        } else if order.state.sleepers > 0 {
            self.pool.changed.notify_all();
        }
    }
}

impl<T: Tasks> Write for Turn<'_, '_, T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.text.len() + bytes.len() >= self.counted + CHUNK {
            let mut order = self.admit(bytes.len()).ok_or(io::ErrorKind::BrokenPipe)?;
            if order.state.next == self.task {
                order.emit(&std::mem::take(&mut self.text))?;
                order.emit(bytes)?;
                return Ok(bytes.len());
            }
        }
        self.text.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A task that panics never ends, so nobody may go on waiting for it.
impl<T: Tasks> Drop for Turn<'_, '_, T> {
    fn drop(&mut self) {
        if thread::panicking() {
            self.pool.stop(&mut self.pool.order(), Stop::Fault("a worker failed".into()));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::Barrier;
    use std::sync::atomic::AtomicBool;

    struct Closure<F>(usize, F);

    impl<F: Fn(usize, &mut dyn Write) -> Result<(), Stop> + Sync> Tasks for Closure<F> {
        type Worker = ();
        type Outcome = ();

        fn count(&self) -> usize {
            self.0
        }

        fn worker(&self) {}

        fn perform(&self, (): &mut (), task: usize, out: &mut dyn Write) -> Result<(), Stop> {
            self.1(task, out)
        }
    }

    impl Sink<()> for Vec<u8> {
        fn text(&mut self, bytes: &[u8]) -> io::Result<()> {
            self.write_all(bytes)
        }

        fn outcome(&mut self, _: usize, (): ()) {
            self.push(b'\n');
        }
    }

    /// Runs two tasks, which can only pass `Barrier::new(2)` on two threads.
    fn pair(
        control: &Arc<Control>,
        task: impl Fn(usize, &mut dyn Write) -> Result<(), Stop> + Sync,
    ) -> (Result<(), (usize, Stop)>, Vec<u8>) {
        let mut text = Vec::new();
        (run(&Closure(2, task), &mut (), NonZeroUsize::new(2), control, &mut text), text)
    }

    #[test]
    fn text_keeps_its_order_beyond_what_may_be_held() {
        let barrier = Barrier::new(2);
        let (result, text) = pair(&Control::new(None), |task, out| {
            barrier.wait();
            (0..2 * HELD / CHUNK).try_for_each(|_| Ok(out.write_all(&[task as u8; CHUNK])?))
        });
        assert_eq!(result, Ok(()));
        assert!(text == [vec![0; 2 * HELD], vec![b'\n'], vec![1; 2 * HELD], vec![b'\n']].concat());
    }

    #[test]
    fn a_lack_of_shared_memory_is_retried_alone_without_repeating_text() {
        let (control, barrier, retry) = (Control::new(None), Barrier::new(2), AtomicBool::new(false));
        let (result, text) = pair(&control, |task, out| {
            out.write_all(&[task as u8; CHUNK])?;
            if retry.load(Ordering::SeqCst) {
                return Ok(out.write_all(b"end")?);
            }
            barrier.wait();
            retry.store(true, Ordering::SeqCst);
            Err(Stop::Memory)
        });
        assert_eq!(result, Ok(()));
        assert!(text == [&[0; CHUNK][..], b"end\n", &[1; CHUNK], b"end\n"].concat());
    }

    #[test]
    fn a_stop_ends_the_later_tasks() {
        let (control, barrier) = (Control::new(None), Barrier::new(2));
        let (result, _) = pair(&control, |task, _| {
            barrier.wait();
            if task == 0 {
                return Err(Stop::Size("too wide".into()));
            }
            loop {
                control.check()?;
            }
        });
        assert_eq!((result, control.check()), (Err((0, Stop::Size("too wide".into()))), Ok(())));
    }
}
