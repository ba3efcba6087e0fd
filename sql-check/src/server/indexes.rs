//! `--indexes`: whether an index can serve each filter of a query.

use std::collections::{BTreeMap, BTreeSet};

use sqltag::__private::Description;
use sqltag::{ClientExt, Connection, FromRow, Result, sql};
use sqltag_syntax::Statement;

use super::found::Found;
use crate::fix::Fix;
use crate::plan::node::Node;
use crate::plan::scans::{FullScan, full_scans};
use crate::queries::findings::Query;
use crate::settings::SmallTables;
use crate::source::comments::{ALLOW_SCAN, Accepts};
use crate::verdict::{Mistake, listed, table_name};

/// The code of such a finding.
pub const NO_INDEX: &str = "seq-scan";

/// What the catalog says of a table that is scanned.
#[derive(FromRow)]
struct Scanned {
    /// For a partition, those of the partitioned table, since an index is made on that.
    schema: String,
    table: String,
    /// Those of partitions by list. A filter on these alone picks whole partitions.
    partition_keys: Vec<String>,
    /// For each index, what a lookup can start with: the first key of a btree, or else any, and
    /// the condition of a partial one.
    index_starts: Vec<String>,
}

/// Looks at one way of a query.
pub async fn find_scans(
    db: &Connection,
    description: &Description,
    small: &SmallTables,
    found: &mut Found,
) -> Result<()> {
    let plan = match Node::generic(db, description).await? {
        Ok(plan) => plan,
        Err(error) => {
            found.doubt(format!("partly checked: the server shows no plan: {}", error.message()));
            return Ok(());
        }
    };
    for scan in full_scans(&plan).into_iter().filter(|it| !small.has(&it.schema, &it.table)) {
        let about = sql!(
            "SELECT n.nspname::text AS schema, root.relname::text AS table,
                    ARRAY(SELECT attname::text FROM pg_catalog.pg_partition_ancestors(c.oid)
                          JOIN pg_catalog.pg_partitioned_table ON partrelid = relid AND partstrat = 'l'
                          JOIN pg_catalog.pg_attribute ON attrelid = partrelid AND attnum = partattrs[0]) AS partition_keys,
                    ARRAY(SELECT concat(pg_catalog.pg_get_indexdef(indexrelid, (amname = 'btree')::int, false), ' ',
                                        pg_catalog.pg_get_expr(indpred, indrelid))
                          FROM pg_catalog.pg_index JOIN pg_catalog.pg_class i ON i.oid = indexrelid
                          JOIN pg_catalog.pg_am ON pg_am.oid = i.relam WHERE indrelid = c.oid) AS index_starts
             FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace own ON own.oid = c.relnamespace
             JOIN pg_catalog.pg_class root ON root.oid = coalesce(pg_catalog.pg_partition_root(c.oid), c.oid)
             JOIN pg_catalog.pg_namespace n ON n.oid = root.relnamespace
             WHERE own.nspname = {&scan.schema}::text::name AND c.relname = {&scan.table}::text::name"
        );
        let Some(Scanned { schema, table, partition_keys, index_starts }) =
            db.fetch_optional(about).await?
        else {
            continue;
        };
        let starts = index_starts.join(" ");
        let starts: BTreeSet<_> = Statement::whole(&starts).names().map(|(name, _)| name).collect();
        let is_served = scan
            .looked_up
            .as_ref()
            .is_some_and(|used| !starts.is_disjoint(&(used | &scan.columns)))
            || scan.columns.iter().all(|column| partition_keys.contains(column));
        if !is_served && !small.has(&schema, &table) {
            found.scans.insert(FullScan { schema, table, ..scan });
        }
    }
    Ok(())
}

/// Makes one mistake for each table, of what all ways have found. A scan of a whole index is often
/// meant, so only `--strict` fails on that.
pub fn judge_scans(query: &Query, found: &mut Found) {
    let accepting = query.all_comments().filter(|it| it.accepts == Accepts::Scan);
    let is_open = found.doubt.is_some() || !found.mistakes.is_empty();
    if (found.scans.is_empty() && !is_open) || found.is_accepted_by(accepting) {
        return;
    }
    let mut by_table: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for FullScan { schema, table, columns, looked_up } in &found.scans {
        by_table.entry((table_name(schema, table), looked_up.is_some())).or_default().push(columns);
    }
    for (&(ref table, is_through_index), all) in &by_table {
        if is_through_index && by_table.contains_key(&(table.clone(), false)) {
            continue;
        }
        // An index for some columns also serves each way that filters by more.
        let all = BTreeSet::from_iter(all);
        let least = all.iter().filter(|&own| all.iter().all(|it| it == own || !it.is_subset(own)));
        let filters: Vec<_> =
            least.map(|it| listed(it.iter().map(|name| format!("`{name}`")))).collect();
        let how = if is_through_index { ", so all of another index is read" } else { "" };
        let message =
            format!("no index of {table} serves its filter on {}{how}", filters.join(", or on "));
        let hint = format!(
            "add an index that fits the condition as it is written. To accept the scan, write \
             `// {ALLOW_SCAN} (a reason)` here, or name the table in `small_tables`"
        );
        let mistake = Mistake::of_types(&query.location, message, hint);
        let list = if is_through_index { &mut found.unproved } else { &mut found.mistakes };
        let fixes = vec![Fix::accept(&query.shown_at(), ALLOW_SCAN)];
        list.push(Mistake { code: Some(NO_INDEX.into()), fixes, ..mistake });
    }
}
