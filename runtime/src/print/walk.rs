//! The syntax of terms. A list of tasks stands for recursion.

use super::inference::{Expected, Inference};
use super::names::Names;
use super::notation::Notations;
use super::output::{ELLIPSIS, Mark, Output};
use super::survey::{Survey, sizes};
use super::{Spelling, Style};
use crate::catalog::{Catalog, GlobalId, SortId};
use crate::control::Stop;
use crate::form::{Form, FormId, Forms, Variable};
use crate::numerals::Natural;
use crate::stack;
use std::collections::HashSet;
use std::io::Write;

/// An abbreviated term is cut off after this many bytes for each node of its budget, whatever its shape.
const BYTES_PER_NODE: usize = 32;
const LONGEST_ABBREVIATED_NUMERAL: usize = 100;
/// The most successors that an abbreviated numeral spells out.
const MOST_ABBREVIATED_SUCCESSORS: u64 = 12;
/// Neighbouring binders share their type, as in `(x y : nat)`, if it has at most this many nodes.
const LARGEST_SHARED_TYPE: usize = 32;
const UNLIMITED: u32 = u32::MAX;

pub struct Printer<'a> {
    pub(super) forms: &'a Forms,
    pub(super) catalog: &'a dyn Catalog,
    pub(super) style: Style,
    pub(super) inference: Inference<'a>,
    pub(super) names: Names<'a>,
    pub(super) notations: Notations<'a>,
    used: HashSet<Variable>,
    /// Empty unless there is a budget.
    sizes: Vec<u32>,
    pub(super) out: Output<'a>,
    /// The next one is last.
    pub(super) tasks: Vec<Task<'a>>,
    pub(super) plan: Vec<Expected>,
    /// The patterns of a case are being written.
    pub(super) is_pattern: bool,
}

/// How tightly a term binds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Level {
    Binder,
    /// An infix operator of this precedence.
    Operator(u8),
    Application,
    Atom,
}

#[derive(Clone, Copy)]
pub(super) struct Item {
    pub form: FormId,
    /// It needs parentheses if it binds less tightly than this.
    pub level: Level,
    pub expected: Expected,
    /// The number of nodes that it may take.
    pub budget: u32,
}

pub(super) enum Task<'a> {
    Term(Item),
    /// The binders that a term starts with, after their `\` or `forall`, and then its body.
    Binders(Item),
    /// A case of a `match`, with the abstractions for its variables.
    Case(Item),
    Text(&'a str),
    Mark(Mark),
    /// A comma, and the space after it.
    Comma(Mark),
    /// This many closing parentheses, each of which ends a group.
    Close(u64),
    EndPatterns,
    /// Ends the scope of the innermost variable.
    Unbind,
}

impl<'a> Printer<'a> {
    pub fn new(forms: &'a Forms, root: FormId, catalog: &'a dyn Catalog, style: Style, out: &'a mut dyn Write) -> Self {
        let higher_order = (style.spelling == Spelling::Cac).then_some(root);
        let Survey { used, reserved } = higher_order.map(|root| Survey::new(forms, root, catalog)).unwrap_or_default();
        Printer {
            forms,
            catalog,
            style,
            inference: Inference::new(forms, higher_order, catalog, style.default_numeral),
            names: Names::new(forms, reserved),
            notations: Notations { forms, catalog, exact: style.budget.is_none() },
            used,
            sizes: if style.budget.is_some() { sizes(forms, root, catalog) } else { Vec::new() },
            out: Output::new(out, style.width),
            tasks: Vec::new(),
            plan: Vec::new(),
            is_pattern: false,
        }
    }

