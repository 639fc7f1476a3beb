//! The part of matching that needs no evaluation. Repeated variables and abstractions are left to tests in the code.

use super::value::{Head, Shape, Value};
use cac_runtime::catalog::SortId;
use dashu_int::UBig;

pub enum Pattern {
    /// Binds any value.
    Variable,
    /// Binds an abstraction.
    Lambda,
    Numeral(Value),
    /// It keeps its sort, because the argument of an applied variable may be a numeral of any.
    Successor(SortId, Head, Box<Pattern>),
    /// It has patterns for the last parts of the node only, so type arguments are ignored.
    Node(Head, Box<[Pattern]>),
}

impl Pattern {
    /// Whether `value` matches. What the pattern binds is added to `bound`, from left to right.
    #[inline(always)]
    pub fn bind(&self, value: &Value, bound: &mut Vec<Value>) -> bool {
        match (self, value) {
            (Pattern::Node(head, patterns), _) => match value.node() {
                Some((found, parts)) if found == *head => patterns.is_empty() || bind_all(patterns, parts, bound),
                _ => false,
            },
            (Pattern::Numeral(Value::Small(numeral)), Value::Small(small)) => numeral == small,
            (Pattern::Successor(sort, _, inner), Value::Small(small)) => {
                small.sort() == *sort
                    && small.predecessor().is_some_and(|small| inner.bind_part(&Value::Small(small), bound))
            }
            _ => self.bind_rare(value, bound),
        }
    }

    #[inline(always)]
    fn bind_part(&self, value: &Value, bound: &mut Vec<Value>) -> bool {
        if let Pattern::Variable = self {
            bound.push(value.clone());
            return true;
        }
        self.bind_nested(value, bound)
    }

    #[inline(never)]
    fn bind_nested(&self, value: &Value, bound: &mut Vec<Value>) -> bool {
        self.bind(value, bound)
    }

    #[inline(never)]
    fn bind_rare(&self, value: &Value, bound: &mut Vec<Value>) -> bool {
        match (self, value, value.node()) {
            (Pattern::Numeral(numeral), ..) => numeral.plainly_equals(value) == Some(true),
            (Pattern::Successor(sort, _, inner), Value::Big(big), _) => {
                big.sort == *sort && inner.bind_part(&Value::numeral(big.sort, &big.number - UBig::ONE), bound)
            }
            (Pattern::Successor(_, head, inner), _, Some((found, [part]))) => {
                found == *head && inner.bind_part(part, bound)
            }
            (Pattern::Lambda, _, Some((found, _))) => {
                found == Head::new(Shape::Lambda) && Pattern::Variable.bind_part(value, bound)
            }
            (Pattern::Variable, ..) => self.bind_part(value, bound),
            _ => false,
        }
    }
}

#[inline(always)]
fn bind_all(patterns: &[Pattern], parts: &[Value], bound: &mut Vec<Value>) -> bool {
    patterns.iter().zip(&parts[parts.len() - patterns.len()..]).all(|(pattern, part)| pattern.bind_part(part, bound))
}
