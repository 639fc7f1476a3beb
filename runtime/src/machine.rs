//! A machine: one thread's heap and constants, and the jobs that it does with a program.

use crate::catalog::SortId;
use crate::control::{Control, Stop};
use crate::enter::enter;
use crate::form::{FormId, Forms};
use crate::heap::Heap;
use crate::layout::{Service, offset};
use crate::program::{BytecodeId, Entry, Program};
use crate::value::{self, Value};
use crate::{quote, service, spell, stack};
use std::cell::{Cell, RefCell};
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The state that generated code reaches through its pinned register.
#[repr(C)]
pub struct Machine {
    stack_limit: AtomicUsize,
    constants_start: Cell<*const Value>,
    service: extern "C" fn(&Machine, Service, Value, Value, Value) -> Value,
    catch: Cell<usize>,
    scratch: Cell<[u64; 3]>,
    pub(crate) heap: Heap,
    pub(crate) constants: RefCell<Vec<Value>>,
    /// The constants of speculative code that are known to deoptimise.
    pub(crate) deoptimised: RefCell<std::collections::BTreeSet<u32>>,
    pub(crate) control: Arc<Control>,
    /// The innermost running job, for services.
    pub(crate) job: Cell<*const ()>,
    /// Why generated code was aborted.
    pub(crate) abort: Cell<Option<Abort>>,
    /// Speculative code is running, which cannot be given a variable.
    pub(crate) speculating: Cell<bool>,
    /// An abort has left references counted that nothing holds.
    pub(crate) overcounted: Cell<bool>,
    /// The results of the last job. The next one releases them, so the last job of a process does not pay for it.
    pub(crate) spent: RefCell<Vec<Value>>,
    size_after_recovery: Cell<usize>,
    variables: Cell<u64>,
}

const _: () = {
    use std::mem::offset_of;
    assert!(offset_of!(Machine, stack_limit) == offset::STACK_LIMIT as usize);
    assert!(offset_of!(Machine, constants_start) == offset::CONSTANTS as usize);
    assert!(offset_of!(Machine, service) == offset::SERVICE as usize);
    assert!(offset_of!(Machine, catch) == offset::CATCH as usize);
    assert!(offset_of!(Machine, scratch) == offset::SCRATCH as usize);
    assert!(offset_of!(Machine, heap) == offset::FREE as usize);
};

// SAFETY: its pointers lead into memory that it owns, or are null between jobs.
unsafe impl Send for Machine {}

/// Why an evaluation ended early.
#[derive(Debug)]
pub(crate) enum Abort {
    /// Speculative code met something outside its world.
    Deopt,
    Stop(Box<Stop>),
}

/// A machine at work on a program.
#[derive(Clone, Copy)]
pub(crate) struct Job<'a> {
    pub machine: &'a Machine,
    pub program: &'a dyn Program,
    /// No other job of the machine has frames below this one.
    is_outermost: bool,
}

impl Machine {
    pub fn new(control: Arc<Control>) -> Box<Machine> {
        let machine = Box::new(Machine {
            stack_limit: AtomicUsize::new(usize::MAX),
            constants_start: Cell::new(std::ptr::null()),
            service: service::serve,
            catch: Cell::new(0),
            scratch: Cell::default(),
            heap: Heap::new(Arc::clone(&control)),
            constants: RefCell::default(),
            deoptimised: RefCell::default(),
            control,
            job: Cell::new(std::ptr::null()),
            abort: Cell::new(None),
            speculating: Cell::new(false),
            overcounted: Cell::new(false),
            spent: RefCell::default(),
            size_after_recovery: Cell::new(0),
            variables: Cell::new(0),
        });
        // SAFETY: the limit stays in its box, and `drop` unwatches it.
        unsafe { machine.control.watch(&machine.stack_limit) };
        machine
    }

