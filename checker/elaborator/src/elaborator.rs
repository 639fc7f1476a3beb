//! The state of one declaration: its context, and the questions that wait for unknowns to be solved.

use super::cases::Waiting;
use super::item::Suspect;
use super::operators::Operation;
use super::rule::{Manner, RuleScope};
use super::session::{ERROR_LIMIT, Shared};
use super::solver::{Env, LocalId, MetaId, Outcome, Purpose, Solver, Value, Zonk};
use super::{Occurrence, Scope};
use cac_frontend::syntax::{self, ExprId, File, Word};
use cac_frontend::{Code, Diagnostic, Span};
use cac_kernel::{Name, Term};
use cac_runtime::catalog::GlobalId;
use cac_runtime::control::Stop;
use cac_runtime::stack;
use cac_schema::Signature;
use rustc_hash::{FxHashMap, FxHashSet};

pub(super) struct Elaborator<'a> {
    pub file: &'a File,
    pub signature: &'a Signature,
    pub scope: &'a Scope,
    pub shared: &'a mut Shared,
    pub solver: Solver<'a>,
    pub context: Env,
    /// What each bound word meant before it was bound.
    shadowed: Vec<(Word, Option<LocalId>)>,
    /// Present while the terms are rule terms.
    pub rule: Option<RuleScope>,
    /// The parameters of the symbol whose rule this is. A variable or a symbol of the same name goes first, but in a type.
    pub params: Vec<(syntax::Name, LocalId)>,
    /// The variables of Miller patterns, each with the number of its arguments.
    pub millers: FxHashMap<LocalId, usize>,
    /// The variables that stand for what a pattern has shown them to be.
    pub aliases: FxHashSet<LocalId>,
    pub matches: Vec<Waiting>,
    pub operations: Vec<Operation>,
    /// The operands that were elaborated to choose an operator.
    pub ready: Vec<(Typed, Span)>,
    constraints: Vec<Constraint>,
    pub numerals: Vec<WaitingNumeral>,
    /// Types, each with what it is to be if nothing else tells.
    pub defaults: Vec<(Value, Value)>,
    pub holes: Vec<Sighting>,
    names: Vec<(Sighting, Span)>,
    /// The terms whose type the kernel must compare with the expected one, and their depths.
    suspects: Vec<(Suspect, u32)>,
    /// How many comparisons were not settled at once.
    pub doubts: usize,
    pub mentions: Vec<GlobalId>,
    /// It mentions something that an engine must not reach.
    pub doubtful: bool,
}

pub(super) enum Failure {
    Error(Box<Diagnostic>),
    Stopped(Box<Stop>),
    /// The shape of this closed type is needed, and lies beyond the solver's budget.
    Needs(Box<Proposal<Term>>),
    /// The rule must be read again, in this manner.
    Beyond(Manner),
    /// Its cause is already reported.
    Silent,
}

/// What an elaborator hands to the kernel.
pub(super) struct Proposal<T> {
    pub terms: T,
    pub suspects: Box<[Suspect]>,
    pub mentions: Vec<GlobalId>,
    pub doubtful: bool,
}

pub(super) type Elaborating<T> = Result<T, Failure>;

#[derive(Clone)]
pub(super) struct Typed {
    pub term: Term,
    pub ty: Value,
}

/// What the place of a term asks of it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Expect {
    Anything,
    /// A type or a kind.
    Classifier,
    Of(Value),
}

/// A term of the source, a use of an infix operator, or an operand that is already elaborated.
#[derive(Clone, Copy)]
pub(super) enum Operand {
    Expr(ExprId),
    Operation(u32),
    Ready(u32),
}

/// The context before some binders.
#[derive(Clone, Copy)]
pub(super) struct Mark(pub Env, usize);

/// A place in the source, with the type of what stands there.
#[derive(Clone, Copy)]
pub(super) struct Sighting {
    pub span: Span,
    pub ty: Value,
    pub context: Env,
}

pub(super) struct WaitingNumeral {
    pub digits: Word,
    pub placeholder: MetaId,
    pub at: Sighting,
}

struct Constraint {
    found: Typed,
    expected: Sighting,
}

impl From<Diagnostic> for Failure {
    fn from(diagnostic: Diagnostic) -> Failure {
        Failure::Error(Box::new(diagnostic))
    }
}

impl From<Stop> for Failure {
    fn from(stop: Stop) -> Failure {
        Failure::Stopped(Box::new(stop))
    }
}

#[cold]
pub(super) fn error(code: Code, span: Span, message: impl Into<String>) -> Failure {
    Diagnostic::error(code, span, message).into()
}

