//! How long the statements that have a timeout take. One that is sent with too little time left is
//! cancelled, which costs its connection, and so a login, just when the pool is busiest.

use std::hash::BuildHasher;
use std::time::{Duration, Instant};

use hashlink::{DefaultHashBuilder, LruCache};
use parking_lot::Mutex;

use super::limit::Limit;
use crate::query::SqlQuery;

/// How long a mean counts after its last sample. It may keep all of its statements from running.
const FRESH_FOR: Duration = Duration::from_secs(5);

pub(crate) struct Durations {
    hasher: DefaultHashBuilder,
    /// By the hash of a text: its moving mean, and when that last moved.
    means: Mutex<LruCache<u64, (Duration, Instant)>>,
}

/// How a statement's time left compares with what it takes.
#[derive(PartialEq, Eq)]
pub(crate) enum TimeLeft {
    TooLittle,
    Tight,
    Ample,
}

impl Durations {
    pub(crate) fn new() -> Self {
        Self { hasher: DefaultHashBuilder::default(), means: LruCache::new(256).into() }
    }

    pub(crate) fn add(&self, query: &SqlQuery, took: Duration) {
        let (key, mut means) = (self.hasher.hash_one(query.text()), self.means.lock());
        let earlier = means.get(&key).filter(|(_, at)| at.elapsed() < FRESH_FOR);
        let mean = earlier.map_or(took, |&(mean, _)| (mean * 3 + took) / 4);
        means.insert(key, (mean, Instant::now()));
    }

    /// `None` without a deadline or a mean. A statement that has hardly waited always has ample time.
    pub(crate) fn time_left(&self, query: &SqlQuery, limit: Limit) -> Option<TimeLeft> {
        let left = limit.left()?;
        let (mean, at) = *self.means.lock().peek(&self.hasher.hash_one(query.text()))?;
        (at.elapsed() < FRESH_FOR).then(|| match left {
            _ if left >= (mean * 2).min(limit.length() / 10 * 9) => TimeLeft::Ample,
            _ if left >= mean + mean / 4 => TimeLeft::Tight,
            _ => TimeLeft::TooLittle,
        })
    }
}
