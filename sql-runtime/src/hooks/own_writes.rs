//! The client that a listener is given, and the way from it to one that fires listeners.

use std::sync::Arc;

use super::Hooked;
use super::fault::HookFault;
use super::listeners::Listeners;
use crate::client::{Client, ClientInfo, forward_client};
use crate::error::{Fault, Result};

/// How deep listeners may set each other off.
const DEEPEST: usize = 8;

/// It fires nothing, and knows whose listener has it.
pub(super) struct Quiet<'a> {
    pub(super) db: &'a dyn Client,
    pub(super) listeners: &'a Listeners,
}

forward_client!(
    [] Quiet<'_>, |this| this.db,
    client_info: ClientInfo { listeners: Some(this.listeners), ..this.db.__client_info() }
);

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
/// If `db` is not the client of a listener, or listeners have set each other off eight deep.
pub fn with_listeners(db: &dyn Client) -> Result<Hooked<&dyn Client>> {
    let listeners = db.__client_info().listeners.and_then(|any| any.downcast_ref::<Listeners>());
    let listeners = listeners.ok_or_else(|| HookFault::NoListenersClient.into_error())?;
    if listeners.depth() >= DEEPEST {
        return Err(HookFault::TooDeep { depth: DEEPEST }.into_error());
    }
    Ok(Hooked { inner: db, listeners: Arc::new(listeners.one_deeper()), gate: Arc::default() })
}
