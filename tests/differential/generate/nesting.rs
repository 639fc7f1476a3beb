//! A sort that stands for the parameter of others in its own fields, and mutual symbols that walk through it.

use super::Generator;
use super::types::{Form, Ty};
use crate::census::Feature;

impl Generator {
    pub fn nested_sort(&mut self) {
        self.note(Feature::NestedSort);
        let containers = Vec::from_iter((0..self.pick(&[1, 1, 2])).map(|_| self.container()));
        let index = self.sorts.len();
        let mut layers = vec![Ty::Sort(index, Vec::new())];
        for container in containers {
            let element = self.pick(&layers);
            layers.push(Ty::Sort(container, vec![element]));
        }
        let mut shapes = vec![Vec::from_iter(self.rng.bool().then(|| self.ty()))];
        for layer in &layers[1..] {
            let mut fields = vec![layer.clone()];
            fields.extend(self.chance(40).then(|| self.ty()));
            fields.extend(self.chance(20).then(|| self.pick(&layers)));
            self.rng.shuffle(&mut fields);
            shapes.push(fields);
        }
        let named = shapes.into_iter().enumerate().map(|(position, fields)| (format!("c{index}_{position}"), fields));
        self.sort(&format!("d{index}"), 0, |_, _| named.collect());
        self.sorts[index].form = Form::Nested(layers.clone());
        self.palette.extend([layers[0].clone(), layers[0].clone(), layers[1].clone()]);
    }

    /// A symbol for each layer.
    pub fn traversal(&mut self) {
        for sort in self.sorts.clone() {
            if let Form::Nested(layers) = sort.form {
                let position = self.rng.usize(..2);
                self.group_over(position, &layers);
            }
        }
    }

    fn container(&mut self) -> usize {
        let (index, element) = (self.sorts.len(), Ty::Param(0));
        self.sort(&format!("d{index}"), 1, |this, own| {
            let shapes = match this.rng.usize(..6) {
                0 => vec![vec![], vec![element]],
                1 => vec![vec![this.ty(), element]],
                2 => vec![vec![], vec![own.clone(), element, own]],
                _ => vec![vec![], vec![element, own]],
            };
            shapes.into_iter().enumerate().map(|(position, fields)| (format!("c{index}_{position}"), fields)).collect()
        });
        index
    }
}
