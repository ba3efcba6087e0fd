//! The order of the steps, which is that of the tool that wrote them.

use std::time::{Duration, SystemTime};

use super::formats::marker::Order;
use super::migration::{Body, Migration, parts};
use super::version::{self, Release};

/// The length of a timestamp. diesel may put a counter behind one.
const TIMESTAMP: usize = 14;

/// The length of a time in milliseconds since 1970.
const MILLISECONDS: usize = 13;

/// A step's sort key. A version number may be too long for an integer, so each is compared by
/// length and then by digits.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Rank {
    release: Release,
    lacks_version: bool,
    numbers: Vec<(usize, String)>,
}

/// How the versions of one set compare.
#[derive(Clone, Copy)]
pub(crate) struct Ranking {
    /// As diesel compares them.
    as_text: bool,
    /// As node-pg-migrate does.
    as_time: bool,
}

/// Whether there are files, and each is in a folder of its own.
pub(crate) fn is_diesel(steps: &[Migration]) -> bool {
    let mut files = steps.iter().filter(|step| matches!(step.up, Body::Sql(_))).peekable();
    files.peek().is_some() && files.all(|step| step.is_folder)
}

impl Ranking {
    pub(crate) fn of(steps: &[Migration]) -> Self {
        Self {
            as_text: is_diesel(steps),
            as_time: steps.iter().any(|step| step.order == Order::Time),
        }
    }

    pub(crate) fn rank(self, name: &str, is_folder: bool) -> Rank {
        let (release, name) = parts(name);
        let digits = version::split(name).map(|(digits, _)| digits).unwrap_or_default();
        let numbers = digits.split('.').map(|digits| {
            let number = version::number(digits);
            if self.as_text {
                (0, digits.to_owned())
            } else if self.as_time && number.len() >= MILLISECONDS {
                (TIMESTAMP, as_date(number))
            } else if is_folder {
                (number.len().min(TIMESTAMP), number.to_owned())
            } else {
                (number.len(), number.to_owned())
            }
        });
        Rank {
            release: release.and_then(Release::parse).unwrap_or_default(),
            lacks_version: digits.is_empty(),
            numbers: numbers.collect(),
        }
    }

    pub(crate) fn sort(self, steps: &mut [Migration]) {
        steps.sort_by_cached_key(|step| self.rank(&step.name, step.is_folder));
        // Steps that sort by name only swap places with each other, so that a new file of ours
        // still comes last.
        let places: Vec<_> =
            (0..steps.len()).filter(|&at| steps[at].order == Order::Name).collect();
        let mut by_name: Vec<_> = places.iter().map(|&at| steps[at].clone()).collect();
        by_name.sort_by_cached_key(|step| (step.release(), step.name.clone()));
        for (at, step) in places.into_iter().zip(by_name) {
            steps[at] = step;
        }
    }
}

/// The digits of a date and time, from the year on.
fn as_date(number: &str) -> String {
    match number.parse() {
        Ok(milliseconds) if number.len() == MILLISECONDS => {
            let time = SystemTime::UNIX_EPOCH + Duration::from_millis(milliseconds);
            format!("{}{:03}", version::timestamp(time), milliseconds % 1000)
        }
        _ => number.into(),
    }
}
