//! Function symbols and their rules. Each recursion descends through constructors at one position.

use super::types::{BOOL, NAT, Profile, Ty};
use super::{Features, Function, Generator, RARE, Recursion, Rule, Typed, apply, call};

/// What has been learnt of a left side so far.
#[derive(Default)]
struct Left {
    /// The variables that only constructors lie above, in the argument at hand.
    accessible: Vec<Typed>,
    /// The variables of the abstractions around the pattern at hand.
    bound: Vec<Typed>,
    /// The symbols that may stand in it.
    symbols: Vec<Profile>,
    /// It holds more than constructors and variables.
    is_stuck: bool,
}

impl Generator {
    pub fn functions(&mut self) {
        if self.features.polymorphic {
            let profile = Profile::new("any", 1, [], Ty::Param(0));
            self.functions.push(Function { profile, rules: Vec::new(), trusted: false });
        }
        if self.chance(30) {
            self.selector();
        }
        if self.features.partial {
            let rules = vec![Rule { left: vec![self.numeral(1)], right: self.numeral(2) }];
            self.declare(Function { profile: Profile::new(RARE, 0, [NAT], NAT), rules, trusted: false });
        }
        if self.features.polymorphic && self.chance(20) {
            self.arrays();
        }
        if self.features.arithmetic {
            if self.chance(25) {
                self.operations();
            }
            (0..self.rng.usize(1..3)).for_each(|_| self.arithmetic());
        }
        // The topics add symbols of their own.
        let least = usize::from(self.topics.is_empty());
        for _ in 0..self.rng.usize(least..if self.features.arithmetic { 1 + least } else { 2 + 2 * least }) {
            match self.rng.usize(..100) {
                0 => self.sparse_matrix(),
                1..7 => self.table(),
                7..11 => self.digit_loop(),
                11..24 => self.group(2),
                24..27 => self.nested_constructors(),
                27..30 => self.shared_argument(),
                _ => self.group(1),
            }
        }
    }

    pub fn declare(&mut self, function: Function) {
        let Features { fallbacks, non_linear, huge, .. } = self.features;
        for position in (1..function.rules.len()).filter(|_| fallbacks && !non_linear && !function.trusted) {
            // One that a later rule overlaps is written out, which huge numerals forbid.
            let is_last = position + 1 == function.rules.len();
            let percent = if is_last { 60 } else { 15 * u8::from(!huge) };
            let is_marked = self.chance(percent);
            self.fallbacks.extend(is_marked.then_some((self.functions.len(), position)));
        }
        self.declare_as_written(function);
    }

    /// None of its rules is marked `else`.
    pub fn declare_as_written(&mut self, function: Function) {
        self.callable.push(function.profile.clone());
        self.functions.push(function);
    }

    /// Declares a symbol whose rules are given as `a; b => right`.
    pub fn given(&mut self, name: &str, inputs: impl Into<Vec<Ty>>, output: Ty, rules: &[&str]) -> Profile {
        let rule = |(left, right): (&str, &str)| Rule {
            left: left.split("; ").map(String::from).collect(),
            right: right.into(),
        };
        let rules = rules.iter().filter_map(|text| text.split_once(" => ")).map(rule).collect();
        let profile = Profile::new(name, 0, inputs, output);
        self.declare_as_written(Function { profile: profile.clone(), rules, trusted: false });
        profile
    }

    /// The name of the symbol that is declared after `pending` others.
    pub fn function_name(&self, pending: usize) -> String {
        format!("f{}", self.functions.len() + pending)
    }

    fn selector(&mut self) {
        let params = usize::from(self.features.polymorphic);
        let ty = if params > 0 { Ty::Param(0) } else { self.ty() };
        let [no, yes] = self.scoped(|this| [this.bind(&ty), this.bind(&ty)]);
        let rule = |truth: &str, right: &String| Rule {
            left: vec![truth.into(), yes.clone(), no.clone()],
            right: right.clone(),
        };
        let profile = Profile::new("choose", params, [BOOL, ty.clone(), ty.clone()], ty);
        self.declare(Function { profile, rules: vec![rule("true", &yes), rule("false", &no)], trusted: false });
    }

    /// Mutually recursive symbols, which have the same type at the position that they descend.
    pub fn group(&mut self, members: usize) {
        self.params = if self.features.polymorphic { self.pick(&[0, 1, 1, 2]) } else { 0 };
        let (position, descended) = (self.pick(&[0, 0, 1]), self.ty());
        self.group_over(position, &vec![descended; members]);
    }

