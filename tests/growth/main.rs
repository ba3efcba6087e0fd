//! No operation's work grows faster than its size, whether it succeeds or fails.
//!
//! Work is counted, and never timed. Allocations are counted for the whole process, so this is a
//! program of its own, with one test.

mod meter;
mod operations;

use sqltag::prelude::*;
use sqltag::testing::TestDb;

use self::meter::{COUNTERS, Meter};
use self::operations::{CASES, Run};

/// How many times larger the second size is. Quadratic work grows by its square.
const FACTOR: usize = 10;
/// Leaves room for buffers that double, and for replies that arrive in other portions.
const MOST_GROWTH: usize = 2 * FACTOR;
/// Enough rows for the bulk helpers to take the path that they take for many.
const WARM_UP: usize = 18;

#[tokio::test]
async fn work_grows_no_faster_than_the_size() {
    let test = TestDb::new().await.unwrap();
    let table = sql!("CREATE TABLE t (n int PRIMARY KEY CHECK (n > 0), note text, list int[])");
    test.pool().execute(table).await.unwrap();
    let meter = Meter::before(&test).await;
    let mut violations = Vec::new();
    for &(operation, size, failures) in CASES {
        assert!(size > WARM_UP, "the warm-up must not prepare a statement that is measured");
        let pool = Pool::new(meter.config().max_connections(1));
        for &failing in failures {
            let measure = async |size| {
                test.pool().execute(sql!("TRUNCATE t")).await.unwrap();
                let run = Run { pool: &pool, meter: &meter, size, failing };
                meter.measure(&pool, run.perform(operation)).await
            };
            measure(WARM_UP).await;
            let (small, large) = (measure(size).await, measure(FACTOR * size).await);
            let case =
                format!("{operation:?}, {failing:?} failing, at {size} and {}", FACTOR * size);
            println!("{case}: {small:?} and {large:?}");
            for ((counter, small), large) in COUNTERS.iter().zip(small).zip(large) {
                if large > MOST_GROWTH * small.max(counter.noise * size) {
                    violations.push(format!("{case}: {small} and {large} {}", counter.name));
                }
            }
        }
        pool.close().await;
    }
    assert!(violations.is_empty(), "these grow faster than their size:\n{}", violations.join("\n"));
}
