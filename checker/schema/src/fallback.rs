//! An `else` rule, written out as one rule for each tuple of constructors that its cases stand for.
//!
//! ```text
//! | same(red, red) => true          | same(red, green) => false
//! | else => false             =>    | same(red, blue) => false
//!                                   | same(green, _) => false  …
//! ```
//!
//! There can be very many, so this is done only where an argument needs to see each: when the rule does not terminate
//! as it stands, or may overlap another.

use crate::Signature;
use crate::types::type_term;
use cac_kernel::pattern::{Case, Count, Test};
use cac_kernel::substitute::{instantiate, variables};
use cac_kernel::{Kind, Rule, Stop, SymbolId, Term};
use cac_runtime::catalog::Type;
use cac_runtime::stack;
use dashu_int::UBig;

/// The rules of a symbol, each with the position of the one that it comes from. It gives nothing if the left sides that
/// it makes would have more than so many nodes, or if the symbol is dependent and has an `else` rule.
pub fn expand(signature: &Signature, symbol: SymbolId, most_nodes: usize) -> Result<Option<Vec<(Rule, usize)>>, Stop> {
    let (sources, mut rules) = (signature.rules(symbol), Vec::new());
    let cases = sources.iter().flat_map(|rule| rule.cases.iter().flat_map(|cases| cases.iter()));
    let mut total = UBig::ZERO;
    for case in cases {
        total += nodes(signature, case);
        if total > most_nodes.into() || signature.is_dependent(symbol) {
            return Ok(None);
        }
    }
    for (position, source) in sources.iter().enumerate() {
        rules.extend(source.cases.is_none().then(|| (source.clone(), position)));
        for case in source.cases.iter().flat_map(|cases| cases.iter()) {
            let others: Vec<Vec<SymbolId>> =
                case.leaves.iter().map(|leaf| admitted(signature, leaf).collect()).collect();
            let counts: Vec<usize> =
                case.leaves.iter().map(|leaf| choices(signature, leaf).try_into().unwrap_or(0)).collect();
            for mut number in 0..counts.iter().product() {
                let chosen = counts.iter().map(|count| (number % count, number /= count).0).collect();
                rules.push((
                    Instance { signature, case, others: &others, chosen, types: Vec::new() }.rule(symbol, source)?,
                    position,
                ));
            }
        }
    }
    Ok(Some(rules))
}

fn choices(signature: &Signature, leaf: &Test) -> UBig {
    match leaf {
        Test::Other(sort, excluded) => (signature[*sort].constructors.len() - excluded.len()).into(),
        Test::Count(count) if let Some(bound) = &count.bound => bound - &count.least,
        _ => UBig::ONE,
    }
}

/// The constructors that may stand at a leaf which excludes some.
fn admitted(signature: &Signature, leaf: &Test) -> impl Iterator<Item = SymbolId> {
    let other =
        if let Test::Other(sort, excluded) = leaf { Some((&signature[*sort].constructors, excluded)) } else { None };
    other.into_iter().flat_map(|(all, excluded)| all.iter().copied().filter(|it| excluded.binary_search(it).is_err()))
}

/// About what all the left sides of a case hold. The numerals of a range count in unary.
fn nodes(signature: &Signature, case: &Case) -> UBig {
    let below = |leaf: &Test| match leaf {
        Test::Count(Count { least, bound: None, .. }) => least.clone(),
        Test::Count(Count { least, bound: Some(bound), .. }) => (bound - least) / 2u8,
        _ => {
            let fields: usize = admitted(signature, leaf).map(|it| signature[it].inputs.len()).sum();
            UBig::from(fields) / choices(signature, leaf).max(UBig::ONE)
        }
    };
    let size =
        case.leaves.iter().map(below).sum::<UBig>() + case.left.iter().map(|it| it.size() as usize).sum::<usize>();
    case.leaves.iter().map(|leaf| choices(signature, leaf)).product::<UBig>() * size
}

/// A case with one choice at each leaf.
struct Instance<'a> {
    signature: &'a Signature,
    case: &'a Case,
    others: &'a [Vec<SymbolId>],
    chosen: Vec<usize>,
    /// Of the variables so far.
    types: Vec<Type>,
}

