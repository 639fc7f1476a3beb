//! Recognises the symbols that compute a polynomial of their numerals (`arithmetic`).
//!
//! ```text
//! mul(0, y, a)    => a                        =>      mul(x, y, a) = x * y + a
//! mul(s(x), y, a) => mul(x, y, add(y, a))
//! ```
//!
//! Running the rules on small numbers suggests a polynomial. It is accepted only if the rules cover all closed
//! numerals, and each is an identity of polynomials under it. By induction on an evaluation, every result is then
//! the polynomial's value, whatever the order of the rules or of the arguments. Stuck arguments go to the rules.

use super::lowerer::{Lowerer, Lowering};
use super::polynomial::Polynomial;
use crate::ir::{Atom, Block, End, Let, Mode, Op, Rep, Rewrite};
use crate::matching::{Patterns, Tree};
use crate::options::Pass;
use cac_kernel::{Kind, Term};
use cac_runtime::catalog::{Role, SymbolId, Type};
use cac_runtime::control::Stop;
use cac_runtime::layout::MAX_SMALL;
use cac_runtime::stack;
use cac_schema::fallback;
use std::rc::Rc;

const MOST_ARGUMENTS: usize = 4;
const LARGEST_RULE: u32 = 64;
/// Of the `else` rules of a symbol, each case of which is an equation.
const LARGEST_EXPANSION: usize = 1000;
/// Each argument is sampled at 0, 1, 2 and 3, which fixes a polynomial of degree 3 in it.
const SAMPLES: usize = 4;
/// Six times the inverse of the Vandermonde matrix of those points.
const INTERPOLATION: [[i128; SAMPLES]; SAMPLES] = [[6, 0, 0, 0], [-11, 18, -9, 2], [6, -15, 12, -3], [-1, 3, -3, 1]];
/// The rule applications that one sample may take.
const FUEL: u32 = 200;

impl Lowering<'_, '_> {
    /// The value of a symbol on closed numerals, if it is a polynomial.
    pub fn polynomial(&mut self, symbol: SymbolId, args: &[Atom]) -> Result<Option<Block>, Stop> {
        let Some(polynomial) = recognise(self.lowerer, symbol)? else { return Ok(None) };
        self.lowerer.unit.audit.fire(Rewrite::Polynomial);
        Ok(Some(evaluate(self, &polynomial, args)))
    }
}

/// Speculative code multiplies an argument that the polynomial lacks by zero: if it were stuck, so might the call be.
/// General code has tested each argument already.
fn evaluate(lowering: &mut Lowering, polynomial: &Polynomial, args: &[Atom]) -> Block {
    let (rep, mut lets): (Rep, Vec<Let>) = (lowering.mode.numeral_rep(), Vec::new());
    let lacking =
        (0..args.len() as u32).filter(|variable| polynomial.0.keys().all(|monomial| !monomial.contains(variable)));
    let mut monomials: Vec<(Vec<u32>, u64)> = polynomial.0.clone().into_iter().collect();
    let is_speculative = lowering.mode.is_speculative();
    monomials.extend(lacking.filter(|_| is_speculative).map(|variable| (vec![variable], 0)));
    let mut combine = |op: Op, operands: Vec<Atom>| {
        operands
            .into_iter()
            .reduce(|left, right| lowering.vars.bind(&mut lets, rep, op, [left, right]))
            .unwrap_or(Atom::numeral(0))
    };
    let product = |(monomial, coefficient): &(Vec<u32>, u64)| {
        let coefficient = (*coefficient != 1 || monomial.is_empty()).then(|| Atom::numeral(*coefficient));
        combine(Op::Multiply, monomial.iter().map(|&variable| args[variable as usize]).chain(coefficient).collect())
    };
    let mut products: Vec<Atom> = monomials.iter().rev().map(product).collect();
    if let [only] = products[..]
        && args.contains(&only)
        && is_speculative
    {
        products.push(Atom::numeral(0));
    }
    let sum = combine(Op::Add, products);
    Block::new(lets, End::Return(sum))
}

