//! Infix operators: grouping by precedence, and choosing among the targets of one operator.

use super::application::Use;
use super::elaborator::{Elaborating, Elaborator, Expect, Failure, Operand, Typed, error};
use super::operands::Outline;
use super::scope::{Distance, Literal, Operator, Overload, describe, explicit_inputs, overload};
use super::solver::Shape;
use cac_frontend::syntax::{Expr, ExprId, Exprs};
use cac_frontend::{Code, Diagnostic, Span};
use cac_runtime::catalog::{Associativity, Fixity, Head, SortId, Type};
use cac_runtime::stack;

#[derive(Clone, Copy)]
pub(super) struct Operation {
    pub operator: ExprId,
    pub operands: [Operand; 2],
    pub span: Span,
}

impl<'a> Elaborator<'a> {
    /// Turns `a + b * c` into a tree, by the shunting-yard method.
    #[inline(never)]
    pub fn group(&mut self, parts: Exprs) -> Elaborating<Operand> {
        let parts = &self.file[parts];
        let (mut waiting, mut right) = (Vec::<(Operand, ExprId, Fixity)>::new(), Operand::Expr(parts[0]));
        for pair in parts[1..].chunks(2) {
            let fixity = self.fixity(pair[0])?;
            while let Some(&(left, operator, before)) = waiting.last()
                && self.binds_first((operator, before), (pair[0], fixity))?
            {
                waiting.pop();
                right = self.combine(left, operator, right);
            }
            waiting.push((right, pair[0], fixity));
            right = Operand::Expr(pair[1]);
        }
        Ok(waiting.into_iter().rfold(right, |right, (left, operator, _)| self.combine(left, operator, right)))
    }

    fn binds_first(&self, (first, a): (ExprId, Fixity), (second, b): (ExprId, Fixity)) -> Elaborating<bool> {
        if a.precedence != b.precedence {
            return Ok(a.precedence > b.precedence);
        }
        if a.associativity == b.associativity && a.associativity != Associativity::None {
            return Ok(a.associativity == Associativity::Left);
        }
        let (x, y) = (self.spelling(first), self.spelling(second));
        let message = format!("`{x}` and `{y}` have the same precedence and do not associate: add parentheses");
        Err(Diagnostic::error(Code::Syntax, self.file.span(second), message).label(self.file.span(first), "").into())
    }

    fn combine(&mut self, left: Operand, operator: ExprId, right: Operand) -> Operand {
        self.operations.push(Operation {
            operator,
            operands: [left, right],
            span: self.span(left).to(self.span(right)),
        });
        Operand::Operation(self.operations.len() as u32 - 1)
    }

