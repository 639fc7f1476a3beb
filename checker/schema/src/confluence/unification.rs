//! Pattern unification of left sides (Miller 1991). Without Miller patterns or binders it is syntactic unification.
//!
//! A variable has its number as its index, beyond the binders around it. It takes a fixed number of bound variables as
//! arguments, and its value may hold no others. Types are not unified.

use crate::Signature;
use cac_kernel::pattern::Miller;
use cac_kernel::substitute::{instantiate, shift, substitute, variables, with_children};
use cac_kernel::{Kind, Name, Term};
use cac_runtime::control::Stop;
use cac_runtime::stack;
use dashu_int::UBig;

pub enum Miss {
    Clash,
    Stop(Stop),
}

pub struct Unifier<'a> {
    pub signature: &'a Signature,
    pub names: Vec<Name>,
    /// Each lies under so many binders, for the arguments of its variable.
    pub values: Vec<Option<(u32, Term)>>,
    /// Of two variables, one with a number below this is solved first.
    pub preferred: u32,
    pub steps: usize,
}

/// A variable with its arguments, which are indices of binders.
struct Flexible(u32, Vec<u32>);

/// The pattern for a variable under `depth` binders.
pub fn flexible(variable: u32, arguments: Vec<u32>, depth: u32) -> Term {
    match arguments.is_empty() {
        true => Term::var(variable + depth),
        false => Miller { head: variable + depth, arguments }.term(Term::new(Kind::Box)),
    }
}

impl Flexible {
    fn of(term: &Term, depth: u32) -> Option<Flexible> {
        match term.kind() {
            Kind::Var(index) => Some(Flexible(index.0.checked_sub(depth)?, Vec::new())),
            _ => Miller::of(term).map(|miller| Flexible(miller.head - depth, miller.arguments)),
        }
    }
}

