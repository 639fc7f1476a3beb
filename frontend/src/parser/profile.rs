//! The parameters of sorts and symbols, and their inputs: `[t, P : t -> Type]{n : nat}(x : t, vec[t] n)`.

use super::{Parsed, Parser};
use crate::lexer::Kind;
use crate::syntax::{Binder, Binders, Name};

impl Parser<'_> {
    pub(super) fn type_parameters(&mut self) -> Parsed<Binders> {
        let first = self.open_binders.len();
        if self.at(Kind::OpenBracket) {
            self.bracketed(|parser| match parser.at(Kind::Name) {
                true => parser.group_of_binders(false, if parser.at_named_group() { usize::MAX } else { 1 }),
                false => Err(parser.expected("the name of a type parameter")),
            })?;
        }
        Ok(self.binders_from(first))
    }

    /// Groups in braces, which are implicit, and in parentheses.
    pub(super) fn inputs(&mut self) -> Parsed<Binders> {
        let (first, mut follows_explicit) = (self.open_binders.len(), false);
        while self.at(Kind::OpenBrace) || self.at(Kind::Open) && !follows_explicit {
            let implicit = self.at(Kind::OpenBrace);
            self.bracketed(|parser| parser.input(implicit))?;
            follows_explicit = !implicit;
        }
        Ok(self.binders_from(first))
    }

    fn input(&mut self, implicit: bool) -> Parsed<()> {
        if implicit || self.at_named_group() {
            return self.group_of_binders(implicit, usize::MAX);
        }
        let ty = self.term()?;
        let name = Name { word: self.intern("_".into()), span: self.file.span(ty) };
        self.open_binders.push(Binder { name, ty: Some(ty), implicit });
        Ok(())
    }

    /// Whether names follow, and then `:`.
    fn at_named_group(&self) -> bool {
        let (mut lexer, is_name) = (self.lexer.clone(), |kind: &Kind| matches!(kind, Kind::Name | Kind::Wildcard));
        let mut kinds = std::iter::repeat_with(|| lexer.next().kind);
        is_name(&self.token.kind) && kinds.find(|kind| !is_name(kind)) == Some(Kind::Colon)
    }
}
