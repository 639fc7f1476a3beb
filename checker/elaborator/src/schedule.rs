//! The order in which the sorts and the function symbols between two `rule` declarations are elaborated.
//!
//! They are visible in all that text, but may use the definitions above them. The *simple* ones come first, all at once:
//! they have algebraic types, and mention only simple ones. Any other group of mutual declarations follows all that it
//! mentions, definitions included.

use super::Scope;
use super::free::{Mention, Walk};
use super::scope::Found;
use cac_frontend::Span;
use cac_frontend::syntax::{Binders, Declaration, File, Name, Word};
use cac_runtime::catalog::Head;
use cac_runtime::control::Stop;
use cac_schema::{Signature, graph};
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Range;

/// Declarations are known by their positions in the file.
#[derive(Default)]
pub(super) struct Schedule {
    pub simple: Vec<usize>,
    /// Each after all that it mentions.
    pub groups: Vec<Group>,
    /// The names in simple declarations that mean an import, though a definition above has them too, with its place.
    pub passed_over: Vec<(Name, Span)>,
}

pub(super) struct Group {
    pub members: Vec<usize>,
    /// The last definition that it needs.
    pub after: Option<usize>,
}

/// What one declaration mentions.
#[derive(Default)]
struct Needs {
    declarations: Vec<usize>,
    /// Definitions that it would do without if it were simple, by a name or an operator that an import has too.
    optional: Vec<(usize, Option<Word>)>,
    is_simple: bool,
}

struct Planner<'a> {
    file: &'a File,
    scope: &'a Scope,
    signature: &'a Signature,
    /// The declarations that give each name its meaning.
    sorts: FxHashMap<&'a str, usize>,
    symbols: FxHashMap<Word, usize>,
    globals: FxHashMap<Word, usize>,
    targets: FxHashMap<Word, Vec<Word>>,
}

/// The names that a declaration gives to sorts and symbols.
pub(super) fn names(declaration: &Declaration) -> Vec<Name> {
    match declaration {
        Declaration::Sort(sort) => [sort.name].into_iter().chain(sort.constructors.iter().map(|it| it.name)).collect(),
        Declaration::Function(function) => vec![function.name],
        _ => Vec::new(),
    }
}

impl Schedule {
    pub fn new(file: &File, part: Range<usize>, scope: &Scope, signature: &Signature) -> Result<Schedule, Stop> {
        let planner = Planner::new(file, part.clone(), scope, signature);
        let is_member = |&at: &usize| matches!(file.declarations[at], Declaration::Sort(_) | Declaration::Function(_));
        let members = Vec::from_iter(part.filter(is_member));
        let known = std::cell::RefCell::new(vec![None; file.word_count()]);
        let is_symbol =
            |word: Word| *known.borrow_mut()[word.0 as usize].get_or_insert_with(|| planner.is_symbol(word));
        let (mut walk, mut needs) = (Walk::new(file, &is_symbol), FxHashMap::default());
        for &position in &members {
            needs.insert(position, planner.needs(position, &mut walk)?);
        }
        let mut schedule = Schedule::default();
        if needs.values().all(|it| it.is_simple && it.optional.is_empty()) {
            return Ok(Schedule { simple: members, ..schedule });
        }
        // For each declaration that is not simple, the last definition that it needs.
        let mut stages = FxHashMap::<usize, Option<usize>>::default();
        for members in graph::components(&members, |position| needs[&position].declarations.clone()) {
            let own = || members.iter().map(|member| &needs[member]);
            let used = || own().flat_map(|needs| &needs.declarations);
            if own().all(|needs| needs.is_simple) && !used().any(|used| stages.contains_key(used)) {
                for &member in &members {
                    let (span, named) = (names(&file.declarations[member])[0].span, needs[&member].optional.iter());
                    let definitions = named.filter_map(|&(at, word)| match &file.declarations[at] {
                        Declaration::Global(global) => Some((Name { word: word?, span }, global.name.span)),
                        _ => None,
                    });
                    schedule.passed_over.extend(definitions);
                }
                schedule.simple.extend(members);
                continue;
            }
            let stage = |used: &usize| if needs.contains_key(used) { *stages.get(used)? } else { Some(*used) };
            let after = used().chain(own().flat_map(|needs| &needs.optional).map(|it| &it.0)).filter_map(stage).max();
            stages.extend(members.iter().map(|&member| (member, after)));
            schedule.groups.push(Group { members, after });
        }
        schedule.simple.sort_unstable();
        schedule.groups.sort_by_key(|group| group.after);
        Ok(schedule)
    }
}