    /// Whether two terms over `free` variables have the same normal form.
    pub fn convert(
        &self,
        program: &dyn Program,
        free: usize,
        left: BytecodeId,
        right: BytecodeId,
    ) -> Result<bool, Stop> {
        self.work(program, std::iter::empty(), |job| {
            let environment = (0..free).try_fold(Value::UNIT, |outer, _| job.bind(outer, self.fresh_variable()))?;
            let (left, right) = (job.run(left, environment)?, job.run(right, environment)?);
            let equal = job.equal(left, right)?;
            self.spent.borrow_mut().extend([left, right, environment]);
            Ok(equal)
        })
    }

    /// The normal form of `term`, of type `ty`, where the free variables have the types `context`.
    /// They become the first variables of the arena.
    pub fn normal_form(
        &self,
        program: &dyn Program,
        context: &[BytecodeId],
        term: BytecodeId,
        ty: BytecodeId,
    ) -> Result<(Forms, FormId), Stop> {
        self.work(program, std::iter::empty(), |job| quote::normal_form(job, context, term, ty))
    }

    /// Writes the normal form of a closed first-order term in REC spelling.
    pub fn write_rec(
        &self,
        program: &dyn Program,
        term: BytecodeId,
        sort: SortId,
        out: &mut dyn Write,
    ) -> Result<(), Stop> {
        self.work(program, std::iter::empty(), |job| {
            let value = job.run(term, Value::UNIT)?;
            self.spent.borrow_mut().push(value);
            Ok(spell::write(job, value, sort, out)?)
        })
    }

    /// Forgets the constants, and counts the cells that nothing then holds and that are not free. There must be none.
    pub fn leaked_cells(&self) -> usize {
        self.release_spent();
        let forget =
            |constant: &mut Value| Some(std::mem::replace(constant, Value::NONE)).filter(|&it| it != Value::NONE);
        let constants: Vec<Value> = self.constants.borrow_mut().iter_mut().filter_map(forget).collect();
        if !self.overcounted.get() {
            constants.into_iter().for_each(|constant| self.heap.release(constant));
            return self.heap.live_cells();
        }
        let leaked = self.heap.live_cells() - value::cells(constants).count();
        self.recover(std::iter::empty());
        leaked
    }

    /// Does one job on a deep stack. `held` lists the values that the caller keeps, and is read only after the task.
    pub(crate) fn work<T>(
        &self,
        program: &dyn Program,
        held: impl Iterator<Item = Value>,
        task: impl FnOnce(Job) -> Result<T, Abort>,
    ) -> Result<T, Stop> {
        stack::deep(&self.control, || {
            self.release_spent();
            let job = Job { machine: self, program, is_outermost: self.job.get().is_null() };
            let outer = self.job.replace(std::ptr::from_ref(&job).cast());
            let was_speculating = self.speculating.replace(false);
            if !job.is_outermost {
                self.heap.begin();
            }
            let result = self.poll().and_then(|()| task(job));
            self.job.set(outer);
            self.speculating.set(was_speculating);
            self.overcounted.set(self.overcounted.get() || result.is_err());
            if job.is_outermost {
                stack::trim();
                if result.is_err() || self.is_recovery_due() {
                    self.recover(held);
                }
            } else {
                self.end_nested(result.as_ref().err(), held);
            }
            result.map_err(|abort| match abort {
                Abort::Stop(stop) => *stop,
                Abort::Deopt => Stop::Fault("speculative code ran with no general code behind it".into()),
            })
        })?
    }

    /// Grows the stack, tells generated code where it now ends, and fails if the job is stopped.
    pub(crate) fn poll(&self) -> Result<(), Abort> {
        stack::guard()?;
        // The store comes first: a stop that it overwrites is seen by the check.
        self.stack_limit.store(stack::limit(), Ordering::SeqCst);
        Ok(self.control.check()?)
    }

    pub(crate) fn fresh_variable(&self) -> Value {
        Value::variable(self.variables.replace(self.variables.get() + 1))
    }

