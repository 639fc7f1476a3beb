//! Numerals and list literals. Each takes the expected sort, and otherwise the fitting sort declared last.

use super::application::Use;
use super::elaborator::{Elaborating, Elaborator, Expect, Operand, Typed, WaitingNumeral, error};
use super::scope::{Found, Literal};
use super::solver::{Env, Shape, Stuck};
use cac_frontend::syntax::{Exprs, Word};
use cac_frontend::{Code, Diagnostic, Span};
use cac_kernel::{Kind, Term};
use cac_runtime::catalog::{Head, Numeral, Role, SortId, SymbolId};
use cac_schema::Signature;
use dashu_int::UBig;

/// The constructors of a sort that has one constant and one `c(element, itself)`.
pub(super) fn list_shape(signature: &Signature, sort: SortId) -> Option<(SymbolId, SymbolId)> {
    let [first, second] = signature[sort].constructors[..] else { return None };
    let (nil, cons) = if signature[first].inputs.is_empty() { (first, second) } else { (second, first) };
    let itself = &signature[cons].output;
    let is_cons = matches!(&signature[cons].inputs[..], [element, rest] if rest == itself && element != itself);
    (is_cons && signature[nil].inputs.is_empty() && !signature.is_dependent(cons)).then_some((nil, cons))
}

