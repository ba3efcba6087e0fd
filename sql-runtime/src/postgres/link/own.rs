//! A connection that we have opened, and whose socket we read.

use std::future::poll_fn;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, OnceLock};
use std::task::{Poll, ready};
use std::time::Duration;

use async_trait::async_trait;
use tokio_postgres::error::DbError;
use tokio_postgres::{AsyncMessage, Client};

use super::cancel::cancel_until_idle;
use super::fault::{LinkFault, connection_closed};
use super::foreign::{hash_of, show};
use super::interface::Link;
use super::send::{script, send_and_forget, shown};
use crate::error::{Error, Fault, Result};
use crate::observe::{Notice, Observers};
use crate::postgres::socket::connect::Login;
use crate::postgres::socket::failure::translate;
use crate::postgres::socket::route::Route;
use crate::postgres::socket::wire::{UNREPORTED, Wire};
use crate::task::Task;

/// How long a goodbye to the server may take.
const GOODBYE: Duration = Duration::from_secs(1);

/// The server tells of a commit that no standby has confirmed only by a warning.
pub(crate) const HEAR_WARNINGS: &str = "SELECT pg_catalog.set_config('client_min_messages', 'warning', false) \
    WHERE pg_catalog.current_setting('client_min_messages') = 'error'";

pub(crate) struct OwnLink {
    client: Arc<Client>,
    wire: Arc<Wire>,
    route: Route,
    task: Arc<Task>,
    /// What the server said as it ended the session, if no statement was there to take it.
    last_words: Arc<OnceLock<Error>>,
    /// Tells the reader to close the socket.
    must_stop: Arc<AtomicBool>,
}

impl OwnLink {
    /// Also returns the reader for `task`, which moves bytes until the connection ends.
    pub(crate) fn new(
        Login { client, mut connection, route, wire }: Login,
        task: Arc<Task>,
        connection_id: u64,
        observers: Arc<Observers>,
    ) -> (Self, impl Future<Output = ()>) {
        send_and_forget(&client, HEAR_WARNINGS);
        let (last_words, must_stop) = Default::default();
        let link = Self { client, wire: wire.clone(), route, task, last_words, must_stop };
        let (last_words, must_stop) = (link.last_words.clone(), link.must_stop.clone());
        let reader = poll_fn(move |cx| {
            if must_stop.load(Ordering::Acquire) {
                return Poll::Ready(());
            }
            match ready!(connection.poll_message(cx)) {
                Some(Ok(AsyncMessage::Notice(notice))) => {
                    if notice.routine() == Some("SyncRepWaitForLSN") {
                        wire.saw_unconfirmed_commit();
                    }
                    tell_notice(&observers, connection_id, &notice);
                }
                Some(Ok(_)) => {}
                Some(Err(error)) if error.code().is_some() => {
                    let _ = last_words.set(translate(&error).with_outcome_unknown(false));
                    return Poll::Ready(());
                }
                Some(Err(_)) | None => return Poll::Ready(()),
            }
            // One message at a time: observers may be slow, and the worker has a limit to watch.
            cx.waker().wake_by_ref();
            Poll::Pending
        });
        (link, reader)
    }
}

#[async_trait]
impl Link for OwnLink {
    fn client(&self) -> &Client {
        &self.client
    }

    fn wire(&self) -> &Wire {
        &self.wire
    }

    fn cancel(self: Arc<Self>) {
        let threads = self.task.threads();
        let cancel = async move {
            cancel_until_idle(&self.client, Some(&self.route)).await;
            self.close();
        };
        threads.spawn(cancel).detach();
    }

    fn why_closed(&self) -> Error {
        self.last_words.get().cloned().unwrap_or_else(connection_closed)
    }

    fn close(&self) {
        stop(&self.must_stop, &self.task);
    }

    fn hears_warnings(&self) -> bool {
        true
    }

    fn sends_preambles(&self) -> bool {
        true
    }

    fn for_reset(&self) -> Option<Arc<Client>> {
        Some(self.client.clone())
    }

    /// The driver returns at an error, and the status comes behind that.
    async fn update_status(&self) -> Result<()> {
        poll_fn(|cx| {
            self.wire.wake_at_error(cx.waker());
            let is_known = self.wire.ready_since_error() || self.client.is_closed();
            if is_known { Poll::Ready(Ok(())) } else { Poll::Pending }
        })
        .await
    }

    async fn settings(&self) -> Result<u64> {
        static SHOW: LazyLock<String> =
            LazyLock::new(|| show(["search_path"].into_iter().chain(UNREPORTED)));
        let settings = shown(&self.client, &SHOW).await?;
        if settings.last().is_some_and(|level| level == "error") {
            // If it outlasts the transaction, it is seen again at the end of that.
            let scope = if self.wire.is_idle() { "SESSION" } else { "LOCAL" };
            send_and_forget(&self.client, &format!("SET {scope} client_min_messages = warning"));
        }
        Ok(hash_of(&settings))
    }

    async fn commit(&self) -> Result<()> {
        let failed_before = self.wire.failed_transactions();
        script(&self.client, "COMMIT", 1).await?;
        if self.wire.failed_transactions() != failed_before {
            return Err(LinkFault::RolledBackByServer.into_error());
        }
        Ok(())
    }
}

/// The driver says goodbye once its `Client` is gone, which a server that stalls must not hold up.
impl Drop for OwnLink {
    fn drop(&mut self) {
        let (must_stop, task) = (self.must_stop.clone(), self.task.clone());
        self.task.threads().after(GOODBYE, move || stop(&must_stop, &task));
    }
}

fn stop(must_stop: &AtomicBool, task: &Task) {
    must_stop.store(true, Ordering::Release);
    task.wake_reader();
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