    /// A callback may go on after its job has failed, so the job around it must have the memory back.
    fn end_nested(&self, failure: Option<&Abort>, held: impl Iterator<Item = Value>) {
        /// It bounds the cost of a roll-back by what the job took, so that many failures take linear time.
        const EFFORT: usize = 8;
        let effort = match failure {
            // A stop of the control ends the outer job too.
            Some(_) if self.control.check().is_err() => return self.heap.commit(),
            Some(Abort::Stop(stop)) if **stop == Stop::Memory => usize::MAX,
            Some(_) => EFFORT,
            None => return self.heap.commit(),
        };
        self.release_spent();
        self.heap.roll_back_job(self.constants.borrow().iter().copied().chain(held), effort);
    }

    fn release_spent(&self) {
        self.spent.borrow_mut().drain(..).for_each(|value| self.heap.release(value));
    }

    /// Whether there may be garbage, and the heap has doubled or has used half of the room that the last recovery left.
    /// Either way, the work since then pays for another.
    fn is_recovery_due(&self) -> bool {
        const TOLERATED_LEAK: usize = 4 << 20;
        let before = self.size_after_recovery.get();
        let growth = self.heap.size().saturating_sub(before);
        let half_the_room = (self.control.memory_limit().saturating_sub(before) / 2).max(before / 16);
        // Garbage can also fill the free cells of a heap that does not grow.
        let used = growth.max(self.heap.turnover());
        self.overcounted.get() && (growth > before + TOLERATED_LEAK || used > half_the_room)
    }

    fn recover(&self, held: impl Iterator<Item = Value>) {
        self.spent.borrow_mut().clear();
        self.heap.recover(self.constants.borrow().iter().copied().chain(held).collect());
        self.size_after_recovery.set(self.heap.size());
        self.overcounted.set(false);
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        self.control.unwatch(&self.stack_limit);
    }
}

impl Job<'_> {
    /// Calls a compiled function, and consumes the arguments.
    pub fn call(self, entry: Entry, arguments: &[Value]) -> Result<Value, Abort> {
        assert_eq!(arguments.len(), entry.arity as usize);
        let (code, trampoline) = (self.program.address(entry.code), self.program.address(entry.trampoline));
        // SAFETY: the program promises that the entry is generated code of this arity.
        let result = unsafe { enter(code, arguments.as_ptr(), trampoline, self.machine) };
        if result == Value::NONE {
            return Err(self.machine.abort.take().expect("an abort has a reason"));
        }
        let lent = arguments.iter().take(64).enumerate().filter(|(position, _)| entry.borrowed >> position & 1 == 1);
        lent.for_each(|(_, &argument)| self.machine.heap.release(argument));
        Ok(result)
    }

    /// Applies a value to an argument. It borrows both.
    pub fn apply(self, function: Value, argument: Value) -> Result<Value, Abort> {
        if self.machine.speculating.get() {
            return Err(Abort::Deopt);
        }
        self.call(self.compiled(self.program.applier()?), &[function.retain(), argument.retain()])
    }

    /// Frees what abandoned attempts held, if that is due and this job is the outermost. No compiled code or attempt of
    /// this job may be running, and `held` must list each reference that the job and its caller have.
    pub fn recover_if_due(self, held: impl Iterator<Item = Value>) {
        if self.is_outermost && self.machine.is_recovery_due() {
            self.machine.recover(held);
        }
    }

    /// Passes on something that the program has just compiled, once there is room for the constants that it uses.
    pub fn compiled<T>(self, code: T) -> T {
        let mut constants = self.machine.constants.borrow_mut();
        constants.resize(self.program.constant_count(), Value::NONE);
        self.machine.constants_start.set(constants.as_ptr());
        code
    }
}

impl From<Stop> for Abort {
    fn from(stop: Stop) -> Abort {
        Abort::Stop(Box::new(stop))
    }
}
