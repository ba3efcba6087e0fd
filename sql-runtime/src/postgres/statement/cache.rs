//! The prepared statements of one connection.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use hashlink::{DefaultHashBuilder, LruCache};
use tokio_postgres::Client;

use super::outdated::SchemaChanges;
use super::prepared::Prepared;
use crate::query::SqlQuery;
use crate::value::Value;

/// A longer text is seldom seen twice, and its plan is large.
pub(crate) const LONGEST: usize = 32 << 10;

/// Dropping an entry closes its statement on the server, once no row refers to it.
pub(crate) struct Cache {
    entries: LruCache<u64, Entry>,
    hasher: DefaultHashBuilder,
    /// The pool's count of schema changes when the entries were made.
    schema_changes: u64,
}

struct Entry {
    text: Box<str>,
    shape: Vec<(u32, &'static str)>,
    prepared: Arc<Prepared>,
}

/// All that decides how a query is prepared, besides its text.
#[inline]
fn shape(query: &SqlQuery) -> impl Iterator<Item = (u32, &'static str)> {
    let modes = u32::from(query.is_first_row_only()) | u32::from(query.is_for_columns()) << 1;
    query.values().iter().map(Value::kind).chain([(modes, "")])
}

impl Cache {
    pub(crate) fn new(capacity: usize) -> Self {
        Self {
            entries: LruCache::new(capacity),
            hasher: DefaultHashBuilder::default(),
            schema_changes: 0,
        }
    }

    #[inline]
    fn key(&self, query: &SqlQuery) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(query.text().as_bytes());
        shape(query).for_each(|(oid, name)| (oid, name.len()).hash(&mut hasher));
        hasher.finish()
    }

    #[inline]
    pub(crate) fn get(&mut self, query: &SqlQuery) -> Option<Arc<Prepared>> {
        let entry = self.entries.get(&self.key(query))?;
        let same = *entry.text == *query.text() && shape(query).eq(entry.shape.iter().copied());
        (same && entry.prepared.takes(query)).then(|| entry.prepared.clone())
    }

    pub(crate) fn insert(&mut self, query: &SqlQuery, prepared: Arc<Prepared>) {
        // The server does not notice when the columns of a `FETCH` or an `EXECUTE` change.
        let repeatable = prepared.is_plain() || !query.values().is_empty();
        if repeatable && query.text().len() <= LONGEST {
            let (text, shape) = (query.text().into(), shape(query).collect());
            self.entries.insert(self.key(query), Entry { text, shape, prepared });
        }
    }

    /// Whether the two would share an entry.
    pub(crate) fn is_same_statement(first: &SqlQuery, second: &SqlQuery) -> bool {
        first.text() == second.text() && shape(first).eq(shape(second))
    }

    pub(crate) fn remove(&mut self, query: &SqlQuery) {
        self.entries.remove(&self.key(query));
    }

    /// Empties the cache if any connection has seen the schema change.
    #[inline]
    pub(crate) fn catch_up(&mut self, changes: &SchemaChanges, client: &Client) {
        let count = changes.count();
        if self.schema_changes != count {
            self.schema_changes = count;
            self.entries.clear();
            client.clear_type_cache();
        }
    }
}
