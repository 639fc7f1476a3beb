//! Lowers terms. Each abstraction is lifted to a function of its free variables.
//!
//! ```text
//! cons(f x, map(\y => s(y), l))      a = apply(f, x);  g = closure term#1();  b = call map(g, l);  make cons(a, b)
//! ```

use super::lowerer::{Binding, Capture, Lowerer, Lowering};
use crate::ir::{Atom, Block, End, FnId, Key, Let, Mode, Op, Rep};
use cac_kernel::{Kind, Term};
use cac_runtime::catalog::{Role, SymbolId};
use cac_runtime::control::Stop;
use cac_runtime::layout::{MAX_ARITY, Tag};
use cac_runtime::program::Head;
use std::collections::BTreeMap;

/// A term with more nodes is kept as data.
pub const LARGEST_CODE: u32 = 4000;
/// So is one with more binders around a node.
const DEEPEST_BINDER: u32 = 64;
/// Closed data with more nodes is built once.
const LARGEST_INLINE_DATA: u32 = 12;

/// A term as a function of its first `count` free variables. The binders have no types, which code does not need.
pub fn abstracted(term: Term, count: u32) -> Term {
    (0..count).fold(term, |body, _| Term::new(Kind::Lam { name: "_".into(), domain: Term::new(Kind::Box), body }))
}

/// Whether a term is small enough to be code as a whole.
pub fn is_compilable(term: &Term) -> bool {
    fn shallow(term: &Term, depth: u32) -> bool {
        depth + term.size() <= DEEPEST_BINDER
            || depth <= DEEPEST_BINDER && term.kind().children().all(|(child, binders)| shallow(child, depth + binders))
    }
    term.size() <= LARGEST_CODE && shallow(term, 0)
}

/// The function for a compilable term, and the indices of the variables to pass to it.
/// `variable` tells how a variable is held, and how its values are if it is a type.
pub fn lift(lowerer: &mut Lowerer, term: &Term, mode: Mode, variable: &dyn Fn(u32) -> (Rep, Rep)) -> (FnId, Vec<u32>) {
    let mut free = BTreeMap::new();
    find_free(lowerer, mode, term, 0, true, &mut free);
    let capture = |(&index, &needed): (&u32, &bool)| {
        let (rep, denotes) = variable(index);
        Capture { index, passed: needed.then_some(rep), denotes }
    };
    let captures: Vec<Capture> = free.iter().rev().map(capture).collect();
    let passed = captures.iter().filter(|capture| capture.passed.is_some()).map(|capture| capture.index).collect();
    let key = (term.clone(), captures, mode);
    if let Some(&id) = lowerer.terms.functions.get(&key) {
        return (id, passed);
    }
    let (params, number) = (params(lowerer, term, &key.1, mode), lowerer.terms.lifted.len() as u32);
    let id = lowerer.unit.declare(Key::Term(number), mode, format!("term#{}", number + 1), params, Rep::Any);
    lowerer.terms.lifted.push((term.clone(), key.1.clone()));
    lowerer.terms.functions.insert(key, id);
    (id, passed)
}

/// Records each free variable, with whether its value is needed.
fn find_free(lowerer: &Lowerer, mode: Mode, term: &Term, depth: u32, needed: bool, free: &mut BTreeMap<u32, bool>) {
    let erased = match term.kind() {
        _ if term.loose() <= depth => return,
        Kind::Var(index) => return *free.entry(index.0 - depth).or_default() |= needed,
        Kind::Sort(..) | Kind::Pi { .. } if mode.is_speculative() => usize::MAX,
        Kind::Call { symbol, types, .. } if mode.is_speculative() || lowerer.signature[*symbol].is_constructor() => {
            types.len()
        }
        Kind::Lam { .. } | Kind::Let { .. } => 1,
        _ => 0,
    };
    for (position, (child, binders)) in term.kind().children().enumerate() {
        find_free(lowerer, mode, child, depth + binders, needed && position >= erased, free);
    }
}

fn params(lowerer: &mut Lowerer, mut term: &Term, captures: &[Capture], mode: Mode) -> Vec<Rep> {
    let mut params: Vec<Rep> = captures.iter().filter_map(|capture| capture.passed).collect();
    let mut depth = 0;
    while let Kind::Lam { domain, body, .. } = term.kind() {
        let captured = |index: u32| captures.iter().find(|capture| capture.index + depth == index);
        let denotes = |index: u32| captured(index).map_or(Rep::Any, |capture| capture.denotes);
        params.push(lowerer.repr.rep_of_values(domain, mode, &denotes));
        (term, depth) = (body, depth + 1);
    }
    params
}

impl Lowering<'_, '_> {
    pub fn lifted(&mut self, mut term: &Term, captures: &[Capture], args: &[Atom]) -> Result<Block, Stop> {
        self.scope = vec![Binding::UNUSED; term.loose() as usize];
        let mut args = args.iter().copied();
        for capture in captures {
            let value = capture.passed.and_then(|_| args.next()).unwrap_or(Atom::UNIT);
            self.scope[(term.loose() - 1 - capture.index) as usize] = Binding { value, denotes: capture.denotes };
        }
        while let Kind::Lam { body, .. } = term.kind() {
            self.scope.extend(args.next().map(Binding::of));
            (term, self.under_binder) = (body, true);
        }
        let mut lets = Vec::new();
        let result = self.whole(term, Rep::Any, &mut lets)?;
        Ok(Block::new(lets, End::Return(result)))
    }

