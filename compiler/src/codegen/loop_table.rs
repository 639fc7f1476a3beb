//! Merges the iterations of a loop that differ only in constants into one iteration that reads a table (`tables`).
//!
//! ```text
//! add(o(p), o(q)) => o(add(p, q))            row = table[state][tag of x][tag of y]
//! add(i(p), i(q)) => o(carry(p, q))    =>    make a cell with the tag in row
//! carry(o(p), i(q)) => o(carry(p, q)) …      go on with the fields of x and y, in the state in row
//! ```
//!
//! Digits are unpredictable, so the branches on them cost far more than the work. This finds the table, in counted
//! code. `table_loop` writes the merged iteration in front of the usual code, which still does all other cases.

use crate::ir::{Atom, Block, Context, End, Expr, Function, Op, Rep, Tail, Test, Var};
use cac_runtime::layout::{self, Tag};
use rustc_hash::FxHashMap;

const MOST_ROWS: usize = 512;

pub struct LoopTable<'f> {
    /// The member that `axes` and `iteration` come from.
    pub function: &'f Function,
    pub axes: Vec<Axis<'f>>,
    pub iteration: &'f Block,
    /// What each word of a row stands for, after the first. That one is the offset of the next state's rows, plus one;
    /// or zero in a row that is left to the usual code.
    pub columns: Vec<Column>,
    pub rows: Vec<u64>,
    /// In bytes.
    pub state_size: u64,
}

/// A value that selects the row: a cell with one of some neighbouring tags, or such an atom.
pub struct Axis<'f> {
    pub subject: Var,
    /// Empty for an atom.
    pub fields: &'f [Var],
    pub first: Tag,
    pub count: u32,
    /// In bytes.
    pub stride: u64,
}

/// A constant of the iteration. The tail call counts as the last binding, and its addend as its last argument.
#[derive(Clone, Copy, PartialEq)]
pub enum Column {
    Header { binding: usize },
    Argument { binding: usize, position: usize },
}

/// A path of tests that ends in a jump.
struct Iteration<'f> {
    member: usize,
    tests: Vec<(Var, Tag, &'f [Var])>,
    block: &'f Block,
    target: usize,
    /// Equal for iterations that do the same, but for their constants.
    skeleton: Vec<Bone>,
    constants: Vec<(Column, u64)>,
}

#[derive(PartialEq, Eq, Hash)]
enum Bone {
    Op(Op),
    /// By the order of binding.
    Var(usize, Rep),
    Word(u64),
    Constant,
}

/// `target` gives the member that a member's tail call jumps to.
pub fn find<'f>(members: &'f [Function], target: &dyn Fn(usize, &Tail) -> Option<usize>) -> Option<LoopTable<'f>> {
    let (mut iterations, mut jumps) = (Vec::new(), 0);
    for (member, function) in members.iter().enumerate() {
        if function.params.len() != members[0].params.len() {
            return None;
        }
        let target = |block: &Block| if let End::Tail(tail) = &block.end { target(member, tail) } else { None };
        function.body.each_block(&mut |block| jumps += usize::from(target(block).is_some()));
        paths(&function.body, &mut Vec::new(), &mut |tests, block| {
            iterations.extend(target(block).and_then(|target| Iteration::new(member, function, tests, block, target)));
        });
    }
    let mut classes: FxHashMap<&[Bone], usize> = FxHashMap::default();
    iterations.iter().for_each(|iteration| *classes.entry(&iteration.skeleton).or_default() += 1);
    let model = iterations
        .iter()
        .find(|iteration| classes[&iteration.skeleton[..]] >= 2 && 4 * classes[&iteration.skeleton[..]] >= 3 * jumps)?;
    tabulate(
        members,
        &iterations.iter().filter(|iteration| iteration.skeleton == model.skeleton).collect::<Vec<&Iteration>>(),
    )
}

type Tests<'f> = [(Var, Tag, &'f [Var])];

fn paths<'f>(block: &'f Block, tests: &mut Vec<(Var, Tag, &'f [Var])>, visit: &mut impl FnMut(&Tests<'f>, &'f Block)) {
    match &block.end {
        End::Join(join) if block.lets.is_empty() => paths(&join.body, tests, visit),
        End::Case(case) if block.lets.is_empty() => {
            for arm in &case.arms {
                let (subject, tag) = match (case.subject, arm.test) {
                    (Atom::Var(subject), Test::Cell(tag)) if !tag.is_closure() => (subject, tag),
                    (Atom::Var(subject), Test::Word(word)) if word & 3 == 2 => (subject, Tag((word >> 2) as u32)),
                    _ => continue,
                };
                tests.push((subject, tag, &arm.fields));
                paths(&arm.body, tests, visit);
                tests.pop();
            }
        }
        _ => visit(tests, block),
    }
}

