//! Builds the schema in a throwaway database, from the migrations or from one file of SQL.

use std::any::Any;
use std::path::Path;

use sqltag::migrate::LatestOptions;
use sqltag::testing::{TestDb, TestServer};
use sqltag::{Client, Config, Error, Pool, Result, SqlQuery};
use sqltag_syntax::{Piece, Reach, char_to_byte, line_and_column, pieces};

use crate::settings::Settings;
use crate::source::files::{invalid, read};

const NO_EXTENSION: &str = "the throwaway server lacks this extension. Install it there, set SQLTAG_PG_BIN to the \
    `bin` folder of a PostgreSQL that has it, or set SQLTAG_TEST_URL to such a server. `--database-url` checks \
    against a database that has the schema already";

const NO_ROLE: &str = "the throwaway server has none of your roles. Create the role earlier in the SQL, or set \
    SQLTAG_TEST_URL to a server that has it. `pg_dump --no-owner --no-privileges` leaves roles out, and \
    `--database-url` checks against a database that has the schema already";

/// A database that has the schema, and that is dropped with this value.
pub async fn throwaway_database(settings: &Settings) -> Result<TestDb> {
    let source = SchemaSource::of(settings)?;
    let database = TestDb::new().await?;
    source.build(database.pool().config(), settings).await?;
    Ok(database)
}

/// One for a second schema of the same project, which may create the same roles. So it has a server
/// of its own, unless the user names one. It is dropped with the value beside its settings.
pub async fn second_database(settings: &Settings) -> Result<(Config, Box<dyn Any>)> {
    let source = SchemaSource::of(settings)?;
    let (config, home): (_, Box<dyn Any>) = if sqltag::__private::test_server_url().is_some() {
        let database = TestDb::new().await?;
        (database.pool().config().clone(), Box::new(database))
    } else {
        let server = TestServer::start().await?;
        (server.config()?.min_connections(0), Box::new(server))
    };
    source.build(&config, settings).await?;
    Ok((config, home))
}

enum SchemaSource<'a> {
    /// Its path and its text.
    File(&'a Path, String),
    Migrations,
}

impl<'a> SchemaSource<'a> {
    fn of(settings: &'a Settings) -> Result<Self> {
        if let Some(path) = &settings.check.schema {
            settings.check_not_empty("schema", path)?;
            let missing = || {
                invalid(format!(
                    "there is no file {}: `--schema` names one file of SQL, and `--dir` a folder of migrations",
                    path.display()
                ))
            };
            return Ok(Self::File(path, read(path)?.ok_or_else(missing)?));
        }
        let dir = settings.dir();
        settings.check_not_empty("dir", &dir)?;
        if dir.is_file() {
            return Err(invalid(format!(
                "{0} is a file, and no folder of migrations: use `--schema {0}`, or `schema` under `[check]` in sqltag.toml",
                dir.display()
            )));
        }
        if !dir.exists() {
            return Err(invalid(format!(
                "there is no folder {}, and so no schema: name the migrations with `--dir`, a file of SQL with `--schema`, \
             or a database with `--database-url`. In sqltag.toml, those are `dir`, and `schema` under `[check]`",
                dir.display()
            )));
        }
        Ok(Self::Migrations)
    }

    async fn build(&self, config: &Config, settings: &Settings) -> Result<()> {
        // What the SQL sets, such as an empty search path, ends with this pool. Only a later connection
        // has what it sets for the database.
        let pool = Pool::new(config.clone());
        if let Self::File(path, text) = self {
            return run_file(&pool, path, text).await;
        }
        let applied = settings.migrator(&pool)?.latest_with(LatestOptions::new().init(true)).await;
        pool.close().await;
        applied.map(drop).map_err(|error| match way_out(&error) {
            Some(hint) => invalid(format!("{error}\n  hint: {hint}")),
            None => error,
        })
    }
}

/// Runs each statement by itself, as psql would. The rows of a `COPY` are no part of a schema.
async fn run_file(pool: &Pool, path: &Path, text: &str) -> Result<()> {
    let fault = |offset, why: &str| {
        let (line, column) = line_and_column(text, offset);
        invalid(format!("{}:{line}:{column}: {why}", path.display()))
    };
    let all = pieces(text, 0..text.len()).collect::<Result<Vec<_>, _>>();
    let all = all.map_err(|error| fault(error.offset, &error.message))?;
    let is_shared_server = sqltag::__private::test_server_url().is_some();
    let furthest = if is_shared_server { Reach::Database } else { Reach::Server };
    for piece in &all {
        match piece {
            // pg_dump writes these two around a dump.
            Piece::Command(command)
                if !matches!(
                    command.text.split(' ').next(),
                    Some("\\restrict" | "\\unrestrict")
                ) =>
            {
                return Err(fault(
                    command.start,
                    "only psql knows this command: remove it, or dump without `--create`",
                ));
            }
            _ if piece.reach() > furthest => {
                return Err(fault(
                    piece.statement().map_or(0, |it| it.start),
                    "this would reach outside of the throwaway database, so nothing was run: remove it, or use `--database-url`. \
                     Roles can be made only if SQLTAG_TEST_URL is not set",
                ));
            }
            _ => {}
        }
    }
    let db = pool.acquire().await?;
    db.set_statement_timeout(std::time::Duration::MAX).await?;
    for piece in &all {
        let (Piece::Write(statement) | Piece::Statement(statement)) = piece else { continue };
        if let Err(error) = db.execute(SqlQuery::dangerous_raw(statement.text)).await {
            let offset =
                statement.start + error.position().map_or(0, |at| char_to_byte(statement.text, at));
            let hint = way_out(&error).or(error.hint()).map(|it| format!("\n  hint: {it}"));
            return Err(fault(offset, &format!("{}{}", error.message(), hint.unwrap_or_default())));
        }
    }
    Ok(())
}

/// For an error that comes from what a new server lacks.
fn way_out(error: &Error) -> Option<&'static str> {
    match error.code()? {
        "0A000" | "58P01" if error.message().contains("extension") => Some(NO_EXTENSION),
        "42704" | "22023" if error.message().contains("role ") => Some(NO_ROLE),
        _ => None,
    }
}
