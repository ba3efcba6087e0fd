//! Begins a transaction on any client, including a borrowed one under any wrappers.
//!
//! A borrowed connection works only while its `Serving` is polled, and `Client::begin` cannot return
//! that. So the caller that will poll it offers a session, for the length of its call of `begin`.
//! The call passes through every wrapper as on any other client, and `Borrowed` takes up the offer.

use std::pin::pin;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::{Either, Shared, select};
use tokio::sync::{Notify, oneshot};

use super::interface::{BorrowedConnection, Client, Transaction};
use super::options::TransactionOptions;
use super::serving::Serving;
use crate::error::Result;

#[derive(Clone)]
struct Offer {
    /// The `id` of the connection that it is for. A wrapper may hold several.
    connection: usize,
    /// The session starts only once it is wanted, since a `Hooked` may first wait for its turn.
    wanted: Arc<Notify>,
    session: Shared<oneshot::Receiver<Result<Arc<dyn Client>>>>,
}

tokio::task_local! {
    static OFFER: Offer;
}

/// Begins for a closure, so `BEGIN` may wait for its first statement. The transaction makes progress
/// only while the caller polls the `Serving`.
pub(super) async fn begin<C: Client + ?Sized>(
    db: &C,
    mut options: TransactionOptions,
) -> Result<(Transaction, Serving<'_>)> {
    options.may_defer = true;
    match db.capabilities().borrowed {
        Some(connection) => Box::pin(begin_borrowed(connection, db.begin(options))).await,
        None => Ok((db.begin(options).await?, Serving::default())),
    }
}

async fn begin_borrowed(
    connection: &dyn BorrowedConnection,
    begin: impl Future<Output = Result<Transaction>>,
) -> Result<(Transaction, Serving<'_>)> {
    let (wanted, (sender, receiver)) = (Arc::new(Notify::new()), oneshot::channel());
    let offer =
        Offer { connection: connection.id(), wanted: wanted.clone(), session: receiver.shared() };
    let start = pin!(async {
        wanted.notified().await;
        let (session, serving) = match connection.start_session().await {
            Ok((session, serving)) => (Ok(session), serving),
            Err(error) => (Err(error), Serving::default()),
        };
        // The offer holds the receiver, so this cannot fail.
        let _ = sender.send(session);
        serving
    });
    let begin = pin!(OFFER.scope(offer, begin));
    let (mut serving, begin) = match select(begin, start).await {
        Either::Left((begun, _)) => return Ok((begun?, Serving::default())),
        Either::Right(started) => started,
    };
    match serving.during(begin).await {
        Ok(tx) => Ok((tx, serving)),
        Err(error) => serving.until(async { Err(error) }).await,
    }
}

/// The session to begin on. `None` if the caller is not [`begin`], so that nobody would serve it.
pub(crate) async fn offered_session(
    connection: &dyn BorrowedConnection,
) -> Option<Result<Arc<dyn Client>>> {
    let offer = OFFER.try_get().ok().filter(|offer| offer.connection == connection.id())?;
    offer.wanted.notify_one();
    offer.session.await.ok()
}
