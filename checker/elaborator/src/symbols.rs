//! Sorts and function symbols. They are visible in their whole file, so all are declared before any rule is read.

use super::Occurrence;
use super::elaborator::{Elaborating, Failure, Operand, error};
use super::item::rejection;
use super::literal::list_shape;
use super::names::eliminator_name;
use super::scope::{Found, Literal};
use super::session::{Session, declared_twice};
use cac_frontend::syntax::{self, Constructor, Declaration, ExprId, Function, Name};
use cac_frontend::{Code, Diagnostic, Span};
use cac_kernel::substitute::variables;
use cac_kernel::{Error, Kind, Profile, Role, SortId, SymbolId, Term};
use cac_prover::Searches;
use cac_runtime::catalog::Head;
use cac_schema::{Status, show, validate};
use rustc_hash::{FxHashMap, FxHashSet};

impl Session<'_> {
    /// Declares the sorts and the function symbols, with their rules, and has them validated.
    pub fn symbols(&mut self) {
        let (file, strict) = (self.file, self.shared.options.strict);
        let sorts_are_sound = self.sorts();
        let (first, mut functions) = (self.signature.symbols().len() as u32, Vec::new());
        for declaration in &file.declarations {
            if let Declaration::Function(function) = declaration {
                functions.extend(self.function(function).map(|id| (id, &**function)));
            }
        }
        let declared = first..self.signature.symbols().len() as u32;
        self.eliminators();
        let mut sound = sorts_are_sound;
        for &(id, function) in &functions {
            sound &= self.rules(id, function).is_some();
        }
        if sorts_are_sound && !self.halted() && !functions.is_empty() && !self.shared.options.rules_only {
            let new: Vec<_> = functions.iter().map(|&(id, _)| id).collect();
            let diagnostics = validate::rules(
                self.signature,
                &new,
                validate::Options { strict, prover: &Searches, control: self.control },
            );
            sound &= self.report_all(diagnostics);
        }
        if !sound {
            self.shared.doubtful_symbols = declared;
        }
    }

    /// Tells whether the new sorts are whole and strictly positive.
    fn sorts(&mut self) -> bool {
        let (file, mut sorts) = (self.file, Vec::new());
        for declaration in &file.declarations {
            let id = SortId(self.signature.sorts().len() as u32);
            if let Declaration::Sort(sort) = declaration
                && self.is_free(sort.name, Head::Sort(id))
            {
                let params = self.parameters(&sort.params);
                self.signature.open_sort(file[sort.name.word].to_string(), params, sort.name.span);
                self.declare(sort.name, Head::Sort(id));
                self.record_declaration(Head::Sort(id));
                sorts.push((id, sort));
            }
        }
        for &(id, sort) in &sorts {
            for constructor in &sort.constructors {
                self.shared.broken_sorts |= self.constructor(id, sort, constructor).is_none();
            }
        }
        let new: Vec<_> = sorts.iter().map(|&(id, _)| id).collect();
        let diagnostics = validate::sorts(self.signature, &new, self.shared.options.strict);
        for &(id, sort) in &sorts {
            if self.signature[id].numeral.is_some_and(|numeral| numeral.decimal) {
                self.scope.add_literal_sort(Literal::Numeral, id, false);
            }
            if list_shape(self.signature, id).is_some() {
                self.scope.add_literal_sort(Literal::List, id, !sort.params.is_empty());
            }
        }
        self.shared.broken_sorts |= !self.report_all(diagnostics);
        !self.shared.broken_sorts
    }

    fn constructor(&mut self, id: SortId, sort: &syntax::Sort, constructor: &Constructor) -> Option<SymbolId> {
        let (name, symbol) = (constructor.name, SymbolId(self.signature.symbols().len() as u32));
        let text = &self.file[name.word];
        if text.starts_with(|first: char| first.is_ascii_digit()) {
            // Every sort may have its own `0`.
            let twin = self.signature[id].constructors.iter().find(|&&other| *self.signature[other].name == **text);
            if let Some(&twin) = twin {
                self.report(declared_twice(text, name.span, self.signature[twin].span));
                return None;
            }
            if !sort.params.is_empty() {
                let message = "a numeral cannot name a constructor of a sort with parameters";
                self.report(Diagnostic::error(Code::Type, name.span, message));
                return None;
            }
        } else if !self.is_free(name, Head::Symbol(symbol)) {
            return None;
        }
        let inputs = self.types(name, &constructor.fields, &sort.params)?;
        let params = self.signature.environment()[id].params.clone();
        let output = Term::new(Kind::Sort(id, variables(params.len(), inputs.len()).into()));
        self.add_symbol(name, Role::Constructor(id), params, inputs, output)
    }

    fn function(&mut self, function: &Function) -> Option<SymbolId> {
        let (name, id) = (function.name, SymbolId(self.signature.symbols().len() as u32));
        if !self.is_free(name, Head::Symbol(id)) {
            return None;
        }
        let params = self.parameters(&function.params);
        let mut inputs = self.types(name, &[&function.inputs[..], &[function.output]].concat(), &function.params)?;
        let output = inputs.pop()?;
        self.add_symbol(name, Role::Function, params, inputs, output)
    }

    fn parameters(&mut self, params: &[Name]) -> Vec<cac_kernel::Name> {
        let mut seen = FxHashMap::default();
        for param in params {
            if let Some(earlier) = seen.insert(param.word, param.span) {
                self.report(declared_twice(&self.file[param.word], param.span, earlier));
            }
        }
        params.iter().map(|param| self.file[param.word].clone()).collect()
    }

    /// The types in the profile of `name`, each under those before it.
    fn types(&mut self, name: Name, types: &[ExprId], params: &[Name]) -> Option<Vec<Term>> {
        let types = self.attempt(name.span, |elaborator| {
            types
                .iter()
                .enumerate()
                .map(|(earlier, &ty)| elaborator.algebraic(Operand::Expr(ty), params, earlier))
                .collect()
        });
        if types.is_none() {
            self.declare_broken(name);
        }
        types
    }

    fn add_symbol(
        &mut self,
        name: Name,
        role: Role,
        params: Vec<cac_kernel::Name>,
        inputs: Vec<Term>,
        output: Term,
    ) -> Option<SymbolId> {
        let profile =
            Profile { params, inputs: inputs.into_iter().map(|ty| (self.shared.blank.clone(), ty)).collect(), output };
        let declared = self.signature.declare(self.file[name.word].to_string(), role, profile, name.span);
        let id =
            self.reported(name.span, declared.map_err(|error| rejection(self.signature, error, name.span).into()))?;
        self.declare(name, Head::Symbol(id));
        self.record_declaration(Head::Symbol(id));
        Some(id)
    }

    /// Generates the eliminators that the file names. Those of a wide sort are large, so the others wait.
    fn eliminators(&mut self) {
        let named = self.file.words().filter_map(eliminator_name);
        let sorts: Vec<_> = named
            .filter_map(|(sort, _)| match self.scope.find(sort, |meaning| meaning.sort) {
                Found::One(Head::Sort(sort)) => Some(sort),
                _ => None,
            })
            .collect();
        if !self.shared.broken_sorts {
            sorts.into_iter().for_each(|sort| self.signature.add_eliminators(sort));
        }
    }

    /// Gives a function all its rules, or none if one has an error.
    fn rules(&mut self, id: SymbolId, function: &Function) -> Option<()> {
        let status = function.status.as_deref().map(|entries| status(entries, function.inputs.len())).transpose();
        let status = self.reported(function.name.span, status);
        self.signature.annotate(id, function.trusted, status.clone().flatten());
        let elaborate = |source: &syntax::Rule| {
            Some((self.attempt(source.span, |it| it.rewrite_rule(id, function, source))?, source.span))
        };
        let rules: Vec<_> = function.rules.iter().map(elaborate).collect();
        let rules = rules.into_iter().collect::<Option<_>>().filter(|_| status.is_some() && !function.broken)?;
        let added = self.signature.add_rules(id, rules).map_err(|(position, fault)| {
            let span = function.rules.get(position).map_or(function.name.span, |rule| rule.span);
            match fault {
                Error::BeyondFallback(earlier) if earlier < position => {
                    let message =
                        "`else` cannot follow a rule with a repeated variable, an abstraction or an application";
                    Diagnostic::error(Code::Rule, span, message).label(function.rules[earlier].span, "this rule").into()
                }
                other => rejection(self.signature, other, span).into(),
            }
        });
        self.reported(function.name.span, added)?;
        for (position, source) in function.rules.iter().enumerate() {
            if self.signature.rules(id)[position].cases.as_ref().is_some_and(|cases| cases.is_empty()) {
                let message = "this `else` rule is never used: the rules before it cover its cases";
                self.report(Diagnostic::warning(Code::Coverage, source.span, message));
            }
        }
        Some(())
    }

    /// Notes a declared name for [`Occurrence`].
    pub fn record_declaration(&mut self, head: Head) {
        if !self.shared.options.record {
            return;
        }
        let (signature, star) = (&*self.signature, Term::new(Kind::Star));
        let (span, ty) = match head {
            Head::Sort(sort) => (signature[sort].span, "Type -> ".repeat(signature[sort].params.len()) + "Type"),
            Head::Global(global) => (signature[global].span, show::term(signature, &[], &signature[global].ty)),
            Head::Symbol(symbol) => {
                let profile = &signature.environment()[symbol].profile;
                let context: Vec<_> = profile.params.iter().map(|name| (name.clone(), star.clone())).collect();
                (
                    signature[symbol].span,
                    show::term(signature, &context, &profile.output.clone().products(&profile.inputs)),
                )
            }
        };
        self.output.occurrences.push(Occurrence { span, definition: span, ty });
    }
}

fn status(entries: &[Vec<(usize, Span)>], arity: usize) -> Elaborating<Status> {
    let mut seen = FxHashSet::default();
    let mut position = |&(position, span): &(usize, Span)| -> Result<usize, Failure> {
        if !(1..=arity).contains(&position) {
            Err(error(Code::Termination, span, format!("a position in this status must lie between 1 and {arity}")))
        } else if !seen.insert(position) {
            Err(error(Code::Termination, span, format!("position {position} occurs twice in this status")))
        } else {
            Ok(position - 1)
        }
    };
    entries.iter().map(|entry| entry.iter().map(&mut position).collect()).collect::<Result<_, _>>().map(Status)
}
