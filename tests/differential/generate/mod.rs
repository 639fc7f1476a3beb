//! Writes a random, well-typed program from a seed, with each declaration, rule and goal on a line of its own.
//!
//! A program has few types and only some of the [`Features`], so that its parts meet often. Every compound term is a
//! call or stands in parentheses, which is all that the shrinker knows of the syntax.

mod arithmetic;
mod arrays;
mod cases;
mod clauses;
mod columns;
mod definitions;
mod digits;
mod eliminators;
mod eta;
mod families;
mod goals;
mod idioms;
mod indexed;
mod indices;
mod later;
mod literals;
mod miller;
mod nesting;
mod operations;
mod proofs;
mod records;
mod rules;
mod terms;
mod topics;
mod types;

use crate::census::Feature;
use crate::{ETA, Format, Program};
use fastrand::Rng;
use std::collections::BTreeSet;
use topics::Topic;
use types::{Form, Profile, Sort, Ty};

/// A symbol that has a rule for one numeral only.
const RARE: &str = "rare";

pub fn program(seed: u64) -> (Program, BTreeSet<Feature>) {
    let mut rng = Rng::with_seed(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let features = Features::draw(&mut rng);
    let topics = if features.rec { Vec::new() } else { Topic::draw(&mut rng.clone().fork()) };
    let mut generator = Generator { rng, features, topics, ..Generator::default() };
    generator.sorts();
    generator.topic_sorts();
    generator.functions();
    generator.topic_symbols();
    let goals = generator.goals();
    let text = if features.rec { generator.rec_text(&goals) } else { generator.cac_text(&goals) };
    (Program { format: if features.rec { Format::Rec } else { Format::Cac }, text }, generator.noted)
}

#[derive(Clone, Copy, Default)]
struct Features {
    /// A first-order specification with conditional rules.
    rec: bool,
    higher_order: bool,
    polymorphic: bool,
    dependent: bool,
    /// Goals have axioms and bound variables.
    open: bool,
    /// Symbols lack some rules.
    partial: bool,
    /// Left sides hold defined symbols, and abstractions if there are any.
    stuck_patterns: bool,
    non_linear: bool,
    arithmetic: bool,
    /// Some rules are marked `else`.
    fallbacks: bool,
    /// Most types are enumerations.
    finite: bool,
    /// Numerals lie near the bounds of machine words.
    huge: bool,
    /// One term is too large or too deep to become code.
    large: bool,
}

impl Features {
    fn draw(rng: &mut Rng) -> Features {
        let rec = rng.u8(..100) < 15;
        let mut of_cac = |percent| !rec && rng.u8(..100) < percent;
        Features {
            rec,
            higher_order: of_cac(45),
            polymorphic: of_cac(35),
            dependent: of_cac(15),
            open: of_cac(45),
            huge: of_cac(20),
            large: of_cac(1),
            fallbacks: of_cac(60),
            partial: rng.u8(..100) < 35,
            stuck_patterns: rng.u8(..100) < 30,
            non_linear: rng.u8(..100) < 30,
            arithmetic: rng.u8(..100) < 35,
            finite: rng.u8(..100) < 6,
        }
    }
}

#[derive(Default)]
struct Generator {
    rng: Rng,
    features: Features,
    topics: Vec<Topic>,
    noted: BTreeSet<Feature>,
    sorts: Vec<Sort>,
    /// The types that the program favours.
    palette: Vec<Ty>,
    /// The symbols and definitions that a term may call.
    callable: Vec<Profile>,
    /// Those of them that get a goal, besides the latest.
    featured: Vec<Profile>,
    /// Only so many of them may stand in a left side.
    matchable: Option<usize>,
    projections: Vec<Profile>,
    functions: Vec<Function>,
    /// Other declarations, each with the number of functions above it.
    written: Vec<(usize, String)>,
    /// The goals of the topics.
    own_goals: Vec<String>,
    dependent: families::Dependent,
    later: later::Later,
    /// How many names [`Generator::fresh`] has given.
    names: usize,
    /// The `else` rules, by the position of their symbol and their own.
    fallbacks: Vec<(usize, usize)>,
    /// The lines of the axioms and definitions.
    globals: Vec<String>,
    /// Every variable so far. No two have the same name.
    variables: Vec<Typed>,
    /// The variables in scope, and terms that may be repeated.
    scope: Vec<Typed>,
    /// The number of type variables in scope.
    params: usize,
    recursion: Option<Recursion>,
    /// The compound terms made so far.
    spent: usize,
    /// The term at hand is no part of a rule.
    in_goal: bool,
    /// It will be repeated in a type.
    in_type: bool,
    /// It lies in a case of an algebraic `match`, which may have refined any variable.
    in_plain_case: bool,
    /// Any term may be a `match`.
    writes_cases: bool,
}

#[derive(Clone)]
pub struct Typed {
    text: String,
    ty: Ty,
}

struct Function {
    profile: Profile,
    rules: Vec<Rule>,
    /// It lies outside the General Schema.
    trusted: bool,
}

struct Rule {
    left: Vec<String>,
    /// With any conditions after it.
    right: String,
}

/// The recursive calls that a right side may make: of a member of the group, with a smaller term at `position`.
#[derive(Clone)]
struct Recursion {
    group: Vec<Profile>,
    position: usize,
    smaller: Vec<Typed>,
    /// The arguments of the left side, which a call likes to pass on.
    arguments: Vec<Typed>,
}

impl Generator {
    fn cac_text(&mut self, goals: &[String]) -> String {
        let mut lines = Vec::from_iter(self.noted.contains(&Feature::Eta).then(|| ETA.to_owned()));
        let written = |above: usize| self.written.iter().filter(move |it| it.0 == above).map(|it| it.1.clone());
        for sort in &self.sorts {
            if let Form::Alias(target) = &sort.form {
                lines.push(format!("def {} : Type := {}", sort.name, self.type_text(target)));
                continue;
            }
            let field = |(at, ty)| if sort.form == Form::Record { format!("p{at} : {ty}") } else { ty };
            let constructor = |it: &Profile| {
                call(&it.name, &Vec::from_iter(self.type_texts(&it.inputs).into_iter().enumerate().map(field)))
            };
            let constructors: Vec<String> = sort.constructors.iter().map(constructor).collect();
            lines.push(format!(
                "sort {} := {}",
                self.instance(&sort.name, &Ty::params(sort.params)),
                constructors.join(" | ")
            ));
        }
        for (symbol, Function { profile, rules, trusted }) in self.functions.iter().enumerate() {
            lines.extend(written(symbol));
            let head =
                call(&self.instance(&profile.name, &Ty::params(profile.params)), &self.type_texts(&profile.inputs));
            let trust = if *trusted { "trusted " } else { "" };
            lines.push(format!("{trust}fun {head} : {}", self.type_text(&profile.output)));
            for (position, rule) in rules.iter().enumerate() {
                let mark = if self.fallbacks.contains(&(symbol, position)) { "else " } else { "" };
                lines.push(format!("  | {mark}{} => {}", call(&profile.name, &rule.left), rule.right));
            }
        }
        lines.extend(written(self.functions.len()).chain(self.globals.iter().cloned()));
        lines.extend(self.commands(goals));
        lines.join("\n") + "\n"
    }

    fn rec_text(&self, goals: &[String]) -> String {
        let declare = |it: &Profile| {
            format!("  {} : {} -> {}", it.name, self.type_texts(&it.inputs).join(" "), self.type_text(&it.output))
        };
        let mut lines = vec!["REC-SPEC Random".to_owned(), "SORTS".into()];
        lines.extend(self.sorts.iter().map(|sort| format!("  {}", sort.name)));
        lines.push("CONS".into());
        lines.extend(self.sorts.iter().flat_map(|sort| &sort.constructors).map(declare));
        lines.push("OPNS".into());
        lines.extend(self.functions.iter().map(|function| declare(&function.profile)));
        lines.push("VARS".into());
        lines.extend(self.variables.iter().map(|it| format!("  {} : {}", it.text, self.type_text(&it.ty))));
        lines.push("RULES".into());
        for Function { profile, rules, .. } in &self.functions {
            lines.extend(rules.iter().map(|rule| format!("  {} -> {}", call(&profile.name, &rule.left), rule.right)));
        }
        lines.push("EVAL".into());
        lines.extend(goals.iter().map(|goal| format!("  {goal}")));
        lines.join("\n") + "\nEND-SPEC\n"
    }

    /// A new variable in scope.
    fn bind(&mut self, ty: &Ty) -> String {
        let variable = Typed { text: format!("x{}", self.variables.len()), ty: ty.clone() };
        self.variables.push(variable.clone());
        self.scope.push(variable.clone());
        variable.text
    }

    /// Does `work`, and forgets what it put in scope.
    fn scoped<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let depth = self.scope.len();
        let families::Dependent { variables, held, solution, .. } = &self.dependent;
        let (variables, held, solution) = (variables.len(), held.len(), solution.len());
        let result = work(self);
        self.scope.truncate(depth);
        self.dependent.variables.truncate(variables);
        self.dependent.held.truncate(held);
        self.dependent.solution.truncate(solution);
        result
    }

    fn fresh(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}_{}", self.names)
    }

    /// Adds a declaration below the functions so far.
    fn write(&mut self, text: String) {
        self.written.push((self.functions.len(), text));
    }

    /// Adds a goal of a topic.
    fn goal(&mut self, term: impl FnOnce(&mut Self) -> String) {
        self.in_goal = true;
        let text = self.scoped(term);
        self.own_goals.push(text);
        self.in_goal = false;
    }

    fn note(&mut self, feature: Feature) {
        self.noted.insert(feature);
    }

    fn chance(&mut self, percent: u8) -> bool {
        self.rng.u8(..100) < percent
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }
}

/// `f(a, b)`, or `f` alone.
fn call(head: &str, arguments: &[String]) -> String {
    if arguments.is_empty() { head.to_owned() } else { format!("{head}({})", arguments.join(", ")) }
}

/// `(f a b)`, or `f` alone.
fn apply(head: &str, arguments: &[String]) -> String {
    if arguments.is_empty() { head.to_owned() } else { format!("({head} {})", arguments.join(" ")) }
}

fn successors(count: usize, base: &str) -> String {
    format!("{}{base}{}", "s(".repeat(count), ")".repeat(count))
}
