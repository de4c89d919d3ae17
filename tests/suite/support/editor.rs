//! An editor's side of `gridc lsp`, in a folder of its own.

use std::collections::HashMap;
use std::io::{BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use lsp_server::Message;
use serde_json::{Value, json};

/// A server that says nothing for so long has hung.
const PATIENCE: Duration = Duration::from_secs(60);

pub struct Editor {
    folder: tempfile::TempDir,
    server: Child,
    input: ChildStdin,
    output: Receiver<Value>,
    /// The last `publishDiagnostics` of each URI.
    published: HashMap<String, Value>,
    versions: HashMap<String, i64>,
}

impl Editor {
    pub fn start() -> Editor {
        Editor::with_capabilities(json!({}))
    }

    pub fn with_capabilities(capabilities: Value) -> Editor {
        let folder = tempfile::tempdir().unwrap();
        std::fs::create_dir(folder.path().join("work")).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_gridc"));
        command.arg("lsp").env("XDG_CACHE_HOME", folder.path()).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut server = command.spawn().unwrap();
        let input = server.stdin.take().unwrap();
        let mut reader = BufReader::new(server.stdout.take().unwrap());
        let (sender, output) = mpsc::channel();
        std::thread::spawn(move || {
            std::iter::from_fn(|| Message::read(&mut reader).unwrap()).try_for_each(|it| sender.send(json!(it)))
        });
        let mut editor = Editor { folder, server, input, output, published: HashMap::new(), versions: HashMap::new() };
        editor.request("initialize", json!({"capabilities": capabilities, "rootUri": editor.uri("")}));
        editor.notify("initialized", json!({}));
        editor
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().canonicalize().unwrap().join("work").join(name)
    }

    pub fn uri(&self, name: &str) -> String {
        format!("file://{}", self.path(name).display())
    }

    pub fn save(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub fn send(&mut self, body: &str) {
        write!(self.input, "Content-Length: {}\r\n\r\n{body}", body.len()).unwrap();
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send(&json!({"jsonrpc": "2.0", "method": method, "params": params}).to_string());
    }

    fn receive(&mut self) -> Value {
        let message = self.output.recv_timeout(PATIENCE).expect("the server is silent");
        if message["method"] == "textDocument/publishDiagnostics" {
            self.published.insert(message["params"]["uri"].as_str().unwrap().to_owned(), message["params"].clone());
        }
        message
    }

    /// The result, or else the error.
    pub fn request(&mut self, method: &str, params: Value) -> Value {
        self.send(&json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).to_string());
        let response = std::iter::repeat_with(|| self.receive()).find(|message| message["id"] == 1).unwrap();
        response.get("error").unwrap_or(&response["result"]).clone()
    }

    /// Opens a document or changes it, and gives its version.
    pub fn write(&mut self, name: &str, text: &str) -> i64 {
        let version = *self.versions.entry(name.to_owned()).and_modify(|version| *version += 1).or_insert(1);
        let mut params = json!({"textDocument": {"uri": self.uri(name), "version": version}});
        if version == 1 {
            params["textDocument"]["text"] = text.into();
            self.notify("textDocument/didOpen", params);
        } else {
            params["contentChanges"] = json!([{"text": text}]);
            self.notify("textDocument/didChange", params);
        }
        version
    }

    /// The diagnostics of a document with this text.
    pub fn check(&mut self, name: &str, text: &str) -> Vec<Value> {
        let version = self.write(name, text);
        self.published_when(name, |published| published["version"] == version)
    }

    pub fn published_when(&mut self, name: &str, is_due: impl Fn(&Value) -> bool) -> Vec<Value> {
        while !self.published.get(&self.uri(name)).is_some_and(&is_due) {
            self.receive();
        }
        self.published[&self.uri(name)]["diagnostics"].as_array().unwrap().clone()
    }

    /// Makes a request at the `‸` in a text, which becomes that of `model.grid`.
    pub fn ask(&mut self, method: &str, marked: &str, mut params: Value) -> Value {
        self.write("model.grid", &marked.replace('‸', ""));
        let before = marked.split('‸').next().unwrap();
        let column = before.rsplit('\n').next().unwrap().encode_utf16().count();
        params["position"] = json!({"line": before.matches('\n').count(), "character": column});
        params["textDocument"] = json!({"uri": self.uri("model.grid")});
        self.request(&format!("textDocument/{method}"), params)
    }

    pub fn exit_code(mut self) -> Option<i32> {
        self.notify("exit", Value::Null);
        self.server.wait().unwrap().code()
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        let _ = self.server.kill();
        let _ = self.server.wait();
    }
}
