//! The events of the helpers.

use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::dispatch::Dispatch;
use super::events::*;
use super::fault::HookFault;
use super::listeners::Listeners;
use super::old_rows::OldRows;
use super::once::Spent;
use super::scope::Subject;
use super::send::{send, send_updates, send_upserts};
use crate::client::{Client, ClientExt, FailOnDrop, InTransaction, Transaction};
use crate::error::{Fault, Result};
use crate::query::Write;
use crate::row::Rows;

/// One write on its way through the listeners.
struct HookedWrite<'a> {
    listeners: &'a Arc<Listeners>,
    table: &'a str,
    operation: Operation,
    /// Whether a listener runs between the statement and the commit, and so can fail the write.
    may_fail: bool,
    has_commit_listener: bool,
    spent: Spent,
    /// One entry for a whole update, and one for each row of an upsert.
    old: Vec<Option<Arc<OldRows>>>,
}

impl<C: Client> Dispatch<'_, C> {
    pub(super) async fn write(&self, mut write: Write) -> Result<Rows> {
        let (table, operation) = (&*write.table.clone(), write.operation);
        let (listeners, subject) = (&*self.listeners, Subject::Table(table));
        let (mut awaits_before, mut may_fail) = match operation {
            Operation::Insert | Operation::Upsert => {
                (listeners.await_at::<Inserting>(subject), listeners.hear::<Inserted>(subject))
            }
            Operation::Update => {
                (listeners.await_at::<Updating>(subject), listeners.hear::<Updated>(subject))
            }
            Operation::Delete => {
                (listeners.await_at::<Deleting>(subject), listeners.hear::<Deleted>(subject))
            }
        };
        if operation != Operation::Delete {
            awaits_before |= listeners.await_at::<Saving>(subject);
            may_fail |= listeners.hear::<Saved>(subject);
        }
        let has_commit_listener = listeners.hear::<Committed>(subject);
        let returns_one_row = write.returns_one_row();
        if may_fail || has_commit_listener {
            (write.with_rows, write.returned) = (true, Vec::new());
        }
        let hooked = HookedWrite {
            listeners,
            table,
            operation,
            may_fail,
            has_commit_listener,
            spent: Spent::default(),
            old: Vec::new(),
        };

        let (can, timeout) = (self.inner.capabilities(), write.timeout);
        let may_be_nested = matches!(can.transaction, InTransaction::Unknown);
        let rows = if can.allows_extra_statements()
            && (awaits_before || may_fail || (has_commit_listener && may_be_nested))
        {
            let write = self.inner.transaction(|tx| async move { hooked.run(write, &tx).await });
            Box::pin(self.exclusive(timeout, write)).await?
        } else {
            self.firing(timeout, hooked.run(write, self.inner)).await?
        };
        if returns_one_row && rows.is_empty() {
            return Err(HookFault::RowRemoved.into_error());
        }
        Ok(rows)
    }

    /// Whether any listener would miss rows that went in through `COPY`.
    pub(super) fn hears_inserts(&self, table: &str) -> bool {
        let (listeners, subject) = (&self.listeners, Subject::Table(table));
        listeners.hear::<Saving>(subject)
            || listeners.hear::<Inserting>(subject)
            || listeners.hear::<Inserted>(subject)
            || listeners.hear::<Saved>(subject)
            || listeners.hear::<Committed>(subject)
    }
}

