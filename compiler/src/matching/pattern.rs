//! Takes left sides apart: into tests of shapes at places, the places of variables, and guards.

use crate::ir::Mode;
use crate::representation::Representation;
use cac_kernel::pattern::{Case, Count, Miller, Test};
use cac_kernel::{Kind, Rule, Term};
use cac_runtime::catalog::{Role, SortId, SymbolId};
use cac_runtime::control::Stop;
use cac_runtime::layout::MAX_SMALL;
use dashu_int::UBig;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// Later passes recurse on the depth of a decision tree.
const LARGEST_LEFT_SIDE: u32 = 20_000;
/// Numerals that are held in cells are matched cell by cell, up to this many cells in a left side. The rest are
/// compared as wholes.
const MOST_NUMERAL_CELLS: u64 = 256;

/// The left sides of one symbol.
pub struct Patterns {
    pub lefts: Vec<Left>,
    /// One for each rule, or for each case of an `else` rule.
    pub rows: Vec<Row>,
    /// The sets that [`Shape::Other`] excludes.
    pub excluded: Vec<Arc<[SymbolId]>>,
    pub speculative: bool,
    /// The sort at a place may rest on the places before it.
    pub is_dependent: bool,
    patterns: Vec<Pattern>,
    paths: Vec<Path>,
    places: FxHashMap<Path, Place>,
}

/// A left side, and the patterns that it has to match.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Row {
    pub left: usize,
    pub tests: Vec<PatternId>,
}

#[derive(Clone, Default)]
pub struct Left {
    pub rule: usize,
    /// Where each variable is bound, by its de Bruijn index: the first of its occurrences under the fewest binders.
    pub variables: Vec<Option<Place>>,
    pub guards: Vec<Guard>,
    /// It has guards, or the rule has conditions.
    pub may_fail: bool,
    /// It matches nothing in speculative code.
    pub needs_stuck: bool,
}

pub struct Pattern {
    pub place: Place,
    pub shape: Shape,
    /// What must match once this has.
    pub inner: Vec<PatternId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    /// A constructor, or a stuck call.
    Symbol(SymbolId),
    Application,
    Abstraction,
    /// The base of a closed numeral.
    Zero,
    /// A constructor of the sort that is not in this one of [`Patterns::excluded`].
    Other(SortId, usize),
    /// At least the first number of successors, and fewer than the second.
    Between(u64, u64),
    AtLeast(u64),
    /// A stuck term, in code that assumes there is none. The place is still evaluated, in case it has one after all.
    Never,
}

/// Checked after all the shapes have matched.
#[derive(Clone)]
pub enum Guard {
    Equal(Place, Place),
    /// The place holds this closed term.
    Literal(Place, Term),
    /// Whether the place has fewer successors than this numeral, which is too large for a shape.
    Below(Place, Term, bool),
    /// The first place does not mention the bound variable at the second.
    Avoids(Place, Place),
}

/// A part of the arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Place(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Path {
    Argument(usize),
    /// A part of something of a known shape. An abstraction has two: its variable and its body.
    Part(Place, Shape, usize),
    /// Under all the successors.
    Base(Place),
    /// Under this many successors.
    Under(Place, u64),
    /// The first place as a function of the bound variable at the second, for a Miller pattern.
    Abstracted(Place, Place),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct PatternId(u32);

impl Shape {
    pub fn is_count(self) -> bool {
        matches!(self, Shape::Between(..) | Shape::AtLeast(_))
    }
}

