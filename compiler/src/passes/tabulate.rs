//! Turns a function of a few enumerations into a table, which costs no branch (`tables`).
//!
//! ```text
//! carry(a, b, c) => or(and(a, b), and(c, xor(a, b)))      =>      [0, 0, 0, 1, 0, 1, 1, 1][a + 2b + 4c]
//! ```

use crate::ir::{Atom, Block, End, Expr, FnId, Function, Op, Test, Var};
use crate::options::Pass;
use crate::unit::{Compiler, Key, World};
use cac_runtime::catalog::Type;
use cac_runtime::program::Head;
use rustc_hash::FxHashMap;

const LARGEST: usize = 1024;
/// A function up to this size is cheaper as conditional moves.
const SMALLEST_FUNCTION: usize = 5;

pub struct Table {
    /// For each argument: its first atom, and how many there are. The first argument varies fastest.
    pub axes: Vec<(u64, usize)>,
    /// Zero stands for a miss.
    pub results: Vec<u64>,
}

/// The table's number in the unit. A table needs all the arguments, so the function must test each of them.
pub fn run(compiler: &mut Compiler, id: FnId, function: &Function) -> Option<u32> {
    let (Key::Symbol(symbol, _), World::Closed) = (&compiler[id].key, compiler[id].world) else { return None };
    let (signature, inputs) = (compiler.signature, &compiler.signature[*symbol].inputs);
    if !compiler.runs(Pass::Tables) || inputs.len() < 2 || function.body.size() <= SMALLEST_FUNCTION {
        return None;
    }
    let mut axes = Vec::new();
    for input in inputs {
        let Type::Sort(sort, _) = input else { return None };
        let constructors = &signature[*sort].constructors;
        let first =
            constructors.first().filter(|_| constructors.iter().all(|&symbol| signature[symbol].inputs.is_empty()))?;
        axes.push((compiler.tag(Head::Symbol(*first)).atom(), constructors.len()));
    }
    let size = axes.iter().try_fold(1usize, |size, axis| size.checked_mul(axis.1)).filter(|&size| size <= LARGEST)?;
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
        let digit = |(&param, &(first, count)): (&Var, &(u64, usize))| {
            let digit = index % count;
            index /= count;
            (param, first + 4 * digit as u64)
        };
        let mut run =
            Run { tables: &compiler.unit.tables, values: function.params.iter().zip(&axes).map(digit).collect() };
        match run.block(&function.body)? {
            Outcome::Value(word) => Some(word),
            Outcome::Jump(..) | Outcome::Miss => Some(0),
        }
    };
    let results = (0..size).map(result).collect::<Option<Vec<u64>>>()?;
    compiler.unit.tables.push(Table { axes, results });
    Some(compiler.unit.tables.len() as u32 - 1)
}

impl Table {
    /// Absent for a miss.
    pub fn at(&self, words: &[u64]) -> Option<u64> {
        let digit = |index: usize, (word, &(first, count)): (&u64, &(u64, usize))| {
            Some(index * count + usize::try_from(word.checked_sub(first)? / 4).ok().filter(|&digit| digit < count)?)
        };
        Some(self.results[words.iter().zip(&self.axes).rev().try_fold(0, digit)?]).filter(|&word| word != 0)
    }
}

/// Evaluates code that only tests and returns words.
struct Run<'a> {
    tables: &'a [Table],
    values: FxHashMap<Var, u64>,
}

enum Outcome {
    Value(u64),
    Jump(Var, Vec<u64>),
    Miss,
}

impl Run<'_> {
    /// Absent if the code does anything else.
    fn block(&mut self, block: &Block) -> Option<Outcome> {
        for binding in &block.lets {
            let outcome = match &binding.expr {
                Expr::Block(inner) => self.block(inner)?,
                Expr::Op(Op::Lookup(table), args) => {
                    self.tables[*table as usize].at(&self.words(args)).map_or(Outcome::Miss, Outcome::Value)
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
            End::Miss => Some(Outcome::Miss),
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
