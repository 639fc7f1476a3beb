//! What the compiler has done to a unit, for tests: how often each rewrite fired, and each function after each pass.

use super::syntax::{FnId, Function};

pub struct Audit {
    fired: [u64; Rewrite::ALL.len()],
    /// In the order of events. It stays empty unless the options ask for it.
    pub history: Vec<Snapshot>,
}

/// A function, as a pass has left it.
pub struct Snapshot {
    pub id: FnId,
    pub pass: &'static str,
    pub stage: Stage,
    pub function: Function,
}

/// How far a function has come. Each stage has its own forms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    /// The passes of this stage may run in any order.
    Pure,
    /// A cell is a real one: a constructor that has an encoding is made and tested as a word.
    Encoded,
    /// Tail calls are marked.
    Tails,
    /// No block is bound to a variable.
    Flat,
    /// References are counted, so bindings have effects.
    Counted,
}

macro_rules! rewrites {
    ($($pass:literal: $($rewrite:ident)*;)*) => {
        /// One kind of change that a pass makes. Each is named where it fires.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Rewrite { $($($rewrite,)*)* }

        impl Rewrite {
            /// Each with the file that has it.
            pub const ALL: &[(&str, Rewrite)] = &[$($(($pass, Rewrite::$rewrite),)*)*];
        }
    };
}

rewrites! {
    "arithmetic": Polynomial;
    "primitives": DirectArithmetic DirectArray;
    "simplify": KnownCase DeadArm CountOnWhole AllArmsDeopt InlineHandler DeadHandler DirectJump ReturnedBlock
        KnownClosure PartialApplication FoldLookup FoldEqual EqualToCase CancelSuccessors FoldArithmetic Share
        CallToLookup Inline UnfoldRecursion Specialise PassFields;
    "sink": Sink SinkCopies Outline Nest DelayWrite HoldRead;
    "thread": CaseOfCase EnterJoin SingleExit;
    "accelerate": Leap SingleLeap ClosedForm Comparison EqualityTest;
    "iterate": CountUpwards;
    "tabulate": Tabulate;
    "unbox": Encode FoldEncode Decode;
    "constants": StaticCell StaticClosure;
    "predict": PredictEntry;
    "tails": TailCall TailUnderConstructor TailUnderSum;
    "peel": Peel;
    "flatten": Flatten;
    "borrow": Borrow;
    "count": Dismantle Reuse DiscardToken ConsumingTail KeepFrame;
    "codegen": MergedLoop TableLoop SwitchTable Select Wrapping Memo;
}

impl Default for Audit {
    fn default() -> Audit {
        Audit { fired: [0; _], history: Vec::new() }
    }
}

impl Audit {
    pub fn fire(&mut self, rewrite: Rewrite) {
        self.fired[rewrite as usize] += 1;
    }

    pub fn count(&self, rewrite: Rewrite) -> u64 {
        self.fired[rewrite as usize]
    }
}
