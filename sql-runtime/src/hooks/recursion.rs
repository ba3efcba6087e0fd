//! Lets a listener's own writes fire listeners.

use std::sync::Arc;

use super::Hooked;
use super::fault::HookFault;
use super::listeners::RUNNING;
use crate::client::Client;
use crate::error::{Fault, Result};

const RECURSION_LIMIT: usize = 8;

/// Turns the client that a listener is given into one that fires the same listeners, so that others
/// hear its writes.
///
/// ```
/// use sqltag::hooks::{Deleted, Hooked, with_listeners};
/// use sqltag::prelude::*;
///
/// # #[tokio::main] async fn main() -> sqltag::Result<()> {
/// # let test = sqltag::testing::TestDb::new().await?;
/// # let pool = test.pool();
/// # pool.execute(sql!("CREATE TABLE nodes (id int, parent int);
/// #                    INSERT INTO nodes VALUES (1, NULL), (2, 1), (3, 2)")).await?;
/// let db = Hooked::new(pool).on_async("nodes", async |event: &mut Deleted, db| {
///     for node in event.rows() {
///         with_listeners(db)?.delete("nodes", row! { parent: node.get::<i32>("id")? }).await?;
///     }
///     Ok(())
/// });
/// db.delete("nodes", row! { id: 1 }).await?;
/// assert!(!db.exists(sql!("SELECT FROM nodes")).await?);
/// # Ok(()) }
/// ```
///
/// # Errors
///
/// If `db` is not the client that a listener was given, nor a wrapper of it. Also if it is nested
/// more than eight deep.
pub fn with_listeners(db: &dyn Client) -> Result<Hooked<&dyn Client>> {
    let running = RUNNING.try_get().ok().filter(|_| db.capabilities().given_to_listener);
    let listeners = running.ok_or_else(|| HookFault::NotListenersClient.into_error())?;
    if listeners.depth() >= RECURSION_LIMIT {
        return Err(HookFault::RecursionLimit { depth: RECURSION_LIMIT }.into_error());
    }
    Ok(Hooked { inner: db, listeners: Arc::new(listeners.one_deeper()), gate: Arc::default() })
}
