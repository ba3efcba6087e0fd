//! The snippets of the README and the docs, as `build.rs` extracts them.

#![allow(dead_code, unused_variables, reason = "a snippet shows more than it uses")]

use sqltag::prelude::*;
use sqltag::testing::TestDb;

/// A database with the tables at the top of the cookbook.
async fn example_database() -> TestDb {
    let (_, rest) = include_str!("../../docs/cookbook.md").split_once("```sql").unwrap();
    crate::fixture::database(SqlQuery::dangerous_raw(rest.split_once("```").unwrap().0)).await
}

include!(concat!(env!("OUT_DIR"), "/snippets.rs"));
