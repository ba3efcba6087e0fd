//! A query with a splice that cannot be followed: what stands in for that, and which errors still count.

use std::collections::{BTreeSet, HashSet};

use sqltag_syntax::{Clause, Expected, Statement};

use crate::queries::draft::{Draft, Piece};

/// What the unknown parts of a query could add to it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    /// Only a condition, an order or a limit.
    Condition,
    /// Also a join.
    Join,
    /// Also a table or a column of the result.
    Anything,
    /// Also a `WITH`.
    Start,
}

/// The pieces with something harmless for each gap. `None` if there is no gap.
pub fn fill(pieces: &[Piece]) -> Option<(Vec<Piece>, Reach)> {
    let (mut filled, mut reach) = (Vec::new(), None);
    for piece in pieces {
        let Piece::Gap { place, .. } = piece else {
            filled.push(piece.clone());
            continue;
        };
        let (filler, own) = stand_in(&Draft::of(&filled, |_| None).text);
        reach = reach.max(Some(own));
        filled.push(Piece::made(filler, place));
    }
    reach.map(|reach| (filled, reach))
}

fn stand_in(before: &str) -> (&'static str, Reach) {
    let before = Statement::whole(before);
    let reach = match before.last_clause() {
        Clause::None | Clause::With => Reach::Start,
        Clause::Where
        | Clause::GroupBy
        | Clause::Having
        | Clause::Window
        | Clause::OrderBy
        | Clause::Limit => Reach::Condition,
        Clause::From | Clause::OnConflict => Reach::Join,
        _ => Reach::Anything,
    };
    match before.expected_next() {
        Expected::Query if reach == Reach::Condition => ("SELECT", reach),
        Expected::Query => ("SELECT", reach.max(Reach::Anything)),
        Expected::Table => ("(SELECT)  AS \"?\"", Reach::Anything),
        // A constant is no key to sort by.
        Expected::Key => ("(SELECT 1)", reach),
        Expected::Operand => ("NULL", reach),
        Expected::Nothing => ("", reach),
    }
}

/// The names that something outside of a query could bring into it.
#[derive(Default)]
pub struct Vocabulary {
    /// Those of every column in the database.
    pub columns: HashSet<String>,
    /// For each name in any query of the program, where in the source it is written.
    pub written: std::collections::HashMap<String, BTreeSet<usize>>,
}

impl Vocabulary {
    pub fn add(&mut self, draft: &Draft) {
        for (name, offset) in Statement::whole(&draft.text).names() {
            if let Some(place) = draft.place_at(offset) {
                self.written.entry(name).or_default().insert(place.start);
            }
        }
    }

    /// Whether an error about these dotted names stays, whatever the gaps hold.
    pub fn is_typo(&self, code: &str, names: &[String], reach: Reach) -> bool {
        let Some(name) = names.last() else { return false };
        let is_unheard_of = self.written.get(name).is_none_or(|places| places.len() == 1);
        match code {
            // An alias that is missing is followed by its column.
            "42P01" if names.len() > 1 => reach == Reach::Condition,
            "42P01" => reach < Reach::Start || is_unheard_of,
            "42703" if names.len() > 1 && reach <= Reach::Join => true,
            "42703" => reach == Reach::Condition || (is_unheard_of && !self.columns.contains(name)),
            _ => false,
        }
    }
}
