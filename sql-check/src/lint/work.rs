//! What one statement has done that takes longer as the tables grow.

use std::collections::{BTreeMap, BTreeSet};

use sqltag_syntax::{Statement, Verb};

use super::catalog::Table;
use super::locks::{Counters, Lock, Mode};
use super::tables::{Effects, OldTables, Reread};
use crate::plan::growth::{UniqueKey, growing_scans, has_constant_key, is_open_series};
use crate::plan::node::Node;

/// The heavier kinds come first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Work {
    Rewrite,
    IndexBuild,
    Write,
    Scan,
}

impl Work {
    /// Goes before the names of the tables.
    pub fn words(self) -> &'static str {
        match self {
            Self::Rewrite => "rewrites",
            Self::IndexBuild => "builds an index on",
            Self::Write => "has no bound on its write to",
            Self::Scan => "scans",
        }
    }
}

/// One statement that has run, and all that the server shows of it.
pub struct Observation<'a> {
    pub statement: &'a Statement<'a>,
    /// As they were before it.
    pub tables: &'a OldTables,
    pub counters: Counters,
    pub plan: Option<Node>,
    /// Whether it runs code, whose statements have no plan here.
    pub runs_code: bool,
    /// Whether it has run outside a transaction, so that its locks could not be seen.
    pub is_unlocked: bool,
    pub locks: Vec<Lock>,
    /// The relations that its transaction had not locked before.
    pub newly_locked: BTreeSet<u32>,
    /// The tables that the foreign keys lead to which it may have validated.
    pub referenced: Vec<u32>,
    /// Each old table that it may have changed.
    pub after: Reread,
}

