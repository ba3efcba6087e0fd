//! `adopt`: takes over the history of knex, sqlx, diesel or golang-migrate.

use std::time::SystemTime;

use crate::client::{Client, ClientExt};
use crate::error::Result;
use crate::migrate::history::table::History;
use crate::migrate::report::wording::refusal;
use crate::{SqlQuery, fragment, sql};

/// A name, a batch, a time, and whether it finished.
type Foreign = (String, u32, Option<SystemTime>, bool);

/// golang-migrate keeps only the newest version.
pub(crate) const GOLANG: &str = "schema_migrations";

/// The first other tool's table that has rows.
pub(crate) async fn foreign(db: &dyn Client) -> Result<Option<(&'static str, Vec<Foreign>)>> {
    // sqlx and diesel undo one step at a time, so each of theirs is a batch.
    let readers: [(&str, SqlQuery, SqlQuery); 3] = [
        ("knex_migrations", sql!("name, coalesce(batch, 1), migration_time, true"), sql!("id")),
        (
            "_sqlx_migrations",
            sql!(
                "version || '_' || replace(description, ' ', '_'), rank() OVER (ORDER BY version), installed_on, success"
            ),
            sql!("version"),
        ),
        (
            "__diesel_schema_migrations",
            sql!(r#"version, rank() OVER (ORDER BY version COLLATE "C"), run_on, true"#),
            sql!(r#"version COLLATE "C""#),
        ),
    ];
    for (table, columns, order) in readers {
        if db.fetch_scalar(sql!("SELECT pg_catalog.to_regclass({table}::text) IS NOT NULL")).await?
        {
            let rows = db
                .fetch_all(sql!(
                    "SELECT {..columns} FROM {..fragment::ident(table)} ORDER BY {..order}"
                ))
                .await?;
            if !rows.is_empty() {
                return Ok(Some((table, rows)));
            }
        }
    }
    // Other tools have a table of this name too.
    let is_golang = sql!(
        "SELECT FROM pg_catalog.pg_attribute WHERE attrelid = pg_catalog.to_regclass({GOLANG}::text) AND attname = 'dirty'"
    );
    if !db.exists(is_golang).await? {
        return Ok(None);
    }
    let newest = db.fetch_optional(sql!(
        "SELECT version::text, 1, NULL, NOT dirty FROM schema_migrations WHERE version >= 0"
    ));
    Ok(newest.await?.map(|newest| (GOLANG, vec![newest])))
}

/// Fails where our history is unwritten and another tool's is not.
pub(crate) async fn refuse_foreign(db: &dyn Client, history: &History) -> Result<()> {
    if !history.records.is_empty() {
        return Ok(());
    }
    foreign(db).await?.map_or(Ok(()), |(table, _)| {
        Err(refusal(format!("`{table}` holds another tool's history: run `adopt` to take it over, so that nothing runs twice")))
    })
}
