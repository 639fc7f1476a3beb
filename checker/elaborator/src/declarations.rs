//! The declarations of a file in their order: each part up to a `rule` by its [`Schedule`], and then that `rule`.

use super::schedule::{self, Group, Schedule};
use super::session::Session;
use cac_frontend::syntax::Declaration;
use cac_frontend::{Code, Diagnostic};
use std::ops::Range;

impl Session<'_> {
    pub fn declarations(&mut self) {
        let (all, first) = (&self.file.declarations, self.signature.globals().len() as u32);
        let mut start = 0;
        for (position, declaration) in all.iter().enumerate() {
            if let Declaration::Rules(rules) = declaration {
                self.part(std::mem::replace(&mut start, position + 1)..position);
                self.later_rules(rules);
            }
        }
        self.part(start..all.len());
        self.warn_of_missing_rules(first);
    }

    fn part(&mut self, part: Range<usize>) {
        let (file, span) = (self.file, cac_frontend::Span { file: self.file.id, start: 0, end: 0 });
        let schedule = Schedule::new(file, part.clone(), self.scope, self.signature).map_err(Into::into);
        let Some(Schedule { simple, groups, passed_over }) = self.reported(span, schedule) else { return };
        for (name, definition) in passed_over {
            let message =
                format!("`{}` stands here for the imported name, and not for the definition above", file[name.word]);
            let warning = Diagnostic::warning(Code::Scope, name.span, message).label(definition, "defined here");
            self.report(warning.note("to use the definition in a sort or a rule, give it another name"));
        }
        for Group { members, after } in &groups {
            let needed = after
                .and_then(|at| if let Declaration::Global(it) = &file.declarations[at] { Some(it.name) } else { None });
            let names = members.iter().flat_map(|&member| schedule::names(&file.declarations[member]));
            self.shared.waiting.extend(names.map(|name| (file[name.word].clone(), (name.span, needed))));
        }
        self.group(&simple, true);
        // Without their rules validated, no more definitions are read than the rules need.
        let end = if self.shared.options.rules_only && part.end == file.declarations.len() {
            groups.last().and_then(|it| it.after).map_or(0, |last| last + 1)
        } else {
            part.end
        };
        let mut groups = groups.into_iter().peekable();
        for position in part.start..=part.end {
            while let Some(group) = groups.next_if(|group| group.after < Some(position)) {
                self.group(&group.members, false);
            }
            if position < end {
                self.statement(&file.declarations[position]);
            }
        }
    }

    /// Declares sorts and function symbols. Unless they are simple, they are mutual.
    fn group(&mut self, members: &[usize], is_simple: bool) {
        let (file, mut sorts, mut functions) = (self.file, Vec::new(), Vec::new());
        for declaration in members.iter().map(|&member| &file.declarations[member]) {
            match declaration {
                Declaration::Sort(sort) => sorts.push(&**sort),
                Declaration::Function(function) => functions.push(&**function),
                _ => {}
            }
        }
        if let (Some(sort), Some(function), false) = (sorts.first(), functions.first(), is_simple) {
            let (a, b) = (&file[sort.name.word], &file[function.name.word]);
            let message = format!("the sort `{a}` and the symbol `{b}` are declared in terms of each other");
            let note = "a sort may be mutual with sorts only: a rule could hide it to the left of an arrow";
            self.report(
                Diagnostic::error(Code::Scope, sort.name.span, message).label(function.name.span, "").note(note),
            );
            let names = members.iter().flat_map(|&member| schedule::names(&file.declarations[member]));
            return names.for_each(|name| self.declare_broken(name));
        }
        self.shared.is_proof = sorts.is_empty() && functions.iter().all(|function| function.is_theorem);
        self.sorts(&sorts, is_simple);
        self.functions(&functions, is_simple);
    }
}
