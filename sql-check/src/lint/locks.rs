//! The locks that the session holds, and the scans that it has begun.

use std::collections::HashMap;
use std::time::SystemTime;

use sqltag::{Client, ClientExt, Result, sql};

use super::catalog::Table;
use crate::source::files::invalid;

/// A mode of a table's lock. The weaker ones come first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mode {
    /// What a query takes.
    Read,
    RowExclusive,
    ShareUpdateExclusive,
    Share,
    ShareRowExclusive,
    Exclusive,
    AccessExclusive,
}

impl Mode {
    fn of(name: &str) -> Self {
        match name {
            "RowExclusiveLock" => Self::RowExclusive,
            "ShareUpdateExclusiveLock" => Self::ShareUpdateExclusive,
            "ShareLock" => Self::Share,
            "ShareRowExclusiveLock" => Self::ShareRowExclusive,
            "ExclusiveLock" => Self::Exclusive,
            "AccessExclusiveLock" => Self::AccessExclusive,
            _ => Self::Read,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Read => "ACCESS SHARE",
            Self::RowExclusive => "ROW EXCLUSIVE",
            Self::ShareUpdateExclusive => "SHARE UPDATE EXCLUSIVE",
            Self::Share => "SHARE",
            Self::ShareRowExclusive => "SHARE ROW EXCLUSIVE",
            Self::Exclusive => "EXCLUSIVE",
            Self::AccessExclusive => "ACCESS EXCLUSIVE",
        }
    }
}

/// A lock on a table, an index or any other relation.
pub struct Lock {
    pub relation: u32,
    pub mode: Mode,
    /// Its schema and its name. `None` if the transaction has dropped it.
    pub name: Option<(String, String)>,
    scans: i64,
}

impl Lock {
    /// Whatever a transaction has touched stays locked until its end, so these are all that can
    /// have changed.
    pub async fn held(db: &dyn Client) -> Result<Vec<Self>> {
        let all = db.query(sql!(
            "SELECT relation, mode, (SELECT nspname::text FROM pg_catalog.pg_namespace WHERE oid = relnamespace),
                    relname::text, pg_catalog.pg_stat_get_xact_numscans(relation)
             FROM pg_catalog.pg_locks LEFT JOIN pg_catalog.pg_class ON oid = relation
             WHERE pid = pg_catalog.pg_backend_pid() AND locktype = 'relation' AND relation >= 16384"
        ));
        let lock = |(relation, mode, schema, name, scans): (_, String, Option<_>, _, _)| Self {
            relation,
            mode: Mode::of(&mode),
            name: schema.zip(name),
            scans,
        };
        Ok(all.await?.decode()?.into_iter().map(lock).collect())
    }

    /// One that cannot be seen, since its statement runs outside a transaction.
    pub fn assumed(table: &Table, mode: Mode) -> Self {
        let name = Some((table.schema.clone(), table.name.clone()));
        Self { relation: table.oid, mode, name, scans: 0 }
    }
}

/// The session, just before a statement.
pub struct Counters {
    /// Tells one transaction from the next.
    pub transaction: SystemTime,
    /// The server keeps these across transactions, until it reports them.
    scans: HashMap<u32, i64>,
}

impl Counters {
    pub async fn read(db: &dyn Client) -> Result<Self> {
        let (transaction, is_counted, relations, counts): (_, bool, Vec<u32>, Vec<i64>) = db
            .fetch_one(sql!(
                "SELECT pg_catalog.now(), pg_catalog.current_setting('track_counts')::bool,
                        coalesce(array_agg(oid), ARRAY[]::oid[]),
                        coalesce(array_agg(pg_catalog.pg_stat_get_xact_numscans(oid)), ARRAY[]::int8[])
                 FROM pg_catalog.pg_class WHERE oid >= 16384 AND pg_catalog.pg_stat_get_xact_numscans(oid) > 0"
            ))
            .await?;
        if !is_counted {
            return Err(invalid(
                "`track_counts` is off, which hides the scans that `lint` looks for: turn it on, or use a throwaway server",
            ));
        }
        Ok(Self { transaction, scans: relations.into_iter().zip(counts).collect() })
    }

    /// Whether the relation of a later lock has been scanned since.
    pub fn has_scanned(&self, lock: &Lock) -> bool {
        lock.scans > self.scans.get(&lock.relation).copied().unwrap_or(0)
    }
}
