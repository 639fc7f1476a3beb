//! Counts the steps and the memory of an interpreter, and holds them against its limits.

use cac_runtime::control::{Control, Stop};
use std::cell::Cell;
use std::sync::Arc;

/// Memory is charged to the [`Control`] in pieces of this size. The first piece is free.
const PIECE: isize = 256 << 10;
const STEPS_BETWEEN_POLLS: u64 = 1024;

thread_local! {
    /// The bytes held by the interpreter that is running on this thread. A value that is freed cannot find its owner.
    static HELD: Cell<isize> = const { Cell::new(0) };
}

/// Notes that memory was taken, or given back if `bytes` is negative.
#[inline]
pub fn count(bytes: isize) {
    HELD.set(HELD.get().wrapping_add(bytes));
}

/// Counts the memory of a working list or table until it is dropped.
#[derive(Default)]
pub struct Claim(isize);

impl Claim {
    pub fn set(&mut self, bytes: usize) {
        count(bytes as isize - self.0);
        self.0 = bytes as isize;
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        count(-self.0);
    }
}

pub struct Meter {
    control: Arc<Control>,
    steps: u64,
    last_step: u64,
    next_poll: u64,
    /// The bytes held between goals.
    held: isize,
    /// The bytes that may be held without a new charge.
    allowed: isize,
}

impl Meter {
    pub fn new(control: Arc<Control>) -> Meter {
        Meter { control, steps: 0, last_step: u64::MAX, next_poll: 0, held: 0, allowed: PIECE }
    }

    pub fn control(&self) -> &Arc<Control> {
        &self.control
    }

    pub fn steps(&self) -> u64 {
        self.steps
    }

    pub fn set_budget(&mut self, steps: Option<u64>) {
        self.last_step = steps.map_or(u64::MAX, |steps| self.steps.saturating_add(steps));
        self.next_poll = self.steps;
    }

    pub fn start(&mut self) {
        HELD.set(self.held);
    }

    pub fn finish(&mut self) {
        self.held = HELD.get();
        self.release_spare();
    }

    #[inline]
    pub fn step(&mut self) -> Result<(), Stop> {
        if self.steps >= self.next_poll || self.is_overdrawn() {
            if self.steps >= self.last_step {
                return Err(Stop::Steps);
            }
            self.poll()?;
        }
        self.steps += 1;
        Ok(())
    }

    #[inline]
    pub fn is_overdrawn(&self) -> bool {
        HELD.get() > self.allowed
    }

    /// Settles the memory that is held, and looks for an interruption.
    #[cold]
    pub fn poll(&mut self) -> Result<(), Stop> {
        self.control.check()?;
        if self.is_overdrawn() {
            let more = HELD.get() - self.allowed + PIECE;
            self.control.charge(more as usize)?;
            self.allowed += more;
        }
        self.release_spare();
        self.next_poll = self.last_step.min(self.steps + STEPS_BETWEEN_POLLS);
        Ok(())
    }

    fn release_spare(&mut self) {
        let needed = if HELD.get() <= PIECE / 2 { PIECE } else { HELD.get() + PIECE };
        if needed < self.allowed {
            self.control.release((self.allowed - needed) as usize);
            self.allowed = needed;
        }
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.control.release((self.allowed - PIECE) as usize);
    }
}
