//! A listener's connection. It lives in the background, and runs nothing after `LISTEN`.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::{Either, select};
use tokio::sync::mpsc;
use tokio_postgres::{AsyncMessage, Client, Connection, Notification};

use super::fault::PoolFault;
use crate::error::{Fault, Result};
use crate::observe::Started;
use crate::postgres::link::fault::connection_closed;
use crate::postgres::link::own::tell_notice;
use crate::postgres::link::send::command;
use crate::postgres::session::state::shared::{OpenSocket, Shared};
use crate::postgres::session::wait::caller::Caller;
use crate::postgres::socket::connect::Login;
use crate::postgres::socket::stream::Socket;
use crate::query::SqlQuery;
use crate::row::Rows;
use crate::task::{Threads, sleep, timeout};

/// Past this many unread notifications, the rest wait in the server's queue.
const BUFFERED: usize = 1024;

/// The keepalive interval: without a probe, a dead peer looks like a quiet one.
const PROBE_EVERY: Duration = Duration::from_secs(15);

/// The channel ends when the connection does, and dropping it closes the connection.
pub(super) type Notifications = mpsc::Receiver<Notification>;

struct Subscriber {
    shared: Arc<Shared>,
    subscription: SqlQuery,
    sender: mpsc::Sender<Notification>,
}

/// Connects after a pause, and returns once the server has subscribed.
pub(super) async fn subscribe(
    shared: &Arc<Shared>,
    subscription: &SqlQuery,
    pause: Duration,
) -> Result<Notifications> {
    let (sender, receiver) = mpsc::channel(BUFFERED);
    let (caller, answer) = Caller::new(shared.observers());
    let subscriber =
        Subscriber { shared: shared.clone(), subscription: subscription.clone(), sender };
    Threads::get()?.spawn(subscriber.run(shared.open_socket(), pause, caller)).detach();
    answer.await.map(|_| receiver)
}

impl Subscriber {
    /// Answers the caller, and goes on until the connection breaks or nobody listens.
    async fn run(self, socket: OpenSocket, pause: Duration, caller: Caller) {
        let login = async {
            sleep(pause).await;
            self.shared.log_in(&socket).await
        };
        let login = match socket.until_pool_closes(login).await.flatten() {
            Ok(login) => login,
            Err(error) => return caller.answer(Err(error)),
        };
        let origin = self.shared.origin_of(&login);
        let (Login { client, mut connection, .. }, id) = (login, origin.connection_id);

        caller.reporter().start(|| Started {
            query: self.subscription.clone(),
            origin,
            transaction_id: None,
            pool_wait: Duration::ZERO,
            at: Instant::now(),
        });
        // Nobody takes notifications yet, and the answer may come behind any number of them.
        let mut early = Vec::new();
        let read = socket.until_pool_closes(async {
            while let Some(note) = self.next(&mut connection, id).await {
                early.push(note);
            }
        });
        let result = match select(pin!(self.send_subscription(&client)), pin!(read)).await {
            Either::Left((result, _)) => result,
            Either::Right((ended, _)) => ended.and(Err(connection_closed())),
        };
        let is_subscribed = result.is_ok();
        caller.reporter().end(result.as_ref().map(|()| 0));
        caller.answer(result.map(|()| Rows::default()));
        let read = socket.until_pool_closes(async {
            for note in early {
                let _ = self.sender.send(note).await;
            }
            while let Some(note) = self.next(&mut connection, id).await {
                let _ = self.sender.send(note).await;
            }
        });
        if is_subscribed {
            select(pin!(read), select(pin!(self.sender.closed()), pin!(self.probe(&client)))).await;
        }
    }

    /// `None` when the connection ends.
    async fn next(
        &self,
        connection: &mut Connection<Socket, Socket>,
        id: u64,
    ) -> Option<Notification> {
        loop {
            match poll_fn(|cx| connection.poll_message(cx)).await?.ok()? {
                AsyncMessage::Notification(note) => return Some(note),
                AsyncMessage::Notice(notice) => tell_notice(self.shared.observers(), id, &notice),
                _ => {}
            }
        }
    }

    async fn send_subscription(&self, client: &Client) -> Result<()> {
        let limit = self.shared.config().server.connect_timeout;
        timeout(limit, command(client, self.subscription.text()))
            .await
            .unwrap_or_else(|_| Err(PoolFault::ListenUnanswered(limit).into_error()))
    }

    /// Returns when the server no longer answers.
    async fn probe(&self, client: &Client) {
        let limit = self.shared.config().server.connect_timeout;
        loop {
            sleep(PROBE_EVERY).await;
            let answer = timeout(limit, client.check_connection()).await;
            // While notifications are unread, the answer may be stuck behind them.
            if !matches!(answer, Ok(Ok(()))) && self.sender.capacity() == BUFFERED {
                return;
            }
        }
    }
}
