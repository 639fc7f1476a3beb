//! What constructor patterns tell of the other arguments of a dependent symbol.
//!
//! ```text
//! dot{n}(v : vec[nat] n, w : vec[nat] n)
//!     v := vcons{j}(x, v')       s(j) = n       solves n := s(j)
//!     w := vcons{k}(y, w')       s(k) = s(j)    solves k := j
//!     w := vnil                  0 = s(j)       is impossible
//! ```
//!
//! Each equation holds, up to conversion, of every well-typed call that the patterns match. Equations are taken from the
//! left, so their two sides have one type. Indices and fields are objects, so no type variable is ever solved.

use crate::eval::{Evaluator, Interpreter, Scope, Strategy};
use crate::substitute::{free_variables, instantiate, substitute};
use crate::{Environment, Error, Kind, Limits, Name, Role, SortId, Stop, SymbolId, Term};
use dashu_int::UBig;
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Range;
use std::sync::Arc;

/// A sort, with its parameters and indices.
type Instance = (SortId, Box<[Term]>);

/// Variables, some of which are solved. In its terms, a variable has its number as its index, however many there are.
#[derive(Clone)]
pub struct Refinement<'a> {
    environment: &'a Environment,
    limits: Arc<dyn Limits>,
    variables: Vec<Variable>,
}

#[derive(Clone)]
struct Variable {
    name: Name,
    ty: Term,
    value: Option<Term>,
}

/// Why a pattern cannot stand for a variable.
#[derive(Clone, Debug)]
pub enum Misfit {
    /// The variable has this type, which does not reduce to the sort of the pattern.
    OtherType(Term),
    /// These two would have to be equal, and have different constructors.
    Impossible(Term, Term),
    /// These two would have to be equal, and nothing follows from that.
    Stuck(Term, Term),
}

/// The outer error is a limit.
pub type Fit<T> = Result<Result<T, Misfit>, Stop>;

impl<'a> Refinement<'a> {
    /// Its variables are the parameters of a symbol, and then its inputs.
    pub fn new(environment: &'a Environment, limits: &Arc<dyn Limits>, symbol: SymbolId) -> Refinement<'a> {
        let mut refinement = Refinement { environment, limits: Arc::clone(limits), variables: Vec::new() };
        let profile = &environment[symbol].profile;
        refinement.introduce(profile.params.iter().chain(&profile.inputs), &mut Vec::new());
        refinement
    }

    /// Adds variables for a telescope that lies under `given`, and appends them to that.
    fn introduce<'t>(&mut self, telescope: impl Iterator<Item = &'t (Name, Term)>, given: &mut Vec<Term>) {
        for (name, ty) in telescope {
            let ty = instantiate(ty, given);
            given.push(Term::var(self.count()));
            self.variables.push(Variable { name: name.clone(), ty, value: None });
        }
    }

    pub fn count(&self) -> u32 {
        self.variables.len() as u32
    }

    pub fn is_solved(&self, variable: u32) -> bool {
        self.variables[variable as usize].value.is_some()
    }

    pub fn name(&self, variable: u32) -> &Name {
        &self.variables[variable as usize].name
    }

    pub fn rename(&mut self, variable: u32, name: Name) {
        self.variables[variable as usize].name = name;
    }

    /// The variables as a context for messages. It has their names only.
    pub fn names(&self) -> Vec<(Name, Term)> {
        self.variables.iter().rev().map(|it| (it.name.clone(), Term::new(Kind::Box))).collect()
    }

    pub fn ty(&self, variable: u32) -> Result<Term, Stop> {
        self.resolve(&self.variables[variable as usize].ty)
    }

    /// The sort that the type of a variable reduces to, with its arguments.
    pub fn sort_of(&self, variable: u32) -> Result<Option<Instance>, Stop> {
        let ty = self.whnf(&self.variables[variable as usize].ty)?;
        Ok(if let Kind::Sort(sort, arguments) = ty.kind() { Some((*sort, arguments.clone())) } else { None })
    }

    /// Takes it that a variable is a constructor of new variables, which it gives. After a misfit, nothing more holds.
    pub fn split(&mut self, variable: u32, constructor: SymbolId) -> Fit<Range<u32>> {
        let (declared, first) = (&self.environment[constructor], self.count());
        let found = self.sort_of(variable)?.filter(|(sort, _)| declared.role == Role::Constructor(*sort));
        let Some((_, expected)) = found else { return Ok(Err(Misfit::OtherType(self.ty(variable)?))) };
        let params = declared.profile.params.len();
        let mut given = expected[..params].to_vec();
        self.introduce(declared.profile.inputs.iter(), &mut given);
        let output = instantiate(&declared.profile.output, &given);
        let indices = output.kind().children().map(|(own, _)| own.clone()).zip(expected.iter().cloned()).skip(params);
        let fields = given.split_off(params);
        let whole = (Term::var(variable), self.environment.call(constructor, given, fields));
        Ok(self.unify(indices.chain([whole]).collect())?.map(|()| first..self.count()))
    }

