//! A term rewriting system: how a caller builds one, and how its terms print.

use super::term::{Node, Symbol, Term, Terms};
use cac_frontend::ari;
use dashu_int::UBig;
use dashu_int::ops::BitTest;
use rustc_hash::FxHashMap;

/// No side of a rule may be deeper. This bounds the recursions of the whole module.
pub const MAX_DEPTH: u32 = 1000;
/// No side of a rule may have more nodes.
pub const MAX_SIZE: u32 = 100_000;
/// Numerals up to this one are written out.
const EXACT_NUMERALS: usize = 256;
/// A printed term is cut short after this many bytes.
const SHOWN_BYTES: usize = 400;

/// Symbols and rules, without types.
#[derive(Clone, Debug, Default)]
pub struct Trs {
    pub terms: Terms,
    pub rules: Vec<Rule>,
    symbols: Vec<(String, usize)>,
    variable_names: Vec<Vec<String>>,
    /// For the successor of each numeral sort, its zero.
    zeros: FxHashMap<Symbol, Symbol>,
    /// For a successor, the symbol that doubles its numerals.
    doublers: FxHashMap<Symbol, Symbol>,
    choice: Option<Symbol>,
    /// The caller's number for each rule. The rules that this module adds have none.
    numbers: Vec<Option<usize>>,
    added: usize,
    /// Whether a left side matches more than the caller's does.
    widened: bool,
}

/// A rule, or a dependency pair.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Rule {
    pub left: Term,
    pub right: Term,
    /// The index of the rule that this is, or comes from.
    pub origin: usize,
}

impl Trs {
    pub fn new() -> Trs {
        Trs::default()
    }

    /// The system of a `(format TRS)` problem.
    pub fn from_ari(system: &ari::System<usize>) -> Trs {
        let mut trs = Trs::new();
        let symbols = system.functions.iter().map(|(name, arity)| (&*name.text, trs.symbol(&name.text, *arity)));
        let symbols = symbols.collect();
        for rule in &system.rules {
            let mut variables = FxHashMap::default();
            let [left, right] = [&rule.left, &rule.right].map(|side| trs.read(side, &symbols, &mut variables));
            let mut names = vec![String::new(); variables.len()];
            variables.into_iter().for_each(|(name, index)| names[index as usize] = name.to_owned());
            trs.rule(left, right, names);
        }
        trs
    }

    /// Declares a new symbol. Its name is only for printing.
    pub fn symbol(&mut self, name: &str, arity: usize) -> Symbol {
        self.symbols.push((name.to_owned(), arity));
        Symbol::new(self.symbols.len() - 1)
    }

    /// A variable. Each rule numbers its own from zero.
    pub fn variable(&mut self, index: u32) -> Term {
        self.terms.variable(index)
    }

    /// # Panics
    /// If the number of arguments is not the arity of the symbol.
    pub fn call(&mut self, symbol: Symbol, arguments: &[Term]) -> Term {
        assert_eq!(arguments.len(), self.arity(symbol), "the arity of `{}`", self.name(symbol));
        self.terms.call(symbol, arguments)
    }

    /// A numeral of any size in a left side. `unused` numbers a variable that the rule has nowhere else.
    ///
    /// A large one becomes `s(…s(unused))`. The rule then applies more often, which can only hinder termination.
    pub fn left_numeral(&mut self, zero: Symbol, successor: Symbol, value: &UBig, unused: u32) -> Term {
        self.zeros.insert(successor, zero);
        let (base, count) = match usize::try_from(value) {
            Ok(count) if count <= EXACT_NUMERALS => (self.call(zero, &[]), count),
            _ => {
                self.widened = true;
                (self.variable(unused), EXACT_NUMERALS + 1)
            }
        };
        self.successors(successor, count, base)
    }

    /// A numeral of any size in a right side.
    ///
    /// A large one is written in binary, with added rules that rewrite it to the numeral itself. So every reduction
    /// of the caller's system is still a reduction of this one.
    pub fn right_numeral(&mut self, zero: Symbol, successor: Symbol, value: &UBig) -> Term {
        self.zeros.insert(successor, zero);
        let base = self.call(zero, &[]);
        if let Ok(count @ ..=EXACT_NUMERALS) = usize::try_from(value) {
            return self.successors(successor, count, base);
        }
        let double = self.doubler(base, successor);
        (0..value.bit_len()).rev().fold(base, |high, bit| {
            let even = self.call(double, &[high]);
            self.successors(successor, usize::from(value.bit(bit)), even)
        })
    }

    /// Adds a rule and returns its number, counting from zero. `variables` names its variables, for printing.
    pub fn rule(&mut self, left: Term, right: Term, variables: Vec<String>) -> usize {
        self.push(left, right, variables, Some(self.added));
        self.added += 1;
        self.added - 1
    }

    /// The symbol of [`Trs::add_choice`].
    pub fn choice(&mut self) -> Symbol {
        let choice = self.choice.unwrap_or_else(|| self.symbol("$choice", 2));
        *self.choice.insert(choice)
    }

    /// Adds `c(x, y) => x` and `c(x, y) => y` for a symbol `c` that has no other rule.
    pub fn add_choice(&mut self) {
        let choice = self.choice();
        let sides = [self.variable(0), self.variable(1)];
        let left = self.call(choice, &sides);
        sides.into_iter().for_each(|right| self.push(left, right, vec!["x".into(), "y".into()], None));
    }

