//! The C interface. Each function of a library's header passes its arguments to the one here of the same name.
//!
//! They share one contract: a pointer is null or valid, as the header says, and one thread at a time uses a context.

use super::context::{Callback, Code, Context, Handle};
use super::inspect::View;
use super::{Error, fork, parse};
use crate::control::Stop;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

const OK: c_int = 0;
const BAD_ARGUMENT: c_int = 1;
const ILL_SORTED: c_int = 2;
const MEMORY: c_int = 3;
const TIMEOUT: c_int = 4;
const INTERRUPTED: c_int = 5;
const CALLBACK: c_int = 6;
const INTERNAL: c_int = 7;

type Given<'a> = Option<&'a Context>;
/// It may be where an argument lies, so it is written last.
#[repr(transparent)]
struct Out<T>(*mut MaybeUninit<T>);
/// A C string or null, by the contract.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Text(*const c_char);

/// Defines the functions, each under its name in the runtime's object.
macro_rules! interface {
    ($($(#[$doc:meta])* $symbol:literal fn $name:ident $params:tt $(-> $result:ty)? $body:block)*) => {$(
        $(#[$doc])*
        #[cfg_attr(standalone, unsafe(export_name = crate::runtime_symbol!($symbol)))]
        unsafe extern "C" fn $name $params $(-> $result)? $body
    )*};
}

interface! {
    "context_new" fn context_new(root: *const usize, bytes: usize, milliseconds: u64) -> Option<Box<Context>> {
        let (memory, time) = ((bytes > 0).then_some(bytes), (milliseconds > 0).then_some(milliseconds));
        // SAFETY: the library passes its own root.
        catch_unwind(|| unsafe { Context::new(root, memory, time.map(Duration::from_millis)) }.ok()).ok()?
    }

    "context_free" fn context_free(context: Option<Box<Context>>) {
        drop(context);
    }

    "error" fn error(context: Given) -> *const c_char {
        context.map_or(c"there is no context".as_ptr(), |context| context.message.borrow().as_ptr())
    }

    "interrupt" fn interrupt(context: Given) {
        context.inspect(|context| fork::delay(|| context.control.stop(Stop::Interrupted)));
    }

    "numeral" fn numeral(context: Given, sort: Text, number: u64, out: Out<Handle>) -> c_int {
        answer(context, out, |context| context.numeral(sort.read()?, number))
    }

    "variable" fn variable(context: Given, name: Text, ty: Text, out: Out<Handle>) -> c_int {
        answer(context, out, |context| context.variable(name.read()?, ty.read()?))
    }

    "parse" fn parse_term(context: Given, term: Text, out: Out<Handle>) -> c_int {
        answer(context, out, |context| context.parse(term.read()?))
    }

    "call" fn call(context: Given, name: Text, arguments: *const Handle, count: usize, out: Out<Handle>) -> c_int {
        answer(context, out, |context| {
            let (export, types) = parse::callee(&context.program, name.read()?)?;
            let arguments = match count {
                0 => &[],
                _ if arguments.is_null() => return Err(null()),
                // SAFETY: by the contract.
                _ => unsafe { std::slice::from_raw_parts(arguments, count) },
            };
            context.call(export, types.into_iter().map(Some).collect(), arguments)
        })
    }

    /// Behind the function of each export. `words` holds a text or null for each type parameter, then the arguments.
    "export" fn export(context: Given, position: usize, words: *const u64, out: Out<Handle>) -> c_int {
        answer(context, out, |context| {
            let export = context.program.image.exports.get(position).ok_or_else(null)?;
            // SAFETY: the library's function has stored that many.
            let words = unsafe { std::slice::from_raw_parts(words, export.params.len() + export.inputs.len()) };
            let (types, arguments) = words.split_at(export.params.len());
            let read = |&word: &u64| parse::ty(&context.program, Text(word as *const c_char).read()?);
            let types = types.iter().map(|word| (*word != 0).then(|| read(word)).transpose());
            context.call(position, types.collect::<Result<_, _>>()?, arguments)
        })
    }

    "closure" fn closure(context: Given, ty: Text, code: Option<Code>, data: *mut c_void, out: Out<Handle>) -> c_int {
        answer(context, out, |context| context.closure(ty.read()?, Callback { code: code.ok_or_else(null)?, data }))
    }

    "apply" fn apply(context: Given, function: Handle, argument: Handle, out: Out<Handle>) -> c_int {
        answer(context, out, |context| context.apply(function, argument))
    }

    "inspect" fn inspect(context: Given, value: Handle, out: Out<View>) -> c_int {
        answer(context, out, |context| context.inspect(value))
    }

    "argument" fn argument(context: Given, value: Handle, position: usize, out: Out<Handle>) -> c_int {
        answer(context, out, |context| context.argument(value, position))
    }

    "equal" fn equal(context: Given, left: Handle, right: Handle, out: Out<c_int>) -> c_int {
        answer(context, out, |context| context.equal(left, right).map(c_int::from))
    }

    "print" fn print(context: Given, value: Handle, out: Out<*const c_char>) -> c_int {
        answer(context, out, |context| context.print(value))
    }

    "copy" fn copy(context: Given, value: Handle, out: Out<Handle>) -> c_int {
        answer(context, out, |context| context.copy(value))
    }

    "release" fn release(context: Given, value: Handle) -> c_int {
        status(context, |context| if value == 0 { Ok(()) } else { context.release(value) })
    }
}

fn answer<T>(context: Given, out: Out<T>, request: impl FnOnce(&Context) -> Result<T, Error>) -> c_int {
    status(context, |context| {
        let result = if out.0.is_null() { Err(null()) } else { request(context) }?;
        // SAFETY: by the contract.
        unsafe { out.0.write(MaybeUninit::new(result)) };
        Ok(())
    })
}

fn status(context: Given, request: impl FnOnce(&Context) -> Result<(), Error>) -> c_int {
    let Some(context) = context else { return BAD_ARGUMENT };
    let result = catch_unwind(AssertUnwindSafe(|| context.serve(|| request(context))));
    let Err(error) = result.unwrap_or_else(|_| Err(Stop::Fault("the runtime panicked".into()).into())) else {
        return OK;
    };
    context.message.replace(CString::new(error.to_string()).unwrap_or_default());
    match error {
        Error::Argument(_) | Error::Name(_) => BAD_ARGUMENT,
        Error::Sort(_) => ILL_SORTED,
        Error::Callback(_) => CALLBACK,
        Error::Stop(Stop::Memory | Stop::Size(_)) => MEMORY,
        Error::Stop(Stop::Timeout) => TIMEOUT,
        Error::Stop(Stop::Interrupted) => INTERRUPTED,
        Error::Stop(_) => INTERNAL,
    }
}

impl Text {
    fn read<'a>(self) -> Result<&'a str, Error> {
        // SAFETY: by the contract.
        let text = (!self.0.is_null()).then(|| unsafe { CStr::from_ptr(self.0) }).ok_or_else(null)?;
        text.to_str().map_err(|_| Error::Argument("a text is not in UTF-8".into()))
    }
}

fn null() -> Error {
    Error::Argument("a pointer is null".into())
}
