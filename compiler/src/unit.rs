//! All that has been compiled for one signature, and the order in which a function passes through the compiler.
//!
//! Everything is made on demand: [`Compiler::function`] only names a function, [`Compiler::optimised`] gives its
//! intermediate code, and [`Compiler::counted`] the form that Cranelift gets.

use crate::ir::{FnId, Function, Op, Rep};
use crate::lower::{self, Capture};
use crate::object::link::Adopted;
use crate::options::{Options, Pass};
use crate::passes::{self, Convention, Polynomial, Table};
use crate::recipe::Recipes;
use crate::represent::Representations;
use crate::tags::Tags;
use crate::world::Worlds;
use cac_checker::{Signature, Term};
use cac_runtime::catalog::SymbolId;
use cac_runtime::control::{Control, Stop};
use cac_runtime::layout::Tag;
use cac_runtime::program::Head;
use cac_runtime::stack;
use rustc_hash::FxHashMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

/// The compiler's memory. It outlives any one borrow of the signature.
pub struct Unit {
    pub options: Options,
    pub control: Arc<Control>,
    pub tags: Tags,
    pub recipes: Recipes,
    pub representations: Representations,
    pub worlds: Worlds,
    pub adopted: Adopted,
    pub polynomials: FxHashMap<SymbolId, Option<Rc<Polynomial>>>,
    pub tables: Vec<Table>,
    /// Spent in the passes, and not yet reported.
    pub time: Duration,
    functions: Vec<Record>,
    ids: FxHashMap<(Key, World), FnId>,
}

pub struct Compiler<'a> {
    pub signature: &'a Signature,
    pub unit: &'a mut Unit,
}

/// What code assumes of its values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum World {
    /// No value is stuck and every numeral fits a word. Types are erased. Code misses when that stops being true.
    Closed,
    /// Nothing, not even that they are well typed.
    General,
}

/// What a function computes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Key {
    /// The rules of a symbol. In the closed world, for these representations of its type parameters.
    Symbol(SymbolId, Vec<Rep>),
    /// A term, as a function of its free variables and then of the variables of its leading abstractions.
    Term(Term, Vec<Capture>),
    /// The code of a closure that holds this many of the function's arguments.
    Entry(FnId, usize),
    /// Applies any value to this many arguments.
    Apply(usize),
    /// Calls a closure of this arity. Its own closures are the partial applications.
    Invoke(usize),
    /// Calls a closure of this arity, then releases it.
    Release(usize),
    /// Runs a recipe as the body of an abstraction.
    Recipe,
    /// A function whose parameter at this position is a closure of the second function, with so many arguments.
    Specialised(FnId, usize, FnId, usize),
    /// A piece of a function: one that several of its branches call, or its loop.
    Outlined(FnId, u32),
}

pub struct Record {
    pub key: Key,
    pub world: World,
    pub params: Vec<Rep>,
    pub result: Rep,
    state: State,
    pub convention: Option<Convention>,
}

enum State {
    Named,
    Optimising,
    Optimised(Rc<Optimised>),
}

pub struct Optimised {
    pub function: Function,
    pub size: usize,
    /// It calls itself directly.
    pub recursive: bool,
    /// The table that can stand for a call.
    pub table: Option<u32>,
}

/// One compiled form of a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Instance {
    pub id: FnId,
    /// It consumes even the arguments that its convention borrows, so that a tail call to it keeps no frame.
    pub consuming: bool,
}

impl Optimised {
    pub fn new(id: FnId, function: Function) -> Optimised {
        let (size, recursive) = (function.body.size(), function.body.has_op(|op| op == Op::Call(id)));
        Optimised { function, size, recursive, table: None }
    }
}

impl Unit {
    pub fn new(control: Arc<Control>, options: Options) -> Unit {
        Unit {
            options,
            control,
            tags: Tags::default(),
            recipes: Recipes::default(),
            representations: Representations::default(),
            worlds: Worlds::default(),
            adopted: Adopted::default(),
            polynomials: FxHashMap::default(),
            tables: Vec::new(),
            time: Duration::ZERO,
            functions: Vec::new(),
            ids: FxHashMap::default(),
        }
    }
}

