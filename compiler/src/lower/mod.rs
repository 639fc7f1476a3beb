//! From rules and terms to intermediate code, in the order of evaluation and with no cleverness.

mod closures;
mod rules;
mod term;

pub use closures::closure_entry;
pub use term::{Capture, LARGEST_CODE, is_compilable, lift, may_skip_work};

use crate::ir::{Atom, FnId, Function, Rep, Var, Vars, atoms};
use crate::passes;
use crate::unit::{Compiler, Key, World};
use cac_runtime::control::Stop;

/// The representations of a function's parameters and result.
pub fn profile(compiler: &mut Compiler, key: &Key, world: World) -> (Vec<Rep>, Rep) {
    match key {
        Key::Symbol(symbol, reps) => {
            let declared = &compiler.signature[*symbol];
            let mut params = vec![Rep::Any; if world == World::General { declared.params.len() } else { 0 }];
            params.extend(declared.inputs.iter().map(|input| compiler.rep_of_type(input, reps, world)));
            (params, compiler.rep_of_type(&declared.output, reps, world))
        }
        Key::Term(term, captures) => (term::params(compiler, term, captures, world), Rep::Any),
        Key::Entry(function, held) => {
            let taken = compiler[*function].params[*held..].iter().take(cac_runtime::layout::MAX_ARITY).copied();
            ([Rep::Pointer].into_iter().chain(taken).collect(), Rep::Any)
        }
        Key::Apply(count) if world == World::General => (vec![Rep::Any; count + 1], Rep::Any),
        Key::Apply(count) | Key::Invoke(count) | Key::Release(count) => {
            ([vec![Rep::Pointer], vec![Rep::Any; *count]].concat(), Rep::Any)
        }
        Key::Recipe => (vec![Rep::Word, Rep::Any, Rep::Any], Rep::Any),
        Key::Specialised(function, position, argument, held) => {
            let mut params = compiler[*function].params.clone();
            params.splice(position..=position, compiler[*argument].params[..*held].iter().copied());
            (params, compiler[*function].result)
        }
        Key::Outlined(..) => unreachable!("an outlined function is made with its code"),
    }
}

pub fn function(compiler: &mut Compiler, id: FnId) -> Result<Function, Stop> {
    let mut vars = Vars::default();
    let params: Vec<Var> = compiler[id].params.iter().map(|&rep| vars.fresh(rep)).collect();
    let (key, world, args) = (compiler[id].key.clone(), compiler[id].world, atoms(&params));
    let mut lowering = Lowering { compiler, world, vars, scope: Vec::new(), under_binder: false, budget: 0 };
    let body = match key {
        Key::Symbol(symbol, reps) => {
            let rules = |lowering: &mut Lowering| lowering.rules(symbol, &reps, &args, lowering.compiler[id].result);
            passes::with_arithmetic(&mut lowering, symbol, &args, rules)?
        }
        Key::Term(term, captures) => lowering.lifted(&term, &captures, &args)?,
        Key::Entry(function, held) => lowering.entry(function, held, &args),
        Key::Apply(_) => lowering.apply_any(&args),
        Key::Invoke(_) | Key::Release(_) => lowering.vars.finish(Vec::new(), Rep::Any, crate::ir::Op::Invoke, args),
        Key::Recipe => lowering.vars.finish(Vec::new(), Rep::Any, crate::ir::Op::Recipe, args),
        Key::Specialised(function, position, argument, held) => {
            lowering.specialised(function, position, argument, held, args)
        }
        Key::Outlined(..) => unreachable!("an outlined function is made with its code"),
    };
    Ok(Function { params, vars: lowering.vars, body })
}

/// One function being lowered.
pub struct Lowering<'a, 's> {
    pub compiler: &'a mut Compiler<'s>,
    pub world: World,
    pub vars: Vars,
    /// The variables of the term at hand, the innermost last.
    scope: Vec<Binding>,
    under_binder: bool,
    /// How many more nodes of the term at hand may become code.
    budget: u32,
}

#[derive(Clone, Copy)]
struct Binding {
    value: Atom,
    /// If the variable is a type, how its values are held.
    denotes: Rep,
}

impl Binding {
    const UNUSED: Binding = Binding { value: Atom::UNIT, denotes: Rep::Any };

    fn of(value: Atom) -> Binding {
        Binding { value, denotes: Rep::Any }
    }
}
