//! Runs one program on every engine, and holds each result to that of the strict evaluator.

use crate::census::Event;
use crate::counts::Counts;
use crate::load::{Goal, Loaded};
use crate::run::Run;
use crate::{Format, Program, events, ir, strict};
use cac_compiler::Native;
use cac_elaborator::step;
use cac_kernel::eval::Strategy;
use cac_kernel::{Kind, Term};
use cac_runtime::control::{Control, Stop};
use cac_runtime::print::{self, Spelling, Style};
use cac_schema::show::Binders;
use cac_schema::{Engine, Interpreter, Signature, show};
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

/// A goal is left out if the strict evaluator needs more steps, or if its normal form has more nodes.
const MOST_STEPS: u64 = 6000;
const LARGEST_RESULT: u32 = 600;
/// The naive rewriter repeats the goals of at most this many steps and nodes.
const MOST_NAIVE_STEPS: u64 = 40;
const LARGEST_NAIVE_GOAL: u32 = 150;
/// Its time is exponential in the nesting of calls that have conditional rules, in a term or through conditions.
const DEEPEST_CONDITIONS: usize = 2;

/// The first line of a failure is its kind, which shrinking keeps.
pub type Checked<T = ()> = Result<T, String>;

pub struct Plan<'a> {
    pub seed: u64,
    /// Of native code.
    pub runs: Vec<Run>,
    /// The command that builds an executable, if one is to be compared.
    pub builder: Option<&'a Path>,
}

/// A goal, and its normal form.
struct Expected {
    goal: Goal,
    normal: Term,
    /// See [`strict::canonical`].
    canonical: Term,
    text: String,
}

impl Expected {
    /// Whether conversion may be asked about both: they have one type, and the same rules are in force.
    fn is_comparable(&self, other: &Expected) -> bool {
        let rules = |it: &Expected| it.goal.signature.as_ref().map(Arc::as_ptr);
        self.goal.ty == other.goal.ty && rules(self) == rules(other)
    }
}

pub fn program(program: &Program, plan: &Plan, control: &Arc<Control>, counts: &mut Counts) -> Checked {
    let (mut loaded, goals) = Loaded::new(program, control)?;
    counts.add(if program.format == Format::Cac { "programs, .cac" } else { "programs, .rec" }, 1);
    let (mut interpreter, mut expected, mut left_out) = (Interpreter::new(Arc::clone(control)), Vec::new(), Vec::new());
    let mut kernels = [Strategy::Eager, Strategy::Lazy, Strategy::Counting]
        .map(|it| Interpreter::with_strategy(Arc::clone(control), it));
    // The heap then moves at nearly every step.
    kernels[plan.seed as usize % 2 * 2].stress(8);
    // The naive rewriter normalises abstractions that nothing else opens, and could count down such a numeral.
    let has_huge_numeral = program.text.split(|c: char| !c.is_ascii_hexdigit()).any(|digits| digits.len() > 6);
    for goal in goals {
        let line = goal.line;
        match strict::normalise(loaded.signature_at(&goal), &goal.term, MOST_STEPS) {
            Ok(strict::Outcome { normal, steps, used_miller }) if normal.size() <= LARGEST_RESULT => {
                let place = |failure| format!("{failure}\nline {line}");
                let is_short = steps <= MOST_NAIVE_STEPS && goal.term.size() <= LARGEST_NAIVE_GOAL && !has_huge_numeral;
                rewrite(loaded.signature_at(&goal), &goal, &normal, is_short, counts).map_err(place)?;
                expected.push(examine(&mut loaded, &mut interpreter, goal, normal, counts).map_err(place)?);
                count_events(&loaded, &expected, used_miller, counts);
                kernels.iter_mut().try_for_each(|kernel| interpret(&loaded, kernel, &expected)).map_err(place)?;
            }
            Ok(_) | Err(Stop::Steps) => left_out.push(line),
            Err(stop) => return Err(format!("the strict evaluator stopped\n{stop}\nline {line}")),
        }
    }
    counts.add("goals compared", expected.len() as u64);
    counts.add("goals left out as too long", left_out.len() as u64);
    for run in &plan.runs {
        let mut native = Native::new(Arc::clone(control), run.options());
        for position in 0..expected.len() {
            let place = |failure| format!("{failure}\nline {}, {run:?}", expected[position].goal.line);
            compare(&loaded, &mut native, &expected[..=position]).map_err(place)?;
            match native.leaked_cells() {
                0 => counts.add("native results that left the heap empty", 1),
                cells => return Err(place(format!("native code leaks\n{cells} cells"))),
            }
        }
        let signature = expected.last().map_or(&loaded.signature, |last| loaded.signature_at(&last.goal));
        if let Some(lowerer) = &mut native.compiled(signature) {
            ir::count_rewrites(lowerer.unit, counts);
            let samples = ir::of_symbols(lowerer, plan.seed);
            ir::audit(lowerer, samples, counts).map_err(|failure| format!("{failure}\n{run:?}"))?;
        }
        counts.add("native runs with every pass", u64::from(run.off.is_empty() && run.order.is_none()));
        counts.add("native runs with the passes in a random order", u64::from(run.order.is_some()));
        run.off.iter().for_each(|pass| counts.add(&format!("native runs without {pass}"), 1));
    }
    let Some(builder) = plan.builder else { return Ok(()) };
    counts.add("executables", 1);
    let printed: String = expected.iter().flat_map(|it| [&it.text, "\n"]).collect();
    agree("an executable", &executable(builder, &program.without_lines(&left_out))?, &printed)
}

