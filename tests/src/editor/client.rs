//! The editor's end of a connection to `cac lsp`.

use crate::harness::{self, DEADLINE, Tested};
use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use tempfile::TempDir;

pub struct Client {
    server: Child,
    folder: TempDir,
    incoming: Receiver<Value>,
    /// What has come and was not yet wanted.
    unread: Vec<Value>,
    requests: u32,
}

impl Client {
    /// A server in a folder that holds `files`.
    pub fn spawn(options: &[&str], files: &[(&str, &str)]) -> Tested<Client> {
        let folder = harness::folder(files)?;
        let mut command = harness::cac(folder.path());
        let mut server = command.arg("lsp").args(options).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let (mut output, (sender, incoming)) = (BufReader::new(server.stdout.take().unwrap()), mpsc::channel());
        thread::spawn(move || std::iter::from_fn(|| read(&mut output)).try_for_each(|message| sender.send(message)));
        Ok(Client { server, folder, incoming, unread: Vec::new(), requests: 0 })
    }

    /// As [`Client::spawn`], and initialised.
    pub fn start(options: &[&str], files: &[(&str, &str)]) -> Tested<Client> {
        let mut client = Client::spawn(options, files)?;
        client.initialize(json!({ "workspace": { "inlayHint": { "refreshSupport": true } } }));
        Ok(client)
    }

    /// Gives the server's capabilities.
    pub fn initialize(&mut self, capabilities: Value) -> Value {
        let mut response = self.request("initialize", json!({ "capabilities": capabilities }));
        self.notify("initialized", json!({}));
        response["result"]["capabilities"].take()
    }

    pub fn uri(&self, name: &str) -> String {
        let path = self.folder.path().canonicalize().unwrap().join(name);
        format!("file://{}", path.display()).replace(' ', "%20")
    }

    pub fn write_file(&self, name: &str, text: &str) {
        std::fs::write(self.folder.path().join(name), text).unwrap();
    }

    pub fn send_raw(&mut self, bytes: &str) {
        self.server.stdin.as_mut().unwrap().write_all(bytes.as_bytes()).unwrap();
    }

    pub fn send(&mut self, body: &str) {
        self.send_raw(&format!("Content-Length: {}\r\n\r\n{body}", body.len()));
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send(&json!({ "jsonrpc": "2.0", "method": method, "params": params }).to_string());
    }

    pub fn request(&mut self, method: &str, params: Value) -> Value {
        self.requests += 1;
        let id = format!("request {}", self.requests);
        self.send(&json!({ "jsonrpc": "2.0", "id": id, "method": method, "params": params }).to_string());
        self.receive(|message| message["id"] == id)
    }

    /// The first message that is `wanted`.
    pub fn receive(&mut self, wanted: impl Fn(&Value) -> bool) -> Value {
        loop {
            if let Some(position) = self.unread.iter().position(&wanted) {
                return self.unread.remove(position);
            }
            let message = self.incoming.recv_timeout(DEADLINE);
            self.unread.push(message.unwrap_or_else(|error| panic!("{error}, after {:#?}", self.unread)));
        }
    }

    pub fn open(&mut self, name: &str, text: &str) {
        let document = json!({ "uri": self.uri(name), "languageId": "cac", "version": 1, "text": text });
        self.notify("textDocument/didOpen", json!({ "textDocument": document }));
    }

    pub fn change(&mut self, name: &str, version: u32, change: Value) {
        let document = json!({ "uri": self.uri(name), "version": version });
        self.notify("textDocument/didChange", json!({ "textDocument": document, "contentChanges": [change] }));
    }

    pub fn close(&mut self, name: &str) {
        self.notify("textDocument/didClose", json!({ "textDocument": { "uri": self.uri(name) } }));
    }

    /// The next list of diagnostics that is published for a file.
    pub fn published(&mut self, name: &str) -> Vec<Value> {
        let uri = self.uri(name);
        let message =
            self.receive(|it| it["method"] == "textDocument/publishDiagnostics" && it["params"]["uri"] == uri);
        message["params"]["diagnostics"].as_array().unwrap().clone()
    }

