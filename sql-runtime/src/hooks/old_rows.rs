//! The rows of a write as they were before it.

use std::collections::HashMap;

use super::fault::HookFault;
use crate::client::Client;
use crate::error::{Fault, Result};
use crate::query::{Builder, SqlQuery};
use crate::row::Row;
use crate::value::Value;

/// The name of the column that [`identity`] is read as.
const IDENTITY: &str = "sqltag_identity";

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
    /// Whether to know the rows again by where they are stored, which needs no other condition.
    pub(super) by_place: bool,
}

impl OldRows {
    /// `db` must be in a transaction, which keeps the locks.
    pub(super) async fn lock(db: &dyn Client, sought: Sought<'_>) -> Result<Self> {
        let Sought { table, filter, conditions, key, set, by_place } = sought;
        let mut out = Builder::new("SELECT *, ");
        out.fail_if(key.is_empty(), HookFault::NoKey { table });
        identity(&mut out, key, by_place).sql(" AS ").ident(IDENTITY);
        out.sql(" FROM ")
            .table(table)
            .sql(" WHERE ")
            .narrowed(filter, conditions)
            .sql(" FOR NO KEY UPDATE");
        let limit = conditions.iter().find_map(SqlQuery::time_limit);
        let found = db
            .query(limit.into_iter().fold(out.finish_at(set.location())?, SqlQuery::timeout))
            .await?;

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
        if by_place {
            // By this alone the server finds the rows without a scan.
            let places: Vec<_> =
                identities.iter().filter_map(|it| Some(it.split_once(' ')?.1.to_owned())).collect();
            out.sql("ctid = ANY(").value("places", Value::new(places)).sql("::text[]::tid[]) AND ");
        }
        identity(&mut out, key, by_place).sql(" IN (SELECT pg_catalog.unnest(");
        let only_these = out.value("rows", Value::new(identities)).sql("::text[]))").finish();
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
        self.rows.get(&row.bytes_of(&self.lasting_key))
    }
}

/// A row as text. One that is locked stays in its place.
fn identity<'a>(out: &'a mut Builder, key: &[String], by_place: bool) -> &'a mut Builder {
    if by_place {
        out.sql("(tableoid::text || ' ' || ctid::text)")
    } else {
        out.sql("ROW(").idents(key).sql(")::text")
    }
}
