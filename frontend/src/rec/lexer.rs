//! The tokens of a `.rec` file. Both `#` and `%` open a comment that runs to the end of the line.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token {
    Name,
    Section(Section),
    Open,
    Close,
    /// `,` or `;`.
    Separator,
    Colon,
    Arrow,
    Equal,
    Different,
    Stray,
    End,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Section {
    Header,
    Sorts,
    Constructors,
    Operations,
    Variables,
    Rules,
    Goals,
    Meta,
    Footer,
}

/// Stands on one token, which covers `start..end`.
#[derive(Clone)]
pub struct Lexer<'a> {
    text: &'a str,
    pub token: Token,
    pub start: usize,
    pub end: usize,
    pub previous_end: usize,
}

const IN_NAME: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0u8;
    while byte < 128 {
        table[byte as usize] = byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'\'' | b'"');
        byte += 1;
    }
    table
};

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Lexer<'a> {
        let mut lexer = Lexer { text, token: Token::End, start: 0, end: 0, previous_end: 0 };
        lexer.advance();
        lexer
    }

    pub fn spelling(&self) -> &'a str {
        &self.text[self.start..self.end]
    }

    #[inline]
    pub fn advance(&mut self) {
        let bytes = self.text.as_bytes();
        let mut at = self.end;
        self.previous_end = at;
        let (token, length) = loop {
            let Some(&byte) = bytes.get(at) else { break (Token::End, 0) };
            match byte {
                b' ' | b'\t'..=b'\r' => at += 1,
                b'(' => break (Token::Open, 1),
                b')' => break (Token::Close, 1),
                b',' | b';' => break (Token::Separator, 1),
                b'#' | b'%' => at = self.text[at..].find('\n').map_or(bytes.len(), |length| at + length),
                b':' => break (Token::Colon, 1),
                b'=' => break (Token::Equal, 1),
                b'-' if bytes.get(at + 1) == Some(&b'>') => break (Token::Arrow, 2),
                b'<' if bytes.get(at + 1) == Some(&b'>') => break (Token::Different, 2),
                _ => break word(&self.text[at..]),
            }
        };
        (self.token, self.start, self.end) = (token, at, at + length);
    }

    pub fn peek(&self) -> Token {
        let mut ahead = self.clone();
        ahead.advance();
        ahead.token
    }

    /// Whether only blanks stand before this token on its line.
    pub fn opens_line(&self) -> bool {
        self.text[self.previous_end..self.start].contains('\n')
    }

    /// Passes over the program of a `META` block, which ends at `END-META` or else at `END-SPEC`.
    pub fn skip_meta(&mut self) {
        const CLOSER: &str = "END-META";
        let rest = &self.text[self.end..];
        let after = rest.find(CLOSER).map(|at| at + CLOSER.len());
        self.end += after.or_else(|| rest.rfind("END-SPEC")).unwrap_or(rest.len());
        self.advance();
    }
}

/// The name, keyword or stray character that `text` starts with. A name may have a hyphen inside.
#[inline]
fn word(text: &str) -> (Token, usize) {
    let bytes = text.as_bytes();
    let mut length = 0;
    loop {
        length += bytes[length..].iter().take_while(|&&byte| IN_NAME[byte as usize]).count();
        match bytes[length..] {
            [b'-', next, ..] if length > 0 && IN_NAME[next as usize] => length += 1,
            [0x80..=0xFF, ..] => match text[length..].chars().next() {
                Some(letter) if crate::characters::continues_identifier(letter) => length += letter.len_utf8(),
                _ => break,
            },
            _ => break,
        }
    }
    let section = match &bytes[..length] {
        b"" => return (Token::Stray, text.ceil_char_boundary(1)),
        b"REC-SPEC" => Section::Header,
        b"SORTS" => Section::Sorts,
        b"CONS" => Section::Constructors,
        b"OPNS" => Section::Operations,
        b"VARS" => Section::Variables,
        b"RULES" => Section::Rules,
        b"EVAL" => Section::Goals,
        b"META" => Section::Meta,
        b"END-SPEC" => Section::Footer,
        _ => return (Token::Name, length),
    };
    (Token::Section(section), length)
}
