//! Carries out a helper's write on any client.

use super::fault::ClientFault;
use super::key::{DuplicateKeyCheck, Key};
use super::statements::stored;
use super::transaction::FailOnDrop;
use super::{Client, ClientExt, Heard};
use crate::error::{Fault, Result};
use crate::query::{Operation, SqlQuery, Write};
use crate::row::Rows;

impl Write {
    /// Calls the matching helper of `db`. Sends SQL instead if that helper cannot express the
    /// write: it has conditions or options, or is an `upsert_many` that must return rows.
    pub(crate) async fn call_helper(self, db: &dyn Client) -> Result<Rows> {
        let is_bulk_upsert = self.operation == Operation::Upsert && self.rows.is_some();
        // A mock has nothing to wait for, and its test expects the helper.
        let has_options = self.has_options() && db.capabilities().allows_extra_statements();
        if !self.conditions.is_empty() || has_options || (is_bulk_upsert && self.with_rows) {
            let (table, returns_one_row) = (self.table.clone(), self.returns_one_row());
            let rows = Box::pin(self.send_as_sql(db)).await?;
            return if returns_one_row { stored(&table, rows).map(Rows::from) } else { Ok(rows) };
        }
        let Self { table, operation, row, rows, filter, key, with_rows, returned, .. } = self;
        let conflict: Vec<_> = key.iter().map(String::as_str).collect();
        match (operation, rows) {
            (Operation::Insert, None) => {
                db.insert(&table, row.returning(&table, returned)).await.map(Rows::from)
            }
            (Operation::Insert, Some(rows)) if with_rows => {
                db.insert_many_returning(&table, rows).await
            }
            (Operation::Insert, Some(rows)) => db.insert_many(&table, rows).await.map(counted),
            (Operation::Upsert, None) => db.upsert(&table, row, &conflict).await.map(Rows::from),
            (Operation::Upsert, Some(rows)) => {
                db.upsert_many(&table, rows, &conflict).await.map(counted)
            }
            (Operation::Update, _) if with_rows => db.update_returning(&table, row, filter).await,
            (Operation::Update, _) => db.update(&table, row, filter).await.map(counted),
            (Operation::Delete, _) if with_rows => db.delete_returning(&table, filter).await,
            (Operation::Delete, _) => db.delete(&table, filter).await.map(counted),
        }
    }

    /// Sends the write through `query`, `execute` and `begin` alone. The helpers' default bodies
    /// call this.
    pub(crate) async fn send_as_sql(self, db: &dyn Client) -> Result<Rows> {
        match (self.operation, &self.rows) {
            (_, None) => {
                let with_rows = self.with_rows;
                run(db, self.statement_for(db)?, with_rows).await
            }
            // Listeners further in must hear one call, however many statements it takes.
            _ if self.conditions.is_empty() && db.capabilities().heard == Heard::Writes => {
                let with_rows = self.with_rows;
                run(db, self.statements_as_one()?, with_rows).await
            }
            (Operation::Insert, Some(_)) => Box::pin(insert_batches(db, self.in_batches())).await,
            (_, Some(_)) => {
                let (table, conflict) = (self.table.clone(), self.key.clone());
                let target = Key { table: &table, columns: &conflict };
                Box::pin(upsert_all(db, target, vec![self])).await
            }
        }
    }

    /// Whether a wrapper has said how its statement is to be run, which no helper can pass on.
    fn has_options(&self) -> bool {
        self.timeout.is_some() || self.is_uncached
    }

    fn statement_for(self, db: &dyn Client) -> Result<SqlQuery> {
        // What `call_helper` sends as SQL always carries its `Write`, so that listeners hear it
        // even through a wrapper that forwards the helpers and not `capabilities`.
        let is_always_heard = !self.conditions.is_empty()
            || self.has_options()
            || (self.operation == Operation::Upsert && self.rows.is_some());
        self.statement(is_always_heard || db.capabilities().heard != Heard::Nothing)
    }
}

fn counted(affected: u64) -> Rows {
    Rows::default().with_affected(affected)
}

async fn run(db: &dyn Client, statement: SqlQuery, with_rows: bool) -> Result<Rows> {
    if with_rows { db.query(statement).await } else { db.execute(statement).await.map(counted) }
}

async fn insert_batches(db: &dyn Client, batches: Vec<Write>) -> Result<Rows> {
    let statements = batches.into_iter().map(|batch| batch.statement_for(db));
    let mut statements = statements.collect::<Result<Vec<_>>>()?;
    if statements.len() <= 1 {
        return match statements.pop() {
            Some(only) => db.query(only).await,
            None => Ok(Rows::default()),
        };
    }
    db.transaction(|tx| async move {
        let mut all = Rows::default();
        for statement in statements {
            all.append(tx.query(statement).await?);
        }
        Ok(all)
    })
    .await
}

/// Runs one `upsert_many` atomically. Each of `parts` has its own conditions.
pub(crate) async fn upsert_all(
    db: &dyn Client,
    target: Key<'_>,
    parts: Vec<Write>,
) -> Result<Rows> {
    target.check()?;
    let can = db.capabilities();
    let is_restricted = parts.iter().any(|part| !part.conditions.is_empty());
    let batches: Vec<_> = parts.into_iter().flat_map(Write::in_batches).collect();
    let count = batches.iter().flat_map(|batch| &batch.rows).flatten().count();
    let compares_keys = batches.len() > 1 && can.allows_extra_statements();
    let with_rows = compares_keys || batches.iter().any(|batch| batch.with_rows);
    let statements =
        batches.into_iter().map(|batch| Write { with_rows, ..batch }.statement_for(db));
    let statements = statements.collect::<Result<Vec<_>>>()?;
    let run_all = async |db: &dyn Client| {
        let mut all = Rows::default();
        for statement in statements {
            let rows = run(db, statement, with_rows).await;
            all.append(rows.map_err(|error| target.in_our_words(error))?);
        }
        if is_restricted && all.affected() < count as u64 {
            return Err(ClientFault::UpsertRestricted { table: target.table }.into_error());
        }
        if compares_keys {
            let mut keys = DuplicateKeyCheck::new(target);
            keys.add(&all)?;
            keys.ask(db).await?;
        }
        Ok(all)
    };
    if !(compares_keys || (is_restricted && can.allows_extra_statements())) {
        return run_all(db).await;
    }
    // A savepoint would block the transaction's other callers. So inside a transaction there is
    // none, and a failure dooms the whole transaction.
    let Some(tx) = can.transaction() else {
        return db.transaction(|tx| async move { run_all(&tx).await }).await;
    };
    let unfinished = FailOnDrop::new(Some(tx), || ClientFault::UpsertDropped.into_error());
    let result = run_all(db).await.inspect_err(|error| tx.forbid_commit(error.clone()));
    unfinished.disarm();
    result
}

impl DuplicateKeyCheck<'_> {
    pub(crate) async fn ask(&self, db: &dyn Client) -> Result<()> {
        match self.null_key_query() {
            Some(null_key_query) => self.check_count(db.execute(null_key_query).await?),
            None => Ok(()),
        }
    }
}
