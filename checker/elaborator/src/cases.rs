//! `match` and `if`. Each becomes a call of an auxiliary symbol, over its free variables and its other subjects.
//!
//! ```text
//! match l, g(x) with | y :: _, 0 => x + y | _, _ => 0 end        match(x, l, g(x))
//!                                                                  | match(x, y :: _, 0) => x + y
//!                                                                  | else match(x, _, _) => 0
//! ```
//!
//! A declaration with one is elaborated twice. The first time finds the type of the symbol, for which a placeholder
//! stands. The cases are then read as any rules are, so one that matches a variable refines it. Another subject is
//! refined where it occurs in the expected type, unless the cases fit that type as it is.

use super::application::Use;
use super::clause::{Outer, Pattern, Source};
use super::elaborator::{Elaborating, Elaborator, Expect, Failure, Operand, Typed, error};
use super::free::{self, Mention, Walk};
use super::session::Session;
use super::solver::{Env, LocalId, Shape, Value, Zonk};
use super::symbols::Batch;
use cac_frontend::syntax::{Expr, ExprId, Name, Word};
use cac_frontend::{Code, Diagnostic, Span};
use cac_kernel::substitute::{free_variables, substitute};
use cac_kernel::{Error, Kind, Limits, Profile, Refinement, Role, Rule, SortId, SymbolId, Term};
use cac_runtime::catalog::{Head, Type};
use cac_schema::show;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// A `match` whose symbol is not declared yet.
pub(super) struct Waiting {
    expr: ExprId,
    context: Env,
    subjects: Vec<Typed>,
    ty: Value,
    /// Its type as a function of the subjects, if those that are not variables are to be refined.
    motive: Option<Value>,
    /// The variables that its cases name.
    names: Vec<(Name, LocalId)>,
    /// Why its cases could not be read for their type.
    pub failure: Option<Box<Diagnostic>>,
}

pub(super) struct Auxiliary {
    expr: ExprId,
    profile: Profile,
    /// The output that [`Waiting::motive`] gives. It is taken if it is well typed.
    refined: Option<Term>,
    /// The input that each subject is.
    subjects: Vec<u32>,
    /// The levels of the variables that are its first arguments. The other subjects follow.
    captured: Vec<u32>,
    params: Vec<Name>,
    outer: Vec<Outer>,
}

/// A `match` whose symbol is declared, with [`Auxiliary::captured`].
pub(super) type Declared = (SymbolId, Vec<u32>);

