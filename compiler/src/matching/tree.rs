//! Decision trees (Maranget 2008), as graphs with shared nodes.
//!
//! ```text
//! 1 | zip(nil, _)                 => …     argument 1
//! 2 | zip(_, nil)                 => …     ├ nil  → rule 1
//! 3 | zip(cons(x, l), cons(x, m)) => …     ├ cons → argument 2
//!                                          │        ├ nil  → rule 2
//!                                          │        ├ cons → rule 3 if the heads are equal, else stuck
//!                                          │        └ else → stuck
//!                                          └ else → argument 2: nil → rule 2, else → stuck
//! ```
//!
//! A tree keeps the naive meaning: try each rule in source order, and take the first that matches.
//!
//! The rules of a dependent symbol may name constructors of several sorts at one place. Its first row is tested from the
//! left, so the place has the sort that this row asks for. A row that asks for another waits, and fails further left.

use super::pattern::{Pattern, PatternId, Patterns, Place, Row, Shape};
use cac_runtime::catalog::{Role, SortId};
use cac_runtime::control::Stop;
use cac_runtime::stack;
use cac_schema::Signature;
use rustc_hash::FxHashMap;

/// The rules of one symbol. A node's children come before it.
pub struct Tree {
    pub patterns: Patterns,
    pub nodes: Vec<Node>,
    pub root: NodeId,
}

pub type NodeId = usize;
type Arms<'a, T> = &'a [(T, NodeId)];

/// Where no rule matches.
pub const STUCK: NodeId = 0;

#[derive(Debug)]
pub enum Node {
    Stuck,
    /// Applies the rule of a left side. If it has guards or conditions and they fail, goes on at `otherwise`.
    Rule {
        left: usize,
        otherwise: Option<NodeId>,
    },
    /// Without a default, the arms cover every value. An arm for [`Shape::Other`] takes the constructors of its sort
    /// that no other arm names.
    Switch {
        place: Place,
        arms: Vec<(Shape, NodeId)>,
        default: Option<NodeId>,
    },
    /// Each arm takes the counts of successors below its bound that no earlier arm takes.
    Count {
        place: Place,
        arms: Vec<(u64, NodeId)>,
        rest: NodeId,
    },
}

impl Tree {
    /// Wildcards can make a tree exponential. Past a budget, the rules are cut in runs that are tried in turn.
    pub fn new(signature: &Signature, patterns: Patterns) -> Result<Tree, Stop> {
        let nodes = vec![Node::Stuck];
        let mut builder =
            Builder { signature, patterns: &patterns, nodes, known: FxHashMap::default(), fail: STUCK, limit: 0 };
        let root = builder.runs(&patterns.rows, STUCK)?;
        let nodes = builder.nodes;
        Ok(Tree { patterns, nodes, root })
    }

    /// Whether some arguments match no rule.
    pub fn can_stick(&self) -> bool {
        self.root == STUCK || self.nodes.iter().any(|node| node.children().any(|child| child == STUCK))
    }
}

impl Node {
    pub fn children(&self) -> impl Iterator<Item = NodeId> {
        let (shapes, counts, last): (Arms<Shape>, Arms<u64>, _) = match self {
            Node::Stuck => (&[], &[], None),
            Node::Rule { otherwise, .. } => (&[], &[], *otherwise),
            Node::Switch { arms, default, .. } => (arms, &[], *default),
            Node::Count { arms, rest, .. } => (&[], arms, Some(*rest)),
        };
        shapes.iter().map(|arm| arm.1).chain(counts.iter().map(|arm| arm.1)).chain(last)
    }
}

struct Builder<'a> {
    signature: &'a Signature,
    patterns: &'a Patterns,
    nodes: Vec<Node>,
    known: FxHashMap<Vec<Row>, NodeId>,
    fail: NodeId,
    /// The number of nodes at which the current run is given up.
    limit: usize,
}

enum Failure {
    TooLarge,
    Stop(Stop),
}

