//! Handing elaborated terms to the kernel, and placing its errors in the source.

use super::message;
use cac_frontend::{Code, Diagnostic, Span};
use cac_kernel::{Error, Problem, Term, TypeError, Typing};
use cac_runtime::catalog::GlobalId;
use cac_runtime::control::Control;
use cac_schema::validate::stopped;
use cac_schema::{Engine, Interpreter, Signature, show};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// Work that depends on no other item, so that items can be verified in any order and on any thread.
#[derive(Debug)]
pub struct Item {
    pub task: Task,
    pub span: Span,
    pub(super) suspects: Box<[Suspect]>,
    /// Present if a later rule follows: the signature as it was here, which the item must be evaluated in.
    pub signature: Option<Arc<Signature>>,
}

#[derive(Debug)]
pub enum Task {
    /// A theorem whose proof the kernel has not seen.
    Theorem(GlobalId),
    /// Once it is verified, the caller prints the normal form of `term`.
    Eval {
        term: Term,
        ty: Term,
    },
    /// Once it is verified, the caller prints `ty`.
    Check {
        term: Term,
        ty: Term,
    },
    Assert {
        left: Term,
        right: Term,
        ty: Term,
        equal: bool,
    },
}

/// A part of a term whose type the elaborator could not compare with the expected one.
#[derive(Debug)]
pub(super) struct Suspect {
    pub term: Term,
    pub span: Span,
}

impl Item {
    /// An item whose every error is placed at `span`.
    pub fn new(task: Task, span: Span) -> Item {
        Item { task, span, suspects: Box::default(), signature: None }
    }

    /// Has the kernel check the item's terms, then decides an assertion. Call it on a deep stack.
    pub fn verify(&self, signature: &Signature, engine: &mut dyn Engine) -> Result<(), Diagnostic> {
        let signature = self.signature.as_deref().unwrap_or(signature);
        if let Task::Theorem(theorem) = self.task {
            return verify_global(signature, engine, theorem, &self.suspects);
        }
        let mut verifier = Verifier::new(signature, engine, &self.suspects, self.span);
        let terms = self.task.terms();
        let (ty, terms) = terms.split_first().expect("a command has a type");
        // The type is inferred from the first term, where an error has its place.
        verifier.run(terms[0], |typing| {
            let found = typing.infer(terms[0])?;
            if found == **ty { Ok(()) } else { typing.universe(ty).and_then(|_| typing.check(terms[0], ty)) }
        })?;
        let Task::Assert { left, right, ty, equal } = &self.task else { return Ok(()) };
        verifier.run(right, |typing| typing.check(right, ty))?;
        if verifier.typing.assert(left, right).map_err(|stop| stopped(stop, self.span))? == *equal {
            return Ok(());
        }
        let mut side = |term| verifier.value(term).map(|value| show::term(signature, &[], &value));
        Err(message::false_assertion(self.span, *equal, side(left), side(right)))
    }

    pub(super) fn theorem(&self) -> Option<GlobalId> {
        if let Task::Theorem(theorem) = self.task { Some(theorem) } else { None }
    }
}

impl Task {
    /// The type, then the terms of that type.
    pub(super) fn terms(&self) -> Vec<&Term> {
        match self {
            Task::Theorem(_) => Vec::new(),
            Task::Eval { term, ty } | Task::Check { term, ty } => vec![ty, term],
            Task::Assert { left, right, ty, .. } => vec![ty, left, right],
        }
    }
}

pub(super) fn verify_global(
    signature: &Signature,
    engine: &mut dyn Engine,
    id: GlobalId,
    suspects: &[Suspect],
) -> Result<(), Diagnostic> {
    let (global, mut verifier) = (&signature[id], Verifier::new(signature, engine, suspects, signature[id].span));
    verifier.typing.verify(id).map_err(|mut error| {
        let is_in_body = if let Error::Type(error) = &mut error { error.path.pop() == Some(1) } else { false };
        verifier.refusal(global.body.as_ref().filter(|_| is_in_body).unwrap_or(&global.ty), error)
    })
}

pub(super) fn rejection(signature: &Signature, error: Error, span: Span) -> Diagnostic {
    match error {
        Error::Type(error) => message::kernel(signature, &error, span),
        Error::Malformed => Diagnostic::error(Code::Internal, span, "the kernel finds this declaration malformed"),
        Error::BeyondFallback(_) => Diagnostic::error(
            Code::Rule,
            span,
            "the left side of an `else` rule must be made of constructors and distinct variables",
        ),
        Error::BeyondClause => Diagnostic::error(Code::Rule, span, message::BEYOND_CLAUSE)
            .note("a symbol is dependent too if one of its rules matches a constructor whose type is not algebraic"),
        Error::Misfit(misfit, context) => message::misfit(signature, &misfit, &context, span),
        Error::Cycle => Diagnostic::error(Code::Scope, span, "this type mentions what is being declared"),
        Error::Stop(stop) => stopped(stop, span),
    }
}

struct Verifier<'a> {
    signature: &'a Signature,
    typing: Typing<'a>,
    suspects: &'a [Suspect],
    /// The place of an error that lies in no suspect.
    span: Span,
}

impl<'a> Verifier<'a> {
    fn new(signature: &'a Signature, engine: &'a mut dyn Engine, suspects: &'a [Suspect], span: Span) -> Verifier<'a> {
        Verifier { signature, typing: signature.typing(engine), suspects, span }
    }

    /// Runs a check of `root`.
    fn run(&mut self, root: &Term, check: impl FnOnce(&mut Typing) -> Result<(), Error>) -> Result<(), Diagnostic> {
        check(&mut self.typing).map_err(|error| self.refusal(root, error))
    }

    fn refusal(&mut self, root: &Term, mut error: Error) -> Diagnostic {
        let Error::Type(fault) = &mut error else { return rejection(self.signature, error, self.span) };
        if let Problem::Mismatch { difference, .. } = &mut fault.problem {
            *difference = difference.take().and_then(|(found, expected)| self.value(&found).zip(self.value(&expected)));
        }
        let place = self.place(root, fault).unwrap_or(self.span);
        rejection(self.signature, error, place)
    }

    /// The innermost suspect around the part at fault, or else one that is spelt like that part.
    fn place(&self, root: &Term, error: &TypeError) -> Option<Span> {
        let places: FxHashMap<_, _> = self.suspects.iter().rev().map(|it| (it.term.address(), it.span)).collect();
        let (mut part, mut around) = (root, places.get(&root.address()));
        for &position in error.path.iter().rev() {
            let Some((child, _)) = part.kind().children().nth(position) else { break };
            (part, around) = (child, places.get(&child.address()).or(around));
        }
        let alike = || self.suspects.iter().find(|suspect| suspect.term == error.term).map(|suspect| &suspect.span);
        places.get(&error.term.address()).or_else(alike).or(around).copied()
    }

    /// The normal form of a closed term, if showing it costs little.
    fn value(&mut self, term: &Term) -> Option<Term> {
        const STEPS: u64 = 200_000;
        const MEMORY: usize = 64 << 20;
        let interpreter = &mut Interpreter::with_budget(Control::new(Some(MEMORY)), STEPS);
        self.typing
            .known_normal_form(term)
            .or_else(|| Engine::normalise(interpreter, self.signature, &[], term, term).ok())
    }
}