impl Elaborator<'_> {
    #[inline(never)]
    pub fn cases(&mut self, expr: ExprId, expect: Expect) -> Elaborating<Typed> {
        let (file, span) = (self.file, self.file.span(expr));
        if self.rule.is_some() {
            return Err(self.beyond_rule_terms(error(Code::Rule, span, "a `match` cannot stand here")));
        }
        if let Some((symbol, captured)) = self.shared.matches.get(&expr).cloned() {
            return self.auxiliary_call(expr, symbol, &captured, expect);
        }
        let subjects = free::subjects(file, expr).iter().map(|&subject| self.term(subject, Expect::Anything));
        let subjects = subjects.collect::<Elaborating<Vec<Typed>>>()?;
        let ty = match expect {
            Expect::Of(ty) => ty,
            Expect::Classifier => Value::STAR,
            Expect::Anything => self.unknown(None, span, "the type of this `match`", None).1,
        };
        let is_symbol = |word| !self.is_pattern_variable(word);
        let (mut walk, mut seen) = (Walk::new(file, &is_symbol), FxHashSet::default());
        walk.cases(expr)?;
        let words = walk.found.iter().filter_map(|it| if let Mention::Name(word) = it { Some(*word) } else { None });
        let named = |word: Word| Some((word, self.shared.bound[word.0 as usize]?));
        let names = words.filter(|&word| seen.insert(word)).filter_map(named);
        let names = names
            .map(|(word, local)| (Name { word, span: *self.shared.binder_spans.get(&local).unwrap_or(&span) }, local));
        let mut waiting =
            Waiting { expr, context: self.context, subjects, ty, motive: None, names: names.collect(), failure: None };
        self.find_types(&mut waiting)?;
        waiting.motive = self.motive(&waiting)?;
        self.matches.push(waiting);
        let term = self.solver.stand_in(span, "the type of this `match`").term();
        Ok(Typed { term, ty })
    }

    /// Reads cases, with no refinement and for no result, until the types of the symbol are known.
    fn find_types(&mut self, waiting: &mut Waiting) -> Elaborating<()> {
        let locals = waiting.names.iter().map(|&(_, local)| self.solver.local(local).ty);
        let types = Vec::from_iter(locals.chain(waiting.subjects.iter().map(|it| it.ty)).chain([waiting.ty]));
        if let Expr::If(_) = self.file[waiting.expr]
            && let (Shape::Unknown(..), _) = self.solver.head_normal(waiting.subjects[0].ty)
            && let Some(Head::Symbol(truth)) = self.scope.get("true")
            && let Type::Sort(sort, types) = &self.signature[truth].output
            && types.is_empty()
        {
            let sort = self.solver.eval(&Term::sort(*sort), Env::EMPTY);
            self.solver.unify(waiting.subjects[0].ty, sort, false);
        }
        for (patterns, body) in free::cases(self.file, waiting.expr) {
            if types.iter().all(|&ty| self.settled(ty, waiting.context).is_some()) {
                break;
            }
            let outcome = self.tentatively(|this| this.plain_case(waiting, patterns, body));
            match outcome {
                Err(Failure::Error(error)) => _ = waiting.failure.get_or_insert(error),
                Err(Failure::Silent) => self.doubtful = true,
                other => other?,
            }
        }
        Ok(())
    }

    fn plain_case(&mut self, waiting: &Waiting, patterns: &[ExprId], body: ExprId) -> Elaborating<()> {
        for (&pattern, subject) in patterns.iter().zip(&waiting.subjects) {
            self.bind_pattern(pattern)?;
            self.check(Operand::Expr(pattern), subject.ty)?;
        }
        self.check(Operand::Expr(body), waiting.ty)?;
        self.retry()
    }

    fn motive(&mut self, waiting: &Waiting) -> Elaborating<Option<Value>> {
        // A value of a family cannot be refined without its indices.
        let mut term = |subject: &Typed| {
            let is_open = !matches!(subject.term.kind(), Kind::Var(_)) && subject.term.loose() > 0;
            let is_plain = |shape| matches!(shape, Shape::Sort(sort, _) if self.signature[sort].indices == 0);
            (is_open && is_plain(self.solver.head_normal(subject.ty).0)).then(|| self.eval(&subject.term))
        };
        let terms = Vec::from_iter(waiting.subjects.iter().map(&mut term));
        let motive =
            terms.iter().any(Option::is_some).then(|| self.solver.generalise(waiting.ty, &terms, self.context));
        let Some(motive) = motive.flatten() else { return Ok(None) };
        for (patterns, body) in free::cases(self.file, waiting.expr) {
            let outcome = self.tentatively(|this| {
                // An inner `match` has not been read, so it shows nothing.
                let before = (this.matches.len(), this.doubts);
                this.plain_case(waiting, patterns, body)?;
                if before == (this.matches.len(), this.doubts) { Ok(()) } else { Err(Failure::Silent) }
            });
            match outcome {
                Err(Failure::Error(_) | Failure::Silent) => return Ok(Some(self.eval(&motive))),
                other => other?,
            }
        }
        Ok(None)
    }

    fn bind_pattern(&mut self, pattern: ExprId) -> Elaborating<()> {
        let is_symbol = |_| true;
        let mut walk = Walk::new(self.file, &is_symbol);
        walk.term(pattern)?;
        if let Some(instance) = walk.instance {
            return Err(error(Code::Rule, self.file.span(instance), super::message::TYPES_IN_PATTERN));
        }
        for mention in walk.found {
            if let (Mention::Name(word), span) = (mention, self.file.span(pattern))
                && self.is_pattern_variable(word)
            {
                let (_, ty) = self.unknown(None, span, "the type of", Some(self.file[word].clone()));
                self.bind(Name { word, span }, ty, None);
            }
        }
        Ok(())
    }

    /// A value as a term, unless it has an unknown.
    fn settled(&mut self, value: Value, context: Env) -> Option<Term> {
        let (term, mut zonk) = (self.solver.quote(value, context)?, Zonk::default());
        zonk.term(&self.solver, &term, self.solver.depth(context)).ok().filter(|_| zonk.unsolved.is_none())
    }

    fn auxiliary_call(
        &mut self,
        expr: ExprId,
        symbol: SymbolId,
        captured: &[u32],
        expect: Expect,
    ) -> Elaborating<Typed> {
        let (declared, span) = (&self.signature[symbol], self.file.span(expr));
        self.doubtful |= self.shared.doubtful_symbols.contains(&symbol);
        let (locals, first) = (self.solver.variables(self.context), self.ready.len() as u32);
        let variables = Vec::from_iter(captured.iter().map(|&level| (self.variable(locals[level as usize]), span)));
        self.ready.extend(variables);
        let others = free::subjects(self.file, expr).iter().zip(&declared.subjects);
        let others = others.filter(|&(_, &input)| declared.params.len() + input as usize >= captured.len());
        let slots =
            (first..self.ready.len() as u32).map(Operand::Ready).chain(others.map(|(&it, _)| Operand::Expr(it)));
        let at = Use { types: None, arguments: &[], expect, name: span, span };
        self.saturated(Head::Symbol(symbol), &Vec::from_iter(slots.map(Some)), at)
    }

    /// The symbols for the `match`es whose types are known.
    pub fn auxiliaries(&mut self) -> Vec<Auxiliary> {
        _ = self.settle();
        let matches = std::mem::take(&mut self.matches);
        let found = matches.iter().filter_map(|waiting| self.auxiliary(waiting)).collect();
        self.matches = matches;
        found
    }

    fn auxiliary(&mut self, waiting: &Waiting) -> Option<Auxiliary> {
        let (context, locals) = (waiting.context, self.solver.variables(waiting.context));
        let levels = |term: &Term| free_variables(term).into_iter().map(|index| locals.len() as u32 - 1 - index);
        let output = self.settled(waiting.ty, context)?;
        let (mut subjects, mut in_types) = (Vec::new(), BTreeSet::from_iter(levels(&output)));
        let motive = waiting.motive.and_then(|motive| self.settled(motive, context));
        in_types.extend(motive.iter().flat_map(levels));
        for subject in &waiting.subjects {
            let ty = self.settled(subject.ty, context)?;
            in_types.extend(levels(&ty));
            subjects.push((self.as_variable(&subject.term, &locals), ty));
        }
        let named = waiting.names.iter().map(|it| it.1).chain(self.params.iter().map(|it| it.1));
        let mut pending = BTreeSet::from_iter(named.map(|local| self.solver.local(local).level));
        pending.extend(subjects.iter().filter_map(|it| it.0).chain(in_types.iter().copied()));
        // The type of each variable that is needed, and its definition if that must stand for it.
        let mut needed = BTreeMap::<u32, (Term, Option<Term>)>::new();
        while let Some(level) = pending.pop_last() {
            let (id, local) = (locals[level as usize], self.solver.local(locals[level as usize]));
            let (ty, definition) = (local.ty, local.definition);
            let ty = self.settled(ty, context)?;
            // In a program, a `let` is computed once and passed on. A proof needs its value instead.
            let is_inlined =
                self.shared.is_proof || in_types.contains(&level) || self.aliases.contains(&id) || is_kind(&ty);
            let definition = definition.filter(|_| is_inlined).map(|it| self.settled(it, context));
            let definition = definition.map_or(Some(None), |it| it.map(Some))?;
            in_types
                .extend(levels(&ty).chain(definition.iter().filter(|_| !self.aliases.contains(&id)).flat_map(levels)));
            pending.extend(levels(&ty).chain(definition.iter().flat_map(levels)));
            needed.insert(level, (ty, definition));
        }

        let is_param =
            |level: &u32| (*level as usize) < self.params.len() || matches!(needed[level].0.kind(), Kind::Star);
        let mut captured = Vec::from_iter(needed.iter().filter(|(_, it)| it.1.is_none()).map(|(&level, _)| level));
        captured.sort_by_key(|level| !is_param(level));
        let params = captured.iter().copied().filter(is_param).count();
        let (mut taken, mut count) = (BTreeSet::new(), captured.len());
        let mut input = |variable: Option<u32>| match captured[params..].iter().position(|&it| Some(it) == variable) {
            Some(position) if taken.insert(position) => position as u32,
            _ => ((count - params) as u32, count += 1).0,
        };
        let inputs = Vec::from_iter(subjects.iter().map(|it| input(it.0)));
        // The term for each variable, under all the parameters and inputs. Then the same under the first `depth`.
        let mut images = FxHashMap::<u32, Term>::default();
        let image = |images: &FxHashMap<u32, Term>, term: &Term| {
            substitute(term, |it| images[&(locals.len() as u32 - 1 - it)].clone())
        };
        images.extend(
            captured.iter().enumerate().map(|(position, &level)| (level, Term::var((count - 1 - position) as u32))),
        );
        for (&level, definition) in needed.iter().filter_map(|(level, it)| Some((level, it.1.as_ref()?))) {
            images.insert(level, image(&images, definition));
        }
        let under =
            |depth: usize, term: &Term| substitute(&image(&images, term), |it| Term::var(it - (count - depth) as u32));
        let own =
            captured.iter().map(|level| (self.solver.local(locals[*level as usize]).name.clone(), &needed[level].0));
        let others = subjects.iter().zip(&inputs).filter(|&(_, &input)| params + input as usize >= captured.len());
        let telescope = own.chain(others.map(|((_, ty), _)| (self.shared.blank.clone(), ty)));
        let mut telescope = Vec::from_iter(telescope.enumerate().map(|(depth, (name, ty))| (name, under(depth, ty))));
        let outer = |&(name, local): &(Name, LocalId)| {
            let (level, arity) = (self.solver.local(local).level, self.millers.get(&local).copied());
            Outer { name, value: images[&level].clone(), ty: image(&images, &needed[&level].0), arity }
        };
        let refined = motive.map(|motive| {
            let mut body = image(&images, &motive);
            for &input in &inputs {
                let Kind::Lam { body: inner, .. } = body.kind() else { unreachable!("it binds each subject") };
                let subject = Term::var((count - 1 - params) as u32 - input);
                body = substitute(inner, |index| index.checked_sub(1).map_or_else(|| subject.clone(), Term::var));
            }
            body
        });
        Some(Auxiliary {
            expr: waiting.expr,
            refined,
            profile: Profile {
                inputs: telescope.split_off(params),
                params: telescope,
                output: image(&images, &output),
            },
            subjects: inputs,
            params: self.params.iter().map(|it| it.0).collect(),
            outer: waiting.names.iter().map(outer).collect(),
            captured,
        })
    }

    /// The level of the variable that a subject is, itself or as another name for it.
    fn as_variable(&mut self, subject: &Term, locals: &[LocalId]) -> Option<u32> {
        let Kind::Var(index) = subject.kind() else { return None };
        let mut local = *locals.iter().nth_back(index.0 as usize)?;
        while let Some(value) = self.solver.local(local).definition.filter(|_| self.aliases.contains(&local)) {
            local = self.solver.as_local(value)?;
        }
        Some(self.solver.local(local).level)
    }
}