impl Observation<'_> {
    /// Each old table that is still there, before and after.
    pub fn changes(&self) -> impl Iterator<Item = (&Table, &Table)> {
        let pair = |(oid, after): (_, _)| {
            Some((&self.tables.by_oid.get(oid)?.table, Option::as_ref(after)?))
        };
        self.after.iter().filter_map(pair)
    }

    /// The heaviest work on each large table.
    pub fn work(&self) -> BTreeMap<u32, Work> {
        let mut all: Vec<_> = self.scanned().into_iter().map(|oid| (oid, Work::Scan)).collect();
        all.extend(self.with_locked_rows().into_iter().map(|oid| (oid, Work::Write)));
        for (before, after) in self.changes() {
            if after.built_since(before).next().is_some() {
                all.push((before.oid, Work::IndexBuild));
            }
            if before.file != after.file {
                all.push((before.oid, Work::Rewrite));
            }
        }
        let truncated = self.truncated();
        all.retain(|(oid, _)| self.tables.large(*oid).is_some() && !truncated.contains(oid));
        // A later entry replaces an earlier one, and is heavier.
        all.into_iter().collect()
    }

    /// A rewrite changes a table's file too, but copies it to a new table or tablespace first.
    fn truncated(&self) -> Vec<u32> {
        let is_passing_table =
            |lock: &Lock| lock.name.is_none() && self.is_new(lock) && !self.was_old(lock.relation);
        let may_copy = self.statement.verb() != Verb::Truncate
            && (self.is_unlocked || self.locks.iter().any(is_passing_table));
        let emptied = self.changes().filter(|(before, after)| {
            before.file != after.file && before.tablespace == after.tablespace && !may_copy
        });
        emptied.map(|(before, _)| before.oid).collect()
    }

    /// The tables that a `DELETE` without a condition empties.
    fn deleted_whole(&self) -> Vec<u32> {
        let is_plain = |node: &&Node| {
            node.conditions().next().is_none() && (node.scans_table() || node.kind == "Append")
        };
        let is_whole = |node: &&Node| node.all()[1..].iter().all(is_plain);
        let whole = self.nodes().filter(|it| it.operation == "Delete").filter(is_whole);
        self.tables_of(whole.flat_map(Node::all))
    }

    /// The large tables of which it locks ever more rows, by changing them or by `FOR UPDATE`.
    pub fn with_locked_rows(&self) -> Vec<u32> {
        let mut locked = Vec::new();
        for node in self.nodes() {
            if node.changes_rows() && self.gets_many_rows(node) {
                let is_keyed = self.keys_of(node).is_some_and(|keys| has_constant_key(node, &keys));
                locked.extend(self.table_of(node).filter(|_| !is_keyed));
            } else if node.kind == "LockRows" {
                let growing = self.growing().into_iter();
                locked.extend(self.tables_of(growing.filter(|it| it.is_among(&node.all()))));
            }
        }
        if self.runs_code && !self.statement.is_block_without_update() {
            let scanned = self.scanned_unplanned();
            locked.extend(self.written().filter(|oid| scanned.contains(oid)));
        }
        locked.retain(|&oid| self.tables.large(oid).is_some_and(|it| it.table.holds_own_rows()));
        locked
    }

    pub fn emptied(&self) -> Vec<u32> {
        [self.deleted_whole(), self.truncated()].concat()
    }

    pub fn into_effects(self) -> Effects {
        let (emptied, updated, filled) = (self.emptied(), self.updated(), self.filled());
        Effects { after: self.after, emptied, updated, filled }
    }

    fn updated(&self) -> Vec<u32> {
        if self.runs_code && !self.statement.is_block_without_update() {
            return self.tables.by_oid.keys().copied().collect();
        }
        let updated = self.tables_of(self.nodes().filter(|it| it.changes_rows()));
        updated.into_iter().flat_map(|oid| self.tables.with_parts(oid)).collect()
    }

    fn filled(&self) -> Vec<u32> {
        let inserts = self.nodes().filter(|it| matches!(&*it.operation, "Insert" | "Merge"));
        let mut filled = self.tables_of(inserts.filter(|it| self.gets_many_rows(it)));
        if self.scanned().is_empty() {
            return filled;
        }
        let is_named = |lock: &Lock| {
            let mut names = self.statement.names();
            lock.name.as_ref().is_some_and(|(_, own)| names.any(|(name, _)| name == *own))
        };
        // The target of a `CREATE TABLE … AS` or a `REFRESH` is in no plan.
        let is_target = |lock: &&Lock| match self.plan {
            Some(_) => self.is_new(lock) && lock.mode == Mode::AccessExclusive,
            None => self.statement.is_refresh() && is_named(lock),
        };
        filled.extend(self.locks.iter().filter(is_target).map(|lock| lock.relation));
        if self.runs_code {
            filled.extend(self.written());
        }
        filled
    }

    /// The large tables that it reads an unbounded part of.
    fn scanned(&self) -> Vec<u32> {
        let mut scanned = self.tables_of(self.growing().into_iter());
        scanned.extend(self.scanned_unplanned());
        scanned
    }

    /// Those that no plan shows. The session avoids sequential scans, so an index serves every
    /// query that it can. Only DDL is sure to read all of an index.
    fn scanned_unplanned(&self) -> Vec<u32> {
        let is_ddl =
            !self.runs_code && !self.statement.is_planned() && self.statement.verb() != Verb::Copy;
        let planned = self.tables_of(self.nodes().filter(|it| it.scans_table()));
        let scanned = self.locks.iter().filter(|lock| self.counters.has_scanned(lock));
        let table = |lock: &Lock| match self.tables.table_of_index(lock.relation) {
            Some(table) => is_ddl.then_some(table),
            None => Some(lock.relation),
        };
        let is_counted = |&oid: &u32| {
            self.tables.large(oid).is_some()
                && !planned.contains(&oid)
                && !(is_ddl && self.is_only_referenced(oid))
        };
        scanned.filter_map(table).filter(is_counted).collect()
    }

    /// The check of a foreign key looks up the referenced table once for each row of the other one.
    fn is_only_referenced(&self, oid: u32) -> bool {
        let is_checked = |(before, after): (&Table, &Table)| {
            before.oid == oid
                && (after.validated_since(before).next().is_some()
                    || after.required_since(before).next().is_some())
        };
        self.referenced.contains(&oid) && !self.changes().any(is_checked)
    }

    fn written(&self) -> impl Iterator<Item = u32> {
        self.locks.iter().filter(|it| it.mode == Mode::RowExclusive).map(|it| it.relation)
    }

    fn is_new(&self, lock: &Lock) -> bool {
        self.newly_locked.contains(&lock.relation)
    }

    fn was_old(&self, oid: u32) -> bool {
        self.tables.by_oid.contains_key(&oid) || self.tables.table_of_index(oid).is_some()
    }

    fn nodes(&self) -> impl Iterator<Item = &Node> {
        self.plan.iter().flat_map(Node::all)
    }

    fn growing(&self) -> Vec<&Node> {
        let trusts_limits = !self.statement.has_only_offset();
        let scans = |plan| growing_scans(plan, trusts_limits, &|scan| self.keys_of(scan));
        self.plan.iter().flat_map(scans).collect()
    }

    fn gets_many_rows(&self, node: &Node) -> bool {
        let growing = self.growing();
        let mut sources = self.plan.iter().flat_map(|plan| node.sources(plan));
        sources.any(|it| it.is_among(&growing) || is_open_series(it))
    }

    /// `None` unless its table is large.
    fn keys_of(&self, node: &Node) -> Option<Vec<UniqueKey>> {
        Some(self.tables.large(self.table_of(node)?)?.unique_keys())
    }

    fn tables_of<'n>(&self, nodes: impl Iterator<Item = &'n Node>) -> Vec<u32> {
        nodes.filter_map(|node| self.table_of(node)).collect()
    }

    fn table_of(&self, node: &Node) -> Option<u32> {
        // From PostgreSQL 15 on, a plan leaves out the number of a temporary schema.
        let is_schema = |own: &str| {
            own == node.schema || (node.schema == "pg_temp" && own.starts_with("pg_temp_"))
        };
        let is_meant = |lock: &&Lock| {
            lock.name
                .as_ref()
                .is_some_and(|(schema, name)| *name == node.table && is_schema(schema))
        };
        self.locks.iter().find(is_meant).map(|lock| lock.relation)
    }
}
