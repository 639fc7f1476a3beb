//! A compilation unit: the functions, tables and constants of one program, each as far as it has been compiled.
//!
//! All is made on demand. [`Unit::declare`] only names a function, and a [`Source`] gives its code when a pass asks.

use super::audit::Audit;
use super::encoding::{Encoding, Scale};
use super::live::annotate;
use super::pool::{Instance, Linked, Pool, Prebuilt};
use super::syntax::{FnId, Function, Op, Rep, Var, Vars, atoms};
use super::table::{Axis, Table};
use crate::options::{Options, Pass};
use cac_runtime::catalog::{SortId, SymbolId};
use cac_runtime::control::{Control, Stop};
use cac_runtime::layout::{MAX_ARITY, Tag};
use cac_runtime::program::Step;
use rustc_hash::FxHashMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

pub struct Unit {
    pub options: Options,
    pub control: Arc<Control>,
    pub pool: Pool,
    pub tables: Vec<Table>,
    /// The constructors that unboxed code holds in words. Each is here before any code mentions it.
    pub encodings: FxHashMap<Tag, Encoding>,
    /// The symbols whose code a library has.
    pub imports: FxHashMap<(SymbolId, Mode), Import>,
    pub audit: Audit,
    /// Spent in the passes, and not yet reported.
    pub time: Duration,
    functions: Vec<Declaration>,
    ids: FxHashMap<(Key, Mode), FnId>,
}

/// A unit, with what knows the code of its functions. It is all that the later stages see of the earlier ones.
pub trait Source {
    fn unit(&self) -> &Unit;

    fn unit_mut(&mut self) -> &mut Unit;

    /// The code of a function that no pass has made.
    fn lower(&mut self, id: FnId) -> Result<Function, Stop>;

    /// The values of each parameter of a function, if all are enumerations.
    fn axes(&mut self, id: FnId) -> Option<Vec<Axis>>;

    /// The same, if all are words in unboxed code.
    fn scales(&mut self, id: FnId) -> Option<Vec<Scale>>;
}

/// What code assumes of its values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mode {
    /// A closed world: no value is stuck, and every numeral fits a word. Types are erased. The code deoptimises when
    /// that stops being true.
    Speculative,
    /// The same, and each value that has an [`Encoding`] fits its word. No such value passes to other code.
    Unboxed,
    /// Nothing: an ill-typed value cannot corrupt memory. But a numeral does not carry its sort, so a value that was cast
    /// from one sort of numerals matches the patterns of another.
    General,
}

/// What a function computes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Key {
    /// The rules of a symbol. In speculative code, for these representations of its type parameters.
    Symbol(SymbolId, Vec<Rep>),
    /// The source's term of this number, as a function of its free variables and of its leading abstractions.
    Term(u32),
    /// Whether a value is a constructor of the sort, and not stuck.
    IsConstructor(SortId),
    /// A value that unboxed code holds in a word, as other code holds it.
    Boxed(SortId),
    /// The code of a closure that holds this many of the function's arguments.
    Entry(FnId, usize),
    /// Applies any value to this many arguments.
    Apply(usize),
    /// Calls a closure of this arity. Its own closures are the partial applications.
    Invoke(usize),
    /// Calls a closure of this arity, then releases it.
    Release(usize),
    /// Runs bytecode as the body of an abstraction.
    Bytecode,
    /// `function`, whose parameter at `position` is a closure or a cell that `made` builds of `parts`.
    Specialised { function: FnId, position: usize, made: Op, parts: Vec<Rep> },
    /// A piece of a function: one that several of its branches call, or its loop.
    Outlined(FnId),
}

pub struct Declaration {
    pub key: Key,
    pub mode: Mode,
    /// For people to read.
    pub name: String,
    pub params: Vec<Rep>,
    pub result: Rep,
    pub state: State,
    pub convention: Option<Convention>,
}

#[derive(Clone)]
pub enum State {
    /// The source has its code.
    Declared,
    /// A pass has made its code.
    Outlined(Rc<Function>),
    Optimising,
    Optimised(Rc<Optimised>),
}

