//! Handing elaborated terms to the kernel, and placing its errors in the source.

use super::message;
use crate::kernel::reduce::Interpreter;
use crate::kernel::signature::Global;
use crate::kernel::typing::{Error, TypeError, Typing};
use crate::{Engine, Kind, Signature, Term, show};
use cac_frontend::{Code, Diagnostic, Span};
use cac_runtime::catalog::GlobalId;
use cac_runtime::control::{Control, Stop};
use rustc_hash::FxHashMap;

/// Work that depends on no other item, so that items can be verified in any order and on any thread.
#[derive(Debug)]
pub struct Item {
    pub task: Task,
    pub span: Span,
    pub(super) suspects: Box<[Suspect]>,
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
        Item { task, span, suspects: Box::default() }
    }

    /// Has the kernel check the item's terms, then decides an assertion. Call it on a deep stack.
    pub fn verify(&self, signature: &Signature, engine: &mut dyn Engine) -> Result<(), Diagnostic> {
        if let Task::Theorem(theorem) = self.task {
            return verify_global(signature, engine, &signature[theorem], &self.suspects);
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
        if verifier.typing.convert(left, right).map_err(|stop| stopped(&stop, self.span))? == *equal {
            return Ok(());
        }
        let mut side = |term| verifier.value(term, ty).map(|value| show::term(signature, &[], &value));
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
    global: &Global,
    suspects: &[Suspect],
) -> Result<(), Diagnostic> {
    let mut verifier = Verifier::new(signature, engine, suspects, global.span);
    verifier.run(&global.ty, |typing| typing.universe(&global.ty).map(drop))?;
    global.body.iter().try_for_each(|body| verifier.run(body, |typing| typing.check(body, &global.ty)))
}

pub(super) fn rejection(signature: &Signature, error: Error, span: Span) -> Diagnostic {
    match error {
        Error::Type(error) => message::kernel(signature, &error, span),
        Error::Stop(stop) => stopped(&stop, span),
    }
}

pub(super) fn stopped(stop: &Stop, span: Span) -> Diagnostic {
    let code = if matches!(stop, Stop::Fault(_)) { Code::Internal } else { Code::Limit };
    Diagnostic::error(code, span, stop.to_string())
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
        Verifier { signature, typing: Typing::new(signature, engine), suspects, span }
    }

    /// Runs a check of `root`.
    fn run(&mut self, root: &Term, check: impl FnOnce(&mut Typing) -> Result<(), Error>) -> Result<(), Diagnostic> {
        check(&mut self.typing).map_err(|error| {
            let place = if let Error::Type(error) = &error { self.place(root, error) } else { None };
            rejection(self.signature, error, place.unwrap_or(self.span))
        })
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

    /// The normal form of a side of a false assertion, if showing it costs little.
    fn value(&mut self, term: &Term, ty: &Term) -> Option<Term> {
        const STEPS: u64 = 200_000;
        const MEMORY: usize = 64 << 20;
        let mut interpreter = Interpreter::with_budget(Control::new(Some(MEMORY)), STEPS);
        interpreter.normalise(self.signature, &[], term, ty).ok().or_else(|| {
            // The kernel remembers the normal forms of these sorts from the comparison.
            let remembered = matches!(ty.kind(), Kind::Sort(sort, _) if self.typing.is_small(*sort));
            remembered.then(|| self.typing.normalise(term, ty).ok()).flatten()
        })
    }
}
