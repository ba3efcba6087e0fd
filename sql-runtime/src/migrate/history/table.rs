//! The history table. Its columns are a promise to users: `docs/migrations.md` gives them.

use std::collections::HashMap;

use super::binding;
use super::dump::TableDump;
use super::fault::HistoryFault;
use super::record::{
    ADOPTED, APPLIED, HALF_RUN, INIT, Record, going_down_version, undone_version, up_half_version,
};
use crate::client::{Client, ClientExt};
use crate::error::{Error, Fault, Result};
use crate::migrate::folder::migration::{Migration, REPEATABLE, plain_key};
use crate::migrate::folder::script::Script;
use crate::migrate::report::wording::with_grant;
use crate::query::table_path;
use crate::{SqlQuery, fragment, sql};

#[derive(Clone)]
pub(crate) struct History {
    /// With its schema, since a migration may change the search path.
    table: SqlQuery,
    schema: String,
    name: String,
    /// The current one, quoted, for advice on what to grant.
    role: String,
    /// The schema, if it has yet to be created.
    missing_schema: Option<String>,
    pub(crate) exists: bool,
    /// Says that the table was found behind the schema that the steps would build in.
    pub(crate) warning: Option<String>,
    /// In the order in which they were applied.
    pub(crate) records: Vec<Record>,
    /// By the name of each step, the `version` of its row.
    keys: HashMap<String, String>,
}

impl History {
    /// That of a database which does not exist yet.
    pub(crate) fn none() -> Self {
        Self {
            table: SqlQuery::internal(""),
            schema: String::new(),
            name: String::new(),
            role: String::new(),
            missing_schema: None,
            exists: false,
            warning: None,
            records: Vec::new(),
            keys: HashMap::new(),
        }
    }

