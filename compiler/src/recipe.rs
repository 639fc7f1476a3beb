//! Turns goals and constants into recipes: data for what runs once, with calls into compiled code for the rest.
//!
//! ```text
//! eval length(cons(1, nil))      word 1, word nil, make cons, call length
//! ```

use crate::ir::{FnId, Rep};
use crate::lower::{self, LARGEST_CODE};
use crate::object::link::Prebuilt;
use crate::options::Pass;
use crate::unit::{Compiler, Instance, Key, World};
use crate::world::Survey;
use cac_checker::{Kind, Term};
use cac_runtime::catalog::{Role, SortId, SymbolId};
use cac_runtime::control::Stop;
use cac_runtime::layout::{self, MAX_ARITY, Tag};
use cac_runtime::program::{Entry, Head, Link, RecipeId, Step};
use cac_runtime::stack;
use dashu_int::UBig;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The largest numeral that is written out in cells.
const LONGEST_CHAIN: u64 = 1 << 26;
/// Recipes from this number on belong to the current goal, and are forgotten with it.
const FIRST_PASSING: u32 = 1 << 31;

#[derive(Default)]
pub struct Recipes {
    lasting: Vec<Recipe>,
    passing: Vec<Recipe>,
    constants: FxHashMap<(Term, World), RecipeId>,
    /// What each link stands for.
    pub links: Vec<Linked>,
    link_ids: FxHashMap<Linked, Link>,
    /// A numeral was too large for cells.
    pub needs_words: bool,
}

enum Recipe {
    Pending(Source),
    /// Of the library with this number.
    Prebuilt(u32),
    Ready(Arc<[Step]>),
}

#[derive(Clone)]
struct Source {
    term: Term,
    world: World,
    manner: Manner,
}

#[derive(Clone, Copy, Default)]
struct Manner {
    /// The value is only compared or read back, so its abstractions are applied once and need no code.
    inspected: bool,
    /// The term is known to have a data type.
    data: bool,
    /// Closed-world code has missed on this term.
    missed: bool,
}

/// Something whose address a recipe needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Linked {
    Code(Instance),
    Trampoline(usize),
    /// Of closures with this entry function.
    Descriptor(FnId),
    Prebuilt(Prebuilt),
}

impl Recipes {
    pub fn constant_count(&self) -> usize {
        self.lasting.len()
    }

    pub fn forget_goal(&mut self) {
        self.passing.clear();
    }

    /// A constant with these steps.
    pub fn ready(&mut self, steps: Vec<Step>) -> RecipeId {
        self.add(Recipe::Ready(steps.into()), true)
    }

    /// Keeps numbers for the recipes of a library, and gives the first.
    pub fn reserve(&mut self, library: u32, count: usize) -> u32 {
        self.lasting.extend((0..count).map(|_| Recipe::Prebuilt(library)));
        (self.lasting.len() - count) as u32
    }

    pub fn link(&mut self, linked: Linked) -> Link {
        *self.link_ids.entry(linked).or_insert_with(|| {
            self.links.push(linked);
            Link(self.links.len() as u32 - 1)
        })
    }

    fn add(&mut self, recipe: Recipe, lasting: bool) -> RecipeId {
        let (list, first) = if lasting { (&mut self.lasting, 0) } else { (&mut self.passing, FIRST_PASSING) };
        list.push(recipe);
        RecipeId(first + list.len() as u32 - 1)
    }

    fn get(&mut self, id: RecipeId) -> &mut Recipe {
        match id.0.checked_sub(FIRST_PASSING) {
            Some(index) => &mut self.passing[index as usize],
            None => &mut self.lasting[id.0 as usize],
        }
    }
}

