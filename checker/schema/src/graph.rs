//! Strongly connected components, for mutual sorts and mutual symbols.

use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;
use std::hash::Hash;

/// The components of the graph on `nodes`, each after all that it reaches, its members in the order of `nodes`.
///
/// Edges that leave `nodes` are ignored.
pub fn components<N, I>(nodes: &[N], mut successors: impl FnMut(N) -> I) -> Vec<Vec<N>>
where
    N: Copy + Eq + Hash,
    I: IntoIterator<Item = N>,
{
    let mut graph = DiGraph::<(), ()>::with_capacity(nodes.len(), nodes.len());
    let index: FxHashMap<N, NodeIndex> = nodes.iter().map(|&node| (node, graph.add_node(()))).collect();
    for node in nodes {
        for target in successors(*node).into_iter().filter_map(|target| index.get(&target)) {
            graph.add_edge(index[node], *target, ());
        }
    }
    // Unlike its Tarjan, petgraph's Kosaraju does not recurse.
    let members = |mut component: Vec<NodeIndex>| {
        component.sort_unstable();
        component.iter().map(|member| nodes[member.index()]).collect()
    };
    petgraph::algo::kosaraju_scc(&graph).into_iter().map(members).collect()
}
