//! Stands around each statement of the new steps, and asks the server what it has done.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::SystemTime;

use sqltag::__private::Outgoing;
use sqltag::{Client, ClientExt, Result, sql};
use sqltag_syntax::{Statement, Verb, statements};

use super::advice;
use super::catalog::Index;
use super::finding::Finding;
use super::judge::{self, Blocking};
use super::locks::{Counters, Lock, Mode};
use super::tables::{OldTables, Reread};
use super::work::Observation;
use crate::plan::node::Node;
use crate::source::steps::{Hazard, Site};
use crate::verdict::table_name;

/// The codes of a statement that cannot run in a transaction, and of code that ends one.
const REFUSES_TRANSACTION: [&str; 2] = ["25001", "2D000"];

/// A sort would keep a `LIMIT` from bounding the scan below it.
const NO_SORT: [&str; 2] = ["enable_sort", "enable_bitmapscan"];

pub struct Observer {
    tables: OldTables,
    transaction: Transaction,
}

#[derive(Default)]
struct Transaction {
    started: Option<SystemTime>,
    /// The table of each index that others can see. The lock on a newer one holds nobody up.
    shared_indexes: HashMap<u32, u32>,
    locked: BTreeSet<u32>,
    blocking: Vec<Blocking>,
}

impl Observer {
    pub fn new(tables: OldTables) -> Self {
        Self { tables, transaction: Transaction::default() }
    }

    /// Runs the statement, and returns what is found in it.
    pub async fn run(&mut self, outgoing: &Outgoing<'_>, site: &Site) -> Result<Vec<Finding>> {
        let db = outgoing.db;
        let statement = Statement::whole(outgoing.text);
        let is_block = statements(outgoing.text).is_ok_and(|all| all.len() > 1);
        match statement.verb() {
            _ if is_block => {}
            // A query of ours would come too early for a `SET TRANSACTION`.
            Verb::Begin | Verb::Commit | Verb::Savepoint | Verb::Set | Verb::Reset => {
                return outgoing.send().await.map(|()| Vec::new());
            }
            Verb::Rollback => {
                outgoing.send().await?;
                let after = self.tables.read_again(db, self.tables.by_oid.keys().copied()).await?;
                self.tables.replace(after);
                return Ok(Vec::new());
            }
            _ => {}
        }

        // Outside a transaction, the locks would be gone before they could be read.
        let is_wrapped = !outgoing.is_in_transaction().await?;
        if is_wrapped {
            db.execute(sql!("BEGIN")).await?;
        }
        let mut doubt = code_in(db, &statement, is_block).await?;
        let (runs_code, mut plan) = (doubt.is_some(), None);
        if statement.is_planned() && !statement.inserts_only_values() && !is_block {
            match explain(db, outgoing.text).await? {
                Ok(found) => plan = Some(found),
                Err(error) => {
                    doubt = Some(format!("the server shows no plan: {}", error.message()))
                }
            }
        }
        let counters = Counters::read(db).await?;
        self.enter(counters.transaction);
        send(outgoing, is_wrapped).await?;
        let is_unlocked = !outgoing.is_in_transaction().await?;
        if is_unlocked && runs_code {
            doubt = Some("it commits as it runs, so its locks cannot be seen".into());
        }

        let (locks, after) = self.look(db, is_unlocked, runs_code).await?;
        let referenced = referenced_tables(db, &statement, &locks).await?;
        let locked: BTreeSet<_> = locks.iter().map(|lock| lock.relation).collect();
        let newly_locked = &locked - &self.transaction.locked;
        self.transaction.locked = locked;
        self.transaction.blocking = self.blocking(&locks, site);
        let (statement, tables) = (&statement, &self.tables);
        let seen = Observation {
            statement,
            tables,
            counters,
            plan,
            runs_code,
            is_unlocked,
            locks,
            newly_locked,
            referenced,
            after,
        };
        let held = &self.transaction.blocking;
        let (blocks, locks_rows) =
            (judge::blocks(&seen, held, site), judge::locks_rows(&seen, held, site));
        let loses_data = judge::loses_data(&seen, site);
        let effects = seen.into_effects();
        let fails = self.tables.apply(db, effects).await?;
        if is_wrapped && !is_unlocked {
            db.execute(sql!("COMMIT")).await?;
        }

        let fails =
            fails.map(|it| Finding::new(Hazard::FailsWithRows, site, it.message, it.advice));
        let partial = doubt.map(|why| {
            Finding::new(Hazard::Partial, site, format!("partly observed: {why}"), advice::BY_HAND)
        });
        // A statement that fails holds nobody up for long.
        Ok([fails.or(blocks), locks_rows, loses_data, partial].into_iter().flatten().collect())
    }

    fn enter(&mut self, started: SystemTime) {
        if self.transaction.started == Some(started) {
            return;
        }
        let mut shared_indexes = HashMap::new();
        for old in self.tables.by_oid.values_mut() {
            old.is_shared = !old.table.is_temporary;
            shared_indexes.extend(old.table.indexes.iter().map(|it| (it.oid, old.table.oid)));
        }
        self.transaction =
            Transaction { started: Some(started), shared_indexes, ..Transaction::default() };
    }

