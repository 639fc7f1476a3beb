//! What a pass is given beside its function, and what is done after each pass.

use crate::ir::{FnId, Function, Mode, Optimised, Rewrite, Snapshot, Source, Stage, Unit, annotate, verify};
use crate::options::Pass;
use cac_runtime::control::Stop;
use std::rc::Rc;

type Optimise = fn(&mut dyn Source, FnId) -> Result<Option<Rc<Optimised>>, Stop>;

pub struct Context<'a> {
    /// The function at hand.
    pub id: FnId,
    pub mode: Mode,
    pub source: &'a mut dyn Source,
    optimise: Optimise,
    /// The rewrites of the last pass, as bits.
    fired: u128,
    /// The last pass has changed the function.
    changed: bool,
}

const _: () = assert!(Rewrite::ALL.len() <= 128);

impl<'a> Context<'a> {
    pub fn new(source: &'a mut dyn Source, id: FnId, optimise: Optimise) -> Context<'a> {
        Context { id, mode: source.unit()[id].mode, source, optimise, fired: 0, changed: false }
    }

    pub fn unit(&self) -> &Unit {
        self.source.unit()
    }

    pub fn unit_mut(&mut self) -> &mut Unit {
        self.source.unit_mut()
    }

    pub fn runs(&self, pass: Pass) -> bool {
        self.unit().runs(pass)
    }

    /// Absent while the callee is being optimised, which is how a cycle of calls shows, and if only a library has it.
    pub fn callee(&mut self, id: FnId) -> Result<Option<Rc<Optimised>>, Stop> {
        (self.optimise)(self.source, id)
    }

    /// Tells that the pass writes its function anew.
    pub fn rebuild(&mut self) {
        self.changed = true;
    }

    /// Tells of a change. A pass must tell of each, unless it rebuilds the function.
    pub fn fire(&mut self, rewrite: Rewrite) {
        self.changed = true;
        self.fired |= 1 << rewrite as u32;
        self.unit_mut().audit.fire(rewrite);
    }

    /// Whether the last pass made this rewrite.
    pub fn has_fired(&self, rewrite: Rewrite) -> bool {
        self.fired >> rewrite as u32 & 1 == 1
    }

    pub fn has_changed(&self) -> bool {
        self.changed
    }

    /// Runs a pass, whose result is of the stage `stage`.
    pub fn run(
        &mut self,
        name: &'static str,
        stage: Stage,
        pass: impl FnOnce(&mut Context) -> Result<Function, Stop>,
    ) -> Result<Function, Stop> {
        (self.fired, self.changed) = (0, false);
        let function = pass(self)?;
        self.admit(self.id, name, stage, function)
    }

    /// Takes in new code for `id`: brings its free variables up to date, and in tests verifies it and keeps a copy.
    pub fn admit(
        &mut self,
        id: FnId,
        pass: &'static str,
        stage: Stage,
        mut function: Function,
    ) -> Result<Function, Stop> {
        let unit = self.source.unit_mut();
        if self.changed && stage < Stage::Counted {
            annotate(&mut function.body);
        }
        if unit.options.audit {
            unit.audit.history.push(Snapshot { id, pass, stage, function: function.clone() });
        }
        if cfg!(debug_assertions) || unit.options.audit {
            let malformed = |cause| Stop::Fault(format!("`{pass}` left `{}` malformed: {cause}", unit[id].name));
            verify(unit, id, &function, stage).map_err(malformed)?;
        }
        Ok(function)
    }
}
