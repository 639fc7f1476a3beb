//! Decision trees, grown as values reach them. So a tree is never larger than the work that has used it.
//!
//! A node inspects the leftmost place that the first remaining rule asks about, as trying the rules in turn would.
//! Abstractions come last, since looking inside one evaluates its body. Some rules have a tree of exponential size, so
//! each symbol has an allowance. Beyond it, the rules are indeed tried in turn, with no stride and no result shared.

use super::code::{HALT, Instruction, Label, Operand, Slot};
use super::equations::Operation;
use super::lists::{List, Lists};
use super::translate::{Block, Known, LARGEST};
use super::value::{Tag, Value};
use super::{Evaluator, Strategy};
use crate::pattern::{Pattern, Test};
use crate::{Kind, Role, SortId, Stop, SymbolId, Term};
use dashu_int::UBig;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use std::rc::Rc;

/// The widest table of arms.
const WIDEST: u32 = 64;
/// The rows and shared results that all the nodes of a tree may hold: so many, and so many more for each node of a rule.
const ALLOWANCE: (usize, usize) = (1 << 14, 16);

#[derive(Default)]
pub struct Trees {
    roots: FxHashMap<SymbolId, Root>,
    branches: Vec<Branch>,
    demands: Lists<Demand>,
    facts: Lists<(Slot, Fact)>,
    /// About what the branches take.
    bytes: usize,
}

impl Trees {
    pub fn bytes(&self) -> usize {
        self.bytes + self.demands.bytes() + self.facts.bytes()
    }
}

struct Root {
    /// Each row, with the code that tries it alone.
    rows: Vec<(Row, Label)>,
    allowance: usize,
}

/// The state of matching at a node.
#[derive(Clone)]
pub struct Matrix {
    pub symbol: SymbolId,
    /// The rules that may still match, after so many whose tests have failed.
    rows: Rc<[Row]>,
    failed: usize,
    /// The row to go on with when none is left, if they are tried in turn.
    next: Option<u32>,
    facts: List,
    pub slots: Slot,
    /// What conditions have computed on the way here. Absent if the tree alone has refuted the earlier rules.
    pub known: Option<Known>,
}

impl Matrix {
    fn new(symbol: SymbolId, rows: &[Row], slots: Slot) -> Matrix {
        Matrix { symbol, rows: rows.into(), failed: 0, next: None, facts: List::EMPTY, slots, known: None }
    }

    fn rows(&self) -> &[Row] {
        &self.rows[self.failed..]
    }
}

#[derive(Clone, Copy)]
struct Row {
    rule: u32,
    /// Among the rows of the root.
    position: u32,
    demands: List,
}

#[derive(Clone)]
struct Demand {
    slot: Slot,
    test: Test,
    pattern: Pattern,
}

/// What a slot was found to hold.
#[derive(Clone)]
pub enum Fact {
    /// Something with parts. Its arguments, or the body of an abstraction, are in the slots from this one on.
    Parts(Slot),
    /// A numeral that is at least this.
    Numeral(UBig),
    Other,
}

/// What tells the arms of a branch apart.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Symbol(SymbolId),
    Application,
    Abstraction,
    /// The numerals of a sort from one of `Branch::starts` up to the next.
    Interval(SortId, usize),
    Other,
}

struct Branch {
    matrix: Matrix,
    slot: Slot,
    starts: Vec<UBig>,
    /// The positions of the rows that only one key can match, and of the others.
    keyed: FxHashMap<Key, Vec<usize>>,
    unkeyed: Vec<usize>,
    arms: FxHashMap<Key, Label>,
    /// Its own instruction.
    label: Label,
}