    /// Takes it that a variable is a numeral.
    pub fn fix(&mut self, variable: u32, sort: SortId, number: &UBig) -> Fit<()> {
        match self.sort_of(variable)? {
            Some((own, _)) if own == sort && self.environment[sort].numeral.is_some() => {
                self.unify(vec![(Term::var(variable), Term::new(Kind::Numeral(sort, number.clone())))])
            }
            _ => Ok(Err(Misfit::OtherType(self.ty(variable)?))),
        }
    }

    fn unify(&mut self, mut equations: Vec<(Term, Term)>) -> Fit<()> {
        equations.reverse();
        while let Some((left, right)) = equations.pop() {
            let written = [self.resolve(&left)?, self.resolve(&right)?];
            let [left, right] = [self.whnf(&written[0])?, self.whnf(&written[1])?];
            if left == right {
                continue;
            }
            if let (Some((this, lefts)), Some((that, rights))) = (self.constructed(&left), self.constructed(&right)) {
                if this != that || matches!((left.kind(), right.kind()), (Kind::Numeral(..), Kind::Numeral(..))) {
                    return Ok(Err(Misfit::Impossible(left, right)));
                }
                equations.extend(lefts.into_iter().zip(rights).rev());
                continue;
            }
            // Of two variables the later is solved, so that fields give way to inputs.
            let mut sides = [(&left, &written[1]), (&right, &written[0])];
            sides.sort_by_key(|(side, _)| std::cmp::Reverse(side.loose()));
            let [first, second] = sides;
            if !(self.solve(first.0, first.1)? || self.solve(second.0, second.1)? || self.convert(&left, &right)?) {
                return Ok(Err(Misfit::Stuck(left, right)));
            }
        }
        Ok(Ok(()))
    }

    /// Solves a variable, unless the value depends on it, itself or through the types of its variables.
    fn solve(&mut self, variable: &Term, value: &Term) -> Result<bool, Stop> {
        let Kind::Var(index) = variable.kind() else { return Ok(false) };
        let mut value = value.clone();
        if self.depends_on(&value, index.0)? {
            value =
                Interpreter::new(&self.limits, Strategy::Eager).normalise(self.environment, self.count(), &value)?;
            if self.depends_on(&value, index.0)? {
                return Ok(false);
            }
        }
        self.variables[index.0 as usize].value = Some(value);
        Ok(true)
    }

    fn depends_on(&self, term: &Term, variable: u32) -> Result<bool, Stop> {
        let (mut pending, mut seen) = (Vec::from_iter(free_variables(term)), FxHashSet::default());
        while let Some(next) = pending.pop() {
            if seen.insert(next) {
                pending.extend(free_variables(&self.ty(next)?));
            }
        }
        Ok(seen.contains(&variable))
    }

    fn convert(&self, left: &Term, right: &Term) -> Result<bool, Stop> {
        Interpreter::new(&self.limits, Strategy::Eager).convert(self.environment, left, right)
    }

    /// The constructor and the fields of a weak head normal form.
    pub fn constructed(&self, term: &Term) -> Option<(SymbolId, Vec<Term>)> {
        match term.kind() {
            Kind::Call { symbol, args, .. } if self.environment[*symbol].is_constructor() => {
                Some((*symbol, args.to_vec()))
            }
            Kind::Numeral(sort, number) if number.is_zero() => Some((self.environment[*sort].numeral?.zero, vec![])),
            Kind::Numeral(sort, number) => {
                let before = Term::new(Kind::Numeral(*sort, number - UBig::ONE));
                Some((self.environment[*sort].numeral?.successor, vec![before]))
            }
            _ => None,
        }
    }

    /// The weak head normal form, under the solution.
    pub fn whnf(&self, term: &Term) -> Result<Term, Stop> {
        let term = self.resolve(term)?;
        match term.kind() {
            Kind::Call { symbol, .. } if self.environment[*symbol].is_constructor() => return Ok(term),
            Kind::Call { .. } | Kind::App(..) | Kind::Global(_) | Kind::Let { .. } => {}
            _ => return Ok(term),
        }
        let (mut evaluator, mut scope) = (Evaluator::lazy(self.environment, &self.limits), Scope::EMPTY);
        for level in 0..term.loose() {
            let variable = evaluator.variable(level.into(), None);
            scope = evaluator.push(scope, variable);
        }
        let value = evaluator.eval(&term, scope).and_then(|value| evaluator.force(value))?;
        evaluator.quote(value, scope)
    }

    /// Puts their solutions for the solved variables.
    pub fn resolve(&self, term: &Term) -> Result<Term, Stop> {
        self.resolve_with(term, &mut FxHashMap::default())
    }

    fn resolve_with(&self, term: &Term, known: &mut FxHashMap<u32, Term>) -> Result<Term, Stop> {
        self.limits.poll()?;
        for variable in free_variables(term) {
            if let Some(value) = &self.variables[variable as usize].value
                && !known.contains_key(&variable)
            {
                let value = self.resolve_with(value, known)?;
                known.insert(variable, value);
            }
        }
        Ok(substitute(term, |variable| known.get(&variable).cloned().unwrap_or_else(|| Term::var(variable))))
    }

    /// The error for a misfit.
    pub fn error(&self, misfit: Misfit) -> Error {
        Error::Misfit(Box::new(misfit), self.names())
    }
}
