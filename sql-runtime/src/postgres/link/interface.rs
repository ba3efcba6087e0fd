//! What a session needs of its connection.

use std::ops::Deref;
use std::sync::Arc;

use async_trait::async_trait;
use tokio_postgres::Client;

use super::fault::{LinkFault, connection_closed};
use super::foreign;
use crate::error::{Error, Fault, Result};
use crate::postgres::socket::wire::Wire;

/// The default bodies are for a *foreign* connection: one that the program has opened, so that we
/// cannot read its socket.
#[async_trait]
pub(crate) trait Link: Send + Sync {
    fn client(&self) -> &Client;

    fn wire(&self) -> &Wire;

    /// Stops whatever runs, and then closes the connection if it may. It needs no place in a pool.
    fn cancel(self: Arc<Self>);

    /// Says that the cancelled statement has been answered.
    fn stop_cancelling(&self) {}

    /// The error for a statement that comes after a cancel.
    fn after_cancel(&self, why: String) -> Error {
        LinkFault::ClosedByCancel(why).into_error()
    }

    /// The error for a statement that finds the connection closed.
    fn why_closed(&self) -> Error {
        connection_closed()
    }

    /// Whether the program's own statements may be waiting behind ours.
    fn is_shared(&self) -> bool {
        false
    }

    /// Closes the socket now, if it is ours.
    fn close(&self) {}

    /// For when `error` has left the replies out of step with the requests. Returns the error to report.
    async fn close_out_of_step(&self, error: Error) -> Error {
        error
    }

    /// For the end of the session. Waits until the connection's owner can go on with it.
    async fn hand_back(&self) {}

    /// Whether the wire learns of a commit that a standby has not confirmed.
    fn hears_warnings(&self) -> bool {
        false
    }

    /// Whether the socket sends the wire's preamble.
    fn sends_preambles(&self) -> bool {
        false
    }

    /// The client, if its session may be reset. That would clear the program's own settings too.
    fn for_reset(&self) -> Option<Arc<Client>> {
        None
    }

    /// Has the wire learn whether a transaction is open after the last statement.
    async fn update_status(&self) -> Result<()> {
        foreign::status(self.client(), self.wire()).await
    }

    /// A hash of the settings that bear on how a statement is read, and that the wire cannot see.
    async fn settings(&self) -> Result<u64> {
        foreign::settings(self.client(), self.wire()).await
    }

    /// Fails while another session has a transaction open on this connection.
    fn check_is_free(&self) -> Result<()> {
        Ok(())
    }

    /// For right before our outermost transaction or savepoint begins. `undo` rolls that back.
    fn claim(&self, _undo: &str) -> Result<()> {
        Ok(())
    }

    /// For right before the end of that transaction or savepoint is sent.
    fn give_up_claim(&self) {}

    /// SQL to send behind `BEGIN`.
    fn after_begin(&self) -> &'static str {
        ""
    }

    /// Commits, and gives up the claim. Unlike `COMMIT`, it fails if the transaction has failed.
    async fn commit(&self) -> Result<()> {
        foreign::commit(self.client()).await
    }
}

impl Deref for dyn Link + '_ {
    type Target = Client;

    #[inline]
    fn deref(&self) -> &Client {
        self.client()
    }
}
