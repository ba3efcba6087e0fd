//! Migrated databases for tests to copy. They stay on the server, for the next process.
//!
//! A template has an advisory lock: shared while it is copied, and exclusive while it is made or
//! dropped.

use std::time::Duration;

use super::database::{Database, server_config};
use crate::client::{Client, ClientExt};
use crate::error::Result;
use crate::fragment::{ident, literal};
use crate::migrate::{LatestOptions, Migrations, Migrator, copy_settings};
use crate::postgres::{Connection, Pool};
use crate::{SqlQuery, sql};

const PREFIX: &str = "sqltag_template_";

/// In seconds. Steps may depend on the date, as those that make partitions do.
const LIFETIME: i64 = 24 * 60 * 60;

/// A server keeps no more templates than this.
const MOST: i64 = 16;

/// A new database with these migrations applied.
pub(super) async fn copy_for(migrations: Migrations) -> Result<Database> {
    let pool = Pool::new(server_config().await?.min_connections(0));
    // The locks end with the connection.
    let copy = async { copy_on(&pool.acquire().await?, pool.config(), migrations).await };
    let copy = copy.await;
    pool.close().await;
    copy
}

async fn copy_on(
    db: &Connection,
    config: &crate::Config,
    migrations: Migrations,
) -> Result<Database> {
    let name = format!("{PREFIX}{}", migrations.fingerprint(&config.server.user));
    db.set_statement_timeout(Duration::MAX).await?;
    db.execute(sql!("SELECT pg_catalog.pg_advisory_lock_shared({..lock_of(&name)})")).await?;
    if !is_fresh(db, &name).await? {
        db.execute(sql!("SELECT pg_catalog.pg_advisory_unlock_shared({..lock_of(&name)})")).await?;
        db.execute(sql!("SELECT pg_catalog.pg_advisory_lock({..lock_of(&name)})")).await?;
        if !is_fresh(db, &name).await? {
            make(db, &name, migrations).await?;
        }
    }
    let copy = Database::create(&name).await?;
    copy_settings(&name, copy.config()?).await?;
    Ok(copy)
}

fn lock_of(name: &str) -> SqlQuery {
    sql!("pg_catalog.hashtext({PREFIX}), pg_catalog.hashtext({name})")
}

/// The templates that this role may drop: `name`, `age` in seconds, and `origin`. Only one that [`make`] has
/// finished has both such a name and such a comment.
fn templates() -> SqlQuery {
    sql!(
        r"SELECT datname::text AS name, extract(epoch FROM now()) - said[1]::numeric AS age, said[2] AS origin
          FROM pg_catalog.pg_database, pg_catalog.regexp_match(
              pg_catalog.shobj_description(oid, 'pg_database'),
              '^A template of sqltag, made at (\d+\.?\d*) from (\w*)$') AS said
          WHERE starts_with(datname, {PREFIX}) AND said IS NOT NULL
            AND pg_catalog.pg_has_role(datdba, 'USAGE')"
    )
}

async fn is_fresh(db: &Connection, name: &str) -> Result<bool> {
    db.exists(sql!(
        "SELECT FROM ({..templates()}) AS it WHERE name = {name} AND age < {LIFETIME}::bigint"
    ))
    .await
}

/// It gets its name only when it is whole.
async fn make(db: &Connection, name: &str, migrations: Migrations) -> Result<()> {
    let (draft, origin) = (Database::create("template0").await?, migrations.origin());
    let pool = Pool::new(draft.config()?.min_connections(0));
    let applied =
        Migrator::new(&pool, migrations).latest_with(LatestOptions::new().init(true)).await;
    // A database cannot be renamed or copied while anyone is connected to it.
    pool.close().await;
    applied?;
    clear_old(db, name, &origin).await?;
    let now: String = db.fetch_scalar(sql!("SELECT extract(epoch FROM now())::text")).await?;
    let comment = literal(format!("A template of sqltag, made at {now} from {origin}"));
    let (draft, name) = (ident(draft.name()), ident(name));
    let finish = sql!(
        "COMMENT ON DATABASE {..draft} IS {..comment};
         ALTER DATABASE {..draft} ALLOW_CONNECTIONS false;
         ALTER DATABASE {..draft} RENAME TO {..name}"
    );
    db.execute(finish).await.map(drop)
}

/// Drops the templates that are out of date, those of the same folder before an edit, and the
/// oldest if there are too many. One that is being copied stays.
async fn clear_old(db: &Connection, own: &str, origin: &str) -> Result<()> {
    let old = sql!(
        "SELECT name FROM (SELECT *, row_number() OVER (ORDER BY age) AS place FROM ({..templates()}) AS it) AS it
         WHERE name = {own} OR age >= {LIFETIME}::bigint OR place >= {MOST} OR (origin = {origin} AND origin <> '')"
    );
    for name in db.fetch_column::<String>(old).await? {
        if db
            .fetch_scalar(sql!("SELECT pg_catalog.pg_try_advisory_lock({..lock_of(&name)})"))
            .await?
        {
            let dropped = db.execute(sql!("DROP DATABASE IF EXISTS {..ident(&name)}")).await;
            if let Err(error) = dropped {
                tracing::warn!(target: "sqltag", %error, "an old template is left behind");
            }
            db.execute(sql!("SELECT pg_catalog.pg_advisory_unlock({..lock_of(&name)})")).await?;
        }
    }
    Ok(())
}
