//! Names the functions and the constants of symbols and terms, and remembers what each stands for.

use super::polynomial::Polynomial;
use crate::ir::{Atom, FnId, Key, Mode, Pool, Rep, Unit, Vars};
use crate::representation::Representation;
use cac_kernel::Term;
use cac_runtime::catalog::{SortId, SymbolId};
use cac_runtime::control::Stop;
use cac_runtime::layout::Tag;
use cac_runtime::program::{BytecodeId, Head, Step};
use cac_schema::Signature;
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// A symbol with `n` type parameters can have `3^n` instances. Past this many, one function serves the rest.
const MOST_INSTANCES: usize = 27;

/// A unit, with the signature that it is compiled from.
pub struct Lowerer<'a> {
    pub signature: &'a Signature,
    pub repr: Representation<'a>,
    pub unit: &'a mut Unit,
    pub terms: &'a mut Terms,
}

/// The terms behind a unit's functions and bytecode.
#[derive(Default)]
pub struct Terms {
    /// By [`Key::Term`].
    pub(super) lifted: Vec<(Term, Vec<Capture>)>,
    pub(super) functions: FxHashMap<(Term, Vec<Capture>, Mode), FnId>,
    pub(super) polynomials: FxHashMap<SymbolId, Option<Rc<Polynomial>>>,
    /// For a sort of arrays, the first symbol that has not been looked at, and whether one before it is a primitive on them.
    pub(super) arrays: FxHashMap<SortId, (u32, bool)>,
    /// How many specialised functions each symbol has.
    instances: FxHashMap<SymbolId, usize>,
    constants: FxHashMap<(Term, Mode), BytecodeId>,
    lasting: FxHashMap<BytecodeId, Pending>,
    passing: FxHashMap<BytecodeId, Pending>,
}

/// A free variable of a lifted term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Capture {
    pub index: u32,
    /// Absent if it only occurs where it is erased.
    pub passed: Option<Rep>,
    pub denotes: Rep,
}

/// A term whose bytecode is written when it first runs.
#[derive(Clone)]
pub struct Pending {
    pub term: Term,
    pub mode: Mode,
    pub manner: Manner,
}

#[derive(Clone, Copy, Default)]
pub struct Manner {
    /// The value is only compared or read back, so its abstractions are applied once and need no code.
    pub inspected: bool,
    /// The term is known to have a data type.
    pub data: bool,
    /// Speculative code has given up on this term.
    pub deoptimised: bool,
    /// The value is of this sort, and leaves unboxed code.
    pub boxed: Option<SortId>,
}

/// One function being lowered.
pub(super) struct Lowering<'a, 's> {
    pub lowerer: &'a mut Lowerer<'s>,
    pub mode: Mode,
    pub vars: Vars,
    /// The variables of the term at hand, the innermost last.
    pub scope: Vec<Binding>,
    pub under_binder: bool,
    /// How many more nodes of the term at hand may become code.
    pub budget: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Binding {
    pub value: Atom,
    /// If the variable is a type, how its values are held.
    pub denotes: Rep,
}

impl Binding {
    pub const UNUSED: Binding = Binding { value: Atom::UNIT, denotes: Rep::Any };

    pub fn of(value: Atom) -> Binding {
        Binding { value, denotes: Rep::Any }
    }
}

impl Lowerer<'_> {
    /// The function of a symbol. In speculative code, `reps` tells how the values of each type parameter are held.
    pub fn instance(&mut self, symbol: SymbolId, reps: Vec<Rep>, mode: Mode) -> Result<FnId, Stop> {
        if let Some(id) = self.unit.find(Key::Symbol(symbol, reps.clone()), mode) {
            return Ok(id);
        }
        if reps.iter().any(|&rep| rep != Rep::Any) {
            let count = self.terms.instances.entry(symbol).or_default();
            if *count == MOST_INSTANCES {
                return self.function(symbol, mode);
            }
            *count += 1;
        }
        let declared = &self.signature[symbol];
        let mut params = vec![Rep::Any; if mode == Mode::General { declared.params.len() } else { 0 }];
        for (position, input) in declared.inputs.iter().enumerate() {
            let is_relevant = self.repr.is_relevant(symbol, position, mode)?;
            params.push(if is_relevant { self.repr.rep_of_type(input, &reps, mode) } else { Rep::Word });
        }
        let result = self.repr.rep_of_type(&declared.output, &reps, mode);
        Ok(self.unit.declare(Key::Symbol(symbol, reps), mode, declared.name.clone(), params, result))
    }

    /// The one function for all the instances of a symbol.
    pub fn function(&mut self, symbol: SymbolId, mode: Mode) -> Result<FnId, Stop> {
        let erased = if mode.is_speculative() { self.signature[symbol].params.len() } else { 0 };
        self.instance(symbol, vec![Rep::Any; erased], mode)
    }

    /// The constant that holds the value of a closed term.
    pub fn constant(&mut self, term: &Term, mode: Mode) -> BytecodeId {
        let key = (term.clone(), mode);
        if let Some(&id) = self.terms.constants.get(&key) {
            return id;
        }
        let id = self.postpone(Pending { term: term.clone(), mode, manner: Manner::default() }, true);
        self.terms.constants.insert(key, id);
        id
    }

    /// The constant that holds the type of an axiom, or of a sort or a symbol that is not simple.
    pub fn type_of(&mut self, head: Head) -> Option<BytecodeId> {
        let ty = match head {
            Head::Axiom(axiom) => self.signature[axiom].ty.clone(),
            Head::Symbol(symbol) if !self.signature[symbol].is_simple => {
                self.signature.environment()[symbol].profile.ty()
            }
            Head::Sort(sort) if !self.signature[sort].is_simple => self.signature.environment()[sort].kind(),
            _ => return None,
        };
        Some(self.constant(&ty, Mode::General))
    }

    /// A constant that shows the runtime how to make the closure of a normal form.
    pub fn model_of_normal_forms(&mut self) -> BytecodeId {
        let (runner, instance) =
            (self.unit.derive(Key::Bytecode, Mode::General), self.unit.pool.add(vec![Step::Instance]));
        let [start, end] = self.unit.closure_steps(runner, 2);
        self.unit.pool.add(vec![start, Step::Bytecode(instance), Step::Word(Tag::UNIT.atom()), end])
    }

    /// Gives a term a place in the pool. Unless it is `lasting`, [`Lowerer::forget_goal`] takes that back.
    pub fn postpone(&mut self, pending: Pending, lasting: bool) -> BytecodeId {
        let id = self.unit.pool.reserve(lasting);
        if lasting { &mut self.terms.lasting } else { &mut self.terms.passing }.insert(id, pending);
        id
    }

    pub fn pending(&self, id: BytecodeId) -> &Pending {
        &(if Pool::is_lasting(id) { &self.terms.lasting } else { &self.terms.passing })[&id]
    }

    pub fn forget_goal(&mut self) {
        self.unit.pool.forget_goal();
        self.terms.passing = FxHashMap::default();
    }
}
