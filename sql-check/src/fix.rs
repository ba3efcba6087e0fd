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
    Sql { kind: SqlFix, location: Location, old: String, new: String },
    /// Adds fields at the end of a struct.
    Fields(FieldList, Vec<NewField>),
}

#[derive(Clone, Copy)]
pub enum SqlFix {
    /// Takes the name that the server suggests.
    Name,
    /// Adds a column to the result.
    Select,
}

/// The braces of a struct.
#[derive(Clone)]
pub struct FieldList {
    /// The struct's name.
    pub name: Location,
    /// What stands between the braces.
    pub inside: Location,
    /// Where the last field ends, if no comma follows it.
    pub lacks_comma_at: Option<usize>,
}

#[derive(Clone)]
pub struct NewField {
    /// What its `#[sqltag(…)]` says, if it needs any.
    pub options: Vec<String>,
    /// As in `pub id: i64`.
    pub declaration: String,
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

impl NewField {
    /// Its lines, without the comma.
    pub fn lines(&self) -> Vec<String> {
        let attribute = format!("#[sqltag({})]", self.options.join(", "));
        let attribute = Some(attribute).filter(|_| !self.options.is_empty());
        attribute.into_iter().chain([self.declaration.clone()]).collect()
    }
}