impl<'a> Planner<'a> {
    fn new(file: &'a File, part: Range<usize>, scope: &'a Scope, signature: &'a Signature) -> Planner<'a> {
        let (sorts, symbols, globals, targets) = Default::default();
        let mut planner = Planner { file, scope, signature, sorts, symbols, globals, targets };
        for (position, declaration) in file.declarations.iter().enumerate().rev() {
            match declaration {
                Declaration::Infix(infix) => {
                    planner.targets.entry(infix.operator.word).or_default().push(infix.target.word)
                }
                _ if !part.contains(&position) => {}
                Declaration::Sort(sort) => {
                    planner.sorts.insert(&file[sort.name.word], position);
                    planner.symbols.extend(sort.constructors.iter().map(|it| (it.name.word, position)));
                }
                Declaration::Function(function) => _ = planner.symbols.insert(function.name.word, position),
                Declaration::Global(global) => _ = planner.globals.insert(global.name.word, position),
                _ => {}
            }
        }
        planner
    }

    /// Whether a name on a left side may be anything but a variable.
    fn is_symbol(&self, word: Word) -> bool {
        let (name, is_symbol) = (&self.file[word], |head: &Head| matches!(head, Head::Symbol(_)));
        match self.symbols.get(&word).map(|&at| &self.file.declarations[at]) {
            Some(Declaration::Function(function)) => !function.is_theorem,
            Some(_) => true,
            None => {
                name.contains('.') || !matches!(self.scope.find(name, |it| it.term.filter(is_symbol)), Found::Nothing)
            }
        }
    }

    fn needs(&self, position: usize, walk: &mut Walk) -> Result<Needs, Stop> {
        let (file, mut needs) = (self.file, Needs { is_simple: true, ..Needs::default() });
        let is_plain = |binders: Binders| file[binders].iter().all(|it| it.ty.is_none());
        let is_explicit = |binders: Binders| file[binders].iter().all(|it| !it.implicit);
        let (params, rules) = match &file.declarations[position] {
            Declaration::Sort(sort) => {
                sort.kind
                    .into_iter()
                    .chain(file[sort.params].iter().filter_map(|it| it.ty))
                    .try_for_each(|it| walk.term(it))?;
                for constructor in &sort.constructors {
                    walk.binders(constructor.fields)?;
                    constructor.output.map_or(Ok(()), |output| walk.term(output))?;
                    walk.leave(0);
                    needs.is_simple &= is_explicit(constructor.fields) && constructor.output.is_none();
                }
                needs.is_simple &= sort.kind.is_none();
                (sort.params, &[][..])
            }
            Declaration::Function(function) => {
                file[function.params].iter().filter_map(|it| it.ty).try_for_each(|kind| walk.term(kind))?;
                walk.binders(function.inputs)?;
                walk.term(function.output)?;
                walk.leave(0);
                needs.is_simple = is_explicit(function.inputs) && !function.is_theorem;
                (function.params, &function.rules.all[..])
            }
            _ => return Ok(needs),
        };
        needs.is_simple &= is_plain(params);
        let in_types = walk.found.len();
        rules.iter().try_for_each(|rule| walk.rule(rule))?;
        let mut seen = FxHashSet::default();
        for (number, mention) in walk.found.drain(..).enumerate() {
            let in_type = number < in_types;
            let is_param = |word: Word| file[params].iter().any(|it| it.name.word == word);
            match mention {
                Mention::Variable | Mention::Term => needs.is_simple &= !in_type,
                _ if !seen.insert((mention, in_type)) => {}
                Mention::Name(word) if is_param(word) && (in_type || !self.symbols.contains_key(&word)) => {}
                Mention::Name(word) => self.name(position, word, in_type, &mut needs),
                Mention::Operator(word) => self.operator(position, word, in_type, &mut needs),
                Mention::Type => needs.is_simple = false,
            }
        }
        Ok(needs)
    }

    fn name(&self, position: usize, word: Word, in_type: bool, needs: &mut Needs) {
        let name = &*self.file[word];
        let (prefix, suffix) = name.rsplit_once('.').unzip();
        let sort = self.sorts.get(prefix.unwrap_or(name)).copied();
        let symbol = self.symbols.get(&word).copied().filter(|_| !in_type || sort.is_none());
        needs.declarations.extend(sort.into_iter().chain(symbol));
        let known =
            |name: &str, is_type: bool| match self.scope.find(name, |it| if is_type { it.sort } else { it.term }) {
                Found::One(head) => Some(head),
                _ => None,
            };
        let imported = || known(name, in_type).or_else(|| known(name, !in_type));
        let imported = if sort.or(symbol).is_none() { imported().or_else(|| known(prefix?, true)) } else { None };
        let is_type =
            sort.is_some() && prefix.is_none() || matches!(imported, Some(Head::Sort(_))) && suffix != Some("rec");
        let is_simple = imported.is_none_or(|head| self.is_simple(head)) && suffix != Some("ind");
        match self.globals.get(&word).copied().filter(|&at| at < position) {
            Some(global) if is_simple && imported.is_some() => needs.optional.push((global, Some(word))),
            Some(global) => (needs.is_simple, _) = (false, needs.declarations.push(global)),
            None => {}
        }
        needs.is_simple &= is_simple && (!in_type || is_type || sort.or(symbol).is_none() && imported.is_none());
    }

    /// It needs the targets that might be chosen. So that two of them do not seem mutual, one that is not algebraic must
    /// lie above, or be the only one.
    fn operator(&self, position: usize, word: Word, in_type: bool, needs: &mut Needs) {
        let (imported, targets) =
            (self.scope.operators(&self.file[word]), self.targets.get(&word).map_or(&[][..], |it| it));
        let suits = |head: Head| self.is_simple(head) && matches!(head, Head::Sort(_)) == in_type;
        let mut is_simple = imported.iter().any(|(operator, _)| suits(operator.target));
        let mut globals = Vec::new();
        for target in targets {
            let (sort, symbol) = (self.sorts.get(&*self.file[*target]).copied(), self.symbols.get(target).copied());
            is_simple |= if in_type { sort.is_some() } else { symbol.is_some() };
            let is_needed =
                |&at: &usize| at <= position || imported.len() + targets.len() == 1 || self.may_be_algebraic(at);
            needs
                .declarations
                .extend(sort.into_iter().chain(symbol.filter(|_| !in_type || sort.is_none())).filter(is_needed));
            globals.extend(self.globals.get(target).copied().filter(|&at| at < position));
        }
        match is_simple || imported.is_empty() && targets.is_empty() {
            true => needs.optional.extend(globals.into_iter().map(|global| (global, None))),
            false => (needs.is_simple, _) = (false, needs.declarations.extend(globals)),
        }
    }

    fn may_be_algebraic(&self, position: usize) -> bool {
        match &self.file.declarations[position] {
            Declaration::Sort(sort) => sort.kind.is_none(),
            Declaration::Function(function) => {
                self.file[function.inputs].iter().all(|it| &*self.file[it.name.word] == "_")
            }
            _ => false,
        }
    }

    fn is_simple(&self, head: Head) -> bool {
        match head {
            Head::Sort(sort) => self.signature[sort].is_simple,
            Head::Symbol(symbol) => self.signature[symbol].is_simple,
            Head::Global(_) => false,
        }
    }
}
