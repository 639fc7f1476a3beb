//! Turns a `(format higher-order)` problem into a signature that terminates only if the problem does.
//!
//! The format has no arities, and may match modulo β. So every term is read in η-long form: a symbol takes all the
//! arguments that its type allows, and a rule of an arrow type is applied to new variables. Each step of the problem
//! is then one step of the signature, with some steps of β around it.
//!
//! On a left side, `λx. F x` is the variable `F`. Any other applied variable might match anything modulo β, so a new
//! variable stands for it, or for the whole abstraction around it. That can only add reductions.

use super::template::Template;
use cac_frontend::{Span, ari};
use cac_kernel::substitute::shift;
use cac_kernel::{Error, Kind, Name, Profile, Rule, Term};
use cac_runtime::catalog::{Role, SortId, SymbolId, SymbolProfile, Type};
use cac_schema::types::type_term;
use cac_schema::{Signature, validate};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

pub struct Translation {
    pub signature: Signature,
    /// The rules are those of the problem, unchanged.
    pub is_exact: bool,
}

/// Fails with the reason why the problem is outside the calculus. The reader bounds the depth of every recursion.
pub fn translate(system: &ari::System<ari::Type>) -> Result<Translation, String> {
    let mut reader = Reader { is_exact: true, ..Reader::default() };
    for name in &system.sorts {
        reader.declare_sort(name);
    }
    let heads = system.rules.iter().map(|rule| spine(&rule.left).0);
    let defined: FxHashSet<&str> = heads.filter_map(name_of).collect();
    for (name, ty) in &system.functions {
        reader.declare_symbol(name, ty, defined.contains(&*name.text)).map_err(refusal)?;
    }
    let sorts: Vec<SortId> = (0..reader.signature.sorts().len() as u32).map(SortId).collect();
    if let Some(error) = validate::sorts(&mut reader.signature, &sorts, false).into_iter().next() {
        return Err(error.message);
    }
    for (rule, number) in system.rules.iter().zip(1..) {
        reader.rule(rule).map_err(|fault| format!("rule {number} {fault}"))?;
    }
    reader.signature.define(reader.rules).map_err(|(_, error)| refusal(error))?;
    Ok(Translation { signature: reader.signature, is_exact: reader.is_exact })
}

fn refusal(error: Error) -> String {
    if let Error::Stop(stop) = error { stop.to_string() } else { "the kernel refuses the problem".into() }
}

type Read<T> = Result<T, &'static str>;
const ILL_TYPED: &str = "is not well typed";

