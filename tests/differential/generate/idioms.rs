//! Shapes of rules that matter to the compiler, and that independent choices seldom put together.

use super::types::{BOOL, NAT, Profile, Ty};
use super::{Function, Generator, Rule, call};

impl Generator {
    /// Two terms that differ at most in a type argument, which speculative code erases, meet a repeated variable.
    pub fn phantom_types(&mut self) -> String {
        let rule =
            |left: &[&str], right: &str| Rule { left: left.iter().map(|&it| it.into()).collect(), right: right.into() };
        let mut tags = vec![rule(&["s(n)"], "s(tag[t0](n))")];
        tags.extend(self.chance(60).then(|| rule(&["0"], "0")));
        let comparisons = vec![rule(&["x", "x"], "true"), rule(&["x", "y"], "false")];
        let compared = Profile::new("same", 1, vec![Ty::Param(0); 2], BOOL);
        for (profile, rules) in [(Profile::new("tag", 1, [NAT], NAT), tags), (compared, comparisons)] {
            self.functions.push(Function { profile, rules, trusted: false });
        }
        let shape = self.pick(&[r"(\(m : nat) => tag[#](m))", r"(\(m : nat) => tag[#](s(n)))", "s(tag[#](n))"]);
        let sides = [(); 2].map(|()| shape.replace('#', self.pick(&["nat", "bool"])));
        let profile = Profile::new("phantom", 0, [NAT], BOOL);
        self.functions.push(Function { profile, rules: vec![rule(&["n"], &call("same", &sides))], trusted: false });
        call("phantom", &[self.random_numeral()])
    }

    /// A call under two constructors, whose other field needs a branch.
    pub fn nested_constructors(&mut self) {
        let (index, name) = (self.sorts.len(), self.function_name(0));
        let field = self.ty();
        self.sort(&format!("d{index}"), 0, |_, own| {
            let shapes = [vec![], vec![own.clone()], vec![own, field.clone()]];
            shapes.into_iter().enumerate().map(|(position, fields)| (format!("c{index}_{position}"), fields)).collect()
        });
        let profile = Profile::new(&name, 0, [NAT, self.ty()], Ty::Sort(index, Vec::new()));
        let rules = self.scoped(|this| {
            let [n, x] = [0, 1].map(|position| this.bind(&profile.inputs[position]));
            let right = format!("c{index}_2(c{index}_1({name}({n}, {x})), {})", this.term(&field, 2));
            let base = Rule { left: vec![this.numeral(0), x.clone()], right: format!("c{index}_0") };
            vec![base, Rule { left: vec![format!("s({n})"), x], right }]
        });
        self.declare(Function { profile, rules, trusted: false });
    }

    /// A large argument of a selector that two of its three rules use.
    pub fn shared_argument(&mut self) {
        let (ty, [large, selector, user]) = (self.ty(), [0, 1, 2].map(|pending| self.function_name(pending)));
        let functions = self.scoped(|this| {
            let m = this.bind(&NAT);
            let mut cases: Vec<Rule> = Vec::new();
            for number in 0..this.rng.usize(4..8) {
                let right = this.scoped(|this| this.term(&ty, 2));
                cases.push(Rule { left: vec![this.numeral(number), m.clone()], right });
            }
            let n = this.bind(&NAT);
            let other = this.term(&ty, 1);
            let x = this.bind(&ty);
            let y = this.bind(&ty);
            let choice =
                |left: String, right: &String| Rule { left: vec![left, x.clone(), y.clone()], right: right.clone() };
            let choices =
                vec![choice(this.numeral(0), &x), choice(this.numeral(1), &y), choice(format!("s(s({n}))"), &x)];
            let right = format!("{selector}({n}, {large}({m}, {n}), {other})");
            [
                (Profile::new(&large, 0, [NAT, NAT], ty.clone()), cases),
                (Profile::new(&selector, 0, [NAT, ty.clone(), ty.clone()], ty.clone()), choices),
                (Profile::new(&user, 0, [NAT, NAT], ty.clone()), vec![Rule { left: vec![n, m], right }]),
            ]
        });
        functions.into_iter().for_each(|(profile, rules)| self.declare(Function { profile, rules, trusted: false }));
    }
}
