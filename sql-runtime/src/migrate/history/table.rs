//! The history table. Its columns are a promise to users: `docs/migrations.md` gives them.

use super::dump::TableDump;
use super::record::{INIT, Record};
use crate::client::{Client, ClientExt};
use crate::error::Result;
use crate::migrate::folder::script::Script;
use crate::migrate::report::wording::refusal;
use crate::query::table_path;
use crate::{SqlQuery, fragment, sql};

pub(crate) struct History {
    /// With its schema, since a migration may change the search path.
    table: SqlQuery,
    schema: String,
    name: String,
    /// The schema, if it has yet to be created.
    missing_schema: Option<String>,
    pub(crate) exists: bool,
    /// In the order in which they were applied.
    pub(crate) records: Vec<Record>,
}

impl History {
    /// That of a database which does not exist yet.
    pub(crate) fn none() -> Self {
        Self {
            table: SqlQuery::internal(""),
            schema: String::new(),
            name: String::new(),
            missing_schema: None,
            exists: false,
            records: Vec::new(),
        }
    }

    /// A name without a schema is looked up on the search path, and else goes in its first schema.
    pub(crate) async fn read(db: &dyn Client, configured: &str) -> Result<Self> {
        let mut path = table_path(configured)?;
        let (name, named_schema) = (path.pop().unwrap_or_default(), path.pop());
        let quoted = fragment::table(configured);
        let (found, current, has_schema): (Option<String>, Option<String>, bool) = db
            .fetch_one(sql!(
                "SELECT (SELECT nspname FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n
                         ON n.oid = relnamespace WHERE c.oid = pg_catalog.to_regclass({quoted.text()}::text)),
                        pg_catalog.current_schema(),
                        EXISTS (SELECT FROM pg_catalog.pg_namespace WHERE nspname = {named_schema})"
            ))
            .await?;
        let exists = found.is_some();
        if !exists && named_schema.is_none() {
            refuse_lost(db, &name).await?;
        }
        let named_schema = named_schema.map(String::from);
        let schema = found.or(named_schema.clone()).or(current).ok_or_else(|| {
            refusal(format!("no schema of the search path exists: create one, or name the history table as `schema.{name}`"))
        })?;
        let table = sql!("{..fragment::ident(&schema)}.{..fragment::ident(&name)}");
        let mut history = Self {
            table,
            schema,
            name: name.to_string(),
            missing_schema: named_schema.filter(|_| !has_schema),
            exists,
            records: Vec::new(),
        };
        if exists {
            let read = db.fetch_all(sql!("SELECT * FROM {..history.table} ORDER BY id")).await;
            history.records = read.map_err(|error| {
                error
                    .without_location()
                    .context(format_args!("cannot read `{configured}` as the history table"))
            })?;
        }
        Ok(history)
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
        .await?;
        self.exists = true;
        Ok(())
    }

    pub(crate) async fn put(&mut self, db: &dyn Client, record: Record) -> Result<()> {
        let Record { version, name, batch, checksum, state, applied_at, duration_ms } = &record;
        db.upsert(
            self.table.text(),
            crate::row! { version, name, batch, checksum, state, applied_at, duration_ms },
            &["version"],
        )
        .await?;
        match self.records.iter_mut().find(|old| old.version == record.version) {
            Some(old) => *old = record,
            None => self.records.push(record),
        }
        Ok(())
    }

    pub(crate) async fn remove(&mut self, db: &dyn Client, version: &str) -> Result<()> {
        db.delete(self.table.text(), crate::row! { version }).await?;
        self.records.retain(|record| record.version != version);
        Ok(())
    }

    /// The part of a dump that would make this table anew.
    pub(crate) fn dump_in(&self, script: &Script) -> Option<TableDump> {
        TableDump::find(script, &self.schema, &self.name)
    }

    pub(crate) fn get(&self, version: &str) -> Option<&Record> {
        self.records.iter().find(|record| record.version == version)
    }

    pub(crate) fn next_batch(&self) -> u32 {
        self.records.iter().map(|record| record.batch).max().unwrap_or(0).saturating_add(1)
    }

    /// Whether the schema has been set up, by `init` or by steps.
    pub(crate) fn is_initialised(&self) -> bool {
        self.records.iter().any(|record| record.is_step() || record.version == INIT)
    }
}

/// A migration may have moved the database's search path away from the history. A path that the
/// connection names is meant to have a history of its own.
async fn refuse_lost(db: &dyn Client, name: &str) -> Result<()> {
    let elsewhere = sql!(
        "SELECT schemaname FROM pg_catalog.pg_tables, pg_catalog.pg_settings
         WHERE tablename = {name} AND name = 'search_path' AND source IN ('database', 'user', 'database user')"
    );
    db.fetch_column::<String>(elsewhere).await?.first().map_or(Ok(()), |schema| {
        Err(refusal(format!(
            "`{schema}.{name}` is not on the search path: name the history table with its schema, \
             so that nothing runs twice"
        )))
    })
}
