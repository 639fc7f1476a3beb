//! Uses of sorts and symbols: their type arguments are inferred, and too few arguments are made up by η-expansion.

use super::application::Use;
use super::elaborator::{Elaborating, Elaborator, Expect, Operand, Typed, error};
use super::solver::{Outcome, Shape, Solver, Value};
use super::term::{lambdas, products};
use cac_frontend::syntax::{Expr, ExprId};
use cac_frontend::{Code, Span};
use cac_kernel::{Kind, Name, Term};
use cac_runtime::catalog::{Head, Role, SortId, SymbolId};
use cac_schema::Symbol;

/// Type arguments, as terms and as values.
pub(super) type Instance = (Vec<Term>, Vec<Value>);

impl Elaborator<'_> {
    #[inline(never)]
    pub fn sort(&mut self, id: SortId, at: Use) -> Elaborating<Typed> {
        let sort = &self.signature[id];
        if self.rule.is_some() {
            let message = format!("the sort `{}` cannot stand as a term here", sort.name);
            return Err(self.beyond_rule_terms(error(Code::Rule, at.name, message)));
        }
        if !self.signature.environment()[id].is_algebraic() {
            if let Some(types) = at.types.filter(|types| types.len() != sort.params.len()) {
                return Err(self.type_argument_count(&sort.name, sort.params.len(), types.len(), at.span));
            }
            let types = at.types.unwrap_or_default().iter().map(|&ty| Operand::Expr(ty));
            return self.saturated(
                Head::Sort(id),
                &Vec::from_iter(types.chain(at.arguments.iter().copied()).map(Some)),
                at,
            );
        }
        let written = self.sort_arguments(at.types, at.arguments);
        if written.len() > sort.params.len() || at.types.is_some() && written.len() < sort.params.len() {
            return Err(self.type_argument_count(&sort.name, sort.params.len(), written.len(), at.span));
        }
        let (mark, star) = (self.mark(), Term::new(Kind::Star));
        let missing: Vec<(Name, _)> =
            sort.params[written.len()..].iter().map(|name| (name.as_str().into(), star.clone())).collect();
        let mut ty = Solver::STAR;
        for (name, _) in &missing {
            self.bind_unnamed(name.clone(), Solver::STAR);
            ty = self.solver.arrow(Solver::STAR, ty);
        }
        let mut types = Vec::new();
        for operand in written {
            types.push(self.check(operand, Solver::STAR)?);
        }
        types.extend((0..missing.len() as u32).rev().map(Term::var));
        self.leave(mark);
        let kind = sort.params.iter().fold(Solver::STAR, |kind, _| self.solver.arrow(Solver::STAR, kind));
        self.record(at.name, kind, sort.span);
        let term = lambdas(&missing, Term::new(Kind::Sort(id, types.into())));
        self.conclude(Typed { term, ty }, at.expect, at.span)
    }

    /// `list[a]`, `list [a]` and `list a` are the same.
    pub fn sort_arguments(&self, types: Option<&[ExprId]>, arguments: &[Operand]) -> Vec<Operand> {
        let (types, arguments) = match (types, arguments) {
            (None, &[Operand::Expr(only)]) if let Expr::List(list) = self.file[only] => (&self.file[list], &[][..]),
            _ => (types.unwrap_or_default(), arguments),
        };
        types.iter().map(|&ty| Operand::Expr(ty)).chain(arguments.iter().copied()).collect()
    }

    pub fn symbol(&mut self, id: SymbolId, explicit: bool, at: Use) -> Elaborating<Typed> {
        let symbol = &self.signature[id];
        self.doubtful |= self.shared.doubtful_symbols.contains(&id);
        if let Some(types) = at.types.filter(|types| types.len() != symbol.params.len()) {
            return Err(self.type_argument_count(&symbol.name, symbol.params.len(), types.len(), at.span));
        }
        if self.is_dependent(id) {
            return self.dependent_call(id, explicit, at);
        }
        let (types, values) = self.instance(id, at)?;
        self.call(id, (types, values), at)
    }

    /// A call at known type arguments.
    pub fn call(&mut self, id: SymbolId, (mut types, values): Instance, at: Use) -> Elaborating<Typed> {
        let symbol = &self.signature[id];
        let (given, extra) = at.arguments.split_at(at.arguments.len().min(symbol.inputs.len()));
        let (mark, mut missing) = (self.mark(), Vec::new());
        let profile = self.solver.profile(id, &values);
        let ty = self.arrows(&profile[given.len()..]);
        let outcome = if extra.is_empty() { self.anticipate(ty, at.expect) } else { Outcome::Blocked };
        if self.shared.options.record {
            let whole = self.arrows(&profile);
            self.record(at.name, whole, symbol.span);
        }
        if given.len() < symbol.inputs.len() {
            missing = self.eta_binders(&profile[given.len()..symbol.inputs.len()])?;
            types = values.iter().map(|&value| self.quote(value)).collect::<Result<_, _>>()?;
        }
        // Abstractions go last, as the other arguments may tell the types of their binders.
        let mut args = vec![None; given.len()];
        for last in [false, true] {
            for ((argument, &operand), &input) in args.iter_mut().zip(given).zip(&profile) {
                if last == matches!(operand, Operand::Expr(expr) if matches!(self.file[expr], Expr::Lambda(..))) {
                    *argument = Some(self.check(operand, input)?);
                }
            }
        }
        let mut all = Vec::with_capacity(symbol.inputs.len());
        all.extend(args.into_iter().flatten().chain((0..missing.len() as u32).rev().map(Term::var)));
        self.leave(mark);
        self.refuse_kinds(symbol, &values, at.span)?;
        let found =
            Typed { term: lambdas(&missing, self.shared.recent.intern(self.signature.call(id, types, all))), ty };
        match extra {
            [] => self.confirm(outcome, found, at.expect, at.span),
            _ => self.apply(found, &[], Use { arguments: extra, ..at }),
        }
    }

    /// From the types of the inputs and of the output.
    fn arrows(&mut self, profile: &[Value]) -> Value {
        let arrow = profile.iter().rev().copied().reduce(|codomain, domain| self.solver.arrow(domain, codomain));
        arrow.expect("a symbol has an output")
    }

    #[inline(never)]
    fn eta_binders(&mut self, inputs: &[Value]) -> Elaborating<Vec<(Name, Term)>> {
        let (name, mut binders) = (Name::from("x"), Vec::new());
        for &ty in inputs {
            binders.push((name.clone(), self.quote(ty)?));
            self.bind_unnamed(name.clone(), ty);
        }
        Ok(binders)
    }

    /// The type arguments of a use: those written, else those that the expected type shows, else unknowns.
    #[inline(never)]
    pub fn instance(&mut self, id: SymbolId, at: Use) -> Elaborating<Instance> {
        let symbol = &self.signature.environment()[id].profile;
        let mut known = vec![None; symbol.params.len()];
        if let Some(types) = at.types {
            for (known, &ty) in known.iter_mut().zip(types) {
                let term = self.classifier(ty)?.term;
                *known = Some(self.eval(&term));
            }
        } else if let Expect::Of(expected) = at.expect
            && at.arguments.len() == symbol.inputs.len()
            && !known.is_empty()
        {
            self.read_parameters(&symbol.output, symbol.inputs.len(), expected, &mut known);
        }
        let mut instance = (Vec::with_capacity(known.len()), Vec::with_capacity(known.len()));
        for (known, (name, _)) in known.into_iter().zip(&symbol.params) {
            let (term, value) = match known {
                Some(value) => (self.quote(value)?, value),
                None => self.unknown(None, at.name, "the type parameter", Some(name.clone())),
            };
            instance.0.push(self.shared.recent.intern(term));
            instance.1.push(value);
        }
        Ok(instance)
    }

    /// `pattern` lies under the parameters, and then so many inputs.
    fn read_parameters(&mut self, pattern: &Term, inputs: usize, value: Value, known: &mut [Option<Value>]) {
        match (pattern.kind(), self.solver.peek(value)) {
            (Kind::Var(index), _) => known[known.len() + inputs - 1 - index.0 as usize] = Some(value),
            (Kind::Sort(sort, patterns), Shape::Sort(found, values)) if *sort == found => {
                for (position, pattern) in patterns.iter().enumerate() {
                    self.read_parameters(pattern, inputs, self.solver.parts(values)[position], known);
                }
            }
            _ => {}
        }
    }

    /// A type parameter ranges over types. Only the output of a recursor may be `Type` itself.
    #[inline(never)]
    fn refuse_kinds(&mut self, symbol: &Symbol, values: &[Value], span: Span) -> Elaborating<()> {
        let small = match symbol.role {
            Role::Recursor(sort) => self.signature[sort].params.len(),
            _ => values.len(),
        };
        for (&value, name) in values[..small].iter().zip(&symbol.params) {
            if let Shape::Star | Shape::Box = self.solver.peek(value) {
                let (kind, symbol) = (self.show(value, self.context), &symbol.name);
                let message = format!("the parameter `{name}` of `{symbol}` must be a type, but here it is `{kind}`");
                return Err(error(Code::Type, span, message));
            }
        }
        Ok(())
    }

    /// A symbol as a function of its type parameters too, which is what `check` shows.
    pub fn generalised(&mut self, id: SymbolId, at: Use) -> Elaborating<Typed> {
        let symbol = &self.signature[id];
        if self.is_dependent(id) {
            return self.saturated(Head::Symbol(id), &[], at);
        }
        let (mark, mut binders, mut values) = (self.mark(), Vec::new(), Vec::new());
        for name in &symbol.params {
            let local = self.bind_unnamed(name.as_str().into(), Solver::STAR);
            binders.push((name.as_str().into(), Term::new(Kind::Star)));
            values.push(self.solver.local(local).value);
        }
        self.doubtful |= self.shared.doubtful_symbols.contains(&id);
        let types: Vec<_> = (0..values.len() as u32).rev().map(Term::var).collect();
        let found = self.call(id, (types, values), at)?;
        let ty = products(&binders, self.quote(found.ty)?);
        self.leave(mark);
        Ok(Typed { term: lambdas(&binders, found.term), ty: self.eval(&ty) })
    }
}
