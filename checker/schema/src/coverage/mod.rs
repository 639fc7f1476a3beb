//! Coverage: a symbol is complete when its rules match every tuple of constructor terms.
//!
//! Arrow types and type parameters count as inhabited, and only a variable that is not repeated covers them. The
//! arguments are split on constructors from left to right, until one rule takes all that is left, or none is left.

mod dependent;

use crate::inhabited::Inhabited;
use crate::rule::{FlatRule, Head};
use crate::{Signature, spelling};
use cac_frontend::{Code, Diagnostic, Severity};
use cac_runtime::catalog::{self, Numeral, SortId, SymbolId, Type};
use cac_runtime::control::{Control, Stop};
use cac_runtime::stack;
use dashu_int::UBig;
use std::collections::{BTreeMap, BTreeSet};

/// The search ends after so many missing cases.
const LISTED: usize = 6;
/// Coverage is co-NP-hard. A symbol may take so many steps, and so many more for each node of its left sides.
const BASE_STEPS: usize = 5_000_000;
const STEPS_PER_NODE: usize = 200;
/// Once a case is missing the verdict is known, and further cases get only so many steps.
const STEPS_FOR_MORE: usize = 200_000;

pub enum Coverage {
    Complete,
    /// Patterns for the first few cases.
    Missing(Vec<String>),
    /// The budget was spent.
    Unknown,
}

pub fn check(
    symbol: SymbolId,
    rules: &[FlatRule],
    inhabited: &mut Inhabited,
    control: &Control,
) -> Result<Coverage, Stop> {
    let signature = inhabited.signature;
    if !inhabited.all(&signature[symbol].inputs)? {
        return Ok(Coverage::Complete);
    }
    if signature.is_dependent(symbol) {
        return dependent::check(symbol, inhabited);
    }
    let lefts: Vec<Left> = rules.iter().filter_map(Left::new).collect();
    let rows = lefts.iter().map(|left| Row { left, node: 1, blanks: 0, fixed: Vec::new() }).collect();
    let mut search = Search {
        signature,
        inhabited,
        control,
        columns: signature[symbol].inputs.iter().rev().cloned().collect(),
        symbol,
        path: Vec::new(),
        missing: Vec::new(),
        steps: BASE_STEPS + STEPS_PER_NODE * rules.iter().map(FlatRule::right).sum::<usize>(),
    };
    match search.cover(rows) {
        Ok(()) | Err(Stop::Steps) if !search.missing.is_empty() => Ok(Coverage::Missing(search.missing)),
        Ok(()) => Ok(Coverage::Complete),
        Err(Stop::Steps) => Ok(Coverage::Unknown),
        Err(stop) => Err(stop),
    }
}

impl Coverage {
    /// A warning, or an error for a theorem or a `match`.
    pub fn report(&self, signature: &Signature, symbol: SymbolId) -> Option<Diagnostic> {
        let declared = &signature[symbol];
        let rules = match declared.is_theorem {
            _ if !declared.subjects.is_empty() => "the cases of this `match`".into(),
            true => format!("the clauses of `{}`", declared.name),
            false => format!("the rules of `{}`", declared.name),
        };
        let message = match self {
            Coverage::Complete => return None,
            Coverage::Unknown => format!("{rules} have too many cases to show that they cover all"),
            Coverage::Missing(cases) => {
                let listed: Vec<_> = cases.iter().take(LISTED - 1).map(|case| format!("`{case}`")).collect();
                let more = if cases.len() < LISTED { "" } else { ", and more" };
                format!("{rules} do not cover {}{more}", listed.join(", "))
            }
        };
        let error = Diagnostic::error(Code::Coverage, declared.span, message);
        Some(match declared.is_theorem {
            _ if !declared.subjects.is_empty() => error,
            true if signature.has_rules(symbol) => {
                error.note("a proof may leave out only the cases that are impossible")
            }
            true => error.note("a theorem needs `:=` and a proof, or clauses, unless every case is impossible"),
            false => {
                Diagnostic { severity: Severity::Warning, ..error }.note("a call that no rule matches is a normal form")
            }
        })
    }
}