impl Compiler<'_> {
    /// A term to compare or read back. Unless `lasting`, it is forgotten by [`Recipes::forget_goal`].
    pub fn goal(&mut self, term: &Term, data: bool, lasting: bool) -> RecipeId {
        let manner = Manner { inspected: true, data, missed: false };
        self.unit.recipes.add(Recipe::Pending(Source { term: term.clone(), world: World::General, manner }), lasting)
    }

    /// The constant that holds the value of a closed term.
    pub fn constant(&mut self, term: &Term, world: World) -> RecipeId {
        let key = (term.clone(), world);
        if let Some(&id) = self.unit.recipes.constants.get(&key) {
            return id;
        }
        let source = Source { term: term.clone(), world, manner: Manner::default() };
        let id = self.unit.recipes.add(Recipe::Pending(source), true);
        self.unit.recipes.constants.insert(key, id);
        id
    }

    /// The constant that holds the type of an axiom or of an `ind`.
    pub fn type_of(&mut self, head: Head) -> Option<RecipeId> {
        let ty = match head {
            Head::Axiom(axiom) => &self.signature[axiom].ty,
            Head::Symbol(symbol) => self.signature[symbol].dependent_type.as_ref()?,
            Head::Sort(_) => return None,
        };
        Some(self.constant(ty, World::General))
    }

    /// The steps of a recipe, which are worked out when first asked for.
    pub fn recipe(&mut self, id: RecipeId) -> Result<Arc<[Step]>, Stop> {
        let Source { term, world, manner } = match self.unit.recipes.get(id) {
            Recipe::Ready(steps) => return Ok(Arc::clone(steps)),
            Recipe::Pending(source) => source.clone(),
            &mut Recipe::Prebuilt(library) => {
                let steps = self.adopt_recipe(library, id);
                *self.unit.recipes.get(id) = Recipe::Ready(Arc::clone(&steps));
                return Ok(steps);
            }
        };
        let lasting = id.0 < FIRST_PASSING;
        let (steps, survey, seen) = (Vec::new(), Survey::default(), FxHashMap::default());
        let mut writer = Writer { compiler: self, world, lasting, missed: manner.missed, steps, survey, seen };
        writer.whole(&term, manner)?;
        let steps = writer.finish();
        *self.unit.recipes.get(id) = Recipe::Ready(Arc::clone(&steps));
        Ok(steps)
    }

    /// How to call a function from a recipe.
    pub fn entry(&mut self, id: FnId) -> Result<Entry, Stop> {
        if self[id].convention.is_none() {
            let start = std::time::Instant::now();
            self.convention(id)?;
            self.unit.time += start.elapsed();
        }
        let modes = &self.convention(id)?.borrowed;
        let borrowed =
            modes.iter().enumerate().filter(|mode| *mode.1).fold(0, |mask, (position, _)| mask | 1 << position);
        let arity = modes.len();
        let code = self.unit.recipes.link(Linked::Code(Instance { id, consuming: false }));
        Ok(Entry { code, trampoline: self.unit.recipes.link(Linked::Trampoline(arity)), arity: arity as u32, borrowed })
    }

    pub fn general_entry(&mut self, symbol: SymbolId) -> Result<Entry, Stop> {
        let id = self.function(Key::Symbol(symbol, Vec::new()), World::General);
        self.entry(id)
    }

    /// A constant that shows the runtime how to make the closure of a normal form.
    pub fn model_of_normal_forms(&mut self) -> RecipeId {
        let (runner, instance) =
            (self.function(Key::Recipe, World::General), self.unit.recipes.ready(vec![Step::Instance]));
        let [start, end] = self.closure_steps(runner, 2);
        self.unit.recipes.ready(vec![start, Step::Recipe(instance), Step::Word(Tag::UNIT.atom()), end])
    }

    /// The step that starts a closure of a function with `held` arguments, and the step that ends it.
    pub fn closure_steps(&mut self, id: FnId, held: usize) -> [Step; 2] {
        let (entry, tag) = lower::closure_entry(self, id, held);
        [Step::Descriptor(self.unit.recipes.link(Linked::Descriptor(entry))), Step::Make(tag, held as u32 + 1)]
    }
}

struct Writer<'a, 's> {
    compiler: &'a mut Compiler<'s>,
    world: World,
    lasting: bool,
    missed: bool,
    /// Until [`Writer::finish`], a `Load` holds the position of the step whose value it wants.
    steps: Vec<Step>,
    survey: Survey,
    seen: FxHashMap<Term, u32>,
}

impl Writer<'_, '_> {
    /// The root of a recipe. That of a constant is its own definition, not a use of it.
    fn whole(&mut self, term: &Term, mut manner: Manner) -> Result<(), Stop> {
        let signature = self.compiler.signature;
        if manner.inspected || !is_named(self.compiler, term) {
            return self.term(term, manner);
        }
        manner.data = self.compiler.is_data(term);
        if self.may_speculate(term, manner)? {
            let shared = Step::Constant(self.compiler.constant(term, World::Closed));
            let closed = self.compiler.unit.recipes.ready(vec![shared]);
            let general = self.later(term, self.world, Manner { missed: true, ..manner });
            self.steps.push(Step::Try { closed, general });
            return Ok(());
        }
        match term.kind() {
            Kind::Global(global) => match &signature[*global].body {
                Some(body) => self.term(body, manner),
                None => self.emit(Step::Miss),
            },
            Kind::Call { symbol, .. } => match self.compiler.constant_body(*symbol) {
                Some(body) => self.term(body, manner),
                None => self.call(*symbol, &[], &[]),
            },
            _ => unreachable!("the term is named"),
        }
    }

