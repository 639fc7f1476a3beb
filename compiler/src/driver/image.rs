//! Works out what a built program exports and prints.

use crate::bytecode::{self, Goal};
use crate::ir::{FnId, Key, Linked, Mode, Rep};
use crate::lower::{self, Lowerer};
use crate::passes;
use crate::representation::{Origin, Survey};
use cac_kernel::{Kind, Term};
use cac_runtime::catalog::{self, Catalog, GlobalId, Role, SortId, SymbolId, Type};
use cac_runtime::control::Stop;
use cac_runtime::image::{Callee, Export, Image, Output, Sort};
use cac_runtime::program::{BytecodeId, Head, Step};
use cac_schema::{Signature, show};

/// A definition whose type has more nodes is not exported.
const LARGEST_TYPE: u32 = 256;

/// A line that an executable prints.
pub enum Line {
    Text(String),
    Eval { term: Term, ty: Term },
    Rec { term: Term, sort: SortId },
}

/// An image that lacks its bytecode and its tags. It names all the code and the bytecode that the others come from.
pub fn start(lowerer: &mut Lowerer, lines: &[Line], is_rec: bool) -> Result<Image, Stop> {
    let signature = lowerer.signature;
    let symbols = || (0..signature.symbols().len() as u32).map(SymbolId);
    let globals = || (0..signature.globals().len() as u32).map(GlobalId);
    // Goals are lowered after this function, so one origin serves them all.
    let types = lines.iter().filter_map(|line| if let Line::Eval { ty, .. } = line { Some(ty) } else { None });
    lowerer.repr.begin_goals(Origin::Checked, types);
    let outputs = lines.iter().map(|line| output(lowerer, line)).collect();

    let (mut exports, mut functions) = (Vec::new(), Vec::new());
    for symbol in symbols() {
        let general =
            (!signature[symbol].is_constructor()).then(|| lowerer.function(symbol, Mode::General)).transpose()?;
        functions.push(general.map(|id| passes::entry(lowerer, id)).transpose()?);
        exports.extend(export_symbol(lowerer, symbol)?);
    }
    for global in globals() {
        exports.extend(export_global(lowerer, global)?);
    }
    let axioms = globals().filter(|&global| signature[global].body.is_none()).map(Head::Axiom);
    let sorts = (0..signature.sorts().len() as u32).map(|sort| Head::Sort(SortId(sort)));
    let heads = symbols().map(Head::Symbol).chain(axioms).chain(sorts);
    let types = heads.filter_map(|head| Some((head, lowerer.type_of(head)?))).collect();
    let notations = (0..signature.sorts().len() as u32).map(|sort| catalog::Head::Sort(SortId(sort)));
    let notations = notations.chain(symbols().map(catalog::Head::Symbol)).chain(globals().map(catalog::Head::Global));
    let (applier, runner) = [Key::Apply(1), Key::Bytecode].map(|key| lowerer.unit.derive(key, Mode::General)).into();
    let runner = Linked::Descriptor(lowerer.unit.closure_entry(runner, 2).0);
    Ok(Image {
        sorts: (0..signature.sorts().len() as u32).map(|id| sort(lowerer, SortId(id))).collect(),
        symbols: signature.symbols().iter().map(|symbol| symbol.profile.clone()).collect(),
        globals: signature.globals().iter().map(|global| global.profile.clone()).collect(),
        notations: notations.filter_map(|head| Some((head, signature.notations.get(&head)?.clone()))).collect(),
        tags: Vec::new(),
        types,
        bytecode: Vec::new(),
        applier: passes::entry(lowerer, applier)?,
        functions,
        runner: lowerer.unit.pool.link(runner),
        host: lowerer.unit.pool.add(vec![Step::Host]),
        exports,
        outputs,
        default_numeral: show::style(signature).default_numeral,
        is_rec,
        cases: symbols().map(|symbol| Ok(signature.cases(symbol)?.into_owned())).collect::<Result<_, Stop>>()?,
        has_eta: signature.environment().has_eta(),
    })
}

fn output(lowerer: &mut Lowerer, line: &Line) -> Output {
    match line {
        Line::Text(text) => Output::Text(text.clone()),
        Line::Rec { term, sort } => Output::Rec { term: goal(lowerer, term, true), sort: *sort },
        Line::Eval { term, ty } => {
            let data = lowerer.repr.is_data_type(ty);
            Output::Eval { term: goal(lowerer, term, data), ty: goal(lowerer, ty, false) }
        }
    }
}

fn goal(lowerer: &mut Lowerer, term: &Term, data: bool) -> BytecodeId {
    bytecode::goal(lowerer, Goal { term, data, lasting: true })
}

fn sort(lowerer: &mut Lowerer, sort: SortId) -> Sort {
    lowerer.repr.tag(Head::Sort(sort));
    let profile = lowerer.signature[sort].profile.clone();
    Sort { profile, in_words: lowerer.repr.in_words(sort), is_data: lowerer.repr.is_data_sort(sort) }
}

