//! Effort, counted in steps and never by the clock.

use cac_runtime::control::Control;

/// Steps that a search may still take. One step is about one propagation of the SAT solver.
pub(super) struct Budget<'a> {
    left: u64,
    control: &'a Control,
}

impl<'a> Budget<'a> {
    pub fn new(steps: u64, control: &'a Control) -> Budget<'a> {
        Budget { left: steps, control }
    }

    pub fn spend(&mut self, steps: usize) {
        self.left = self.left.saturating_sub(steps as u64);
    }

    /// A stopped job has no budget either. So whoever reports a failed search asks the `Control` first.
    pub fn is_spent(&self) -> bool {
        self.left == 0 || self.control.check().is_err()
    }

    /// Runs `work` with at most `steps` of this budget.
    pub fn share<T>(&mut self, steps: u64, work: impl FnOnce(&mut Budget<'a>) -> T) -> T {
        let steps = steps.min(self.left);
        let mut share = Budget::new(steps, self.control);
        let result = work(&mut share);
        self.left -= steps - share.left;
        result
    }
}
