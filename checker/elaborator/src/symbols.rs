//! Function symbols and theorems by clauses. Those of a group are all declared before any rule is read.

use super::Occurrence;
use super::cases::Auxiliary;
use super::elaborator::{Elaborating, Elaborator, Failure, Proposal, error};
use super::item::rejection;
use super::profile::{self, Written};
use super::rule::Manner;
use super::session::Session;
use cac_frontend::syntax::{Binders, Function, Name};
use cac_frontend::{Code, Diagnostic, Severity, Span};
use cac_kernel::substitute::variables;
use cac_kernel::{Checked, Error, Profile, Role, Rule, SortId, SymbolId};
use cac_prover::Searches;
use cac_runtime::catalog::{GlobalProfile, Head};
use cac_schema::{Global, Status, show, validate};
use rustc_hash::FxHashSet;
use std::collections::VecDeque;
use std::rc::Rc;

/// The symbols that are to get their rules together.
#[derive(Default)]
pub(super) struct Batch {
    symbols: Vec<SymbolId>,
    /// The `match`es whose cases are still to be read.
    pub matches: VecDeque<(SymbolId, Auxiliary)>,
    /// Absent where a rule has an error.
    rules: Vec<(SymbolId, Option<Placed>)>,
}

/// The rules of one symbol, each with its place.
pub(super) type Placed = Vec<(Rule, Span)>;