    pub fn print(mut self, root: FormId) -> Result<(), Stop> {
        let budget = self.style.budget.map_or(UNLIMITED, |budget| budget.min(UNLIMITED as usize - 1) as u32);
        let most_bytes = self.style.budget.map_or(usize::MAX, |budget| budget.saturating_mul(BYTES_PER_NODE));
        self.tasks.push(Task::Term(Item { form: root, level: Level::Binder, expected: Expected::Unknown, budget }));
        while let Some(task) = self.tasks.pop() {
            if self.out.bytes() > most_bytes {
                self.out.text(ELLIPSIS);
                break;
            }
            match task {
                Task::Term(item) => self.term(item)?,
                Task::Binders(item) => self.binders(item),
                Task::Case(item) => self.case(item),
                Task::Text(text) => self.out.text(text),
                Task::Mark(mark) => self.out.mark(mark),
                Task::Comma(space) => {
                    self.out.text(",");
                    if self.style.spelling == Spelling::Cac {
                        self.out.mark(space);
                    }
                }
                Task::Close(count) => {
                    for _ in 0..count {
                        self.out.text(")");
                        self.out.mark(Mark::Close);
                    }
                }
                Task::EndPatterns => self.is_pattern = false,
                Task::Unbind => self.names.close(),
            }
            self.out.drain()?;
        }
        self.out.finish()
    }

    fn term(&mut self, item: Item) -> Result<(), Stop> {
        if item.budget == 0 && self.sizes[item.form.0 as usize] > 1 {
            self.out.text(ELLIPSIS);
            return Ok(());
        }
        if let Some(infix) = self.notations.infix(item.form)
            && self.operation(&infix, item)
        {
            return Ok(());
        }
        let form = &self.forms[item.form];
        let level = match form {
            Form::Lambda { .. } | Form::Pi { .. } | Form::Let { .. } => Level::Binder,
            _ => Level::Atom,
        };
        if level < item.level {
            self.parenthesis();
        }
        if self.style.spelling == Spelling::Cac
            && let Some(sort) = self.inference.stated_sort(form, item.expected)
        {
            self.out.text("(");
            self.tasks.extend([")", &self.catalog.sort_profile(sort).name, " : "].map(Task::Text));
        }
        match *form {
            Form::Star => self.out.text("Type"),
            Form::Kind => self.out.text("□"),
            Form::Variable(variable) => self.out.text(self.names.get(variable)),
            Form::Global(global) => self.global(global, self.notations.hide_implicit(global, &mut Vec::new())),
            Form::Numeral(sort, ref number) => self.numeral(sort, number)?,
            Form::Sort(sort, ref parts) => self.sort(sort, parts, item),
            Form::Match(subjects, ref parts) => self.match_with(parts.split_at(subjects as usize), item),
            Form::Case(_) => self.case(item),
            Form::Call(symbol, ref parts) => self.call(symbol, parts, item),
            Form::Apply(..) => self.application(item),
            Form::Pi { variable, domain, body } if !self.used.contains(&variable) => {
                let [domain, body] = self.pair([domain, body], [Expected::Unknown; 2], item.budget);
                let domain = Task::Term(Item { level: Level::Operator(0), ..domain });
                self.group([domain, Task::Text(" ->"), Task::Mark(Mark::LastSpace), Task::Term(body)]);
            }
            Form::Pi { .. } => self.group([Task::Text("forall "), Task::Binders(item)]),
            Form::Lambda { .. } => self.group([Task::Text("\\"), Task::Binders(item)]),
            Form::Let { variable, ty, value, body } => {
                let [value, body] = self.pair([value, body], [Expected::Unknown, item.expected], item.budget);
                self.out.text("let ");
                self.out.text(self.names.open(variable, ty));
                self.out.text(" := ");
                self.group([
                    Task::Term(value),
                    Task::Text(" in"),
                    Task::Mark(Mark::LastSpace),
                    Task::Term(body),
                    Task::Unbind,
                ]);
            }
        }
        Ok(())
    }

