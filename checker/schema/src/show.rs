//! Terms as text, and the way between terms and the [`Forms`] that the runtime prints and reads values back into.

use crate::Signature;
use cac_kernel::{Context, Environment, Index, Kind, Name, Term};
use cac_runtime::catalog::{SortId, SymbolId};
use cac_runtime::control::Stop;
use cac_runtime::form::{Form, FormId, Forms, Variable};
use cac_runtime::numerals::Natural;
use cac_runtime::print::{self, Style};
use cac_runtime::stack;
use dashu_int::UBig;
use rustc_hash::{FxHashMap, FxHashSet};
use std::io::Write;

/// About how many nodes of a term a message shows.
pub const MESSAGE_NODES: usize = 60;
/// A message looks at no more nodes than this.
const MESSAGE_SURVEY: usize = 200_000;

/// Whether binders keep the names that the source gave them. Those of a normal form do not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binders {
    Named,
    Anonymous,
}

/// A term for a message: with the names of its binders, and abbreviated if it is large.
pub fn term(signature: &Signature, context: &Context, term: &Term) -> String {
    let style = Style { budget: Some(MESSAGE_NODES), ..style(signature) };
    match Builder::new(context, Binders::Named, MESSAGE_SURVEY).build(term) {
        Ok((forms, root)) => print::to_string(&forms, root, signature, style),
        Err(_) => "…".into(),
    }
}

/// Writes a term, without a final newline.
pub fn write(
    signature: &Signature,
    context: &Context,
    term: &Term,
    binders: Binders,
    style: Style,
    out: &mut dyn Write,
) -> Result<(), Stop> {
    let (forms, root) = to_forms(context, term, binders)?;
    print::write(&forms, root, signature, style, out)
}

/// In full and on one line, for a reader that takes a bare numeral at the decimal sort declared last.
///
/// With no such sort, a numeral is the name of a constant. That is surely the last one if a single file declares all.
pub fn style(signature: &Signature) -> Style {
    let decimal = signature.sorts().iter().rposition(|sort| sort.numeral.is_some_and(|numeral| numeral.decimal));
    let named = || {
        let is_numeral = |&symbol: &SymbolId| signature[symbol].name.bytes().all(|byte| byte.is_ascii_digit());
        let mut sorts =
            signature.sorts().iter().enumerate().filter(|(_, sort)| sort.constructors.iter().any(is_numeral));
        let (position, last) = sorts.next_back()?;
        sorts.all(|(_, sort)| sort.span.file == last.span.file).then_some(position)
    };
    Style { default_numeral: decimal.or_else(named).map(|position| SortId(position as u32)), ..Style::default() }
}

/// Whether unification finds all the implicit inputs of a symbol from the types of the others, and from its output.
pub(crate) fn inferable(environment: &Environment, symbol: SymbolId, implicit: &[bool]) -> [bool; 2] {
    let (profile, is_implicit) = (&environment[symbol].profile, |input: usize| implicit.get(input) == Some(&true));
    // Each type comes with the inputs that it lies under.
    let show_all = |mut pending: Vec<(&Term, usize)>| {
        let mut hidden: FxHashSet<usize> = (0..implicit.len()).filter(|&input| is_implicit(input)).collect();
        while let Some((term, depth)) = pending.pop() {
            match term.kind() {
                Kind::Var(index) => _ = depth.checked_sub(index.0 as usize + 1).map(|input| hidden.remove(&input)),
                Kind::Call { symbol, .. } if !environment[*symbol].is_constructor() => {}
                Kind::Sort(..) | Kind::Call { .. } => pending.extend(term.kind().children().map(|it| (it.0, depth))),
                _ => {}
            }
        }
        hidden.is_empty()
    };
    let explicit = profile.inputs.iter().map(|(_, ty)| ty).zip(0..).filter(|&(_, input)| !is_implicit(input));
    [show_all(explicit.collect()), show_all(vec![(&profile.output, profile.inputs.len())])]
}

