//! Writes a table-driven loop: the one iteration that a [`LoopTable`] has merged.

use super::body::Body;
use super::cells::{Writer, field};
use super::loop_table::{Column, LoopTable};
use super::pending::Pending;
use crate::ir::{Atom, Context, End, Expr, Instance, Rep, Rewrite, Var};
use cac_runtime::control::Stop;
use cac_runtime::layout::IMMEDIATE_BITS;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, Value};
use cranelift_module::Module;
use rustc_hash::FxHashMap;

/// Makes each member of the group start with the merged iteration. Gives the blocks where their usual code belongs.
pub fn write<M: Module>(
    writer: &mut Writer<M>,
    table: &LoopTable,
    group: &[(Instance, Block)],
    pending: Pending,
) -> Result<Vec<Block>, Stop> {
    writer.fire(Rewrite::TableLoop);
    let arity = table.function.params.len();
    let mut block_of = |count: usize| {
        let block = writer.builder.create_block();
        for _ in 0..count {
            writer.builder.append_block_param(block, I64);
        }
        block
    };
    let (usual, merged, other): (Vec<Block>, Block, Block) =
        (group.iter().map(|_| block_of(arity)).collect(), block_of(arity + 1), block_of(0));
    let state_of = |member: usize| member as u64 * table.state_size + 1;
    for (member, &(_, block)) in group.iter().enumerate() {
        writer.builder.switch_to_block(block);
        let args = [writer.builder.block_params(block).to_vec(), vec![writer.word(state_of(member))]].concat();
        writer.jump(merged, &args);
    }

    writer.builder.switch_to_block(merged);
    writer.poll();
    let params = writer.builder.block_params(merged).to_vec();
    let mut values = table.function.params.iter().copied().zip(params.iter().copied()).collect();
    let row = find_row(writer, table, &mut values, params[arity], other)?;
    let next = writer.load(row, -1);
    writer.leave_unless(next, other);
    let mut function = table.function.clone();
    let mut operations = Vec::new();
    for binding in &table.iteration.lets {
        operations.extend(if let Expr::Op(op, args) = &binding.expr {
            Some((binding.var, *op, args.clone()))
        } else {
            None
        });
    }
    let End::Tail(tail) = &table.iteration.end else { unreachable!("an iteration ends in a jump") };
    let (mut args, mut headers) = (tail.args.clone(), FxHashMap::default());
    let mut context = tail.context;
    for (index, &column) in table.columns.iter().enumerate() {
        let (value, var) = (writer.load(row, field(index) - 1), function.vars.fresh(Rep::Word));
        values.insert(var, value);
        match column {
            Column::Header { binding } => headers.extend([(binding, value)]),
            Column::Argument { binding, position } if binding < operations.len() => {
                operations[binding].2[position] = var.into()
            }
            Column::Argument { position, .. } if position < arity => args[position] = var.into(),
            Column::Argument { .. } => context = Context::Add(Atom::Var(var)),
        }
    }
    let (conditions, labels, wrapping, lengths) = Default::default();
    let mut body = Body {
        writer,
        instance: group[0].0,
        function: &function,
        group,
        pending,
        values,
        conditions,
        labels,
        wrapping,
        lengths,
    };
    for (binding, (var, op, args)) in operations.into_iter().enumerate() {
        let Some(value) = body.operation(var, op, &args) else { continue };
        body.values.insert(var, value);
        headers.get(&binding).into_iter().for_each(|&header| body.writer.store(header, value, 0));
    }
    let args = [body.values(&args), vec![next]].concat();
    body.extend_pending(context);
    writer.jump(merged, &args);

    writer.builder.switch_to_block(other);
    let passed: Vec<BlockArg> = params[..arity].iter().map(|&param| param.into()).collect();
    for (member, &block) in usual.iter().enumerate().skip(1) {
        let (is_it, next) = (
            writer.ins().icmp_imm_u(IntCC::Equal, params[arity], state_of(member) as i64),
            writer.builder.create_block(),
        );
        writer.ins().brif(is_it, block, &passed, next, &[]);
        writer.builder.switch_to_block(next);
    }
    writer.jump(usual[0], &params[..arity]);
    Ok(usual)
}

/// The address of the row, plus one. It leaves for `other` if a value is on no axis, and loads the fields of the cells.
fn find_row<M: Module>(
    writer: &mut Writer<M>,
    table: &LoopTable,
    values: &mut FxHashMap<Var, Value>,
    state: Value,
    other: Block,
) -> Result<Value, Stop> {
    let rows = writer.emitter.table(&table.rows)?;
    let mut row = writer.address(rows);
    for axis in &table.axes {
        let subject = values[&axis.subject];
        let index = if axis.fields.is_empty() {
            writer.atom_index(subject, axis.first.atom())
        } else {
            let bits = writer.ins().band_imm_u(subject, IMMEDIATE_BITS as i64);
            writer.leave_if(bits, other);
            let tag = writer.tag(subject);
            let tag = writer.ins().uextend(I64, tag);
            writer.ins().iadd_imm_s(tag, -i64::from(axis.first.0))
        };
        let is_inside = writer.ins().icmp_imm_u(IntCC::UnsignedLessThan, index, i64::from(axis.count));
        writer.leave_unless(is_inside, other);
        values.extend(
            axis.fields.iter().enumerate().map(|(position, &var)| (var, writer.load(subject, field(position)))),
        );
        let offset = writer.ins().imul_imm_u(index, axis.stride as i64);
        row = writer.ins().iadd(row, offset);
    }
    Ok(writer.ins().iadd(row, state))
}
