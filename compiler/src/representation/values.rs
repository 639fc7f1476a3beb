//! How the values of each type are held, and which terms are single words.

use super::relevance::Relevance;
use super::speculation::Origin;
use super::tags::Tags;
use super::unboxing::Unboxing;
use crate::ir::{Axis, Mode, Rep};
use crate::options::{Options, Pass};
use cac_kernel::{Kind, Term};
use cac_runtime::catalog::{GlobalId, Role, SortId, SymbolId, Type};
use cac_runtime::control::Stop;
use cac_runtime::layout::{self, MAX_SMALL, Tag};
use cac_runtime::program::Head;
use cac_runtime::stack;
use cac_schema::Signature;
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// What has been decided so far. It outlives any one borrow of the signature.
#[derive(Default)]
pub struct Representations {
    pub tags: Tags,
    /// A numeral was too large for cells.
    pub needs_words: bool,
    pub relevance: Relevance,
    /// Of the goal at hand.
    pub(super) origin: Origin,
    pub(super) options: Options,
    /// Set once a left side looks at the argument of a stuck application, whose type nothing fixes. A word does not
    /// say which sort of numerals it is of, so then only this sort may use words.
    only_words: Option<SortId>,
    symbols_seen: usize,
    sorts: FxHashMap<(SortId, Mode), Rep>,
    constants: FxHashMap<Term, Option<u64>>,
    pub(super) held: FxHashMap<SortId, Option<Rc<[SortId]>>>,
    pub(super) unboxing: Unboxing,
    pub(super) globals: FxHashMap<GlobalId, Traits>,
    pub(super) casts: Casts,
}

/// What a term holds, itself or through definitions.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Traits {
    /// Something that makes a deoptimisation likely.
    pub open: bool,
    /// A way to compute a type.
    pub dependent: bool,
}

#[derive(Default)]
pub(super) struct Casts {
    pub symbols_seen: usize,
    /// Those of them that may not be confluent.
    pub doubtful: Vec<SymbolId>,
    /// Something can compute a type.
    pub has_recursor: bool,
}

/// The same, while the signature is at hand.
pub struct Representation<'a> {
    pub signature: &'a Signature,
    pub known: &'a mut Representations,
}

impl Representations {
    pub fn new(options: Options) -> Representations {
        Representations { options, ..Representations::default() }
    }

    /// Takes note of new declarations. False if code that was compiled before is now unsound.
    pub fn admit(&mut self, signature: &Signature) -> bool {
        fn applies(term: &Term) -> bool {
            let mut pending = vec![term];
            while let Some(term) = pending.pop() {
                match term.kind() {
                    Kind::App(..) => return true,
                    Kind::Call { args, .. } => pending.extend(args),
                    Kind::Lam { body, .. } => pending.push(body),
                    _ => {}
                }
            }
            false
        }
        let new = (self.symbols_seen as u32..signature.symbols().len() as u32).map(SymbolId);
        let mut new =
            new.filter(|&symbol| signature[symbol].role == Role::Function).flat_map(|symbol| signature.rules(symbol));
        self.symbols_seen = signature.symbols().len();
        if self.only_words.is_some() || !new.any(|rule| rule.left.iter().any(applies)) {
            return true;
        }
        let first = signature.sorts().iter().position(|sort| sort.numeral.is_some());
        self.only_words = Some(SortId(first.unwrap_or(signature.sorts().len()) as u32));
        false
    }
}

impl<'a> Representation<'a> {
    pub fn tag(&mut self, head: Head) -> Tag {
        self.known.tags.tag(self.signature, head)
    }

    /// The values of a type, if it is an enumeration.
    pub fn axis(&mut self, ty: &Type) -> Option<Axis> {
        let Type::Sort(sort, _) = ty else { return None };
        let (signature, constructors) = (self.signature, &self.signature[*sort].constructors);
        let first = constructors.first().filter(|_| constructors.iter().all(|&it| signature[it].inputs.is_empty()))?;
        Some(Axis { first: self.tag(Head::Symbol(*first)).atom(), count: constructors.len() })
    }

    /// Whether the term is a definition, or a function symbol with no argument of any kind. Each is evaluated once.
    pub fn is_named(&self, term: &Term) -> bool {
        match term.kind() {
            Kind::Global(_) => true,
            Kind::Call { symbol, .. } => term.size() == 1 && self.signature[*symbol].role == Role::Function,
            _ => false,
        }
    }

    /// Whether a sort's values are numbers, not chains of cells.
    pub fn in_words(&self, sort: SortId) -> bool {
        self.signature[sort].numeral.is_some()
            && self.known.options.runs(Pass::Numerals)
            && self.known.only_words.is_none_or(|only| only == sort)
    }