    /// The next list that has `count` diagnostics, each as its range, its code and the first line of its message.
    pub fn diagnostics(&mut self, name: &str, count: usize) -> Vec<String> {
        let list = std::iter::repeat_with(|| self.published(name)).find(|list| list.len() == count).unwrap();
        let brief = |it: &Value| {
            let message = text(&it["message"]).lines().next().unwrap();
            format!("{} {}: {message}", range(&it["range"]), text(&it["code"]))
        };
        list.iter().map(brief).collect()
    }

    pub fn hover(&mut self, name: &str, line: u32, character: u32) -> String {
        let hover = self.ask("textDocument/hover", name, line, character);
        if hover.is_null() {
            "none".into()
        } else {
            format!("{} {}", range(&hover["range"]), text(&hover["contents"]["value"]))
        }
    }

    /// A URI and a range.
    pub fn definition(&mut self, name: &str, line: u32, character: u32) -> (String, String) {
        let location = self.ask("textDocument/definition", name, line, character);
        (text(&location["uri"]).into(), range(&location["range"]))
    }

    /// The hints of a file, once no more than `running` of them wait for a result.
    pub fn hints(&mut self, name: &str, running: usize) -> Vec<String> {
        let whole = json!({ "start": position(0, 0), "end": position(1000, 0) });
        loop {
            let params = json!({ "textDocument": { "uri": self.uri(name) }, "range": whole });
            let response = self.request("textDocument/inlayHint", params);
            let hints = response["result"].as_array().unwrap();
            if hints.iter().filter(|hint| hint["label"] == "(running)").count() <= running {
                return hints.iter().map(|it| format!("{} {}", place(&it["position"]), text(&it["label"]))).collect();
            }
            self.receive(|message| message["method"] == "workspace/inlayHint/refresh");
        }
    }

    #[cfg(target_os = "linux")]
    pub fn threads(&self) -> usize {
        std::fs::read_dir(format!("/proc/{}/task", self.server.id())).unwrap().count()
    }

    #[cfg(target_os = "linux")]
    pub fn await_threads(&self, count: usize) {
        let start = std::time::Instant::now();
        while self.threads() > count {
            assert!(start.elapsed() < DEADLINE, "the work goes on");
            thread::sleep(std::time::Duration::from_millis(10));
        }
    }

    pub fn shut_down(mut self) -> Tested {
        assert_eq!(self.request("shutdown", Value::Null).get("result"), Some(&Value::Null));
        self.notify("exit", Value::Null);
        assert_eq!(harness::wait(&mut self.server)?, Some(0));
        Ok(())
    }

    /// Closes the server's input, and gives its exit status.
    pub fn hang_up(mut self) -> Tested<Option<i32>> {
        self.server.stdin = None;
        harness::wait(&mut self.server)
    }

    fn ask(&mut self, method: &str, name: &str, line: u32, character: u32) -> Value {
        let params = json!({ "textDocument": { "uri": self.uri(name) }, "position": position(line, character) });
        self.request(method, params).get("result").expect("there is no error").clone()
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        let _ = self.server.kill().and_then(|()| self.server.wait());
    }
}

pub fn position(line: u32, character: u32) -> Value {
    json!({ "line": line, "character": character })
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is not a string"))
}

fn place(position: &Value) -> String {
    format!("{}:{}", position["line"], position["character"])
}

fn range(range: &Value) -> String {
    format!("{}-{}", place(&range["start"]), place(&range["end"]))
}

fn read(output: &mut impl BufRead) -> Option<Value> {
    let mut header = String::new();
    (0..2).try_for_each(|_| output.read_line(&mut header).map(drop)).ok()?;
    let mut body = vec![0; header.strip_prefix("Content-Length: ")?.strip_suffix("\r\n\r\n")?.parse().ok()?];
    output.read_exact(&mut body).ok()?;
    serde_json::from_slice(&body).ok().filter(|message: &Value| message["jsonrpc"] == "2.0")
}