    fn numeral(&mut self, sort: SortId, number: &Natural) -> Result<(), Stop> {
        let profile = self.catalog.sort_profile(sort);
        let abbreviated = self.style.budget.is_some();
        if let Some(numeral) =
            profile.numeral.filter(|numeral| !numeral.decimal || self.style.spelling == Spelling::Rec)
        {
            let [zero, successor] =
                [numeral.zero, numeral.successor].map(|symbol| &self.catalog.symbol_profile(symbol).name);
            match number.to_u64().filter(|&count| !abbreviated || count <= MOST_ABBREVIATED_SUCCESSORS) {
                Some(count) => {
                    self.out.repeat(&[successor, "("].concat(), count)?;
                    self.out.text(zero);
                    self.out.repeat(")", count)?;
                }
                None if abbreviated => self.out.text(&format!("{successor}^{}({zero})", abbreviate(number)?)),
                None => return Err(Stop::Size(format!("a value of `{}` is too long to write in full", profile.name))),
            }
            return Ok(());
        }
        let digits = if abbreviated { abbreviate(number) } else { number.decimal(&stack::poll) }?;
        self.out.text(&digits);
        Ok(())
    }

    fn application(&mut self, item: Item) {
        let (head, mut parts) = self.notations.spine(item.form);
        let (global, count) =
            (if let Form::Global(global) = self.forms[head] { Some(global) } else { None }, parts.len());
        let hidden = global.is_none_or(|global| self.notations.hide_implicit(global, &mut parts));
        if !parts.is_empty() && Level::Application < item.level {
            self.parenthesis();
        }
        // An implicit argument is inferred from the types of the others.
        let expected = if parts.len() < count { Expected::Unknown } else { Expected::Known };
        parts.push(head);
        let budget = self.share(&parts, item.budget);
        self.group([]);
        for (from_last, &form) in parts.iter().rev().skip(1).enumerate() {
            self.tasks.push(Task::Term(Item { form, level: Level::Atom, expected, budget }));
            self.tasks.push(Task::Mark(if from_last == 0 { Mark::LastSpace } else { Mark::Space }));
        }
        match global {
            Some(global) => self.global(global, hidden),
            None => self.tasks.push(Task::Term(Item {
                form: head,
                level: Level::Atom,
                expected: Expected::Unknown,
                budget,
            })),
        }
    }

    /// A name that is `plain` has no implicit argument written after it.
    fn global(&mut self, global: GlobalId, plain: bool) {
        self.out.text(if plain { "" } else { "@" });
        self.out.text(&self.catalog.global_profile(global).name);
    }

    fn match_with(&mut self, (subjects, cases): (&[FormId], &[FormId]), item: Item) {
        let budget = self.share(cases, item.budget);
        self.group([Task::Mark(Mark::Space), Task::Text("end")]);
        for &form in cases.iter().rev() {
            self.tasks.extend([Task::Case(Item { form, budget, ..item }), Task::Text("| "), Task::Mark(Mark::Space)]);
        }
        self.out.text("match ");
        self.tasks.push(Task::Text(" with"));
        self.plan = vec![Expected::Unknown; subjects.len()];
        self.list(subjects, item.budget);
    }

    fn case(&mut self, mut item: Item) {
        while let Form::Lambda { variable, domain, body } = self.forms[item.form] {
            self.names.open(variable, domain);
            self.tasks.push(Task::Unbind);
            item.form = body;
        }
        let parts = Vec::from_iter(self.forms[item.form].children());
        let Some((&form, patterns)) = parts.split_last() else { return };
        let body = Task::Term(Item { form, level: Level::Binder, ..item });
        self.group([Task::EndPatterns, Task::Text(" =>"), Task::Mark(Mark::LastSpace), body]);
        (self.plan, self.is_pattern) = (vec![Expected::Known; patterns.len()], true);
        self.list(patterns, item.budget);
    }

    fn binders(&mut self, item: Item) {
        let is_lambda = matches!(self.forms[item.form], Form::Lambda { .. });
        let Some((variable, domain, mut body)) = self.binder(item.form, is_lambda) else { return };
        self.out.text("(");
        self.bind(variable, domain);
        while let Some((variable, other, inner)) = self.binder(body, is_lambda)
            && self.same_type(domain, other, &mut { LARGEST_SHARED_TYPE })
        {
            self.out.mark(Mark::Space);
            self.bind(variable, domain);
            body = inner;
        }
        self.out.text(" : ");
        let expected = if is_lambda { item.expected } else { Expected::Unknown };
        let [domain, body] = self.pair([domain, body], [Expected::Unknown, expected], item.budget);
        if self.binder(body.form, is_lambda).is_some() && body.budget > 0 {
            self.tasks.extend([Task::Binders(body), Task::Mark(Mark::Space), Task::Text(")")]);
        } else {
            let end = if is_lambda { ") =>" } else { ")," };
            self.tasks.extend([Task::Term(body), Task::Mark(Mark::LastSpace), Task::Text(end)]);
        }
        self.tasks.push(Task::Term(domain));
    }

