//! The part of matching that needs no evaluation. Repeated variables and abstractions are left to tests in the code.

use super::value::{Head, Shape, Value};
use dashu_int::UBig;

pub enum Pattern {
    /// Binds any value.
    Variable,
    /// Binds an abstraction.
    Lambda,
    Numeral(Value),
    Successor(Head, Box<Pattern>),
    /// It has patterns for the last parts of the node only, so type arguments are ignored.
    Node(Head, Box<[Pattern]>),
}

impl Pattern {
    /// Whether `value` matches. What the pattern binds is added to `bound`, from left to right.
    #[inline]
    pub fn bind(&self, value: &Value, bound: &mut Vec<Value>) -> bool {
        match (self, value) {
            (Pattern::Variable, _) => {
                bound.push(value.clone());
                true
            }
            (Pattern::Numeral(numeral), _) => numeral.plainly_equals(value) == Some(true),
            (Pattern::Node(head, patterns), _) => match value.node() {
                Some((found, parts)) if found == *head => patterns.is_empty() || bind_all(patterns, parts, bound),
                _ => false,
            },
            (Pattern::Successor(_, inner), &Value::Small(sort, number)) => {
                number > 0 && bind_one(inner, Value::Small(sort, number - 1), bound)
            }
            _ => self.bind_rare(value, bound),
        }
    }

    fn bind_rare(&self, value: &Value, bound: &mut Vec<Value>) -> bool {
        match (self, value, value.node()) {
            (Pattern::Successor(_, inner), Value::Big(sort, number), _) => {
                bind_one(inner, Value::numeral(*sort, &number.0 - UBig::ONE), bound)
            }
            (Pattern::Successor(head, inner), _, Some((found, [part]))) => found == *head && inner.bind(part, bound),
            (Pattern::Lambda, _, Some((found, _))) if found == Head::new(Shape::Lambda) => {
                bound.push(value.clone());
                true
            }
            _ => false,
        }
    }
}

fn bind_all(patterns: &[Pattern], parts: &[Value], bound: &mut Vec<Value>) -> bool {
    patterns.iter().zip(&parts[parts.len() - patterns.len()..]).all(|(pattern, part)| pattern.bind(part, bound))
}

fn bind_one(pattern: &Pattern, value: Value, bound: &mut Vec<Value>) -> bool {
    if let Pattern::Variable = pattern {
        bound.push(value);
        return true;
    }
    pattern.bind(&value, bound)
}
