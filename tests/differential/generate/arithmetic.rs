//! Symbols that are addition, multiplication, subtraction, division or comparison, or very nearly so.
//!
//! ```text
//! | f(s(x), s(s(y)), z) => s(f(x, y, s(z)))        the step peels some arguments, and keeps or grows the others
//! | f(0, y, z) => z                                each base case stops at one peeled argument
//! ```

use super::types::{BOOL, NAT, Profile, Ty};
use super::{Function, Generator, Rule, call, successors};

impl Generator {
    pub fn arithmetic(&mut self) {
        let (arity, output) = (self.pick(&[1, 2, 2, 2, 2, 3, 3]), self.pick(&[NAT, NAT, NAT, BOOL]));
        let profile = Profile::new(self.function_name(0), 0, vec![NAT; arity], output);
        let variables: Vec<String> = self.scoped(|this| (0..arity).map(|_| this.bind(&NAT)).collect());
        let chance = if profile.output == BOOL { 80 } else { 25 };
        let mut peeled: Vec<usize> = (0..arity).map(|_| usize::from(self.chance(chance))).collect();
        peeled[self.rng.usize(..arity)] = self.pick(&[1, 1, 1, 1, 1, 2, 3]);
        let mut rules = vec![self.step(&profile, &variables, &peeled)];
        for (position, &count) in peeled.iter().enumerate() {
            for number in 0..count {
                let mut left = variables.clone();
                left[position] = self.numeral(number);
                rules.push(self.base_case(&profile.output, left, &variables));
            }
        }
        if profile.output == BOOL && self.chance(60) {
            rules.insert(0, self.base_case(&BOOL, vec![self.numeral(0); arity], &variables));
        }
        for _ in 0..self.pick(&[0, 0, 0, 0, 1, 2]) {
            let pattern = |variable: &String| match self.rng.usize(..6) {
                0..3 => self.numeral(0),
                3 => self.random_numeral(),
                4 if self.features.non_linear => variables[0].clone(),
                _ => variable.clone(),
            };
            let left = variables.iter().map(pattern).collect();
            rules.insert(0, self.base_case(&profile.output, left, &variables));
        }
        if self.chance(15) {
            peeled.iter_mut().for_each(|count| *count += usize::from(self.chance(50)));
            rules.insert(0, self.step(&profile, &variables, &peeled));
        }
        if self.chance(30) {
            self.rng.shuffle(&mut rules);
        }
        if self.features.partial && self.chance(20) {
            rules.remove(self.rng.usize(..rules.len()));
        }
        self.declare(Function { profile, rules, trusted: false });
    }

    fn step(&mut self, profile: &Profile, variables: &[String], peeled: &[usize]) -> Rule {
        let mut left: Vec<String> = variables.iter().zip(peeled).map(|(it, &count)| successors(count, it)).collect();
        let mut arguments = variables.to_vec();
        for position in 0..variables.len() {
            match self.rng.usize(..20) {
                0 if peeled[position] > 0 => left[position] = successors(1, &left[position]),
                1 if peeled[position] > 1 => arguments[position] = successors(1, &variables[position]),
                _ if peeled[position] > 0 => {}
                0..6 => arguments[position] = self.grown(&variables[position], variables),
                6 => arguments[position] = self.pick(variables),
                7 => (left[position], arguments[position]) = (self.numeral(0), self.numeral(0)),
                8 => [left[position], arguments[position]] = [(); 2].map(|()| successors(1, &variables[position])),
                _ => {}
            }
        }
        let (recursive, held) = (call(&profile.name, &arguments), held(&left, variables));
        if variables.iter().any(|variable| !held.contains(variable) && recursive.contains(variable)) {
            return self.step(profile, variables, peeled);
        }
        let right = if profile.output == NAT && self.chance(60) { self.grown(&recursive, &held) } else { recursive };
        Rule { left, right }
    }

    /// Some successors of `base`, or an earlier symbol of it and of `others`.
    fn grown(&mut self, base: &str, others: &[String]) -> String {
        let is_numeric =
            |it: &&Profile| it.output == NAT && it.inputs.len() > 1 && it.inputs.iter().all(|ty| *ty == NAT);
        let operators: Vec<Profile> = self.callable.iter().filter(is_numeric).cloned().collect();
        let Some(operator) = self.rng.choice(operators).filter(|_| self.chance(70)) else {
            return successors(self.pick(&[1, 1, 1, 1, 2, 3]), base);
        };
        let mut operands: Vec<String> = operator.inputs.iter().map(|_| self.operand(others)).collect();
        operands[self.rng.usize(..operator.inputs.len())] = base.into();
        call(&operator.name, &operands)
    }

    fn base_case(&mut self, output: &Ty, mut left: Vec<String>, variables: &[String]) -> Rule {
        let held = held(&left, variables);
        if let Some(pattern) = left.iter_mut().find(|it| held.contains(it)).filter(|_| self.chance(15)) {
            *pattern = successors(1, pattern);
        }
        let right = if *output == NAT { self.operand(&held) } else { self.pick(&["true", "false"]).into() };
        Rule { left, right }
    }

    fn operand(&mut self, variables: &[String]) -> String {
        match self.rng.choice(variables) {
            Some(variable) if self.chance(65) => variable.clone(),
            _ if self.chance(50) => self.numeral(0),
            _ => self.random_numeral(),
        }
    }
}

/// The variables that occur on a left side.
fn held(left: &[String], variables: &[String]) -> Vec<String> {
    let occurs = |variable: &&String| left.iter().any(|it| it.split(['(', ')']).any(|word| word == *variable));
    variables.iter().filter(occurs).cloned().collect()
}