impl Unifier<'_> {
    pub fn add(&mut self, name: Name) -> u32 {
        self.names.push(name);
        self.values.push(None);
        self.names.len() as u32 - 1
    }

    pub fn unify(&mut self, left: Term, right: Term, depth: u32) -> Result<(), Miss> {
        let mut pending = vec![(left, right, depth)];
        while let Some((left, right, depth)) = pending.pop() {
            let (left, right) = (self.head(left, depth)?, self.head(right, depth)?);
            match (Flexible::of(&left, depth), Flexible::of(&right, depth)) {
                (Some(Flexible(this, xs)), Some(Flexible(that, ys))) if this == that => {
                    self.prune(this, xs.len(), &Vec::from_iter((0..xs.len()).filter(|&at| xs[at] == ys[at])));
                }
                (Some(this), Some(that))
                    if this.0 < self.preferred && that.1.iter().all(|it| this.1.contains(it))
                        || this.1.iter().any(|it| !that.1.contains(it)) =>
                {
                    self.bind(&this, &right, depth)?;
                }
                (_, Some(that)) => self.bind(&that, &left, depth)?,
                (Some(this), _) => self.bind(&this, &right, depth)?,
                (None, None) => pending.extend(self.parts(&left, &right, depth).ok_or(Miss::Clash)?),
            }
        }
        Ok(())
    }

    /// The pairs of parts, unless the heads differ.
    fn parts(&self, left: &Term, right: &Term, depth: u32) -> Option<Vec<(Term, Term, u32)>> {
        let spelt = |term: &Term| match term.kind() {
            Kind::Call { symbol, args, .. } => Some((*symbol, args.to_vec())),
            Kind::Numeral(sort, number) if number.is_zero() => Some((self.signature[*sort].numeral?.zero, Vec::new())),
            Kind::Numeral(sort, number) => {
                let before = Term::new(Kind::Numeral(*sort, number - UBig::ONE));
                Some((self.signature[*sort].numeral?.successor, vec![before]))
            }
            _ => None,
        };
        match (left.kind(), right.kind()) {
            (Kind::Var(_), _) | (Kind::Numeral(..), Kind::Numeral(..)) => (left == right).then(Vec::new),
            (Kind::App(f, x), Kind::App(g, y)) => {
                Some(vec![(f.clone(), g.clone(), depth), (x.clone(), y.clone(), depth)])
            }
            (Kind::Lam { body: left, .. }, Kind::Lam { body: right, .. }) => {
                Some(vec![(left.clone(), right.clone(), depth + 1)])
            }
            _ => {
                let ((this, lefts), (that, rights)) = (spelt(left)?, spelt(right)?);
                (this == that)
                    .then(|| lefts.into_iter().zip(rights).map(|(left, right)| (left, right, depth)).collect())
            }
        }
    }

    fn bind(&mut self, variable: &Flexible, value: &Term, depth: u32) -> Result<(), Miss> {
        let body = self.abstracted(variable, value, depth, 0)?;
        self.values[variable.0 as usize] = Some((variable.1.len() as u32, body));
        Ok(())
    }

    /// Moves a term from under `depth` binders to under the arguments of a variable. `inner` more are its own.
    fn abstracted(&mut self, variable: &Flexible, term: &Term, depth: u32, inner: u32) -> Result<Term, Miss> {
        let (term, arity) = (self.head(term.clone(), depth + inner)?, variable.1.len() as u32);
        let moved = |index: u32| match index.checked_sub(inner) {
            None => Some(index),
            Some(outer) => variable.1.iter().position(|&it| it == outer).map(|at| inner + arity - 1 - at as u32),
        };
        match (Flexible::of(&term, depth + inner), term.kind()) {
            (Some(Flexible(other, _)), _) if other == variable.0 => Err(Miss::Clash),
            (Some(Flexible(other, arguments)), _) => {
                let kept = Vec::from_iter((0..arguments.len()).filter(|&at| moved(arguments[at]).is_some()));
                let other = self.prune(other, arguments.len(), &kept);
                Ok(flexible(other, arguments.into_iter().filter_map(moved).collect(), inner + arity))
            }
            (None, Kind::Var(index)) => moved(index.0).map(Term::var).ok_or(Miss::Clash),
            (None, kind) => {
                let children =
                    kind.children().map(|(child, binders)| self.abstracted(variable, child, depth, inner + binders));
                Ok(with_children(&term, &children.collect::<Result<Vec<_>, _>>()?))
            }
        }
    }

    /// Makes a variable depend on these positions alone. It gives the variable that takes just those.
    fn prune(&mut self, variable: u32, arity: usize, kept: &[usize]) -> u32 {
        if kept.len() == arity {
            return variable;
        }
        let (fresh, arguments) =
            (self.add(self.names[variable as usize].clone()), kept.iter().map(|at| (arity - 1 - at) as u32));
        self.values[variable as usize] = Some((arity as u32, flexible(fresh, arguments.collect(), arity as u32)));
        fresh
    }

    /// A pattern, with the values put in at its head.
    fn head(&mut self, mut pattern: Term, depth: u32) -> Result<Term, Miss> {
        loop {
            self.step()?;
            let Some(Flexible(variable, arguments)) = Flexible::of(&pattern, depth) else { return Ok(pattern) };
            let arguments = Vec::from_iter(arguments.into_iter().map(Term::var));
            let Some(value) = self.value(variable, &arguments, depth) else { return Ok(pattern) };
            pattern = value;
        }
    }

    /// The value of a variable at as many arguments as it takes, under `depth` binders.
    fn value(&self, variable: u32, arguments: &[Term], depth: u32) -> Option<Term> {
        let (arity, body) = self.values[variable as usize].as_ref()?;
        let moved = substitute(body, |index| Term::var(if index < *arity { index } else { index + depth }));
        Some(instantiate(&moved, arguments))
    }

    /// Any term, with all the values put in, and an application for each Miller pattern.
    pub fn resolve(&mut self, term: &Term, depth: u32) -> Result<Term, Miss> {
        self.step()?;
        let (head, arguments) = term.spine();
        let mut arguments = Vec::from_iter(arguments.into_iter().cloned());
        let head = match head.kind() {
            Kind::Let { value, .. } if Miller::of(head).is_some() => value.clone(),
            Kind::Var(index)
                if let Some(variable) = index.0.checked_sub(depth)
                    && let Some((arity, _)) = self.values[variable as usize] =>
            {
                let own = Vec::from_iter(arguments.drain(..arguments.len().min(arity as usize)));
                // A right side may pass the variable of a Miller pattern on as a function.
                let missing = vec![("x".into(), Term::new(Kind::Box)); arity as usize - own.len()];
                let own = own.iter().map(|it| shift(it, missing.len() as u32));
                let all = Vec::from_iter(own.chain(variables(missing.len(), 0)));
                self.value(variable, &all, depth + missing.len() as u32).expect("it has one").lambdas(&missing)
            }
            kind => {
                let children = kind.children().map(|(child, binders)| self.resolve(child, depth + binders));
                let mut children = children.collect::<Result<Vec<_>, _>>()?;
                let head = match kind {
                    Kind::Call { symbol, types, .. } => {
                        let args = children.split_off(types.len());
                        self.signature.call(*symbol, children, args)
                    }
                    _ => with_children(head, &children),
                };
                return arguments.iter().try_fold(head, |head, it| Ok(Term::app(head, self.resolve(it, depth)?)));
            }
        };
        self.resolve(&arguments.into_iter().fold(head, Term::app), depth)
    }

    fn step(&mut self) -> Result<(), Miss> {
        self.steps = self.steps.checked_sub(1).ok_or(Miss::Stop(Stop::Steps))?;
        stack::guard().map_err(Miss::Stop)
    }
}
