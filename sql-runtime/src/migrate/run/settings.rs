//! The settings that a database gives its sessions, which a copy or a dump of it lacks.

use crate::client::{Client, ClientExt};
use crate::error::Result;
use crate::fragment::{ident, literal};
use crate::postgres::Pool;
use crate::{Config, SqlQuery, sql};

/// Statements that give the settings of this database to the one that they run in.
///
/// Each value goes through the session, since the stored text of a list is no valid SQL for it.
pub async fn database_settings(db: &dyn Client, database: &str) -> Result<Vec<String>> {
    let settings: Vec<(Option<String>, String)> = db
        .fetch_all(sql!(
            r#"SELECT nullif(setrole, 0)::regrole::text COLLATE "C", it COLLATE "C"
               FROM pg_catalog.pg_db_role_setting, unnest(setconfig) AS it
               WHERE setdatabase = (SELECT oid FROM pg_catalog.pg_database WHERE datname = {database}::text::name)
               ORDER BY 1, 2"#
        ))
        .await?;
    let statement = |(role, setting): (Option<String>, String)| {
        let (name, value) = setting.split_once('=').unwrap_or((&setting, ""));
        let start =
            role.map_or("ALTER DATABASE ".into(), |role| format!("ALTER ROLE {role} IN DATABASE "));
        let end = format!(" SET {} FROM CURRENT", ident(name).text());
        let body = sql!(
            "BEGIN\n    PERFORM pg_catalog.set_config({..literal(name)}, {..literal(value)}, true);\n    \
             EXECUTE {..literal(start)} || pg_catalog.quote_ident(pg_catalog.current_database()) || {..literal(end)};\nEND"
        );
        let mut tags = (0..).map(|count| format!("$set{}$", "_".repeat(count)));
        let tag = tags.find(|tag| !body.text().contains(tag)).unwrap_or_default();
        format!("DO {tag} {} {tag}", body.text())
    };
    Ok(settings.into_iter().map(statement).collect())
}

/// Gives the database of `copy` the settings of the one that it was copied from.
pub(crate) async fn copy_settings(original: &str, copy: Config) -> Result<()> {
    let pool = Pool::new(copy.min_connections(0).max_connections(1));
    let copied = async {
        for statement in database_settings(&pool, original).await? {
            pool.execute(SqlQuery::dangerous_raw(statement)).await?;
        }
        Ok(())
    };
    let copied = copied.await;
    pool.close().await;
    copied
}
