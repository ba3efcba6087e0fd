//! Keeps listeners, and calls them.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use async_trait::async_trait;
use futures_util::FutureExt;

use super::closure;
use super::events::*;
use super::fault::HookFault;
use super::once::Spent;
use super::scope::{DEFAULT_SCHEMA, Scope, Subject, Table};
use crate::client::{Capabilities, Client, Heard, forward_client};
use crate::error::{Error, Fault, Result};

tokio::task_local! {
    /// All listeners of a `Hooked`, set while one of its async listeners is being polled.
    pub(super) static RUNNING: Arc<Listeners>;
}

/// The client that a listener is given.
struct ListenerClient<'a>(&'a dyn Client);

forward_client!(
    [] ListenerClient<'_>, |this| this.0,
    capabilities: Capabilities { given_to_listener: true, ..this.0.capabilities() }
);

/// A listener that awaits, as a type of its own. Add one with [`Hooked::on`](super::Hooked::on). For a closure, see
/// [`Hooked::on_async`](super::Hooked::on_async).
///
/// ```
/// use sqltag::hooks::{Hook, Hooked, Inserting};
/// use sqltag::{Error, prelude::*};
///
/// struct UniqueEmail;
///
/// #[sqltag::async_trait]
/// impl Hook<Inserting> for UniqueEmail {
///     async fn call(&self, event: &mut Inserting, db: &dyn Client) -> sqltag::Result<()> {
///         let email: String = event.row().get("email")?;
///         match db.exists(sql!("SELECT FROM users WHERE email = {email}")).await? {
///             true => Err(Error::custom("that address is taken")),
///             false => Ok(()),
///         }
///     }
/// }
///
/// # #[tokio::main] async fn main() -> sqltag::Result<()> {
/// # let test = sqltag::testing::TestDb::new().await?;
/// # let pool = test.pool();
/// # pool.execute(sql!("CREATE TABLE users (email text)")).await?;
/// let db = Hooked::new(pool).on("users", UniqueEmail);
/// db.insert("users", row! { email: "ada@example.com" }).await?;
/// assert!(db.insert("users", row! { email: "ada@example.com" }).await.is_err());
/// # Ok(()) }
/// ```
#[async_trait]
pub trait Hook<E: Event>: Send + Sync + 'static {
    /// Handles one event. `db` runs inside the write's transaction, and fires none of this client's
    /// listeners, unless [`with_listeners`](super::with_listeners) is asked. An error ends the operation and undoes its write.
    async fn call(&self, event: &mut E, db: &dyn Client) -> Result<()>;
}

/// One of the events of this module.
pub trait Event: HasListeners + Send + Sized + 'static {}

/// Seals [`Event`].
pub trait HasListeners: Sized {
    const MAY_UNDO: bool;

    fn list(listeners: &Listeners) -> &List<Self>;

    fn list_mut(listeners: &mut Listeners) -> &mut List<Self>;

    fn subject(&self) -> Subject<'_>;

    fn is_cancelled(&self) -> bool;
}

pub(super) enum Call<E> {
    Closure(Box<Closure<E>>),
    Async(Box<closure::Boxed<E>>),
    Hook(Box<dyn Hook<E>>),
}

type Closure<E> = dyn Fn(&mut E) -> Result<()> + Send + Sync;
type List<E> = Vec<Arc<Registration<E>>>;

pub struct Registration<E> {
    scope: Scope,
    spent: Arc<AtomicBool>,
    call: Call<E>,
}

