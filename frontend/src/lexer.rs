//! The tokens of a `.cac` file, one at a time.

use crate::characters::{continues_identifier, starts_identifier};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token {
    pub kind: Kind,
    pub start: u32,
    pub end: u32,
    /// White space or a comment stands before it.
    pub spaced: bool,
    /// It is a name that stands where a word may open a declaration.
    pub may_open: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A word that opens a declaration here.
    Opener(Opener),
    Name,
    Numeral,
    /// `0xff`.
    Hexadecimal,
    /// `"text"` or `'c'`, with its quotes. The closing one may be missing.
    Quoted,
    Operator,
    Hole,
    Wildcard,
    Type,
    Forall,
    Let,
    In,
    Status,
    Lambda,
    Arrow,
    FatArrow,
    Define,
    Colon,
    Comma,
    Bar,
    At,
    Equal,
    Unequal,
    Open,
    Close,
    OpenBracket,
    CloseBracket,
    OpenBrace,
    CloseBrace,
    Stray,
    UnclosedComment,
    End,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Opener {
    Import,
    Sort,
    Fun,
    Trusted,
    Axiom,
    Def,
    Theorem,
    Eval,
    Check,
    Assert,
    Infix,
}

#[derive(Clone)]
pub(crate) struct Lexer<'a> {
    text: &'a str,
    at: usize,
    /// Whether a word at the start of a line may open a declaration.
    declarations: bool,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, declarations: bool) -> Lexer<'a> {
        Lexer { text, at: 0, declarations }
    }

    pub fn next(&mut self) -> Token {
        let before = self.at;
        let mut starts_line = before == 0;
        let unclosed = self.skip_space(&mut starts_line);
        let start = unclosed.unwrap_or(self.at);
        let mut kind = if unclosed.is_some() { Kind::UnclosedComment } else { self.token() };
        let may_open = kind == Kind::Name && starts_line && self.declarations && !self.rest().starts_with(['(', '[']);
        if may_open {
            kind = self.opener(&self.text[start..self.at]).map_or(kind, Kind::Opener);
        }
        let end = if unclosed.is_some() { start + 2 } else { self.at };
        Token { kind, start: start as u32, end: end as u32, spaced: start > before, may_open }
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn skip_while(&mut self, wanted: impl Fn(char) -> bool) {
        let rest = self.rest();
        self.at += rest.find(|c| !wanted(c)).unwrap_or(rest.len());
    }

    /// Gives the start of a block comment that never ends.
    fn skip_space(&mut self, new_line: &mut bool) -> Option<usize> {
        loop {
            match self.text.as_bytes()[self.at..] {
                [b' ' | b'\t', ..] => self.at += 1,
                [b'\n' | b'\r', ..] => (self.at, *new_line) = (self.at + 1, true),
                [b'-', b'-', ..] => self.skip_while(|c| c != '\n' && c != '\r'),
                [b'/', b'-', ..] => {
                    let start = self.at;
                    if !self.skip_block_comment(new_line) {
                        return Some(start);
                    }
                }
                [b'!'..=b'~', ..] => return None,
                _ => {
                    let space = |c: &char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}');
                    self.at += self.rest().chars().next().filter(space)?.len_utf8();
                }
            }
        }
    }

    fn skip_block_comment(&mut self, new_line: &mut bool) -> bool {
        let mut depth = 0usize;
        loop {
            match self.text.as_bytes()[self.at..] {
                [] => return false,
                [b'/', b'-', ..] => (self.at, depth) = (self.at + 2, depth + 1),
                [b'-', b'/', ..] => (self.at, depth) = (self.at + 2, depth - 1),
                [byte, ..] => {
                    *new_line |= matches!(byte, b'\n' | b'\r');
                    self.at += 1;
                }
            }
            if depth == 0 {
                return true;
            }
        }
    }

    fn token(&mut self) -> Kind {
        let start = self.at;
        let Some(first) = self.rest().chars().next() else { return Kind::End };
        self.at += first.len_utf8();
        match first {
            '(' => Kind::Open,
            ')' => Kind::Close,
            ',' => Kind::Comma,
            '[' => Kind::OpenBracket,
            ']' => Kind::CloseBracket,
            '{' => Kind::OpenBrace,
            '}' => Kind::CloseBrace,
            '@' => Kind::At,
            '\\' if self.rest().starts_with('/') && !self.rest().starts_with("/-") => self.operator(start),
            '\\' | 'λ' => Kind::Lambda,
            'Π' | '∀' => Kind::Forall,
            '→' => Kind::Arrow,
            '⇒' => Kind::FatArrow,
            '★' => Kind::Type,
            '?' => {
                self.skip_while(continues_name);
                Kind::Hole
            }
            '0'..='9' => {
                self.skip_while(continues_name);
                match &self.text.as_bytes()[start..self.at] {
                    digits if digits.iter().all(u8::is_ascii_digit) => Kind::Numeral,
                    [b'0', b'x', digits @ ..] if !digits.is_empty() && digits.iter().all(u8::is_ascii_hexdigit) => {
                        Kind::Hexadecimal
                    }
                    _ => Kind::Stray,
                }
            }
            '"' | '\'' => self.quoted(first),
            _ if starts_name(first) => self.name(start),
            _ if is_operator(first) => self.operator(start),
            _ => Kind::Stray,
        }
    }

    /// Text may span lines. A character that is not closed ends with its line.
    fn quoted(&mut self, quote: char) -> Kind {
        let mut is_escaped = false;
        for next in self.rest().chars().take_while(|&next| quote == '"' || next != '\n') {
            self.at += next.len_utf8();
            if next == quote && !is_escaped {
                break;
            }
            is_escaped = next == '\\' && !is_escaped;
        }
        Kind::Quoted
    }

    fn name(&mut self, start: usize) -> Kind {
        self.skip_while(continues_name);
        while self.rest().strip_prefix('.').is_some_and(|rest| rest.starts_with(starts_name)) {
            self.at += 1;
            self.skip_while(continues_name);
        }
        match &self.text[start..self.at] {
            "_" => Kind::Wildcard,
            "Type" => Kind::Type,
            "forall" => Kind::Forall,
            "let" => Kind::Let,
            "in" => Kind::In,
            "status" => Kind::Status,
            _ => Kind::Name,
        }
    }

    fn operator(&mut self, start: usize) -> Kind {
        loop {
            let (read, rest) = (&self.text[start..self.at], self.rest());
            let continues = |&c: &char| is_operator(c) || (c == '\\' && read == "/");
            match rest.chars().next().filter(continues) {
                Some(next) if read != ":=" && !rest.starts_with("--") && !rest.starts_with("/-") => {
                    self.at += next.len_utf8();
                }
                _ => break,
            }
        }
        match &self.text[start..self.at] {
            "->" => Kind::Arrow,
            "=>" => Kind::FatArrow,
            ":=" => Kind::Define,
            ":" => Kind::Colon,
            "|" => Kind::Bar,
            "==" => Kind::Equal,
            "!=" => Kind::Unequal,
            _ => Kind::Operator,
        }
    }

    fn opener(&self, word: &str) -> Option<Opener> {
        Some(match word {
            "import" => Opener::Import,
            "sort" => Opener::Sort,
            "fun" => Opener::Fun,
            "trusted" => Opener::Trusted,
            "axiom" => Opener::Axiom,
            "def" => Opener::Def,
            "theorem" => Opener::Theorem,
            "eval" => Opener::Eval,
            "check" => Opener::Check,
            "assert" => Opener::Assert,
            "infix" | "infixl" | "infixr" if self.fixity_follows() => Opener::Infix,
            _ => return None,
        })
    }

    /// Whether a precedence and an operator follow, be it a reserved one. Elsewhere `infix` is an ordinary name.
    fn fixity_follows(&self) -> bool {
        let mut ahead = Lexer { declarations: false, ..self.clone() };
        let [first, second, third] = [(); 3].map(|()| ahead.next().kind);
        first == Kind::Numeral && (second == Kind::Operator || third == Kind::Define && second != Kind::Let)
    }
}

fn starts_name(c: char) -> bool {
    c == '_' || (starts_identifier(c) && c != 'λ' && c != 'Π')
}

fn continues_name(c: char) -> bool {
    if c.is_ascii() {
        c.is_ascii_alphanumeric() || c == '_' || c == '\''
    } else {
        (continues_identifier(c) || matches!(c, '₀'..='₉')) && c != 'λ' && c != 'Π'
    }
}

fn is_operator(c: char) -> bool {
    let mathematical = matches!(c, '¬' | '±' | '×' | '÷' | '←'..='⋿' | '⟀'..='⟿' | '⨀'..='⫿');
    "!#$%&*+-/:<=>^|~".contains(c) || (mathematical && !matches!(c, '→' | '⇒' | '∀'))
}