impl Patterns {
    pub fn new(repr: &Representation, symbol: SymbolId, rules: &[Rule], mode: Mode) -> Result<Patterns, Stop> {
        let speculative = mode.is_speculative();
        let mut patterns = Patterns {
            lefts: Vec::new(),
            rows: Vec::new(),
            excluded: Vec::new(),
            speculative,
            is_dependent: repr.signature.is_dependent(symbol),
            patterns: Vec::new(),
            paths: Vec::new(),
            places: FxHashMap::default(),
        };
        for (position, rule) in rules.iter().enumerate() {
            let too_large = || {
                let name = &repr.signature[symbol].name;
                Stop::NoCode(format!("a pattern of `{name}` has more than {LARGEST_LEFT_SIDE} nodes"))
            };
            if rule.left.iter().any(|argument| argument.size() > LARGEST_LEFT_SIDE) {
                return Err(too_large());
            }
            let left = Left { rule: position, variables: vec![None; rule.variables.len()], ..Left::default() };
            let (left, tests) = patterns.read(repr, left, &rule.left, None);
            let own = patterns.add_left(left, !rule.conditions.is_empty());
            let Some(cases) = &rule.cases else {
                patterns.rows.push(Row { left: own, tests });
                continue;
            };
            for case in cases.iter() {
                for leaves in in_cells(repr, case).ok_or_else(too_large)? {
                    let left = Left { guards: Vec::new(), ..patterns.lefts[own].clone() };
                    let (mut left, refined) = patterns.read(repr, left, &case.left, Some(&leaves));
                    let has_guards = !left.guards.is_empty();
                    left.guards.extend(patterns.lefts[own].guards.iter().cloned());
                    // Of two tests of one place the first decides, so that of the case comes first.
                    let left = if has_guards { patterns.add_left(left, false) } else { own };
                    patterns.rows.push(Row { left, tests: [refined, tests.clone()].concat() });
                }
            }
        }
        // A guard is checked last, which is too late if it tells the sort at another place.
        if speculative && patterns.is_dependent && patterns.lefts.iter().any(|left| left.may_fail) {
            patterns.rows.clear();
        }
        Ok(patterns)
    }

    /// The number of the patterns of a row.
    pub fn size(&self, row: &Row) -> usize {
        let (mut pending, mut size) = (row.tests.clone(), 0);
        while let Some(test) = pending.pop() {
            pending.extend(&self[test].inner);
            size += 1;
        }
        size
    }

    fn read(
        &mut self,
        repr: &Representation,
        left: Left,
        arguments: &[Term],
        leaves: Option<&[Test]>,
    ) -> (Left, Vec<PatternId>) {
        let (binders, depths) = Default::default();
        let mut reader =
            Reader { repr, patterns: self, left, leaves, binders, depths, spare_cells: MOST_NUMERAL_CELLS };
        let tests = arguments
            .iter()
            .enumerate()
            .filter_map(|(position, term)| reader.read(Path::Argument(position), term))
            .collect();
        (reader.left, tests)
    }

    fn add_left(&mut self, left: Left, has_conditions: bool) -> usize {
        self.lefts.push(Left { may_fail: has_conditions || !left.guards.is_empty(), ..left });
        self.lefts.len() - 1
    }

    pub fn path(&self, place: Place) -> Path {
        self.paths[place.0 as usize]
    }

    /// Absent if no left side looks there.
    pub fn find(&self, path: Path) -> Option<Place> {
        self.places.get(&path).copied()
    }

    fn place(&mut self, path: Path) -> Place {
        *self.places.entry(path).or_insert_with(|| {
            self.paths.push(path);
            Place(self.paths.len() as u32 - 1)
        })
    }

    fn add(&mut self, place: Place, shape: Shape, inner: impl IntoIterator<Item = PatternId>) -> Option<PatternId> {
        self.patterns.push(Pattern { place, shape, inner: inner.into_iter().collect() });
        Some(PatternId(self.patterns.len() as u32 - 1))
    }
}

impl std::ops::Index<PatternId> for Patterns {
    type Output = Pattern;

    fn index(&self, id: PatternId) -> &Pattern {
        &self.patterns[id.0 as usize]
    }
}

/// The leaves of a case, once for each choice of a numeral from each range whose sort is held in cells. It gives nothing
/// if that is too much.
fn in_cells(repr: &Representation, case: &Case) -> Option<Vec<Vec<Test>>> {
    let mut choices = vec![case.leaves.to_vec()];
    for (position, leaf) in case.leaves.iter().enumerate() {
        let Test::Count(Count { sort, least, bound }) = leaf else { continue };
        if !repr.in_words(*sort) {
            let size = bound.as_ref().map_or_else(|| least.clone(), |bound| (bound - least) * choices.len());
            (size <= LARGEST_LEFT_SIDE.into()).then_some(())?;
            let numerals = std::iter::successors(Some(least.clone()), |number| Some(number + 1u8));
            let with = |number: UBig| {
                let only =
                    Test::Count(Count { sort: *sort, bound: bound.as_ref().map(|_| &number + 1u8), least: number });
                choices.iter().map(move |leaves| {
                    [&leaves[..position], std::slice::from_ref(&only), &leaves[position + 1..]].concat()
                })
            };
            choices = numerals
                .take_while(|number| bound.as_ref().map_or(number == least, |it| number < it))
                .flat_map(with)
                .collect();
        }
    }
    case.left.iter().all(|argument| argument.size() <= LARGEST_LEFT_SIDE).then_some(choices)
}

