//! Reads a value back as a term, keeping its sharing: in normal form, or folded as it stands.

use super::value::{Tag, Value};
use super::{Body, Evaluator, Scope};
use crate::substitute::substitute;
use crate::{GlobalId, Kind, Name, SortId, Stop, SymbolId, Term};
use rustc_hash::FxHashMap;

/// About what a node of a term takes, with the lists of its children.
const TERM_BYTES: usize = 160;

/// The value that a task reads is on top of the evaluator's stack.
enum Task {
    Visit,
    /// Goes under the binder of a closure, whose domain is done.
    Enter,
    /// Builds a node with this head from so many results. One that may be shared is remembered under its identity.
    Build((Tag, u32), usize, Option<usize>),
}

#[derive(Default)]
struct Quoter {
    /// The variables with lower numbers are those of the context, by level.
    context: u32,
    /// Present if nothing is to be evaluated: the scope in which each of those variables stands for itself.
    folded: Option<Scope>,
    tasks: Vec<Task>,
    results: Vec<Term>,
    /// The binders that are entered, and the depth at which each fresh variable was bound.
    depth: u32,
    levels: FxHashMap<u64, u32>,
    /// Any other variables, with the indices that they get after those of the context.
    beyond: FxHashMap<u64, u32>,
    /// By identity and, unless the term is closed, depth.
    known: FxHashMap<(usize, Option<u32>), Term>,
    /// Sorts, constants and small numerals, of which a large term has many.
    atoms: FxHashMap<Value, Term>,
    /// The name of every binder of a normal form, once there is one.
    name: Option<Name>,
}

