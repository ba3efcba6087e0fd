//! The key of an upsert.

use std::collections::HashSet;

use super::fault::ClientFault;
use crate::error::{Error, Fault, Result};
use crate::query::{Builder, SqlQuery};
use crate::row::Row;

const CARDINALITY_VIOLATION: &str = "21000";

/// The table of an upsert, and the columns of its key.
#[derive(Clone, Copy)]
pub(crate) struct Key<'a> {
    pub(crate) table: &'a str,
    pub(crate) columns: &'a [String],
}

pub(crate) fn owned(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.into()).collect()
}

/// Groups consecutive rows that have the same columns. A statement sets the same columns in all of
/// its rows, and a row must not overwrite those that it lacks. The order is kept, since a row may
/// refer to an earlier row.
pub(crate) fn by_columns(rows: Vec<Row>) -> Vec<Vec<Row>> {
    let mut groups: Vec<Vec<Row>> = Vec::new();
    for row in rows {
        match groups.last_mut() {
            Some(group) if has_same_columns(&row, &group[0]) => group.push(row),
            _ => groups.push(vec![row]),
        }
    }
    groups
}

pub(crate) fn has_same_columns(row: &Row, other: &Row) -> bool {
    row.names().eq(other.names())
        || (row.len() == other.len() && other.names().all(|name| row.contains(name)))
}

impl Key<'_> {
    pub(crate) fn check(self) -> Result<()> {
        if self.columns.is_empty() {
            return Err(ClientFault::NoConflictColumn { table: self.table }.into_error());
        }
        Ok(())
    }

    fn repeated_key(self) -> Error {
        let fault = ClientFault::RepeatedKey { table: self.table, key: self.columns.join(", ") };
        Error::database(CARDINALITY_VIOLATION, fault.to_string())
    }

    /// Rewords the server's error for a key that is repeated within one statement.
    pub(crate) fn in_our_words(self, error: Error) -> Error {
        if error.code() == Some(CARDINALITY_VIOLATION)
            && error.routine() == Some("ExecOnConflictUpdate")
        {
            return self.repeated_key().at(error.location());
        }
        error
    }
}

/// Detects a key that is repeated in a later statement, which the server would treat as an update.
/// It compares the keys as stored, so that equality is the server's.
pub(crate) struct DuplicateKeyCheck<'a> {
    target: Key<'a>,
    seen: HashSet<Vec<Option<Vec<u8>>>>,
    repeated_with_null: Option<Row>,
}

impl<'a> DuplicateKeyCheck<'a> {
    pub(crate) fn new(target: Key<'a>) -> Self {
        Self { target, seen: HashSet::new(), repeated_with_null: None }
    }

    pub(crate) fn add(&mut self, stored: &[Row]) -> Result<()> {
        for row in stored {
            let key = row.bytes_of(self.target.columns);
            let has_null = key.contains(&None);
            if self.seen.insert(key) {
                continue;
            }
            if !has_null {
                return Err(self.target.repeated_key());
            }
            self.repeated_with_null.get_or_insert_with(|| row.clone());
        }
        Ok(())
    }

    /// The query to run if a key with a NULL was repeated. The index decides whether NULLs are
    /// equal: if they are, the query finds only one row, and the key is a duplicate.
    pub(crate) fn null_key_query(&self) -> Option<SqlQuery> {
        let mut row = self.repeated_with_null.clone()?;
        let key = self.target.columns.iter().filter_map(|name| Some((name, row.remove(name)?)));
        let mut out = Builder::new("SELECT FROM ");
        out.table(self.target.table).sql(" WHERE ").conditions(key.collect()).sql(" LIMIT 2");
        Some(out.finish().written_at(None))
    }

    pub(crate) fn check_count(&self, found: u64) -> Result<()> {
        if found == 1 { Err(self.target.repeated_key()) } else { Ok(()) }
    }
}
