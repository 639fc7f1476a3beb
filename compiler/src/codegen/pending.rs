//! Tail calls that are jumps, and the work that they leave for the result.

use super::cells::Writer;
use crate::ir::{Context, Instance, Op, Tail, Unit};
use crate::options::Pass;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, StackSlot, StackSlotData, StackSlotKind};
use cranelift_frontend::Variable;
use cranelift_module::Module;

/// The callee of a tail call, if that call is a jump.
pub fn jump_target(unit: &Unit, from: Instance, tail: &Tail) -> Option<Instance> {
    let Op::Call(id) = tail.op else { return None };
    let (own, callee) = (unit[from.id].convention.as_ref()?, unit[id].convention.as_ref()?);
    let is_near = id == from.id || own.merged && own.component == callee.component;
    (is_near && unit.runs(Pass::Loops)).then_some(Instance { id, consuming: tail.consuming })
}

/// The work that earlier iterations of a loop have left for its result.
#[derive(Clone, Copy)]
pub enum Pending {
    None,
    /// The result goes to the address in the variable. The slot then holds the whole.
    Hole(Variable, StackSlot),
    /// Twice the number to add.
    Sum(Variable),
}

impl Pending {
    pub fn start<M: Module>(writer: &mut Writer<M>, context: Context) -> Pending {
        let variable = writer.builder.declare_var(I64);
        let (pending, first) = match context {
            Context::None => return Pending::None,
            Context::Hole { .. } => {
                let slot =
                    writer.builder.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 8, 3));
                (Pending::Hole(variable, slot), writer.ins().stack_addr(I64, slot, 0))
            }
            Context::Add(_) => (Pending::Sum(variable), writer.word(0)),
        };
        writer.builder.def_var(variable, first);
        pending
    }
}
