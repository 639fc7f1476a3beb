//! The `.ari` format of the termination and confluence competitions.
//!
//! ```text
//! (format TRS)                     (format higher-order)
//! (fun s 1)                        (sort nat)
//! (fun pred 1)                     (fun twice (-> (-> nat nat) nat nat))
//! (rule (pred (s x)) x)            (rule (twice F) (lambda ((x nat)) (F (F x))))
//! ```
//!
//! A name that is neither declared nor bound is a rule variable. `|x|` is another spelling of `x`.

use crate::source::UNDECODED;
use crate::{Code, Diagnostic, FileId, Span};
use std::collections::HashMap;

/// Parentheses may nest this deep, which bounds every recursion over the tree.
pub const MAX_DEPTH: usize = 1000;

/// What a file holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Problem {
    /// `(format TRS)`. Every symbol has the arity that it declares, and no variable is applied.
    FirstOrder(System<usize>),
    /// `(format higher-order)`. Every sort is declared, but the rules are not type-checked.
    HigherOrder(System<Type>),
    /// Another format, a theory, a relative rule or too deep a term. The answer to it is `MAYBE`.
    Unsupported { reason: String, span: Span },
}

/// Declarations in source order. `T` is what a `fun` declares: an arity or a type.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct System<T> {
    pub sorts: Vec<Name>,
    pub functions: Vec<(Name, T)>,
    pub rules: Vec<Rule>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rule {
    pub left: Term,
    pub right: Term,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Term {
    Name(Name),
    /// A head and at least one argument.
    Apply(Box<Term>, Vec<Term>, Span),
    /// At least one binder, and the body.
    Lambda(Vec<(Name, Type)>, Box<Term>, Span),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Type {
    Sort(Name),
    /// At least one argument, and the output, which may be an arrow again.
    Arrow(Vec<Type>, Box<Type>),
}

/// An identifier, without its bars.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

impl Term {
    pub fn span(&self) -> Span {
        match self {
            Term::Name(Name { span, .. }) | Term::Apply(_, _, span) | Term::Lambda(_, _, span) => *span,
        }
    }
}

/// Reads a problem, or reports its first error.
pub fn parse(file: FileId, text: &str) -> Result<Problem, Diagnostic> {
    match expressions(file, text).and_then(|items| problem(file, &items)) {
        Ok(problem) => Ok(problem),
        Err(Refusal::Unsupported(span, reason)) => Ok(Problem::Unsupported { reason, span }),
        Err(Refusal::Error(diagnostic)) => Err(diagnostic),
    }
}

enum Refusal {
    Error(Diagnostic),
    Unsupported(Span, String),
}

type Parsed<T> = Result<T, Refusal>;

fn fail<T>(code: Code, span: Span, message: impl Into<String>) -> Parsed<T> {
    Err(Refusal::Error(Diagnostic::error(code, span, message)))
}

/// An S-expression.
struct Expression<'a> {
    shape: Shape<'a>,
    span: Span,
}

enum Shape<'a> {
    Word(&'a str),
    /// Between bars or double quotes, so never a keyword.
    Quoted(&'a str),
    List(Vec<Expression<'a>>),
}

impl<'a> Expression<'a> {
    /// The first word of a list, and the rest.
    fn form(&self) -> Option<(&'a str, &[Expression<'a>])> {
        let Shape::List(items) = &self.shape else { return None };
        let Shape::Word(word) = items.first()?.shape else { return None };
        Some((word, &items[1..]))
    }

    fn name(&self) -> Parsed<Name> {
        match self.shape {
            Shape::Word(text) | Shape::Quoted(text) if text.contains(UNDECODED) => {
                fail(Code::Syntax, self.span, "this name cannot be read")
            }
            Shape::Word(text) | Shape::Quoted(text) => Ok(Name { text: text.to_owned(), span: self.span }),
            Shape::List(_) => fail(Code::Syntax, self.span, "expected a name, found a list"),
        }
    }
}

fn expressions(file: FileId, text: &str) -> Parsed<Vec<Expression<'_>>> {
    let span = |start: usize, end: usize| Span { file, start: start as u32, end: end as u32 };
    let (mut open, mut items, mut at) = (Vec::new(), Vec::new(), 0);
    while let Some(first) = text[at..].chars().next() {
        let start = at;
        at += first.len_utf8();
        let until = |stop: &dyn Fn(char) -> bool| text[at..].find(stop).map_or(text.len(), |offset| at + offset);
        match first {
            _ if first.is_whitespace() => {}
            ';' => at = until(&|c| c == '\n' || c == '\r'),
            '(' if open.len() == MAX_DEPTH => {
                let reason = format!("parentheses nest more than {MAX_DEPTH} deep");
                return Err(Refusal::Unsupported(span(start, at), reason));
            }
            '(' => open.push((start, std::mem::take(&mut items))),
            ')' => {
                let Some((opened, outer)) = open.pop() else {
                    return fail(Code::Syntax, span(start, at), "this `)` closes nothing");
                };
                let shape = Shape::List(std::mem::replace(&mut items, outer));
                items.push(Expression { shape, span: span(opened, at) });
            }
            '|' | '"' => {
                let end = until(&|c| c == first);
                if end == text.len() {
                    return fail(Code::Syntax, span(start, at), format!("this `{first}` is never closed"));
                }
                items.push(Expression { shape: Shape::Quoted(&text[at..end]), span: span(start, end + 1) });
                at = end + 1;
            }
            _ => {
                at = until(&|c| c.is_whitespace() || "();|".contains(c));
                items.push(Expression { shape: Shape::Word(&text[start..at]), span: span(start, at) });
            }
        }
    }
    match open.first() {
        Some(&(start, _)) => fail(Code::Syntax, span(start, start + 1), "this `(` is never closed"),
        None => Ok(items),
    }
}

fn problem(file: FileId, items: &[Expression]) -> Parsed<Problem> {
    let mut items = items.iter().filter(|item| !matches!(item.form(), Some(("meta-info", _))));
    let first = items.next();
    let Some(("format", [format, attributes @ ..])) = first.and_then(Expression::form) else {
        let span = first.map_or(Span { file, start: 0, end: 0 }, |item| item.span);
        return fail(Code::Syntax, span, "expected `(format TRS)` or `(format higher-order)` first");
    };
    let format = format.name()?;
    match format.text.as_str() {
        "TRS" => {
            no_attributes(attributes)?;
            let system = system(items, arity)?;
            if let Some(sort) = system.sorts.first() {
                return fail(Code::Syntax, sort.span, "`(format TRS)` has no sorts");
            }
            let arities = distinct(system.functions.iter().map(|(name, arity)| (name, *arity)))?;
            sides(&system).try_for_each(|side| check_arities(side, &arities))?;
            Ok(Problem::FirstOrder(system))
        }
        "higher-order" => {
            no_attributes(attributes)?;
            let system = system(items, ty)?;
            distinct(system.functions.iter().map(|(name, _)| (name, ())))?;
            let sorts = distinct(system.sorts.iter().map(|name| (name, ())))?;
            system.functions.iter().try_for_each(|(_, ty)| check_sorts(ty, &sorts))?;
            sides(&system).try_for_each(|side| check_binders(side, &sorts))?;
            Ok(Problem::HigherOrder(system))
        }
        other => Err(Refusal::Unsupported(format.span, format!("the format `{other}` is not supported"))),
    }
}

fn system<'a, T>(
    items: impl Iterator<Item = &'a Expression<'a>>,
    declared: fn(&Expression) -> Parsed<T>,
) -> Parsed<System<T>> {
    let mut system = System { sorts: Vec::new(), functions: Vec::new(), rules: Vec::new() };
    for item in items {
        match item.form() {
            Some(("sort", [name, rest @ ..])) => {
                no_attributes(rest)?;
                system.sorts.push(name.name()?);
            }
            Some(("fun", [name, what, rest @ ..])) => {
                no_attributes(rest)?;
                system.functions.push((name.name()?, declared(what)?));
            }
            Some(("rule", [left, right, rest @ ..])) => {
                no_attributes(rest)?;
                system.rules.push(Rule { left: term(left)?, right: term(right)?, span: item.span });
            }
            Some(("sort", _)) => return fail(Code::Syntax, item.span, "`sort` takes a name"),
            Some(("fun", _)) => return fail(Code::Syntax, item.span, "`fun` takes a name, then an arity or a type"),
            Some(("rule", _)) => return fail(Code::Syntax, item.span, "`rule` takes a left and a right side"),
            Some((word @ ("theory" | "define-fun" | "entrypoint"), _)) => {
                return Err(Refusal::Unsupported(item.span, format!("`{word}` is not supported")));
            }
            _ => return fail(Code::Syntax, item.span, "expected `(sort …)`, `(fun …)` or `(rule …)`"),
        }
    }
    Ok(system)
}

