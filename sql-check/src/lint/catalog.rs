//! What the server's catalog says of a table.

use serde::Deserialize;
use sqltag::{Client, ClientExt, Json, Result, sql};

/// Also a view, a materialized view or a sequence.
#[derive(Deserialize, Clone)]
pub struct Table {
    pub oid: u32,
    pub schema: String,
    pub name: String,
    /// Its `relkind`.
    pub kind: char,
    pub is_temporary: bool,
    /// Its `relfilenode`, which a rewrite changes.
    pub file: u32,
    pub tablespace: u32,
    /// The table that it is a partition or a child of.
    pub parent: Option<u32>,
    pub columns: Vec<Column>,
    pub indexes: Vec<Index>,
    pub constraints: Vec<Constraint>,
}

#[derive(Deserialize, Clone)]
pub struct Column {
    pub number: i16,
    pub name: String,
    /// The OID of its type, and its modifier.
    pub ty: (i64, i64),
    /// Whether the server has made sure that no row has NULL there.
    pub refuses_null: bool,
    /// Whether a default, an identity or an expression gives it a value.
    pub has_default: bool,
    /// Whether the rows from before it all show one value, which the catalog holds.
    pub has_one_value: bool,
    pub is_generated: bool,
}

#[derive(Deserialize, Clone)]
pub struct Index {
    pub oid: u32,
    pub name: String,
    pub file: u32,
    /// That of a partial one.
    pub condition: Option<String>,
    /// Of a valid unique index, each column or expression.
    pub unique_key: Vec<String>,
}

/// A `CHECK` or a foreign key.
#[derive(Deserialize, Clone)]
pub struct Constraint {
    pub oid: u32,
    pub name: String,
    pub is_validated: bool,
    pub columns: Vec<i16>,
    /// For a foreign key, its other table.
    pub references: Option<u32>,
}

impl Table {
    /// Those of these OIDs that are there, or all of the user's.
    pub async fn read(db: &dyn Client, oids: Option<&[u32]>) -> Result<Vec<Self>> {
        let chosen = match oids {
            Some([]) => return Ok(Vec::new()),
            Some(oids) => sql!("c.oid = ANY({oids}::oid[])"),
            None => sql!("c.oid >= 16384"),
        };
        // From PostgreSQL 18 on, a `NOT NULL` may be `NOT VALID`.
        let all = sql!(
            "SELECT json_build_object(
                'oid', c.oid::int8, 'name', relname, 'kind', relkind, 'is_temporary', relpersistence = 't',
                'schema', (SELECT nspname FROM pg_catalog.pg_namespace WHERE oid = relnamespace),
                'file', relfilenode::int8, 'tablespace', reltablespace::int8,
                'parent', (SELECT inhparent::int8 FROM pg_catalog.pg_inherits WHERE inhrelid = c.oid AND inhseqno = 1),
                'columns', ARRAY(
                    SELECT json_build_object(
                        'number', attnum, 'name', attname, 'ty', ARRAY[atttypid::int8, atttypmod],
                        'refuses_null', typnotnull OR (attnotnull AND NOT EXISTS (
                            SELECT FROM pg_catalog.pg_constraint
                            WHERE conrelid = attrelid AND contype = 'n' AND NOT convalidated AND conkey[1] = attnum)),
                        'has_default', atthasdef OR attidentity <> '' OR typdefaultbin IS NOT NULL,
                        'has_one_value', atthasmissing, 'is_generated', attgenerated <> '')
                    FROM pg_catalog.pg_attribute JOIN pg_catalog.pg_type t ON t.oid = atttypid
                    WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum),
                'indexes', ARRAY(
                    SELECT json_build_object(
                        'oid', i.oid::int8, 'name', i.relname, 'file', i.relfilenode::int8,
                        'condition', pg_catalog.pg_get_expr(indpred, indrelid),
                        'unique_key', ARRAY(
                            SELECT pg_catalog.pg_get_indexdef(i.oid, part, false)
                            FROM generate_series(1, indnkeyatts) AS part WHERE indisunique AND indisvalid))
                    FROM pg_catalog.pg_index JOIN pg_catalog.pg_class i ON i.oid = indexrelid WHERE indrelid = c.oid),
                'constraints', ARRAY(
                    SELECT json_build_object(
                        'oid', oid::int8, 'name', conname, 'is_validated', convalidated,
                        'columns', coalesce(conkey, ARRAY[]::int2[]), 'references', nullif(confrelid, 0)::int8)
                    FROM pg_catalog.pg_constraint WHERE conrelid = c.oid AND contype IN ('c', 'f', 'n')))
             FROM pg_catalog.pg_class c WHERE {..chosen} AND relkind IN ('r', 'p', 'm', 'v', 'f', 'S')"
        );
        let all: Vec<Json<Self>> = db.fetch_column(all).await?;
        Ok(all.into_iter().map(|Json(table)| table).collect())
    }

    /// Whether it is a table that a program writes rows to, and no copy of others.
    pub fn holds_own_rows(&self) -> bool {
        matches!(self.kind, 'r' | 'p')
    }

    pub fn stores_rows(&self) -> bool {
        self.holds_own_rows() || self.is_materialized_view()
    }

    pub fn is_materialized_view(&self) -> bool {
        self.kind == 'm'
    }

    pub fn column(&self, number: i16) -> Option<&Column> {
        self.columns.iter().find(|it| it.number == number)
    }

    /// The constraints that are validated here, and that were not in `before`.
    pub fn validated_since<'a>(&'a self, before: &'a Self) -> impl Iterator<Item = &'a Constraint> {
        let was_validated =
            |oid| before.constraints.iter().any(|it| it.oid == oid && it.is_validated);
        self.constraints.iter().filter(move |it| it.is_validated && !was_validated(it.oid))
    }

    /// The columns that refuse NULL here, and that did not in `before`, or were not there.
    pub fn required_since<'a>(&'a self, before: &'a Self) -> impl Iterator<Item = &'a Column> {
        let was_required = |number| before.column(number).is_some_and(|it| it.refuses_null);
        self.columns.iter().filter(move |it| it.refuses_null && !was_required(it.number))
    }

    /// The indexes whose files `before` lacks. A change of type may keep a file for a new index.
    pub fn built_since<'a>(&'a self, before: &'a Self) -> impl Iterator<Item = &'a Index> {
        let is_new = |index: &&Index| before.indexes.iter().all(|it| it.file != index.file);
        self.indexes.iter().filter(|it| it.file != 0).filter(is_new)
    }
}
