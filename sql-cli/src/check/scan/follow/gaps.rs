//! A query with a splice that cannot be followed: what stands in for that, and which errors still count.

use std::collections::{BTreeSet, HashSet};

use sqltag_syntax::significant;

use crate::check::draft::{Draft, Piece};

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

const CONDITION_CLAUSES: &[&str] = &["where", "having", "by", "limit", "offset"];
const OTHER_CLAUSES: &[&str] = &[
    "with",
    "select",
    "from",
    "join",
    "on",
    "into",
    "update",
    "set",
    "values",
    "returning",
    "using",
];
const BEFORE_OPERAND: &[&str] = &[
    "where",
    "having",
    "on",
    "and",
    "or",
    "not",
    "when",
    "then",
    "else",
    "select",
    "returning",
    "limit",
    "offset",
];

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
    let tokens: Vec<_> = significant(before).collect();
    // The last clause in each open parenthesis.
    let mut clauses = vec![None];
    for token in &tokens {
        if token.is("(") {
            clauses.push(clauses.last().copied().flatten());
        } else if token.is(")") && clauses.len() > 1 {
            clauses.pop();
        } else if token.is_any(CONDITION_CLAUSES) || token.is_any(OTHER_CLAUSES) {
            clauses.pop();
            clauses.push(Some(token));
        }
    }
    let (Some(Some(clause)), [.., second_last, last]) = (clauses.last(), &tokens[..]) else {
        let is_select = tokens.last().is_some_and(|token| token.is("select"));
        return if is_select { ("NULL", Reach::Anything) } else { ("", Reach::Start) };
    };
    let reach = match () {
        () if clause.is("with") => Reach::Start,
        () if clause.is_any(CONDITION_CLAUSES) => Reach::Condition,
        () if clause.is_any(&["from", "join", "on"]) => Reach::Join,
        () => Reach::Anything,
    };
    let is_operator = last.kind == sqltag_syntax::Kind::Symbol && !last.is_any(&[")", "]", "*"]);
    match () {
        () if last.is("(") && second_last.is_any(&["exists", "as", "from", "join", "lateral"]) => {
            ("SELECT", if reach == Reach::Condition { reach } else { reach.max(Reach::Anything) })
        }
        () if last.is_any(&["from", "join"]) => ("(SELECT)  AS \"?\"", Reach::Anything),
        // A constant is no key to sort by.
        () if last.is("by") || (clause.is("by") && last.is(",")) => ("(SELECT 1)", reach),
        () if last.is_any(BEFORE_OPERAND) || is_operator => ("NULL", reach),
        () => ("", reach),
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
        for token in significant(&draft.text) {
            if let Some((name, place)) = token.name().zip(draft.place_at(token.start)) {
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