/// Attributes such as `:theory` and `:cost` change the question, so none may be ignored.
fn no_attributes(rest: &[Expression]) -> Parsed<()> {
    let Some(first) = rest.first() else { return Ok(()) };
    match first.shape {
        Shape::Word(word) if word.starts_with(':') => {
            Err(Refusal::Unsupported(first.span, format!("the attribute `{word}` is not supported")))
        }
        _ => fail(Code::Syntax, first.span, "expected `)`"),
    }
}

fn arity(expression: &Expression) -> Parsed<usize> {
    match expression.shape {
        Shape::Word(word) if let Ok(arity) = word.parse::<u32>() => Ok(arity as usize),
        _ => fail(Code::Syntax, expression.span, "expected an arity, such as `2`"),
    }
}

fn ty(expression: &Expression) -> Parsed<Type> {
    match (&expression.shape, expression.form()) {
        (_, Some(("->", [only]))) => ty(only),
        (_, Some(("->", [arguments @ .., output]))) => {
            Ok(Type::Arrow(arguments.iter().map(ty).collect::<Parsed<_>>()?, Box::new(ty(output)?)))
        }
        (Shape::List(_), _) => fail(Code::Syntax, expression.span, "expected a sort or `(-> TYPE … TYPE)`"),
        _ => Ok(Type::Sort(expression.name()?)),
    }
}

