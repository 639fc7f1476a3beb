//! What happens beside the work: the time limit, Ctrl-C and the progress line.

use super::console::Console;
use cac_runtime::control::{Control, Stop};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_millis(100);
const QUIET: Duration = Duration::from_secs(1);
/// How long work has to stop by itself, and so to name its place, after the time limit and after Ctrl-C.
const TIMEOUT_GRACE: Duration = Duration::from_millis(500);
const INTERRUPT_GRACE: Duration = Duration::from_millis(60);

/// What to do about work that goes on after it was stopped, such as one huge multiplication.
pub type LastResort = fn(&Console, Stop);

pub fn exit(console: &Console, reason: Stop) {
    console.abandon(&reason.to_string())
}

pub fn wait(_: &Console, _: Stop) {}

/// Watches until it is dropped. With no time limit and no terminal there is nothing to watch, and no thread.
pub struct Watch(Option<(Sender<()>, JoinHandle<()>)>);

impl Watch {
    pub fn start(control: &Arc<Control>, console: &Console, timeout: Option<Duration>, resort: LastResort) -> Watch {
        if timeout.is_none() && !console.shows_progress() {
            return Watch(None);
        }
        let (control, console, start) = (Arc::clone(control), console.clone(), Instant::now());
        let (sender, receiver) = mpsc::channel();
        let limit = timeout.unwrap_or(Duration::MAX);
        let pause = move || limit.checked_sub(start.elapsed()).map_or(TICK, |left| left.min(TICK));
        let thread = thread::spawn(move || {
            while receiver.recv_timeout(pause()) == Err(RecvTimeoutError::Timeout) {
                let elapsed = start.elapsed();
                match elapsed.checked_sub(limit) {
                    Some(late) if late > TIMEOUT_GRACE => resort(&console, Stop::Timeout),
                    Some(_) => control.stop(Stop::Timeout),
                    None if elapsed > QUIET && console.shows_progress() => console.show_progress(elapsed),
                    None => {}
                }
            }
        });
        Watch(Some((sender, thread)))
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.0.take() {
            drop(sender);
            let _ = thread.join();
        }
    }
}

/// Makes Ctrl-C stop the work. If that cannot be arranged, Ctrl-C ends the process as usual.
pub fn catch_interrupts(control: &Arc<Control>, console: &Console, resort: LastResort) {
    let (control, console) = (Arc::clone(control), console.clone());
    let _ = ctrlc::set_handler(move || {
        control.stop(Stop::Interrupted);
        thread::sleep(INTERRUPT_GRACE);
        resort(&console, Stop::Interrupted);
    });
}
