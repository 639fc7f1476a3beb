//! A recursive-descent parser for `.cac`. After an error it resumes at the next rule or declaration.

mod cases;
mod declaration;
mod keyword;
mod literal;
mod profile;
mod term;

use crate::lexer::{Kind, Lexer, Token};
use crate::syntax::{Binder, Declaration, Expr, ExprId, Exprs, File, Name, Word};
use crate::{Code, Diagnostic, FileId, Span, characters};
use keyword::{Context, Lookahead};
use std::borrow::Cow;
use std::collections::HashMap;
use unicode_normalization::UnicodeNormalization;

/// The deepest nesting of terms that is read.
pub const NESTING_LIMIT: u32 = 1_000_000;
/// Reading a file stops at this many syntax errors.
const ERROR_LIMIT: usize = 100;

/// Tells the names that are in scope from outside the text. Such a name wins over a keyword like `match`.
pub type IsName<'a> = &'a dyn Fn(&str) -> bool;

/// Reads a file. Call it on a deep stack (`cac_runtime::stack`).
pub fn parse(id: FileId, text: &str, is_name: IsName) -> (File, Vec<Diagnostic>) {
    Parser::run(id, text, is_name, true, Parser::declarations)
}

/// Reads one term, as a file whose only declaration evaluates it.
pub fn parse_term(id: FileId, text: &str, is_name: IsName) -> (File, Vec<Diagnostic>) {
    Parser::run(id, text, is_name, false, |parser| {
        if let Ok(term) = parser.term()
            && parser.expect(Kind::End, "the end of the term").is_ok()
        {
            parser.file.declarations.push(Declaration::Eval(term));
        }
    })
}

/// Whether `text` starts as a term does, and not as a file does.
pub fn is_term(text: &str, is_name: IsName) -> bool {
    let first = Lexer::new(text, true).next();
    let is_rule = first.may_open && &text[first.start as usize..first.end as usize] == "rule" && !is_name("rule");
    !is_rule && !matches!(first.kind, Kind::Opener(_) | Kind::End | Kind::UnclosedComment)
}

/// The error is already among the diagnostics.
struct Reported;

type Parsed<T> = Result<T, Reported>;

struct Parser<'a> {
    text: &'a str,
    lexer: Lexer<'a>,
    token: Token,
    /// The end of the token before `token`.
    end: u32,
    depth: u32,
    is_name: IsName<'a>,
    context: Context,
    lookahead: Lookahead,
    file: File,
    words: HashMap<Cow<'a, str>, Word>,
    /// The elements of the lists that are being read.
    open_terms: Vec<ExprId>,
    open_binders: Vec<Binder>,
    diagnostics: Vec<Diagnostic>,
}

impl<'a> Parser<'a> {
    fn run(
        id: FileId,
        text: &'a str,
        is_name: IsName<'a>,
        declarations: bool,
        read: impl FnOnce(&mut Self),
    ) -> (File, Vec<Diagnostic>) {
        let file = File { id, ..File::default() };
        if i32::try_from(text.len()).is_err() {
            let span = Span { file: id, start: 0, end: 0 };
            return (file, vec![Diagnostic::error(Code::Limit, span, "a file must be smaller than 2 GiB")]);
        }
        let mut lexer = Lexer::new(text, declarations);
        let mut parser = Parser {
            text,
            token: lexer.next(),
            lexer,
            end: 0,
            depth: 0,
            is_name,
            context: Context::default(),
            lookahead: Lookahead::default(),
            file,
            words: HashMap::new(),
            open_terms: Vec::new(),
            open_binders: Vec::new(),
            diagnostics: Vec::new(),
        };
        read(&mut parser);
        (parser.file, parser.diagnostics)
    }

    fn advance(&mut self) -> Token {
        self.end = self.token.end;
        std::mem::replace(&mut self.token, self.lexer.next())
    }

    fn at(&self, kind: Kind) -> bool {
        self.token.kind == kind
    }

    fn at_word(&self, word: &str) -> bool {
        self.at(Kind::Name) && self.spelling(self.token) == word
    }

    fn at_boundary(&mut self) -> bool {
        matches!(self.token.kind, Kind::Opener(_) | Kind::End) || self.at_rule()
    }

    fn eat(&mut self, kind: Kind) -> bool {
        let found = self.at(kind);
        if found {
            self.advance();
        }
        found
    }

    fn expect(&mut self, kind: Kind, what: &str) -> Parsed<Token> {
        if self.at(kind) { Ok(self.advance()) } else { Err(self.expected(what)) }
    }