fn term(expression: &Expression) -> Parsed<Term> {
    let Shape::List(items) = &expression.shape else { return Ok(Term::Name(expression.name()?)) };
    if let Some(("lambda", [Expression { shape: Shape::List(binders), .. }, body])) = expression.form()
        && matches!(binders.first(), Some(Expression { shape: Shape::List(_), .. }))
    {
        let binders = binders.iter().map(binder).collect::<Parsed<_>>()?;
        return Ok(Term::Lambda(binders, Box::new(term(body)?), expression.span));
    }
    match items.as_slice() {
        [] => fail(Code::Syntax, expression.span, "expected a term, found `()`"),
        [only] => term(only),
        [head, arguments @ ..] => {
            let head = Box::new(term(head)?);
            Ok(Term::Apply(head, arguments.iter().map(term).collect::<Parsed<_>>()?, expression.span))
        }
    }
}

fn binder(expression: &Expression) -> Parsed<(Name, Type)> {
    match &expression.shape {
        Shape::List(items) if items.len() == 2 => Ok((items[0].name()?, ty(&items[1])?)),
        _ => fail(Code::Syntax, expression.span, "expected a binder `(NAME TYPE)`"),
    }
}

type Declared<'a, T> = HashMap<&'a str, (Span, T)>;

fn distinct<'a, T>(names: impl Iterator<Item = (&'a Name, T)>) -> Parsed<Declared<'a, T>> {
    let mut declared = HashMap::new();
    for (name, value) in names {
        if let Some((earlier, _)) = declared.insert(name.text.as_str(), (name.span, value)) {
            let error = Diagnostic::error(Code::Scope, name.span, format!("`{}` is declared twice", name.text));
            return Err(Refusal::Error(error.label(earlier, "first declared here")));
        }
    }
    Ok(declared)
}

fn sides<T>(system: &System<T>) -> impl Iterator<Item = &Term> {
    system.rules.iter().flat_map(|rule| [&rule.left, &rule.right])
}

fn check_arities(term: &Term, arities: &Declared<usize>) -> Parsed<()> {
    let (name, arguments) = match term {
        Term::Name(name) => (name, &[][..]),
        Term::Apply(head, arguments, _) if let Term::Name(name) = &**head => (name, &arguments[..]),
        _ => return fail(Code::Syntax, term.span(), "expected a first-order term `(SYMBOL TERM …)`"),
    };
    match arities.get(name.text.as_str()) {
        Some(&(_, arity)) if arity != arguments.len() => {
            let message = format!("`{}` has arity {arity}, but is given {} here", name.text, arguments.len());
            fail(Code::Type, term.span(), message)
        }
        None if !arguments.is_empty() => {
            fail(Code::Scope, name.span, format!("`{}` has arguments, but no `fun` declares it", name.text))
        }
        _ => arguments.iter().try_for_each(|argument| check_arities(argument, arities)),
    }
}

