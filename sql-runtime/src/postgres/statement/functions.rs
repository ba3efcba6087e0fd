//! Finds the functions whose calls may change a setting, or make a temporary table.

use std::collections::HashMap;

use postgres_types::{ToSql, Type};
use sqltag_syntax::Changes;
use tokio_postgres::Client;

use super::savepoint::in_savepoint;

/// Finds the functions that are volatile, not built in, and not written in C. The OIDs are those of
/// `pg_catalog` and of the languages `internal` and `c`. The cast truncates a long name as the
/// parser does.
const LOOKUP: &str = "SELECT name, pg_catalog.bool_or(prosrc ~* $2) \
    FROM pg_catalog.unnest($1) AS name JOIN pg_catalog.pg_proc ON proname = name::pg_catalog.name \
    WHERE provolatile = 'v' AND pronamespace <> 11 AND prolang NOT IN (12, 13) GROUP BY name";

const MAKES_TEMPORARY: &str = r"(create|replace|into|local|global)\s+temp(orary)?\s|pg_temp\.";

/// The functions that may change a setting, and whether each one's source makes a temporary table.
#[derive(Default)]
pub(crate) struct Functions(HashMap<String, bool>);

impl Functions {
    /// Looks in every schema. If the lookup fails, assumes that all of `names` may change a
    /// setting. Everything is sent at the first poll.
    pub(crate) async fn look_up(client: &Client, names: &[String], in_transaction: bool) -> Self {
        if names.is_empty() {
            return Self::default();
        }
        let values: [(&(dyn ToSql + Sync), _); 2] =
            [(&names, Type::TEXT_ARRAY), (&MAKES_TEMPORARY, Type::TEXT)];
        let rows = in_savepoint(client, in_transaction, client.query_typed(LOOKUP, &values)).await;
        let found = rows.and_then(|rows| {
            rows.iter().map(|row| Ok((row.try_get(0)?, row.try_get(1)?))).collect()
        });
        Self(found.unwrap_or_else(|_| names.iter().map(|name| (name.clone(), false)).collect()))
    }

    /// What calls of these may change.
    pub(crate) fn changes(&self, names: &[String]) -> Changes {
        let found = names.iter().filter_map(|name| self.0.get(name));
        let changes = found.map(|&temporary| Changes { settings: true, temporary, schema: false });
        changes.fold(Changes::default(), Changes::and)
    }
}
