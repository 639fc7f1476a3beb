//! Clause 1: the first-order part, which is closed, and is proved to terminate as a whole.
//!
//! Every symbol that its rules mention joins it, even one that clause 2 accepts. An instance such as `if[nat]` joins
//! with its own copy of the rules.

use super::rule::{FlatRule, Head, Rules};
use super::termination::Options;
use super::types;
use crate::basic;
use crate::first_order::{Failure, Goal, Proof, Trs};
use crate::{Signature, first_order};
use cac_runtime::catalog::{SymbolId, Type};
use cac_runtime::control::Stop;
use rustc_hash::FxHashMap;

/// No instance may have larger type arguments, and a part may have no more instances of symbols with parameters.
const LARGEST_TYPES: usize = 256;
const MOST_INSTANCES: usize = 10_000;

/// A rule: its symbol and its number.
pub type RuleId = (SymbolId, usize);

/// Why some symbols cannot come under clause 1.
#[derive(Clone, Debug)]
pub enum Obstacle {
    /// The part would not be first-order, for this reason.
    Outside(String),
    /// This rule copies this variable, and the extension for such rules is refused.
    Duplicates(RuleId, usize),
    /// The prover failed. Where a rule copies a variable, it was asked for the stronger goal.
    Unproved { failure: Box<Failure>, rule: Option<RuleId>, duplicating: Option<(RuleId, usize)> },
}

/// Why a part terminates.
#[derive(Clone, Debug)]
pub struct Certificate {
    /// Its function symbols, as the source spells their instances.
    pub members: Vec<String>,
    pub duplicating: Option<(RuleId, usize)>,
    pub proof: Proof,
}

/// The least closed part that holds some symbols.
pub struct Part {
    trs: Trs,
    instances: Vec<(SymbolId, Vec<Type>)>,
    symbols: FxHashMap<(SymbolId, Vec<Type>), first_order::Symbol>,
    members: Vec<String>,
    parametric: usize,
    origins: Vec<RuleId>,
    duplicating: Option<(RuleId, usize)>,
}

impl Part {
    pub fn new(rules: &mut Rules, roots: &[SymbolId]) -> Result<Result<Part, Obstacle>, Stop> {
        let mut part = Part {
            trs: Trs::new(),
            instances: Vec::new(),
            symbols: FxHashMap::default(),
            members: Vec::new(),
            parametric: 0,
            origins: Vec::new(),
            duplicating: None,
        };
        for &root in roots {
            if !rules.signature[root].params.is_empty() {
                return Ok(Err(Obstacle::Outside(format!("`{}` has type parameters", rules.signature[root].name))));
            }
            if let Err(obstacle) = part.symbol(rules.signature, root, Vec::new()) {
                return Ok(Err(obstacle));
            }
        }
        let mut next = 0;
        while let Some((symbol, types)) = part.instances.get(next).cloned() {
            rules.require(symbol)?;
            rules.expand(symbol)?;
            for (position, rule) in rules.numbered(symbol) {
                if let Err(obstacle) = part.add(rule, position, &types) {
                    return Ok(Err(obstacle));
                }
            }
            next += 1;
        }
        Ok(Ok(part))
    }

    /// A conservative part must terminate. Any other must do so beside a choice operator, which is an extension.
    pub fn prove(self, options: Options) -> Result<Result<Certificate, Obstacle>, Stop> {
        match self.duplicating {
            None => self.prove_alone(options),
            Some((rule, variable)) if options.strict => Ok(Err(Obstacle::Duplicates(rule, variable))),
            Some(_) => self.reach(Goal::TerminationWithChoice, options),
        }
    }

    /// Plain termination, which is all that a part needs if there are no other rules and no abstractions.
    pub fn prove_alone(self, options: Options) -> Result<Result<Certificate, Obstacle>, Stop> {
        Part { duplicating: None, ..self }.reach(Goal::Termination, options)
    }