    /// What [`Trs::rule`] returned for the rule that `rule` comes from.
    pub fn number(&self, rule: Rule) -> Option<usize> {
        self.numbers[rule.origin]
    }

    /// Whether a loop of these rules is one of the caller's.
    pub fn is_exact(&self) -> bool {
        !self.widened
    }

    /// The first rule that passes [`MAX_DEPTH`] or [`MAX_SIZE`].
    pub fn oversized(&self) -> Option<Rule> {
        let large = |side| self.terms.depth(side) > MAX_DEPTH || self.terms.size(side) > MAX_SIZE;
        self.rules.iter().copied().find(|rule| large(rule.left) || large(rule.right))
    }

    /// Whether the left side is a call that binds every variable of the right side.
    pub fn is_proper(&self, rule: Rule) -> bool {
        let mut bound = self.terms.variables(rule.left);
        bound.sort_unstable();
        self.terms.root(rule.left).is_some()
            && self.terms.variables(rule.right).iter().all(|variable| bound.binary_search(variable).is_ok())
    }

    pub fn arity(&self, symbol: Symbol) -> usize {
        self.symbols[symbol.index()].1
    }

    pub fn name(&self, symbol: Symbol) -> String {
        format!("{}{}", self.symbols[symbol.index()].0, if symbol.is_marked() { "#" } else { "" })
    }

    pub fn show_rule(&self, rule: Rule) -> String {
        format!("{} => {}", self.show(rule.left, Some(rule.origin)), self.show(rule.right, Some(rule.origin)))
    }

    /// A term as text, with the variable names of the rule `origin` as far as they go.
    pub fn show(&self, term: Term, origin: Option<usize>) -> String {
        let mut text = String::new();
        self.write(term, origin.map_or(&[], |origin| &self.variable_names[origin]), &mut text);
        text
    }

    /// A side of a dependency pair, as the user wrote it.
    pub fn show_unmarked(&self, term: Term, origin: usize) -> String {
        let mut text = self.show(term, Some(origin));
        if let Some(symbol) = self.terms.root(term).filter(|symbol| symbol.is_marked()) {
            text.remove(self.symbols[symbol.index()].0.len());
        }
        text
    }

    fn write(&self, term: Term, names: &[String], out: &mut String) {
        match self.terms.node(term) {
            Node::Variable(index) => match names.get(*index as usize) {
                Some(name) => out.push_str(name),
                None => out.push_str(&format!("?{}", index + 1)),
            },
            Node::Call(..) if let Some(value) = self.numeral_value(term) => out.push_str(&value.to_string()),
            Node::Call(symbol, arguments) => {
                out.push_str(&self.name(*symbol));
                for (position, &argument) in arguments.iter().enumerate() {
                    out.push_str(if position == 0 { "(" } else { ", " });
                    if out.len() > SHOWN_BYTES {
                        out.push('…');
                        break;
                    }
                    self.write(argument, names, out);
                }
                out.push_str(if arguments.is_empty() { "" } else { ")" });
            }
        }
    }

    fn numeral_value(&self, mut term: Term) -> Option<usize> {
        let successor = self.terms.root(term)?;
        let (zero, mut value) = (*self.zeros.get(&successor)?, 0);
        while self.terms.root(term)? == successor {
            (term, value) = (self.terms.arguments(term)[0], value + 1);
        }
        (self.terms.root(term)? == zero).then_some(value)
    }

    fn push(&mut self, left: Term, right: Term, variables: Vec<String>, number: Option<usize>) {
        self.rules.push(Rule { left, right, origin: self.rules.len() });
        self.variable_names.push(variables);
        self.numbers.push(number);
    }

    fn successors(&mut self, successor: Symbol, count: usize, base: Term) -> Term {
        (0..count).fold(base, |term, _| self.call(successor, &[term]))
    }

    fn doubler(&mut self, zero: Term, successor: Symbol) -> Symbol {
        if let Some(&double) = self.doublers.get(&successor) {
            return double;
        }
        let double = self.symbol("$double", 1);
        self.doublers.insert(successor, double);
        let x = self.variable(0);
        let next = self.call(successor, &[x]);
        let [at_zero, at_next, at_x] = [zero, next, x].map(|argument| self.call(double, &[argument]));
        let two_more = self.successors(successor, 2, at_x);
        self.push(at_zero, zero, Vec::new(), None);
        self.push(at_next, two_more, vec!["x".into()], None);
        double
    }

    fn read<'a>(
        &mut self,
        term: &'a ari::Term,
        symbols: &FxHashMap<&str, Symbol>,
        variables: &mut FxHashMap<&'a str, u32>,
    ) -> Term {
        let (name, arguments) = match term {
            ari::Term::Name(name) => (&*name.text, &[][..]),
            ari::Term::Apply(head, arguments, _) if let ari::Term::Name(name) = &**head => {
                (&*name.text, &arguments[..])
            }
            _ => unreachable!("the reader admits only first-order terms in `(format TRS)`"),
        };
        let Some(&symbol) = symbols.get(name) else {
            let next = variables.len() as u32;
            return self.variable(*variables.entry(name).or_insert(next));
        };
        let arguments: Vec<Term> = arguments.iter().map(|argument| self.read(argument, symbols, variables)).collect();
        self.call(symbol, &arguments)
    }
}
