//! The state of one file: the names that it declares, and the errors so far.

use super::cases::Declared;
use super::elaborator::{Elaborating, Elaborator, Expect, Failure, Proposal};
use super::item::rejection;
use super::operands::Operands;
use super::recent::Recent;
use super::rule::Manner;
use super::scope::{Found, Operator, describe, overload};
use super::solver::LocalId;
use super::symbols::Batch;
use super::{Elaborated, Options, Scope};
use cac_schema::validate::stopped;

use cac_frontend::syntax::{Declaration, ExprId, File, Infix, Name, Word};
use cac_frontend::{Code, Diagnostic, Severity, Span};
use cac_kernel::{Error, Kind, SymbolId, Term};
use cac_runtime::catalog::{GlobalId, Head, Type};
use cac_runtime::control::Control;
use cac_schema::{Engine, Signature};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;
use std::sync::Arc;

/// Elaborating a file stops at this many errors.
pub(super) const ERROR_LIMIT: usize = 100;

pub(super) struct Session<'a> {
    pub signature: &'a mut Signature,
    pub scope: &'a mut Scope,
    pub file: &'a File,
    pub engine: &'a mut dyn Engine,
    pub control: &'a Arc<Control>,
    pub shared: Shared,
    pub output: Elaborated,
    /// The theorems that the kernel has not seen, by their position among the items.
    pub unverified: FxHashMap<GlobalId, usize>,
    /// What an engine must not reach, because it failed or rests on something that did.
    pub doubtful_globals: FxHashSet<GlobalId>,
    /// The operators that wait for a name to be declared.
    operators: FxHashMap<Word, Vec<&'a Infix>>,
    /// Present while function symbols wait for their rules.
    pub batch: Option<Batch>,
    /// The names of the sorts whose eliminators the file mentions, and that may still lack them.
    pub eliminated: Option<Vec<&'a str>>,
    errors: usize,
    /// The first declaration that was passed over because of an earlier error.
    pub skipped: Option<Span>,
}

/// What the declarations of a file share while their terms are elaborated.
#[derive(Default)]
pub(super) struct Shared {
    pub options: Options,
    /// The variable that each word names, if any.
    pub bound: Vec<Option<LocalId>>,
    /// Kept only for [`Options::record`].
    pub binder_spans: FxHashMap<LocalId, Span>,
    /// `_`.
    pub blank: cac_kernel::Name,
    /// The function symbols of each group in which one has an error.
    pub doubtful_symbols: Rc<FxHashSet<SymbolId>>,
    /// The sorts and symbols that are visible, but whose turn has not come: the place of each, and the last definition
    /// that it needs.
    pub waiting: FxHashMap<Arc<str>, (Span, Option<Name>)>,
    pub matches: FxHashMap<ExprId, Declared>,
    /// How the rule at hand is read.
    pub manner: Manner,
    pub is_later_rule: bool,
    /// The declaration at hand is a theorem.
    pub is_proof: bool,
    pub broken_sorts: bool,
    pub waiting_operators: FxHashMap<Arc<str>, Span>,
    pub broken_operators: FxHashSet<Arc<str>>,
    /// The normal forms that an engine was asked for.
    pub computed: FxHashMap<Term, Term>,
    pub recent: Recent,
    /// One for each message, at the first place that is met.
    warnings: Vec<Diagnostic>,
}

impl Shared {
    pub fn warn(&mut self, warning: Diagnostic) {
        if self.warnings.iter().all(|earlier| earlier.message != warning.message) {
            self.warnings.push(warning);
        }
    }
}