fn check_sorts(ty: &Type, sorts: &Declared<()>) -> Parsed<()> {
    match ty {
        Type::Sort(name) if sorts.contains_key(name.text.as_str()) => Ok(()),
        Type::Sort(name) => fail(Code::Scope, name.span, format!("no `sort` declares `{}`", name.text)),
        Type::Arrow(arguments, output) => arguments.iter().chain([&**output]).try_for_each(|ty| check_sorts(ty, sorts)),
    }
}

fn check_binders(term: &Term, sorts: &Declared<()>) -> Parsed<()> {
    match term {
        Term::Name(_) => Ok(()),
        Term::Apply(head, arguments, _) => {
            [&**head].into_iter().chain(arguments).try_for_each(|term| check_binders(term, sorts))
        }
        Term::Lambda(binders, body, _) => {
            binders.iter().try_for_each(|(_, ty)| check_sorts(ty, sorts))?;
            check_binders(body, sorts)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Problem, Diagnostic> {
        parse(FileId(0), text)
    }

    #[test]
    fn first_order_rules_keep_their_places() {
        let text = "; note\r(meta-info (comment \"a ( b\"))(format TRS)(fun |0| 0)(fun f 1)(rule (f 0) (|0|))";
        let Ok(Problem::FirstOrder(system)) = read(text) else { panic!("not read") };
        let functions: Vec<_> = system.functions.iter().map(|(name, arity)| (&*name.text, *arity)).collect();
        assert_eq!(functions, [("0", 0), ("f", 1)]);
        let Span { start, end, .. } = system.rules[0].left.span();
        assert_eq!(&text[start as usize..end as usize], "(f 0)");
        assert!(matches!(&system.rules[0].right, Term::Name(name) if name.text == "0"));
    }

    #[test]
    fn higher_order_rules_have_binders_and_arrows() {
        let text = "(format higher-order)(sort n)(fun f (-> (-> n n) n n))(rule (f F) (lambda ((x n)) (F x)))";
        let Ok(Problem::HigherOrder(system)) = read(text) else { panic!("not read") };
        assert!(matches!(&system.functions[0].1, Type::Arrow(arguments, _) if arguments.len() == 2));
        assert!(matches!(&system.rules[0].right, Term::Lambda(binders, ..) if binders[0].0.text == "x"));
    }

    #[test]
    fn other_questions_are_recognised() {
        let deep = format!("(format TRS)(fun s 1)(rule {}", "(s ".repeat(100_000));
        for (text, expected) in [
            ("(format CTRS oriented)", "the format `CTRS` is not supported"),
            ("(format TRS :number 2)", "the attribute `:number` is not supported"),
            ("(format TRS)(fun f 2 :theory AC)", "the attribute `:theory` is not supported"),
            ("(format TRS)(fun a 0)(rule a a :cost 0)", "the attribute `:cost` is not supported"),
            (&deep, "parentheses nest more than 1000 deep"),
        ] {
            assert!(matches!(read(text), Ok(Problem::Unsupported { reason, .. }) if reason == expected), "{expected}");
        }
    }

    #[test]
    fn errors_name_their_cause() {
        for (text, expected) in [
            ("", "expected `(format TRS)` or `(format higher-order)` first"),
            ("(format TRS", "this `(` is never closed"),
            ("(format TRS))", "this `)` closes nothing"),
            ("(format TRS)(fun |f 1)", "this `|` is never closed"),
            ("(format TRS)(fun f x)", "expected an arity, such as `2`"),
            ("(format TRS)(fun f 1)(fun f 2)", "`f` is declared twice"),
            ("(format TRS)(fun f 1)(rule (f x x) x)", "`f` has arity 1, but is given 2 here"),
            ("(format TRS)(rule (g x) x)", "`g` has arguments, but no `fun` declares it"),
            ("(format TRS)(rule x)", "`rule` takes a left and a right side"),
            ("(format TRS)(rule x ())", "expected a term, found `()`"),
            ("(format higher-order)(fun f (-> a a))", "no `sort` declares `a`"),
        ] {
            assert_eq!(read(text).map_err(|error| error.message), Err(expected.to_owned()));
        }
    }
}
