//! `else` rules, expanded into the disjoint constructor cases that earlier rules leave.
//!
//! ```text
//! | same(0, 0) => true                 | same(0, 0) => true
//! | same(s(x), s(y)) => same(x, y)     | same(s(x), s(y)) => same(x, y)
//! | else => false                      | same(0, s(_)) => false
//!                                      | same(s(_), 0) => false
//! ```
//!
//! A case starts as one open slot for each argument. A slot is split only when the earlier rule that is nearest to
//! covering the case asks for a constructor there.

use super::elaborator::{Elaborating, error};
use crate::kernel::signature::Rule;
use crate::kernel::substitute::{instantiate, type_term, variables};
use crate::{Kind, Signature, Term};
use cac_frontend::{Code, Diagnostic};
use cac_runtime::catalog::{SymbolId, Type};
use cac_runtime::stack;
use dashu_int::UBig;
use rustc_hash::FxHashMap;
use std::ops::Range;

/// The most pattern nodes that one `else` rule may expand into.
const MOST_NODES: usize = 2_000_000;
/// The most rows that the expansion may look at.
const MOST_ROWS: usize = 50_000_000;

/// The rules that `fallback` stands for, after the rules `earlier` of `symbol`.
pub(super) fn expand(
    signature: &Signature,
    symbol: SymbolId,
    earlier: &[Rule],
    fallback: &Rule,
) -> Elaborating<Vec<Rule>> {
    let mut rows = Vec::new();
    for rule in earlier {
        match patterns(signature, rule) {
            Patterns::Constructors => rows.push(demands(0, &rule.left)),
            Patterns::Defined => {}
            Patterns::Other => {
                let message = "`else` cannot follow a rule with a repeated variable, an abstraction or an application";
                return Err(Diagnostic::error(Code::Rule, fallback.span, message).label(rule.span, "this rule").into());
            }
        }
    }
    if patterns(signature, fallback) != Patterns::Constructors {
        let message = "the left side of an `else` rule must be made of constructors and distinct variables";
        return Err(error(Code::Rule, fallback.span, message));
    }
    let symbol = &signature[symbol];
    let mut expansion = Expansion {
        signature,
        fallback,
        params: symbol.params.len(),
        slots: symbol.inputs.iter().map(|ty| Slot { ty: ty.clone(), split: None }).collect(),
        named: vec![0; fallback.variables.len()],
        rules: Vec::new(),
        nodes: 0,
        rows: 0,
    };
    expansion.follow(fallback.left.iter().cloned().enumerate().rev().collect(), rows)?;
    Ok(expansion.rules)
}

#[derive(PartialEq, Eq)]
enum Patterns {
    /// Constructors and distinct variables.
    Constructors,
    /// It has a defined symbol outside any binder, so it matches no constructor term.
    Defined,
    Other,
}

fn patterns(signature: &Signature, rule: &Rule) -> Patterns {
    let (mut pending, mut result) = (Vec::from_iter(&rule.left), Patterns::Constructors);
    let mut seen = vec![false; rule.variables.len()];
    while let Some(pattern) = pending.pop() {
        match pattern.kind() {
            Kind::Var(index) if !std::mem::replace(&mut seen[index.0 as usize], true) => {}
            Kind::Numeral(..) => {}
            Kind::Call { symbol, args, .. } if signature[*symbol].is_constructor() => pending.extend(args),
            Kind::Call { .. } => return Patterns::Defined,
            _ => result = Patterns::Other,
        }
    }
    result
}

/// The slots where a rule still asks for a constructor, each with its pattern, the leftmost last.
type Row = Vec<(usize, Term)>;

type RowsByConstructor = FxHashMap<SymbolId, Vec<Row>>;

fn demands(first: usize, patterns: &[Term]) -> Row {
    let asked = patterns.iter().enumerate().rev().filter(|(_, pattern)| !matches!(pattern.kind(), Kind::Var(_)));
    asked.map(|(position, pattern)| (first + position, pattern.clone())).collect()
}

struct Slot {
    ty: Type,
    /// Its constructor, and the slots of the fields.
    split: Option<(SymbolId, Range<usize>)>,
}

struct Expansion<'a> {
    signature: &'a Signature,
    fallback: &'a Rule,
    params: usize,
    slots: Vec<Slot>,
    /// The slot of each variable of `fallback`, by index.
    named: Vec<usize>,
    rules: Vec<Rule>,
    nodes: usize,
    rows: usize,
}

