//! Axioms, definitions, theorems, and the commands `eval`, `check` and `assert`, in source order.

use super::application::Use;
use super::elaborator::{Elaborating, Elaborator, Expect, Operand, Proposal, Typed};
use super::item::{Item, Task, verify_global};
use super::session::Session;
use super::term::{lambdas, products};
use cac_frontend::Span;
use cac_frontend::syntax::{self, Declaration, Expr, ExprId};
use cac_kernel::{Kind, Term};
use cac_runtime::catalog::{GlobalId, GlobalProfile, Head, Notation};
use cac_schema::{Global, assumptions, validate};

impl Session<'_> {
    /// Passes over any other kind of declaration.
    pub fn statement(&mut self, declaration: &Declaration) {
        let file = self.file;
        self.shared.is_proof = matches!(declaration, Declaration::Global(global) if global.is_theorem);
        match *declaration {
            Declaration::Global(ref global) => self.global(global),
            _ if self.shared.options.rules_only => {}
            Declaration::Eval(expr) => self.command(file.span(expr), |elaborator| {
                let found = elaborator.term(expr, Expect::Anything)?;
                elaborator.with_type(found, |term, ty| Task::Eval { term, ty })
            }),
            Declaration::Check(expr) => self.command(file.span(expr), |elaborator| {
                let found = elaborator.as_declared(expr)?;
                elaborator.with_type(found, |term, ty| Task::Check { term, ty })
            }),
            Declaration::Assert { left, right, equal } => {
                self.command(file.span(left).to(file.span(right)), |elaborator| {
                    elaborator.assertion(left, right, equal)
                });
            }
            _ => {}
        }
    }

    /// Looks at the theorems among the globals from `first` on. After an error, a symbol may have lost its rules.
    pub fn warn_of_missing_rules(&mut self, first: u32) {
        let globals = (first..self.signature.globals().len() as u32).map(GlobalId);
        let theorems: Vec<GlobalId> = globals.filter(|&global| self.signature[global].is_theorem).collect();
        if let Some(&theorem) = theorems.first().filter(|_| !self.has_failed()) {
            let warnings = assumptions::without_rules(self.signature, &theorems).map_err(Into::into);
            let warnings = self.reported(self.signature[theorem].span, warnings);
            self.report_all(warnings.unwrap_or_default());
        }
    }

    fn command(&mut self, span: Span, work: impl FnMut(&mut Elaborator) -> Elaborating<Proposal<Task>>) {
        if let Some(proposal) = self.attempt(span, work)
            && self.admit(&proposal, &proposal.terms.terms(), span)
        {
            self.output.items.push(Item { suspects: proposal.suspects, ..Item::new(proposal.terms, span) });
        }
    }

    fn global(&mut self, source: &syntax::Global) {
        let (name, id) = (source.name, GlobalId(self.signature.globals().len() as u32));
        if self.halted() || !self.is_free(name, Head::Global(id)) {
            return;
        }
        let mut statement = None;
        let proposal = self.attempt(name.span, |elaborator| elaborator.global_terms(source, &mut statement));
        // A theorem whose proof fails can still be cited, so that later errors show.
        let Some((ty, body)) = proposal.as_ref().map(|it| it.terms.clone()).or(statement.map(|ty| (ty, None))) else {
            return self.declare_broken(name);
        };
        let terms: Vec<_> = [&ty].into_iter().chain(&body).collect();
        let proposal = proposal.filter(|proposal| self.admit(proposal, &terms, name.span));
        let profile = GlobalProfile { name: self.file[name.word].to_string() };
        self.signature.propose(Global { profile, ty, body, is_theorem: source.is_theorem, span: name.span });
        match proposal {
            None => _ = self.doubtful_globals.insert(id),
            Some(Proposal { suspects, .. }) if source.is_theorem => {
                self.unverified.insert(id, self.output.items.len());
                self.output.items.push(Item { suspects, ..Item::new(Task::Theorem(id), name.span) });
            }
            Some(_) if self.shared.options.draft => {}
            Some(Proposal { suspects, .. }) => {
                if let Err(diagnostic) = verify_global(self.signature, self.engine, id, &suspects) {
                    self.report(diagnostic);
                    return self.declare_broken(name);
                }
            }
        }
        let params = &self.file[source.params];
        if let Some(last) = params.iter().rposition(|param| param.implicit) {
            let implicit = params[..=last].iter().map(|param| param.implicit).collect();
            let notation = Notation { implicit, is_axiom: source.body.is_none(), ..Notation::default() };
            self.signature.notations.insert(Head::Global(id), notation);
        }
        self.declare(name, Head::Global(id));
        self.record_declaration(Head::Global(id));
    }

    /// Whether the kernel may check a proposal. The theorems that it mentions are verified first.
    pub fn admit<T>(&mut self, proposal: &Proposal<T>, terms: &[&Term], span: Span) -> bool {
        if self.shared.options.strict
            && let Err(diagnostic) =
                terms.iter().try_for_each(|term| validate::strict_term(self.signature, term, span, self.control))
        {
            self.report(diagnostic);
            return false;
        }
        let cited = if self.shared.options.draft { &[][..] } else { &proposal.mentions };
        cited.iter().for_each(|&global| self.verify(global));
        let doubtful = proposal.doubtful || proposal.mentions.iter().any(|it| self.doubtful_globals.contains(it));
        self.skipped = self.skipped.or(doubtful.then_some(span));
        !doubtful
    }

    /// Elaborates a part of a sort or of a symbol, unless the kernel may not check it. In a draft, no definition is verified.
    pub fn admitted<T>(
        &mut self,
        span: Span,
        work: impl FnMut(&mut Elaborator) -> Elaborating<Proposal<T>>,
    ) -> Option<T> {
        let proposal = self.attempt(span, work)?;
        let is_verified = !self.shared.options.draft || proposal.mentions.is_empty();
        (is_verified && self.admit(&proposal, &[], span)).then_some(proposal.terms)
    }

    /// The same question, for terms that have lost their proposal.
    pub fn admit_terms<'t>(&mut self, terms: impl Iterator<Item = &'t Term>, span: Span) -> bool {
        let (mut mentions, mut doubtful) = (Vec::new(), false);
        for part in terms.flat_map(Term::parts) {
            match part.kind() {
                Kind::Global(global) => mentions.push(*global),
                Kind::Call { symbol, .. } => doubtful |= self.shared.doubtful_symbols.contains(symbol),
                _ => {}
            }
        }
        (!self.shared.options.draft || mentions.is_empty())
            && self.admit(&Proposal { terms: (), suspects: Box::default(), mentions, doubtful }, &[], span)
    }

    /// Has the kernel check a theorem now, unless it has.
    pub fn verify(&mut self, theorem: GlobalId) {
        if let Some(position) = self.unverified.remove(&theorem)
            && let Err(diagnostic) = self.output.items[position].verify(self.signature, self.engine)
        {
            self.report(diagnostic);
            self.doubtful_globals.insert(theorem);
        }
    }
}

