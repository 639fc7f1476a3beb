//! Well-formed IR. Each pass may assume it and must keep it, and may assume nothing else.
//!
//! 1. Each variable and label is bound once, and is used only where it is in scope. A jump passes one value for each
//!    parameter of its label. It does not leave an inner block, and a handler does not jump to its own label.
//! 2. Before counting, every binding is used, and [`Block::free`] is exact.
//! 3. A case has an arm. Its tests differ, only the last may be [`Test::Else`], and only a constructor has fields.
//!    [`Test::Below`] mixes with no test but `Else`, and its bounds rise from 1.
//! 4. Each operation has its number of operands, and belongs to the function's [`Mode`] and [`Stage`]. So does a callee.
//! 5. [`Atom::ABSENT`] is only an operand of counting, or the hole of a tail call. Only cells are built between a hole
//!    and its call.
//! 6. A constructor with an encoding has its number of fields. It is a cell at the pure stage, and encoded after it.
//!
//! The rest holds of runs, so the tests' reference interpreter checks it: some test of each case passes; a variable is
//! held as its [`super::Rep`] says; operands meet the conditions that [`Op`] states; general code never deoptimises.

use super::audit::Stage;
use super::live::annotate;
use super::syntax::{Atom, Block, Case, Context, End, Expr, FnId, Function, Op, Tail, Test, Var};
use super::unit::{Mode, Unit};
use cac_runtime::layout::{MAX_ARITY, MAX_SMALL, Tag};
use rustc_hash::FxHashSet;

type Verdict = Result<(), String>;

/// The error says which condition `function` breaks, as code for `id`.
pub fn verify(unit: &Unit, id: FnId, function: &Function, stage: Stage) -> Verdict {
    let scope = vec![Binding::Unbound; function.vars.count()];
    let mut verifier = Verifier { unit, mode: unit[id].mode, stage, scope, bound: Vec::new(), depth: 0 };
    require(function.params.len() == unit[id].params.len(), || "it has the wrong number of parameters".into())?;
    function.params.iter().try_for_each(|&param| verifier.bind(param, Binding::Value))?;
    verifier.block(&function.body)?;
    let mut annotated = function.body.clone();
    if stage < Stage::Counted {
        annotate(&mut annotated);
    }
    require(annotated == function.body, || "a binding is unused, or the free variables are out of date".into())
}

#[derive(Clone, Copy, PartialEq)]
enum Binding {
    Unbound,
    Value,
    /// `depth` counts the inner blocks around it.
    Label {
        arity: usize,
        depth: usize,
    },
    OutOfScope,
}

struct Verifier<'a> {
    unit: &'a Unit,
    mode: Mode,
    stage: Stage,
    scope: Vec<Binding>,
    /// What is in scope, the innermost last.
    bound: Vec<Var>,
    depth: usize,
}

