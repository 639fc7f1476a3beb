//! Declarations, and recovery from errors in them.

use super::keyword::Context;
use super::{ERROR_LIMIT, Parsed, Parser};
use crate::lexer::{Kind, Opener};
use crate::syntax::{
    Associativity, Constructor, Declaration, ExprId, Fixity, Function, Global, Import, Infix, Name, Rule, Rules, Sort,
    Status,
};
use crate::{Code, Span};
use unicode_normalization::UnicodeNormalization;

const HIGHEST_PRECEDENCE: u8 = 100;

impl Parser<'_> {
    pub(super) fn declarations(&mut self) {
        while !self.at(Kind::End) {
            if self.diagnostics.len() >= ERROR_LIMIT {
                self.error(Code::Syntax, self.span(self.token), "too many syntax errors: the rest is not read");
                return self.file.declarations.clear();
            }
            self.context = Context::default();
            let start = (self.lexer.clone(), self.token);
            if self.declaration().is_err() {
                (self.lexer, self.token) = start;
                let names = self.skip_declaration();
                self.file.declarations.push(Declaration::Broken(names.into()));
            }
        }
    }

    /// Passes over a declaration, and guesses the names that it declares.
    fn skip_declaration(&mut self) -> Vec<Name> {
        let (opener, mut names) = (self.advance().kind, Vec::new());
        if opener == Kind::Opener(Opener::Trusted) && self.at_word("fun") {
            self.advance();
        }
        let mut declares = !matches!(opener, Kind::Opener(Opener::Eval | Opener::Check | Opener::Assert) | Kind::Name);
        while !self.at_boundary() {
            if std::mem::take(&mut declares) && self.at(Kind::Name) {
                names.push(self.word());
            } else {
                declares = matches!(self.advance().kind, Kind::Define | Kind::Bar);
                declares &= opener == Kind::Opener(Opener::Sort);
            }
        }
        names
    }

    fn declaration(&mut self) -> Parsed<()> {
        if self.at_rule() {
            let keyword = self.word();
            let rules = self.rules(keyword, true);
            self.file.declarations.push(Declaration::Rules(Box::new(rules)));
            return Ok(());
        }
        let Kind::Opener(opener) = self.token.kind else { return Err(self.expected("a declaration")) };
        let keyword = self.advance();
        let declaration = match opener {
            Opener::Import => return self.import(),
            Opener::Sort => self.sort()?,
            Opener::Fun => self.function(false)?,
            Opener::Trusted => {
                if !self.at_word("fun") && !self.at(Kind::Opener(Opener::Fun)) {
                    return Err(self.expected("`fun` after `trusted`"));
                }
                self.advance();
                self.function(true)?
            }
            Opener::Axiom | Opener::Def | Opener::Theorem => self.global(opener)?,
            Opener::Infix => self.infix(self.spelling(keyword))?,
            Opener::Eval => Declaration::Eval(self.term()?),
            Opener::Check => Declaration::Check(self.term()?),
            Opener::Assert => {
                let left = self.term()?;
                let equal = self.eat(Kind::Equal);
                if !equal {
                    self.expect(Kind::Unequal, "`==` or `!=`")?;
                }
                Declaration::Assert { left, right: self.term()?, equal }
            }
        };
        self.finish()?;
        self.file.declarations.push(declaration);
        Ok(())
    }

    fn finish(&mut self) -> Parsed<()> {
        self.context = Context::default();
        if self.at_boundary() { Ok(()) } else { Err(self.expected("the end of the declaration")) }
    }

    fn import(&mut self) -> Parsed<()> {
        let token = self.expect(Kind::Name, "the name of a module")?;
        let path = self.spelling(token).split('.').map(|part| part.nfc().collect()).collect();
        let mut alias = None;
        if self.at_word("as") {
            self.advance();
            let name = self.new_name("a name for the module")?;
            alias = Some(self.file[name.word].to_string());
        }
        self.file.imports.push(Import { path, alias, span: self.span(token) });
        self.finish()
    }

    fn sort(&mut self) -> Parsed<Declaration> {
        let name = self.new_name("the name of a sort")?;
        let params = self.type_parameters()?;
        let (kind, mut constructors) = (self.stated_type()?, Vec::new());
        if self.eat(Kind::Define) {
            self.eat(Kind::Bar);
            constructors.push(self.constructor()?);
            while self.eat(Kind::Bar) {
                constructors.push(self.constructor()?);
            }
        }
        Ok(Declaration::Sort(Box::new(Sort { name, params, kind, constructors })))
    }

    fn constructor(&mut self) -> Parsed<Constructor> {
        let (outer, is_numeral) = (self.context, self.at(Kind::Numeral));
        let name = if is_numeral { self.word() } else { self.new_name("the name of a constructor")? };
        let fields = if is_numeral { self.binders_from(self.open_binders.len()) } else { self.inputs()? };
        let output = self.stated_type()?;
        self.context = outer;
        Ok(Constructor { name, fields, output })
    }

    fn stated_type(&mut self) -> Parsed<Option<ExprId>> {
        self.eat(Kind::Colon).then(|| self.term()).transpose()
    }

    fn function(&mut self, trusted: bool) -> Parsed<Declaration> {
        let name = self.new_name("the name of a function")?;
        let (params, outer) = (self.type_parameters()?, self.context);
        let inputs = self.inputs()?;
        self.expect(Kind::Colon, "`:` and the output type")?;
        let output = self.term()?;
        self.context = outer;
        let (status, rules) = (self.status()?, self.rules(name, false));
        let function = Function { name, params, inputs, output, is_theorem: false, trusted, status, rules };
        Ok(Declaration::Function(Box::new(function)))
    }

    /// With `is_due`, there is one at least, whose `|` is optional.
    fn rules(&mut self, function: Name, mut is_due: bool) -> Rules {
        let (mut rules, outer) = (Rules::default(), self.context);
        while self.eat(Kind::Bar) | std::mem::take(&mut is_due) {
            let rule = self.rule(function);
            self.context = outer;
            if let Ok(rule) = rule {
                rules.all.push(rule);
                continue;
            }
            rules.broken = true;
            // The cases of a `match` look like rules, so after one the rest of the declaration is passed over.
            let is_plain = !self.file.keywords.contains(&"match");
            while !(self.at_boundary() || is_plain && self.at(Kind::Bar) && self.diagnostics.len() < ERROR_LIMIT) {
                self.advance();
            }
        }
        rules
    }

    fn rule(&mut self, function: Name) -> Parsed<Rule> {
        let first = self.span(self.token);
        let fallback = self.at_word("else")
            && &*self.file[function.word] != "else"
            && self.lexer.clone().next().kind != Kind::Operator;
        if fallback {
            self.advance();
        }
        let left = if fallback && self.at(Kind::FatArrow) { None } else { Some(self.pattern()?) };
        self.expect(Kind::FatArrow, "`=>`")?;
        let right = self.term()?;
        if !self.at(Kind::Bar) && !self.at_boundary() {
            return Err(self.expected("the end of the rule"));
        }
        Ok(Rule { fallback, left, right, span: Span { end: self.end, ..first } })
    }

    /// `status lex(1, mul(2, 3))`, if that follows. A lone `mul(…)` is short for `lex(mul(…))`.
    fn status(&mut self) -> Parsed<Option<Status>> {
        if !self.eat(Kind::Status) {
            Ok(None)
        } else if self.at_word("lex") {
            self.keyword_list(Self::status_entry).map(Some)
        } else if self.at_word("mul") {
            Ok(Some(vec![self.status_entry()?]))
        } else {
            Err(self.expected("`lex` or `mul`"))
        }
    }

    fn status_entry(&mut self) -> Parsed<Vec<(usize, Span)>> {
        if self.at_word("mul") { self.keyword_list(Self::position) } else { Ok(vec![self.position()?]) }
    }

    fn keyword_list<T>(&mut self, item: fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        self.advance();
        if self.at(Kind::Open) { self.bracketed(item) } else { Err(self.expected("`(`")) }
    }

    fn position(&mut self) -> Parsed<(usize, Span)> {
        let token = self.expect(Kind::Numeral, "an argument position")?;
        Ok((self.spelling(token).parse().unwrap_or(usize::MAX), self.span(token)))
    }

    fn global(&mut self, opener: Opener) -> Parsed<Declaration> {
        let name = self.new_name("a name")?;
        let params = self.binders(true)?;
        let mut ty = None;
        if opener != Opener::Def || !self.at(Kind::Define) {
            self.expect(Kind::Colon, "`:` and a type")?;
            ty = Some(self.term()?);
        }
        let has_clauses = self.at(Kind::Bar) || self.at(Kind::Status) || self.at_boundary();
        if let Some(output) = ty.filter(|_| opener == Opener::Theorem && has_clauses) {
            self.context = Context::default();
            let (inputs, params) = (params, self.binders_from(self.open_binders.len()));
            let (status, rules) = (self.status()?, self.rules(name, false));
            let theorem = Function { name, params, inputs, output, is_theorem: true, trusted: false, status, rules };
            return Ok(Declaration::Function(Box::new(theorem)));
        }
        let mut body = None;
        if opener != Opener::Axiom {
            self.expect(Kind::Define, "`:=`")?;
            body = Some(self.term()?);
        }
        Ok(Declaration::Global(Box::new(Global { name, params, ty, body, is_theorem: opener == Opener::Theorem })))
    }

    fn infix(&mut self, keyword: &str) -> Parsed<Declaration> {
        let associativity = match keyword {
            "infixl" => Associativity::Left,
            "infixr" => Associativity::Right,
            _ => Associativity::None,
        };
        let precedence = self.spelling(self.token).parse().ok().filter(|&level| level <= HIGHEST_PRECEDENCE);
        let Some(precedence) = precedence else {
            return Err(self.expected(&format!("a precedence from 0 to {HIGHEST_PRECEDENCE}")));
        };
        self.advance();
        if !self.at(Kind::Operator) {
            return Err(self.expected("an operator that is not reserved"));
        }
        let operator = self.word();
        self.expect(Kind::Define, "`:=`")?;
        if !self.at(Kind::Name) {
            return Err(self.expected("the name that the operator stands for"));
        }
        let fixity = Fixity { precedence, associativity };
        Ok(Declaration::Infix(Box::new(Infix { operator, fixity, target: self.word() })))
    }
}
