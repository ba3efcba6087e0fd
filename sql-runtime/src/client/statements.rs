//! The statements of the helpers.

use std::collections::HashSet;
use std::time::Duration;

use super::fault::ClientFault;
use super::key::{Key, owned, runs_of_same_columns};
use crate::error::{CallSite, Fault, Result};
use crate::query::{Builder, Operation, SqlQuery, Write, check_condition, table_path};
use crate::row::{Row, Rows};

/// The size at which a bulk insert starts another statement, to bound memory on both sides.
pub(crate) const BATCH_BYTES: usize = 32 << 20;

/// The server plans a longer `VALUES` list more slowly than two short ones.
const BATCH_CELLS: usize = 8192;

/// How many rows share a round trip, where `update_many` needs a statement for each.
pub(crate) const JOINED_UPDATES: usize = 1024;

impl Write {
    fn new(table: &str, operation: Operation) -> Self {
        Self {
            table: table.into(),
            operation,
            row: Row::none(),
            rows: None,
            filter: Row::none(),
            conditions: Vec::new(),
            key: Vec::new(),
            with_rows: false,
            returned: Vec::new(),
            overrides_identity: false,
            timeout: None,
            is_uncached: false,
        }
    }

    pub(crate) fn insert(table: &str, mut row: Row) -> Self {
        let returned = row.take_returned(table);
        Self { row, returned, ..Self::new(table, Operation::Insert) }.with_rows()
    }

    pub(crate) fn insert_many(table: &str, rows: Vec<Row>) -> Self {
        Self { rows: Some(rows), ..Self::new(table, Operation::Insert) }
    }

    /// The rows of a `copy_in` that cannot go by COPY.
    pub(crate) fn copy(table: &str, rows: Vec<Row>) -> Self {
        Self { overrides_identity: true, ..Self::insert_many(table, rows) }
    }

    pub(crate) fn upsert(table: &str, row: Row, conflict: &[&str]) -> Self {
        Self { row, key: owned(conflict), ..Self::new(table, Operation::Upsert) }.with_rows()
    }

    pub(crate) fn upsert_many(table: &str, rows: Vec<Row>, conflict: &[&str]) -> Self {
        Self { rows: Some(rows), key: owned(conflict), ..Self::new(table, Operation::Upsert) }
    }

    pub(crate) fn update(table: &str, set: Row, filter: Row) -> Self {
        Self { row: set, filter, ..Self::new(table, Operation::Update) }
    }

    pub(crate) fn update_many(table: &str, rows: Vec<Row>, key: &[&str]) -> Self {
        Self { rows: Some(rows), key: owned(key), ..Self::new(table, Operation::Update) }
    }

    pub(crate) fn delete(table: &str, filter: Row) -> Self {
        Self { filter, ..Self::new(table, Operation::Delete) }
    }

    pub(crate) fn with_rows(self) -> Self {
        Self { with_rows: true, ..self }
    }

    pub(crate) fn with_condition(mut self, condition: SqlQuery) -> Self {
        self.conditions.push(condition);
        self
    }

