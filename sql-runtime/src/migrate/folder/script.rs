//! One SQL file: its text, its checksum, and its statements.

use std::ops::Range;

use sha2::{Digest, Sha256};
use sqltag_syntax::{Effect, Kind, Lexer, Statement, char_to_byte, line_and_column, statements};

use crate::client::Client;
use crate::error::{Error, Result};
use crate::migrate::report::wording::refusal;
use crate::query::SqlQuery;

#[derive(Debug)]
pub(crate) struct Script {
    path: String,
    /// UTF-8 with LF line ends and no byte-order mark, whatever the file was.
    text: String,
    /// Whether a `metadata.toml` opts it out of its transaction.
    pub(crate) opted_out: bool,
}

/// The statements to send, as ranges of the text.
pub(crate) struct Outline {
    statements: Vec<Range<usize>>,
    pub(crate) in_transaction: bool,
    /// Whether its own last `BEGIN` is still open at its end.
    leaves_open: bool,
}

pub(crate) fn decode(path: &str, bytes: &[u8]) -> Result<String> {
    sqltag_syntax::decode(bytes).map_err(|error| refusal(format!("{path}:{error}")))
}

impl Script {
    pub(crate) fn new(path: String, bytes: &[u8]) -> Result<Self> {
        Ok(Self { text: decode(&path, bytes)?, path, opted_out: false })
    }

    pub(crate) fn path(&self) -> &str {
        &self.path
    }

    pub(crate) fn is(&self, text: &str) -> bool {
        self.text.trim() == text.trim()
    }

    pub(crate) fn checksum(&self) -> String {
        crate::value::hex(&Sha256::digest(self.text.trim_ascii_end()))
    }

    fn place(&self, offset: usize) -> String {
        let (line, column) = line_and_column(&self.text, offset);
        format!("{}:{line}:{column}", self.path)
    }

    fn refuse(&self, offset: usize, why: &str) -> Error {
        refusal(why).pointing(&self.text, offset).context(self.place(offset))
    }

    /// The text with spaces for the `\restrict` lines of pg_dump, which mean nothing to a server.
    fn without_psql(&self) -> Result<String> {
        let mut text = self.text.clone();
        let mut from = 0;
        loop {
            let mut last = "";
            let found = Lexer::new(&text[from..]).map_while(Result::ok).find(|token| {
                let before =
                    if token.is_trivia() { "" } else { std::mem::replace(&mut last, token.text) };
                token.is("\\")
                    || token.text == "\0"
                    || (token.is("stdin")
                        && before.eq_ignore_ascii_case("from")
                        && self.copies(from + token.start))
            });
            let Some(start) = found.map(|token| from + token.start) else { return Ok(text) };
            let line = text[start..].lines().next().unwrap_or_default();
            match line.split_whitespace().next().unwrap_or_default() {
                "\\restrict" | "\\unrestrict" => {
                    from = start + line.len();
                    text.replace_range(start..from, &" ".repeat(from - start));
                }
                command if command.starts_with('\\') => {
                    let why = format!("`{command}` is a command of psql, which the server does not know: write it in SQL");
                    return Err(self.refuse(start, &why));
                }
                word if word.starts_with('\0') => return Err(self.refuse(start, "SQL cannot hold a NUL character: remove it")),
                _ => return Err(self.refuse(start, "`COPY … FROM stdin` needs psql: write INSERT statements, as `pg_dump --inserts` does")),
            }
        }
    }

    /// Whether the statement that reaches this byte is a `COPY`.
    fn copies(&self, offset: usize) -> bool {
        let before = self.text[..offset].rsplit(';').next().unwrap_or_default();
        sqltag_syntax::significant(before).any(|token| token.is("copy"))
    }

    pub(crate) fn outline(&self) -> Result<Outline> {
        let text = self.without_psql()?;
        let mut all =
            statements(&text).map_err(|error| self.refuse(error.offset, &error.message))?;
        let controls: Vec<usize> = (0..all.len())
            .filter(|&at| matches!(all[at].effect(), Effect::Begin | Effect::End))
            .collect();
        let is_plain = |at: usize, first: &[&str]| {
            let tokens = &all[at].tokens;
            tokens[0].is_any(first)
                && tokens[1..].iter().all(|token| token.is_any(&["work", "transaction"]))
        };
        // One `BEGIN … COMMIT` to the file's end is what we do anyway, with the history row inside.
        let wrapped = matches!(controls[..], [begin, commit]
            if commit + 1 == all.len() && is_plain(begin, &["begin", "start"]) && is_plain(commit, &["commit", "end"]));
        let opted_out = self.opted_out
            || self.has_marker()
            || matches!(&all[..], [only] if refuses_transaction(only));
        let in_transaction = !opted_out && (wrapped || controls.is_empty());
        let leaves_open = controls.last().is_some_and(|&last| all[last].effect() == Effect::Begin);
        if in_transaction {
            controls.iter().rev().for_each(|&at| drop(all.remove(at)));
        }
        let statements = all
            .iter()
            .map(|statement| statement.start..statement.start + statement.text.len())
            .collect();
        Ok(Outline { statements, in_transaction, leaves_open })
    }

    fn has_marker(&self) -> bool {
        let mut leading =
            Lexer::new(&self.text).map_while(Result::ok).take_while(|token| token.is_trivia());
        leading.any(|token| {
            token.kind == Kind::LineComment
                && token.text[2..].trim().eq_ignore_ascii_case("no-transaction")
        })
    }

    /// Sends the statements one at a time.
    pub(crate) async fn run(&self, db: &dyn Client) -> Result<()> {
        let outline = self.outline()?;
        for range in outline.statements {
            let text = &self.text[range.clone()];
            db.execute(SqlQuery::dangerous_raw(text)).await.map_err(|error| {
                let offset = range.start
                    + error.position().map_or(0, |position| char_to_byte(text, position));
                let error = match error.code() {
                    Some("25001") if error.routine() == Some("PreventInTransactionBlock") => {
                        error.with_hint("start the file with the line `-- no-transaction`")
                    }
                    _ => error,
                };
                error.without_location().pointing(&self.text, offset).context(self.place(offset))
            })?;
        }
        if outline.leaves_open {
            db.execute(SqlQuery::internal("COMMIT")).await?;
        }
        Ok(())
    }
}

/// golang-migrate opens no transaction, so its users put such a statement in a file by itself.
fn refuses_transaction(statement: &Statement<'_>) -> bool {
    let first = &statement.tokens[0];
    let is_concurrent = statement.tokens.iter().any(|token| token.is("concurrently"));
    first.is("vacuum") || (is_concurrent && first.is_any(&["create", "drop", "reindex", "alter"]))
}
