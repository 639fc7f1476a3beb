//! What a program uses beyond algebraic types. Each has at most two topics, so that it stays small.

use super::Generator;
use crate::census::Feature;
use fastrand::Rng;

#[derive(Clone, Copy, PartialEq)]
pub enum Topic {
    Families,
    Columns,
    Proofs,
    Records,
    Nesting,
    Cases,
    Literals,
    Definitions,
    LaterRules,
    Miller,
    Eta,
}

/// Writes some of what a topic needs.
type Part = fn(&mut Generator);

impl Topic {
    pub fn draw(rng: &mut Rng) -> Vec<Topic> {
        use Topic::*;
        const DRAWN: [Topic; 18] = [
            Families,
            Families,
            Families,
            Families,
            Proofs,
            Proofs,
            Columns,
            Records,
            Nesting,
            Cases,
            Cases,
            Literals,
            Definitions,
            LaterRules,
            LaterRules,
            Miller,
            Miller,
            Eta,
        ];
        (0..[0, 0, 0, 0, 0, 1, 2, 2][rng.usize(..8)]).map(|_| DRAWN[rng.usize(..DRAWN.len())]).collect()
    }
}

impl Generator {
    pub fn has(&self, topic: Topic) -> bool {
        self.topics.contains(&topic)
    }

    /// The sorts of the topics, which any symbol may use.
    pub fn topic_sorts(&mut self) {
        self.for_topics(&[
            (Topic::Literals, Self::text_sort),
            (Topic::Definitions, Self::alias),
            (Topic::Records, Self::record),
            (Topic::Cases, Self::tuple),
            (Topic::Nesting, Self::nested_sort),
        ]);
    }

    /// The symbols of the topics, and then ordinary ones that call them.
    pub fn topic_symbols(&mut self) {
        self.matchable = Some(self.callable.len());
        if !self.topics.is_empty() && self.chance(if self.has(Topic::Eta) { 70 } else { 12 }) {
            self.note(Feature::Eta);
        }
        // A later rule may hold nothing of the other topics.
        self.for_topics(&[(Topic::LaterRules, Self::later_rules)]);
        self.writes_cases = self.has(Topic::Cases);
        self.for_topics(&[
            (Topic::Definitions, Self::definitions),
            (Topic::Nesting, Self::traversal),
            (Topic::Literals, Self::keywords),
            (Topic::Miller, Self::binder_patterns),
            (Topic::Families, Self::families),
            (Topic::Columns, Self::columns),
            (Topic::Proofs, Self::proofs),
            (Topic::Eta, Self::expansions),
        ]);
        if !self.topics.is_empty() {
            self.spent /= 2;
            self.group(1);
            self.spent /= 2;
        }
    }

    fn for_topics(&mut self, parts: &[(Topic, Part)]) {
        for &(topic, part) in parts {
            if self.has(topic) {
                self.spent /= 2;
                self.scoped(part);
            }
        }
    }
}