    /// Reads a term as `s^count(base)`, for a sort in words.
    pub fn successors<'t>(&self, mut term: &'t Term) -> (u64, &'t Term) {
        let mut count = 0;
        while let Kind::Call { symbol, args, .. } = term.kind()
            && matches!(self.signature[*symbol].role, Role::Constructor(sort) if self.in_words(sort))
            && let [inner] = &args[..]
        {
            (count, term) = (count + 1, inner);
        }
        (count, term)
    }

    /// For an algebraic type whose parameters have the representations `params`.
    pub fn rep_of_type(&mut self, ty: &Type, params: &[Rep], mode: Mode) -> Rep {
        match ty {
            _ if mode == Mode::General => Rep::Any,
            Type::Param(position) => params[*position as usize],
            Type::Sort(sort, _) => self.rep_of_sort(*sort, mode),
            Type::Arrow(..) => Rep::Pointer,
            Type::Dependent => Rep::Any,
        }
    }

    /// For the values of a type. `variable` answers for type variables.
    pub fn rep_of_values(&mut self, ty: &Term, mode: Mode, variable: &dyn Fn(u32) -> Rep) -> Rep {
        match ty.kind() {
            _ if mode == Mode::General => Rep::Any,
            Kind::Sort(sort, _) => self.rep_of_sort(*sort, mode),
            Kind::Var(index) => variable(index.0),
            Kind::Pi { .. } => Rep::Pointer,
            Kind::Star => Rep::Word,
            _ => Rep::Any,
        }
    }

    /// The value of a term that is plainly one word, through any number of named constants.
    pub fn word(&mut self, term: &Term, mode: Mode) -> Result<Option<u64>, Stop> {
        let signature = self.signature;
        let body = match term.kind() {
            Kind::Star | Kind::Sort(..) | Kind::Pi { .. } if mode.is_speculative() => {
                return Ok(Some(Tag::UNIT.atom()));
            }
            Kind::Star => return Ok(Some(Tag::STAR.atom())),
            Kind::Box => return Ok(Some(Tag::KIND.atom())),
            Kind::Sort(sort, types) if types.is_empty() => return Ok(Some(self.tag(Head::Sort(*sort)).atom())),
            Kind::Global(global) if signature[*global].body.is_none() && mode == Mode::General => {
                return Ok(Some(self.tag(Head::Axiom(*global)).atom()));
            }
            Kind::Global(global) => signature[*global].body.as_ref(),
            Kind::Call { symbol, args, .. } if args.is_empty() && !signature[*symbol].is_constructor() => {
                self.constant_body(*symbol)
            }
            _ => return Ok(self.literal(term)),
        };
        body.map_or(Ok(None), |body| self.named_word(body))
    }

    /// The right side of a symbol that only names a closed term.
    pub fn constant_body(&self, symbol: SymbolId) -> Option<&'a Term> {
        let declared = &self.signature[symbol];
        let rule = self.signature.rules(symbol).first().filter(|rule| rule.conditions.is_empty())?;
        (declared.params.is_empty() && declared.inputs.is_empty()).then_some(&rule.right)
    }

    /// The value of the body of a constant, if it is the same word in both modes.
    fn named_word(&mut self, body: &Term) -> Result<Option<u64>, Stop> {
        if let Some(&known) = self.known.constants.get(body) {
            return Ok(known);
        }
        stack::guard()?;
        self.known.constants.insert(body.clone(), None);
        let (count, base) = self.successors(body);
        let word = match base.kind() {
            Kind::Global(_) | Kind::Call { .. } | Kind::Numeral(..) => self.word(base, Mode::Speculative)?,
            _ => None,
        };
        let word = word.and_then(|word| word.checked_add(2 * count));
        self.known.constants.insert(body.clone(), word);
        Ok(word)
    }

    fn literal(&mut self, term: &Term) -> Option<u64> {
        match term.kind() {
            Kind::Numeral(sort, number) if self.in_words(*sort) => {
                u64::try_from(number).ok().filter(|&number| number <= MAX_SMALL).map(layout::small)
            }
            Kind::Numeral(sort, number) if number.is_zero() => {
                Some(self.tag(Head::Symbol(self.signature[*sort].numeral?.zero)).atom())
            }
            Kind::Call { symbol, args, .. } if args.is_empty() => match self.signature[*symbol].role {
                Role::Constructor(sort) if self.in_words(sort) => Some(layout::small(0)),
                _ => Some(self.tag(Head::Symbol(*symbol)).atom()),
            },
            _ => None,
        }
    }

    fn rep_of_sort(&mut self, sort: SortId, mode: Mode) -> Rep {
        if let Some(&known) = self.known.sorts.get(&(sort, mode)) {
            return known;
        }
        let (signature, constructors) = (self.signature, &self.signature[sort].constructors);
        let encoded = if mode == Mode::Unboxed { self.layout(sort).encoded.len() } else { 0 };
        let rep = match encoded + constructors.iter().filter(|&&it| signature[it].inputs.is_empty()).count() {
            words if self.in_words(sort) || words == constructors.len() => Rep::Word,
            0 => Rep::Pointer,
            _ => Rep::Any,
        };
        self.known.sorts.insert((sort, mode), rep);
        rep
    }
}
