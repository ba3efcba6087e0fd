//! `upsert_many`.

use std::collections::HashSet;

use super::fault::ClientFault;
use super::statements::{conditional, in_batches};
use super::transaction::FailOnDrop;
use super::{Client, ClientExt};
use crate::error::{Error, Fault, Result};
use crate::query::{Builder, ConditionalWrite, SqlQuery, WriteKind};
use crate::row::{Row, Rows};

const CARDINALITY_VIOLATION: &str = "21000";

/// The table of an upsert, and the columns of its key.
#[derive(Clone, Copy)]
pub(crate) struct Target<'a> {
    pub(crate) table: &'a str,
    pub(crate) conflict: &'a [String],
}

/// Rows, and what a stored row must meet for one of them to change it.
pub(crate) struct Part {
    pub(crate) rows: Vec<Row>,
    pub(crate) conditions: Vec<SqlQuery>,
}

pub(crate) fn owned(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.into()).collect()
}

/// A statement sets the same columns in all of its rows, and a row must leave alone those that it lacks.
/// The order stays, since a row may refer to an earlier one.
pub(crate) fn by_columns(rows: Vec<Row>) -> Vec<Vec<Row>> {
    let is_like = |row: &Row, model: &Row| {
        row.names().eq(model.names())
            || (row.len() == model.len() && model.names().all(|name| row.contains(name)))
    };
    let mut groups: Vec<Vec<Row>> = Vec::new();
    for row in rows {
        match groups.last_mut() {
            Some(group) if is_like(&row, &group[0]) => group.push(row),
            _ => groups.push(vec![row]),
        }
    }
    groups
}

impl Target<'_> {
    pub(crate) fn check(self) -> Result<()> {
        if self.conflict.is_empty() {
            return Err(ClientFault::NoConflictColumn { table: self.table }.into_error());
        }
        Ok(())
    }

    fn repeated_key(self) -> Error {
        let fault = ClientFault::RepeatedKey { table: self.table, key: self.conflict.join(", ") };
        Error::database(CARDINALITY_VIOLATION, fault.to_string())
    }

    /// Within one statement, the server finds a repeated key itself.
    pub(crate) fn in_our_words(self, error: Error) -> Error {
        if error.code() == Some(CARDINALITY_VIOLATION)
            && error.routine() == Some("ExecOnConflictUpdate")
        {
            return self.repeated_key().at(error.location());
        }
        error
    }

    /// A `VALUES` list, which a `Hooked` underneath knows for a write.
    fn statement(self, Part { rows, conditions }: Part, with_rows: bool) -> Result<SqlQuery> {
        conditional(ConditionalWrite {
            table: self.table.into(),
            kind: WriteKind::UpsertMany { conflict: self.conflict.to_vec(), rows },
            row: Row::none(),
            filter: Row::none(),
            conditions,
            with_rows,
        })
    }
}

/// Finds a key that comes again in a later statement, which the server would take for an update.
/// It goes by the keys as they are stored, so what the server holds equal is equal here.
pub(crate) struct Keys<'a> {
    target: Target<'a>,
    seen: HashSet<Vec<Option<Vec<u8>>>>,
    repeated_with_null: Option<Row>,
}

impl<'a> Keys<'a> {
    pub(crate) fn new(target: Target<'a>) -> Self {
        Self { target, seen: HashSet::new(), repeated_with_null: None }
    }

    pub(crate) fn add(&mut self, stored: &[Row]) -> Result<()> {
        for row in stored {
            let key = row.bytes_of(self.target.conflict);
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

    /// Whether NULLs are the same is up to the index. If they are, this finds just one row.
    pub(crate) fn question(&self) -> Option<SqlQuery> {
        let mut row = self.repeated_with_null.clone()?;
        let key = self.target.conflict.iter().filter_map(|name| Some((name, row.remove(name)?)));
        let mut out = Builder::new("SELECT FROM ");
        out.table(self.target.table).sql(" WHERE ").conditions(key.collect()).sql(" LIMIT 2");
        Some(out.finish().written_at(None))
    }

    pub(crate) fn answer(&self, found: u64) -> Result<()> {
        if found == 1 { Err(self.target.repeated_key()) } else { Ok(()) }
    }

    pub(crate) async fn ask(&self, db: &dyn Client) -> Result<()> {
        match self.question() {
            Some(question) => self.answer(db.execute(question).await?),
            None => Ok(()),
        }
    }
}

/// `upsert_many` on nothing but `query`, `execute` and `begin`.
pub(crate) async fn upsert_parts(
    db: &dyn Client,
    target: Target<'_>,
    parts: Vec<Part>,
    with_rows: bool,
) -> Result<Rows> {
    target.check()?;
    let can = db.capabilities();
    let is_restricted = parts.iter().any(|part| !part.conditions.is_empty());
    let parts: Vec<_> = parts.into_iter().flat_map(Part::by_statement).collect();
    let count: usize = parts.iter().map(|part| part.rows.len()).sum();
    let compares_keys = parts.len() > 1 && can.allows_extra_statements();
    let with_rows = with_rows || compares_keys;
    let statements = parts.into_iter().map(|part| target.statement(part, with_rows));
    let statements = statements.collect::<Result<Vec<_>>>()?;
    let run = async |db: &dyn Client| {
        let mut all = Rows::default();
        for statement in statements {
            let rows = if with_rows {
                db.query(statement).await
            } else {
                db.execute(statement).await.map(|count| Rows::default().with_affected(count))
            };
            all.append(rows.map_err(|error| target.in_our_words(error))?);
        }
        if is_restricted && all.affected() < count as u64 {
            return Err(ClientFault::UpsertRestricted { table: target.table }.into_error());
        }
        if compares_keys {
            let mut keys = Keys::new(target);
            keys.add(&all)?;
            keys.ask(db).await?;
        }
        Ok(all)
    };
    if !(compares_keys || (is_restricted && can.allows_extra_statements())) {
        return run(db).await;
    }
    // A savepoint would shut out the transaction's other callers, so it fails as a whole.
    let Some(tx) = can.transaction() else {
        return db.transaction(|tx| async move { run(&tx).await }).await;
    };
    let unfinished = FailOnDrop::new(Some(tx), || ClientFault::UpsertDropped.into_error());
    let result = run(db).await.inspect_err(|error| tx.forbid_commit(error.clone()));
    unfinished.disarm();
    result
}

impl Part {
    fn by_statement(self) -> impl Iterator<Item = Self> {
        let Self { rows, conditions } = self;
        let batches = by_columns(rows).into_iter().flat_map(in_batches);
        batches.map(move |rows| Self { rows, conditions: conditions.clone() })
    }
}
