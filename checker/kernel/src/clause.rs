//! The left side of a rule of a dependent symbol: constructor patterns and distinct variables, typed by unification.
//!
//! The rule matches and binds all its variables. Those that unification solves are known to be convertible with their
//! solutions, so the right side is typed in a context of the others.

use crate::substitute::{free_variables, instantiate, substitute};
use crate::{Environment, Error, Kind, Limits, Name, Refinement, Rule, Stop, SymbolId, Term};
use rustc_hash::FxHashMap;
use std::sync::Arc;

pub struct Clause {
    /// The parameters, then the variables that are not solved, each after those that its type mentions.
    pub context: Vec<(Name, Term)>,
    /// For each entry of `context`, its level in the context of the rule.
    pub levels: Vec<usize>,
    /// For each parameter and each variable of the rule, what it is in `context`.
    pub values: Vec<Term>,
    /// The types of the same.
    pub types: Vec<Term>,
    /// The type of the left side, in `context`.
    pub output: Term,
    /// For [`Rule::variables`] and [`Rule::left`].
    pub variables: Vec<(Name, Term)>,
    pub left: Vec<Term>,
}

struct Reader<'a> {
    environment: &'a Environment,
    limits: &'a dyn Limits,
    refinement: Refinement<'a>,
    rule: &'a Rule,
    /// The variable of the refinement for each parameter and each variable of the rule.
    leaves: Vec<Option<u32>>,
}

impl Clause {
    /// Of the rule it reads the patterns without their types, and the names of the variables.
    pub fn new(
        environment: &Environment,
        limits: &Arc<dyn Limits>,
        symbol: SymbolId,
        rule: &Rule,
    ) -> Result<Clause, Error> {
        let profile = &environment[symbol].profile;
        let params = profile.params.len();
        if rule.left.len() != profile.inputs.len() {
            return Err(Error::Malformed);
        }
        let leaves = (0..params as u32).map(Some).chain(rule.variables.iter().map(|_| None)).collect();
        let refinement = Refinement::new(environment, limits, symbol);
        let mut reader = Reader { environment, limits: &**limits, refinement, rule, leaves };
        let left = rule.left.iter().zip(params as u32..).map(|(pattern, input)| reader.read(pattern, input));
        let left: Vec<Term> = left.collect::<Result<_, _>>()?;
        let leaves: Vec<u32> = reader.leaves.iter().copied().collect::<Option<_>>().ok_or(Error::Malformed)?;
        let (refinement, mut order) = (&reader.refinement, Order::default());
        for &leaf in leaves.iter().filter(|&&leaf| !refinement.is_solved(leaf)) {
            order.visit(refinement, leaf)?;
        }

        let level_of: FxHashMap<u32, usize> = leaves.iter().copied().zip(0..).collect();
        let in_rule = |term: &Term, depth: usize| substitute(term, |it| Term::var((depth - 1 - level_of[&it]) as u32));
        let in_context = |term: Term| order.rename(&term, order.context.len());
        let (mut values, mut types, mut variables) = (Vec::new(), Vec::new(), Vec::new());
        for (level, &leaf) in leaves.iter().enumerate() {
            let ty = refinement.ty(leaf)?;
            let stated = if ty.loose() as usize <= params { in_rule(&ty, level) } else { Term::new(Kind::Box) };
            variables.push((refinement.name(leaf).clone(), stated));
            values.push(in_context(refinement.resolve(&Term::var(leaf))?));
            types.push(in_context(ty));
        }
        let arguments: Vec<Term> = (0..environment[symbol].arity() as u32).map(Term::var).collect();
        let left = left.iter().map(|pattern| Ok(in_rule(&reader.with_solved_types(pattern)?, leaves.len())));
        Ok(Clause {
            left: left.collect::<Result<_, Stop>>()?,
            output: in_context(refinement.resolve(&instantiate(&profile.output, &arguments))?),
            levels: order.variables.iter().map(|variable| level_of[variable]).collect(),
            variables: variables.split_off(params),
            context: order.context,
            values,
            types,
        })
    }
}

impl Reader<'_> {
    /// Matches a variable of the refinement. It gives the pattern over such variables, with its type arguments.
    fn read(&mut self, pattern: &Term, variable: u32) -> Result<Term, Error> {
        self.limits.poll()?;
        match pattern.kind() {
            Kind::Var(index) if let Some(position) = self.rule.variables.len().checked_sub(index.0 as usize + 1) => {
                let level = self.leaves.len() - 1 - index.0 as usize;
                if self.leaves[level].replace(variable).is_some() {
                    return Err(Error::BeyondClause);
                }
                self.refinement.rename(variable, self.rule.variables[position].0.clone());
                Ok(Term::var(variable))
            }
            Kind::Numeral(sort, number) => {
                self.refinement.fix(variable, *sort, number)?.map_err(|misfit| self.refinement.error(misfit))?;
                Ok(pattern.clone())
            }
            Kind::Call { symbol, args, .. }
                if let Some(declared) = self.environment.symbols().get(symbol.0 as usize)
                    && declared.is_constructor()
                    && declared.profile.inputs.len() == args.len() =>
            {
                let mut types = self.refinement.sort_of(variable)?.map_or(Vec::new(), |(_, all)| all.into());
                let fields = self.refinement.split(variable, *symbol)?.map_err(|it| self.refinement.error(it))?;
                let fields = args.iter().zip(fields).map(|(pattern, field)| self.read(pattern, field));
                let fields = fields.collect::<Result<_, _>>()?;
                types.truncate(declared.profile.params.len());
                Ok(self.environment.call(*symbol, types, fields))
            }
            _ => Err(Error::BeyondClause),
        }
    }

    fn with_solved_types(&self, pattern: &Term) -> Result<Term, Stop> {
        self.limits.poll()?;
        let Kind::Call { symbol, types, args } = pattern.kind() else { return Ok(pattern.clone()) };
        let types = types.iter().map(|ty| self.refinement.resolve(ty)).collect::<Result<_, _>>()?;
        let args = args.iter().map(|part| self.with_solved_types(part)).collect::<Result<_, _>>()?;
        Ok(Term::new(Kind::Call { symbol: *symbol, types, args }))
    }
}

/// Puts variables in a context. No solution makes their types depend on one another in a cycle.
#[derive(Default)]
struct Order {
    context: Vec<(Name, Term)>,
    variables: Vec<u32>,
    levels: FxHashMap<u32, usize>,
}

impl Order {
    fn visit(&mut self, refinement: &Refinement, variable: u32) -> Result<(), Stop> {
        if !self.levels.contains_key(&variable) {
            let ty = refinement.ty(variable)?;
            free_variables(&ty).into_iter().try_for_each(|earlier| self.visit(refinement, earlier))?;
            self.levels.insert(variable, self.context.len());
            self.context.push((refinement.name(variable).clone(), self.rename(&ty, self.context.len())));
            self.variables.push(variable);
        }
        Ok(())
    }

    /// Moves a term under the first `depth` entries.
    fn rename(&self, term: &Term, depth: usize) -> Term {
        substitute(term, |variable| Term::var((depth - 1 - self.levels[&variable]) as u32))
    }
}
