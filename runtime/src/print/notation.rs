//! Which terms are written with an infix operator, or without their implicit arguments.

use crate::catalog::{Associativity, Catalog, Fixity, GlobalId, Head};
use crate::form::{Form, FormId, Forms};

/// `left operator right`.
pub struct Infix<'a> {
    pub operator: &'a str,
    pub fixity: Fixity,
    pub operands: [FormId; 2],
}

#[derive(Clone, Copy)]
pub struct Notations<'a> {
    pub forms: &'a Forms,
    pub catalog: &'a dyn Catalog,
    /// The text must read back. An axiom may stand in a normal form, so it then keeps its implicit arguments.
    pub exact: bool,
}

impl<'a> Notations<'a> {
    pub fn infix(self, form: FormId) -> Option<Infix<'a>> {
        let declared = |head| self.catalog.notation(head)?.infix.as_ref();
        let ((operator, fixity), operands) = match &self.forms[form] {
            Form::Sort(sort, parts) => {
                let (infix, (params, indices)) =
                    (declared(Head::Sort(*sort))?, parts.split_at(self.catalog.sort_profile(*sort).params.len()));
                (infix, if indices.is_empty() { params } else { indices }.try_into())
            }
            Form::Call(symbol, parts) => {
                let (infix, notation) =
                    (declared(Head::Symbol(*symbol))?, self.catalog.notation(Head::Symbol(*symbol))?);
                let inputs = parts[self.catalog.symbol_profile(*symbol).params.len()..].iter().enumerate();
                let explicit = inputs.filter(|(position, _)| !notation.is_implicit(*position)).map(|(_, &it)| it);
                (infix, Vec::from_iter(explicit)[..].try_into())
            }
            Form::Apply(..) => {
                let (head, mut arguments) = self.spine(form);
                let Form::Global(global) = self.forms[head] else { return None };
                let infix = declared(Head::Global(global)).filter(|_| self.hide_implicit(global, &mut arguments))?;
                (infix, arguments[..].try_into())
            }
            _ => return None,
        };
        Some(Infix { operator, fixity: *fixity, operands: operands.ok()? })
    }

    /// The head and the arguments of nested applications.
    pub fn spine(self, mut head: FormId) -> (FormId, Vec<FormId>) {
        let mut arguments = Vec::new();
        while let Form::Apply(function, argument) = self.forms[head] {
            arguments.push(argument);
            head = function;
        }
        arguments.reverse();
        (head, arguments)
    }

    /// Drops the implicit arguments of `global`. If it may not, the name needs an `@`.
    pub fn hide_implicit(self, global: GlobalId, arguments: &mut Vec<FormId>) -> bool {
        let Some(notation) = self.catalog.notation(Head::Global(global)).filter(|it| !it.implicit.is_empty()) else {
            return true;
        };
        if arguments.len() < notation.implicit.len() || self.exact && notation.is_axiom {
            return false;
        }
        let mut implicit = notation.implicit.iter();
        arguments.retain(|_| implicit.next() != Some(&true));
        true
    }

    /// The least precedence that each operand may have without parentheses.
    pub fn precedences(self, infix: &Infix) -> [u8; 2] {
        [(0, Associativity::Left), (1, Associativity::Right)].map(|(side, leaning)| {
            let chains = infix.fixity.associativity == leaning
                && self.infix(infix.operands[side]).is_some_and(|inner| inner.fixity == infix.fixity);
            infix.fixity.precedence + u8::from(!chains)
        })
    }
}