    fn term(&mut self, term: &Term, manner: Manner) -> Result<(), Stop> {
        stack::guard()?;
        if let Some(word) = self.compiler.word(term, self.world)? {
            return self.emit(Step::Word(word));
        }
        if is_named(self.compiler, term) {
            let constant = self.compiler.constant(term, self.world);
            return self.emit(Step::Constant(constant));
        }
        if let Kind::Var(index) = term.kind() {
            return self.emit(Step::Variable(index.0));
        }
        if let Some(&position) = self.seen.get(term) {
            return self.emit(Step::Load(position));
        }
        if self.may_speculate(term, manner)? {
            let closed = self.later(term, World::Closed, Manner { inspected: true, ..manner });
            let general = self.later(term, self.world, Manner { inspected: true, missed: true, ..manner });
            self.steps.push(Step::Try { closed, general });
        } else if self.needs_code(term, manner) {
            self.code(term)?;
        } else {
            self.node(term, manner)?;
        }
        if self.compiler.runs(Pass::Share) || term.size() > LARGEST_CODE {
            self.seen.insert(term.clone(), self.steps.len() as u32 - 1);
        }
        Ok(())
    }

    fn node(&mut self, term: &Term, manner: Manner) -> Result<(), Stop> {
        let part = Manner { data: false, ..manner };
        match term.kind() {
            Kind::Numeral(sort, number) => self.numeral(*sort, number),
            Kind::Sort(sort, types) => self.cell(Head::Sort(*sort), types, part),
            Kind::Call { symbol, types, args } => match self.compiler.successors(term) {
                (0, _) if self.compiler.signature[*symbol].is_constructor() => {
                    self.cell(Head::Symbol(*symbol), args, part)
                }
                (0, _) => self.call(*symbol, types, args),
                (count, base) => self.term(base, part).and_then(|()| self.emit(Step::Successors(count))),
            },
            Kind::App(..) => {
                let (head, arguments) = term.spine();
                self.term(head, Manner { inspected: true, ..part })?;
                arguments.chunks(MAX_ARITY).try_for_each(|chunk| self.apply(chunk))
            }
            Kind::Lam { body, .. } => self.abstraction(body, part),
            Kind::Pi { domain, body, .. } => {
                self.term(domain, Manner { inspected: true, ..part })?;
                self.abstraction(body, Manner { inspected: true, ..part })?;
                self.emit(Step::Make(Tag::PI, 2))
            }
            Kind::Let { value, body, .. } => self.abstraction(body, manner).and_then(|()| self.apply(&[value])),
            Kind::Star | Kind::Box | Kind::Var(_) | Kind::Global(_) => unreachable!("a leaf is written by `term`"),
        }
    }

    fn may_speculate(&mut self, term: &Term, manner: Manner) -> Result<bool, Stop> {
        Ok(self.world == World::General
            && !self.missed
            && term.loose() == 0
            && (manner.data || self.compiler.is_data(term))
            && self.compiler.suits_closed_world(term, &mut self.survey)?)
    }

    /// Code pays for an abstraction that may be applied often, for a call that can be specialised to one, and
    /// where it can skip an argument.
    fn needs_code(&mut self, term: &Term, manner: Manner) -> bool {
        let is_abstraction = |term: &Term| matches!(term.kind(), Kind::Lam { .. });
        let wanted = match term.kind() {
            Kind::Lam { .. } => !manner.inspected,
            Kind::Call { symbol, args, .. } => {
                let declared = &self.compiler.signature[*symbol];
                !declared.is_constructor()
                    && !declared.rules.is_empty()
                    && (args.iter().any(is_abstraction) || lower::may_skip_work(self.compiler, term))
            }
            _ => false,
        };
        wanted && lower::is_compilable(term)
    }

    fn code(&mut self, term: &Term) -> Result<(), Stop> {
        let (id, captured) = lower::lift(self.compiler, term, self.world, &|_| (Rep::Any, Rep::Any));
        let variables = captured.iter().map(|&index| Step::Variable(index));
        if self.compiler[id].params.len() > captured.len() {
            let [start, end] = self.compiler.closure_steps(id, captured.len());
            self.steps.extend([start].into_iter().chain(variables).chain([end]));
        } else {
            self.steps.extend(variables.chain([Step::Call(self.compiler.entry(id)?)]));
        }
        Ok(())
    }