impl Expansion<'_> {
    /// Splits the slots as the patterns of the `else` rule itself do, then finds the cases left within them.
    fn follow(&mut self, mut own: Row, mut rows: Vec<Row>) -> Elaborating<()> {
        while let Some((slot, pattern)) = own.pop() {
            if let Kind::Var(index) = pattern.kind() {
                self.named[index.0 as usize] = slot;
                continue;
            }
            let (constructor, fields) = self.open(&pattern);
            let (mut asking, indifferent) = self.sort_rows(rows, slot)?;
            let first = self.split(slot, constructor);
            rows = asking.remove(&constructor).unwrap_or_default().into_iter().chain(indifferent).collect();
            own.extend(fields.into_iter().enumerate().rev().map(|(position, field)| (first + position, field)));
            self.spend(1, 0)?;
        }
        self.explore(rows)
    }

    fn explore(&mut self, rows: Vec<Row>) -> Elaborating<()> {
        stack::poll()?;
        let Some(nearest) = rows.iter().min_by_key(|row| row.len()) else { return self.emit() };
        let Some(&(slot, _)) = nearest.last() else { return Ok(()) };
        let Type::Sort(sort, _) = self.slots[slot].ty else { unreachable!("a constructor has a sort") };
        let (count, (mut asking, indifferent)) = (self.slots.len(), self.sort_rows(rows, slot)?);
        for &constructor in &self.signature[sort].constructors {
            self.split(slot, constructor);
            self.spend(0, indifferent.len() + 1)?;
            let mut rows = asking.remove(&constructor).unwrap_or_default();
            rows.extend(indifferent.iter().cloned());
            self.explore(rows)?;
            self.slots.truncate(count);
        }
        self.slots[slot].split = None;
        Ok(())
    }

    /// The rows by the constructor that they ask for at `slot`, as they are once it is split, and the other rows.
    fn sort_rows(&mut self, rows: Vec<Row>, slot: usize) -> Elaborating<(RowsByConstructor, Vec<Row>)> {
        self.spend(0, rows.len())?;
        let (mut asking, mut indifferent) = (FxHashMap::<_, Vec<_>>::default(), Vec::new());
        for mut row in rows {
            match row.iter().rposition(|&(at, _)| at == slot) {
                Some(position) => {
                    let (constructor, fields) = self.open(&row.remove(position).1);
                    row.extend(demands(self.slots.len(), &fields));
                    asking.entry(constructor).or_default().push(row);
                }
                None => indifferent.push(row),
            }
        }
        Ok((asking, indifferent))
    }

    /// The constructor of a pattern, and its fields.
    fn open(&self, pattern: &Term) -> (SymbolId, Vec<Term>) {
        match pattern.kind() {
            Kind::Call { symbol, args, .. } => (*symbol, args.to_vec()),
            Kind::Numeral(sort, number) if let Some(peano) = self.signature[*sort].numeral => match number.is_zero() {
                true => (peano.zero, Vec::new()),
                false => (peano.successor, vec![Term::new(Kind::Numeral(*sort, number - UBig::ONE))]),
            },
            _ => unreachable!("the pattern is made of constructors"),
        }
    }

    /// Gives the first of the new slots.
    fn split(&mut self, slot: usize, constructor: SymbolId) -> usize {
        let (first, arguments) = (self.slots.len(), self.type_arguments(slot).to_vec());
        let fields = self.signature[constructor].inputs.iter();
        self.slots.extend(fields.map(|field| Slot { ty: field.instantiate(&arguments), split: None }));
        self.slots[slot].split = Some((constructor, first..self.slots.len()));
        first
    }

    fn type_arguments(&self, slot: usize) -> &[Type] {
        if let Type::Sort(_, arguments) = &self.slots[slot].ty { arguments } else { &[] }
    }

    /// Adds the rule for the case at hand, whose open slots are its variables.
    fn emit(&mut self) -> Elaborating<()> {
        self.spend(self.slots.len(), 0)?;
        let name = |slot| match self.named.iter().rev().position(|&named| named == slot) {
            Some(variable) => self.fallback.variables[variable].0.clone(),
            None => "_".into(),
        };
        let open = self.slots.iter().enumerate().filter(|(_, slot)| slot.split.is_none());
        let rule_variables: Vec<_> = open.map(|(position, slot)| (name(position), slot.ty.clone())).collect();
        let params = variables(self.params, rule_variables.len());
        // Fields come after their slot, so the terms are built from the last slot back.
        let (mut terms, mut indices) = (vec![Term::new(Kind::Star); self.slots.len()], 0..);
        for (position, slot) in self.slots.iter().enumerate().rev() {
            terms[position] = match &slot.split {
                None => Term::var(indices.next().unwrap_or_default()),
                Some((constructor, fields)) => {
                    let types = self.type_arguments(position).iter().map(|ty| type_term(ty, &params)).collect();
                    self.signature.call(*constructor, types, terms[fields.clone()].to_vec())
                }
            };
        }
        let values: Vec<_> =
            params.into_iter().chain(self.named.iter().rev().map(|&slot| terms[slot].clone())).collect();
        terms.truncate(self.fallback.left.len());
        let (right, span) = (instantiate(&self.fallback.right, &values), self.fallback.span);
        self.rules.push(Rule { variables: rule_variables, left: terms, conditions: Vec::new(), right, span });
        Ok(())
    }

    fn spend(&mut self, nodes: usize, rows: usize) -> Elaborating<()> {
        (self.nodes, self.rows) = (self.nodes + nodes, self.rows + rows);
        if self.nodes > MOST_NODES || self.rows > MOST_ROWS {
            let message =
                format!("this `else` rule stands for too many cases: the limit is {MOST_NODES} pattern nodes");
            return Err(error(Code::Limit, self.fallback.span, message));
        }
        Ok(())
    }
}
