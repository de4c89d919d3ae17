//! The files as the editor has them: its open documents, over the disk.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use lsp_types::{Location, Range, Uri};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::library;
use super::position::{Encoding, LineIndex};
use super::protocol::{parse_uri, uri_text};
use crate::check::{DataFile, Files};
use crate::diagnostic::{FileId, Sources, Span};
use crate::disk::Disk;
use crate::import::{self, Decoded};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');

#[derive(Clone)]
pub struct Document {
    /// As the client spells it. A [`Uri`] cannot be shared between threads.
    pub uri: String,
    pub version: Option<i32>,
    text: Arc<str>,
}

/// When a file was last changed, and its size.
type Stamp = (SystemTime, u64);
type DataFiles = BTreeMap<PathBuf, (Stamp, Arc<DataFile>)>;

/// A copy is cheap, and shares the data files. Every path is an [`identity`].
#[derive(Clone, Default)]
pub struct Workspace {
    pub documents: BTreeMap<PathBuf, Document>,
    pub folders: Vec<PathBuf>,
    pub encoding: Encoding,
    data: Arc<Mutex<DataFiles>>,
}

impl Workspace {
    pub fn open(&mut self, uri: &Uri, version: i32, text: &str) {
        // A lone carriage return ends a line, for the protocol as for the command.
        let text = text.split("\r\n").map(|part| part.replace('\r', "\n")).collect::<Vec<_>>().join("\r\n").into();
        self.documents.insert(path_of(uri), Document { uri: uri_text(uri), version: Some(version), text });
    }

    pub fn close(&mut self, uri: &Uri) {
        self.documents.remove(&path_of(uri));
        if self.documents.is_empty() {
            self.data = Arc::default();
        }
    }

    /// The workspace as it would be with another text in one file.
    pub fn with_text(&self, path: &Path, text: &str) -> Workspace {
        let mut changed = self.clone();
        changed
            .documents
            .insert(path.to_owned(), Document { uri: uri_text(&self.uri_of(path)), version: None, text: text.into() });
        changed
    }

    pub fn uri_of(&self, path: &Path) -> Uri {
        if let Some(document) = self.documents.get(path) {
            return parse_uri(&document.uri);
        }
        let path = path.to_string_lossy();
        let path = if cfg!(windows) { path.replace(r"\\?\", "/").replace('\\', "/").into() } else { path };
        parse_uri(&format!("file://{}", utf8_percent_encode(&path, ESCAPED)))
    }

    /// A location that the editor can open.
    pub fn location(&self, sources: &Sources, span: Span) -> Location {
        let path = library::copy(sources.name(span.file)).unwrap_or_else(|| source_path(sources, span.file));
        let range = LineIndex::new(sources.text(span.file), self.encoding).range(span.range());
        Location::new(self.uri_of(&path), range)
    }

    pub fn start_of(&self, path: &Path) -> Location {
        Location::new(self.uri_of(path), Range::default())
    }
}

impl Files for Workspace {
    fn read(&self, path: &Path) -> Result<Vec<u8>, String> {
        // A pipe may never end, and `/dev/stdin` holds the client's messages.
        if path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir()) {
            return Err("it is not an ordinary file".to_owned());
        }
        Disk.read(path)
    }

    fn text(&self, path: &Path) -> Result<Decoded, String> {
        match self.documents.get(&identity(path)) {
            Some(document) => Ok(Decoded { text: document.text.to_string(), guessed: None }),
            None => import::decode(&self.read(path)?),
        }
    }

    fn data(&self, path: &Path) -> Result<Arc<DataFile>, String> {
        let read = || import::decode(&self.read(path)?).map(DataFile::new);
        let Ok(stamp) = path.metadata().and_then(|found| Ok((found.modified()?, found.len()))) else { return read() };
        let mut known = self.data.lock().unwrap_or_else(PoisonError::into_inner);
        let path = identity(path);
        if known.get(&path).is_none_or(|(then, _)| *then != stamp) {
            known.insert(path.clone(), (stamp, read()?));
        }
        Ok(known[&path].1.clone())
    }

    fn identity(&self, path: &Path) -> PathBuf {
        identity(path)
    }
}

/// The one path of a file, which stays the same when a new file is first saved.
pub fn identity(path: &Path) -> PathBuf {
    let unsaved = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(unsaved).unwrap_or_else(|| path.to_owned())
}

/// A document that is no file, such as `untitled:1`, has its URI for a path.
pub fn path_of(uri: &Uri) -> PathBuf {
    let uri = uri_text(uri);
    let Some(path) = uri.strip_prefix("file://") else { return uri.into() };
    let path = percent_decode_str(path.trim_start_matches("localhost")).decode_utf8_lossy();
    identity(Path::new(if cfg!(windows) { path.trim_start_matches('/') } else { &path }))
}

pub fn source_path(sources: &Sources, file: FileId) -> PathBuf {
    library::path(sources.name(file)).unwrap_or_else(|| identity(Path::new(sources.name(file))))
}
