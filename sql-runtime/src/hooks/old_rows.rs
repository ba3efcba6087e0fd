//! The rows of a write as they were before it.

use std::collections::HashMap;

use super::fault::HookFault;
use crate::client::Client;
use crate::error::{Fault, Result};
use crate::query::{Builder, SqlQuery};
use crate::row::Row;
use crate::value::Value;

/// The name under which a row's key is read as text.
const KEY_AS_TEXT: &str = "sqltag_key";

#[derive(Debug)]
pub(super) struct OldRows {
    /// The key, less the columns that the write sets. It gives all rows the same value there, so
    /// the rest still tells them apart.
    lasting_key: Vec<String>,
    rows: HashMap<Vec<Option<Vec<u8>>>, Row>,
    only_these: SqlQuery,
}

/// The rows that a write is about.
pub(super) struct Sought<'a> {
    pub(super) table: &'a str,
    pub(super) filter: Row,
    pub(super) conditions: &'a [SqlQuery],
    pub(super) key: &'a [String],
    /// What the write sets.
    pub(super) set: &'a Row,
}

impl OldRows {
    /// `db` must be in a transaction, which keeps the locks.
    pub(super) async fn lock(db: &dyn Client, sought: Sought<'_>) -> Result<Self> {
        let Sought { table, filter, conditions, key, set } = sought;
        let mut out = Builder::new("SELECT *, ROW(");
        out.fail_if(key.is_empty(), HookFault::NoKey { table })
            .idents(key)
            .sql(")::text AS ")
            .ident(KEY_AS_TEXT);
        out.sql(" FROM ")
            .table(table)
            .sql(" WHERE ")
            .narrowed(filter, conditions)
            .sql(" FOR NO KEY UPDATE");
        let found = db.query(out.finish_at(set.location())?).await?;

        let lasting_key: Vec<_> = key.iter().filter(|name| !set.contains(name)).cloned().collect();
        let (mut rows, mut keys) = (HashMap::new(), Vec::<String>::new());
        for mut row in found {
            keys.push(row.get(KEY_AS_TEXT)?);
            row.remove(KEY_AS_TEXT);
            if rows.insert(key_of(&row, &lasting_key), row).is_some() {
                return Err(HookFault::NoKey { table }.into_error());
            }
        }
        let mut out = Builder::new("ROW(");
        let only_these = out
            .idents(key)
            .sql(")::text = ANY(")
            .value("keys", Value::new(keys))
            .sql("::text[])")
            .finish();
        Ok(Self { lasting_key, rows, only_these })
    }

    /// Keeps the write from rows that have come since, whose old values nobody has read.
    pub(super) fn only_these(&self) -> SqlQuery {
        self.only_these.clone()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub(super) fn of(&self, row: &Row) -> Option<&Row> {
        self.rows.get(&key_of(row, &self.lasting_key))
    }
}

fn key_of(row: &Row, key: &[String]) -> Vec<Option<Vec<u8>>> {
    let columns = row.columns();
    let bytes =
        |name: &String| Some(columns.iter().find(|(own, _)| **own == **name)?.1.bytes()?.to_vec());
    key.iter().map(bytes).collect()
}
