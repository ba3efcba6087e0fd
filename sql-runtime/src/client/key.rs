//! The key by which an upsert or `update_many` finds stored rows.

use std::collections::HashSet;

use postgres_types::Type;
use smallvec::SmallVec;

use super::fault::ClientFault;
use crate::error::{Error, Fault, Result};
use crate::query::{Builder, SqlQuery};
use crate::row::Row;
use crate::value::{Value, integer, is_integer};

const CARDINALITY_VIOLATION: &str = "21000";

/// The table of a write, and the columns of its key.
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
pub(crate) fn runs_of_same_columns(rows: Vec<Row>) -> Vec<Vec<Row>> {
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
    pub(crate) fn check_for_upsert(self) -> Result<()> {
        if self.columns.is_empty() {
            return Err(ClientFault::NoConflictColumn { table: self.table }.into_error());
        }
        Ok(())
    }

    /// Refuses rows of `update_many` that lack their key, have nothing else, or are seen to repeat it.
    pub(crate) fn check_updates(self, rows: &[Row]) -> Result<()> {
        let table = self.table;
        if self.columns.is_empty() {
            return Err(ClientFault::NoKey { table }.into_error());
        }
        let mut seen = hashlink::LinkedHashSet::with_capacity(rows.len());
        for (index, row) in rows.iter().enumerate() {
            let refuse = |fault: ClientFault<'_>| fault.into_error().at(row.location());
            let (all, mut spelling) = (row.columns(), Some(Spelling::new()));
            for column in self.columns {
                let Some((_, value)) = all.iter().find(|(name, _)| name == column) else {
                    return Err(refuse(ClientFault::RowWithoutKey { table, index, column }));
                };
                spelling = spelling.and_then(|so_far| spelled(so_far, value));
            }
            if all.iter().all(|(name, _)| self.has(name)) {
                return Err(refuse(ClientFault::RowWithOnlyKey { table, index }));
            }
            if spelling.is_some_and(|spelling| !seen.insert(spelling)) {
                return Err(self.repeated_in_updates().at(row.location()));
            }
        }
        Ok(())
    }

    /// Whether [`check_updates`](Self::check_updates) sees every key that these rows repeat. It does
    /// for integers and for UUIDs. Of other keys only the server knows which are equal: `'a'` may be
    /// `'A'`, and `1.0` is `1.00`.
    pub(crate) fn is_spelled_one_way(self, rows: &[Row]) -> bool {
        let all = |test: fn(&Type) -> bool, column: &String| {
            rows.iter().all(|row| row.columns().iter().all(|it| it.0 != *column || test(it.1.ty())))
        };
        rows.len() < 2
            || self.columns.iter().all(|it| all(is_integer, it) || all(|ty| *ty == Type::UUID, it))
    }

    pub(crate) fn has(self, name: &str) -> bool {
        self.columns.iter().any(|own| own == name)
    }

    fn repeated(self, call: &str) -> Error {
        let fault =
            ClientFault::RepeatedKey { call, table: self.table, key: self.columns.join(", ") };
        Error::database(CARDINALITY_VIOLATION, fault.to_string())
    }

    fn repeated_key(self) -> Error {
        self.repeated("`upsert_many` into")
    }

    pub(crate) fn repeated_in_updates(self) -> Error {
        self.repeated("`update_many` on")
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

/// Bytes that two keys share only if they are equal.
type Spelling = SmallVec<[u8; 32]>;

/// Adds a value. `None` for one that has no bytes yet.
fn spelled(mut key: Spelling, value: &Value) -> Option<Spelling> {
    if value.is_null() {
        key.push(0);
    } else if let Some(integer) = integer(value.ty(), value.bytes()?) {
        key.push(1);
        key.extend_from_slice(&integer.to_be_bytes());
    } else {
        key.push(2);
        key.extend_from_slice(&value.ty().oid().to_be_bytes());
        key.extend_from_slice(&value.size().to_be_bytes());
        key.extend_from_slice(value.bytes()?);
    }
    Some(key)
}

/// Detects a key that is repeated in a later statement, which the server would treat as an update.
/// It compares the keys as stored, so that equality is the server's.
pub(crate) struct DuplicateKeyCheck<'a> {
    key: Key<'a>,
    seen: HashSet<Vec<Option<Vec<u8>>>>,
    repeated_with_null: Option<Row>,
}

impl<'a> DuplicateKeyCheck<'a> {
    pub(crate) fn new(key: Key<'a>) -> Self {
        Self { key, seen: HashSet::new(), repeated_with_null: None }
    }

    pub(crate) fn add(&mut self, stored: &[Row]) -> Result<()> {
        for row in stored {
            let key = row.bytes_of(self.key.columns);
            let has_null = key.contains(&None);
            if self.seen.insert(key) {
                continue;
            }
            if !has_null {
                return Err(self.key.repeated_key());
            }
            self.repeated_with_null.get_or_insert_with(|| row.clone());
        }
        Ok(())
    }

    /// Adds the rows that one row of `update_many` has found. Those may share their key.
    pub(crate) fn add_updated(&mut self, found: &[Row]) -> Result<()> {
        let keys: HashSet<_> = found.iter().map(|row| row.bytes_of(self.key.columns)).collect();
        if !keys.is_disjoint(&self.seen) {
            return Err(self.key.repeated_in_updates());
        }
        self.seen.extend(keys);
        Ok(())
    }

    /// The query to run if a key with a NULL was repeated. The index decides whether NULLs are
    /// equal: if they are, the query finds only one row, and the key is a duplicate.
    pub(crate) fn null_key_query(&self) -> Option<SqlQuery> {
        let mut row = self.repeated_with_null.clone()?;
        let key = self.key.columns.iter().filter_map(|name| Some((name, row.remove(name)?)));
        let mut out = Builder::new("SELECT FROM ");
        out.table(self.key.table).sql(" WHERE ").conditions(key.collect()).sql(" LIMIT 2");
        Some(out.finish().written_at(None))
    }

    pub(crate) fn check_count(&self, found: u64) -> Result<()> {
        if found == 1 { Err(self.key.repeated_key()) } else { Ok(()) }
    }
}
