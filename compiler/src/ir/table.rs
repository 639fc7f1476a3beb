//! A function of enumerations, as the list of its results.

pub struct Table {
    /// One for each argument. The first varies fastest.
    pub axes: Vec<Axis>,
    /// Zero stands for a deoptimisation.
    pub results: Vec<u64>,
}

/// The values of an enumeration: neighbouring atoms.
#[derive(Clone, Copy)]
pub struct Axis {
    pub first: u64,
    pub count: usize,
}

impl Table {
    /// Absent for a deoptimisation.
    pub fn at(&self, words: &[u64]) -> Option<u64> {
        let digit = |index: usize, (word, &Axis { first, count }): (&u64, &Axis)| {
            Some(index * count + usize::try_from(word.checked_sub(first)? / 4).ok().filter(|&digit| digit < count)?)
        };
        Some(self.results[words.iter().zip(&self.axes).rev().try_fold(0, digit)?]).filter(|&word| word != 0)
    }
}
