//! Sorts and function symbols. They are visible in their whole file, so all are declared before any rule is read.

use super::elaborator::{Elaborating, Failure, Operand, error};
use super::item::rejection;
use super::literal::{list_shape, peano_shape};
use super::names::eliminator_name;
use super::scope::{Found, Literal};
use super::session::{Session, declared_twice};
use super::{Occurrence, fallback};
use crate::kernel::eliminator;
use crate::kernel::signature::{Rule, Sort, Status, Symbol};
use crate::kernel::substitute::{type_term, variables};
use crate::kernel::typing::Typing;
use crate::{Kind, Term, show, validate};
use cac_frontend::syntax::{self, Constructor, Declaration, ExprId, Function, Name};
use cac_frontend::{Code, Diagnostic, Span};
use cac_runtime::catalog::{Head, Role, SortId, SortProfile, SymbolId, SymbolProfile, Type};
use rustc_hash::{FxHashMap, FxHashSet};

impl Session<'_> {
    /// Declares the sorts and the function symbols, with their rules, and has them validated.
    pub fn symbols(&mut self) {
        let (file, strict) = (self.file, self.shared.options.strict);
        let sorts_are_sound = self.sorts();
        let (first, mut functions) = (self.signature.symbols.len() as u32, Vec::new());
        for declaration in &file.declarations {
            if let Declaration::Function(function) = declaration {
                functions.extend(self.function(function).map(|id| (id, &**function)));
            }
        }
        let declared = first..self.signature.symbols.len() as u32;
        self.eliminators();
        // No rule is added before all are typed, so the kernel's engine cannot reach one.
        let rules: Vec<_> = functions.iter().map(|&(id, function)| self.rules(id, function)).collect();
        let mut sound = sorts_are_sound && rules.iter().all(Option::is_some);
        for (&(id, _), rules) in functions.iter().zip(rules) {
            self.signature[id].rules = rules.unwrap_or_default();
        }
        if sorts_are_sound && !self.halted() && !functions.is_empty() && !self.shared.options.rules_only {
            let new: Vec<_> = functions.iter().map(|&(id, _)| id).collect();
            let diagnostics =
                validate::rules(self.signature, &new, validate::Options { strict, control: self.control });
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
            let id = SortId(self.signature.sorts.len() as u32);
            if let Declaration::Sort(sort) = declaration
                && self.is_free(sort.name, Head::Sort(id))
            {
                let (name, params) = (file[sort.name.word].to_string(), self.parameters(&sort.params));
                let profile = SortProfile { name, params, constructors: Vec::new(), numeral: None };
                self.signature.sorts.push(Sort { profile, group: vec![id], span: sort.name.span });
                self.declare(sort.name, Head::Sort(id));
                self.record_declaration(Head::Sort(id));
                sorts.push((id, sort));
            }
        }
        for &(id, sort) in &sorts {
            for constructor in &sort.constructors {
                match self.constructor(id, sort, constructor) {
                    Some(symbol) => self.signature[id].profile.constructors.push(symbol),
                    None => self.shared.broken_sorts = true,
                }
            }
            let numeral = peano_shape(self.signature, id);
            self.signature[id].profile.numeral = numeral;
            if numeral.is_some_and(|numeral| numeral.decimal) {
                self.scope.add_literal_sort(Literal::Numeral, id, false);
            }
            if list_shape(self.signature, id).is_some() {
                self.scope.add_literal_sort(Literal::List, id, !sort.params.is_empty());
            }
        }
        let new: Vec<_> = sorts.iter().map(|&(id, _)| id).collect();
        let diagnostics = validate::sorts(self.signature, &new, self.shared.options.strict);
        self.shared.broken_sorts |= !self.report_all(diagnostics);
        !self.shared.broken_sorts
    }

    fn constructor(&mut self, id: SortId, sort: &syntax::Sort, constructor: &Constructor) -> Option<SymbolId> {
        let (name, symbol) = (constructor.name, SymbolId(self.signature.symbols.len() as u32));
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
        let output = Type::Sort(id, (0..sort.params.len() as u32).map(Type::Param).collect());
        let params = self.signature[id].params.clone();
        self.add_symbol(
            name,
            SymbolProfile { name: text.to_string(), role: Role::Constructor(id), params, inputs, output },
        );
        Some(symbol)
    }

    fn function(&mut self, function: &Function) -> Option<SymbolId> {
        let (name, id) = (function.name, SymbolId(self.signature.symbols.len() as u32));
        if !self.is_free(name, Head::Symbol(id)) {
            return None;
        }
        let params = self.parameters(&function.params);
        let mut inputs = self.types(name, &[&function.inputs[..], &[function.output]].concat(), &function.params)?;
        let (text, output) = (self.file[name.word].to_string(), inputs.pop()?);
        self.add_symbol(name, SymbolProfile { name: text, role: Role::Function, params, inputs, output });
        self.signature[id].trusted = function.trusted;
        Some(id)
    }

    fn parameters(&mut self, params: &[Name]) -> Vec<String> {
        let mut seen = FxHashMap::default();
        for param in params {
            if let Some(earlier) = seen.insert(param.word, param.span) {
                self.report(declared_twice(&self.file[param.word], param.span, earlier));
            }
        }
        params.iter().map(|param| self.file[param.word].to_string()).collect()
    }

    /// The types in the profile of `name`.
    fn types(&mut self, name: Name, types: &[ExprId], params: &[Name]) -> Option<Vec<Type>> {
        let types = self.attempt(name.span, |elaborator| {
            types.iter().map(|&ty| elaborator.algebraic(Operand::Expr(ty), params)).collect()
        });
        if types.is_none() {
            self.declare_broken(name);
        }
        types
    }

    fn add_symbol(&mut self, name: Name, profile: SymbolProfile) {
        let head = Head::Symbol(SymbolId(self.signature.symbols.len() as u32));
        let (rules, span) = (Vec::new(), name.span);
        let symbol =
            Symbol { profile, dependent_type: None, rules, trusted: false, status: None, confluent: false, span };
        self.signature.symbols.push(symbol);
        self.declare(name, head);
        self.record_declaration(head);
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
        if sorts.is_empty() || self.shared.broken_sorts {
            return;
        }
        let mut known = 0;
        for sort in sorts.into_iter().map(Some).chain([None]) {
            for (position, symbol) in self.signature.symbols.iter().enumerate().skip(known) {
                if let Role::Recursor(_) | Role::Induction(_) = symbol.role {
                    self.shared.eliminators.insert(symbol.role, SymbolId(position as u32));
                }
            }
            known = self.signature.symbols.len();
            if let Some(sort) = sort.filter(|&sort| !self.shared.eliminators.contains_key(&Role::Recursor(sort))) {
                let group = self.signature[sort].group.clone();
                eliminator::add(self.signature, &group);
            }
        }
    }

    /// All the rules of a function, typed by the kernel, or nothing if one has an error.
    fn rules(&mut self, id: SymbolId, function: &Function) -> Option<Vec<Rule>> {
        let status = function.status.as_deref().map(|entries| status(entries, function.inputs.len())).transpose();
        let status = self.reported(function.name.span, status);
        let (mut whole, mut rules) = (status.is_some() && !function.broken, Vec::new());
        self.signature[id].status = status.flatten();
        for source in &function.rules {
            let (span, count) = (source.span, rules.len());
            match self.attempt(span, |elaborator| elaborator.rewrite_rule(id, function, source)) {
                Some(rule) if !source.fallback => rules.push(rule),
                Some(rule) if whole => {
                    let cases = fallback::expand(self.signature, id, &rules, &rule);
                    let cases = self.reported(span, cases);
                    if cases.as_ref().is_some_and(Vec::is_empty) {
                        let message = "this `else` rule is never used: the rules before it cover its cases";
                        self.report(Diagnostic::warning(Code::Coverage, span, message));
                    }
                    whole = cases.is_some();
                    rules.extend(cases.into_iter().flatten());
                }
                _ => whole = false,
            }
            let mut typing = Typing::new(self.signature, self.engine);
            if let Err(error) = rules[count..].iter().try_for_each(|rule| typing.check_rule(id, rule)) {
                self.report(rejection(self.signature, error, span));
                whole = false;
            }
        }
        whole.then_some(rules)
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
                let symbol = &signature[symbol];
                let context: Vec<_> = symbol.params.iter().map(|name| (name.as_str().into(), star.clone())).collect();
                let ty = symbol.inputs.iter().cloned().rfold(symbol.output.clone(), |to, from| Type::arrow(from, to));
                (symbol.span, show::term(signature, &context, &type_term(&ty, &variables(context.len(), 0))))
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
