//! Turns a function of a few enumerations into a table, which costs no branch (`tables`).
//!
//! ```text
//! carry(a, b, c) => or(and(a, b), and(c, xor(a, b)))      =>      [0, 0, 0, 1, 0, 1, 1, 1][a + 2b + 4c]
//! ```

use super::context::Context;
use crate::ir::{Atom, Axis, Block, End, Expr, Function, Op, Rewrite, Table, Test, Var};
use crate::options::Pass;
use rustc_hash::FxHashMap;

const LARGEST: usize = 1024;
/// A function up to this size is cheaper as conditional moves.
const SMALLEST_FUNCTION: usize = 5;

/// The table's number in the unit. A table needs all the arguments, so the function must test each of them.
pub fn run(context: &mut Context, function: &Function) -> Option<u32> {
    let is_wanted = context.mode.is_speculative() && context.runs(Pass::Tables);
    if !is_wanted || function.params.len() < 2 || function.body.size() <= SMALLEST_FUNCTION {
        return None;
    }
    let axes = context.source.axes(context.id)?;
    let size =
        axes.iter().try_fold(1usize, |size, axis| size.checked_mul(axis.count)).filter(|&size| size <= LARGEST)?;
    let mut untested = function.params.clone();
    function.body.each_block(&mut |block| {
        untested.retain(|&param| !matches!(&block.end, End::Case(case) if case.subject == param.into()))
    });
    function.body.each_op(&mut |op, args| {
        untested.retain(|&param| !matches!(op, Op::Lookup(_)) || !args.contains(&param.into()))
    });
    if !untested.is_empty() {
        return None;
    }
    let result = |mut index: usize| {
        let digit = |(&param, &Axis { first, count }): (&Var, &Axis)| {
            let digit = index % count;
            index /= count;
            (param, first + 4 * digit as u64)
        };
        let mut run =
            Run { tables: &context.unit().tables, values: function.params.iter().zip(&axes).map(digit).collect() };
        match run.block(&function.body)? {
            Outcome::Value(word) => Some(word),
            Outcome::Jump(..) | Outcome::Deopt => Some(0),
        }
    };
    let results = (0..size).map(result).collect::<Option<Vec<u64>>>()?;
    context.fire(Rewrite::Tabulate);
    let tables = &mut context.unit_mut().tables;
    tables.push(Table { axes, results });
    Some(tables.len() as u32 - 1)
}

/// Evaluates code that only tests and returns words.
struct Run<'a> {
    tables: &'a [Table],
    values: FxHashMap<Var, u64>,
}

enum Outcome {
    Value(u64),
    Jump(Var, Vec<u64>),
    Deopt,
}

impl Run<'_> {
    /// Absent if the code does anything else.
    fn block(&mut self, block: &Block) -> Option<Outcome> {
        for binding in &block.lets {
            let outcome = match &binding.expr {
                Expr::Block(inner) => self.block(inner)?,
                Expr::Op(Op::Lookup(table), args) => {
                    self.tables[*table as usize].at(&self.words(args)).map_or(Outcome::Deopt, Outcome::Value)
                }
                Expr::Op(..) => return None,
            };
            let Outcome::Value(word) = outcome else { return Some(outcome) };
            self.values.insert(binding.var, word);
        }
        match &block.end {
            End::Return(atom) => Some(Outcome::Value(self.word(*atom))),
            End::Jump(label, args) => Some(Outcome::Jump(*label, self.words(args))),
            End::Case(case) => {
                let subject = self.word(case.subject);
                let passes = |test: Test| match test {
                    Test::Below(bound) => subject >> 1 < bound,
                    test => test == Test::Word(subject) || test == Test::Else,
                };
                self.block(&case.arms.iter().find(|arm| passes(arm.test)).filter(|arm| arm.fields.is_empty())?.body)
            }
            End::Join(join) => match self.block(&join.body)? {
                Outcome::Jump(label, words) if label == join.label => {
                    self.values.extend(join.params.iter().copied().zip(words));
                    self.block(&join.handler)
                }
                outcome => Some(outcome),
            },
            End::Deopt => Some(Outcome::Deopt),
            End::Tail(_) => None,
        }
    }

    fn word(&self, atom: Atom) -> u64 {
        match atom {
            Atom::Word(word) => word,
            Atom::Var(var) => self.values[&var],
        }
    }

    fn words(&self, atoms: &[Atom]) -> Vec<u64> {
        atoms.iter().map(|&atom| self.word(atom)).collect()
    }
}
