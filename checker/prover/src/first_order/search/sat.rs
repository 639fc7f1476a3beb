//! A propositional formula under construction, and its solution within a budget.

use crate::first_order::budget::Budget;
use batsat::{Callbacks, ClauseKind, Solver, SolverInterface, SolverOpts, lbool};
use rustc_hash::FxHashMap;

pub use batsat::Lit;

/// The steps that a variable or a clause costs to make, and that a conflict costs to analyse.
const BUILDING: usize = 3;
const CONFLICT: usize = 50;

pub(in crate::first_order) struct Formula<'a, 'b> {
    solver: Solver<Pause>,
    budget: &'a mut Budget<'b>,
    /// The constant true.
    pub yes: Lit,
    conjunctions: FxHashMap<(Lit, Lit), Lit>,
    buffer: Vec<Lit>,
}

/// Makes the solver return after so many more conflicts.
struct Pause(u32);

impl Callbacks for Pause {
    fn on_new_clause(&mut self, _: &[Lit], kind: ClauseKind) {
        if matches!(kind, ClauseKind::Learnt) {
            self.0 = self.0.saturating_sub(1);
        }
    }

    fn stop(&self) -> bool {
        self.0 == 0
    }
}

impl<'a, 'b> Formula<'a, 'b> {
    pub fn new(budget: &'a mut Budget<'b>) -> Formula<'a, 'b> {
        let mut solver = Solver::new(SolverOpts::default(), Pause(0));
        let yes = Lit::new(solver.new_var_default(), true);
        solver.add_clause_reuse(&mut vec![yes]);
        Formula { solver, budget, yes, conjunctions: FxHashMap::default(), buffer: Vec::new() }
    }

    pub fn fresh(&mut self) -> Lit {
        self.budget.spend(BUILDING);
        Lit::new(self.solver.new_var_default(), true)
    }

    /// A new variable that the solver first tries to make true.
    pub fn wish(&mut self) -> Lit {
        !self.fresh()
    }

    pub fn several(&mut self, count: usize) -> Vec<Lit> {
        (0..count).map(|_| self.fresh()).collect()
    }

    pub fn clause(&mut self, literals: &[Lit]) {
        if !literals.contains(&self.yes) {
            self.budget.spend(BUILDING);
            self.buffer.clear();
            self.buffer.extend(literals);
            self.solver.add_clause_reuse(&mut self.buffer);
        }
    }

    /// Where all the `conditions` hold, one of the `options` does.
    pub fn implies(&mut self, conditions: &[Lit], options: &[Lit]) {
        let literals: Vec<Lit> = conditions.iter().map(|&literal| !literal).chain(options.iter().copied()).collect();
        self.clause(&literals);
    }

    pub fn at_most_one(&mut self, condition: Lit, literals: &[Lit]) {
        let mut before = !self.yes;
        for (at, &literal) in literals.iter().enumerate() {
            self.clause(&[!condition, !before, !literal]);
            if at + 1 < literals.len() {
                before = self.or(before, literal);
            }
        }
    }

    pub fn and(&mut self, a: Lit, b: Lit) -> Lit {
        let (a, b) = (a.min(b), a.max(b));
        match a {
            _ if a == self.yes || a == b => b,
            _ if a == !self.yes || a == !b => !self.yes,
            _ if let Some(&both) = self.conjunctions.get(&(a, b)) => both,
            _ => {
                let both = self.fresh();
                self.clause(&[!both, a]);
                self.clause(&[!both, b]);
                self.clause(&[both, !a, !b]);
                self.conjunctions.insert((a, b), both);
                both
            }
        }
    }

    pub fn or(&mut self, a: Lit, b: Lit) -> Lit {
        !self.and(!a, !b)
    }

    pub fn any(&mut self, literals: impl IntoIterator<Item = Lit>) -> Lit {
        literals.into_iter().fold(!self.yes, |any, literal| self.or(any, literal))
    }

    /// Counts work that adds no clause, and tells whether to go on. If not, [`Formula::solve`] will fail, so an
    /// encoder may return anything.
    pub fn proceed(&mut self, steps: u32) -> bool {
        self.budget.spend(steps as usize);
        !self.budget.is_spent()
    }

    /// Whether a model was found.
    pub fn solve(&mut self) -> bool {
        let effort =
            |solver: &Solver<Pause>| solver.num_propagations() as usize + CONFLICT * solver.num_conflicts() as usize;
        let mut conflicts = 20;
        while !self.budget.is_spent() {
            let before = effort(&self.solver);
            *self.solver.cb_mut() = Pause(conflicts);
            let result = self.solver.solve_limited(&[]);
            self.budget.spend(effort(&self.solver) - before);
            if result != lbool::UNDEF {
                return result == lbool::TRUE;
            }
            conflicts += conflicts / 8;
        }
        false
    }

    pub fn value(&self, literal: Lit) -> bool {
        self.solver.value_lit(literal) == lbool::TRUE
    }
}
