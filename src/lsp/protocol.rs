//! Typed messages to and from JSON, with more tolerance than `lsp_types` has.
//!
//! Editors send URIs that RFC 3986 forbids, with a bare `[` or letters beyond ASCII, and expect them back as they were.
//! A [`Uri`] cannot hold one, so it is wrapped in a scheme of our own on the way in, and unwrapped on the way out.

use std::io;

use lsp_server::Message;
use lsp_types::notification::Notification;
use lsp_types::request::Request;
use lsp_types::{FormattingOptions, Uri};
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

const WRAPPER_SCHEME: &str = "gridc-verbatim:";

/// Accepts any text, which [`uri_text`] gives back.
pub fn parse_uri(text: &str) -> Uri {
    text.parse().unwrap_or_else(|_| {
        let wrapped = format!("{WRAPPER_SCHEME}{}", utf8_percent_encode(text, NON_ALPHANUMERIC));
        wrapped.parse().expect("all is escaped")
    })
}

/// A URI as the client spells it.
pub fn uri_text(uri: &Uri) -> String {
    unwrap_uri(uri.as_str())
}

fn unwrap_uri(text: &str) -> String {
    text.strip_prefix(WRAPPER_SCHEME).map_or(text.into(), |rest| percent_decode_str(rest).decode_utf8_lossy()).into()
}

fn map_uris(value: &mut Value, map: fn(&str) -> String) {
    match value {
        Value::Array(items) => {
            for item in items {
                map_uris(item, map);
            }
        }
        Value::Object(fields) => {
            for (key, field) in fields {
                match (key.as_str(), field) {
                    ("uri" | "rootUri", Value::String(uri)) => *uri = map(uri),
                    // A `WorkspaceEdit` has URIs for keys, in a hash map's changing order.
                    ("changes", Value::Object(edits)) => {
                        *edits = std::mem::take(edits).into_iter().map(|(uri, edits)| (map(&uri), edits)).collect();
                        edits.sort_keys();
                    }
                    (_, field) => map_uris(field, map),
                }
            }
        }
        _ => {}
    }
}

/// Makes a client's parameters fit for [`decode`]. Required fields that the server can do without get a default.
pub fn normalize(mut params: Value) -> Value {
    map_uris(&mut params, |text| parse_uri(text).as_str().to_owned());
    let defaults = [
        ("/textDocument", "languageId", "grid".into()),
        ("/textDocument", "version", 0.into()),
        ("", "options", encode(FormattingOptions::default())),
    ];
    for (parent, key, default) in defaults {
        if let Some(Value::Object(fields)) = params.pointer_mut(parent)
            && fields.get(key).is_none_or(Value::is_null)
        {
            fields.insert(key.to_owned(), default);
        }
    }
    params
}

pub fn decode<T: DeserializeOwned>(params: &Value) -> Result<T, String> {
    T::deserialize(params).map_err(|error| error.to_string())
}

/// One part of the parameters, whatever is wrong with the rest.
pub fn decode_at<T: DeserializeOwned>(params: &Value, pointer: &str) -> Option<T> {
    decode(params.pointer(pointer)?).ok()
}

pub fn encode(value: impl Serialize) -> Value {
    let mut value = serde_json::to_value(value).expect("the protocol's types are JSON");
    map_uris(&mut value, unwrap_uri);
    value
}

/// A client that has left is noticed when its input ends.
pub fn send(message: impl Into<Message>) {
    let _ = message.into().write(&mut io::stdout().lock());
}

pub fn notify<N: Notification>(params: N::Params) {
    send(lsp_server::Notification::new(N::METHOD.to_owned(), encode(params)));
}

/// Responses are ignored, so one id serves.
pub fn request<R: Request>(params: R::Params) {
    send(lsp_server::Request::new(0.into(), R::METHOD.to_owned(), encode(params)));
}

#[cfg(test)]
mod tests {
    use lsp_types::TextDocumentIdentifier;
    use serde_json::json;

    use super::*;

    #[test]
    fn a_uri_comes_back_as_it_was_sent() {
        for uri in ["file:///c%3A/a.grid", "file:///电网 [1]/100%.grid", "untitled:Untitled-1"] {
            let document: TextDocumentIdentifier = decode(&normalize(json!({"uri": uri}))).unwrap();
            assert_eq!(uri_text(&document.uri), uri);
            assert_eq!(encode(document), json!({"uri": uri}));
        }
    }
}