/// A function after the pure passes. This is what gets inlined.
pub struct Optimised {
    pub function: Function,
    pub size: usize,
    /// It calls itself directly.
    pub recursive: bool,
    /// It may write to an array. No result depends on this.
    pub writes: bool,
    /// The table that can stand for a call.
    pub table: Option<u32>,
}

/// How a function is called, and its code with the calls in their final form.
pub struct Convention {
    pub function: Rc<Function>,
    pub borrowed: Vec<bool>,
    /// One member of its group of mutually recursive functions.
    pub component: FnId,
    /// The tail calls within the group are jumps. Otherwise only those of a function to itself are.
    pub merged: bool,
    /// It may tail-call a closure, so a frame that waits for it could be one of unboundedly many.
    pub open_ended: bool,
    /// A bound on the calls that it makes, if there is a small one. It then needs no test of the stack or for a stop.
    pub calls: Option<u32>,
}

/// A library's code for a symbol.
#[derive(Clone)]
pub struct Import {
    pub borrowing: Prebuilt,
    pub consuming: Option<Prebuilt>,
    pub borrowed: Vec<bool>,
    pub open_ended: bool,
    /// The passes may compile it again, to inline it.
    pub transparent: bool,
}

impl Key {
    /// Whether callers that do not know the function rely on it to borrow its first argument and consume the others.
    pub fn has_closure_convention(&self) -> bool {
        matches!(self, Key::Entry(..) | Key::Apply(_))
    }
}

impl Mode {
    pub fn is_speculative(self) -> bool {
        self != Mode::General
    }

    /// How a numeral in words is held.
    pub fn numeral_rep(self) -> Rep {
        if self.is_speculative() { Rep::Word } else { Rep::Any }
    }
}

impl Optimised {
    pub fn new(id: FnId, function: Function) -> Optimised {
        let (size, recursive) = (function.body.size(), function.body.has_op(|op| op == Op::Call(id)));
        Optimised { function, size, recursive, writes: false, table: None }
    }
}

impl Unit {
    pub fn new(control: Arc<Control>, options: Options) -> Unit {
        let (pool, tables, encodings, imports, audit, time, functions, ids) = Default::default();
        Unit { options, control, pool, tables, encodings, imports, audit, time, functions, ids }
    }

    pub fn runs(&self, pass: Pass) -> bool {
        self.options.runs(pass)
    }

    /// How code of this mode holds a constructor, if not in a cell.
    pub fn encoding(&self, tag: Tag, mode: Mode) -> Option<&Encoding> {
        self.encodings.get(&tag).filter(|_| mode == Mode::Unboxed)
    }

    pub fn ids(&self) -> impl Iterator<Item = FnId> + use<> {
        (0..self.functions.len() as u32).map(FnId)
    }

    pub fn find(&self, key: Key, mode: Mode) -> Option<FnId> {
        self.ids.get(&(key, mode)).copied()
    }

    /// Names a new function.
    pub fn declare(&mut self, key: Key, mode: Mode, name: String, params: Vec<Rep>, result: Rep) -> FnId {
        let (id, state) = (FnId(self.functions.len() as u32), State::Declared);
        self.ids.insert((key.clone(), mode), id);
        self.functions.push(Declaration { key, mode, name, params, result, state, convention: None });
        self[id].convention = self.import(id).map(|import| self.imported_convention(id, import));
        id
    }

    /// The function of a key that is neither a symbol nor a term, and so needs no source to be declared.
    pub fn derive(&mut self, key: Key, mode: Mode) -> FnId {
        if let Some(id) = self.find(key.clone(), mode) {
            return id;
        }
        let applying = |first: Rep, count: usize| [vec![first], vec![Rep::Any; count]].concat();
        let (name, params, result) = match key {
            Key::Entry(function, held) => {
                let taken = self[function].params[held..].iter().take(MAX_ARITY).copied();
                (format!("entry<{}>", self[function].name), [Rep::Pointer].into_iter().chain(taken).collect(), Rep::Any)
            }
            Key::Apply(count) => {
                let function = if mode == Mode::General { Rep::Any } else { Rep::Pointer };
                (format!("apply#{count}"), applying(function, count), Rep::Any)
            }
            Key::Invoke(count) => (format!("invoke#{count}"), applying(Rep::Pointer, count), Rep::Any),
            Key::Release(count) => (format!("release#{count}"), applying(Rep::Pointer, count), Rep::Any),
            Key::Bytecode => ("bytecode".into(), applying(Rep::Word, 2), Rep::Any),
            Key::Specialised { function, position, made, ref parts } => {
                let (function, mut params) = (&self[function], self[function].params.clone());
                params.splice(position..=position, parts.iter().copied());
                let known = if let Op::Closure(closure) = made { &self[closure].name } else { "fields" };
                (format!("{}<{known}>", function.name), params, function.result)
            }
            Key::Symbol(..) | Key::Term(_) | Key::IsConstructor(_) | Key::Boxed(_) | Key::Outlined(_) => {
                unreachable!("{key:?} is declared with its parameters")
            }
        };
        self.declare(key, mode, name, params, result)
    }

