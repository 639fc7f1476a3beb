//! `cac explain`. It also answers for rules that the checker refuses.

use super::args::Loading;
use super::console::Console;
use crate::report::{Failure, Report};
use crate::session::{Mode, Session};
use cac_checker::explain;
use cac_frontend::{Code, Diagnostic};
use cac_runtime::catalog::{Head, SymbolId};
use cac_runtime::control::Control;
use std::path::Path;
use std::sync::Arc;

pub fn run(
    path: &Path,
    name: &str,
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
    let text = explain::termination(&session.declared.signature, symbol, control);
    let text = text.map_err(|stop| report.stopped(&session.sources, None, &stop))?;
    report.line(text.trim_end())
}

fn find(session: &Session, name: &str) -> Option<SymbolId> {
    let name = cac_frontend::source::decode(name).ok()?;
    match (&session.declared.specification, session.declared.scope.get(&name)) {
        (Some(specification), _) => specification.symbol(&name),
        (None, Some(Head::Symbol(symbol))) => Some(symbol),
        _ => None,
    }
}
