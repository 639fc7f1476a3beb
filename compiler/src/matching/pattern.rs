//! Takes left sides apart: into tests of shapes at places, the places of variables, and guards.

use crate::ir::Mode;
use crate::representation::Representation;
use cac_checker::{Kind, Term};
use cac_runtime::catalog::{Role, SortId, SymbolId};
use cac_runtime::control::Stop;
use cac_runtime::layout::MAX_SMALL;
use rustc_hash::FxHashMap;

/// Later passes recurse on the depth of a decision tree.
const LARGEST_LEFT_SIDE: u32 = 20_000;
/// Numerals that are held in cells are matched cell by cell, up to this many cells in a left side. The rest are
/// compared as wholes.
const MOST_NUMERAL_CELLS: u64 = 256;

/// The left sides of one symbol.
pub struct Patterns {
    pub lefts: Vec<Left>,
    pub speculative: bool,
    patterns: Vec<Pattern>,
    paths: Vec<Path>,
    places: FxHashMap<Path, Place>,
}

#[derive(Default)]
pub struct Left {
    pub tests: Vec<PatternId>,
    /// Where each variable is bound, by its de Bruijn index: the first of its occurrences under the fewest binders.
    pub variables: Vec<Option<Place>>,
    pub guards: Vec<Guard>,
    /// It has guards, or the rule has conditions.
    pub may_fail: bool,
    /// It matches nothing in speculative code.
    pub needs_stuck: bool,
    /// The number of its patterns.
    pub size: usize,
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
    /// This many successors.
    Exactly(u64),
    AtLeast(u64),
    /// A stuck term, in code that assumes there is none. The place is still evaluated, in case it has one after all.
    Never,
}

/// Checked after all the shapes have matched.
pub enum Guard {
    Equal(Place, Place),
    /// The place holds this closed term.
    Literal(Place, Term),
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
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct PatternId(u32);

impl Shape {
    pub fn is_count(self) -> bool {
        matches!(self, Shape::Exactly(_) | Shape::AtLeast(_))
    }
}

impl Patterns {
    pub fn new(repr: &Representation, symbol: SymbolId, mode: Mode) -> Result<Patterns, Stop> {
        let speculative = mode == Mode::Speculative;
        let mut patterns = Patterns {
            lefts: Vec::new(),
            speculative,
            patterns: Vec::new(),
            paths: Vec::new(),
            places: FxHashMap::default(),
        };
        let declared = &repr.signature[symbol];
        for rule in &declared.rules {
            if rule.left.iter().any(|argument| argument.size() > LARGEST_LEFT_SIDE) {
                let name = &declared.name;
                return Err(Stop::NoCode(format!("a pattern of `{name}` has more than {LARGEST_LEFT_SIDE} nodes")));
            }
            let (first, left) =
                (patterns.patterns.len(), Left { variables: vec![None; rule.variables.len()], ..Left::default() });
            let mut reader = Reader {
                repr,
                patterns: &mut patterns,
                left,
                binders: Vec::new(),
                depths: FxHashMap::default(),
                spare_cells: MOST_NUMERAL_CELLS,
            };
            let arguments = rule.left.iter().enumerate();
            let tests = arguments.filter_map(|(position, term)| reader.read(Path::Argument(position), term)).collect();
            let (left, size) = (reader.left, patterns.patterns.len() - first);
            let may_fail = !left.guards.is_empty() || !rule.conditions.is_empty();
            patterns.lefts.push(Left { tests, may_fail, size, ..left });
        }
        Ok(patterns)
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

struct Reader<'a, 's> {
    repr: &'a Representation<'s>,
    patterns: &'a mut Patterns,
    left: Left,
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
            Kind::Var(index) => {
                self.variable(place, index.0 as usize);
                None
            }
            Kind::Numeral(sort, number) => match u64::try_from(number) {
                Ok(count) if self.repr.in_words(*sort) && count < MAX_SMALL => self.numeral(place, count),
                Ok(count) if !self.repr.in_words(*sort) && count <= self.spare_cells => {
                    self.spare_cells -= count;
                    self.chain(place, *sort, count)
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

    fn never(&mut self, place: Place) -> Option<PatternId> {
        self.left.needs_stuck = true;
        self.patterns.add(place, Shape::Never, [])
    }

    fn variable(&mut self, place: Place, index: usize) {
        let Some(index) = index.checked_sub(self.binders.len()) else {
            return self.left.guards.push(Guard::Equal(place, self.binders[self.binders.len() - 1 - index]));
        };
        self.left.guards.extend(self.binders.iter().map(|&bound| Guard::Avoids(place, bound)));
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
            Kind::Var(_) => {
                self.read(Path::Under(place, count), base);
                self.patterns.add(place, Shape::AtLeast(count), [])
            }
            _ if self.patterns.speculative => self.never(place),
            _ => {
                let inner = self.read(Path::Base(place), base);
                self.patterns.add(place, Shape::Exactly(count), inner)
            }
        }
    }

    fn numeral(&mut self, place: Place, count: u64) -> Option<PatternId> {
        let base = (!self.patterns.speculative).then(|| self.patterns.place(Path::Base(place)));
        let inner = base.and_then(|base| self.patterns.add(base, Shape::Zero, []));
        self.patterns.add(place, Shape::Exactly(count), inner)
    }

    fn chain(&mut self, place: Place, sort: SortId, count: u64) -> Option<PatternId> {
        let numeral = self.repr.signature[sort].numeral?;
        if count == 0 {
            return self.patterns.add(place, Shape::Symbol(numeral.zero), []);
        }
        let shape = Shape::Symbol(numeral.successor);
        let under = self.patterns.place(Path::Part(place, shape, 0));
        let inner = self.chain(under, sort, count - 1);
        self.patterns.add(place, shape, inner)
    }
}
