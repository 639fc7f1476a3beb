//! The engine that interprets small goals and compiles large ones.

use super::native::Native;
use cac_kernel::{Context, Term};
use cac_runtime::control::Stop;
use cac_schema::{Engine, Interpreter, Signature};

/// Costs are in interpreter steps. One goal may take this many before it is compiled.
const BUDGET: u64 = 10_000;
/// What native code needs to start on a goal that it has the code for.
const COST_OF_ENTERING: i64 = 20;
const COST_OF_COMPILING: i64 = 20_000;

/// Rents before it buys: it also compiles once many small goals together have cost as much as compiling would, and
/// goes back to the interpreter if each goal needs new code.
pub struct Auto {
    interpreter: Interpreter,
    native: Native,
    /// What native code would have saved so far, less what it has cost.
    balance: i64,
    /// The mean saving on the last few interpreted goals.
    saving: i64,
}

/// The engine that a goal is given to.
pub enum Chosen<'a> {
    Interpreter(&'a mut Interpreter),
    Native(&'a mut Native),
}

impl<'a> Chosen<'a> {
    fn engine(self) -> &'a mut dyn Engine {
        match self {
            Chosen::Interpreter(interpreter) => interpreter,
            Chosen::Native(native) => native,
        }
    }
}

impl Auto {
    pub fn new(interpreter: Interpreter, native: Native) -> Auto {
        Auto { interpreter, native, balance: -COST_OF_COMPILING, saving: 0 }
    }

    /// Does one goal on either engine. It must have no effect if the interpreter runs out of steps, or if native
    /// code cannot be had: the other engine then starts it again.
    pub fn choose<T>(&mut self, mut goal: impl FnMut(Chosen) -> Result<T, Stop>) -> Result<T, Stop> {
        if self.balance < 0 {
            let before = self.interpreter.steps();
            self.interpreter.set_budget(Some(BUDGET));
            let result = goal(Chosen::Interpreter(&mut self.interpreter));
            let saving = (self.interpreter.steps() - before) as i64 - COST_OF_ENTERING;
            self.saving += (saving - self.saving) / 4;
            self.balance = (self.balance + saving).max(-2 * COST_OF_COMPILING);
            if !matches!(result, Err(Stop::Steps)) {
                return result;
            }
        }
        let native = &mut self.native;
        let before = native.batches();
        let result = goal(Chosen::Native(native));
        if let Err(Stop::NoCode(_)) = result {
            self.balance = -2 * COST_OF_COMPILING;
            self.interpreter.set_budget(None);
            return goal(Chosen::Interpreter(&mut self.interpreter));
        }
        let cost = COST_OF_COMPILING * i64::from(before > 0 && native.batches() > before);
        self.balance = (self.balance + self.saving - cost).min(4 * COST_OF_COMPILING);
        result
    }
}

impl Engine for Auto {
    fn normalise(&mut self, signature: &Signature, context: &Context, term: &Term, ty: &Term) -> Result<Term, Stop> {
        self.choose(|chosen| chosen.engine().normalise(signature, context, term, ty))
    }

    fn convert(&mut self, signature: &Signature, context: &Context, left: &Term, right: &Term) -> Result<bool, Stop> {
        self.choose(|chosen| chosen.engine().convert(signature, context, left, right))
    }
}
