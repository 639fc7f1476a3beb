//! Sorts, their constructors, and the projections of records.

use super::elaborator::Failure;
use super::item::rejection;
use super::literal::list_shape;
use super::names::eliminator_name;
use super::profile::Written;
use super::scope::{Found, Literal};
use super::session::{Session, declared_twice};
use cac_frontend::syntax::{self, Constructor};
use cac_frontend::{Code, Diagnostic};
use cac_kernel::substitute::{instantiate, shift, variables};
use cac_kernel::{Kind, Profile, Role, Rule, SortId, SymbolId, Term};
use cac_runtime::catalog::Head;
use cac_schema::validate;

impl Session<'_> {
    /// Declares sorts that may mention each other, and has them validated.
    pub fn sorts(&mut self, sources: &[&syntax::Sort], is_simple: bool) {
        if sources.is_empty() {
            return;
        }
        // No kind may mention a sort of the group, so all are read first.
        let kinds = Vec::from_iter(sources.iter().map(|sort| self.admitted(sort.name.span, |it| it.sort_kind(sort))));
        let (file, mut sorts, first) = (self.file, Vec::new(), SortId(self.signature.sorts().len() as u32));
        for (&sort, kind) in sources.iter().zip(kinds) {
            if self.is_free(sort.name, Head::Sort(first)) {
                let opened =
                    kind.map(|kind| self.signature.open_sort(file[sort.name.word].to_string(), kind, sort.name.span));
                let Some(id) = opened.and_then(|opened| self.accepted(sort.name.span, opened)) else {
                    self.shared.broken_sorts = true;
                    sort.constructors
                        .iter()
                        .map(|it| it.name)
                        .chain([sort.name])
                        .for_each(|it| self.declare_broken(it));
                    continue;
                };
                self.declare(sort.name, Head::Sort(id));
                self.record_declaration(Head::Sort(id));
                sorts.push((id, sort));
            }
        }
        // Nor may the type of a constructor mention another.
        let mut constructors = Vec::new();
        for &(id, sort) in &sorts {
            for constructor in &sort.constructors {
                let written = Written {
                    params: sort.params,
                    inputs: constructor.fields,
                    output: constructor.output,
                    sort: Some(id),
                    is_simple,
                };
                constructors.push((id, constructor, self.profile(constructor.name, written, Some(first))));
            }
        }
        for (id, constructor, profile) in constructors {
            self.shared.broken_sorts |= self.constructor(id, constructor, profile).is_none();
        }
        let new: Vec<_> = sorts.iter().map(|&(id, _)| id).collect();
        let diagnostics = validate::sorts(self.signature, &new, self.shared.options.strict);
        for &id in &new {
            if self.signature[id].numeral.is_some_and(|numeral| numeral.decimal) {
                self.scope.add_literal_sort(Literal::Numeral, id, false);
            }
            if list_shape(self.signature, id).is_some() {
                self.scope.add_literal_sort(Literal::List, id, !self.signature[id].params.is_empty());
            }
        }
        self.shared.broken_sorts |= !self.report_all(diagnostics);
        for (id, sort) in sorts {
            if let ([constructor], false) = (&sort.constructors[..], self.shared.broken_sorts) {
                self.projections(id, constructor);
            }
        }
    }

    fn constructor(&mut self, id: SortId, constructor: &Constructor, profile: Option<Profile>) -> Option<SymbolId> {
        let (name, symbol) = (constructor.name, SymbolId(self.signature.symbols().len() as u32));
        let (text, sort) = (&self.file[name.word], &self.signature[id]);
        let refuse = |this: &mut Self, span, message: String| {
            this.report(Diagnostic::error(Code::Type, span, message));
            this.declare_broken(name);
            None
        };
        if text.starts_with(|first: char| first.is_ascii_digit()) {
            // Every sort may have its own `0`.
            if let Some(&twin) = sort.constructors.iter().find(|&&other| *self.signature[other].name == **text) {
                self.report(declared_twice(text, name.span, self.signature[twin].span));
                return None;
            }
            if !sort.params.is_empty() || sort.indices > 0 {
                let what = if sort.params.is_empty() { "indices" } else { "parameters" };
                return refuse(self, name.span, format!("a numeral cannot name a constructor of a sort with {what}"));
            }
        } else if !self.is_free(name, Head::Symbol(symbol)) {
            return None;
        }
        let (profile, sort) = (profile?, &self.signature[id]);
        let own = variables(profile.params.len(), profile.inputs.len());
        match (constructor.output, profile.output.kind()) {
            (None, _) if sort.indices > 0 => {
                let message = format!("`{}` has indices, so `{text}` must state its type, after `:`", sort.name);
                refuse(self, name.span, message)
            }
            (Some(output), kind) if !matches!(kind, Kind::Sort(it, all) if *it == id && all.starts_with(&own)) => {
                let message = format!("a constructor must give its own sort, `{}`, at unchanged parameters", sort.name);
                refuse(self, self.file.span(output), message)
            }
            _ => self.add_symbol(name, Role::Constructor(id), profile, constructor.fields),
        }
    }

    /// For `sort s := c(x : A, y : B x)`, declares `fun s.y(r : s) : B s.x(r) | s.y(c(x, y)) => y`, and `s.x` before it.
    fn projections(&mut self, sort: SortId, source: &Constructor) -> Option<()> {
        let (file, constructor) = (self.file, self.signature[sort].constructors[0]);
        let environment = self.signature.environment();
        let (declared, indices) = (environment[constructor].profile.clone(), environment[sort].indices.clone());
        let (params, count, before) = (declared.params.len(), declared.inputs.len(), indices.len());
        let whole = Term::new(Kind::Sort(sort, variables(params + before, 0).into()));
        let inputs = [indices, vec![("record".into(), whole)]].concat();
        // The parameters, then each field, under the inputs of a projection.
        let mut given = variables(params, before + 1);
        for (position, field) in file[source.fields].iter().enumerate() {
            let (name, span) = (&file[field.name.word], field.name.span);
            given.push(Term::new(Kind::Box));
            if &**name == "_" {
                continue;
            }
            let earlier = self.signature[sort].projections.iter().find(|(other, _)| other == name);
            let refusal =
                earlier.map(|&(_, other)| declared_twice(name, span, self.signature[other].span)).or_else(|| {
                    let message = format!("a field of a record cannot be called `{name}`, as its eliminator is");
                    matches!(&**name, "rec" | "ind").then(|| Diagnostic::error(Code::Scope, span, message))
                });
            self.reported(span, refusal.map_or(Ok(()), |error| Err(Failure::from(error))))?;
            let output = instantiate(&declared.inputs[position].1, &given[..params + position]);
            let profile = Profile { params: declared.params.clone(), inputs: inputs.clone(), output };
            let added =
                self.signature.declare(format!("{}.{name}", self.signature[sort].name), Role::Function, profile, span);
            let id = self.accepted(span, added)?;
            self.signature.make_implicit(id, vec![true; before]);
            self.signature.make_projection(id, sort, name.clone());
            self.record_declaration(Head::Symbol(id));
            let record = self.signature.call(constructor, variables(params, before + count), variables(count, 0));
            let fields = declared.inputs.iter().map(|(name, ty)| (name.clone(), shift(ty, before as u32)));
            let left = [variables(before, count), vec![record]].concat();
            let rule = Rule::new(
                inputs[..before].iter().cloned().chain(fields).collect(),
                left,
                Term::var((count - 1 - position) as u32),
            );
            let defined = self.signature.define([(id, vec![(rule, span)])]);
            self.reported(span, defined.map_err(|(_, error)| rejection(self.signature, error, span).into()))?;
            self.validate(&[id], true);
            given[params + position] = self.signature.call(id, variables(params, before + 1), variables(before + 1, 0));
        }
        Some(())
    }

    /// Generates the eliminators that the file names. Those of a wide sort are large, so the others wait.
    pub fn eliminators(&mut self) {
        let named = || self.file.words().filter_map(eliminator_name).map(|(sort, _)| sort).collect();
        let mut waiting: Vec<&str> = self.eliminated.take().unwrap_or_else(named);
        waiting.retain(|name| match self.scope.find(name, |meaning| meaning.sort) {
            _ if self.shared.waiting.contains_key(*name) || self.shared.broken_sorts => true,
            Found::One(Head::Sort(sort)) => {
                self.signature.add_eliminators(sort);
                // A later part of the file may declare its own sort of that name.
                self.signature[sort].span.file != self.file.id
            }
            _ => true,
        });
        self.eliminated = Some(waiting);
    }
}
