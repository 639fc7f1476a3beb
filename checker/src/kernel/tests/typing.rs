//! The kernel alone, on terms that are built by hand: no elaborator stands in front of it to refuse them first.

use crate::kernel::eliminator;
use crate::kernel::reduce::Interpreter;
use crate::kernel::signature::{Signature, Sort, Symbol};
use crate::kernel::substitute::{instantiate, shift, type_term, variables};
use crate::kernel::term::{Kind, Term};
use crate::kernel::typing::{Error, Problem, TypeError, Typing};
use cac_frontend::{FileId, Span};
use cac_runtime::catalog::{Numeral, Role, SortId, SortProfile, SymbolId, SymbolProfile, Type};
use cac_runtime::control::Control;
use cac_runtime::stack;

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
    let (rec_nat, rec_list) = (named("nat.rec"), named("list.rec"));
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
    let signature = signature();
    let mut engine = Interpreter::new(Control::new(None));
    let mut checked = 0;
    for (symbol, id) in signature.symbols.iter().zip((0..).map(SymbolId)) {
        for rule in &symbol.rules {
            checked += 1;
            let mut typing = Typing::new(&signature, &mut engine);
            let Some(mut ty) = symbol.dependent_type.clone() else {
                typing.check_rule(id, rule).unwrap();
                continue;
            };
            assert_eq!(typing.universe(&ty).unwrap(), star());
            // The type of each variable is that of the argument or field where it stands.
            let count = symbol.params.len() + rule.variables.len();
            let params = variables(symbol.params.len(), rule.variables.len());
            let mut types = vec![star(); count];
            for argument in params.iter().chain(&rule.left) {
                let Kind::Pi { domain, body, .. } = ty.kind() else { panic!("too few products") };
                match argument.kind() {
                    Kind::Var(index) => types[index.0 as usize] = domain.clone(),
                    Kind::Call { symbol, args, .. } => {
                        for (field, input) in args.iter().zip(&signature[*symbol].inputs) {
                            types[field.loose() as usize - 1] = type_term(input, &params);
                        }
                    }
                    _ => {}
                }
                ty = instantiate(body, std::slice::from_ref(argument));
            }
            for (index, ty) in types.iter().enumerate().rev() {
                typing.push("v".into(), instantiate(ty, &vec![star(); index + 1]), None);
            }
            typing.check(&rule.right, &ty).unwrap();
        }
    }
    assert_eq!(checked, 2 * (2 + 2 + 1 + 3));
}

#[test]
fn a_sort_that_is_not_strictly_positive_gets_no_eliminator() {
    let itself = |params| Type::Sort(SortId(4), params);
    let own = || itself(vec![Type::Param(0)]);
    let nat = || Type::Sort(NAT, vec![]);
    for field in
        [Type::arrow(own(), nat()), Type::arrow(own(), own()), Type::Sort(LIST, vec![own()]), itself(vec![nat()])]
    {
        let mut signature = signature();
        let sort = declare(&mut signature, "bad", 1, vec![vec![field]]);
        assert!(eliminator::add(&mut signature, &[sort]).is_empty());
    }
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

fn infer(term: &Term) -> Result<Term, Box<TypeError>> {
    let (signature, control) = (signature(), Control::new(None));
    let mut engine = Interpreter::new(control.clone());
    stack::deep(&control, || Typing::new(&signature, &mut engine).infer(term)).unwrap().map_err(|error| match error {
        Error::Type(error) => error,
        Error::Stop(stop) => panic!("{stop}"),
    })
}

/// `nat`, `list[t]`, and the mutual `tree[t] := node(t, forest[t])` and
/// `forest[t] := none | more(tree[t], forest[t]) | many(t -> nat -> tree[t])`.
fn signature() -> Signature {
    let mut signature = Signature::default();
    let (t, nat) = (Type::Param(0), Type::Sort(NAT, vec![]));
    let [list, tree, forest] = [LIST, TREE, FOREST].map(|sort| Type::Sort(sort, vec![t.clone()]));
    declare(&mut signature, "nat", 0, vec![vec![], vec![nat.clone()]]);
    signature[NAT].profile.numeral = Some(Numeral { zero: SymbolId(0), successor: SymbolId(1), decimal: true });
    declare(&mut signature, "list", 1, vec![vec![], vec![t.clone(), list]]);
    declare(&mut signature, "tree", 1, vec![vec![t.clone(), forest.clone()]]);
    let branching = Type::arrow(t, Type::arrow(nat, tree.clone()));
    declare(&mut signature, "forest", 1, vec![vec![], vec![tree, forest], vec![branching]]);
    for group in [&[NAT][..], &[LIST], &[TREE, FOREST]] {
        assert_eq!(eliminator::add(&mut signature, group).len(), group.len());
    }
    signature
}

fn declare(signature: &mut Signature, name: &str, params: u32, constructors: Vec<Vec<Type>>) -> SortId {
    let (sort, span) = (SortId(signature.sorts.len() as u32), Span { file: FileId(0), start: 0, end: 0 });
    let output = Type::Sort(sort, (0..params).map(Type::Param).collect());
    let params = vec!["t".to_string(); params as usize];
    let ids = (signature.symbols.len() as u32..).map(SymbolId).take(constructors.len()).collect();
    signature.symbols.extend(constructors.into_iter().map(|inputs| {
        let (params, output) = (params.clone(), output.clone());
        let profile = SymbolProfile { name: "c".into(), role: Role::Constructor(sort), params, inputs, output };
        Symbol { profile, dependent_type: None, rules: vec![], trusted: false, status: None, confluent: true, span }
    }));
    let profile = SortProfile { name: name.into(), params, constructors: ids, numeral: None };
    signature.sorts.push(Sort { profile, group: vec![sort], span });
    sort
}

fn named(name: &str) -> SymbolId {
    SymbolId(signature().symbols.iter().position(|symbol| symbol.name == name).unwrap() as u32)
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
