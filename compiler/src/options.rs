//! The optimisations, each of which can be turned off by name.

/// An optimisation. None changes a normal form.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    ClosedWorld,
    Numerals,
    Arithmetic,
    Strides,
    Share,
    Inline,
    Specialise,
    Sink,
    Thread,
    Constants,
    Loops,
    Peel,
    Borrow,
    Reuse,
    Tables,
}

/// The name of each pass, in the order of [`Pass`].
pub const PASSES: [&str; 15] = [
    "closed-world",
    "numerals",
    "arithmetic",
    "strides",
    "share",
    "inline",
    "specialise",
    "sink",
    "thread",
    "constants",
    "loops",
    "peel",
    "borrow",
    "reuse",
    "tables",
];

/// How to compile. By default every pass runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Options {
    disabled: u32,
    /// Count the calls of each symbol. Nothing is then inlined, so that each call can be seen.
    pub profile: bool,
}

impl Options {
    /// Turns off one of [`PASSES`]. False if there is none of that name.
    pub fn disable(&mut self, name: &str) -> bool {
        let position = PASSES.iter().position(|&pass| pass == name);
        self.disabled |= position.map_or(0, |position| 1 << position);
        position.is_some()
    }

    pub(crate) fn enable(&mut self, pass: Pass) {
        self.disabled &= !(1 << pass as u32);
    }

    pub(crate) fn runs(self, pass: Pass) -> bool {
        let hides_calls = matches!(pass, Pass::Inline | Pass::Specialise | Pass::Peel);
        self.disabled >> pass as u32 & 1 == 0 && !(self.profile && hides_calls)
    }
}
