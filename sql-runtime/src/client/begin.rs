//! Begins a transaction on any client, including a borrowed one under any wrappers.
//!
//! A borrowed connection works only while its `Serving` is polled, and `Client::begin` cannot return
//! that. So the caller that will poll it offers a session, for the length of its call of `begin`.
//! The call passes through every wrapper as on any other client, and `Borrowed` takes up the offer.

use std::cell::Cell;
use std::pin::pin;
use std::ptr;

use futures_util::future::{Either, select};
use tokio::sync::oneshot;

use super::interface::{BorrowedConnection, Client, Transaction};
use super::options::TransactionOptions;
use super::serving::Serving;
use crate::error::Result;

/// Where the session is to be sent.
type Request = oneshot::Sender<Result<Box<dyn Client>>>;

struct Offer {
    /// The address of the client that it is for. A wrapper may hold several.
    connection: usize,
    requests: Cell<Option<oneshot::Sender<Request>>>,
}

tokio::task_local! {
    static OFFER: Offer;
}

fn address(connection: &dyn BorrowedConnection) -> usize {
    ptr::from_ref(connection).addr()
}

/// The transaction makes progress only while the caller polls the `Serving`.
pub(super) async fn begin<C: Client + ?Sized>(
    db: &C,
    options: TransactionOptions,
) -> Result<(Transaction, Serving<'_>)> {
    match db.capabilities().borrowed {
        Some(connection) => Box::pin(begin_borrowed(connection, db.begin(options))).await,
        None => Ok((db.begin(options).await?, Serving::default())),
    }
}

async fn begin_borrowed(
    connection: &dyn BorrowedConnection,
    begin: impl Future<Output = Result<Transaction>>,
) -> Result<(Transaction, Serving<'_>)> {
    let (requests, request) = oneshot::channel();
    let offer = Offer { connection: address(connection), requests: Cell::new(Some(requests)) };
    let begin = pin!(OFFER.scope(offer, begin));
    let (mut serving, begin) = match select(begin, pin!(serve(connection, request))).await {
        Either::Left((begun, _)) => return Ok((begun?, Serving::default())),
        Either::Right(served) => served,
    };
    match serving.during(begin).await {
        Ok(tx) => Ok((tx, serving)),
        Err(error) => serving.until(async { Err(error) }).await,
    }
}

/// Starts a session once it is asked for.
async fn serve(
    connection: &dyn BorrowedConnection,
    request: oneshot::Receiver<Request>,
) -> Serving<'_> {
    let Ok(reply) = request.await else { return Serving::default() };
    let (session, serving) = match connection.start_session().await {
        Ok((session, serving)) => (Ok(session), serving),
        Err(error) => (Err(error), Serving::default()),
    };
    // This fails only if a wrapper has given up its `begin`.
    let _ = reply.send(session);
    serving
}

/// The session to begin on. `None` if the caller is not [`begin`], so that nobody would serve it.
pub(crate) async fn offered_session(
    connection: &dyn BorrowedConnection,
) -> Option<Result<Box<dyn Client>>> {
    let take = |offer: &Offer| {
        if offer.connection == address(connection) { offer.requests.take() } else { None }
    };
    let requests = OFFER.try_with(take).ok()??;
    let (reply, session) = oneshot::channel();
    requests.send(reply).ok()?;
    session.await.ok()
}
