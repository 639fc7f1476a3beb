//! The forms of the IR: pure, first-order, and in A-normal form.
//!
//! A binding may be moved, shared, or dropped if unused. So in speculative code, one that would deoptimise stands for
//! an *unknown* value, such as a stuck term. A cell or a successor can hold it. Every other operation on it is unknown,
//! and so is a [`Case`] on it, even one with a single arm. A pass may make a result less known, and never more.

use cac_runtime::layout::array::Constructors;
use cac_runtime::layout::{self, Tag};
use cac_runtime::program::BytecodeId;
use std::collections::BTreeSet;

#[derive(Clone, Debug, PartialEq)]
pub struct Function {
    pub params: Vec<Var>,
    pub vars: Vars,
    pub body: Block,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Block {
    pub lets: Vec<Let>,
    pub end: End,
    /// The variables and labels that the block uses, as of the last [`super::annotate`].
    pub free: VarSet,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Let {
    pub var: Var,
    pub expr: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Op(Op, Vec<Atom>),
    /// What the block returns. It jumps to no label outside itself.
    Block(Box<Block>),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum End {
    Return(Atom),
    Case(Case),
    Join(Box<Join>),
    Jump(Var, Vec<Atom>),
    Tail(Tail),
    /// Speculative code gives up.
    #[default]
    Deopt,
}

/// The first arm whose test holds is taken. There is one, so the code need not try the last test.
#[derive(Clone, Debug, PartialEq)]
pub struct Case {
    pub subject: Atom,
    pub arms: Vec<Arm>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Arm {
    pub test: Test,
    /// All the fields of a [`Test::Cell`] or a [`Test::Encoded`].
    pub fields: Vec<Var>,
    pub body: Block,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Test {
    Word(u64),
    Cell(Tag),
    /// A word that [`Op::Encode`] has made.
    Encoded(Tag),
    /// The subject has fewer successors than this at its head.
    Below(u64),
    Else,
}

/// Runs `body`, which may jump to `handler`.
#[derive(Clone, Debug, PartialEq)]
pub struct Join {
    pub label: Var,
    pub params: Vec<Var>,
    pub handler: Block,
    pub body: Block,
}

/// A call or an application that keeps no frame.
#[derive(Clone, Debug, PartialEq)]
pub struct Tail {
    pub op: Op,
    pub args: Vec<Atom>,
    pub context: Context,
    /// It uses the variant of the callee that consumes every argument.
    pub consuming: bool,
}

/// What is still to be done with the result of a tail call.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Context {
    None,
    /// Store it in a field of `cell`, which lies in `whole`, and return `whole`.
    Hole {
        whole: Var,
        cell: Var,
        field: usize,
    },
    /// Add to it.
    Add(Atom),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Copy,
    Constant(BytecodeId),
    /// A cell. Pure unboxed code also writes so a constructor that has an encoding, and holds the result as a word.
    Make(Tag),
    /// Such a constructor, once the pure passes are over. It deoptimises if a field does not fit.
    Encode(Tag),
    /// Such a constructor in a real cell, which this code only returns.
    Box(Tag),
    /// The cell of a call that no rule matches. It is expected to be rare.
    Stuck(Tag),
    /// A function with its first few arguments.
    Closure(FnId),
    Call(FnId),
    /// Applies any value to up to [`layout::MAX_ARITY`] arguments.
    Apply,
    /// Applies a closure that is known to take just that many.
    Invoke,
    /// How many arguments a closure takes; 0 for any other value.
    Arity,
    /// Whether a closure runs this entry function.
    Enters(FnId),
    /// The entry of a table of the unit, at these atoms.
    Lookup(u32),
    /// See [`layout::Service`] for these.
    Bytecode,
    Fresh,
    Equal,
    IsData,
    Mentions,
    Normalise,
    Count,
    Base,
    /// `s^k(x)`. Like a constructor, it says nothing of `x`.
    Successors(u64),
    /// The `x` of a known `s^k(x)`.
    Predecessor(u64),
    IsClosed,
    /// Arithmetic needs all its operands. Only the first of `Add` and `Subtract` may be stuck.
    Add,
    /// The second operand is no greater than the first.
    Subtract,
    /// The same, where the result is known to be positive.
    Excess,
    Multiply,
    Binary(Binary),
    Minimum,
    Less,
    /// An array of so many copies of a default. It needs the number.
    NewArray(Constructors),
    /// The constructor of arrays. It needs the cells of its list, and in speculative code it is a flat array.
    Pack(Constructors),
    /// Any value, in a form that a [`Case`] can take apart.
    Unpack,
    /// It may be false of any value, and is true only of an array whose list is not stuck.
    IsFlat(Constructors),
    /// These three need an array and a position. In general code, the one must be flat and the other closed.
    Length,
    Get,
    /// Once references are counted, it consumes the array and the element. It writes in place unless the array is shared.
    /// Every element is held so.
    Set(Rep),
    /// Takes a reference.
    Retain,
    /// Gives one up.
    Release,
    /// Gives up a cell, and owns those of its fields that are listed. [`Atom::ABSENT`] stands for each other one.
    /// If `token`, the result is a cell with the same contents that nothing else refers to.
    Dismantle {
        tag: Tag,
        token: bool,
    },
    /// Builds a cell in a token, with a new tag if there is one. A field that is [`Atom::ABSENT`] stays.
    Reuse(Option<Tag>),
    /// Frees a token with this many fields.
    Discard(usize),
}

/// An operation of two closed numerals, as the [`layout::Service`] of the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Quotient,
    Remainder,
    Power,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Atom {
    Var(Var),
    /// A value that is no pointer.
    Word(u64),
}

/// A variable or a label.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Var(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FnId(pub u32);

/// What is known of how a value is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rep {
    /// Never a pointer, so it needs no counting.
    Word,
    Pointer,
    Any,
}

pub type VarSet = BTreeSet<Var>;

/// The variables of one function.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Vars(Vec<Rep>);

impl Vars {
    pub fn fresh(&mut self, rep: Rep) -> Var {
        self.0.push(rep);
        Var(self.0.len() as u32 - 1)
    }

    pub fn rep(&self, atom: impl Into<Atom>) -> Rep {
        atom.into().var().map_or(Rep::Word, |var| self.0[var.0 as usize])
    }

    /// Records more of what is known.
    pub fn refine(&mut self, var: Var, rep: Rep) {
        if rep != Rep::Any {
            self.0[var.0 as usize] = rep;
        }
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// Binds a new variable at the end of `lets`.
    pub fn bind(&mut self, lets: &mut Vec<Let>, rep: Rep, op: Op, args: impl Into<Vec<Atom>>) -> Atom {
        let var = self.fresh(rep);
        lets.push(Let { var, expr: Expr::Op(op, args.into()) });
        var.into()
    }

    /// A block that returns the result of one operation after `lets`.
    pub fn finish(&mut self, mut lets: Vec<Let>, rep: Rep, op: Op, args: impl Into<Vec<Atom>>) -> Block {
        let result = self.bind(&mut lets, rep, op, args);
        Block::new(lets, End::Return(result))
    }
}

impl Atom {
    pub const UNIT: Atom = Atom::Word(Tag::UNIT.atom());
    /// Marks a field that is left alone.
    pub const ABSENT: Atom = Atom::Word(0);

    pub fn numeral(number: u64) -> Atom {
        Atom::Word(layout::small(number))
    }

    pub fn as_numeral(self) -> Option<u64> {
        match self {
            Atom::Word(word) if word & 1 == 1 => Some(word >> 1),
            _ => None,
        }
    }

    pub fn var(self) -> Option<Var> {
        if let Atom::Var(var) = self { Some(var) } else { None }
    }
}

impl From<Var> for Atom {
    fn from(var: Var) -> Atom {
        Atom::Var(var)
    }
}

pub fn atoms(vars: &[Var]) -> Vec<Atom> {
    vars.iter().copied().map(Atom::Var).collect()
}

impl Op {
    /// Whether it runs other code.
    pub fn calls(self) -> bool {
        matches!(self, Op::Call(_) | Op::Apply | Op::Invoke | Op::Bytecode)
    }

    /// Whether it makes a cell of its arguments.
    pub fn builds(self) -> bool {
        matches!(self, Op::Make(_) | Op::Box(_) | Op::Stuck(_) | Op::Closure(_))
    }
}

impl Arm {
    pub fn new(test: Test, body: impl Into<Block>) -> Arm {
        Arm { test, fields: Vec::new(), body: body.into() }
    }
}

impl End {
    /// Branches on the numeral 1 or 0.
    pub fn branch(condition: Atom, yes: impl Into<Block>, no: impl Into<Block>) -> End {
        End::Case(Case { subject: condition, arms: vec![Arm::new(Test::Below(1), no), Arm::new(Test::Else, yes)] })
    }

    pub fn join(label: Var, params: Vec<Var>, handler: Block, body: Block) -> End {
        End::Join(Box::new(Join { label, params, handler, body }))
    }

    /// The blocks that control can pass to. A handler comes before the body that jumps to it.
    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        let (arms, join): (&[Arm], _) = match self {
            End::Case(case) => (&case.arms, None),
            End::Join(join) => (&[], Some([&join.handler, &join.body])),
            _ => (&[], None),
        };
        arms.iter().map(|arm| &arm.body).chain(join.into_iter().flatten())
    }

    pub fn blocks_mut(&mut self) -> impl Iterator<Item = &mut Block> {
        let (arms, join): (&mut [Arm], _) = match self {
            End::Case(case) => (&mut case.arms, None),
            End::Join(join) => (&mut [], Some([&mut join.handler, &mut join.body])),
            _ => (&mut [], None),
        };
        arms.iter_mut().map(|arm| &mut arm.body).chain(join.into_iter().flatten())
    }
}

impl From<End> for Block {
    fn from(end: End) -> Block {
        Block::new(Vec::new(), end)
    }
}

impl Block {
    pub fn new(lets: Vec<Let>, end: End) -> Block {
        Block { lets, end, free: VarSet::default() }
    }

    pub fn deopts(&self) -> bool {
        matches!(self.end, End::Deopt)
    }

    /// The blocks that bindings take their values from.
    pub fn inner_mut(&mut self) -> impl Iterator<Item = &mut Block> {
        self.lets.iter_mut().filter_map(|binding| match &mut binding.expr {
            Expr::Block(inner) => Some(&mut **inner),
            Expr::Op(..) => None,
        })
    }

    /// Visits this block and all those inside it.
    pub fn each_block(&self, visit: &mut impl FnMut(&Block)) {
        visit(self);
        for binding in &self.lets {
            if let Expr::Block(inner) = &binding.expr {
                inner.each_block(visit);
            }
        }
        self.end.blocks().for_each(|block| block.each_block(visit));
    }

    /// Visits every operation inside, tail calls included.
    pub fn each_op(&self, visit: &mut impl FnMut(Op, &[Atom])) {
        self.each_block(&mut |block| {
            for binding in &block.lets {
                if let Expr::Op(op, args) = &binding.expr {
                    visit(*op, args);
                }
            }
            if let End::Tail(tail) = &block.end {
                visit(tail.op, &tail.args);
            }
        });
    }

    pub fn has_op(&self, wanted: impl Fn(Op) -> bool) -> bool {
        let mut found = false;
        self.each_op(&mut |op, _| found |= wanted(op));
        found
    }

    /// Visits the blocks that return this block's value.
    pub fn each_exit(&mut self, visit: &mut impl FnMut(&mut Block)) {
        match self.end {
            End::Return(_) => visit(self),
            _ => self.end.blocks_mut().for_each(|block| block.each_exit(visit)),
        }
    }

    /// The operation that this block itself binds to `atom`.
    pub fn definition(&self, atom: Atom) -> Option<(Op, &[Atom])> {
        match &self.lets.iter().rev().find(|binding| Atom::Var(binding.var) == atom)?.expr {
            Expr::Op(op, args) => Some((*op, args)),
            Expr::Block(_) => None,
        }
    }

    /// A rough measure of the machine code.
    pub fn size(&self) -> usize {
        let mut size = 0;
        self.each_op(&mut |op, args| size += if op.calls() || op.builds() { 3 + args.len() / 2 } else { 1 });
        self.each_block(&mut |block| size += block.end.blocks().count());
        size
    }
}
