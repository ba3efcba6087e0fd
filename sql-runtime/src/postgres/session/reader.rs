//! Polls the driver's `Connection`, and takes what no statement has asked for.

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use futures_util::FutureExt;
use futures_util::future::{AbortHandle, BoxFuture, abortable};
use tokio_postgres::error::DbError;
use tokio_postgres::{AsyncMessage, Connection};

use super::shared::OpenSocket;
use crate::observe::{Notice, Observers};
use crate::postgres::socket::stream::Socket;

/// A handle on the future that reads a connection.
#[derive(Clone)]
pub(super) struct Reader {
    abort: AbortHandle,
    saw_unconfirmed_commit: Arc<AtomicBool>,
}

impl Reader {
    pub(super) fn new(
        mut connection: Connection<Socket, Socket>,
        connection_id: u64,
        observers: Arc<Observers>,
        socket: OpenSocket,
    ) -> (Self, BoxFuture<'static, ()>) {
        let saw_unconfirmed_commit = Arc::new(AtomicBool::new(false));
        let unconfirmed = saw_unconfirmed_commit.clone();
        let (read, abort) = abortable(async move {
            let _socket = socket;
            while let Some(message) = next_message(&mut connection).await {
                if let AsyncMessage::Notice(notice) = message {
                    if notice.routine() == Some("SyncRepWaitForLSN") {
                        unconfirmed.store(true, Ordering::Release);
                    }
                    tell_notice(&observers, connection_id, &notice);
                }
            }
        });
        (Self { abort, saw_unconfirmed_commit }, read.map(drop).boxed())
    }

    /// A cancel ends the wait for a synchronous standby with only a warning, and then success.
    #[inline]
    pub(super) fn saw_unconfirmed_commit(&self) -> bool {
        self.saw_unconfirmed_commit.load(Ordering::Acquire)
    }

    /// Closes the socket. Every request that is under way fails.
    pub(super) fn stop(&self) {
        self.abort.abort();
    }
}

/// `None` once the connection has ended.
pub(crate) async fn next_message(
    connection: &mut Connection<Socket, Socket>,
) -> Option<AsyncMessage> {
    poll_fn(|cx| connection.poll_message(cx)).await?.ok()
}

pub(crate) fn tell_notice(observers: &Observers, connection_id: u64, notice: &DbError) {
    let severity = notice.parsed_severity().map(|severity| severity.to_string());
    let notice = Notice {
        connection_id,
        severity: severity.unwrap_or_else(|| notice.severity().into()),
        code: notice.code().code().into(),
        message: notice.message().into(),
    };
    observers.tell(|observer| observer.notice(&notice));
}
