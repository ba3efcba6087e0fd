//! `LISTEN`, on a connection that is opened again when it breaks.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::stream::{self, BoxStream, Stream, StreamExt};

use super::fault::PoolFault;
use super::listen_connection::{Notifications, subscribe};
use crate::error::{ErrorKind, Result};
use crate::postgres::session::state::shared::Shared;
use crate::query::{Builder, SqlQuery};

/// The notifications of [`Pool::listen`](crate::Pool::listen). It ends when the pool is closed.
///
/// While the server is unreachable it keeps trying. An error, such as a changed password, is
/// handed out, and the next call tries again.
///
/// ```
/// # use sqltag::prelude::*;
/// use sqltag::ListenEvent;
///
/// # #[tokio::main] async fn main() -> sqltag::Result<()> {
/// # let test = sqltag::testing::TestDb::new().await?;
/// # let pool = test.pool();
/// let mut listener = pool.listen(["jobs"]).await?;
/// pool.execute(sql!("SELECT pg_notify('jobs', {})", "42")).await?;
/// match listener.next().await.transpose()? {
///     Some(ListenEvent::Notification(note)) => assert_eq!(note.payload(), "42"),
///     other => panic!("{other:?}"),
/// }
/// # Ok(()) }
/// ```
#[must_use = "a listener does nothing until it is read"]
pub struct Listener(BoxStream<'static, Result<ListenEvent>>);

/// What a [`Listener`] hands out.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum ListenEvent {
    /// A notification on one of the channels.
    Notification(Notification),
    /// The connection broke, and the listener has subscribed again. Whatever was sent in between
    /// is lost, so read the state that it stood for.
    Gap,
}

/// The message of one `NOTIFY`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Notification {
    channel: String,
    payload: String,
    process_id: i32,
}

impl Notification {
    /// The channel that it was sent on.
    pub fn channel(&self) -> &str {
        &self.channel
    }

    /// Its text, which may be empty.
    pub fn payload(&self) -> &str {
        &self.payload
    }

    /// The server process that sent it.
    pub fn process_id(&self) -> i32 {
        self.process_id
    }
}

impl Listener {
    /// The next event, or `None` once the pool is closed. Dropping this future loses nothing.
    pub async fn next(&mut self) -> Option<Result<ListenEvent>> {
        self.0.next().await
    }

    pub(crate) fn subscription(channels: impl IntoIterator<Item: AsRef<str>>) -> Result<SqlQuery> {
        let mut channels = channels.into_iter().peekable();
        Builder::new("")
            .fail_if(channels.peek().is_none(), PoolFault::NoChannels)
            .each("; ", channels, |out, channel| out.sql("LISTEN ").ident(channel.as_ref()))
            .finish_at(None)
    }

    pub(crate) async fn start(shared: Arc<Shared>, subscription: SqlQuery) -> Result<Self> {
        let notifications = Some(subscribe(&shared, &subscription, Duration::ZERO).await?);
        let state = State { shared, subscription, notifications, failures: 0 };
        let events =
            stream::unfold(state, |mut state| async move { Some((state.next().await?, state)) });
        Ok(Self(events.fuse().boxed()))
    }
}

struct State {
    shared: Arc<Shared>,
    subscription: SqlQuery,
    /// `None` while there is no connection.
    notifications: Option<Notifications>,
    failures: u32,
}

impl State {
    async fn next(&mut self) -> Option<Result<ListenEvent>> {
        if let Some(notifications) = &mut self.notifications
            && let Some(note) = notifications.recv().await
        {
            return Some(Ok(ListenEvent::Notification(Notification {
                channel: note.channel().into(),
                payload: note.payload().into(),
                process_id: note.process_id(),
            })));
        }
        self.notifications = None;
        loop {
            let longest = 50_u64 << self.failures.min(6);
            let pause = Duration::from_millis(fastrand::u64(longest / 2..=longest));
            let error = match subscribe(&self.shared, &self.subscription, pause).await {
                Ok(notifications) => {
                    self.notifications = Some(notifications);
                    self.failures = 0;
                    return Some(Ok(ListenEvent::Gap));
                }
                Err(error) => error,
            };
            self.failures = self.failures.saturating_add(1);
            match error.kind() {
                ErrorKind::Closed => return None,
                _ if error.is_unavailable() => {
                    tracing::warn!(target: "sqltag", %error, "a listener cannot reconnect yet");
                }
                _ => return Some(Err(error)),
            }
        }
    }
}

impl Stream for Listener {
    type Item = Result<ListenEvent>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.poll_next_unpin(cx)
    }
}

impl fmt::Debug for Listener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Listener").finish_non_exhaustive()
    }
}