    fn call(&mut self, symbol: SymbolId, types: &[Term], args: &[Term]) -> Result<(), Stop> {
        let mut reps = Vec::new();
        for ty in types {
            match self.world {
                World::Closed => reps.push(self.compiler.rep_of_values(ty, &|_| Rep::Any)),
                World::General => self.term(ty, Manner { inspected: true, ..Manner::default() })?,
            }
        }
        args.iter().try_for_each(|argument| self.term(argument, Manner::default()))?;
        let id = self.compiler.function(Key::Symbol(symbol, reps), self.world);
        let entry = self.compiler.entry(id)?;
        self.emit(Step::Call(entry))
    }

    fn apply(&mut self, arguments: &[&Term]) -> Result<(), Stop> {
        arguments.iter().try_for_each(|argument| self.term(argument, Manner::default()))?;
        let id = self.compiler.function(Key::Apply(arguments.len()), self.world);
        let entry = self.compiler.entry(id)?;
        self.emit(Step::Call(entry))
    }

    fn cell(&mut self, head: Head, fields: &[Term], manner: Manner) -> Result<(), Stop> {
        fields.iter().try_for_each(|field| self.term(field, manner))?;
        let tag = self.compiler.tag(head);
        self.emit(Step::Make(tag, fields.len() as u32))
    }

    fn abstraction(&mut self, body: &Term, manner: Manner) -> Result<(), Stop> {
        // A body is never the definition of a constant, even if it is only a name.
        let inspected = manner.inspected || is_named(self.compiler, body);
        let body = self.later(body, self.world, Manner { inspected, missed: self.missed, ..manner });
        let runner = self.compiler.function(Key::Recipe, self.world);
        let [start, end] = self.compiler.closure_steps(runner, 2);
        self.steps.extend([start, Step::Recipe(body), Step::Environment, end]);
        Ok(())
    }

    fn numeral(&mut self, sort: SortId, number: &UBig) -> Result<(), Stop> {
        if !self.compiler.in_words(sort) {
            let Some(count) = u64::try_from(number).ok().filter(|&count| count <= LONGEST_CHAIN) else {
                self.compiler.unit.recipes.needs_words = true;
                let name = &self.compiler.signature[sort].name;
                return Err(Stop::NoCode(format!("a numeral of `{name}` is too large to be held in cells")));
            };
            let numeral = self.compiler.signature[sort].numeral.expect("the sort has numerals");
            let [zero, successor] =
                [numeral.zero, numeral.successor].map(|symbol| self.compiler.tag(Head::Symbol(symbol)));
            self.steps.extend([Step::Word(zero.atom()), Step::Wrap(successor, count)]);
        } else if self.world == World::Closed {
            self.steps.push(Step::Miss);
        } else {
            let digits = number.as_words().iter().flat_map(|limb| [limb & 0xffff_ffff, limb >> 32]);
            self.steps.extend(digits.map(|digit| Step::Word(layout::small(digit))));
            self.steps.push(Step::Make(Tag::BIG, 2 * number.as_words().len() as u32));
        }
        Ok(())
    }

    fn later(&mut self, term: &Term, world: World, manner: Manner) -> RecipeId {
        self.compiler.unit.recipes.add(Recipe::Pending(Source { term: term.clone(), world, manner }), self.lasting)
    }

    fn emit(&mut self, step: Step) -> Result<(), Stop> {
        self.steps.push(step);
        Ok(())
    }

    /// Saves the values that are loaded again.
    fn finish(self) -> Arc<[Step]> {
        let loaded =
            self.steps.iter().filter_map(|step| if let Step::Load(position) = step { Some(*position) } else { None });
        let mut saved: Vec<u32> = loaded.collect();
        saved.sort_unstable();
        saved.dedup();
        let mut steps = Vec::with_capacity(self.steps.len() + saved.len());
        for (position, step) in self.steps.into_iter().enumerate() {
            steps.push(match step {
                Step::Load(source) => Step::Load(saved.partition_point(|&other| other < source) as u32),
                step => step,
            });
            steps.extend(saved.binary_search(&(position as u32)).ok().map(|_| Step::Save));
        }
        steps.into()
    }
}

/// Whether the term is a definition, or a function symbol with no argument of any kind. Each is evaluated once.
pub fn is_named(compiler: &Compiler, term: &Term) -> bool {
    match term.kind() {
        Kind::Global(_) => true,
        Kind::Call { symbol, .. } => term.size() == 1 && compiler.signature[*symbol].role == Role::Function,
        _ => false,
    }
}
