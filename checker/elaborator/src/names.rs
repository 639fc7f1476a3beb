//! What a name stands for, in a term and in an algebraic type.

use super::elaborator::{Elaborating, Elaborator, Expect, Failure, Operand, error};
use super::schedule;
use super::scope::{Found, Meaning, describe};
use super::solver::{Shape, Solver};
use cac_frontend::syntax::{Declaration, Expr, Name, Word};
use cac_frontend::{Code, Diagnostic, Span};
use cac_kernel::{Kind, Term};
use cac_runtime::catalog::Head;
use cac_runtime::stack;

/// Splits `nat.rec` or `nat.ind` into the name of the sort and the position among its eliminators.
pub(super) fn eliminator_name(name: &str) -> Option<(&str, usize)> {
    match name.rsplit_once('.')? {
        (sort, "rec") => Some((sort, 0)),
        (sort, "ind") => Some((sort, 1)),
        _ => None,
    }
}

impl Elaborator<'_> {
    /// A name that no binder holds. Where a sort and a symbol share it, `expect` chooses.
    pub fn resolve(&mut self, word: Word, span: Span, expect: Expect) -> Elaborating<Head> {
        let (scope, name) = (self.scope, &*self.file[word]);
        let owner = name.rsplit_once('.').map(|(owner, _)| owner);
        if let Some(&(declared, needed)) = self.shared.waiting.get(owner.unwrap_or(name)) {
            return Err(self.too_early(name, [span, declared], needed));
        }
        if let Some(projection) = scope.projection(self.signature, name) {
            return Ok(Head::Symbol(projection));
        }
        if let Some((sort, position)) = eliminator_name(name)
            && let Found::One(Head::Sort(sort)) = scope.find(sort, |meaning| meaning.sort)
        {
            return self.signature[sort].eliminators.map(|both| Head::Symbol(both[position])).ok_or_else(|| {
                let diagnostic = Diagnostic::error(Code::Scope, span, format!("`{name}` does not exist"))
                    .note("a sort that is nested in another has no eliminators: use mutual rules");
                self.unless_broken_sorts(diagnostic.into())
            });
        }
        let mut found = scope.find(name, |meaning| meaning.term.or(meaning.sort));
        if let Found::One(Head::Symbol(_)) = found
            && self.wants_type(expect)
        {
            found = scope.find(name, |meaning| meaning.sort.or(meaning.term));
        }
        self.found(found, word, span, "name")
    }

    pub fn wants_type(&mut self, expect: Expect) -> bool {
        match expect {
            Expect::Of(ty) => ty == Solver::STAR || matches!(self.solver.peek(ty), Shape::Star),
            other => other == Expect::Classifier,
        }
    }

    /// An algebraic type that lies under `params`, and then so many other binders.
    pub fn algebraic(&mut self, operand: Operand, params: &[Name], binders: usize) -> Elaborating<Term> {
        stack::guard()?;
        let (file, span) = (self.file, self.span(operand));
        let (head, name, arguments) = match operand {
            Operand::Expr(expr) => {
                let (name, arguments) = match file[expr] {
                    Expr::Arrow(from, to) => {
                        let from = (self.shared.blank.clone(), self.algebraic(Operand::Expr(from), params, binders)?);
                        return Ok(self.algebraic(Operand::Expr(to), params, binders + 1)?.products(&[from]));
                    }
                    Expr::Operators(parts) => {
                        let operation = self.group(parts)?;
                        return self.algebraic(operation, params, binders);
                    }
                    Expr::Instance(name, types) => (name, self.sort_arguments(Some(&file[types]), &[])),
                    Expr::Apply(name, list) => {
                        let arguments: Vec<_> = file[list].iter().map(|&argument| Operand::Expr(argument)).collect();
                        (name, self.sort_arguments(None, &arguments))
                    }
                    _ => (expr, Vec::new()),
                };
                let Expr::Name(word) = file[name] else { return Err(not_algebraic(span)) };
                if let Some(position) = params.iter().position(|param| param.word == word) {
                    self.record(file.span(name), Solver::STAR, params[position].span);
                    return match arguments.len() {
                        0 => Ok(Term::var((binders + params.len() - 1 - position) as u32)),
                        count => Err(self.type_argument_count(&file[word], 0, count, span)),
                    };
                }
                let found = match self.scope.find(&file[word], |meaning| meaning.sort) {
                    Found::Nothing => self.scope.find(&file[word], |meaning: Meaning| meaning.term),
                    found => found,
                };
                (self.found(found, word, file.span(name), "sort")?, file.span(name), arguments)
            }
            Operand::Operation(position) => {
                let operation = self.operations[position as usize];
                let mut targets = self.candidates(operation.operator).into_iter().map(|(found, _)| found.target);
                let head = targets.find(|head| matches!(head, Head::Sort(_))).ok_or_else(|| not_algebraic(span))?;
                (head, file.span(operation.operator), operation.operands.into())
            }
            Operand::Ready(_) => return Err(not_algebraic(span)),
        };
        if let (Head::Global(global), [], Some(_)) = (head, &arguments[..], &self.rule) {
            return super::profile::alias(self.signature, global)?.ok_or_else(|| not_algebraic(span));
        }
        let Head::Sort(id) = head else { return Err(not_algebraic(span)) };
        let sort = &self.signature[id];
        if !self.signature.environment()[id].is_algebraic() {
            return Err(not_algebraic(span));
        }
        if arguments.len() != sort.params.len() {
            return Err(self.type_argument_count(&sort.name, sort.params.len(), arguments.len(), span));
        }
        let kind = sort.params.iter().fold(Solver::STAR, |kind, _| self.solver.arrow(Solver::STAR, kind));
        self.record(name, kind, sort.span);
        let arguments = arguments.into_iter().map(|argument| self.algebraic(argument, params, binders));
        let ty = Term::new(Kind::Sort(id, arguments.collect::<Result<_, _>>()?));
        Ok(self.shared.recent.intern(ty))
    }

    fn found(&self, found: Found, word: Word, span: Span, what: &str) -> Elaborating<Head> {
        match found {
            Found::One(head) => Ok(head),
            Found::Broken => Err(Failure::Silent),
            Found::Nothing => Err(self.unknown_name(word, span, what)),
            Found::Clash(both) => Err(self.clash(&self.file[word], span, both)),
        }
    }

    #[cold]
    fn clash(&self, name: &str, span: Span, [(a, first), (b, second)]: [(&str, Head); 2]) -> Failure {
        let name = name.rsplit('.').next().unwrap_or(name);
        Diagnostic::error(Code::Scope, span, format!("`{name}` is ambiguous: both `{a}` and `{b}` declare it"))
            .label(describe(self.signature, first).1, "declared here")
            .label(describe(self.signature, second).1, "and here")
            .note(format!("write `{a}.{name}` or `{b}.{name}`"))
            .into()
    }

    #[cold]
    fn unknown_name(&self, word: Word, span: Span, what: &str) -> Failure {
        let name = &*self.file[word];
        if let Some((sort, _)) = eliminator_name(name) {
            match self.scope.find(sort, |meaning| meaning.sort) {
                Found::Broken => return Failure::Silent,
                Found::Clash(both) => return self.clash(sort, span, both),
                _ => {}
            }
        }
        let later = self.file.declarations.iter().find_map(|declaration| match declaration {
            Declaration::Global(global) if global.name.word == word => {
                Some((global.name.span, "an axiom, a definition or a theorem is visible from the next declaration on"))
            }
            _ => schedule::names(declaration)
                .into_iter()
                .find(|it| it.word == word && it.span.start > span.start)
                .map(|it| (it.span, "what is declared below a `rule` is not visible above it")),
        });
        match later {
            _ if self.shared.broken_sorts && name.contains('.') => Failure::Silent,
            Some((declared, note)) => Diagnostic::error(Code::Scope, span, format!("`{name}` is not defined yet"))
                .label(declared, "declared here")
                .note(note)
                .into(),
            None => {
                let diagnostic = Diagnostic::error(Code::Scope, span, format!("unknown {what} `{name}`"));
                match self.similar(name) {
                    Some(other) => diagnostic.note(format!("did you mean `{other}`?")).into(),
                    None if self.rule.is_some() && what == "name" => {
                        diagnostic.note("a variable of the right side must occur on the left").into()
                    }
                    None => diagnostic.into(),
                }
            }
        }
    }

    /// A visible name that is one slip of the hand away.
    fn similar(&self, name: &str) -> Option<String> {
        const SHORTEST: usize = 3;
        let wanted: Vec<char> = name.chars().collect();
        let near = |other: &&str| {
            let other: Vec<char> = other.chars().collect();
            let front = wanted.iter().zip(&other).take_while(|(a, b)| a == b).count();
            let (a, b) = (&wanted[front..], &other[front..]);
            let back = a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count();
            match (&a[..a.len() - back], &b[..b.len() - back]) {
                ([a, b], [c, d]) => a == d && b == c,
                (a, b) => a.len().max(b.len()) == 1,
            }
        };
        let variables = self.solver.variables(self.context);
        let variables = variables.iter().rev().map(|&local| &*self.solver.local(local).name);
        let declared = self.scope.names();
        variables
            .chain(declared.iter().map(|name| &**name))
            .find(near)
            .filter(|_| wanted.len() >= SHORTEST)
            .map(String::from)
    }

    /// The error for a sort or a symbol whose turn has not come.
    #[cold]
    fn too_early(&self, name: &str, [span, declared]: [Span; 2], needed: Option<Name>) -> Failure {
        let error = Diagnostic::error(Code::Scope, span, format!("`{name}` cannot be used here"))
            .label(declared, "declared here");
        match needed.filter(|needed| self.scope.own(&self.file[needed.word]) == Meaning::default()) {
            Some(needed) => error
                .label(needed.span, format!("it needs `{}`, which is not defined yet", self.file[needed.word]))
                .note("a definition may use a sort or a symbol only if that needs no definition from there on"),
            None => error.note("a type may not mention a symbol of its own group, nor a kind a sort of its own group"),
        }
        .into()
    }
}

#[cold]
fn not_algebraic(span: Span) -> Failure {
    error(Code::Type, span, "expected an algebraic type: a sort, a type parameter, or an arrow between such types")
}