fn recognise(lowerer: &mut Lowerer, symbol: SymbolId) -> Result<Option<Rc<Polynomial>>, Stop> {
    if let Some(known) = lowerer.terms.polynomials.get(&symbol) {
        return Ok(known.clone());
    }
    let declared = &lowerer.signature[symbol];
    let is_numeral = |ty: &Type| matches!(ty, Type::Sort(sort, _) if lowerer.repr.in_words(*sort));
    if !lowerer.unit.runs(Pass::Arithmetic)
        || !(1..=MOST_ARGUMENTS).contains(&declared.inputs.len())
        || !declared.params.is_empty()
        || !declared.is_simple
        || !declared.inputs.iter().chain([&declared.output]).all(is_numeral)
        || lowerer.signature.rules(symbol).iter().any(|rule| !rule.conditions.is_empty())
    {
        return Ok(None);
    }
    stack::guard()?;
    lowerer.terms.polynomials.insert(symbol, None);
    // Its own rules must cover all numerals, so no later rule applies to those.
    let (own, mut rules) = (lowerer.signature.environment().own_rules(symbol), Vec::new());
    let Some(mut sources) = fallback::expand(lowerer.signature, symbol, LARGEST_EXPANSION)? else { return Ok(None) };
    sources.retain(|(_, position)| *position < own.len());
    for (rule, _) in &sources {
        let Some(left) = rule.left.iter().map(|term| offset(lowerer, term)).collect() else { continue };
        let Some(right) = expression(lowerer, symbol, &rule.right)? else { return Ok(None) };
        rules.push(Equation { left, right, variables: rule.variables.len() });
    }
    let guess = interpolate(&rules, declared.inputs.len()).filter(|guess| rules.iter().all(|rule| rule.holds(guess)));
    let Some(guess) = guess else { return Ok(None) };
    let tree = Tree::new(lowerer.signature, Patterns::new(&lowerer.repr, symbol, own, Mode::Speculative)?)?;
    let ignored = sources.len() - rules.len();
    let never_match = tree.patterns.lefts.iter().filter(|left| left.needs_stuck).count();
    let found = (!tree.can_stick() && ignored == never_match).then(|| Rc::new(guess));
    lowerer.terms.polynomials.insert(symbol, found.clone());
    Ok(found)
}

/// A rule that can match closed numerals.
struct Equation {
    /// Each argument is a number, plus perhaps a variable.
    left: Vec<(u64, Option<u32>)>,
    right: Expression,
    variables: usize,
}

enum Expression {
    Offset(u64, Option<u32>),
    /// A polynomial, or the symbol itself, of these arguments.
    Call(Option<Rc<Polynomial>>, Vec<Expression>),
}

fn offset(lowerer: &Lowerer, term: &Term) -> Option<(u64, Option<u32>)> {
    let (count, base) = lowerer.repr.successors(term);
    match base.kind() {
        Kind::Var(index) => Some((count, Some(index.0))),
        Kind::Numeral(_, number) => Some((count.checked_add(number.try_into().ok()?)?, None)),
        _ => None,
    }
}

fn expression(lowerer: &mut Lowerer, own: SymbolId, term: &Term) -> Result<Option<Expression>, Stop> {
    if let Some((count, variable)) = offset(lowerer, term) {
        return Ok(Some(Expression::Offset(count, variable)));
    }
    let Kind::Call { symbol, args, .. } = term.kind() else { return Ok(None) };
    let callee = match lowerer.signature[*symbol].role {
        _ if term.size() > LARGEST_RULE => return Ok(None),
        _ if args.is_empty() => {
            let number = lowerer.repr.word(term, Mode::Speculative)?.and_then(|word| Atom::Word(word).as_numeral());
            return Ok(number.map(|number| Expression::Offset(number, None)));
        }
        Role::Constructor(_) => Some(Rc::new(Polynomial::offset(1, Some(0)))),
        _ if *symbol == own => None,
        _ => match recognise(lowerer, *symbol)? {
            None => return Ok(None),
            found => found,
        },
    };
    let args =
        args.iter().map(|term| expression(lowerer, own, term)).collect::<Result<Option<Vec<Expression>>, Stop>>()?;
    Ok(args.map(|args| Expression::Call(callee, args)))
}

