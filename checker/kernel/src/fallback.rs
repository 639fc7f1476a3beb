//! Where an `else` rule applies: at the default branches of the tree that tells the earlier rules apart.
//!
//! ```text
//! | f(red, 2000) => 1          (red, below 2000)
//! | else => 0                  (red, at least 2001 successors)
//!                              (any constructor but red, _)
//! ```
//!
//! So it overlaps no earlier rule that is made of constructors, and it does not apply to a stuck term that one of them
//! might come to match. The tree starts with one open slot for each argument. A slot is split only when the earlier rule
//! that is nearest to covering the case asks for a constructor there.
//!
//! In a dependent symbol, the sort of a slot may rest on the slots before it. So a rule asks strictly from the left.

use crate::pattern::{Case, Count, Pattern, Test};
use crate::{Environment, Error, Kind, Limits, Role, Rule, SortId, Stop, SymbolId, Term};
use dashu_int::UBig;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// Wildcards can make the tree exponential. It may take so much work, and so much more for each node of the left sides.
const BASE_WORK: usize = 50_000_000;
const WORK_PER_NODE: usize = 5000;
/// A node of a case counts as so many rows that are looked at.
const WORK_OF_A_NODE: usize = 25;

/// The cases of the last of `rules`.
pub fn cases(
    environment: &Environment,
    rules: &[Rule],
    is_dependent: bool,
    limits: &dyn Limits,
) -> Result<Vec<Case>, Error> {
    let nodes: usize = rules.iter().flat_map(|rule| &rule.left).map(|pattern| pattern.size() as usize).sum();
    let (last, work) = (rules.len() - 1, BASE_WORK + WORK_PER_NODE * nodes);
    let slots = vec![Slot::Leaf(Test::Any); rules[last].left.len()];
    let mut tree = Tree { environment, limits, is_dependent, arity: slots.len(), slots, cases: Vec::new(), work };
    let mut rows = Vec::new();
    for (position, rule) in rules.iter().enumerate() {
        match form(environment, rule) {
            Form::Constructors if position == last => {}
            Form::Constructors => rows.extend(rule.rows().map(|row| tree.demands(0, row))),
            Form::Defined if position < last => {}
            _ => return Err(Error::BeyondFallback(position)),
        }
    }
    tree.follow(tree.demands(0, rules[last].left.iter().map(Pattern::plain).collect()), rows)?;
    Ok(tree.cases)
}

enum Form {
    /// Constructors and distinct variables.
    Constructors,
    /// It has a defined symbol outside any binder, so it matches no constructor term.
    Defined,
    Other,
}

fn form(environment: &Environment, rule: &Rule) -> Form {
    let mut form = if rule.conditions.is_empty() { Form::Constructors } else { Form::Other };
    let (mut pending, mut seen) = (Vec::from_iter(&rule.left), BTreeSet::new());
    while let Some(pattern) = pending.pop() {
        match pattern.kind() {
            Kind::Var(index) if seen.insert(index) => {}
            Kind::Numeral(..) => {}
            Kind::Call { symbol, args, .. } if environment[*symbol].is_constructor() => pending.extend(args),
            Kind::Call { .. } => return Form::Defined,
            _ => form = Form::Other,
        }
    }
    form
}

/// What a rule still asks for. The next to be looked at comes last.
type Row = Vec<Demand>;

#[derive(Clone)]
struct Demand {
    slot: usize,
    test: Test,
    pattern: Pattern,
    /// Once it is taken out of its row, where the demands on its parts go.
    place: usize,
}

impl Demand {
    fn replaced(&self, row: &[Demand], parts: impl IntoIterator<Item = Demand>) -> Row {
        row[..self.place].iter().cloned().chain(parts).chain(row[self.place..].iter().cloned()).collect()
    }
}

#[derive(Clone)]
enum Slot {
    Leaf(Test),
    /// Its constructor, and the slot of the first field.
    Split(SymbolId, usize),
}

struct Tree<'a> {
    environment: &'a Environment,
    limits: &'a dyn Limits,
    is_dependent: bool,
    arity: usize,
    slots: Vec<Slot>,
    cases: Vec<Case>,
    work: usize,
}

/// The rows that ask something of one slot, each with that demand taken out, and the other rows.
struct Column {
    asking: Vec<(Demand, Row)>,
    indifferent: Vec<Row>,
}

