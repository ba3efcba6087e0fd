//! The tables that a query filters, and that no index can serve.

use std::collections::BTreeSet;

use super::condition::Condition;
use super::node::{Node, UNKNOWN_VALUE};

/// A table that is read whole to find some of its rows.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct FullScan {
    pub schema: String,
    pub table: String,
    /// Those that its conditions use.
    pub columns: BTreeSet<String>,
    /// If it goes through an index, the columns that it looks up there. It is then a full scan only
    /// if no index starts with one of these, or of `columns`.
    pub looked_up: Option<BTreeSet<String>>,
}

/// A sequential scan counts if it has a filter, or is joined to the rows that a value picks. Any
/// other reads its whole table on purpose.
pub fn full_scans(top: &Node) -> Vec<FullScan> {
    let all = top.all();
    let is_users = |scan: &Node| !matches!(&*scan.schema, "pg_catalog" | "information_schema");
    let scans = all.iter().filter(|node| node.kind == "Seq Scan" && is_users(node));
    let full_scan = |scan: &&Node| {
        let mut columns = columns_in(scan.conditions(), scan);
        if columns.is_empty() {
            columns.extend(all.iter().flat_map(|join| joined_columns(top, join, scan)));
        }
        let (schema, table) = (scan.schema.clone(), scan.table.clone());
        (!columns.is_empty()).then_some(FullScan { schema, table, columns, looked_up: None })
    };
    let mut found: Vec<_> = scans.filter_map(full_scan).collect();
    // Under a `LIMIT`, a walk along an index may well end early.
    if all.iter().all(|node| node.kind != "Limit") {
        // The optional side of a join is reached by the join's own condition.
        let outer_joins = all.iter().filter(|it| !it.join.is_empty() && !it.joins_both());
        let optional = outer_joins.flat_map(|join| &join.children).filter(|it| it.role == "Inner");
        let optional: Vec<_> = optional.flat_map(Node::all).collect();
        let others = all.iter().filter(|node| is_users(node) && !node.is_among(&optional));
        found.extend(others.filter_map(|it| index_scan(it)));
    }
    found
}

/// A scan of an index, whose conditions have a value.
fn index_scan(scan: &Node) -> Option<FullScan> {
    let columns = columns_in(scan.conditions().filter(|it| it.contains(UNKNOWN_VALUE)), scan);
    let looked_up = Some(columns_in(scan.lookup.as_deref().into_iter(), scan));
    let (schema, table) = (scan.schema.clone(), scan.table.clone());
    let is_of_index = scan.kind.starts_with("Index") || scan.kind == "Bitmap Heap Scan";
    (is_of_index && !columns.is_empty()).then_some(FullScan { schema, table, columns, looked_up })
}

/// The columns by which a join finds the rows of `scan` for a few rows of its other side.
fn joined_columns(top: &Node, join: &Node, scan: &Node) -> BTreeSet<String> {
    let side = |role: &str| join.children.iter().find(|it| it.role == role);
    let (own, other) = match (side("Outer"), side("Inner")) {
        (Some(outer), Some(inner)) if hands_on(inner, scan) => (inner, outer),
        (Some(outer), Some(inner)) if hands_on(outer, scan) && join.joins_both() => (outer, inner),
        _ => return BTreeSet::new(),
    };
    // A plan does not show what is in a list of `VALUES`.
    let has_value = |node: &&Node| {
        node.kind == "Values Scan"
            || node.conditions().chain(node.generators()).any(|it| it.contains(UNKNOWN_VALUE))
    };
    if join.kind != "Nested Loop" || !other.sources(top).iter().any(has_value) {
        return BTreeSet::new();
    }
    let of_other = other.all().into_iter().flat_map(Node::conditions);
    let mut columns = columns_in(join.join_filter.as_deref().into_iter().chain(of_other), scan);
    if columns.is_empty() && own.kind == "Nested Loop" {
        // The rows are picked at the far end of a chain of joins.
        columns = columns_in(own.all().into_iter().flat_map(Node::conditions), scan);
    }
    columns
}

/// Whether the rows of `scan` reach `top` one by one, with no total or limit in between.
fn hands_on(top: &Node, scan: &Node) -> bool {
    let passes = matches!(&*top.kind, "Materialize" | "Memoize" | "Nested Loop" | "Append");
    std::ptr::eq(top, scan)
        || (passes && top.children.iter().any(|it| !it.is_subquery() && hands_on(it, scan)))
}

fn columns_in<'a>(conditions: impl Iterator<Item = &'a str>, scan: &Node) -> BTreeSet<String> {
    conditions.flat_map(|text| Condition::parse(text).columns_of(&scan.alias)).collect()
}
