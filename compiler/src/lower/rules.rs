//! Lowers the decision tree of a symbol. A node with several parents becomes a join point at its dominator.

use super::lowerer::{Binding, Lowering};
use crate::ir::{Arm, Atom, Block, Case, End, Key, Let, Mode, Op, Rep, Test, Var};
use crate::matching::{Guard, Node, NodeId, Path, Patterns, Place, STUCK, Shape, Tree};
use crate::representation::constant_function;
use cac_runtime::catalog::{Role, SortId, SymbolId, Type};
use cac_runtime::control::Stop;
use cac_runtime::layout::{self, Tag};
use cac_runtime::program::Head;
use cac_runtime::stack;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

impl Lowering<'_, '_> {
    pub fn rules(&mut self, symbol: SymbolId, reps: &[Rep], args: &[Atom], result: Rep) -> Result<Block, Stop> {
        let signature = self.lowerer.signature;
        let tree =
            Tree::new(signature, Patterns::new(&self.lowerer.repr, symbol, signature.rules(symbol), self.mode)?)?;
        let (types, arguments) = args.split_at(args.len() - self.lowerer.signature[symbol].inputs.len());
        let erased = reps.iter().map(|&denotes| Binding { value: Atom::UNIT, denotes });
        self.scope = types.iter().copied().map(Binding::of).chain(erased).collect();
        // A parameter of a higher kind is erased too, but may still be applied.
        let mut lets = Vec::new();
        for (position, (_, kind)) in signature.environment()[symbol].profile.params.iter().enumerate().take(reps.len())
        {
            let arity =
                std::iter::successors(Some(kind), |kind| kind.kind().children().nth(1).map(|it| it.0)).count() - 1;
            if arity > 0 {
                self.scope[position].value = self.whole(&constant_function(arity), Rep::Pointer, &mut lets)?;
            }
        }
        let argument = |(position, &atom): (usize, &Atom)| Some((tree.patterns.find(Path::Argument(position))?, atom));
        let places = arguments.iter().enumerate().filter_map(argument).collect();
        let (joins, needs) = (join_points(&tree), needs(&tree));
        let labels = FxHashMap::default();
        let mut walk = Walk { lowering: self, tree: &tree, symbol, reps, args, result, joins, needs, places, labels };
        let body = walk.node(tree.root)?;
        lets.extend(body.lets);
        Ok(Block::new(lets, body.end))
    }

    /// The body of [`Key::IsConstructor`].
    pub fn is_constructor(&mut self, sort: SortId, subject: Atom) -> Block {
        let (signature, answer) =
            (self.lowerer.signature, |truth: bool| Block::from(End::Return(Atom::numeral(truth.into()))));
        let arm = |&constructor: &SymbolId| {
            let tag = self.lowerer.repr.tag(Head::Symbol(constructor));
            let fields: Vec<Var> = signature[constructor].inputs.iter().map(|_| self.vars.fresh(Rep::Any)).collect();
            Arm {
                test: if fields.is_empty() { Test::Word(tag.atom()) } else { Test::Cell(tag) },
                fields,
                body: answer(true),
            }
        };
        let arms = signature[sort].constructors.iter().map(arm).chain([Arm::new(Test::Else, answer(false))]).collect();
        End::Case(Case { subject, arms }).into()
    }
}

/// For each node, the shared nodes that it is the nearest dominator of, parents first.
fn join_points(tree: &Tree) -> Vec<Vec<NodeId>> {
    let (mut dominators, mut parents) = (vec![None; tree.nodes.len()], vec![0; tree.nodes.len()]);
    let mut joins = vec![Vec::new(); tree.nodes.len()];
    for node in (0..=tree.root).rev() {
        if node != tree.root && parents[node] == 0 {
            continue;
        }
        if let Some(dominator) = dominators[node].filter(|_| parents[node] > 1) {
            Vec::push(&mut joins[dominator], node);
        }
        for child in tree.nodes[node].children() {
            let (mut low, mut high): (NodeId, NodeId) = (node, dominators[child].unwrap_or(node));
            while low != high {
                (low, high) = (dominators[low.min(high)].unwrap_or(tree.root), low.max(high));
            }
            dominators[child] = Some(low);
            parents[child] += 1;
        }
    }
    joins
}

