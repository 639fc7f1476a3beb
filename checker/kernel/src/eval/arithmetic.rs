//! Symbols that are computed directly on numerals. They are known by their rules, never by their names.
//!
//! Each operation has a list of equations that are true of it. A symbol is that operation if each of its rules that can
//! match numerals is in the list, and they cover all cases. By induction on an evaluation, every result of the rules is
//! then that of the operation. The order of the two arguments, and which constant means "true", are free.

use super::Evaluator;
use super::value::{Tag, Value};
use crate::pattern::{Pattern, Test, successors};
use crate::{Index, Kind, Role, Rule, SortId, Stop, SymbolId, Term};
use dashu_int::UBig;
use dashu_int::ops::BitTest;
use rustc_hash::FxHashMap;
use std::sync::OnceLock;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Operation {
    Add,
    Sub,
    Mul,
    Pow,
    Div,
    Le,
    Eq,
    // These only help to state the others.
    Pred,
    If,
    Digit,
    Long,
}

/// A variable is named after the argument that it stands in. The arguments of `Add` and `Mul` are in alphabetical order.
const EQUATIONS: [(Operation, &[&str]); 11] = [
    (
        Operation::Add,
        &[
            "0,y=y",
            "x,0=x",
            "0,0=0",
            "sx,0=sx",
            "0,sy=sy",
            "sx,y=sAdd(x,y)",
            "x,sy=sAdd(x,y)",
            "sx,y=Add(sy,x)",
            "x,sy=Add(sx,y)",
            "sx,sy=ssAdd(x,y)",
        ],
    ),
    (
        Operation::Sub,
        &[
            "x,0=x",
            "0,y=0",
            "0,0=0",
            "sx,0=sx",
            "0,sy=0",
            "sx,sy=Sub(x,y)",
            "x,sy=Pred(Sub(x,y))",
            "x,sy=Sub(Pred(x),y)",
        ],
    ),
    (Operation::Mul, &["0,y=0", "x,0=0", "sx,y=Add(Mul(x,y),y)", "x,sy=Add(Mul(x,y),x)"]),
    (Operation::Pow, &["x,0=s0", "x,sy=Mul(Pow(x,y),x)"]),
    (Operation::Div, &["x,0=0", "x,sy=Long(x,Le(sy,x),x,sy)"]),
    (Operation::Le, &["0,y=T", "0,0=T", "0,sy=T", "sx,0=F", "sx,sy=Le(x,y)"]),
    (Operation::Eq, &["0,0=T", "sx,0=F", "0,sy=F", "sx,sy=Eq(x,y)"]),
    (Operation::Pred, &["0=0", "sx=x"]),
    (Operation::If, &["T,y,z=y", "F,y,z=z"]),
    // Binary long division, as `std.nat` has it and proves it.
    (Operation::Digit, &["x,y,z=If(Le(Mul(sx,z),y),sx,x)"]),
    (Operation::Long, &["0,y,z,w=0", "sx,F,z,w=0", "sx,T,z,w=Digit(Mul(Long(x,Le(Add(w,w),z),z,Add(w,w)),ss0),z,w)"]),
];

const VARIABLES: [&str; 4] = ["x", "y", "z", "w"];
const MOST_RULES: usize = 8;
const LARGEST_RULE: u32 = 32;

#[derive(Clone, Copy, Debug)]
pub struct Primitive {
    operation: Operation,
    is_swapped: bool,
    /// Of all its numerals.
    sort: Option<SortId>,
    /// The constants for "false" and for "true".
    truth: Option<[SymbolId; 2]>,
}

/// The attempt to read the rules of a symbol as equations of one operation.
struct Reading {
    symbol: SymbolId,
    primitive: Primitive,
    /// Whether the first constructor of a sort of two constants means "true".
    is_first_true: bool,
    /// The text of each variable of the rule at hand, by index.
    names: FxHashMap<u32, String>,
}

