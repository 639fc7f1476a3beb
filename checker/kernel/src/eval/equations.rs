//! Symbols that are computed directly. They are known by their rules, never by their names.
//!
//! Each operation has a list of equations that are true of it. A symbol is that operation if each of its rules that can
//! match such arguments is in the list, and they cover all cases. By induction on an evaluation, every result of the
//! rules is then that of the operation. The order of two numerals, and which constant means "true", are free.

use super::Evaluator;
use crate::pattern::{Pattern, Test, successors};
use crate::{Environment, Index, Kind, Role, Rule, SortId, Stop, SymbolId, Term};
use rustc_hash::FxHashMap;
use std::sync::OnceLock;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd)]
pub enum Operation {
    // Of two numerals. A difference stops at zero, and a quotient by zero is zero.
    Add,
    Sub,
    Mul,
    Pow,
    Div,
    Mod,
    Le,
    Eq,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    // These only help to state those.
    Pred,
    If,
    Digit,
    Long,
    Combine,
    // These only help to state the operations on arrays.
    Replicate,
    Count,
    Read,
    Write,
    // On arrays, whose elements may be any terms.
    Make,
    Length,
    Get,
    Set,
}

/// A variable is named after the argument that it stands in. The arguments of `Add` and `Mul` are in alphabetical order.
/// `N` is the empty list. The pattern `Cx` is a list `C(hx,x)`, and `Ax` is an array `A(x,dx)`.
const EQUATIONS: [(Operation, &[&str]); 26] = [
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
    (Operation::Mod, &["x,y=Sub(x,Mul(Div(x,y),y))"]),
    (Operation::Le, &["0,y=T", "0,0=T", "0,sy=T", "sx,0=F", "sx,sy=Le(x,y)"]),
    (Operation::Eq, &["0,0=T", "sx,0=F", "0,sy=F", "sx,sy=Eq(x,y)"]),
    (Operation::And, &["x,y=Combine(Add(x,y),ssss0,x,y)"]),
    (Operation::Or, &["x,y=Combine(Add(x,y),ssssss0,x,y)"]),
    (Operation::Xor, &["x,y=Combine(Add(x,y),ss0,x,y)"]),
    (Operation::ShiftLeft, &["x,0=x", "x,sy=Mul(ShiftLeft(x,y),ss0)", "x,sy=ShiftLeft(Mul(ss0,x),y)"]),
    (Operation::ShiftRight, &["x,0=x", "x,sy=Div(ShiftRight(x,y),ss0)", "x,sy=ShiftRight(Div(x,ss0),y)"]),
    (Operation::Pred, &["0=0", "sx=x"]),
    (Operation::If, &["T,y,z=y", "F,y,z=z"]),
    // Binary long division, as `std.nat` has it and proves it.
    (Operation::Digit, &["x,y,z=If(Le(Mul(sx,z),y),sx,x)"]),
    (Operation::Long, &["0,y,z,w=0", "sx,F,z,w=0", "sx,T,z,w=Digit(Mul(Long(x,Le(Add(w,w),z),z,Add(w,w)),ss0),z,w)"]),
    // Digit by digit, with a table of results, as `std.bits` has it and proves it.
    (
        Operation::Combine,
        &[
            "0,y,z,w=0",
            "x,y,0,0=0",
            "sx,y,sz,w=Add(Mod(ShiftRight(y,Add(Mod(sz,ss0),Mod(w,ss0))),ss0),Mul(Combine(x,y,Div(sz,ss0),Div(w,ss0)),ss0))",
            "sx,y,0,sw=Add(Mod(ShiftRight(y,Add(Mod(0,ss0),Mod(sw,ss0))),ss0),Mul(Combine(x,y,Div(0,ss0),Div(sw,ss0)),ss0))",
        ],
    ),
    (Operation::Replicate, &["0,y=N", "sx,y=C(y,Replicate(x,y))"]),
    (Operation::Count, &["N=0", "Cx=sCount(x)"]),
    (Operation::Read, &["N,y,z=z", "Cx,0,z=hx", "Cx,sy,z=Read(x,y,z)"]),
    (Operation::Write, &["N,y,z=N", "Cx,0,z=C(z,x)", "Cx,sy,z=C(hx,Write(x,y,z))"]),
    (Operation::Make, &["x,y=A(Replicate(x,y),y)"]),
    (Operation::Length, &["Ax=Count(x)"]),
    (Operation::Get, &["Ax,y=Read(x,y,dx)"]),
    (Operation::Set, &["Ax,y,z=A(Write(x,y,z),dx)"]),
];