    /// Mutually recursive symbols, each of which descends one of these types at `position`.
    pub fn group_over(&mut self, position: usize, types: &[Ty]) {
        let members = types.len();
        let profile = |member: usize| {
            let descended = &types[member];
            let arity = self
                .pick(&[0, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 3, 3, 3, 8])
                .max((position + 1) * usize::from(members > 1));
            let inputs: Vec<Ty> =
                (0..arity).map(|at| if at == position { descended.clone() } else { self.ty() }).collect();
            let output = match self.callable.last().filter(|last| last.params == 0).cloned() {
                Some(last) if self.chance(30) => last.output,
                _ if self.chance(40) => descended.clone(),
                _ => self.ty(),
            };
            Profile::new(self.function_name(member), self.params, inputs, output)
        };
        let group: Vec<Profile> = (0..members).map(profile).collect();
        let functions: Vec<Function> = group.iter().map(|profile| self.function(profile, &group, position)).collect();
        let trusted = functions.iter().any(|function| function.trusted);
        functions.into_iter().for_each(|function| self.declare(Function { trusted, ..function }));
        self.params = 0;
    }

    /// A rule for each constructor at `position`, or one for the rest, and among them some that overlap.
    fn function(&mut self, profile: &Profile, group: &[Profile], position: usize) -> Function {
        let mut cases: Vec<Option<Profile>> =
            profile.inputs.get(position).map_or(Vec::new(), |ty| self.constructors(ty)).into_iter().map(Some).collect();
        self.rng.shuffle(&mut cases);
        if cases.is_empty() || self.chance(15) || cases.len() > 3 && self.chance(50) {
            cases.truncate(self.rng.usize(..3));
            cases.push(None);
        }
        if self.features.partial && self.chance(30) {
            cases.pop();
        }
        let mut plans: Vec<(Option<Profile>, u8)> = cases.into_iter().map(|case| (case, 0)).collect();
        for _ in 0..self.pick(&[0, 0, 1, 1, 2, 3]) * profile.inputs.len().min(1) {
            let at = if self.chance(70) { 0 } else { self.rng.usize(..=plans.len()) };
            plans.insert(at, (None, 65));
        }
        let mut function = Function { profile: profile.clone(), rules: Vec::new(), trusted: false };
        for (case, detail) in plans {
            self.scoped(|this| this.rule(&mut function, group, position, case, detail));
        }
        function
    }

    /// `detail` is the chance that a pattern is more than a variable.
    pub fn rule(
        &mut self,
        function: &mut Function,
        group: &[Profile],
        position: usize,
        case: Option<Profile>,
        detail: u8,
    ) {
        let mut recursion = Recursion { group: group.to_vec(), position, smaller: Vec::new(), arguments: Vec::new() };
        let mut left = Left {
            symbols: [&self.callable[..self.matchable.unwrap_or(self.callable.len())], group].concat(),
            ..Left::default()
        };
        left.symbols.retain(|symbol| symbol.params == 0);
        for (at, ty) in function.profile.inputs.iter().enumerate() {
            let text = match case.as_ref().filter(|_| at == position) {
                Some(constructor) => self.call_pattern(constructor, &mut left, 0),
                None => self.pattern(ty, &mut left, detail),
            };
            let accessible = std::mem::take(&mut left.accessible);
            if at == position {
                let fits = |it: &Typed| group.iter().any(|member| it.ty.domains_to(&member.inputs[at]).is_some());
                recursion.smaller = accessible.into_iter().filter(|it| it.text != text && fits(it)).collect();
            }
            recursion.arguments.push(Typed { text, ty: ty.clone() });
        }
        let patterns = recursion.arguments.iter().map(|argument| argument.text.clone()).collect();
        if left.is_stuck {
            recursion.arguments.clear();
        }
        // A right side that rebuilds a pattern gives the compiler a cell to find again.
        if self.chance(30) {
            self.scope.extend(recursion.arguments.iter().cloned());
        }
        self.recursion = Some(recursion);
        let depth = self.pick(&[1, 2, 2, 3, 3, 4]);
        let mut right = self.term(&function.profile.output, depth);
        let conditions =
            if self.features.rec && (detail > 0 || self.features.partial) { self.rng.usize(..3) } else { 0 };
        for keyword in ["if", "and-if"].into_iter().take(conditions) {
            let ty = self.ty();
            right += &format!(" {keyword} {} {} {}", self.term(&ty, 2), self.pick(&["=", "<>"]), self.term(&ty, 1));
        }
        self.recursion = None;
        function.trusted |= left.is_stuck;
        function.rules.push(Rule { left: patterns, right });
    }

