//! How long the statements that have a timeout take. One that is sent with too little time left is
//! cancelled, which costs its connection, and so a login, just when the pool is busiest.

use std::hash::BuildHasher;
use std::time::{Duration, Instant};

use hashlink::{DefaultHashBuilder, LruCache};
use parking_lot::Mutex;

use super::limit::Limit;
use crate::query::SqlQuery;

/// How long samples count after the last one. They may keep all of their statements from running.
const FRESH_FOR: Duration = Duration::from_secs(5);

/// The latest samples. Missing ones are zero, so it takes three slow runs to move the median.
type Samples = [Duration; 5];

pub(crate) struct Durations {
    hasher: DefaultHashBuilder,
    /// By the hash of a text: its samples, and when the last was taken.
    samples: Mutex<LruCache<u64, (Samples, Instant)>>,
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
        Self { hasher: DefaultHashBuilder::default(), samples: LruCache::new(256).into() }
    }

    pub(crate) fn add(&self, query: &SqlQuery, took: Duration) {
        let (key, mut all) = (self.hasher.hash_one(query.text()), self.samples.lock());
        let earlier = all.get(&key).filter(|(_, at)| at.elapsed() < FRESH_FOR);
        let [_, b, c, d, e] = earlier.map(|&(samples, _)| samples).unwrap_or_default();
        all.insert(key, ([b, c, d, e, took], Instant::now()));
    }

    /// `None` without a deadline or samples. A statement that has hardly waited always has ample time.
    pub(crate) fn time_left(&self, query: &SqlQuery, limit: Limit) -> Option<TimeLeft> {
        let left = limit.left()?;
        let (mut samples, at) = *self.samples.lock().peek(&self.hasher.hash_one(query.text()))?;
        samples.sort();
        let [_, _, median, _, longest] = samples;
        (at.elapsed() < FRESH_FOR).then(|| match left {
            _ if left >= (longest * 2).min(limit.length() / 10 * 9) => TimeLeft::Ample,
            // Tight only changes the order. It takes more than one slow run to refuse a statement.
            _ if left >= median + median / 4 => TimeLeft::Tight,
            _ => TimeLeft::TooLittle,
        })
    }
}
