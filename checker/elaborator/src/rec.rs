//! Sort-checks `.rec` specifications straight into a [`Signature`].
//!
//! A specification and its imports are one text: any file may use a sort or a symbol of any other, and add
//! constructors and rules to it. A variable holds from its file on, until a later file declares it again.
//! A constructor that heads a rule is not free, so it becomes a function symbol.

use crate::item::rejection;
use cac_frontend::rec::{self, Node, Spec, Word};
use cac_frontend::{Code, Diagnostic, FileId, Span};
use cac_kernel::{Condition, Kind, Name, Profile, Rule, Term};
use cac_runtime::catalog::{Role, SortId, SymbolId, SymbolProfile, Type};
use cac_schema::Signature;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// What the names of a specification mean.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    sorts: FxHashMap<String, SortId>,
    symbols: FxHashMap<String, SymbolId>,
    variables: FxHashMap<String, (SortId, Span)>,
}

/// A closed term to evaluate. A file may have millions, so each stays flat until its turn.
#[derive(Clone, Debug)]
pub struct Goal {
    postfix: Box<[Part]>,
    pub sort: SortId,
    pub span: Span,
}

/// A node of a well-sorted term.
#[derive(Clone, Copy, Debug)]
enum Part {
    Symbol(SymbolId),
    Variable(u32),
}

/// Adds `specs`, each after its imports, to `signature`. It neither proves termination nor confluence.
pub fn check(signature: &mut Signature, specs: &[Spec]) -> Result<(Scope, Vec<Goal>), Vec<Diagnostic>> {
    let (mut scope, mut goals, mut errors) = (Scope::default(), Vec::new(), Vec::new());
    for spec in specs {
        spec.sorts.iter().for_each(|&sort| scope.declare_sort(signature, spec, sort));
    }
    let heads = specs.iter().flat_map(|spec| spec.rules.iter().map(|rule| spec.text(spec.head(&rule.left).name)));
    let defined: FxHashSet<&str> = heads.collect();
    for spec in specs {
        for symbol in &spec.symbols {
            let is_free = symbol.is_constructor && !defined.contains(spec.text(symbol.word.name));
            errors.extend(scope.declare_symbol(signature, spec, symbol, is_free).err());
        }
    }
    signature.close_sorts();
    let mut all_rules = BTreeMap::<SymbolId, Vec<(Rule, Span)>>::new();
    for spec in specs {
        errors.extend(spec.variables.iter().filter_map(|&pair| scope.declare_variable(spec, pair).err()));
        if !errors.is_empty() {
            break;
        }
        let mut reader = Reader::new(signature, &scope, spec);
        let rules = collect(spec.rules.iter().map(|rule| reader.rule(rule)), &mut errors);
        goals.extend(collect(spec.goals.iter().map(|goal| reader.goal(goal)), &mut errors));
        rules
            .into_iter()
            .zip(&spec.rules)
            .for_each(|((symbol, rule), it)| all_rules.entry(symbol).or_default().push((rule, it.span)));
    }
    if let Err((symbol, error)) = signature.define(all_rules) {
        errors.push(rejection(signature, error, signature[symbol].span).into());
    }
    if errors.is_empty() { Ok((scope, goals)) } else { Err(errors.into_iter().map(|error| *error).collect()) }
}

type Checked<T = ()> = Result<T, Box<Diagnostic>>;

fn collect<T>(results: impl Iterator<Item = Checked<T>>, errors: &mut impl Extend<Box<Diagnostic>>) -> Vec<T> {
    results.filter_map(|result| result.map_err(|error| errors.extend([error])).ok()).collect()
}

impl Goal {
    pub fn term(&self, signature: &Signature) -> Term {
        build(signature, &self.postfix)
    }
}

/// All occurrences of a constant are one node.
fn build(signature: &Signature, postfix: &[Part]) -> Term {
    let (mut terms, mut constants) = (Vec::new(), FxHashMap::default());
    for &part in postfix {
        let term = match part {
            Part::Variable(index) => Term::var(index),
            Part::Symbol(symbol) => match signature[symbol].inputs.len() {
                0 => constants.entry(symbol).or_insert_with(|| signature.call(symbol, Vec::new(), Vec::new())).clone(),
                arity => signature.call(symbol, Vec::new(), terms.drain(terms.len() - arity..).collect()),
            },
        };
        terms.push(term);
    }
    terms.swap_remove(0)
}

impl Scope {
    /// Checks the goals of `spec`, which declares nothing.
    pub fn goals(&self, signature: &Signature, spec: &Spec) -> Result<Vec<Goal>, Box<Diagnostic>> {
        let mut reader = Reader::new(signature, self, spec);
        spec.goals.iter().map(|goal| reader.goal(goal)).collect()
    }

    pub fn symbol(&self, name: &str) -> Option<SymbolId> {
        self.symbols.get(name).copied()
    }

