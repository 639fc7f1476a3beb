//! Strict positivity: a field does not mention its sort, or is `forall xs, itself` where no type of `xs` mentions it.
//!
//! "Itself" is any sort of the mutual group, at the unchanged parameters, and at indices that do not mention the group.
//! It may also be nested: stand for a parameter of an earlier sort, in which that parameter is strictly positive.

use super::types;
use crate::{Signature, basic, graph, nesting, show};
use cac_frontend::{Code, Diagnostic};
use cac_kernel::substitute::{free_variables, variables};
use cac_kernel::{Kind, Stop, Term};
use cac_runtime::catalog::SortId;
use cac_runtime::stack;
use rustc_hash::FxHashMap;

/// Fills what [`crate::Sort`] knows of its group, and returns the groups.
pub fn group(signature: &mut Signature, sorts: &[SortId]) -> Vec<Vec<SortId>> {
    let mut groups = graph::components(sorts, |sort| types_of(signature, sort).flat_map(types::sorts_in_term));
    for group in &groups {
        signature.note_group(group);
        signature.note_nesting(group, basic::is_basic(signature, group), nesting::instances(signature, group));
    }
    groups.sort_unstable();
    groups
}

/// The types of the fields and of the outputs of the constructors.
fn types_of(signature: &Signature, sort: SortId) -> impl Iterator<Item = &Term> {
    signature[sort].constructors.iter().flat_map(|&symbol| signature.environment()[symbol].profile.types())
}

pub struct Positivity<'a> {
    signature: &'a Signature,
    /// For a parameter of a sort, why no sort may be nested there.
    obstacles: FxHashMap<(SortId, usize), Option<String>>,
    /// A sort of the group at hand stands for a parameter of another.
    pub is_nested: bool,
}

/// What must be strictly positive in the fields of the group of `sort`: that group, or one of its parameters.
#[derive(Clone, Copy)]
struct Subject {
    sort: SortId,
    param: Option<usize>,
}

/// How the subject occurs, and advice.
type Fault = (String, String);

