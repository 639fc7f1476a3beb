//! The IR as text, for `cac explain` and for tests.

use super::syntax::{Atom, Block, Context, End, Expr, FnId, Function, Op, Test, Var, atoms};
use super::unit::Unit;
use cac_runtime::layout::Tag;

/// `borrowed` marks the parameters that are written with `&`, and `tag` names a tag.
pub fn function(unit: &Unit, id: FnId, function: &Function, borrowed: &[bool], tag: &dyn Fn(Tag) -> String) -> String {
    let mark = |position: usize| if borrowed.get(position) == Some(&true) { "&" } else { "" };
    let param = |(position, var): (usize, &Var)| format!("{}v{}", mark(position), var.0);
    let params: Vec<String> = function.params.iter().enumerate().map(param).collect();
    let mut printer = Printer { unit, tag, text: format!("fn {}({})\n", unit[id].name, params.join(", ")) };
    printer.block(&function.body, 1);
    printer.text
}

struct Printer<'a> {
    unit: &'a Unit,
    tag: &'a dyn Fn(Tag) -> String,
    text: String,
}

impl Printer<'_> {
    fn block(&mut self, block: &Block, depth: usize) {
        for binding in &block.lets {
            match &binding.expr {
                Expr::Op(
                    op @ (Op::Retain | Op::Release | Op::Discard(_) | Op::Dismantle { token: false, .. }),
                    args,
                ) => {
                    self.line(depth, self.operation(*op, args));
                }
                Expr::Op(op, args) => self.line(depth, format!("v{} = {}", binding.var.0, self.operation(*op, args))),
                Expr::Block(inner) => {
                    self.line(depth, format!("v{} =", binding.var.0));
                    self.block(inner, depth + 1);
                }
            }
        }
        match &block.end {
            End::Return(atom) => self.line(depth, format!("return {}", self.atom(*atom))),
            End::Jump(label, args) => self.line(depth, format!("jump j{}({})", label.0, self.list(args))),
            End::Deopt => self.line(depth, "deoptimise".into()),
            End::Tail(tail) => {
                let context = match tail.context {
                    Context::None => String::new(),
                    Context::Hole { whole, cell, field } => {
                        format!(" into field {field} of v{} in v{}", cell.0, whole.0)
                    }
                    Context::Add(addend) => format!(" plus {}", self.atom(addend)),
                };
                self.line(depth, format!("tail {}{context}", self.operation(tail.op, &tail.args)));
            }
            End::Case(case) => {
                self.line(depth, format!("case {}", self.atom(case.subject)));
                for arm in &case.arms {
                    let test = match arm.test {
                        Test::Word(word) => self.atom(Atom::Word(word)),
                        Test::Cell(tag) => format!("{}({})", self.tag(tag), self.list(&atoms(&arm.fields))),
                        Test::Encoded(tag) => format!("encoded {}({})", self.tag(tag), self.list(&atoms(&arm.fields))),
                        Test::Below(bound) => format!("< {bound}"),
                        Test::Else => "else".into(),
                    };
                    self.line(depth, format!("| {test}"));
                    self.block(&arm.body, depth + 1);
                }
            }
            End::Join(join) => {
                self.block(&join.body, depth);
                self.line(depth, format!("j{}({}):", join.label.0, self.list(&atoms(&join.params))));
                self.block(&join.handler, depth + 1);
            }
        }
    }

    fn operation(&self, op: Op, args: &[Atom]) -> String {
        let name = match op {
            Op::Constant(constant) => return format!("constant {}", constant.0),
            Op::Make(tag) => format!("make {}", self.tag(tag)),
            Op::Encode(tag) => format!("encode {}", self.tag(tag)),
            Op::Box(tag) => format!("box {}", self.tag(tag)),
            Op::Stuck(tag) => format!("stuck {}", self.tag(tag)),
            Op::Closure(id) => format!("closure {}", self.unit[id].name),
            Op::Call(id) => format!("call {}", self.unit[id].name),
            Op::Enters(id) => format!("enters {}", self.unit[id].name),
            Op::Successors(count) => return format!("{} + {count}", self.list(args)),
            Op::Predecessor(count) => return format!("{} - {count}", self.list(args)),
            Op::Binary(operation) => format!("{operation:?}").to_lowercase(),
            Op::NewArray(array) => format!("new {}", self.tag(array.wrapper)),
            Op::Pack(array) => format!("pack {}", self.tag(array.wrapper)),
            Op::IsFlat(array) => format!("is flat {}", self.tag(array.wrapper)),
            Op::Set(_) => "set".into(),
            Op::Lookup(table) => format!("table {table}"),
            Op::Dismantle { .. } => {
                let kept: Vec<Atom> = args.iter().map(|atom| atom.var().map_or(Atom::ABSENT, Atom::Var)).collect();
                return format!("dismantle({})", self.list(&kept));
            }
            Op::Reuse(Some(tag)) => format!("reuse as {}", self.tag(tag)),
            Op::Reuse(None) => "reuse".into(),
            Op::Discard(_) => "discard".into(),
            _ => format!("{op:?}").to_lowercase(),
        };
        format!("{name}({})", self.list(args))
    }

    fn atom(&self, atom: Atom) -> String {
        match atom {
            Atom::Var(var) => format!("v{}", var.0),
            Atom::ABSENT => "_".into(),
            Atom::Word(word) => atom.as_numeral().map_or_else(|| self.tag(Tag((word >> 2) as u32)), |n| n.to_string()),
        }
    }

    fn tag(&self, tag: Tag) -> String {
        (self.tag)(tag)
    }

    fn list(&self, atoms: &[Atom]) -> String {
        atoms.iter().map(|&atom| self.atom(atom)).collect::<Vec<String>>().join(", ")
    }

    fn line(&mut self, depth: usize, text: String) {
        self.text.extend([&"  ".repeat(depth), &text, "\n"]);
    }
}
