//! The format of the Rewrite Engines Competition.
//!
//! ```text
//! REC-SPEC Double : Nat          # imports nat.rec
//! SORTS  CONS
//! OPNS   double : Nat -> Nat
//! VARS   N : Nat
//! RULES  double(N) -> plus(N, N) if N <> d0 and-if N = N
//! EVAL   double(s(d0))
//! END-SPEC
//! ```
//!
//! These files can be many megabytes of terms, so terms are stored flat and are read without recursion.

mod lexer;
mod parser;

use crate::{FileId, Span};
pub use parser::{parse, parse_goal};
use std::ops::Range;

/// One file. It uses the declarations of its imports as if their text stood before its own.
#[derive(Debug, Default)]
pub struct Spec {
    pub file: FileId,
    /// The first line's keyword and name.
    pub header: Span,
    pub imports: Vec<Word>,
    pub sorts: Vec<Word>,
    pub symbols: Vec<Symbol>,
    /// Each variable with its sort.
    pub variables: Vec<(Word, Word)>,
    pub rules: Vec<Rule>,
    pub goals: Vec<Term>,
    /// The spelling of each distinct [`Name`].
    pub names: Vec<String>,
    /// The nodes of all terms, each after its arguments.
    pub nodes: Vec<Node>,
}

/// A position in [`Spec::names`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Name(pub u32);

/// An occurrence of a name.
#[derive(Clone, Copy, Debug)]
pub struct Word {
    pub name: Name,
    pub span: Span,
}

/// A line of `CONS` or of `OPNS`.
#[derive(Debug)]
pub struct Symbol {
    pub word: Word,
    pub is_constructor: bool,
    pub inputs: Vec<Word>,
    pub output: Word,
}

#[derive(Debug)]
pub struct Rule {
    pub left: Term,
    pub right: Term,
    pub conditions: Vec<Condition>,
    pub span: Span,
}

/// `left = right` or `left <> right`.
#[derive(Debug)]
pub struct Condition {
    pub left: Term,
    pub right: Term,
    pub equal: bool,
}

/// A range of [`Spec::nodes`], whose last node is the head.
#[derive(Clone, Debug)]
pub struct Term {
    nodes: Range<u32>,
    pub span: Span,
}

/// A name applied to the `arity` terms before it.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub name: Name,
    pub arity: u32,
    start: u32,
}

impl Spec {
    pub fn text(&self, name: Name) -> &str {
        &self.names[name.0 as usize]
    }

    /// The nodes of `term`, in postfix order.
    pub fn postfix(&self, term: &Term) -> &[Node] {
        &self.nodes[term.nodes.start as usize..term.nodes.end as usize]
    }

    pub fn head(&self, term: &Term) -> Node {
        self.nodes[term.nodes.end as usize - 1]
    }

    /// The place of the node's name.
    pub fn span(&self, node: Node) -> Span {
        Span { file: self.file, start: node.start, end: node.start + self.text(node.name).len() as u32 }
    }
}
