//! The wording of type errors, whether the elaborator or the kernel finds them.

use super::application::Use;
use super::elaborator::{Elaborator, Failure, Sighting, Typed, error};
use super::solver::{Env, Purpose, Stuck, Value, Zonk};
use cac_frontend::{Code, Diagnostic, Span};
use cac_kernel::{Context, Kind, Misfit, Name, Problem, Term, TypeError};
use cac_schema::{Signature, show};

/// A hole shows no more than this many variables, the innermost.
const VARIABLES_SHOWN: usize = 50;

pub(super) const BEYOND_CLAUSE: &str =
    "a pattern of a `match` or of a dependent symbol must be made of constructors and distinct variables";

pub(super) const TYPES_IN_PATTERN: &str =
    "a pattern of a `match` or of a dependent symbol takes no type arguments: leave them out";

pub(super) fn counted(count: usize, noun: &str) -> String {
    match count {
        0 => format!("no {noun}"),
        1 => format!("1 {noun}"),
        _ => format!("{count} {noun}s"),
    }
}

pub(super) fn kernel(signature: &Signature, error: &TypeError, span: Span) -> Diagnostic {
    let show = |term| show::term(signature, &error.context, term);
    let (term, plain) = (show(&error.term), |message| Diagnostic::error(Code::Type, span, message));
    match &error.problem {
        Problem::Mismatch { expected, found, difference } => {
            let diagnostic = mismatch(span, &term, &show(found), &show(expected));
            match difference {
                Some((a, b)) => {
                    diagnostic.note(format!("evaluation gives `{}` where `{}` is expected", show(a), show(b)))
                }
                None => diagnostic,
            }
        }
        Problem::NotAFunction { ty } => not_a_function(span, &term, &show(ty)),
        Problem::NotAType { ty } => not_a_type(span, &term, &show(ty)),
        Problem::KindAsParameter => plain(format!("a type parameter must be a type, but `{term}` is a kind")),
        Problem::ObjectAsParameter => {
            plain(format!("a parameter must have a kind, such as `Type`, but `{term}` is a type"))
                .note("an object can be an index of a sort, or an input of a symbol")
        }
        Problem::TypeAsObject => plain(format!("a field or an index must be an object, but `{term}` is a kind"))
            .note("a value that held a type would give a paradox: make it a parameter, in brackets"),
        Problem::BoxHasNoType if matches!(error.term.kind(), Kind::Box) => {
            plain("a kind such as `Type` cannot be given a name or be the result of a function".into())
        }
        Problem::BoxHasNoType => plain(format!("`{term}` is a kind, so it cannot be the result of a function")),
        Problem::Malformed => Diagnostic::error(Code::Internal, span, format!("the kernel finds `{term}` malformed")),
    }
}

pub(super) fn misfit(signature: &Signature, misfit: &Misfit, context: &Context, span: Span) -> Diagnostic {
    let show = |term| show::term(signature, context, term);
    match misfit {
        Misfit::OtherType(ty) => {
            Diagnostic::error(Code::Type, span, format!("this pattern is no value of `{}`", show(ty)))
        }
        Misfit::Impossible(a, b) => {
            let message = format!("this case is impossible: `{}` would have to be `{}`", show(a), show(b));
            Diagnostic::error(Code::Rule, span, message).note("leave it out")
        }
        Misfit::Stuck(a, b) => {
            let message =
                format!("this pattern needs `{}` to be `{}`, and unification is stuck there", show(a), show(b));
            Diagnostic::error(Code::Rule, span, message)
                .note("it solves variables and takes constructors apart, but equal results of a function tell nothing")
        }
    }
}

pub(super) fn false_assertion(span: Span, equal: bool, left: Option<String>, right: Option<String>) -> Diagnostic {
    let verdict = if equal { "have different normal forms" } else { "have the same normal form" };
    let mut diagnostic = Diagnostic::error(Code::Assert, span, format!("the assertion fails: its sides {verdict}"));
    if equal {
        diagnostic.notes.extend(left.map(|value| format!("the left side is `{value}`")));
        diagnostic.notes.extend(right.map(|value| format!("the right side is `{value}`")));
    } else {
        diagnostic.notes.extend(left.or(right).map(|value| format!("both are `{value}`")));
    }
    diagnostic
}

fn mismatch(span: Span, term: &str, found: &str, expected: &str) -> Diagnostic {
    Diagnostic::error(Code::Type, span, format!("`{term}` has type `{found}`, but `{expected}` is expected"))
}

fn not_a_function(span: Span, term: &str, ty: &str) -> Diagnostic {
    Diagnostic::error(Code::Type, span, format!("`{term}` has type `{ty}`, so it takes no further argument"))
}

fn not_a_type(span: Span, term: &str, ty: &str) -> Diagnostic {
    Diagnostic::error(Code::Type, span, format!("expected a type, but `{term}` is a term of type `{ty}`"))
}

