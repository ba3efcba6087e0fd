//! `adopt`.

use crate::error::Result;
use crate::migrate::adopt::tools::{GOLANG, foreign};
use crate::migrate::folder::version;
use crate::migrate::history::record::{ADOPTED, APPLIED, HALF_RUN, Record};
use crate::migrate::report::outcome::{Action, Report};
use crate::migrate::report::wording::refusal;
use crate::migrate::run::log::Log;
use crate::migrate::run::migrator::Migrator;
use crate::migrate::run::session::Run;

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
