//! What a long run must have met: features of the programs, and events in their goals.

macro_rules! named {
    ($(#[$doc:meta])* $kind:ident, $prefix:literal, $($variant:ident: $name:literal,)*) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
        pub enum $kind {
            $($variant,)*
        }

        impl $kind {
            const NAMES: &[&str] = &[$(concat!($prefix, $name),)*];

            /// That of its count.
            pub fn name(self) -> &'static str {
                Self::NAMES[self as usize]
            }
        }
    };
}

named! {
    /// Something that the generator has written.
    Feature, "programs with ",
    Family: "a family",
    DependentField: "a field of another indexed type",
    DependentSymbol: "a dependent function",
    ComputedType: "a symbol that computes a type",
    ComputedColumn: "patterns of several sorts at one place",
    FamilyRecursor: "`rec` of a family",
    FamilyInduction: "`ind` of a family",
    Theorem: "a random theorem by clauses",
    TheoremWithoutClauses: "a theorem with no clause",
    ImpossibleCase: "an impossible case",
    Proof: "proofs of order or equality",
    AssumedProof: "an axiom as a proof",
    Record: "a record",
    DependentRecord: "a dependent record",
    NestedSort: "a nested sort",
    Match: "`match`",
    DependentMatch: "`match` on a family",
    If: "`if`",
    LetPattern: "`let` with a pattern",
    Text: "text",
    Character: "a character",
    Hexadecimal: "a hexadecimal numeral",
    DefinitionInSort: "a definition in a sort",
    DefinitionInRule: "definitions for rules",
    LaterCase: "a later rule for a missing case",
    LaterLemma: "a later rule that is a lemma",
    MillerPattern: "a Miller pattern",
    ClosureByReduction: "case v of the closure",
    Eta: "`--eta`",
}

named! {
    /// Something that checking a goal has found.
    Event, "goals ",
    DependentType: "whose normal form kept a dependent type",
    StuckMatch: "with a stuck `match`",
    StuckOnProof: "with a stuck dependent function",
    AboveRule: "above a later rule",
    ChangedByRule: "that a later rule changed",
    MillerMatched: "in which a Miller pattern matched",
    MillerFailed: "in which no Miller pattern of a call matched",
    EqualByEta: "equal to another by η alone",
}

pub fn names() -> impl Iterator<Item = &'static str> {
    Feature::NAMES.iter().chain(Event::NAMES).copied()
}
