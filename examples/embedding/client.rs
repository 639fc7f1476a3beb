//! Calls arith.cac from Rust, with no compiler at run time.
//!
//! ```sh
//! cac build arith.cac --emit staticlib
//! rustc --edition 2024 client.rs -L . && ./client
//! ```

use std::ffi::{CStr, c_char, c_int, c_void};

#[link(name = "arith", kind = "static")]
unsafe extern "C" {
    safe fn arith_context_new(memory_bytes: usize, time_milliseconds: u64) -> *mut c_void;
    fn arith_context_free(context: *mut c_void);
    fn arith_error(context: *mut c_void) -> *const c_char;
    fn arith_parse(context: *mut c_void, term: *const c_char, out: &mut u64) -> c_int;
    fn arith_print(context: *mut c_void, value: u64, out: &mut *const c_char) -> c_int;
    fn arith_release(context: *mut c_void, value: u64) -> c_int;
}

struct Arith(*mut c_void);

impl Arith {
    fn new() -> Option<Arith> {
        let context = arith_context_new(0, 0);
        (!context.is_null()).then(|| Arith(context))
    }

    fn normalise(&mut self, term: &CStr) -> Result<String, String> {
        let (mut value, mut text) = (0, std::ptr::null());
        // SAFETY: the context is alive, and its text is copied before it is used again.
        unsafe {
            let copy = |text| CStr::from_ptr(text).to_string_lossy().into_owned();
            let works = arith_parse(self.0, term.as_ptr(), &mut value) == 0 && arith_print(self.0, value, &mut text) == 0;
            let result = if works { Ok(copy(text)) } else { Err(copy(arith_error(self.0))) };
            arith_release(self.0, value);
            result
        }
    }
}

impl Drop for Arith {
    fn drop(&mut self) {
        // SAFETY: this value owns the context.
        unsafe { arith_context_free(self.0) }
    }
}

fn main() {
    // Each thread has a context of its own.
    let terms = [c"ack(2, 3)", c"factorial(25)", c"map(add(2), [1, 2])", c"ack(2, [])"];
    let threads = terms.map(|term| std::thread::spawn(|| Arith::new().expect("there is room").normalise(term)));
    for (term, thread) in terms.iter().zip(threads) {
        match thread.join().expect("no thread panics") {
            Ok(text) => println!("{} = {text}", term.to_string_lossy()),
            Err(error) => println!("{error}"),
        }
    }
}
