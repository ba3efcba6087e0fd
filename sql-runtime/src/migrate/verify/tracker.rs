//! Keeps a picture of a schema up to date, at a cost that goes with what a step has changed.
//!
//! To describe a large schema takes longer than most steps do, and `verify` looks three times at
//! each.

use std::collections::HashMap;

use tokio_postgres::SimpleQueryRow;
use tokio_postgres::error::SqlState;

use super::schema::{Object, Schema};
use crate::client::Client;
use crate::error::Result;
use crate::fragment::literal;
use crate::migrate::folder::formats::history_tables;
use crate::migrate::run::session::Run;
use crate::{SqlQuery, sql};

/// The OID of an object's catalog in the upper half, and its own in the lower.
type Id = i64;

/// Stands for the settings and the rights of the database.
const SETTINGS: Id = 0;

/// They make names and times print alike in every session, and keep one plan for each query.
const READING: &str =
    "SET LOCAL search_path = pg_catalog; SET LOCAL DateStyle = ISO; SET LOCAL TimeZone = UTC;
     SET LOCAL plan_cache_mode = force_generic_plan; SET LOCAL jit = off;
     SET LOCAL max_parallel_workers_per_gather = 0";

/// A schema, or how it differs from an earlier one.
#[derive(Default)]
pub(crate) struct Picture {
    /// Each object with its parts. One that is gone has none.
    objects: HashMap<Id, Vec<(String, Object)>>,
    /// Sorted. See `changed.sql` for these four.
    traces: Vec<Id>,
    next_transaction: Option<String>,
    role_names: String,
    settings: String,
}

pub(crate) struct Tracker {
    base: Picture,
    /// Roles count only on a server that nobody else changes.
    with_roles: bool,
}

impl Tracker {
    pub(crate) fn new(with_roles: bool) -> Self {
        Self { base: Picture::default(), with_roles }
    }

    /// Takes the schema as it is now for the base.
    pub(crate) async fn update(&mut self, run: &Run<'_>) -> Result<()> {
        let changes = self.changes(run).await?;
        self.accept(changes);
        Ok(())
    }

    pub(crate) fn accept(&mut self, mut changes: Picture) {
        for (id, parts) in changes.objects.drain() {
            if parts.is_empty() {
                self.base.objects.remove(&id);
            } else {
                self.base.objects.insert(id, parts);
            }
        }
        self.base = Picture { objects: std::mem::take(&mut self.base.objects), ..changes };
    }

    pub(crate) fn schema(&self) -> Schema {
        self.base.objects.values().flatten().cloned().collect()
    }

    /// How the base with one set of changes is not as with another. No changes are the base itself.
    pub(crate) fn differences(&self, found: &Picture, wanted: &Picture) -> Option<String> {
        let side = |changes: &Picture| -> Schema {
            let ids = found.objects.keys().chain(wanted.objects.keys());
            let parts = ids.filter_map(|id| changes.objects.get(id).or(self.base.objects.get(id)));
            parts.flatten().cloned().collect()
        };
        side(found).differences_from(&side(wanted))
    }

    /// What has changed since the base, also in the run's open transaction.
    pub(crate) async fn changes(&self, run: &Run<'_>) -> Result<Picture> {
        let mut read = self.read(run).await;
        // At the first look, and after a step's `DISCARD ALL`.
        if read
            .as_ref()
            .is_err_and(|it| it.code() == Some(SqlState::INVALID_SQL_STATEMENT_NAME.code()))
        {
            run.db.execute(prepare()).await?;
            read = self.read(run).await;
        }
        read.map_err(|error| error.without_location().context("cannot read the schema"))
    }

    async fn read(&self, run: &Run<'_>) -> Result<Picture> {
        let since = self.base.next_transaction.as_ref().map_or(sql!("NULL"), literal);
        let (since, roles, names) = (since.text(), self.with_roles, literal(&self.base.role_names));
        let look = format!(
            "{READING}; EXECUTE sqltag_changed ({since}, {roles}, {}, {})",
            names.text(),
            self.base.traces.len()
        );
        let rows = run.try_out(&look).await?;
        let column = |at| rows.first().and_then(|row| text(row, at)).unwrap_or_default();
        let (mut ids, mut traces) = (numbers(column(0)), numbers(column(1)));
        if column(1).starts_with('+') {
            traces.extend(&self.base.traces);
        }
        traces.sort();
        ids.extend(in_only_one(&self.base.traces, &traces));
        ids.sort_unstable();
        ids.dedup();

        let mut changes = Picture {
            objects: HashMap::new(),
            traces,
            next_transaction: Some(column(2).into()),
            role_names: column(3).into(),
            settings: column(4).into(),
        };
        if !ids.is_empty() || changes.settings != self.base.settings {
            changes.objects = describe(run, ids).await?;
        }
        Ok(changes)
    }
}

async fn describe(run: &Run<'_>, ids: Vec<Id>) -> Result<HashMap<Id, Vec<(String, Object)>>> {
    let classes = array(ids.iter().map(|id| id >> 32));
    let own = array(ids.iter().map(|id| id & 0xffff_ffff));
    let (history, others) = (literal(run.history.table()), array(history_tables().into_iter()));
    let query = format!(
        "{READING}; EXECUTE sqltag_schema ({classes}, {own}, {}, {others})",
        history.text()
    );
    let mut objects: HashMap<_, Vec<_>> =
        ids.into_iter().chain([SETTINGS]).map(|id| (id, Vec::new())).collect();
    for row in run.try_out(&query).await? {
        let [id, name, whole, definition] = [0, 1, 2, 3].map(|at| text(&row, at).map(String::from));
        let (Some(Ok(id)), Some(name)) = (id.map(|id| id.parse()), name) else { continue };
        let object = Object { whole, definition: definition.unwrap_or_default() };
        objects.entry(id).or_default().push((name, object));
    }
    Ok(objects)
}

fn text(row: &SimpleQueryRow, column: usize) -> Option<&str> {
    row.try_get(column).ok()?
}

fn numbers(list: &str) -> Vec<Id> {
    list.split(' ').filter_map(|number| number.parse().ok()).collect()
}

/// By hand, since the statement cache forgets its plans whenever a schema changes.
fn prepare() -> SqlQuery {
    SqlQuery::internal(format!(
        "PREPARE sqltag_changed (xid, bool, text, bigint) AS {};
         PREPARE sqltag_schema (oid[], oid[], text, name[]) AS {}",
        include_str!("changed.sql"),
        include_str!("schema.sql")
    ))
}

/// Of values that need no quotes.
fn array(values: impl Iterator<Item: ToString>) -> String {
    format!("'{{{}}}'", values.map(|value| value.to_string()).collect::<Vec<_>>().join(","))
}

/// What one sorted list has more often than the other.
fn in_only_one(mut one: &[Id], mut other: &[Id]) -> Vec<Id> {
    let mut lone = Vec::new();
    while let ([first, rest @ ..], [second, others @ ..]) = (one, other) {
        if first != second {
            lone.push(*first.min(second));
        }
        if first <= second {
            one = rest;
        }
        if second <= first {
            other = others;
        }
    }
    lone.extend(one.iter().chain(other));
    lone
}
