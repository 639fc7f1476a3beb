//! Terms. From loosest to tightest: binders, `->`, infix operators, application, `f(…)` and `f[…]`.

use super::keyword::{Keyword, Keywords};
use super::{NESTING_LIMIT, Parsed, Parser, Reported};
use crate::Code;
use crate::lexer::Kind;
use crate::syntax::{Binder, Binders, Expr, ExprId};
use cac_runtime::stack;

impl Parser<'_> {
    pub(super) fn term(&mut self) -> Parsed<ExprId> {
        self.depth += 1;
        if self.depth > NESTING_LIMIT || stack::guard().is_err() {
            return Err(self.too_deep());
        }
        let start = self.token.start;
        let mut term = self.application()?;
        if self.at(Kind::Operator) {
            term = self.operators(start, term)?;
        }
        if self.eat(Kind::Arrow) {
            let codomain = self.term()?;
            term = self.add(start, Expr::Arrow(term, codomain));
        }
        self.depth -= 1;
        Ok(term)
    }

    #[cold]
    fn too_deep(&mut self) -> Reported {
        let message = match self.depth > NESTING_LIMIT {
            true => format!("this term is nested more than {NESTING_LIMIT} deep"),
            false => "the memory limit was reached while reading this term".into(),
        };
        self.error(Code::Limit, self.span(self.token), &message)
    }

    #[inline(never)]
    fn operators(&mut self, start: u32, operand: ExprId) -> Parsed<ExprId> {
        let first = self.open_terms.len();
        self.open_terms.push(operand);
        while self.at(Kind::Operator) {
            let name = self.word();
            let operator = self.add(name.span.start, Expr::Name(name.word));
            let operand = self.application()?;
            self.open_terms.extend([operator, operand]);
        }
        let parts = self.list_from(first);
        Ok(self.add(start, Expr::Operators(parts)))
    }

    fn application(&mut self) -> Parsed<ExprId> {
        let (start, first) = (self.token.start, self.open_terms.len());
        // The last atom, with its start, may still take brackets. The ones before it are in `open_terms`.
        let mut last: Option<(u32, ExprId)> = None;
        loop {
            let (token, inner) = (self.token, self.open_terms.len());
            let attached = last.filter(|_| !token.spaced);
            let atom = match token.kind {
                Kind::Open | Kind::OpenBracket => {
                    let count = self.elements()?;
                    let round = token.kind == Kind::Open;
                    if let Some((start, head)) = attached.or(last.filter(|_| round && count != 1)) {
                        let list = self.list_from(inner);
                        let term = if round { Expr::Apply(head, list) } else { Expr::Instance(head, list) };
                        last = Some((start, self.add(start, term)));
                        continue;
                    }
                    self.group(token.start, round, inner)?
                }
                Kind::OpenBrace if last.is_some() => {
                    self.elements()?;
                    for position in inner..self.open_terms.len() {
                        self.open_terms[position] = self.add(token.start, Expr::Implicit(self.open_terms[position]));
                    }
                    // `f{a}(b)` and `f{a, b}` are as tight as `f(b)`, but `g f{a}` is `g f {a}`.
                    let is_call = self.at(Kind::Open) && !self.token.spaced;
                    match last {
                        Some((start, head)) if self.open_terms.len() != inner + 1 || attached.is_some() && is_call => {
                            let list = self.list_from(inner);
                            last = Some((start, self.add(start, Expr::Apply(head, list))));
                            continue;
                        }
                        _ => self.open_terms.remove(inner),
                    }
                }
                _ => match self.atom(last.is_some())? {
                    Some(atom) => atom,
                    None => break,
                },
            };
            self.open_terms.extend(last.replace((token.start, atom)).map(|(_, before)| before));
        }
        let Some((_, last)) = last else { return Err(self.expected("a term")) };
        let Some(&head) = self.open_terms.get(first) else { return Ok(last) };
        self.open_terms.push(last);
        let arguments = self.list_from(first + 1);
        self.open_terms.pop();
        Ok(self.add(start, Expr::Apply(head, arguments)))
    }

    /// Reads a bracketed list into `open_terms`, and counts it.
    fn elements(&mut self) -> Parsed<usize> {
        let (open, first) = (self.advance(), self.open_terms.len());
        let mut more = !self.at(Kind::Close) && !self.at(Kind::CloseBracket);
        let ends = std::mem::take(&mut self.context.ends);
        while more {
            let start = self.token.start;
            let mut term = self.term()?;
            if self.eat(Kind::Colon) {
                let ty = self.term()?;
                term = self.add(start, Expr::Ascription(term, ty));
            }
            self.open_terms.push(term);
            more = self.eat(Kind::Comma);
        }
        self.close(open)?;
        self.context.ends = ends;
        Ok(self.open_terms.len() - first)
    }

    /// A list literal, or a term in parentheses.
    fn group(&mut self, start: u32, round: bool, first: usize) -> Parsed<ExprId> {
        if !round {
            let elements = self.list_from(first);
            return Ok(self.add(start, Expr::List(elements)));
        }
        if let [only] = self.open_terms[first..] {
            self.open_terms.pop();
            return Ok(only);
        }
        let span = crate::Span { file: self.file.id, start, end: self.end };
        Err(self.error(Code::Syntax, span, "there are no tuples: these arguments need a function before them"))
    }

    #[inline(never)]
    fn atom(&mut self, is_argument: bool) -> Parsed<Option<ExprId>> {
        let (token, bound) = (self.token, self.context.bound);
        let term = match token.kind {
            Kind::Name => match self.keyword(token) {
                None if self.at_conditional() => self.conditional()?,
                None => Expr::Name(self.word().word),
                Some(keyword) if self.context.is_pattern => {
                    self.context.bound = bound.with(keyword);
                    Expr::Name(self.word().word)
                }
                Some(keyword) if self.context.ends.has(keyword) && (is_argument || self.is_free(keyword)) => {
                    return Ok(None);
                }
                Some(Keyword::Rule) if self.at_rule() => return Ok(None),
                Some(Keyword::Match) if self.is_free(Keyword::Match) => self.match_with()?,
                Some(_) => Expr::Name(self.word().word),
            },
            Kind::Hexadecimal => self.hexadecimal()?,
            Kind::Quoted => self.quoted()?,
            Kind::Numeral => Expr::Numeral(self.word().word),
            Kind::Hole => Expr::Hole(self.word().word),
            Kind::Type | Kind::Wildcard => match self.advance().kind {
                Kind::Type => Expr::Type,
                _ => Expr::Wildcard,
            },
            Kind::At => {
                self.advance();
                if !self.at(Kind::Name) {
                    return Err(self.expected("a name after `@`"));
                }
                Expr::Explicit(self.word().word)
            }
            Kind::Lambda => Expr::Lambda(self.bound(Kind::FatArrow, "`=>`")?, self.term()?),
            Kind::Forall => Expr::Forall(self.bound(Kind::Comma, "`,`")?, self.term()?),
            Kind::Let => self.let_in()?,
            _ => return Ok(None),
        };
        self.leave(bound);
        Ok(Some(self.add(token.start, term)))
    }

    /// Ends the scope of the names that were bound since. Those of a pattern stay.
    fn leave(&mut self, bound: Keywords) {
        if !self.context.is_pattern {
            self.context.bound = bound;
        }
    }

    fn let_in(&mut self) -> Parsed<Expr> {
        self.advance();
        let (first, after) = (self.open_binders.len(), self.lexer.clone().next().kind);
        let is_compound = matches!(after, Kind::Open | Kind::OpenBrace | Kind::OpenBracket | Kind::Operator);
        if self.at(Kind::Open) || self.at(Kind::OpenBracket) || is_compound {
            return self.let_pattern();
        }
        self.group_of_binders(false, 1)?;
        let binder = self.binders_from(first);
        self.expect(Kind::Define, "`:=`")?;
        let value = self.term()?;
        self.expect(Kind::In, "`in`")?;
        Ok(Expr::Let(binder, value, self.term()?))
    }

    /// The binders between the keyword at hand and `separator`.
    fn bound(&mut self, separator: Kind, what: &str) -> Parsed<Binders> {
        self.advance();
        let binders = self.binders(false)?;
        if self.file[binders].is_empty() {
            return Err(self.expected("a variable to bind"));
        }
        self.expect(separator, what)?;
        Ok(binders)
    }

    /// `x (y z : A)`. The parameters of a declaration may be implicit, and `:` ends them.
    pub(super) fn binders(&mut self, parameters: bool) -> Parsed<Binders> {
        let first = self.open_binders.len();
        loop {
            match self.token.kind {
                Kind::Name | Kind::Wildcard if parameters => self.binder(false)?,
                Kind::Name | Kind::Wildcard => self.group_of_binders(false, usize::MAX)?,
                Kind::OpenBrace if !parameters => {
                    let message = "only a parameter of a declaration can be implicit";
                    return Err(self.error(Code::Syntax, self.span(self.token), message));
                }
                Kind::Open | Kind::OpenBrace => {
                    let open = self.advance();
                    self.group_of_binders(open.kind == Kind::OpenBrace, usize::MAX)?;
                    self.close(open)?;
                }
                _ => return Ok(self.binders_from(first)),
            }
        }
    }

    /// From one to `most` names, and perhaps their type.
    pub(super) fn group_of_binders(&mut self, implicit: bool, most: usize) -> Parsed<()> {
        let first = self.open_binders.len();
        self.binder(implicit)?;
        while self.open_binders.len() - first < most && (self.at(Kind::Name) || self.at(Kind::Wildcard)) {
            self.binder(implicit)?;
        }
        if self.eat(Kind::Colon) {
            let ty = self.term()?;
            self.open_binders[first..].iter_mut().for_each(|binder| binder.ty = Some(ty));
        }
        Ok(())
    }

    pub(super) fn binder(&mut self, implicit: bool) -> Parsed<()> {
        self.context.bound = self.keyword(self.token).into_iter().fold(self.context.bound, Keywords::with);
        let name = if self.at(Kind::Wildcard) { self.word() } else { self.new_name("a variable to bind")? };
        self.open_binders.push(Binder { name, ty: None, implicit });
        Ok(())
    }

    pub(super) fn binders_from(&mut self, first: usize) -> Binders {
        let start = self.file.binders.len() as u32;
        self.file.binders.extend(self.open_binders.drain(first..));
        Binders(start, self.file.binders.len() as u32)
    }
}
