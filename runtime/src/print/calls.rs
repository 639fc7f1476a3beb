//! Sorts and calls, with the operators, type arguments and implicit arguments that they need.

use super::inference::{Expected, numeral_sort};
use super::notation::Infix;
use super::output::Mark;
use super::walk::{Item, Level, Printer, Task};
use crate::catalog::{Head, SortId, SymbolId, Type};
use crate::form::{Form, FormId};

/// What a call states beside its explicit arguments.
#[derive(Clone, Copy, Default, PartialEq)]
struct Stated {
    types: bool,
    implicit: bool,
}

impl<'a> Printer<'a> {
    pub(super) fn sort(&mut self, sort: SortId, parts: &[FormId], item: Item) {
        let profile = self.catalog.sort_profile(sort);
        let (types, indices) = parts.split_at(profile.params.len());
        if !indices.is_empty() {
            if Level::Application < item.level {
                self.parenthesis();
            }
            self.group([]);
        }
        let budget = self.share(indices, item.budget);
        for &form in indices.iter().rev() {
            let index = Item { form, level: Level::Atom, expected: Expected::Known, budget };
            self.tasks.extend([Task::Term(index), Task::Mark(Mark::Space)]);
        }
        self.out.text(&profile.name);
        self.type_arguments(types, item.budget);
    }

    pub(super) fn call(&mut self, symbol: SymbolId, parts: &[FormId], item: Item) {
        let profile = self.catalog.symbol_profile(symbol);
        let (types, args) = parts.split_at(profile.params.len());
        let stated = self.plan_call(symbol, args, item.expected);
        let Some(notation) = self.catalog.notation(Head::Symbol(symbol)).filter(|it| !it.implicit.is_empty()) else {
            self.out.text(&profile.name);
            self.arguments(args, ["(", ")"], item.budget);
            return self.type_arguments(if stated.types { types } else { &[] }, item.budget);
        };
        // Each run of implicit or of explicit arguments has its brackets.
        let plan = std::mem::take(&mut self.plan);
        let shown = Vec::from_iter((0..args.len()).filter(|&at| stated.implicit || !notation.is_implicit(at)));
        let is_loose = |last: &usize| notation.is_implicit(*last) && Level::Application < item.level;
        if shown.last().is_some_and(is_loose) {
            self.parenthesis();
        }
        self.out.text(&profile.name);
        for run in shown.chunk_by(|&a, &b| notation.is_implicit(a) == notation.is_implicit(b)).rev() {
            self.plan = run.iter().map(|&at| plan[at]).collect();
            let brackets = if notation.is_implicit(run[0]) { ["{", "}"] } else { ["(", ")"] };
            self.arguments(&Vec::from_iter(run.iter().map(|&at| args[at])), brackets, item.budget);
        }
        self.type_arguments(if stated.types { types } else { &[] }, item.budget);
    }

    /// Fills `plan` for all the arguments. The implicit ones are stated unless a reader can find them all.
    fn plan_call(&mut self, symbol: SymbolId, args: &[FormId], expected: Expected) -> Stated {
        self.plan.clear();
        let types = self.inference.plan(symbol, args, expected, &mut self.plan);
        let Some(notation) = self.catalog.notation(Head::Symbol(symbol)).filter(|it| !it.implicit.is_empty()) else {
            return Stated { types, implicit: false };
        };
        let is_blank =
            |form: FormId| matches!(self.forms[form], Form::Variable(it) if self.forms.name(it) == Some("_"));
        let implicit = || (0..args.len()).filter(|&at| notation.is_implicit(at));
        let is_binding = |at: usize| self.is_pattern && !is_blank(args[at]);
        if implicit().any(is_binding) {
            return Stated { types, implicit: true };
        }
        if self.is_pattern || !self.notations.exact || notation.shown_by_output && expected == Expected::Known {
            return Stated { types, implicit: false };
        }
        let inputs = &self.catalog.symbol_profile(symbol).inputs;
        // An argument that is left out shows no type.
        let rest =
            if implicit().any(|at| inputs[at].mentions(&|_| true)) { Expected::Unknown } else { Expected::Later };
        for (planned, input) in self.plan.iter_mut().zip(inputs).filter(|_| notation.shown_by_inputs) {
            let is_plain = |sort: &SortId| self.catalog.sort_profile(*sort).is_simple;
            if *planned != Expected::Unknown
                && !matches!(input, Type::Sort(it, inner) if is_plain(it) && inner.is_empty())
            {
                *planned = if matches!(input, Type::Param(_)) && rest == Expected::Later { *planned } else { rest };
            }
        }
        Stated { types, implicit: !notation.shown_by_inputs }
    }

    fn arguments(&mut self, args: &[FormId], [open, close]: [&'a str; 2], budget: u32) {
        if !args.is_empty() {
            if close == ")" {
                self.close()
            } else {
                self.tasks.extend([Task::Mark(Mark::Close), Task::Text(close)])
            }
            self.list(args, budget);
            self.tasks.extend([Task::Mark(Mark::Open), Task::Text(open)]);
        }
    }

    fn type_arguments(&mut self, types: &[FormId], budget: u32) {
        if !types.is_empty() {
            self.plan = vec![Expected::Unknown; types.len()];
            self.arguments(types, ["[", "]"], budget);
        }
    }

    /// Terms between commas, at what `plan` expects of them.
    pub(super) fn list(&mut self, forms: &[FormId], budget: u32) {
        let share = self.share(forms, budget);
        for (position, &form) in forms.iter().enumerate().rev() {
            self.tasks.push(Task::Term(Item {
                form,
                level: Level::Binder,
                expected: self.plan[position],
                budget: share,
            }));
            if position > 0 {
                self.tasks.push(Task::Comma(if position + 1 == forms.len() { Mark::LastSpace } else { Mark::Space }));
            }
        }
    }

    /// Writes a term with its operator, unless it must state more than its operands.
    pub(super) fn operation(&mut self, infix: &Infix<'a>, item: Item) -> bool {
        let (forms, mut plan, mut plain_sort) = (self.forms, [Expected::Unknown, Expected::Known], false);
        if let Form::Call(symbol, ref parts) = forms[item.form] {
            let (profile, notation) =
                (self.catalog.symbol_profile(symbol), self.catalog.notation(Head::Symbol(symbol)));
            if self.plan_call(symbol, &parts[profile.params.len()..], item.expected) != Stated::default() {
                return false;
            }
            let mut explicit = (0..).filter(|&at| notation.is_none_or(|it| !it.is_implicit(at)));
            let [left, right] = [(); 2].map(|()| explicit.next().unwrap_or(0));
            plan = [self.plan[left], self.plan[right]];
            plain_sort = matches!(&profile.inputs[left], Type::Sort(_, types) if types.is_empty());
        }
        // The sort of the left operand chooses among the targets of the operator.
        if plain_sort || numeral_sort(&forms[infix.operands[0]], self.catalog).is_some() {
            plan[0] = Expected::Unknown;
        }
        if Level::Operator(infix.fixity.precedence) < item.level {
            self.parenthesis();
        }
        let mut sides = self.pair(infix.operands, plan, item.budget);
        for (side, precedence) in sides.iter_mut().zip(self.notations.precedences(infix)) {
            side.level = Level::Operator(precedence);
        }
        let [left, right] = sides.map(Task::Term);
        self.group([left, Task::Text(" "), Task::Text(infix.operator), Task::Mark(Mark::LastSpace), right]);
        true
    }
}