impl Tree<'_> {
    /// Splits the slots as the left side of the `else` rule itself does, then finds the cases left within them.
    fn follow(&mut self, mut own: Row, mut rows: Vec<Row>) -> Result<(), Stop> {
        while let Some(demand) = own.pop() {
            let (slot, column) = (demand.slot, self.column(rows, &demand)?);
            rows = match &demand.test {
                Test::Count(count) if count.least.is_zero() => {
                    self.narrow(slot, count.sort, &count.least, count.bound.as_ref());
                    column.numerals(&count.least)
                }
                Test::Count(count) => {
                    let step = column.unbounded().chain([&count.least]).min().cloned().unwrap_or_default();
                    let test = count.below(&step).filter(|test| *test != Test::Any);
                    own.extend(test.map(|test| Demand { test, ..demand.clone() }));
                    self.narrow(slot, count.sort, &step, None);
                    column.successors(&step)
                }
                &Test::Symbol(constructor) => {
                    own.extend(self.demands(self.slots.len(), demand.pattern.parts()));
                    self.split(slot, constructor, column.asking.iter(), &column.indifferent)
                }
                _ => unreachable!("the left side is made of constructors"),
            };
        }
        self.explore(rows)
    }

    fn explore(&mut self, rows: Vec<Row>) -> Result<(), Stop> {
        let Some(nearest) = rows.iter().min_by_key(|row| row.len()) else { return self.emit() };
        let Some(demand) = nearest.last().cloned() else { return Ok(()) };
        let (slot, sort) = (demand.slot, self.sort(&demand));
        let (column, before) = (self.column(rows, &demand)?, self.slots[slot].clone());
        match demand.test {
            Test::Count(_) => self.numerals(slot, sort, &column)?,
            _ => self.constructors(slot, sort, &column)?,
        }
        self.slots[slot] = before;
        Ok(())
    }

    /// The constructors that no row names share one branch, which stands where the first of them would.
    fn constructors(&mut self, slot: usize, sort: SortId, column: &Column) -> Result<(), Stop> {
        let (mut named, mut naming, mut others) = (BTreeSet::new(), FxHashMap::<_, Vec<_>>::default(), Vec::new());
        for (position, (demand, _)) in column.asking.iter().enumerate() {
            match &demand.test {
                Test::Symbol(symbol) => naming.entry(*symbol).or_default().push(position),
                Test::Other(_, excluded) => (named.extend(excluded.iter()), others.push(position)).1,
                _ => {}
            }
        }
        named.extend(naming.keys().copied());
        let other = self.environment[sort].constructors.iter().copied().find(|it| !named.contains(it));
        let (count, all) = (self.slots.len(), BTreeSet::from_iter(named.iter().copied().chain(other)));
        for constructor in all {
            let mut asking = [naming.remove(&constructor).unwrap_or_default(), others.clone()].concat();
            asking.sort_unstable();
            self.spend(asking.len() + column.indifferent.len())?;
            let rows = self.split(slot, constructor, asking.iter().map(|&at| &column.asking[at]), &column.indifferent);
            if Some(constructor) == other && named.len() + 1 < self.environment[sort].constructors.len() {
                self.slots.truncate(count);
                self.slots[slot] = Slot::Leaf(Test::Other(sort, named.iter().copied().collect()));
            }
            self.explore(rows)?;
            self.slots.truncate(count);
        }
        Ok(())
    }

    /// Splits on zero and successor again and again, for as long as the nearest row is sure to ask for that.
    fn numerals(&mut self, slot: usize, sort: SortId, column: &Column) -> Result<(), Stop> {
        let nearest = column.indifferent.iter().map(Vec::len).min().unwrap_or(usize::MAX);
        let ends = column.counts().filter(|(_, row)| row.len() < nearest).filter_map(|(count, _)| count.ends().last());
        let horizon = column.unbounded().chain(ends.max()).min().cloned().unwrap_or_default();
        let ends = column.counts().flat_map(|(count, _)| count.ends()).filter(|&end| *end < horizon);
        let zero = UBig::ZERO;
        let starts = Vec::from_iter(BTreeSet::from_iter(ends.chain([&zero, &horizon])));
        let mut intervals = vec![Vec::new(); starts.len() - 1];
        for (count, row) in column.counts() {
            let first = starts.partition_point(|&start| *start < count.least);
            for at in (first..intervals.len()).take_while(|&at| count.contains(starts[at])) {
                self.spend(1)?;
                intervals[at].push(row);
            }
        }
        let (mut branches, before) = (Vec::from_iter(0..starts.len()), self.slots[slot].clone());
        if self.environment[sort].numeral.is_some_and(|peano| peano.successor < peano.zero) {
            branches.reverse();
        }
        for at in branches {
            self.spend(column.indifferent.len())?;
            self.slots[slot] = before.clone();
            self.narrow(slot, sort, starts[at], starts.get(at + 1).copied());
            self.explore(match intervals.get(at) {
                Some(asking) => asking.iter().copied().chain(&column.indifferent).cloned().collect(),
                None => column.successors(&horizon),
            })?;
        }
        Ok(())
    }

    /// Narrows a slot to a range, which counts from the successors that it is already known to have.
    fn narrow(&mut self, slot: usize, sort: SortId, least: &UBig, bound: Option<&UBig>) {
        let known =
            if let Slot::Leaf(Test::Count(count)) = &self.slots[slot] { count.least.clone() } else { UBig::ZERO };
        let count = Count { sort, least: least + &known, bound: bound.map(|bound| bound + &known) };
        self.slots[slot] = Slot::Leaf(Test::Count(count));
    }

    /// Puts a constructor in a slot, and gives the rows that are left.
    fn split<'r>(
        &mut self,
        slot: usize,
        constructor: SymbolId,
        asking: impl Iterator<Item = &'r (Demand, Row)>,
        indifferent: &[Row],
    ) -> Vec<Row> {
        let first = self.slots.len();
        self.slots.resize(first + self.environment[constructor].profile.inputs.len(), Slot::Leaf(Test::Any));
        self.slots[slot] = Slot::Split(constructor, first);
        let specialise = |(demand, row): &(Demand, Row)| match &demand.test {
            Test::Symbol(own) if *own == constructor => {
                Some(demand.replaced(row, self.demands(first, demand.pattern.parts())))
            }
            Test::Other(_, excluded) if excluded.binary_search(&constructor).is_err() => Some(row.clone()),
            _ => None,
        };
        asking.filter_map(specialise).chain(indifferent.iter().cloned()).collect()
    }

    fn demands(&self, first: usize, patterns: Vec<Pattern>) -> Row {
        let demand = |(at, pattern): (usize, Pattern)| Demand {
            slot: first + at,
            test: pattern.test(self.environment),
            pattern,
            place: 0,
        };
        patterns.into_iter().enumerate().rev().map(demand).filter(|demand| demand.test != Test::Any).collect()
    }

    fn sort(&self, demand: &Demand) -> SortId {
        match demand.test {
            Test::Count(Count { sort, .. }) | Test::Other(sort, _) => sort,
            Test::Symbol(symbol) if let Role::Constructor(sort) = self.environment[symbol].role => sort,
            _ => unreachable!("the rows are made of constructors"),
        }
    }

    /// The row of `own` has met all that the sort of its slot rests on, so a row that asks for another cannot match.
    fn column(&mut self, rows: Vec<Row>, own: &Demand) -> Result<Column, Stop> {
        self.spend(rows.len())?;
        let mut column = Column { asking: Vec::new(), indifferent: Vec::new() };
        for mut row in rows {
            match row.iter().rposition(|demand| demand.slot == own.slot) {
                Some(position) if self.sort(&row[position]) != self.sort(own) => {}
                Some(position) => {
                    let place = if self.is_dependent { position } else { row.len() - 1 };
                    column.asking.push((Demand { place, ..row.remove(position) }, row));
                }
                None => column.indifferent.push(row),
            }
        }
        Ok(column)
    }

    /// Adds the case at hand. Fields come after their slot, so it is built from the last slot back.
    fn emit(&mut self) -> Result<(), Stop> {
        self.spend(self.slots.len() * WORK_OF_A_NODE)?;
        let (mut terms, mut leaves) = (vec![Term::new(Kind::Star); self.slots.len()], Vec::new());
        for (position, slot) in self.slots.iter().enumerate().rev() {
            terms[position] = match slot {
                Slot::Leaf(test) => (Term::var(leaves.len() as u32), leaves.push(test.clone())).0,
                &Slot::Split(symbol, first) => {
                    let fields = &terms[first..first + self.environment[symbol].profile.inputs.len()];
                    Term::new(Kind::Call { symbol, types: Box::default(), args: fields.into() })
                }
            };
        }
        self.cases.push(Case { left: terms[..self.arity].to_vec(), leaves: leaves.into() });
        Ok(())
    }

    fn spend(&mut self, work: usize) -> Result<(), Stop> {
        let spent = || Stop::Size("the rules before this `else` rule leave it too many different cases".into());
        self.work = self.work.checked_sub(work + 1).ok_or_else(spent)?;
        self.limits.poll()
    }
}