/// A term as forms, with its sharing.
pub fn to_forms(context: &Context, term: &Term, binders: Binders) -> Result<(Forms, FormId), Stop> {
    Builder::new(context, binders, usize::MAX).build(term)
}

/// Forms as a term, with their sharing. `context` holds the free variables, outermost first.
pub fn from_forms(signature: &Signature, forms: &Forms, root: FormId, context: &[Variable]) -> Result<Term, Stop> {
    let mut levels: FxHashMap<Variable, u32> = context.iter().copied().zip(0..).collect();
    let mut closed: Vec<Option<Term>> = vec![None; root.0 as usize + 1];
    // An open node has the same indices at the same depth, unless a shared binder above it is met again.
    // Such a binder starts a new scope.
    let mut open = FxHashMap::<(FormId, u32, u32), Term>::default();
    let mut scopes = 0;
    let (mut tasks, mut results) = (vec![(root, context.len() as u32, 0, None)], Vec::new());
    let anonymous = Name::from("x");
    while let Some((id, depth, scope, start)) = tasks.pop() {
        stack::poll()?;
        let form = &forms[id];
        let Some(start) = start else {
            if let Some(term) = closed[id.0 as usize].as_ref().or_else(|| open.get(&(id, depth, scope))) {
                results.push(term.clone());
                continue;
            }
            tasks.push((id, depth, scope, Some(results.len())));
            let mut children = form.children().rev();
            if let Some(variable) = form.bound_variable() {
                let again = levels.insert(variable, depth).is_some();
                scopes += u32::from(again);
                tasks.extend(children.next().map(|body| (body, depth + 1, if again { scopes } else { scope }, None)));
            }
            tasks.extend(children.map(|child| (child, depth, scope, None)));
            continue;
        };
        let children = &results[start..];
        let child = |position: usize| Term::clone(&children[position]);
        let name = |variable| forms.name(variable).map_or_else(|| anonymous.clone(), Name::from);
        let term = Term::new(match *form {
            Form::Star => Kind::Star,
            Form::Kind => Kind::Box,
            Form::Variable(variable) => {
                let index = levels.get(&variable).and_then(|level| depth.checked_sub(level + 1));
                Kind::Var(Index(index.ok_or_else(|| Stop::Fault("a variable has left its scope".into()))?))
            }
            Form::Global(global) => Kind::Global(global),
            Form::Sort(sort, _) => Kind::Sort(sort, children.into()),
            Form::Call(symbol, _) => {
                let (types, args) = children.split_at(signature[symbol].params.len());
                Kind::Call { symbol, types: types.into(), args: args.into() }
            }
            Form::Numeral(sort, ref number) => Kind::Numeral(sort, UBig::from_words(number.limbs())),
            Form::Apply(..) => Kind::App(child(0), child(1)),
            Form::Lambda { variable, .. } => Kind::Lam { name: name(variable), domain: child(0), body: child(1) },
            Form::Pi { variable, .. } => Kind::Pi { name: name(variable), domain: child(0), body: child(1) },
            Form::Let { variable, .. } => {
                Kind::Let { name: name(variable), ty: child(0), value: child(1), body: child(2) }
            }
            Form::Match(..) | Form::Case(_) => unreachable!("only the printer makes one"),
        });
        if term.loose() == 0 {
            closed[id.0 as usize] = Some(term.clone());
        } else {
            open.insert((id, depth, scope), term.clone());
        }
        results.truncate(start);
        results.push(term);
    }
    Ok(results.swap_remove(0))
}

struct Builder<'a> {
    context: &'a Context,
    binders: Binders,
    /// Nodes beyond this many become `…`.
    most_nodes: usize,
    forms: Forms,
    /// The variables in scope, outermost first.
    bound: Vec<Variable>,
    /// The variables of the context that occur, by index.
    free: FxHashMap<usize, Variable>,
}

