//! Puts a `match` for each call of a symbol that stands for one. Its cases are copied, and not reduced.
//!
//! ```text
//! match#1(5, n)      where  | match#1(y, 0) => y              match n with | 0 => 5 | s(k) => k + 5 end
//!                           | match#1(y, s(k)) => k + y
//! ```

use crate::catalog::{Catalog, SymbolId};
use crate::control::Stop;
use crate::form::{Form, FormId, Forms, Variable};
use crate::stack;
use std::collections::HashMap;

/// Absent if the term has no such call.
pub fn expand(forms: &Forms, root: FormId, catalog: &dyn Catalog) -> Result<Option<(Forms, FormId)>, Stop> {
    let mut expansion = Expansion { catalog, forms: Forms::default() };
    if !(0..=root.0).any(|id| expansion.as_match(&forms[FormId(id)]).is_some()) {
        return Ok(None);
    }
    let variables = expansion.variables(forms, |_| true);
    let root = expansion.copy(forms, root, &variables, &HashMap::new())?;
    Ok(Some((expansion.forms, root)))
}

struct Expansion<'a> {
    catalog: &'a dyn Catalog,
    forms: Forms,
}

impl Expansion<'_> {
    fn as_match(&self, form: &Form) -> Option<SymbolId> {
        let &Form::Call(symbol, _) = form else { return None };
        (!self.catalog.symbol_profile(symbol).subjects.is_empty()).then_some(symbol)
    }

    /// A new variable for each of `source`. One that is not named is `_`.
    fn variables(&mut self, source: &Forms, is_named: impl Fn(Variable) -> bool) -> Vec<Variable> {
        let name = |own| if is_named(own) { source.name(own).map(String::from) } else { Some("_".into()) };
        (0..source.variable_count() as u32).map(|own| self.forms.variable(name(Variable(own)))).collect()
    }

    /// `given` holds the terms for some variables.
    fn copy(
        &mut self,
        source: &Forms,
        root: FormId,
        variables: &[Variable],
        given: &HashMap<Variable, FormId>,
    ) -> Result<FormId, Stop> {
        stack::guard()?;
        let mut images = vec![root; root.0 as usize + 1];
        for (id, _) in source.reached(root).into_iter().enumerate().filter(|(_, is_reached)| *is_reached) {
            stack::poll()?;
            let own = &source[FormId(id as u32)];
            let form = own.map(|child| images[child.0 as usize], |own| variables[own.0 as usize]);
            images[id] = match (own, self.as_match(own)) {
                (Form::Variable(own), _) if let Some(&term) = given.get(own) => term,
                (_, Some(symbol)) => self.cases(symbol, &Vec::from_iter(form.children()))?,
                _ => self.forms.add(form),
            };
        }
        Ok(images[root.0 as usize])
    }

    fn cases(&mut self, symbol: SymbolId, arguments: &[FormId]) -> Result<FormId, Stop> {
        let profile = self.catalog.symbol_profile(symbol);
        let subjects = Vec::from_iter(profile.subjects.iter().map(|&input| profile.params.len() + input as usize));
        let mut parts = Vec::from_iter(subjects.iter().map(|&position| arguments[position]));
        for rule in self.catalog.cases(symbol)?.iter() {
            let Form::Apply(left, right) = rule[FormId(rule.node_count() as u32 - 1)] else { continue };
            let left = Vec::from_iter(rule[left].children());
            let variable = |id: FormId| if let Form::Variable(variable) = rule[id] { Some(variable) } else { None };
            let others = (0..left.len()).filter(|position| !subjects.contains(position));
            let given: HashMap<_, _> = others.filter_map(|at| Some((variable(left[at])?, arguments[at]))).collect();
            let (mut is_used, mut is_bound) = (vec![false; rule.variable_count()], vec![false; rule.variable_count()]);
            for (id, _) in (0..).map(FormId).zip(rule.reached(right)).filter(|(_, is_reached)| *is_reached) {
                variable(id).inspect(|own| is_used[own.0 as usize] = true);
                rule[id].bound_variable().inspect(|own| is_bound[own.0 as usize] = true);
            }
            let variables = self.variables(rule, |own| is_used[own.0 as usize] || is_bound[own.0 as usize]);
            let roots = subjects.iter().map(|&position| left[position]).chain([right]);
            let case = roots.map(|root| self.copy(rule, root, &variables, &given)).collect::<Result<_, _>>()?;
            let (mut body, domain) = (self.forms.add(Form::Case(case)), self.forms.add(Form::Kind));
            for (own, &variable) in variables.iter().enumerate().rev() {
                if is_used[own] && !is_bound[own] && !given.contains_key(&Variable(own as u32)) {
                    body = self.forms.add(Form::Lambda { variable, domain, body });
                }
            }
            parts.push(body);
        }
        Ok(self.forms.add(Form::Match(subjects.len() as u32, parts.into())))
    }
}
