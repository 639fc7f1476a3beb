//! `cac lsp`: a language server.
//!
//! One thread reads messages, and each open document has one for its [`analysis`]. All send events to the loop here,
//! which checks and evaluates nothing, and alone writes to the client.

mod analysis;
mod answers;
mod document;
mod text;
mod transport;
mod uri;
mod workspace;

use crate::report::Failure;
use crate::session::Settings;
pub use analysis::Limits;
use analysis::Update;
use answers::{Answers, Question};
use document::{Document, Stage};
use lsp_server::{ErrorCode, Message, Notification, Request};
use serde_json::{Value, json};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};
use std::{io, mem, thread};
use text::Encoding;
use transport::{Incoming, Refusal, notify, respond};
use workspace::Workspace;

/// While results arrive, the client hears of them this often.
const TICK: Duration = Duration::from_millis(100);
/// A request for hints waits this long for all results, since not every client can be told to ask again.
const PATIENCE: Duration = Duration::from_millis(300);

/// Serves until `exit` or the end of the input. As the protocol asks, it fails unless `shutdown` came first.
pub fn serve(settings: Settings, limits: Limits) -> Result<(), Failure> {
    let (sender, events) = mpsc::channel();
    let workspace = Workspace::new(settings, limits, sender.clone());
    thread::spawn(move || {
        let mut input = io::stdin().lock();
        while transport::read(&mut input).is_some_and(|message| sender.send(Event::Incoming(message)).is_ok()) {}
        sender.send(Event::End).ok()
    });
    let (phase, capabilities, waiting, asked, has_news) = Default::default();
    let mut server = Server { workspace, phase, capabilities, waiting, asked, has_news };
    match server.run(&events) {
        Ok(()) if server.phase == Phase::ShutDown => Ok(()),
        Ok(()) => Err(Failure::Rejected),
        Err(_) => Err(Failure::Limit),
    }
}

enum Event {
    Incoming(Incoming),
    /// From the analysis of this number.
    Update(u64, Update),
    End,
}

struct Server {
    workspace: Workspace,
    phase: Phase,
    /// The client's.
    capabilities: Value,
    waiting: Vec<Waiting>,
    /// The number of requests sent to the client. Its answers change nothing.
    asked: u64,
    /// There are findings that the client has not heard of.
    has_news: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Phase {
    #[default]
    New,
    Serving,
    ShutDown,
}

/// A request that is not yet answered.
struct Waiting {
    id: Value,
    uri: String,
    version: Option<i64>,
    question: Question,
    since: Instant,
}

impl Server {
    fn run(&mut self, events: &Receiver<Event>) -> io::Result<()> {
        let mut told = Instant::now();
        loop {
            let is_idle = self.waiting.is_empty() && !self.has_news;
            match if is_idle { events.recv().ok() } else { events.recv_timeout(TICK).ok() } {
                Some(Event::End) => return Ok(()),
                Some(Event::Incoming(Incoming::Message(message))) => match message {
                    Message::Notification(notification) if notification.method == "exit" => return Ok(()),
                    Message::Notification(notification) if self.phase == Phase::Serving => {
                        self.notice(&notification)?
                    }
                    Message::Request(request) => self.request(&request)?,
                    _ => {}
                },
                Some(Event::Incoming(Incoming::Malformed(id, refusal))) => respond(id, Err(refusal))?,
                Some(Event::Update(number, update)) => self.update(number, update)?,
                None => {}
            }
            self.answer_waiting()?;
            if self.has_news && told.elapsed() >= TICK {
                self.tell()?;
                told = Instant::now();
            }
        }
    }

    fn request(&mut self, request: &Request) -> io::Result<()> {
        let refuse = |code, cause: &str| Err(Refusal(code, cause.into()));
        let answer = match (self.phase, request.method.as_str()) {
            (Phase::New, "initialize") => Ok(self.initialize(&request.params)),
            (Phase::New, _) => refuse(ErrorCode::ServerNotInitialized, "`initialize` must come first"),
            (Phase::ShutDown, _) => refuse(ErrorCode::InvalidRequest, "the server is shut down"),
            (_, "initialize") => refuse(ErrorCode::InvalidRequest, "the server is already initialised"),
            (_, "shutdown") => {
                self.phase = Phase::ShutDown;
                self.workspace.documents.clear();
                self.answer_waiting()?;
                Ok(Value::Null)
            }
            _ => match self.question(request) {
                Ok(waiting) => {
                    self.waiting.push(waiting);
                    return Ok(());
                }
                Err(refusal) => Err(refusal),
            },
        };
        respond(json!(request.id), answer)
    }

    fn initialize(&mut self, params: &Value) -> Value {
        const INCREMENTAL: u8 = 2;
        (self.phase, self.capabilities) = (Phase::Serving, params["capabilities"].clone());
        self.workspace.encoding = Encoding::choose(&self.capabilities["general"]["positionEncodings"]);
        json!({
            "serverInfo": { "name": "cac", "version": env!("CARGO_PKG_VERSION") },
            "capabilities": {
                "positionEncoding": self.workspace.encoding.name(),
                "textDocumentSync": { "openClose": true, "change": INCREMENTAL },
                "hoverProvider": true,
                "definitionProvider": true,
                "inlayHintProvider": true,
            },
        })
    }

