//! Attempts at preparing a statement, such that a failed attempt does not abort the transaction.

use std::hash::{BuildHasher, RandomState};

use postgres_types::Type;
use tokio_postgres::{Client, Statement};

use super::savepoint::in_savepoint;
use crate::error::Result;
use crate::postgres::socket::failure::translate;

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

#[derive(Clone, Copy)]
pub(super) struct Attempts<'a> {
    pub(super) client: &'a Client,
    pub(super) tag: Tag,
    pub(super) needs_savepoint: bool,
}

impl Attempts<'_> {
    /// One round trip.
    pub(super) async fn prepare(&self, text: &str, types: &[Type]) -> Result<Statement> {
        let text = self.tag.behind(text);
        let prepare = self.client.prepare_typed(&text, types);
        in_savepoint(self.client, self.needs_savepoint, prepare)
            .await
            .map_err(|error| translate(&error))
    }
}
