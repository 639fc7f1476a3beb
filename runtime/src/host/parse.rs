//! Reads types and first-order terms, and checks their sorts.
//!
//! ```text
//! sort([3, 1 + 1])      3, 1, 1, call add, list of 2, call sort
//! ```

use super::types::{self, LARGEST_TYPE, Solver};
use super::{Error, Typed};
use crate::catalog::{Associativity, Catalog, Fixity, SortId, SymbolId, Type};
use crate::image::loaded::Loaded;
use crate::numerals::Natural;
use crate::stack;
use std::collections::HashMap;

/// A well-sorted term, in postfix order.
pub struct Term {
    pub parts: Vec<Part>,
    pub ty: Type,
}

pub enum Part {
    Variable(Typed),
    Numeral(SortId, Natural),
    Constant(SymbolId),
    List { nil: SymbolId, cons: SymbolId, length: usize },
    Call { export: usize, types: Vec<Type>, given: usize },
}

/// A part, or a literal that waits to learn its sort.
enum Draft<'t> {
    Part(Part),
    Digits(&'t str, Type),
    List { ty: Type, element: Type, length: usize },
}

pub fn term(program: &Loaded, text: &str, variables: &HashMap<String, Typed>) -> Result<Term, Error> {
    let mut parser = Parser::new(program, text);
    let ty = parser.whole(|parser| parser.expression(variables, 0))?;
    let Parser { mut solver, drafts, .. } = parser;
    // From the outside in, so that a literal gives its sort to those within it.
    let parts = drafts.into_iter().rev().map(|draft| settle(program, &mut solver, draft));
    let mut parts = parts.collect::<Result<Vec<Part>, Error>>()?;
    parts.reverse();
    for part in &mut parts {
        if let Part::Call { export, types, .. } = part {
            *types = solver.solved(&program.image.exports[*export], types)?;
        }
    }
    let ty = solver.resolve(&ty)?;
    if ty.mentions(&|_| true) {
        return Err(Error::Sort("cannot infer the type of an empty list".into()));
    }
    Ok(Term { parts, ty })
}

pub fn ty(program: &Loaded, text: &str) -> Result<Type, Error> {
    Parser::new(program, text).whole(Parser::outer_type)
}

/// An export, with the type arguments that are written after it.
pub fn callee(program: &Loaded, text: &str) -> Result<(usize, Vec<Type>), Error> {
    Parser::new(program, text).whole(|parser| {
        let name = parser.name("a name")?;
        Ok((parser.export(name)?, parser.type_arguments()?))
    })
}

/// Whether a text is one name, and not a numeral.
pub fn is_name(program: &Loaded, text: &str) -> bool {
    let is_plain = text.starts_with(|c: char| c.is_alphabetic() || c == '_') && !text.contains(char::is_control);
    is_plain && Parser::new(program, text).name("").is_ok_and(|name| name == text)
}

fn settle(program: &Loaded, solver: &mut Solver, draft: Draft) -> Result<Part, Error> {
    match draft {
        Draft::Part(part) => Ok(part),
        Draft::Digits(digits, ty) => {
            let named = |sort: SortId| {
                let is_named = |&symbol: &SymbolId| {
                    let profile = program.symbol_profile(symbol);
                    profile.name == digits && profile.inputs.is_empty()
                };
                program.sort_profile(sort).constructors.iter().copied().find(is_named)
            };
            let sort = solver.sort(&ty).or(program.image.default_numeral).or_else(|| last_sort(program, named));
            let decimal = |sort: SortId| program.sort_profile(sort).numeral.is_some_and(|numeral| numeral.decimal);
            let part = match sort {
                Some(sort) if decimal(sort) => Natural::parse(digits, &stack::poll)?.map(|n| Part::Numeral(sort, n)),
                _ => sort.and_then(named).map(Part::Constant),
            };
            let Some((sort, part)) = sort.zip(part) else {
                return Err(Error::Sort(format!("`{digits}` is no value of type `{}`", solver.show(&ty)?)));
            };
            let found = instance(program, solver, sort).0;
            solver.expect(&ty, &found, || format!("`{digits}`")).map(|()| part)
        }
        Draft::List { ty, element, length } => {
            let sort = solver.sort(&ty).or_else(|| last_sort(program, |sort| list_shape(program, sort)));
            let Some((sort, (nil, cons))) = sort.and_then(|sort| Some((sort, list_shape(program, sort)?))) else {
                return Err(Error::Sort(format!("a list is no value of type `{}`", solver.show(&ty)?)));
            };
            let (found, types) = instance(program, solver, sort);
            solver.expect(&ty, &found, || "a list".into())?;
            let wanted = program.symbol_profile(cons).inputs[0].instantiate(&types);
            solver.expect(&wanted, &element, || "an element of a list".into())?;
            Ok(Part::List { nil, cons, length })
        }
    }
}

