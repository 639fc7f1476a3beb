//! The choice of engine.

use cac_compiler::{Auto, Chosen, Linkage, Native, Options};
use cac_kernel::eval::Strategy;
use cac_kernel::{Context, Term};
use cac_runtime::catalog::SortId;
use cac_runtime::control::{Control, Stop};
use cac_runtime::print::{self, Spelling, Style};
use cac_schema::show::Binders;
use cac_schema::{Engine as Normaliser, Interpreter, Signature, show};
use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, Write};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

/// What evaluates terms. All engines give the same results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// The interpreter for small work, then native code.
    #[default]
    Auto,
    /// Native code only.
    Native,
    /// The interpreter only.
    Interpreter,
}

#[derive(Clone, Debug, Default)]
pub struct Choice {
    pub engine: Engine,
    /// Repeat everything on the interpreter.
    pub verify: bool,
    /// The passes that are turned off.
    pub disabled: Vec<String>,
    /// If present, the interpreter evaluates everything, and adds up here the calls of each symbol, by name.
    pub profile: Option<Arc<Mutex<Calls>>>,
    /// The libraries whose code is used.
    pub linkage: Linkage,
    /// The time that compiling has taken, on all threads.
    pub compile_time: Arc<Mutex<Duration>>,
}

pub type Calls = BTreeMap<String, u64>;

pub const DISAGREEMENT: &str = "native code and the interpreter disagree";

/// The names that `--no-opt` takes.
pub fn passes() -> impl Iterator<Item = &'static str> {
    cac_compiler::PASSES.into_iter()
}

impl Choice {
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        for name in &self.disabled {
            options.disable(name);
        }
        options
    }

    /// An engine for the current thread.
    pub fn start(&self, control: &Arc<Control>) -> Box<dyn Evaluator> {
        let interpreter = || Interpreter::new(Arc::clone(control));
        let native =
            || Native::new(Arc::clone(control), self.options()).linking(&self.linkage).reporting_to(&self.compile_time);
        let chosen: Box<dyn Evaluator> = match self.engine {
            _ if let Some(total) = &self.profile => {
                return Box::new(Profiled(
                    Interpreter::with_strategy(Arc::clone(control), Strategy::Counting),
                    Arc::clone(total),
                ));
            }
            Engine::Interpreter => return Box::new(interpreter()),
            Engine::Native => Box::new(native()),
            Engine::Auto => Box::new(Auto::new(interpreter(), native())),
        };
        if self.verify { Box::new(Verified { chosen, witness: interpreter() }) } else { chosen }
    }
}

/// An engine that also prints the normal forms of closed terms, with no final line break.
pub trait Evaluator: Normaliser {
    fn write(&mut self, signature: &Signature, term: &Term, ty: &Term, style: Style, out: &mut dyn Write) -> Written {
        show::write(signature, &[], &self.normalise(signature, &[], term, ty)?, Binders::Anonymous, style, out)
    }

    fn write_rec(&mut self, signature: &Signature, term: &Term, sort: SortId, out: &mut dyn Write) -> Written {
        let ty = Term::new(cac_kernel::Kind::Sort(sort, Box::default()));
        self.write(signature, term, &ty, Style { spelling: Spelling::Rec, ..Style::default() }, out)
    }
}

type Written = Result<(), Stop>;

impl Evaluator for Interpreter {}

impl Evaluator for Native {
    fn write(&mut self, signature: &Signature, term: &Term, ty: &Term, style: Style, out: &mut dyn Write) -> Written {
        let (forms, root) = self.normal_form(signature, &[], term, ty)?;
        print::write(&forms, root, signature, style, out)
    }

    fn write_rec(&mut self, signature: &Signature, term: &Term, sort: SortId, out: &mut dyn Write) -> Written {
        Native::write_rec(self, signature, term, sort, out)
    }
}

impl Evaluator for Auto {
    fn write(&mut self, signature: &Signature, term: &Term, ty: &Term, style: Style, out: &mut dyn Write) -> Written {
        self.choose(|engine| evaluator(engine).write(signature, term, ty, style, out))
    }

    fn write_rec(&mut self, signature: &Signature, term: &Term, sort: SortId, out: &mut dyn Write) -> Written {
        self.choose(|engine| evaluator(engine).write_rec(signature, term, sort, out))
    }
}

fn evaluator(chosen: Chosen<'_>) -> &mut dyn Evaluator {
    match chosen {
        Chosen::Interpreter(interpreter) => interpreter,
        Chosen::Native(native) => native,
    }
}

/// The interpreter, and the total that it adds its calls to.
struct Profiled(Interpreter, Arc<Mutex<Calls>>);

