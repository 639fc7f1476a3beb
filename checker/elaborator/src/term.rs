//! Terms, in both directions: the expected type flows in where there is one, and the type found flows out.

use super::elaborator::{Elaborating, Elaborator, Expect, Failure, Operand, Typed, error};
use super::solver::{Body, Env, Shape, Solver, Stuck, Value, Zonk};
use cac_frontend::syntax::{Binder, Binders, Expr, ExprId};
use cac_frontend::{Code, Span};
use cac_kernel::{Kind, Name, Term};
use cac_runtime::stack;

/// Binders with their types, outermost first.
pub(super) type Telescope = Vec<(Name, Term)>;

pub(super) fn lambdas(binders: &[(Name, Term)], body: Term) -> Term {
    binders.iter().cloned().rfold(body, |body, (name, domain)| Term::new(Kind::Lam { name, domain, body }))
}

pub(super) fn products(binders: &[(Name, Term)], body: Term) -> Term {
    binders.iter().cloned().rfold(body, |body, (name, domain)| Term::new(Kind::Pi { name, domain, body }))
}

impl Elaborator<'_> {
    pub fn check(&mut self, operand: Operand, ty: Value) -> Elaborating<Term> {
        Ok(self.operand(operand, Expect::Of(ty))?.term)
    }

    pub fn operand(&mut self, operand: Operand, expect: Expect) -> Elaborating<Typed> {
        match operand {
            Operand::Expr(expr) => self.term(expr, expect),
            Operand::Operation(position) => self.operation(position, expect),
            Operand::Ready(position) => {
                let (found, span) = self.ready[position as usize].clone();
                self.conclude(found, expect, span)
            }
        }
    }

    pub fn span(&self, operand: Operand) -> Span {
        match operand {
            Operand::Expr(expr) => self.file.span(expr),
            Operand::Operation(position) => self.operations[position as usize].span,
            Operand::Ready(position) => self.ready[position as usize].1,
        }
    }

    pub fn term(&mut self, expr: ExprId, expect: Expect) -> Elaborating<Typed> {
        stack::poll()?;
        let span = self.file.span(expr);
        match self.file[expr] {
            Expr::Name(_) | Expr::Explicit(_) | Expr::Instance(..) | Expr::Apply(..) => self.application(expr, expect),
            Expr::Operators(parts) => {
                let operation = self.group(parts)?;
                self.operand(operation, expect)
            }
            Expr::Numeral(digits) => self.numeral(digits, expect, span),
            Expr::List(elements) => self.list(elements, expect, span),
            Expr::Text(elements) => self.text(elements, expect, span),
            Expr::Match(..) | Expr::If(_) => self.cases(expr, expect),
            Expr::Lambda(..) => self.lambda(expr, expect),
            Expr::Let(..) if self.rule.is_some() => self.let_in_rule(expr, expect),
            Expr::Let(..) => self.lets(expr, expect),
            Expr::Ascription(term, ty) => self.ascription(term, ty, expect, span),
            Expr::Hole(_) | Expr::Wildcard => self.gap(expr, expect),
            Expr::Implicit(_) => Err(error(Code::Type, span, "no implicit parameter is left for this argument")),
            Expr::Type | Expr::Arrow(..) | Expr::Forall(..) if self.rule.is_some() => {
                Err(self.beyond_rule_terms(error(Code::Rule, span, "a type cannot stand as a term here")))
            }
            Expr::Type => self.conclude(Typed { term: Term::new(Kind::Star), ty: Solver::BOX }, expect, span),
            Expr::Arrow(..) | Expr::Forall(..) => self.product(expr, expect),
        }
    }

    /// A type or a kind, with `Type` or the type of kinds as its own type.
    pub fn classifier(&mut self, expr: ExprId) -> Elaborating<Typed> {
        if self.rule.is_some() {
            let ty = self.type_in_rule(Operand::Expr(expr)).map_err(|failure| self.beyond_rule_terms(failure))?;
            return Ok(Typed { term: self.quote(ty)?, ty: Solver::STAR });
        }
        let found = self.term(expr, Expect::Classifier)?;
        match self.solver.head_normal(found.ty) {
            (Shape::Star, _) => Ok(Typed { ty: Solver::STAR, ..found }),
            (Shape::Box, _) => Ok(Typed { ty: Solver::BOX, ..found }),
            (_, Stuck::Rigid) => Err(self.not_a_type(&found, self.file.span(expr))),
            _ => self.conclude(found, Expect::Of(Solver::STAR), self.file.span(expr)),
        }
    }

    /// Enters binders, and gives their types.
    pub fn telescope(&mut self, binders: Binders, telescope: &mut Telescope) -> Elaborating<()> {
        let mut group = None;
        for binder in &self.file[binders] {
            let (domain, ty) = self.binder_type(binder, &mut group)?;
            telescope.push((self.file[binder.name.word].clone(), domain));
            self.bind(binder.name, ty, None);
        }
        Ok(())
    }

    /// `group` remembers the type of the binder before, which `(x y : A)` must not read again under `x`.
    pub fn binder_type(&mut self, binder: &Binder, group: &mut Option<(ExprId, Value)>) -> Elaborating<(Term, Value)> {
        match (binder.ty, *group) {
            (None, _) => {
                let name = self.file[binder.name.word].clone();
                Ok(self.unknown(None, binder.name.span, "the type of", Some(name)))
            }
            (Some(expr), Some((before, ty))) if expr == before => Ok((self.quote(ty)?, ty)),
            (Some(expr), _) => {
                let term = self.classifier(expr)?.term;
                let ty = self.eval(&term);
                *group = Some((expr, ty));
                Ok((term, ty))
            }
        }
    }

    #[inline(never)]
    fn product(&mut self, whole: ExprId, expect: Expect) -> Elaborating<Typed> {
        let (mark, mut expr, mut telescope) = (self.mark(), whole, Vec::new());
        loop {
            expr = match self.file[expr] {
                Expr::Forall(binders, body) => {
                    self.telescope(binders, &mut telescope)?;
                    body
                }
                Expr::Arrow(domain, codomain) => {
                    let domain = self.classifier(domain)?.term;
                    let ty = self.eval(&domain);
                    self.bind_unnamed(self.shared.blank.clone(), ty);
                    telescope.push((self.shared.blank.clone(), domain));
                    codomain
                }
                _ => break,
            };
        }
        let body = self.classifier(expr)?;
        self.leave(mark);
        self.conclude(Typed { term: products(&telescope, body.term), ..body }, expect, self.file.span(whole))
    }

    /// A run of abstractions. The expected type serves the binders for as long as it is a product.
    #[inline(never)]
    fn lambda(&mut self, whole: ExprId, mut expect: Expect) -> Elaborating<Typed> {
        let (mark, mut expr, mut telescope) = (self.mark(), whole, Vec::new());
        let given = expect;
        // Where the expected type stopped serving: the context, the number of binders before, and what was expected.
        let mut rest = None;
        while let Expr::Lambda(binders, body) = self.file[expr] {
            let mut group = None;
            for binder in &self.file[binders] {
                let product = match expect {
                    Expect::Of(ty) => self.expected_product(ty, binder)?,
                    _ => None,
                };
                if product.is_none() {
                    rest.get_or_insert((self.mark(), telescope.len(), expect));
                }
                let (domain, ty) = match product {
                    Some((domain, _)) if binder.ty.is_none() => (self.quote(domain)?, domain),
                    _ => self.binder_type(binder, &mut group)?,
                };
                if let (Some((domain, _)), Some(_)) = (product, binder.ty) {
                    self.agree(binder, ty, domain)?;
                }
                telescope.push((self.file[binder.name.word].clone(), domain));
                let local = self.bind(binder.name, ty, None);
                let variable = self.solver.local(local).value;
                expect =
                    product.map_or(Expect::Anything, |(_, body)| Expect::Of(self.solver.instantiate(body, variable)));
            }
            expr = body;
        }
        let mut found = self.term(expr, expect)?;
        if let Some((inner, count, expect)) = rest {
            let inferred = telescope.split_off(count);
            let ty = products(&inferred, self.quote(found.ty)?);
            self.leave(inner);
            found = Typed { term: lambdas(&inferred, found.term), ty: self.eval(&ty) };
            found = self.conclude(found, expect, self.file.span(whole))?;
        }
        self.leave(mark);
        let ty = if let Expect::Of(ty) = given { ty } else { found.ty };
        Ok(Typed { term: lambdas(&telescope, found.term), ty })
    }

    fn expected_product(&mut self, ty: Value, binder: &Binder) -> Elaborating<Option<(Value, Body)>> {
        match self.reveal(ty, binder.ty.is_none())? {
            (Shape::Pi(domain, body), _) => Ok(Some((domain, body))),
            (_, Stuck::Rigid) => Err(self.not_a_product(ty, binder.name.span)),
            _ => Ok(None),
        }
    }

    /// Requires the stated type of a binder to be the expected one.
    fn agree(&mut self, binder: &Binder, stated: Value, expected: Value) -> Elaborating<()> {
        let mark = self.mark();
        let local = self.bind_unnamed(self.file[binder.name.word].clone(), stated);
        let span = binder.ty.map_or(binder.name.span, |ty| self.file.span(ty));
        self.conclude(self.variable(local), Expect::Of(expected), span)?;
        self.leave(mark);
        Ok(())
    }

    /// The head normal form of a type. If its shape is `needed` to go on, an engine computes it as a last resort.
    pub fn reveal(&mut self, ty: Value, needed: bool) -> Elaborating<(Shape, Stuck)> {
        let mut result = self.solver.head_normal(ty);
        if let (Shape::Call(..) | Shape::App(..), Stuck::Blocked) = result {
            self.retry()?;
            result = self.solver.head_normal(ty);
        }
        if result.1 != Stuck::Undecided || !needed {
            return Ok(result);
        }
        // The engine gets a closed term: the type as a function of the context.
        let (context, term) = (self.context, self.quote(ty)?);
        let (mut closed, mut variables) = (term, Vec::new());
        for local in self.solver.variables(context).into_iter().rev() {
            let local = self.solver.local(local);
            let (name, ty, variable, definition) = (local.name.clone(), local.ty, local.value, local.definition);
            self.context = self.solver.prefix(context, local.level);
            closed = Term::new(match definition {
                Some(value) => Kind::Let { name, ty: self.quote(ty)?, value: self.quote(value)?, body: closed },
                None => Kind::Lam { name, domain: self.quote(ty)?, body: closed },
            });
            variables.extend(definition.is_none().then_some(variable));
        }
        self.context = context;
        let mut zonk = Zonk::default();
        let closed = zonk.term(&self.solver, &closed, 0)?;
        if zonk.unsolved.is_some() {
            return Ok(result);
        }
        let Some(normal) = self.shared.computed.get(&closed) else {
            return Err(Failure::Needs(Box::new(self.propose(closed, Box::default()))));
        };
        let function = self.solver.eval(normal, Env::EMPTY);
        let ty = self.solver.apply(function, &variables);
        Ok(self.solver.head_normal(ty))
    }

    #[inline(never)]
    fn lets(&mut self, mut expr: ExprId, expect: Expect) -> Elaborating<Typed> {
        let (mark, mut bindings) = (self.mark(), Vec::new());
        while let Expr::Let(binder, value, body) = self.file[expr] {
            let binder = self.file[binder][0];
            let (ty, found) = self.bound_value(&binder, value)?;
            let definition = self.eval(&found.term);
            self.bind(binder.name, found.ty, Some(definition));
            bindings.push((self.file[binder.name.word].clone(), ty, found.term));
            expr = body;
        }
        let body = self.term(expr, expect)?;
        self.leave(mark);
        let wrap = |body, (name, ty, value)| Term::new(Kind::Let { name, ty, value, body });
        Ok(Typed { term: bindings.into_iter().rfold(body.term, wrap), ..body })
    }

    /// Rule terms have no `let`, so it stands for a β-redex.
    #[inline(never)]
    fn let_in_rule(&mut self, expr: ExprId, expect: Expect) -> Elaborating<Typed> {
        let Expr::Let(binder, value, body) = self.file[expr] else { unreachable!("the caller saw a `let`") };
        let (mark, binder) = (self.mark(), self.file[binder][0]);
        let (ty, value) = self.bound_value(&binder, value)?;
        self.bind(binder.name, value.ty, None);
        let body = self.term(body, expect)?;
        self.leave(mark);
        let function = lambdas(&[(self.file[binder.name.word].clone(), ty)], body.term);
        Ok(Typed { term: Term::app(function, value.term), ..body })
    }

    /// The type of a `let` variable as a term, and its value.
    fn bound_value(&mut self, binder: &Binder, value: ExprId) -> Elaborating<(Term, Typed)> {
        if binder.ty.is_some() {
            let (term, ty) = self.binder_type(binder, &mut None)?;
            return Ok((term, Typed { term: self.check(Operand::Expr(value), ty)?, ty }));
        }
        let found = self.term(value, Expect::Anything)?;
        Ok((self.quote(found.ty)?, found))
    }

    /// Outside rules it becomes `let x : ty := term in x`, so that the kernel too checks the stated type.
    #[inline(never)]
    fn ascription(&mut self, expr: ExprId, ty: ExprId, expect: Expect, span: Span) -> Elaborating<Typed> {
        let stated = self.classifier(ty)?.term;
        let (ty, doubts) = (self.eval(&stated), self.doubts);
        let mut term = self.check(Operand::Expr(expr), ty)?;
        if self.rule.is_none() && (self.doubts > doubts || !self.is_plain(ty)) {
            term = Term::new(Kind::Let { name: "x".into(), ty: stated, value: term, body: Term::var(0) });
        }
        self.conclude(Typed { term, ty }, expect, span)
    }

    /// Whether a type is a bare sort, which the kernel has no need to see.
    fn is_plain(&mut self, ty: Value) -> bool {
        matches!(self.solver.shape(ty), Shape::Sort(_, types) if self.solver.parts(types).is_empty())
    }

    /// `_` or a hole.
    #[inline(never)]
    fn gap(&mut self, expr: ExprId, expect: Expect) -> Elaborating<Typed> {
        let (span, is_hole) = (self.file.span(expr), matches!(self.file[expr], Expr::Hole(_)));
        if let Some(rule) = self.rule.as_ref().filter(|_| !is_hole) {
            let Some(&local) = rule.wildcards.get(&expr) else {
                return Err(self.beyond_rule_terms(error(
                    Code::Scope,
                    span,
                    "`_` cannot stand on the right side of a later rule",
                )));
            };
            return self.conclude(self.variable(local), expect, span);
        }
        let ty = match expect {
            Expect::Of(ty) => ty,
            Expect::Classifier => Solver::STAR,
            Expect::Anything => self.unknown(None, span, "the type of this term", None).1,
        };
        if is_hole {
            self.holes.push(self.sighting(span, ty));
            self.record(span, ty, span);
        }
        Ok(Typed { term: self.unknown(Some(ty), span, "this term", None).0, ty })
    }
}
