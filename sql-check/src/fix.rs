//! The changes of the source that a finding offers. `report/edits.rs` turns them into text.

use crate::source::comments;
use crate::source::sources::Location;

#[derive(Clone)]
pub enum Fix {
    /// Wraps the type that is written here in an `Option`.
    Optional(Location),
    /// Puts a comment, which is given without its `//` or `--`, on the line above.
    Accept { above: Location, comment: String },
    /// Replaces SQL, if the source has just that there. A helper's SQL, for one, is in no source.
    Sql { title: &'static str, location: Location, old: String, new: String },
}

impl Fix {
    pub fn accept(above: &Location, comment: impl Into<String>) -> Self {
        Self::Accept { above: above.clone(), comment: comment.into() }
    }

    /// `None` for a column that a comment cannot name.
    pub fn not_null(above: &Location, column: &str) -> Option<Self> {
        Some(Self::accept(above, comments::not_null(column)?))
    }
}
