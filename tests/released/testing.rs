//! Test databases and servers.

use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};

use sqltag::migrate::Migrations;
use sqltag::testing::{TestDb, TestServer};
use sqltag::{Config, Pool, Result};

use crate::send;

fn test_server() {
    implements!(TestServer: Debug);
    implements!(TestServer: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn(&TestServer) -> &str = TestServer::url;
    let _: fn(&TestServer) -> u16 = TestServer::port;
    let _: fn(&TestServer) -> Result<Config> = TestServer::config;
}

async fn test_server_start() {
    let _: Result<TestServer> = send(TestServer::start()).await;
}

async fn test_server_stop(this: &TestServer) {
    let _: Result<()> = send(TestServer::stop(this)).await;
}

async fn test_server_resume(this: &TestServer) {
    let _: Result<()> = send(TestServer::resume(this)).await;
}

fn test_server_write_file(this: &TestServer, name: &str, contents: impl AsRef<[u8]>) -> Result<()> {
    TestServer::write_file(this, name, contents)
}

async fn test_server_standby(this: &TestServer) {
    let _: Result<TestServer> = send(TestServer::standby(this)).await;
}

fn test_db() {
    implements!(TestDb: Debug);
    implements!(TestDb: Send + Sync + Unpin);
    let _: fn(&TestDb) -> &Pool = TestDb::pool;
    let _: fn(&TestDb) -> &str = TestDb::url;
}

async fn test_db_new() {
    let _: Result<TestDb> = send(TestDb::new()).await;
}

async fn test_db_with_migrations(migrations: Migrations) {
    let _: Result<TestDb> = send(TestDb::with_migrations(migrations)).await;
}