#[derive(Default)]
struct Reader<'a> {
    signature: Signature,
    sorts: FxHashMap<&'a str, SortId>,
    symbols: FxHashMap<&'a str, (SymbolId, Type)>,
    rules: BTreeMap<SymbolId, Vec<(Rule, Span)>>,
    /// The variables of the current rule by de Bruijn index. A new one has no name.
    variables: Vec<(Option<&'a str>, Type)>,
    binders: Vec<(&'a str, Type)>,
    templates: Vec<Template<'a>>,
    is_exact: bool,
}

/// What arguments are given to.
enum Function {
    Symbol(SymbolId),
    Term(Term),
}

impl<'a> Reader<'a> {
    fn declare_sort(&mut self, name: &'a ari::Name) {
        let sort = self.signature.open_sort(name.text.clone(), Default::default(), name.span);
        self.sorts.insert(&name.text, sort.expect("a sort with no parameter is well formed"));
    }

    fn declare_symbol(&mut self, name: &'a ari::Name, ty: &ari::Type, is_defined: bool) -> Result<(), Error> {
        let ty = self.ty(ty);
        let (inputs, output) = ty.uncurry();
        let role = match output {
            Type::Sort(sort, _) if !is_defined => Role::Constructor(*sort),
            _ => Role::Function,
        };
        let inputs: Vec<Term> = inputs.into_iter().map(|input| type_term(input, &[])).collect();
        let profile = Profile::simple(Vec::new(), &inputs, &type_term(output, &[]));
        self.symbols.insert(&name.text, (self.signature.declare(name.text.clone(), role, profile, name.span)?, ty));
        Ok(())
    }

    fn ty(&self, ty: &ari::Type) -> Type {
        match ty {
            ari::Type::Sort(name) => Type::Sort(self.sorts[&*name.text], Vec::new()),
            ari::Type::Arrow(inputs, output) => {
                inputs.iter().rfold(self.ty(output), |output, input| Type::arrow(self.ty(input), output))
            }
        }
    }

    fn rule(&mut self, rule: &'a ari::Rule) -> Read<()> {
        let (head, arguments) = spine(&rule.left);
        let symbol = name_of(head).and_then(|name| self.symbols.get(name)).ok_or("is not headed by a symbol")?.0;
        let SymbolProfile { inputs, output, .. } = self.signature[symbol].profile.clone();
        let missing = inputs.get(arguments.len()..).ok_or(ILL_TYPED)?;
        let mut left = Vec::new();
        for (argument, ty) in arguments.into_iter().zip(&inputs) {
            left.extend(self.pattern(argument, ty)?);
        }
        let added: Vec<(Term, Type)> = missing.iter().map(|ty| (self.fresh(ty), ty.clone())).collect();
        left.extend(added.iter().map(|(variable, _)| variable.clone()));
        let (right, ty) = self.term(&rule.right, added)?;
        if ty != output {
            return Err(ILL_TYPED);
        }
        self.templates.clear();
        let variables = self
            .variables
            .drain(..)
            .rev()
            .map(|(name, ty)| (name.unwrap_or("_").into(), type_term(&ty, &[])))
            .collect();
        self.rules.entry(symbol).or_default().push((Rule::new(variables, left, right), rule.span));
        Ok(())
    }

    /// A part of a left side. It is absent only below a binder, where no new variable can stand for it.
    fn pattern(&mut self, term: &'a ari::Term, ty: &Type) -> Read<Option<Term>> {
        if let Some(name) = self.contracted_variable(term) {
            self.is_exact &= name_of(term).is_some();
            if self.variable(name).is_none() {
                self.variables.push((Some(name), ty.clone()));
            }
            return self.variable(name).filter(|(_, known)| known == ty).map(|(term, _)| Some(term)).ok_or(ILL_TYPED);
        }
        let known = self.variables.len();
        let found = self.rigid_pattern(term, ty)?;
        let hides_function = matches!(term, ari::Term::Lambda(..))
            && self.variables[known..].iter().any(|(_, ty)| matches!(ty, Type::Arrow(..)));
        if !self.binders.is_empty() || found.is_some() && !hides_function {
            return Ok(found);
        }
        self.variables.truncate(known);
        self.templates.extend(Template::new(known, term));
        Ok(Some(self.fresh(ty)))
    }

    fn rigid_pattern(&mut self, term: &'a ari::Term, ty: &Type) -> Read<Option<Term>> {
        if let ari::Term::Lambda(binders, body, _) = term {
            let (outer, mut rest) = (self.binders.len(), ty);
            for (name, declared) in binders {
                let Type::Arrow(from, to) = rest else { return Err(ILL_TYPED) };
                if **from != self.ty(declared) {
                    return Err(ILL_TYPED);
                }
                self.binders.push((&name.text, (**from).clone()));
                rest = to;
            }
            let body = self.pattern(body, rest)?;
            let binders = self.binders.split_off(outer);
            return Ok(body.map(|body| binders.iter().rfold(body, |body, (name, ty)| lambda(name, ty, body))));
        }
        let (head, arguments) = spine(term);
        let Some(name) = name_of(head) else { return Ok(None) };
        if let Some((variable, declared)) = self.bound(name) {
            return Ok((arguments.is_empty() && declared == *ty && matches!(ty, Type::Sort(..))).then_some(variable));
        }
        let Some((symbol, declared)) = self.symbols.get(name).cloned() else { return Ok(None) };
        let (mut patterns, mut rest) = (Vec::new(), &declared);
        for argument in arguments {
            let Type::Arrow(from, to) = rest else { return Err(ILL_TYPED) };
            let Some(pattern) = self.pattern(argument, from)? else { return Ok(None) };
            patterns.push(pattern);
            rest = to;
        }
        if rest != ty {
            return Err(ILL_TYPED);
        }
        Ok(Some(self.saturate(Function::Symbol(symbol), patterns, rest)))
    }

    /// The rule variable `F`, if the term is `λx1 … xn. F x1 … xn`.
    fn contracted_variable(&self, mut term: &'a ari::Term) -> Option<&'a str> {
        let mut bound = Vec::new();
        while let ari::Term::Lambda(binders, body, _) = term {
            bound.extend(binders.iter().map(|(name, _)| Some(&*name.text)));
            term = body;
        }
        let (head, arguments) = spine(term);
        let name = name_of(head).filter(|name| self.bound(name).is_none() && !self.symbols.contains_key(name))?;
        let mut distinct = FxHashSet::from_iter([Some(name)]);
        let is_expansion =
            bound.iter().all(|name| distinct.insert(*name)) && arguments.into_iter().map(name_of).eq(bound);
        is_expansion.then_some(name)
    }

    /// The η-long form of a part of a right side that is applied to `added`, and its type.
    fn term(&mut self, term: &'a ari::Term, added: Vec<(Term, Type)>) -> Read<(Term, Type)> {
        let is_bound = |name: &str| self.bound(name).is_some();
        let instance = self.templates.iter().find_map(|found| Some((found.variable, found.arguments(term, is_bound)?)));
        let (head, arguments) = spine(term);
        let (template, arguments) = instance.map_or((None, arguments), |(variable, found)| (Some(variable), found));
        let mut arguments: Vec<_> =
            arguments.into_iter().map(|term| self.term(term, Vec::new())).collect::<Read<_>>()?;
        arguments.extend(added);
        let (function, ty) = match head {
            _ if let Some(index) = template => {
                (Function::Term(Term::var((index + self.binders.len()) as u32)), self.variables[index].1.clone())
            }
            ari::Term::Lambda(binders, body, _) => {
                let outer = self.binders.len();
                for (name, ty) in binders {
                    self.binders.push((&name.text, self.ty(ty)));
                }
                let body = self.term(body, Vec::new())?;
                let wrap = |(body, to), (name, from)| (lambda(name, &from, body), Type::arrow(from, to));
                let (abstraction, ty) = self.binders.drain(outer..).rfold(body, wrap);
                if arguments.is_empty() {
                    return Ok((abstraction, ty));
                }
                (Function::Term(abstraction), ty)
            }
            _ => {
                let name = name_of(head).ok_or(ILL_TYPED)?;
                match (self.bound(name), self.symbols.get(name), self.variable(name)) {
                    (Some((variable, ty)), _, _) => (Function::Term(variable), ty),
                    (_, Some((symbol, ty)), _) => (Function::Symbol(*symbol), ty.clone()),
                    // The value of a rule variable is η-long already.
                    (_, _, Some(variable)) if arguments.is_empty() => return Ok(variable),
                    (_, _, Some((variable, ty))) => (Function::Term(variable), ty),
                    _ => return Err("uses a variable that plain matching of its left side does not bind"),
                }
            }
        };
        let rest = arguments.iter().try_fold(&ty, |ty, (_, given)| match ty {
            Type::Arrow(from, to) if **from == *given => Ok(&**to),
            _ => Err(ILL_TYPED),
        })?;
        Ok((self.saturate(function, arguments.into_iter().map(|(term, _)| term).collect(), rest), rest.clone()))
    }

    /// Applies a function to `arguments`, which gives the type `ty`, and then to a bound variable for each arrow left.
    fn saturate(&mut self, function: Function, arguments: Vec<Term>, ty: &Type) -> Term {
        let (domains, _) = ty.uncurry();
        let count = domains.len() as u32;
        self.is_exact &= count == 0;
        let mut arguments: Vec<Term> = arguments.iter().map(|argument| shift(argument, count)).collect();
        for (domain, index) in domains.iter().zip((0..count).rev()) {
            arguments.push(self.saturate(Function::Term(Term::var(index)), Vec::new(), domain));
        }
        let body = match function {
            Function::Symbol(symbol) => self.signature.call(symbol, Vec::new(), arguments),
            Function::Term(function) => arguments.into_iter().fold(shift(&function, count), Term::app),
        };
        domains.iter().enumerate().rfold(body, |body, (position, ty)| lambda(&format!("η{}", position + 1), ty, body))
    }

    fn bound(&self, name: &str) -> Option<(Term, Type)> {
        let (index, (_, ty)) = self.binders.iter().rev().enumerate().find(|(_, binder)| binder.0 == name)?;
        Some((Term::var(index as u32), ty.clone()))
    }

    fn variable(&self, name: &str) -> Option<(Term, Type)> {
        let (index, (_, ty)) = self.variables.iter().enumerate().find(|(_, variable)| variable.0 == Some(name))?;
        Some((Term::var((index + self.binders.len()) as u32), ty.clone()))
    }

    fn fresh(&mut self, ty: &Type) -> Term {
        self.is_exact = false;
        self.variables.push((None, ty.clone()));
        Term::var(self.variables.len() as u32 - 1)
    }
}

fn lambda(name: &str, domain: &Type, body: Term) -> Term {
    Term::new(Kind::Lam { name: Name::from(name), domain: type_term(domain, &[]), body })
}

fn spine(term: &ari::Term) -> (&ari::Term, Vec<&ari::Term>) {
    let ari::Term::Apply(function, arguments, _) = term else { return (term, Vec::new()) };
    let (head, mut all) = spine(function);
    all.extend(arguments);
    (head, all)
}

fn name_of(term: &ari::Term) -> Option<&str> {
    if let ari::Term::Name(name) = term { Some(&name.text) } else { None }
}
