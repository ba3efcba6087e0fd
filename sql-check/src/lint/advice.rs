//! The safe way to write each kind of statement.

use sqltag_syntax::Verb;

use super::catalog::Table;
use super::locks::Mode;
use super::work::{Observation, Work};

const INDEX: &str = "write `CREATE INDEX CONCURRENTLY`, in a step of its own";

const PARTITIONED_INDEX: &str = "create the index `ON ONLY` the partitioned table. Then build one `CONCURRENTLY` on \
    each partition, and attach it with `ALTER INDEX … ATTACH PARTITION`";

const CONSTRAINT_INDEX: &str = "build the index with `CREATE UNIQUE INDEX CONCURRENTLY` in a step of its own, and \
    then write `ADD CONSTRAINT … USING INDEX`. An exclusion constraint has no such way";

const REINDEX: &str = "write `REINDEX … CONCURRENTLY`, in a step of its own";

const INDEX_OF_TYPE: &str = "drop the index first, and after the change of type build it again with \
    `CREATE INDEX CONCURRENTLY`, in a step of its own";

const NEW_COLUMN: &str = "add a plain column that allows NULL. Then give it its default or a trigger, and fill the \
    old rows in batches";

const NEW_TYPE: &str = "add a column of the new type, keep it equal with a trigger, fill it in batches, and then \
    move the program over to it";

const REFRESH: &str =
    "write `REFRESH MATERIALIZED VIEW CONCURRENTLY`, for which the view needs a unique index";

const REWRITE: &str = "PostgreSQL cannot do this while the table is in use: do it while the program is stopped, or \
    copy the rows to a new table in batches";

const NOT_NULL: &str = "add `CHECK (… IS NOT NULL) NOT VALID`, and validate it in a later step. `SET NOT NULL` then \
    needs no scan";

const CONSTRAINT: &str =
    "write `ADD CONSTRAINT … NOT VALID`, and `VALIDATE CONSTRAINT` in a later step";

const CHECK_OF_TYPE: &str = "drop the column's `CHECK` or foreign key first, add it again as `NOT VALID` after the change of \
    type, and validate it in a later step";

const PARTITION: &str = "first give the scanned table a `CHECK` that proves the bounds: add it as `NOT VALID`, and \
    validate it in a step of its own";

pub const OWN_STEP: &str = "move this statement to a later step, so that the lock is released before it. `--atomic` \
    holds locks across steps";

pub const OWN_STEP_IN_BATCHES: &str = "move this statement to a later step that starts with `-- no-transaction`, and \
    change the rows in batches that each commit";

pub const SWAP: &str = "build the new one under another name in an earlier step. Then drop the old one and rename \
    the new one, in a step that does nothing else";

pub const SCAN: &str = "take the lock and do the work in separate steps, with `NOT VALID` or `CONCURRENTLY` where the \
    statement has that";

pub const BATCHES: &str = "change the rows in batches that each commit: from the program, or in a `DO` block with \
    `COMMIT`, in a step that starts with `-- no-transaction`";

pub const DROP: &str = "copy what is still needed, and make sure that no running release uses it";

pub const BY_HAND: &str =
    "check by hand what it does when the tables have rows, or write it as plain statements";

/// The safe way to do this work on this table. `None` if the statement needs no strong lock for it.
pub fn for_work(seen: &Observation<'_>, oid: u32, work: Work) -> Option<&'static str> {
    let verb = seen.statement.verb();
    let (before, after) = seen.changes().find(|(before, _)| before.oid == oid)?;
    let is_old = |number| before.column(number).is_some();
    let has_new_column = after.columns.iter().any(|it| !is_old(it.number));
    let changes_type = |(before, after): (&Table, &Table)| {
        after.columns.iter().any(|it| before.column(it.number).is_some_and(|old| old.ty != it.ty))
    };
    let has_new_type = seen.changes().any(changes_type);
    let is_exclusive =
        seen.locks.iter().any(|it| it.relation == oid && it.mode == Mode::AccessExclusive);
    let sets_not_null = is_exclusive && after.required_since(before).any(|it| is_old(it.number));
    let adds_constraint = after
        .validated_since(before)
        .any(|new| before.constraints.iter().all(|it| it.oid != new.oid));
    let is_partition = seen.changes().any(|(it, _)| Some(it.oid) == before.parent);
    Some(match work {
        Work::Rewrite if before.is_materialized_view() => REFRESH,
        Work::Rewrite if has_new_type => NEW_TYPE,
        Work::Rewrite if has_new_column => NEW_COLUMN,
        Work::Rewrite => REWRITE,
        Work::IndexBuild if has_new_type => INDEX_OF_TYPE,
        Work::IndexBuild if verb == Verb::Reindex => REINDEX,
        Work::IndexBuild if verb == Verb::Alter && after.indexes.len() == before.indexes.len() => {
            REWRITE
        }
        Work::IndexBuild if verb == Verb::Alter => CONSTRAINT_INDEX,
        Work::IndexBuild if is_partition => PARTITIONED_INDEX,
        Work::IndexBuild => INDEX,
        Work::Scan if has_new_type => CHECK_OF_TYPE,
        Work::Scan if sets_not_null => NOT_NULL,
        Work::Scan if adds_constraint => CONSTRAINT,
        Work::Scan if is_partition || before.parent != after.parent => PARTITION,
        Work::Scan | Work::Write => return None,
    })
}
