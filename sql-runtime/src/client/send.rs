//! Carries out a helper's write on any client.

use futures_util::future::{BoxFuture, join_all};

use super::fault::ClientFault;
use super::key::{DuplicateKeyCheck, Key};
use super::statements::{JOINED_UPDATES, stored};
use super::transaction::FailOnDrop;
use super::{Client, ClientExt, Heard};
use crate::error::{Fault, Result};
use crate::query::{Operation, SqlQuery, Write};
use crate::row::Rows;

impl Write {
    /// Calls the matching helper of `db`, if that can express the write.
    pub(crate) async fn call_helper(self, db: &dyn Client) -> Result<Rows> {
        // A mock has nothing to wait for, and its test expects the helper.
        let has_options = self.has_options() && db.capabilities().allows_extra_statements();
        if has_options || !self.fits_its_helper() {
            if !has_options && self.suits_write_many() {
                return db.__write_many(self).await;
            }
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
            (Operation::Update, Some(rows)) => {
                db.update_many(&table, rows, &conflict).await.map(counted)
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
        if self.rows.is_some() {
            self.check()?;
        }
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
            (Operation::Upsert, Some(_)) => {
                let (table, key) = (self.table.clone(), self.key.clone());
                Box::pin(upsert_all(db, Key { table: &table, columns: &key }, vec![self])).await
            }
            (_, Some(rows)) => {
                let (table, key) = (self.table.clone(), self.key.clone());
                let key = Key { table: &table, columns: &key };
                let compares_keys = !key.is_spelled_one_way(rows);
                update_all(db, key, self.in_batches(), compares_keys).await
            }
        }
    }

    /// Whether its helper has arguments for all of it, and returns what it wants.
    fn fits_its_helper(&self) -> bool {
        self.conditions.is_empty()
            && match (self.operation, &self.rows) {
                (Operation::Insert, _) => !self.overrides_identity,
                (_, Some(_)) => !self.with_rows,
                (_, None) => self.returned.is_empty(),
            }
    }

    /// Whether `__write_many` takes it. That has no limit but the client's, and for an upsert, only
    /// what `upsert_many` can say.
    fn suits_write_many(&self) -> bool {
        self.rows.is_some() && self.operation != Operation::Upsert && self.time_limit().is_none()
    }

    /// The same write, which returns at least these columns of its rows.
    pub(crate) fn returning_key(self, key: Key<'_>) -> Self {
        if self.with_rows {
            self
        } else {
            Self { returned: key.columns.to_vec(), ..self.with_rows() }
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
            || (self.operation == Operation::Upsert && self.rows.is_some())
            || (self.operation == Operation::Update && !self.returned.is_empty());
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
pub(crate) async fn upsert_all(db: &dyn Client, key: Key<'_>, parts: Vec<Write>) -> Result<Rows> {
    key.check_for_upsert()?;
    let can = db.capabilities();
    let is_restricted = parts.iter().any(|part| !part.conditions.is_empty());
    let batches: Vec<_> = parts.into_iter().flat_map(Write::in_batches).collect();
    let count = batches.iter().flat_map(|batch| &batch.rows).flatten().count();
    let compares_keys = batches.len() > 1 && can.allows_extra_statements();
    let with_rows = compares_keys || batches.iter().any(|batch| batch.with_rows);
    let batches =
        batches.into_iter().map(|it| if compares_keys { it.returning_key(key) } else { it });
    let statements = batches.map(|batch| batch.statement_for(db)).collect::<Result<Vec<_>>>()?;
    let needs_transaction = compares_keys || is_restricted;
    all_or_none(db, key, needs_transaction, move |db, key| {
        Box::pin(async move {
            let mut all = Rows::default();
            for statement in statements {
                let rows = run(db, statement, with_rows).await;
                all.append(rows.map_err(|error| key.in_our_words(error))?);
            }
            if is_restricted && all.affected() < count as u64 {
                return Err(ClientFault::UpsertRestricted { table: key.table }.into_error());
            }
            if compares_keys {
                let mut keys = DuplicateKeyCheck::new(key);
                keys.add(&all)?;
                keys.ask(db).await?;
            }
            Ok(all)
        })
    })
    .await
}

/// Runs one `update_many` atomically, as an `update` for each row. With `compares_keys`, it fails
/// if two of them find the same stored row.
pub(crate) fn update_all<'a>(
    db: &'a dyn Client,
    key: Key<'a>,
    updates: Vec<Write>,
    compares_keys: bool,
) -> BoxFuture<'a, Result<Rows>> {
    let is_real = db.capabilities().allows_extra_statements();
    let compares_keys = compares_keys && is_real;
    // A mock expects no call behind one that fails.
    let joined = if is_real { JOINED_UPDATES } else { 1 };
    Box::pin(all_or_none(db, key, updates.len() > 1, move |db, key| {
        Box::pin(async move {
            let (mut all, mut keys) = (Rows::default(), DuplicateKeyCheck::new(key));
            let mut updates = updates.into_iter();
            while updates.len() > 0 {
                let mut calls = Vec::new();
                for update in updates.by_ref().take(joined) {
                    let update = if compares_keys { update.returning_key(key) } else { update };
                    calls.push(update.call_helper(db));
                }
                for rows in join_all(calls).await {
                    let rows = rows?;
                    if compares_keys {
                        keys.add_updated(&rows)?;
                    }
                    all.append(rows);
                }
            }
            Ok(all)
        })
    }))
}

/// Runs the statements of one call, in a transaction if they need one and the client is no mock.
pub(crate) async fn all_or_none<T: Send>(
    db: &dyn Client,
    key: Key<'_>,
    needs_transaction: bool,
    work: impl for<'a> FnOnce(&'a dyn Client, Key<'a>) -> BoxFuture<'a, Result<T>> + Send,
) -> Result<T> {
    let can = db.capabilities();
    if !needs_transaction || !can.allows_extra_statements() {
        return work(db, key).await;
    }
    // A savepoint would block the transaction's other callers. So inside a transaction there is
    // none, and a failure dooms the whole transaction.
    let Some(tx) = can.transaction() else {
        return db.transaction(|tx| async move { work(&tx, key).await }).await;
    };
    let unfinished = FailOnDrop::new(Some(tx), || ClientFault::WriteDropped.into_error());
    let result = work(db, key).await.inspect_err(|error| tx.forbid_commit(error.clone()));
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
