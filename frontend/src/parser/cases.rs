//! `match`, `if`, and `let` with a pattern.

use super::keyword::{Context, Keyword};
use super::{Parsed, Parser};
use crate::lexer::Kind;
use crate::syntax::{Expr, ExprId};
use crate::{Code, Span};

impl Parser<'_> {
    pub(super) fn match_with(&mut self) -> Parsed<Expr> {
        let (outer, first) = (self.context, self.open_terms.len());
        self.advance();
        self.separated(|parser| parser.term_until(Keyword::With))?;
        let subjects = self.list_from(first);
        self.expect_word(Keyword::With)?;
        let (count, mut is_first) = (self.file[subjects].len(), true);
        while self.eat(Kind::Bar) || is_first && !self.at_word("end") {
            let start = self.span(self.token);
            if self.separated(Self::pattern)? != count {
                let message = format!("this case must have one pattern for each term that is matched: {count}");
                return Err(self.error(Code::Syntax, Span { end: self.end, ..start }, &message));
            }
            self.expect(Kind::FatArrow, "`=>`")?;
            let body = self.term_until(Keyword::End)?;
            self.open_terms.push(body);
            (self.context, is_first) = (outer, false);
        }
        self.expect_word(Keyword::End)?;
        Ok(Expr::Match(subjects, self.list_from(first)))
    }

    pub(super) fn conditional(&mut self) -> Parsed<Expr> {
        self.advance();
        let condition = self.term_until(Keyword::Then)?;
        self.expect_word(Keyword::Then)?;
        let yes = self.term_until(Keyword::Else)?;
        self.expect_word(Keyword::Else)?;
        Ok(Expr::If([condition, yes, self.term()?]))
    }

    /// What follows `let`, where that is no variable.
    pub(super) fn let_pattern(&mut self) -> Parsed<Expr> {
        let (outer, first) = (self.context, self.open_terms.len());
        let pattern = self.pattern()?;
        let inner = std::mem::replace(&mut self.context, outer);
        self.expect(Kind::Define, "`:=`")?;
        let subject = self.term()?;
        self.expect(Kind::In, "`in`")?;
        self.context = inner;
        let body = self.term()?;
        self.open_terms.push(subject);
        let subjects = self.list_from(first);
        self.open_terms.extend([pattern, body]);
        Ok(Expr::Match(subjects, self.list_from(first)))
    }

    /// A term in which every word is a name. Those stay names after it.
    pub(super) fn pattern(&mut self) -> Parsed<ExprId> {
        let outer = self.context;
        self.context = Context { bound: outer.bound, is_pattern: true, ..Context::default() };
        let pattern = self.term()?;
        self.context = Context { bound: self.context.bound, ..outer };
        Ok(pattern)
    }

    fn term_until(&mut self, keyword: Keyword) -> Parsed<ExprId> {
        let outer = self.context.ends;
        self.context.ends = outer.with(keyword);
        let term = self.term()?;
        self.context.ends = outer;
        Ok(term)
    }

    /// Reads terms between commas into `open_terms`, and counts them.
    fn separated(&mut self, item: fn(&mut Self) -> Parsed<ExprId>) -> Parsed<usize> {
        let first = self.open_terms.len();
        while self.open_terms.len() == first || self.eat(Kind::Comma) {
            let term = item(self)?;
            self.open_terms.push(term);
        }
        Ok(self.open_terms.len() - first)
    }

    fn expect_word(&mut self, keyword: Keyword) -> Parsed<()> {
        if self.keyword(self.token) != Some(keyword) {
            return Err(self.expected(&format!("`{}`", keyword.spelling())));
        }
        self.advance();
        Ok(())
    }
}
