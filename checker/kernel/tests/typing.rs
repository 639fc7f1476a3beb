//! The kernel alone, on terms that are built by hand: no elaborator stands in front of it to refuse them first.

use cac_kernel::eval::Interpreter;
use cac_kernel::substitute::{instantiate, shift, variables};
use cac_kernel::*;
use std::sync::Arc;

const NAT: SortId = SortId(0);
const LIST: SortId = SortId(1);
const TREE: SortId = SortId(2);
const FOREST: SortId = SortId(3);
const NIL: SymbolId = SymbolId(2);

#[test]
fn the_four_products_have_the_universe_of_their_codomain() {
    let universe = |term| infer(&term).unwrap();
    assert_eq!(universe(pi(nat(), nat())), star());
    assert_eq!(universe(pi(star(), var(0))), star());
    assert_eq!(universe(pi(nat(), star())), Term::new(Kind::Box));
    assert_eq!(universe(pi(star(), star())), Term::new(Kind::Box));
}

#[test]
fn box_gets_no_type() {
    let kind_of_kinds = Term::new(Kind::Box);
    for term in
        [kind_of_kinds.clone(), lam(nat(), star()), lam(nat(), pi(nat(), star())), bind(kind_of_kinds, star(), zero())]
    {
        assert!(matches!(infer(&term).unwrap_err().problem, Problem::BoxHasNoType), "{term:?}");
    }
    let type_in_type = Term::app(lam(star(), var(0)), star());
    assert!(matches!(infer(&type_in_type).unwrap_err().problem, Problem::Mismatch { .. }));
}

#[test]
fn a_kind_is_a_parameter_only_as_the_output_of_a_recursor() {
    let (rec_nat, rec_list) = (recursor(NAT), recursor(LIST));
    let large = call(rec_nat, [star()], [zero(), nat(), lam(nat(), lam(star(), var(0)))]);
    assert_eq!(infer(&large).unwrap(), star());
    for term in [
        Term::new(Kind::Sort(LIST, [star()].into())),
        call(NIL, [star()], []),
        call(rec_nat, [pi(nat(), star())], [zero(), zero(), zero()]),
        call(rec_list, [star(), nat()], [zero(), zero(), zero()]),
    ] {
        assert!(matches!(infer(&term).unwrap_err().problem, Problem::KindAsParameter), "{term:?}");
    }
}

#[test]
fn malformed_terms_are_refused() {
    for term in [
        var(0),
        call(NIL, [], []),
        call(NIL, [nat()], [zero()]),
        call(SymbolId(999), [], []),
        Term::new(Kind::Sort(LIST, [].into())),
        Term::new(Kind::Numeral(LIST, 0u8.into())),
    ] {
        assert!(matches!(infer(&term).unwrap_err().problem, Problem::Malformed), "{term:?}");
    }
}

#[test]
fn an_error_leads_to_its_subterm() {
    let first = lam(nat(), lam(nat(), var(1)));
    let whole = lam(nat(), Term::app(Term::app(first, nat()), zero()));
    let error = infer(&whole).unwrap_err();
    let part = error.path.iter().rev().fold(&whole, |term, &position| term.kind().children().nth(position).unwrap().0);
    assert_eq!((&error.path[..], part.address(), error.context.len()), (&[1, 0, 1][..], error.term.address(), 1));

    let error = infer(&Term::app(Term::app(lam(nat(), var(0)), zero()), zero())).unwrap_err();
    assert!(matches!((&error.problem, &error.path[..]), (Problem::NotAFunction { .. }, [0])));
    assert!(matches!(infer(&lam(zero(), zero())).unwrap_err().problem, Problem::NotAType { .. }));
}

