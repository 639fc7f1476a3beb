//! Messages on standard input and output. After a malformed one, reading goes on with the next.

use cac_frontend::source::LARGEST_FILE;
use lsp_server::{ErrorCode, Message};
use serde_json::{Value, json};
use std::io::{self, BufRead, Read, Write};

const LONGEST_HEADER: u64 = 4096;

/// Why a message gets no result.
pub struct Refusal(pub ErrorCode, pub String);

pub enum Incoming {
    Message(Message),
    /// With its id, or null.
    Malformed(Value, Refusal),
}

/// Nothing, once the input has ended.
pub fn read(input: &mut impl BufRead) -> Option<Incoming> {
    let malformed = |id, code, cause: String| Some(Incoming::Malformed(id, Refusal(code, cause)));
    let Some(length) = headers(input)? else {
        return malformed(Value::Null, ErrorCode::ParseError, "a message needs a valid Content-Length".into());
    };
    let mut body = Vec::new();
    input.take(length as u64).read_to_end(&mut body).ok().filter(|&read| read == length)?;
    let value: Value = match serde_json::from_slice(&body) {
        Ok(value) => value,
        Err(error) => return malformed(Value::Null, ErrorCode::ParseError, format!("this is not JSON: {error}")),
    };
    let (id, is_object) = (value.get("id").cloned(), value.is_object());
    let is_answer = value.get("result").or(value.get("error")).is_some();
    match serde_json::from_value(value).ok().filter(|_| is_object) {
        Some(message @ Message::Request(_)) => Some(Incoming::Message(message)),
        Some(message @ Message::Response(_)) if is_answer => Some(Incoming::Message(message)),
        Some(message @ Message::Notification(_)) if id.is_none() => Some(Incoming::Message(message)),
        _ => {
            let id = id.filter(|id| id.is_number() || id.is_string()).unwrap_or_default();
            malformed(id, ErrorCode::InvalidRequest, "this is not a request, a response or a notification".into())
        }
    }
}

/// Reads up to an empty line, and gives the length if there is one. The body of a message that had none may stand
/// before the name of the header.
fn headers(input: &mut impl BufRead) -> Option<Option<usize>> {
    let mut length = None;
    loop {
        let mut line = Vec::new();
        input.take(LONGEST_HEADER).read_until(b'\n', &mut line).ok().filter(|&read| read > 0)?;
        let line = String::from_utf8_lossy(&line).to_ascii_lowercase();
        if line.trim().is_empty() {
            return Some(length);
        }
        if let Some((_, digits)) = line.rsplit_once("content-length:") {
            length = digits.trim().parse().ok().filter(|&length| length <= LARGEST_FILE);
        }
    }
}

pub fn respond(id: impl Into<Value>, answer: Result<Value, Refusal>) -> io::Result<()> {
    write(match answer {
        Ok(result) => json!({ "id": id.into(), "result": result }),
        Err(Refusal(code, cause)) => json!({ "id": id.into(), "error": { "code": code as i32, "message": cause } }),
    })
}

pub fn notify(method: &str, params: Value) -> io::Result<()> {
    write(json!({ "method": method, "params": params }))
}

pub fn write(mut message: Value) -> io::Result<()> {
    message["jsonrpc"] = "2.0".into();
    let (body, mut out) = (message.to_string(), io::stdout().lock());
    write!(out, "Content-Length: {}\r\n\r\n{body}", body.len())?;
    out.flush()
}

impl Refusal {
    pub fn parameter(name: &str) -> Refusal {
        Refusal(ErrorCode::InvalidParams, format!("`{name}` is missing or malformed"))
    }
}
