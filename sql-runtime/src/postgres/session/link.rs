//! The driver's client that a session runs on, by whose it is.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use deadpool_postgres::Object;
use tokio_postgres::Client;

/// Only of our own do we read the socket. The others are *foreign*.
#[derive(Clone)]
pub(crate) enum Link<'c> {
    Own(Arc<Client>),
    Lent(Arc<Loan>),
    /// The program may use it at the same time, and goes on with it afterwards.
    Borrowed(&'c Client),
}

impl Deref for Link<'_> {
    type Target = Client;

    #[inline]
    fn deref(&self) -> &Client {
        match self {
            Self::Own(client) => client,
            Self::Lent(loan) => loan,
            Self::Borrowed(client) => client,
        }
    }
}

/// A connection of the program's pool. It is closed when dropped, unless it was found clean.
pub(crate) struct Loan {
    /// `None` only while it is being dropped.
    object: Option<Object>,
    is_clean: AtomicBool,
}

impl Loan {
    pub(crate) fn new(object: Object) -> Arc<Self> {
        Arc::new(Self { object: Some(object), is_clean: AtomicBool::new(false) })
    }

    pub(crate) fn mark_clean(&self) {
        self.is_clean.store(true, Ordering::Release);
    }
}

impl Deref for Loan {
    type Target = Client;

    fn deref(&self) -> &Client {
        self.object.as_ref().expect("only the destructor takes it")
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        if !*self.is_clean.get_mut() {
            drop(self.object.take().map(Object::take));
        }
    }
}
