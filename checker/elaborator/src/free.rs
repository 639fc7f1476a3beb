//! The names that a piece of syntax mentions and does not bind.

use cac_frontend::syntax::{Binders, Expr, ExprId, File, Rule, Word};
use cac_runtime::control::Stop;
use cac_runtime::stack;
use rustc_hash::FxHashMap;

/// What the walk has met.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Mention {
    Name(Word),
    Operator(Word),
    /// A variable that the walk has bound.
    Variable,
    /// Anything else that no algebraic type holds.
    Term,
    /// `Type` or `forall`, which no rule term holds.
    Type,
}

pub(super) struct Walk<'a> {
    file: &'a File,
    /// Tells the names that a pattern does not bind.
    is_symbol: &'a dyn Fn(Word) -> bool,
    /// How many binders each word has, and the words that they bind, the innermost last.
    counts: FxHashMap<Word, u32>,
    bound: Vec<Word>,
    pub found: Vec<Mention>,
    /// The first name with type arguments.
    pub instance: Option<ExprId>,
}

impl<'a> Walk<'a> {
    pub fn new(file: &'a File, is_symbol: &'a dyn Fn(Word) -> bool) -> Walk<'a> {
        Walk { file, is_symbol, counts: FxHashMap::default(), bound: Vec::new(), found: Vec::new(), instance: None }
    }

    pub fn term(&mut self, expr: ExprId) -> Result<(), Stop> {
        stack::guard()?;
        let (file, mark) = (self.file, self.mark());
        match file[expr] {
            Expr::Name(word) | Expr::Explicit(word) => {
                let is_bound = self.counts.get(&word).is_some_and(|&count| count > 0);
                self.found.push(if is_bound { Mention::Variable } else { Mention::Name(word) });
            }
            Expr::Operators(parts) => {
                for (position, &part) in file[parts].iter().enumerate() {
                    match file[part] {
                        Expr::Name(word) if position % 2 == 1 => self.found.push(Mention::Operator(word)),
                        _ => self.term(part)?,
                    }
                }
                return Ok(());
            }
            Expr::Type | Expr::Forall(..) => self.found.push(Mention::Type),
            Expr::Instance(..) => _ = self.instance.get_or_insert(expr),
            Expr::Apply(..) | Expr::List(_) | Expr::Arrow(..) => {}
            _ => self.found.push(Mention::Term),
        }
        file.open_parts(expr).try_for_each(|part| self.term(part))?;
        match file[expr] {
            Expr::Lambda(binders, body) | Expr::Forall(binders, body) | Expr::Let(binders, _, body) => {
                self.binders(binders)?;
                self.term(body)?;
            }
            Expr::Match(..) => self.cases(expr)?,
            _ => {}
        }
        self.leave(mark);
        Ok(())
    }

    /// All of a `match` or an `if` but its subjects.
    pub fn cases(&mut self, expr: ExprId) -> Result<(), Stop> {
        for (patterns, body) in cases(self.file, expr) {
            self.clause(patterns, body)?;
        }
        Ok(())
    }

    pub fn rule(&mut self, rule: &Rule) -> Result<(), Stop> {
        self.clause(rule.left.as_slice(), rule.right)
    }

    fn clause(&mut self, patterns: &[ExprId], body: ExprId) -> Result<(), Stop> {
        let (mark, first) = (self.mark(), self.found.len());
        // A pattern binds its variables anew, so the binders around it do not count.
        let outer = std::mem::take(&mut self.counts);
        patterns.iter().try_for_each(|&pattern| self.term(pattern))?;
        self.counts = outer;
        for mention in self.found.split_off(first) {
            match mention {
                Mention::Name(word) if !(self.is_symbol)(word) => self.bind(word),
                _ => self.found.push(mention),
            }
        }
        self.term(body)?;
        self.leave(mark);
        Ok(())
    }

    /// They stay bound.
    pub fn binders(&mut self, binders: Binders) -> Result<(), Stop> {
        let mut group = None;
        for binder in &self.file[binders] {
            binder.ty.filter(|&ty| group.replace(ty) != Some(ty)).map_or(Ok(()), |ty| self.term(ty))?;
            self.bind(binder.name.word);
        }
        Ok(())
    }

    fn bind(&mut self, word: Word) {
        *self.counts.entry(word).or_default() += 1;
        self.bound.push(word);
    }

    pub fn mark(&self) -> usize {
        self.bound.len()
    }

    pub fn leave(&mut self, mark: usize) {
        self.bound.drain(mark..).for_each(|word| *self.counts.entry(word).or_default() -= 1);
    }
}

/// The subjects of a `match` or an `if`.
pub(super) fn subjects(file: &File, expr: ExprId) -> &[ExprId] {
    match &file[expr] {
        Expr::Match(subjects, _) => &file[*subjects],
        Expr::If(parts) => &parts[..1],
        _ => &[],
    }
}

/// The patterns and the term of each of its cases. Those of an `if` have no pattern.
pub(super) fn cases(file: &File, expr: ExprId) -> impl Iterator<Item = (&[ExprId], ExprId)> {
    let (parts, patterns) = match &file[expr] {
        Expr::Match(subjects, cases) => (&file[*cases], file[*subjects].len()),
        Expr::If(parts) => (&parts[1..], 0),
        _ => (&[][..], 0),
    };
    parts.chunks(patterns + 1).map(move |case| (&case[..patterns], case[patterns]))
}