    /// The variable, domain and body of an abstraction, or of a dependent product.
    fn binder(&self, form: FormId, is_lambda: bool) -> Option<(Variable, FormId, FormId)> {
        match self.forms[form] {
            Form::Lambda { variable, domain, body } if is_lambda => Some((variable, domain, body)),
            Form::Pi { variable, domain, body } if !is_lambda && self.used.contains(&variable) => {
                Some((variable, domain, body))
            }
            _ => None,
        }
    }

    fn bind(&mut self, variable: Variable, ty: FormId) {
        self.out.text(self.names.open(variable, ty));
        self.tasks.push(Task::Unbind);
    }

    /// Whether two types are small, simple and the same. Shared nodes get no shortcut, as the text would show it.
    fn same_type(&self, left: FormId, right: FormId, nodes: &mut usize) -> bool {
        let Some(rest) = nodes.checked_sub(1) else { return false };
        *nodes = rest;
        let (left, right) = (&self.forms[left], &self.forms[right]);
        let same_head = match (left, right) {
            (Form::Star, Form::Star) | (Form::Apply(..), Form::Apply(..)) => true,
            (Form::Variable(left), Form::Variable(right)) => left == right,
            (Form::Global(left), Form::Global(right)) => left == right,
            (Form::Sort(left, _), Form::Sort(right, _)) => left == right,
            (Form::Pi { variable: left, .. }, Form::Pi { variable: right, .. }) => {
                !self.used.contains(left) && !self.used.contains(right)
            }
            _ => false,
        };
        same_head && left.children().zip(right.children()).all(|(left, right)| self.same_type(left, right, nodes))
    }

    pub(super) fn pair(&self, forms: [FormId; 2], expected: [Expected; 2], budget: u32) -> [Item; 2] {
        let budget = self.share(&forms, budget);
        [0, 1].map(|side| Item { form: forms[side], level: Level::Binder, expected: expected[side], budget })
    }

    /// The budget of each part of a node. Small parts leave what they do not need to the large ones.
    pub(super) fn share(&self, parts: &[FormId], budget: u32) -> u32 {
        if budget == UNLIMITED {
            return budget;
        }
        let mut sizes: Vec<u32> = parts.iter().map(|part| self.sizes[part.0 as usize]).collect();
        sizes.sort_unstable();
        let mut rest = budget.saturating_sub(1);
        for (position, &size) in sizes.iter().enumerate() {
            let even = rest / (sizes.len() - position) as u32;
            if size > even {
                return even;
            }
            rest -= size;
        }
        budget
    }

    /// Starts a group, which ends after `tasks` and after the tasks that are added next.
    pub(super) fn group<const N: usize>(&mut self, tasks: [Task<'a>; N]) {
        if self.out.lays_out() {
            self.out.mark(Mark::Open);
            self.tasks.push(Task::Mark(Mark::Close));
        }
        self.tasks.extend(tasks.into_iter().rev());
    }

    pub(super) fn parenthesis(&mut self) {
        self.out.text("(");
        self.out.mark(Mark::Open);
        self.close();
    }

    pub(super) fn close(&mut self) {
        match self.tasks.last_mut() {
            Some(Task::Close(count)) => *count += 1,
            _ => self.tasks.push(Task::Close(1)),
        }
    }
}

fn abbreviate(number: &Natural) -> Result<String, Stop> {
    let (digits, kept) = (number.decimal(&stack::poll)?, LONGEST_ABBREVIATED_NUMERAL / 4);
    if digits.len() <= LONGEST_ABBREVIATED_NUMERAL {
        return Ok(digits);
    }
    Ok([&digits[..kept], ELLIPSIS, &digits[digits.len() - kept..]].concat())
}