macro_rules! events {
    ($($list:ident: $event:ident, $may_undo:literal, |$it:ident| $subject:expr, $cancelled:expr;)*) => {
        #[derive(Clone, Default)]
        pub struct Listeners {
            $($list: List<$event>,)*
            /// Whether any listener runs after a statement, so that its error must undo a write.
            pub(super) may_undo: bool,
            /// Whether any listener is async, and so may run statements of its own.
            pub(super) may_await: bool,
            count: usize,
            /// The tables that the listeners' scopes name.
            tables: Vec<Table>,
            /// For one call: tables, each with the schema in which the search path finds it.
            schemas: Vec<(String, String)>,
            /// The recursion depth: how many calls of `with_listeners` are nested.
            depth: usize,
        }

        $(impl Event for $event {}

        impl HasListeners for $event {
            const MAY_UNDO: bool = $may_undo;

            fn list(listeners: &Listeners) -> &List<Self> {
                &listeners.$list
            }

            fn list_mut(listeners: &mut Listeners) -> &mut List<Self> {
                &mut listeners.$list
            }

            fn subject(&self) -> Subject<'_> {
                let $it = self;
                $subject
            }

            fn is_cancelled(&self) -> bool {
                #[allow(unused_variables)]
                let $it = self;
                $cancelled
            }
        })*
    };
}

events! {
    fetching: Fetching, false, |it| Subject::Sql(it.query.text()), it.cancelled;
    fetched: Fetched, true, |it| Subject::Sql(it.query.text()), false;
    saving: Saving, false, |it| Subject::Table(it.table()), it.0.cancelled;
    inserting: Inserting, false, |it| Subject::Table(it.table()), it.0.cancelled;
    updating: Updating, false, |it| Subject::Table(it.table()), it.0.cancelled;
    deleting: Deleting, false, |it| Subject::Table(it.table()), it.0.cancelled;
    inserted: Inserted, true, |it| Subject::Table(it.table()), false;
    updated: Updated, true, |it| Subject::Table(it.table()), false;
    deleted: Deleted, true, |it| Subject::Table(it.table()), false;
    saved: Saved, true, |it| Subject::Table(it.table()), false;
    committed: Committed, false, |it| Subject::Table(it.table()), false;
}

