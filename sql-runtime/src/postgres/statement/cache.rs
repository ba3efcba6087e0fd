//! The prepared statements of one connection.

use std::hash::{BuildHasher, Hash, Hasher};

use hashlink::{DefaultHashBuilder, LruCache};
use sqltag_syntax::Effect;
use tokio_postgres::{Client, Statement};

use super::outdated::SchemaChanges;
use crate::query::SqlQuery;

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
    shape: Vec<u32>,
    statement: Statement,
    effect: Effect,
}

/// All that decides how a query is prepared, besides its text.
fn shape(query: &SqlQuery) -> impl Iterator<Item = u32> {
    let modes = u32::from(query.is_first_row_only()) | u32::from(query.is_for_columns()) << 1;
    query.values().iter().map(|value| value.ty().oid()).chain([modes])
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
        shape(query).for_each(|word| word.hash(&mut hasher));
        hasher.finish()
    }

    #[inline]
    pub(crate) fn get(&mut self, query: &SqlQuery) -> Option<(Statement, Effect)> {
        let entry = self.entries.get(&self.key(query))?;
        let same = *entry.text == *query.text() && shape(query).eq(entry.shape.iter().copied());
        same.then(|| (entry.statement.clone(), entry.effect))
    }

    pub(crate) fn insert(&mut self, query: &SqlQuery, statement: &Statement, effect: Effect) {
        // The server does not notice when the columns of a `FETCH` or an `EXECUTE` change.
        let repeatable =
            matches!(effect, Effect::Read | Effect::Write) || !query.values().is_empty();
        if repeatable && query.text().len() <= LONGEST {
            let (text, shape) = (query.text().into(), shape(query).collect());
            self.entries.insert(
                self.key(query),
                Entry { text, shape, statement: statement.clone(), effect },
            );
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
