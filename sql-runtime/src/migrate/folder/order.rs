//! The order of the steps, which is that of the tool that wrote them.

use std::cmp::Ordering;

use super::formats::{TOOLS, node_pg_migrate};
use super::migration::{Body, Migration, parts};
use super::version::{self, Release};

/// The length of a timestamp. diesel may put a counter behind one.
const TIMESTAMP: usize = 14;

/// The length of a time in milliseconds since 1970.
const MILLISECONDS: usize = 13;

/// A step's sort key. A version number may be too long for an integer, so each is compared by
/// length and then by digits.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    release: Release,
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
            as_time: steps.iter().any(|step| step.tool == Some(&node_pg_migrate::TOOL)),
        }
    }

    fn rank(self, name: &str, digits: &str, is_folder: bool) -> Rank {
        let release = parts(name).0;
        let numbers = digits.split('.').map(|digits| {
            let number = version::number(digits);
            if self.as_text {
                (0, digits.to_owned())
            } else if self.as_time && number.len() == MILLISECONDS {
                (TIMESTAMP, node_pg_migrate::as_date(number))
            } else if self.as_time && number.len() > MILLISECONDS {
                (TIMESTAMP, number.to_owned())
            } else if is_folder {
                (number.len().min(TIMESTAMP), number.to_owned())
            } else {
                (number.len(), number.to_owned())
            }
        });
        Rank {
            release: release.and_then(Release::parse).unwrap_or_default(),
            numbers: numbers.collect(),
        }
    }

    /// Sorts by version. Then each tool's steps swap places with each other, so that they are in
    /// that tool's order and a new file of ours still comes last.
    pub(crate) fn sort(self, steps: &mut [Migration]) {
        steps.sort_by_cached_key(|step| self.rank(&step.name, &step.version, step.is_folder));
        for tool in TOOLS {
            let places: Vec<_> =
                (0..steps.len()).filter(|&at| steps[at].tool == Some(tool)).collect();
            let mut own: Vec<_> = places.iter().map(|&at| steps[at].clone()).collect();
            own.sort_by_cached_key(|step| (step.release(), (tool.order)(step.parts().1)));
            for (at, step) in places.into_iter().zip(own) {
                steps[at] = step;
            }
        }
    }

    /// Sorts the scripts of `init/`, of which those without a number come last.
    pub(crate) fn sort_init(self, scripts: &mut [Migration]) {
        scripts.iter_mut().filter(|it| it.version.is_empty()).for_each(|it| it.tool = None);
        self.sort(scripts);
        scripts.sort_by_key(|script| script.version.is_empty());
    }

    /// How a step that only a history knows would sort against this one, were it of the same form.
    pub(crate) fn compare(self, name: &str, step: &Migration) -> Ordering {
        let (release, own) = parts(name);
        if let Some(tool) = step.tool.filter(|tool| tool.key_of(own).is_some()) {
            let release = release.and_then(Release::parse).unwrap_or_default();
            return (release, (tool.order)(own))
                .cmp(&(step.release(), (tool.order)(step.parts().1)));
        }
        self.compare_versions(name, step)
    }

    /// Whether a step that only a history knows would come last: as a file of the last step's tool,
    /// or as one of ours.
    pub(crate) fn is_after_all(self, name: &str, steps: &[Migration]) -> bool {
        steps.last().is_some_and(|last| self.compare(name, last).is_gt())
            || steps.iter().all(|step| self.compare_versions(name, step).is_gt())
    }

    fn compare_versions(self, name: &str, step: &Migration) -> Ordering {
        let digits = version::split(parts(name).1).unwrap_or_default().0;
        let rank = |name, digits| self.rank(name, digits, step.is_folder);
        rank(name, &digits).cmp(&rank(&step.name, &step.version))
    }
}
