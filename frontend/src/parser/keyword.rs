//! Words that are keywords only where no name of their spelling is in scope: `match`, `then` and `rule`.
//!
//! A name is in scope if the caller knows it, if the file declares it, or if a binder or a pattern around binds it.
//! `with`, `end` and `else` mean something only inside a form that one of those words has begun.

use super::Parser;
use crate::lexer::{Kind, Lexer, Opener, Token};
use std::collections::BTreeSet;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Keyword {
    Match,
    With,
    End,
    Then,
    Else,
    Rule,
}

const ALL: [(Keyword, &str); 6] = [
    (Keyword::Match, "match"),
    (Keyword::With, "with"),
    (Keyword::End, "end"),
    (Keyword::Then, "then"),
    (Keyword::Else, "else"),
    (Keyword::Rule, "rule"),
];

#[derive(Clone, Copy, Default)]
pub(super) struct Keywords(u8);

/// What the words mean at the token at hand.
#[derive(Clone, Copy, Default)]
pub(super) struct Context {
    /// Binders and patterns have made these names.
    pub bound: Keywords,
    /// These end the term that is being read.
    pub ends: Keywords,
    /// In a pattern, every word is a name.
    pub is_pattern: bool,
}

/// What has been found out by reading ahead.
#[derive(Default)]
pub(super) struct Lookahead {
    /// For each keyword, the offset from which the file declares a name of that spelling.
    declared: Option<[u32; ALL.len()]>,
    /// The offsets of the `if`s that a `then` follows, among those before `scanned`.
    conditionals: BTreeSet<u32>,
    scanned: u32,
}

impl Keyword {
    pub fn of(text: &str) -> Option<Keyword> {
        ALL.iter().find(|(_, spelling)| *spelling == text).map(|&(keyword, _)| keyword)
    }

    pub fn spelling(self) -> &'static str {
        ALL[self as usize].1
    }
}

impl Keywords {
    pub fn with(self, keyword: Keyword) -> Keywords {
        Keywords(self.0 | 1 << keyword as u8)
    }

    pub fn has(self, keyword: Keyword) -> bool {
        self.0 >> keyword as u8 & 1 == 1
    }
}

impl Parser<'_> {
    /// The keyword that a token is spelt as.
    pub(super) fn keyword(&self, token: Token) -> Option<Keyword> {
        Keyword::of(self.spelling(token)).filter(|_| token.kind == Kind::Name)
    }

    /// Whether no name of this spelling is in scope. The file then relies on that.
    pub(super) fn is_free(&mut self, keyword: Keyword) -> bool {
        let spelling = keyword.spelling();
        let declared = self.lookahead.declared.get_or_insert_with(|| declared(self.text))[keyword as usize];
        let is_free = !self.context.bound.has(keyword) && self.token.start < declared && !(self.is_name)(spelling);
        if is_free && !self.file.keywords.contains(&spelling) {
            self.file.keywords.push(spelling);
        }
        is_free
    }

    /// Whether the token at hand opens a `rule` declaration.
    pub(super) fn at_rule(&mut self) -> bool {
        self.token.may_open && self.at_word("rule") && !self.context.is_pattern && self.is_free(Keyword::Rule)
    }

    /// Whether the token at hand is an `if` that a `then` follows, which is no name.
    pub(super) fn at_conditional(&mut self) -> bool {
        if !self.at_word("if") || self.context.is_pattern {
            return false;
        }
        if self.token.start >= self.lookahead.scanned {
            self.pair_conditionals();
        }
        self.lookahead.conditionals.contains(&self.token.start) && self.is_free(Keyword::Then)
    }

    /// Pairs each `then` with the last `if` between the same brackets, up to the end of the rule or the declaration.
    fn pair_conditionals(&mut self) {
        let (mut lexer, mut token, mut before) = (self.lexer.clone(), self.token, self.token);
        // The `if`s that wait in each open bracket or `match`.
        let (mut levels, mut is_binding): (Vec<Vec<u32>>, _) = (vec![Vec::new()], false);
        let is_match_free = self.text.contains("match") && self.is_free(Keyword::Match);
        // For each level, the `if` that its parenthesis is attached to.
        let mut callers = vec![None];
        loop {
            let word = if token.kind == Kind::Name { self.spelling(token) } else { "" };
            let (depth, waiting) = (levels.len(), levels.last_mut().expect("the first level stays"));
            match (token.kind, word) {
                (Kind::Opener(_) | Kind::End, _) => break,
                (Kind::Bar, _) if depth == 1 => break,
                (_, "then") if is_binding => break,
                (_, "then") => self.lookahead.conditionals.extend(waiting.pop()),
                (_, "if") => waiting.push(token.start),
                (Kind::Lambda | Kind::Forall | Kind::Let, _) => is_binding = true,
                (Kind::FatArrow | Kind::Define | Kind::Colon, _) => is_binding = false,
                (Kind::Comma, _) if is_binding => is_binding = false,
                // `if(a, b, c)` is a call.
                (Kind::Comma, _) if let Some(caller) = callers[depth - 1].take() => {
                    levels[depth - 2].pop_if(|last| *last == caller);
                }
                (Kind::Open | Kind::OpenBracket | Kind::OpenBrace, _) | (_, "match")
                    if word.is_empty() || is_match_free =>
                {
                    callers.push((word.is_empty() && self.spelling(before) == "if").then_some(before.start));
                    levels.push(Vec::new());
                }
                (Kind::Close | Kind::CloseBracket | Kind::CloseBrace, _) if depth == 1 => break,
                (Kind::Close | Kind::CloseBracket | Kind::CloseBrace, _) => _ = (levels.pop(), callers.pop()),
                (_, "end") if is_match_free && depth > 1 && !matches!(before.kind, Kind::Operator | Kind::FatArrow) => {
                    _ = (levels.pop(), callers.pop());
                }
                _ => {}
            }
            before = std::mem::replace(&mut token, lexer.next());
        }
        self.lookahead.scanned = token.start;
    }
}

/// See [`Lookahead::declared`]. A sort, a constructor or a function symbol is visible in the whole file.
fn declared(text: &str) -> [u32; ALL.len()] {
    let (mut lexer, mut offsets) = (Lexer::new(text, true), [u32::MAX; ALL.len()]);
    let (mut opener, mut declares) = (Opener::Eval, false);
    loop {
        let token = lexer.next();
        let word = &text[token.start as usize..token.end as usize];
        if let Some(keyword) = Keyword::of(word).filter(|_| declares) {
            let from = if matches!(opener, Opener::Axiom | Opener::Def | Opener::Theorem) { token.start } else { 0 };
            offsets[keyword as usize] = offsets[keyword as usize].min(from);
        }
        declares = match token.kind {
            Kind::End => return offsets,
            Kind::Opener(next) => {
                opener = next;
                !matches!(next, Opener::Import | Opener::Eval | Opener::Check | Opener::Assert | Opener::Infix)
            }
            Kind::Define | Kind::Bar => opener == Opener::Sort,
            _ => declares && opener == Opener::Trusted && word == "fun",
        };
    }
}