impl Evaluator<'_> {
    /// The code of a symbol.
    #[cold]
    pub(super) fn entry(&mut self, symbol: SymbolId) -> Result<Label, Stop> {
        let (callee, declared) = (self.program.callee(symbol) as usize, &self.environment[symbol]);
        if self.program.entries[callee] != HALT {
            return Ok(self.program.entries[callee]);
        }
        let (label, params, mut rows) = (self.program.label(), declared.profile.params.len() as Slot, Vec::new());
        let mut size = 0;
        self.sources.is_lasting = true;
        if declared.is_constructor() {
            self.program.emit(Instruction::Force(0));
            self.program.emit(Instruction::Successor { symbol, operand: Operand::slot(0) });
            self.program.emit(Instruction::Return(Operand::slot(1)));
            self.program.entries[callee] = label;
            return Ok(label);
        }
        if let Some((subject, sort)) = declared.subject() {
            for (rule, &constructor) in self.environment[sort].constructors.iter().enumerate() {
                let args = vec![Term::var(0); self.environment[constructor].profile.inputs.len()].into();
                let pattern =
                    Pattern::plain(&Term::new(Kind::Call { symbol: constructor, types: Box::default(), args }));
                rows.push((rule, self.demands(params + subject as Slot, vec![pattern], List::EMPTY)));
            }
        } else {
            for (rule, source) in self.environment.rules(symbol).iter().enumerate() {
                source.rows().for_each(|row| rows.push((rule, self.demands(params, row, List::EMPTY))));
                size +=
                    source.left.iter().chain(source.results()).map(|it| it.size().min(LARGEST) as usize).sum::<usize>();
            }
        }
        let row = |((rule, demands), position): ((usize, List), u32)| Row { rule: rule as u32, position, demands };
        let rows: Vec<Row> = rows.into_iter().zip(0..).map(row).collect();
        let allowance = if self.meter.is_stressed() { 4 } else { ALLOWANCE.0 + ALLOWANCE.1 * (size + rows.len()) };
        self.program
            .trees
            .roots
            .insert(symbol, Root { rows: rows.iter().map(|&row| (row, HALT)).collect(), allowance });
        if self.strategy != Strategy::Eager {
            self.program.emit(Instruction::Note(symbol));
        }
        if let Some(primitive) = self.primitive(symbol)? {
            let first = self.program.trees.demands.iter(rows[0].demands).next().map_or(0, |demand| demand.slot);
            match self.program.primitives[primitive as usize].operation {
                Operation::Make | Operation::Length | Operation::Get | Operation::Set if self.is_lazy() => {}
                Operation::Make | Operation::Length => self.program.emit(Instruction::Array { primitive, last: 1 }),
                Operation::Get | Operation::Set => self.program.emit(Instruction::Array { primitive, last: 2 }),
                _ => self.program.emit(Instruction::Arithmetic { primitive, first }),
            }
        }
        self.node(Matrix::new(symbol, &rows, declared.arity() as Slot))?;
        self.program.entries[callee] = label;
        Ok(label)
    }

    /// The code that tries one row of a symbol, and then the later ones.
    pub(super) fn alone(&mut self, symbol: SymbolId, position: usize) -> Result<Label, Stop> {
        let (rows, label) = (&self.program.trees.roots[&symbol].rows, self.program.label());
        let (row, known) = rows[position];
        if known != HALT {
            return Ok(known);
        }
        let (next, slots) =
            (rows.get(position + 1).map(|(row, _)| row.position), self.environment[symbol].arity() as Slot);
        self.node(Matrix { next, known: Some(Known::default()), ..Matrix::new(symbol, &[row], slots) })?;
        self.root(symbol).rows[position].1 = label;
        Ok(label)
    }

    fn root(&mut self, symbol: SymbolId) -> &mut Root {
        self.program.trees.roots.get_mut(&symbol).expect("its entry is made first")
    }

    /// Pushes the parts of a value, and gives its arm of a branch.
    #[inline(never)]
    pub(super) fn select(&mut self, branch: u32, value: Value) -> Result<Label, Stop> {
        let starts = &self.program.trees.branches[branch as usize].starts;
        let key = match self.heap.head(value) {
            (Tag::Symbol, symbol) => Key::Symbol(SymbolId(symbol)),
            (Tag::Application, _) => Key::Application,
            (Tag::Lambda, _) => Key::Abstraction,
            _ => match self.heap.as_numeral(value) {
                Some((sort, number)) => Key::Interval(sort, starts.partition_point(|start| *start <= number) - 1),
                None => Key::Other,
            },
        };
        if let Key::Symbol(_) | Key::Application = key {
            self.stack.extend_from_slice(self.heap.parts(value));
        }
        let Branch { arms, starts, label: own, .. } = &self.program.trees.branches[branch as usize];
        if let Some(&label) = arms.get(&key) {
            return Ok(label);
        }
        // The entries of the table that this arm fills.
        let (table, entries) = match (self.program.code[*own as usize], key) {
            (Instruction::Switch { first, table, width, .. }, Key::Symbol(SymbolId(id)))
                if (first..first + u32::from(width)).contains(&id) =>
            {
                (table, id - first..id - first + 1)
            }
            (Instruction::Count { sort, table, width, .. }, Key::Interval(own, at)) if own == sort => {
                // Its last entry stays empty unless one arm serves all the numerals from there on.
                let end = |start: &UBig| u32::try_from(start).unwrap_or(u32::MAX);
                (
                    table,
                    end(&starts[at])
                        ..starts.get(at + 1).map_or(width.into(), |next| end(next).min(u32::from(width) - 1)),
                )
            }
            _ => (0, 0..0),
        };
        let label = self.arm(branch, key)?;
        entries.for_each(|entry| self.program.tables[(table + 1 + entry) as usize] = label);
        self.program.trees.branches[branch as usize].arms.insert(key, label);
        Ok(label)
    }

    /// The code for when a test of a rule has failed.
    pub(super) fn otherwise(&mut self, branch: u32) -> Result<Label, Stop> {
        let (Branch { arms, matrix, .. }, label) =
            (&self.program.trees.branches[branch as usize], self.program.label());
        if let Some(&known) = arms.get(&Key::Other) {
            return Ok(known);
        }
        self.node(matrix.clone())?;
        self.program.trees.branches[branch as usize].arms.insert(Key::Other, label);
        Ok(label)
    }

    /// The branch that goes on with the rules after the first, from the present state of `block`.
    pub(super) fn failure(&mut self, matrix: &Matrix, block: &Block) -> u32 {
        let (rows, known) = (Rc::clone(&matrix.rows), Some(block.known.clone()));
        self.add_branch(Matrix { rows, failed: matrix.failed + 1, slots: block.slots, known, ..*matrix }, 0)
    }

    fn add_branch(&mut self, matrix: Matrix, slot: Slot) -> u32 {
        let (label, trees, (keyed, unkeyed, arms)) =
            (self.program.label(), &mut self.program.trees, Default::default());
        trees.bytes += size_of::<Branch>() + 64 * matrix.known.as_ref().map_or(0, Known::len);
        trees.branches.push(Branch { matrix, slot, starts: Vec::new(), keyed, unkeyed, arms, label });
        trees.branches.len() as u32 - 1
    }

    /// Emits the code of a node, up to its first branch.
    fn node(&mut self, matrix: Matrix) -> Result<(), Stop> {
        self.sources.is_lasting = true;
        // A leaf shares the later rows with the node after it.
        let is_leaf =
            matrix.rows().first().is_none_or(|row| self.program.trees.demands.iter(row.demands).next().is_none());
        let cost = matrix.known.as_ref().map_or(0, Known::len) + if is_leaf { 1 } else { matrix.rows().len() };
        self.program.trees.bytes += 64 * cost;
        let allowance = &mut self.root(matrix.symbol).allowance;
        let retry = match matrix.rows() {
            [] => matrix.next,
            [first, _, ..] if *allowance < cost => Some(first.position),
            _ => None,
        };
        *allowance = allowance.saturating_sub(cost);
        if let Some(row) = retry {
            self.program.emit(Instruction::Retry { symbol: matrix.symbol, row });
            return Ok(());
        }
        let (trees, environment) = (&self.program.trees, self.environment);
        let Some(first) = matrix.rows().first() else {
            let arguments = (0..environment[matrix.symbol].arity() as Slot).map(Operand::slot).collect();
            let mut block = Block::new(matrix.slots);
            let stuck = self.assemble(&mut block, Value::atom(Tag::Symbol, matrix.symbol.0), arguments, false);
            self.finish(block, stuck);
            return Ok(());
        };
        let demands = || trees.demands.iter(first.demands);
        let Some(Demand { slot, test, .. }) =
            demands().find(|it| it.test != Test::Abstraction).or(demands().next()).cloned()
        else {
            return self.leaf(&matrix, first.rule as usize, &trees.facts.iter(matrix.facts).cloned().collect());
        };
        let test_of = |row: &Row| trees.demands.iter(row.demands).find(|demand| demand.slot == slot).map(|it| &it.test);
        let counts = matrix
            .rows()
            .iter()
            .filter_map(|row| if let Test::Count(count) = test_of(row)? { Some(count) } else { None });
        let starts =
            Vec::from_iter(counts.flat_map(|count| count.ends()).cloned().chain([UBig::ZERO]).collect::<BTreeSet<_>>());
        let (mut keyed, mut unkeyed) = (FxHashMap::<_, Vec<_>>::default(), Vec::new());
        for (position, row) in matrix.rows().iter().enumerate() {
            let key = match test_of(row) {
                Some(Test::Symbol(symbol)) => Some(Key::Symbol(*symbol)),
                Some(Test::Count(count)) => {
                    let at = starts.partition_point(|start| *start < count.least);
                    (starts.get(at + 1) == count.bound.as_ref()).then_some(Key::Interval(count.sort, at))
                }
                _ => None,
            };
            key.map_or(&mut unkeyed, |key| keyed.entry(key).or_default()).push(position);
        }
        let (table, branch) = (self.program.tables.len() as u32, self.add_branch(matrix, slot));
        let sort = match test {
            Test::Other(sort, _) => Some(sort),
            Test::Symbol(symbol) if let Role::Constructor(sort) = environment[symbol].role => Some(sort),
            _ => None,
        };
        let constructors = sort.map_or(&[][..], |sort| &environment[sort].constructors);
        let first = constructors.first().map_or(0, |first| first.0);
        let span = match test {
            Test::Count(_) => u32::try_from(&starts[starts.len() - 1]).map_or(WIDEST, |last| last.saturating_add(1)),
            _ => constructors.last().map_or(0, |last| last.0 + 1 - first),
        };
        let width = span.min(WIDEST) as u8;
        self.program.tables.extend([branch].into_iter().chain(std::iter::repeat_n(HALT, width.into())));
        self.program.emit(match test {
            Test::Count(count) => Instruction::Count { slot, sort: count.sort, table, width },
            _ => Instruction::Switch { slot, first, table, width },
        });
        let branch = &mut self.program.trees.branches[branch as usize];
        (branch.starts, branch.keyed, branch.unkeyed) = (starts, keyed, unkeyed);
        Ok(())
    }

    fn arm(&mut self, branch: u32, key: Key) -> Result<Label, Stop> {
        let Branch { matrix, slot, starts, keyed, unkeyed, .. } = &self.program.trees.branches[branch as usize];
        let (slot, top, label, environment) = (*slot, matrix.slots, self.program.label(), self.environment);
        let mut positions = match key {
            Key::Symbol(symbol) if environment.numeral_sort(symbol).is_some() => (0..matrix.rows().len()).collect(),
            _ => [keyed.get(&key).map_or(&[][..], Vec::as_slice), unkeyed].concat(),
        };
        positions.sort_unstable();
        let rows: Vec<Row> = positions.into_iter().map(|position| matrix.rows()[position]).collect();
        let (pushed, fact) = match key {
            Key::Symbol(symbol) => {
                (environment[symbol].arity(), Fact::Parts(top + environment[symbol].profile.params.len() as Slot))
            }
            Key::Application => (2, Fact::Parts(top)),
            Key::Abstraction => (2, Fact::Parts(top + 1)),
            Key::Interval(_, at) => (0, Fact::Numeral(starts[at].clone())),
            Key::Other => (0, Fact::Other),
        };
        let (symbol, next, known, facts) = (matrix.symbol, matrix.next, matrix.known.clone(), matrix.facts);
        if key == Key::Abstraction {
            self.program.emit(Instruction::Fresh);
            let operands = vec![Operand::slot(slot), Operand::slot(top)];
            self.assemble(&mut Block::new(top + 1), Value::atom(Tag::Application, 0), operands, true);
        }
        let rows = rows.into_iter().filter_map(|row| self.specialise(row, slot, key, &fact)).collect();
        let facts = self.program.trees.facts.push((slot, fact), facts);
        self.node(Matrix { symbol, rows, failed: 0, next, facts, slots: top + pushed as Slot, known })?;
        Ok(label)
    }

    /// What a row still asks once a slot is known, unless that refutes it.
    fn specialise(&mut self, row: Row, slot: Slot, key: Key, fact: &Fact) -> Option<Row> {
        let lists = &mut self.program.trees.demands;
        let Some((demand, rest)) = lists.remove(row.demands, |demand| demand.slot == slot) else { return Some(row) };
        let demands = match (&demand.test, key, fact) {
            (Test::Count(count), Key::Interval(sort, _), Fact::Numeral(least))
                if count.sort == sort && count.contains(least) =>
            {
                rest
            }
            (Test::Count(count), Key::Symbol(symbol), &Fact::Parts(slot))
                if self.environment.numeral_sort(symbol) == Some(count.sort) =>
            {
                match count.below(&UBig::ONE)? {
                    Test::Any => rest,
                    test => lists.push(Demand { slot, test, ..demand }, rest),
                }
            }
            (Test::Other(sort, excluded), Key::Symbol(symbol), _)
                if self.environment[symbol].role == Role::Constructor(*sort)
                    && excluded.binary_search(&symbol).is_err() =>
            {
                rest
            }
            (&Test::Symbol(own), Key::Symbol(symbol), &Fact::Parts(first)) if own == symbol => {
                self.demands(first, demand.pattern.parts(), rest)
            }
            (Test::Application, Key::Application, &Fact::Parts(first))
            | (Test::Abstraction, Key::Abstraction, &Fact::Parts(first)) => {
                self.demands(first, demand.pattern.parts(), rest)
            }
            _ => return None,
        };
        Some(Row { demands, ..row })
    }

    /// Puts in front of `rest` what patterns ask of the slots from `first` on.
    fn demands(&mut self, first: Slot, patterns: Vec<Pattern>, rest: List) -> List {
        patterns.into_iter().enumerate().rfold(rest, |rest, (position, pattern)| match pattern.test(self.environment) {
            Test::Any => rest,
            test => self.program.trees.demands.push(Demand { slot: first + position as Slot, test, pattern }, rest),
        })
    }
}
