//! The tables that would have rows in a database that is in use. A new, empty table is not among them.

use std::collections::{BTreeMap, BTreeSet};

use sqltag::{Client, ClientExt, Result, sql};

use super::catalog::Table;
use super::columns::{self, Content, Violation};
use crate::plan::growth::UniqueKey;
use crate::settings::SmallTables;
use crate::verdict::{listed, table_name};

pub struct OldTable {
    /// As it was after the last statement.
    pub table: Table,
    /// Whether other sessions can see it.
    pub is_shared: bool,
    pub has_rows: bool,
    /// Whether `small_tables` names it, or a table that it is a part of.
    is_small: bool,
    /// The numbers of the columns whose values were there before the new steps.
    pub old_columns: BTreeSet<i16>,
    /// What its old rows hold in new columns, where that is known.
    pub contents: BTreeMap<i16, Content>,
}

impl OldTable {
    fn new(table: Table) -> Self {
        Self {
            is_shared: true,
            has_rows: table.stores_rows(),
            is_small: false,
            old_columns: table.columns.iter().map(|column| column.number).collect(),
            contents: BTreeMap::new(),
            table,
        }
    }

    pub fn is_large(&self) -> bool {
        self.has_rows && !self.is_small
    }

    pub fn unique_keys(&self) -> Vec<UniqueKey> {
        let unique = self.table.indexes.iter().filter(|index| !index.unique_key.is_empty());
        unique
            .map(|index| UniqueKey {
                parts: index.unique_key.clone(),
                partial_index: index.condition.as_ref().map(|_| index.name.clone()),
            })
            .collect()
    }
}

/// Some old tables as they are now, by their OIDs. `None` for one that is gone.
pub type Reread = BTreeMap<u32, Option<Table>>;

/// What a statement has done to the tables.
pub struct Effects {
    pub after: Reread,
    pub emptied: Vec<u32>,
    /// Those in whose old rows it may have changed a value.
    pub updated: Vec<u32>,
    /// Those that have got rows from a large table. They may be new.
    pub filled: Vec<u32>,
}

pub struct OldTables {
    pub by_oid: BTreeMap<u32, OldTable>,
    small: SmallTables,
}

impl OldTables {
    pub fn new(tables: Vec<Table>, small: SmallTables) -> Self {
        let by_oid = tables.into_iter().map(|table| (table.oid, OldTable::new(table))).collect();
        let mut all = Self { by_oid, small };
        all.find_small();
        all
    }

    /// Reads those of these relations that are old tables.
    pub async fn read_again(
        &self,
        db: &dyn Client,
        oids: impl Iterator<Item = u32>,
    ) -> Result<Reread> {
        let old = oids.filter(|oid| self.by_oid.contains_key(oid));
        let mut all: Reread = old.map(|oid| (oid, None)).collect();
        let found = Table::read(db, Some(&Vec::from_iter(all.keys().copied()))).await?;
        all.extend(found.into_iter().map(|table| (table.oid, Some(table))));
        Ok(all)
    }

    /// Takes in what a statement has done. Returns why it would have failed on the old rows.
    pub async fn apply(&mut self, db: &dyn Client, effects: Effects) -> Result<Option<Violation>> {
        let mut violation = None;
        for (oid, old) in &mut self.by_oid {
            old.has_rows &= !effects.emptied.contains(oid);
            let after = effects.after.get(oid).and_then(Option::as_ref);
            if let Some(after) = after {
                columns::add_contents(&old.table, after, &mut old.contents);
            }
            if effects.updated.contains(oid) {
                old.contents.clear();
            }
            if let Some(after) = after
                && old.has_rows
                && after.holds_own_rows()
                && violation.is_none()
            {
                violation = columns::violation(db, &old.table, after, &old.contents).await?;
            }
        }
        self.replace(effects.after);
        self.add_filled(db, &effects.filled).await?;
        self.find_small();
        Ok(violation)
    }

    pub fn replace(&mut self, tables: Reread) {
        for (oid, table) in tables {
            match (self.by_oid.get_mut(&oid), table) {
                (Some(old), Some(table)) => old.table = table,
                _ => drop(self.by_oid.remove(&oid)),
            }
        }
    }

    async fn add_filled(&mut self, db: &dyn Client, oids: &[u32]) -> Result<()> {
        if oids.is_empty() {
            return Ok(());
        }
        let with_partitions = sql!(
            "SELECT coalesce(relid::oid, own) FROM unnest({oids}::oid[]) AS own
             LEFT JOIN pg_catalog.pg_partition_tree(own) ON true"
        );
        let oids: Vec<u32> = db.fetch_column(with_partitions).await?;
        for table in Table::read(db, Some(&oids)).await?.into_iter().filter(Table::stores_rows) {
            let new =
                OldTable { is_shared: false, old_columns: BTreeSet::new(), ..OldTable::new(table) };
            self.by_oid.entry(new.table.oid).or_insert(new).has_rows = true;
        }
        Ok(())
    }

    pub fn table_of_index(&self, index: u32) -> Option<u32> {
        let has_it = |old: &&OldTable| old.table.indexes.iter().any(|it| it.oid == index);
        self.by_oid.values().find(has_it).map(|old| old.table.oid)
    }

    /// A table stays small under a new name.
    fn find_small(&mut self) {
        let is_named = |it: &OldTable| self.small.has(&it.table.schema, &it.table.name);
        let is_small = |oid: &u32| self.with_parents(*oid).any(is_named);
        for oid in self.by_oid.keys().copied().filter(is_small).collect::<Vec<_>>() {
            self.by_oid.entry(oid).and_modify(|it| it.is_small = true);
        }
    }

    pub fn large(&self, oid: u32) -> Option<&OldTable> {
        self.by_oid.get(&oid).filter(|it| it.is_large())
    }

    /// A table, and each that it is a partition or a child of.
    pub fn with_parents(&self, oid: u32) -> impl Iterator<Item = &OldTable> {
        std::iter::successors(self.by_oid.get(&oid), |it| self.by_oid.get(&it.table.parent?))
    }

    /// A table, and its partitions and children.
    pub fn with_parts(&self, oid: u32) -> Vec<u32> {
        let is_part = |part: &u32| self.with_parents(*part).any(|it| it.table.oid == oid);
        self.by_oid.keys().copied().filter(is_part).collect()
    }

    /// These tables in words, without those that are a part of another of them.
    pub fn listing(&self, oids: &[u32]) -> String {
        let is_part = |oid| self.with_parents(oid).skip(1).any(|it| oids.contains(&it.table.oid));
        let tables = oids.iter().filter(|&&oid| !is_part(oid)).filter_map(|it| self.by_oid.get(it));
        listed(tables.map(|it| table_name(&it.table.schema, &it.table.name)))
    }
}