fn export_symbol(lowerer: &mut Lowerer, symbol: SymbolId) -> Result<Option<Export>, Stop> {
    let declared = &lowerer.signature[symbol];
    let callee = match declared.role {
        Role::Recursor(_) | Role::Induction(_) => return Ok(None),
        Role::Constructor(_) if !declared.is_simple => return Ok((lowerer.repr.tag(Head::Symbol(symbol)), None).1),
        Role::Constructor(_) => {
            lowerer.repr.tag(Head::Symbol(symbol));
            Callee::Constructor(symbol)
        }
        Role::Function if !declared.is_simple || declared.is_theorem || !declared.subjects.is_empty() => {
            return Ok(None);
        }
        Role::Function => {
            let call = Term::new(Kind::Call { symbol, types: Box::default(), args: Box::default() });
            code(lowerer, &call, &declared.output, |lowerer, mode| lowerer.function(symbol, mode))?
        }
    };
    let (params, inputs, output) = (declared.params.clone(), declared.inputs.clone(), declared.output.clone());
    Ok(Some(Export { head: catalog::Head::Symbol(symbol), params, inputs, output, callee }))
}

/// A definition or an axiom is exported if its type is algebraic, after any type parameters.
fn export_global(lowerer: &mut Lowerer, global: GlobalId) -> Result<Option<Export>, Stop> {
    let signature = lowerer.signature;
    let (mut ty, mut params) = (&signature[global].ty, Vec::new());
    while let Kind::Pi { name, domain, body } = ty.kind()
        && matches!(domain.kind(), Kind::Star)
    {
        params.push(name.to_string());
        ty = body;
    }
    let mut fuel = LARGEST_TYPE;
    let Some(mut output) = algebraic(signature, ty, params.len() as u32, 0, &mut fuel) else { return Ok(None) };
    let mut inputs = Vec::new();
    while let Type::Arrow(from, to) = output {
        inputs.push(*from);
        output = *to;
    }
    let (head, arity) = (Term::new(Kind::Global(global)), (params.len() + inputs.len()) as u32);
    let call = (0..arity).rev().map(Term::var).fold(head.clone(), Term::app);
    let expanded = lower::abstracted(call, arity);
    if signature[global].is_theorem || !lower::is_compilable(&expanded) {
        return Ok(None);
    }
    let lift = |lowerer: &mut Lowerer, mode| Ok(lower::lift(lowerer, &expanded, mode, &|_| (Rep::Any, Rep::Any)).0);
    let callee = code(lowerer, &head, &output, lift)?;
    Ok(Some(Export { head: catalog::Head::Global(global), params, inputs, output, callee }))
}

/// Compiles speculative code too, where a goal with this head and plain arguments would be tried there.
fn code(
    lowerer: &mut Lowerer,
    head: &Term,
    output: &Type,
    function: impl Fn(&mut Lowerer, Mode) -> Result<FnId, Stop>,
) -> Result<Callee, Stop> {
    let suits = may_be_data(lowerer, output) && lowerer.repr.suits_speculation(head, &mut Survey::default())?;
    let mut entry = |mode| {
        let id = function(lowerer, mode)?;
        passes::entry(lowerer, id)
    };
    Ok(Callee::Code {
        general: entry(Mode::General)?,
        speculative: suits.then(|| entry(Mode::Speculative)).transpose()?,
    })
}

/// Whether a type is one of data, when its parameters are.
fn may_be_data(lowerer: &mut Lowerer, ty: &Type) -> bool {
    match ty {
        Type::Param(_) => true,
        Type::Sort(sort, inner) => lowerer.repr.is_data_sort(*sort) && inner.iter().all(|ty| may_be_data(lowerer, ty)),
        Type::Arrow(..) | Type::Dependent => false,
    }
}

/// Reads a type that lies under `params` type parameters, and then under the binders of `arrows` arrows.
fn algebraic(signature: &Signature, ty: &Term, params: u32, arrows: u32, fuel: &mut u32) -> Option<Type> {
    *fuel = fuel.checked_sub(1)?;
    let mut read = |ty: &Term, binders| algebraic(signature, ty, params, arrows + binders, fuel);
    Some(match ty.kind() {
        Kind::Var(index) => Type::Param(params.checked_sub(index.0.checked_sub(arrows)? + 1)?),
        Kind::Global(global) => read(signature[*global].body.as_ref()?, 0)?,
        Kind::Sort(sort, inner) if signature[*sort].is_simple => {
            Type::Sort(*sort, inner.iter().map(|ty| read(ty, 0)).collect::<Option<_>>()?)
        }
        Kind::Pi { domain, body, .. } => Type::arrow(read(domain, 0)?, read(body, 1)?),
        _ => return None,
    })
}
