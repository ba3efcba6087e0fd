//! One call on a `Hooked`: the listeners as they apply to it, and its turn on the connection.

use std::borrow::Cow;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use super::Hooked;
use super::gate::Gate;
use super::listeners::Listeners;
use super::scope::{DEFAULT_SCHEMA, Subject};
use crate::client::{Client, ClientExt, ExtraStatements};
use crate::error::Result;
use crate::sql;

pub(super) struct Dispatch<'a, C> {
    pub(super) inner: &'a C,
    pub(super) listeners: Cow<'a, Arc<Listeners>>,
    gate: &'a Arc<Gate>,
}

impl<C: Client> Hooked<C> {
    /// For a call that is about no table.
    pub(super) fn dispatch(&self) -> Result<Dispatch<'_, C>> {
        self.listeners.check()?;
        Ok(Dispatch {
            inner: &self.inner,
            listeners: Cow::Borrowed(&self.listeners),
            gate: &self.gate,
        })
    }

    /// For a call about these subjects. If a scope names a table's schema and the call does not, or
    /// the reverse, asks the server which schema the search path gives.
    pub(super) async fn dispatch_for(&self, subjects: &[Subject<'_>]) -> Result<Dispatch<'_, C>> {
        let mut dispatch = self.dispatch()?;
        let mut ambiguous_tables = self.listeners.ambiguous_tables(subjects);
        ambiguous_tables.retain(|(schema, _)| match self.inner.capabilities().extra_statements {
            ExtraStatements::Any => true,
            ExtraStatements::Essential => schema != DEFAULT_SCHEMA,
            ExtraStatements::None => false,
        });
        if !ambiguous_tables.is_empty() {
            let names: Vec<_> = ambiguous_tables.into_iter().map(|(_, name)| name).collect();
            let found = self.inner.fetch_all(sql!(
                "SELECT relname::text, nspname::text
                 FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
                 WHERE relname = ANY({names}::name[]) AND pg_catalog.pg_table_is_visible(c.oid)"
            ));
            let schemas = Box::pin(dispatch.shared(None, found)).await?;
            dispatch.listeners = Cow::Owned(Arc::new(self.listeners.with_schemas(schemas)));
        }
        Ok(dispatch)
    }
}

impl<C: Client> Dispatch<'_, C> {
    /// The timeout for waiting at the gate: the query's own, or else the statement timeout. `None`
    /// if the gate is not needed, since callers cannot interfere with each other.
    fn gate_limit(&self, timeout: Option<Duration>) -> Option<Duration> {
        if !self.listeners.may_undo && !self.listeners.may_await {
            return None;
        }
        let statement_timeout = self.inner.capabilities().shared_connection?;
        Some(timeout.unwrap_or(statement_timeout))
    }

    /// Runs work that opens a savepoint, with exclusive use of the connection.
    pub(super) async fn exclusive<T>(
        &self,
        timeout: Option<Duration>,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        match self.gate_limit(timeout) {
            Some(limit) => self.gate.exclusive(limit, work).await,
            None => work.await,
        }
    }

    /// Runs work that fires listeners. An async listener may open a savepoint, so it needs
    /// exclusive use of the connection.
    pub(super) async fn firing<T>(
        &self,
        timeout: Option<Duration>,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let work = pin!(work);
        if self.listeners.may_await {
            self.exclusive(timeout, work).await
        } else {
            self.shared(timeout, work).await
        }
    }

    /// Runs work that opens no savepoint, while no other caller has one open.
    pub(super) async fn shared<T>(
        &self,
        timeout: Option<Duration>,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let work = pin!(work);
        match self.gate_limit(timeout) {
            Some(limit) => Box::pin(self.gate.shared(limit, work)).await,
            None => work.await,
        }
    }
}
