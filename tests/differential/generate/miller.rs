//! Left sides that look under binders: Miller patterns, and right sides that only case v of the closure admits.
//!
//! ```text
//! | f(\x y => c(F[y, x], G[x]), z) => d(F[z, 0], f(\x y => G[x], z))
//! | f(\x => s(g(h, x)), z) => d(z, s(g(h, z)))
//! ```

use super::types::{BOOL, NAT, Profile, Ty};
use super::{Function, Generator, Rule, Typed, call};
use crate::census::Feature;

#[derive(Clone)]
enum Pattern {
    Bound(String),
    Hole(Hole),
    Call(String, Vec<Pattern>),
    Abstraction(Vec<Typed>, Box<Pattern>),
}

/// A variable of the rule, with the bound variables that it may use.
#[derive(Clone)]
struct Hole {
    name: String,
    arguments: Vec<Typed>,
    ty: Ty,
}

impl Hole {
    fn applied(&self, arguments: &[String]) -> String {
        if arguments.is_empty() { self.name.clone() } else { format!("{}[{}]", self.name, arguments.join(", ")) }
    }

    fn text(&self) -> String {
        self.applied(&Vec::from_iter(self.arguments.iter().map(|it| it.text.clone())))
    }
}

impl Generator {
    pub fn binder_patterns(&mut self) {
        if self.chance(85) {
            self.miller();
        }
        if self.chance(35) {
            self.reduct();
        }
    }

    fn miller(&mut self) {
        let has_fields = |ty: &&Ty| self.constructors(ty).iter().any(|it| (1..5).contains(&it.inputs.len()));
        let sorts = Vec::from_iter(self.palette.iter().filter(has_fields).cloned());
        let body = self.rng.choice(sorts).unwrap_or(NAT);
        let like_body = |this: &mut Self| if this.chance(65) { body.clone() } else { this.ty() };
        let domains = Vec::from_iter((0..self.pick(&[1, 1, 2, 2, 3])).map(|_| like_body(self)));
        let (extra, output) = (like_body(self), like_body(self));
        let profile =
            Profile::new(self.function_name(0), 0, [Ty::arrows(&domains, body.clone()), extra.clone()], output);
        let (mut rules, mut patterns) = (Vec::new(), Vec::new());
        for detail in (0..self.rng.usize(1..4)).map(|_| 90).chain(self.rng.bool().then_some(0)) {
            let (bound, mut holes) = (self.unbound(&domains), Vec::new());
            let inner = self.under_binders(&body, &bound, &mut holes, detail);
            // With η, no part of an abstraction is smaller.
            let may_recur = matches!(inner, Pattern::Call(..)) && !self.noted.contains(&Feature::Eta);
            let pattern = Pattern::Abstraction(bound.clone(), Box::new(inner));
            let left = self.spell(&pattern, &[], &mut |_, hole, _| hole.text());
            // Nor is a part of an inner abstraction.
            let may_recur = may_recur && left.matches('\\').count() == self.lambda(&bound, "").matches('\\').count();
            rules.push(self.scoped(|this| {
                let other = this.bind(&extra);
                // Under a binder, a variable with no arguments is accessible only at a basic sort.
                holes.retain(|it| !it.arguments.is_empty() || [NAT, BOOL].contains(&it.ty));
                holes.iter().for_each(|hole| this.offer(hole));
                let is_outer = |it: &Typed| bound.iter().any(|own| own.text == it.text);
                for hole in holes.iter().filter(|it| may_recur && it.ty == body && it.arguments.iter().all(is_outer)) {
                    let smaller = this.lambda(&bound, &hole.text());
                    let text = call(&profile.name, &[smaller, this.leaf(&extra)]);
                    this.scope.push(Typed { text, ty: profile.output.clone() });
                }
                Rule { left: vec![left, other], right: this.term(&profile.output, 2) }
            }));
            patterns.push(pattern);
        }
        self.declare_as_written(Function { profile: profile.clone(), rules, trusted: false });
        let near_instance = |this: &mut Self| {
            let pattern = this.pick(&patterns);
            call(&profile.name, &[this.near_instance(&pattern), this.value(&extra, 2)])
        };
        self.goal(near_instance);
        self.goal(near_instance);
        self.goal(|this| this.abstraction(&domains, near_instance));
        let (variable, right) = self.scoped(|this| (this.bind(&body), near_instance(this)));
        let user = Profile::new(self.function_name(0), 0, [body], profile.output);
        self.declare(Function { profile: user, rules: vec![Rule { left: vec![variable], right }], trusted: false });
    }