/// Those of the last goal.
fn count_events(loaded: &Loaded, goals: &[Expected], used_miller: bool, counts: &mut Counts) {
    let (last, earlier) = goals.split_last().expect("one is given");
    let differing = || earlier.iter().filter(|other| other.normal != last.normal);
    let mut found = events::of(loaded.signature_at(&last.goal), &last.goal.ty, &last.normal);
    found.extend(used_miller.then_some(Event::MillerMatched));
    found.extend(last.goal.signature.is_some().then_some(Event::AboveRule));
    found.extend(differing().any(|other| other.goal.term == last.goal.term).then_some(Event::ChangedByRule));
    found.extend(differing().any(|other| other.canonical == last.canonical).then_some(Event::EqualByEta));
    found.iter().for_each(|event| counts.add(event.name(), 1));
}

/// The naive rewriter finds no redex in a normal form, and reaches that of a short goal.
fn rewrite(signature: &Signature, goal: &Goal, normal: &Term, is_short: bool, counts: &mut Counts) -> Checked {
    fn conditional_depth(signature: &Signature, term: &Term) -> usize {
        let inner = term.kind().children().map(|(child, _)| conditional_depth(signature, child)).max().unwrap_or(0);
        let Kind::Call { symbol, .. } = term.kind() else { return inner };
        inner + usize::from(signature.rules(*symbol).iter().any(|rule| !rule.conditions.is_empty()))
    }
    let conditions = (0..signature.symbols().len() as u32)
        .flat_map(|id| signature.rules(cac_kernel::SymbolId(id)))
        .flat_map(|rule| &rule.conditions);
    let nested = conditions.flat_map(|it| [&it.left, &it.right]).any(|side| conditional_depth(signature, side) > 0);
    if conditional_depth(signature, normal) > if nested { 0 } else { DEEPEST_CONDITIONS } {
        return Ok(());
    }
    let shown = |term| show::term(signature, &[], term);
    counts.add("normal forms searched for a redex", 1);
    if let Some(step) = step::step(signature, normal).map_err(stopped)? {
        return Err(format!("a normal form has a redex\n{}\n{:?}", shown(normal), step.reason));
    }
    if !is_short || nested {
        return Ok(());
    }
    // It shares nothing, so a goal that is short for the others can take it exponentially long.
    const MOST_NODES_VISITED: u64 = 1_000_000;
    let (mut term, mut visited) = (goal.term.clone(), 0);
    while let Some(next) = step::step(signature, &term).map_err(stopped)? {
        visited += u64::from(next.term.size());
        if visited > MOST_NODES_VISITED {
            counts.add("goals too long for the naive rewriter", 1);
            return Ok(());
        }
        term = next.term;
    }
    counts.add("goals repeated by the naive rewriter", 1);
    // A goal with no step is still written with numerals.
    let found = step::normalise(signature, &term).map_err(stopped)?;
    if found == *normal { Ok(()) } else { Err(disagreement("the naive rewriter", &shown(&found), &shown(normal))) }
}

/// A normal form keeps its type, and reads back from its text.
fn examine(
    loaded: &mut Loaded,
    interpreter: &mut Interpreter,
    goal: Goal,
    normal: Term,
    counts: &mut Counts,
) -> Checked<Expected> {
    let signature = loaded.signature_at(&goal);
    let text = written(|out| show::write(signature, &[], &normal, Binders::Anonymous, style(loaded), out))?;
    if signature.typing(interpreter).check(&normal, &goal.ty).is_err() {
        return Err(format!("a normal form has lost its type\n{text}"));
    }
    counts.add("normal forms that kept their type", 1);
    let (canonical, matches) =
        (strict::canonical(signature, &normal), Vec::from_iter(events::matches(signature, &normal)));
    let unreadable = |error| format!("a normal form cannot be read back\n{text}\n{error}");
    if matches.is_empty() {
        // What the reader infers need not be in normal form.
        let read = loaded.term(&text).map_err(unreadable)?;
        let signature = loaded.signature_at(&goal);
        if read != normal && interpreter.normalise(signature, &[], &read, &goal.ty).map_err(stopped)? != normal {
            return Err(format!("a normal form reads back as another term\n{text}"));
        }
    } else if !normal.parts().any(|part| may_depend(signature, part))
        && !signature
            .environment()
            .symbols()
            .iter()
            .any(|it| it.is_dependent && (it.is_constructor() || it.is_type_level))
    {
        // Each `match` is read as a new symbol, so only the type is the same. In an index, not even that is.
        let mut reader = loaded.clone();
        let read = reader.term(&text).map_err(unreadable)?;
        let interpreter = &mut Interpreter::new(Control::new(None));
        if reader.signature.typing(interpreter).check(&read, &goal.ty).is_err() {
            return Err(format!("a normal form reads back with another type\n{text}"));
        }
        counts.add("normal forms with a `match` that read back with their type", 1);
    }
    Ok(Expected { goal, normal, canonical, text })
}

