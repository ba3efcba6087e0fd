//! Databases and pools for tests.

use futures_util::future::try_join_all;
use sqltag::migrate::{Entry, Migrations, Migrator, State};
use sqltag::prelude::*;
use sqltag::testing::{TestDb, TestServer};
use sqltag::{Config, deadpool_postgres, tokio_postgres};

use crate::support::expect::eventually;

/// A database of its own, after this script.
pub async fn database(script: SqlQuery) -> TestDb {
    let test = TestDb::new().await.unwrap();
    test.pool().execute(script).await.unwrap();
    test
}

pub fn config(test: &TestDb) -> Config {
    test.pool().config().clone()
}

pub fn pool_of_one(test: &TestDb) -> Pool {
    Pool::new(config(test).max_connections(1))
}

/// Leaves the pool with this many idle connections.
pub async fn fill(pool: &Pool, count: usize) {
    drop(try_join_all((0..count).map(|_| pool.acquire())).await.unwrap());
    eventually(async || pool.status().idle() == count).await;
}

pub async fn count(db: &dyn Client, table: &str) -> i64 {
    db.fetch_scalar(sql!("SELECT count(*) FROM {..fragment::table(table)}")).await.unwrap()
}

/// One table, `t`, of distinct numbers `n`.
pub async fn numbers() -> TestDb {
    database(sql!("CREATE TABLE t (n int PRIMARY KEY)")).await
}

pub async fn stored(db: &dyn Client) -> Vec<i32> {
    db.fetch_column(sql!("SELECT n FROM t ORDER BY n")).await.unwrap()
}

pub async fn begin(db: &dyn Client) -> Transaction {
    db.begin(TransactionOptions::new()).await.unwrap()
}

pub async fn backend(db: &dyn Client) -> i32 {
    db.fetch_scalar(sql!("SELECT pg_backend_pid()")).await.unwrap()
}

/// Ends a server process of the test's database, and waits until it is gone.
pub async fn end_backend(test: &TestDb, pid: i32) {
    test.pool().execute(sql!("SELECT pg_terminate_backend({pid}, 30000)")).await.unwrap();
}

/// How many other sessions of this database meet a condition on `pg_stat_activity`.
pub async fn sessions(db: &dyn Client, condition: SqlQuery) -> i64 {
    let query = sql!(
        "SELECT count(*) FROM pg_stat_activity
         WHERE datname = current_database() AND backend_type = 'client backend'
           AND pid <> pg_backend_pid() AND {..condition}"
    );
    db.fetch_scalar(query).await.unwrap()
}

/// Waits until this many sessions are in `pg_sleep`.
pub async fn sleepers(db: &dyn Client, count: i64) {
    eventually(async || sessions(db, sql!("wait_event = 'PgSleep'")).await == count).await;
}

/// Restarts a server with these files in its data folder.
pub async fn reconfigure(server: &TestServer, files: &[(&str, &str)]) {
    server.stop().await.unwrap();
    files.iter().for_each(|(name, text)| server.write_file(name, text).unwrap());
    server.resume().await.unwrap();
}

pub fn migrator(test: &TestDb, files: &[(&str, &str)]) -> Migrator {
    Migrator::new(test.pool(), Migrations::from_files(files.iter().copied()).unwrap())
}

pub async fn states(migrator: &Migrator) -> Vec<State> {
    migrator.status().await.unwrap().entries().iter().map(Entry::state).collect()
}

/// The user, password, host, port and database of a test's URL.
pub fn url_parts(test: &TestDb) -> [&str; 5] {
    let parts: Vec<_> = test.url().split([':', '/', '@']).skip(3).collect();
    parts.try_into().expect("an unexpected URL")
}

/// Roles belong to the server, so another test may have made this one.
pub async fn create_role(test: &TestDb, role: &str) {
    let script = format!(
        "DO 'BEGIN CREATE ROLE {role}; EXCEPTION WHEN duplicate_object OR unique_violation THEN END'"
    );
    test.pool().execute(SqlQuery::dangerous_raw(script)).await.unwrap();
}

/// Two roles with a schema each. In those and in `public`, `t` and `mood` differ: the column `v`
/// is `text` for `sqltag_b`, and else `int`. The function `change` is `set_config` in disguise.
pub async fn tenants() -> TestDb {
    let test = database(sql!(
        "CREATE FUNCTION change(text, text, bool) RETURNS text LANGUAGE plpgsql
         AS 'BEGIN RETURN set_config($1, $2, $3); END';
         CREATE TYPE mood AS ENUM ('glad'); CREATE TABLE t (id serial, v int, m mood)"
    ))
    .await;
    for (role, ty) in [("sqltag_a", "int"), ("sqltag_b", "text")] {
        create_role(&test, role).await;
        let script = format!(
            "CREATE SCHEMA AUTHORIZATION {role}; SET LOCAL ROLE {role};
             CREATE TYPE mood AS ENUM ('glad'); CREATE TABLE t (id serial, v {ty}, m mood)"
        );
        test.pool().execute(SqlQuery::dangerous_raw(script)).await.unwrap();
    }
    test
}

/// A pool of the program's own, which recycles as quickly as it can: it checks and resets nothing.
pub fn deadpool(url: &str, size: usize) -> deadpool_postgres::Pool {
    let manager = deadpool_postgres::Manager::new(url.parse().unwrap(), tokio_postgres::NoTls);
    deadpool_postgres::Pool::builder(manager).max_size(size).build().unwrap()
}

/// A client of the program's own.
pub async fn driver(test: &TestDb) -> tokio_postgres::Client {
    let (client, connection) =
        tokio_postgres::connect(test.url(), tokio_postgres::NoTls).await.unwrap();
    tokio::spawn(connection);
    client
}
