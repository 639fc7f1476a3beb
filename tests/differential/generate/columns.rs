//! A symbol whose rules name constructors of several sorts at one place, whose type the inputs before it compute.

use super::Generator;
use super::types::BOOL;
use crate::census::Feature;

const SORTS: &str = "sort sorting := of_hue | of_mark | of_tally | of_nat
sort hue := hue_a | hue_b | hue_c
sort mark := mark_a | mark_b | marked(bool)
sort tally := unticked | tick(tally)
sort casing[t] := hollow | cased(t)
fun Tagged(sorting) : Type
  | Tagged(of_hue) => hue | Tagged(of_mark) => mark | Tagged(of_tally) => tally | Tagged(of_nat) => nat
sort Is : sorting -> Type := is_hue : Is of_hue | is_mark : Is of_mark | is_tally : Is of_tally
  | is_nat : Is of_nat | is_any(k : sorting) : Is k";

/// Each sort, with some values. In a pattern, `_` may stand for the part after `<`.
const VALUES: [(&str, &[&str]); 4] = [
    ("hue", &["hue_a", "hue_b", "hue_c"]),
    ("mark", &["mark_a", "mark_b", "marked(<true>)", "marked(<false>)"]),
    ("tally", &["unticked", "tick(<unticked>)", "tick(tick(<unticked>))"]),
    ("nat", &["0", "s(<0>)", "s(s(<0>))", "7"]),
];

impl Generator {
    pub fn columns(&mut self) {
        self.note(Feature::ComputedColumn);
        let mut text = format!("{SORTS}\nfun sorted_by(k : sorting, Is k, Tagged(k), casing[Tagged(k)], bool) : nat");
        let count = self.rng.usize(2..7);
        for position in 0..count {
            let (sort, values) = self.pick(&VALUES);
            let head = if self.rng.bool() { format!("of_{sort}, _") } else { format!("_, is_{sort}") };
            let (parts, flag) = (self.tagged(values, 30), self.pick(&["_", "_", "true", "false"]));
            let mark = if position > 0 { "else " } else { "" };
            text += &format!("\n  | {mark}sorted_by({head}, {parts}, {flag}) => {position}");
        }
        text.extend(self.chance(80).then(|| format!("\n  | else sorted_by(_, _, _, _, _) => {count}")));
        self.write(text);
        for open in [0, 0, 0, 0, 1, 1] {
            self.goal(|this| {
                this.abstraction(&[BOOL][..open], |this| {
                    let (sort, values) = this.pick(&VALUES);
                    let witness = if this.chance(75) { format!("is_{sort}") } else { format!("is_any(of_{sort})") };
                    format!("sorted_by(of_{sort}, {witness}, {}, {})", this.tagged(values, 0), this.leaf(&BOOL))
                })
            });
        }
    }

    /// A value and one in a casing. So many in a hundred of their parts are `_`.
    fn tagged(&mut self, values: &[&str], blanks: u8) -> String {
        let [plain, inner] = [(); 2].map(|()| match Vec::from_iter(self.pick(values).split(['<', '>']))[..] {
            _ if self.chance(blanks) => "_".into(),
            [before, _, after] if self.chance(blanks) => format!("{before}_{after}"),
            ref parts => parts.concat(),
        });
        match self.rng.u8(..100) {
            drawn if drawn < blanks => format!("{plain}, _"),
            90.. => format!("{plain}, hollow"),
            _ => format!("{plain}, cased({inner})"),
        }
    }
}
