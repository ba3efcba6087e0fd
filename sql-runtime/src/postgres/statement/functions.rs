//! Finds the functions whose calls may change a setting.

use futures_util::future::join3;
use postgres_types::Type;
use tokio_postgres::Client;

/// Those that are volatile, not built in, and not written in C. The fixed numbers are `pg_catalog`'s
/// and those of the languages `internal` and `c`. The cast cuts a long name as the parser does.
const LOOKUP: &str = "SELECT name FROM pg_catalog.unnest($1) AS name WHERE EXISTS (\
    SELECT FROM pg_catalog.pg_proc WHERE proname = name::pg_catalog.name \
    AND provolatile = 'v' AND pronamespace <> 11 AND prolang NOT IN (12, 13))";

/// Those of `names` that some schema has such a function for. If the server will not say, all.
/// Everything is sent at the first poll.
pub(crate) async fn may_change_settings(
    client: &Client,
    names: &[String],
    in_transaction: bool,
) -> Vec<String> {
    if names.is_empty() {
        return Vec::new();
    }
    let in_transaction_run = async |sql| in_transaction && client.batch_execute(sql).await.is_ok();
    let (_, rows, _) = join3(
        in_transaction_run("SAVEPOINT sqltag_lookup"),
        client.query_typed(LOOKUP, &[(&names, Type::TEXT_ARRAY)]),
        in_transaction_run("ROLLBACK TO sqltag_lookup; RELEASE sqltag_lookup"),
    )
    .await;
    let found = rows.and_then(|rows| rows.iter().map(|row| row.try_get(0)).collect());
    found.unwrap_or_else(|_| names.to_vec())
}
