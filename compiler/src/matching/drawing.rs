//! A decision tree as text, and for Graphviz.

use super::pattern::{Guard, Path, Place, Shape};
use super::tree::{Node, NodeId, STUCK, Tree};
use cac_runtime::catalog::SymbolId;
use cac_schema::{Signature, show};

pub struct Drawing<'a> {
    pub signature: &'a Signature,
    pub tree: &'a Tree,
    pub symbol: SymbolId,
}

impl Drawing<'_> {
    /// A node with several parents is drawn once, with a number.
    pub fn text(&self) -> String {
        let mut parents = vec![0; self.tree.nodes.len()];
        self.tree.nodes.iter().flat_map(Node::children).for_each(|child| parents[child] += 1);
        let (mut text, mut numbers) = (String::new(), rustc_hash::FxHashMap::default());
        let mut pending = vec![(String::new(), 0, self.tree.root)];
        while let Some((edge, depth, node)) = pending.pop() {
            text += &format!("{}{edge}", "  ".repeat(depth));
            let edges = self.edges(node);
            if let Some(number) = numbers.get(&node) {
                text += &format!("as at [{number}]\n");
                continue;
            }
            if parents[node] > 1 && !edges.is_empty() {
                numbers.insert(node, numbers.len() + 1);
                text += &format!("[{}] ", numbers.len());
            }
            text += &format!("{}\n", self.label(node));
            pending.extend(edges.into_iter().rev().map(|(edge, child)| (format!("{edge}: "), depth + 1, child)));
        }
        text
    }

    pub fn graphviz(&self) -> String {
        let mut text = format!("digraph {:?} {{\n", self.signature[self.symbol].name);
        for node in (0..=self.tree.root).rev().filter(|&node| node != STUCK || self.tree.can_stick()) {
            let edges = self.edges(node);
            text += &format!(
                "  n{node} [label={:?}, shape={}];\n",
                self.label(node),
                if edges.is_empty() { "box" } else { "ellipse" }
            );
            text.extend(edges.into_iter().map(|(edge, child)| format!("  n{node} -> n{child} [label={edge:?}];\n")));
        }
        text + "}\n"
    }

    fn label(&self, node: NodeId) -> String {
        match &self.tree.nodes[node] {
            Node::Stuck => "stuck".into(),
            Node::Switch { place, .. } => self.place(*place),
            Node::Count { place, .. } => format!("successors of {}", self.place(*place)),
            Node::Rule { left, .. } => {
                let rule = self.tree.patterns.lefts[*left].rule;
                let mut guards: Vec<String> =
                    self.tree.patterns.lefts[*left].guards.iter().map(|guard| self.guard(guard)).collect();
                guards.extend(
                    self.signature.rules(self.symbol)[rule].conditions.first().map(|_| "its conditions hold".into()),
                );
                format!("rule {}{}{}", rule + 1, if guards.is_empty() { "" } else { " if " }, guards.join(" and "))
            }
        }
    }

    fn edges(&self, node: NodeId) -> Vec<(String, NodeId)> {
        let (mut edges, last): (Vec<(String, NodeId)>, _) = match &self.tree.nodes[node] {
            Node::Stuck => (Vec::new(), None),
            Node::Rule { otherwise, .. } => (Vec::new(), *otherwise),
            Node::Switch { arms, default, .. } => {
                (arms.iter().map(|&(shape, child)| (self.shape(shape), child)).collect(), *default)
            }
            Node::Count { arms, rest, .. } => {
                (arms.iter().map(|&(bound, child)| (format!("< {bound}"), child)).collect(), Some(*rest))
            }
        };
        edges.extend(last.map(|child| ("else".into(), child)));
        edges
    }

    fn shape(&self, shape: Shape) -> String {
        match shape {
            Shape::Symbol(symbol) => self.signature[symbol].name.clone(),
            Shape::Other(sort, _) => format!("any other {}", self.signature[sort].name),
            Shape::Application => "application".into(),
            Shape::Abstraction => "abstraction".into(),
            _ => "zero".into(),
        }
    }

    fn guard(&self, guard: &Guard) -> String {
        match guard {
            Guard::Equal(first, second) => format!("{} = {}", self.place(*first), self.place(*second)),
            Guard::Literal(place, term) => {
                format!("{} = {}", self.place(*place), show::term(self.signature, &[], term))
            }
            Guard::Below(place, term, is_below) => {
                let (relation, bound) = (if *is_below { "<" } else { ">=" }, show::term(self.signature, &[], term));
                format!("successors of {} {relation} {bound}", self.place(*place))
            }
            Guard::Avoids(place, bound) => format!("{} lacks {}", self.place(*place), self.place(*bound)),
        }
    }

    /// `#2.1` is the first field of the second argument.
    fn place(&self, place: Place) -> String {
        match self.tree.patterns.path(place) {
            Path::Argument(position) => format!("#{}", position + 1),
            Path::Part(whole, Shape::Abstraction, part) => {
                format!("{}.{}", self.place(whole), ["variable", "body"][part])
            }
            Path::Part(whole, _, position) => format!("{}.{}", self.place(whole), position + 1),
            Path::Abstracted(body, variable) => format!("(\\{} => {})", self.place(variable), self.place(body)),
            Path::Base(whole) => format!("{}.base", self.place(whole)),
            Path::Under(whole, count) => format!("{} - {count}", self.place(whole)),
        }
    }
}
