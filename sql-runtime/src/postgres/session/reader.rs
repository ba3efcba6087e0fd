//! Polls the driver's `Connection`, and takes what no statement has asked for.

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Poll, ready};

use tokio_postgres::error::DbError;
use tokio_postgres::{AsyncMessage, Connection};

use crate::observe::{Notice, Observers};
use crate::postgres::socket::stream::Socket;
use crate::task::Task;

pub(super) struct Reader {
    task: Arc<Task>,
    must_stop: AtomicBool,
    saw_unconfirmed_commit: AtomicBool,
}

impl Reader {
    pub(super) fn new(task: Arc<Task>) -> Arc<Self> {
        Arc::new(Self { task, must_stop: false.into(), saw_unconfirmed_commit: false.into() })
    }

    /// Goes on until the connection ends, or is stopped.
    pub(super) fn read(
        &self,
        mut connection: Connection<Socket, Socket>,
        connection_id: u64,
        observers: &Observers,
    ) -> impl Future<Output = ()> {
        poll_fn(move |cx| {
            while !self.must_stop.load(Ordering::Acquire) {
                match ready!(connection.poll_message(cx)) {
                    Some(Ok(AsyncMessage::Notice(notice))) => {
                        if notice.routine() == Some("SyncRepWaitForLSN") {
                            self.saw_unconfirmed_commit.store(true, Ordering::Release);
                        }
                        tell_notice(observers, connection_id, &notice);
                        // Observers may be slow, and the worker has a limit to watch.
                        cx.waker().wake_by_ref();
                        return Poll::Pending;
                    }
                    Some(Ok(_)) => {}
                    Some(Err(_)) | None => break,
                }
            }
            Poll::Ready(())
        })
    }

    /// A cancel ends the wait for a synchronous standby with only a warning, and then success.
    #[inline]
    pub(super) fn saw_unconfirmed_commit(&self) -> bool {
        self.saw_unconfirmed_commit.load(Ordering::Acquire)
    }

    /// Closes the socket. Every request that is under way fails.
    pub(super) fn stop(&self) {
        self.must_stop.store(true, Ordering::Release);
        self.task.wake_reader();
    }
}

pub(crate) fn tell_notice(observers: &Observers, connection_id: u64, notice: &DbError) {
    let severity = notice.parsed_severity().map(|severity| severity.to_string());
    let notice = Notice {
        connection_id,
        severity: severity.unwrap_or_else(|| notice.severity().into()),
        code: notice.code().code().into(),
        message: notice.message().into(),
        detail: notice.detail().map(Into::into),
    };
    observers.tell(|observer| observer.notice(&notice));
}