impl<'a> HookedWrite<'a> {
    /// Boxed by a plain function, so that its large future is on no stack while listeners recurse.
    fn run(self, write: Write, db: &'a dyn Client) -> BoxFuture<'a, Result<Rows>> {
        Box::pin(self.fire_and_send(write, db))
    }

    async fn fire_and_send(mut self, write: Write, db: &dyn Client) -> Result<Rows> {
        let tx = db.capabilities().transaction();
        if self.has_commit_listener && tx.is_some_and(Transaction::is_inside_foreign) {
            return Err(HookFault::UnseenCommit { table: self.table }.into_error());
        }
        // A write goes on when its future is dropped. The transaction must then not commit, since
        // `on_committed` would never fire for that write.
        let unheard = FailOnDrop::new(tx.filter(|_| self.has_commit_listener), || {
            HookFault::WriteDropped.into_error()
        });
        let rows = self.send(write, db).await;
        unheard.disarm();
        let rows = rows?;
        let stored = (self.has_commit_listener && !rows.is_empty())
            .then(|| Committed(self.after(rows.clone())));
        let rows = if self.may_fail { self.fire_after(rows, db).await? } else { rows };
        self.spent.keep(db);
        match (stored, tx) {
            (None, _) => {}
            (Some(event), None) => self.listeners.fire_committed(event, db).await,
            (Some(event), Some(tx)) => {
                let listeners = self.listeners.clone();
                tx.after_commit(Box::new(|db| {
                    Box::pin(async move { listeners.fire_committed(event, &*db).await })
                }));
            }
        }
        Ok(rows)
    }

    async fn send(&mut self, mut write: Write, db: &dyn Client) -> Result<Rows> {
        if self.operation == Operation::Update && write.rows.is_some() {
            return Box::pin(self.send_updates(write, db)).await;
        }
        let Some(mut rows) = write.rows.take() else {
            let (rows, old) = send(self.fire_before(write, db).await?, db).await?;
            self.old.push(old.map(Arc::new));
            return Ok(rows);
        };
        if self.operation == Operation::Insert {
            for row in &mut rows {
                let one = Write { row: std::mem::take(row), ..write.clone() };
                *row = self.fire_before(one, db).await?.write.row;
            }
            return Write { rows: Some(rows), ..write }.call_helper(db).await;
        }
        let mut each = Vec::with_capacity(rows.len());
        for row in rows {
            each.push(self.fire_before(Write { row, ..write.clone() }, db).await?);
        }
        let (rows, old) = Box::pin(send_upserts(write, each, db)).await?;
        self.old = old;
        Ok(rows)
    }

    async fn send_updates(&mut self, mut whole: Write, db: &dyn Client) -> Result<Rows> {
        let compares_keys = !whole.key().is_spelled_one_way(whole.many());
        let updates = Write { rows: whole.rows.take(), ..whole.clone() }.in_batches();
        let mut each = Vec::with_capacity(updates.len());
        for update in updates {
            each.push(self.fire_before(update, db).await?);
        }
        let (rows, old) = send_updates(whole, each, compares_keys, db).await?;
        self.old.push(old.map(Arc::new));
        Ok(rows)
    }

    async fn fire_before(&mut self, write: Write, db: &dyn Client) -> Result<Before> {
        let (event, listeners, spent) = (Before::new(write), self.listeners, &mut self.spent);
        if self.operation == Operation::Delete {
            return Ok(listeners.fire(Deleting(event), db, spent).await?.0);
        }
        let event = listeners.fire(Saving(event), db, spent).await?.0;
        let mut event = match self.operation {
            Operation::Update => listeners.fire(Updating(event), db, spent).await?.0,
            _ => listeners.fire(Inserting(event), db, spent).await?.0,
        };
        // Only listeners that run between the statement and the commit can read old rows.
        event.old_key.take_if(|_| !self.may_fail || !db.capabilities().allows_extra_statements());
        Ok(event)
    }

    fn after(&self, rows: Rows) -> After {
        After {
            table: self.table.into(),
            operation: self.operation,
            affected: rows.affected(),
            rows: rows.into_vec(),
            old: self.old.first().cloned().flatten(),
        }
    }

    async fn fire_after(&mut self, rows: Rows, db: &dyn Client) -> Result<Rows> {
        let Self { listeners, operation, .. } = *self;
        let mut event = self.after(rows);
        match operation {
            Operation::Delete => {
                event = listeners.fire(Deleted(event), db, &mut self.spent).await?.0
            }
            Operation::Update => {
                event = listeners.fire(Updated(event), db, &mut self.spent).await?.0;
                event = listeners.fire(Saved(event), db, &mut self.spent).await?.0;
            }
            Operation::Insert | Operation::Upsert => {
                for (index, row) in std::mem::take(&mut event.rows).into_iter().enumerate() {
                    let inserted = Inserted { table: self.table.into(), operation, row };
                    let row = listeners.fire(inserted, db, &mut self.spent).await?.row;
                    let old = self.old.get(index).cloned().flatten();
                    let saved = Saved(After { old, ..self.after(row.into()) });
                    event.rows.extend(listeners.fire(saved, db, &mut self.spent).await?.0.rows);
                }
            }
        }
        Ok(Rows::from(event.rows).with_affected(event.affected))
    }
}