    fn reach(self, goal: Goal, options: Options) -> Result<Result<Certificate, Obstacle>, Stop> {
        let Part { trs, members, origins, duplicating, .. } = self;
        Ok(match first_order::prove(&trs, goal, options.prover, options.control)? {
            Ok(proof) => Ok(Certificate { members, duplicating, proof }),
            Err(failure) => {
                let rule = failure.calls.first().and_then(|call| origins.get(call.rule).copied());
                Err(Obstacle::Unproved { failure: Box::new(failure), rule, duplicating })
            }
        })
    }

    fn add(&mut self, rule: &FlatRule, position: usize, instance: &[Type]) -> Result<(), Obstacle> {
        let signature = rule.signature;
        let outside = |what| Obstacle::Outside(format!("a rule of `{}` has {what}", signature[rule.symbol].name));
        if !rule.source.conditions.is_empty() {
            return Err(outside("a condition"));
        }
        let mut names: Vec<String> = rule.variables.iter().map(|(name, _)| name.to_string()).collect();
        // In reverse prefix order, the arguments of a call are on top of the stack.
        let mut terms = Vec::new();
        for node in (0..rule.nodes.len()).rev() {
            let term = match rule.head(node) {
                Head::Variable(variable) => self.trs.variable(*variable as u32),
                Head::Call(symbol, types) => {
                    let types = types.iter().map(|ty| ty.instantiate(instance)).collect();
                    let called = self.symbol(signature, *symbol, types)?;
                    let arguments: Vec<_> =
                        terms.drain(terms.len() - signature[*symbol].inputs.len()..).rev().collect();
                    self.trs.call(called, &arguments)
                }
                Head::Numeral(sort, value) => {
                    let numeral = signature[*sort].numeral.expect("a numeral has a sort of Peano shape");
                    let zero = self.symbol(signature, numeral.zero, Vec::new())?;
                    let successor = self.symbol(signature, numeral.successor, Vec::new())?;
                    if node < rule.right() {
                        names.push("_".into());
                        self.trs.left_numeral(zero, successor, value, names.len() as u32 - 1)
                    } else {
                        self.trs.right_numeral(zero, successor, value)
                    }
                }
                Head::Bound(_) | Head::Lambda(_) | Head::Apply => {
                    return Err(outside("an abstraction or an application"));
                }
            };
            terms.push(term);
        }
        self.trs.rule(terms[1], terms[0], names);
        self.origins.push((rule.symbol, position));
        let (left, right) = (rule.occurrences(rule.patterns()), rule.occurrences(rule.results()));
        let copied = (0..left.len()).find(|&variable| right[variable] > left[variable]);
        self.duplicating = self.duplicating.or(copied.map(|variable| ((rule.symbol, position), variable)));
        Ok(())
    }

    fn symbol(
        &mut self,
        signature: &Signature,
        symbol: SymbolId,
        types: Vec<Type>,
    ) -> Result<first_order::Symbol, Obstacle> {
        let instance = (symbol, types);
        if let Some(&known) = self.symbols.get(&instance) {
            return Ok(known);
        }
        let (declared, types) = (&signature[symbol], &instance.1);
        let show = |ty| types::show(signature, &[], ty);
        let mut name = declared.name.clone();
        if !types.is_empty() && !declared.is_constructor() {
            name += &format!("[{}]", types.iter().map(show).collect::<Vec<_>>().join(", "));
        }
        self.parametric += usize::from(!types.is_empty());
        if self.parametric > MOST_INSTANCES || types.iter().flat_map(types::parts).count() > LARGEST_TYPES {
            return Err(Obstacle::Outside(format!("`{}` is needed at too many or too large types", declared.name)));
        }
        let mut profile = declared.inputs.iter().chain([&declared.output]).map(|ty| ty.instantiate(types));
        if let Some(ty) = profile.find(|ty| !basic::holds(signature, ty)) {
            let ty = types::show(signature, &[], &ty);
            return Err(Obstacle::Outside(format!("`{name}` works on `{ty}`, which is not a basic sort")));
        }
        let added = self.trs.symbol(&name, declared.inputs.len());
        if !declared.is_constructor() {
            self.members.push(name);
            self.instances.push(instance.clone());
        }
        self.symbols.insert(instance, added);
        Ok(added)
    }
}