impl Listeners {
    pub(super) fn add<E: Event>(&mut self, scope: Scope, call: Call<E>) {
        self.may_undo |= E::MAY_UNDO;
        self.may_await |= !matches!(call, Call::Closure(_));
        self.count += 1;
        self.tables.extend(scope.table.clone());
        E::list_mut(self).push(Arc::new(Registration { scope, spent: Arc::default(), call }));
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Fails if a scope is malformed: its listener would never run.
    pub(super) fn check(&self) -> Result<()> {
        let malformed = self.tables.iter().find_map(Table::malformed);
        malformed.map_or(Ok(()), |why| Err(HookFault::MalformedScope(why).into_error()))
    }

    /// The schema and name of each scoped table that the subjects may or may not mean, depending on
    /// the search path.
    pub(super) fn ambiguous_tables(&self, subjects: &[Subject<'_>]) -> Vec<(String, String)> {
        let mut ambiguous_tables = Vec::new();
        for &subject in subjects {
            let mut note = |table: &Table| {
                ambiguous_tables.extend(
                    table.ambiguous_schema(subject).map(|schema| (schema, table.name().into())),
                )
            };
            match subject {
                Subject::Table(_) => self.tables.iter().for_each(note),
                Subject::Sql(_) => {
                    self.fetching
                        .iter()
                        .filter_map(|it| it.scope.table.as_ref())
                        .for_each(&mut note);
                    self.fetched.iter().filter_map(|it| it.scope.table.as_ref()).for_each(note);
                }
            }
        }
        ambiguous_tables
    }

    pub(super) fn with_schemas(&self, schemas: Vec<(String, String)>) -> Self {
        Self { schemas, ..self.clone() }
    }

    pub(super) fn depth(&self) -> usize {
        self.depth
    }

    pub(super) fn one_deeper(&self) -> Self {
        Self { depth: self.depth + 1, ..self.with_schemas(Vec::new()) }
    }

    pub(super) fn heard(&self) -> Heard {
        match self.count {
            0 => Heard::Nothing,
            count if count == self.fetching.len() + self.fetched.len() => Heard::Queries,
            _ => Heard::Writes,
        }
    }

    pub(super) fn has<E: Event>(&self) -> bool {
        !E::list(self).is_empty()
    }

    fn hears<E>(&self, listener: &Registration<E>, subject: Subject<'_>) -> bool {
        let concerns = |table: &Table| {
            let found = self.schemas.iter().find(|(name, _)| name == table.name());
            table.is(subject, found.map_or(DEFAULT_SCHEMA, |(_, schema)| schema))
        };
        !listener.spent.load(Ordering::Relaxed)
            && listener.scope.table.as_ref().is_none_or(concerns)
    }

    pub(super) fn hear<E: Event>(&self, subject: Subject<'_>) -> bool {
        E::list(self).iter().any(|listener| self.hears(listener, subject))
    }

    /// Whether an async listener is in scope for `subject`.
    pub(super) fn await_at<E: Event>(&self, subject: Subject<'_>) -> bool {
        E::list(self)
            .iter()
            .any(|it| !matches!(it.call, Call::Closure(_)) && self.hears(it, subject))
    }

    /// Whether `listener` fires for this event. If so, a `once` listener is marked as spent.
    fn claims<E: Event>(&self, listener: &Registration<E>, event: &E) -> bool {
        self.hears(listener, event.subject())
            && !(listener.scope.once && listener.spent.swap(true, Ordering::Relaxed))
    }

    async fn call<E: Event>(
        self: &Arc<Self>,
        listener: &Registration<E>,
        event: &mut E,
        db: &dyn Client,
    ) -> Result<()> {
        let db = &ListenerClient(db);
        match &listener.call {
            Call::Closure(closure) => closure(event),
            Call::Async(closure) => {
                RUNNING.scope(self.clone(), async { closure(event, db).await }).await
            }
            Call::Hook(hook) => RUNNING.scope(self.clone(), hook.call(event, db)).await,
        }
    }

    /// Calls the listeners in order, up to the first error or veto. A `once` listener that stops
    /// the operation stays spent: it has had its effect.
    pub(super) async fn fire<E: Event>(
        self: &Arc<Self>,
        mut event: E,
        db: &dyn Client,
        spent: &mut Spent,
    ) -> Result<E> {
        for listener in E::list(self) {
            if !self.claims(listener, &event) {
                continue;
            }
            if listener.scope.once {
                spent.add(listener.spent.clone());
            }
            let mut result = self.call(listener, &mut event, db).await;
            if result.is_ok() && event.is_cancelled() {
                result = Err(vetoed(event.subject()));
            }
            if let Err(error) = result {
                // An async listener may only be passing on the server's retryable error.
                let is_own_doing =
                    matches!(listener.call, Call::Closure(_)) || !error.is_retryable();
                if listener.scope.once && is_own_doing {
                    spent.keep_last();
                }
                return Err(error);
            }
        }
        Ok(event)
    }

    /// Calls every listener, even if an earlier one fails or panics.
    pub(super) async fn fire_committed(self: &Arc<Self>, mut event: Committed, db: &dyn Client) {
        for listener in &self.committed {
            if !self.claims(listener, &event) {
                continue;
            }
            match AssertUnwindSafe(self.call(listener, &mut event, db)).catch_unwind().await {
                Ok(Ok(())) => {}
                Ok(Err(error)) => {
                    tracing::error!(target: "sqltag", %error, table = event.table(), "an on_committed listener failed");
                }
                Err(_) => {
                    tracing::error!(target: "sqltag", table = event.table(), "an on_committed listener panicked");
                }
            }
        }
    }
}

fn vetoed(subject: Subject<'_>) -> Error {
    match subject {
        Subject::Table(table) => HookFault::WriteVetoed { table }.into_error(),
        Subject::Sql(_) => HookFault::QueryVetoed.into_error(),
    }
}
