//! Sends the statements of a script, one at a time.

use std::ops::Range;
use std::pin::Pin;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll};

use futures_util::future::BoxFuture;
use sqltag_syntax::{Kind, Lexer, Piece, Statement, char_to_byte};
use tokio::io::{AsyncRead, ReadBuf};

use crate::client::Client;
use crate::error::{Error, Result};
use crate::migrate::folder::script::{Script, is_control};
use crate::migrate::folder::source::Source;
use crate::postgres::Connection;
use crate::query::SqlQuery;

/// How many bytes of its file a script has got through.
#[derive(Default)]
pub(crate) struct Position(AtomicUsize);

impl Position {
    pub(crate) fn get(&self) -> usize {
        self.0.load(Ordering::Relaxed)
    }

    pub(super) fn set(&self, offset: usize) {
        self.0.store(offset, Ordering::Relaxed);
    }
}

/// Takes over the sending of each statement of a file, for a command that looks at what it does.
pub type Inspector = dyn for<'a> Fn(Outgoing<'a>) -> BoxFuture<'a, Result<()>> + Send + Sync;

/// A statement of a file that is about to be sent, or a block of them that is sent as one.
pub struct Outgoing<'a> {
    /// The runner's connection.
    pub db: &'a Connection,
    /// Its first byte in its file.
    pub start: usize,
    /// As it is sent.
    pub text: &'a str,
    source: &'a Source,
    /// `None` for a block.
    piece: Option<&'a Piece<'a>>,
    position: &'a Position,
}

impl Outgoing<'_> {
    /// The path and the text of its file.
    pub fn file(&self) -> (&str, &str) {
        (self.source.path(), self.source.text())
    }

    /// Whether a transaction is open for it.
    pub async fn is_in_transaction(&self) -> Result<bool> {
        self.db.is_in_transaction().await
    }

    /// Runs it. An error names its place in the file.
    pub async fn send(&self) -> Result<()> {
        let Self { db, start, text, source, piece, position } = *self;
        position.set(start);
        let query = SqlQuery::dangerous_raw(text);
        let result = match piece {
            Some(Piece::Write(_)) => db.execute_unread(query).await,
            Some(Piece::Copy(_, data)) => {
                let mut data = Data { text: source.text(), left: data.clone(), position };
                db.copy_in_raw(query, &mut data).await
            }
            _ => db.execute(query).await,
        };
        result.map(drop).map_err(|error| placed(error, source, start, text))
    }

    async fn send_through(self, inspector: Option<&Inspector>) -> Result<()> {
        match inspector {
            Some(inspect) => inspect(self).await,
            None => self.send().await,
        }
    }
}

/// Runs the script without the statements that `is_left_out` picks. In a rehearsal, which is in a
/// transaction whatever the script asks for, no index is built concurrently.
pub(crate) async fn run_script(
    db: &Connection,
    script: &Script,
    is_left_out: impl Fn(&Statement<'_>) -> bool,
    is_rehearsal: bool,
    position: &Position,
    inspector: Option<&Inspector>,
) -> Result<()> {
    let (summary, source) = (script.summary()?, script.source());
    if summary.starts_open && !db.is_in_transaction().await? {
        db.execute(SqlQuery::internal("BEGIN")).await?;
    }
    for section in script.sections() {
        // A block is sent as one query only outside a transaction. Inside one, splitting it makes
        // no difference and gives better errors.
        if section.is_block && !summary.in_transaction && !is_rehearsal {
            let (start, text) = (section.range.start, &source.text()[section.range.clone()]);
            let block = Outgoing { db, start, text, source, piece: None, position };
            block.send_through(inspector).await?;
            continue;
        }
        for piece in script.pieces(section) {
            let piece = piece?;
            let Some(statement) = piece.statement() else { continue };
            if is_left_out(statement) || (summary.in_transaction && is_control(&piece)) {
                continue;
            }
            let rehearsed = is_rehearsal.then(|| statement.without_concurrently()).flatten();
            let (start, text) = (statement.start, rehearsed.as_deref().unwrap_or(statement.text));
            let outgoing = Outgoing { db, start, text, source, piece: Some(&piece), position };
            outgoing.send_through(inspector).await?;
        }
    }
    if summary.leaves_open {
        db.execute(SqlQuery::internal("COMMIT")).await?;
    }
    Ok(())
}

/// Adds the file position to a server error for the text `sent`, which starts at byte `start`.
fn placed(mut error: Error, source: &Source, start: usize, sent: &str) -> Error {
    let offset = start + error.position().map_or(0, |position| char_to_byte(sent, position));
    if error.routine() == Some("PreventInTransactionBlock") {
        error = error.with_hint("start the file with the line `-- no-transaction`");
    }
    if let Some((at, character)) = invisible_character(sent) {
        let (place, code) = (source.place(start + at), u32::from(character));
        error = error.with_hint(format!(
            "{place} has the invisible character U+{code:04X}, which the server reads as a letter: \
             put a plain space there"
        ));
    }
    if let Some(line) = error.copy_line() {
        error = error.context(format_args!("in line {line} of the data"));
    }
    source.point(error, offset)
}

/// The first character outside quotes and comments that shows as a space, or not at all.
fn invisible_character(sql: &str) -> Option<(usize, char)> {
    let is_invisible = |c: char| {
        c.is_whitespace()
            || matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}')
    };
    let mut words = Lexer::new(sql).map_while(Result::ok).filter(|token| token.kind == Kind::Word);
    words.find_map(|word| {
        let (at, character) = word.text.char_indices().find(|&(_, c)| is_invisible(c))?;
        Some((word.start + at, character))
    })
}

/// The data of a COPY, which moves the position as it is read.
struct Data<'a> {
    text: &'a str,
    left: Range<usize>,
    position: &'a Position,
}

impl AsyncRead for Data<'_> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<std::io::Result<()>> {
        let size = buffer.remaining().min(self.left.len());
        buffer.put_slice(&self.text.as_bytes()[self.left.start..][..size]);
        self.left.start += size;
        self.position.set(self.left.start);
        Poll::Ready(Ok(()))
    }
}
