//! Loops over strings of digits, whose turns mostly differ in nothing but constants.
//!
//! ```text
//! | f(o(x), i(y), true) => i(g(x, y, false))       a turn takes a digit of each string, and goes to some state
//! | f(x, y, z) => x                                any term, once a string has ended
//! ```

use super::types::{BOOL, NAT, Profile, Ty};
use super::{Function, Generator, Rule, call, successors};

/// Where a turn puts the digit that it makes.
#[derive(Clone, Copy)]
enum Output {
    Constructor,
    Sum,
    Accumulator,
}

impl Generator {
    pub fn digit_loop(&mut self) {
        let (index, base) = (self.sorts.len(), self.pick(&[2, 2, 3]));
        self.sort(&format!("d{index}"), 0, |_, own| {
            (0..=base).map(|digit| (format!("c{index}_{digit}"), vec![own.clone(); digit.min(1)])).collect()
        });
        let (string, output) = (
            Ty::Sort(index, Vec::new()),
            self.pick(&[Output::Constructor, Output::Constructor, Output::Sum, Output::Accumulator]),
        );
        self.palette.push(string.clone());
        let mut inputs = vec![string.clone(); self.rng.usize(1..3)];
        inputs.extend(self.chance(30).then_some(BOOL));
        let tested = inputs.len();
        inputs.extend(matches!(output, Output::Accumulator).then(|| string.clone()));
        let result = if matches!(output, Output::Sum) { NAT } else { string };
        let state = |state: usize| Profile::new(self.function_name(state), 0, inputs.clone(), result.clone());
        let mut states: Vec<Profile> = (0..2).map(state).collect();
        states.truncate(self.rng.usize(1..3));
        let functions: Vec<Function> = states.iter().map(|own| self.state(own, &states, tested, output)).collect();
        functions.into_iter().for_each(|function| self.declare(function));
    }

    fn state(&mut self, own: &Profile, states: &[Profile], tested: usize, output: Output) -> Function {
        self.scoped(|this| {
            let variables: Vec<String> = own.inputs.iter().map(|ty| this.bind(ty)).collect();
            let digits: Vec<String> = this.constructors(&own.inputs[0]).into_iter().skip(1).map(|it| it.name).collect();
            let (truths, mut lefts) = (["false", "true"].map(String::from), vec![variables.clone()]);
            for (position, ty) in own.inputs[..tested].iter().enumerate() {
                let digit = |digit: &String| call(digit, &variables[position..=position]);
                let patterns: Vec<String> =
                    if *ty == BOOL { truths.to_vec() } else { digits.iter().map(digit).collect() };
                let with = |left: &[String], pattern: &String| {
                    [&left[..position], std::slice::from_ref(pattern), &left[position + 1..]].concat()
                };
                lefts = lefts.iter().flat_map(|left| patterns.iter().map(move |pattern| with(left, pattern))).collect();
            }
            lefts.retain(|_| this.chance(93));
            let turn = |left: Vec<String>| {
                let pass =
                    |(variable, ty): (&String, &Ty)| if *ty == BOOL { this.pick(&truths) } else { variable.clone() };
                let mut arguments: Vec<String> = variables.iter().zip(&own.inputs).map(pass).collect();
                let (digit, next) = (this.pick(&digits), this.pick(states).name);
                if let Output::Accumulator = output {
                    arguments[tested] = call(&digit, &variables[tested..]);
                }
                let right = match (output, call(&next, &arguments)) {
                    (Output::Constructor, rest) if this.chance(93) => call(&digit, &[rest]),
                    (Output::Sum, rest) => successors(this.pick(&[0, 1, 1, 1, 2, 2, 3]), &rest),
                    (_, rest) => rest,
                };
                Rule { left, right }
            };
            let mut rules: Vec<Rule> = lefts.into_iter().map(turn).collect();
            rules.push(Rule { left: variables.clone(), right: this.term(&own.output, 1) });
            Function { profile: own.clone(), rules, trusted: false }
        })
    }
}