#[test]
fn a_let_variable_has_its_value_only_in_its_own_scope() {
    let shared = Term::app(lam(var(0), lam(nat(), lam(nat(), lam(nat(), var(3))))), zero());
    let with = |ty| bind(star(), ty, shared.clone());
    assert_eq!(infer(&with(nat())).unwrap(), pi(nat(), pi(nat(), pi(nat(), nat()))));
    let both = bind(infer(&with(nat())).unwrap(), with(nat()), with(pi(nat(), nat())));
    assert!(matches!(infer(&both).unwrap_err().problem, Problem::Mismatch { .. }));
}

#[test]
fn the_rules_of_eliminators_keep_their_types() {
    let (environment, mut checked) = (environment(), 0);
    for (symbol, id) in environment.symbols().iter().zip((0..).map(SymbolId)) {
        let mut typing = typing(&environment);
        assert_eq!(typing.universe(&symbol.profile.ty()).unwrap(), star());
        for rule in environment.rules(id) {
            let params = symbol.profile.params.iter().cloned();
            let left = call(id, variables(params.len(), rule.variables.len()), rule.left.clone());
            let context: Vec<_> = params.chain(rule.variables.iter().cloned()).collect();
            typing
                .under_all(&context, |typing| typing.infer(&left).and_then(|ty| typing.check(&rule.right, &ty)))
                .unwrap();
            checked += 1;
        }
    }
    assert_eq!(checked, 2 * (2 + 2 + 1 + 3));
}

#[test]
fn a_sort_that_is_not_strictly_positive_gets_no_eliminator() {
    let (own, partner) = (|| sort(SortId(4), var(0)), || sort(SortId(5), var(0)));
    for field in
        [arrow(own(), nat()), arrow(own(), own()), sort(LIST, own()), sort(SortId(4), nat()), arrow(partner(), nat())]
    {
        let mut environment = environment();
        let [bad, other] = [(); 2].map(|()| open_sort(&mut environment, 1));
        construct(&mut environment, bad, &[field]);
        construct(&mut environment, other, &[own()]);
        let before = environment.symbols().len();
        environment.add_eliminators(bad);
        assert_eq!(environment.symbols().len(), before);
    }
}

#[test]
fn a_symbol_has_a_well_formed_type_and_a_constructor_an_open_sort() {
    let mut environment = environment();
    let open = open_sort(&mut environment, 1);
    let function = |output| (Role::Function, Profile::simple(Vec::new(), &[], &output));
    let constructor =
        |own, field, output| (Role::Constructor(own), Profile::simple(vec!["t".into()], &[field], &output));
    for (role, profile) in [
        function(zero()),
        function(var(0)),
        function(pi(nat(), var(0))),
        function(Term::sort(LIST)),
        function(Term::sort(SortId(99))),
        (Role::Recursor(NAT), function(nat()).1),
        constructor(LIST, nat(), sort(LIST, var(0))),
        constructor(open, star(), sort(open, var(0))),
        constructor(open, nat(), sort(open, nat())),
        constructor(open, nat(), sort(LIST, var(0))),
    ] {
        let outcome = environment.declare(role, profile.clone(), &limits());
        assert!(matches!(outcome, Err(Error::Malformed | Error::Type(_))), "{profile:?}");
    }
}

#[test]
fn only_a_new_function_takes_rules_and_only_typed_ones() {
    let mut environment = environment();
    let [first, second] = [(); 2]
        .map(|()| environment.declare(Role::Function, Profile::simple(Vec::new(), &[], &nat()), &limits()).unwrap());
    let add = |environment: &mut Environment, symbol, right| {
        let checked = typing(environment).check_rules(symbol, vec![Rule::new(Vec::new(), Vec::new(), right)])?;
        environment.add_rules(vec![checked]).map_err(|error| (0, error))
    };
    assert!(matches!(add(&mut environment, first, nat()), Err((0, Error::Type(_)))));
    assert!(environment.rules(first).is_empty() && add(&mut environment, first, zero()).is_ok());
    assert!(matches!(add(&mut environment, first, zero()), Err((0, Error::Malformed))));
    assert!(matches!(add(&mut environment, SymbolId(0), zero()), Err((0, Error::Malformed))));
    assert!(
        matches!(add(&mut environment, second, zero()), Err((0, Error::Malformed))),
        "it was closed with the first"
    );
}