    fn declare_sort(&mut self, signature: &mut Signature, spec: &Spec, word: Word) {
        let name = spec.text(word.name);
        self.sorts.entry(name.to_owned()).or_insert_with(|| {
            let sort = signature.open_sort(name.to_owned(), Default::default(), word.span);
            sort.expect("a sort with no parameter is well formed")
        });
    }

    fn declare_symbol(&mut self, signature: &mut Signature, spec: &Spec, new: &rec::Symbol, is_free: bool) -> Checked {
        let (name, span) = (spec.text(new.word.name), new.word.span);
        let inputs = new.inputs.iter().map(|&input| self.sort(spec, input));
        let inputs = inputs.collect::<Checked<Vec<SortId>>>()?;
        let sort = self.sort(spec, new.output)?;
        let role = if is_free { Role::Constructor(sort) } else { Role::Function };
        if let Some(old) = self.symbol(name).map(|old| &signature[old]) {
            if old.inputs.iter().map(sort_of).eq(inputs) && sort_of(&old.output) == sort && old.role == role {
                return Ok(());
            }
            let error = Diagnostic::error(Code::Scope, span, format!("`{name}` is declared twice, in different ways"));
            return Err(error.label(old.span, "first declared here").note("REC has no overloading: rename one").into());
        }
        let profile =
            Profile::simple(Vec::new(), &inputs.into_iter().map(Term::sort).collect::<Vec<_>>(), &Term::sort(sort));
        let id = signature
            .declare(name.to_owned(), role, profile, span)
            .map_err(|error| rejection(signature, error, span))?;
        self.symbols.insert(name.to_owned(), id);
        Ok(())
    }

    fn declare_variable(&mut self, spec: &Spec, (word, sort): (Word, Word)) -> Checked {
        let (name, sort) = (spec.text(word.name), self.sort(spec, sort)?);
        match self.variables.insert(name.to_owned(), (sort, word.span)) {
            Some((old_sort, old)) if old.file == spec.file && old_sort != sort => {
                let message = format!("the variable `{name}` is declared with two sorts");
                Err(Diagnostic::error(Code::Scope, word.span, message).label(old, "first declared here").into())
            }
            _ => Ok(()),
        }
    }

    fn sort(&self, spec: &Spec, word: Word) -> Checked<SortId> {
        let name = spec.text(word.name);
        let unknown = || Diagnostic::error(Code::Scope, word.span, format!("unknown sort `{name}`")).into();
        self.sorts.get(name).copied().ok_or_else(unknown)
    }
}

/// Turns the terms of one file into core terms.
struct Reader<'a> {
    signature: &'a Signature,
    spec: &'a Spec,
    /// By [`rec::Name`], so that an occurrence costs no hashing.
    meanings: Vec<Meaning>,
    /// The variables of the current left side, in order of first occurrence.
    bound: Vec<rec::Name>,
    /// The term at hand, so far.
    postfix: Vec<Part>,
    /// The sort and the head of each finished part that waits for its parent.
    heads: Vec<(SortId, Node)>,
}

#[derive(Default)]
struct Meaning {
    symbol: Option<SymbolId>,
    /// The sort, when the name without arguments is a variable.
    variable: Option<SortId>,
    /// Where this file declares a variable with the name of one of its own constants.
    clash: Option<Span>,
    /// The position in [`Reader::bound`].
    position: Option<u32>,
}

