//! The text of one file, and places in it.

use std::sync::OnceLock;

use sha2::{Digest, Sha256};
use sqltag_syntax::{SyntaxError, line_and_column};

use super::fault::{FolderFault, ScriptFault};
use crate::error::{Error, Fault, Result};

#[derive(Debug)]
pub(crate) struct Source {
    path: String,
    /// UTF-8 without a byte-order mark. Line ends are LF, unless the file mixes them.
    text: String,
    /// Whether the file has both LF and CRLF. A CRLF is then data, as in a dumped string that holds
    /// one.
    mixes_line_ends: bool,
    checksum: OnceLock<String>,
}

impl Source {
    pub(crate) fn new(path: String, bytes: Vec<u8>) -> Result<Self> {
        let mut text = sqltag_syntax::decode_verbatim(bytes)
            .map_err(|why| FolderFault::NotText { path: &path, why }.into_error())?;
        let mut mixes_line_ends = false;
        if text.contains('\r') {
            match text.matches('\n').count() {
                0 => text = text.replace('\r', "\n"),
                lines if lines == text.matches("\r\n").count() => text = text.replace("\r\n", "\n"),
                _ => mixes_line_ends = true,
            }
        }
        Ok(Self { path, text, mixes_line_ends, checksum: OnceLock::new() })
    }

    pub(crate) fn path(&self) -> &str {
        &self.path
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    /// Of the text with LF line ends and no space at its end. The history table holds it.
    pub(crate) fn checksum(&self) -> &str {
        self.checksum.get_or_init(|| {
            let mut rest = self.text.trim_ascii_end();
            let mut hash = Sha256::new();
            while self.mixes_line_ends
                && let Some(at) = rest.find("\r\n")
            {
                hash.update(&rest[..at]);
                rest = &rest[at + 1..];
            }
            crate::value::hex(&hash.chain_update(rest).finalize())
        })
    }

    /// The path, line and column of a byte.
    pub(crate) fn place(&self, offset: usize) -> String {
        let (line, column) = line_and_column(&self.text, offset);
        format!("{}:{line}:{column}", self.path)
    }

    /// Makes an error name and show a place in the file.
    pub(crate) fn point(&self, error: Error, offset: usize) -> Error {
        error.without_location().pointing(&self.text, offset).context(self.place(offset))
    }

    pub(crate) fn refuse(&self, offset: usize, fault: impl Fault) -> Error {
        self.point(fault.into_error(), offset)
    }

    pub(crate) fn malformed(&self, error: SyntaxError) -> Error {
        self.refuse(error.offset, ScriptFault::Malformed(error))
    }
}