#[test]
fn rules_are_added_only_where_they_were_checked() {
    let mut environment = environment();
    let constant = Profile::simple(Vec::new(), &[], &nat());
    let first = environment.declare(Role::Function, constant.clone(), &limits()).unwrap();
    let checked = typing(&environment).check_rules(first, vec![Rule::new(Vec::new(), Vec::new(), zero())]).unwrap();
    environment.declare(Role::Function, constant, &limits()).unwrap();
    assert!(matches!(environment.add_rules(vec![checked]), Err(Error::Malformed)));
}

#[test]
fn no_type_mentions_a_symbol_or_a_sort_that_is_open() {
    let mut environment = environment();
    let computed = environment.declare(Role::Function, Profile::simple(Vec::new(), &[], &star()), &limits()).unwrap();
    let user = Profile::simple(Vec::new(), &[], &call(computed, [], []));
    assert!(matches!(environment.declare(Role::Function, user.clone(), &limits()), Err(Error::Cycle)));
    let open = Term::sort(open_sort(&mut environment, 0));
    let rule = Rule::new(Vec::new(), Vec::new(), arrow(open, nat()));
    assert!(matches!(typing(&environment).check_rules(computed, vec![rule]), Err((0, Error::Cycle))));
    environment.add_rules(Vec::new()).unwrap();
    environment.declare(Role::Function, user, &limits()).unwrap();
}

#[test]
fn a_global_cannot_be_mentioned_until_it_is_verified() {
    let (mut environment, falsehood) = (environment(), pi(star(), var(0)));
    let name = |id| Term::new(Kind::Global(GlobalId(id)));
    for body in [name(0), name(2), name(1), zero(), name(3)] {
        environment.propose(falsehood.clone(), Some(body));
    }
    for id in 0..5 {
        assert!(matches!(typing(&environment).verify(GlobalId(id)), Err(Error::Type(error)) if error.path == [1]));
    }
}

#[test]
fn a_global_cannot_mention_a_symbol_that_may_still_get_rules() {
    let mut environment = environment();
    let later = SymbolId(environment.symbols().len() as u32);
    let global = environment.propose(nat(), Some(call(later, [], [])));
    assert_eq!(
        environment.declare(Role::Function, Profile::simple(Vec::new(), &[], &nat()), &limits()).unwrap(),
        later
    );
    assert!(matches!(typing(&environment).verify(global), Err(Error::Malformed)));
}

#[test]
fn a_type_argument_is_no_argument() {
    assert!(call(NIL, [nat()], []) != call(NIL, [], [nat()]));
}

#[test]
fn substitution_keeps_sharing() {
    let tower = |base| (0..200).fold(base, |term: Term, _| Term::app(term.clone(), term));
    assert!(shift(&tower(var(0)), 3) == tower(var(3)));
    assert!(instantiate(&lam(nat(), tower(var(1))), &[var(5)]) == lam(nat(), tower(var(6))));
    let closed = tower(zero());
    assert_eq!(shift(&closed, 1).address(), closed.address());
}

#[test]
fn deep_terms_are_typed() {
    const DEPTH: u32 = 100_000;
    let calls = (0..DEPTH).fold(var(0), |term, _| call(SymbolId(1), [], [term]));
    assert_eq!(infer(&lam(nat(), calls)).unwrap(), pi(nat(), nat()));
    let binders = (0..DEPTH).fold(var(DEPTH - 1), |body, _| lam(nat(), body));
    assert_eq!(infer(&(0..DEPTH).fold(binders, |function, _| Term::app(function, zero()))).unwrap(), nat());
    assert_eq!(infer(&(0..DEPTH).fold(var(DEPTH - 1), |body, _| bind(nat(), zero(), body))).unwrap(), nat());
}

