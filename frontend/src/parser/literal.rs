//! Text, characters and hexadecimal numerals. Each is read as decimal numerals.

use super::{Parsed, Parser};
use crate::syntax::Expr;
use crate::{Code, Span};
use cac_runtime::numerals::Natural;
use cac_runtime::stack;
use std::str::Chars;

impl Parser<'_> {
    pub(super) fn hexadecimal(&mut self) -> Parsed<Expr> {
        let token = self.advance();
        let digit = |byte: &u8| u64::from(char::from(*byte).to_digit(16).unwrap_or(0));
        let limb = |digits: &[u8]| digits.iter().fold(0, |limb, byte| limb << 4 | digit(byte));
        let limbs = self.spelling(token).as_bytes()[2..].rchunks(16).map(limb).collect();
        match Natural::from_limbs(limbs).decimal(&stack::poll) {
            Ok(digits) => Ok(Expr::Numeral(self.intern(digits.into()))),
            Err(stop) => Err(self.error(Code::Limit, self.span(token), &stop.to_string())),
        }
    }

    pub(super) fn quoted(&mut self) -> Parsed<Expr> {
        let (token, first) = (self.advance(), self.open_terms.len());
        let (span, mut rest) = (self.span(token), self.spelling(token).chars());
        let quote = rest.next();
        loop {
            let start = token.end - rest.as_str().len() as u32;
            let character = match rest.next() {
                None => {
                    return Err(self.error(
                        Code::Syntax,
                        Span { end: span.start + 1, ..span },
                        "this quote is never closed",
                    ));
                }
                next if next == quote => break,
                Some('\r') if rest.as_str().starts_with('\n') => continue,
                Some('\\') if rest.as_str().starts_with(['\n', '\r']) => {
                    rest = rest.as_str().trim_start_matches([' ', '\t', '\n', '\r']).chars();
                    continue;
                }
                Some('\\') => escape(&mut rest),
                next => next,
            };
            let end = token.end - rest.as_str().len() as u32;
            let Some(character) = character else {
                let message = r#"the escapes are `\n`, `\r`, `\t`, `\0`, `\\`, `\'`, `\"`, `\x7f` and `\u{10ffff}`"#;
                return Err(self.error(
                    Code::Syntax,
                    Span { start, end, ..span },
                    &format!("unknown escape: {message}"),
                ));
            };
            let numeral = Expr::Numeral(self.intern(u32::from(character).to_string().into()));
            let numeral = self.add_between(start, end, numeral);
            self.open_terms.push(numeral);
        }
        let numerals = self.list_from(first);
        match (quote, &self.file[numerals]) {
            (Some('"'), _) => Ok(Expr::Text(numerals)),
            (_, &[only]) => Ok(self.file[only]),
            _ => Err(self.error(Code::Syntax, span, "single quotes hold one code point: put text in double quotes")),
        }
    }
}

/// Reads what follows a backslash.
fn escape(rest: &mut Chars) -> Option<char> {
    let number = |digits: &str| u32::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'));
    Some(match rest.next()? {
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        '0' => '\0',
        same @ ('\\' | '\'' | '"') => same,
        'x' => {
            let (digits, after) = rest.as_str().split_at_checked(2)?;
            let character = char::from_u32(number(digits)?).filter(char::is_ascii)?;
            *rest = after.chars();
            character
        }
        'u' => {
            let (digits, after) = rest.as_str().strip_prefix('{')?.split_once('}')?;
            let character = char::from_u32(number(&digits.replace('_', ""))?)?;
            *rest = after.chars();
            character
        }
        _ => return None,
    })
}