impl Session<'_> {
    /// Declares symbols that may call each other, with their rules, and has them validated.
    pub fn functions(&mut self, sources: &[&Function], is_simple: bool) {
        let written = |it: &Function| Written {
            params: it.params,
            inputs: it.inputs,
            output: Some(it.output),
            sort: None,
            is_simple,
        };
        if !is_simple {
            self.eliminators();
        }
        // No type may mention a symbol of the group, so all are read first.
        let profiles =
            Vec::from_iter(sources.iter().map(|function| self.profile(function.name, written(function), None)));
        let mut functions = Vec::new();
        for (&function, profile) in sources.iter().zip(profiles) {
            if self.is_free(function.name, Head::Symbol(SymbolId(0))) {
                let id = profile.and_then(|it| self.add_symbol(function.name, Role::Function, it, function.inputs));
                functions.extend(id.map(|id| (id, function)));
            }
        }
        self.eliminators();
        functions.iter().filter(|it| it.1.is_theorem).for_each(|&(id, _)| self.signature.make_theorem(id));
        self.batch = Some(Batch::default());
        for &(id, function) in &functions {
            let rules = self.rules(id, function);
            self.batch.get_or_insert_default().add(id, rules);
        }
        if self.finish_batch() {
            functions.iter().filter(|it| it.1.is_theorem).for_each(|&(id, _)| self.list_theorem(id));
        }
    }

    /// In a constructor's type, the sorts from `open` on are those of its group.
    pub fn profile(&mut self, name: Name, written: Written, open: Option<SortId>) -> Option<Profile> {
        let profile = self.admitted(name.span, |elaborator| elaborator.profile(written)).and_then(|mut profile| {
            let outcome = if written.is_simple { Ok(()) } else { profile::unfold(self.signature, &mut profile, open) };
            self.reported(name.span, outcome.map(|()| profile).map_err(Failure::from))
        });
        if profile.is_none() {
            self.declare_broken(name);
        }
        profile
    }

    pub fn add_symbol(&mut self, name: Name, role: Role, profile: Profile, inputs: Binders) -> Option<SymbolId> {
        let (file, params) = (self.file, profile.params.len());
        let declared = self.signature.declare(file[name.word].to_string(), role, profile, name.span);
        let input = match &declared {
            Err(Error::Type(error)) => error.path.last().and_then(|at| file[inputs].get(at.checked_sub(params)?)?.ty),
            _ => None,
        };
        let Some(id) = self.accepted(input.map_or(name.span, |ty| file.span(ty)), declared) else {
            self.declare_broken(name);
            return None;
        };
        self.signature.make_implicit(id, file[inputs].iter().map(|input| input.implicit).collect());
        self.declare(name, Head::Symbol(id));
        self.record_declaration(Head::Symbol(id));
        Some(id)
    }

    /// All the rules of a function, or none if one has an error.
    fn rules(&mut self, id: SymbolId, function: &Function) -> Option<Placed> {
        let (arity, params) = (self.file[function.inputs].len(), &self.file[function.params]);
        let status = function.status.as_deref().map(|entries| status(entries, arity)).transpose();
        let status = self.reported(function.name.span, status);
        self.signature.annotate(id, function.trusted, status.clone().flatten());
        let params = Vec::from_iter(params.iter().map(|param| param.name));
        let rules = function.rules.all.iter().map(|rule| self.rule(rule.span, |it| it.rewrite_rule(id, &params, rule)));
        let rules = Vec::from_iter(rules);
        rules.into_iter().collect::<Option<_>>().filter(|_| status.is_some() && !function.rules.broken)
    }

    /// Elaborates one rule, unless the kernel may not see it.
    pub fn rule(
        &mut self,
        span: Span,
        work: impl FnMut(&mut Elaborator) -> Elaborating<Proposal<Rule>>,
    ) -> Option<(Rule, Span)> {
        let rule = self.admitted(span, work)?;
        // Only the typing of such a rule can take long.
        (!self.shared.options.draft || self.shared.manner == Manner::RuleTerms).then_some((rule, span))
    }

    /// Reads the cases of the `match`es, and adds and validates all the rules. It tells whether they are sound.
    pub fn finish_batch(&mut self) -> bool {
        while let Some((id, auxiliary)) = self.batch.as_mut().and_then(|batch| batch.matches.pop_front()) {
            let rules = self.cases(id, &auxiliary);
            self.batch.get_or_insert_default().add(id, rules);
        }
        let Batch { symbols, rules, .. } = self.batch.take().unwrap_or_default();
        let checked = Vec::from_iter(rules.into_iter().filter_map(|(id, rules)| self.check_rules(id, rules?)));
        let (Some(&first), mut is_sound) = (symbols.first(), checked.len() == symbols.len()) else { return true };
        let added = self.signature.add_rules(checked);
        is_sound &= self.accepted(self.signature[first].span, added).is_some();
        for &id in &symbols {
            for (position, rule) in self.signature.rules(id).iter().enumerate() {
                let message = match rule.can_apply() {
                    true => continue,
                    false if self.signature[id].subjects.is_empty() => {
                        "this `else` rule is never used: the rules before it cover its cases"
                    }
                    false => "this case is never used: the cases before it cover it",
                };
                self.output.diagnostics.push(Diagnostic::warning(
                    Code::Coverage,
                    self.signature.rule_span(id, position),
                    message,
                ));
            }
        }
        self.validate(&symbols, is_sound)
    }

    pub fn check_rules(&mut self, id: SymbolId, rules: Placed) -> Option<(Checked, Vec<Span>)> {
        let (rules, spans): (Vec<Rule>, Vec<Span>) = rules.into_iter().unzip();
        let checked = self.signature.typing(self.engine).check_rules(id, rules);
        let checked = checked.map_err(|(position, fault)| {
            let span = spans.get(position).copied().unwrap_or(self.signature[id].span);
            match fault {
                Error::BeyondFallback(earlier) if earlier < position => {
                    let message =
                        "`else` cannot follow a rule with a repeated variable, an abstraction or an application";
                    Diagnostic::error(Code::Rule, span, message).label(spans[earlier], "this rule").into()
                }
                other => rejection(self.signature, other, span).into(),
            }
        });
        Some((self.reported(self.signature[id].span, checked)?, spans))
    }

    /// Has symbols validated that have just got their rules, or else lost them. It tells whether they are sound.
    pub fn validate(&mut self, symbols: &[SymbolId], mut is_sound: bool) -> bool {
        is_sound &= !self.shared.broken_sorts;
        if !self.shared.broken_sorts && !self.halted() && !self.shared.options.rules_only {
            let options =
                validate::Options { strict: self.shared.options.strict, prover: &Searches, control: self.control };
            // A proof or a `match` that has lost its cases has an error already.
            let is_whole =
                |error: &Diagnostic| is_sound || error.code != Code::Coverage || error.severity != Severity::Error;
            let diagnostics = validate::rules(self.signature, symbols, options).into_iter().filter(is_whole).collect();
            is_sound &= self.report_all(diagnostics);
        }
        if !is_sound {
            Rc::make_mut(&mut self.shared.doubtful_symbols).extend(symbols);
        }
        is_sound
    }

    /// Adds a theorem that only calls a proof by clauses. No name stands for it, but its assumptions are reported.
    fn list_theorem(&mut self, id: SymbolId) {
        let (profile, span) = (&self.signature.environment()[id].profile, self.signature[id].span);
        let body = self.signature.call(id, Vec::new(), variables(profile.inputs.len(), 0)).lambdas(&profile.inputs);
        let (ty, profile) = (profile.ty(), GlobalProfile { name: self.signature[id].name.clone() });
        self.signature.propose(Global { profile, ty, body: Some(body), is_theorem: true, span });
    }

    /// Notes a declared name for [`Occurrence`].
    pub fn record_declaration(&mut self, head: Head) {
        if !self.shared.options.record {
            return;
        }
        let (signature, environment) = (&*self.signature, self.signature.environment());
        let (span, ty) = match head {
            Head::Sort(sort) => (signature[sort].span, show::term(signature, &[], &environment[sort].kind())),
            Head::Global(global) => (signature[global].span, show::term(signature, &[], &signature[global].ty)),
            Head::Symbol(symbol) => {
                let Profile { params, inputs, output } = &environment[symbol].profile;
                (signature[symbol].span, show::term(signature, params, &output.clone().products(inputs)))
            }
        };
        self.output.occurrences.push(Occurrence { span, definition: span, ty });
    }
}

impl Batch {
    fn add(&mut self, symbol: SymbolId, rules: Option<Placed>) {
        self.symbols.push(symbol);
        self.rules.push((symbol, rules));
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
