//! The open documents, and which of them to analyse again after a change.

use super::analysis::{Analysis, Limits, Subject};
use super::document::{Document, Findings};
use super::text::{Encoding, Text};
use super::{Event, uri};
use crate::files::{self, Origin, STANDARD};
use crate::session::Settings;
use serde_json::Value;
use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::mpsc::Sender;
use tempfile::TempDir;

pub struct Workspace {
    /// By URI.
    pub documents: BTreeMap<String, Document>,
    pub encoding: Encoding,
    settings: Settings,
    limits: Limits,
    events: Sender<Event>,
    analyses: u64,
    /// Holds copies of the standard modules, once an editor is sent to one.
    standard: OnceCell<Option<TempDir>>,
}

impl Workspace {
    pub fn new(settings: Settings, limits: Limits, events: Sender<Event>) -> Workspace {
        let (documents, encoding, analyses, standard) = Default::default();
        Workspace { documents, encoding, settings, limits, events, analyses, standard }
    }

    pub fn open(&mut self, uri: &str, version: Option<i64>, text: &str) {
        let path = uri::to_path(uri);
        let (origin, text) = (path.as_deref().map_or(Origin::Text, Origin::of), Text::new(text, self.encoding).into());
        let (analysis, findings) = Default::default();
        let document = Document { uri: uri.into(), path, origin, version, text, analysis, findings };
        self.documents.insert(uri.into(), document);
        self.changed(uri);
    }

    /// Nothing changes unless the document is open and all of `changes` are well formed.
    pub fn edit(&mut self, uri: &str, version: Option<i64>, changes: &[Value]) -> Option<()> {
        let document = self.documents.get_mut(uri)?;
        document.text = changes.iter().try_fold(Rc::clone(&document.text), |text, it| text.changed(it).map(Rc::new))?;
        document.version = version;
        self.changed(uri);
        Some(())
    }

    pub fn close(&mut self, uri: &str) {
        self.documents.remove(uri);
        self.changed(uri);
    }

    /// Analyses the document, if it is open, and all that may import it.
    pub fn changed(&mut self, uri: &str) {
        let origin = uri::to_path(uri).map(|path| Origin::of(&path));
        let buffer = |document: &Document| (document.origin.clone(), Arc::clone(&document.text.written));
        self.settings.buffers = self.documents.values().map(buffer).collect();
        for document in self.documents.values_mut() {
            if document.uri == uri || origin.as_ref().is_some_and(|origin| document.findings.may_rest_on(origin)) {
                self.analyses += 1;
                let (number, events) = (self.analyses, self.events.clone());
                let (path, text) = (document.path.clone(), Arc::clone(&document.text.written));
                let subject = Subject { path, text, settings: self.settings.clone() };
                let send = move |update| drop(events.send(Event::Update(number, update)));
                document.analysis = Some((number, Analysis::start(subject, self.limits, send)));
                document.findings = Findings::default();
            }
        }
    }

    /// The URI at which an editor finds an imported source, and the text that it sees there.
    pub fn source(&self, origin: &Origin) -> Option<(String, Rc<Text>)> {
        if let Some(document) = self.documents.values().find(|document| document.origin == *origin) {
            return Some((document.uri.clone(), Rc::clone(&document.text)));
        }
        let path = match origin {
            Origin::File(path) => path.clone(),
            Origin::Standard(name) => self.standard.get_or_init(copy_standard).as_ref()?.path().join(file_name(name)),
            Origin::Text => return None,
        };
        Some((uri::of_path(&path), Text::new(files::as_shown(&path)?, self.encoding).into()))
    }
}

fn copy_standard() -> Option<TempDir> {
    const READ_ONLY: u32 = 0o444;
    let folder = TempDir::with_prefix("cac-").ok()?;
    for (name, text) in STANDARD {
        let path = folder.path().join(file_name(name));
        fs::write(&path, text).and_then(|()| fs::set_permissions(&path, Permissions::from_mode(READ_ONLY))).ok()?;
    }
    Some(folder)
}

fn file_name(module: &str) -> String {
    format!("{module}.cac")
}