impl Elaborator<'_> {
    /// The closed type and body. The statement of a theorem must stand alone, and is left in `statement`.
    fn global_terms(
        &mut self,
        source: &syntax::Global,
        statement: &mut Option<Term>,
    ) -> Elaborating<Proposal<(Term, Option<Term>)>> {
        let (mut params, mut suspects) = (Vec::new(), Vec::new());
        self.telescope(source.params, &mut params)?;
        let stated = source.ty.map(|ty| self.classifier(ty)).transpose()?.map(|found| found.term);
        if let Some(ty) = stated.as_ref().filter(|_| source.is_theorem || source.body.is_none()) {
            let ([ty], doubted) = self.finish([(&products(&params, ty.clone()), 0)])?;
            if source.body.is_none() {
                return Ok(self.propose((ty, None), doubted));
            }
            (*statement, suspects) = (Some(ty), doubted.into());
        }
        let body = source.body.expect("an axiom has a type, so it has returned");
        let (ty, body) = match stated {
            Some(ty) => {
                self.retry()?;
                let expected = self.eval(&ty);
                (ty, self.check(Operand::Expr(body), expected)?)
            }
            None => {
                let found = self.term(body, Expect::Anything)?;
                (self.quote(found.ty)?, found.term)
            }
        };
        let ty = statement.clone().unwrap_or_else(|| products(&params, ty));
        let ([ty, body], doubted) = self.finish([(&ty, 0), (&lambdas(&params, body), 0)])?;
        suspects.extend(doubted);
        Ok(self.propose((ty, Some(body)), suspects.into()))
    }

    fn with_type(&mut self, found: Typed, task: fn(Term, Term) -> Task) -> Elaborating<Proposal<Task>> {
        self.settle()?;
        let ty = self.quote(found.ty)?;
        let ([term, ty], suspects) = self.finish([(&found.term, 0), (&ty, 0)])?;
        let ty = self.shared.recent.intern(ty);
        Ok(self.propose(task(term, ty), suspects))
    }

    fn assertion(&mut self, left: ExprId, right: ExprId, equal: bool) -> Elaborating<Proposal<Task>> {
        let left = self.term(left, Expect::Anything)?;
        let right = self.check(Operand::Expr(right), left.ty)?;
        self.settle()?;
        let ty = self.quote(left.ty)?;
        let ([left, right, ty], suspects) = self.finish([(&left.term, 0), (&right, 0), (&ty, 0)])?;
        let ty = self.shared.recent.intern(ty);
        Ok(self.propose(Task::Assert { left, right, ty, equal }, suspects))
    }

    /// Like any term, but a lone name keeps its implicit and type parameters.
    fn as_declared(&mut self, expr: ExprId) -> Elaborating<Typed> {
        let (Expr::Name(word), span) = (self.file[expr], self.file.span(expr)) else {
            return self.term(expr, Expect::Anything);
        };
        let at = Use { types: None, arguments: &[], expect: Expect::Anything, name: span, span };
        match self.resolve(word, span, Expect::Anything)? {
            Head::Symbol(symbol) => self.generalised(symbol, at),
            head => self.declared(head, true, at),
        }
    }
}
