//! `match`, `if` and `let` with a pattern, on algebraic types.

use super::types::{BOOL, NAT, Profile, Ty};
use super::{Generator, Typed, call};
use crate::census::Feature;

impl Generator {
    /// A sort that `let` can take apart.
    pub fn tuple(&mut self) {
        let (index, fields) = (self.sorts.len(), Vec::from_iter((0..self.rng.usize(1..4)).map(|_| self.ty())));
        self.sort(&format!("d{index}"), 0, |_, _| vec![(format!("c{index}_0"), fields)]);
        self.palette.push(Ty::Sort(index, Vec::new()));
    }

    pub fn cases(&mut self, ty: &Ty, depth: usize) -> String {
        let is_nested = std::mem::replace(&mut self.in_plain_case, true);
        let text = if self.chance(25) { self.conditional(ty, depth) } else { self.match_on(ty, depth, is_nested) };
        self.in_plain_case = is_nested;
        format!("({text} : {})", self.type_text(ty))
    }

    fn conditional(&mut self, ty: &Ty, depth: usize) -> String {
        self.note(Feature::If);
        let [condition, yes, no] = [&BOOL, ty, ty].map(|ty| self.scoped(|this| this.term(ty, depth)));
        format!("if {condition} then {yes} else {no}")
    }

    fn match_on(&mut self, ty: &Ty, depth: usize, is_nested: bool) -> String {
        let subjects = Vec::from_iter((0..self.pick(&[1, 1, 1, 2, 2, 3])).map(|_| self.matched(depth)));
        let mut constructors = self.constructors(&subjects[0].ty);
        self.rng.shuffle(&mut constructors);
        let written = Vec::from_iter(subjects.iter().map(|it| it.text.clone())).join(", ");
        if let ([_], [only]) = (&subjects[..], &constructors[..])
            && !only.inputs.is_empty()
        {
            self.note(Feature::LetPattern);
            let (pattern, right) = self.case(&subjects, Some(only), 0, (ty, depth), is_nested);
            return format!("let {pattern} := {written} in {right}");
        }
        self.note(Feature::Match);
        // Cases that overlap come first. The rest cover all.
        let mut plans = vec![(None, 70); self.pick(&[0, 0, 1, 2])];
        let is_cut = constructors.is_empty() || constructors.len() > 3 || self.chance(30);
        constructors.truncate(if is_cut { self.rng.usize(1..3) } else { usize::MAX });
        plans.extend(constructors.iter().map(|it| (Some(it), 0)).chain(is_cut.then_some((None, 0))));
        let mut text = format!("match {written} with");
        for (constructor, detail) in plans {
            let (patterns, right) = self.case(&subjects, constructor, detail, (ty, depth), is_nested);
            text += &format!(" | {patterns} => {right}");
        }
        text + " end"
    }

    /// Mostly something in scope, which a case refines if it is a variable.
    fn matched(&mut self, depth: usize) -> Typed {
        let known = Vec::from_iter(self.scope.iter().filter(|it| matches!(it.ty, Ty::Sort(..))).cloned());
        self.rng.choice(known).filter(|_| self.chance(65)).unwrap_or_else(|| {
            let ty = self.ty();
            Typed { text: self.term(&ty, depth), ty }
        })
    }

    /// The parts of a variable that a recursive call may take are smaller too.
    fn case(
        &mut self,
        subjects: &[Typed],
        first: Option<&Profile>,
        detail: u8,
        (ty, depth): (&Ty, usize),
        is_nested: bool,
    ) -> (String, String) {
        let outer = self.recursion.clone();
        let case = self.scoped(|this| {
            let mut patterns = Vec::new();
            for (position, subject) in subjects.iter().enumerate() {
                let (constructor, before) = (first.filter(|_| position == 0), this.scope.len());
                patterns.push(match constructor {
                    Some(constructor) => this.fields_pattern(constructor, 0),
                    None => this.case_pattern(&subject.ty, detail),
                });
                if let Some(recursion) = this.recursion.as_mut().filter(|_| constructor.is_some() && !is_nested)
                    && subject.text.starts_with('x')
                    && subject.text.chars().all(char::is_alphanumeric)
                    && recursion
                        .smaller
                        .iter()
                        .chain(recursion.arguments.get(recursion.position))
                        .any(|it| it.text == subject.text)
                {
                    recursion.smaller.extend(this.scope[before..].iter().filter(|it| it.ty == subject.ty).cloned());
                }
            }
            (patterns.join(", "), this.term(ty, depth))
        });
        self.recursion = outer;
        case
    }

    fn case_pattern(&mut self, ty: &Ty, detail: u8) -> String {
        match self.rng.choice(self.constructors(ty)).filter(|_| self.chance(detail)) {
            Some(_) if *ty == NAT && self.chance(40) => self.random_numeral(),
            Some(_) if self.is_text(ty) && self.chance(50) => self.text(),
            Some(constructor) => self.fields_pattern(&constructor, detail / 2),
            None if self.chance(20) => "_".into(),
            None => self.bind(ty),
        }
    }

    /// A pattern of a `match` may not give type arguments.
    fn fields_pattern(&mut self, constructor: &Profile, detail: u8) -> String {
        let name = constructor.name.split('[').next().unwrap_or_default();
        call(name, &Vec::from_iter(constructor.inputs.iter().map(|ty| self.case_pattern(ty, detail))))
    }
}
