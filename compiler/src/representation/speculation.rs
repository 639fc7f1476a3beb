//! Decides which terms are first tried in speculative code.
//!
//! That code assumes a closed world, and knows its values from their types: it tests no tag of a numeral, counts no
//! reference to a boolean, and has no branch for stuck terms. If it meets one, or a number past the machine word, it
//! deoptimises: the term starts again in general code. The term must be closed, and its value must be data, which both
//! modes hold alike.

use super::values::{Casts, Representation, Traits};
use crate::ir::Mode;
use crate::options::Pass;
use cac_kernel::{Kind, Term};
use cac_runtime::catalog::{GlobalId, Role, SortId, SymbolId, Type};
use cac_runtime::control::Stop;
use cac_runtime::layout::MAX_SMALL;
use cac_runtime::stack;
use cac_schema::{Engine, Interpreter};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// The traits of the nodes of one term, by address.
#[derive(Default)]
pub struct Survey(FxHashMap<usize, Traits>);

/// Where a goal comes from.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Origin {
    /// It was type-checked as it stands.
    #[default]
    Checked,
    /// The checker may have made it by reduction.
    Derived,
}

impl Representation<'_> {
    /// Notes the origin of all that is lowered from now on. `types` are those that are evaluated with the goals: unless
    /// they are data they may hold terms, which substitution has derived.
    pub fn begin_goals<'t>(&mut self, origin: Origin, types: impl IntoIterator<Item = &'t Term>) {
        self.known.origin = if types.into_iter().all(|ty| self.is_data_type(ty)) { origin } else { Origin::Derived };
    }

    /// For a closed term of a data type.
    ///
    /// Only a well-typed term suits. Where rules can cast between computed types, that is sure only of a simply typed
    /// term as it was written: reduction may have put a cast value into a term that the checker derives.
    pub fn suits_speculation(&mut self, term: &Term, survey: &mut Survey) -> Result<bool, Stop> {
        if !self.known.options.runs(Pass::ClosedWorld) {
            return Ok(false);
        }
        let traits = self.traits(term, survey)?;
        let as_written = self.known.origin == Origin::Checked || self.is_named(term);
        let is_simply_typed = !traits.dependent && as_written && !self.signature.has_dependent_rules();
        Ok(!traits.open && (is_simply_typed || !self.can_cast()))
    }

    /// Whether the term plainly has a type whose values hold no function and no type.
    pub fn is_data(&mut self, term: &Term) -> bool {
        self.sorts_of_value(term).is_some_and(|sorts| self.are_data(sorts))
    }

    pub fn is_data_type(&mut self, ty: &Term) -> bool {
        const STEPS: u64 = 1000;
        let computed = || {
            let is_computed = self.signature.has_dependent_rules()
                && ty.loose() == 0
                && matches!(self.unfold(ty).kind(), Kind::Call { .. });
            let mut interpreter = is_computed.then(|| Interpreter::with_budget(stack::control(), STEPS))?;
            self.sorts_of_term(&interpreter.normalise(self.signature, &[], ty, ty).ok()?)
        };
        self.sorts_of_term(ty).or_else(computed).is_some_and(|sorts| self.are_data(sorts))
    }

    /// A parameter that `params` lacks may be any type.
    pub fn holds_data(&mut self, ty: &Type, params: &[Term]) -> bool {
        self.sorts_of_type(ty, params).is_some_and(|sorts| self.are_data(sorts))
    }

    /// Whether no arrow occurs in the fields of the sort, or of a sort that they mention.
    pub fn is_data_sort(&mut self, sort: SortId) -> bool {
        self.sorts_held(sort).is_some()
    }

    fn are_data(&mut self, sorts: Vec<SortId>) -> bool {
        sorts.into_iter().all(|sort| self.is_data_sort(sort))
    }

    /// Each occurrence of a sort in the type of a term, if that type is plain and has nothing else.
    pub(super) fn sorts_of_value(&self, mut term: &Term) -> Option<Vec<SortId>> {
        while let Kind::Let { body, .. } = term.kind() {
            term = body;
        }
        let (head, arguments) = term.spine();
        match head.kind() {
            Kind::Numeral(sort, _) => Some(vec![*sort]),
            Kind::Call { symbol, types, .. } => {
                let mut output = &self.signature[*symbol].output;
                for _ in &arguments {
                    let Type::Arrow(_, codomain) = output else { return None };
                    output = codomain;
                }
                self.sorts_of_type(output, types)
            }
            Kind::Global(global) => {
                let mut ty = &self.signature[*global].ty;
                for _ in &arguments {
                    let Kind::Pi { body, .. } = self.unfold(ty).kind() else { return None };
                    ty = body;
                }
                match ty.kind() {
                    Kind::Var(index) => self.sorts_of_term(arguments[arguments.len() - 1 - index.0 as usize]),
                    _ => self.sorts_of_term(ty),
                }
            }
            _ => None,
        }
    }

    fn sorts_of_term(&self, ty: &Term) -> Option<Vec<SortId>> {
        /// Definitions can double the size of a type at each step.
        const MOST_NODES: usize = 1000;
        let (mut pending, mut sorts) = (vec![ty], Vec::new());
        while let Some(ty) = pending.pop() {
            let (Kind::Sort(sort, types), ..MOST_NODES) = (self.unfold(ty).kind(), sorts.len()) else { return None };
            sorts.push(*sort);
            pending.extend(types.iter());
        }
        Some(sorts)
    }

    fn sorts_of_type(&self, ty: &Type, params: &[Term]) -> Option<Vec<SortId>> {
        match ty {
            Type::Param(position) => self.sorts_of_term(params.get(*position as usize)?),
            Type::Sort(sort, inner) => inner.iter().try_fold(vec![*sort], |mut sorts, ty| {
                sorts.extend(self.sorts_of_type(ty, params)?);
                Some(sorts)
            }),
            Type::Arrow(..) | Type::Dependent => None,
        }
    }

    fn unfold<'t>(&self, mut ty: &'t Term) -> &'t Term
    where
        Self: 't,
    {
        while let Kind::Global(global) = ty.kind()
            && let Some(body) = &self.signature[*global].body
        {
            ty = body;
        }
        ty
    }

    /// The sort, those that its fields mention, and so on. Absent if a field has an arrow, or the sort is not simple.
    pub(super) fn sorts_held(&mut self, sort: SortId) -> Option<Rc<[SortId]>> {
        let signature = self.signature;
        let find = || {
            signature[sort].is_simple.then_some(())?;
            let fields =
                |sort: SortId| signature[sort].constructors.iter().flat_map(|&symbol| &signature[symbol].inputs);
            let (mut pending, mut seen): (Vec<&Type>, _) = (fields(sort).collect(), FxHashSet::from_iter([sort]));
            while let Some(ty) = pending.pop() {
                match ty {
                    Type::Param(_) => {}
                    Type::Sort(sort, inner) if seen.insert(*sort) => pending.extend(inner.iter().chain(fields(*sort))),
                    Type::Sort(_, inner) => pending.extend(inner),
                    Type::Arrow(..) | Type::Dependent => return None,
                }
            }
            Some(seen.into_iter().collect())
        };
        self.known.held.entry(sort).or_insert_with(find).clone()
    }

    fn traits(&mut self, term: &Term, survey: &mut Survey) -> Result<Traits, Stop> {
        if let Some(&known) = survey.0.get(&term.address()) {
            return Ok(known);
        }
        stack::guard()?;
        let mut traits = match term.kind() {
            Kind::Star => Traits { open: false, dependent: true },
            Kind::Global(global) => self.global_traits(*global)?,
            Kind::Numeral(_, number) => Traits { open: *number > MAX_SMALL.into(), dependent: false },
            Kind::Call { symbol, .. } => {
                let declared = &self.signature[*symbol];
                let open = declared.role == Role::Function && !self.signature.has_rules(*symbol);
                Traits { open, dependent: matches!(declared.role, Role::Induction(_)) }
            }
            _ => Traits::default(),
        };
        for (position, (child, _)) in term.kind().children().enumerate() {
            let mut inner = self.traits(child, survey)?;
            inner.open = inner.open && self.computes(term, position)?;
            traits = Traits { open: traits.open || inner.open, dependent: traits.dependent || inner.dependent };
        }
        if term.size() > 1 && (traits != Traits::default() || term.is_shared()) {
            survey.0.insert(term.address(), traits);
        }
        Ok(traits)
    }

    /// Whether speculative code may compute a child of a term.
    fn computes(&mut self, term: &Term, position: usize) -> Result<bool, Stop> {
        match term.kind() {
            Kind::Call { symbol, types, .. } if position >= types.len() => {
                self.is_relevant(*symbol, position - types.len(), Mode::Speculative)
            }
            Kind::App(_, argument) if position == 1 => {
                Ok(self.relevant_spine(term, Mode::Speculative)?.1.last() == Some(argument))
            }
            _ => Ok(true),
        }
    }

    fn global_traits(&mut self, global: GlobalId) -> Result<Traits, Stop> {
        if let Some(&known) = self.known.globals.get(&global) {
            return Ok(known);
        }
        let (declared, survey) = (&self.signature[global], &mut Survey::default());
        let mut traits = match &declared.body {
            Some(body) => self.traits(body, survey)?,
            None => Traits { open: true, dependent: false },
        };
        traits.dependent |= self.traits(&declared.ty, survey)?.dependent;
        self.known.globals.insert(global, traits);
        Ok(traits)
    }

    /// A cast takes a recursor or a dependent rule to compute a type, and rules that are not confluent to compute two.
    fn can_cast(&mut self) -> bool {
        let (signature, Casts { symbols_seen, doubtful, has_recursor }) = (self.signature, &mut self.known.casts);
        let new = std::mem::replace(symbols_seen, signature.symbols().len())..signature.symbols().len();
        let is_recursor = |role: Role| matches!(role, Role::Recursor(_) | Role::Induction(_));
        *has_recursor |= signature.has_dependent_rules()
            || signature.symbols()[new.clone()].iter().any(|symbol| is_recursor(symbol.role));
        doubtful.extend(new.map(|index| SymbolId(index as u32)));
        let harmless = |symbol: &mut SymbolId| {
            let declared = &signature[*symbol];
            declared.confluent || declared.role != Role::Function || !signature.has_rules(*symbol)
        };
        while doubtful.pop_if(harmless).is_some() {}
        *has_recursor && !doubtful.is_empty()
    }
}