impl<'a> Reader<'a> {
    fn new(signature: &'a Signature, scope: &Scope, spec: &'a Spec) -> Reader<'a> {
        let meanings = spec.names.iter().map(|name| Meaning::of(signature, scope, spec.file, name)).collect();
        Reader { signature, spec, meanings, bound: vec![], postfix: vec![], heads: vec![] }
    }

    fn goal(&mut self, goal: &rec::Term) -> Checked<Goal> {
        self.bind(&[]);
        let sort = self.check(goal, "a term to evaluate has no variables")?;
        Ok(Goal { postfix: self.postfix.as_slice().into(), sort, span: goal.span })
    }

    fn rule(&mut self, rule: &rec::Rule) -> Checked<(SymbolId, Rule)> {
        const UNBOUND: &str = "it must occur on the left side of the rule";
        let variables = self.bind(self.spec.postfix(&rule.left));
        let (left, sort) = self.term(&rule.left, UNBOUND)?;
        let Kind::Call { symbol, args, .. } = left.kind() else {
            return Err(Diagnostic::error(Code::Rule, rule.left.span, "a left side cannot be a variable").into());
        };
        let (right, right_sort) = self.term(&rule.right, UNBOUND)?;
        self.same_sort("rule", (&rule.left, sort), (&rule.right, right_sort))?;
        let mut conditions = Vec::new();
        for condition in &rule.conditions {
            let (left, right) = (self.term(&condition.left, UNBOUND)?, self.term(&condition.right, UNBOUND)?);
            self.same_sort("condition", (&condition.left, left.1), (&condition.right, right.1))?;
            conditions.push(Condition { left: left.0, right: right.0, equal: condition.equal });
        }
        Ok((*symbol, Rule { conditions, ..Rule::new(variables, args.to_vec(), right) }))
    }

    /// Makes the variables of `left` the only bound ones.
    fn bind(&mut self, left: &[Node]) -> Vec<(Name, Term)> {
        self.bound.drain(..).for_each(|name| self.meanings[name.0 as usize].position = None);
        let mut variables = Vec::new();
        for node in left.iter().filter(|node| node.arity == 0) {
            let meaning = &mut self.meanings[node.name.0 as usize];
            if let (Some(sort), None) = (meaning.variable, meaning.position) {
                meaning.position = Some(self.bound.len() as u32);
                self.bound.push(node.name);
                variables.push((self.spec.text(node.name).into(), Term::sort(sort)));
            }
        }
        variables
    }

    fn term(&mut self, term: &rec::Term, unbound: &str) -> Checked<(Term, SortId)> {
        let sort = self.check(term, unbound)?;
        Ok((build(self.signature, &self.postfix), sort))
    }

    /// Fills [`Reader::postfix`].
    fn check(&mut self, term: &rec::Term, unbound: &str) -> Checked<SortId> {
        self.postfix.clear();
        self.heads.clear();
        for &node in self.spec.postfix(term) {
            let (part, sort) = if node.arity == 0 { self.leaf(node, unbound)? } else { self.call(node)? };
            self.postfix.push(part);
            self.heads.push((sort, node));
        }
        Ok(self.heads[0].0)
    }

    fn leaf(&mut self, node: Node, unbound: &str) -> Checked<(Part, SortId)> {
        match self.meanings[node.name.0 as usize] {
            Meaning { clash: Some(declared), .. } => {
                let error = self.error(Code::Scope, node, "is both a constant and a variable");
                Err(error.label(declared, "declared as a variable here").into())
            }
            Meaning { variable: Some(sort), position: Some(position), .. } => {
                Ok((Part::Variable(self.bound.len() as u32 - 1 - position), sort))
            }
            Meaning { variable: Some(_), .. } => {
                Err(self.error(Code::Rule, node, "is a variable that nothing binds").note(unbound).into())
            }
            _ => self.call(node),
        }
    }

    fn call(&mut self, node: Node) -> Checked<(Part, SortId)> {
        let meaning = &self.meanings[node.name.0 as usize];
        let Some(symbol) = meaning.symbol else {
            let fault =
                if meaning.variable.is_some() { "is a variable, so it takes no arguments" } else { "is not declared" };
            return Err(self.error(Code::Scope, node, fault).into());
        };
        let SymbolProfile { inputs, output, name, .. } = &self.signature[symbol].profile;
        if inputs.len() != node.arity as usize {
            let plural = if inputs.len() == 1 { "" } else { "s" };
            let fault = format!("takes {} argument{plural}, but is given {}", inputs.len(), node.arity);
            return Err(self.error(Code::Type, node, &fault).into());
        }
        let first = self.heads.len() - inputs.len();
        for (input, &(sort, argument)) in inputs.iter().zip(&self.heads[first..]) {
            if sort_of(input) != sort {
                let (found, wanted) = (&self.signature[sort].name, &self.signature[sort_of(input)].name);
                let fault = format!("has sort `{found}`, but `{name}` takes `{wanted}` here");
                return Err(self.error(Code::Type, argument, &fault).into());
            }
        }
        self.heads.truncate(first);
        Ok((Part::Symbol(symbol), sort_of(output)))
    }

    fn same_sort(&self, what: &str, left: (&rec::Term, SortId), right: (&rec::Term, SortId)) -> Checked {
        if left.1 == right.1 {
            return Ok(());
        }
        let (first, second) = (&self.signature[left.1].name, &self.signature[right.1].name);
        let message = format!("the sides of this {what} have different sorts, `{first}` and `{second}`");
        Err(Diagnostic::error(Code::Type, left.0.span.to(right.0.span), message).into())
    }

    #[cold]
    fn error(&self, code: Code, node: Node, fault: &str) -> Diagnostic {
        Diagnostic::error(code, self.spec.span(node), format!("`{}` {fault}", self.spec.text(node.name)))
    }
}

impl Meaning {
    /// A variable of `file` hides a constant of another file. A constant hides the variables of other files.
    fn of(signature: &Signature, scope: &Scope, file: FileId, name: &str) -> Meaning {
        let symbol = scope.symbol(name);
        let constant = symbol.map(|symbol| &signature[symbol]).filter(|symbol| symbol.inputs.is_empty());
        let variable = scope.variables.get(name).filter(|(_, span)| constant.is_none() || span.file == file);
        let clash = variable.filter(|_| constant.is_some_and(|constant| constant.span.file == file));
        let (variable, clash) = (variable.map(|&(sort, _)| sort), clash.map(|&(_, span)| span));
        Meaning { symbol, variable, clash, ..Meaning::default() }
    }
}

fn sort_of(ty: &Type) -> SortId {
    match ty {
        Type::Sort(sort, _) => *sort,
        _ => unreachable!("a REC symbol has only sorts in its type"),
    }
}
