//! Tries to prepare a statement, in such a way that a try that fails does no harm.

use std::hash::{BuildHasher, RandomState};

use futures_util::future::join3;
use postgres_types::Type;
use tokio_postgres::{Client, Statement};

use super::send::send_and_forget;
use crate::error::Result;
use crate::postgres::socket::failure::translate;

const UNDO: &str = "ROLLBACK TO sqltag_prepare; RELEASE sqltag_prepare";

/// Goes in a comment behind a statement. A pooler gives a text that it has seen the statement that
/// it prepared back then, for whichever client, so statements that may differ need different tags.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Tag(pub(super) u64);

impl Tag {
    pub(crate) fn unique() -> Self {
        // A program may have seeded the thread's own generator, and each process alike.
        Self(RandomState::new().hash_one(()))
    }

    pub(super) fn behind(self, text: &str) -> String {
        format!("{text}\n/* {:x} */", self.0)
    }
}

/// The savepoint that undoes a failed try inside a transaction.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Savepoint {
    NotNeeded,
    /// One is sent together with each try and its undoing, since on a borrowed connection other
    /// statements may come between two tries, or the next try never.
    AroundEach,
    NotSet,
    Set,
    Failed,
}

pub(super) struct Attempts<'a> {
    client: &'a Client,
    tag: Tag,
    savepoint: Savepoint,
}

impl<'a> Attempts<'a> {
    pub(super) fn new(client: &'a Client, tag: Tag, savepoint: Savepoint) -> Self {
        Self { client, tag, savepoint }
    }

    pub(super) fn renew_tag(&mut self) {
        self.tag = Tag::unique();
    }

    /// One round trip.
    pub(super) async fn prepare(&mut self, text: &str, types: &[Type]) -> Result<Statement> {
        let before = async {
            match self.savepoint {
                Savepoint::NotSet | Savepoint::AroundEach => {
                    self.client.batch_execute("SAVEPOINT sqltag_prepare").await
                }
                Savepoint::Failed => self.client.batch_execute("ROLLBACK TO sqltag_prepare").await,
                Savepoint::NotNeeded | Savepoint::Set => Ok(()),
            }
        };
        let after = async {
            match self.savepoint {
                Savepoint::AroundEach => self.client.batch_execute(UNDO).await,
                _ => Ok(()),
            }
        };
        let text = self.tag.behind(text);
        let (before, statement, after) =
            join3(before, self.client.prepare_typed(&text, types), after).await;
        let result = before.and(after).and(statement).map_err(|error| translate(&error));
        if !matches!(self.savepoint, Savepoint::NotNeeded | Savepoint::AroundEach) {
            self.savepoint = if result.is_ok() { Savepoint::Set } else { Savepoint::Failed };
        }
        result
    }

    /// Lets the transaction go on. Without this, a last try that failed leaves it aborted.
    pub(super) fn succeed(self) {
        let sql = match self.savepoint {
            Savepoint::Set => "RELEASE sqltag_prepare",
            Savepoint::Failed => UNDO,
            Savepoint::NotNeeded | Savepoint::AroundEach | Savepoint::NotSet => return,
        };
        // If this failed, so would the next statement and the commit.
        send_and_forget(self.client, sql);
    }
}
