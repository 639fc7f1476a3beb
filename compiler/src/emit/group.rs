//! Writes a function of the program, together with those that it reaches by tail calls within its group.

use super::body::Body;
use super::cells::Writer;
use crate::ir::{Context, End, Op, Tail};
use crate::options::Pass;
use crate::passes;
use crate::unit::{Instance, World};
use cac_runtime::control::Stop;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, StackSlot, StackSlotData, StackSlotKind, Value};
use cranelift_frontend::Variable;
use cranelift_module::Module;
use rustc_hash::FxHashMap;

pub fn write<M: Module>(writer: &mut Writer<M>, instance: Instance, params: &[Value]) -> Result<(), Stop> {
    writer.world = writer.compiler[instance.id].world;
    let (mut group, mut functions, mut pending) =
        (vec![(instance, writer.builder.create_block())], Vec::new(), Pending::None);
    while let Some(&(member, _)) = group.get(functions.len()) {
        let function = writer.compiler.counted(member)?;
        function.body.each_block(&mut |block| {
            let End::Tail(tail) = &block.end else { return };
            if let Some(callee) =
                jump_target(writer, member, tail).filter(|&callee| group.iter().all(|known| known.0 != callee))
            {
                group.push((callee, writer.builder.create_block()));
            }
            if let Pending::None = pending {
                pending = Pending::start(writer, tail.context);
            }
        });
        functions.push(function);
    }
    for (&(_, block), function) in group.iter().zip(&functions) {
        for _ in &function.params {
            writer.builder.append_block_param(block, I64);
        }
    }
    writer.jump(group[0].1, params);
    let target = |member: usize, tail: &Tail| {
        let callee = jump_target(writer, group[member].0, tail)?;
        group.iter().position(|known| known.0 == callee)
    };
    let is_wanted =
        writer.world == World::Closed && writer.compiler.runs(Pass::Tables) && !writer.compiler.unit.options.profile;
    let starts = match is_wanted.then(|| passes::transducer(&functions, &target)).flatten() {
        Some(transducer) => super::turn::write(writer, &transducer, &group, pending)?,
        None => group.iter().map(|member| member.1).collect(),
    };
    for ((&(instance, _), function), block) in group.iter().zip(&functions).zip(starts) {
        writer.builder.switch_to_block(block);
        let values = function.params.iter().copied().zip(writer.builder.block_params(block).to_vec()).collect();
        let (conditions, labels) = (FxHashMap::default(), FxHashMap::default());
        let mut body = Body { writer, instance, function, group: &group, pending, values, conditions, labels };
        body.prologue()?;
        body.block(&function.body)?;
    }
    Ok(())
}

/// The callee of a tail call, if that call is a jump.
pub fn jump_target<M>(writer: &Writer<M>, from: Instance, tail: &Tail) -> Option<Instance> {
    let Op::Call(id) = tail.op else { return None };
    let (own, callee) = (writer.compiler[from.id].convention.as_ref()?, writer.compiler[id].convention.as_ref()?);
    let is_near = id == from.id || own.merged && own.component == callee.component;
    (is_near && writer.compiler.runs(Pass::Loops)).then_some(Instance { id, consuming: tail.consuming })
}

/// The work that earlier turns of a loop have left for its result.
#[derive(Clone, Copy)]
pub enum Pending {
    None,
    /// The result goes to the address in the variable. The slot then holds the whole.
    Hole(Variable, StackSlot),
    /// Twice the number to add.
    Sum(Variable),
}

impl Pending {
    fn start<M: Module>(writer: &mut Writer<M>, context: Context) -> Pending {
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