/// For each node, the places that must be at hand when it starts.
fn needs(tree: &Tree) -> Vec<BTreeSet<Place>> {
    let stored = |mut place: Place| {
        let mut places = Vec::new();
        while let Path::Abstracted(body, variable) = tree.patterns.path(place) {
            places.push(variable);
            place = body;
        }
        places.push(if let Path::Base(whole) | Path::Under(whole, _) = tree.patterns.path(place) {
            whole
        } else {
            place
        });
        places
    };
    let mut needs: Vec<BTreeSet<Place>> = Vec::new();
    for node in &tree.nodes {
        let mut places: BTreeSet<Place> = node.children().flat_map(|child| &needs[child]).copied().collect();
        match node {
            Node::Stuck => {}
            Node::Rule { left, .. } => {
                let left = &tree.patterns.lefts[*left];
                let guarded = left.guards.iter().flat_map(|guard| match *guard {
                    Guard::Equal(first, second) | Guard::Avoids(first, second) => [first, second],
                    Guard::Literal(place, _) | Guard::Below(place, ..) => [place; 2],
                });
                places.extend(left.variables.iter().flatten().copied().chain(guarded).flat_map(stored));
            }
            Node::Count { place, .. } => places.extend(stored(*place)),
            Node::Switch { place, .. } => {
                places.retain(|&part| !matches!(tree.patterns.path(part), Path::Part(whole, ..) if whole == *place));
                places.extend(stored(*place));
            }
        }
        needs.push(places);
    }
    needs
}

struct Walk<'w, 'a, 's> {
    lowering: &'w mut Lowering<'a, 's>,
    tree: &'w Tree,
    symbol: SymbolId,
    reps: &'w [Rep],
    args: &'w [Atom],
    result: Rep,
    joins: Vec<Vec<NodeId>>,
    needs: Vec<BTreeSet<Place>>,
    /// The values at hand.
    places: FxHashMap<Place, Atom>,
    /// The label of each join point, and the places that are passed to it.
    labels: FxHashMap<NodeId, (Var, Vec<Place>)>,
}