    /// The locks of a statement that has just run, and the old tables that it may have changed.
    async fn look(
        &self,
        db: &dyn Client,
        is_unlocked: bool,
        runs_code: bool,
    ) -> Result<(Vec<Lock>, Reread)> {
        if !is_unlocked {
            let locks = Lock::held(db).await?;
            let strong = locks.iter().filter(|lock| lock.mode >= Mode::ShareUpdateExclusive);
            let after = self.tables.read_again(db, strong.map(|lock| self.table_of(lock))).await?;
            return Ok((locks, after));
        }
        // New files show which locks it has taken. A concurrent build makes a new index, and
        // leaves the file of an old one alone. Code cannot build concurrently.
        let after = self.tables.read_again(db, self.tables.by_oid.keys().copied()).await?;
        let mut locks = Vec::new();
        for table in after.values().flatten() {
            let before = &self.tables.by_oid[&table.oid].table;
            let is_old = |index: &Index| before.indexes.iter().any(|it| it.oid == index.oid);
            if before.file != table.file || table.built_since(before).any(is_old) {
                locks.push(Lock::assumed(table, Mode::AccessExclusive));
            } else if runs_code && table.built_since(before).next().is_some() {
                locks.push(Lock::assumed(table, Mode::Share));
            }
        }
        Ok((locks, after))
    }

    /// Nobody can plan a query of a table while one of its indexes is locked exclusively.
    fn table_of(&self, lock: &Lock) -> u32 {
        let table = self.transaction.shared_indexes.get(&lock.relation);
        table.copied().filter(|_| lock.mode == Mode::AccessExclusive).unwrap_or(lock.relation)
    }

    /// The strongest lock on each table that others wait for. `site` has taken those that are new.
    fn blocking(&self, locks: &[Lock], site: &Site) -> Vec<Blocking> {
        let mut strongest = BTreeMap::new();
        for lock in locks {
            let mode = strongest.entry(self.table_of(lock)).or_insert(lock.mode);
            *mode = lock.mode.max(*mode);
        }
        let blocking = |(table, mode)| {
            let mut earlier = self.transaction.blocking.iter();
            if let Some(same) = earlier.find(|it| (it.table, it.mode) == (table, mode)) {
                return Some(same.clone());
            }
            let old = self.tables.by_oid.get(&table).filter(|it| Blocking::applies(it, mode))?;
            let name = table_name(&old.table.schema, &old.table.name);
            Some(Blocking { table, name, parent: old.table.parent, mode, site: site.clone() })
        };
        strongest.into_iter().filter_map(blocking).collect()
    }
}

/// `is_wrapped` says that the open transaction is ours, and not the file's.
async fn send(outgoing: &Outgoing<'_>, is_wrapped: bool) -> Result<()> {
    match outgoing.send().await {
        Err(error)
            if is_wrapped && error.code().is_some_and(|it| REFUSES_TRANSACTION.contains(&it)) =>
        {
            outgoing.db.execute(sql!("ROLLBACK")).await?;
            outgoing.send().await
        }
        sent => sent,
    }
}

/// Why the statement may do more on tables with rows than it does here, if it runs code.
async fn code_in(
    db: &dyn Client,
    statement: &Statement<'_>,
    is_block: bool,
) -> Result<Option<String>> {
    let what = match statement.verb() {
        _ if is_block => return Ok(Some("its statements are sent as one".into())),
        Verb::Do => "a `DO` block".into(),
        Verb::Call => "a procedure".into(),
        _ if statement.is_planned() => {
            let names = statement.called_names();
            // Only a volatile function can write, and one that returns a set may return a whole table.
            // One in C is an extension's, such as a random UUID.
            let own = sql!(
                "SELECT proname::text FROM pg_catalog.pg_proc
                 WHERE proname = ANY({&names}::text[]) AND (provolatile = 'v' OR proretset) AND oid >= 16384
                   AND prolang NOT IN (SELECT oid FROM pg_catalog.pg_language WHERE lanname IN ('c', 'internal'))
                 ORDER BY 1 LIMIT 1"
            );
            if names.is_empty() {
                return Ok(None);
            }
            let Some(name) = db.fetch_optional_scalar::<String>(own).await? else {
                return Ok(None);
            };
            format!("the function `{name}`")
        }
        _ => return Ok(None),
    };
    Ok(Some(format!("{what} may take another way when the tables have rows")))
}

async fn referenced_tables(
    db: &dyn Client,
    statement: &Statement<'_>,
    locks: &[Lock],
) -> Result<Vec<u32>> {
    if !statement.may_validate_foreign_key() {
        return Ok(Vec::new());
    }
    let changed = locks.iter().filter(|lock| lock.mode >= Mode::ShareUpdateExclusive);
    let changed: Vec<_> = changed.map(|lock| lock.relation).collect();
    db.fetch_column(sql!(
        "SELECT confrelid FROM pg_catalog.pg_constraint WHERE contype = 'f' AND conrelid = ANY({changed}::oid[])"
    ))
    .await
}

/// The inner error is the server's, and leaves the transaction sound.
async fn explain(db: &dyn Client, text: &str) -> Result<Result<Node>> {
    db.execute(sql!("SAVEPOINT sqltag_lint")).await?;
    let plan = Node::explain(db, text, &NO_SORT).await;
    db.execute(sql!("ROLLBACK TO sqltag_lint; RELEASE sqltag_lint")).await?;
    Ok(plan)
}
