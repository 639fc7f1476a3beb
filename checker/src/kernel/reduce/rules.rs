//! From the rules of a symbol to patterns and code.
//!
//! A frame holds the type arguments, the arguments, the slots for the calls in conditions, and then what the patterns
//! bind. Variables are renamed after their positions in the call, so a subterm that two rules share is one term.

use super::code::{Code, Operation, Test};
use super::pattern::Pattern;
use super::translate::{Place, Translator};
use super::value::{Head, Shape, Value};
use crate::kernel::signature::{Rule, Signature};
use crate::kernel::substitute::{rewrite, substitute};
use crate::kernel::term::{Index, Kind, Term};
use cac_runtime::catalog::{Role, SymbolId};
use cac_runtime::control::Stop;
use cac_runtime::stack;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;
use std::rc::Rc;

pub struct Rules {
    /// With the type arguments.
    pub arity: usize,
    /// The slots that all the rules share.
    pub shared: usize,
    pub clauses: Box<[Clause]>,
}

pub struct Clause {
    /// For the slot of each argument that is not a variable.
    pub patterns: Box<[(usize, Pattern)]>,
    pub code: Rc<Code>,
}

impl Clause {
    #[inline(always)]
    pub fn bind(&self, arguments: &[Value], bound: &mut Vec<Value>) -> bool {
        for (slot, pattern) in &self.patterns {
            if !pattern.bind(&arguments[*slot], bound) {
                return false;
            }
        }
        true
    }
}

impl Rules {
    pub fn new(signature: &Signature, symbol: SymbolId) -> Result<Rules, Stop> {
        let declared = &signature[symbol];
        let arity = declared.params.len() + declared.inputs.len();
        let mut shared = arity;
        for condition in declared.rules.iter().rev().skip(1).flat_map(|rule| &rule.conditions) {
            shared += count_calls(signature, &condition.left) + count_calls(signature, &condition.right);
        }
        let mut builder = Builder {
            code: Translator::new(signature),
            symbol,
            next: 0,
            positions: FxHashMap::default(),
            renaming: FxHashMap::default(),
            pending: VecDeque::new(),
        };
        builder.code.memos.unused = arity..shared;
        let clauses = declared.rules.iter().map(|rule| builder.clause(rule, shared)).collect::<Result<_, _>>()?;
        Ok(Rules { arity, shared, clauses })
    }
}

fn count_calls(signature: &Signature, term: &Term) -> usize {
    let mut count = 0;
    rewrite(term, |part, _| {
        count += usize::from(matches!(part.kind(), Kind::Call { symbol, .. } if !signature[*symbol].rules.is_empty()));
        None
    });
    count
}

/// Names a path from the call down to one of its subterms.
type Position = u32;
const ROOT: Position = 0;

struct Builder<'a> {
    code: Translator<'a>,
    symbol: SymbolId,
    /// The rule to try if this one fails.
    next: usize,
    positions: FxHashMap<(Position, usize), Position>,
    /// Where each variable of this rule first occurs.
    renaming: FxHashMap<u32, Position>,
    pending: VecDeque<Leaf<'a>>,
}

/// A variable or an abstraction of a left side, and what it met.
struct Leaf<'a> {
    term: &'a Term,
    value: Place,
    position: Position,
    /// The fresh variables for the binders above it.
    binders: Rc<[Place]>,
}

impl<'a> Builder<'a> {
    fn clause(&mut self, rule: &'a Rule, shared: usize) -> Result<Clause, Stop> {
        self.next += 1;
        self.code.start(shared);
        self.code.free.clear();
        self.renaming.clear();
        let params = self.code.signature[self.symbol].params.len();
        for slot in 0..params {
            let position = self.position(ROOT, slot);
            self.bind((rule.variables.len() + params - 1 - slot) as u32, position, Place::Slot { frame: 0, slot });
        }
        let (mut patterns, binders) = (Vec::new(), Rc::default());
        for (slot, term) in (params..).zip(&rule.left) {
            let position = self.position(ROOT, slot);
            if let Kind::Var(_) = term.kind() {
                let value = Place::Slot { frame: 0, slot };
                self.pending.push_back(Leaf { term, value, position, binders: Rc::clone(&binders) });
            } else {
                patterns.push((slot, self.pattern(term, position, &binders)?));
            }
        }
        while let Some(leaf) = self.pending.pop_front() {
            self.leaf(leaf)?;
        }
        self.code.memos.filling = true;
        for condition in &rule.conditions {
            let sides = [self.term(&condition.left)?, self.term(&condition.right)?];
            self.test(Test::Compare { equal: condition.equal }, &sides);
        }
        self.code.memos.filling = false;
        let result = self.term(&rule.right)?;
        Ok(Clause { patterns: patterns.into(), code: self.code.finish(&result) })
    }

