//! What the printer must know of a whole term before it starts.

use super::inference::numeral_sort;
use crate::catalog::Catalog;
use crate::form::{Form, FormId, Forms, Variable};
use std::collections::HashSet;

#[derive(Default)]
pub struct Survey<'a> {
    /// The variables that occur.
    pub used: HashSet<Variable>,
    /// The declared names and free variables that occur, which no binder may capture.
    pub reserved: HashSet<&'a str>,
}

impl<'a> Survey<'a> {
    pub fn new(forms: &'a Forms, root: FormId, catalog: &'a dyn Catalog) -> Survey<'a> {
        let reached = forms.reached(root);
        let parts = (0..=root.0).filter(|&id| reached[id as usize]).map(FormId);
        let bound: HashSet<Variable> = parts.clone().filter_map(|id| forms[id].bound_variable()).collect();
        let mut survey = Survey::default();
        if bound.is_empty() {
            return survey;
        }
        for id in parts {
            let symbol_name = |symbol| catalog.symbol_profile(symbol).name.as_str();
            match forms[id] {
                Form::Variable(variable) if bound.contains(&variable) => drop(survey.used.insert(variable)),
                Form::Variable(variable) => survey.reserved.extend(forms.name(variable)),
                Form::Global(global) => survey.reserved.extend([catalog.global_profile(global).name.as_str()]),
                ref form @ Form::Call(..) if let Some(sort) = numeral_sort(form, catalog) => {
                    survey.reserved.extend([catalog.sort_profile(sort).name.as_str()]);
                }
                Form::Call(symbol, _) => survey.reserved.extend([symbol_name(symbol)]),
                Form::Sort(sort, _) => survey.reserved.extend([catalog.sort_profile(sort).name.as_str()]),
                Form::Numeral(sort, _) => {
                    let sort = catalog.sort_profile(sort);
                    let constructors = sort.constructors.iter().copied().map(symbol_name);
                    survey.reserved.extend(constructors.chain([sort.name.as_str()]));
                }
                _ => {}
            }
        }
        survey
    }
}

/// The size as a tree of each node up to `root`, without the type arguments of calls.
pub fn sizes(forms: &Forms, root: FormId, catalog: &dyn Catalog) -> Vec<u32> {
    let mut sizes = Vec::<u32>::with_capacity(root.0 as usize + 1);
    for form in (0..=root.0).map(|id| &forms[FormId(id)]) {
        let types = if let Form::Call(symbol, _) = form { catalog.symbol_profile(*symbol).params.len() } else { 0 };
        let own = u32::from(!matches!(form, Form::Apply(..)));
        sizes.push(form.children().skip(types).fold(own, |size, child| size.saturating_add(sizes[child.0 as usize])));
    }
    sizes
}
