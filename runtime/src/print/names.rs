//! Names for bound variables. No name in scope is used twice, so nothing is captured.

use crate::form::{Form, FormId, Forms, Variable};
use std::collections::{HashMap, HashSet};

pub struct Names<'a> {
    forms: &'a Forms,
    reserved: HashSet<&'a str>,
    chosen: HashMap<Variable, String>,
    in_scope: HashSet<String>,
    /// How many names of each series, known by its first, are already in scope or were passed over.
    spent: HashMap<&'a str, usize>,
    /// Each open binder, with what `spent` held for its series before.
    open: Vec<(Variable, &'a str, usize)>,
}

impl<'a> Names<'a> {
    pub fn new(forms: &'a Forms, reserved: HashSet<&'a str>) -> Names<'a> {
        let (chosen, in_scope, spent, open) = Default::default();
        Names { forms, reserved, chosen, in_scope, spent, open }
    }

    pub fn get(&self, variable: Variable) -> &str {
        self.chosen.get(&variable).map(String::as_str).or(self.forms.name(variable)).unwrap_or("_")
    }

    /// Names a variable until it is closed: by its own name if it has one, else after its type.
    pub fn open(&mut self, variable: Variable, ty: FormId) -> &str {
        let own = self.forms.name(variable).filter(|&name| name != "_").map(|name| [name]);
        let series = own.as_ref().map_or_else(|| series_for(self.forms, ty), |own| &own[..]);
        let spent = self.spent.entry(series[0]).or_default();
        self.open.push((variable, series[0], *spent));
        let name = loop {
            let numbered = || format!("{}{}", series[0], *spent + 1 - series.len());
            let name = series.get(*spent).map_or_else(numbered, |name| name.to_string());
            *spent += 1;
            if !self.reserved.contains(name.as_str()) && self.in_scope.insert(name.clone()) {
                break name;
            }
        };
        self.chosen.entry(variable).insert_entry(name).into_mut()
    }

    /// Ends the scope of the innermost variable.
    pub fn close(&mut self) {
        if let Some((variable, series, spent)) = self.open.pop() {
            self.spent.insert(series, spent);
            self.chosen.remove(&variable).map(|name| self.in_scope.remove(&name));
        }
    }
}

fn series_for(forms: &Forms, ty: FormId) -> &'static [&'static str] {
    let mut result = ty;
    while let Form::Pi { body, .. } = forms[result] {
        result = body;
    }
    match (result != ty, matches!(forms[result], Form::Star)) {
        (false, false) => &["x", "y", "z"],
        (true, false) => &["f", "g", "h"],
        (false, true) => &["A", "B", "C"],
        (true, true) => &["P", "Q", "R"],
    }
}
