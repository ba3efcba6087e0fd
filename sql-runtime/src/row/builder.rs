//! What a derived `to_row` stands on.

use super::{Column, Row};
use crate::value::Value;

/// Collects the columns of a derived `to_row`.
#[derive(Debug)]
pub struct RowBuilder(Vec<Column>);

#[allow(missing_docs, reason = "only the derive calls these")]
impl RowBuilder {
    #[inline]
    pub fn new(capacity: usize) -> Self {
        Self(Vec::with_capacity(capacity))
    }

    #[inline]
    pub fn push(&mut self, name: &'static str, value: Value) {
        self.0.push((name.into(), value));
    }

    pub fn extend(&mut self, prefix: &str, row: Row) {
        let columns = row.into_columns().into_iter();
        if prefix.is_empty() {
            self.0.extend(columns);
        } else {
            self.0.extend(columns.map(|(name, value)| (format!("{prefix}{name}").into(), value)));
        }
    }

    #[inline]
    #[track_caller]
    pub fn finish(self) -> Row {
        Row::built(self.0)
    }
}

/// What a flattened `None` writes.
#[diagnostic::on_unimplemented(
    message = "the columns of `{Self}` are not known, so a `None` cannot set them to NULL",
    note = "derive `ToRow` for it, or add `skip_none` or `read_only` to the field"
)]
pub trait NullRow {
    /// NULL for each column that `to_row` can have.
    fn null_row() -> Row;
}
