//! Works out what a built program exports and prints.

use super::{Line, Product, Request};
use crate::ir::{FnId, Rep};
use crate::lower;
use crate::recipe::Linked;
use crate::unit::{Compiler, Key, World};
use crate::world::Survey;
use cac_checker::{Kind, Signature, Term, show};
use cac_runtime::catalog::{self, GlobalId, Role, SortId, SymbolId, Type};
use cac_runtime::control::Stop;
use cac_runtime::image::{Callee, Export, Image, Output, Sort};
use cac_runtime::program::{Head, RecipeId, Step};

/// A definition whose type has more nodes is not exported.
const LARGEST_TYPE: u32 = 256;

/// An image that lacks its recipes and its tags. It names all the code and the recipes that the others come from.
pub fn start(compiler: &mut Compiler, request: &Request) -> Result<Image, Stop> {
    let signature = compiler.signature;
    let symbols = || (0..signature.symbols.len() as u32).map(SymbolId);
    let globals = || (0..signature.globals.len() as u32).map(GlobalId);
    let lines = if let Product::Executable(lines) = &request.product { &lines[..] } else { &[] };
    let outputs = lines.iter().map(|line| output(compiler, line)).collect();

    let mut exports = Vec::new();
    for symbol in symbols() {
        exports.extend(export_symbol(compiler, symbol)?);
    }
    for global in globals() {
        exports.extend(export_global(compiler, global)?);
    }
    let has_code = |symbol: SymbolId| !signature[symbol].is_constructor();
    let functions = symbols().map(|symbol| has_code(symbol).then(|| compiler.general_entry(symbol)).transpose());
    let functions = functions.collect::<Result<_, _>>()?;
    let axioms = globals().filter(|&global| signature[global].body.is_none()).map(Head::Axiom);
    let heads = symbols().map(Head::Symbol).chain(axioms);
    let types = heads.filter_map(|head| Some((head, compiler.type_of(head)?))).collect();
    let notations = (0..signature.sorts.len() as u32).map(|sort| catalog::Head::Sort(SortId(sort)));
    let notations = notations.chain(symbols().map(catalog::Head::Symbol)).chain(globals().map(catalog::Head::Global));
    let (applier, runner) = [Key::Apply(1), Key::Recipe].map(|key| compiler.function(key, World::General)).into();
    let runner = Linked::Descriptor(lower::closure_entry(compiler, runner, 2).0);
    Ok(Image {
        sorts: (0..signature.sorts.len() as u32).map(|id| sort(compiler, SortId(id))).collect(),
        symbols: signature.symbols.iter().map(|symbol| symbol.profile.clone()).collect(),
        globals: signature.globals.iter().map(|global| global.profile.clone()).collect(),
        notations: notations.filter_map(|head| Some((head, signature.notations.get(&head)?.clone()))).collect(),
        tags: Vec::new(),
        types,
        recipes: Vec::new(),
        applier: compiler.entry(applier)?,
        functions,
        runner: compiler.unit.recipes.link(runner),
        host: compiler.unit.recipes.ready(vec![Step::Host]),
        exports,
        outputs,
        default_numeral: show::style(signature).default_numeral,
        is_rec: request.is_rec,
    })
}

pub fn finish(compiler: &mut Compiler, image: &mut Image) -> Result<(), Stop> {
    let ids = (0..compiler.unit.recipes.constant_count() as u32).map(RecipeId);
    image.recipes = ids.map(|id| compiler.recipe(id)).collect::<Result<_, _>>()?;
    image.tags = compiler.unit.tags.all();
    Ok(())
}

/// The one function for all the instances of a symbol.
pub fn function(compiler: &mut Compiler, symbol: SymbolId, world: World) -> FnId {
    let erased = if world == World::Closed { compiler.signature[symbol].params.len() } else { 0 };
    compiler.function(Key::Symbol(symbol, vec![Rep::Any; erased]), world)
}

fn output(compiler: &mut Compiler, line: &Line) -> Output {
    match line {
        Line::Text(text) => Output::Text(text.clone()),
        Line::Rec { term, sort } => Output::Rec { term: compiler.goal(term, true, true), sort: *sort },
        Line::Eval { term, ty } => {
            let data = compiler.is_data_type(ty);
            Output::Eval { term: compiler.goal(term, data, true), ty: compiler.goal(ty, false, true) }
        }
    }
}

fn sort(compiler: &mut Compiler, sort: SortId) -> Sort {
    compiler.tag(Head::Sort(sort));
    let profile = compiler.signature[sort].profile.clone();
    Sort { profile, in_words: compiler.in_words(sort), is_data: compiler.is_data_sort(sort) }
}

fn export_symbol(compiler: &mut Compiler, symbol: SymbolId) -> Result<Option<Export>, Stop> {
    let declared = &compiler.signature[symbol];
    let callee = match declared.role {
        Role::Recursor(_) | Role::Induction(_) => return Ok(None),
        Role::Constructor(_) => {
            compiler.tag(Head::Symbol(symbol));
            Callee::Constructor(symbol)
        }
        Role::Function => {
            let call = Term::new(Kind::Call { symbol, types: Box::default(), args: Box::default() });
            code(compiler, &call, &declared.output, |compiler, world| function(compiler, symbol, world))?
        }
    };
    let (params, inputs, output) = (declared.params.clone(), declared.inputs.clone(), declared.output.clone());
    Ok(Some(Export { head: catalog::Head::Symbol(symbol), params, inputs, output, callee }))
}

/// A definition or an axiom is exported if its type is algebraic, after any type parameters.
fn export_global(compiler: &mut Compiler, global: GlobalId) -> Result<Option<Export>, Stop> {
    let signature = compiler.signature;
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
    let abstracted = |body, _| Term::new(Kind::Lam { name: "_".into(), domain: Term::new(Kind::Box), body });
    let expanded = (0..arity).fold(call, abstracted);
    if signature[global].is_theorem || !lower::is_compilable(&expanded) {
        return Ok(None);
    }
    let lift = |compiler: &mut Compiler, world| lower::lift(compiler, &expanded, world, &|_| (Rep::Any, Rep::Any)).0;
    let callee = code(compiler, &head, &output, lift)?;
    Ok(Some(Export { head: catalog::Head::Global(global), params, inputs, output, callee }))
}

/// Compiles for the closed world too, where a goal with this head and plain arguments would be tried there.
fn code(
    compiler: &mut Compiler,
    head: &Term,
    output: &Type,
    function: impl Fn(&mut Compiler, World) -> FnId,
) -> Result<Callee, Stop> {
    let suits = may_be_data(compiler, output) && compiler.suits_closed_world(head, &mut Survey::default())?;
    let mut entry = |world| {
        let id = function(compiler, world);
        compiler.entry(id)
    };
    Ok(Callee::Code { general: entry(World::General)?, closed: suits.then(|| entry(World::Closed)).transpose()? })
}

/// Whether a type is one of data, when its parameters are.
fn may_be_data(compiler: &mut Compiler, ty: &Type) -> bool {
    match ty {
        Type::Param(_) => true,
        Type::Sort(sort, inner) => compiler.is_data_sort(*sort) && inner.iter().all(|ty| may_be_data(compiler, ty)),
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
        Kind::Sort(sort, inner) => Type::Sort(*sort, inner.iter().map(|ty| read(ty, 0)).collect::<Option<_>>()?),
        Kind::Pi { domain, body, .. } => Type::arrow(read(domain, 0)?, read(body, 1)?),
        _ => return None,
    })
}