enum Task<'a> {
    Visit(&'a Term),
    Bind(&'a Name),
    /// Its children are the results from this position on.
    Build(&'a Term, usize),
}

impl<'a> Builder<'a> {
    fn new(context: &'a Context, binders: Binders, most_nodes: usize) -> Builder<'a> {
        Builder { context, binders, most_nodes, forms: Forms::default(), bound: Vec::new(), free: FxHashMap::default() }
    }

    fn build(mut self, term: &Term) -> Result<(Forms, FormId), Stop> {
        let (mut tasks, mut results) = (vec![Task::Visit(term)], Vec::new());
        let mut known = FxHashMap::default();
        while let Some(task) = tasks.pop() {
            match task {
                Task::Visit(term) => {
                    if self.most_nodes == usize::MAX {
                        stack::poll()?;
                    }
                    if let Some(&form) = term.is_shared().then(|| known.get(&self.key(term))).flatten() {
                        results.push(form);
                    } else if self.forms.node_count() + tasks.len() > self.most_nodes && term.size() > 1 {
                        let rest = self.forms.variable(Some("…".into()));
                        results.push(self.forms.add(Form::Variable(rest)));
                    } else {
                        tasks.push(Task::Build(term, results.len()));
                        let first = tasks.len();
                        for (child, binders) in term.kind().children() {
                            if let (Kind::Lam { name, .. } | Kind::Pi { name, .. } | Kind::Let { name, .. }, 1) =
                                (term.kind(), binders)
                            {
                                tasks.push(Task::Bind(name));
                            }
                            tasks.push(Task::Visit(child));
                        }
                        tasks[first..].reverse();
                    }
                }
                Task::Bind(name) => {
                    let name = (self.binders == Binders::Named).then(|| name.to_string());
                    self.bound.push(self.forms.variable(name));
                }
                Task::Build(term, start) => {
                    let form = self.form(term, &results[start..]);
                    let form = self.forms.add(form);
                    if term.is_shared() {
                        known.insert(self.key(term), form);
                    }
                    results.truncate(start);
                    results.push(form);
                }
            }
        }
        Ok((self.forms, results[0]))
    }

    /// An open term means the same only under the same binder.
    fn key(&self, term: &Term) -> (usize, Option<Variable>) {
        (term.address(), self.bound.last().copied().filter(|_| term.loose() > 0))
    }

    fn form(&mut self, term: &Term, children: &[FormId]) -> Form {
        let mut unbind = || self.bound.pop().expect("a binder is entered before it is built");
        match *term.kind() {
            Kind::Star => Form::Star,
            Kind::Box => Form::Kind,
            Kind::Global(global) => Form::Global(global),
            Kind::Sort(sort, _) => Form::Sort(sort, children.into()),
            Kind::Call { symbol, .. } => Form::Call(symbol, children.into()),
            Kind::Numeral(sort, ref number) => Form::Numeral(sort, Natural::from_limbs(number.as_words().to_vec())),
            Kind::App(..) => Form::Apply(children[0], children[1]),
            Kind::Lam { .. } => Form::Lambda { variable: unbind(), domain: children[0], body: children[1] },
            Kind::Pi { .. } => Form::Pi { variable: unbind(), domain: children[0], body: children[1] },
            Kind::Let { .. } => {
                Form::Let { variable: unbind(), ty: children[0], value: children[1], body: children[2] }
            }
            Kind::Var(Index(index)) => Form::Variable(self.variable(index as usize)),
        }
    }

    fn variable(&mut self, index: usize) -> Variable {
        let Some(index) = index.checked_sub(self.bound.len()) else { return self.bound[self.bound.len() - 1 - index] };
        *self.free.entry(index).or_insert_with(|| {
            let Some(level) = self.context.len().checked_sub(index + 1) else { return self.forms.variable(None) };
            // A variable that later ones hide gets a prime for each.
            let name = &self.context[level].0;
            let hidden = self.context[level + 1..].iter().filter(|(other, _)| other == name && &**name != "_").count();
            self.forms.variable(Some(if hidden < 4 {
                format!("{name}{}", "'".repeat(hidden))
            } else {
                format!("{name}'{hidden}")
            }))
        })
    }
}
