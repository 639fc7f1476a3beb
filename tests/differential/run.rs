//! How one compilation differs from the usual one.

use cac_compiler::{Options, PASSES, PurePass};
use fastrand::Rng;

#[derive(Debug, Default)]
pub struct Run {
    pub off: Vec<&'static str>,
    pub order: Option<[PurePass; 8]>,
}

impl Run {
    /// Every other run is the usual one. Of the rest, half have the next pass off, and at times several more. The other
    /// half have the pure passes in a random order.
    pub fn new(number: u64) -> Run {
        use PurePass::{Accelerate, Constants, Iterate, Peel, Predict, Simplify, Sink, Thread, Unfold};
        const DRAWN: [PurePass; 14] = [
            Simplify, Simplify, Simplify, Unfold, Sink, Sink, Thread, Thread, Accelerate, Iterate, Iterate, Constants,
            Predict, Peel,
        ];
        let mut rng = Rng::with_seed(number);
        match number % 4 {
            1 => {
                let (own, several) = (PASSES[(number / 4) as usize % PASSES.len()], rng.u8(..4) == 0);
                let off = PASSES.into_iter().filter(|&pass| pass == own || several && rng.u8(..4) == 0).collect();
                Run { off, order: None }
            }
            3 => Run { off: Vec::new(), order: Some([(); _].map(|()| DRAWN[rng.usize(..DRAWN.len())])) },
            _ => Run::default(),
        }
    }

    pub fn options(&self) -> Options {
        let mut options = Options::default();
        (options.audit, options.order) = (true, self.order);
        self.off.iter().for_each(|pass| assert!(options.disable(pass)));
        options
    }
}
