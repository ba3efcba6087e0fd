//! The rows of a write as they were before it.

use std::collections::HashMap;

use super::fault::HookFault;
use crate::client::Client;
use crate::error::{Fault, Result};
use crate::query::{Builder, SqlQuery, Write};
use crate::row::Row;
use crate::value::Value;

/// The name of the column that [`identity`] is read as.
const IDENTITY: &str = "sqltag_identity";

#[derive(Debug)]
pub(super) struct OldRows {
    /// The key columns that the write does not set. Those that it sets get the same value in every
    /// row, so the rest still tell the rows apart.
    lasting_key: Vec<String>,
    rows: HashMap<Vec<Option<Vec<u8>>>, Row>,
}

impl OldRows {
    /// Reads and locks the rows that `update` is about. `db` must be in a transaction, which keeps the locks.
    /// Also returns a condition that limits the write to them: rows that have come to match since have no old values here.
    ///
    /// With `by_ctid`, the rows are identified by `ctid`, so the write needs no other condition.
    pub(super) async fn lock(
        db: &dyn Client,
        update: &Write,
        key: &[String],
        by_ctid: bool,
    ) -> Result<(Self, SqlQuery)> {
        let Write { table, row: set, filter, conditions, .. } = update;
        let mut out = Builder::new("SELECT ");
        out.all_columns().sql(", ");
        out.fail_if(key.is_empty(), HookFault::NoKey { table });
        identity(&mut out, key, by_ctid).sql(" AS ").ident(IDENTITY);
        out.sql(" FROM ")
            .table(table)
            .sql(" WHERE ")
            .narrowed(filter.clone(), conditions)
            .sql(" FOR NO KEY UPDATE");
        let found =
            db.query(out.finish_at(set.location())?.with_time_limit(update.time_limit())).await?;

        let lasting_key: Vec<_> = key.iter().filter(|name| !set.contains(name)).cloned().collect();
        let (mut rows, mut identities) = (HashMap::new(), Vec::<String>::new());
        for mut row in found {
            identities.push(row.get(IDENTITY)?);
            row.remove(IDENTITY);
            let key = row.bytes_of(&lasting_key);
            if key.contains(&None) || rows.insert(key, row).is_some() {
                return Err(HookFault::NoKey { table }.into_error());
            }
        }
        let mut out = Builder::new("");
        if by_ctid {
            // Only this form of the condition lets the server find the rows without a scan.
            let ctids: Vec<_> =
                identities.iter().filter_map(|it| Some(it.split_once(' ')?.1.to_owned())).collect();
            out.sql("ctid = ANY(").value("ctids", Value::new(ctids)).sql("::text[]::tid[]) AND ");
        }
        identity(&mut out, key, by_ctid).sql(" IN (SELECT pg_catalog.unnest(");
        let only_these = out.value("rows", Value::new(identities)).sql("::text[]))").finish();
        Ok((Self { lasting_key, rows }, only_these))
    }

    /// None yet. It gathers those of several updates, each row under the key that it has afterwards.
    pub(super) fn by_new_key(key: Vec<String>) -> Self {
        Self { lasting_key: key, rows: HashMap::new() }
    }

    /// Adds the rows of one update: `old` has them as they were, and `new` as they are.
    pub(super) fn add(&mut self, table: &str, old: &Self, new: &[Row]) -> Result<()> {
        for (row, before) in new.iter().filter_map(|row| Some((row, old.of(row)?))) {
            if self.rows.insert(row.bytes_of(&self.lasting_key), before.clone()).is_some() {
                return Err(HookFault::NoKey { table }.into_error());
            }
        }
        Ok(())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub(super) fn of(&self, row: &Row) -> Option<&Row> {
        self.rows.get(&row.bytes_of(&self.lasting_key))
    }
}

/// Writes the SQL for a row's identity as text. A locked row keeps its `ctid`.
fn identity<'a>(out: &'a mut Builder, key: &[String], by_ctid: bool) -> &'a mut Builder {
    if by_ctid {
        out.sql("(tableoid::text || ' ' || ctid::text)")
    } else {
        out.sql("ROW(").idents(key).sql(")::text")
    }
}