impl Instance<'_> {
    fn rule(mut self, symbol: SymbolId, source: &Rule) -> Result<Rule, Stop> {
        let (declared, case) = (&self.signature[symbol], self.case);
        let count = (0..case.leaves.len()).map(|leaf| self.variables_of(leaf)).sum::<usize>();
        let params = variables(declared.params.len(), count);
        let patterns =
            case.left.iter().zip(&declared.inputs).map(|(pattern, ty)| self.pattern(pattern, ty, &params, count));
        let left: Vec<Term> = patterns.collect::<Result<_, _>>()?;
        let ty = |(earlier, ty)| ("_".into(), type_term(ty, &variables(params.len(), earlier)));
        let mut own: Vec<(cac_kernel::Name, Term)> = self.types.iter().enumerate().map(ty).collect();
        let mut values = vec![Term::new(Kind::Star); source.variables.len()];
        let mut pending: Vec<(&Term, Term)> = source.left.iter().zip(left.iter().cloned()).collect();
        while let Some((pattern, part)) = pending.pop() {
            match (pattern.kind(), part.kind()) {
                (Kind::Var(index), kind) => {
                    let variable = values.len() - 1 - index.0 as usize;
                    if let Kind::Var(index) = kind {
                        own[count - 1 - index.0 as usize].0 = source.variables[variable].0.clone();
                    }
                    values[variable] = part;
                }
                (Kind::Call { args, .. }, Kind::Call { args: parts, .. }) => {
                    pending.extend(args.iter().zip(parts.iter().cloned()))
                }
                (Kind::Call { args, .. }, Kind::Numeral(sort, number)) => {
                    pending
                        .extend(args.iter().map(|inner| (inner, Term::new(Kind::Numeral(*sort, number - UBig::ONE)))));
                }
                _ => {}
            }
        }
        Ok(Rule::new(own, left, instantiate(&source.right, &[params, values].concat())))
    }

    /// The constructor that is chosen where any other may stand.
    fn constructor(&self, leaf: usize) -> Option<SymbolId> {
        self.others[leaf].get(self.chosen[leaf]).copied()
    }

    fn variables_of(&self, leaf: usize) -> usize {
        match &self.case.leaves[leaf] {
            Test::Count(count) => count.bound.is_none().into(),
            _ => self.constructor(leaf).map_or(1, |constructor| self.signature[constructor].inputs.len()),
        }
    }

    /// The rule will have `count` variables.
    fn pattern(&mut self, pattern: &Term, ty: &Type, params: &[Term], count: usize) -> Result<Term, Stop> {
        stack::poll()?;
        let (signature, variable) = (self.signature, |this: &mut Self, ty: &Type| {
            this.types.push(ty.clone());
            Term::var((count - this.types.len()) as u32)
        });
        let (constructor, fields) = match pattern.kind() {
            Kind::Call { symbol, args, .. } => (*symbol, Some(args)),
            Kind::Var(leaf) if let Some(constructor) = self.constructor(leaf.0 as usize) => (constructor, None),
            Kind::Var(leaf) if let Test::Count(range) = &self.case.leaves[leaf.0 as usize] => {
                let peano = signature[range.sort].numeral.filter(|_| range.bound.is_none());
                return Ok(match (peano, usize::try_from(&range.least)) {
                    (Some(peano), Ok(least)) => (0..least)
                        .fold(variable(self, ty), |inner, _| signature.call(peano.successor, Vec::new(), vec![inner])),
                    _ => Term::new(Kind::Numeral(range.sort, &range.least + self.chosen[leaf.0 as usize])),
                });
            }
            _ => return Ok(variable(self, ty)),
        };
        let Type::Sort(_, arguments) = ty else { unreachable!("a constructor has a sort") };
        let mut args = Vec::new();
        for (position, field) in
            signature[constructor].inputs.iter().map(|field| field.instantiate(arguments)).enumerate()
        {
            args.push(match fields {
                Some(fields) => self.pattern(&fields[position], &field, params, count)?,
                None => variable(self, &field),
            });
        }
        Ok(signature.call(constructor, arguments.iter().map(|ty| type_term(ty, params)).collect(), args))
    }
}
