//! The types of sorts, constructors and function symbols.

use super::elaborator::{Elaborating, Elaborator, Operand, Proposal, error};
use super::session::declared_twice;
use super::solver::Solver;
use super::term::{Telescope, products};
use cac_frontend::Code;
use cac_frontend::syntax::{self, Binders, ExprId};
use cac_kernel::substitute::variables;
use cac_kernel::{GlobalId, Kind, Profile, SortId, Stop, Term};
use cac_runtime::stack;
use cac_schema::{Engine, Interpreter, types};
use rustc_hash::FxHashMap;

/// The steps that may be spent on the normal form of a type.
const STEPS: u64 = 100_000;

/// The parts of a profile, as they are written.
#[derive(Clone, Copy)]
pub(super) struct Written {
    pub params: Binders,
    pub inputs: Binders,
    pub output: Option<ExprId>,
    /// For a constructor.
    pub sort: Option<SortId>,
    /// All its types are algebraic as they stand.
    pub is_simple: bool,
}

impl Elaborator<'_> {
    /// The parameters and the indices of a sort.
    pub fn sort_kind(&mut self, sort: &syntax::Sort) -> Elaborating<Proposal<[Telescope; 2]>> {
        let params = self.parameters(sort.params, None)?;
        let kind = sort.kind.map(|kind| self.classifier(kind)).transpose()?.map_or(Term::new(Kind::Star), |it| it.term);
        let ([kind], suspects) = self.finish([(&products(&params, kind), 0)])?;
        let (mut params, end) = split(&kind, usize::MAX);
        if let Some(written) = sort.kind.filter(|_| !matches!(end.kind(), Kind::Star)) {
            let message = "the kind of a sort must end in `Type`, as in `nat -> Type`";
            return Err(error(Code::Type, self.file.span(written), message));
        }
        let indices = params.split_off(self.file[sort.params].len());
        Ok(self.propose([params, indices], suspects))
    }

    /// Binds parameters. Those of a constructor have the kinds of its sort.
    fn parameters(&mut self, params: Binders, sort: Option<SortId>) -> Elaborating<Telescope> {
        let (mut telescope, mut seen, mut group) = (Vec::new(), FxHashMap::default(), None);
        for (position, binder) in self.file[params].iter().enumerate() {
            let name = self.file[binder.name.word].clone();
            if let Some(earlier) = seen.insert(binder.name.word, binder.name.span) {
                return Err(declared_twice(&name, binder.name.span, earlier).into());
            }
            let (kind, value) =
                match (sort.map(|sort| &self.signature.environment()[sort].params[position].1), binder.ty) {
                    (Some(kind), _) => (kind.clone(), self.eval(kind)),
                    (None, None) => (Term::new(Kind::Star), Solver::STAR),
                    (None, Some(_)) => self.binder_type(binder, &mut group)?,
                };
            telescope.push((name, kind));
            self.bind(binder.name, value, None);
        }
        Ok(telescope)
    }

    pub fn profile(&mut self, written: Written) -> Elaborating<Proposal<Profile>> {
        let (file, count) = (self.file, self.file[written.inputs].len());
        let (params, mut inputs) = (self.parameters(written.params, written.sort)?, Vec::new());
        let own = |sort: SortId| Term::new(Kind::Sort(sort, variables(params.len(), count).into()));
        if written.is_simple {
            let names = Vec::from_iter(file[written.params].iter().map(|param| param.name));
            for (earlier, input) in file[written.inputs].iter().enumerate() {
                let ty = input.ty.expect("an explicit input has a type");
                inputs.push((file[input.name.word].clone(), self.algebraic(Operand::Expr(ty), &names, earlier)?));
            }
            let output =
                written.output.map(|output| self.algebraic(Operand::Expr(output), &names, count)).transpose()?;
            let output = output.or(written.sort.map(own)).expect("a function has an output");
            return Ok(self.propose(Profile { params, inputs, output }, Box::default()));
        }
        self.telescope(written.inputs, &mut inputs)?;
        let output = match (written.output, written.sort) {
            (Some(output), _) => self.classifier(output)?.term,
            (None, sort) => own(sort.expect("a function has an output")),
        };
        let ([ty], suspects) = self.finish([(&products(&params, products(&inputs, output)), 0)])?;
        let (mut params, output) = split(&ty, params.len() + count);
        let inputs = params.split_off(params.len() - count);
        Ok(self.propose(Profile { params, inputs, output }, suspects))
    }
}

/// Takes at most so many products off a type.
fn split(mut ty: &Term, most: usize) -> (Telescope, Term) {
    let mut binders = Vec::new();
    while let Kind::Pi { name, domain, body } = ty.kind()
        && binders.len() < most
    {
        binders.push((name.clone(), domain.clone()));
        ty = body;
    }
    (binders, ty.clone())
}

/// Puts its normal form for each type that is then algebraic, so that a definition may name one. It does the same where a
/// sort from `open` on occurs, since positivity is judged on that.
pub(super) fn unfold(
    signature: &cac_schema::Signature,
    profile: &mut Profile,
    open: Option<SortId>,
) -> Result<(), Stop> {
    let (environment, params) = (signature.environment(), profile.params.len() as u32);
    let inputs = profile.inputs.iter_mut().map(|(_, ty)| ty);
    for (ty, earlier) in inputs.chain([&mut profile.output]).zip(0..) {
        let is_recursive = types::sorts_in_term(ty).any(|sort| open.is_some_and(|first| sort >= first));
        // An index is left as it is written, unless it may hide the sort.
        let is_read = match ty.kind() {
            Kind::Sort(sort, arguments) if !environment[*sort].indices.is_empty() => {
                arguments.iter().flat_map(types::sorts_in_term).all(|sort| open.is_none_or(|first| sort < first))
            }
            _ => environment.is_algebraic_type(ty, params, earlier),
        };
        if !is_read {
            let context = vec![("_".into(), Term::new(Kind::Box)); (params + earlier) as usize];
            let steps = if is_recursive { STEPS } else { STEPS / 100 };
            match Interpreter::with_budget(stack::control(), steps).normalise(signature, &context, ty, ty) {
                Ok(normal) if is_recursive || environment.is_algebraic_type(&normal, params, earlier) => *ty = normal,
                Ok(_) | Err(Stop::Steps) => {}
                Err(stop) => return Err(stop),
            }
        }
    }
    Ok(())
}

/// The algebraic type that a definition stands for.
pub(super) fn alias(signature: &cac_schema::Signature, global: GlobalId) -> Result<Option<Term>, Stop> {
    let mut profile = Profile { params: Vec::new(), inputs: Vec::new(), output: Term::new(Kind::Global(global)) };
    unfold(signature, &mut profile, None)?;
    Ok(Some(profile.output).filter(|ty| signature.environment().is_algebraic_type(ty, 0, 0)))
}
