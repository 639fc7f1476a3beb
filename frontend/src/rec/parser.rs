//! From the text of a `.rec` file to a [`Spec`]. After an error, reading goes on at the next line that can.

use super::lexer::{Lexer, Section, Token};
use super::{Condition, Name, Node, Rule, Spec, Symbol, Term, Word};
use crate::{Code, Diagnostic, FileId, Span};
use rustc_hash::FxHashMap;

/// Reads a whole file. Any section may be absent.
pub fn parse(file: FileId, text: &str) -> (Spec, Vec<Diagnostic>) {
    let mut parser = Parser::new(file, text);
    if let Err(error) = parser.header().and_then(|()| parser.sections()) {
        parser.diagnostics.push(*error);
    }
    (parser.spec, parser.diagnostics)
}

/// Reads one term, as the only goal of a specification.
pub fn parse_goal(file: FileId, text: &str) -> (Spec, Vec<Diagnostic>) {
    let mut parser = Parser::new(file, text);
    if let Err(error) = parser.goal().and_then(|()| parser.expect(Token::End, "the end of the term")) {
        parser.diagnostics.push(*error);
    }
    (parser.spec, parser.diagnostics)
}

type Parsed<T = ()> = Result<T, Box<Diagnostic>>;

struct Parser<'a> {
    lexer: Lexer<'a>,
    spec: Spec,
    interned: FxHashMap<&'a str, Name>,
    /// The calls whose `)` is still to come.
    open: Vec<Node>,
    diagnostics: Vec<Diagnostic>,
}

