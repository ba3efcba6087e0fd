//! Attempts at preparing a statement, such that a failed attempt does not abort the transaction.

use std::hash::{BuildHasher, RandomState};

use futures_util::future::join3;
use postgres_types::Type;
use tokio_postgres::{Client, Statement};

use super::send::send_and_forget;
use crate::error::Result;
use crate::postgres::socket::failure::translate;

const UNDO: &str = "ROLLBACK TO sqltag_prepare; RELEASE sqltag_prepare";

/// A number that is appended to a statement as a comment. A pooler caches prepared statements by
/// their text, across clients, so statements that may differ need different tags.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Tag(pub(super) u64);

impl Tag {
    pub(crate) fn unique() -> Self {
        // Not `fastrand`: a program may have given it the same seed in every process.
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
    /// Each attempt is sent together with its own savepoint and rollback. On a borrowed connection,
    /// other statements may come between two attempts, or the next attempt may never come.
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

    /// Releases the savepoint. Without this, a failed last attempt leaves the transaction aborted.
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
