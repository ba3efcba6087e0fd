//! A connection of the program's pool, which is ours for one caller.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use deadpool_postgres::Object;
use futures_util::future::join;
use tokio_postgres::Client;

use super::cancel::cancel_until_idle;
use super::fault::LinkFault;
use super::foreign::{self, StateQuery};
use super::interface::Link;
use crate::error::{Fault, Result};
use crate::postgres::socket::wire::{Status, Wire};
use crate::task::Threads;

/// It is closed when dropped, unless it was found clean.
pub(crate) struct Loan {
    /// `None` only while it is being dropped.
    object: Option<Object>,
    wire: Wire,
    is_clean: AtomicBool,
    threads: &'static Threads,
}

impl Loan {
    pub(crate) fn new(object: Object, threads: &'static Threads) -> Arc<Self> {
        let (wire, is_clean) = Default::default();
        Arc::new(Self { object: Some(object), wire, is_clean, threads })
    }

    /// Asks how the program has left it, and returns a hash of its settings. Work in a transaction
    /// of the program's would report success, and never be committed.
    pub(crate) async fn check(&self) -> Result<u64> {
        let (client, wire) = (self.client(), &self.wire);
        let (status, settings) =
            join(foreign::status(client, wire), foreign::settings(client, wire)).await;
        status?;
        if wire.is_idle() { settings } else { Err(LinkFault::LentInTransaction.into_error()) }
    }

    /// The same more quickly. `None` means that [`check`](Self::check) must decide.
    pub(crate) async fn check_with(&self, question: &StateQuery) -> Result<Option<u64>> {
        question.ask(self.client(), &self.wire).await
    }

    /// Takes it that no transaction is open, and that its settings have this hash.
    pub(crate) fn accept(&self, settings: u64) {
        self.wire.saw_status(Status::Idle);
        self.wire.saw_settings(settings);
    }

    pub(crate) fn mark_clean(&self) {
        self.is_clean.store(true, Ordering::Release);
    }
}

impl Link for Loan {
    fn client(&self) -> &Client {
        self.object.as_ref().expect("only the destructor takes it")
    }

    fn wire(&self) -> &Wire {
        &self.wire
    }

    fn cancel(self: Arc<Self>) {
        let threads = self.threads;
        threads.spawn(async move { cancel_until_idle(self.client(), None).await }).detach();
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        if !*self.is_clean.get_mut() {
            drop(self.object.take().map(Object::take));
        }
    }
}