fn instance(program: &Loaded, solver: &mut Solver, sort: SortId) -> (Type, Vec<Type>) {
    let types: Vec<Type> = program.sort_profile(sort).params.iter().map(|_| solver.unknown()).collect();
    (Type::Sort(sort, types.clone()), types)
}

fn last_sort<T>(program: &Loaded, fits: impl Fn(SortId) -> Option<T>) -> Option<SortId> {
    (0..program.image.sorts.len() as u32).map(SortId).rfind(|&sort| fits(sort).is_some())
}

/// The constant of a sort, and its other constructor, which takes an element and the sort itself.
fn list_shape(program: &Loaded, sort: SortId) -> Option<(SymbolId, SymbolId)> {
    let [first, second] = program.sort_profile(sort).constructors[..] else { return None };
    [(first, second), (second, first)].into_iter().find(|&(nil, cons)| {
        let (nil, cons) = (program.symbol_profile(nil), program.symbol_profile(cons));
        nil.inputs.is_empty() && matches!(&cons.inputs[..], [element, rest] if *rest == cons.output && element != rest)
    })
}

struct Parser<'p, 't> {
    program: &'p Loaded,
    text: &'t str,
    rest: &'t str,
    solver: Solver<'p>,
    drafts: Vec<Draft<'t>>,
    /// The nodes that the type being read may still have.
    room: usize,
}

type Variables = HashMap<String, Typed>;

impl<'p, 't> Parser<'p, 't> {
    fn new(program: &'p Loaded, text: &'t str) -> Parser<'p, 't> {
        Parser { program, text, rest: text.trim_start(), solver: Solver::new(program), drafts: Vec::new(), room: 0 }
    }