/// A left side that is made of constructors and variables. No other matches a constructor term.
struct Left<'a> {
    rule: &'a FlatRule<'a>,
    occurrences: Vec<u32>,
    /// From this node on, there are only variables that are not repeated.
    free_from: usize,
}

/// What is left of a left side: `blanks` wildcards, then its nodes from `node` on.
#[derive(Clone)]
struct Row<'a> {
    left: &'a Left<'a>,
    node: usize,
    blanks: usize,
    /// The constants that its repeated variables have met.
    fixed: Vec<(usize, Pattern)>,
}

#[derive(Clone)]
enum Pattern {
    Any,
    Constructor(SymbolId),
    Exactly(UBig),
    AtLeast(UBig),
    /// A repeated variable, at its first occurrence. It is followed only where it meets a constant.
    Repeated(usize),
    /// It matches too little to be of use.
    Opaque,
}

/// A part of a missing case, in prefix order.
enum Step {
    Call(SymbolId),
    Text(String),
}

struct Search<'a, 's> {
    signature: &'s Signature,
    inhabited: &'a mut Inhabited<'s>,
    control: &'a Control,
    /// The types of the columns, the next one last. All are inhabited.
    columns: Vec<Type>,
    symbol: SymbolId,
    path: Vec<Step>,
    missing: Vec<String>,
    steps: usize,
}

impl<'a> Left<'a> {
    fn new(rule: &'a FlatRule<'a>) -> Option<Left<'a>> {
        let is_plain = |node| rule.callee(node).is_none() && !matches!(rule.head(node), Head::Apply | Head::Lambda(_));
        let occurrences = rule.occurrences(rule.patterns());
        let is_free = |node| matches!(rule.head(node), Head::Variable(variable) if occurrences[*variable] == 1);
        let free_from = rule.patterns().rfind(|&node| !is_free(node)).map_or(0, |node| node + 1);
        let is_usable = rule.source.conditions.is_empty() && rule.patterns().all(is_plain);
        is_usable.then_some(Left { rule, occurrences, free_from })
    }
}

impl Row<'_> {
    /// Takes the pattern in the next column. The fields of a constructor stay in the row.
    fn next(&mut self, numeral: Option<Numeral>) -> Pattern {
        if self.blanks > 0 {
            self.blanks -= 1;
            return Pattern::Any;
        }
        let (Left { rule, occurrences, .. }, first) = (self.left, self.node);
        while numeral.is_some() && matches!(rule.head(self.node), Head::Call(..)) {
            self.node += 1;
        }
        let successors = self.node - first;
        self.node += 1;
        match rule.head(self.node - 1) {
            Head::Call(symbol, _) => Pattern::Constructor(*symbol),
            Head::Numeral(_, value) => Pattern::Exactly(value.clone()),
            Head::Variable(variable) if occurrences[*variable] == 1 && successors == 0 => Pattern::Any,
            Head::Variable(variable) if occurrences[*variable] == 1 => Pattern::AtLeast(successors.into()),
            Head::Variable(variable) => match self.fixed.iter().find(|(other, _)| other == variable) {
                Some((_, Pattern::Exactly(value))) => Pattern::Exactly(value + successors),
                Some((_, constant)) => constant.clone(),
                None if successors == 0 => Pattern::Repeated(*variable),
                None => Pattern::Opaque,
            },
            _ => Pattern::Opaque,
        }
    }

    fn with(&self, variable: usize, constant: Pattern) -> Self {
        let mut row = self.clone();
        row.fixed.push((variable, constant));
        row
    }
}

