//! `rule` declarations, and the meeting of the rules that imports have declared.

use super::elaborator::{Elaborating, Elaborator, Expect, Operand, error};
use super::session::Session;
use cac_frontend::syntax::{self, Expr, Name, Rules, Word};
use cac_frontend::{Code, Diagnostic, Span};
use cac_kernel::{Role, SymbolId};
use cac_prover::Searches;
use cac_runtime::catalog::Head;
use cac_schema::{later, validate};
use std::sync::Arc;

impl Session<'_> {
    /// Puts in force the later rules of the imports, and no others. It tells whether they agree.
    pub fn meet(&mut self) -> bool {
        self.signature.enforce(|position| self.scope.later.contains(&position));
        let Some(import) = self.scope.meeting.take() else { return true };
        let mut diagnostics = self.validate_later(0);
        for diagnostic in &mut diagnostics {
            diagnostic.labels.insert(0, (import, "the rules of this import meet those of the others here".into()));
        }
        self.report_all(diagnostics)
    }

    pub fn later_rules(&mut self, sources: &Rules) {
        let rules = Vec::from_iter(sources.all.iter().map(|source| self.later_rule(source)));
        let Some(rules) = rules.into_iter().collect::<Option<Vec<_>>>().filter(|_| !sources.broken) else { return };
        self.finish_items();
        let checked = rules.into_iter().filter_map(|(id, rule)| self.check_rules(id, vec![rule]));
        let checked = Vec::from_iter(checked.map(|(checked, spans)| (checked, spans[0])));
        let (first, span) = (self.signature.environment().later_rules().len(), sources.all[0].span);
        if checked.len() < sources.all.len() {
            return;
        }
        let added = self.signature.add_later_rules(checked);
        let diagnostics = self.accepted(span, added).map(|()| self.validate_later(first));
        if diagnostics.is_some_and(|diagnostics| self.report_all(diagnostics)) {
            self.scope.later.extend(first..self.signature.environment().later_rules().len());
        }
        self.signature.enforce(|position| self.scope.later.contains(&position));
    }

    fn later_rule(&mut self, source: &syntax::Rule) -> Option<(SymbolId, (cac_kernel::Rule, Span))> {
        let id = self.admitted(source.span, |elaborator| {
            let head = elaborator.later_head(source)?;
            elaborator.doubtful |= elaborator.shared.doubtful_symbols.contains(&head);
            Ok(elaborator.propose(head, Box::default()))
        })?;
        let word = |name: &String| self.file.words().position(|word| word == name).map_or(u32::MAX, |at| at as u32);
        let params =
            self.signature[id].params.iter().map(|name| Name { word: Word(word(name)), span: self.signature[id].span });
        let params = Vec::from_iter(params);
        self.shared.is_later_rule = true;
        let rule = self.rule(source.span, |elaborator| elaborator.rewrite_rule(id, &params, source));
        self.shared.is_later_rule = false;
        Some((id, rule?))
    }

    fn validate_later(&mut self, first: usize) -> Vec<Diagnostic> {
        if self.shared.options.rules_only {
            return Vec::new();
        }
        let (files, strict) = (self.scope.files(), self.shared.options.strict);
        let visible = Vec::from_iter(self.signature.symbols().iter().map(|symbol| files.contains(&symbol.span.file)));
        let options = validate::Options { strict, prover: &Searches, control: self.control };
        later::validate(self.signature, first, &|symbol| visible[symbol.0 as usize], options)
    }

    /// The rules are about to change, so the theorems so far are verified, and the other items keep the signature as it is.
    fn finish_items(&mut self) {
        let mut theorems = Vec::from_iter(self.unverified.keys().copied().filter(|_| !self.shared.options.draft));
        theorems.sort_unstable();
        theorems.into_iter().for_each(|theorem| self.verify(theorem));
        let mut signature = None;
        for item in self.output.items.iter_mut().rev().take_while(|item| item.signature.is_none()) {
            if item.theorem().is_none() {
                item.signature = Some(Arc::clone(signature.get_or_insert_with(|| Arc::new(self.signature.clone()))));
            }
        }
    }
}

impl Elaborator<'_> {
    /// The symbol that a later rule is for.
    fn later_head(&mut self, source: &syntax::Rule) -> Elaborating<SymbolId> {
        let (file, refusal) = (self.file, |span, message: String| Err(error(Code::Rule, span, message)));
        let Some(left) = source.left.filter(|_| !source.fallback) else {
            return refusal(source.span, "a later rule cannot start with `else`".into());
        };
        let mut head = left;
        while let Expr::Apply(inner, _) | Expr::Instance(inner, _) = file[head] {
            head = inner;
        }
        let found = match file[head] {
            Expr::Name(word) => Some(self.resolve(word, file.span(head), Expect::Anything)?),
            Expr::Operators(parts) if let Operand::Operation(position) = self.group(parts)? => {
                let mut operation = self.operations[position as usize];
                self.start_rule(&[], &[]);
                self.bind_variables(Operand::Operation(position), &mut Default::default())?;
                Some(self.target(operation.operator, &mut operation.operands, Expect::Anything)?)
            }
            _ => None,
        };
        match found.and_then(|found| if let Head::Symbol(id) = found { Some((id, &self.signature[id])) } else { None })
        {
            Some((id, symbol)) if symbol.role == Role::Function && !symbol.is_theorem && !self.is_dependent(id) => {
                Ok(id)
            }
            Some((_, symbol)) if symbol.role == Role::Function => refusal(
                file.span(head),
                format!("`{}` is dependent, so all its rules stand in its declaration", symbol.name),
            ),
            _ => refusal(file.span(head), "the left side of a later rule must be a call of a function symbol".into()),
        }
    }
}