    /// A name without a schema is looked up on the search path, and else goes in its first schema.
    pub(crate) async fn read(
        db: &dyn Client,
        configured: &str,
        steps: &[Migration],
    ) -> Result<Self> {
        let mut path = table_path(configured)?;
        let (name, named_schema) = (path.pop().unwrap_or_default(), path.pop());
        let quoted = fragment::table(configured);
        let (found, current, has_schema, role): (Option<String>, Option<String>, bool, String) = db
            .fetch_one(sql!(
                "SELECT (SELECT nspname FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n
                         ON n.oid = relnamespace WHERE c.oid = pg_catalog.to_regclass({quoted.text()}::text)),
                        pg_catalog.current_schema(),
                        EXISTS (SELECT FROM pg_catalog.pg_namespace WHERE nspname = {named_schema}),
                        pg_catalog.quote_ident(current_user)"
            ))
            .await
            .map_err(|error| {
                let schema = fragment::ident(named_schema.as_deref().unwrap_or_default());
                with_grant(error, || format!("GRANT USAGE ON SCHEMA {} TO <your role>", schema.text()))
            })?;
        let exists = found.is_some();
        if !exists && named_schema.is_none() {
            refuse_lost(db, &name).await?;
        }
        let warning = match (&found, &current) {
            (Some(found), Some(first)) if found != first && named_schema.is_none() => {
                Some(format!(
                    "the history that was found is that of the schema `{found}`, but the search path \
                     starts with `{first}`: if it is the right one, set `table` to `{found}.{name}`. \
                     To run every step anew for `{first}`, set it to `{first}.{name}`"
                ))
            }
            _ => None,
        };
        let named_schema = named_schema.map(String::from);
        let schema = found
            .or(named_schema.clone())
            .or(current)
            .ok_or_else(|| HistoryFault::NoSchema { name: &name }.into_error())?;
        let table = sql!("{..fragment::ident(&schema)}.{..fragment::ident(&name)}");
        let mut history = Self {
            table,
            schema,
            name: name.to_string(),
            role,
            missing_schema: named_schema.filter(|_| !has_schema),
            exists,
            warning,
            records: Vec::new(),
            keys: HashMap::new(),
        };
        history.read_again(db).await.map_err(|error| {
            error.context(format_args!("cannot read `{configured}` as the history table"))
        })?;
        history.keys = binding::keys(steps, &history.records);
        Ok(history)
    }

    /// Reads the rows, as after a rollback.
    pub(crate) async fn read_again(&mut self, db: &dyn Client) -> Result<()> {
        if self.exists {
            let read = db.fetch_all(sql!("SELECT * FROM {..self.table} ORDER BY id")).await;
            self.records = read.map_err(|error| self.with_access(error).without_location())?;
        }
        Ok(())
    }

    pub(crate) async fn create(&mut self, db: &dyn Client) -> Result<()> {
        if self.exists {
            return Ok(());
        }
        let schema = self
            .missing_schema
            .as_ref()
            .map(|schema| sql!("CREATE SCHEMA IF NOT EXISTS {..fragment::ident(schema)};"));
        db.execute(sql!(
            "{..schema} CREATE TABLE {..self.table} (
                id bigint GENERATED ALWAYS AS IDENTITY,
                version text PRIMARY KEY,
                name text NOT NULL,
                batch integer NOT NULL,
                checksum text,
                state text NOT NULL,
                applied_at timestamptz NOT NULL,
                duration_ms bigint NOT NULL
            )"
        ))
        .await
        .map_err(|error| {
            let role = &self.role;
            with_grant(error, || match &self.missing_schema {
                Some(schema) => {
                    format!("CREATE SCHEMA {} AUTHORIZATION {role}", fragment::ident(schema).text())
                }
                None => {
                    format!(
                        "GRANT CREATE ON SCHEMA {} TO {role}",
                        fragment::ident(&self.schema).text()
                    )
                }
            })
            .context("cannot create the history table")
        })?;
        self.exists = true;
        Ok(())
    }

    /// Writes a row, overwriting any change by another runner.
    pub(crate) async fn put(&mut self, db: &dyn Client, record: Record) -> Result<()> {
        let written = db.upsert(self.table.text(), record.to_row(), &["version"]).await;
        written.map_err(|error| self.with_access(error))?;
        self.remember(record);
        Ok(())
    }

    /// Writes a row only if it is unchanged since it was read (compare-and-swap). So even without
    /// the lock, no step commits twice.
    pub(crate) async fn claim(&mut self, db: &dyn Client, record: Record) -> Result<()> {
        let Record { version, name, batch, checksum, state, applied_at, duration_ms } = &record;
        let claim = match self.get(version) {
            None => sql!(
                "INSERT INTO {..self.table} (version, name, batch, checksum, state, applied_at, duration_ms)
                 VALUES ({version}, {name}, {batch}, {checksum}, {state}, {applied_at}, {duration_ms})
                 ON CONFLICT (version) DO NOTHING"
            ),
            Some(old) => sql!(
                "UPDATE {..self.table}
                 SET state = {state}, checksum = {checksum}, applied_at = {applied_at}, duration_ms = {duration_ms}
                 WHERE version = {version} AND state = {old.state} AND checksum IS NOT DISTINCT FROM {old.checksum}"
            ),
        };
        self.change_one(db, claim, name).await?;
        self.remember(record);
        Ok(())
    }

    /// Claims the row as half-run, with a note of the direction.
    pub(crate) async fn claim_half_run(
        &mut self,
        db: &dyn Client,
        record: Record,
        is_down: bool,
    ) -> Result<()> {
        let note = Record::new(going_down_version(&record.version), &record.name, 0, APPLIED);
        if is_down {
            self.put(db, note).await?;
        } else {
            self.delete(db, &note.version).await?;
        }
        self.claim(db, Record { state: HALF_RUN.into(), ..record }).await
    }

    /// Whether it is the way down that has left this row half-run.
    pub(crate) fn was_going_down(&self, version: &str) -> bool {
        self.get(&going_down_version(version)).is_some()
    }

    /// Removes a row if it is still there, and what else is known of its step.
    pub(crate) async fn remove(&mut self, db: &dyn Client, version: &str) -> Result<()> {
        if let Some(record) = self.get(version).filter(|_| self.get(ADOPTED).is_some()) {
            self.put(db, Record::new(undone_version(version), &record.name, 0, APPLIED)).await?;
        }
        for version in [version, &up_half_version(version), &going_down_version(version)] {
            self.delete(db, version).await?;
        }
        Ok(())
    }

    /// Has every repeatable file run again.
    pub(crate) async fn forget_repeatables(&mut self, db: &dyn Client) -> Result<()> {
        let rows = self
            .records
            .iter()
            .filter(|row| row.version.starts_with(REPEATABLE) && row.state == APPLIED);
        for version in rows.map(|record| record.version.clone()).collect::<Vec<_>>() {
            self.delete(db, &version).await?;
        }
        Ok(())
    }

    async fn delete(&mut self, db: &dyn Client, version: &str) -> Result<()> {
        let Some(record) = self.get(version) else { return Ok(()) };
        let delete = sql!("DELETE FROM {..self.table} WHERE version = {version}");
        self.change_one(db, delete, &record.name).await?;
        self.records.retain(|record| record.version != version);
        Ok(())
    }

    async fn change_one(&self, db: &dyn Client, change: SqlQuery, name: &str) -> Result<()> {
        if db.execute(change).await.map_err(|error| self.with_access(error))? == 1 {
            return Ok(());
        }
        Err(HistoryFault::Overtaken { name }.into_error())
    }

    fn remember(&mut self, record: Record) {
        match self.records.iter_mut().find(|old| old.version == record.version) {
            Some(old) => *old = record,
            None => self.records.push(record),
        }
    }

    /// Records that only the up half of a two-part file has run. See `Entry::ran_both_halves`.
    pub(crate) async fn note_up_half(&mut self, db: &dyn Client, step: &Migration) -> Result<()> {
        if !step.has_two_halves || self.ran_up_half_alone(step) {
            return Ok(());
        }
        self.put(db, Record::new(up_half_version(self.key(step)), &step.name, 0, APPLIED)).await
    }

    pub(crate) fn ran_up_half_alone(&self, step: &Migration) -> bool {
        self.get(&up_half_version(self.key(step))).is_some()
    }

    fn with_access(&self, error: Error) -> Error {
        with_grant(error, || {
            let (table, role) = (self.table.text(), &self.role);
            format!("GRANT SELECT, INSERT, UPDATE, DELETE ON {table} TO {role}")
        })
    }

    /// The part of a dump that would make this table anew.
    pub(crate) fn dump_in(&self, script: &Script) -> Option<TableDump> {
        TableDump::find(script, &self.schema, &self.name)
    }

    /// Quoted, and with its schema.
    pub(crate) fn table(&self) -> &str {
        self.table.text()
    }

    pub(crate) fn role(&self) -> &str {
        &self.role
    }

    pub(crate) fn schema(&self) -> &str {
        &self.schema
    }

    pub(crate) fn get(&self, version: &str) -> Option<&Record> {
        self.records.iter().find(|record| record.version == version)
    }

    /// Whether the history has this very row, and it is finished.
    pub(crate) fn has_applied(&self, record: &Record) -> bool {
        let row = self.get(&record.version);
        row.is_some_and(|row| row.state == APPLIED && row.checksum == record.checksum)
    }

    /// Whether a repeatable file has run as it is now.
    pub(crate) fn has_run(&self, file: &Migration) -> bool {
        self.has_applied(&self.new_row(file, 0, APPLIED))
    }

    pub(crate) fn has_half_run(&self) -> bool {
        self.records.iter().any(|record| record.state == HALF_RUN)
    }

    /// The `version` that the row of this step has, or is to get.
    pub(crate) fn key<'a>(&'a self, step: &'a Migration) -> &'a str {
        self.keys.get(&step.name).unwrap_or(&step.key)
    }

    pub(crate) fn row(&self, step: &Migration) -> Option<&Record> {
        self.get(self.key(step))
    }

    pub(crate) fn new_row(&self, step: &Migration, batch: u32, state: &str) -> Record {
        let record = Record::new(self.key(step).into(), &step.name, batch, state);
        Record { checksum: step.checksum().map(Into::into), ..record }
    }

    /// The one of these steps that a row is about.
    pub(crate) fn step_of<'a>(
        &self,
        row: &Record,
        steps: &'a [Migration],
    ) -> Option<&'a Migration> {
        steps.iter().find(|step| self.key(step) == row.version)
    }

    /// Whether the step has a row, or has had one since the adoption.
    pub(crate) fn has_known(&self, step: &Migration) -> bool {
        let keys = [Some(self.key(step).into()), plain_key(&step.name), Some(step.key_by_name())];
        let was_undone = |key: &String| {
            let note = self.get(&undone_version(key));
            note.is_some_and(|note| note.name == step.name || key == self.key(step))
        };
        self.row(step).is_some() || keys.iter().flatten().any(was_undone)
    }

    pub(crate) fn next_batch(&self) -> u32 {
        self.records.iter().map(|record| record.batch).max().unwrap_or(0).saturating_add(1)
    }

    /// Whether the schema has been set up, by `init` or by steps.
    pub(crate) fn is_initialised(&self) -> bool {
        self.records.iter().any(|record| record.is_step() || record.version == INIT)
    }
}

/// Fails if the history table exists off the search path, as after a migration has changed the
/// database's or the role's path. A path that the connection sets is meant to have a history of its
/// own.
async fn refuse_lost(db: &dyn Client, name: &str) -> Result<()> {
    let elsewhere = sql!(
        "SELECT schemaname FROM pg_catalog.pg_tables, pg_catalog.pg_settings
         WHERE tablename = {name} AND name = 'search_path' AND source IN ('database', 'user', 'database user')"
    );
    db.fetch_column::<String>(elsewhere)
        .await?
        .first()
        .map_or(Ok(()), |schema| Err(HistoryFault::OffSearchPath { schema, name }.into_error()))
}
