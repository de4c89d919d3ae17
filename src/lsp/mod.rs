//! `gridc lsp`: the language server, on the same front end as the command.
//!
//! One thread answers each request from a new survey of the model, which takes milliseconds. Another does what
//! `gridc check` does after each change, which can take seconds. A panic in either costs only that one answer.

#![allow(clippy::disallowed_methods, reason = "this is where input and output belong")]

mod completion;
mod cursor;
mod diagnostics;
mod library;
mod mend;
mod models;
mod navigate;
mod outline;
mod position;
mod rename;
mod workspace;

use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::sync::mpsc::{self, Sender};

use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use serde_json::{Value, json};

use cursor::Cursor;
use diagnostics::Change;
use position::Encoding;
use workspace::{Workspace, path_of};

const FAULT: &str = "gridc met a fault of its own: please report it, with the model";

type Reply = Result<Value, (ErrorCode, String)>;

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Starting,
    Serving,
    ShutDown,
}

struct Server {
    phase: Phase,
    workspace: Workspace,
    changes: Sender<Change>,
    client_watches_files: bool,
}

/// Serves until the client leaves, and gives the exit code.
pub fn serve() -> u8 {
    let (changes, inbox) = mpsc::channel();
    std::thread::spawn(move || diagnostics::follow(&inbox));
    let mut server =
        Server { phase: Phase::Starting, workspace: Workspace::default(), changes, client_watches_files: false };
    loop {
        match Message::read(&mut io::stdin().lock()) {
            Ok(Some(Message::Request(request))) => send(match server.reply(&request) {
                Ok(result) => Response::new_ok(request.id, result),
                Err((code, message)) => Response::new_err(request.id, code as i32, message),
            }),
            Ok(Some(Message::Notification(note))) if note.method != "exit" => server.heed(&note),
            Ok(Some(Message::Response(_))) => {}
            Err(error) if error.kind() == ErrorKind::InvalidData => {
                notify("window/logMessage", json!({"type": 1, "message": format!("a message was skipped: {error}")}));
            }
            _ => return u8::from(server.phase != Phase::ShutDown),
        }
    }
}

/// A client that has left is noticed when its input ends.
fn send(message: impl Into<Message>) {
    let _ = message.into().write(&mut io::stdout().lock());
}

fn notify(method: &str, params: Value) {
    send(Notification::new(method.to_owned(), params));
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

impl Server {
    fn reply(&mut self, Request { method, params, .. }: &Request) -> Reply {
        match (self.phase, method.as_str()) {
            (Phase::Starting, "initialize") => Ok(self.initialize(params)),
            (Phase::Starting, _) => Err((ErrorCode::ServerNotInitialized, "send `initialize` first".into())),
            (Phase::ShutDown, _) => Err((ErrorCode::InvalidRequest, "the server has shut down".into())),
            (Phase::Serving, "shutdown") => {
                self.phase = Phase::ShutDown;
                Ok(Value::Null)
            }
            (Phase::Serving, _) => crate::on_large_stack(|| answer(&self.workspace, method, params))
                .unwrap_or_else(|| Err((ErrorCode::InternalError, FAULT.into()))),
        }
    }

    fn initialize(&mut self, params: &Value) -> Value {
        let client = &params["capabilities"];
        let encodings = items(&client["general"]["positionEncodings"]);
        self.workspace.encoding = encodings.filter_map(Value::as_str).find_map(Encoding::named).unwrap_or_default();
        let folders = items(&params["workspaceFolders"]).map(|folder| &folder["uri"]).chain([&params["rootUri"]]);
        self.workspace.folders = folders.filter_map(Value::as_str).map(path_of).collect();
        self.client_watches_files = client["workspace"]["didChangeWatchedFiles"]["dynamicRegistration"] == true;
        self.phase = Phase::Serving;
        json!({
            "serverInfo": {"name": "gridc", "version": env!("CARGO_PKG_VERSION")},
            "capabilities": {
                "positionEncoding": self.workspace.encoding.name(),
                "textDocumentSync": {"openClose": true, "change": 1, "save": true},
                "hoverProvider": true,
                "completionProvider": {"triggerCharacters": ["."]},
                "definitionProvider": true,
                "documentSymbolProvider": true,
                "renameProvider": true,
                "documentFormattingProvider": true,
            },
        })
    }

    fn heed(&mut self, Notification { method, params }: &Notification) {
        let document = &params["textDocument"];
        let uri = document["uri"].as_str();
        let version = document["version"].as_i64();
        let text = items(&params["contentChanges"]).last().unwrap_or(document)["text"].as_str();
        match (method.as_str(), uri, text) {
            ("initialized", ..) if self.client_watches_files => {
                let watchers = json!({"watchers": [{"globPattern": "**/*.{grid,m,raw,csv,xlsx,M,RAW,CSV,XLSX}"}]});
                let watch =
                    json!({"id": "files", "method": "workspace/didChangeWatchedFiles", "registerOptions": watchers});
                send(Request::new(0.into(), "client/registerCapability".into(), json!({"registrations": [watch]})));
            }
            ("textDocument/didOpen" | "textDocument/didChange", Some(uri), Some(text)) => {
                self.workspace.open(uri, version, text);
            }
            ("textDocument/didClose", Some(uri), _) => self.workspace.close(uri),
            _ => {}
        }
        let changed = items(&params["changes"]).filter_map(|change| change["uri"].as_str()).chain(uri);
        let paths: Vec<PathBuf> = changed.map(path_of).collect();
        if !paths.is_empty() {
            let _ = self.changes.send(Change { paths, workspace: self.workspace.clone() });
        }
    }
}

fn answer(workspace: &Workspace, method: &str, params: &Value) -> Reply {
    let invalid = |problem: &str| (ErrorCode::InvalidParams, problem.to_owned());
    let cursor = || Cursor::new(workspace, params).map_err(|problem| invalid(&problem));
    match method {
        "textDocument/hover" => Ok(navigate::hover(&cursor()?).into()),
        "textDocument/definition" => Ok(navigate::definition(&cursor()?).into()),
        "textDocument/completion" => Ok(completion::complete(&cursor()?).into()),
        "textDocument/documentSymbol" => Ok(outline::outline(&cursor()?).into()),
        "textDocument/formatting" => Ok(format(&cursor()?).into()),
        "textDocument/rename" => {
            let new = params["newName"].as_str().ok_or_else(|| invalid("there is no `newName`"))?;
            rename::rename(&cursor()?, new).map_err(|refusal| (ErrorCode::RequestFailed, refusal))
        }
        _ => Err((ErrorCode::MethodNotFound, format!("`{method}` is not supported"))),
    }
}

/// A file with a syntax error is left alone: the error is on show already.
fn format(cursor: &Cursor) -> Option<Vec<Value>> {
    let formatted = crate::syntax::format(&cursor.text).ok()?;
    let whole = json!({"range": cursor.lines().range(0..cursor.text.len()), "newText": formatted});
    Some(Vec::from_iter((formatted != cursor.text).then_some(whole)))
}
