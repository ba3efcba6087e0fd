//! Migrated databases for tests to copy.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use tokio::sync::Mutex;

use super::database::Database;
use crate::error::Result;
use crate::migrate::{LatestOptions, Migrations, Migrator};
use crate::postgres::Pool;

/// On a server that outlives the process, a template lasts only while a test uses it.
pub(super) async fn of(migrations: Migrations) -> Result<Arc<Database>> {
    type Entry = (Weak<Database>, Option<Arc<Database>>);
    static TEMPLATES: Mutex<BTreeMap<String, Entry>> = Mutex::const_new(BTreeMap::new());
    let key = migrations.fingerprint();
    let mut templates = TEMPLATES.lock().await;
    if let Some(template) = templates.get(&key).and_then(|(template, _)| template.upgrade()) {
        return Ok(template);
    }
    let template = Arc::new(Database::create("template0").await?);
    let pool = Pool::new(template.config()?.min_connections(0));
    Migrator::new(&pool, migrations).latest_with(LatestOptions::new().init(true)).await?;
    // A database cannot be copied while anyone is connected to it.
    pool.close().await;
    templates.insert(
        key,
        (Arc::downgrade(&template), template.ends_with_process().then(|| template.clone())),
    );
    Ok(template)
}