impl Profiled {
    fn counted<T>(&mut self, signature: &Signature, goal: impl FnOnce(&mut Interpreter) -> T) -> T {
        let (result, mut total) = (goal(&mut self.0), self.1.lock().unwrap_or_else(PoisonError::into_inner));
        self.0
            .calls
            .drain()
            .for_each(|(symbol, count)| *total.entry(signature[symbol].name.clone()).or_default() += count);
        result
    }
}

impl Normaliser for Profiled {
    fn normalise(&mut self, signature: &Signature, context: &Context, term: &Term, ty: &Term) -> Result<Term, Stop> {
        self.counted(signature, |interpreter| interpreter.normalise(signature, context, term, ty))
    }

    fn convert(&mut self, signature: &Signature, context: &Context, left: &Term, right: &Term) -> Result<bool, Stop> {
        self.counted(signature, |interpreter| interpreter.convert(signature, context, left, right))
    }
}

impl Evaluator for Profiled {}

/// Asks both engines. Every answer that it gives, and all that it prints, is the interpreter's.
struct Verified {
    chosen: Box<dyn Evaluator>,
    witness: Interpreter,
}

impl Verified {
    fn agree<T: PartialEq>(&mut self, ask: impl Fn(&mut dyn Evaluator) -> Result<T, Stop>) -> Result<T, Stop> {
        let (claimed, known) = (ask(&mut *self.chosen)?, ask(&mut self.witness)?);
        if claimed == known { Ok(known) } else { Err(Stop::Fault(DISAGREEMENT.into())) }
    }

    fn agree_in_print(
        &mut self,
        out: &mut dyn Write,
        write: impl Fn(&mut dyn Evaluator, &mut dyn Write) -> Written,
    ) -> Written {
        let claimed = Digest::of(&mut io::sink(), |out| write(&mut *self.chosen, out))?;
        let known = Digest::of(out, |out| write(&mut self.witness, out))?;
        if claimed == known { Ok(()) } else { Err(Stop::Fault(DISAGREEMENT.into())) }
    }
}

impl Normaliser for Verified {
    fn normalise(&mut self, signature: &Signature, context: &Context, term: &Term, ty: &Term) -> Result<Term, Stop> {
        self.agree(|engine| engine.normalise(signature, context, term, ty))
    }

    fn convert(&mut self, signature: &Signature, context: &Context, left: &Term, right: &Term) -> Result<bool, Stop> {
        self.agree(|engine| engine.convert(signature, context, left, right))
    }
}

impl Evaluator for Verified {
    fn write(&mut self, signature: &Signature, term: &Term, ty: &Term, style: Style, out: &mut dyn Write) -> Written {
        self.agree_in_print(out, |engine, out| engine.write(signature, term, ty, style, out))
    }

    fn write_rec(&mut self, signature: &Signature, term: &Term, sort: SortId, out: &mut dyn Write) -> Written {
        self.agree_in_print(out, |engine, out| engine.write_rec(signature, term, sort, out))
    }
}

/// Hashes the text that passes through it, so that results too large to hold can be compared.
pub struct Digest<'a> {
    hasher: DefaultHasher,
    out: &'a mut dyn Write,
}

impl Digest<'_> {
    /// The result of `write`, and the hash of what it wrote to `out`.
    pub fn of<T>(out: &mut dyn Write, write: impl FnOnce(&mut dyn Write) -> Result<T, Stop>) -> Result<(T, u64), Stop> {
        let mut digest = Digest { hasher: DefaultHasher::new(), out };
        Ok((write(&mut digest)?, digest.hasher.finish()))
    }
}

impl Write for Digest<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.hasher.write(bytes);
        self.out.write_all(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use cac_kernel::Kind;

    /// An engine for which all terms are `Type`.
    struct Wrong;

    impl Normaliser for Wrong {
        fn normalise(&mut self, _: &Signature, _: &Context, _: &Term, _: &Term) -> Result<Term, Stop> {
            Ok(Term::new(Kind::Star))
        }

        fn convert(&mut self, _: &Signature, _: &Context, _: &Term, _: &Term) -> Result<bool, Stop> {
            Ok(true)
        }
    }

    impl Evaluator for Wrong {}

    #[test]
    fn a_wrong_engine_is_caught() {
        let mut engine = Verified { chosen: Box::new(Wrong), witness: Interpreter::new(Control::new(None)) };
        let (signature, star, kind) = (Signature::default(), Term::new(Kind::Star), Term::new(Kind::Box));
        let arrow = Term::new(Kind::Pi { name: "_".into(), domain: star.clone(), body: star.clone() });
        let fault = Some(Stop::Fault(DISAGREEMENT.into()));
        assert_eq!(engine.convert(&signature, &[], &star, &star), Ok(true));
        assert_eq!(engine.convert(&signature, &[], &star, &arrow).err(), fault);
        assert_eq!(engine.normalise(&signature, &[], &arrow, &kind).err(), fault);
        assert_eq!(engine.write(&signature, &arrow, &kind, Style::default(), &mut io::sink()).err(), fault);
    }
}
