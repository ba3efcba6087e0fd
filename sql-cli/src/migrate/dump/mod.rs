//! `sqltag migrate dump`.

mod file;
mod fresh;
mod programs;
mod rows;
mod statements;

use std::process::ExitCode;

use jiff::Timestamp;
use sqltag::__private::{Schema, Scratch, builds_on_init, covered_line, database_settings};
use sqltag::Result;
use sqltag::migrate::{LatestOptions, Migrator, State};
use sqltag::prelude::*;
use sqltag_check::__private::invalid;

use self::file::InitFile;
use self::fresh::{BuildTime, zone_of_another_day};
use self::programs::Programs;
use super::progress::{progress, warning};
use super::scratch_server::ScratchServer;
use crate::arguments::Arguments;
use crate::print::{GREEN, PLAIN};
use crate::settings::Settings;

const ADVICE: &str = "  hint: pg_dump cannot bring that back as it is: add a step that makes it another way, or \
    keep the files of the steps";

/// What the steps have made of one scratch database.
struct Build {
    steps: Vec<String>,
    schema: Schema,
    /// The output of the programs, and the database's settings.
    sql: String,
    /// The role that ran the steps, as SQL names it.
    role: String,
    warnings: Vec<String>,
}

pub async fn run(arguments: &Arguments, settings: &Settings<'_>) -> Result<ExitCode> {
    let had_init = settings.file.dir().join("init").exists();
    let migrations = settings.file.migrations()?;
    if migrations.names().next().is_none() && !had_init {
        return Err(invalid("there is no step to dump: start with `sqltag migrate make NAME`"));
    }
    let is_base = builds_on_init(&migrations);
    let file = InitFile::in_folder(&settings.file.dir(), is_base)?;
    let server = ScratchServer::choose(arguments, settings, "Dumping").await?;
    let in_zone =
        |zone| settings.migrator(&Pool::new(server.config.clone().setting("TimeZone", zone)));
    let is_own = server.is_throwaway();

    // What differs between two builds is not given by the steps, such as a random key.
    let started = Timestamp::now();
    let first = build(&in_zone("UTC")?.on_progress(progress), is_own).await?;
    first.warnings.iter().for_each(|text| warning(text));
    let second = match build(&in_zone(zone_of_another_day())?, is_own).await {
        Ok(second) => second,
        // The steps may need UTC.
        Err(_) => build(&in_zone("UTC")?, is_own).await?,
    };
    let time = BuildTime::since(started, &settings.file.dir(), is_base);
    let body = statements::portable(&first.sql, &second.sql, &first.role, &time, warning)?;
    if let Some(date) = time.computed_date(&body, &second.sql) {
        warning(&format!(
            "the dump has the date {date}, which no file spells out. If a step computes it from the day of \
             the run, every new database gets what it was this time: do that in `hooks/after.sql`"
        ));
    }
    let last = first.steps.last().map_or("none", String::as_str);
    let covered = first.steps.iter().filter_map(|name| covered_line(&migrations, name));
    let text = file::with_header(last, covered, &body);
    check(&server, &text, &first.schema).await?;

    let verb = if file.write(&text)? { "Wrote" } else { "Unchanged" };
    say!("{GREEN}{verb:>10}{PLAIN} {}, up to {last}", file.path().display());
    if !had_init {
        say!("A new database now needs `init`, or `latest --init`. Old ones go on as they are.");
    }
    Ok(ExitCode::SUCCESS)
}

async fn build(migrator: &Migrator, owns_server: bool) -> Result<Build> {
    let scratch = Scratch::for_steps(migrator, owns_server).await?;
    let built = async {
        let programs = Programs::for_server(&scratch.server_version().await?)?;
        let role = scratch.pool().fetch_scalar(sql!("SELECT quote_ident(current_user)")).await?;
        let report = scratch.migrator().latest_with(LatestOptions::new().init(true)).await?;
        let mut warnings = report.warnings().to_vec();
        let status = scratch.migrator().status().await?;
        let applied = status.entries().iter().filter(|entry| entry.state() == State::Applied);
        let steps = applied.map(|entry| entry.name().into()).collect();
        let (schema, history) = scratch.schema().await?;

        let mut sql = String::new();
        if owns_server {
            sql += &roles(&scratch, &programs, &mut warnings).await?;
        }
        sql += &with_versions(programs.database(&scratch, &history)?, scratch.pool()).await?;
        for statement in
            database_settings(scratch.pool(), scratch.pool().config().database_name()).await?
        {
            sql += &format!("{statement};\n");
        }
        Ok(Build { steps, schema, sql, role, warnings })
    };
    let built: Result<Build> = built.await;
    let removed = scratch.remove().await;
    built.and_then(|built| removed.map(|()| built))
}

/// pg_dump leaves out the version of an extension, even one that a step has asked for.
async fn with_versions(mut dump: String, db: &Pool) -> Result<String> {
    let chosen = sql!(
        "SELECT quote_ident(name), quote_literal(installed_version) FROM pg_catalog.pg_available_extensions
         WHERE installed_version <> default_version"
    );
    for (name, version) in db.fetch_all::<(String, String)>(chosen).await? {
        let start = format!("\nCREATE EXTENSION IF NOT EXISTS {name} WITH ");
        dump = dump.replacen(&start, &format!("{start}VERSION {version} "), 1);
    }
    Ok(dump)
}

/// The roles that the steps have made, on a server that had none.
async fn roles(
    scratch: &Scratch,
    programs: &Programs,
    warnings: &mut Vec<String>,
) -> Result<String> {
    let own = sql!(
        "SELECT rolname, rolpassword IS NOT NULL FROM pg_catalog.pg_authid WHERE oid >= 16384"
    );
    let roles: Vec<(String, bool)> = scratch.pool().fetch_all(own).await?;
    for (name, _) in roles.iter().filter(|(_, has_password)| *has_password) {
        warnings.push(format!(
            "the password of the role `{name}` is left out: set it on each new server"
        ));
    }
    if roles.is_empty() { Ok(String::new()) } else { programs.roles(scratch) }
}

/// Fails unless the file makes the schema of the steps.
async fn check(server: &ScratchServer, text: &str, wanted: &Schema) -> Result<()> {
    let scratch = Scratch::for_init(&server.migrator, server.is_throwaway(), text).await?;
    let loaded = async {
        scratch.migrator().init().await.map_err(|error| {
            invalid(format!("nothing was written, since the dump does not load: {error}\n{ADVICE}"))
        })?;
        scratch.schema().await
    };
    let loaded = loaded.await;
    let removed = scratch.remove().await;
    match loaded?.0.differences_from(wanted) {
        Some(differences) => Err(invalid(format!(
            "nothing was written, since the dump does not make the schema of the steps:{differences}\n{ADVICE}"
        ))),
        None => removed,
    }
}
