//! Detects a pooler that maps a database's name to another database.

use super::handle::Pool;
use crate::client::ClientExt;
use crate::error::{Error, Result};
use crate::sql;

impl Pool {
    /// The database that its connections reach, if that is not the one that its settings name.
    ///
    /// A pooler may lead any name to any database, while `CREATE DATABASE` and `DROP DATABASE` go by
    /// the server's own names.
    pub(crate) async fn other_database(&self) -> Result<Option<String>> {
        // The cast cuts a long name short, as the login does.
        let other = sql!(
            "SELECT reached FROM pg_catalog.current_database() AS reached
             WHERE reached <> {self.config().database_name()}::text::name"
        );
        self.fetch_optional_scalar(other).await.map_err(Error::without_location)
    }
}
