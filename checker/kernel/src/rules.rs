//! The typing of rules, and of the types of symbols and sorts.

use crate::pattern::Miller;
use crate::substitute::{instantiate, variables};
use crate::typing::within;
use crate::{Clause, Error, Kind, Problem, Profile, Role, Rule, SymbolId, Term, Typing, fallback};
use std::collections::BTreeSet;

/// Well-typed rules of one symbol, for the environment that they were checked in.
#[derive(Debug)]
pub struct Checked {
    pub(crate) symbol: SymbolId,
    pub(crate) rules: Vec<Rule>,
    pub(crate) is_dependent: bool,
    pub(crate) stamp: u64,
}

impl Checked {
    pub fn symbol(&self) -> SymbolId {
        self.symbol
    }
}

impl Typing<'_> {
    /// Checks rules of a function symbol, in the empty context. An error comes with the position of its rule.
    pub fn check_rules(&mut self, symbol: SymbolId, mut rules: Vec<Rule>) -> Result<Checked, (usize, Error)> {
        let environment = self.environment;
        let declared = environment.symbols().get(symbol.0 as usize);
        let Some(declared) = declared.filter(|it| it.role == Role::Function && self.locals.depth() == 0) else {
            return Err((0, Error::Malformed));
        };
        let is_dependent_call = |part: &Term| match part.kind() {
            Kind::Call { symbol, .. } => environment.symbols().get(symbol.0 as usize).is_none_or(|it| it.is_dependent),
            _ => false,
        };
        let is_dependent = declared.is_dependent
            || rules.iter().flat_map(|rule| &rule.left).flat_map(Term::parts).any(is_dependent_call);
        for position in 0..rules.len() {
            let rule = &mut rules[position];
            let outcome = if is_dependent { self.check_clause(symbol, rule) } else { self.check_rule(symbol, rule) };
            outcome.map_err(|error| (position, error))?;
            if rules[position].cases.is_some() {
                let cases = fallback::cases(environment, &rules[..=position], is_dependent, &*self.limits);
                rules[position].cases = Some(cases.map_err(|error| (position, error))?.into());
            }
        }
        Ok(Checked { symbol, rules, is_dependent, stamp: environment.stamp })
    }

    /// Checks that both sides of a rule, and of each condition, have one type in the context that the rule states.
    fn check_rule(&mut self, symbol: SymbolId, rule: &Rule) -> Result<(), Error> {
        let params = &self.environment[symbol].profile.params;
        self.under_all(&[&params[..], &rule.variables].concat(), |this| {
            let types = variables(params.len(), rule.variables.len()).into();
            let left = Term::new(Kind::Call { symbol, types, args: rule.left.as_slice().into() });
            let conditions = rule.conditions.iter().map(|condition| (&condition.left, &condition.right));
            [(&left, &rule.right)].into_iter().chain(conditions).try_for_each(|(left, right)| {
                let ty = this.infer(left)?;
                this.check(right, &ty)
            })?;
            if rule.left.iter().all(is_pattern) { Ok(()) } else { Err(Error::Malformed) }
        })
    }

    /// Checks the right side under the solution of the left side, and gives the left side its types.
    fn check_clause(&mut self, symbol: SymbolId, rule: &mut Rule) -> Result<(), Error> {
        let clause = Clause::new(self.environment, &self.limits, symbol, rule)?;
        if !rule.conditions.is_empty() || rule.right.loose() as usize > clause.values.len() {
            return Err(Error::Malformed);
        }
        self.under_all(&clause.context, |this| {
            this.universe(&clause.output)?;
            this.check(&instantiate(&rule.right, &clause.values), &clause.output)
        })?;
        (rule.variables, rule.left) = (clause.variables, clause.left);
        Ok(())
    }

    /// Tells whether the output is a kind. With no role, the inputs are the indices of a sort.
    ///
    /// The path of an error ends in a position among [`Profile::types`].
    pub(crate) fn check_profile(&mut self, role: Option<Role>, profile: &Profile) -> Result<bool, Error> {
        self.sees_open_sorts = matches!(role, Some(Role::Constructor(_)));
        for (position, (name, ty)) in profile.params.iter().chain(&profile.inputs).enumerate() {
            let is_kind = matches!(self.universe(ty).map_err(within(position))?.kind(), Kind::Box);
            let problem = match (position < profile.params.len(), is_kind) {
                (true, false) => Some(Problem::ObjectAsParameter),
                // With rules that compute types, a constructor that held a type would make `★` a retract of a small type.
                (false, true) if role != Some(Role::Function) => Some(Problem::TypeAsObject),
                _ => None,
            };
            if let Some(problem) = problem {
                return Err(within(position)(self.error(ty, problem)));
            }
            self.locals.push(name.clone(), ty.clone(), None);
        }
        Ok(matches!(self.universe(&profile.output).map_err(within(self.locals.depth()))?.kind(), Kind::Box))
    }
}

/// Whether a term is made of variables, symbols, applications, abstractions and Miller patterns, apart from its types.
fn is_pattern(term: &Term) -> bool {
    let mut pending = vec![(term, 0)];
    while let Some((term, depth)) = pending.pop() {
        match term.kind() {
            Kind::Var(_) | Kind::Numeral(..) => {}
            Kind::Call { args, .. } => pending.extend(args.iter().map(|argument| (argument, depth))),
            Kind::App(function, argument) => pending.extend([(function, depth), (argument, depth)]),
            Kind::Lam { body, .. } => pending.push((body, depth + 1)),
            _ if let Some(Miller { head, arguments }) = Miller::of(term)
                && head >= depth
                && arguments.iter().filter(|&&index| index < depth).collect::<BTreeSet<_>>().len()
                    == arguments.len() => {}
            _ => return false,
        }
    }
    true
}