struct Reader<'a, 's> {
    repr: &'a Representation<'s>,
    patterns: &'a mut Patterns,
    left: Left,
    /// What the variables stand for, in a case of an `else` rule.
    leaves: Option<&'a [Test]>,
    /// The places of the variables that abstractions bind, outermost first.
    binders: Vec<Place>,
    /// Under how many abstractions each variable is bound.
    depths: FxHashMap<usize, usize>,
    spare_cells: u64,
}

impl Reader<'_, '_> {
    /// Absent if any shape matches.
    fn read(&mut self, path: Path, term: &Term) -> Option<PatternId> {
        let (signature, place) = (self.repr.signature, self.patterns.place(path));
        match term.kind() {
            Kind::Var(index) if let Some(leaves) = self.leaves => self.leaf(path, place, &leaves[index.0 as usize]),
            Kind::Var(index) => {
                self.variable(place, index.0 as usize, &[]);
                None
            }
            _ if let Some(Miller { head, arguments }) = Miller::of(term) => {
                self.variable(place, head as usize, &arguments);
                None
            }
            Kind::Numeral(sort, number) => match u64::try_from(number) {
                Ok(count) if self.repr.in_words(*sort) && count < MAX_SMALL => self.numeral(place, count),
                Ok(count) if !self.repr.in_words(*sort) && count <= self.spare_cells => {
                    self.spare_cells -= count;
                    self.chain(place, *sort, count, true)
                }
                _ => {
                    self.left.guards.push(Guard::Literal(place, term.clone()));
                    None
                }
            },
            Kind::Call { symbol, args, .. } => match signature[*symbol].role {
                Role::Constructor(sort) if self.repr.in_words(sort) => self.successors(place, term),
                Role::Constructor(_) => self.parts(place, Shape::Symbol(*symbol), args.iter()),
                _ => self.stuck(place, Shape::Symbol(*symbol), args.iter()),
            },
            Kind::App(function, argument) => self.stuck(place, Shape::Application, [function, argument].into_iter()),
            Kind::Lam { body, .. } => {
                self.binders.push(self.patterns.place(Path::Part(place, Shape::Abstraction, 0)));
                let inner = self.read(Path::Part(place, Shape::Abstraction, 1), body);
                self.binders.pop();
                self.patterns.add(place, Shape::Abstraction, inner)
            }
            _ => self.never(place),
        }
    }

    fn leaf(&mut self, path: Path, place: Place, test: &Test) -> Option<PatternId> {
        let count = match test {
            Test::Count(count) => count,
            Test::Other(sort, excluded) => {
                self.patterns.excluded.push(Arc::clone(excluded));
                return self.patterns.add(place, Shape::Other(*sort, self.patterns.excluded.len() - 1), []);
            }
            _ => return None,
        };
        let numeral = |number: &UBig| Term::new(Kind::Numeral(count.sort, number.clone()));
        let small = |number: &UBig| u64::try_from(number).ok().filter(|&number| number < MAX_SMALL);
        if !self.repr.in_words(count.sort) {
            return match count.bound {
                Some(_) => self.read(path, &numeral(&count.least)),
                None => self.chain(place, count.sort, small(&count.least)?, false),
            };
        }
        let (least, bound) = (small(&count.least), count.bound.as_ref().and_then(small));
        let large = [
            least.is_none().then_some((&count.least, false)),
            count.bound.as_ref().filter(|_| bound.is_none()).zip(Some(true)),
        ];
        self.left
            .guards
            .extend(large.into_iter().flatten().map(|(end, is_below)| Guard::Below(place, numeral(end), is_below)));
        let least = least.unwrap_or(MAX_SMALL - 1);
        let shape = bound.map_or(Shape::AtLeast(least), |bound| Shape::Between(least, bound));
        if count.bound.is_some() { self.closed(place, shape) } else { self.patterns.add(place, shape, []) }
    }