/// The polynomial with natural coefficients that agrees with the rules on a grid of small numbers.
fn interpolate(rules: &[Equation], arity: usize) -> Option<Polynomial> {
    let digits = |point: usize| (0..arity).map(move |axis| point / SAMPLES.pow(axis as u32) % SAMPLES);
    let sample =
        |point: usize| run(rules, &digits(point).map(|digit| digit as u64).collect::<Vec<u64>>(), &mut { FUEL });
    let mut table: Vec<i128> =
        (0..SAMPLES.pow(arity as u32)).map(|point| sample(point).map(i128::from)).collect::<Option<_>>()?;
    for stride in (0..arity).map(|axis| SAMPLES.pow(axis as u32)) {
        let transform = |point: usize| {
            let digit = point / stride % SAMPLES;
            (0..SAMPLES).map(|other| INTERPOLATION[digit][other] * table[point - digit * stride + other * stride]).sum()
        };
        table = (0..table.len()).map(transform).collect();
    }
    let scale = 6i128.pow(arity as u32);
    let term = |(point, scaled): (usize, i128)| {
        let monomial = digits(point).enumerate().flat_map(|(axis, power)| vec![axis as u32; power]).collect();
        let coefficient =
            u64::try_from(scaled / scale).ok().filter(|&whole| scaled % scale == 0 && whole <= MAX_SMALL)?;
        Some((monomial, coefficient))
    };
    table.into_iter().enumerate().filter(|entry| entry.1 != 0).map(term).collect::<Option<_>>().map(Polynomial)
}

fn run(rules: &[Equation], args: &[u64], fuel: &mut u32) -> Option<u64> {
    *fuel = fuel.checked_sub(1)?;
    let (rule, values) = rules.iter().find_map(|rule| Some((rule, rule.bind(args)?)))?;
    rule.right.run(rules, &values, fuel)
}

impl Equation {
    fn bind(&self, args: &[u64]) -> Option<Vec<u64>> {
        let mut values = vec![None; self.variables];
        for (&(count, variable), argument) in self.left.iter().zip(args) {
            let rest = argument.checked_sub(count)?;
            if rest != variable.map_or(0, |variable| *values[variable as usize].get_or_insert(rest)) {
                return None;
            }
        }
        Some(values.into_iter().map(Option::unwrap_or_default).collect())
    }

    fn holds(&self, guess: &Polynomial) -> bool {
        let left: Vec<Polynomial> =
            self.left.iter().map(|&(count, variable)| Polynomial::offset(count, variable)).collect();
        guess.compose(&left).is_some_and(|left| Some(left) == self.right.expand(guess))
    }
}

impl Expression {
    fn run(&self, rules: &[Equation], values: &[u64], fuel: &mut u32) -> Option<u64> {
        match self {
            Expression::Offset(count, variable) => {
                count.checked_add(variable.map_or(0, |variable| values[variable as usize]))
            }
            Expression::Call(callee, args) => {
                let args: Vec<u64> =
                    args.iter().map(|argument| argument.run(rules, values, fuel)).collect::<Option<_>>()?;
                callee.as_ref().map_or_else(|| run(rules, &args, fuel), |callee| callee.at(&args))
            }
        }
    }

    fn expand(&self, own: &Polynomial) -> Option<Polynomial> {
        match self {
            Expression::Offset(count, variable) => Some(Polynomial::offset(*count, *variable)),
            Expression::Call(callee, args) => {
                let args: Vec<Polynomial> = args.iter().map(|argument| argument.expand(own)).collect::<Option<_>>()?;
                callee.as_deref().unwrap_or(own).compose(&args)
            }
        }
    }
}
