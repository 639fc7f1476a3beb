//! Lowers the symbols that are computed directly: polynomials, and the operations in the kernel's table of equations.
//!
//! General code tests the arguments first, and leaves those that are stuck to the rules.

use super::lowerer::{Lowerer, Lowering};
use crate::ir::{Atom, Binary, Block, End, Mode, Op, Rep, Rewrite};
use crate::options::Pass;
use cac_kernel::Limits;
use cac_kernel::eval::{Array, Evaluator, Operation, Primitive};
use cac_runtime::catalog::{Role, SymbolId, Type};
use cac_runtime::control::Stop;
use cac_runtime::layout::array::Constructors;
use cac_runtime::program::Head;
use std::sync::Arc;

impl Lowering<'_, '_> {
    /// The body of a symbol.
    pub fn symbol(&mut self, symbol: SymbolId, reps: &[Rep], args: &[Atom], result: Rep) -> Result<Block, Stop> {
        let inputs = &args[args.len() - self.lowerer.signature[symbol].inputs.len()..];
        let (mut block, tests) = match self.polynomial(symbol, inputs)? {
            Some(block) => (block, vec![Op::IsClosed; inputs.len()]),
            None => match self.lowerer.primitive(symbol)?.and_then(|it| self.direct(it, inputs, result)) {
                Some(found) => found,
                None => return self.rules(symbol, reps, args, result),
            },
        };
        if self.mode == Mode::General {
            let label = self.vars.fresh(Rep::Word);
            for (test, &argument) in tests.into_iter().zip(inputs).rev() {
                let mut lets = Vec::new();
                let passes = self.vars.bind(&mut lets, Rep::Word, test, [argument]);
                block = Block::new(lets, End::branch(passes, block, End::Jump(label, Vec::new())));
            }
            block = End::join(label, Vec::new(), self.rules(symbol, reps, args, result)?, block).into();
        }
        Ok(block)
    }

    /// The code of a primitive, and the tests that its first arguments must pass. Sums, products and comparisons are left
    /// to the passes, which know more shapes of them.
    fn direct(&mut self, primitive: Primitive, inputs: &[Atom], result: Rep) -> Option<(Block, Vec<Op>)> {
        let array = primitive.array.map(|array| self.lowerer.constructors(array));
        let binary = |operation: Binary| (Op::Binary(operation), vec![Op::IsClosed; 2]);
        let (op, tests) = match primitive.operation {
            Operation::Div => binary(Binary::Quotient),
            Operation::Mod => binary(Binary::Remainder),
            Operation::Pow => binary(Binary::Power),
            Operation::And => binary(Binary::And),
            Operation::Or => binary(Binary::Or),
            Operation::Xor => binary(Binary::Xor),
            Operation::ShiftLeft => binary(Binary::ShiftLeft),
            Operation::ShiftRight => binary(Binary::ShiftRight),
            Operation::Make => (Op::NewArray(array?), vec![Op::IsClosed]),
            Operation::Length => (Op::Length, vec![Op::IsFlat(array?)]),
            Operation::Get => (Op::Get, vec![Op::IsFlat(array?), Op::IsClosed]),
            Operation::Set => (Op::Set(self.vars.rep(inputs[2])), vec![Op::IsFlat(array?), Op::IsClosed]),
            _ => return None,
        };
        self.lowerer.unit.audit.fire(if array.is_some() { Rewrite::DirectArray } else { Rewrite::DirectArithmetic });
        let operands = if primitive.is_swapped { vec![inputs[1], inputs[0]] } else { inputs.to_vec() };
        Some((self.vars.finish(Vec::new(), result, op, operands), tests))
    }
}

impl Lowerer<'_> {
    /// If this is the constructor of a sort whose values some symbol reads or writes directly, they are built flat.
    ///
    /// Only speed depends on that. Any sort of the right shape is matched in both forms, so code that was compiled before
    /// such a symbol was declared stays right.
    pub fn flat_array(&mut self, constructor: SymbolId) -> Result<Option<Constructors>, Stop> {
        let signature = self.signature;
        let Role::Constructor(sort) = signature[constructor].role else { return Ok(None) };
        let Some(array) = signature.environment().array(sort) else { return Ok(None) };
        let (mut next, mut is_flat) = self.terms.arrays.get(&sort).copied().unwrap_or((constructor.0, false));
        while !is_flat && (next as usize) < signature.symbols().len() {
            let symbol = SymbolId(next);
            is_flat = matches!(signature[symbol].inputs.first(), Some(Type::Sort(own, _)) if *own == sort)
                && self.primitive(symbol)?.is_some();
            next += 1;
        }
        self.terms.arrays.insert(sort, (next, is_flat));
        Ok(is_flat.then(|| self.constructors(array)))
    }

    /// What the kernel's table says of a symbol, if the options let that be used.
    fn primitive(&mut self, symbol: SymbolId) -> Result<Option<Primitive>, Stop> {
        let limits: Arc<dyn Limits> = self.unit.control.clone();
        let found = Evaluator::lazy(self.signature.environment(), &limits).primitive_of(symbol)?;
        Ok(found.filter(|primitive| {
            self.unit.runs(if primitive.array.is_some() { Pass::Arrays } else { Pass::Arithmetic })
                && primitive.sort.is_some_and(|sort| self.repr.in_words(sort))
        }))
    }

    fn constructors(&mut self, array: Array) -> Constructors {
        let [wrapper, nil, cons] = [array.wrapper, array.nil, array.cons].map(|it| self.repr.tag(Head::Symbol(it)));
        let constructors = Constructors { wrapper, nil };
        assert_eq!(constructors.cons(), cons, "the constructors of a sort have neighbouring tags");
        constructors
    }
}
