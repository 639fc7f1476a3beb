//! Later rules: cases that a symbol lacked, and lemmas. The same goals stand above and below them.

use super::types::{BOOL, NAT, Profile, Ty};
use super::{Function, Generator, Rule, call};
use crate::census::Feature;

#[derive(Default)]
pub struct Later {
    /// Each may be added once those before it are.
    rules: Vec<String>,
    goals: Vec<String>,
}

impl Generator {
    pub fn later_rules(&mut self) {
        // A later rule may call nothing that rests on trust.
        let is_trusting = self.functions.iter().any(|function| function.trusted);
        let hidden = if is_trusting { std::mem::take(&mut self.callable) } else { Vec::new() };
        let matchable = self.matchable.replace(0);
        let symbols = if self.chance(40) { self.laws() } else { self.incomplete() };
        self.callable.splice(..0, hidden);
        self.matchable = matchable;
        for _ in 0..3 {
            let profile = self.pick(&symbols);
            let domains = if self.chance(80) { &profile.inputs[..] } else { &[] };
            let goal = self.abstraction(domains, |this| this.open_call(&profile, &symbols, 2));
            self.later.goals.push(goal);
        }
    }

    /// The lines that end a program.
    pub fn commands(&mut self, goals: &[String]) -> Vec<String> {
        let Later { rules, goals: own } = std::mem::take(&mut self.later);
        let (mut lines, eval) = (Vec::new(), |goal: &String| format!("eval {goal}"));
        let cut = if self.chance(40) { self.rng.usize(..=rules.len()) } else { 0 };
        for batch in [&rules[..cut], &rules[cut..]].into_iter().filter(|batch| !batch.is_empty()) {
            lines.extend(own.iter().chain(self.rng.choice(goals)).map(eval));
            match self.rng.bool() {
                true => lines.push(format!("rule | {}", batch.join(" | "))),
                false => lines.extend(batch.iter().map(|rule| format!("rule {rule}"))),
            }
        }
        lines.extend(own.iter().chain(goals).map(eval));
        lines
    }

    /// A symbol with a rule for each constructor, some of which come later. If it has a flag, all the rules for one
    /// value of that agree, and a lemma says so.
    fn incomplete(&mut self) -> Vec<Profile> {
        let sorts =
            Vec::from_iter(self.palette.iter().filter(|it| (1..6).contains(&self.constructors(it).len())).cloned());
        let (subject, extra, output) = (self.rng.choice(sorts).unwrap_or(NAT), self.ty(), self.ty());
        let flag = self.rng.bool().then(|| self.pick(&[NAT, BOOL]));
        let inputs = Vec::from_iter([subject.clone(), extra.clone()].into_iter().chain(flag.clone()));
        let profile = Profile::new(self.function_name(0), 0, inputs, output.clone());
        let mut function = Function { profile: profile.clone(), rules: Vec::new(), trusted: false };
        let (mut later, constructors) = (Vec::new(), self.constructors(&subject));
        for constructor in &constructors {
            self.scoped(|this| {
                this.rule(&mut function, std::slice::from_ref(&profile), 0, Some(constructor.clone()), 0)
            });
        }
        if let Some(flag) = flag {
            self.note(Feature::LaterLemma);
            let (variable, right) = self.scoped(|this| (this.bind(&extra), this.term(&output, 2)));
            for mut rule in std::mem::take(&mut function.rules) {
                let left = vec![rule.left[0].clone(), variable.clone(), if flag == NAT { "0" } else { "false" }.into()];
                // Its variable for the flag becomes a part of it, or a constant.
                let own = std::mem::replace(&mut rule.left[2], "true".into());
                match flag == NAT {
                    true => rule.left[2] = format!("s({own})"),
                    false => rule.right = format!(r"((\({own} : bool) => {}) true)", rule.right),
                }
                function.rules.extend([rule, Rule { left, right: right.clone() }]);
            }
            later.push(Rule { left: vec!["whole".into(), variable, function.rules[1].left[2].clone()], right });
        }
        if later.is_empty() || self.chance(40) {
            self.note(Feature::LaterCase);
            for _ in 0..self.rng.usize(1..3).min(function.rules.len()) {
                later.push(function.rules.remove(self.rng.usize(..function.rules.len())));
            }
        }
        self.rng.shuffle(&mut later);
        self.later
            .rules
            .extend(later.iter().map(|rule| format!("{} => {}", call(&profile.name, &rule.left), rule.right)));
        self.declare_as_written(function);
        vec![profile]
    }

    /// Addition, and perhaps concatenation and length, with some of their laws.
    fn laws(&mut self) -> Vec<Profile> {
        self.note(Feature::LaterLemma);
        let mut symbols = vec![self.given("total", [NAT, NAT], NAT, &["0; b => b", "s(a); b => s(total(a, b))"])];
        let associative = "total(total(a, b), c) => total(a, total(b, c))";
        let mut laws = vec!["total(a, 0) => a", "total(a, s(b)) => s(total(a, b))", associative];
        self.rng.shuffle(&mut laws);
        laws.truncate(self.rng.usize(1..4));
        if self.rng.bool() {
            let (list, element) = (Ty::Sort(self.sorts.len(), Vec::new()), self.ty());
            self.sort("row", 0, |_, own| vec![("stop".into(), vec![]), ("next".into(), vec![element, own])]);
            self.palette.push(list.clone());
            let rules = ["stop; b => b", "next(x, a); b => next(x, glue(a, b))"];
            symbols.push(self.given("glue", [list.clone(), list.clone()], list.clone(), &rules));
            symbols.push(self.given("width", [list], NAT, &["stop => 0", "next(x, a) => s(width(a))"]));
            laws.extend(match self.rng.usize(..3) {
                0 => vec!["glue(a, stop) => a"],
                1 => vec!["glue(glue(a, b), c) => glue(a, glue(b, c))", "glue(a, stop) => a"],
                _ => vec!["width(glue(a, b)) => total(width(a), width(b))"],
            });
        }
        self.later.rules.extend(laws.into_iter().map(String::from));
        symbols
    }

    /// A call whose arguments are mostly variables, or further calls of these symbols.
    fn open_call(&mut self, profile: &Profile, symbols: &[Profile], depth: usize) -> String {
        let argument = |ty: &Ty| match self.rng.choice(Vec::from_iter(symbols.iter().filter(|it| it.output == *ty))) {
            Some(inner) if depth > 0 && self.chance(35) => self.open_call(inner, symbols, depth - 1),
            _ if self.chance(45) => self.leaf(ty),
            _ => self.value(ty, 2),
        };
        call(&profile.name, &Vec::from_iter(profile.inputs.iter().map(argument)))
    }
}