    pub(crate) fn key(&self) -> Key<'_> {
        Key { table: &self.table, columns: &self.key }
    }

    /// The rows of a write of many.
    pub(crate) fn many(&self) -> &[Row] {
        self.rows.as_deref().unwrap_or_default()
    }

    /// The call site: where its first row, its filter or its condition was written.
    pub(crate) fn location(&self) -> Option<CallSite> {
        (self.many().first().unwrap_or(&self.row).location())
            .or(self.filter.location())
            .or(self.conditions.first().and_then(SqlQuery::location))
    }

    /// Whether its caller gets one row, or else an error.
    pub(crate) fn returns_one_row(&self) -> bool {
        matches!(self.operation, Operation::Insert | Operation::Upsert)
            && self.rows.is_none()
            && self.conditions.is_empty()
    }

    /// The write's own timeout, or else the first that one of its conditions has.
    pub(crate) fn time_limit(&self) -> Option<Duration> {
        self.timeout.or_else(|| self.conditions.iter().find_map(SqlQuery::time_limit))
    }

    /// Refuses a malformed condition, an update with nothing to set, an update or a delete with
    /// neither a filter nor a condition, and the rows of `update_many` that their key does not tell apart.
    pub(crate) fn check(&self) -> Result<()> {
        let Self { table, row, filter, conditions, .. } = self;
        conditions.iter().try_for_each(check_condition)?;
        let helper = match self.operation {
            Operation::Insert | Operation::Upsert => return Ok(()),
            Operation::Update if self.rows.is_some() => {
                return self.key().check_updates(self.many());
            }
            Operation::Update if row.is_empty() => {
                return Err(ClientFault::NothingToSet { table }.into_error().at(row.location()));
            }
            Operation::Update => "update",
            Operation::Delete => "delete",
        };
        if filter.is_empty() && conditions.is_empty() {
            return Err(ClientFault::EmptyFilter { helper, table }
                .into_error()
                .at(filter.location()));
        }
        Ok(())
    }

    /// Builds the write as one statement. With `may_be_heard`, the statement carries this `Write`,
    /// so that a `Hooked` further down fires write events for it.
    pub(crate) fn statement(self, may_be_heard: bool) -> Result<SqlQuery> {
        self.check()?;
        let (limit, is_uncached) = (self.time_limit(), self.is_uncached);
        let mut out = Builder::new("");
        out.standing_for(may_be_heard.then(|| self.clone()));
        let location = self.location();
        let Self {
            table, operation, row, rows, filter, conditions, key, with_rows, returned, ..
        } = self;
        match operation {
            Operation::Insert => insert_into(&mut out, &table, row, rows, self.overrides_identity),
            Operation::Upsert => {
                let model = rows.as_ref().and_then(|rows| rows.first()).unwrap_or(&row).clone();
                let key = Key { table: &table, columns: &key };
                key.check_for_upsert().map_err(|error| error.at(location))?;
                on_conflict(
                    insert_into(&mut out, &table, row, rows, false),
                    key,
                    &model,
                    &conditions,
                )
            }
            Operation::Update => {
                out.sql("UPDATE ").table(&table).sql(" SET ").assignments(row);
                out.sql(" WHERE ").narrowed(filter, &conditions)
            }
            Operation::Delete => {
                out.sql("DELETE FROM ").table(&table).sql(" WHERE ").narrowed(filter, &conditions)
            }
        };
        let statement = returning(&mut out, with_rows, &returned).finish_at(location)?;
        Ok(statement.with_time_limit(limit).uncached_if(is_uncached))
    }

    /// The statements of a write of many rows, as one query that carries this `Write`. A `Hooked`
    /// carries it out. Any other client refuses several statements with values.
    pub(crate) fn statements_as_one(self) -> Result<SqlQuery> {
        let (limit, location) = (self.time_limit(), self.location());
        let mut out = Builder::new("");
        out.standing_for(Some(self.clone()));
        out.each("; ", self.statements()?, Builder::splice);
        Ok(out.finish_at(location)?.with_time_limit(limit))
    }

    /// A write of many rows as several, each of which fits one statement. For `update_many` that is
    /// an `update` for each row.
    pub(crate) fn in_batches(mut self) -> Vec<Self> {
        let rows = self.rows.take().unwrap_or_default();
        let groups = match self.operation {
            Operation::Update => return rows.into_iter().map(|row| self.update_of(row)).collect(),
            Operation::Upsert => runs_of_same_columns(rows),
            _ => vec![rows],
        };
        let batches = groups.into_iter().flat_map(in_batches);
        batches.map(|rows| Self { rows: Some(rows), ..self.clone() }).collect()
    }

    /// The statements of a write of many rows.
    pub(crate) fn statements(self) -> Result<Vec<SqlQuery>> {
        self.in_batches().into_iter().map(|batch| batch.statement(false)).collect()
    }

    fn update_of(&self, mut row: Row) -> Self {
        let filter = row.split_off(&self.key);
        Self { row, filter, key: Vec::new(), ..self.clone() }
    }
}

pub(crate) fn insert_into<'a>(
    out: &'a mut Builder,
    table: &str,
    row: Row,
    rows: Option<Vec<Row>>,
    overrides_identity: bool,
) -> &'a mut Builder {
    out.sql("INSERT INTO ").table(table).sql(" ");
    match rows {
        Some(rows) => out.rows(rows, overrides_identity),
        None => out.row(row),
    }
}

/// With no `names`, all columns are returned.
pub(crate) fn returning<'a>(
    out: &'a mut Builder,
    is_wanted: bool,
    names: &[String],
) -> &'a mut Builder {
    match names {
        _ if !is_wanted => out,
        [] => out.sql(" RETURNING ").all_columns(),
        _ => out.sql(" RETURNING ").idents(names),
    }
}

/// What follows the rows of an upsert, which have the columns of `model`.
pub(crate) fn on_conflict<'a>(
    out: &'a mut Builder,
    Key { table, columns: conflict }: Key<'_>,
    model: &Row,
    conditions: &[SqlQuery],
) -> &'a mut Builder {
    let mut changed: Vec<_> =
        model.names().filter(|name| conflict.iter().all(|key| key != name)).collect();
    if changed.is_empty() {
        // `DO NOTHING` would return no row.
        changed.extend(conflict.first().map(String::as_str));
    }
    out.sql(" ON CONFLICT (").idents(conflict).sql(") DO UPDATE SET ");
    out.each(", ", changed, |out, name| out.ident(name).sql(" = EXCLUDED.").ident(name));
    if conditions.is_empty() {
        return out;
    }
    // Beside `EXCLUDED`, a column's bare name would be ambiguous, so the stored row gets a scope of its own.
    let name = table_path(table).ok().and_then(|mut path| path.pop()).unwrap_or_default();
    out.sql(" WHERE (SELECT ").narrowed(Row::none(), conditions);
    out.sql(" FROM (SELECT ").ident(&name).sql(".*) AS ").ident(&name).sql(")")
}

pub(crate) fn stored(table: &str, rows: Rows) -> Result<Row> {
    rows.into_first().ok_or_else(|| ClientFault::InsertSkipped { table }.into_error())
}

/// The rows of each `INSERT … VALUES`, within the server's limits.
pub(crate) fn in_batches(rows: Vec<Row>) -> Vec<Vec<Row>> {
    let width = rows.iter().flat_map(Row::names).collect::<HashSet<_>>().len();
    let most = (BATCH_CELLS / width.max(1)).max(1);
    let mut rows = rows.into_iter().peekable();
    let mut batches = Vec::new();
    while rows.peek().is_some() {
        let (mut batch, mut size) = (Vec::new(), 0);
        while let Some(row) = rows.next_if(|_| batch.len() < most && size < BATCH_BYTES) {
            size += row.size();
            batch.push(row);
        }
        batches.push(batch);
    }
    batches
}
