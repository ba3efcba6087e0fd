//! The settings and the rights of a database, which a copy or a dump of it lacks.

use crate::client::{Client, ClientExt};
use crate::error::Result;
use crate::fragment::{ident, literal};
use crate::postgres::Pool;
use crate::{Config, SqlQuery, sql};

/// These are stored as lists of quoted names, which the server would take for one name if they were
/// given as a string. So their values go through the session.
const LISTS: [&str; 4] =
    ["search_path", "temp_tablespaces", "local_preload_libraries", "session_preload_libraries"];

/// Statements that give the settings and the rights of this database to the one that they run in.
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
        on_this_database(&first, &start, &format!(" SET {} {value}", ident(name).text()))
    };
    let mut statements: Vec<_> = settings.into_iter().map(statement).collect();
    statements.extend(rights(db, database).await?);
    Ok(statements)
}

async fn rights(db: &dyn Client, database: &str) -> Result<Vec<String>> {
    let granted: Option<Vec<String>> = db
        .fetch_scalar(sql!(
            r#"SELECT CASE WHEN datacl IS NOT NULL THEN ARRAY(
                   SELECT concat(privilege_type, ' TO ', coalesce(nullif(grantee, 0)::regrole::text, 'PUBLIC'),
                                 CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END) COLLATE "C"
                   FROM pg_catalog.aclexplode(datacl) WHERE grantee <> datdba ORDER BY 1) END
               FROM pg_catalog.pg_database WHERE datname = {database}::text::name"#
        ))
        .await?;
    let Some(granted) = granted else { return Ok(Vec::new()) };
    let grants = granted.iter().filter_map(|grant| grant.split_once(' '));
    let grants = grants.map(|(right, to)| {
        on_this_database("", &format!("GRANT {right} ON DATABASE "), &format!(" {to}"))
    });
    Ok([on_this_database("", "REVOKE ALL ON DATABASE ", " FROM PUBLIC")]
        .into_iter()
        .chain(grants)
        .collect())
}

/// A `DO` that runs the lines `first`, and then a statement with the database's name in its middle.
fn on_this_database(first: &str, start: &str, end: &str) -> String {
    let statement = sql!(
        "{..literal(start)} || pg_catalog.quote_ident(pg_catalog.current_database()) || {..literal(end)}"
    );
    let body = format!("BEGIN\n{first}    EXECUTE {};\nEND", statement.text());
    let mut tags = (0..).map(|count| format!("$set{}$", "_".repeat(count)));
    let tag = tags.find(|tag| !body.contains(tag)).unwrap_or_default();
    format!("DO {tag} {body} {tag}")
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
