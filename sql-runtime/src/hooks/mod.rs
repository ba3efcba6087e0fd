//! Listeners that may change or stop an operation.
//!
//! [`Hooked`] wraps any [`Client`] and is one itself. Listeners run one at a time, in the order
//! in which they were added.
//!
//! | Call | Events |
//! |---|---|
//! | `query`, `stream`, `pipeline`, `fetch_*`, `exists` | [`Fetching`], [`Fetched`] |
//! | `execute`, `copy_in_raw`, `copy_out` | [`Fetching`] |
//! | `insert`, `upsert`, and each row of `insert_many`, `upsert_many` and `copy_in` | [`Saving`], [`Inserting`], [`Inserted`], [`Saved`] |
//! | `update`, `update_where` | [`Saving`], [`Updating`], [`Updated`], [`Saved`] |
//! | `update_many` | [`Saving`] and [`Updating`] for each row, then [`Updated`] and [`Saved`] once |
//! | `delete`, `delete_where` | [`Deleting`], [`Deleted`] |
//!
//! Each helper's write also fires [`Committed`], once it is durable. **A hand-written `UPDATE`
//! fires no `Updating`**: to hooks, all SQL text is a fetch.
//!
//! ```
//! use sqltag::{ErrorKind, Hooked, prelude::*};
//!
//! # #[tokio::main] async fn main() -> sqltag::Result<()> {
//! # let test = sqltag::testing::TestDb::new().await?;
//! # let pool = test.pool().clone();
//! # pool.execute(sql!("CREATE TABLE users (name text, source text)")).await?;
//! let db = Hooked::new(pool)
//!     .on_inserting("users", |event| {
//!         event.row_mut().set("source", "api");
//!         Ok(())
//!     })
//!     .on_deleting("users", |event| {
//!         event.cancel();
//!         Ok(())
//!     });
//! assert_eq!(db.insert("users", row! { name: "Ada" }).await?.get::<String>("source")?, "api");
//! let refused = db.delete("users", row! { name: "Ada" }).await.unwrap_err();
//! assert_eq!(refused.kind(), ErrorKind::Vetoed);
//! # Ok(()) }
//! ```

mod client;
mod closure;
mod dispatch;
mod events;
mod fault;
mod fetch;
mod gate;
mod listeners;
mod old_rows;
mod once;
mod recursion;
mod scope;
mod send;
mod write;

use std::borrow::Borrow;
use std::fmt;
use std::sync::Arc;

pub use self::closure::AsyncListener;
pub use self::events::{
    Committed, Deleted, Deleting, Fetched, Fetching, Inserted, Inserting, Operation, Saved, Saving,
    Updated, Updating,
};
use self::gate::Gate;
use self::listeners::{Call, Listeners};
pub use self::listeners::{Event, Hook};
pub use self::recursion::with_listeners;
pub use self::scope::Scope;
use crate::client::Client;
use crate::error::Result;
use crate::postgres::{Connection, Pool};

/// A [`Client`] with listeners. See [the module](self) for the events.
///
/// A clone shares the listeners so far; those added to it later are its own.
#[derive(Clone)]
#[must_use]
pub struct Hooked<C> {
    inner: C,
    listeners: Arc<Listeners>,
    gate: Arc<Gate>,
}

// The compiler quotes the line of `listener` when a closure does not fit, with its comment.
macro_rules! closures {
    ($($method:ident $event:ident)*) => {$(
        #[doc = concat!("Adds a closure for [`", stringify!($event), "`].")]
        pub fn $method(
            self,
            scope: impl Into<Scope>,
            listener: impl Fn(&mut $event) -> Result<()> + Send + Sync + 'static, // For an async closure, use on_async.
        ) -> Self {
            self.add(scope.into(), Call::Closure(Box::new(listener)))
        }
    )*};
}

impl<C: Client> Hooked<C> {
    /// Wraps a client, with no listeners yet.
    pub fn new(client: C) -> Self {
        Self { inner: client, listeners: Arc::default(), gate: Arc::default() }
    }