impl Column {
    fn counts(&self) -> impl Iterator<Item = (&Count, &Row)> {
        self.asking
            .iter()
            .filter_map(|(demand, row)| if let Test::Count(it) = &demand.test { Some((it, row)) } else { None })
    }

    /// The numbers of successors at which some row stops asking.
    fn unbounded(&self) -> impl Iterator<Item = &UBig> {
        self.counts().filter(|(count, _)| count.bound.is_none()).map(|(count, _)| &count.least)
    }

    /// The rows that are left at a numeral.
    fn numerals(&self, number: &UBig) -> Vec<Row> {
        let asking = self.counts().filter(|(count, _)| count.contains(number)).map(|(_, row)| row);
        asking.chain(&self.indifferent).cloned().collect()
    }

    /// The rows that are left below so many successors.
    fn successors(&self, successors: &UBig) -> Vec<Row> {
        let specialise = |(demand, row): &(Demand, Row)| {
            let Test::Count(count) = &demand.test else { return None };
            let rest = Some(count.below(successors)?).filter(|test| *test != Test::Any);
            Some(demand.replaced(row, rest.map(|test| Demand { test, ..demand.clone() })))
        };
        self.asking.iter().filter_map(specialise).chain(self.indifferent.iter().cloned()).collect()
    }
}
