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
            columns.extend(all.iter().flat_map(|join| joined_columns(join, scan)));
        }
        let (schema, table) = (scan.schema.clone(), scan.table.clone());
        (!columns.is_empty()).then_some(FullScan { schema, table, columns })
    };
    scans.filter_map(full_scan).collect()
}

/// The columns by which a join finds the rows of `scan` for a few rows of its other side.
fn joined_columns(join: &Node, scan: &Node) -> BTreeSet<String> {
    let side = |role: &str| join.children.iter().find(|it| it.role == role);
    let (own, other) = match (side("Outer"), side("Inner")) {
        (Some(outer), Some(inner)) if hands_on(inner, scan) => (inner, outer),
        (Some(outer), Some(inner)) if hands_on(outer, scan) && join.joins_both() => (outer, inner),
        _ => return BTreeSet::new(),
    };
    let has_value = |node: &&Node| {
        node.conditions().chain(node.call.as_deref()).any(|it| it.contains(UNKNOWN_VALUE))
    };
    if join.kind != "Nested Loop" || !other.all().iter().any(has_value) {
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
