//! The transaction that gives one statement its handle's settings, where no preamble can.

use super::boundaries::{begin, commit, roll_back};
use crate::client::TransactionOptions;
use crate::error::{Fault, Result, Stage};
use crate::postgres::link::send::shown;
use crate::postgres::session::state::nesting::{HandleId, OpenHandle};
use crate::postgres::session::state::session::Session;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::statement::fault::Refusal;

/// It stands for the transaction that the server gives any statement, so observers do not see it.
#[must_use = "it must be ended"]
pub(crate) struct ForSettings {
    handle: HandleId,
    limit: Limit,
}

impl ForSettings {
    pub(crate) async fn begin(session: &mut Session<'_>, limit: Limit) -> Result<Self> {
        let open = OpenHandle::default();
        let handle = open.id();
        let reporter = session.backend().caller().replace_reporter(Default::default());
        let begun = begin(session, open, TransactionOptions::new(), limit).await;
        session.backend().caller().replace_reporter(reporter);
        begun.map(|_| Self { handle, limit })
    }

    pub(crate) async fn end<T>(self, session: &mut Session<'_>, result: Result<T>) -> Result<T> {
        let reporter = session.backend().caller().replace_reporter(Default::default());
        let result = match result {
            Ok(value) => commit(session, &self.handle, self.limit).await.map(|()| value),
            Err(error) => {
                roll_back(session, &self.handle, Limit::DEFAULT).await;
                Err(error.with_outcome_unknown(false))
            }
        };
        session.backend().caller().replace_reporter(reporter);
        result.map_err(|error| error.at_stage(Stage::Midway))
    }
}

/// Refuses `LOCK TABLE` where the transaction keeps its first snapshot. A bound setting needs a
/// `SELECT`, which takes that snapshot, and `SET LOCAL` would not.
pub(crate) async fn check_may_lock(session: &mut Session<'_>, limit: Limit) -> Result<()> {
    let client = session.link();
    let level =
        session.backend().request(limit, shown(&client, "SHOW transaction_isolation")).await;
    match level?.concat().as_str() {
        "repeatable read" | "serializable" => Err(Refusal::LockAfterSnapshot.into_error()),
        _ => Ok(()),
    }
}
