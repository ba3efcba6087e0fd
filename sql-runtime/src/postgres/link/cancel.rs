//! Cancel requests. The protocol has no answer to one, and it may arrive late.

use std::pin::pin;
use std::time::Duration;

use futures_util::future::select;
use tokio_postgres::{CancelToken, Client};

use crate::postgres::socket::route::{Route, send_cancel_by_driver};
use crate::task::{TICK, sleep, timeout};

/// How long to go on asking a server to cancel.
const CANCEL_FOR: Duration = Duration::from_secs(5);

/// For a connection that is closed afterwards. `route` is `None` for a foreign one.
///
/// One request is not enough: it may overtake its statement, and more statements may be queued.
pub(crate) async fn cancel_until_idle(client: &Client, route: Option<&Route>) {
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

pub(super) async fn send(token: &CancelToken, route: Option<&Route>) {
    let _ = match route {
        Some(route) => timeout(CANCEL_FOR / 2, route.send_cancel(token)).await,
        None => timeout(CANCEL_FOR / 2, send_cancel_by_driver(token)).await,
    };
}