impl<'a> Parser<'a> {
    fn new(file: FileId, text: &'a str) -> Parser<'a> {
        let spec = Spec { file, header: Span { file, start: 0, end: 0 }, ..Spec::default() };
        Parser { lexer: Lexer::new(text), spec, interned: FxHashMap::default(), open: vec![], diagnostics: vec![] }
    }

    fn header(&mut self) -> Parsed {
        let keyword = self.span();
        self.expect(Token::Section(Section::Header), "`REC-SPEC`")?;
        self.spec.header = keyword.to(self.word("the name of the specification")?.span);
        if self.accept(Token::Colon) {
            self.spec.imports = self.words();
        }
        Ok(())
    }

    fn sections(&mut self) -> Parsed {
        let mut current = Section::Header;
        loop {
            match self.lexer.token {
                Token::Section(Section::Footer) => break,
                Token::End | Token::Section(Section::Header) => return Err(self.unexpected("`END-SPEC`")),
                Token::Section(Section::Meta) => {
                    self.warn("this `META` block was skipped: its program is never run");
                    self.lexer.skip_meta();
                }
                Token::Section(section) => {
                    current = section;
                    self.lexer.advance();
                }
                _ => self.entry_or_skip(current),
            }
        }
        self.lexer.advance();
        if self.lexer.token != Token::End {
            self.warn("the text after `END-SPEC` was skipped");
        }
        Ok(())
    }

    fn entry_or_skip(&mut self, section: Section) {
        let start = self.lexer.start;
        let Err(error) = self.entry(section) else { return };
        self.diagnostics.push(*error);
        loop {
            match self.lexer.token {
                Token::End | Token::Section(_) => return,
                Token::Name if self.lexer.start > start && self.lexer.opens_line() => return,
                _ => self.lexer.advance(),
            }
        }
    }

    fn entry(&mut self, section: Section) -> Parsed {
        match section {
            Section::Sorts => {
                let sort = self.word("a sort")?;
                self.spec.sorts.push(sort);
                self.accept(Token::Separator);
                Ok(())
            }
            Section::Constructors | Section::Operations => self.symbol(section == Section::Constructors),
            Section::Variables => self.variables(),
            Section::Rules => self.rule(),
            Section::Goals => self.goal(),
            Section::Header | Section::Meta | Section::Footer => Err(self.unexpected("a section such as `SORTS`")),
        }
    }

    fn symbol(&mut self, is_constructor: bool) -> Parsed {
        let word = self.word("a name")?;
        self.expect(Token::Colon, "`:`")?;
        let inputs = self.words();
        self.expect(Token::Arrow, "`->`")?;
        let output = self.word("a sort")?;
        self.spec.symbols.push(Symbol { word, is_constructor, inputs, output });
        Ok(())
    }

    fn variables(&mut self) -> Parsed {
        let names = self.words();
        self.expect(Token::Colon, if names.is_empty() { "a variable" } else { "`:`" })?;
        let sort = self.word("a sort")?;
        self.spec.variables.extend(names.into_iter().map(|name| (name, sort)));
        Ok(())
    }

    fn rule(&mut self) -> Parsed {
        let left = self.term()?;
        self.expect(Token::Arrow, "`->`")?;
        let right = self.term()?;
        let mut conditions = Vec::new();
        // No condition starts with `(`, so `if(…)` is the next rule, of an operation called `if`.
        while matches!(self.lexer.spelling(), "if" | "and-if") && self.lexer.peek() != Token::Open {
            self.lexer.advance();
            let left = self.term()?;
            let equal = self.accept(Token::Equal);
            if !equal {
                self.expect(Token::Different, "`=` or `<>`")?;
            }
            conditions.push(Condition { left, right: self.term()?, equal });
        }
        let span = Span { end: self.lexer.previous_end as u32, ..left.span };
        self.spec.rules.push(Rule { left, right, conditions, span });
        Ok(())
    }

    fn goal(&mut self) -> Parsed {
        let goal = self.term()?;
        self.spec.goals.push(goal);
        Ok(())
    }

    fn term(&mut self) -> Parsed<Term> {
        let (first, start) = (self.spec.nodes.len() as u32, self.span());
        self.open.clear();
        loop {
            let word = self.word("a term")?;
            let mut node = Node { name: word.name, arity: 0, start: word.span.start };
            if self.accept(Token::Open) && !self.accept(Token::Close) {
                self.open.push(node);
                continue;
            }
            loop {
                self.spec.nodes.push(node);
                let Some(call) = self.open.last_mut() else {
                    let span = Span { end: self.lexer.previous_end as u32, ..start };
                    return Ok(Term { nodes: first..self.spec.nodes.len() as u32, span });
                };
                call.arity += 1;
                node = *call;
                if self.accept(Token::Separator) {
                    break;
                }
                if !self.accept(Token::Close) {
                    let error = self.unexpected("`,` or `)`");
                    return Err(Box::new(error.label(self.spec.span(node), "this call is not closed")));
                }
                self.open.pop();
            }
        }
    }

    fn words(&mut self) -> Vec<Word> {
        let mut words = Vec::new();
        while self.lexer.token == Token::Name {
            words.push(self.name());
            self.accept(Token::Separator);
        }
        words
    }

    #[inline]
    fn word(&mut self, expected: &str) -> Parsed<Word> {
        if self.lexer.token == Token::Name { Ok(self.name()) } else { Err(self.unexpected(expected)) }
    }

    #[inline]
    fn name(&mut self) -> Word {
        let (text, span) = (self.lexer.spelling(), self.span());
        let name = *self.interned.entry(text).or_insert_with(|| {
            self.spec.names.push(text.to_owned());
            Name(self.spec.names.len() as u32 - 1)
        });
        self.lexer.advance();
        Word { name, span }
    }

    #[inline]
    fn accept(&mut self, token: Token) -> bool {
        let found = self.lexer.token == token;
        if found {
            self.lexer.advance();
        }
        found
    }

    fn expect(&mut self, token: Token, expected: &str) -> Parsed {
        if self.accept(token) { Ok(()) } else { Err(self.unexpected(expected)) }
    }

    #[cold]
    fn unexpected(&self, expected: &str) -> Box<Diagnostic> {
        let spelling = self.lexer.spelling();
        let found = match self.lexer.token {
            Token::End => "the end of the input".to_owned(),
            Token::Stray if let Some(character) = crate::characters::name_invisible(spelling) => character,
            Token::Stray => format!("`{}`", spelling.escape_debug()),
            _ => format!("`{}`", &spelling[..spelling.floor_char_boundary(80)]),
        };
        Box::new(Diagnostic::error(Code::Syntax, self.span(), format!("expected {expected}, found {found}")))
    }

    fn warn(&mut self, message: &str) {
        self.diagnostics.push(Diagnostic::warning(Code::Syntax, self.span(), message));
    }

    fn span(&self) -> Span {
        Span { file: self.spec.file, start: self.lexer.start as u32, end: self.lexer.end as u32 }
    }
}
