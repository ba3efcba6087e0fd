//! `sqltag migrate dump`.

mod file;
mod fresh;
mod programs;
mod rows;
mod statements;

use std::process::ExitCode;

use jiff::Timestamp;
use sqltag::__private::{Schema, Scratch, database_settings};
use sqltag::Result;
use sqltag::migrate::{LatestOptions, State};
use sqltag::prelude::*;
use sqltag_check::__private::invalid;

use self::file::InitFile;
use self::fresh::BuildTime;
use self::programs::Programs;
use super::progress::{progress, warning};
use super::scratch_server::ScratchServer;
use crate::arguments::Arguments;
use crate::print::{GREEN, PLAIN};
use crate::settings::Settings;

/// What the steps have made of one scratch database.
struct Build {
    steps: Vec<String>,
    schema: Schema,
    /// The output of the programs, and the database's settings.
    sql: String,
    /// The role that ran the steps, as SQL names it.
    role: String,
}

pub async fn run(arguments: &Arguments, settings: &Settings<'_>) -> Result<ExitCode> {
    let had_init = settings.file.dir().join("init").exists();
    if settings.file.migrations()?.names().next().is_none() && !had_init {
        return Err(invalid("there is no step to dump: start with `sqltag migrate make NAME`"));
    }
    let file = InitFile::in_folder(&settings.file.dir())?;
    let mut server = ScratchServer::choose(arguments, settings, "Dumping").await?;
    server.migrator = server.migrator.on_progress(progress);

    // What differs between two builds is no part of the steps, such as a random key.
    let started = Timestamp::now();
    let (first, second) = (build(&server, true).await?, build(&server, false).await?);
    let time = BuildTime::since(started, &settings.file.dir());
    let body = statements::portable(&first.sql, &second.sql, &first.role, &time, warning)?;
    let text = file::with_header(&first.steps, &body);
    check(&server, &text, &first.schema).await?;

    let verb = if file.write(&text)? { "Wrote" } else { "Unchanged" };
    let last = first.steps.last().map_or("none", String::as_str);
    say!("{GREEN}{verb:>10}{PLAIN} {}, up to {last}", file.path().display());
    if !had_init {
        say!("A new database now needs `init`, or `latest --init`. Old ones go on as they are.");
    }
    Ok(ExitCode::SUCCESS)
}

async fn build(server: &ScratchServer, is_first: bool) -> Result<Build> {
    let scratch = Scratch::for_steps(&server.migrator, server.is_throwaway()).await?;
    let built = async {
        let programs = Programs::for_server(&scratch.server_version().await?)?;
        let role = scratch.pool().fetch_scalar(sql!("SELECT quote_ident(current_user)")).await?;
        let report = scratch.migrator().latest_with(LatestOptions::new().init(true)).await?;
        report.warnings().iter().filter(|_| is_first).for_each(|text| warning(text));
        let status = scratch.migrator().status().await?;
        let applied = status.entries().iter().filter(|entry| entry.state() == State::Applied);
        let steps = applied.map(|entry| entry.name().into()).collect();
        let (schema, history) = scratch.schema().await?;

        let mut sql = String::new();
        if server.is_throwaway() {
            sql += &roles(&scratch, &programs, is_first).await?;
        }
        sql += &programs.database(&scratch, &history)?;
        for statement in
            database_settings(scratch.pool(), scratch.pool().config().database_name()).await?
        {
            sql += &format!("{statement};\n");
        }
        Ok(Build { steps, schema, sql, role })
    };
    let built: Result<Build> = built.await;
    let removed = scratch.remove().await;
    built.and_then(|built| removed.map(|()| built))
}

/// The roles that the steps have made, on a server that had none.
async fn roles(scratch: &Scratch, programs: &Programs, warns: bool) -> Result<String> {
    let own = sql!(
        "SELECT rolname, rolpassword IS NOT NULL FROM pg_catalog.pg_authid WHERE oid >= 16384"
    );
    let roles: Vec<(String, bool)> = scratch.pool().fetch_all(own).await?;
    for (name, _) in roles.iter().filter(|(_, has_password)| warns && *has_password) {
        warning(&format!(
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
            invalid(format!("nothing was written, since the dump does not load: {error}"))
        })?;
        scratch.schema().await
    };
    let loaded = loaded.await;
    let removed = scratch.remove().await;
    match loaded?.0.differences_from(wanted) {
        Some(differences) => Err(invalid(format!(
            "nothing was written, since the dump does not make the schema of the steps:{differences}"
        ))),
        None => removed,
    }
}
