//! Keeps a request that may fail from aborting the transaction that it is in.

use futures_util::future::join3;
use tokio_postgres::{Client, Error};

/// Sends `request` between a savepoint and its undoing, if `is_needed`. All is sent at the first
/// poll, so on a borrowed connection nothing comes in between, and nothing is left open.
pub(super) async fn in_savepoint<T>(
    client: &Client,
    is_needed: bool,
    request: impl Future<Output = Result<T, Error>>,
) -> Result<T, Error> {
    if !is_needed {
        return request.await;
    }
    let (before, reply, after) = join3(
        client.batch_execute("SAVEPOINT sqltag_prepare"),
        request,
        client.batch_execute("ROLLBACK TO sqltag_prepare; RELEASE sqltag_prepare"),
    )
    .await;
    before.and(after).and(reply)
}
