//! From values back to terms, and the solution of an unknown as one case of it.
//!
//! `?f x y = t`, for distinct variables `x` and `y`, has the solution `\x y => t` (Miller's patterns).

use super::reduce::Effort;
use super::{Body, Env, LocalId, MetaId, Shape, Solver, Value, has_unknowns};
use cac_kernel::eval::Parts;
use cac_kernel::{Kind, Name, Term};
use cac_runtime::stack;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
struct Quoting {
    /// The unknown being solved, which must not occur.
    solving: Option<MetaId>,
    /// The levels of the solution's parameters, by the variable that each stands for.
    renamed: FxHashMap<LocalId, u32>,
    /// The same for arguments that are not variables.
    abstracted: Vec<(Value, u32)>,
    /// Where none of those occurs, a reduct is searched too.
    reduces: bool,
    /// It grows with each occurrence of one of them.
    found: usize,
    /// The terms so far, and whether each has an occurrence.
    seen: FxHashMap<(Value, Env), (Term, bool)>,
}

impl Solver<'_> {
    /// The term of a value that lives in `context`. It fails only at a limit.
    pub fn quote(&mut self, value: Value, context: Env) -> Option<Term> {
        self.effort = Effort::default();
        self.read(value, context, &mut Quoting::default())
    }

    /// A type as a function of some terms, if one of them occurs in it or in a reduct. It may be ill typed.
    pub fn generalise(&mut self, ty: Value, terms: &[Option<Value>], mut context: Env) -> Option<Term> {
        self.effort = Effort::default();
        let (mut quoting, name) = (Quoting { reduces: true, ..Quoting::default() }, Name::from("x"));
        for &term in terms {
            let forms = term.map(|term| [term, self.whnf(term).0]);
            quoting.abstracted.extend(forms.into_iter().flatten().map(|form| (form, self.depth(context))));
            context = self.bind(context, name.clone(), Self::STAR, None).0;
        }
        let body = self.read(ty, context, &mut quoting).filter(|_| quoting.found > 0)?;
        Some(body.lambdas(&vec![(name, Term::new(Kind::Star)); terms.len()]))
    }

    /// Solves a placeholder with a term of its context, unless that term depends on it.
    pub fn fill(&mut self, meta: MetaId, term: &Term) -> bool {
        let (mut pending, mut seen) = (Vec::new(), FxHashSet::default());
        pending.extend(self.meta(meta).quoted.then_some(term));
        while let Some(term) = pending.pop() {
            match MetaId::of(term) {
                Some(found) if found == meta => return false,
                _ if !has_unknowns(term) || !seen.insert(term.address()) => {}
                Some(found) => pending.extend(self.solution(found)),
                None => pending.extend(term.kind().children().map(|(child, _)| child)),
            }
        }
        self.assign(meta, term.clone());
        true
    }

    /// Solves `meta`, under `env` and applied to `arguments` (last first), so that it is `other`.
    pub(super) fn solve(&mut self, meta: MetaId, env: Env, arguments: &[Value], other: Value) -> bool {
        if self.meta(meta).frozen {
            return false;
        }
        let progress = self.progress();
        let (mut meta, mut arguments) = (meta, arguments.to_vec());
        if env != self.meta(meta).context {
            let (raised, values) =
                self.raise(meta, env, self.evaluator.common(env, self.meta(meta).context), |_, _| true);
            arguments.extend(values.into_iter().rev());
            meta = raised;
        }
        let solution = self.abstraction(meta, &arguments, other);
        let solved = solution.is_some();
        match solution {
            Some(term) => self.assign(meta, term),
            None => self.undo(progress),
        }
        solved
    }

    fn abstraction(&mut self, meta: MetaId, arguments: &[Value], body: Value) -> Option<Term> {
        let mut quoting = Quoting { solving: Some(meta), ..Quoting::default() };
        let (mut context, mut ty, mut binders) = (self.meta(meta).context, self.meta(meta).ty, Vec::new());
        for (position, &argument) in arguments.iter().rev().enumerate() {
            let (level, argument) = (self.depth(context), self.resolve(argument));
            let variable = self.as_local(argument);
            let product = ty.map(|ty| self.whnf(ty).0).map(|ty| self.shape(ty));
            let raised = position < self.meta(meta).raised;
            let domain = match (product, variable) {
                // Such a parameter is always applied, so its type is never read.
                _ if raised => Self::STAR,
                (Some(Shape::Pi(domain, _)), _) => domain,
                (_, variable) => self.local(variable?).ty,
            };
            let name: Name = variable.map_or_else(|| "x".into(), |local| self.local(local).name.clone());
            binders.push((name.clone(), self.read(domain, context, &mut quoting)?));
            match variable {
                Some(local) if quoting.renamed.insert(local, level).is_none() => {}
                _ if raised => {}
                _ if self.effort.guessing => quoting.abstracted.push((argument, level)),
                _ => return None,
            }
            let (inner, local) = self.bind(context, name, domain, None);
            ty = match product {
                Some(Shape::Pi(_, body)) => Some(self.instantiate(body, self.local(local).value)),
                _ => None,
            };
            context = inner;
        }
        let body = self.read(body, context, &mut quoting)?;
        Some(binders.into_iter().rfold(body, |body, (name, domain)| Term::new(Kind::Lam { name, domain, body })))
    }

    /// Solves `meta` by a new unknown of the shorter context `base`, applied to the variables that it loses.
    ///
    /// Only the variables whose value in `env` is `wanted` are passed on. Gives the new unknown and those values.
    fn raise(
        &mut self,
        meta: MetaId,
        env: Env,
        base: Env,
        wanted: impl Fn(&Self, Value) -> bool,
    ) -> (MetaId, Vec<Value>) {
        let context = self.meta(meta).context;
        let (raised, _) = self.unknown(base, None, self.meta(meta).purpose.clone());
        let (mut term, mut values) = (raised.term(), Vec::new());
        for level in self.depth(base)..self.depth(context) {
            let value = self.evaluator.lookup(env, level);
            let defined =
                self.as_local(self.evaluator.lookup(context, level)).and_then(|local| self.local(local).definition);
            if defined.is_none() && wanted(self, value) {
                term = Term::app(term, Term::var(self.depth(context) - 1 - level));
                values.push(value);
            }
        }
        self.metas[raised.0 as usize].raised = values.len() + self.meta(meta).raised;
        self.assign(meta, term);
        (raised, values)
    }

    fn read(&mut self, value: Value, context: Env, quoting: &mut Quoting) -> Option<Term> {
        stack::poll().ok()?;
        let variable = |solver: &Self, level: u32| Term::var(solver.depth(context) - 1 - level);
        for &(argument, level) in &quoting.abstracted {
            if self.alike(value, argument) || quoting.reduces && self.same_call(value, argument) {
                quoting.found += 1;
                return Some(variable(self, level));
            }
        }
        if let Some((term, env)) = self.evaluator.origin(value)
            && (quoting.abstracted.is_empty() || quoting.reduces && term.loose() == 0)
            && (term.loose() == 0 || env == context && (quoting.solving.is_none() || !has_unknowns(term)))
        {
            return Some(term.clone());
        }
        if let Shape::Variable(number) = self.shape(value) {
            let local = LocalId(number);
            if let Some(&level) = quoting.renamed.get(&local) {
                return Some(variable(self, level));
            }
            // A `let` variable may hide a parameter of the solution.
            let hides = self.local(local).definition.is_some() && !quoting.renamed.is_empty();
            if self.binds(context, local) && !hides {
                return Some(variable(self, self.local(local).level));
            }
        }
        if let Some((term, has_occurrence)) = quoting.seen.get(&(value, context)) {
            quoting.found += usize::from(*has_occurrence);
            return Some(term.clone());
        }
        let found = quoting.found;
        let mut term = match self.replacement(value) {
            Some(value) => self.read(value, context, quoting)?,
            None => self.read_shape(value, context, quoting)?,
        };
        if quoting.reduces && quoting.found == found && self.may_visit() {
            let (reduct, _) = self.whnf(value);
            if !self.alike(reduct, value) && self.may_visit() {
                term = self.read(reduct, context, quoting).filter(|_| quoting.found > found).unwrap_or(term);
            }
        }
        if term.size() > 1 {
            quoting.seen.insert((value, context), (term.clone(), quoting.found > found));
        }
        Some(term)
    }

    fn read_shape(&mut self, value: Value, context: Env, quoting: &mut Quoting) -> Option<Term> {
        let kind = match self.shape(value) {
            Shape::Star => Kind::Star,
            Shape::Box => Kind::Box,
            Shape::Variable(_) => return None,
            Shape::Global(global) => Kind::Global(global),
            Shape::Numeral(sort, number) => Kind::Numeral(sort, self.evaluator.number(number)?),
            Shape::Unknown(meta, env) => return self.read_unknown(MetaId(meta), env, context, quoting),
            Shape::Sort(sort, types) => Kind::Sort(sort, self.read_all(types, context, quoting)?.into()),
            Shape::Call(symbol, values) => {
                let mut types = self.read_all(values, context, quoting)?;
                let args = types.split_off(self.signature[symbol].params.len());
                return Some(self.signature.call(symbol, types, args));
            }
            Shape::App(..) => {
                let (head, arguments) = self.spine(value);
                let mut term = self.read(head, context, quoting)?;
                for &argument in arguments.iter().rev() {
                    term = Term::app(term, self.read(argument, context, quoting)?);
                }
                return Some(term);
            }
            Shape::Lam(domain, body) => {
                let (name, domain, body) = self.read_binder(domain, body, context, quoting)?;
                Kind::Lam { name, domain, body }
            }
            Shape::Pi(domain, body) => {
                let (name, domain, body) = self.read_binder(domain, body, context, quoting)?;
                Kind::Pi { name, domain, body }
            }
        };
        Some(Term::new(kind))
    }

    fn read_all(&mut self, values: Parts, context: Env, quoting: &mut Quoting) -> Option<Vec<Term>> {
        (0..self.parts(values).len())
            .map(|position| self.read(self.parts(values)[position], context, quoting))
            .collect()
    }

    fn read_binder(
        &mut self,
        domain: Value,
        body: Body,
        context: Env,
        quoting: &mut Quoting,
    ) -> Option<(Name, Term, Term)> {
        let name = self.bound_name(body);
        let (inner, local) = self.bind(context, name.clone(), domain, None);
        let body = self.instantiate(body, self.local(local).value);
        Some((name, self.read(domain, context, quoting)?, self.read(body, inner, quoting)?))
    }

    fn read_unknown(&mut self, meta: MetaId, env: Env, context: Env, quoting: &mut Quoting) -> Option<Term> {
        let base = self.evaluator.common(self.evaluator.common(env, self.meta(meta).context), context);
        if quoting.solving == Some(meta) {
            return None;
        }
        if base == self.meta(meta).context {
            self.metas[meta.0 as usize].quoted = true;
            return Some(meta.term());
        }
        if self.meta(meta).frozen {
            return None;
        }
        // It cannot depend on a variable that the result may not mention.
        let visible = |solver: &Self, value| {
            solver.as_local(value).is_none_or(|local| {
                solver.local(local).definition.is_some()
                    || solver.binds(context, local)
                    || quoting.renamed.contains_key(&local)
            })
        };
        let (raised, values) = self.raise(meta, env, base, visible);
        values
            .into_iter()
            .try_fold(raised.term(), |term, value| Some(Term::app(term, self.read(value, context, quoting)?)))
    }
}