impl Evaluator<'_> {
    /// The position in `Program::primitives` of a symbol that is computed directly.
    pub(super) fn primitive(&mut self, symbol: SymbolId) -> Result<Option<u32>, Stop> {
        let is_computed = self.environment[symbol].arity() == 2 && self.environment[symbol].profile.params.is_empty();
        if is_computed { self.recognise(symbol) } else { Ok(None) }
    }

    fn recognise(&mut self, symbol: SymbolId) -> Result<Option<u32>, Stop> {
        if let Some(&known) = self.program.recognised.get(&symbol) {
            return Ok(known);
        }
        self.poll()?;
        self.program.recognised.insert(symbol, None);
        let kept = self.environment.primitive(symbol).filter(|_| !self.is_resumed);
        let found = match kept.and_then(OnceLock::get) {
            Some(&known) => known,
            None => self.read_rules(symbol).inspect_err(|_| _ = self.program.recognised.remove(&symbol))?,
        };
        kept.map(|kept| kept.set(found));
        let position = found.map(|_| self.program.primitives.len() as u32);
        self.program.primitives.extend(found);
        self.program.recognised.insert(symbol, position);
        Ok(position)
    }

    fn read_rules(&mut self, symbol: SymbolId) -> Result<Option<Primitive>, Stop> {
        let (declared, rules) = (&self.environment[symbol], self.environment.rule_count(symbol));
        let is_small = |rule: &Rule| {
            rule.conditions.is_empty() && rule.left.iter().chain([&rule.right]).all(|it| it.size() <= LARGEST_RULE)
        };
        if declared.role != Role::Function
            || !(1..=MOST_RULES).contains(&rules)
            || !self.environment.rules(symbol).iter().all(is_small)
        {
            return Ok(None);
        }
        let arity = declared.profile.inputs.len();
        let has_arity =
            |equation: &str| equation.split('=').next().is_some_and(|left| left.split(',').count() == arity);
        for (operation, equations) in EQUATIONS.into_iter().filter(|(_, equations)| has_arity(equations[0])) {
            for (is_swapped, is_first_true) in [(false, true), (false, false), (true, true), (true, false)] {
                let primitive = Primitive { operation, is_swapped, sort: None, truth: None };
                let mut reading = Reading { symbol, primitive, is_first_true, names: FxHashMap::default() };
                if (arity == 2 || !is_swapped) && self.fits(&mut reading, equations)? {
                    return Ok(Some(reading.primitive));
                }
            }
        }
        Ok(None)
    }

    fn fits(&mut self, reading: &mut Reading, equations: &[&str]) -> Result<bool, Stop> {
        let mut lefts = Vec::new();
        for rule in self.environment.rules(reading.symbol) {
            let is_defined = |it: &Term| matches!(it.kind(), Kind::Call { symbol, .. } if !self.environment[*symbol].is_constructor());
            for mut row in rule.rows().filter(|_| !rule.left.iter().any(is_defined)) {
                let mut own: Vec<&Term> = rule.left.iter().collect();
                if reading.primitive.is_swapped {
                    row.reverse();
                    own.reverse();
                }
                reading.names.clear();
                let patterns = row
                    .iter()
                    .zip(own)
                    .zip(VARIABLES)
                    .map(|((it, own), name)| self.read_pattern(reading, it, own, name));
                let Some(left) = patterns.collect::<Option<Vec<String>>>() else { return Ok(false) };
                let start = left.join(",") + "=";
                let rights: Vec<&str> = equations.iter().filter_map(|equation| equation.strip_prefix(&start)).collect();
                if rights.is_empty()
                    || !self.read_term(reading, &rule.right)?.is_some_and(|right| rights.contains(&&*right))
                {
                    return Ok(false);
                }
                lefts.push(left);
            }
        }
        // Each argument is zero or "false", or else it is not.
        let admits =
            |pattern: &str, is_least: bool| VARIABLES.contains(&pattern) || is_least == ["0", "F"].contains(&pattern);
        let covers =
            |left: &Vec<String>, case: u32| left.iter().enumerate().all(|(at, it)| admits(it, case >> at & 1 == 0));
        Ok((0..1 << VARIABLES.len()).all(|case| lefts.iter().any(|left| covers(left, case))))
    }

    /// `own` is the pattern of the rule itself, of which that of a case is an instance.
    fn read_pattern(&self, reading: &mut Reading, pattern: &Pattern, own: &Term, name: &str) -> Option<String> {
        let text = match pattern.test(self.environment) {
            Test::Any => name.into(),
            Test::Count(count) => match (reading.numeral(count.sort)?, u8::try_from(&count.least).ok()?, count.bound) {
                ((), 0, Some(bound)) if bound.is_one() => "0".into(),
                ((), 1, None) => format!("s{name}"),
                _ => return None,
            },
            Test::Symbol(symbol) => self.read_constant(reading, symbol)?,
            _ => return None,
        };
        let (count, base) = successors(self.environment, own);
        let is_repeated = |index: u32| reading.names.insert(index, text[count as usize..].into()).is_some();
        (!matches!(base.kind(), &Kind::Var(Index(index)) if { is_repeated }(index))).then_some(text)
    }

    fn read_constant(&self, reading: &mut Reading, symbol: SymbolId) -> Option<String> {
        let Role::Constructor(sort) = self.environment[symbol].role else { return None };
        let [first, second] = self.environment[sort].constructors[..] else { return None };
        let truth = if reading.is_first_true { [second, first] } else { [first, second] };
        reading.truth(truth).filter(|()| truth.iter().all(|&it| self.environment[it].arity() == 0))?;
        Some(if symbol == truth[1] { "T" } else { "F" }.into())
    }

    fn read_term(&mut self, reading: &mut Reading, term: &Term) -> Result<Option<String>, Stop> {
        let (symbol, args) = match term.kind() {
            Kind::Var(Index(index)) => return Ok(reading.names.get(index).cloned()),
            Kind::Numeral(sort, number) => {
                return Ok(reading
                    .numeral(*sort)
                    .and(u8::try_from(number).ok())
                    .map(|count| "s".repeat(count.into()) + "0"));
            }
            Kind::Call { symbol, args, .. } => (*symbol, args),
            _ => return Ok(None),
        };
        let args =
            args.iter().map(|argument| self.read_term(reading, argument)).collect::<Result<Option<Vec<_>>, _>>()?;
        let Some(mut args) = args else { return Ok(None) };
        let callee = match (self.environment.numeral_sort(symbol), &args[..]) {
            (Some(sort), [inner]) => return Ok(reading.numeral(sort).map(|()| format!("s{inner}"))),
            _ if self.environment[symbol].is_constructor() => return Ok(self.read_constant(reading, symbol)),
            _ if symbol == reading.symbol => reading.primitive,
            _ => match self.recognise(symbol)? {
                Some(position) => self.program.primitives[position as usize],
                None => return Ok(None),
            },
        };
        match callee.operation {
            Operation::Add | Operation::Mul => args.sort_unstable(),
            _ if callee.is_swapped => args.reverse(),
            _ => {}
        }
        let agrees = callee.sort.is_none_or(|it| reading.numeral(it).is_some())
            && callee.truth.is_none_or(|it| reading.truth(it).is_some());
        Ok(agrees.then(|| format!("{:?}({})", callee.operation, args.join(","))))
    }

    /// A primitive of two values, if they are numerals of its sort.
    pub(super) fn compute(&mut self, primitive: u32, left: Value, right: Value) -> Result<Option<Value>, Stop> {
        let (primitive, left, right) =
            (self.program.primitives[primitive as usize], self.heap.resolve(left), self.heap.resolve(right));
        if let Some(small) = primitive.small(left, right) {
            return Ok(Some(small));
        }
        let number = |value| self.heap.as_numeral(value).filter(|(sort, _)| Some(*sort) == primitive.sort);
        let (Some((sort, left)), Some((_, right))) = (number(left), number(right)) else { return Ok(None) };
        let (x, y) = if primitive.is_swapped { (right, left) } else { (left, right) };
        let number = match primitive.operation {
            Operation::Add => x + y,
            Operation::Sub if x <= y => UBig::ZERO,
            Operation::Sub => x - y,
            Operation::Mul => self.product(&x, &y)?,
            Operation::Pow => {
                let mut power = UBig::ONE;
                for bit in (0..y.bit_len()).rev() {
                    power = self.product(&power, &power)?;
                    power = if y.bit(bit) { self.product(&power, &x)? } else { power };
                }
                power
            }
            Operation::Div if y.is_zero() => y,
            Operation::Div => self.afford_product(&x, &y).map(|()| x / y)?,
            Operation::Le => return Ok(primitive.constant(x <= y)),
            Operation::Eq => return Ok(primitive.constant(x == y)),
            _ => return Ok(None),
        };
        self.result(sort, &number).map(Some)
    }

    fn product(&mut self, left: &UBig, right: &UBig) -> Result<UBig, Stop> {
        self.afford_product(left, right).map(|()| left * right)
    }

    fn afford_product(&mut self, left: &UBig, right: &UBig) -> Result<(), Stop> {
        /// So many products of limbs take as long as a step.
        const PER_STEP: usize = 32;
        /// The operands, the result, its copy in the heap, and room to work in.
        const BYTES_PER_LIMB: usize = 48;
        let (left, right) = (left.as_words().len(), right.as_words().len());
        self.afford((left * right / PER_STEP) as u64, (left + right) * BYTES_PER_LIMB)
    }
}

