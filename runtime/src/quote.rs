//! Reads a value back as a fully explicit normal form.
//!
//! Values lack the types of binders, the type arguments of constructors and the sorts of numerals. All three follow
//! from the type of the whole, so reading back is directed by types. It does not recurse on the value.
//!
//! The types of a simple symbol's arguments come from the catalog. For any other, its type is evaluated and applied.

use crate::catalog::{Role, SortId, SortProfile, SymbolId, SymbolProfile, Type};
use crate::control::Stop;
use crate::form::{Form, FormId, Forms, Variable};
use crate::layout::Tag;
use crate::machine::{Abort, Job};
use crate::numerals::Natural;
use crate::program::{BytecodeId, Head};
use crate::stack;
use crate::value::{Value, WordMap};
use std::rc::Rc;

/// Nodes are charged to the memory limit in batches of this many, at [`NODE_BYTES`] each.
const BATCH: usize = 1 << 12;
const NODE_BYTES: usize = 96;

pub(crate) fn normal_form(
    job: Job,
    context: &[BytecodeId],
    term: BytecodeId,
    ty: BytecodeId,
) -> Result<(Forms, FormId), Abort> {
    let mut reader = Reader::new(job);
    let mut environment = Value::UNIT;
    for &declared in context {
        let outer = reader.keep(environment.retain());
        environment = job.bind(environment, reader.bind(Declared::Unevaluated(declared, outer)).0)?;
    }
    reader.keep(environment);
    let value = reader.keep(job.run(term, environment)?);
    let ty = reader.evaluate_type(ty, environment)?;
    reader.finish(value, ty)
}

pub(crate) struct Reader<'a> {
    job: Job<'a>,
    forms: Forms,
    types: Vec<Ty>,
    type_ids: WordMap<Ty, TyId>,
    /// The types of a symbol's arguments, then its output type, for each instance.
    profiles: WordMap<(SymbolId, Tys), Tys>,
    variables: WordMap<Value, (Variable, Declared)>,
    free: FreeVariables<'a>,
    known: WordMap<Subject, FormId>,
    tasks: Vec<Task>,
    results: Vec<FormId>,
    /// Values that stay alive to the end, so that their addresses can be keys.
    kept: Vec<Value>,
    charged: usize,
}

/// Gives the name and the type of a variable that the reader has not bound.
pub(crate) type FreeVariables<'a> = &'a dyn Fn(Value) -> Option<(String, Rc<Type>)>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct TyId(u32);

type Tys = Rc<[TyId]>;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Ty {
    /// A simple sort.
    Sort(SortId, Tys),
    Arrow(TyId, TyId),
    /// `Type`, a product, another sort or a stuck type.
    Other(Value),
}