impl Evaluator<'_> {
    /// The normal form of a value whose variables are numbered by their levels in a context of this depth.
    pub(super) fn normal_form(&mut self, value: Value, context: u32) -> Result<Term, Stop> {
        self.read(value, &mut Quoter { context, ..Quoter::default() })
    }

    /// A value as it was written, in a scope whose variables are numbered by their levels.
    pub(crate) fn quote(&mut self, value: Value, scope: Scope) -> Result<Term, Stop> {
        self.read(value, &mut Quoter { context: self.depth(scope), folded: Some(scope), ..Quoter::default() })
    }

    /// See [`super::code::Instruction::Avoid`], whose operands are on the stack from `top` on.
    pub(super) fn avoid(&mut self, top: usize, abstracted: usize) -> Result<Option<Value>, Stop> {
        let (last, mut quoter) = (self.stack.len() - 1, Quoter::default());
        let (mut normal, end) = (self.read(self.stack[last], &mut quoter)?, last - 2 * abstracted);
        if self.stack[top..end].iter().any(|&variable| quoter.beyond.contains_key(&self.variable_number(variable))) {
            return Ok(None);
        }
        // A closure or a folded form may still hold a variable that the normal form has lost.
        if abstracted == 0 && quoter.name.is_none() && !self.is_lazy() {
            return Ok(Some(self.stack[last]));
        }
        let mut values = vec![Value::STAR; quoter.beyond.len()];
        for (&number, &index) in &quoter.beyond {
            values[quoter.beyond.len() - 1 - index as usize] = self.variable(number, None);
        }
        if abstracted > 0 {
            // The scope gains the types on the outside, so that no index changes.
            let (pairs, count) = (&self.stack[end..last], abstracted as u32);
            let index = |pair: &[Value]| quoter.beyond.get(&self.variable_number(pair[1])).copied();
            let bound: Vec<Option<u32>> = pairs.chunks(2).rev().map(index).collect();
            let own = |index: u32| bound.iter().position(|&it| it == Some(index)).map(|it| it as u32);
            let domain = |earlier: u32| ("x".into(), Term::var(values.len() as u32 + 2 * earlier));
            let body = substitute(&normal, |index| Term::var(own(index).unwrap_or(index + count)));
            normal = body.lambdas(&Vec::from_iter((0..count).map(domain)));
            values.splice(..0, pairs.chunks(2).rev().map(|pair| pair[0]));
        }
        let scope = self.frame(&values);
        self.sources.is_lasting = true;
        self.eval(&normal, scope).map(Some)
    }

    fn read(&mut self, value: Value, quoter: &mut Quoter) -> Result<Term, Stop> {
        let (floor, identities, outside) = (self.stack.len(), self.identities.values.len(), self.meter.outside);
        self.stack.push(value);
        let mut outcome = self.visit(quoter);
        while let (Ok(()), Some(task)) = (&outcome, quoter.tasks.pop()) {
            outcome = match task {
                Task::Visit => self.visit(quoter),
                Task::Enter => self.enter_binder(quoter),
                Task::Build(head, count, identity) => self.build_term(quoter, head, count, identity),
            };
        }
        self.stack.truncate(floor);
        self.identities.truncate(identities);
        self.meter.outside = outside;
        outcome.map(|()| quoter.results.swap_remove(0))
    }

    fn visit(&mut self, quoter: &mut Quoter) -> Result<(), Stop> {
        self.tick()?;
        let mut value = self.stack.pop().expect("a task has its value");
        let is_at_home =
            |(term, scope): &(&Term, Scope)| term.loose() == 0 || quoter.depth == 0 && Some(*scope) == quoter.folded;
        if let Some((term, _)) = quoter.folded.and(self.origin(value)).filter(is_at_home) {
            quoter.results.push(term.clone());
            return Ok(());
        }
        value = if quoter.folded.is_some() { self.surface(value)? } else { self.force(value)? };
        let head = self.heap.head(value);
        let term = match head {
            _ if let Some(known) = quoter.atoms.get(&value).filter(|_| !value.is_address()) => known.clone(),
            (Tag::Variable, _) => Term::var(quoter.index(self.variable_number(value))),
            (Tag::Numeral, _) => Term::new(Kind::Numeral(SortId(head.1), self.number(value).unwrap_or_default())),
            _ if !value.is_address() => self.node_term(quoter, head, Vec::new())?,
            _ => return self.descend(quoter, value, head),
        };
        const MOST_ATOMS: usize = 1024;
        if !value.is_address() && quoter.atoms.len() < MOST_ATOMS {
            quoter.atoms.entry(value).or_insert_with(|| term.clone());
        }
        self.meter.outside += if term.is_shared() { 0 } else { TERM_BYTES + size_of_val(self.heap.parts(value)) };
        quoter.results.push(term);
        Ok(())
    }

    fn descend(&mut self, quoter: &mut Quoter, value: Value, head: (Tag, u32)) -> Result<(), Stop> {
        let identity = self.heap.meet(value).then(|| self.identities.of(value));
        let known =
            |identity| [None, Some(quoter.depth)].iter().find_map(|&depth| quoter.known.get(&(identity, depth)));
        if let Some(term) = identity.and_then(known) {
            quoter.results.push(term.clone());
            return Ok(());
        }
        self.meter.outside += TERM_BYTES;
        if let Tag::Lambda | Tag::Pi = head.0 {
            let domain = self.domain(value)?;
            self.stack.extend([value, domain]);
            quoter.tasks.extend([Task::Build(head, 2, identity), Task::Enter, Task::Visit]);
        } else {
            let parts = if head.0 == Tag::Unknown { &[] } else { self.heap.parts(value) };
            self.stack.extend(parts.iter().rev());
            quoter.tasks.push(Task::Build(head, parts.len(), identity));
            quoter.tasks.extend(parts.iter().map(|_| Task::Visit));
        }
        Ok(())
    }

    fn enter_binder(&mut self, quoter: &mut Quoter) -> Result<(), Stop> {
        let (closure, variable) = (self.stack.pop().expect("a task has its value"), self.fresh());
        quoter.levels.insert(self.variable_number(variable), quoter.depth);
        quoter.depth += 1;
        let body = self.instantiate(Body(closure), variable)?;
        self.stack.push(body);
        self.visit(quoter)
    }

    fn build_term(
        &mut self,
        quoter: &mut Quoter,
        head: (Tag, u32),
        count: usize,
        identity: Option<usize>,
    ) -> Result<(), Stop> {
        let children = quoter.results.split_off(quoter.results.len() - count);
        let term = self.node_term(quoter, head, children)?;
        quoter
            .known
            .extend(identity.map(|identity| ((identity, (term.loose() > 0).then_some(quoter.depth)), term.clone())));
        quoter.results.push(term);
        Ok(())
    }

    fn node_term(&self, quoter: &mut Quoter, (tag, id): (Tag, u32), mut children: Vec<Term>) -> Result<Term, Stop> {
        let pair = |children: Vec<Term>| <[Term; 2]>::try_from(children).expect("it has two parts");
        Ok(Term::new(match tag {
            Tag::Star => Kind::Star,
            Tag::Box => Kind::Box,
            Tag::Global => Kind::Global(GlobalId(id)),
            Tag::Sort => Kind::Sort(SortId(id), children.into()),
            Tag::Symbol => {
                let types = children.drain(..self.environment[SymbolId(id)].profile.params.len()).collect();
                return Ok(self.environment.call(SymbolId(id), types, children));
            }
            Tag::Application => {
                let [function, argument] = pair(children);
                Kind::App(function, argument)
            }
            Tag::Lambda | Tag::Pi => {
                let ([domain, body], anonymous) = (pair(children), quoter.name.get_or_insert_with(|| "x".into()));
                let name = match self.term(id).kind() {
                    Kind::Lam { name, .. } | Kind::Pi { name, .. } if quoter.folded.is_some() => name.clone(),
                    _ => anonymous.clone(),
                };
                quoter.depth -= 1;
                if tag == Tag::Pi { Kind::Pi { name, domain, body } } else { Kind::Lam { name, domain, body } }
            }
            // What holds a metavariable has no normal form yet.
            _ => return Err(Stop::Steps),
        }))
    }
}

impl Quoter {
    fn index(&mut self, variable: u64) -> u32 {
        if let Some(level) = self.levels.get(&variable) {
            return self.depth - 1 - level;
        }
        let next = self.beyond.len() as u32;
        self.depth
            + match u32::try_from(variable) {
                Ok(level) if level < self.context => self.context - 1 - level,
                _ => self.context + *self.beyond.entry(variable).or_insert(next),
            }
    }
}
