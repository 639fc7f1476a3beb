//! What the fuzz targets share. A finding is a panic, a signal, a hang, or an internal fault that is reported.

use cac_frontend::render::render;
use cac_frontend::{Code, Diagnostic, FileId, Sources, source};
use cac_runtime::control::{Control, Stop};
use cac_runtime::stack::Stack;
use std::cell::RefCell;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, LazyLock};
use std::thread;
use std::time::Duration;

pub static CONTROL: LazyLock<Arc<Control>> = LazyLock::new(|| Control::new(Some(256 << 20)));

thread_local! {
    static STACK: RefCell<Stack> = RefCell::new(Stack::new(&CONTROL).expect("there is room for a stack"));
}

/// Decodes `bytes`, gives the text to `read` on a deep stack, and renders what it reports, as the command does.
pub fn load(bytes: &[u8], read: impl FnOnce(FileId, &str) -> Vec<Diagnostic>) {
    let Ok(text) = source::decode(bytes) else { return };
    let mut sources = Sources::default();
    let file = sources.add("input", text);
    let text = sources.text(file);
    for diagnostic in STACK.with_borrow_mut(|stack| stack.run(|| read(file, text))) {
        assert_ne!(diagnostic.code, Code::Internal, "{}", diagnostic.message);
        for (span, _) in &diagnostic.labels {
            assert!(text.get(span.start as usize..span.end as usize).is_some(), "{span:?} is not in the text");
        }
        assert!(render(&sources, &sources.blame_encoding(diagnostic), false).contains("]: "));
    }
}

/// Does `work` as under `--timeout`. If it does not notice the limit, the fuzzer reports a hang.
pub fn within<T>(limit: Duration, work: impl FnOnce() -> T) -> T {
    let result = thread::scope(|scope| {
        let (_working, done) = mpsc::channel::<()>();
        scope.spawn(move || {
            if done.recv_timeout(limit) == Err(RecvTimeoutError::Timeout) {
                CONTROL.stop(Stop::Timeout);
            }
        });
        work()
    });
    CONTROL.resume();
    result
}
