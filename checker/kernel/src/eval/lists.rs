//! Linked lists that share their tails.

pub struct Lists<T>(Vec<(T, List)>);

/// One more than the position of its first cell.
#[derive(Clone, Copy)]
pub struct List(usize);

impl List {
    pub const EMPTY: List = List(0);
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Lists(Vec::new())
    }
}

impl<T: Clone> Lists<T> {
    pub fn push(&mut self, first: T, rest: List) -> List {
        self.0.push((first, rest));
        List(self.0.len())
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.0)
    }

    fn cells(&self, list: List) -> impl Iterator<Item = &(T, List)> {
        let cell = |list: List| self.0.get(list.0.checked_sub(1)?);
        std::iter::successors(cell(list), move |(_, rest)| cell(*rest))
    }

    pub fn iter(&self, list: List) -> impl Iterator<Item = &T> {
        self.cells(list).map(|(item, _)| item)
    }

    /// The first item that is wanted, and the list without it.
    pub fn remove(&mut self, list: List, wanted: impl Fn(&T) -> bool) -> Option<(T, List)> {
        let (position, (item, rest)) = self.cells(list).enumerate().find(|(_, (item, _))| wanted(item))?;
        let (item, rest, before): (_, _, Vec<T>) =
            (item.clone(), *rest, self.iter(list).take(position).cloned().collect());
        Some((item, before.into_iter().rfold(rest, |rest, item| self.push(item, rest))))
    }
}
