//! Arrays as `std.array` defines them, now and then with one slip, and loops that read and write them.

use super::types::{NAT, Profile, Ty};
use super::{Function, Generator, Rule};

/// A name, the types of the inputs and of the output, and the rules. A rule may end in what a slip makes of its right
/// side. The types are `n`umeral, `e`lement, `l`ist and `a`rray.
const LIBRARY: [(&str, &str, &str); 8] = [
    ("copies", "nel", "0; d => none | s(n); d => more(d, copies(n, d)) => copies(n, d)"),
    ("count", "ln", "none => 0 => 1 | more(x, l) => s(count(l))"),
    (
        "read",
        "lnee",
        "none; i; d => d | more(x, l); 0; d => x => d | more(x, l); s(i); d => read(l, i, d) => read(l, i, x)",
    ),
    (
        "write",
        "lnel",
        "none; i; x => none => more(x, none) | more(y, l); 0; x => more(x, l) => l \
         | more(y, l); s(i); x => more(y, write(l, i, x)) => more(x, write(l, i, x))",
    ),
    ("make", "nea", "n; d => array(copies(n, d), d) => array(copies(s(n), d), d)"),
    ("size", "an", "array(l, d) => count(l)"),
    ("get", "ane", "array(l, d); i => read(l, i, d) => read(l, s(i), d)"),
    ("set", "anea", "array(l, d); i; x => array(write(l, i, x), d) => array(write(l, i, x), x)"),
];

/// They read an array after writing to it, or only in one branch, and keep old versions.
const USES: [(&str, &str, &str); 5] = [
    ("swap", "nana", "0; a; i => a | s(n); a; i => swap(n, set(set(a, i, get(a, n)), n, get(a, i)), s(i))"),
    ("fill", "nea", "0; x => make(4, x) | s(n); x => set(fill(n, x), n, get(make(n, x), 1))"),
    ("unless", "neee", "0; x; y => y | s(n); x; y => x"),
    ("recall", "anee", "a; i; x => unless(size(set(a, i, x)), get(a, i), x)"),
    (
        "versions",
        "nael",
        "0; a; x => none | s(n); a; x => more(get(a, n), versions(n, set(a, size(a), x), get(set(a, 1, x), n)))",
    ),
];

impl Generator {
    pub fn arrays(&mut self) {
        let element = Ty::Param(0);
        let [list, array] = [0, 1].map(|offset| Ty::Sort(self.sorts.len() + offset, vec![element.clone()]));
        self.sort("items", 1, |_, own| vec![("none".into(), vec![]), ("more".into(), vec![element.clone(), own])]);
        self.sort("table", 1, |_, _| vec![("array".into(), vec![list.clone(), element.clone()])]);
        let slipped = self.rng.usize(..5 * LIBRARY.len());
        for (position, (name, types, rules)) in LIBRARY.into_iter().chain(USES).enumerate() {
            let ty = |letter| [&NAT, &element, &list, &array]["nela".find(letter).expect("it is a type")].clone();
            let mut inputs: Vec<Ty> = types.chars().map(ty).collect();
            let output = inputs.pop().expect("it has an output");
            let rule = |text: &str| {
                let sides: Vec<&str> = text.split("=>").map(str::trim).collect();
                let right = sides[if position == slipped && self.rng.bool() { sides.len() - 1 } else { 1 }].into();
                Rule { left: sides[0].split("; ").map(String::from).collect(), right }
            };
            let (rules, profile) = (rules.split('|').map(rule).collect(), Profile::new(name, 1, inputs, output));
            let is_featured = position >= LIBRARY.len() - 2 && self.chance(60);
            self.featured.extend(is_featured.then(|| profile.clone()));
            self.declare(Function { profile, rules, trusted: false });
        }
        let instance = array.instantiate(&[self.ty()]);
        self.palette.extend([instance.clone(), instance]);
    }
}
