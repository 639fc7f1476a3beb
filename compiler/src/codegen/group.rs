//! Writes a function of the program, together with those that it reaches by tail calls within its group.

use super::body::Body;
use super::cells::Writer;
use super::pending::{Pending, jump_target};
use super::wrapping::wrapping;
use super::{loop_table, table_loop};
use crate::ir::{End, Instance, Rewrite, Tail};
use crate::options::Pass;
use crate::passes;
use cac_runtime::control::Stop;
use cranelift_codegen::ir::Value;
use cranelift_codegen::ir::types::I64;
use cranelift_module::Module;

pub fn write<M: Module>(writer: &mut Writer<M>, instance: Instance, params: &[Value]) -> Result<(), Stop> {
    writer.mode = writer.unit()[instance.id].mode;
    let (mut group, mut functions, mut pending) =
        (vec![(instance, writer.builder.create_block())], Vec::new(), Pending::None);
    while let Some(&(member, _)) = group.get(functions.len()) {
        let function = passes::counted(writer.source, member)?;
        function.body.each_block(&mut |block| {
            let End::Tail(tail) = &block.end else { return };
            if let Some(callee) =
                jump_target(writer.unit(), member, tail).filter(|&callee| group.iter().all(|known| known.0 != callee))
            {
                writer.fire(Rewrite::MergedLoop);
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
        let callee = jump_target(writer.unit(), group[member].0, tail)?;
        group.iter().position(|known| known.0 == callee)
    };
    let is_wanted = writer.mode.is_speculative() && writer.unit().runs(Pass::Tables);
    let starts = match is_wanted.then(|| loop_table::find(&functions, &target)).flatten() {
        Some(table) => table_loop::write(writer, &table, &group, pending)?,
        None => group.iter().map(|member| member.1).collect(),
    };
    for ((&(instance, _), function), block) in group.iter().zip(&functions).zip(starts) {
        writer.builder.switch_to_block(block);
        let values = function.params.iter().copied().zip(writer.builder.block_params(block).to_vec()).collect();
        let (conditions, labels, lengths) = Default::default();
        let wrapping = if writer.mode.is_speculative() { wrapping(&function.body) } else { Default::default() };
        let mut body =
            Body { writer, instance, function, group: &group, pending, values, conditions, labels, wrapping, lengths };
        body.prologue()?;
        body.block(&function.body)?;
    }
    Ok(())
}
