//! Keeps listeners, and calls them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::events::*;
use super::fault::HookFault;
use super::scope::Table;
use super::{Hook, Scope};
use crate::client::Client;
use crate::error::{Error, Fault, Result};

/// One of the events of this module.
pub trait Event: Kept + Send + Sized + 'static {}

/// Seals [`Event`].
pub trait Kept: Sized {
    const MAY_UNDO: bool;

    fn list(listeners: &Listeners) -> &List<Self>;

    fn list_mut(listeners: &mut Listeners) -> &mut List<Self>;

    fn subject(&self) -> Subject<'_>;

    fn is_cancelled(&self) -> bool;
}

/// What an event is about.
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    Table(&'a str),
    Sql(&'a str),
}

pub(super) enum Call<E> {
    Closure(Box<Closure<E>>),
    Hook(Box<dyn Hook<E>>),
}

type Closure<E> = dyn Fn(&mut E) -> Result<()> + Send + Sync;
type List<E> = Vec<Arc<Listener<E>>>;

pub struct Listener<E> {
    scope: Scope,
    spent: AtomicBool,
    call: Call<E>,
}

macro_rules! events {
    ($($list:ident: $event:ident, $may_undo:literal, |$it:ident| $subject:expr, $cancelled:expr;)*) => {
        #[derive(Clone, Default)]
        pub struct Listeners {
            $($list: List<$event>,)*
            /// Whether any runs after a statement, and so can fail a write that has been made.
            pub(super) may_undo: bool,
            /// Whether any is a [`Hook`], which may run statements of its own.
            pub(super) may_await: bool,
        }

        $(impl Event for $event {}

        impl Kept for $event {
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

impl<E: Event> Listener<E> {
    fn hears(&self, subject: Subject<'_>) -> bool {
        let concerns = |table: &Table| match subject {
            Subject::Table(written) => table.is(written),
            Subject::Sql(sql) => table.is_named_in(sql),
        };
        !self.spent.load(Ordering::Relaxed) && self.scope.table.as_ref().is_none_or(concerns)
    }

    /// Whether it fires now, which uses up one that fires once.
    fn claims(&self, event: &E) -> bool {
        self.hears(event.subject())
            && !(self.scope.once && self.spent.swap(true, Ordering::Relaxed))
    }

    async fn call(&self, event: &mut E, db: &dyn Client) -> Result<()> {
        match &self.call {
            Call::Closure(closure) => closure(event),
            Call::Hook(hook) => hook.call(event, db).await,
        }
    }
}

impl Listeners {
    pub(super) fn add<E: Event>(&mut self, scope: Scope, call: Call<E>) {
        self.may_undo |= E::MAY_UNDO;
        self.may_await |= matches!(call, Call::Hook(_));
        E::list_mut(self).push(Arc::new(Listener { scope, spent: AtomicBool::new(false), call }));
    }

    pub(super) fn has<E: Event>(&self) -> bool {
        !E::list(self).is_empty()
    }

    pub(super) fn hear<E: Event>(&self, subject: Subject<'_>) -> bool {
        E::list(self).iter().any(|listener| listener.hears(subject))
    }

    pub(super) async fn fire<E: Event>(&self, mut event: E, db: &dyn Client) -> Result<E> {
        for listener in E::list(self) {
            if listener.claims(&event) {
                listener.call(&mut event, db).await?;
                if event.is_cancelled() {
                    return Err(vetoed(event.subject()));
                }
            }
        }
        Ok(event)
    }

    /// Every listener runs, whatever became of those before it.
    pub(super) async fn fire_committed(&self, mut event: Committed, db: &dyn Client) {
        for listener in &self.committed {
            if listener.claims(&event)
                && let Err(error) = listener.call(&mut event, db).await
            {
                tracing::error!(target: "sqltag", %error, table = event.table(), "an on_committed listener failed");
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