    /// Reads the bracket that matches `open`.
    fn close(&mut self, open: Token) -> Parsed<()> {
        let (kind, what) = match open.kind {
            Kind::Open => (Kind::Close, "`)`"),
            Kind::OpenBracket => (Kind::CloseBracket, "`]`"),
            _ => (Kind::CloseBrace, "`}`"),
        };
        if self.eat(kind) { Ok(()) } else { Err(self.unclosed(open, what)) }
    }

    /// `item, …, item` between the bracket at hand and its match.
    fn bracketed<T>(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let (open, mut items) = (self.advance(), Vec::new());
        if !self.at(Kind::Close) && !self.at(Kind::CloseBracket) {
            items.push(item(self)?);
            while self.eat(Kind::Comma) {
                items.push(item(self)?);
            }
        }
        self.close(open)?;
        Ok(items)
    }

    fn spelling(&self, token: Token) -> &'a str {
        &self.text[token.start as usize..token.end as usize]
    }

    fn span(&self, token: Token) -> Span {
        Span { file: self.file.id, start: token.start, end: token.end }
    }

    /// Takes the token at hand as a name.
    fn word(&mut self) -> Name {
        let token = self.advance();
        let mut text = self.spelling(token);
        if token.kind == Kind::Numeral {
            text = &text[text.find(|digit| digit != '0').unwrap_or(text.len() - 1)..];
        }
        let text = if text.is_ascii() { Cow::Borrowed(text) } else { Cow::Owned(text.nfc().collect()) };
        Name { word: self.intern(text), span: self.span(token) }
    }

    fn intern(&mut self, text: Cow<'a, str>) -> Word {
        let words = &mut self.file.words;
        *self.words.entry(text).or_insert_with_key(|text| {
            words.push(text.as_ref().into());
            Word(words.len() as u32 - 1)
        })
    }

    /// A name that is being declared, so has no qualifier.
    fn new_name(&mut self, what: &str) -> Parsed<Name> {
        if self.at(Kind::Name) && !self.spelling(self.token).contains('.') {
            Ok(self.word())
        } else {
            Err(self.expected(what))
        }
    }

    /// Adds a term that ends at the last token read.
    fn add(&mut self, start: u32, term: Expr) -> ExprId {
        self.add_between(start, self.end, term)
    }

    fn add_between(&mut self, start: u32, end: u32, term: Expr) -> ExprId {
        self.file.terms.push((term, start, end));
        ExprId(self.file.terms.len() as u32 - 1)
    }

    /// Ends the list whose first element is `open_terms[first]`.
    fn list_from(&mut self, first: usize) -> Exprs {
        let start = self.file.lists.len() as u32;
        self.file.lists.extend(self.open_terms.drain(first..));
        Exprs(start, self.file.lists.len() as u32)
    }

    #[cold]
    fn expected(&mut self, what: &str) -> Reported {
        self.report(self.unexpected(what))
    }

    #[cold]
    fn unclosed(&mut self, open: Token, what: &str) -> Reported {
        self.report(self.unexpected(what).label(self.span(open), "opened here"))
    }

    fn unexpected(&self, what: &str) -> Diagnostic {
        const SHOWN: usize = 40;
        let span = self.span(self.token);
        let after = Span { start: self.end, end: self.end, ..span };
        let text: String = self.spelling(self.token).chars().take(SHOWN).collect();
        let error = |span, message| Diagnostic::error(Code::Syntax, span, message);
        match self.token.kind {
            Kind::End => error(after, format!("expected {what}, found the end of the input")),
            Kind::Opener(_) => error(after, format!("expected {what} before the next declaration"))
                .label(span, format!("`{text}` opens a declaration at the start of a line")),
            Kind::UnclosedComment => error(span, "this comment is never closed by `-/`".into()),
            Kind::Stray if text.starts_with(|c: char| c.is_ascii_digit()) => {
                error(span, format!("`{text}` is neither a numeral nor a name"))
            }
            Kind::Stray if let Some(character) = characters::name_invisible(&text) => {
                error(span, format!("{character} may stand only in a comment"))
            }
            Kind::Stray => error(span, format!("unexpected character `{}`", text.escape_debug())),
            Kind::Type | Kind::Forall | Kind::Let | Kind::In | Kind::Status => {
                error(span, format!("expected {what}, found the reserved word `{text}`"))
            }
            _ => error(span, format!("expected {what}, found `{text}`")),
        }
    }

    #[cold]
    fn error(&mut self, code: Code, span: Span, message: &str) -> Reported {
        self.report(Diagnostic::error(code, span, message))
    }

    fn report(&mut self, diagnostic: Diagnostic) -> Reported {
        self.diagnostics.push(diagnostic);
        self.file.has_errors = true;
        self.open_terms.clear();
        self.open_binders.clear();
        (self.depth, self.context) = (0, Context::default());
        Reported
    }
}
