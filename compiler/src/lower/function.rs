//! The code of each kind of function, when a pass asks for it.

use super::closures::derived;
use super::lowerer::{Lowerer, Lowering};
use crate::ir::{Axis, FnId, Function, Key, Op, Scale, Source, Unit, Var, Vars, atoms};
use cac_runtime::catalog::{SymbolId, Type};
use cac_runtime::control::Stop;

impl Source for Lowerer<'_> {
    fn unit(&self) -> &Unit {
        self.unit
    }

    fn unit_mut(&mut self) -> &mut Unit {
        self.unit
    }

    fn lower(&mut self, id: FnId) -> Result<Function, Stop> {
        let (declared, mut vars) = (&self.unit[id], Vars::default());
        let params: Vec<Var> = declared.params.iter().map(|&rep| vars.fresh(rep)).collect();
        let (key, mode, result, args) = (declared.key.clone(), declared.mode, declared.result, atoms(&params));
        let mut lowering = Lowering { lowerer: self, mode, vars, scope: Vec::new(), under_binder: false, budget: 0 };
        let body = match key {
            Key::Symbol(symbol, _) if lowering.lowerer.signature[symbol].is_constructor() => {
                let (tag, rep) = lowering.lowerer.constructor(symbol, mode);
                lowering.vars.finish(Vec::new(), rep, Op::Make(tag), args)
            }
            Key::Symbol(symbol, reps) => lowering.symbol(symbol, &reps, &args, result)?,
            Key::Term(number) => {
                let (term, captures) = lowering.lowerer.terms.lifted[number as usize].clone();
                lowering.lifted(&term, &captures, &args)?
            }
            Key::IsConstructor(sort) => lowering.is_constructor(sort, args[0]),
            Key::Boxed(sort) => lowering.boxed(sort, args[0]),
            _ => return Ok(derived(self.unit, id)),
        };
        Ok(Function { params, vars: lowering.vars, body })
    }

    fn axes(&mut self, id: FnId) -> Option<Vec<Axis>> {
        let symbol = self.simple_symbol(id)?;
        self.signature[symbol].inputs.iter().map(|input| self.repr.axis(input)).collect()
    }

    fn scales(&mut self, id: FnId) -> Option<Vec<Scale>> {
        let symbol = self.simple_symbol(id)?;
        let scale = |input: &Type| if let Type::Sort(sort, _) = input { self.repr.layout(*sort).scale } else { None };
        self.signature[symbol].inputs.iter().map(scale).collect()
    }
}

impl Lowerer<'_> {
    /// Any other may be given `□` for an input.
    fn simple_symbol(&self, id: FnId) -> Option<SymbolId> {
        let Key::Symbol(symbol, _) = self.unit[id].key else { return None };
        self.signature[symbol].is_simple.then_some(symbol)
    }
}
