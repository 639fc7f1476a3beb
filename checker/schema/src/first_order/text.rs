//! Proofs and loops as text.

use super::certificate::{Filter, Interpretation, Loop, Order, Row, Semiring, Step};
use super::term::Symbol;
use super::trs::{Rule, Trs};
use std::collections::BTreeMap;
use std::fmt::{self, Write};

pub fn proof(trs: &Trs, steps: &[Step], out: &mut impl Write) -> fmt::Result {
    if steps.iter().all(|step| matches!(step, Step::Split { components, .. } if components.is_empty())) {
        return writeln!(out, "The rules terminate, as no symbol calls itself, directly or through others.");
    }
    writeln!(out, "The rules terminate, by dependency pairs. `f#(…) => g#(…)` says that a rule of `f` calls `g`.")?;
    for (number, step) in (1..).zip(steps) {
        write!(out, "{number}. ")?;
        match step {
            Step::Split { components, .. } if components.is_empty() => {
                writeln!(out, "The other pairs of this group lie on no cycle.")?;
            }
            Step::Split { components, .. } => {
                writeln!(out, "Only pairs on a cycle matter.")?;
                components.iter().try_for_each(|pairs| list(trs, "These pairs form a group:", pairs, out))?;
            }
            Step::Subterm { projection, removed } => {
                let argument = |(&symbol, position)| format!("argument {} of {}", position + 1, trs.name(symbol));
                writeln!(out, "Subterm criterion, on {}.", join(projection.iter().map(argument), ", "))?;
                list(trs, "It never grows in the group, and it shrinks in:", removed, out)?;
            }
            Step::Reduce { order, usable, removed } => {
                self::order(trs, order, out)?;
                list(trs, "The rules that it sees in the calls do not increase:", usable, out)?;
                list(trs, "No pair of the group increases, and these decrease:", removed, out)?;
            }
            Step::Remove { order, usable, removed } => {
                self::order(trs, order, out)?;
                list(
                    trs,
                    "It is strictly monotone. The group uses only these rules, and none increases:",
                    usable,
                    out,
                )?;
                list(trs, "No pair of the group increases. These decrease, and are removed:", removed, out)?;
            }
            Step::Narrow { removed, added } => {
                writeln!(out, "Narrowing.")?;
                list(trs, "These calls must be rewritten before another pair follows:", removed, out)?;
                list(trs, "They are replaced by:", added, out)?;
            }
        }
    }
    Ok(())
}

/// One line: `f(x) leads to g(x), then to f(s(x)), and so on for ever`.
pub fn looping(trs: &Trs, Loop { terms, origin }: &Loop) -> String {
    let shown: Vec<String> = terms.iter().map(|&term| format!("`{}`", trs.show(term, Some(*origin)))).collect();
    format!("{} leads to {}, and so on for ever", shown[0], shown[1..].join(", then to "))
}

fn list(trs: &Trs, title: &str, rules: &[Rule], out: &mut impl Write) -> fmt::Result {
    if !rules.is_empty() {
        writeln!(out, "   {title}")?;
    }
    rules.iter().try_for_each(|&rule| writeln!(out, "     {}", trs.show_rule(rule)))
}

fn order(trs: &Trs, order: &Order, out: &mut impl Write) -> fmt::Result {
    match order {
        Order::Path(filters) => path_order(trs, filters, out),
        Order::Interpretation(order) => interpretation(trs, order, out),
    }
}

fn path_order(trs: &Trs, filters: &BTreeMap<Symbol, Filter>, out: &mut impl Write) -> fmt::Result {
    let mut levels = BTreeMap::<u32, Vec<String>>::new();
    for (&symbol, filter) in filters {
        if let Filter::Keep { level, .. } = filter {
            levels.entry(*level).or_default().push(trs.name(symbol));
        }
    }
    let precedence = join(levels.values().rev().map(|names| names.join(" = ")), " > ");
    writeln!(out, "Recursive path order, with the precedence {precedence}.")?;
    for (&symbol, filter) in filters.iter().filter(|(symbol, _)| trs.arity(**symbol) > 0) {
        let seen = match filter {
            Filter::Collapse(position) => parameter(position),
            Filter::Keep { arguments, multiset, .. } => {
                format!("{}({})", if *multiset { "mul" } else { "lex" }, join(arguments.iter().map(parameter), ", "))
            }
        };
        writeln!(out, "     {} is compared by {seen}", head(trs, symbol))?;
    }
    Ok(())
}

fn interpretation(trs: &Trs, order: &Interpretation, out: &mut impl Write) -> fmt::Result {
    match (order.semiring, order.dimension) {
        (Semiring::Natural, 1) => writeln!(out, "Linear interpretation in the natural numbers.")?,
        (Semiring::MaxPlus, 1) => writeln!(out, "Max-plus interpretation in the natural numbers.")?,
        (Semiring::Natural, size) => writeln!(out, "Matrix interpretation in vectors of {size}, led by the first.")?,
        (Semiring::MaxPlus, size) => writeln!(out, "Max-plus interpretation in vectors of {size}, led by the first.")?,
    }
    for (&symbol, rows) in &order.symbols {
        let value = join(rows.iter().map(|row| component(order, row)), ", ");
        let value = if order.dimension == 1 { value } else { format!("({value})") };
        writeln!(out, "     {} = {value}", head(trs, symbol))?;
    }
    Ok(())
}

fn component(order: &Interpretation, row: &Row) -> String {
    let input = |column: usize| match order.dimension {
        1 => parameter(&column),
        size => format!("{}.{}", parameter(&(column / size)), column % size + 1),
    };
    let offset = |text: String, by: i64| match by {
        0 => text,
        _ => format!("{text} {} {}", if by < 0 { '-' } else { '+' }, by.abs()),
    };
    let inputs = row.coefficients.iter().enumerate().filter_map(|(column, &factor)| Some((input(column), factor?)));
    if order.semiring == Semiring::MaxPlus {
        let parts: Vec<String> =
            inputs.map(|(x, by)| offset(x, by)).chain(row.constant.map(|c| c.to_string())).collect();
        return match &parts[..] {
            [] => "-∞".to_owned(),
            [only] => only.clone(),
            _ => format!("max({})", parts.join(", ")),
        };
    }
    let sum = join(inputs.map(|(x, factor)| if factor == 1 { x } else { format!("{factor}·{x}") }), " + ");
    match row.constant.unwrap_or(0) {
        constant if sum.is_empty() => constant.max(0).to_string(),
        constant if constant < 0 => format!("max({}, 0)", offset(sum, constant)),
        constant => offset(sum, constant),
    }
}

fn head(trs: &Trs, symbol: Symbol) -> String {
    match trs.arity(symbol) {
        0 => trs.name(symbol),
        arity => format!("{}({})", trs.name(symbol), join((0..arity).map(|position| parameter(&position)), ", ")),
    }
}

fn parameter(position: &usize) -> String {
    format!("x{}", position + 1)
}

fn join(parts: impl Iterator<Item = String>, separator: &str) -> String {
    parts.collect::<Vec<_>>().join(separator)
}
