//! A context of a library: a machine, its stack, and the values that the host holds by handle.

use super::closure::Function;
use super::evaluate::{Evaluator, Operand};
use super::types::{self, Solver};
use super::watchdog::Watchdog;
use super::{Error, Typed, fork, parse};
use crate::catalog::Type;
use crate::control::{Control, Stop};
use crate::image::loaded::Loaded;
use crate::machine::{Abort, Machine};
use crate::stack::{self, Stack};
use crate::value::{Value, WordMap};
use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::ffi::{CString, c_int, c_void};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

/// A slot's number from one, below a stamp that tells its present value from earlier ones. Zero is no handle.
pub(super) type Handle = u64;

pub(super) type Code = unsafe extern "C" fn(*const Context, *mut c_void, *const Handle, *mut Handle) -> c_int;

/// A function of the host, which takes an argument for each arrow of its type.
#[derive(Clone, Copy)]
pub(super) struct Callback {
    pub code: Code,
    pub data: *mut c_void,
}

/// A callback may use its context, so no part of this is borrowed while compiled code runs.
pub(super) struct Context {
    /// The one part that another thread may use.
    pub control: Arc<Control>,
    pub program: Loaded,
    machine: Box<Machine>,
    /// Borrowed by the outermost request.
    stack: RefCell<Stack>,
    watchdog: Option<Watchdog>,
    handles: RefCell<Handles>,
    variables: RefCell<HashMap<String, Typed>>,
    pub variable_names: RefCell<WordMap<Value, (String, Rc<Type>)>>,
    /// The types of callbacks, each once.
    callback_types: RefCell<Vec<Rc<Type>>>,
    /// Why a callback has just aborted an evaluation.
    failure: Cell<Option<Error>>,
    /// The texts that the host has been lent.
    pub message: RefCell<CString>,
    pub printed: RefCell<Vec<u8>>,
    pub names: RefCell<HashMap<String, CString>>,
}

struct Handles {
    slots: Vec<Option<(u32, Typed)>>,
    free: Vec<usize>,
    stamp: u32,
}

impl Context {
    /// # Safety
    /// As for [`Loaded::new`].
    pub unsafe fn new(root: *const usize, memory: Option<usize>, time: Option<Duration>) -> Result<Box<Context>, Stop> {
        // Contexts start their stamps far apart, so that one refuses the handles of another.
        static STAMP: AtomicU32 = AtomicU32::new(0);
        let stamp = STAMP.fetch_add(0x9e37_79b9, Ordering::Relaxed) ^ (root as usize >> 4) as u32;
        fork::observe()?;
        let control = Control::new(memory);
        let mut stack = Stack::new(&control)?;
        Ok(Box::new(Context {
            // SAFETY: by the contract above.
            program: stack.run(|| unsafe { Loaded::new(root) })?,
            machine: Machine::new(Arc::clone(&control)),
            stack: RefCell::new(stack),
            watchdog: time.map(|limit| Watchdog::new(&control, limit)).transpose()?,
            handles: RefCell::new(Handles { slots: Vec::new(), free: Vec::new(), stamp }),
            variables: RefCell::default(),
            variable_names: RefCell::default(),
            callback_types: RefCell::default(),
            failure: Cell::new(None),
            message: RefCell::default(),
            printed: RefCell::default(),
            names: RefCell::default(),
            control,
        }))
    }

    /// Serves a request on the deep stack, under the limits. That of a callback is part of the one that called it.
    pub fn serve<T>(&self, request: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        self.keep_time()?;
        let Ok(mut stack) = self.stack.try_borrow_mut() else {
            let result = request();
            // The outer request may need the memory.
            stack::trim();
            return result;
        };
        self.control.resume();
        match &self.watchdog {
            Some(watchdog) => watchdog.time(|| stack.run(request)),
            None => stack.run(request),
        }
    }

    pub fn numeral(&self, sort: &str, number: u64) -> Result<Handle, Error> {
        let ty = parse::ty(&self.program, sort)?;
        let sort = types::numeral_sort(&self.program, &ty)?;
        self.produce(ty, |evaluator| evaluator.numeral(sort, &number.into()))
    }