/// Whether a part of a term may put the terms around it in a type.
fn may_depend(signature: &Signature, part: &Term) -> bool {
    match *part.kind() {
        Kind::Star => true,
        Kind::Global(global) => !signature.environment().is_algebraic_type(&signature[global].ty, 0, 0),
        Kind::Call { symbol, .. } => signature.is_dependent(symbol),
        _ => false,
    }
}

/// Has the kernel normalise the last goal. It is then converted with its normal form and with an earlier goal, both by the
/// interpreter alone and by typing, which takes head steps first.
fn interpret(loaded: &Loaded, kernel: &mut Interpreter, goals: &[Expected]) -> Checked {
    let (last @ Expected { goal, normal, canonical, text }, earlier) = goals.split_last().expect("one is given");
    let signature = loaded.signature_at(goal);
    let found = kernel.normalise(signature, &[], &goal.term, &goal.ty).map_err(stopped)?;
    if found != *normal {
        return Err(disagreement("the interpreter", &show::term(signature, &[], &found), text));
    }
    let others = earlier
        .iter()
        .rev()
        .filter(|other| other.is_comparable(last))
        .map(|other| (&other.goal.term, other.canonical == *canonical));
    for (other, is_same) in others.take(2).chain([(normal, true)]) {
        let direct = kernel.convert(signature, &[], &goal.term, other).map_err(stopped)?;
        let typed = signature.typing(kernel).convert(&goal.term, other).map_err(stopped)?;
        // Without confluence, calls on convertible arguments may have different normal forms.
        let may_join = || signature.symbols().iter().any(|it| it.role == cac_kernel::Role::Function && !it.confluent);
        if direct != is_same || typed != is_same && !(typed && may_join()) {
            return Err(format!("the kernel's conversion disagrees\n{text}\n{}", show::term(signature, &[], other)));
        }
    }
    Ok(())
}

/// Normalises the last goal, and converts it with its own normal form and with that of an earlier goal.
fn compare(loaded: &Loaded, native: &mut Native, goals: &[Expected]) -> Checked {
    let (last @ Expected { goal, normal, canonical, text }, earlier) = goals.split_last().expect("one is given");
    let signature = loaded.signature_at(goal);
    let found = match goal.ty.kind() {
        &Kind::Sort(sort, _) if loaded.format() == Format::Rec => {
            written(|out| native.write_rec(signature, &goal.term, sort, out))?
        }
        _ => {
            let (forms, root) = native.normal_form(signature, &[], &goal.term, &goal.ty).map_err(stopped)?;
            let found = written(|out| print::write(&forms, root, signature, style(loaded), out))?;
            if found == *text && show::from_forms(signature, &forms, root, &[]).map_err(stopped)? != *normal {
                return Err(format!("native code disagrees in what is not printed\n{text}"));
            }
            found
        }
    };
    agree("native code", &found, text)?;
    let other = earlier.last().filter(|other| other.is_comparable(last)).unwrap_or(last);
    let (is_same, other) = (other.canonical == *canonical, &other.normal);
    if native.convert(signature, &[], &goal.term, other).map_err(stopped)? != is_same {
        return Err(format!("native conversion disagrees\n{text}\n{}", show::term(signature, &[], other)));
    }
    Ok(())
}

/// What the program prints once it is built.
fn executable(builder: &Path, program: &Program) -> Checked<String> {
    let run = |command: &mut Command| match command.output() {
        Ok(output) if output.status.success() => Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
        Ok(output) => Err(format!(
            "an executable failed\n{command:?}: {}\n{}",
            output.status,
            String::from_utf8_lossy(&output.stderr)
        )),
        Err(error) => Err(format!("a command did not start\n{command:?}: {error}")),
    };
    let folder = tempfile::tempdir().expect("there is a temporary folder");
    let (source, built) = (program.save(folder.path()), folder.path().join("program"));
    run(Command::new(builder)
        .arg("build")
        .arg(source)
        .args(program.has_eta().then_some("--eta"))
        .args(["--emit", "exe", "-o"])
        .arg(&built))?;
    run(&mut Command::new(built))
}

fn agree(who: &str, found: &str, expected: &str) -> Checked {
    if found == expected { Ok(()) } else { Err(disagreement(who, found, expected)) }
}

fn disagreement(who: &str, found: &str, expected: &str) -> String {
    format!("{who} disagrees\nfound    {found}\nexpected {expected}")
}

fn style(loaded: &Loaded) -> Style {
    let spelling = if loaded.format() == Format::Rec { Spelling::Rec } else { Spelling::Cac };
    Style { spelling, ..show::style(&loaded.signature) }
}

fn written(write: impl FnOnce(&mut Vec<u8>) -> Result<(), Stop>) -> Checked<String> {
    let mut bytes = Vec::new();
    write(&mut bytes).map_err(stopped)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

fn stopped(stop: Stop) -> String {
    format!("an engine stopped\n{stop}")
}