    fn pattern(&mut self, ty: &Ty, left: &mut Left, detail: u8) -> String {
        let (constructors, inner) = (self.constructors(ty), detail.saturating_sub(22));
        let same_type = |list: &[Typed]| list.iter().filter(|it| it.ty == *ty).cloned().collect::<Vec<Typed>>();
        if let Some(bound) = self.rng.choice(same_type(&left.bound)).filter(|_| self.chance(35)) {
            return bound.text;
        }
        if self.features.non_linear
            && detail > 0
            && self.chance(40)
            && let Some(repeated) = self.rng.choice(same_type(&self.scope))
        {
            return repeated.text;
        }
        if self.chance(detail) {
            if self.features.stuck_patterns && (constructors.is_empty() || self.chance(35)) {
                let accessible = left.accessible.len();
                if let Some(pattern) = self.stuck_pattern(ty, left, inner) {
                    left.accessible.truncate(accessible);
                    left.is_stuck = true;
                    return pattern;
                }
            }
            if *ty == NAT && self.chance(35) {
                return self.random_numeral();
            }
            if self.is_text(ty) && self.chance(50) {
                return self.text();
            }
            if let Some(constructor) = self.rng.choice(&constructors) {
                return self.call_pattern(constructor, left, inner);
            }
        }
        let text = self.bind(ty);
        left.accessible.push(Typed { text: text.clone(), ty: ty.clone() });
        text
    }

    fn call_pattern(&mut self, head: &Profile, left: &mut Left, detail: u8) -> String {
        call(&head.name, &head.inputs.iter().map(|ty| self.pattern(ty, left, detail)).collect::<Vec<_>>())
    }

    /// An abstraction, an application or a defined symbol.
    fn stuck_pattern(&mut self, ty: &Ty, left: &mut Left, detail: u8) -> Option<String> {
        if let Ty::Arrow(from, to) = ty
            && self.chance(85)
        {
            let text = self.scoped(|this| this.bind(from));
            left.bound.push(Typed { text: text.clone(), ty: (**from).clone() });
            let body = self.pattern(to, left, detail + 10);
            left.bound.pop();
            return Some(format!("(\\({text} : {}) => {body})", self.type_text(from)));
        }
        // An applied rule variable forces no type, so the right side must not use its arguments.
        let applied = |it: &Typed| Some((it.text.clone(), it.ty.domains_to(ty).filter(|domains| !domains.is_empty())?));
        let heads: Vec<_> = self.scope.iter().chain(&left.bound).filter_map(applied).collect();
        if let Some((head, domains)) = self.rng.choice(heads).filter(|_| self.chance(60)) {
            let argument = |ty: &Ty| match ty {
                _ if *ty == NAT && self.chance(50) => self.random_numeral(),
                _ => self.scoped(|this| this.bind(ty)),
            };
            return Some(apply(&head, &domains.iter().map(argument).collect::<Vec<_>>()));
        }
        let symbols: Vec<Profile> = left.symbols.iter().filter(|symbol| symbol.output == *ty).cloned().collect();
        let symbol = self.rng.choice(symbols)?;
        Some(self.call_pattern(&symbol, left, detail))
    }

    /// Many rules that each give a constant.
    fn table(&mut self) {
        let (input, output) = (self.ty(), self.ty());
        let (mut keys, stride): (Vec<Option<Profile>>, _) = (Vec::new(), self.pick(&[1, 1, 1, 2, 9]));
        keys.extend(self.constructors(&input).into_iter().map(Some));
        if input == NAT {
            keys.clear();
            keys.extend((0..9).map(|key| Some(Profile::new(self.numeral(key * stride), 0, [], NAT))));
        }
        keys.push(None);
        keys.retain(|_| self.chance(85));
        let rule = |key: Option<Profile>| {
            self.scoped(|this| {
                let pattern = match key {
                    Some(key) => this.call_pattern(&key, &mut Left::default(), 0),
                    None => this.bind(&input),
                };
                let depth = usize::from(this.chance(15));
                Rule { left: vec![pattern], right: this.term(&output, depth) }
            })
        };
        let rules = keys.into_iter().map(rule).collect();
        self.declare(Function {
            profile: Profile::new(self.function_name(0), 0, [input], output),
            rules,
            trusted: false,
        });
    }

    /// Rules that each test few of many arguments, so that one decision tree for all is too large.
    fn sparse_matrix(&mut self) {
        const WIDTH: usize = 14;
        let variables: Vec<String> = self.scoped(|this| (0..WIDTH).map(|_| this.bind(&BOOL)).collect());
        let rule = |number: usize| {
            let mut left = variables.clone();
            (0..4).for_each(|_| left[self.rng.usize(..WIDTH)] = self.pick(&["true", "false"]).into());
            Rule { left, right: self.numeral(number) }
        };
        let rules = (0..WIDTH).map(rule).collect();
        let profile = Profile::new(self.function_name(0), 0, vec![BOOL; WIDTH], NAT);
        self.declare(Function { profile, rules, trusted: false });
    }
}
