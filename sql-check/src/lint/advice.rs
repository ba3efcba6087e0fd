//! The safe way to write each kind of statement.

pub const INDEX: &str = "write `CREATE INDEX CONCURRENTLY`, in a step of its own";

pub const PARTITIONED_INDEX: &str = "create the index `ON ONLY` the partitioned table. Then build one `CONCURRENTLY` on \
    each partition, and attach it with `ALTER INDEX … ATTACH PARTITION`";

pub const CONSTRAINT_INDEX: &str = "build the index with `CREATE UNIQUE INDEX CONCURRENTLY` in a step of its own, and \
    then write `ADD CONSTRAINT … USING INDEX`. An exclusion constraint has no such way";

pub const REINDEX: &str = "write `REINDEX … CONCURRENTLY`, in a step of its own";

pub const INDEX_OF_TYPE: &str = "drop the index first, and after the change of type build it again with \
    `CREATE INDEX CONCURRENTLY`, in a step of its own";

pub const NEW_COLUMN: &str = "add a plain column that allows NULL. Then give it its default or a trigger, and fill the \
    old rows in batches";

pub const NEW_TYPE: &str = "add a column of the new type, keep it equal with a trigger, fill it in batches, and then \
    move the program over to it";

pub const REFRESH: &str =
    "write `REFRESH MATERIALIZED VIEW CONCURRENTLY`, for which the view needs a unique index";

pub const REWRITE: &str = "PostgreSQL cannot do this while the table is in use: do it while the program is stopped, or \
    copy the rows to a new table in batches";

pub const NOT_NULL: &str = "add `CHECK (… IS NOT NULL) NOT VALID`, and validate it in a later step. `SET NOT NULL` then \
    needs no scan";

pub const CONSTRAINT: &str =
    "write `ADD CONSTRAINT … NOT VALID`, and `VALIDATE CONSTRAINT` in a later step";

pub const CHECK_OF_TYPE: &str = "drop the column's `CHECK` first, add it again as `NOT VALID` after the change of \
    type, and validate it in a later step";

pub const PARTITION: &str = "first give the scanned table a `CHECK` that proves the bounds: add it as `NOT VALID`, and \
    validate it in a step of its own";

pub const OWN_STEP: &str = "move this statement to a later step, so that the lock is released before it. `--atomic` \
    holds locks across steps";

pub const OWN_STEP_IN_BATCHES: &str = "move this statement to a later step that starts with `-- no-transaction`, and \
    change the rows in batches that each commit";

pub const SCAN: &str = "take the lock and do the work in separate steps, with `NOT VALID` or `CONCURRENTLY` where the \
    statement has that";

pub const BATCHES: &str = "change the rows in batches that each commit: from the program, or in a `DO` block with \
    `COMMIT`, in a step that starts with `-- no-transaction`";

pub const REQUIRED: &str =
    "give the column a default, or let it allow NULL until a later step has filled it";

pub const FILL_FIRST: &str = "fill the column first, and add the constraint in a later step";

pub const DROP: &str = "copy what is still needed, and make sure that no running release uses it";

pub const BY_HAND: &str =
    "check by hand what it does when the tables have rows, or write it as plain statements";