impl Walk<'_, '_, '_> {
    /// Passes control to a node.
    fn edge(&mut self, node: NodeId) -> Result<Block, Stop> {
        match self.labels.get(&node) {
            Some((label, passed)) => {
                Ok(End::Jump(*label, passed.iter().map(|place| self.places[place]).collect()).into())
            }
            None => self.node(node),
        }
    }

    fn node(&mut self, node: NodeId) -> Result<Block, Stop> {
        stack::guard()?;
        let mut joins = std::mem::take(&mut self.joins[node]);
        joins.retain(|&join| join != STUCK || self.lowering.mode == Mode::General);
        for &join in &joins {
            let passed = self.needs[join].iter().copied().filter(|place| !self.places.contains_key(place)).collect();
            self.labels.insert(join, (self.lowering.vars.fresh(Rep::Word), passed));
        }
        let mut block = self.test(node)?;
        for join in joins {
            let (label, passed) = self.labels[&join].clone();
            let params: Vec<Var> = passed.iter().map(|&place| self.fresh(place)).collect::<Result<_, _>>()?;
            let handler =
                self.with(passed.into_iter().zip(params.iter().map(|&param| param.into())), |walk| walk.node(join))?;
            block = End::join(label, params, handler, block).into();
        }
        Ok(block)
    }

    fn test(&mut self, node: NodeId) -> Result<Block, Stop> {
        let (tree, mut lets) = (self.tree, Vec::new());
        let end = match &tree.nodes[node] {
            Node::Stuck => return Ok(self.stuck()),
            Node::Rule { left, otherwise } => return self.rule(*left, *otherwise),
            Node::Count { place, arms, rest } => {
                let subject = self.value(*place, &mut lets);
                let tests = arms.iter().map(|&(bound, node)| (Test::Below(bound), node)).chain([(Test::Else, *rest)]);
                let arms =
                    tests.map(|(test, node)| Ok(Arm::new(test, self.edge(node)?))).collect::<Result<_, Stop>>()?;
                End::Case(Case { subject, arms })
            }
            Node::Switch { place, arms, default } => {
                let mut subject = self.value(*place, &mut lets);
                if arms.iter().any(|arm| self.is_array(arm.0)) {
                    let rep = self.lowering.vars.rep(subject);
                    subject = self.lowering.vars.bind(&mut lets, rep, Op::Unpack, [subject]);
                }
                let (abstractions, shapes): (Vec<_>, Vec<_>) = arms.iter().partition(|arm| arm.0 == Shape::Abstraction);
                if !abstractions.is_empty() && self.lowering.mode.is_speculative() {
                    return Ok(End::Deopt.into());
                }
                let (other, shapes): (Vec<&(Shape, NodeId)>, Vec<_>) =
                    shapes.into_iter().partition(|arm: &&(Shape, NodeId)| matches!(arm.0, Shape::Other(..)));
                let mut arms = shapes
                    .into_iter()
                    .map(|&(shape, node)| self.arm(*place, shape, node))
                    .collect::<Result<Vec<Arm>, _>>()?;
                let rest = match (other.first(), *default) {
                    (Some(&&(Shape::Other(sort, _), other)), Some(default)) => {
                        Some(self.if_constructor(subject, sort, [other, default])?)
                    }
                    (Some(&&(_, node)), _) | (None, Some(node)) => Some(self.edge(node)?),
                    (None, None) => None,
                };
                arms.extend(rest.map(|rest| Arm::new(Test::Else, rest)));
                let others = End::Case(Case { subject, arms });
                match abstractions.first() {
                    None => others,
                    Some(&&(_, node)) => {
                        let arity = self.lowering.vars.bind(&mut lets, Rep::Word, Op::Arity, [subject]);
                        End::branch(arity, self.abstraction(*place, subject, node)?, others)
                    }
                }
            }
        };
        Ok(Block::new(lets, end))
    }

    /// Whether a value of this shape may be a flat array.
    fn is_array(&self, shape: Shape) -> bool {
        let signature = self.lowering.lowerer.signature;
        let sort = match shape {
            Shape::Symbol(symbol) if let Role::Constructor(sort) = signature[symbol].role => sort,
            Shape::Other(sort, _) => sort,
            _ => return false,
        };
        signature.environment().array(sort).is_some()
    }

    fn arm(&mut self, place: Place, shape: Shape, node: NodeId) -> Result<Arm, Stop> {
        let (tag, types, parts) = match shape {
            Shape::Symbol(symbol) => {
                let declared = &self.lowering.lowerer.signature[symbol];
                let types = if declared.is_constructor() { 0 } else { declared.params.len() };
                (self.lowering.lowerer.constructor(symbol, self.lowering.mode).0, types, declared.inputs.len())
            }
            Shape::Application => (Tag::APPLY, 0, 2),
            _ => return Ok(Arm::new(Test::Word(layout::small(0)), self.edge(node)?)),
        };
        let mut fields: Vec<Var> = (0..types).map(|_| self.lowering.vars.fresh(Rep::Any)).collect();
        let mut found = Vec::new();
        for path in (0..parts).map(|position| Path::Part(place, shape, position)) {
            let part = self.tree.patterns.find(path).expect("a pattern of this shape has each part");
            fields.push(self.fresh(part)?);
            found.push((part, fields[fields.len() - 1].into()));
        }
        let test = if fields.is_empty() { Test::Word(tag.atom()) } else { Test::Cell(tag) };
        Ok(Arm { test, fields, body: self.with(found, |walk| walk.edge(node))? })
    }

    /// Tells a constructor from a stuck term.
    fn if_constructor(
        &mut self,
        subject: Atom,
        sort: SortId,
        [constructor, stuck]: [NodeId; 2],
    ) -> Result<Block, Stop> {
        let (lowerer, key, mut lets) = (&mut *self.lowering.lowerer, Key::IsConstructor(sort), Vec::new());
        let test = lowerer.unit.find(key.clone(), Mode::General).unwrap_or_else(|| {
            let name = format!("is_constructor[{}]", lowerer.signature[sort].name);
            lowerer.unit.declare(key, Mode::General, name, vec![Rep::Any], Rep::Word)
        });
        let outcome = self.lowering.vars.bind(&mut lets, Rep::Word, Op::Call(test), [subject]);
        Ok(Block::new(lets, End::branch(outcome, self.edge(constructor)?, self.edge(stuck)?)))
    }

    /// The body of an abstraction is seen by applying it to a new variable.
    fn abstraction(&mut self, place: Place, closure: Atom, node: NodeId) -> Result<Block, Stop> {
        let mut lets = Vec::new();
        let variable = self.lowering.vars.bind(&mut lets, Rep::Any, Op::Fresh, [closure]);
        let body = self.lowering.vars.bind(&mut lets, Rep::Any, Op::Apply, [closure, variable]);
        let parts = [0, 1].map(|position| self.tree.patterns.find(Path::Part(place, Shape::Abstraction, position)));
        let inner = self.with(parts.into_iter().flatten().zip([variable, body]), |walk| walk.edge(node))?;
        lets.extend(inner.lets);
        Ok(Block::new(lets, inner.end))
    }

    fn rule(&mut self, index: usize, otherwise: Option<NodeId>) -> Result<Block, Stop> {
        let left = &self.tree.patterns.lefts[index];
        let rule = &self.lowering.lowerer.signature.rules(self.symbol)[left.rule];
        if self.lowering.mode.is_speculative() && left.guards.iter().any(|guard| matches!(guard, Guard::Avoids(..))) {
            return Ok(End::Deopt.into());
        }
        let (mut lets, outer) = (Vec::new(), self.lowering.scope.len());
        for place in left.variables.iter().rev() {
            let mut value = place.map_or(Atom::UNIT, |place| self.value(place, &mut lets));
            if left.guards.iter().any(|guard| matches!(guard, Guard::Avoids(under, _) if Some(*under) == *place)) {
                value = self.normal_form(value, &mut lets);
            }
            self.lowering.scope.push(Binding::of(value));
        }
        // Each check is the bindings before it, its operation and operands, and the outcome that passes.
        let mut checks: Vec<(Vec<Let>, Op, [Atom; 2], bool)> = Vec::new();
        for guard in &left.guards {
            let (op, operands) = match guard {
                Guard::Equal(first, second) => {
                    (Op::Equal, [*first, *second].map(|place| self.compared(place, &mut lets)))
                }
                Guard::Avoids(first, bound) => {
                    (Op::Mentions, [*first, *bound].map(|place| self.value(place, &mut lets)))
                }
                Guard::Literal(place, term) => {
                    (Op::Equal, [self.value(*place, &mut lets), self.lowering.whole(term, Rep::Any, &mut lets)?])
                }
                Guard::Below(place, bound, _) => {
                    let mut count = self.value(*place, &mut lets);
                    if self.lowering.mode == Mode::General {
                        count = self.lowering.vars.bind(&mut lets, Rep::Any, Op::Count, [count]);
                    }
                    (Op::Less, [count, self.lowering.whole(bound, Rep::Any, &mut lets)?])
                }
            };
            let passes = matches!(guard, Guard::Equal(..) | Guard::Literal(..) | Guard::Below(.., true));
            checks.push((std::mem::take(&mut lets), op, operands, passes));
        }
        for condition in &rule.conditions {
            let left = self.lowering.whole(&condition.left, Rep::Any, &mut lets)?;
            let right = self.lowering.whole(&condition.right, Rep::Any, &mut lets)?;
            checks.push((std::mem::take(&mut lets), Op::Equal, [left, right], condition.equal));
        }
        let result = self.lowering.whole(&rule.right, self.result, &mut lets)?;
        self.lowering.scope.truncate(outer);
        let mut block = Block::new(lets, End::Return(result));
        for guard in &left.guards {
            if let Guard::Equal(place, _) = *guard {
                block = self.if_data(place, block);
            }
        }
        let Some(otherwise) = otherwise else { return Ok(block) };
        let label = self.lowering.vars.fresh(Rep::Word);
        for (mut lets, op, operands, passes) in checks.into_iter().rev() {
            let outcome = self.lowering.vars.bind(&mut lets, Rep::Word, op, operands);
            let fail: Block = End::Jump(label, Vec::new()).into();
            block = Block::new(
                lets,
                if passes { End::branch(outcome, block, fail) } else { End::branch(outcome, fail, block) },
            );
        }
        Ok(End::join(label, Vec::new(), self.edge(otherwise)?, block).into())
    }

    /// Functions that look equal may differ in an erased type, so speculative code gives up on a value that holds one.
    fn if_data(&mut self, place: Place, block: Block) -> Block {
        let mut lets = Vec::new();
        if self.lowering.mode == Mode::General || self.lowering.lowerer.repr.holds_data(&self.type_at(place), &[]) {
            return block;
        }
        let value = self.value(place, &mut lets);
        if self.lowering.vars.rep(value) == Rep::Word {
            return block;
        }
        let is_data = self.lowering.vars.bind(&mut lets, Rep::Word, Op::IsData, [value]);
        Block::new(lets, End::branch(is_data, block, End::Deopt))
    }

    fn stuck(&mut self) -> Block {
        let tag = self.lowering.lowerer.repr.tag(Head::Symbol(self.symbol));
        match self.lowering.mode {
            Mode::Speculative | Mode::Unboxed => End::Deopt.into(),
            Mode::General if self.args.is_empty() => End::Return(Atom::Word(tag.atom())).into(),
            Mode::General => self.lowering.vars.finish(Vec::new(), Rep::Pointer, Op::Stuck(tag), self.args),
        }
    }

    /// Code takes a word to differ from any cell, but with η a variable may equal a function. So it is put in a cell.
    fn compared(&mut self, place: Place, lets: &mut Vec<Let>) -> Atom {
        let value = self.value(place, lets);
        match self.lowering.mode == Mode::General && self.lowering.lowerer.signature.environment().has_eta() {
            true => self.lowering.vars.bind(lets, Rep::Pointer, Op::Make(Tag::BINDING), [value]),
            false => value,
        }
    }

    fn normal_form(&mut self, value: Atom, lets: &mut Vec<Let>) -> Atom {
        let model = Op::Constant(self.lowering.lowerer.model_of_normal_forms());
        let model = self.lowering.vars.bind(lets, Rep::Pointer, model, []);
        self.lowering.vars.bind(lets, Rep::Any, Op::Normalise, [value, model])
    }

    /// For a Miller pattern, each variable is bound to its body in a cell, of which [`Op::Normalise`] makes a function.
    fn bindings(&mut self, place: Place, lets: &mut Vec<Let>) -> Atom {
        let Path::Abstracted(body, variable) = self.tree.patterns.path(place) else { return self.value(place, lets) };
        let parts = [self.places[&variable], self.bindings(body, lets)];
        self.lowering.vars.bind(lets, Rep::Pointer, Op::Make(Tag::BINDING), parts)
    }

    fn value(&mut self, place: Place, lets: &mut Vec<Let>) -> Atom {
        let (whole, op) = match self.tree.patterns.path(place) {
            Path::Abstracted(..) => {
                let bindings = self.bindings(place, lets);
                return self.normal_form(bindings, lets);
            }
            Path::Base(whole) => (whole, Op::Base),
            Path::Under(whole, count) => (whole, Op::Predecessor(count)),
            _ => return self.places[&place],
        };
        let rep = self.lowering.mode.numeral_rep();
        self.lowering.vars.bind(lets, rep, op, [self.places[&whole]])
    }

    /// Runs `work` with more values at hand.
    fn with<T>(&mut self, values: impl IntoIterator<Item = (Place, Atom)>, work: impl FnOnce(&mut Self) -> T) -> T {
        let shadowed: Vec<(Place, Option<Atom>)> =
            values.into_iter().map(|(place, atom)| (place, self.places.insert(place, atom))).collect();
        let result = work(self);
        for (place, before) in shadowed {
            match before {
                Some(atom) => self.places.insert(place, atom),
                None => self.places.remove(&place),
            };
        }
        result
    }

    fn fresh(&mut self, place: Place) -> Result<Var, Stop> {
        if let Path::Part(_, Shape::Symbol(symbol), field) = self.tree.patterns.path(place)
            && !self.lowering.lowerer.repr.is_relevant(symbol, field, self.lowering.mode)?
        {
            return Ok(self.lowering.vars.fresh(Rep::Word));
        }
        let ty = if self.lowering.mode.is_speculative() { self.type_at(place) } else { Type::Dependent };
        let rep = self.lowering.lowerer.repr.rep_of_type(&ty, self.reps, self.lowering.mode);
        Ok(self.lowering.vars.fresh(rep))
    }

    fn type_at(&self, place: Place) -> Type {
        let signature = self.lowering.lowerer.signature;
        match self.tree.patterns.path(place) {
            Path::Argument(position) => signature[self.symbol].inputs[position].clone(),
            Path::Part(_, Shape::Symbol(symbol), position) if signature[symbol].params.is_empty() => {
                signature[symbol].inputs[position].clone()
            }
            Path::Part(whole, Shape::Symbol(symbol), position) => match self.type_at(whole) {
                Type::Sort(_, arguments) => signature[symbol].inputs[position].instantiate(&arguments),
                _ => Type::Dependent,
            },
            _ => Type::Dependent,
        }
    }
}
