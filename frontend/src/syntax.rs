//! The surface syntax of a `.cac` file. Terms lie in an arena, so a deep one is freed without recursion.

use crate::{FileId, Span};
use std::ops::Index;
use std::sync::Arc;

#[derive(Debug, Default)]
pub struct File {
    pub id: FileId,
    pub imports: Vec<Import>,
    pub declarations: Vec<Declaration>,
    /// Parts of the text were dropped for syntax errors.
    pub has_errors: bool,
    /// The words, such as `match`, that were read as keywords since no name of that spelling was known.
    pub keywords: Vec<&'static str>,
    pub(crate) words: Vec<Arc<str>>,
    pub(crate) terms: Vec<(Expr, u32, u32)>,
    pub(crate) lists: Vec<ExprId>,
    pub(crate) binders: Vec<Binder>,
}

/// `import a.b`, or `import a.b as c`.
#[derive(Clone, Debug)]
pub struct Import {
    pub path: Vec<String>,
    pub alias: Option<String>,
    pub span: Span,
}

#[derive(Debug)]
pub enum Declaration {
    Sort(Box<Sort>),
    Function(Box<Function>),
    Global(Box<Global>),
    /// `rule l => r`, or several at once.
    Rules(Box<Rules>),
    Infix(Box<Infix>),
    Eval(ExprId),
    Check(ExprId),
    Assert {
        left: ExprId,
        right: ExprId,
        equal: bool,
    },
    /// A declaration with a syntax error, and the names that it seems to declare.
    Broken(Box<[Name]>),
}

#[derive(Debug)]
pub struct Sort {
    pub name: Name,
    /// One with no type has the kind `Type`.
    pub params: Binders,
    /// What follows `:`, for a family.
    pub kind: Option<ExprId>,
    pub constructors: Vec<Constructor>,
}

#[derive(Debug)]
pub struct Constructor {
    /// A constant may be named by a numeral.
    pub name: Name,
    /// One with no name is called `_`.
    pub fields: Binders,
    pub output: Option<ExprId>,
}

/// A `fun`, or a theorem by clauses.
#[derive(Debug)]
pub struct Function {
    pub name: Name,
    pub params: Binders,
    pub inputs: Binders,
    pub output: ExprId,
    pub is_theorem: bool,
    pub trusted: bool,
    pub status: Option<Status>,
    pub rules: Rules,
}

/// The entries of `lex(…)`. Each is a multiset of argument positions, from one.
pub type Status = Vec<Vec<(usize, Span)>>;

#[derive(Debug, Default)]
pub struct Rules {
    pub all: Vec<Rule>,
    /// A rule was dropped for a syntax error.
    pub broken: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Rule {
    /// It starts with `else`.
    pub fallback: bool,
    /// Absent in `else => right`.
    pub left: Option<ExprId>,
    pub right: ExprId,
    pub span: Span,
}

/// An axiom, a definition or a theorem.
#[derive(Debug)]
pub struct Global {
    pub name: Name,
    pub params: Binders,
    pub ty: Option<ExprId>,
    /// Absent for an axiom.
    pub body: Option<ExprId>,
    pub is_theorem: bool,
}

/// `infixl 65 + := add`.
#[derive(Debug)]
pub struct Infix {
    pub operator: Name,
    pub fixity: Fixity,
    pub target: Name,
}

pub use cac_runtime::catalog::{Associativity, Fixity};

#[derive(Clone, Copy, Debug)]
pub enum Expr {
    /// A name, with its qualifiers if it has any.
    Name(Word),
    /// `@name`: its implicit arguments are written out.
    Explicit(Word),
    /// Decimal digits, with no leading zero. `0xff` and `'c'` are read as such.
    Numeral(Word),
    Type,
    /// `_`.
    Wildcard,
    /// `?` or `?name`.
    Hole(Word),
    /// `head[types]`, or `F[x, y]` for a variable of a rule.
    Instance(ExprId, Exprs),
    /// `head a b` or `head(a, b)`.
    Apply(ExprId, Exprs),
    /// `{a}`, as an argument.
    Implicit(ExprId),
    /// `[a, b]`.
    List(Exprs),
    /// `"text"`, as the numerals of its code points.
    Text(Exprs),
    /// Operands, with an operator's `Name` between each two. Precedence is not yet applied.
    Operators(Exprs),
    Arrow(ExprId, ExprId),
    Lambda(Binders, ExprId),
    Forall(Binders, ExprId),
    /// `let binder := value in body`, with exactly one binder.
    Let(Binders, ExprId, ExprId),
    /// The subjects, then the cases one after another: a pattern for each subject, and a term. Also `let p := a in b`.
    Match(Exprs, Exprs),
    /// `if a then b else c`.
    If([ExprId; 3]),
    /// `(term : type)`.
    Ascription(ExprId, ExprId),
}

#[derive(Clone, Copy, Debug)]
pub struct Binder {
    pub name: Name,
    /// The binders of one group, as in `(x y : A)`, share it.
    pub ty: Option<ExprId>,
    pub implicit: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Name {
    pub word: Word,
    pub span: Span,
}

/// A spelling, in Unicode normal form C. In one file, equal spellings are the same word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Word(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ExprId(pub(crate) u32);

#[derive(Clone, Copy, Debug)]
pub struct Exprs(pub(crate) u32, pub(crate) u32);

#[derive(Clone, Copy, Debug)]
pub struct Binders(pub(crate) u32, pub(crate) u32);

impl File {
    pub fn span(&self, term: ExprId) -> Span {
        let (_, start, end) = self.terms[term.0 as usize];
        Span { file: self.id, start, end }
    }

    /// The parts of a term that lie under none of its binders or patterns.
    pub fn open_parts(&self, term: ExprId) -> impl Iterator<Item = ExprId> {
        let (first, list): ([Option<ExprId>; 2], &[ExprId]) = match &self[term] {
            &(Expr::Instance(head, list) | Expr::Apply(head, list)) => ([Some(head), None], &self[list]),
            &(Expr::List(list) | Expr::Text(list) | Expr::Operators(list) | Expr::Match(list, _)) => {
                ([None; 2], &self[list])
            }
            &(Expr::Implicit(inner) | Expr::Let(_, inner, _)) => ([Some(inner), None], &[]),
            &(Expr::Arrow(first, second) | Expr::Ascription(first, second)) => ([Some(first), Some(second)], &[]),
            Expr::If(parts) => ([None; 2], parts),
            _ => ([None; 2], &[]),
        };
        first.into_iter().flatten().chain(list.iter().copied())
    }

    /// Every spelling in the file.
    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.words.iter().map(|word| &**word)
    }

    /// Every word is less than this.
    pub fn word_count(&self) -> usize {
        self.words.len()
    }
}

impl Index<Word> for File {
    type Output = Arc<str>;

    fn index(&self, word: Word) -> &Arc<str> {
        &self.words[word.0 as usize]
    }
}

impl Index<ExprId> for File {
    type Output = Expr;

    fn index(&self, term: ExprId) -> &Expr {
        &self.terms[term.0 as usize].0
    }
}

impl Index<Exprs> for File {
    type Output = [ExprId];

    fn index(&self, Exprs(start, end): Exprs) -> &[ExprId] {
        &self.lists[start as usize..end as usize]
    }
}

impl Index<Binders> for File {
    type Output = [Binder];

    fn index(&self, Binders(start, end): Binders) -> &[Binder] {
        &self.binders[start as usize..end as usize]
    }
}
