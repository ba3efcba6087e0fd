//! Migrates now, or as soon as the database can be reached.

use std::time::Duration;

use sqltag::migrate::{Migrations, Migrator};
use sqltag::{Pool, Result};
use tokio::sync::watch;

/// Whether the schema is up to date.
pub type Ready = watch::Receiver<bool>;

pub fn migrations() -> Result<Migrations> {
    sqltag::migrations!("examples/shortener/migrations")
}

pub async fn migrate(pool: &Pool) -> Result<Ready> {
    let migrator = Migrator::new(pool, migrations()?);
    let (done, ready) = watch::channel(false);
    match migrator.latest().await {
        Ok(_) => drop(done.send(true)),
        Err(error) if error.is_unavailable() => {
            tracing::warn!("starting without the database: {}", error.message());
            tokio::spawn(async move {
                while let Err(error) = migrator.latest().await {
                    tracing::warn!("cannot migrate yet: {}", error.message());
                    tokio::time::sleep(Duration::from_secs(1)).await;
                }
                done.send(true)
            });
        }
        Err(error) => return Err(error),
    }
    Ok(ready)
}