/// The rows, sorted by their pattern in one column.
#[derive(Default)]
struct Split<'r> {
    any: Vec<Row<'r>>,
    repeated: Vec<(usize, Row<'r>)>,
    constructors: BTreeMap<SymbolId, Vec<Row<'r>>>,
    exactly: BTreeMap<UBig, Vec<Row<'r>>>,
    at_least: BTreeMap<UBig, Vec<Row<'r>>>,
}

impl Search<'_, '_> {
    /// Lists the cases that the rows miss. It gives `Stop::Steps` when enough are listed, or the budget is spent.
    fn cover(&mut self, rows: Vec<Row>) -> Result<(), Stop> {
        stack::guard()?;
        self.control.check()?;
        self.steps = self.steps.checked_sub(rows.len() + 1).ok_or(Stop::Steps)?;
        if rows.iter().any(|row| row.node >= row.left.free_from) {
            return Ok(());
        }
        let Some(ty) = self.columns.pop_if(|_| !rows.is_empty()) else {
            self.missing.push(self.case());
            self.steps = self.steps.min(STEPS_FOR_MORE);
            return if self.missing.len() < LISTED { Ok(()) } else { Err(Stop::Steps) };
        };
        let numeral = if let Type::Sort(sort, _) = ty { self.signature[sort].numeral } else { None };
        let mut split = Split::default();
        for mut row in rows {
            match row.next(numeral) {
                Pattern::Any => split.any.push(row),
                Pattern::Repeated(variable) => split.repeated.push((variable, row)),
                Pattern::Constructor(symbol) => split.constructors.entry(symbol).or_default().push(row),
                Pattern::Exactly(value) => split.exactly.entry(value).or_default().push(row),
                Pattern::AtLeast(value) => split.at_least.entry(value).or_default().push(row),
                Pattern::Opaque => {}
            }
        }
        let kinds = split.repeated.len() + split.constructors.len() + split.exactly.len() + split.at_least.len();
        match (&ty, numeral) {
            (Type::Sort(sort, _), Some(numeral)) if kinds > 0 => self.numerals(*sort, numeral, split)?,
            (Type::Sort(sort, arguments), None) if kinds > 0 => self.constructors(*sort, arguments, split)?,
            _ => self.descend(Step::Text("_".into()), split.any)?,
        }
        self.columns.push(ty);
        Ok(())
    }

    fn descend(&mut self, step: Step, rows: Vec<Row>) -> Result<(), Stop> {
        self.path.push(step);
        self.cover(rows)?;
        self.path.pop();
        Ok(())
    }

    fn constructors(&mut self, sort: SortId, arguments: &[Type], mut split: Split) -> Result<(), Stop> {
        let signature = self.signature;
        let is_named = |symbol: &SymbolId| {
            split.constructors.contains_key(symbol)
                || !split.repeated.is_empty() && signature[*symbol].inputs.is_empty()
        };
        // If the wildcards alone cover a constructor that no row names, they cover every constructor.
        let mut named = Vec::new();
        for &symbol in &signature[sort].constructors {
            let before = self.missing.len();
            if is_named(&symbol) {
                named.push(symbol);
            } else if self.specialise(symbol, arguments, Vec::new(), &split.any)? && self.missing.len() == before {
                return Ok(());
            }
        }
        for symbol in named {
            let mut rows = split.constructors.remove(&symbol).unwrap_or_default();
            let repeated = split.repeated.iter().filter(|_| signature[symbol].inputs.is_empty());
            rows.extend(repeated.map(|(variable, row)| row.with(*variable, Pattern::Constructor(symbol))));
            self.specialise(symbol, arguments, rows, &split.any)?;
        }
        Ok(())
    }

    /// Goes on with the terms that one constructor heads, and tells whether there are any.
    fn specialise<'r>(
        &mut self,
        symbol: SymbolId,
        arguments: &[Type],
        mut rows: Vec<Row<'r>>,
        any: &[Row<'r>],
    ) -> Result<bool, Stop> {
        let fields: Vec<Type> = self.signature[symbol].inputs.iter().map(|ty| ty.instantiate(arguments)).collect();
        if !self.inhabited.all(&fields)? {
            return Ok(false);
        }
        rows.extend(any.iter().map(|row| Row { blanks: row.blanks + fields.len(), ..row.clone() }));
        let columns = self.columns.len();
        self.columns.extend(fields.into_iter().rev());
        self.descend(Step::Call(symbol), rows)?;
        self.columns.truncate(columns);
        Ok(true)
    }