impl Elaborator<'_> {
    #[inline(never)]
    pub fn numeral(&mut self, digits: Word, expect: Expect, span: Span) -> Elaborating<Typed> {
        let ty = match expect {
            Expect::Of(ty) => ty,
            _ => self.unknown(None, span, "the sort of this numeral", None).1,
        };
        match self.solver.head_normal(ty) {
            (_, Stuck::Blocked) if expect != Expect::Classifier => {
                let (placeholder, _) = self.solver.placeholder(Env::EMPTY, span);
                self.numerals.push(WaitingNumeral { digits, placeholder, at: self.sighting(span, ty) });
                Ok(Typed { term: placeholder.term(), ty })
            }
            (shape, _) => {
                let found = self.numeral_for(digits, shape, span)?;
                self.conclude(found, Expect::Of(ty), span)
            }
        }
    }

    /// Elaborates the waiting numerals whose sort is now known, or `all` of them.
    pub fn place_numerals(&mut self, all: bool) -> Elaborating<()> {
        let context = self.context;
        for waiting in std::mem::take(&mut self.numerals) {
            let WaitingNumeral { digits, placeholder, at } = waiting;
            match self.solver.head_normal(at.ty) {
                (_, Stuck::Blocked) if !all => self.numerals.push(waiting),
                (shape, _) => {
                    self.context = at.context;
                    let found = self.numeral_for(digits, shape, at.span)?;
                    self.solver.fill(placeholder, &found.term);
                    self.conclude(found, Expect::Of(at.ty), at.span)?;
                }
            }
        }
        self.context = context;
        Ok(())
    }

    fn numeral_for(&mut self, digits: Word, expected: Shape, span: Span) -> Elaborating<Typed> {
        let (signature, word, digits) = (self.signature, digits, &*self.file[digits]);
        let scope = self.scope;
        let named = || match scope.find(digits, |meaning| meaning.term) {
            Found::One(Head::Symbol(symbol)) if let Role::Constructor(sort) = signature[symbol].role => Some(sort),
            _ => None,
        };
        let expected = match expected {
            Shape::Sort(sort, _) => self.spell_numeral(word, sort).map(|term| (sort, term)),
            _ => {
                self.warn_of_default(Literal::Numeral, Some(digits), span);
                None
            }
        };
        let default = || {
            let sort = scope.default_sort(Literal::Numeral).or_else(named)?;
            Some((sort, self.spell_numeral(word, sort)?))
        };
        let Some((sort, term)) = expected.or_else(default) else {
            let message = "a numeral needs a sort such as `sort nat := 0 | s(nat)`, and none is declared";
            return Err(self.unless_broken_sorts(error(Code::Type, span, message)));
        };
        Ok(Typed { term: self.shared.recent.intern(term), ty: self.solver.eval(&Term::sort(sort), Env::EMPTY) })
    }

    /// The value of a sort that these digits stand for.
    pub fn spell_numeral(&self, digits: Word, sort: SortId) -> Option<Term> {
        let (signature, digits) = (self.signature, &*self.file[digits]);
        match signature[sort].numeral {
            Some(Numeral { decimal: true, .. }) => {
                Some(Term::new(Kind::Numeral(sort, UBig::from_str_radix(digits, 10).ok()?)))
            }
            _ => {
                let constant = signature[sort].constructors.iter().find(|&&symbol| signature[symbol].name == digits)?;
                Some(signature.call(*constant, Vec::new(), Vec::new()))
            }
        }
    }

    /// Where nothing else tells the elements of empty text, they are numerals of the default sort.
    pub fn text(&mut self, elements: Exprs, expect: Expect, span: Span) -> Elaborating<Typed> {
        let found = self.list(elements, expect, span)?;
        if let (Kind::Call { types, args, .. }, Some(sort)) =
            (found.term.kind(), self.scope.default_sort(Literal::Numeral))
            && let ([element], []) = (&types[..], &args[..])
        {
            let default = (self.eval(element), self.eval(&Term::sort(sort)));
            self.defaults.push(default);
        }
        Ok(found)
    }

    #[inline(never)]
    pub fn list(&mut self, elements: Exprs, expect: Expect, span: Span) -> Elaborating<Typed> {
        let signature = self.signature;
        let expected = match expect {
            Expect::Of(ty) if let (Shape::Sort(sort, _), _) = self.solver.head_normal(ty) => {
                list_shape(signature, sort)
            }
            _ => {
                self.warn_of_default(Literal::List, None, span);
                None
            }
        };
        let default = || list_shape(signature, self.scope.default_sort(Literal::List)?);
        let Some((nil, cons)) = expected.or_else(default) else {
            let message = "a list needs a sort such as `sort list[t] := nil | cons(t, list[t])`, and none is declared";
            return Err(self.unless_broken_sorts(error(Code::Type, span, message)));
        };
        let (types, values) = self.instance(nil, Use { types: None, arguments: &[], expect, name: span, span })?;
        let [element, _, ty] = self.solver.profile(cons, &values)[..] else { unreachable!("it has two fields") };
        let (outcome, mut terms) = (self.anticipate(ty, expect), Vec::new());
        for &expr in &self.file[elements] {
            terms.push(self.check(Operand::Expr(expr), element)?);
        }
        let empty = signature.call(nil, types.clone(), Vec::new());
        let term = terms.into_iter().rfold(empty, |rest, first| signature.call(cons, types.clone(), vec![first, rest]));
        self.confirm(outcome, Typed { term, ty }, expect, span)
    }

    /// The default sort is taken at `span`. That is warned of if only the order of the imports made it the default.
    pub fn warn_of_default(&mut self, literal: Literal, digits: Option<&str>, span: Span) {
        let Some(rival) = self.scope.rival_sort(self.signature, literal, digits) else { return };
        let Some(taken) = self.scope.default_sort(literal) else { return };
        let (taken, rival) = (&self.signature[taken], &self.signature[rival]);
        let (what, example) = match literal {
            Literal::Numeral => ("numerals", format!("(0 : {})", taken.name)),
            Literal::List if taken.params.is_empty() => ("lists", format!("([] : {})", taken.name)),
            Literal::List => ("lists", format!("([] : {}[…])", taken.name)),
        };
        let message = format!(
            "nothing gives a sort here, so {what} take the imported `{}`, and not `{}`",
            taken.name, rival.name
        );
        let warning = Diagnostic::warning(Code::Scope, span, message)
            .label(taken.span, "this sort is declared last")
            .label(rival.span, "this one fits too")
            .note(format!("state the sort, as in `{example}`"));
        self.shared.warn(warning);
    }
}
