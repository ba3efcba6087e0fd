//! Chooses which ways of a query to try, when there are too many to try all.
//!
//! Two ways serve as bases: each condition takes its first arm, or each takes its last. The ways that
//! are nearest to a base are kept. Those that differ from one in a single condition already have
//! every pair of optional parts in all four combinations. The rule depends only on the conditions,
//! so fragments that share one are thinned alike, and still fit together.

use std::collections::{HashMap, HashSet};

/// Up to this many ways, all are tried.
pub const MOST_WAYS: usize = 128;

/// What matters here of one way.
pub struct Candidate<'a> {
    /// The text of each condition, and the arm that it takes.
    pub arms: Vec<(&'a str, usize)>,
    /// Where each piece of it is written.
    pub pieces: Vec<usize>,
}

/// Whether to keep each. No piece is lost.
pub fn chosen(all: &[Candidate<'_>]) -> Vec<bool> {
    let distances = distances(all);
    let mut sorted = distances.clone();
    sorted.sort_unstable();
    let too_far = sorted.get(MOST_WAYS).map_or(usize::MAX, |&distance| distance.max(2));
    let mut kept: Vec<_> = distances.iter().map(|&distance| distance < too_far).collect();

    // A list often has to be told apart when it is empty.
    let size = |&index: &usize| all[index].pieces.len();
    for index in
        [(0..all.len()).min_by_key(size), (0..all.len()).max_by_key(size)].into_iter().flatten()
    {
        kept[index] = true;
    }
    let of_kept = all.iter().zip(&kept).filter(|(_, kept)| **kept);
    let mut seen: HashSet<_> = of_kept.flat_map(|(way, _)| &way.pieces).collect();
    for (way, kept) in all.iter().zip(&mut kept) {
        if !*kept && way.pieces.iter().any(|piece| !seen.contains(piece)) {
            *kept = true;
            seen.extend(&way.pieces);
        }
    }
    kept
}

/// For each way, in how many conditions it differs from the nearer base.
fn distances(all: &[Candidate<'_>]) -> Vec<usize> {
    let mut ends = HashMap::new();
    for &(condition, arm) in all.iter().flat_map(|way| &way.arms) {
        let (first, last) = ends.entry(condition).or_insert((arm, arm));
        (*first, *last) = (arm.min(*first), arm.max(*last));
    }
    let distance = |way: &Candidate<'_>| {
        let from_first = way.arms.iter().filter(|(condition, arm)| ends[condition].0 != *arm);
        let from_last = way.arms.iter().filter(|(condition, arm)| ends[condition].1 != *arm);
        from_first.count().min(from_last.count())
    };
    all.iter().map(distance).collect()
}