    /// One name is one variable.
    pub fn variable(&self, name: &str, ty: &str) -> Result<Handle, Error> {
        let ty = Rc::new(parse::ty(&self.program, ty)?);
        if !parse::is_name(&self.program, name) || self.program.names().exports.contains_key(name) {
            return Err(Error::Argument(format!("`{name}` is not a name, or is that of a declaration")));
        }
        let mut variables = self.variables.borrow_mut();
        let variable = variables.entry(name.into()).or_insert_with(|| {
            let value = self.machine.fresh_variable();
            self.variable_names.borrow_mut().insert(value, (name.into(), Rc::clone(&ty)));
            Typed { value, ty: Rc::clone(&ty), plain: false }
        });
        Solver::new(&self.program).expect(&ty, &variable.ty, || format!("the variable `{name}`"))?;
        Ok(self.hold(variable.clone()))
    }

    pub fn parse(&self, text: &str) -> Result<Handle, Error> {
        let term = parse::term(&self.program, text, &self.variables.borrow())?;
        self.work(|evaluator| Ok(self.hold(evaluator.term(&term, self.held())?)))
    }

    /// Calls an export, with each type argument that is `stated`.
    pub fn call(&self, position: usize, stated: Vec<Option<Type>>, arguments: &[Handle]) -> Result<Handle, Error> {
        let (export, mut solver) = (&self.program.image.exports[position], Solver::new(&self.program));
        let arguments = arguments.iter().map(|&handle| self.get(handle)).collect::<Result<Vec<Typed>, Error>>()?;
        let stated = stated.into_iter().map(|ty| ty.unwrap_or_else(|| solver.unknown())).collect();
        let types = solver.instance(export, stated)?;
        let ty = solver.call(export, &types, &arguments.iter().map(|argument| &*argument.ty).collect::<Vec<_>>())?;
        let types = solver.solved(export, &types)?;
        self.produce(solver.resolve(&ty)?, |evaluator| {
            let operands: Vec<Operand> = arguments.iter().map(|typed| (typed.value.retain(), typed.plain)).collect();
            evaluator.call(position, &types, &operands)
        })
    }

    pub fn closure(&self, ty: &str, callback: Callback) -> Result<Handle, Error> {
        let parsed @ Type::Arrow(..) = parse::ty(&self.program, ty)? else {
            return Err(Error::Sort(format!("`{ty}` is not the type of a function")));
        };
        let mut types = self.callback_types.borrow_mut();
        let position = types.iter().position(|known| **known == parsed).unwrap_or_else(|| {
            types.push(Rc::new(parsed.clone()));
            types.len() - 1
        });
        drop(types);
        let (code, data) = (callback.code as usize as u64, callback.data as u64);
        let held = [position as u64, code >> 32, code & 0xffff_ffff, data >> 32, data & 0xffff_ffff].map(Value::small);
        self.produce(parsed, |evaluator| Ok((evaluator.closure(self.callback(), &held)?, false)))
    }

    pub fn apply(&self, function: Handle, argument: Handle) -> Result<Handle, Error> {
        let (function, argument) = (self.get(function)?, self.get(argument)?);
        let Type::Arrow(from, to) = &*function.ty else {
            let ty = function.ty.spell(&self.program, &[]);
            return Err(Error::Sort(format!("a value of type `{ty}` cannot be applied")));
        };
        Solver::new(&self.program).expect(from, &argument.ty, || "the argument".into())?;
        self.produce(Type::clone(to), |evaluator| Ok((evaluator.job.apply(function.value, argument.value)?, false)))
    }

    pub fn equal(&self, left: Handle, right: Handle) -> Result<bool, Error> {
        let (left, right) = (self.get(left)?, self.get(right)?);
        Solver::new(&self.program).expect(&left.ty, &right.ty, || "the second value".into())?;
        self.keeping(&[left.value, right.value], |evaluator| evaluator.job.equal(left.value, right.value))
    }

    pub fn copy(&self, handle: Handle) -> Result<Handle, Error> {
        let typed = self.get(handle)?;
        Ok(self.hold(Typed { value: typed.value.retain(), ..typed }))
    }

    pub fn release(&self, handle: Handle) -> Result<(), Error> {
        self.take(handle).map(|typed| self.machine.heap.release(typed.value))
    }

    /// The value of a handle, borrowed.
    pub fn get(&self, handle: Handle) -> Result<Typed, Error> {
        match self.handles.borrow().slots.get(slot(handle)) {
            Some(Some((stamp, typed))) if u64::from(*stamp) == handle >> 32 => Ok(typed.clone()),
            _ => Err(Error::Argument("a value was released, or is not of this context".into())),
        }
    }

