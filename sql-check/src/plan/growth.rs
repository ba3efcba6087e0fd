//! Which scans of a plan take longer as their tables grow.
//!
//! A scan is bounded by a whole unique key, or by a `LIMIT` with no filter below it.

use super::condition::Condition;
use super::node::Node;

/// A key of a table that no two rows share.
pub struct UniqueKey {
    /// Each column or expression, as the server writes it.
    pub parts: Vec<String>,
    /// The name of its index, if that is partial. It then counts only where the plan uses it.
    pub partial_index: Option<String>,
}

/// These hand on each row as it comes, so a `LIMIT` above them stops what is below.
const STREAMING: [&str; 7] =
    ["Limit", "LockRows", "Result", "Subquery Scan", "Append", "Merge Append", "ProjectSet"];

/// The scans below `top` that are not bounded. `keys_of` gives `None` for a table that does not
/// grow. Without `trusts_limits`, no `LIMIT` bounds a scan.
pub fn growing_scans<'a>(
    top: &'a Node,
    trusts_limits: bool,
    keys_of: &dyn Fn(&Node) -> Option<Vec<UniqueKey>>,
) -> Vec<&'a Node> {
    let mut scans = Vec::new();
    add_unlimited(top, false, trusts_limits, &mut scans);
    let mut growing: Vec<_> = scans.into_iter().filter_map(|it| Some((it, keys_of(it)?))).collect();
    let mut shared = Vec::new();
    add_shared_conditions(top, &mut shared);
    let recursive = top.all().into_iter().filter(|node| node.kind == "WorkTable Scan");
    let recursive: Vec<_> = recursive.map(|node| node.alias.as_str()).collect();
    // A scan that is found to be bounded may bound those that are joined to it.
    loop {
        let is_few = |alias: &str| {
            growing.iter().all(|(scan, _)| scan.alias != alias) && !recursive.contains(&alias)
        };
        let is_bounded =
            |(scan, keys): &(&Node, Vec<UniqueKey>)| has_key(scan, keys, &shared, &is_few);
        let Some(bounded) = growing.iter().position(is_bounded) else {
            return growing.into_iter().map(|(scan, _)| scan).collect();
        };
        growing.remove(bounded);
    }
}

/// Whether it counts up to the result of a subquery, or to a number that stands for all keys of a table.
pub fn is_open_series(node: &Node) -> bool {
    const MANY: u64 = 100_000;
    let is_many = |word: &str| word.parse::<u64>().is_ok_and(|number| number >= MANY);
    node.generators().filter(|it| it.contains("generate_series(")).any(|call| {
        Condition::parse(call).has_subquery()
            || call.split(|it: char| !it.is_ascii_digit()).any(is_many)
    })
}

/// Whether constants alone pick the rows that a write changes, whatever else it reads.
pub fn has_constant_key(write: &Node, keys: &[UniqueKey]) -> bool {
    let is_target = |node: &&Node| node.scans_table() && node.alias == write.alias;
    write.all().into_iter().find(is_target).is_some_and(|scan| has_key(scan, keys, &[], &|_| false))
}

fn add_unlimited<'a>(node: &'a Node, is_limited: bool, trusts: bool, scans: &mut Vec<&'a Node>) {
    // The subquery of an `EXISTS` has no columns, and ends at its first row.
    let is_exists = node.is_subquery() && node.output.is_empty();
    let is_limited =
        (is_limited || is_exists || (trusts && node.kind == "Limit")) && node.filter.is_none();
    if node.scans_table() && !is_limited {
        scans.push(node);
    }
    for child in &node.children {
        let hands_on = STREAMING.contains(&&*node.kind) && !child.is_subquery();
        add_unlimited(child, is_limited && hands_on, trusts, scans);
    }
}

/// Those that each row of the result meets, at whichever side of a join the planner has put them.
fn add_shared_conditions<'a>(node: &'a Node, shared: &mut Vec<Condition<'a>>) {
    let is_optional_join = !node.join.is_empty() && !node.joins_both();
    if !is_optional_join {
        shared.extend(node.conditions().map(Condition::parse));
    }
    for child in &node.children {
        if child.role != "SubPlan" && !(is_optional_join && child.role == "Inner") {
            add_shared_conditions(child, shared);
        }
    }
}

fn has_key(
    scan: &Node,
    keys: &[UniqueKey],
    shared: &[Condition<'_>],
    is_few: &dyn Fn(&str) -> bool,
) -> bool {
    let own: Vec<_> = scan.conditions().map(Condition::parse).collect();
    let is_pinned =
        |part: &str| own.iter().chain(shared).any(|it| it.pins(&scan.alias, part, is_few));
    let applies = |key: &&UniqueKey| key.partial_index.as_ref().is_none_or(|it| *it == scan.index);
    is_pinned("ctid")
        || keys.iter().filter(applies).any(|key| key.parts.iter().all(|part| is_pinned(part)))
}
