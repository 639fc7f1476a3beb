//! The operations that the kernel computes directly, each in one of its forms, and now and then with one slip.

use super::types::{BOOL, NAT, Profile, Ty};
use super::{Function, Generator, Rule, call};

/// A name, the types of the inputs and of the output, and the forms of the rules. Variables are `a`, `b`, `c` and `d`.
type Operation = (&'static str, &'static str, &'static [&'static str]);

const PREDECESSOR: Operation = ("before", "nn", &["0 = 0 | s(a) = a"]);
const SUM: Operation = (
    "plus",
    "nnn",
    &[
        "0, b = b | s(a), b = s(plus(a, b))",
        "a, 0 = a | a, s(b) = plus(s(a), b)",
        "0, b = b | a, 0 = a | s(a), s(b) = s(s(plus(b, a)))",
    ],
);
const DIFFERENCE: Operation = (
    "minus",
    "nnn",
    &[
        "a, 0 = a | 0, b = 0 | s(a), s(b) = minus(a, b)",
        "a, 0 = a | a, s(b) = before(minus(a, b))",
        "a, 0 = a | a, s(b) = minus(before(a), b)",
    ],
);
const PRODUCT: Operation =
    ("times", "nnn", &["0, b = 0 | s(a), b = plus(b, times(a, b))", "a, 0 = 0 | a, s(b) = plus(times(a, b), a)"]);
const POWER: Operation = ("power", "nnn", &["a, 0 = s(0) | a, s(b) = times(a, power(a, b))"]);
const ORDER: Operation = ("within", "nnb", &["0, b = true | s(a), 0 = false | s(a), s(b) = within(a, b)"]);
const EQUALITY: Operation =
    ("equals", "nnb", &["0, 0 = true | s(a), s(b) = equals(a, b) | s(a), 0 = false | 0, s(b) = false"]);
const CHOICE: Operation = ("either", "bnnn", &["true, a, b = a | false, a, b = b"]);
const DIGIT: Operation = ("last", "nnnn", &["a, b, c = either(within(times(s(a), c), b), s(a), a)"]);
const LONG_DIVISION: Operation = (
    "long",
    "nbnnn",
    &["0, b, c, d = 0 | s(a), false, c, d = 0 \
       | s(a), true, c, d = last(times(long(a, within(plus(d, d), c), c, plus(d, d)), s(s(0))), c, d)"],
);
const QUOTIENT: Operation = ("over", "nnn", &["a, 0 = 0 | a, s(b) = long(a, within(s(b), a), a, s(b))"]);

const REMAINDER: Operation = ("rest", "nnn", &["a, b = minus(a, times(over(a, b), b))"]);
/// Only the low bits of its sum and its product count.
const HASH: Operation = ("hash", "nnn", &["a, b = rest(plus(times(a, b), a), s(s(s(s(0)))))"]);
const LEFT_SHIFT: Operation = (
    "raise",
    "nnn",
    &["a, 0 = a | a, s(b) = times(raise(a, b), s(s(0)))", "a, 0 = a | a, s(b) = raise(times(s(s(0)), a), b)"],
);
const RIGHT_SHIFT: Operation = (
    "lower",
    "nnn",
    &["a, 0 = a | a, s(b) = over(lower(a, b), s(s(0)))", "a, 0 = a | a, s(b) = lower(over(a, s(s(0))), b)"],
);
const DIGITS: Operation = (
    "combine",
    "nnnnn",
    &["0, b, c, d = 0 | a, b, 0, 0 = 0 \
       | s(a), b, s(c), d = plus(times(combine(a, b, over(s(c), s(s(0))), over(d, s(s(0)))), s(s(0))), \
           rest(lower(b, plus(rest(s(c), s(s(0))), rest(d, s(s(0))))), s(s(0)))) \
       | s(a), b, 0, s(d) = plus(times(combine(a, b, over(0, s(s(0))), over(s(d), s(s(0)))), s(s(0))), \
           rest(lower(b, plus(rest(0, s(s(0))), rest(s(d), s(s(0))))), s(s(0))))"],
);
const BITWISE: Operation = (
    "bitwise",
    "nnn",
    &[
        "a, b = combine(plus(a, b), s(s(0)), a, b)",
        "a, b = combine(plus(a, b), s(s(s(s(0)))), a, b)",
        "a, b = combine(plus(a, b), s(s(s(s(s(s(0)))))), b, a)",
    ],
);

const DIVISION: &[Operation] = &[SUM, PRODUCT, ORDER, CHOICE, DIGIT, LONG_DIVISION, QUOTIENT];
const FAMILIES: [&[&[Operation]]; 7] = [
    &[&[PREDECESSOR, DIFFERENCE]],
    &[&[ORDER, EQUALITY]],
    &[&[SUM, PRODUCT, POWER]],
    &[DIVISION],
    &[DIVISION, &[PREDECESSOR, DIFFERENCE, REMAINDER, HASH]],
    &[DIVISION, &[LEFT_SHIFT, RIGHT_SHIFT]],
    &[DIVISION, &[PREDECESSOR, DIFFERENCE, REMAINDER, RIGHT_SHIFT, DIGITS, BITWISE]],
];

impl Generator {
    pub fn operations(&mut self) {
        let family = self.pick(&FAMILIES).concat();
        let slipped = self.rng.usize(..3 * family.len());
        for (position, &(name, types, forms)) in family.iter().enumerate() {
            let mut inputs: Vec<Ty> = types.chars().map(|letter| if letter == 'n' { NAT } else { BOOL }).collect();
            let output = inputs.pop().expect("it has an output");
            let form = self.pick(forms);
            let mut rules: Vec<Rule> = form.split('|').map(|rule| self.equation(rule, &inputs)).collect();
            if position == slipped {
                let at = self.rng.usize(..rules.len());
                rules[at].right = match rules[at].right.as_str() {
                    right if output == NAT => call("s", &[right.into()]),
                    right => (right != "true").to_string(),
                };
            }
            let profile = Profile::new(name, 0, inputs, output);
            self.featured.extend((position + 2 >= family.len()).then(|| profile.clone()));
            self.declare(Function { profile, rules, trusted: false });
        }
    }

    /// Gives the variables names of their own.
    fn equation(&mut self, text: &str, inputs: &[Ty]) -> Rule {
        let (left, right) = text.split_once('=').expect("it has two sides");
        let mut names = vec![("0", self.numeral(0))];
        for (pattern, ty) in left.split(',').zip(inputs) {
            let base = pattern.trim().trim_start_matches("s(").trim_end_matches(')');
            names.extend(["a", "b", "c", "d"].contains(&base).then(|| (base, self.scoped(|this| this.bind(ty)))));
        }
        let word = |piece: &str| {
            let word = piece.trim_end_matches(['(', ')', ',', ' ']);
            let name = names.iter().find(|(own, _)| *own == word).map_or(word, |(_, name)| name);
            name.to_owned() + &piece[word.len()..]
        };
        let renamed = |side: &str| side.trim().split_inclusive(['(', ')', ',', ' ']).map(word).collect::<String>();
        Rule { left: left.split(',').map(renamed).collect(), right: renamed(right) }
    }
}