impl Verifier<'_> {
    fn block(&mut self, block: &Block) -> Verdict {
        self.with(&[], |this| {
            for binding in &block.lets {
                match &binding.expr {
                    Expr::Op(op, args) => {
                        this.operation(*op, args)?;
                        this.holes(block, binding.var, *op, args)?;
                    }
                    Expr::Block(inner) => {
                        require(this.stage < Stage::Flat, || "an inner block is left".into())?;
                        this.depth += 1;
                        this.block(inner)?;
                        this.depth -= 1;
                    }
                }
                this.bind(binding.var, Binding::Value)?;
            }
            this.end(block)
        })
    }

    fn end(&mut self, block: &Block) -> Verdict {
        match &block.end {
            End::Return(atom) => self.values(&[*atom]),
            End::Case(case) => self.case(case),
            End::Join(join) => {
                self.with(&join.params, |this| this.block(&join.handler))?;
                self.with(&[], |this| {
                    this.bind(join.label, Binding::Label { arity: join.params.len(), depth: this.depth })?;
                    this.block(&join.body)
                })
            }
            End::Jump(label, args) => {
                let wanted = Binding::Label { arity: args.len(), depth: self.depth };
                require(self.scope.get(label.0 as usize) == Some(&wanted), || format!("a jump to {label:?} is wrong"))?;
                self.values(args)
            }
            End::Tail(tail) => self.tail(block, tail),
            End::Deopt => Ok(()),
        }
    }

    fn case(&mut self, Case { subject, arms }: &Case) -> Verdict {
        self.values(&[*subject])?;
        let counts = matches!(arms.first().ok_or("a case has no arm")?.test, Test::Below(_));
        let (mut seen, mut low) = (FxHashSet::default(), 0);
        for (position, arm) in arms.iter().enumerate() {
            let fits = match arm.test {
                Test::Else => position == arms.len() - 1,
                Test::Below(bound) => counts && std::mem::replace(&mut low, bound) < bound && bound <= MAX_SMALL,
                Test::Word(_) => !counts && seen.insert(arm.test),
                Test::Cell(tag) | Test::Encoded(tag) => {
                    !counts
                        && seen.insert(arm.test)
                        && self.has_form(tag, arm.test != Test::Cell(tag), arm.fields.len())
                }
            };
            let binds = matches!(arm.test, Test::Cell(_) | Test::Encoded(_));
            require(fits && binds != arm.fields.is_empty(), || format!("the arm {:?} is out of place", arm.test))?;
            self.with(&arm.fields, |this| this.block(&arm.body))?;
        }
        Ok(())
    }

    fn tail(&mut self, block: &Block, tail: &Tail) -> Verdict {
        require(self.stage >= Stage::Tails && self.depth == 0 && tail.op.calls(), || {
            "a tail call is misplaced".into()
        })?;
        self.operation(tail.op, &tail.args)?;
        self.values(&tail.args)?;
        match tail.context {
            Context::None => Ok(()),
            Context::Add(addend) => self.values(&[addend]),
            Context::Hole { whole, cell, field } => {
                let hole = match block.definition(cell.into()) {
                    Some((Op::Make(_), fields)) => fields.get(field),
                    Some((Op::Reuse(_), operands)) => operands.get(field + 1),
                    _ => None,
                };
                require(hole == Some(&Atom::ABSENT), || format!("{cell:?} has no hole in field {field}"))?;
                let mut later = block.lets.iter().skip_while(|binding| binding.var != cell);
                let only_builds = later.all(|binding| matches!(binding.expr, Expr::Op(Op::Make(_), _)));
                require(only_builds || self.stage == Stage::Counted, || format!("{cell:?} is built too early"))?;
                self.values(&[whole.into()])
            }
        }
    }

    fn operation(&self, op: Op, args: &[Atom]) -> Verdict {
        let (unit, count) = (self.unit, args.len());
        let has_operands = match op {
            Op::Constant(_) => count == 0,
            Op::Make(_) | Op::Encode(_) | Op::Box(_) | Op::Stuck(_) => count > 0,
            Op::Closure(function) => count < unit[function].params.len(),
            Op::Call(function) => count == unit[function].params.len(),
            Op::Apply | Op::Invoke => (2..=MAX_ARITY + 1).contains(&count),
            Op::Lookup(table) => count == unit.tables[table as usize].axes.len(),
            Op::Bytecode | Op::Set(_) => count == 3,
            Op::Equal | Op::Mentions | Op::Normalise | Op::Less | Op::Minimum => count == 2,
            Op::Add | Op::Subtract | Op::Excess | Op::Multiply => count == 2,
            Op::Successors(by) | Op::Predecessor(by) => count == 1 && by <= MAX_SMALL,
            Op::Binary(_) | Op::NewArray(_) | Op::Pack(_) | Op::Get => count == 2,
            Op::Unpack | Op::IsFlat(_) | Op::Length => count == 1,
            Op::Dismantle { .. } | Op::Reuse(_) => count > 1,
            Op::Copy | Op::Arity | Op::Enters(_) | Op::Fresh | Op::IsData | Op::Count | Op::Base | Op::IsClosed => {
                count == 1
            }
            Op::Retain | Op::Release | Op::Discard(_) => count == 1,
        };
        require(has_operands, || format!("{op:?} has {count} operands"))?;
        let belongs = match op {
            Op::Closure(function) | Op::Call(function) => unit[function].mode == self.mode,
            Op::Make(tag) | Op::Encode(tag) => self.has_form(tag, op != Op::Make(tag), count),
            Op::Box(_) => self.mode == Mode::Unboxed,
            Op::Enters(_) | Op::Lookup(_) | Op::IsData => self.mode.is_speculative(),
            Op::Stuck(_) | Op::Fresh | Op::Mentions | Op::Normalise => self.mode == Mode::General,
            Op::Count | Op::Base | Op::IsClosed | Op::IsFlat(_) => self.mode == Mode::General,
            Op::Retain | Op::Release | Op::Dismantle { .. } | Op::Reuse(_) | Op::Discard(_) => {
                self.stage == Stage::Counted
            }
            _ => true,
        };
        require(belongs, || format!("{op:?} is in {:?} code at the stage {:?}", self.mode, self.stage))?;
        args.iter().filter(|&&arg| arg != Atom::ABSENT).try_for_each(|&arg| self.values(&[arg]))
    }

    fn has_form(&self, tag: Tag, is_encoded: bool, fields: usize) -> bool {
        match self.unit.encoding(tag, self.mode) {
            Some(encoding) => is_encoded == (self.stage > Stage::Pure) && encoding.fields.len() == fields,
            None => !is_encoded,
        }
    }

    fn holes(&self, block: &Block, var: Var, op: Op, args: &[Atom]) -> Verdict {
        let is_filled = |position: usize| matches!(block.end, End::Tail(Tail { context: Context::Hole { cell, field, .. }, .. }) if (cell, field) == (var, position));
        let is_whole = args.iter().enumerate().all(|(position, &arg)| arg != Atom::ABSENT || is_filled(position));
        require(is_whole || matches!(op, Op::Dismantle { .. } | Op::Reuse(_)), || format!("{var:?} lacks an operand"))
    }

    fn values(&self, atoms: &[Atom]) -> Verdict {
        let is_value = |atom: Atom| match atom {
            Atom::Var(var) => self.scope.get(var.0 as usize) == Some(&Binding::Value),
            Atom::Word(word) => word & 3 != 0,
        };
        atoms.iter().try_for_each(|&atom| require(is_value(atom), || format!("{atom:?} is no value in scope")))
    }

    fn bind(&mut self, var: Var, binding: Binding) -> Verdict {
        let slot = self.scope.get_mut(var.0 as usize).filter(|slot| **slot == Binding::Unbound);
        *slot.ok_or_else(|| format!("{var:?} is bound twice, or is not of this function"))? = binding;
        self.bound.push(var);
        Ok(())
    }

    /// Runs `work` in a new scope that has `vars`.
    fn with(&mut self, vars: &[Var], work: impl FnOnce(&mut Self) -> Verdict) -> Verdict {
        let outer = self.bound.len();
        vars.iter().try_for_each(|&var| self.bind(var, Binding::Value))?;
        work(self)?;
        self.bound.drain(outer..).for_each(|var| self.scope[var.0 as usize] = Binding::OutOfScope);
        Ok(())
    }
}

fn require(holds: bool, fault: impl FnOnce() -> String) -> Verdict {
    if holds { Ok(()) } else { Err(fault()) }
}