    /// Lowers a term of any size, whose value is known to be held as `rep`.
    pub fn whole(&mut self, term: &Term, rep: Rep, lets: &mut Vec<Let>) -> Result<Atom, Stop> {
        self.budget = LARGEST_CODE;
        self.term(term, rep, lets)
    }

    fn term(&mut self, term: &Term, rep: Rep, lets: &mut Vec<Let>) -> Result<Atom, Stop> {
        if let Kind::Var(index) = term.kind() {
            return Ok(self.binding(index.0).value);
        }
        if let Some(word) = self.lowerer.repr.word(term, self.mode)? {
            return Ok(Atom::Word(word));
        }
        if let Kind::Global(global) = term.kind()
            && let Some(body) = &self.lowerer.signature[*global].body
            && matches!(body.kind(), Kind::Lam { .. })
            && is_compilable(body)
        {
            let function = lift(self.lowerer, body, self.mode, &|_| (Rep::Any, Rep::Any)).0;
            return Ok(self.vars.bind(lets, Rep::Pointer, Op::Closure(function), []));
        }
        let binds = matches!(term.kind(), Kind::Lam { .. } | Kind::Pi { .. });
        if self.budget == 0 || binds && !is_compilable(term) || self.is_constant(term) {
            return Ok(self.as_data(term, rep, lets));
        }
        self.budget -= 1;
        Ok(match term.kind() {
            Kind::Sort(sort, types) => {
                let (tag, types) = (self.lowerer.repr.tag(Head::Sort(*sort)), self.terms(types, lets)?);
                self.vars.bind(lets, Rep::Pointer, Op::Make(tag), types)
            }
            Kind::Call { symbol, types, args } => match self.lowerer.repr.successors(term) {
                (0, _) => {
                    let (op, rep, args) = self.call(*symbol, types, args, lets)?;
                    self.vars.bind(lets, rep, op, args)
                }
                (count, base) => {
                    let base = self.term(base, self.mode.numeral_rep(), lets)?;
                    self.vars.bind(lets, self.mode.numeral_rep(), Op::Successors(count), [base])
                }
            },
            Kind::App(..) => {
                let (head, arguments) = self.lowerer.repr.relevant_spine(term, self.mode)?;
                let mut value = self.term(head, Rep::Any, lets)?;
                for chunk in arguments.chunks(MAX_ARITY) {
                    let args = [vec![value], self.terms(chunk, lets)?].concat();
                    value = self.vars.bind(lets, Rep::Any, Op::Apply, args);
                }
                value.var().inspect(|&var| self.vars.refine(var, rep));
                value
            }
            Kind::Lam { .. } => self.abstraction(term, lets)?,
            Kind::Pi { domain, body, .. } => {
                let codomain = abstracted(body.clone(), 1);
                let parts = [self.term(domain, Rep::Any, lets)?, self.abstraction(&codomain, lets)?];
                self.vars.bind(lets, Rep::Pointer, Op::Make(Tag::PI), parts)
            }
            Kind::Let { ty, value, body, .. } => {
                let held = self.rep_of_values(ty);
                let value = self.term(value, held, lets)?;
                self.scope.push(Binding::of(value));
                let result = self.term(body, rep, lets)?;
                self.scope.pop();
                result
            }
            Kind::Star | Kind::Box | Kind::Var(_) | Kind::Global(_) | Kind::Numeral(..) => {
                unreachable!("a leaf is done")
            }
        })
    }

