//! Carries the data of a COPY from the caller's source, which only the caller can poll, to the
//! connection's task.

use std::pin::pin;

use futures_util::future::{Either, select};
use futures_util::{Stream, StreamExt};
use tokio::sync::{mpsc, oneshot};

use super::fault::CopyFault;
use crate::error::{Error, Fault, Result};
use crate::postgres::session::wait::caller::Answer;

/// `Ok(None)` ends the data. If the channel closes before that, the caller has been dropped.
type Message<T> = Result<Option<T>>;

pub(super) fn feed<T>() -> (FeedSender<T>, FeedReceiver<T>) {
    let (sender, receiver) = mpsc::channel(1);
    let (start, started) = oneshot::channel();
    (FeedSender { sender, started }, FeedReceiver { receiver, start: Some(start) })
}

/// The caller's end.
pub(super) struct FeedSender<T> {
    sender: mpsc::Sender<Message<T>>,
    started: oneshot::Receiver<()>,
}

impl<T> FeedSender<T> {
    /// Passes `source` on until the answer comes, and returns its count. Nothing is taken from the
    /// source before there is a connection for it.
    pub(super) async fn run(
        self,
        source: impl Stream<Item = Result<T>>,
        answer: Answer,
    ) -> Result<u64> {
        let pass_on = async {
            self.started.await.ok()?;
            let mut source = pin!(source);
            loop {
                let room = self.sender.reserve().await.ok()?;
                let message = source.next().await.transpose();
                let is_last = !matches!(message, Ok(Some(_)));
                room.send(message);
                if is_last {
                    return Some(());
                }
            }
        };
        let result = match select(answer, pin!(pass_on)).await {
            Either::Left((result, _)) => result,
            Either::Right((_, answer)) => answer.await,
        };
        Ok(result?.affected())
    }
}

/// The connection's end.
pub(super) struct FeedReceiver<T> {
    receiver: mpsc::Receiver<Message<T>>,
    start: Option<oneshot::Sender<()>>,
}

impl<T> FeedReceiver<T> {
    pub(super) async fn next(&mut self) -> Message<T> {
        if let Some(start) = self.start.take() {
            let _ = start.send(());
        }
        self.receiver.recv().await.unwrap_or_else(|| Err(dropped()))
    }
}

pub(super) fn dropped() -> Error {
    CopyFault::Dropped.into_error()
}