    fn under_binders(&mut self, ty: &Ty, bound: &[Typed], holes: &mut Vec<Hole>, detail: u8) -> Pattern {
        let variable = self.rng.choice(Vec::from_iter(bound.iter().filter(|it| it.ty == *ty)));
        if let Some(variable) = variable.filter(|_| self.chance(15)) {
            return Pattern::Bound(variable.text.clone());
        }
        if self.chance(detail) {
            if let Ty::Arrow(from, to) = ty {
                let own = self.unbound(std::slice::from_ref(from));
                let inner = self.under_binders(to, &[bound, &own].concat(), holes, detail / 2);
                return Pattern::Abstraction(own, Box::new(inner));
            }
            let constructors = self.constructors(ty);
            let drawn = Vec::from_iter((0..2).filter_map(|_| self.rng.choice(&constructors)));
            if let Some(constructor) = drawn.into_iter().max_by_key(|it| it.inputs.len()) {
                let fields = constructor.inputs.iter().map(|ty| self.under_binders(ty, bound, holes, detail / 3));
                return Pattern::Call(constructor.name.clone(), fields.collect());
            }
        }
        let mut arguments = Vec::from_iter(bound.iter().filter(|_| self.chance(70)).cloned());
        self.rng.shuffle(&mut arguments);
        let is_alike =
            |it: &&Hole| it.ty == *ty && it.arguments.iter().map(|it| &it.ty).eq(arguments.iter().map(|it| &it.ty));
        let repeated = holes.iter().find(is_alike).filter(|_| self.features.non_linear).map(|it| it.name.clone());
        if !arguments.is_empty() {
            self.note(Feature::MillerPattern);
        }
        holes.push(Hole { name: repeated.unwrap_or_else(|| self.fresh("F")), arguments, ty: ty.clone() });
        Pattern::Hole(holes[holes.len() - 1].clone())
    }

    /// Puts a variable of a pattern in scope, with some arguments and as a function.
    fn offer(&mut self, hole: &Hole) {
        let domains = Vec::from_iter(hole.arguments.iter().map(|it| it.ty.clone()));
        let arguments = Vec::from_iter(domains.iter().map(|ty| self.term(ty, 1)));
        self.scope.push(Typed { text: hole.applied(&arguments), ty: hole.ty.clone() });
        if !domains.is_empty() {
            let text = self.lambda(&hole.arguments, &hole.text());
            self.scope.push(Typed { text, ty: Ty::arrows(&domains, hole.ty.clone()) });
        }
    }

    /// A term of the pattern's shape. It fails to match where a part uses a variable that it may not.
    fn near_instance(&mut self, pattern: &Pattern) -> String {
        self.spell(pattern, &[], &mut |this, hole, bound| {
            this.scoped(|this| {
                let usable = if this.chance(25) { bound } else { &hole.arguments };
                this.scope.extend_from_slice(usable);
                // Leaves are often equal, as a repeated variable needs.
                let depth = this.rng.usize(..if this.features.non_linear { 2 } else { 3 });
                this.term(&hole.ty, depth)
            })
        })
    }

    fn spell(
        &mut self,
        pattern: &Pattern,
        bound: &[Typed],
        fill: &mut impl FnMut(&mut Self, &Hole, &[Typed]) -> String,
    ) -> String {
        match pattern {
            Pattern::Bound(name) => name.clone(),
            Pattern::Hole(hole) => fill(self, hole, bound),
            Pattern::Call(name, fields) => {
                call(name, &Vec::from_iter(fields.iter().map(|it| self.spell(it, bound, fill))))
            }
            Pattern::Abstraction(own, body) => {
                let body = self.spell(body, &[bound, own].concat(), fill);
                self.lambda(own, &body)
            }
        }
    }

    /// The function `h` lies under a defined symbol, so the right side has it only in an instance of the whole body.
    fn reduct(&mut self) {
        self.note(Feature::ClosureByReduction);
        let (domain, result, output) = (self.ty(), self.ty(), self.ty());
        let function = Ty::arrows(&[self.ty()], self.ty());
        let holder = Profile::new(self.function_name(0), 0, [function.clone(), domain.clone()], result.clone());
        self.declare_as_written(Function { profile: holder.clone(), rules: Vec::new(), trusted: false });
        let count = if result == NAT { self.rng.usize(..3) } else { 0 };
        let body = |h: &str, x: &str| super::successors(count, &call(&holder.name, &[h.into(), x.into()]));
        let (bound, output) =
            (self.unbound(std::slice::from_ref(&domain)), self.pick(&[output, result.clone(), result.clone()]));
        let inputs = [Ty::arrows(std::slice::from_ref(&domain), result.clone()), domain.clone()];
        let profile = Profile::new(self.function_name(0), 0, inputs, output);
        // A `match` would take `h` itself as an argument.
        let writes_cases = std::mem::take(&mut self.writes_cases);
        let rule = self.scoped(|this| {
            let left = vec![this.lambda(&bound, &body("h", &bound[0].text)), this.bind(&domain)];
            let text = body("h", &this.leaf(&domain));
            this.scope.push(Typed { text: text.clone(), ty: result.clone() });
            Rule {
                left,
                right: if profile.output == result && this.chance(40) { text } else { this.term(&profile.output, 2) },
            }
        });
        self.writes_cases = writes_cases;
        self.declare_as_written(Function { profile: profile.clone(), rules: vec![rule], trusted: false });
        for percent in [0, 70] {
            self.goal(|this| {
                let held = this.scoped(|this| {
                    if this.chance(percent) {
                        this.scope.extend_from_slice(&bound);
                    }
                    this.value(&function, 2)
                });
                call(&profile.name, &[this.lambda(&bound, &body(&held, &bound[0].text)), this.value(&domain, 2)])
            });
        }
    }

    /// New variables, which are not in scope.
    fn unbound(&mut self, types: &[Ty]) -> Vec<Typed> {
        self.scoped(|this| types.iter().map(|ty| Typed { text: this.bind(ty), ty: ty.clone() }).collect())
    }

    fn lambda(&self, bound: &[Typed], body: &str) -> String {
        let binders = Vec::from_iter(bound.iter().map(|it| format!("({} : {})", it.text, self.type_text(&it.ty))));
        format!("(\\{} => {body})", binders.join(" "))
    }
}