impl Builder<'_> {
    fn runs(&mut self, rows: &[Row], fail: NodeId) -> Result<NodeId, Stop> {
        const NODES_PER_PATTERN: usize = 4;
        let start = self.nodes.len();
        let size: usize = rows.iter().map(|row| 1 + self.patterns.size(row)).sum();
        self.limit = if rows.len() > 1 { start + 64 + NODES_PER_PATTERN * size } else { usize::MAX };
        self.fail = fail;
        self.known.clear();
        match self.build(rows.to_vec()) {
            Ok(root) => Ok(root),
            Err(Failure::Stop(stop)) => Err(stop),
            Err(Failure::TooLarge) => {
                self.nodes.truncate(start);
                let (first, second) = rows.split_at(rows.len() / 2);
                let second = self.runs(second, fail)?;
                self.runs(first, second)
            }
        }
    }

    fn build(&mut self, mut rows: Vec<Row>) -> Result<NodeId, Failure> {
        stack::guard().map_err(Failure::Stop)?;
        if let Some(last) = rows.iter().position(|row| self.always_matches(row)) {
            rows.truncate(last + 1);
        }
        let Some(first) = rows.first() else { return Ok(self.fail) };
        if let Some(&node) = self.known.get(&rows) {
            return Ok(node);
        }
        if self.nodes.len() > self.limit {
            return Err(Failure::TooLarge);
        }
        let node = match self.choose(&rows) {
            None if self.always_matches(first) => Node::Rule { left: first.left, otherwise: None },
            None => Node::Rule { left: first.left, otherwise: Some(self.build(rows[1..].to_vec())?) },
            Some(place) if self.column(&rows, place).flatten().any(Shape::is_count) => self.count(&rows, place)?,
            Some(place) => self.switch(&rows, place)?,
        };
        self.nodes.push(node);
        self.known.insert(rows, self.nodes.len() - 1);
        Ok(self.nodes.len() - 1)
    }

    /// The heuristic: of the places that the first row tests, the first that the most rows in a row test too.
    /// Abstractions come last, since looking inside one evaluates its body.
    fn choose(&self, rows: &[Row]) -> Option<Place> {
        const LOOKAHEAD: usize = 32;
        if self.patterns.is_dependent {
            return rows[0].tests.first().map(|&test| self.patterns[test].place);
        }
        let needed =
            |place: Place| rows.iter().take(LOOKAHEAD).take_while(|row| self.test(row, place).is_some()).count();
        let tests = rows[0].tests.iter().take(LOOKAHEAD).rev().map(|&test| &self.patterns[test]);
        tests.max_by_key(|test| (test.shape != Shape::Abstraction, needed(test.place))).map(|test| test.place)
    }

    /// What each row asks of a place, unless it waits.
    fn column(&self, rows: &[Row], place: Place) -> impl Iterator<Item = Option<Shape>> {
        let shape = move |row: &Row| Some(self.test(row, place)?.shape);
        let sort = shape(&rows[0]).and_then(|first| self.sort(first));
        rows.iter().map(move |row| shape(row).filter(|&it| !self.patterns.is_dependent || self.sort(it) == sort))
    }

    fn sort(&self, shape: Shape) -> Option<SortId> {
        match shape {
            Shape::Symbol(symbol) if let Role::Constructor(sort) = self.signature[symbol].role => Some(sort),
            Shape::Other(sort, _) => Some(sort),
            _ => None,
        }
    }

    fn switch(&mut self, rows: &[Row], place: Place) -> Result<Node, Failure> {
        let shapes = || self.column(rows, place).flatten();
        let (mut arms, mut default): (Vec<(Shape, Vec<Row>)>, Vec<Row>) = (Vec::new(), Vec::new());
        let mut positions: FxHashMap<Shape, usize> = FxHashMap::default();
        let others = shapes().find(|shape| matches!(shape, Shape::Other(..)));
        let excluded = shapes()
            .flat_map(|shape| if let Shape::Other(_, set) = shape { &*self.patterns.excluded[set] } else { &[] });
        let named = shapes().filter(|shape| !matches!(shape, Shape::Never | Shape::Other(..)));
        for shape in named.chain(excluded.map(|&symbol| Shape::Symbol(symbol))) {
            positions.entry(shape).or_insert_with(|| (arms.len(), arms.push((shape, Vec::new()))).0);
        }
        let sort = |shape: Shape| self.sort(shape);
        let constructors = |shape| sort(shape).map(|sort| self.signature[sort].constructors.len());
        let is_whole = arms.first().and_then(|arm| constructors(arm.0))
            == Some(arms.iter().filter(|arm| sort(arm.0).is_some()).count());
        arms.extend(others.filter(|_| !is_whole).map(|shape| (shape, Vec::new())));
        for (row, shape) in rows.iter().zip(self.column(rows, place)) {
            match shape {
                Some(Shape::Never) => {}
                Some(Shape::Other(own, set)) => {
                    let is_excluded = |shape| matches!(shape, Shape::Symbol(it) if self.patterns.excluded[set].binary_search(&it).is_ok());
                    let admitted = arms.iter_mut().filter(|arm| sort(arm.0) == Some(own) && !is_excluded(arm.0));
                    admitted.for_each(|arm| arm.1.push(self.specialize(row, place)));
                }
                Some(shape) => arms[positions[&shape]].1.push(self.specialize(row, place)),
                None => {
                    arms.iter_mut().map(|arm| &mut arm.1).chain([&mut default]).for_each(|rows| rows.push(row.clone()))
                }
            }
        }
        let covered = self.patterns.speculative && (is_whole || others.is_some());
        let default = if covered { None } else { Some(self.build(default)?) };
        let arms = arms.into_iter().map(|(shape, rows)| Ok((shape, self.build(rows)?))).collect::<Result<_, _>>()?;
        Ok(Node::Switch { place, arms, default })
    }

    /// Rows that test the place in another way wait for a later node.
    fn count(&mut self, rows: &[Row], place: Place) -> Result<Node, Failure> {
        let range = |row: &Row| match self.test(row, place)?.shape {
            Shape::Between(least, bound) => Some((least, Some(bound))),
            Shape::AtLeast(count) => Some((count, None)),
            _ => None,
        };
        let mut starts: Vec<u64> =
            rows.iter().filter_map(range).flat_map(|(from, to)| [from, to.unwrap_or(0)]).collect();
        starts.push(0);
        starts.sort_unstable();
        starts.dedup();
        let mut intervals: Vec<Vec<Row>> = vec![Vec::new(); starts.len()];
        for row in rows {
            let (from, to) = range(row).unwrap_or((0, None));
            let rest = if range(row).is_some() { self.specialize(row, place) } else { row.clone() };
            let index = |count: u64| starts.partition_point(|&start| start < count);
            intervals[index(from)..to.map_or(starts.len(), index)].iter_mut().for_each(|rows| rows.push(rest.clone()));
        }
        let mut arms: Vec<(u64, NodeId)> = Vec::new();
        for (position, rows) in intervals.into_iter().enumerate() {
            let node = self.build(rows)?;
            arms.pop_if(|last| last.1 == node);
            arms.push((starts.get(position + 1).copied().unwrap_or(u64::MAX), node));
        }
        let rest = arms.pop().expect("there is an interval").1;
        Ok(Node::Count { place, arms, rest })
    }

    fn test(&self, row: &Row, place: Place) -> Option<&Pattern> {
        row.tests.iter().map(|&test| &self.patterns[test]).find(|test| test.place == place)
    }

    /// The row once its test of `place` has passed.
    fn specialize(&self, row: &Row, place: Place) -> Row {
        let expand = |test: &PatternId| match &self.patterns[*test] {
            pattern if pattern.place == place => pattern.inner.clone(),
            _ => vec![*test],
        };
        Row { left: row.left, tests: row.tests.iter().flat_map(expand).collect() }
    }

    fn always_matches(&self, row: &Row) -> bool {
        row.tests.is_empty() && !self.patterns.lefts[row.left].may_fail
    }
}
