//! The settings that a database gives its sessions, which a copy or a dump of it lacks.

use crate::client::{Client, ClientExt};
use crate::error::Result;
use crate::fragment::{ident, literal};
use crate::postgres::Pool;
use crate::{Config, SqlQuery, sql};

/// These are stored as lists of quoted names, which the server would take for one name if they were
/// given as a string. So their values go through the session.
const LISTS: [&str; 4] =
    ["search_path", "temp_tablespaces", "local_preload_libraries", "session_preload_libraries"];

/// Statements that give the settings of this database to the one that they run in.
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
        let (first, value) = if LISTS.contains(&name) {
            let set =
                sql!("PERFORM pg_catalog.set_config({..literal(name)}, {..literal(value)}, true);");
            (format!("    {}\n", set.text()), "FROM CURRENT".into())
        } else {
            (String::new(), format!("= {}", literal(value).text()))
        };
        let end = literal(format!(" SET {} {value}", ident(name).text()));
        let alter = sql!(
            "{..literal(start)} || pg_catalog.quote_ident(pg_catalog.current_database()) || {..end}"
        );
        let body = format!("BEGIN\n{first}    EXECUTE {};\nEND", alter.text());
        let mut tags = (0..).map(|count| format!("$set{}$", "_".repeat(count)));
        let tag = tags.find(|tag| !body.contains(tag)).unwrap_or_default();
        format!("DO {tag} {body} {tag}")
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
