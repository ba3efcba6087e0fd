//! `adopt`: takes over the history of knex, sqlx, diesel or golang-migrate.

use std::time::SystemTime;

use super::history::{APPLIED, HALF_RUN, History, Record};
use super::run::{Log, Run};
use super::{Action, Migrator, Report, refusal, version};
use crate::client::{Client, ClientExt};
use crate::error::Result;
use crate::{SqlQuery, fragment, sql};

/// A name, a batch, a time, and whether it finished.
type Foreign = (String, u32, Option<SystemTime>, bool);

/// golang-migrate keeps only the newest version.
const GOLANG: &str = "schema_migrations";

/// The first other tool's table that has rows.
async fn foreign(db: &dyn Client) -> Result<Option<(&'static str, Vec<Foreign>)>> {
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
pub(super) async fn refuse_foreign(db: &dyn Client, history: &History) -> Result<()> {
    if !history.records.is_empty() {
        return Ok(());
    }
    foreign(db).await?.map_or(Ok(()), |(table, _)| {
        Err(refusal(format!("`{table}` holds another tool's history: run `adopt` to take it over, so that nothing runs twice")))
    })
}

/// The `version` of the row which says that the other tool's table is no longer the truth.
const ADOPTED: &str = "init:adopted";

impl Migrator {
    /// Copies the history in `knex_migrations`, `_sqlx_migrations`, `__diesel_schema_migrations` or
    /// golang-migrate's `schema_migrations`, matching entries to files by version. Nothing runs,
    /// and the other tool's table stays as it is. A second call does nothing.
    pub async fn adopt(&self) -> Result<Report> {
        let mut run = Run::start(Log::new(self)).await?;
        let result = run.adopt().await;
        run.finish(result).await
    }
}

impl Run<'_> {
    async fn adopt(&mut self) -> Result<()> {
        if self.history.get(ADOPTED).is_some() {
            return Ok(());
        }
        let why = "there is no history to adopt: the tables of knex, sqlx, diesel and golang-migrate \
                   are missing or empty, so run `latest`";
        let (table, mut rows) = foreign(&self.db).await?.ok_or_else(|| refusal(why))?;
        if let Some((newest, .., finished)) = rows.pop_if(|_| table == GOLANG) {
            let last = self
                .migrator
                .migrations
                .position(&newest)
                .map_err(|error| error.context(GOLANG))?;
            let steps = self.migrator.steps()[..=last].iter().enumerate().zip(1..);
            rows.extend(steps.map(|((at, step), batch)| {
                (step.parts().1.into(), batch, None, finished || at < last)
            }));
        }
        let mut records: Vec<Record> = Vec::new();
        for (name, batch, time, finished) in rows {
            let record = self.matched(&name, batch, if finished { APPLIED } else { HALF_RUN })?;
            if let Some(twin) = records.iter().find(|twin| twin.version == record.version) {
                return Err(refusal(format!(
                    "`{}` and `{name}` in `{table}` have the same version: renumber one there",
                    twin.name
                )));
            }
            if self.history.get(&record.version).is_none() {
                records.push(Record { applied_at: time.unwrap_or(record.applied_at), ..record });
            }
        }
        self.record(
            records
                .iter()
                .cloned()
                .chain([Record::new(ADOPTED.into(), table, 0, APPLIED)])
                .collect(),
        )
        .await?;
        for record in records {
            self.log.note(&record.name, Action::Recorded);
            if record.checksum.is_none() {
                self.log.warn(format!(
                    "`{}` has no file: it counts as applied, and a new database will lack it",
                    record.name
                ));
            }
        }
        Ok(())
    }

    fn matched(&self, name: &str, batch: u32, state: &str) -> Result<Record> {
        let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
        let (digits, description) = version::split(stem).unwrap_or((String::new(), stem));
        let key = if digits.is_empty() {
            format!("adopted/{stem}")
        } else {
            version::number(&digits).into()
        };
        let steps = self.migrator.steps();
        match steps.iter().filter(|step| version::number(&step.digits()) == key).collect::<Vec<_>>()
            [..]
        {
            [] => {}
            [step] => return Ok(Record::of(step, batch, state)),
            [a, b, ..] => {
                return Err(refusal(format!(
                    "the applied `{name}` may be `{}` or `{}`: give one another version",
                    a.name, b.name
                )));
            }
        }
        let same_words = |name| {
            version::split(name).is_some_and(|(_, words)| !words.is_empty() && words == description)
        };
        match steps.iter().find(|step| same_words(step.parts().1)) {
            None => Ok(Record::new(key, name, batch, state)),
            Some(step) if digits.is_empty() => Ok(Record::of(step, batch, state)),
            Some(step) => Err(refusal(format!(
                "`{}` looks like the applied `{name}` under another version, and would run again: \
                 give it the version {digits}, or add an empty `{stem}.sql` if they differ",
                step.origin()
            ))),
        }
    }
}