/// The type of a variable.
#[derive(Clone, Copy)]
enum Declared {
    Known(TyId),
    Unevaluated(BytecodeId, Value),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Subject {
    Value(Value, TyId),
    Type(TyId),
}

/// Each task but `Read` takes its parts from the results.
enum Task {
    Read(Subject),
    Remember(Subject),
    Sort(SortId, usize),
    Call(SymbolId, usize),
    Successors(SymbolId, u64),
    Apply,
    Lambda(Variable),
    Pi(Variable),
}

impl<'a> Reader<'a> {
    pub fn new(job: Job<'a>) -> Reader<'a> {
        Reader {
            job,
            forms: Forms::default(),
            types: Vec::new(),
            type_ids: WordMap::default(),
            profiles: WordMap::default(),
            variables: WordMap::default(),
            free: &|_| None,
            known: WordMap::default(),
            tasks: Vec::new(),
            results: Vec::new(),
            kept: Vec::new(),
            charged: 0,
        }
    }

    pub fn with_free_variables(mut self, free: FreeVariables<'a>) -> Reader<'a> {
        self.free = free;
        self
    }

    /// Reads back a borrowed value.
    pub fn finish(mut self, value: Value, ty: TyId) -> Result<(Forms, FormId), Abort> {
        self.tasks.push(Task::Read(Subject::Value(value, ty)));
        while let Some(task) = self.tasks.pop() {
            self.perform(task)?;
        }
        Ok((std::mem::take(&mut self.forms), self.results[0]))
    }

    /// An algebraic type, with `parameters` for its parameters.
    pub fn instantiate(&mut self, ty: &Type, parameters: &[TyId]) -> TyId {
        let ty = match ty {
            Type::Param(position) => return parameters[*position as usize],
            Type::Sort(sort, inner) => {
                Ty::Sort(*sort, inner.iter().map(|ty| self.instantiate(ty, parameters)).collect())
            }
            Type::Arrow(from, to) => Ty::Arrow(self.instantiate(from, parameters), self.instantiate(to, parameters)),
            Type::Dependent => Ty::Other(Value::UNIT),
        };
        self.intern(ty)
    }

    fn perform(&mut self, task: Task) -> Result<(), Abort> {
        let form = match task {
            Task::Read(subject) => return self.read(subject),
            Task::Remember(subject) => {
                self.known.insert(subject, self.results[self.results.len() - 1]);
                return Ok(());
            }
            Task::Sort(sort, count) => Form::Sort(sort, self.results.split_off(self.results.len() - count).into()),
            Task::Call(symbol, count) => {
                let parts = self.results.split_off(self.results.len() - count);
                self.call(symbol, parts)
            }
            Task::Successors(_, 0) => return Ok(()),
            Task::Successors(successor, count) => {
                self.tasks.push(Task::Successors(successor, count - 1));
                Form::Call(successor, self.results.pop().into_iter().collect())
            }
            Task::Apply | Task::Lambda(_) | Task::Pi(_) => {
                let (second, first) = self.results.pop().zip(self.results.pop()).expect("two parts were read");
                match task {
                    Task::Lambda(variable) => Form::Lambda { variable, domain: first, body: second },
                    Task::Pi(variable) => Form::Pi { variable, domain: first, body: second },
                    _ => Form::Apply(first, second),
                }
            }
        };
        self.emit(form)
    }

    fn read(&mut self, subject: Subject) -> Result<(), Abort> {
        if !matches!(subject, Subject::Value(value, _) if value.is_cell() && !value.is_shared()) {
            if let Some(&form) = self.known.get(&subject) {
                self.results.push(form);
                return Ok(());
            }
            if !matches!(subject, Subject::Value(value, _) if value.as_small().is_some()) {
                self.tasks.push(Task::Remember(subject));
            }
        }
        match subject {
            Subject::Value(value, ty) => return self.read_value(value, ty),
            Subject::Type(ty) => match self.types[ty.0 as usize].clone() {
                Ty::Sort(sort, inner) => {
                    self.then(inner.iter().map(|&ty| Subject::Type(ty)), Task::Sort(sort, inner.len()))
                }
                Ty::Arrow(from, to) => {
                    let unused = self.forms.variable(None);
                    self.then([from, to].map(Subject::Type).into_iter(), Task::Pi(unused));
                }
                Ty::Other(value) => return self.read_value(value, ty),
            },
        }
        Ok(())
    }

    fn read_value(&mut self, value: Value, ty: TyId) -> Result<(), Abort> {
        let catalog = self.job.program.catalog();
        match (value.tag(), self.head(value)) {
            _ if value.is_closed_numeral() => return self.emit(Form::Numeral(self.sort(ty)?.0, value.natural())),
            (Some(Tag::STAR), _) => return self.emit(Form::Star),
            (Some(Tag::KIND), _) => return self.emit(Form::Kind),
            (Some(Tag::SUCCESSORS), _) => {
                let (count, base) = value.successors();
                let numeral = catalog.sort_profile(self.sort(ty)?.0).numeral.ok_or_else(ill_typed)?;
                let fits = |&count: &u64| count < (self.job.machine.control.memory_limit() / NODE_BYTES) as u64;
                let count = count.as_small().filter(fits).ok_or_else(too_long)?;
                self.then([Subject::Value(base, ty)].into_iter(), Task::Successors(numeral.successor, count));
            }
            (Some(Tag::ARRAY), _) => {
                let cells = self.keep(self.job.machine.heap.unpack(value)?);
                return self.read_value(cells, ty);
            }
            (Some(Tag::PI), _) => {
                let domain = self.as_type(value.fields()[0])?;
                let (argument, variable) = self.bind(Declared::Known(domain));
                let body = self.keep(self.job.apply(value.fields()[1], argument)?);
                self.then([Subject::Type(domain), Subject::Value(body, ty)].into_iter(), Task::Pi(variable));
            }
            _ if value.is_closure() => {
                let domain = self.domain(ty)?;
                let (argument, variable) = self.bind(Declared::Known(domain));
                let body = Subject::Value(self.keep(self.job.apply(value, argument)?), self.codomain(ty, argument)?);
                self.then([Subject::Type(domain), body].into_iter(), Task::Lambda(variable));
            }
            (_, Some(head @ Head::Sort(sort)))
                if let profile @ SortProfile { is_simple: false, .. } = catalog.sort_profile(sort) =>
            {
                let (kind, count) = (self.declared_type(head)?, profile.params.len() + profile.indices as usize);
                let typed = self.type_arguments(kind, &value.fields()[..count])?;
                self.then(typed.into_iter(), Task::Sort(sort, count));
            }
            (_, Some(head @ Head::Symbol(symbol)))
                if let profile @ SymbolProfile { role: Role::Constructor(sort), is_simple: false, .. } =
                    catalog.symbol_profile(symbol) =>
            {
                let Ty::Other(whole) = self.types[ty.0 as usize] else { return Err(ill_typed()) };
                let whole = Some(whole).filter(|&whole| self.head(whole) == Some(Head::Sort(*sort)));
                let params = &whole.ok_or_else(ill_typed)?.fields()[..profile.params.len()];
                let parts = [params, &value.fields()[..profile.inputs.len()]].concat();
                let declared = self.declared_type(head)?;
                let typed = self.type_arguments(declared, &parts)?;
                self.then(typed.into_iter(), Task::Call(symbol, parts.len()));
            }
            (_, Some(Head::Sort(_))) => {
                let ty = self.as_type(value)?;
                self.tasks.push(Task::Read(Subject::Type(ty)));
            }
            (_, Some(Head::Symbol(symbol))) if catalog.symbol_profile(symbol).is_constructor() => {
                let (sort, parameters) = self.sort(ty)?;
                if catalog.symbol_profile(symbol).role != Role::Constructor(sort) {
                    return Err(ill_typed());
                }
                self.read_call(symbol, parameters, value.fields());
            }
            _ => self.read_stuck(value)?,
        }
        Ok(())
    }

    /// A variable, an axiom or a stuck call, with the arguments that it is applied to.
    fn read_stuck(&mut self, value: Value) -> Result<(), Abort> {
        let (mut head, mut arguments) = (value, Vec::new());
        while head.tag() == Some(Tag::APPLY) {
            arguments.push(head.fields()[1]);
            head = head.fields()[0];
        }
        arguments.reverse();
        let first_task = self.tasks.len();
        let ty = self.read_head(head, !arguments.is_empty())?;
        if let Some(ty) = ty {
            let typed = self.type_arguments(ty, &arguments)?;
            let applications = typed.into_iter().rev().flat_map(|argument| [Task::Apply, Task::Read(argument)]);
            self.tasks.splice(first_task..first_task, applications);
        }
        Ok(())
    }

    /// Also gives the type of the head, if it is `applied`.
    fn read_head(&mut self, head: Value, applied: bool) -> Result<Option<TyId>, Abort> {
        match self.head(head) {
            Some(Head::Axiom(axiom)) => {
                self.emit(Form::Global(axiom))?;
                applied.then(|| self.declared_type(Head::Axiom(axiom))).transpose()
            }
            Some(Head::Symbol(symbol)) => {
                let profile = self.job.program.catalog().symbol_profile(symbol);
                let fields = head.fields().get(..profile.params.len() + profile.inputs.len());
                let fields = fields.filter(|_| !profile.is_constructor()).ok_or_else(ill_typed)?;
                if !profile.is_simple {
                    let ty = self.declared_type(Head::Symbol(symbol))?;
                    let typed = self.type_arguments(ty, fields)?;
                    self.then(typed.into_iter(), Task::Call(symbol, fields.len()));
                    return applied
                        .then(|| fields.iter().try_fold(ty, |ty, &field| self.codomain(ty, field)))
                        .transpose();
                }
                let (types, arguments) = fields.split_at(profile.params.len());
                let parameters = types.iter().map(|&ty| self.as_type(ty)).collect::<Result<_, _>>()?;
                Ok(Some(self.read_call(symbol, parameters, arguments)))
            }
            _ => {
                if !self.variables.contains_key(&head) {
                    let (name, ty) = (self.free)(head).ok_or_else(ill_typed)?;
                    let declared = (self.forms.variable(Some(name)), Declared::Known(self.instantiate(&ty, &[])));
                    self.variables.insert(head, declared);
                }
                let (variable, declared) = self.variables[&head];
                self.emit(Form::Variable(variable))?;
                let ty = match declared {
                    _ if !applied => return Ok(None),
                    Declared::Known(ty) => ty,
                    Declared::Unevaluated(id, environment) => self.evaluate_type(id, environment)?,
                };
                self.variables.insert(head, (variable, Declared::Known(ty)));
                Ok(Some(ty))
            }
        }
    }

    /// Gives the output type.
    fn read_call(&mut self, symbol: SymbolId, parameters: Tys, arguments: &[Value]) -> TyId {
        let key = (symbol, Rc::clone(&parameters));
        let types = self.profiles.get(&key).cloned().unwrap_or_else(|| {
            let profile = self.job.program.catalog().symbol_profile(symbol);
            let all = profile.inputs.iter().chain([&profile.output]);
            let types: Tys = all.map(|ty| self.instantiate(ty, &parameters)).collect();
            self.profiles.insert(key, Rc::clone(&types));
            types
        });
        let (&output, inputs) = types.split_last().expect("there is an output");
        let arguments = arguments.iter().zip(inputs).map(|(&value, &ty)| Subject::Value(value, ty));
        let parts = parameters.iter().map(|&ty| Subject::Type(ty)).chain(arguments);
        self.then(parts, Task::Call(symbol, parameters.len() + inputs.len()));
        output
    }

    /// Pairs the arguments of a function of type `ty` with their types.
    fn type_arguments(&mut self, mut ty: TyId, arguments: &[Value]) -> Result<Vec<Subject>, Abort> {
        let mut typed = Vec::with_capacity(arguments.len());
        for (position, &argument) in arguments.iter().enumerate() {
            if position > 0 {
                ty = self.codomain(ty, arguments[position - 1])?;
            }
            typed.push(Subject::Value(argument, self.domain(ty)?));
        }
        Ok(typed)
    }

    /// A call, or a numeral if it is one that was kept in cells.
    fn call(&self, symbol: SymbolId, parts: Vec<FormId>) -> Form {
        let catalog = self.job.program.catalog();
        if let Role::Constructor(sort) = catalog.symbol_profile(symbol).role
            && catalog.sort_profile(sort).numeral.is_some()
        {
            match parts.first().map(|&part| &self.forms[part]) {
                None => return Form::Numeral(sort, Natural::default()),
                Some(Form::Numeral(_, number)) => return Form::Numeral(sort, number.successor()),
                Some(_) => {}
            }
        }
        Form::Call(symbol, parts.into())
    }

    fn then(&mut self, parts: impl DoubleEndedIterator<Item = Subject>, build: Task) {
        self.tasks.push(build);
        self.tasks.extend(parts.rev().map(Task::Read));
    }

    fn emit(&mut self, form: Form) -> Result<(), Abort> {
        if self.forms.node_count() % BATCH == BATCH - 1 {
            self.job.machine.control.check()?;
            self.job.machine.control.charge(BATCH * NODE_BYTES)?;
            self.charged += BATCH * NODE_BYTES;
        }
        self.results.push(self.forms.add(form));
        Ok(())
    }

    fn bind(&mut self, declared: Declared) -> (Value, Variable) {
        let (value, variable) = (self.job.machine.fresh_variable(), self.forms.variable(None));
        self.variables.insert(value, (variable, declared));
        (value, variable)
    }

    fn keep(&mut self, value: Value) -> Value {
        self.kept.push(value);
        value
    }

    fn head(&self, value: Value) -> Option<Head> {
        self.job.program.head(value.tag()?)
    }

    fn evaluate_type(&mut self, id: BytecodeId, environment: Value) -> Result<TyId, Abort> {
        let value = self.keep(self.job.run(id, environment)?);
        self.as_type(value)
    }

    fn declared_type(&mut self, head: Head) -> Result<TyId, Abort> {
        let id = self.job.compiled(self.job.program.type_of(head)?);
        self.as_type(self.job.constant(id)?)
    }

    fn as_type(&mut self, value: Value) -> Result<TyId, Abort> {
        stack::poll()?;
        let (sort, profile) = match self.head(value) {
            Some(Head::Sort(sort))
                if let profile = self.job.program.catalog().sort_profile(sort)
                    && profile.is_simple =>
            {
                (sort, profile)
            }
            _ => return Ok(self.intern(Ty::Other(value))),
        };
        let inner = &value.fields()[..profile.params.len()];
        let inner = inner.iter().map(|&ty| self.as_type(ty)).collect::<Result<_, _>>()?;
        Ok(self.intern(Ty::Sort(sort, inner)))
    }

    fn intern(&mut self, ty: Ty) -> TyId {
        *self.type_ids.entry(ty).or_insert_with_key(|ty| {
            self.types.push(ty.clone());
            TyId(self.types.len() as u32 - 1)
        })
    }

    fn sort(&self, ty: TyId) -> Result<(SortId, Tys), Abort> {
        match &self.types[ty.0 as usize] {
            Ty::Sort(sort, parameters) => Ok((*sort, Rc::clone(parameters))),
            _ => Err(ill_typed()),
        }
    }

    fn domain(&mut self, ty: TyId) -> Result<TyId, Abort> {
        match self.types[ty.0 as usize] {
            Ty::Arrow(domain, _) => Ok(domain),
            Ty::Other(product) if product.tag() == Some(Tag::PI) => self.as_type(product.fields()[0]),
            _ => Err(ill_typed()),
        }
    }

    fn codomain(&mut self, ty: TyId, argument: Value) -> Result<TyId, Abort> {
        match self.types[ty.0 as usize] {
            Ty::Arrow(_, codomain) => Ok(codomain),
            Ty::Other(product) if product.tag() == Some(Tag::PI) => {
                let codomain = self.keep(self.job.apply(product.fields()[1], argument)?);
                self.as_type(codomain)
            }
            _ => Err(ill_typed()),
        }
    }
}

impl Drop for Reader<'_> {
    fn drop(&mut self) {
        self.job.machine.spent.borrow_mut().append(&mut self.kept);
        self.job.machine.control.release(self.charged);
    }
}

fn too_long() -> Stop {
    Stop::Size("the normal form has too many successors of a stuck term to be written out".into())
}

fn ill_typed() -> Abort {
    Stop::Fault("the normal form does not have the term's type, which rules that are not confluent can cause".into())
        .into()
}