    /// Splits the numbers into the intervals on which the same rows apply, so that a large numeral costs no more.
    fn numerals(&mut self, sort: SortId, numeral: Numeral, mut split: Split) -> Result<(), Stop> {
        if !split.repeated.is_empty() {
            split.exactly.entry(UBig::ZERO).or_default();
        }
        let around = split.exactly.keys().flat_map(|value| [value.clone(), value + UBig::ONE]);
        let starts: BTreeSet<UBig> = around.chain(split.at_least.keys().cloned()).chain([UBig::ZERO]).collect();
        let (mut open, last) = (split.any, starts.last().cloned());
        for start in starts {
            open.extend(split.at_least.remove(&start).into_iter().flatten());
            let mut rows = open.clone();
            if let Some(exact) = split.exactly.remove(&start) {
                rows.extend(exact);
                let repeated = split.repeated.iter();
                rows.extend(repeated.map(|(variable, row)| row.with(*variable, Pattern::Exactly(start.clone()))));
            }
            let text = match usize::try_from(&start) {
                Ok(count @ ..=4) if Some(&start) == last.as_ref() => {
                    format!(
                        "{}_{}",
                        format!("{}(", self.signature[numeral.successor].name).repeat(count),
                        ")".repeat(count)
                    )
                }
                _ => spelling::show_numeral(self.signature, sort, &start),
            };
            self.descend(Step::Text(text), rows)?;
        }
        Ok(())
    }

    /// The path as a pattern, with a wildcard for each column that is left.
    fn case(&self) -> String {
        let blank = Step::Text("_".into());
        let (mut arguments, mut text, mut awaited) = (Vec::new(), String::new(), Vec::new());
        for step in self.path.iter().chain(std::iter::repeat_n(&blank, self.columns.len())) {
            match step {
                Step::Text(part) => text += part,
                Step::Call(symbol) if self.signature[*symbol].inputs.is_empty() => {
                    text += &self.signature[*symbol].name
                }
                Step::Call(symbol) => {
                    text += &format!("{}(", self.signature[*symbol].name);
                    awaited.push(self.signature[*symbol].inputs.len());
                    continue;
                }
            }
            while awaited.pop_if(|count| *count == 1).is_some() {
                text += ")";
            }
            match awaited.last_mut() {
                Some(count) => (*count, text) = (*count - 1, text + ", "),
                None => arguments.push(std::mem::take(&mut text)),
            }
        }
        show_case(self.signature, self.symbol, &arguments)
    }
}

/// A missing case, from the text of each input. That of a `match` has its subjects alone.
fn show_case(signature: &Signature, symbol: SymbolId, inputs: &[String]) -> String {
    const SHOWN_BYTES: usize = 200;
    let (declared, notation) = (&signature[symbol], signature.notations.get(&catalog::Head::Symbol(symbol)));
    let explicit = (0..inputs.len()).filter(|&input| notation.is_none_or(|it| !it.is_implicit(input)));
    let join = |chosen: Vec<usize>| chosen.iter().map(|&input| &*inputs[input]).collect::<Vec<_>>().join(", ");
    let mut text = match join(explicit.collect()) {
        _ if !declared.subjects.is_empty() => join(declared.subjects.iter().map(|&it| it as usize).collect()),
        shown if shown.is_empty() => declared.name.clone(),
        shown => format!("{}({shown})", declared.name),
    };
    if text.len() > SHOWN_BYTES {
        text.replace_range(text.floor_char_boundary(SHOWN_BYTES).., "…");
    }
    text
}