impl<'f> Iteration<'f> {
    fn new(
        member: usize,
        function: &Function,
        tests: &Tests<'f>,
        block: &'f Block,
        target: usize,
    ) -> Option<Iteration<'f>> {
        let End::Tail(tail) = &block.end else { return None };
        let fields = tests.iter().flat_map(|test| test.2).copied();
        let bound = function.params.iter().copied().chain(fields).chain(block.lets.iter().map(|binding| binding.var));
        let numbers: FxHashMap<Var, usize> = bound.zip(0..).collect();
        let bone = |var: Var| Some(Bone::Var(*numbers.get(&var)?, function.vars.rep(var)));
        let (mut skeleton, mut constants, mut tokens) = (Vec::new(), Vec::new(), FxHashMap::default());
        for test in tests {
            skeleton.extend([bone(test.0)?, Bone::Word(test.2.len() as u64)]);
        }
        let mut last = tail.args.clone();
        match tail.context {
            Context::None => {}
            Context::Hole { whole, cell, field } => {
                skeleton.extend([bone(whole)?, bone(cell)?, Bone::Word(field as u64)])
            }
            Context::Add(addend) => last.push(addend),
        }
        let operations = block.lets.iter().map(|binding| match &binding.expr {
            Expr::Op(op, args) => (binding.var, *op, &args[..]),
            Expr::Block(_) => unreachable!("inner blocks are flattened"),
        });
        for (binding, (var, op, args)) in operations.chain([(Var(u32::MAX), Op::Copy, &last[..])]).enumerate() {
            let mut header =
                |tag: Tag, fields: usize| constants.push((Column::Header { binding }, layout::header(tag, fields)));
            skeleton.push(Bone::Op(match op {
                Op::Make(tag) => {
                    header(tag, args.len());
                    Op::Make(Tag::UNIT)
                }
                Op::Reuse(tag) => {
                    header(tag.or_else(|| tokens.get(&args[0]).copied())?, args.len() - 1);
                    Op::Reuse(None)
                }
                Op::Dismantle { tag, token } => {
                    tokens.insert(Atom::Var(var), tag);
                    Op::Dismantle { tag: Tag::UNIT, token }
                }
                op => op,
            }));
            for (position, &atom) in args.iter().enumerate() {
                skeleton.push(match atom {
                    Atom::Var(var) => bone(var)?,
                    Atom::Word(word)
                        if atom == Atom::ABSENT || !matches!(op, Op::Make(_) | Op::Reuse(_) | Op::Copy) =>
                    {
                        Bone::Word(word)
                    }
                    Atom::Word(word) => {
                        constants.push((Column::Argument { binding, position }, word));
                        Bone::Constant
                    }
                });
            }
        }
        Some(Iteration { member, tests: tests.to_vec(), block, target, skeleton, constants })
    }
}

fn tabulate<'f>(members: &'f [Function], iterations: &[&Iteration<'f>]) -> Option<LoopTable<'f>> {
    let model = iterations[0];
    let width = 1 + model.constants.len();
    let (mut axes, mut size) = (Vec::new(), 8 * width as u64);
    for (depth, &(subject, _, fields)) in model.tests.iter().enumerate() {
        let tags: std::collections::BTreeSet<Tag> =
            iterations.iter().map(|iteration| iteration.tests[depth].1).collect();
        let (first, count) = (*tags.first()?, tags.len() as u32);
        // A tag in between could be that of a cell with fewer fields.
        if tags.last()?.0 - first.0 >= count {
            return None;
        }
        axes.push(Axis { subject, fields, first, count, stride: size });
        size = size.checked_mul(count.into()).filter(|&size| size <= (8 * width * MOST_ROWS) as u64)?;
    }
    axes.iter().find(|axis| axis.count > 1)?;
    let mut rows = vec![0; members.len() * size as usize / 8];
    for iteration in iterations {
        let offsets =
            iteration.tests.iter().zip(&axes).map(|(test, axis)| u64::from(test.1.0 - axis.first.0) * axis.stride);
        let row = &mut rows[(iteration.member as u64 * size + offsets.sum::<u64>()) as usize / 8..][..width];
        row[0] = iteration.target as u64 * size + 1;
        row[1..].iter_mut().zip(&iteration.constants).for_each(|(word, constant)| *word = constant.1);
    }
    let columns = model.constants.iter().map(|constant| constant.0).collect();
    Some(LoopTable { function: &members[model.member], axes, iteration: model.block, columns, rows, state_size: size })
}