    fn whole<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        let result = read(self)?;
        if self.rest.is_empty() { Ok(result) } else { Err(self.unexpected("the end")) }
    }

    /// Takes the operators of at least this precedence.
    fn expression(&mut self, variables: &Variables, weakest: u32) -> Result<Type, Error> {
        stack::poll()?;
        let (mut left, mut last) = (self.operand(variables)?, None::<Fixity>);
        while let Some(targets) = self.program.names().operators.get(self.peek()) {
            let fixity = self.fixity(targets, &left);
            if u32::from(fixity.precedence) < weakest {
                break;
            }
            let chains = |last: Fixity| last == fixity && last.associativity == Associativity::Left;
            if last.replace(fixity).is_some_and(|last| last.precedence == fixity.precedence && !chains(last)) {
                return Err(self.unexpected("parentheses"));
            }
            self.next();
            let tighter = u32::from(fixity.associativity != Associativity::Right);
            let right = self.expression(variables, u32::from(fixity.precedence) + tighter)?;
            let export = self.overload(targets, &[&left, &right]);
            left = self.call(export, Vec::new(), &[left, right])?;
        }
        Ok(left)
    }

    fn operand(&mut self, variables: &Variables) -> Result<Type, Error> {
        if self.eat("(") {
            let ty = self.expression(variables, 0)?;
            return if self.eat(")") { Ok(ty) } else { Err(self.unexpected("`)`")) };
        }
        if self.eat("[") {
            let (ty, element) = (self.solver.unknown(), self.solver.unknown());
            let found = self.list("]", |parser| parser.expression(variables, 0))?;
            found.iter().try_for_each(|ty| self.solver.expect(&element, ty, || "an element of a list".into()))?;
            self.drafts.push(Draft::List { ty: ty.clone(), element, length: found.len() });
            return Ok(ty);
        }
        let name = self.name("a term")?;
        if let Some(variable) = variables.get(name) {
            self.drafts.push(Draft::Part(Part::Variable(variable.clone())));
            return Ok(Type::clone(&variable.ty));
        }
        if !self.program.image.is_rec && name.bytes().all(|byte| byte.is_ascii_digit()) {
            let ty = self.solver.unknown();
            self.drafts.push(Draft::Digits(name, ty.clone()));
            return Ok(ty);
        }
        let (export, types) = (self.export(name)?, self.type_arguments()?);
        let arguments = if self.eat("(") { self.list(")", |parser| parser.expression(variables, 0))? } else { vec![] };
        let wanted = self.program.image.exports[export].inputs.len();
        if self.program.image.is_rec && arguments.len() != wanted {
            return Err(types::miscounted(name, "argument", wanted, arguments.len()));
        }
        self.call(export, types, &arguments)
    }

    fn call(&mut self, position: usize, stated: Vec<Type>, arguments: &[Type]) -> Result<Type, Error> {
        let export = &self.program.image.exports[position];
        let types = self.solver.instance(export, stated)?;
        let ty = self.solver.call(export, &types, &arguments.iter().collect::<Vec<&Type>>())?;
        self.drafts.push(Draft::Part(Part::Call { export: position, types, given: arguments.len() }));
        self.solver.resolve(&ty)
    }

    /// The target of an operator that takes the first known sort among its operands, or else the usual numerals.
    fn overload(&mut self, targets: &[usize], operands: &[&Type]) -> usize {
        let image = &self.program.image;
        let sort = operands.iter().find_map(|ty| self.solver.sort(ty)).or(image.default_numeral);
        let takes = |&target: &usize| match image.exports[target].inputs.first() {
            Some(Type::Sort(own, _)) => Some(*own) == sort,
            _ => false,
        };
        targets.iter().copied().rfind(takes).unwrap_or(targets[targets.len() - 1])
    }

    fn fixity(&mut self, targets: &[usize], left: &Type) -> Fixity {
        let notation = self.program.notation(self.program.image.exports[self.overload(targets, &[left])].head);
        notation.and_then(|notation| notation.infix.as_ref()).expect("the target of an operator is infix").1
    }

    fn export(&self, name: &str) -> Result<usize, Error> {
        self.program.names().exports.get(name).copied().ok_or_else(|| {
            let (image, is_eliminator) = (&self.program.image, name.ends_with(".rec") || name.ends_with(".ind"));
            let mut names = image.globals.iter().map(|it| &it.name).chain(image.symbols.iter().map(|it| &it.name));
            Error::Name(match is_eliminator || name != "match" && names.any(|own| own == name) {
                true => format!(
                    "`{name}` cannot be called here: it is a theorem or an eliminator, or its type is not algebraic"
                ),
                false => format!("`{name}` is not declared"),
            })
        })
    }

    fn type_arguments(&mut self) -> Result<Vec<Type>, Error> {
        if self.eat("[") { self.list("]", Parser::outer_type) } else { Ok(Vec::new()) }
    }

    fn outer_type(&mut self) -> Result<Type, Error> {
        self.room = LARGEST_TYPE;
        self.inner_type()
    }

    fn inner_type(&mut self) -> Result<Type, Error> {
        stack::poll()?;
        self.room = self.room.checked_sub(1).ok_or_else(types::too_large)?;
        let from = if self.eat("(") {
            let inner = self.inner_type()?;
            if self.eat(")") { inner } else { return Err(self.unexpected("`)`")) }
        } else {
            let name = self.name("a type")?;
            let sort = self.program.names().sorts.get(name);
            let sort = *sort.ok_or_else(|| Error::Name(format!("there is no sort `{name}`")))?;
            let inner = if self.eat("[") { self.list("]", Parser::inner_type)? } else { Vec::new() };
            let wanted = self.program.sort_profile(sort).params.len();
            if inner.len() != wanted {
                return Err(types::miscounted(name, "type argument", wanted, inner.len()));
            }
            Type::Sort(sort, inner)
        };
        if self.eat("->") || self.eat("→") { Ok(Type::arrow(from, self.inner_type()?)) } else { Ok(from) }
    }

    fn list(&mut self, closer: &str, item: impl Fn(&mut Self) -> Result<Type, Error>) -> Result<Vec<Type>, Error> {
        let mut items = Vec::new();
        while !self.eat(closer) {
            if !items.is_empty() && !self.eat(",") {
                return Err(self.unexpected(&format!("`,` or `{closer}`")));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn name(&mut self, wanted: &str) -> Result<&'t str, Error> {
        let is_name = self.rest.starts_with(|c| self.class(c) == Class::Name);
        if is_name { Ok(self.next()) } else { Err(self.unexpected(wanted)) }
    }

    fn eat(&mut self, token: &str) -> bool {
        self.peek() == token && !self.next().is_empty()
    }

    fn next(&mut self) -> &'t str {
        let token = self.peek();
        self.rest = self.rest[token.len()..].trim_start();
        token
    }

    /// Empty at the end.
    fn peek(&self) -> &'t str {
        let length = match self.rest.chars().next().map(|first| self.class(first)) {
            Some(Class::Single) => self.rest.ceil_char_boundary(1),
            class => self.rest.find(|c| Some(self.class(c)) != class).unwrap_or(self.rest.len()),
        };
        &self.rest[..length]
    }

    fn class(&self, c: char) -> Class {
        match c {
            _ if c.is_whitespace() || "()[],".contains(c) => Class::Single,
            _ if self.program.image.is_rec || c.is_alphanumeric() => Class::Name,
            '¬' | '±' | '×' | '÷' | '←'..='⋿' | '⟀'..='⟿' | '⨀'..='⫿' => Class::Operator,
            _ if c.is_ascii() && !"_'.".contains(c) => Class::Operator,
            _ => Class::Name,
        }
    }

    fn unexpected(&self, wanted: &str) -> Error {
        let column = self.text[..self.text.len() - self.rest.len()].chars().count() + 1;
        let found = if self.rest.is_empty() { "the end".into() } else { format!("`{}`", self.peek()) };
        Error::Argument(format!("expected {wanted} at column {column}, but found {found}"))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Class {
    Name,
    Operator,
    Single,
}
