//! A URL shortener on axum. It uses `DATABASE_URL`, or else a throwaway server.
//!
//! ```sh
//! curl localhost:3000/urls --json '{"code": "ex", "url": "https://example.com"}'
//! curl -i localhost:3000/to/ex
//! curl 'localhost:3000/urls?contains=example&sort=visits&page=0'
//! ```

mod failure;
mod routes;
mod server;
mod startup;
#[cfg(test)]
mod tests;
mod urls;

use std::env;

use sqltag::Pool;
use sqltag::testing::TestDb;
use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    tracing_subscriber::fmt().init();
    let throwaway;
    let pool = match env::var("DATABASE_URL") {
        Ok(url) => Pool::new(url.parse()?),
        Err(_) => {
            throwaway = TestDb::new().await?;
            throwaway.pool().clone()
        }
    };
    let ready = startup::migrate(&pool).await?;
    let listener =
        TcpListener::bind(env::var("ADDRESS").as_deref().unwrap_or("127.0.0.1:3000")).await?;
    server::serve(listener, pool, ready).await?;
    Ok(())
}