impl<'a> Session<'a> {
    pub fn new(
        signature: &'a mut Signature,
        scope: &'a mut Scope,
        file: &'a File,
        engine: &'a mut dyn Engine,
        control: &'a Arc<Control>,
        options: Options,
    ) -> Session<'a> {
        Session {
            signature,
            scope,
            file,
            engine,
            control,
            shared: Shared { options, bound: vec![None; file.word_count()], blank: "_".into(), ..Shared::default() },
            output: Elaborated::default(),
            unverified: FxHashMap::default(),
            doubtful_globals: FxHashSet::default(),
            operators: FxHashMap::default(),
            batch: None,
            eliminated: None,
            errors: 0,
            skipped: None,
        }
    }

    /// Settles which imported names the file hides, and binds the operators whose targets it does not declare.
    pub fn prepare_names(&mut self) {
        let (file, mut own) = (self.file, FxHashSet::default());
        if file
            .declarations
            .iter()
            .any(|it| matches!(it, Declaration::Sort(_) | Declaration::Function(_) | Declaration::Global(_)))
        {
            self.scope.add_file(file.id);
        }
        for declaration in &file.declarations {
            match declaration {
                Declaration::Sort(sort) => {
                    own.insert(sort.name.word);
                    own.extend(sort.constructors.iter().map(|constructor| constructor.name.word));
                }
                Declaration::Function(function) => _ = own.insert(function.name.word),
                Declaration::Global(global) => _ = own.insert(global.name.word),
                Declaration::Broken(names) => own.extend(names.iter().map(|name| name.word)),
                _ => {}
            }
        }
        self.scope.qualify_hidden(self.signature, own.iter().map(|&word| file[word].clone()));
        self.scope.drop_hidden_operators(self.signature);
        for declaration in &file.declarations {
            let Declaration::Infix(infix) = declaration else { continue };
            self.shared.waiting_operators.insert(file[infix.operator.word].clone(), infix.operator.span);
            if own.contains(&infix.target.word) {
                self.operators.entry(infix.target.word).or_default().push(infix);
            } else {
                self.bind_to_known(infix);
            }
        }
        for declaration in &file.declarations {
            if let Declaration::Broken(names) = declaration {
                names.iter().for_each(|&name| self.declare_broken(name));
                self.shared.broken_sorts |= names.len() > 1;
            }
        }
    }

    pub fn finish(mut self) -> Elaborated {
        // A file must never pass with a part of it unchecked.
        if let Some(span) = self.skipped.filter(|_| !self.has_failed() && !self.shared.options.draft) {
            self.report(Diagnostic::error(Code::Internal, span, "this declaration was not checked"));
        }
        self.output.diagnostics.append(&mut self.shared.warnings);
        let unverified = &self.unverified;
        self.output.items.retain(|item| item.theorem().is_none_or(|theorem| unverified.contains_key(&theorem)));
        self.output.diagnostics.sort_by_key(|diagnostic| diagnostic.labels.first().map(|&(span, _)| span));
        self.output
    }

    /// Runs one declaration's elaborator, and reports its failure. A limit is reported at `span`.
    pub fn attempt<T>(&mut self, span: Span, mut work: impl FnMut(&mut Elaborator) -> Elaborating<T>) -> Option<T> {
        let mut manner = Manner::default();
        while !self.halted() {
            self.shared.manner = manner;
            let mut elaborator = Elaborator::new(self.file, self.signature, self.scope, &mut self.shared);
            let mut result = work(&mut elaborator);
            let is_final = !matches!(result, Err(Failure::Needs(_) | Failure::Beyond(_) | Failure::Stopped(_)));
            let auxiliaries =
                if is_final && !elaborator.matches.is_empty() { elaborator.auxiliaries() } else { Vec::new() };
            // That a case could not be read is the cause, if the type of its `match` is missing.
            if let Some(cause) = elaborator.matches.iter_mut().find_map(|it| it.failure.take()).filter(|_| is_final) {
                result = Err(Failure::Error(cause));
            }
            let (holes, occurrences) = elaborator.close();
            match result {
                Err(Failure::Needs(ty)) => self.compute(*ty, span)?,
                Err(Failure::Beyond(next)) => manner = next,
                _ if !auxiliaries.is_empty() => auxiliaries.into_iter().try_for_each(|it| self.declare_match(it))?,
                _ => {
                    self.output.occurrences.extend(occurrences);
                    self.report_all(holes);
                    return self.reported(span, result);
                }
            }
        }
        None
    }

    /// Has the kernel check a term, and the engine normalise it.
    fn compute(&mut self, proposal: Proposal<Term>, span: Span) -> Option<()> {
        (!self.shared.options.draft && self.admit(&proposal, &[], span)).then_some(())?;
        let (term, mut typing) = (proposal.terms, self.signature.typing(self.engine));
        let normal = typing.infer(&term).and_then(|ty| Ok(typing.normalise(&term, &ty)?));
        drop(typing);
        let normal = self.accepted(span, normal)?;
        self.shared.computed.insert(term, normal);
        Some(())
    }

    pub fn reported<T>(&mut self, span: Span, result: Elaborating<T>) -> Option<T> {
        match result {
            Ok(value) => return Some(value),
            Err(Failure::Error(diagnostic)) => self.report(*diagnostic),
            Err(Failure::Stopped(stop)) => self.report(stopped(*stop, span)),
            Err(Failure::Silent | Failure::Needs(_) | Failure::Beyond(_)) => _ = self.skipped.get_or_insert(span),
        }
        None
    }

    /// Reports the kernel's refusal.
    pub fn accepted<T>(&mut self, span: Span, result: Result<T, Error>) -> Option<T> {
        self.reported(span, result.map_err(|error| rejection(self.signature, error, span).into()))
    }

    pub fn report(&mut self, mut diagnostic: Diagnostic) {
        if diagnostic.severity == Severity::Error {
            if self.halted() {
                return;
            }
            self.errors = if diagnostic.code == Code::Limit { ERROR_LIMIT } else { self.errors + 1 };
            if self.halted() && diagnostic.code != Code::Limit {
                diagnostic = diagnostic.note(format!("checking stops after {ERROR_LIMIT} errors"));
            }
        }
        self.output.diagnostics.push(diagnostic);
    }

    /// Reports them all, and tells whether none is an error.
    pub fn report_all(&mut self, diagnostics: Vec<Diagnostic>) -> bool {
        let passed = diagnostics.iter().all(|diagnostic| diagnostic.severity != Severity::Error);
        diagnostics.into_iter().for_each(|diagnostic| self.report(diagnostic));
        passed
    }

    pub fn has_failed(&self) -> bool {
        self.errors > 0 || self.file.has_errors
    }

    /// A limit was reached, or there are too many errors.
    pub fn halted(&self) -> bool {
        self.errors >= ERROR_LIMIT
    }

    /// Whether this module may still declare `name` as `head`. It reports a clash.
    pub fn is_free(&mut self, name: Name, head: Head) -> bool {
        let (text, meaning) = (&self.file[name.word], self.scope.own(&self.file[name.word]));
        let earlier = match head {
            Head::Sort(_) => meaning.sort.or(meaning.term.filter(|term| matches!(term, Head::Global(_)))),
            Head::Symbol(_) => meaning.term,
            Head::Global(_) => meaning.term.or(meaning.sort),
        };
        if let Some(earlier) = earlier {
            self.report(declared_twice(text, name.span, describe(self.signature, earlier).1));
        }
        earlier.is_none()
    }

    /// Gives `name` to `head`, which is in the signature.
    pub fn declare(&mut self, name: Name, head: Head) {
        self.shared.waiting.remove(&self.file[name.word]);
        let meaning = self.scope.own_mut(&self.file[name.word]);
        match head {
            Head::Sort(_) => meaning.sort = Some(head),
            _ => meaning.term = Some(head),
        }
        for infix in self.operators.get(&name.word).cloned().unwrap_or_default() {
            let named = |declaration: &Declaration| match declaration {
                Declaration::Sort(sort) => {
                    let constructors = sort.constructors.iter().map(|constructor| constructor.name);
                    constructors.chain([sort.name]).filter(|other| other.word == name.word).count()
                }
                Declaration::Function(function) => usize::from(function.name.word == name.word),
                _ => 0,
            };
            let shared_name = self.file.declarations.iter().map(named).sum::<usize>() > 1;
            self.bind_operator(infix, head, shared_name);
        }
    }

    /// Notes that the declaration of `name` failed.
    pub fn declare_broken(&mut self, name: Name) {
        self.shared.waiting.remove(&self.file[name.word]);
        self.scope.own_mut(&self.file[name.word]).broken = true;
        for infix in self.operators.get(&name.word).into_iter().flatten() {
            self.shared.broken_operators.insert(self.file[infix.operator.word].clone());
        }
    }

    fn bind_to_known(&mut self, infix: &Infix) {
        let target = infix.target;
        let sort = match self.scope.find(&self.file[target.word], |meaning| meaning.term.and(meaning.sort)) {
            Found::One(sort) => Some(sort),
            _ => None,
        };
        match self.attempt(target.span, |elaborator| elaborator.resolve(target.word, target.span, Expect::Anything)) {
            Some(head) => {
                sort.into_iter().chain([head]).for_each(|head| self.bind_operator(infix, head, sort.is_some()));
            }
            None => _ = self.shared.broken_operators.insert(self.file[infix.operator.word].clone()),
        }
    }

    /// With `optional`, a target that cannot take two operands is passed over.
    fn bind_operator(&mut self, infix: &Infix, target: Head, optional: bool) {
        let (spelling, span) = (&self.file[infix.operator.word], infix.operator.span);
        let kind = overload(self.signature, target);
        let binary = match target {
            Head::Sort(sort) => {
                matches!((self.signature[sort].params.len(), self.signature[sort].indices), (2, 0) | (_, 2))
            }
            Head::Symbol(symbol) => {
                let symbol = &self.signature[symbol];
                symbol.inputs.len() >= 2 || matches!(symbol.output, Type::Arrow(..))
            }
            Head::Global(global) => !matches!(self.signature[global].ty.kind(), Kind::Sort(..) | Kind::Star),
        };
        if !binary {
            if !optional {
                let message = format!("`{}` does not take two operands", self.file[infix.target.word]);
                self.report(Diagnostic::error(Code::Type, infix.target.span, message));
                self.shared.broken_operators.insert(spelling.clone());
            }
            return;
        }
        let rival = self
            .scope
            .own_operators(spelling)
            .iter()
            .find(|other| other.fixity != infix.fixity || overload(self.signature, other.target) == kind);
        if let Some(rival) = rival {
            let rule = "the targets of one operator share its fixity, and differ in the sort of the left operand";
            return self.report(declared_twice(spelling, span, rival.span).note(rule));
        }
        let operands = Operands::of(self.signature, target);
        self.scope.add_operator(spelling, Operator { target, operands, fixity: infix.fixity, span });
        self.signature.notations.entry(target).or_default().infix = Some((spelling.to_string(), infix.fixity));
        self.scope.drop_hidden_targets(self.signature, spelling);
    }
}

pub(super) fn declared_twice(name: &str, one: Span, other: Span) -> Diagnostic {
    Diagnostic::error(Code::Scope, one.max(other), format!("`{name}` is declared twice"))
        .label(one.min(other), "first declared here")
}