    /// Names a new piece of `parent`. The caller must give it its state.
    pub fn outline(&mut self, parent: FnId, params: Vec<Rep>, result: Rep) -> FnId {
        let name = format!("{}#{}", self[parent].name, self.functions.len());
        self.declare(Key::Outlined(parent), self[parent].mode, name, params, result)
    }

    /// The entry function and the tag of a closure that holds `held` arguments of a function.
    pub fn closure_entry(&mut self, function: FnId, held: usize) -> (FnId, Tag) {
        let entry = self.derive(Key::Entry(function, held), self[function].mode);
        (entry, Tag::closure(self[entry].params.len() - 1))
    }

    /// The step of bytecode that starts such a closure, and the step that ends it.
    pub fn closure_steps(&mut self, function: FnId, held: usize) -> [Step; 2] {
        let (entry, tag) = self.closure_entry(function, held);
        [Step::Descriptor(self.pool.link(Linked::Descriptor(entry))), Step::Make(tag, held as u32 + 1)]
    }

    /// How many specialisations led to the function. It bounds them: each can make new closures to specialise on.
    pub fn generation(&self, id: FnId) -> usize {
        match self[id].key {
            Key::Specialised { function, made: Op::Closure(closure), .. } => {
                1 + self.generation(function).max(self.generation(closure))
            }
            Key::Specialised { function, .. } => 1 + self.generation(function),
            Key::Entry(parent, _) | Key::Outlined(parent) => self.generation(parent),
            _ => 0,
        }
    }

    /// Whether the function is being optimised, or is a copy of one that is.
    pub fn awaits(&self, id: FnId) -> bool {
        matches!(self[id].state, State::Optimising)
            || matches!(self[id].key, Key::Specialised { function, .. } if self.awaits(function))
    }

    pub fn import(&self, id: FnId) -> Option<&Import> {
        let Key::Symbol(symbol, _) = self[id].key else { return None };
        self.imports.get(&(symbol, self[id].mode))
    }

    /// What stands for `linked`: a library's code, or else itself.
    pub fn resolve(&self, linked: Linked) -> Linked {
        let Linked::Code(Instance { id, consuming }) = linked else { return linked };
        let prebuilt = |import: &Import| if consuming { import.consuming } else { Some(import.borrowing) };
        self.import(id).and_then(prebuilt).map_or(linked, Linked::Prebuilt)
    }

    /// Its body is only compiled for an instance that the library lacks, and calls the one that it has.
    fn imported_convention(&self, id: FnId, import: &Import) -> Convention {
        let mut vars = Vars::default();
        let params: Vec<Var> = self[id].params.iter().map(|&rep| vars.fresh(rep)).collect();
        let mut body = vars.finish(Vec::new(), self[id].result, Op::Call(id), atoms(&params));
        annotate(&mut body);
        let (function, borrowed) = (Rc::new(Function { params, vars, body }), import.borrowed.clone());
        Convention { function, borrowed, component: id, merged: false, open_ended: import.open_ended, calls: None }
    }
}

impl std::ops::Index<FnId> for Unit {
    type Output = Declaration;

    fn index(&self, id: FnId) -> &Declaration {
        &self.functions[id.0 as usize]
    }
}

impl std::ops::IndexMut<FnId> for Unit {
    fn index_mut(&mut self, id: FnId) -> &mut Declaration {
        &mut self.functions[id.0 as usize]
    }
}
