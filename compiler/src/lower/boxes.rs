//! The functions at the edges of unboxed code: a constructor for bytecode to call, and the boxing of a result.

use super::lowerer::{Lowerer, Lowering};
use crate::ir::{Arm, Atom, Block, Case, End, FnId, Key, Mode, Op, Rep, Test, Var};
use cac_runtime::catalog::{SortId, SymbolId, Type};
use cac_runtime::layout::Tag;
use cac_runtime::program::Head;

impl Lowerer<'_> {
    /// The tag of a symbol, and how a value is held that code of this mode makes with it.
    pub fn constructor(&mut self, symbol: SymbolId, mode: Mode) -> (Tag, Rep) {
        let tag = self.repr.tag(Head::Symbol(symbol));
        if mode == Mode::Unboxed && !self.unit.encodings.contains_key(&tag) {
            self.unit.encodings.extend(self.repr.encoding(symbol).map(|encoding| (tag, encoding)));
        }
        (tag, if self.unit.encoding(tag, mode).is_some() { Rep::Word } else { Rep::Pointer })
    }

    /// The function of [`Key::Boxed`].
    pub fn boxer(&mut self, sort: SortId) -> FnId {
        self.unit.find(Key::Boxed(sort), Mode::Unboxed).unwrap_or_else(|| {
            let name = format!("boxed[{}]", self.signature[sort].name);
            self.unit.declare(Key::Boxed(sort), Mode::Unboxed, name, vec![Rep::Word], Rep::Any)
        })
    }
}

impl Lowering<'_, '_> {
    /// The body of [`Key::Boxed`].
    pub fn boxed(&mut self, sort: SortId, subject: Atom) -> Block {
        let (signature, mut arms) = (self.lowerer.signature, Vec::new());
        for &(symbol, _) in &self.lowerer.repr.layout(sort).encoded {
            let (tag, inputs, mut lets) =
                (self.lowerer.constructor(symbol, self.mode).0, &signature[symbol].inputs, Vec::new());
            let fields: Vec<Var> = inputs.iter().map(|_| self.vars.fresh(Rep::Word)).collect();
            let boxed = |(&field, input): (&Var, &Type)| match input {
                Type::Sort(inner, _) if !self.lowerer.repr.layout(*inner).encoded.is_empty() => {
                    self.vars.bind(&mut lets, Rep::Any, Op::Call(self.lowerer.boxer(*inner)), [field.into()])
                }
                _ => field.into(),
            };
            let parts: Vec<Atom> = fields.iter().zip(inputs).map(boxed).collect();
            arms.push(Arm {
                test: Test::Cell(tag),
                fields,
                body: self.vars.finish(lets, Rep::Pointer, Op::Box(tag), parts),
            });
        }
        arms.push(Arm::new(Test::Else, End::Return(subject)));
        End::Case(Case { subject, arms }).into()
    }
}
