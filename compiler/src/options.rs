//! How to compile: the optimisations, each of which can be turned off by name, and what tests ask for.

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
    Arrays,
    Unbox,
    Erase,
}

/// The name of each pass, in the order of [`Pass`].
pub const PASSES: [&str; 18] = [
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
    "arrays",
    "unbox",
    "erase",
];

/// A pass over pure IR. Any of them may follow any other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PurePass {
    Simplify,
    /// Simplifies, and may inline the function in itself.
    Unfold,
    Sink,
    Thread,
    Accelerate,
    Iterate,
    Constants,
    Predict,
    Peel,
}

/// How to compile. By default every pass runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Options {
    disabled: u32,
    /// For tests: verify the IR after each pass, as a debug build always does, and keep it in the unit's history.
    pub audit: bool,
    /// For tests: run these passes on each function, in place of the usual order.
    pub order: Option<[PurePass; 8]>,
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

    pub fn runs(self, pass: Pass) -> bool {
        self.disabled >> pass as u32 & 1 == 0
    }
}
