//! Reads a value back as a term in normal form, keeping its sharing.

use super::machine::Machine;
use super::memory::Claim;
use super::value::{Shape, Value, Variable};
use crate::kernel::term::{Kind, Name, Term};
use cac_runtime::control::Stop;
use rustc_hash::FxHashMap;

/// About what a node of a term takes, with the lists of its children.
const TERM_BYTES: usize = 160;

pub struct NormalForm {
    pub term: Term,
    /// Fresh variables of binders that were opened before. They have the indices after those of the goal's context.
    pub beyond: Vec<Variable>,
    pub has_binder: bool,
}

enum Task {
    Visit(Value),
    /// Goes under the binder of a closure, whose domain is done.
    Enter(Value),
    /// Builds a node from the last results. If it is shared, it is remembered.
    Build(Value, bool),
}

#[derive(Default)]
struct Quoter {
    tasks: Vec<Task>,
    results: Vec<Term>,
    levels: FxHashMap<Variable, u32>,
    depth: u32,
    beyond: Vec<Variable>,
    /// By address and, unless the term is closed, depth. The value is kept alive, so that its address stays its own.
    known: FxHashMap<(usize, Option<u32>), (Value, Term)>,
    /// Sorts and constants, of which a large term has many.
    leaves: FxHashMap<Shape, Term>,
    name: Option<Name>,
}

impl Machine<'_> {
    pub fn quote(&mut self, value: Value) -> Result<NormalForm, Stop> {
        let mut quoter = Quoter { tasks: vec![Task::Visit(value)], ..Quoter::default() };
        let (mut claim, mut built) = (Claim::default(), 0);
        while let Some(task) = quoter.tasks.pop() {
            match task {
                Task::Visit(value) => {
                    claim.set(built * TERM_BYTES + quoter.bytes());
                    self.meter.step()?;
                    built += usize::from(!matches!(value, Value::Leaf(_)));
                    quoter.visit(self, value)?;
                }
                Task::Enter(closure) => {
                    let variable = self.fresh();
                    quoter.levels.insert(variable, quoter.depth);
                    quoter.depth += 1;
                    if let Some(binder) = closure.binder() {
                        quoter.tasks.push(Task::Visit(self.open(&closure, &binder.body, variable)?));
                    }
                }
                Task::Build(value, shared) => {
                    let term = quoter.build(self, &value)?;
                    if shared {
                        let depth = (term.loose() > 0).then_some(quoter.depth);
                        quoter.known.insert((value.address(), depth), (value, term.clone()));
                    }
                    quoter.results.push(term);
                }
            }
        }
        Ok(NormalForm { term: quoter.results.swap_remove(0), beyond: quoter.beyond, has_binder: quoter.name.is_some() })
    }
}

impl Quoter {
    fn visit(&mut self, machine: &mut Machine, value: Value) -> Result<(), Stop> {
        let term = match &value {
            Value::Small(small) => Term::new(Kind::Numeral(small.sort(), small.number().into())),
            Value::Big(big) => Term::new(Kind::Numeral(big.sort, big.number.clone())),
            Value::Variable(variable) => Term::var(self.index(*variable, machine.context)),
            Value::Leaf(head) => match self.leaves.get(&head.shape()) {
                Some(term) => term.clone(),
                None => {
                    let term = self.build(machine, &value)?;
                    self.leaves.entry(head.shape()).or_insert(term).clone()
                }
            },
            _ => match [None, Some(self.depth)].iter().find_map(|&depth| self.known.get(&(value.address(), depth))) {
                Some((_, term)) => term.clone(),
                None => return self.descend(machine, &value),
            },
        };
        self.results.push(term);
        Ok(())
    }

    fn descend(&mut self, machine: &mut Machine, value: &Value) -> Result<(), Stop> {
        // One owner is the parent, and one is this visit.
        let shared = value.owners() > 2;
        self.tasks.push(Task::Build(value.clone(), shared));
        match value.binder() {
            Some(binder) => {
                let unused = machine.fresh();
                self.tasks
                    .extend([Task::Enter(value.clone()), Task::Visit(machine.open(value, &binder.domain, unused)?)]);
            }
            None => self.tasks.extend(value.parts().iter().rev().cloned().map(Task::Visit)),
        }
        Ok(())
    }

    fn build(&mut self, machine: &Machine, value: &Value) -> Result<Term, Stop> {
        let fault = || Stop::Fault("the interpreter read back a value that is not a term".into());
        let (head, parts) = value.node().ok_or_else(fault)?;
        let count = if value.binder().is_some() { 2 } else { parts.len() };
        let mut children = self.results.drain(self.results.len() - count..);
        Ok(Term::new(match head.shape() {
            Shape::Star => Kind::Star,
            Shape::Box => Kind::Box,
            Shape::Axiom(global) => Kind::Global(global),
            Shape::Sort(sort) => Kind::Sort(sort, children.collect()),
            Shape::Symbol(symbol) => {
                let types = children.by_ref().take(machine.signature[symbol].params.len()).collect();
                Kind::Call { symbol, types, args: children.collect() }
            }
            Shape::Apply => Kind::App(children.next().ok_or_else(fault)?, children.next().ok_or_else(fault)?),
            shape @ (Shape::Lambda | Shape::Pi) => {
                let (domain, body) = children.next().zip(children.next()).ok_or_else(fault)?;
                let name = self.name.get_or_insert_with(|| "x".into()).clone();
                self.depth -= 1;
                if shape == Shape::Pi { Kind::Pi { name, domain, body } } else { Kind::Lam { name, domain, body } }
            }
        }))
    }

    fn index(&mut self, variable: Variable, context: usize) -> u32 {
        if let Some(level) = self.levels.get(&variable) {
            return self.depth - 1 - level;
        }
        let outside = u32::try_from(variable.0).unwrap_or_else(|_| {
            if !self.beyond.contains(&variable) {
                self.beyond.push(variable);
            }
            (context + self.beyond.iter().take_while(|&&other| other != variable).count()) as u32
        });
        self.depth + outside
    }

    fn bytes(&self) -> usize {
        self.tasks.capacity() * size_of::<Task>()
            + self.results.capacity() * size_of::<Term>()
            + self.levels.capacity() * size_of::<(Variable, u32)>()
            + self.known.capacity() * size_of::<(usize, Option<u32>, Value, Term)>()
    }
}
