//! The snippets of the README and the docs, as `build.rs` extracts them.

#![allow(dead_code, unused_variables, reason = "a snippet shows more than it uses")]

use sqltag::prelude::*;
use sqltag::testing::TestDb;

/// A database with the tables at the top of the cookbook.
async fn example_database() -> TestDb {
    let (_, rest) = include_str!("../../../docs/cookbook.md").split_once("```sql").unwrap();
    crate::support::fixture::database(SqlQuery::dangerous_raw(rest.split_once("```").unwrap().0))
        .await
}

include!(concat!(env!("OUT_DIR"), "/snippets.rs"));

mod guide {
    use crate::support::process::{as_child, child};

    include!(concat!(env!("OUT_DIR"), "/guide.rs"));

    #[test]
    fn its_program_prints_the_same_at_each_run() {
        if as_child().is_some() {
            return main().unwrap();
        }
        let runtime = tokio::runtime::Runtime::new().unwrap();
        let test = runtime.block_on(sqltag::testing::TestDb::new()).unwrap();
        for _ in 0..2 {
            let output = child("").env("DATABASE_URL", test.url()).output().unwrap();
            let printed = String::from_utf8(output.stdout).unwrap();
            assert!(
                printed.contains("Garden (1): Dig, Done \nGarden (1): Sow, Open \n"),
                "{printed}"
            );
        }
    }
}
