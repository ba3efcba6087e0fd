//! The events of the helpers.

use std::sync::Arc;

use super::Hooked;
use super::events::*;
use super::fault::HookFault;
use super::listeners::{Listeners, Subject};
use crate::client::{Client, ClientExt, ClientKind, Transaction};
use crate::error::{Fault, Result};
use crate::row::{Row, Rows};

/// A call of a helper.
pub(super) enum Write<'a> {
    Insert(Row),
    InsertMany(Vec<Row>),
    Upsert(Row, &'a [&'a str]),
    Update { set: Row, filter: Row },
    Delete { filter: Row },
}

/// One write on its way through the listeners.
struct Passage<'a> {
    listeners: &'a Arc<Listeners>,
    table: &'a str,
    operation: Operation,
    /// Whether anyone looks at the rows that it affects.
    with_rows: bool,
    announced: bool,
}

impl<C: Client> Hooked<C> {
    pub(super) async fn write(
        &self,
        table: &str,
        write: Write<'_>,
        with_rows: bool,
    ) -> Result<Rows> {
        let (listeners, subject) = (&self.listeners, Subject::Table(table));
        let (operation, own_event) = match write {
            Write::Insert(_) | Write::InsertMany(_) => {
                (Operation::Insert, listeners.hear::<Inserted>(subject))
            }
            Write::Upsert(..) => (Operation::Upsert, listeners.hear::<Inserted>(subject)),
            Write::Update { .. } => (Operation::Update, listeners.hear::<Updated>(subject)),
            Write::Delete { .. } => (Operation::Delete, listeners.hear::<Deleted>(subject)),
        };
        let may_fail =
            own_event || (operation != Operation::Delete && listeners.hear::<Saved>(subject));
        let announced = listeners.hear::<Committed>(subject);
        let passage = Passage {
            listeners,
            table,
            operation,
            with_rows: with_rows || may_fail || announced,
            announced,
        };
        let in_transaction = match self.kind() {
            ClientKind::Mock => false,
            // Only a transaction begun on it can tell whether it is inside another.
            ClientKind::Unknown => may_fail || announced,
            ClientKind::Pool | ClientKind::Session => {
                may_fail || (announced && self.inner.__client_info().is_borrowed)
            }
        };
        if in_transaction {
            let write = self.inner.transaction(|tx| async move { passage.run(write, &tx).await });
            Box::pin(self.alone(None, write)).await
        } else {
            self.with_listeners(None, passage.run(write, &self.inner)).await
        }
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

/// A write goes on when its future is dropped, and its transaction must not commit it unheard.
struct FailOnDrop<'a>(Option<&'a Transaction>);

impl Drop for FailOnDrop<'_> {
    fn drop(&mut self) {
        if let Some(tx) = self.0 {
            tx.forbid_commit(HookFault::WriteDropped.into_error());
        }
    }
}

impl Passage<'_> {
    async fn run(&self, write: Write<'_>, db: &dyn Client) -> Result<Rows> {
        let info = db.__client_info();
        if self.announced && info.in_foreign_transaction {
            return Err(HookFault::UnseenCommit { table: self.table }.into_error());
        }
        let tx = info.transaction;
        let mut unheard = FailOnDrop(tx.filter(|_| self.announced));
        let rows = self.send(write, db).await;
        unheard.0 = None;
        let rows = rows?;
        let stored =
            (self.announced && !rows.is_empty()).then(|| Committed(self.after(rows.clone())));
        let rows = self.fire_after(rows, db).await?;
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

    async fn send(&self, write: Write<'_>, db: &dyn Client) -> Result<Rows> {
        let table = self.table;
        let counted = |affected| Rows::default().with_affected(affected);
        match write {
            Write::Insert(row) => db
                .insert(table, self.fire_before(row, Row::new(), db).await?.row)
                .await
                .map(Rows::from),
            Write::Upsert(row, conflict) => db
                .upsert(table, self.fire_before(row, Row::new(), db).await?.row, conflict)
                .await
                .map(Rows::from),
            Write::InsertMany(mut rows) => {
                for row in &mut rows {
                    *row = self.fire_before(std::mem::take(row), Row::new(), db).await?.row;
                }
                match self.with_rows {
                    true => db.insert_many_returning(table, rows).await,
                    false => db.insert_many(table, rows).await.map(counted),
                }
            }
            Write::Update { set, filter } => {
                let Before { row, filter, .. } = self.fire_before(set, filter, db).await?;
                match self.with_rows {
                    true => db.update_returning(table, row, filter).await,
                    false => db.update(table, row, filter).await.map(counted),
                }
            }
            Write::Delete { filter } => {
                let filter = self.fire_before(Row::new(), filter, db).await?.filter;
                match self.with_rows {
                    true => db.delete_returning(table, filter).await,
                    false => db.delete(table, filter).await.map(counted),
                }
            }
        }
    }

    async fn fire_before(&self, row: Row, filter: Row, db: &dyn Client) -> Result<Before> {
        let Self { listeners, operation, .. } = *self;
        let event = Before { table: self.table.into(), operation, row, filter, cancelled: false };
        if operation == Operation::Delete {
            return Ok(listeners.fire(Deleting(event), db).await?.0);
        }
        let event = listeners.fire(Saving(event), db).await?.0;
        Ok(match operation {
            Operation::Update => listeners.fire(Updating(event), db).await?.0,
            _ => listeners.fire(Inserting(event), db).await?.0,
        })
    }

    fn after(&self, rows: Rows) -> After {
        After {
            table: self.table.into(),
            operation: self.operation,
            affected: rows.affected(),
            rows: rows.into_vec(),
        }
    }

    async fn fire_after(&self, rows: Rows, db: &dyn Client) -> Result<Rows> {
        let Self { listeners, operation, .. } = *self;
        let mut event = self.after(rows);
        match operation {
            Operation::Delete => event = listeners.fire(Deleted(event), db).await?.0,
            Operation::Update => {
                event = listeners.fire(Updated(event), db).await?.0;
                event = listeners.fire(Saved(event), db).await?.0;
            }
            Operation::Insert | Operation::Upsert => {
                for row in std::mem::take(&mut event.rows) {
                    let row = listeners
                        .fire(Inserted { table: self.table.into(), operation, row }, db)
                        .await?
                        .row;
                    event
                        .rows
                        .extend(listeners.fire(Saved(self.after(row.into())), db).await?.0.rows);
                }
            }
        }
        Ok(Rows::from(event.rows).with_affected(event.affected))
    }
}