impl Elaborator<'_> {
    /// A value as text, with `_` for what is unknown.
    pub fn show(&mut self, value: Value, context: Env) -> String {
        self.solver.quote(value, context).map_or_else(|| "…".into(), |term| self.show_term(&term, context))
    }

    fn show_term(&self, term: &Term, context: Env) -> String {
        let (star, variables) = (Term::new(Kind::Star), self.solver.variables(context));
        let named = variables.iter().map(|&local| match self.solver.local(local).name.clone() {
            name if name == self.shared.blank => "x".into(),
            name => name,
        });
        let names: Vec<(Name, Term)> =
            [self.shared.blank.clone()].into_iter().chain(named).map(|name| (name, star.clone())).collect();
        match Zonk::default().term(&self.solver, term, variables.len() as u32) {
            Ok(term) => show::term(self.signature, &names, &term),
            Err(_) => "…".into(),
        }
    }

    #[cold]
    pub fn mismatch(&mut self, found: &Typed, at: Sighting) -> Failure {
        _ = self.place_numerals(true);
        let term = self.show_term(&found.term, at.context);
        mismatch(at.span, &term, &self.show(found.ty, at.context), &self.show(at.ty, at.context)).into()
    }

    #[cold]
    pub fn not_a_type(&mut self, found: &Typed, span: Span) -> Failure {
        _ = self.place_numerals(true);
        not_a_type(span, &self.show_term(&found.term, self.context), &self.show(found.ty, self.context)).into()
    }

    #[cold]
    pub fn not_a_function(&mut self, function: &Typed, head: Span, argument: Span) -> Failure {
        _ = self.place_numerals(true);
        let (term, ty) = (self.show_term(&function.term, self.context), self.show(function.ty, self.context));
        if self.solver.head_normal(function.ty).1 == Stuck::Rigid {
            return not_a_function(argument, &term, &ty).label(head, "").into();
        }
        if self.doubtful {
            return Failure::Silent;
        }
        Diagnostic::error(Code::Type, head, format!("cannot tell whether `{term}`, of type `{ty}`, is a function"))
            .note("state its type as a product, as in `(f : A -> B)`")
            .into()
    }

    #[cold]
    pub fn not_a_product(&mut self, expected: Value, binder: Span) -> Failure {
        let ty = self.show(expected, self.context);
        error(Code::Type, binder, format!("this binder makes a function, but `{ty}` is expected"))
    }

    #[cold]
    pub fn no_type_parameters(&self, at: Use) -> Failure {
        let message = "only a sort or a symbol takes type arguments in brackets";
        Diagnostic::error(Code::Type, at.name, message).note("to pass a list, put a space before `[`").into()
    }

    #[cold]
    pub fn type_argument_count(&self, name: &str, wanted: usize, given: usize, span: Span) -> Failure {
        error(Code::Type, span, format!("`{name}` takes {}, but is given {given}", counted(wanted, "type argument")))
    }

    /// A missing sort is no news when the declaration of a sort has failed.
    pub fn unless_broken_sorts(&self, failure: Failure) -> Failure {
        if self.shared.broken_sorts { Failure::Silent } else { failure }
    }

    /// `blocked` is a comparison that waits: the type found, and the place with its expected type.
    #[cold]
    pub fn uninferred(&mut self, Purpose { span, what, name }: Purpose, blocked: Option<(Value, Sighting)>) -> Failure {
        if self.doubtful {
            return Failure::Silent;
        }
        let name = name.map_or(String::new(), |name| format!(" `{name}`"));
        let diagnostic = Diagnostic::error(Code::Type, span, format!("cannot infer {what}{name}"));
        let Some((found, at)) = blocked else { return diagnostic.into() };
        let (found, expected) = (self.show(found, at.context), self.show(at.ty, at.context));
        diagnostic.label(at.span, format!("this has type `{found}`, and `{expected}` is expected")).into()
    }

    /// The goal of a hole, and the variables in scope there.
    pub fn hole(&mut self, at: Sighting) -> Diagnostic {
        _ = self.place_numerals(true);
        let goal = self.show(at.ty, at.context);
        let mut diagnostic = Diagnostic::error(Code::Type, at.span, format!("this hole needs a term of type `{goal}`"));
        let mut variables = self.solver.variables(at.context);
        variables.retain(|&local| self.solver.local(local).name != self.shared.blank);
        for local in variables.split_off(variables.len().saturating_sub(VARIABLES_SHOWN)) {
            let (variable, ty) = (self.solver.local(local).level, self.solver.local(local).ty);
            let name = self.show_term(&Term::var(self.solver.depth(at.context) - 1 - variable), at.context);
            diagnostic = diagnostic.note(format!("{name} : {}", self.show(ty, at.context)));
        }
        diagnostic
    }
}
