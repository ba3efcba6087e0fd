//! Cancel requests. The protocol has no answer to one, and it may arrive late.

use std::pin::pin;
use std::time::Duration;

use async_task::FallibleTask;
use futures_util::FutureExt;
use futures_util::future::select;
use tokio::sync::oneshot;
use tokio_postgres::{CancelToken, Client};

use crate::postgres::socket::route::{Route, send_cancel_by_driver};
use crate::task::{TICK, Threads, sleep, timeout};

/// How long to go on asking a server to cancel.
const CANCEL_FOR: Duration = Duration::from_secs(5);

/// How long a request that has been sent is given to arrive.
const ON_ITS_WAY: Duration = Duration::from_millis(200);

/// For a connection that is closed afterwards. `route` is `None` for a foreign one.
///
/// One request is not enough: it may overtake its statement, and more statements may be queued.
pub(super) async fn cancel_until_idle(client: &Client, route: Option<&Route>) {
    let cancel = async {
        let mut pause = Duration::from_millis(10);
        loop {
            send(&client.cancel_token(), route).await;
            sleep(pause).await;
            pause = (pause * 5).min(TICK);
        }
    };
    let _ = timeout(CANCEL_FOR, select(pin!(client.check_connection()), pin!(cancel))).await;
}

async fn send(token: &CancelToken, route: Option<&Route>) {
    let _ = match route {
        Some(route) => timeout(CANCEL_FOR / 2, route.send_cancel(token)).await,
        None => timeout(CANCEL_FOR / 2, send_cancel_by_driver(token)).await,
    };
}

/// The requests for a connection that the program goes on with. Dropping it stops them.
pub(super) struct Cancelling {
    go_on: Option<oneshot::Sender<()>>,
    sender: FallibleTask<()>,
}

impl Cancelling {
    pub(super) fn start(token: CancelToken, background: &'static Threads) -> Self {
        let (go_on, mut stopped) = oneshot::channel();
        let sender = background.spawn(async move {
            while (&mut stopped).now_or_never().is_none() {
                send(&token, None).await;
                sleep(ON_ITS_WAY).await;
            }
        });
        Self { go_on: Some(go_on), sender }
    }

    pub(super) fn stop(&mut self) {
        self.go_on = None;
    }

    /// Waits until no request can hit a later statement.
    pub(super) async fn outwait(mut self) {
        self.stop();
        self.sender.await;
    }
}
