//! The libraries, on one server.

mod by_hand;
#[cfg(feature = "peers")]
mod diesel;
mod sqltag;
#[cfg(feature = "peers")]
mod sqlx;
#[cfg(feature = "peers")]
mod zero;

use std::sync::Arc;
use std::time::Duration;

use ::sqltag::prelude::*;
use ::sqltag::testing::TestServer;
use anyhow::Result;

use crate::proxy::Proxy;
use crate::workload::{self, Workload};

const POOL: usize = 10;

const POINT: &str = "SELECT id, name, email, score FROM users WHERE id = $1";
const AS_TENANT: &str =
    "SELECT set_config('role', 'tenant', true), set_config('app.tenant', $1, true)";
const MEMBER: &str = "SELECT id, name, email, score FROM members WHERE id = $1";
const ALL: &str = "SELECT id, name, email, score FROM users";
const INSERT: &str =
    "INSERT INTO sink (id, name, email, score) VALUES ($1, $2, $3, $4) RETURNING *";
const UPDATE: &str = "UPDATE accounts SET balance = balance + $1 WHERE id = $2";
const UNNEST: &str = "INSERT INTO sink (id, name, email, score) \
    SELECT * FROM unnest($1::bigint[], $2::text[], $3::text[], $4::int[])";
const UPSERT: &str = "INSERT INTO keyed_sink (id, name, email, score) \
    SELECT * FROM unnest($1::bigint[], $2::text[], $3::text[], $4::int[]) \
    ON CONFLICT (id) DO UPDATE SET name = EXCLUDED.name, email = EXCLUDED.email, score = EXCLUDED.score";
const UPDATE_MANY: &str = "UPDATE updated SET name = n.name, email = n.email, score = n.score \
    FROM unnest($1::bigint[], $2::text[], $3::text[], $4::int[]) AS n (id, name, email, score) \
    WHERE updated.id = n.id";
const CHILDREN: &str = "SELECT id, parent, body FROM posts WHERE parent = $1";
const JOIN: &str = "SELECT name, body FROM users JOIN posts ON parent = users.id";
const FIRST_USERS: &str = "SELECT id, name, email, score FROM users WHERE id < $1";
const POSTS: &str = "SELECT id, parent, body FROM posts WHERE parent = ANY($1)";
const COMMENTS: &str = "SELECT id, parent, body FROM comments WHERE parent = ANY($1)";

#[async_trait::async_trait]
pub trait Library: Send + Sync {
    fn name(&self) -> &'static str;

    /// The oldest major version of PostgreSQL that it can connect to, where that matters.
    fn oldest_server(&self) -> i32 {
        0
    }

    /// Whether it has a form of its own for the workload.
    fn has(&self, workload: Workload) -> bool {
        !matches!(
            workload,
            Workload::Fragments
                | Workload::Unheard
                | Workload::Hooked
                | Workload::CleanDeadpool
                | Workload::Deadpool
                | Workload::Borrowed
                | Workload::InsertInTransaction
                | Workload::UpsertMany
                | Workload::UpdateMany
                | Workload::Children
                | Workload::CopyIn
        )
    }

    /// Runs the workload once, and returns a digest of its result.
    async fn run(&self, workload: Workload, id: i64) -> Result<u64>;
}

/// A server with the data, and a pool of each library. The first is the baseline.
pub struct Stage {
    pub libraries: Vec<Arc<dyn Library>>,
    pub admin: Pool,
    /// Where the libraries connect. `admin` never goes through the proxy.
    pub url: String,
    _proxy: Option<Proxy>,
    pub server: TestServer,
}

impl Stage {
    /// The names of [`libraries`](Self::libraries), which are known before a server is started.
    pub const LIBRARIES: &[&str] = if cfg!(feature = "peers") {
        &["tokio-postgres", "sqltag", "sqlx", "diesel-async", "zero-postgres"]
    } else {
        &["tokio-postgres", "sqltag"]
    };

    pub async fn start() -> Result<Self> {
        Self::with_delay(None).await
    }

    /// With a delay, the libraries go through a proxy that adds it to each round trip.
    pub async fn with_delay(delay: Option<Duration>) -> Result<Self> {
        let server = TestServer::start().await?;
        let admin = Pool::connect(server.url()).await?;
        admin.execute(workload::schema()).await?;
        // Work in the background would land on whoever runs at the time.
        admin.execute(sql!("ALTER SYSTEM SET autovacuum = off")).await?;
        admin.execute(sql!("SELECT pg_reload_conf()")).await?;
        let proxy = delay.map(|delay| Proxy::start(server.port(), delay)).transpose()?;
        let port = proxy.as_ref().map_or(server.port(), Proxy::port);
        let url = &server.url().replace(&format!(":{}/", server.port()), &format!(":{port}/"));
        let libraries: Vec<Arc<dyn Library>> = vec![
            Arc::new(by_hand::ByHand::new(url)?),
            Arc::new(sqltag::Sqltag::new(url)?),
            #[cfg(feature = "peers")]
            Arc::new(sqlx::Sqlx::new(url)?),
            #[cfg(feature = "peers")]
            Arc::new(diesel::Diesel::new(url)?),
            #[cfg(feature = "peers")]
            Arc::new(zero::Zero::new(url)?),
        ];
        assert!(libraries.iter().map(|library| library.name()).eq(Self::LIBRARIES.iter().copied()));
        Ok(Self { libraries, admin, url: url.clone(), _proxy: proxy, server })
    }

    /// Keeps the libraries that are wanted, less those that the server is too old for.
    pub async fn choose(&mut self, wanted: impl Fn(&str) -> bool) -> Result<()> {
        let version = sql!("SELECT current_setting('server_version_num')::int / 10000");
        let version: i32 = self.admin.fetch_scalar(version).await?;
        self.libraries.retain(|library| wanted(library.name()));
        for library in self.libraries.extract_if(.., |library| version < library.oldest_server()) {
            println!(
                "{} is left out: it needs PostgreSQL {}, and this is {version}. \
                 Set SQLTAG_PG_BIN to the folder of a newer one's programs.\n",
                library.name(),
                library.oldest_server()
            );
        }
        Ok(())
    }

    /// Prints the head of a table that has a column for each library.
    pub fn print_head(&self) {
        let names: Vec<_> = self.libraries.iter().map(|library| library.name()).collect();
        println!("| Workload | {} |\n|---|{}", names.join(" | "), "---|".repeat(names.len()));
    }

    /// Empties the tables that are written to, and returns a digest of what they held.
    pub async fn drain(&self) -> Result<u64> {
        let digest = sql!(
            "SELECT coalesce(sum(id + length(name || email) + score), 0) FROM (TABLE sink UNION ALL TABLE keyed_sink) AS written"
        );
        let digest: i64 = self.admin.fetch_scalar(digest).await?;
        self.admin.execute(sql!("TRUNCATE sink, keyed_sink")).await?;
        Ok(digest as u64)
    }
}