impl<'a> Elaborator<'a> {
    pub fn new(file: &'a File, signature: &'a Signature, scope: &'a Scope, shared: &'a mut Shared) -> Elaborator<'a> {
        Elaborator {
            file,
            signature,
            scope,
            solver: Solver::new(signature, shared.doubtful_symbols.clone()),
            shared,
            context: Env::EMPTY,
            shadowed: Vec::new(),
            rule: None,
            params: Vec::new(),
            millers: FxHashMap::default(),
            aliases: FxHashSet::default(),
            matches: Vec::new(),
            operations: Vec::new(),
            ready: Vec::new(),
            constraints: Vec::new(),
            numerals: Vec::new(),
            defaults: Vec::new(),
            holes: Vec::new(),
            names: Vec::new(),
            suspects: Vec::new(),
            doubts: 0,
            mentions: Vec::new(),
            doubtful: false,
        }
    }

    pub fn mark(&self) -> Mark {
        Mark(self.context, self.shadowed.len())
    }

    /// Leaves the binders entered since `mark`.
    pub fn leave(&mut self, Mark(context, count): Mark) {
        self.context = context;
        for (word, before) in self.shadowed.drain(count..).rev() {
            self.shared.bound[word.0 as usize] = before;
        }
    }

    pub fn bind(&mut self, name: syntax::Name, ty: Value, definition: Option<Value>) -> LocalId {
        let local;
        (self.context, local) = self.solver.bind(self.context, self.file[name.word].clone(), ty, definition);
        self.name(name, local);
        local
    }

    /// Makes a name stand for a variable.
    pub fn name(&mut self, name: syntax::Name, local: LocalId) {
        self.shadowed.push((name.word, self.shared.bound[name.word.0 as usize].replace(local)));
        if self.shared.options.record {
            self.shared.binder_spans.insert(local, name.span);
            self.record(name.span, self.solver.local(local).ty, name.span);
        }
    }

    pub fn bind_alias(&mut self, name: Name, ty: Value, value: Value) -> LocalId {
        let local;
        (self.context, local) = self.solver.bind(self.context, name, ty, Some(value));
        self.aliases.insert(local);
        local
    }

    /// Keeps of some work only what it has solved.
    pub fn tentatively(&mut self, work: impl FnOnce(&mut Self) -> Elaborating<()>) -> Elaborating<()> {
        let (mark, constraints) = (self.mark(), std::mem::take(&mut self.constraints));
        let (holes, names, suspects, matches) =
            (self.holes.len(), self.names.len(), self.suspects.len(), self.matches.len());
        let outcome = work(self);
        self.leave(mark);
        self.constraints = constraints;
        self.holes.truncate(holes);
        self.names.truncate(names);
        self.suspects.truncate(suspects);
        self.matches.truncate(matches);
        outcome
    }

    /// Binds a variable that the source cannot name.
    pub fn bind_unnamed(&mut self, name: Name, ty: Value) -> LocalId {
        let local;
        (self.context, local) = self.solver.bind(self.context, name, ty, None);
        local
    }

    pub fn variable(&self, local: LocalId) -> Typed {
        let local = self.solver.local(local);
        Typed { term: Term::var(self.solver.depth(self.context) - 1 - local.level), ty: local.ty }
    }

    pub fn eval(&mut self, term: &Term) -> Value {
        self.solver.eval(term, self.context)
    }

    pub fn quote(&mut self, value: Value) -> Elaborating<Term> {
        Ok(self.solver.quote(value, self.context).ok_or_else(|| stack::poll().err().unwrap_or(Stop::Memory))?)
    }

    /// A new unknown. In a rule it is an algebraic type, so it sees the type parameters alone.
    pub fn unknown(&mut self, ty: Option<Value>, span: Span, what: &'static str, name: Option<Name>) -> (Term, Value) {
        let context = self.rule.as_ref().map_or(self.context, |rule| rule.types);
        let (meta, value) = self.solver.unknown(context, ty, Purpose { span, what, name });
        if let (Some(rule), None) = (&mut self.rule, ty) {
            rule.unknowns.push(value);
        }
        (meta.term(), value)
    }

    pub fn sighting(&self, span: Span, ty: Value) -> Sighting {
        Sighting { span, ty, context: self.context }
    }

    /// Notes a name for [`Occurrence`].
    pub fn record(&mut self, span: Span, ty: Value, definition: Span) {
        if self.shared.options.record {
            self.names.push((self.sighting(span, ty), definition));
        }
    }

    /// Makes a term meet what its place expects.
    pub fn conclude(&mut self, found: Typed, expect: Expect, span: Span) -> Elaborating<Typed> {
        if let Expect::Of(expected) = expect {
            let outcome = self.solver.unify(found.ty, expected, false);
            self.judge(outcome, &found, self.sighting(span, expected))?;
        }
        Ok(found)
    }

    /// Compares a result type with the expected one before the arguments are known, so that it guides them.
    pub fn anticipate(&mut self, ty: Value, expect: Expect) -> Outcome {
        match expect {
            Expect::Of(expected) => self.solver.unify(ty, expected, false),
            _ => Outcome::Same,
        }
    }

    /// As [`Elaborator::conclude`], when [`Elaborator::anticipate`] gave `outcome`.
    pub fn confirm(&mut self, outcome: Outcome, found: Typed, expect: Expect, span: Span) -> Elaborating<Typed> {
        if outcome == Outcome::Same { Ok(found) } else { self.conclude(found, expect, span) }
    }

    fn judge(&mut self, outcome: Outcome, found: &Typed, expected: Sighting) -> Elaborating<()> {
        self.doubts += usize::from(outcome != Outcome::Same);
        match outcome {
            Outcome::Same => {}
            Outcome::Undecided => self.suspect(found, expected),
            Outcome::Blocked => self.constraints.push(Constraint { found: found.clone(), expected }),
            Outcome::Different => return Err(self.mismatch(found, expected)),
        }
        Ok(())
    }

    fn suspect(&mut self, found: &Typed, at: Sighting) {
        self.suspects.push((Suspect { term: found.term.clone(), span: at.span }, self.solver.depth(at.context)));
    }

    /// Takes up the waiting questions again, for as long as that solves unknowns.
    pub fn retry(&mut self) -> Elaborating<()> {
        loop {
            let progress = self.solver.progress();
            self.place_numerals(false)?;
            self.retry_once(false)?;
            if self.solver.progress() == progress {
                return Ok(());
            }
            // Solutions may flow either way along the queue.
            self.constraints.reverse();
        }
    }

    fn retry_once(&mut self, guessing: bool) -> Elaborating<()> {
        for Constraint { found, expected } in std::mem::take(&mut self.constraints) {
            stack::poll()?;
            let outcome = self.solver.unify(found.ty, expected.ty, guessing);
            self.judge(outcome, &found, expected)?;
        }
        Ok(())
    }

    /// Answers every waiting question, by defaults and by guesses if nothing else does.
    pub fn settle(&mut self) -> Elaborating<()> {
        self.retry()?;
        self.place_numerals(true)?;
        for (ty, default) in std::mem::take(&mut self.defaults) {
            self.solver.unify(ty, default, false);
        }
        while !self.constraints.is_empty() {
            self.retry()?;
            // The type of a whole application says more about an unknown function than the type of an argument.
            self.constraints.sort_by_key(|constraint| std::cmp::Reverse(constraint.found.term.size()));
            let progress = self.solver.progress();
            self.retry_once(true)?;
            if self.solver.progress() == progress {
                break;
            }
        }
        Ok(())
    }

    /// Ends the declaration. Each term comes with its depth, and goes back with no unknown.
    pub fn finish<const N: usize>(&mut self, terms: [(&Term, u32); N]) -> Elaborating<([Term; N], Box<[Suspect]>)> {
        self.settle()?;
        if !self.holes.is_empty() {
            return Err(Failure::Silent);
        }
        let mut zonk = Zonk::sharing(&mut self.shared.recent);
        let mut results = terms.map(|(term, _)| term.clone());
        for (result, (term, depth)) in results.iter_mut().zip(terms) {
            *result = zonk.term(&self.solver, term, depth)?;
        }
        if let Some(purpose) = zonk.unsolved.take() {
            let blocked = self.constraints.first().map(|constraint| (constraint.found.ty, constraint.expected));
            return Err(self.uninferred(purpose, blocked));
        }
        for Constraint { found, expected: at } in self.constraints.drain(..) {
            self.suspects.push((Suspect { term: found.term, span: at.span }, self.solver.depth(at.context)));
        }
        let mut suspects = Vec::with_capacity(self.suspects.len());
        for (suspect, depth) in self.suspects.drain(..) {
            suspects.push(Suspect { term: zonk.term(&self.solver, &suspect.term, depth)?, ..suspect });
        }
        Ok((results, suspects.into()))
    }

    pub fn propose<T>(&mut self, terms: T, suspects: Box<[Suspect]>) -> Proposal<T> {
        Proposal { terms, suspects, mentions: std::mem::take(&mut self.mentions), doubtful: self.doubtful }
    }

    /// Hands over the holes and the names that were met, whether or not the declaration failed.
    pub fn close(&mut self) -> (Vec<Diagnostic>, Vec<Occurrence>) {
        self.leave(Mark(Env::EMPTY, 0));
        let holes = std::mem::take(&mut self.holes).into_iter().take(ERROR_LIMIT).map(|hole| self.hole(hole)).collect();
        let names = std::mem::take(&mut self.names).into_iter().take_while(|_| stack::poll().is_ok());
        let occurrence = |(at, definition): (Sighting, _)| Occurrence {
            span: at.span,
            definition,
            ty: self.show(at.ty, at.context),
        };
        (holes, names.map(occurrence).collect())
    }
}
