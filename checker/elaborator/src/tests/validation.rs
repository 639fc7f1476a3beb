//! Seeded properties of validation, on generated source text.

use crate as elaborate;
use crate::Scope;
use cac_frontend::{Code, Diagnostic, FileId};
use cac_runtime::control::Control;
use cac_runtime::stack;
use cac_schema::{Interpreter, Signature};
use std::fmt::Write;

#[test]
fn recursor_rules_pass_the_schema() {
    for seed in 0..300 {
        let source = Sorts::generate(&mut Random(seed)).recursors(false);
        assert_eq!(diagnostics(&source), [], "seed {seed}:\n{source}");
    }
}

#[test]
fn recursors_that_recur_on_the_whole_argument_fail() {
    for seed in 0..100 {
        let source = Sorts::generate(&mut Random(seed)).recursors(true);
        let found = diagnostics(&source);
        let is_named = |error: &Diagnostic| error.code == Code::Termination && error.message.contains("is not smaller");
        assert!(!found.is_empty() && found.iter().all(is_named), "seed {seed}: {found:?}\n{source}");
    }
}

/// Every rule has its own result, so the rules are confluent exactly when no call matches two of them.
#[test]
fn coverage_and_overlaps_agree_with_enumeration() {
    let values = [Tree::all("bool", 0), Tree::all("nat", 4), Tree::all("list", 4)];
    for seed in 0..400 {
        let random = &mut Random(seed);
        let sorts = [random.below(3), random.below(3)];
        let names = sorts.map(|sort| ["bool", "nat", "list"][sort]);
        let rows: Vec<[Tree; 2]> =
            (0..1 + random.below(5)).map(|_| names.map(|sort| Tree::pattern(sort, 2, random))).collect();
        let mut source = format!("{PRELUDE}sort list := nil | cons(bool, list)\nfun f({}) : nat\n", names.join(", "));
        for (result, [first, second]) in rows.iter().enumerate() {
            writeln!(source, "  | f({}, {}) => {result}", first.show(), second.show()).unwrap();
        }
        let calls =
            values[sorts[0]].iter().flat_map(|first| values[sorts[1]].iter().map(move |second| (first, second)));
        let matches =
            calls.map(|call| rows.iter().filter(|row| row[0].matches(call.0) && row[1].matches(call.1)).count());
        let expected = (matches.clone().any(|count| count == 0), matches.clone().any(|count| count > 1));
        let found = diagnostics(&source);
        let says = |text| found.iter().any(|warning| warning.message.contains(text));
        assert_eq!((says("do not cover"), says("are not confluent")), expected, "seed {seed}: {found:?}\n{source}");
    }
}

const PRELUDE: &str = "sort bool := true | false\nsort nat := 0 | s(nat)\n";

fn diagnostics(source: &str) -> Vec<Diagnostic> {
    let control = Control::new(None);
    let work = || {
        let (file, errors) = cac_frontend::parse(FileId(0), source, &|_| false);
        assert_eq!(errors, [], "{source}");
        let (signature, scope) = (&mut Signature::default(), &mut Scope::default());
        let engine = &mut Interpreter::new(control.clone());
        elaborate::elaborate(signature, scope, &file, engine, &control, elaborate::Options::default()).diagnostics
    };
    stack::deep(&control, work).expect("there is room for a stack")
}

struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        ((self.0 ^ self.0 >> 29).wrapping_mul(0x9e3779b97f4a7c15) >> 33) as usize % bound
    }
}

/// Strictly positive sorts `d0`, `d1`, … with a parameter `a`. Each may mention all, so they are often mutual.
struct Sorts(Vec<Vec<Vec<Field>>>);

enum Field {
    Plain(String),
    /// The types to the left of the arrows, and the sort at the end.
    Recursive(Vec<String>, usize),
}

impl Sorts {
    fn generate(random: &mut Random) -> Sorts {
        let count = 1 + random.below(3);
        let field = |random: &mut Random| match random.below(2) {
            0 => Field::Plain(earlier_type(random, 2)),
            _ => Field::Recursive((0..random.below(3)).map(|_| earlier_type(random, 2)).collect(), random.below(count)),
        };
        let constructor = |random: &mut Random| (0..random.below(4)).map(|_| field(random)).collect::<Vec<_>>();
        let mut sorts: Vec<Vec<_>> =
            (0..count).map(|_| (0..1 + random.below(3)).map(|_| constructor(random)).collect()).collect();
        sorts[0][0].push(Field::Recursive(Vec::new(), 0));
        Sorts(sorts)
    }