const VARIABLES: [&str; 4] = ["x", "y", "z", "w"];
const MOST_RULES: usize = 8;
const LARGEST_RULE: u32 = 32;

/// What a symbol computes.
#[derive(Clone, Copy, Debug)]
pub struct Primitive {
    pub operation: Operation,
    pub is_swapped: bool,
    /// Of all its numerals.
    pub sort: Option<SortId>,
    /// The constants for "false" and for "true".
    pub truth: Option<[SymbolId; 2]>,
    /// The constructors of its lists.
    list: Option<[SymbolId; 2]>,
    pub array: Option<Array>,
}

/// The constructors of a sort of arrays, and of its lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Array {
    pub wrapper: SymbolId,
    pub nil: SymbolId,
    pub cons: SymbolId,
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
    /// What a symbol computes, if it is an operation of two numerals, or one on arrays.
    pub fn primitive_of(&mut self, symbol: SymbolId) -> Result<Option<Primitive>, Stop> {
        Ok(self.primitive(symbol)?.map(|position| self.program.primitives[position as usize]))
    }

    /// Its position in `Program::primitives`.
    pub(super) fn primitive(&mut self, symbol: SymbolId) -> Result<Option<u32>, Stop> {
        let profile = &self.environment[symbol].profile;
        let is_array =
            |ty: &Term, index: usize| applied_to(ty, index as u32).and_then(|it| self.environment.array(it)).is_some();
        let is_numeral =
            |ty: &Term| matches!(ty.kind(), Kind::Sort(sort, _) if self.environment[*sort].numeral.is_some());
        let wanted = match (profile.params.len(), &profile.inputs[..]) {
            (0, [(_, first), _]) if is_numeral(first) => Operation::Add..=Operation::ShiftRight,
            (1, [(_, first), ..]) if is_array(first, 0) || is_array(&profile.output, profile.inputs.len()) => {
                Operation::Make..=Operation::Set
            }
            _ => return Ok(None),
        };
        let found = self.recognise(symbol)?;
        Ok(found.filter(|&position| wanted.contains(&self.program.primitives[position as usize].operation)))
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
        let (declared, rules) = (&self.environment[symbol], || self.environment.own_rules(symbol));
        let is_small = |rule: &Rule| {
            rule.conditions.is_empty() && rule.left.iter().chain([&rule.right]).all(|it| it.size() <= LARGEST_RULE)
        };
        // Its own rules come first and cover every case, so no later rule applies where the operation does.
        if declared.role != Role::Function
            || declared.is_dependent
            || !(1..=MOST_RULES).contains(&rules().len())
            || !rules().iter().all(is_small)
        {
            return Ok(None);
        }
        let arity = declared.profile.inputs.len();
        let has_arity =
            |equation: &str| equation.split('=').next().is_some_and(|left| left.split(',').count() == arity);
        for (operation, equations) in EQUATIONS.into_iter().filter(|(_, equations)| has_arity(equations[0])) {
            for (is_swapped, is_first_true) in [(false, true), (false, false), (true, true), (true, false)] {
                let primitive = Primitive { operation, is_swapped, sort: None, truth: None, list: None, array: None };
                let mut reading = Reading { symbol, primitive, is_first_true, names: FxHashMap::default() };
                if (operation < Operation::Pred || !is_swapped) && self.fits(&mut reading, equations)? {
                    return Ok(Some(reading.primitive));
                }
            }
        }
        Ok(None)
    }

    fn fits(&mut self, reading: &mut Reading, equations: &[&str]) -> Result<bool, Stop> {
        let mut lefts = Vec::new();
        for rule in self.environment.own_rules(reading.symbol) {
            let is_defined = |it: &Term| matches!(it.kind(), Kind::Call { symbol, .. } if !self.environment[*symbol].is_constructor());
            // No numeral matches a call. An element of an array may.
            let is_idle = reading.primitive.operation < Operation::Replicate && rule.left.iter().any(is_defined);
            for mut row in rule.rows().filter(|_| !is_idle) {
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
        // Each argument is zero, "false" or empty, or else it is not.
        let admits = |pattern: &str, is_least: bool| {
            VARIABLES.contains(&pattern) || pattern.starts_with('A') || is_least == ["0", "F", "N"].contains(&pattern)
        };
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
            Test::Symbol(symbol) => {
                let letter = self.read_constructor(reading, symbol)?;
                let names = match letter {
                    "C" => [format!("h{name}"), name.into()],
                    "A" => [name.into(), format!("d{name}")],
                    _ => return self.read_variable(reading, own, letter.into()),
                };
                let Kind::Call { args, .. } = own.kind() else { return None };
                args.iter().zip(names).try_for_each(|(part, name)| reading.name(part, name))?;
                let is_open = pattern.parts().iter().all(|part| part.test(self.environment) == Test::Any);
                return is_open.then(|| format!("{letter}{name}"));
            }
            _ => return None,
        };
        self.read_variable(reading, own, text)
    }

    /// Names the variable of `own`, if it has one, after the text of its pattern.
    fn read_variable(&self, reading: &mut Reading, own: &Term, text: String) -> Option<String> {
        let (count, base) = successors(self.environment, own);
        if let Kind::Var(_) = base.kind() {
            reading.name(base, text[count as usize..].into())?;
        }
        Some(text)
    }

    fn read_constructor(&self, reading: &mut Reading, symbol: SymbolId) -> Option<&'static str> {
        let (Role::Constructor(sort), primitive) = (self.environment[symbol].role, &mut reading.primitive) else {
            return None;
        };
        if let Some(array) = self.environment.array(sort) {
            return agree(&mut primitive.list, [array.nil, array.cons])
                .and(agree(&mut primitive.array, array))
                .and(Some("A"));
        }
        if let Some(list) = self.environment.list(sort) {
            return agree(&mut primitive.list, list).and(Some(if symbol == list[0] { "N" } else { "C" }));
        }
        let [first, second] = self.environment[sort].constructors[..] else { return None };
        let truth = if reading.is_first_true { [second, first] } else { [first, second] };
        agree(&mut primitive.truth, truth).filter(|()| truth.iter().all(|&it| self.environment[it].arity() == 0))?;
        Some(if symbol == truth[1] { "T" } else { "F" })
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
            _ if self.environment[symbol].is_constructor() => {
                let parts = if args.is_empty() { String::new() } else { format!("({})", args.join(",")) };
                return Ok(self.read_constructor(reading, symbol).map(|letter| format!("{letter}{parts}")));
            }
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
            && callee.truth.is_none_or(|it| agree(&mut reading.primitive.truth, it).is_some())
            && callee.list.is_none_or(|it| agree(&mut reading.primitive.list, it).is_some());
        Ok(agrees.then(|| format!("{:?}({})", callee.operation, args.join(","))))
    }
}