    fn pattern(&mut self, term: &'a Term, position: Position, binders: &Rc<[Place]>) -> Result<Pattern, Stop> {
        stack::guard()?;
        let (shape, parts) = match term.kind() {
            Kind::Var(_) | Kind::Lam { .. } => {
                self.pending.push_back(Leaf {
                    term,
                    value: self.code.new_slot(),
                    position,
                    binders: Rc::clone(binders),
                });
                return Ok(if let Kind::Var(_) = term.kind() { Pattern::Variable } else { Pattern::Lambda });
            }
            Kind::Numeral(sort, number) => return Ok(Pattern::Numeral(Value::numeral(*sort, number.clone()))),
            Kind::Call { symbol, args, .. } => (Shape::Symbol(*symbol), args.iter().collect()),
            Kind::App(function, argument) => (Shape::Apply, vec![function, argument]),
            _ => return Err(Stop::Fault("a left side is not made of rule terms".into())),
        };
        let mut patterns = Vec::new();
        for (child, part) in parts.into_iter().enumerate() {
            let position = self.position(position, child);
            patterns.push(self.pattern(part, position, binders)?);
        }
        if let Shape::Symbol(symbol) = shape
            && let Role::Constructor(sort) = self.code.signature[symbol].role
            && let Some(numeral) = self.code.numeral_constructor(symbol)
        {
            let successor = || Pattern::Successor(sort, Head::new(shape), Box::new(patterns.swap_remove(0)));
            return Ok(numeral.map_or_else(successor, Pattern::Numeral));
        }
        Ok(Pattern::Node(Head::new(shape), patterns.into()))
    }

    fn leaf(&mut self, Leaf { term, mut value, position, binders }: Leaf<'a>) -> Result<(), Stop> {
        match term.kind() {
            Kind::Lam { body, .. } => {
                let variable = self.code.compute(Operation::Fresh, &[]);
                let opened = self.code.compute(Operation::Apply { tail: false }, &[value, variable.clone()]);
                let position = self.position(position, 0);
                let pattern = self.pattern(body, position, &binders.iter().cloned().chain([variable]).collect())?;
                self.test(Test::Match(Box::new(pattern)), &[opened]);
            }
            &Kind::Var(Index(index)) => {
                let earlier = match index.checked_sub(binders.len() as u32) {
                    None => binders.iter().nth_back(index as usize),
                    Some(variable) => self.renaming.get(&variable).and_then(|first| self.code.free.get(first)),
                };
                if let Some(earlier) = earlier.cloned() {
                    self.test(Test::Compare { equal: true }, &[earlier, value]);
                    return Ok(());
                }
                if !binders.is_empty() {
                    self.test(Test::Avoid, &[&binders[..], &[value]].concat());
                    value = self.code.new_slot();
                }
                self.bind(index - binders.len() as u32, position, value);
            }
            _ => {}
        }
        Ok(())
    }

    fn bind(&mut self, variable: u32, position: Position, value: Place) {
        self.renaming.insert(variable, position);
        self.code.free.insert(position, value);
    }

    fn term(&mut self, term: &Term) -> Result<Place, Stop> {
        self.code.term(&substitute(term, |variable| Term::var(self.renaming.get(&variable).copied().unwrap_or(ROOT))))
    }

    fn test(&mut self, test: Test, operands: &[Place]) {
        self.code.emit(Operation::Test { test, symbol: self.symbol, next: self.next }, operands);
    }

    fn position(&mut self, parent: Position, child: usize) -> Position {
        let new = self.positions.len() as Position + 1;
        *self.positions.entry((parent, child)).or_insert(new)
    }
}
