//! `gridc lsp`: the language server, on the same front end as the command.
//!
//! One thread answers each request from a new survey of the model, which takes milliseconds. Another does what
//! `gridc check` does after each change, which can take seconds. A panic in either costs only that one answer.

#![allow(clippy::disallowed_methods, reason = "this is where input and output belong")]

mod completion;
mod cursor;
mod diagnostics;
mod library;
mod model_files;
mod navigate;
mod outline;
mod position;
mod protocol;
mod recovery;
mod rename;
mod workspace;

use std::io::{self, ErrorKind};
use std::sync::mpsc::{self, Sender};

use lsp_server::{ErrorCode, Message, Response};
use lsp_types::notification::{
    DidChangeTextDocument, DidChangeWatchedFiles, DidCloseTextDocument, DidOpenTextDocument, DidSaveTextDocument, Exit,
    Initialized, LogMessage, Notification as _,
};
use lsp_types::request::{
    Completion, DocumentSymbolRequest, Formatting, GotoDefinition, HoverRequest, Initialize, RegisterCapability,
    Rename, Request as _, Shutdown,
};
use lsp_types::{
    CompletionOptions, DidChangeTextDocumentParams, DidChangeWatchedFilesParams,
    DidChangeWatchedFilesRegistrationOptions, DidCloseTextDocumentParams, DidOpenTextDocumentParams,
    DidSaveTextDocumentParams, FileSystemWatcher, InitializeResult, LogMessageParams, MessageType, OneOf, Position,
    PositionEncodingKind, Registration, RegistrationParams, ServerCapabilities, ServerInfo, TextDocumentPositionParams,
    TextDocumentSyncKind, TextDocumentSyncOptions, TextEdit, Uri, WorkspaceFolder,
};
use serde_json::Value;

use cursor::Cursor;
use diagnostics::WorkspaceUpdate;
use position::Encoding;
use protocol::{decode, decode_at, encode, normalize, notify, send};
use workspace::{Workspace, path_of};

const FAULT: &str = "gridc met a fault of its own: please report it, with the model";

const WATCHED_FILES: &str = "**/*.{grid,m,raw,csv,xlsx,M,RAW,CSV,XLSX}";

type Reply<T = Value> = Result<T, (ErrorCode, String)>;

#[derive(Clone, Copy, PartialEq)]
enum Lifecycle {
    Starting,
    Serving,
    ShutDown,
}

struct Server {
    lifecycle: Lifecycle,
    workspace: Workspace,
    updates: Sender<WorkspaceUpdate>,
    client_watches_files: bool,
}

/// Serves until the client leaves, and gives the exit code.
pub fn serve() -> u8 {
    let (updates, inbox) = mpsc::channel();
    std::thread::spawn(move || diagnostics::run(&inbox));
    let mut server = Server {
        lifecycle: Lifecycle::Starting,
        workspace: Workspace::default(),
        updates,
        client_watches_files: false,
    };
    loop {
        match Message::read(&mut io::stdin().lock()) {
            Ok(Some(Message::Request(request))) => {
                send(match server.on_request(&request.method, &normalize(request.params)) {
                    Ok(result) => Response::new_ok(request.id, result),
                    Err((code, message)) => Response::new_err(request.id, code as i32, message),
                })
            }
            Ok(Some(Message::Notification(notification))) if notification.method != Exit::METHOD => {
                // A notification has no response, so a malformed one is dropped.
                let _ = server.on_notification(&notification.method, &normalize(notification.params));
            }
            Ok(Some(Message::Response(_))) => {}
            Err(error) if error.kind() == ErrorKind::InvalidData => {
                let message = format!("a message was skipped: {error}");
                notify::<LogMessage>(LogMessageParams { typ: MessageType::ERROR, message });
            }
            _ => return u8::from(server.lifecycle != Lifecycle::ShutDown),
        }
    }
}

impl Server {
    fn on_request(&mut self, method: &str, params: &Value) -> Reply {
        match (self.lifecycle, method) {
            (Lifecycle::Starting, Initialize::METHOD) => Ok(encode(self.initialize(params))),
            (Lifecycle::Starting, _) => Err((ErrorCode::ServerNotInitialized, "send `initialize` first".into())),
            (Lifecycle::ShutDown, _) => Err((ErrorCode::InvalidRequest, "the server has shut down".into())),
            (Lifecycle::Serving, Shutdown::METHOD) => {
                self.lifecycle = Lifecycle::ShutDown;
                Ok(Value::Null)
            }
            (Lifecycle::Serving, _) => crate::on_large_stack(|| dispatch(&self.workspace, method, params))
                .unwrap_or_else(|| Err((ErrorCode::InternalError, FAULT.into()))),
        }
    }

    /// Decodes only the parts that it uses, so that an odd capability elsewhere cannot lock an editor out.
    fn initialize(&mut self, params: &Value) -> InitializeResult {
        let encodings: Vec<PositionEncodingKind> =
            decode_at(params, "/capabilities/general/positionEncodings").unwrap_or_default();
        let folders: Vec<WorkspaceFolder> = decode_at(params, "/workspaceFolders").unwrap_or_default();
        let folders = folders.into_iter().map(|folder| folder.uri).chain(decode_at(params, "/rootUri"));
        self.workspace.encoding = encodings.iter().find_map(Encoding::from_kind).unwrap_or_default();
        self.workspace.folders = folders.map(|uri| path_of(&uri)).collect();
        self.client_watches_files =
            decode_at(params, "/capabilities/workspace/didChangeWatchedFiles/dynamicRegistration") == Some(true);
        self.lifecycle = Lifecycle::Serving;
        InitializeResult {
            capabilities: capabilities(self.workspace.encoding),
            server_info: Some(ServerInfo { name: "gridc".into(), version: Some(env!("CARGO_PKG_VERSION").into()) }),
        }
    }