    fn never(&mut self, place: Place) -> Option<PatternId> {
        self.left.needs_stuck = true;
        self.patterns.add(place, Shape::Never, [])
    }

    fn variable(&mut self, mut place: Place, index: usize, arguments: &[u32]) {
        let Some(index) = index.checked_sub(self.binders.len()) else {
            return self.left.guards.push(Guard::Equal(place, self.binders[self.binders.len() - 1 - index]));
        };
        let own = Vec::from_iter(arguments.iter().map(|&index| self.binders[self.binders.len() - 1 - index as usize]));
        self.left
            .guards
            .extend(self.binders.iter().filter(|it| !own.contains(it)).map(|&bound| Guard::Avoids(place, bound)));
        place = own.into_iter().rfold(place, |body, variable| self.patterns.place(Path::Abstracted(body, variable)));
        self.left.guards.extend(self.left.variables[index].map(|other| Guard::Equal(other, place)));
        if self.depths.get(&index).is_none_or(|&depth| self.binders.len() < depth) {
            self.depths.insert(index, self.binders.len());
            self.left.variables[index] = Some(place);
        }
    }

    fn parts<'t>(&mut self, place: Place, shape: Shape, parts: impl Iterator<Item = &'t Term>) -> Option<PatternId> {
        let read = |(position, part): (usize, &Term)| self.read(Path::Part(place, shape, position), part);
        let inner: Vec<PatternId> = parts.enumerate().filter_map(read).collect();
        self.patterns.add(place, shape, inner)
    }

    fn stuck<'t>(&mut self, place: Place, shape: Shape, parts: impl Iterator<Item = &'t Term>) -> Option<PatternId> {
        if self.patterns.speculative { self.never(place) } else { self.parts(place, shape, parts) }
    }

    fn successors(&mut self, place: Place, term: &Term) -> Option<PatternId> {
        let (count, base) = self.repr.successors(term);
        match base.kind() {
            Kind::Numeral(_, number) if u64::try_from(number).is_ok_and(|number| number < MAX_SMALL - count) => {
                self.numeral(place, count + u64::try_from(number).ok()?)
            }
            Kind::Call { symbol, .. } if self.repr.signature[*symbol].is_constructor() => self.numeral(place, count),
            Kind::Numeral(..) => {
                self.left.guards.push(Guard::Literal(place, term.clone()));
                None
            }
            kind if matches!(kind, Kind::Var(_)) || Miller::of(base).is_some() => {
                self.read(Path::Under(place, count), base);
                self.patterns.add(place, Shape::AtLeast(count), [])
            }
            _ if self.patterns.speculative => self.never(place),
            _ => {
                let inner = self.read(Path::Base(place), base);
                self.patterns.add(place, Shape::Between(count, count + 1), inner)
            }
        }
    }

    fn numeral(&mut self, place: Place, count: u64) -> Option<PatternId> {
        self.closed(place, Shape::Between(count, count + 1))
    }

    fn closed(&mut self, place: Place, shape: Shape) -> Option<PatternId> {
        let base = (!self.patterns.speculative).then(|| self.patterns.place(Path::Base(place)));
        let inner = base.and_then(|base| self.patterns.add(base, Shape::Zero, []));
        self.patterns.add(place, shape, inner)
    }

    /// So many cells of successors: of zero if it is closed, and else of anything.
    fn chain(&mut self, place: Place, sort: SortId, count: u64, is_closed: bool) -> Option<PatternId> {
        let numeral = self.repr.signature[sort].numeral?;
        if count == 0 {
            return if is_closed { self.patterns.add(place, Shape::Symbol(numeral.zero), []) } else { None };
        }
        let shape = Shape::Symbol(numeral.successor);
        let under = self.patterns.place(Path::Part(place, shape, 0));
        let inner = self.chain(under, sort, count - 1, is_closed);
        self.patterns.add(place, shape, inner)
    }
}
