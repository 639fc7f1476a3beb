//! Which type arguments and sorts of numerals a reader could not infer, and so must be told.
//!
//! A parameter of a call is found from the expected type, or from an argument that shows its own type:
//! `cons(1, nil)` states nothing. Otherwise the first argument that can tell it does, as in `cons(nil[nat], nil)`.
//! Only when no argument can does the call itself state its type arguments.

use crate::catalog::{Catalog, Role, SortId, SymbolId, SymbolProfile, Type};
use crate::form::{Form, FormId, Forms};

/// What a reader knows of the type of a term.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Expected {
    Known,
    /// Text further on settles it. That is too late for a numeral, which would have taken the default sort.
    Later,
    /// The term must show it.
    Unknown,
}

pub struct Inference<'a> {
    catalog: &'a dyn Catalog,
    default_numeral: Option<SortId>,
    /// For each node, whether it shows its type without stating more than it would at a known type.
    evident: Vec<bool>,
}

/// A set of the parameters of a symbol.
type Params = u64;

impl<'a> Inference<'a> {
    /// For first-order terms with no type arguments and no decimal numerals, `root` may be left out.
    pub fn new(forms: &Forms, root: Option<FormId>, catalog: &'a dyn Catalog, default_numeral: Option<SortId>) -> Self {
        let mut inference = Inference { catalog, default_numeral, evident: Vec::new() };
        for id in 0..root.map_or(0, |root| root.0 + 1) {
            let evident = match &forms[FormId(id)] {
                form if inference.stated_sort(form, Expected::Unknown).is_some() => false,
                Form::Call(symbol, _) if !catalog.symbol_profile(*symbol).is_simple => true,
                Form::Lambda { body, .. } | Form::Let { body, .. } => inference.evident[body.0 as usize],
                Form::Call(symbol, parts) => {
                    let symbol = catalog.symbol_profile(*symbol);
                    symbol.params.is_empty()
                        || states_types(symbol, Expected::Known)
                        || mentions(&symbol.output) & !inference.shown(symbol, &parts[symbol.params.len()..]) == 0
                }
                _ => true,
            };
            inference.evident.push(evident);
        }
        inference
    }

    /// The sort that a numeral must state, as in `(0 : tally)`.
    pub fn stated_sort(&self, form: &Form, expected: Expected) -> Option<SortId> {
        if expected == Expected::Known {
            return None;
        }
        numeral_sort(form, self.catalog).filter(|&sort| self.default_numeral != Some(sort))
    }

    /// Whether a call states its type arguments. What is expected of each argument is added to `plan`.
    pub fn plan(&self, symbol: SymbolId, args: &[FormId], expected: Expected, plan: &mut Vec<Expected>) -> bool {
        let symbol = self.catalog.symbol_profile(symbol);
        if symbol.params.is_empty() || states_types(symbol, expected) {
            plan.extend(args.iter().map(|_| Expected::Known));
            return !symbol.params.is_empty();
        }
        let from_outside = if expected == Expected::Unknown { 0 } else { mentions(&symbol.output) };
        let mut known = if expected == Expected::Known { from_outside } else { 0 };
        let mut promised = from_outside | self.shown(symbol, args);
        for (input, argument) in symbol.inputs.iter().zip(args) {
            let needed = mentions(input);
            let expected = match needed {
                _ if matches!(input, Type::Dependent) && known.count_ones() as usize != symbol.params.len() => {
                    Expected::Unknown
                }
                _ if needed & !known == 0 => Expected::Known,
                _ if needed & !promised == 0 && !self.evident[argument.0 as usize] => Expected::Later,
                _ => Expected::Unknown,
            };
            if expected == Expected::Unknown {
                (known, promised) = (known | needed, promised | needed);
            }
            plan.push(expected);
        }
        false
    }

    /// The parameters that evident arguments show.
    fn shown(&self, symbol: &SymbolProfile, args: &[FormId]) -> Params {
        let evident = symbol.inputs.iter().zip(args).filter(|(_, argument)| self.evident[argument.0 as usize]);
        evident.fold(0, |params, (input, _)| params | mentions(input))
    }
}

/// The sort of a term that is written in digits: a decimal numeral, or a constant that a numeral names.
pub fn numeral_sort(form: &Form, catalog: &dyn Catalog) -> Option<SortId> {
    let constant = match *form {
        Form::Call(symbol, ref parts) if parts.is_empty() => symbol,
        Form::Numeral(sort, ref number) => {
            catalog.sort_profile(sort).numeral.filter(|numeral| numeral.decimal || number.to_u64() == Some(0))?.zero
        }
        _ => return None,
    };
    let constant = catalog.symbol_profile(constant);
    let Role::Constructor(sort) = constant.role else { return None };
    constant.name.bytes().all(|byte| byte.is_ascii_digit()).then_some(sort)
}

fn states_types(symbol: &SymbolProfile, expected: Expected) -> bool {
    let from_outside = if expected == Expected::Unknown { 0 } else { mentions(&symbol.output) };
    let inferable = symbol.inputs.iter().fold(from_outside, |params, input| params | mentions(input));
    inferable.count_ones() as usize != symbol.params.len()
}

/// Parameters beyond the width of the set are never found in it, so they are always stated.
fn mentions(ty: &Type) -> Params {
    match ty {
        Type::Param(position) => Params::checked_shl(1, *position).unwrap_or(0),
        Type::Sort(_, inner) => inner.iter().fold(0, |params, ty| params | mentions(ty)),
        Type::Arrow(from, to) => mentions(from) | mentions(to),
        Type::Dependent => 0,
    }
}
