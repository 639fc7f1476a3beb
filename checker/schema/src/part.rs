//! Clause 1: the first-order part, which is closed, and is proved to terminate as a whole.
//!
//! Every symbol that its rules mention joins it, even one that clause 2 accepts. An instance such as `if[nat]` joins
//! with its own copy of the rules. Definitions are unfolded. Each β-step of that, and `let x := a in b`, counts as a
//! choice between `b[x := a]` and `a`, so that no call is lost.

use super::rule::{FlatRule, Rules};
use super::termination::Options;
use super::types;
use crate::basic;
use crate::first_order::{Failure, Goal, Proof, Trs};
use crate::{Signature, first_order};
use cac_kernel::substitute::instantiate;
use cac_kernel::{Kind, Term};
use cac_runtime::catalog::{SymbolId, Type};
use cac_runtime::control::Stop;
use cac_runtime::stack;
use rustc_hash::FxHashMap;

/// No instance may have larger type arguments, and a part may have no more instances of symbols with parameters.
const LARGEST_TYPES: usize = 256;
const MOST_INSTANCES: usize = 10_000;

/// Unfolding may add so many nodes to a rule.
const LARGEST_UNFOLDING: usize = 100_000;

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
    /// Some rule holds the choice operator.
    has_choice: bool,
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
            has_choice: false,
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
                match part.add(rule, position, &types) {
                    Ok(()) => {}
                    Err(Halt::Obstacle(obstacle)) => return Ok(Err(obstacle)),
                    Err(Halt::Stop(stop)) => return Err(stop),
                }
            }
            next += 1;
        }
        Ok(Ok(part))
    }

    /// A conservative part must terminate. Any other must do so beside a choice operator, which is an extension.
    pub fn prove(self, options: Options) -> Result<Result<Certificate, Obstacle>, Stop> {
        match self.duplicating {
            None if self.has_choice && options.strict => Ok(Err(Obstacle::Outside("a rule has a `let`".into()))),
            None => self.prove_alone(options),
            Some((rule, variable)) if options.strict => Ok(Err(Obstacle::Duplicates(rule, variable))),
            Some(_) => self.reach(Goal::TerminationWithChoice, options),
        }
    }

    /// Plain termination, which is all that a part needs if there are no other rules and no abstractions.
    pub fn prove_alone(self, options: Options) -> Result<Result<Certificate, Obstacle>, Stop> {
        let goal = if self.has_choice { Goal::TerminationWithChoice } else { Goal::Termination };
        Part { duplicating: None, ..self }.reach(goal, options)
    }

    pub fn holds(&self, symbol: SymbolId) -> bool {
        self.instances.iter().any(|instance| instance.0 == symbol)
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

    fn add(&mut self, rule: &FlatRule, position: usize, instance: &[Type]) -> Result<(), Halt> {
        let (source, count) = (&*rule.source, rule.variables.len());
        let names = rule.variables.iter().map(|(name, _)| name.to_string()).collect();
        let nodes = rule.nodes.len() + LARGEST_UNFOLDING;
        let mut reader =
            Reader { part: self, rule, instance, names, occurrences: vec![0; count], is_left: false, nodes };
        if !source.conditions.is_empty() {
            return Err(reader.outside("a condition"));
        }
        let right = reader.term(&source.right, Vec::new())?;
        let (copies, types) = (std::mem::replace(&mut reader.occurrences, vec![0; count]), instance.to_vec());
        reader.is_left = true;
        let left = reader.call(rule.symbol, types, &source.left)?;
        let Reader { names, occurrences, .. } = reader;
        self.trs.rule(left, right, names);
        self.origins.push((rule.symbol, position));
        let copied = (0..count).find(|&variable| copies[variable] > occurrences[variable]);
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
        if signature.is_dependent(symbol) {
            return Err(Obstacle::Outside(format!("`{name}` is dependent")));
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

enum Halt {
    Obstacle(Obstacle),
    Stop(Stop),
}

/// Makes a first-order term of one side of a rule.
struct Reader<'a> {
    part: &'a mut Part,
    rule: &'a FlatRule<'a>,
    instance: &'a [Type],
    names: Vec<String>,
    /// Of each variable, on this side.
    occurrences: Vec<u32>,
    is_left: bool,
    /// How many more it may read.
    nodes: usize,
}

impl Reader<'_> {
    /// The term applied to `arguments`, which come last first.
    fn term(&mut self, term: &Term, mut arguments: Vec<Term>) -> Result<first_order::Term, Halt> {
        stack::guard().map_err(Halt::Stop)?;
        self.nodes = self.nodes.checked_sub(1).ok_or_else(|| self.outside("definitions that unfold too far"))?;
        let (signature, count) = (self.rule.signature, self.occurrences.len());
        match (term.kind(), arguments.is_empty()) {
            (Kind::Var(index), true) if let Some(variable) = count.checked_sub(index.0 as usize + 1) => {
                self.occurrences[variable] += 1;
                Ok(self.part.trs.variable(variable as u32))
            }
            (Kind::Call { symbol, types, args }, true) => {
                let types = types.iter().map(|ty| Ok(self.algebraic(ty)?.instantiate(self.instance)));
                let types = types.collect::<Result<_, _>>()?;
                self.call(*symbol, types, args)
            }
            (Kind::Numeral(sort, value), true) => {
                let numeral = signature[*sort].numeral.expect("a numeral has a sort of Peano shape");
                let (zero, successor) =
                    (self.symbol(numeral.zero, Vec::new())?, self.symbol(numeral.successor, Vec::new())?);
                if !self.is_left {
                    return Ok(self.part.trs.right_numeral(zero, successor, value));
                }
                self.names.push("_".into());
                Ok(self.part.trs.left_numeral(zero, successor, value, self.names.len() as u32 - 1))
            }
            _ if self.is_left => Err(self.outside("an abstraction or an application")),
            (Kind::App(function, argument), _) => {
                arguments.push(argument.clone());
                self.term(function, arguments)
            }
            (Kind::Global(global), _) => match &signature[*global].body {
                Some(body) => self.term(body, arguments),
                None => Err(self.outside(&format!("the axiom `{}`", signature[*global].name))),
            },
            (Kind::Let { ty, value, body, .. }, _) => self.step(ty, value, body, arguments),
            (Kind::Lam { domain, body, .. }, _) if let Some(value) = arguments.pop() => {
                self.step(domain, &value, body, arguments)
            }
            _ => Err(self.outside("an abstraction or an application")),
        }
    }

    fn step(&mut self, ty: &Term, value: &Term, body: &Term, arguments: Vec<Term>) -> Result<first_order::Term, Halt> {
        let (reduct, is_type) = (instantiate(body, std::slice::from_ref(value)), matches!(ty.kind(), Kind::Star));
        self.algebraic(if is_type { value } else { ty })?;
        let reduct = self.term(&reduct, arguments)?;
        if is_type {
            return Ok(reduct);
        }
        let (value, choice) = (self.term(value, Vec::new())?, self.part.trs.choice());
        self.part.has_choice = true;
        Ok(self.part.trs.call(choice, &[reduct, value]))
    }

    fn call(&mut self, symbol: SymbolId, types: Vec<Type>, args: &[Term]) -> Result<first_order::Term, Halt> {
        let mut args = args.iter().rev().map(|it| self.term(it, Vec::new())).collect::<Result<Vec<_>, _>>()?;
        args.reverse();
        let symbol = self.symbol(symbol, types)?;
        Ok(self.part.trs.call(symbol, &args))
    }

    fn symbol(&mut self, symbol: SymbolId, types: Vec<Type>) -> Result<first_order::Symbol, Halt> {
        self.part.symbol(self.rule.signature, symbol, types).map_err(Halt::Obstacle)
    }

    fn algebraic(&self, ty: &Term) -> Result<Type, Halt> {
        types::algebraic(self.rule.signature, ty, self.instance.len(), self.occurrences.len())
            .ok_or_else(|| self.outside("a type that is not algebraic"))
    }

    fn outside(&self, what: &str) -> Halt {
        let name = &self.rule.signature[self.rule.symbol].name;
        Halt::Obstacle(Obstacle::Outside(format!("a rule of `{name}` has {what}")))
    }
}