    fn spelling(&self, operator: ExprId) -> &'a str {
        let Expr::Name(word) = self.file[operator] else { unreachable!("an operator is parsed as a name") };
        &self.file[word]
    }

    pub fn candidates(&self, operator: ExprId) -> Vec<(Operator, Distance)> {
        self.scope.operators(self.spelling(operator))
    }

    fn fixity(&self, operator: ExprId) -> Elaborating<Fixity> {
        let candidates = self.candidates(operator);
        let Some(&(first, nearest)) = candidates.first() else {
            return Err(self.unknown_operator(self.spelling(operator), self.file.span(operator)));
        };
        match candidates.iter().find(|(other, distance)| *distance == nearest && other.fixity != first.fixity) {
            Some(&(other, _)) => Err(self.ambiguous(operator, first, other)),
            None => Ok(first.fixity),
        }
    }

    #[inline(never)]
    pub fn operation(&mut self, position: u32, expect: Expect) -> Elaborating<Typed> {
        stack::guard()?;
        let Operation { operator, mut operands, span } = self.operations[position as usize];
        let head = self.target(operator, &mut operands, expect)?;
        let at = Use { types: None, arguments: &operands, expect, name: self.file.span(operator), span };
        match head {
            // The operands of a family are its indices.
            Head::Sort(sort) if self.signature[sort].indices > 0 && self.rule.is_none() => {
                let slots = [vec![None; self.signature[sort].params.len()], operands.map(Some).into()].concat();
                self.saturated(head, &slots, at)
            }
            _ => self.declared(head, false, at),
        }
    }

    /// What an operator stands for here. An operand that was elaborated to find out is replaced.
    pub fn target(&mut self, operator: ExprId, operands: &mut [Operand; 2], expect: Expect) -> Elaborating<Head> {
        let (signature, mut candidates) = (self.signature, self.unhidden(operator, expect));
        let (nearest, written) = (candidates[0], *operands);
        let kind = |&(candidate, _): &(Operator, Distance)| overload(signature, candidate.target);
        let narrow = |candidates: &mut Vec<_>, wanted: &dyn Fn(Overload) -> bool| {
            let found = candidates.iter().any(|candidate| wanted(kind(candidate)));
            candidates.retain(|candidate| !found || wanted(kind(candidate)));
            found
        };
        if candidates.len() > 1 && candidates.iter().any(|candidate| kind(candidate) == Overload::Sort) {
            let wants_type = match expect {
                Expect::Anything => matches!(self.prepare(&mut operands[0])?, Shape::Star),
                _ => self.wants_type(expect),
            };
            narrow(&mut candidates, &|kind| (kind == Overload::Sort) == wants_type);
        }
        if candidates.iter().any(|candidate| kind(candidate) != kind(&candidates[0])) {
            let sort = match self.sort_from_result(&candidates, expect) {
                None => self.sort_from_operands(&candidates, operands)?,
                sort => sort,
            };
            let wanted = sort.or(self.scope.default_sort(Literal::Numeral)).map(Overload::On);
            if !narrow(&mut candidates, &|kind| Some(kind) == wanted) {
                narrow(&mut candidates, &|kind| kind == Overload::General);
            } else if sort.is_none() {
                self.warn_of_default(Literal::Numeral, None, self.file.span(operator));
            }
        }
        match candidates[..] {
            [(first, nearest), (second, distance), ..] if distance == nearest => {
                Err(self.ambiguous(operator, first, second))
            }
            _ => {
                self.warn_of_rival(operator, candidates[0], expect);
                // The sort of numerals is the usual guess, so it may lead to a direct import.
                let is_usual = candidates[0].1 == Distance::Direct && kind(&candidates[0]) != Overload::General;
                if nearest.1 < candidates[0].1 && !is_usual && self.show_nothing(written, *operands) {
                    self.warn_of_guess(operator, candidates[0].0, nearest.0);
                }
                Ok(candidates[0].0.target)
            }
        }
    }

    /// Whether both operands were elaborated to choose a target, and neither has a type or is a numeral.
    fn show_nothing(&mut self, written: [Operand; 2], prepared: [Operand; 2]) -> bool {
        written.into_iter().zip(prepared).all(|pair| match pair {
            (Operand::Expr(expr), _) if matches!(self.file[expr], Expr::Numeral(_)) => false,
            (_, Operand::Ready(position)) => {
                let ty = self.ready[position as usize].0.ty;
                matches!(self.solver.head_normal(ty), (Shape::Unknown(..), _))
            }
            _ => false,
        })
    }

    fn warn_of_guess(&mut self, operator: ExprId, chosen: Operator, nearer: Operator) {
        let [a, b] = [chosen, nearer].map(|candidate| describe(self.signature, candidate.target).0);
        let name = self.spelling(operator);
        let message =
            format!("the operands have no type yet, so `{name}` stands for `{a}`, and not for the nearer `{b}`");
        let warning = Diagnostic::warning(Code::Scope, self.file.span(operator), message)
            .label(chosen.span, "this one is taken")
            .label(nearer.span, "this one is nearer")
            .note("state the type of an operand");
        self.shared.warn(warning);
    }

    /// The targets of an operator, but for those that a nearer one could stand in for.
    fn unhidden(&mut self, operator: ExprId, expect: Expect) -> Vec<(Operator, Distance)> {
        let mut candidates = self.candidates(operator);
        // The nearest come first, so all that could hide a target stand before it.
        for position in (1..candidates.len()).rev() {
            let (far, distance) = candidates[position];
            let mut nearer = candidates.iter().take_while(|(_, other)| *other < distance);
            if nearer.any(|&(near, _)| self.stands_in(near, far, expect)) {
                candidates.remove(position);
            }
        }
        candidates
    }

    /// Whether `one` takes the operands of `other`, and may give what is expected.
    fn stands_in(&mut self, one: Operator, other: Operator, expect: Expect) -> bool {
        one.operands.covers(other.operands)
            && one.operands.result.may_be(match expect {
                Expect::Anything => Outline::Open,
                Expect::Classifier => Outline::Star,
                Expect::Of(ty) => Outline::of(&mut self.solver, ty),
            })
    }

    /// Warns if another import, as near as that of the chosen target, has one that could stand in for it.
    fn warn_of_rival(&mut self, operator: ExprId, (chosen, distance): (Operator, Distance), expect: Expect) {
        if distance == Distance::Own {
            return;
        }
        let (scope, name) = (self.scope, self.spelling(operator));
        let rival = scope.declarations(name).find(|&(other, as_near)| {
            let is_apart = other.target != chosen.target && other.span.file != chosen.span.file;
            as_near == distance && is_apart && self.stands_in(other, chosen, expect)
        });
        let Some((rival, _)) = rival else { return };
        let [a, b] = [chosen, rival].map(|candidate| describe(self.signature, candidate.target).0);
        let message = format!("`{name}` stands for `{a}` here, though another import makes it `{b}`");
        let warning = Diagnostic::warning(Code::Scope, self.file.span(operator), message)
            .label(chosen.span, "this one is taken")
            .label(rival.span, "this one fits too")
            .note(format!("to choose, declare `{name}` in this file"));
        self.shared.warn(warning);
    }

    /// The sort of the left operand, if all the targets are symbols and one alone has the expected output.
    fn sort_from_result(&mut self, candidates: &[(Operator, Distance)], expect: Expect) -> Option<SortId> {
        let Expect::Of(ty) = expect else { return None };
        let (Shape::Sort(expected, _), _) = self.solver.head_normal(ty) else { return None };
        let mut fitting = candidates.iter().filter(|(candidate, _)| match candidate.target {
            Head::Symbol(symbol) => !matches!(self.signature[symbol].output, Type::Sort(sort, _) if sort != expected),
            _ => true,
        });
        match (fitting.next().map(|(only, _)| overload(self.signature, only.target)), fitting.next()) {
            (Some(Overload::On(sort)), None) => Some(sort),
            _ => None,
        }
    }

    /// The sort of the left operand. If that shows none, the sort of the right one, if a target takes it on both sides.
    fn sort_from_operands(
        &mut self,
        candidates: &[(Operator, Distance)],
        [left, right]: &mut [Operand; 2],
    ) -> Elaborating<Option<SortId>> {
        if let Shape::Sort(sort, _) = self.prepare(left)? {
            return Ok(Some(sort));
        }
        let Shape::Sort(sort, _) = self.prepare(right)? else { return Ok(None) };
        let takes_both = |(candidate, _): &(Operator, Distance)| {
            overload(self.signature, candidate.target) == Overload::On(sort)
                && match candidate.target {
                    Head::Symbol(symbol) => {
                        matches!(Vec::from_iter(explicit_inputs(self.signature, symbol))[..], [a, b, ..] if a == b)
                    }
                    _ => true,
                }
        };
        Ok(candidates.iter().any(takes_both).then_some(sort))
    }

    /// Elaborates an operand ahead of its operator, and gives the shape of its type.
    fn prepare(&mut self, operand: &mut Operand) -> Elaborating<Shape> {
        let found = self.operand(*operand, Expect::Anything)?;
        let (shape, _) = self.solver.head_normal(found.ty);
        self.ready.push((found, self.span(*operand)));
        *operand = Operand::Ready(self.ready.len() as u32 - 1);
        Ok(shape)
    }

    fn ambiguous(&self, operator: ExprId, first: Operator, second: Operator) -> Failure {
        let [a, b] = [first, second].map(|candidate| describe(self.signature, candidate.target).0);
        let message = format!("`{}` is ambiguous: it may stand for `{a}` or for `{b}`", self.spelling(operator));
        let diagnostic = Diagnostic::error(Code::Scope, self.file.span(operator), message);
        diagnostic.label(first.span, "declared here").label(second.span, "and here").into()
    }

    fn unknown_operator(&self, name: &str, span: Span) -> Failure {
        match self.shared.waiting_operators.get(name) {
            Some(_) if self.shared.broken_operators.contains(name) => Failure::Silent,
            Some(&declared) => {
                let rule = "an operator is visible where the name that it stands for is";
                let diagnostic = Diagnostic::error(Code::Scope, span, format!("`{name}` is not visible here"));
                diagnostic.label(declared, "declared here").note(rule).into()
            }
            None => error(Code::Scope, span, format!("unknown operator `{name}`")),
        }
    }
}