impl Reading {
    /// Fails if another sort of numerals was met before.
    fn numeral(&mut self, sort: SortId) -> Option<()> {
        (*self.primitive.sort.get_or_insert(sort) == sort).then_some(())
    }

    fn truth(&mut self, truth: [SymbolId; 2]) -> Option<()> {
        (*self.primitive.truth.get_or_insert(truth) == truth).then_some(())
    }
}

impl Primitive {
    /// Its value on small numerals, if that is small.
    #[inline(always)]
    pub fn small(&self, left: Value, right: Value) -> Option<Value> {
        let sort = self.sort?;
        let (left, right) = (left.number_of(sort)?, right.number_of(sort)?);
        let (x, y) = if self.is_swapped { (right, left) } else { (left, right) };
        Value::small(
            sort,
            match self.operation {
                Operation::Add => x + y,
                Operation::Sub => x.saturating_sub(y),
                Operation::Mul => x.checked_mul(y)?,
                Operation::Pow => x.checked_pow(y.try_into().ok()?)?,
                Operation::Div => x.checked_div(y).unwrap_or(0),
                Operation::Le => return self.constant(x <= y),
                Operation::Eq => return self.constant(x == y),
                _ => return None,
            },
        )
    }

    fn constant(&self, holds: bool) -> Option<Value> {
        Some(Value::atom(Tag::Symbol, self.truth?[usize::from(holds)].0))
    }
}
