//! Moves a transaction whose connection turns out to be dead at its `BEGIN`.
//!
//! The program holds the transaction's handle by then, and may have queued more requests. Nothing of
//! it can have been committed, so another connection takes over the handle and the requests.

use std::future::ready;
use std::sync::Arc;

use futures_util::FutureExt;
use parking_lot::Mutex;

use super::queue::inbox::Inbox;
use super::queue::submit::{Submit, job};
use super::state::nesting::Nesting;
use super::state::session::Session;
use super::wait::limit::Limit;
use crate::error::Result;
use crate::postgres::statement::settings::LocalSettings;
use crate::row::Rows;

/// Has a connection of `pool` go on with `nesting` and the requests in `inbox`. If the pool has
/// none, `session` gets the transaction back, as failed.
pub(super) async fn hand_over(
    session: &mut Session<'_>,
    nesting: Nesting,
    settings: Option<LocalSettings>,
    inbox: &Arc<Inbox>,
    pool: &dyn Submit,
) -> Result<()> {
    let moving = Arc::new(Mutex::new(nesting));
    let mut tries = 0;
    let error = loop {
        let (moving, settings, old) = (moving.clone(), settings.clone(), inbox.clone());
        let take_over = job(move |session, new| {
            *session.nesting() = std::mem::take(&mut *moving.lock());
            session.use_settings(settings);
            old.forward_to(new);
            ready(Ok(Rows::default())).boxed()
        });
        let answer = async { pool.submit(take_over, Limit::DEFAULT)?.await };
        match session.backend().wait_without_limit(answer).await {
            Ok(_) => return Ok(()),
            Err(error)
                if error.met_dead_connection()
                    && tries < session.shared().config().max_connections =>
            {
                tries += 1;
            }
            Err(error) => break error.with_unserved(None),
        }
    };
    *session.nesting() = std::mem::take(&mut *moving.lock());
    session.note_begin(Err(error))
}
