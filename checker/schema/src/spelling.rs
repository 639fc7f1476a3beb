//! Parts of rules as text, for messages.

use crate::Signature;
use crate::rule::{FlatRule, Foreign, Head};
use cac_runtime::catalog::{self, Catalog, SortId};
use dashu_int::UBig;

/// A printed term is cut short after this many bytes.
const SHOWN_BYTES: usize = 200;

impl FlatRule<'_> {
    /// A subterm as the source spells it, without the types that are inferred.
    pub fn show(&self, node: usize) -> String {
        let mut text = String::new();
        self.write(node, &mut text);
        text
    }

    /// Each level writes something first, so `SHOWN_BYTES` bounds the recursion.
    fn write(&self, node: usize, out: &mut String) {
        if out.len() > SHOWN_BYTES {
            return out.push('…');
        }
        let name = self.nodes[node].name.as_deref().unwrap_or("_");
        match self.head(node) {
            Head::Variable(variable) => out.push_str(self.variable_name(*variable)),
            Head::Bound(_) => out.push_str(name),
            Head::Numeral(sort, value) => out.push_str(&show_numeral(self.signature, *sort, value)),
            Head::Foreign(Foreign::Global(global)) => out.push_str(&self.signature[*global].name),
            Head::Foreign(_) => out.push('_'),
            Head::Apply if self.nodes[node].is_miller => {
                let parts = Vec::from_iter((self.spine_head(node)..self.nodes[node].end).map(|part| self.show(part)));
                out.push_str(&format!("{}[{}]", parts[0], parts[1..].join(", ")));
            }
            Head::Lambda(_) => {
                out.push_str(&format!("\\{name} => "));
                self.write(node + 1, out);
            }
            Head::Call(symbol, _) => {
                out.push_str(&self.signature[*symbol].name);
                let (notation, before) = (self.signature.notation(catalog::Head::Symbol(*symbol)), out.len());
                let is_explicit = |&(input, _): &(usize, usize)| notation.is_none_or(|it| !it.is_implicit(input));
                for (position, (_, child)) in self.children(node).enumerate().filter(is_explicit).enumerate() {
                    out.push_str(if position == 0 { "(" } else { ", " });
                    let is_full = out.len() > SHOWN_BYTES;
                    self.write(child, out);
                    if is_full {
                        break;
                    }
                }
                out.push_str(if out.len() > before { ")" } else { "" });
            }
            Head::Apply => {
                let head = self.spine_head(node);
                for part in self.roots(head..self.nodes[node].end) {
                    let is_full = out.len() > SHOWN_BYTES;
                    let is_compound = matches!(self.head(part), Head::Apply | Head::Lambda(_));
                    out.push_str(if part == head { "" } else { " " });
                    out.push_str(if is_compound { "(" } else { "" });
                    self.write(part, out);
                    out.push_str(if is_compound { ")" } else { "" });
                    if is_full {
                        break;
                    }
                }
            }
        }
    }
}

impl Foreign {
    pub fn describe(self, signature: &Signature) -> String {
        match self {
            Foreign::Global(global) => format!("`{}`", signature[global].name),
            Foreign::Dependent(symbol) => format!("the dependent symbol `{}`", signature[symbol].name),
            Foreign::Type => "a type that is a term, or is not algebraic".into(),
        }
    }
}

/// A numeral in decimal, or in constructors where its sort is written so and it is small.
pub fn show_numeral(signature: &Signature, sort: SortId, value: &UBig) -> String {
    match (signature[sort].numeral, usize::try_from(value)) {
        (Some(numeral), Ok(count @ ..=8)) if !numeral.decimal => {
            let successors = format!("{}(", signature[numeral.successor].name).repeat(count);
            format!("{successors}{}{}", signature[numeral.zero].name, ")".repeat(count))
        }
        _ => value.to_string(),
    }
}
