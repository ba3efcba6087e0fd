//! `--indexes`: whether an index can serve each filter of a query.

use std::collections::BTreeMap;

use sqltag::__private::Description;
use sqltag::{ClientExt, Connection, Result, sql};

use super::found::Found;
use crate::plan::node::Node;
use crate::plan::scans::{FullScan, full_scans};
use crate::queries::findings::Query;
use crate::settings::SmallTables;
use crate::source::comments::{ALLOW_SCAN, Accepts};
use crate::verdict::{Mistake, listed, table_name};

/// The code of such a finding.
pub const NO_INDEX: &str = "seq-scan";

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
        // An index is made on the partitioned table, and not on each partition.
        let root = sql!(
            "SELECT nspname::text, relname::text
             FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
             WHERE c.oid = (SELECT pg_catalog.pg_partition_root(p.oid)
                            FROM pg_catalog.pg_class p JOIN pg_catalog.pg_namespace s ON s.oid = p.relnamespace
                            WHERE s.nspname = {&scan.schema}::text::name AND p.relname = {&scan.table}::text::name)"
        );
        let (schema, table) = db.fetch_optional(root).await?.unwrap_or((scan.schema, scan.table));
        if !small.has(&schema, &table) {
            found.scans.insert(FullScan { schema, table, columns: scan.columns });
        }
    }
    Ok(())
}

/// Makes one mistake for each table, of what all ways have found.
pub fn judge_scans(query: &Query, found: &mut Found) {
    let accepting = query.all_comments().filter(|it| it.accepts == Accepts::Scan);
    let is_open = found.doubt.is_some() || !found.mistakes.is_empty();
    if (found.scans.is_empty() && !is_open) || found.is_accepted_by(accepting) {
        return;
    }
    let mut by_table: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for FullScan { schema, table, columns } in &found.scans {
        by_table.entry(table_name(schema, table)).or_default().push(columns);
    }
    for (table, all) in by_table {
        // An index for some columns also serves each way that filters by more.
        let least = all.iter().filter(|&own| all.iter().all(|it| it == own || !it.is_subset(own)));
        let filters: Vec<_> =
            least.map(|it| listed(it.iter().map(|name| format!("`{name}`")))).collect();
        let message =
            format!("no index of {table} serves its filter on {}", filters.join(", or on "));
        let hint = format!(
            "add an index that fits the condition as it is written. To accept the scan, write \
             `// {ALLOW_SCAN} (a reason)` here, or name the table in `small_tables`"
        );
        let mistake = Mistake::of_types(&query.location, message, hint);
        found.mistakes.push(Mistake { code: Some(NO_INDEX.into()), ..mistake });
    }
}
