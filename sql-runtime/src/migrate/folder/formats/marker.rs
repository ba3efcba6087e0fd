//! The comments with which a tool divides a file that holds both directions.

use crate::migrate::folder::fault::MarkerFault;

/// What a comment line means to a tool that keeps both directions in one file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Marker {
    Up {
        in_transaction: bool,
    },
    Down {
        in_transaction: bool,
    },
    /// It starts the way down for its tool, but may well be a remark.
    DoubtfulDown,
    /// The half that contains this marker runs outside a transaction.
    HalfOutsideTransaction,
    FileOutsideTransaction,
    /// The SQL up to `BlockEnd` is sent as one query.
    BlockStart,
    BlockEnd,
    /// The marker asks for the default behaviour, and is ignored.
    Needless,
    /// It cannot be honoured.
    Refused(MarkerFault),
}

impl Marker {
    pub(crate) const UP: Self = Self::Up { in_transaction: true };
    pub(crate) const DOWN: Self = Self::Down { in_transaction: true };
}

#[derive(Debug)]
pub(crate) struct Format {
    /// Reads a comment, dashes included.
    pub(crate) marker: fn(&str) -> Option<Marker>,
    /// The line that must start the way up, if the tool needs one.
    pub(crate) needed_up: Option<&'static str>,
    /// Whether a way down without SQL means that the step cannot be undone.
    pub(crate) empty_down_is_none: bool,
}

/// The words of a comment, in lower case and with one space between them.
pub(super) fn words(comment: &str) -> String {
    let text = comment.trim_matches(|c: char| c == '-' || c.is_whitespace());
    text.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}

pub(super) fn unknown(tool: &'static str, known: &'static str) -> Marker {
    Marker::Refused(MarkerFault::UnknownDirective { tool, known })
}
