//! `cac explain`. It also answers for rules that the checker refuses.

use super::args::{Loading, Part, Passes};
use super::console::Console;
use crate::engines::Choice;
use crate::report::{Failure, Report};
use crate::session::{Mode, Session};
use cac_compiler::{Explanation, Options};
use cac_frontend::{Code, Diagnostic};
use cac_prover::explain;
use cac_runtime::catalog::{Head, SymbolId};
use cac_runtime::control::{Control, Stop};
use cac_schema::Signature;
use clap::ValueEnum;
use std::path::Path;
use std::sync::Arc;

pub fn run(
    path: &Path,
    name: &str,
    parts: &[Part],
    passes: &Passes,
    loading: &Loading,
    control: &Arc<Control>,
    console: &Console,
) -> Result<(), Failure> {
    let mut listener = console.clone();
    let report = &mut Report::new(&mut listener, false);
    let mut session = Session::new(loading.settings(), control);
    session.load(super::open(path, report)?, Mode::Rules, report)?;
    let Some(symbol) = find(&session, name) else {
        let message = format!("`{name}` is not a function symbol or a constructor of {}", path.display());
        return Err(report.fail(&session.sources, Diagnostic::unplaced(Code::Scope, message)));
    };
    let options = Choice { disabled: passes.no_opt.clone(), ..Choice::default() }.options();
    let parts = if parts.is_empty() { Part::value_variants() } else { parts };
    let text = describe(&session.declared.signature, symbol, parts, options, control);
    let text = text.map_err(|stop| report.stopped(&session.sources, None, &stop))?;
    report.line(text.trim_end())
}

/// One part alone has no heading, so that it can be piped. A constructor has no code.
fn describe(
    signature: &Signature,
    symbol: SymbolId,
    parts: &[Part],
    options: Options,
    control: &Arc<Control>,
) -> Result<String, Stop> {
    let has_code = !signature[symbol].is_constructor() && parts != [Part::Termination];
    let code =
        if has_code { cac_compiler::explain(signature, symbol, control, options)? } else { Explanation::default() };
    let mut text = String::new();
    for part in parts.iter().filter(|&&part| has_code || part == Part::Termination) {
        let (title, body) = match part {
            Part::Termination => ("Termination", &explain::termination(signature, symbol, control)?),
            Part::Tree => ("Decision tree", &code.tree),
            Part::Graphviz => ("Decision tree in Graphviz", &code.graphviz),
            Part::Ir => ("Optimised IR", &code.ir),
            Part::Cranelift => ("Cranelift IR", &code.cranelift),
            Part::Assembly => ("Assembly", &code.assembly),
        };
        text.extend((parts.len() > 1).then(|| format!("== {title} ==\n")));
        text.extend([body.trim_end(), "\n\n"]);
    }
    Ok(text)
}

fn find(session: &Session, name: &str) -> Option<SymbolId> {
    let name = cac_frontend::source::decode(name).ok()?;
    match (&session.declared.specification, session.declared.scope.get(&name)) {
        (Some(specification), _) => specification.symbol(&name),
        (None, Some(Head::Symbol(symbol))) => Some(symbol),
        _ => session.declared.scope.projection(&session.declared.signature, &name),
    }
}