    fn terms<'t>(&mut self, terms: impl IntoIterator<Item = &'t Term>, lets: &mut Vec<Let>) -> Result<Vec<Atom>, Stop> {
        terms.into_iter().map(|term| self.term(term, Rep::Any, lets)).collect()
    }

    /// The operation for a symbol, how its result is held, and its operands for these arguments.
    fn call(
        &mut self,
        symbol: SymbolId,
        types: &[Term],
        args: &[Term],
        lets: &mut Vec<Let>,
    ) -> Result<(Op, Rep, Vec<Atom>), Stop> {
        let declared = &self.lowerer.signature[symbol];
        let passes_types = self.mode == Mode::General && !declared.is_constructor();
        let mut operands = if passes_types { self.terms(types, lets)? } else { Vec::new() };
        let erased = if self.mode.is_speculative() { types } else { &[] };
        let reps: Vec<Rep> = erased.iter().map(|ty| self.rep_of_values(ty)).collect();
        for (argument, input) in self.lowerer.repr.relevant(symbol, args, self.mode)?.iter().zip(&declared.inputs) {
            let rep = self.lowerer.repr.rep_of_type(input, &reps, self.mode);
            operands.push(self.term(argument, rep, lets)?);
        }
        if declared.is_constructor() {
            let (tag, rep) = self.lowerer.constructor(symbol, self.mode);
            return Ok((self.lowerer.flat_array(symbol)?.map_or(Op::Make(tag), Op::Pack), rep, operands));
        }
        let function = self.lowerer.instance(symbol, reps, self.mode)?;
        Ok((Op::Call(function), self.lowerer.unit[function].result, operands))
    }

    fn abstraction(&mut self, term: &Term, lets: &mut Vec<Let>) -> Result<Atom, Stop> {
        if let Some((op, held)) = self.partial_call(term, lets)? {
            return Ok(self.vars.bind(lets, Rep::Pointer, op, held));
        }
        let (scope, vars) = (&self.scope, &self.vars);
        let describe = |index: u32| {
            let binding = scope[scope.len() - 1 - index as usize];
            (if self.mode.is_speculative() { vars.rep(binding.value) } else { Rep::Any }, binding.denotes)
        };
        let (function, captured) = lift(self.lowerer, term, self.mode, &describe);
        let held: Vec<Atom> = captured.into_iter().map(|index| self.binding(index).value).collect();
        Ok(self.vars.bind(lets, Rep::Pointer, Op::Closure(function), held))
    }

    /// `\x y => f(a, b, x, y)` is a closure of `f` itself, if `a` and `b` need no evaluation.
    /// Closures that differ only in such arguments then share their code.
    fn partial_call(&mut self, mut term: &Term, lets: &mut Vec<Let>) -> Result<Option<(Op, Vec<Atom>)>, Stop> {
        let mut depth = 0;
        while let Kind::Lam { body, .. } = term.kind() {
            (term, depth) = (body, depth + 1);
        }
        let Kind::Call { symbol, types, args } = term.kind() else { return Ok(None) };
        let Some((held, taken)) = args.len().checked_sub(depth).map(|held| args.split_at(held)) else {
            return Ok(None);
        };
        let is_variable = |term: &Term, wanted: &dyn Fn(usize) -> bool| matches!(term.kind(), Kind::Var(index) if wanted(index.0 as usize));
        let may_erase = self.mode.is_speculative() && self.lowerer.signature.is_dependent(*symbol);
        let mut plain = !self.lowerer.signature[*symbol].is_constructor()
            && !may_erase
            && taken.iter().rev().enumerate().all(|(position, term)| is_variable(term, &|index| index == position));
        for term in types.iter().chain(held) {
            plain = plain
                && (is_variable(term, &|index| index >= depth)
                    || term.loose() == 0 && self.lowerer.repr.word(term, self.mode)?.is_some());
        }
        if !plain {
            return Ok(None);
        }
        self.scope.extend(vec![Binding::UNUSED; depth]);
        let (op, _, operands) = self.call(*symbol, types, held, lets)?;
        self.scope.truncate(self.scope.len() - depth);
        Ok(if let Op::Call(function) = op { Some((Op::Closure(function), operands)) } else { None })
    }

    /// Whether the term is evaluated once for the whole program.
    fn is_constant(&mut self, term: &Term) -> bool {
        fn is_pure_data(lowerer: &Lowerer, term: &Term) -> bool {
            match term.kind() {
                Kind::Call { symbol, args, .. } if matches!(lowerer.signature[*symbol].role, Role::Constructor(_)) => {
                    args.iter().all(|argument| is_pure_data(lowerer, argument))
                }
                kind => matches!(kind, Kind::Numeral(..)) || lowerer.repr.is_named(term),
            }
        }
        match term.kind() {
            _ if term.loose() > 0 => false,
            _ if term.size() > LARGEST_CODE || self.lowerer.repr.is_named(term) => true,
            Kind::Numeral(..) | Kind::Sort(..) | Kind::Pi { .. } => true,
            _ if is_pure_data(self.lowerer, term) => term.size() > LARGEST_INLINE_DATA,
            // Only a constant can be tried in speculative code.
            _ => self.mode == Mode::General && self.under_binder && self.lowerer.repr.is_data(term),
        }
    }

    /// Leaves the term to bytecode: a constant that abstracts its free variables, applied to them.
    fn as_data(&mut self, term: &Term, rep: Rep, lets: &mut Vec<Let>) -> Atom {
        let constant = self.lowerer.constant(&abstracted(term.clone(), term.loose()), self.mode);
        let mut value = self.vars.bind(lets, Rep::Any, Op::Constant(constant), []);
        let variables: Vec<Atom> = (0..term.loose()).rev().map(|index| self.binding(index).value).collect();
        for chunk in variables.chunks(MAX_ARITY) {
            value = self.vars.bind(lets, Rep::Any, Op::Apply, [&[value], chunk].concat());
        }
        value.var().inspect(|&var| self.vars.refine(var, rep));
        value
    }

    fn rep_of_values(&mut self, ty: &Term) -> Rep {
        let scope = &self.scope;
        let denotes = |index: u32| scope[scope.len() - 1 - index as usize].denotes;
        self.lowerer.repr.rep_of_values(ty, self.mode, &denotes)
    }

    fn binding(&self, index: u32) -> Binding {
        self.scope[self.scope.len() - 1 - index as usize]
    }
}
