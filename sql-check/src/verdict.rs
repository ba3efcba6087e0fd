//! What the check has to say of one query.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};

use crate::fix::Fix;
use crate::source::sources::Location;

/// Ends the reason for a type that the settings could name.
pub const OWN_CONVERSIONS: &str = "whose conversions only its own code knows";

pub struct Judged {
    pub location: Location,
    pub verdict: Verdict,
    /// Whether `--strict` would find more in it.
    pub is_unproved: bool,
    /// The comments that have accepted something, by where they start.
    pub used_comments: BTreeSet<usize>,
}

pub enum Verdict {
    Checked,
    Failed(Vec<Mistake>),
    Unchecked {
        why: String,
        /// Whether a comment accepts that.
        is_accepted: bool,
    },
    /// What may have got worse since an older revision.
    Undecided(Vec<Mistake>),
    /// Only `--strict` takes it for a query.
    NotCounted,
}

#[derive(Clone, Default)]
pub struct Mistake {
    pub location: Location,
    pub message: String,
    /// The server's SQLSTATE, or the kind of a finding that no server reports.
    pub code: Option<String>,
    pub hint: Option<String>,
    /// Other places that have a part in it, each with what that is.
    pub related: Vec<(Location, String)>,
    /// The column that it misses, in a result or in a row that is written.
    pub missing_column: Option<String>,
    /// The best comes first.
    pub fixes: Vec<Fix>,
}

/// It is the same mistake in each way of a query, also where only some have a fix for it.
impl PartialEq for Mistake {
    fn eq(&self, other: &Self) -> bool {
        (&self.location, &self.message, &self.code, &self.hint, &self.related)
            == (&other.location, &other.message, &other.code, &other.hint, &other.related)
    }
}

impl Mistake {
    pub fn of_types(location: &Location, message: String, hint: impl Into<String>) -> Self {
        Self { location: location.clone(), message, hint: Some(hint.into()), ..Self::default() }
    }
}

impl Judged {
    /// Combines the verdicts of a query that is found several times, such as once for each call of
    /// its function.
    fn add(&mut self, other: Self) {
        self.is_unproved |= other.is_unproved;
        self.used_comments.extend(other.used_comments);
        match (&mut self.verdict, other.verdict) {
            (Verdict::Failed(first), Verdict::Failed(second)) => first.extend(second),
            (own, other) if other.gravity() > own.gravity() => *own = other,
            _ => {}
        }
    }
}

/// The verdicts so far, by where each is shown and where its query starts.
#[derive(Default)]
pub struct Verdicts(BTreeMap<(usize, usize), Judged>);

impl Verdicts {
    pub fn add(&mut self, query: usize, judged: Judged) {
        match self.0.entry((judged.location.start, query)) {
            Entry::Occupied(mut earlier) => earlier.get_mut().add(judged),
            Entry::Vacant(place) => drop(place.insert(judged)),
        }
    }

    pub fn into_list(self) -> Vec<Judged> {
        self.0.into_values().collect()
    }
}

impl Verdict {
    /// What is wrong, or may be.
    pub fn mistakes(&mut self) -> Option<&mut Vec<Mistake>> {
        match self {
            Self::Failed(all) | Self::Undecided(all) => Some(all),
            _ => None,
        }
    }

    fn gravity(&self) -> u8 {
        match self {
            Self::NotCounted => 0,
            Self::Checked => 1,
            Self::Unchecked { is_accepted: true, .. } => 2,
            Self::Unchecked { is_accepted: false, .. } => 3,
            Self::Undecided(_) => 4,
            Self::Failed(_) => 5,
        }
    }
}

/// The name of a type as code, after "a" or "an".
pub fn with_article(name: &str) -> String {
    let takes_an = name.starts_with(['a', 'e', 'i', 'o', 'A', 'E', 'I', 'O'])
        || ["f32", "f64"].contains(&name);
    format!("{} `{name}`", if takes_an { "an" } else { "a" })
}

/// The name of a table as code, with its schema unless that is the usual one.
pub fn table_name(schema: &str, name: &str) -> String {
    if schema == "public" || schema.starts_with("pg_temp") {
        format!("`{name}`")
    } else {
        format!("`{schema}.{name}`")
    }
}

/// The first few of these, each once, as a sentence lists them.
pub fn listed(names: impl IntoIterator<Item = String>) -> String {
    const SHOWN: usize = 4;
    let mut names = Vec::from_iter(BTreeSet::from_iter(names));
    if names.len() > SHOWN + 1 {
        let more = names.drain(SHOWN..).count();
        names.push(format!("{more} more"));
    }
    let last = names.pop().unwrap_or_default();
    if names.is_empty() { last } else { format!("{} and {last}", names.join(", ")) }
}
