//! The prepared statements of one connection.
//!
//! An entry serves only the context that it was prepared in, which is given as a number, and only
//! until the schema may have changed.

use std::hash::{BuildHasher, Hasher};
use std::sync::Arc;

use hashlink::{DefaultHashBuilder, LruCache};
use postgres_types::Type;
use tokio_postgres::{Client, Statement};

use super::analysis::Analysis;
use super::attempts::Tag;
use super::compared::inexact_column;
use super::outdated::SchemaVersion;
use super::packed::Packed;
use super::prepared::Prepared;
use crate::query::SqlQuery;

/// The longest text that is cached. A longer text is seldom seen twice, and its plan is large.
const LONGEST: usize = 32 << 10;

/// Dropping an entry closes its statement on the server, once no row refers to it.
pub(crate) struct Cache {
    entries: LruCache<u64, Entry>,
    hasher: DefaultHashBuilder,
    /// The pool's schema version at the last `catch_up`.
    schema: u64,
    /// Mixed into tags. 0 while they are the same as on the pool's other connections.
    salt: u64,
    /// The driver looks up a type with prepared statements of its own, which it keeps for good.
    has_looked_up_types: bool,
}

struct Entry {
    text: Box<str>,
    kinds: Vec<usize>,
    is_first_row_only: bool,
    context: u64,
    schema: u64,
    prepared: Arc<Prepared>,
}

/// All that decides how a value is prepared: its kind, and how it is compared in a filter.
#[inline]
fn kinds(query: &SqlQuery) -> impl Iterator<Item = usize> {
    let has_filter = query.has_filter();
    query.values().iter().enumerate().map(move |(index, value)| {
        let is_filter = has_filter && query.is_in_filter(index);
        let is_inexact = is_filter && inexact_column(value).is_some();
        value.kind().wrapping_mul(4) | usize::from(is_filter) << 1 | usize::from(is_inexact)
    })
}

impl Entry {
    #[inline]
    fn is_for(&self, query: &SqlQuery, context: u64) -> bool {
        self.context == context
            && self.is_first_row_only == query.is_first_row_only()
            && *self.text == *query.text()
            && self.kinds.len() == query.values().len()
            && kinds(query).zip(&self.kinds).all(|(kind, &own)| kind == own)
    }
}

impl Cache {
    pub(crate) fn new(capacity: usize, version: &SchemaVersion) -> Self {
        let (entries, hasher) = (LruCache::new(capacity), DefaultHashBuilder::default());
        Self { entries, hasher, schema: version.current(), salt: 0, has_looked_up_types: false }
    }

    pub(crate) fn note_types(&mut self, statement: &Statement) {
        let mut types = statement.columns().iter().map(|it| it.type_()).chain(statement.params());
        self.has_looked_up_types |= types.any(|ty| Type::from_oid(ty.oid()).is_none());
    }

    /// A packed statement has its columns looked up when it runs.
    #[inline]
    pub(crate) fn note_run(&mut self, prepared: &Prepared) {
        self.has_looked_up_types |= prepared.packing().is_some_and(Packed::has_looked_up_types);
    }

    pub(crate) fn has_looked_up_types(&self) -> bool {
        self.has_looked_up_types
    }

    #[inline]
    fn key(&self, query: &SqlQuery, context: u64) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(query.text().as_bytes());
        hasher.write_u8(query.is_first_row_only().into());
        for kind in kinds(query) {
            hasher.write_usize(kind);
        }
        hasher.finish() ^ context
    }

    #[inline]
    pub(crate) fn get(&mut self, query: &SqlQuery, context: u64) -> Option<Arc<Prepared>> {
        if query.is_uncached() {
            return None;
        }
        let entry = self.entries.get(&self.key(query, context))?;
        if entry.schema != self.schema || !entry.is_for(query, context) {
            return None;
        }
        if entry.prepared.takes(query) {
            return Some(entry.prepared.clone());
        }
        self.remove(query);
        None
    }

    /// The query's statement for an older schema.
    pub(crate) fn outdated(&self, query: &SqlQuery, context: u64) -> Option<Arc<Prepared>> {
        let entry = self.entries.peek(&self.key(query, context))?;
        entry.is_for(query, context).then(|| entry.prepared.clone())
    }

    pub(crate) fn would_keep(&self, query: &SqlQuery, analysis: &Analysis) -> bool {
        // The server does not notice when the columns of a `FETCH` or an `EXECUTE` change.
        (analysis.is_plain() || !query.values().is_empty())
            && !analysis.names_the_time
            && !query.is_uncached()
            && query.text().len() <= LONGEST
            && self.entries.capacity() > 0
    }

    /// The statement must have been prepared since the last [`catch_up`](Self::catch_up).
    pub(crate) fn insert(&mut self, query: &SqlQuery, context: u64, prepared: Arc<Prepared>) {
        let (text, kinds) = (query.text().into(), kinds(query).collect());
        let is_first_row_only = query.is_first_row_only();
        let entry =
            Entry { text, kinds, is_first_row_only, context, schema: self.schema, prepared };
        self.entries.insert(self.key(query, context), entry);
    }

    /// The tag for a statement that will be cached. A pooler may share that statement among the
    /// pool's connections.
    pub(crate) fn tag(&self, context: u64) -> Tag {
        Tag(self.schema ^ context ^ self.salt)
    }

    /// Whether the two would share an entry.
    pub(crate) fn is_same_statement(first: &SqlQuery, second: &SqlQuery) -> bool {
        first.text() == second.text()
            && first.is_uncached() == second.is_uncached()
            && first.is_first_row_only() == second.is_first_row_only()
            && kinds(first).eq(kinds(second))
    }

    /// Evicts a statement that may be stale, and changes the salt so that a pooler prepares it
    /// anew. It does so for every context, since the statement's error may have undone a `SET LOCAL`.
    #[cold]
    pub(crate) fn remove(&mut self, query: &SqlQuery) {
        let stale = self.entries.iter().filter(|(_, entry)| entry.is_for(query, entry.context));
        for key in stale.map(|(&key, _)| key).collect::<Vec<_>>() {
            self.entries.remove(&key);
        }
        self.salt = Tag::unique().0;
    }

    /// Outdates every entry if the schema may have changed.
    #[inline]
    pub(crate) fn catch_up(&mut self, version: &SchemaVersion, client: &Client) {
        let current = version.current();
        if self.schema != current {
            (self.schema, self.salt) = (current, 0);
            client.clear_type_cache();
        }
    }
}