    fn on_notification(&mut self, method: &str, params: &Value) -> Result<(), String> {
        match method {
            Initialized::METHOD if self.client_watches_files => register_file_watcher(),
            DidOpenTextDocument::METHOD => {
                let DidOpenTextDocumentParams { text_document: document } = decode(params)?;
                self.workspace.open(&document.uri, document.version, &document.text);
                self.recheck([document.uri]);
            }
            DidChangeTextDocument::METHOD => {
                let DidChangeTextDocumentParams { text_document: document, content_changes } = decode(params)?;
                if let Some(change) = content_changes.last() {
                    self.workspace.open(&document.uri, document.version, &change.text);
                }
                self.recheck([document.uri]);
            }
            DidCloseTextDocument::METHOD => {
                let DidCloseTextDocumentParams { text_document: document } = decode(params)?;
                self.workspace.close(&document.uri);
                self.recheck([document.uri]);
            }
            DidSaveTextDocument::METHOD => {
                self.recheck([decode::<DidSaveTextDocumentParams>(params)?.text_document.uri])
            }
            DidChangeWatchedFiles::METHOD => {
                let DidChangeWatchedFilesParams { changes: events } = decode(params)?;
                self.recheck(events.into_iter().map(|event| event.uri));
            }
            _ => {}
        }
        Ok(())
    }

    fn recheck(&self, changed: impl IntoIterator<Item = Uri>) {
        let paths: Vec<_> = changed.into_iter().map(|uri| path_of(&uri)).collect();
        if !paths.is_empty() {
            let _ = self.updates.send(WorkspaceUpdate { paths, workspace: self.workspace.clone() });
        }
    }
}

fn capabilities(encoding: Encoding) -> ServerCapabilities {
    let sync = TextDocumentSyncOptions {
        open_close: Some(true),
        change: Some(TextDocumentSyncKind::FULL),
        save: Some(true.into()),
        ..Default::default()
    };
    ServerCapabilities {
        position_encoding: Some(encoding.kind()),
        text_document_sync: Some(sync.into()),
        hover_provider: Some(true.into()),
        completion_provider: Some(CompletionOptions {
            trigger_characters: Some(vec![".".into()]),
            ..Default::default()
        }),
        definition_provider: Some(OneOf::Left(true)),
        document_symbol_provider: Some(OneOf::Left(true)),
        rename_provider: Some(OneOf::Left(true)),
        document_formatting_provider: Some(OneOf::Left(true)),
        ..Default::default()
    }
}

fn register_file_watcher() {
    let watchers = vec![FileSystemWatcher { glob_pattern: WATCHED_FILES.to_owned().into(), kind: None }];
    let registration = Registration {
        id: "files".into(),
        method: DidChangeWatchedFiles::METHOD.into(),
        register_options: Some(encode(DidChangeWatchedFilesRegistrationOptions { watchers })),
    };
    protocol::request::<RegisterCapability>(RegistrationParams { registrations: vec![registration] });
}

fn dispatch(workspace: &Workspace, method: &str, params: &Value) -> Reply {
    let cursor = |at: TextDocumentPositionParams| Cursor::new(workspace, &at).map_err(invalid_params);
    let at_start = |document| cursor(TextDocumentPositionParams::new(document, Position::default()));
    match method {
        HoverRequest::METHOD => {
            handle::<HoverRequest>(params, |params| Ok(navigate::hover(&cursor(params.text_document_position_params)?)))
        }
        GotoDefinition::METHOD => handle::<GotoDefinition>(params, |params| {
            Ok(navigate::definition(&cursor(params.text_document_position_params)?).map(Into::into))
        }),
        Completion::METHOD => handle::<Completion>(params, |params| {
            Ok(Some(completion::complete(&cursor(params.text_document_position)?).into()))
        }),
        DocumentSymbolRequest::METHOD => handle::<DocumentSymbolRequest>(params, |params| {
            Ok(Some(outline::outline(&at_start(params.text_document)?).into()))
        }),
        Formatting::METHOD => handle::<Formatting>(params, |params| Ok(format(&at_start(params.text_document)?))),
        Rename::METHOD => handle::<Rename>(params, |params| {
            let edit = rename::rename(&cursor(params.text_document_position)?, &params.new_name);
            edit.map(Some).map_err(|refusal| (ErrorCode::RequestFailed, refusal))
        }),
        _ => Err((ErrorCode::MethodNotFound, format!("`{method}` is not supported"))),
    }
}

fn handle<R: lsp_types::request::Request>(
    params: &Value,
    handler: impl FnOnce(R::Params) -> Reply<R::Result>,
) -> Reply {
    handler(decode(params).map_err(invalid_params)?).map(encode)
}

fn invalid_params(problem: String) -> (ErrorCode, String) {
    (ErrorCode::InvalidParams, problem)
}

/// A file with a syntax error is left alone: the error is on show already.
fn format(cursor: &Cursor) -> Option<Vec<TextEdit>> {
    let formatted = crate::syntax::format(&cursor.text).ok()?;
    let is_changed = formatted != cursor.text;
    let whole = TextEdit::new(cursor.lines().range(0..cursor.text.len()), formatted);
    Some(Vec::from_iter(is_changed.then_some(whole)))
}