fn is_kind(mut ty: &Term) -> bool {
    while let Kind::Pi { body, .. } = ty.kind() {
        ty = body;
    }
    matches!(ty.kind(), Kind::Star)
}

impl Session<'_> {
    /// Declares the symbol of a `match`. In a rule it joins the group of that; elsewhere it gets its own rules at once.
    pub fn declare_match(&mut self, auxiliary: Auxiliary) -> Option<()> {
        let span = self.file.span(auxiliary.expr);
        self.admit_terms(auxiliary.profile.types().chain(&auxiliary.refined), span).then_some(())?;
        let mut declare = |output: &Term| {
            let profile = Profile { output: output.clone(), ..auxiliary.profile.clone() };
            self.signature.declare("match".into(), Role::Function, profile, span)
        };
        let refined = auxiliary.refined.as_ref().map(&mut declare).filter(Result::is_ok);
        let declared = refined.unwrap_or_else(|| declare(&auxiliary.profile.output));
        if let Err(Error::Cycle) = declared {
            let message = "the type of this `match`, or of a variable that it uses, mentions what is being declared";
            self.report(Diagnostic::error(Code::Scope, span, message));
            return None;
        }
        let (id, is_alone) = (self.accepted(span, declared)?, self.batch.is_none());
        self.signature.make_match(id, auxiliary.subjects.clone());
        self.shared.matches.insert(auxiliary.expr, (id, auxiliary.captured.clone()));
        self.batch.get_or_insert_with(Batch::default).matches.push_back((id, auxiliary));
        if is_alone {
            self.finish_batch();
        }
        Some(())
    }

    /// The rules of a `match`, or none if one has an error.
    pub fn cases(&mut self, symbol: SymbolId, auxiliary: &Auxiliary) -> Option<Vec<(Rule, Span)>> {
        let (file, mut rules) = (self.file, Vec::new());
        let truths = if let Expr::If([condition, ..]) = file[auxiliary.expr] {
            Some(self.truths(symbol, condition)?)
        } else {
            None
        };
        for (position, (written, right)) in free::cases(file, auxiliary.expr).enumerate() {
            let span = file.span(*written.first().unwrap_or(&right)).to(file.span(right));
            let constant = truths.map(|truths| Pattern::Constant(truths[position], span));
            let mut patterns = vec![Pattern::Any; auxiliary.profile.inputs.len()];
            let written = written.iter().map(|&pattern| Pattern::Written(Operand::Expr(pattern))).chain(constant);
            written.zip(&auxiliary.subjects).for_each(|(pattern, &input)| patterns[input as usize] = pattern);
            let (params, outer) = (&auxiliary.params[..], &auxiliary.outer[..]);
            rules.push(
                self.rule(span, |it| {
                    it.clause(Source { symbol, params, outer, patterns: patterns.clone(), right, span })
                }),
            );
        }
        let mut rules: Vec<(Rule, Span)> = rules.into_iter().collect::<Option<_>>()?;
        // A case needs no `else` while the first subject tells it from all those before.
        let (first, mut seen) = (auxiliary.subjects[0] as usize, FxHashSet::default());
        let mut is_apart = |(rule, _): &(Rule, Span)| match rule.left[first].kind() {
            Kind::Numeral(..) => seen.insert(rule.left[first].clone()),
            Kind::Call { symbol, .. } if self.signature.environment().numeral_sort(*symbol).is_none() => {
                seen.insert(self.signature.call(*symbol, Vec::new(), Vec::new()))
            }
            _ => false,
        };
        let plain = rules.iter().take_while(|rule| is_apart(rule)).count().max(1);
        rules.iter_mut().skip(plain).for_each(|(rule, _)| rule.cases = Some(Default::default()));
        Some(rules)
    }

    /// The constants `true` and `false` of the sort of a condition.
    fn truths(&mut self, symbol: SymbolId, condition: ExprId) -> Option<[SymbolId; 2]> {
        let (signature, span) = (&*self.signature, self.file.span(condition));
        let (profile, input) = (&signature.environment()[symbol].profile, signature[symbol].subjects[0]);
        let limits: Arc<dyn Limits> = self.control.clone();
        let refinement = Refinement::new(signature.environment(), &limits, symbol);
        let constant = |sort: SortId, name: &str| {
            let is_named = |it: &SymbolId| {
                signature[*it].name.rsplit('.').next() == Some(name) && signature[*it].inputs.is_empty()
            };
            signature[sort].constructors.iter().copied().find(is_named)
        };
        let found = refinement.sort_of(profile.params.len() as u32 + input).map_err(Failure::from).and_then(|sort| {
            sort.and_then(|(sort, _)| Some([constant(sort, "true")?, constant(sort, "false")?])).ok_or_else(|| {
                let context = [&profile.params[..], &profile.inputs[..input as usize]].concat();
                let ty = show::term(signature, &context, &profile.inputs[input as usize].1);
                error(
                    Code::Type,
                    span,
                    format!("this condition has type `{ty}`, which has no constants `true` and `false`"),
                )
            })
        });
        self.reported(span, found)
    }
}
