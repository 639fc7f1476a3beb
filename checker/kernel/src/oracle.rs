//! Questions to the oracle. It sees only the variables that a question needs, and never the same closed term of a small
//! sort twice.

use crate::conversion::STEPS;
use crate::eval::{Shape, Value};
use crate::substitute::{instantiate, rewrite};
use crate::{Context, Kind, Role, SortId, Stop, SymbolId, Term, Typing};

/// What decides long computations, and is trusted to. It is given well-typed terms only.
pub trait Oracle {
    /// The normal form of `term`, whose type is `ty`.
    fn normalise(&mut self, context: &Context, term: &Term, ty: &Term) -> Result<Term, Stop>;

    /// Whether two terms have the same normal form. They are both types or kinds, or their types are convertible.
    fn convert(&mut self, context: &Context, left: &Term, right: &Term) -> Result<bool, Stop>;
}

impl Typing<'_> {
    /// The normal form of a well-typed term, whose type is `ty`.
    pub fn normalise(&mut self, term: &Term, ty: &Term) -> Result<Term, Stop> {
        if let Some(known) = self.known_normal_form(term) {
            return Ok(known);
        }
        let isolated = self.locals.isolate([&self.with_known_parts(term), ty]);
        let [goal, ty] = &isolated.terms;
        let normal = isolated.restore(&self.oracle.normalise(&isolated.context, goal, ty)?);
        if term.loose() == 0 && matches!(ty.kind(), Kind::Sort(sort, _) if self.is_small(*sort)) {
            self.normal_forms.insert(term.clone(), normal.clone());
        }
        Ok(normal)
    }

    /// The normal form of a term, if that takes no work.
    pub fn known_normal_form(&self, term: &Term) -> Option<Term> {
        match term.kind() {
            Kind::Numeral(..) | Kind::Star | Kind::Box => Some(term.clone()),
            _ => self.normal_forms.get(term).cloned(),
        }
    }

    /// Whether two well-typed terms are convertible, by the oracle.
    pub(crate) fn ask_about(&mut self, left: &Term, right: &Term) -> Result<bool, Stop> {
        if let Some(verdict) = self.compare_small(left, right)? {
            return Ok(verdict);
        }
        let isolated = self.locals.isolate([&self.with_known_parts(left), &self.with_known_parts(right)]);
        let [left, right] = &isolated.terms;
        Ok(left == right || self.oracle.convert(&isolated.context, left, right)?)
    }

    /// Has the oracle evaluate the subject of a `rec` that computes a type, so that the branches are not evaluated.
    pub(crate) fn settle_subject(&mut self, ty: Value) -> Result<bool, Stop> {
        let head = self.evaluator.head(ty, |_| {})?;
        let Shape::Call(symbol, parts) = self.evaluator.shape(head)? else { return Ok(false) };
        let (declared, parts) = (&self.environment[symbol], self.evaluator.parts(parts).to_vec());
        let (types, arguments) = parts.split_at(declared.profile.params.len());
        let computes_type = matches!(declared.role, Role::Recursor(_)) && types.contains(&Value::STAR);
        let Some((input, _)) = declared.subject().filter(|_| computes_type) else { return Ok(false) };
        let Some(subject) = self.evaluator.waits_for(arguments[input]) else { return Ok(false) };
        let before = parts[..types.len() + input].iter().map(|&it| self.quote(it)).collect::<Result<Vec<_>, _>>()?;
        let (term, scope) = (self.quote(arguments[input])?, self.locals.scope(&mut self.evaluator)?);
        let normal = self.normalise(&term, &instantiate(&declared.profile.inputs[input].1, &before))?;
        let normal = self.evaluator.eval(&normal, scope)?;
        let Some(normal) = self.evaluator.within(STEPS, |evaluator| evaluator.force(normal))? else { return Ok(false) };
        if self.evaluator.waits_for(subject) == Some(subject) {
            self.evaluator.settle(subject, normal);
        }
        Ok(true)
    }

    /// Compares the normal forms of two closed terms, if their sort is evident and small.
    pub(crate) fn compare_small(&mut self, left: &Term, right: &Term) -> Result<Option<bool>, Stop> {
        let Some(ty) = self.small_sort(left, right).map(Term::sort) else { return Ok(None) };
        match self.normalise(left, &ty).and_then(|normal| Ok([normal, self.normalise(right, &ty)?])) {
            // Two stuck terms may differ by η alone.
            Ok(sides) if self.environment.has_eta() && sides.iter().all(|side| side.size() > 1) => Ok(None),
            // Values can still be compared where their terms would be too large.
            Err(Stop::Size(_)) => Ok(None),
            sides => sides.map(|[left, right]| Some(left == right)),
        }
    }

    fn with_known_parts(&self, term: &Term) -> Term {
        let known = &self.normal_forms;
        if known.is_empty() { term.clone() } else { rewrite(term, |part, _| known.get(part).cloned()) }
    }

    /// The sort of two closed terms, if it is evident and small.
    pub(crate) fn small_sort(&self, left: &Term, right: &Term) -> Option<SortId> {
        let sort = self.evident_sort(left).or_else(|| self.evident_sort(right))?;
        (left.loose() == 0 && right.loose() == 0 && self.is_small(sort)).then_some(sort)
    }

    /// Whether the values of a sort are numerals or constants, and so are cheap to keep as terms.
    fn is_small(&self, sort: SortId) -> bool {
        let (sort, is_constant) = (&self.environment[sort], |it: &SymbolId| self.environment[*it].arity() == 0);
        sort.numeral.is_some()
            || sort.params.len() + sort.indices.len() == 0 && sort.constructors.iter().all(is_constant)
    }

    /// The sort of a term, if its head shows it.
    fn evident_sort(&self, term: &Term) -> Option<SortId> {
        let (head, arguments) = term.spine();
        let ty = match head.kind() {
            Kind::Numeral(sort, _) => return Some(*sort),
            Kind::Call { symbol, types, args } => {
                instantiate(&self.environment[*symbol].profile.output, &[&**types, args].concat())
            }
            Kind::Global(global) => self.environment[*global].ty.clone(),
            _ => return None,
        };
        let result = arguments
            .iter()
            .try_fold(&ty, |ty, _| if let Kind::Pi { body, .. } = ty.kind() { Some(body) } else { None });
        if let Kind::Sort(sort, _) = result?.kind() { Some(*sort) } else { None }
    }
}