impl Reading {
    /// Fails if another sort of numerals was met before.
    fn numeral(&mut self, sort: SortId) -> Option<()> {
        agree(&mut self.primitive.sort, sort)
    }

    /// Fails if the variable has a name already.
    fn name(&mut self, term: &Term, name: String) -> Option<()> {
        let Kind::Var(Index(index)) = term.kind() else { return None };
        self.names.insert(*index, name).is_none().then_some(())
    }
}

/// Fails if something else was met before.
fn agree<T: Copy + PartialEq>(known: &mut Option<T>, met: T) -> Option<()> {
    (*known.get_or_insert(met) == met).then_some(())
}

impl Environment {
    /// The constructors of a sort `l[t] := nil | cons(t, l[t])`, in that order.
    fn list(&self, sort: SortId) -> Option<[SymbolId; 2]> {
        let [first, second] = self[sort].constructors[..] else { return None };
        let [nil, cons] = if self[first].profile.inputs.is_empty() { [first, second] } else { [second, first] };
        let ([], [(_, head), (_, tail)]) = (&self[nil].profile.inputs[..], &self[cons].profile.inputs[..]) else {
            return None;
        };
        (*head == Term::var(0) && applied_to(tail, 1) == Some(sort) && !self[cons].is_dependent).then_some([nil, cons])
    }

    /// For a sort `a[t] := wrapper(l[t], t)`, where `l` is a sort of lists.
    pub fn array(&self, sort: SortId) -> Option<Array> {
        let [wrapper] = self[sort].constructors[..] else { return None };
        (!self[wrapper].is_dependent).then_some(())?;
        let [(_, elements), (_, default)] = &self[wrapper].profile.inputs[..] else { return None };
        let [nil, cons] = self.list(applied_to(elements, 0)?)?;
        (self[sort].params.len() == 1 && *default == Term::var(1)).then_some(Array { wrapper, nil, cons })
    }
}

/// The sort of a type whose one argument is the variable with this index.
fn applied_to(ty: &Term, index: u32) -> Option<SortId> {
    let Kind::Sort(sort, types) = ty.kind() else { return None };
    (**types == [Term::var(index)]).then_some(*sort)
}