    fn question(&self, Request { id, method, params }: &Request) -> Result<Waiting, Refusal> {
        let document = || {
            let uri = uri_of(params)?;
            self.workspace.documents.get(uri).ok_or(Refusal(ErrorCode::InvalidParams, format!("{uri} is not open")))
        };
        let offset = |parent: &Value, name| document()?.text.offset(&parent[name]).ok_or(Refusal::parameter(name));
        let question = match method.as_str() {
            "textDocument/hover" => Question::Hover(offset(params, "position")?),
            "textDocument/definition" => Question::Definition(offset(params, "position")?),
            "textDocument/inlayHint" => {
                Question::Hints(offset(&params["range"], "start")?, offset(&params["range"], "end")?)
            }
            _ => return Err(Refusal(ErrorCode::MethodNotFound, format!("there is no method `{method}`"))),
        };
        let Document { uri, version, .. } = document()?;
        Ok(Waiting { id: json!(id), uri: uri.clone(), version: *version, question, since: Instant::now() })
    }

    /// A notification has no response, so what is wrong with one goes to the client's log.
    fn notice(&mut self, Notification { method, params }: &Notification) -> io::Result<()> {
        const ERROR: u8 = 1;
        let (uri, version) = (uri_of(params), params["textDocument"]["version"].as_i64());
        let outcome = match method.as_str() {
            "initialized" => return self.watch_files(),
            "$/cancelRequest" => {
                let cancel = |it: Waiting| respond(it.id, Err(Refusal(ErrorCode::RequestCanceled, "cancelled".into())));
                return self.waiting.extract_if(.., |waiting| waiting.id == params["id"]).try_for_each(cancel);
            }
            "textDocument/didOpen" => uri.and_then(|uri| {
                let text = params["textDocument"]["text"].as_str();
                text.map(|text| self.workspace.open(uri, version, text)).ok_or(Refusal::parameter("text"))
            }),
            "textDocument/didChange" => uri.and_then(|uri| {
                let edited = params["contentChanges"].as_array().and_then(|it| self.workspace.edit(uri, version, it));
                edited.ok_or(Refusal(ErrorCode::InvalidParams, format!("these changes do not apply to {uri}")))
            }),
            "textDocument/didClose" => match uri {
                Ok(uri) => {
                    self.workspace.close(uri);
                    return notify("textDocument/publishDiagnostics", json!({ "uri": uri, "diagnostics": [] }));
                }
                Err(refusal) => Err(refusal),
            },
            "workspace/didChangeWatchedFiles" => {
                for uri in params["changes"].as_array().into_iter().flatten().filter_map(|it| it["uri"].as_str()) {
                    if !self.workspace.documents.contains_key(uri) {
                        self.workspace.changed(uri);
                    }
                }
                Ok(())
            }
            _ => Ok(()),
        };
        outcome.or_else(|Refusal(_, cause)| {
            notify("window/logMessage", json!({ "type": ERROR, "message": format!("{method}: {cause}") }))
        })
    }

    fn watch_files(&mut self) -> io::Result<()> {
        if self.capabilities["workspace"]["didChangeWatchedFiles"]["dynamicRegistration"] != true {
            return Ok(());
        }
        let options = json!({ "watchers": [{ "globPattern": "**/*.{cac,rec}" }] });
        let watch = json!({ "id": "sources", "method": "workspace/didChangeWatchedFiles", "registerOptions": options });
        self.ask(json!({ "method": "client/registerCapability", "params": { "registrations": [watch] } }))
    }

    /// The updates of a cancelled analysis are dropped.
    fn update(&mut self, number: u64, update: Update) -> io::Result<()> {
        let current = |document: &&mut Document| document.analysis.as_ref().is_some_and(|it| it.0 == number);
        let Some(Document { findings, .. }) = self.workspace.documents.values_mut().find(current) else {
            return Ok(());
        };
        let stage = findings.stage;
        findings.update(update);
        self.has_news = true;
        if findings.stage == stage { Ok(()) } else { self.tell() }
    }

    /// Publishes the diagnostics that are new, and has the client ask for hints again.
    fn tell(&mut self) -> io::Result<()> {
        self.has_news = false;
        let mut fresh = Vec::new();
        for Document { uri, findings, .. } in self.workspace.documents.values_mut() {
            let count = findings.diagnostics.len();
            if findings.stage != Stage::Started && findings.published.replace(count) != Some(count) {
                fresh.push(uri.clone());
            }
        }
        for uri in fresh {
            let answers = Answers { workspace: &self.workspace, document: &self.workspace.documents[&uri] };
            notify("textDocument/publishDiagnostics", answers.diagnostics())?;
        }
        if self.capabilities["workspace"]["inlayHint"]["refreshSupport"] == true {
            self.ask(json!({ "method": "workspace/inlayHint/refresh" }))?;
        }
        Ok(())
    }

    fn ask(&mut self, mut request: Value) -> io::Result<()> {
        self.asked += 1;
        request["id"] = self.asked.into();
        transport::write(request)
    }

    fn answer_waiting(&mut self) -> io::Result<()> {
        for waiting in mem::take(&mut self.waiting) {
            match self.workspace.documents.get(&waiting.uri).filter(|document| document.version == waiting.version) {
                Some(document) if waiting.is_due(document.findings.stage) => {
                    respond(waiting.id, Ok(Answers { workspace: &self.workspace, document }.to(waiting.question)))?;
                }
                Some(_) => self.waiting.push(waiting),
                None => respond(waiting.id, Err(Refusal(ErrorCode::ContentModified, "the text has changed".into())))?,
            }
        }
        Ok(())
    }
}

impl Waiting {
    fn is_due(&self, stage: Stage) -> bool {
        match (stage, self.question) {
            (Stage::Started, _) => false,
            (Stage::Drafted, Question::Hints(..)) => self.since.elapsed() >= PATIENCE,
            _ => true,
        }
    }
}

fn uri_of(params: &Value) -> Result<&str, Refusal> {
    params["textDocument"]["uri"].as_str().ok_or(Refusal::parameter("uri"))
}