    /// The client underneath, which fires nothing.
    pub fn inner(&self) -> &C {
        &self.inner
    }

    /// A borrowed copy, for listeners that only some calls should have.
    ///
    /// ```
    /// # use sqltag::{Hooked, hooks::Scope, prelude::*};
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = Hooked::new(test.pool());
    /// let emptied = db.scoped().on_fetched(Scope::all(), |event| {
    ///     event.rows_mut().clear();
    ///     Ok(())
    /// });
    /// assert!(!emptied.exists(sql!("SELECT 1")).await?);
    /// assert!(db.exists(sql!("SELECT 1")).await?);
    /// # Ok(()) }
    /// ```
    pub fn scoped(&self) -> Hooked<&C> {
        Hooked { inner: &self.inner, listeners: self.listeners.clone(), gate: self.gate.clone() }
    }

    /// Adds a [`Hook`] for the event that it implements. If it implements several, name one:
    /// `on::<Inserting>(…)`.
    pub fn on<E: Event>(self, scope: impl Into<Scope>, hook: impl Hook<E>) -> Self {
        self.add(scope.into(), Call::Hook(Box::new(hook)))
    }

    /// Adds an `async |event, db| …` closure, for the event that its first argument names. Its client
    /// is that of [`Hook::call`]. The closure is cloned for each call, so keep shared state in an `Arc`.
    ///
    /// A check such as this one sees neither the other rows of an `insert_many` nor other sessions'
    /// open transactions. It gives a good message, and a unique index gives the guarantee.
    ///
    /// ```
    /// use sqltag::hooks::{Hooked, Saving};
    /// use sqltag::{Error, prelude::*};
    ///
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let pool = test.pool();
    /// # pool.execute(sql!("CREATE TABLE users (id int, email text)")).await?;
    /// let db = Hooked::new(pool).on_async("users", async |event: &mut Saving, db| {
    ///     if !event.row().contains("email") {
    ///         return Ok(());
    ///     }
    ///     let email: String = event.row().get("email")?;
    ///     let others = sql!("{..event.condition()} IS NOT TRUE");
    ///     if db.exists(sql!("SELECT FROM users WHERE email = {email} AND {..others}")).await? {
    ///         return Err(Error::custom("someone else has that address"));
    ///     }
    ///     Ok(())
    /// });
    /// db.insert("users", row! { id: 1, email: "ada@example.com" }).await?;
    /// db.update("users", row! { email: "ada@example.com" }, row! { id: 1 }).await?;
    /// assert!(db.insert("users", row! { id: 2, email: "ada@example.com" }).await.is_err());
    /// # Ok(()) }
    /// ```
    pub fn on_async<E: Event, L>(self, scope: impl Into<Scope>, listener: L) -> Self
    where
        L: AsyncFn(&mut E, &dyn Client) -> Result<()> + for<'a> AsyncListener<'a, E>,
        L: Clone + Send + Sync + 'static,
    {
        self.add(scope.into(), Call::Async(closure::boxed(listener)))
    }

    closures! {
        on_fetching Fetching on_fetched Fetched
        on_saving Saving on_saved Saved
        on_inserting Inserting on_inserted Inserted
        on_updating Updating on_updated Updated
        on_deleting Deleting on_deleted Deleted
        on_committed Committed
    }

    fn add<E: Event>(mut self, scope: Scope, call: Call<E>) -> Self {
        Arc::make_mut(&mut self.listeners).add(scope, call);
        self
    }
}

impl<C: Client + Borrow<Pool>> Hooked<C> {
    /// [`Pool::acquire`], with these listeners.
    pub async fn acquire(&self) -> Result<Hooked<Connection>> {
        let inner = Pool::acquire(self.inner.borrow()).await?;
        Ok(Hooked { inner, listeners: self.listeners.clone(), gate: Arc::default() })
    }
}

impl<C: fmt::Debug> fmt::Debug for Hooked<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Hooked").field("inner", &self.inner).finish_non_exhaustive()
    }
}
