//! Async closures as listeners.

use futures_util::future::BoxFuture;

use crate::client::Client;
use crate::error::Result;

/// An async closure that takes an event and a client, and whose future is `Send`. Every such closure
/// has this trait, which is how stable Rust can say that.
pub trait AsyncListener<'a, E: 'a>: FnOnce(&'a mut E, &'a dyn Client) -> Self::Future {
    /// What a call returns.
    type Future: Future<Output = Result<()>> + Send + 'a;
}

impl<'a, E: 'a, L, F> AsyncListener<'a, E> for L
where
    L: FnOnce(&'a mut E, &'a dyn Client) -> F,
    F: Future<Output = Result<()>> + Send + 'a,
{
    type Future = F;
}

pub(super) type Boxed<E> =
    dyn for<'a> Fn(&'a mut E, &'a dyn Client) -> BoxFuture<'a, Result<()>> + Send + Sync;

/// Clones the closure for each call: a future that borrows from its closure has a type that cannot
/// be named.
pub(super) fn boxed<E: 'static, L>(listener: L) -> Box<Boxed<E>>
where
    L: for<'a> AsyncListener<'a, E> + Clone + Send + Sync + 'static,
{
    Box::new(move |event, db| Box::pin(listener.clone()(event, db)))
}
