//! Text, characters and hexadecimal numerals, in terms and in patterns.

use super::types::{NAT, Profile, Ty};
use super::{Function, Generator, Rule};
use crate::census::Feature;

const TEXT: &str = "text";

/// Few, so that texts often share a prefix.
/// All are small: with `numerals` off, an `else` rule gets a row for each numeral below one in a pattern.
const CHARACTERS: [&str; 12] = ["a", "a", "a", "a", "b", "b", "é", "ß", r"\n", r"\\", r"\0", r"\u{3}"];

impl Generator {
    pub fn text_sort(&mut self) {
        self.sort(TEXT, 0, |_, own| vec![("blank".into(), vec![]), ("letter".into(), vec![NAT, own])]);
        let text = Ty::Sort(self.sorts.len() - 1, Vec::new());
        self.palette.extend([text.clone(), text]);
    }

    pub fn is_text(&self, ty: &Ty) -> bool {
        matches!(ty, Ty::Sort(sort, _) if self.sorts[*sort].name == TEXT)
    }

    /// It needs an expected type.
    pub fn text(&mut self) -> String {
        self.note(Feature::Text);
        format!("\"{}\"", String::from_iter((0..self.rng.usize(..4)).map(|_| self.pick(&CHARACTERS))))
    }

    /// This number in hexadecimal, or some character.
    pub fn other_spelling(&mut self, number: u128) -> String {
        if self.chance(30) {
            self.note(Feature::Character);
            return format!("'{}'", self.pick(&CHARACTERS));
        }
        self.note(Feature::Hexadecimal);
        if self.rng.bool() { format!("{number:#x}") } else { format!("{number:#04X}") }
    }

    /// A symbol that tells texts apart.
    pub fn keywords(&mut self) {
        let Some(text) = self.palette.iter().find(|ty| self.is_text(ty)).cloned() else { return };
        let (profile, count) =
            (Profile::new(self.function_name(0), 0, [text.clone()], self.ty()), self.rng.usize(2..6));
        let rule = |position: usize| {
            self.scoped(|this| {
                let pattern = match this.chance(30) {
                    _ if position == count => this.bind(&text),
                    true => format!("letter('{}', {})", this.pick(&CHARACTERS), this.bind(&text)),
                    false => this.text(),
                };
                Rule { left: vec![pattern], right: this.term(&profile.output, 1) }
            })
        };
        let rules = (0..=count).map(rule).collect();
        self.featured.push(profile.clone());
        self.declare(Function { profile, rules, trusted: false });
    }
}