impl<'a> Positivity<'a> {
    pub fn new(signature: &'a Signature) -> Positivity<'a> {
        Positivity { signature, obstacles: FxHashMap::default(), is_nested: false }
    }

    /// The first field of the sort that is not strictly positive.
    pub fn check(&mut self, sort: SortId) -> Result<Option<Diagnostic>, Stop> {
        let (signature, subject) = (self.signature, Subject { sort, param: None });
        for &constructor in &signature[sort].constructors {
            let profile = &signature.environment()[constructor].profile;
            for (earlier, ty) in profile.types().skip(profile.params.len()).enumerate() {
                let Some((fault, note)) = self.fault(subject, ty, earlier)? else { continue };
                let shown = show::term(signature, &[&profile.params[..], &profile.inputs[..earlier]].concat(), ty);
                let is_own = |&other: &SortId| types::same_group(signature, sort, other);
                let found = match types::sorts_in_term(ty).filter(is_own).max_by_key(|&other| other == sort) {
                    Some(other) if other != sort => format!("the mutually inductive `{}`", signature[other].name),
                    _ => format!("`{}`", signature[sort].name),
                };
                let message = format!(
                    "the sort `{}` is not strictly positive: in the {} `{shown}` of `{}`, {found} occurs {fault}",
                    signature[sort].name,
                    if earlier < profile.inputs.len() { "field" } else { "output" },
                    signature[constructor].name,
                );
                return Ok(Some(Diagnostic::error(Code::Positivity, signature[constructor].span, message).note(note)));
            }
        }
        Ok(None)
    }

    /// `ty` lies under the parameters, and then under `binders` others.
    fn fault(&mut self, subject: Subject, mut ty: &Term, mut binders: usize) -> Result<Option<Fault>, Stop> {
        const LOOP: &str = "with such a field, a term can loop without any recursive rule";
        stack::guard()?;
        let (signature, fault) = (self.signature, |how: &str, note: &str| Ok(Some((how.into(), note.into()))));
        while let Kind::Pi { domain, body, .. } = ty.kind() {
            if self.occurs(subject, domain, binders) {
                return fault("to the left of an arrow", LOOP);
            }
            (ty, binders) = (body, binders + 1);
        }
        let (head, arguments) = match ty.kind() {
            Kind::Sort(head, arguments) => (*head, arguments),
            Kind::Var(_) => return Ok(None),
            _ if !self.occurs(subject, ty, binders) => return Ok(None),
            _ => return fault("in a computed type", "that type might put it to the left of an arrow"),
        };
        let (params, indices) = arguments.split_at(signature[head].params.len());
        if indices.iter().any(|index| self.occurs(subject, index, binders)) {
            return fault("in an index", "an index may not mention the sorts that are being declared");
        }
        if types::same_group(signature, subject.sort, head) {
            let note = "a recursive field takes exactly the parameters of the sort that is declared, in their order";
            let is_uniform = *params == variables(signature[subject.sort].params.len(), binders);
            return if is_uniform { Ok(None) } else { fault("at other parameters", note) };
        }
        for (position, argument) in params.iter().enumerate() {
            if self.occurs(subject, argument, binders) {
                self.is_nested |= subject.param.is_none();
                if let Some(obstacle) = self.obstacle(head, position)? {
                    return fault(&format!("as a parameter of `{}`", signature[head].name), &obstacle);
                }
                if let Some(inner) = self.fault(subject, argument, binders)? {
                    return Ok(Some(inner));
                }
            }
        }
        Ok(None)
    }

    fn occurs(&self, Subject { sort, param }: Subject, term: &Term, binders: usize) -> bool {
        match param {
            None => types::sorts_in_term(term).any(|other| types::same_group(self.signature, sort, other)),
            Some(param) => {
                free_variables(term).contains(&((binders + self.signature[sort].params.len() - 1 - param) as u32))
            }
        }
    }

    fn obstacle(&mut self, sort: SortId, param: usize) -> Result<Option<String>, Stop> {
        if !self.obstacles.contains_key(&(sort, param)) {
            let found = self.find_obstacle(sort, param)?;
            self.obstacles.insert((sort, param), found);
        }
        Ok(self.obstacles[&(sort, param)].clone())
    }

    fn find_obstacle(&mut self, sort: SortId, param: usize) -> Result<Option<String>, Stop> {
        let (signature, environment) = (self.signature, self.signature.environment());
        let (name, subject) = (&signature[sort].params[param], Subject { sort, param: Some(param) });
        for &member in signature[sort].group.iter() {
            let telescope = environment[member].params.iter().chain(&environment[member].indices);
            let is_mentioned = |(later, (_, ty)): (u32, &(_, Term))| free_variables(ty).contains(&later);
            if !environment[member].params.get(param).is_some_and(|(_, kind)| matches!(kind.kind(), Kind::Star)) {
                return Ok(Some("only a parameter of kind `Type` can hold a nested sort".into()));
            }
            if (0..).zip(telescope.skip(param + 1)).any(is_mentioned) {
                return Ok(Some(format!("the kind of `{}` mentions its parameter `{name}`", signature[member].name)));
            }
            for &constructor in &signature[member].constructors {
                let profile = &environment[constructor].profile;
                for (earlier, ty) in profile.types().skip(profile.params.len()).enumerate() {
                    if let Some((how, _)) = self.fault(subject, ty, earlier)? {
                        return Ok(Some(format!(
                            "in `{}`, the parameter `{name}` occurs {how}",
                            signature[constructor].name
                        )));
                    }
                }
            }
            for (symbol, ty) in nesting::hidden_fields(signature, member, param) {
                if let Some((how, _)) = self.fault(subject, &ty, 0)? {
                    let symbol = &signature[symbol].name;
                    return Ok(Some(format!(
                        "a rule takes `{symbol}` apart as if it were a constructor, and there the parameter `{name}` occurs {how}"
                    )));
                }
            }
        }
        Ok(None)
    }
}