    pub fn produce(&self, ty: Type, make: impl FnOnce(Evaluator) -> Result<Operand, Abort>) -> Result<Handle, Error> {
        self.work(|evaluator| Ok(self.hold(evaluator.typed(make(evaluator)?, ty))))
    }

    /// A job that reads `values`. A callback cannot free them meanwhile, even by releasing their handles.
    pub fn keeping<T>(&self, values: &[Value], task: impl FnOnce(Evaluator) -> Result<T, Abort>) -> Result<T, Error> {
        self.work(|evaluator| {
            let kept: Vec<Value> = values.iter().map(|value| value.retain()).collect();
            task(evaluator).inspect(|_| kept.into_iter().for_each(|value| self.machine.heap.release(value)))
        })
    }

    /// Consumes the parts of a callback and its arguments so far, and calls it if those are all.
    pub fn call_back(&self, evaluator: Evaluator, operands: &[Value]) -> Result<Value, Abort> {
        let (parts, arguments) = operands.split_first_chunk().expect("`closure` stored five parts");
        let [position, code_high, code_low, data_high, data_low] = parts.map(|part| (part.0 >> 1) as usize);
        let ty = Rc::clone(&self.callback_types.borrow()[position]);
        let (domains, output) = ty.uncurry();
        if arguments.len() < domains.len() {
            return evaluator.closure(self.callback(), operands);
        }
        let lend = |(&value, ty): (&Value, &Type)| self.hold(evaluator.typed((value, false), ty.clone()));
        let (lent, mut result) = (arguments.iter().zip(domains).map(lend).collect::<Vec<Handle>>(), 0);
        // SAFETY: `closure` split these words from a callback, which the host promised to be valid.
        let status = unsafe {
            let code = std::mem::transmute::<usize, Code>(code_high << 32 | code_low);
            code(self, (data_high << 32 | data_low) as *mut c_void, lent.as_ptr(), &mut result)
        };
        let result = if status == 0 { self.take(result) } else { Err(Error::Callback(status)) };
        // The result may be one of them.
        lent.into_iter().for_each(|handle| drop(self.release(handle)));
        // The callback may have forked, have come back to this machine from another stack, or have met a limit.
        self.keep_time()?;
        self.machine.poll()?;
        let checked = result.and_then(|result| {
            Solver::new(&self.program).expect(output, &result.ty, || "the result of a callback".into())?;
            Ok(result.value)
        });
        checked.map_err(|error| {
            self.failure.set(Some(error));
            Stop::Interrupted.into()
        })
    }

    fn work<T>(&self, task: impl FnOnce(Evaluator) -> Result<T, Abort>) -> Result<T, Error> {
        let result =
            self.machine.work(&self.program, self.held(), |job| task(Evaluator { job, program: &self.program }));
        result.map_err(|stop| self.failure.take().unwrap_or(Error::Stop(stop)))
    }

    /// The value in each slot, or [`Value::NONE`]. A slot is read only when the iterator reaches it.
    fn held(&self) -> impl Iterator<Item = Value> + Clone {
        let value = |slot: &Option<(u32, Typed)>| slot.as_ref().map_or(Value::NONE, |(_, typed)| typed.value);
        (0..).map_while(move |slot| self.handles.borrow().slots.get(slot).map(value))
    }

    /// Makes the time limit hold in this process, which may be a new one whenever the host has had control.
    fn keep_time(&self) -> Result<(), Stop> {
        self.watchdog.as_ref().map_or(Ok(()), Watchdog::revive)
    }

    fn callback(&self) -> Function {
        Function::Callback(std::ptr::from_ref(self) as usize)
    }

    fn hold(&self, typed: Typed) -> Handle {
        let Handles { slots, free, stamp } = &mut *self.handles.borrow_mut();
        let slot = free.pop().unwrap_or(slots.len());
        slots.resize(slots.len().max(slot + 1), None);
        *stamp = stamp.wrapping_add(1);
        slots[slot] = Some((*stamp, typed));
        u64::from(*stamp) << 32 | (slot as u64 + 1)
    }

    fn take(&self, handle: Handle) -> Result<Typed, Error> {
        let (typed, mut handles) = (self.get(handle)?, self.handles.borrow_mut());
        handles.slots[slot(handle)] = None;
        handles.free.push(slot(handle));
        Ok(typed)
    }
}

fn slot(handle: Handle) -> usize {
    (handle as u32 as usize).wrapping_sub(1)
}
