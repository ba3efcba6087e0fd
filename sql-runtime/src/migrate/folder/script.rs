//! The statements that one direction of a file runs.

use std::sync::{Arc, OnceLock};

use sqltag_syntax::{Effect, Piece, Statement, Token, Verb, pieces};

use super::fault::ScriptFault;
use super::halves::{Half, Section};
use super::source::Source;
use crate::error::{Error, Result};

#[derive(Debug, Clone)]
pub(crate) struct Script {
    source: Arc<Source>,
    /// An error here is reported only when the script is to run, so that an applied file stays
    /// valid.
    half: Result<Half>,
    summary: OnceLock<Result<ScriptSummary>>,
    /// What to warn of when it runs.
    cautions: Vec<String>,
}

/// What must be known of a script before it runs.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ScriptSummary {
    /// Whether it runs in our transaction, which then replaces its own `BEGIN` and `COMMIT`, if
    /// any.
    pub(crate) in_transaction: bool,
    /// Whether it chains a transaction before it has begun one, and so needs a `BEGIN` first.
    pub(crate) starts_open: bool,
    /// Whether a transaction of its own is still open at its end.
    pub(crate) leaves_open: bool,
    pub(crate) creates_index: bool,
}

impl Script {
    pub(crate) fn new(source: Arc<Source>, half: Result<Half>) -> Self {
        Self { source, half, summary: OnceLock::new(), cautions: Vec::new() }
    }

    pub(crate) fn with_caution(mut self, caution: Option<String>) -> Self {
        self.cautions.extend(caution);
        self
    }

    /// The same file, with a fault that keeps it from running.
    pub(crate) fn refused(&self, fault: Error) -> Self {
        Self::new(self.source.clone(), Err(fault))
    }

    pub(crate) fn cautions(&self) -> &[String] {
        &self.cautions
    }

    pub(crate) fn source(&self) -> &Source {
        &self.source
    }

    pub(crate) fn sections(&self) -> &[Section] {
        self.half.as_ref().map_or(&[], |half| &half.sections)
    }

    /// The statements of one section.
    pub(crate) fn pieces(&self, section: &Section) -> impl Iterator<Item = Result<Piece<'_>>> {
        let all = pieces(self.source.text(), section.range.clone());
        all.filter_map(|piece| match piece {
            Err(error) => Some(Err(self.source.malformed(error))),
            Ok(Piece::Comment(_)) => None,
            Ok(Piece::Command(line)) => self.check_command(line).err().map(Err),
            Ok(piece) => Some(Ok(piece)),
        })
    }

    /// Every statement up to the first fault.
    pub(crate) fn statements(&self) -> impl Iterator<Item = Statement<'_>> {
        let all = self.sections().iter().flat_map(|section| self.pieces(section));
        all.map_while(|piece| piece.ok()?.statement().cloned())
    }

    /// The `\restrict` lines of pg_dump mean nothing to a server.
    fn check_command(&self, line: Token<'_>) -> Result<()> {
        let command = line.text.split_whitespace().next().unwrap_or_default();
        if matches!(command, "\\restrict" | "\\unrestrict") {
            return Ok(());
        }
        let fault = match command {
            "\\connect" | "\\c" => ScriptFault::PsqlConnect { command },
            _ => ScriptFault::PsqlCommand { command },
        };
        Err(self.source.refuse(line.start, fault))
    }

    /// Fails if the script cannot run at all.
    pub(crate) fn summary(&self) -> Result<ScriptSummary> {
        self.summary.get_or_init(|| self.read_outline()).clone()
    }

    fn read_outline(&self) -> Result<ScriptSummary> {
        let half = self.half.as_ref().map_err(Clone::clone)?;
        let mut controls = Vec::new();
        let (mut last_start, mut all_refuse_transaction, mut creates_index) = (None, true, false);
        for piece in half.sections.iter().flat_map(|section| self.pieces(section)) {
            let piece = piece?;
            let Some(statement) = piece.statement() else { continue };
            if let Some(at) = statement.text.find('\0') {
                return Err(self.source.refuse(statement.start + at, ScriptFault::NulCharacter));
            }
            last_start = Some(statement.start);
            creates_index = creates_index || statement.created_index().is_some();
            // golang-migrate and Flyway run a file of such statements outside a transaction, unasked.
            all_refuse_transaction = all_refuse_transaction && statement.refuses_transaction();
            if is_control(&piece) {
                controls.push(statement.clone());
            }
        }
        // A single `BEGIN … COMMIT` that ends the file is replaced by our transaction, which also
        // covers the history row.
        let is_wrapped = matches!(&controls[..], [begin, commit]
            if Some(commit.start) == last_start
                && begin.is_bare(Verb::Begin)
                && commit.is_bare(Verb::Commit));
        let no_transaction =
            half.no_transaction || (last_start.is_some() && all_refuse_transaction);
        Ok(ScriptSummary {
            in_transaction: !no_transaction && (is_wrapped || controls.is_empty()),
            starts_open: !no_transaction && controls.first().is_some_and(Statement::chains),
            leaves_open: controls.last().is_some_and(|last| last.effect() != Effect::End),
            creates_index,
        })
    }
}

/// Whether it begins or ends a transaction.
pub(crate) fn is_control(piece: &Piece<'_>) -> bool {
    piece.statement().is_some_and(|statement| {
        matches!(statement.transaction_control(), Some(Effect::Begin | Effect::End))
            || statement.chains()
    })
}