impl Compiler<'_> {
    pub fn function(&mut self, key: Key, world: World) -> FnId {
        let key = (key, world);
        if let Some(&id) = self.unit.ids.get(&key) {
            return id;
        }
        let (params, result) = lower::profile(self, &key.0, world);
        let id = self.add(Record { key: key.0.clone(), world, params, result, state: State::Named, convention: None });
        self.unit.ids.insert(key, id);
        self.adopt_function(id);
        id
    }

    /// Absent while the function is being optimised, which is how a cycle of calls shows, and if only a library has it.
    pub fn optimised(&mut self, id: FnId) -> Result<Option<Rc<Optimised>>, Stop> {
        match &self[id].state {
            State::Optimised(done) => return Ok(Some(Rc::clone(done))),
            State::Optimising => return Ok(None),
            State::Named if self.unit.adopted.is_opaque(id) => return Ok(None),
            State::Named => self[id].state = State::Optimising,
        }
        let result = stack::guard().and_then(|()| self.unit.control.check()).and_then(|()| {
            let function = lower::function(self, id)?;
            passes::optimise(self, id, function)
        });
        self[id].state = State::Named;
        Ok(Some(self.finish(id, result?)))
    }

    /// A new function that a pass cuts out of `parent`. `code` gives it, optimised.
    pub fn outline(
        &mut self,
        parent: FnId,
        params: Vec<Rep>,
        result: Rep,
        code: impl FnOnce(&mut Compiler, FnId) -> Result<Function, Stop>,
    ) -> Result<FnId, Stop> {
        let (key, world) = (Key::Outlined(parent, self.unit.functions.len() as u32), self[parent].world);
        let id = self.add(Record { key, world, params, result, state: State::Optimising, convention: None });
        let function = code(self, id)?;
        self.finish(id, function);
        Ok(id)
    }

    /// Settles the convention of a function and of all that it calls.
    pub fn convention(&mut self, id: FnId) -> Result<&Convention, Stop> {
        if self[id].convention.is_none() {
            passes::settle_conventions(self, id)?;
        }
        Ok(self[id].convention.as_ref().expect("it is settled"))
    }

    /// The function with its references counted.
    pub fn counted(&mut self, instance: Instance) -> Result<Function, Stop> {
        self.convention(instance.id)?;
        Ok(passes::count_references(self, instance))
    }

    pub fn runs(&self, pass: Pass) -> bool {
        self.unit.options.runs(pass)
    }

    pub fn tag(&mut self, head: Head) -> Tag {
        self.unit.tags.tag(self.signature, head)
    }

    /// How many specialisations led to the function. It bounds them: each can make new closures to specialise on.
    pub fn generation(&self, id: FnId) -> usize {
        match self[id].key {
            Key::Specialised(general, _, argument, _) => 1 + self.generation(general).max(self.generation(argument)),
            Key::Entry(parent, _) | Key::Outlined(parent, _) => self.generation(parent),
            _ => 0,
        }
    }

    /// For people to read.
    pub fn name(&self, id: FnId) -> String {
        match &self[id].key {
            Key::Symbol(symbol, _) => self.signature[*symbol].name.clone(),
            Key::Term(..) => format!("term#{}", id.0),
            Key::Entry(function, _) => format!("entry<{}>", self.name(*function)),
            Key::Apply(count) => format!("apply#{count}"),
            Key::Invoke(count) => format!("invoke#{count}"),
            Key::Release(count) => format!("release#{count}"),
            Key::Recipe => "recipe".into(),
            Key::Specialised(function, _, argument, _) => format!("{}<{}>", self.name(*function), self.name(*argument)),
            Key::Outlined(parent, number) => format!("{}#{number}", self.name(*parent)),
        }
    }

    fn add(&mut self, record: Record) -> FnId {
        self.unit.functions.push(record);
        FnId(self.unit.functions.len() as u32 - 1)
    }

    fn finish(&mut self, id: FnId, function: Function) -> Rc<Optimised> {
        let table = passes::tabulate(self, id, &function);
        let done = Rc::new(Optimised { table, ..Optimised::new(id, function) });
        self[id].state = State::Optimised(Rc::clone(&done));
        done
    }
}

impl std::ops::Index<FnId> for Compiler<'_> {
    type Output = Record;

    fn index(&self, id: FnId) -> &Record {
        &self.unit.functions[id.0 as usize]
    }
}

impl std::ops::IndexMut<FnId> for Compiler<'_> {
    fn index_mut(&mut self, id: FnId) -> &mut Record {
        &mut self.unit.functions[id.0 as usize]
    }
}