    /// The sorts, and for each a function `rN` with the rules of its recursor. If `loops`, one call is not smaller.
    fn recursors(&self, loops: bool) -> String {
        let constructors = || self.0.iter().flatten();
        let branch = |fields: &Vec<Field>| {
            let types = fields.iter().map(|field| field.ty(None)).chain(fields.iter().map(|field| field.ty(Some("t"))));
            types.map(|ty| ty + " -> ").collect::<String>() + "t"
        };
        let branch_types = constructors().map(branch).collect::<Vec<_>>().join(", ");
        let branches = (0..constructors().count()).map(|number| format!("b{number}")).collect::<Vec<_>>().join(", ");
        let (mut source, mut number) = (format!("{PRELUDE}sort ord := oz | lim(nat -> ord)\n"), 0);
        for (sort, constructors) in self.0.iter().enumerate() {
            let (mut declared, mut rules) = (Vec::new(), String::new());
            for fields in constructors {
                declared.push(call(&format!("c{number}"), fields.iter().map(|field| field.ty(None))));
                let variables = (0..fields.len()).map(|position| format!("x{position}"));
                let pattern = call(&format!("c{number}"), variables.clone());
                let results = fields.iter().zip(variables.clone()).map(|(field, variable)| match field {
                    Field::Plain(_) => variable,
                    Field::Recursive(domains, 0) if loops && number == 0 && domains.is_empty() => {
                        format!("r0({pattern}, {branches})")
                    }
                    Field::Recursive(domains, target) => {
                        let bound: String = (0..domains.len()).map(|position| format!(" y{position}")).collect();
                        let binder = if domains.is_empty() { String::new() } else { format!("\\{bound} => ") };
                        format!("({binder}r{target}({variable}{bound}, {branches}))")
                    }
                });
                let arguments = variables.chain(results).collect::<Vec<_>>().join(" ");
                writeln!(rules, "  | r{sort}({pattern}, {branches}) => b{number} {arguments}").unwrap();
                number += 1;
            }
            writeln!(source, "sort d{sort}[a] := {}", declared.join(" | ")).unwrap();
            write!(source, "fun r{sort}[a, t](d{sort}[a], {branch_types}) : t\n{rules}").unwrap();
        }
        source
    }
}

impl Field {
    /// Its type, or that of the result of the recursion on it.
    fn ty(&self, result: Option<&str>) -> String {
        match self {
            Field::Plain(ty) => ty.clone(),
            Field::Recursive(domains, sort) => {
                let end = result.map_or_else(|| format!("d{sort}[a]"), String::from);
                format!("({}{end})", domains.iter().map(|ty| format!("{ty} -> ")).collect::<String>())
            }
        }
    }
}

fn earlier_type(random: &mut Random, depth: usize) -> String {
    match random.below(if depth == 0 { 4 } else { 5 }) {
        4 => format!("({} -> {})", earlier_type(random, depth - 1), earlier_type(random, depth - 1)),
        sort => ["bool", "nat", "ord", "a"][sort].into(),
    }
}

fn call(name: &str, arguments: impl Iterator<Item = String>) -> String {
    let arguments: Vec<String> = arguments.collect();
    if arguments.is_empty() { name.into() } else { format!("{name}({})", arguments.join(", ")) }
}

/// A constructor term, in which `_` is a wildcard.
#[derive(Clone)]
struct Tree(&'static str, Vec<Tree>);

impl Tree {
    fn pattern(sort: &str, depth: usize, random: &mut Random) -> Tree {
        match (sort, random.below(3)) {
            (_, 0) => Tree("_", vec![]),
            ("bool", choice) => Tree(["true", "false"][choice - 1], vec![]),
            ("nat", 2) if depth > 0 => Tree("s", vec![Tree::pattern(sort, depth - 1, random)]),
            ("nat", _) => Tree("0", vec![]),
            (_, 2) if depth > 0 => {
                Tree("cons", ["bool", sort].map(|sort| Tree::pattern(sort, depth - 1, random)).into())
            }
            _ => Tree("nil", vec![]),
        }
    }

    fn all(sort: &str, depth: usize) -> Vec<Tree> {
        let below = if depth == 0 { Vec::new() } else { Tree::all(sort, depth - 1) };
        let (bools, below) = ([Tree("true", vec![]), Tree("false", vec![])], below.into_iter());
        match sort {
            "bool" => bools.into(),
            "nat" => below.map(|rest| Tree("s", vec![rest])).chain([Tree("0", vec![])]).collect(),
            _ => {
                let longer = below.flat_map(|rest| bools.clone().map(|first| Tree("cons", vec![first, rest.clone()])));
                longer.chain([Tree("nil", vec![])]).collect()
            }
        }
    }

    fn matches(&self, value: &Tree) -> bool {
        self.0 == "_" || self.0 == value.0 && self.1.iter().zip(&value.1).all(|(pattern, value)| pattern.matches(value))
    }

    fn show(&self) -> String {
        call(self.0, self.1.iter().map(Tree::show))
    }
}