struct Unlimited;

impl Limits for Unlimited {
    fn poll(&self) -> Result<(), Stop> {
        Ok(())
    }

    fn charge(&self, _: usize) -> Result<(), Stop> {
        Ok(())
    }

    fn release(&self, _: usize) {}
}

fn limits() -> Arc<dyn Limits> {
    Arc::new(Unlimited)
}

fn typing(environment: &Environment) -> Typing<'_> {
    Typing::new(environment, &limits(), Interpreter::oracle(environment, &limits()))
}

fn infer(term: &Term) -> Result<Term, Box<TypeError>> {
    let (term, thread) = (term.clone(), std::thread::Builder::new().stack_size(1 << 30));
    thread.spawn(move || typing(&environment()).infer(&term)).unwrap().join().unwrap().map_err(|error| match error {
        Error::Type(error) => error,
        other => panic!("{other:?}"),
    })
}

/// `nat`, `list[t]`, and the mutual `tree[t] := node(t, forest[t])` and
/// `forest[t] := none | more(tree[t], forest[t]) | many(t -> nat -> tree[t])`.
fn environment() -> Environment {
    let mut environment = Environment::default();
    for params in [0, 1, 1, 1] {
        open_sort(&mut environment, params);
    }
    let [list, tree, forest] = [LIST, TREE, FOREST].map(|own| sort(own, var(0)));
    for (own, fields) in [
        (NAT, vec![]),
        (NAT, vec![nat()]),
        (LIST, vec![]),
        (LIST, vec![var(0), list]),
        (TREE, vec![var(0), forest.clone()]),
        (FOREST, vec![]),
        (FOREST, vec![tree.clone(), forest]),
        (FOREST, vec![arrow(var(0), arrow(nat(), tree))]),
    ] {
        construct(&mut environment, own, &fields);
    }
    [NAT, LIST, FOREST].into_iter().for_each(|own| environment.add_eliminators(own));
    environment
}

fn open_sort(environment: &mut Environment, params: usize) -> SortId {
    environment.open_sort(vec![("t".into(), star()); params], Vec::new(), &limits()).unwrap()
}

fn construct(environment: &mut Environment, own: SortId, fields: &[Term]) {
    let params = vec!["t".into(); environment[own].params.len()];
    let output = Term::new(Kind::Sort(own, variables(params.len(), 0).into()));
    environment.declare(Role::Constructor(own), Profile::simple(params, fields, &output), &limits()).unwrap();
}

fn recursor(own: SortId) -> SymbolId {
    SymbolId(environment().symbols().iter().position(|symbol| symbol.role == Role::Recursor(own)).unwrap() as u32)
}

fn sort(own: SortId, argument: Term) -> Term {
    Term::new(Kind::Sort(own, [argument].into()))
}

fn arrow(domain: Term, codomain: Term) -> Term {
    pi(domain, shift(&codomain, 1))
}

fn star() -> Term {
    Term::new(Kind::Star)
}

fn nat() -> Term {
    Term::new(Kind::Sort(NAT, [].into()))
}

fn zero() -> Term {
    Term::new(Kind::Numeral(NAT, 0u8.into()))
}

fn var(index: u32) -> Term {
    Term::var(index)
}

fn lam(domain: Term, body: Term) -> Term {
    Term::new(Kind::Lam { name: "x".into(), domain, body })
}

fn pi(domain: Term, body: Term) -> Term {
    Term::new(Kind::Pi { name: "x".into(), domain, body })
}

fn bind(ty: Term, value: Term, body: Term) -> Term {
    Term::new(Kind::Let { name: "x".into(), ty, value, body })
}

fn call(symbol: SymbolId, types: impl Into<Box<[Term]>>, args: impl Into<Box<[Term]>>) -> Term {
    Term::new(Kind::Call { symbol, types: types.into(), args: args.into() })
}
