//! A query with a splice that cannot be followed: what stands in for that, and which errors still count.

use std::collections::{BTreeSet, HashSet};
use std::rc::Rc;

use sqltag::{Connection, Result};
use sqltag_syntax::{Clause, Expected, Statement};

use super::ask::{Answer, prepare};
use crate::queries::draft::{Draft, Segment};

/// What the unknown parts of a query could add to it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum MayAdd {
    /// Only a condition, an order or a limit.
    Condition,
    /// Also a join.
    Join,
    /// Also a table or a column of the result.
    Anything,
    /// Also a `WITH`.
    Start,
}

/// A query with something harmless in each gap.
pub struct Filled {
    pub segments: Vec<Segment>,
    pub may_add: MayAdd,
    /// Whether `=` stands in for some operator, so that the types around it mean nothing.
    pub has_operator: bool,
    /// The expression of the first gap.
    pub written: Rc<str>,
}

impl Filled {
    /// `None` if there is no gap.
    pub async fn of(db: &Connection, segments: &[Segment]) -> Result<Option<Self>> {
        let mut operators = BTreeSet::new();
        loop {
            let Some((filled, empty_gaps)) = Self::with(segments, &operators) else {
                return Ok(None);
            };
            // A gap that is left empty, with a syntax error right behind it, is between two operands.
            let Answer::Refused(refusal) =
                prepare(db, Draft::of(&filled.segments, |_| None)).await?
            else {
                return Ok(Some(filled));
            };
            let is_before_error = |(_, end): &&(usize, usize)| {
                refusal.draft.text.get(*end..refusal.offset).is_some_and(|it| it.trim().is_empty())
            };
            match empty_gaps.iter().rfind(is_before_error) {
                Some(&(index, _)) if refusal.has_code(&["42601"]) => operators.insert(index),
                _ => return Ok(Some(filled)),
            };
        }
    }

    /// Also returns each gap that is left empty: its index, and its offset in the text.
    fn with(
        segments: &[Segment],
        operators: &BTreeSet<usize>,
    ) -> Option<(Self, Vec<(usize, usize)>)> {
        let (mut filled, mut may_add, mut first, mut empty_gaps) =
            (Vec::new(), None, None, Vec::new());
        for (index, segment) in segments.iter().enumerate() {
            let Segment::Gap { location, written } = segment else {
                filled.push(segment.clone());
                continue;
            };
            let before = Draft::of(&filled, |_| None).text;
            let (mut filler, own) = stand_in(&before);
            if operators.contains(&index) {
                filler = "=";
            } else if filler.is_empty() {
                empty_gaps.push((index, before.len()));
            }
            may_add = may_add.max(Some(own));
            first.get_or_insert(written.clone());
            filled.push(Segment::made(filler, location));
        }
        let has_operator = !operators.is_empty();
        Some((
            Self { segments: filled, may_add: may_add?, has_operator, written: first? },
            empty_gaps,
        ))
    }
}

fn stand_in(before: &str) -> (&'static str, MayAdd) {
    let before = Statement::whole(before);
    let may_add = match before.last_clause() {
        Clause::None | Clause::With => MayAdd::Start,
        Clause::Where
        | Clause::GroupBy
        | Clause::Having
        | Clause::Window
        | Clause::OrderBy
        | Clause::Limit => MayAdd::Condition,
        Clause::From | Clause::OnConflict => MayAdd::Join,
        _ => MayAdd::Anything,
    };
    match before.expected_next() {
        Expected::Query if may_add == MayAdd::Condition => ("SELECT", may_add),
        Expected::Query => ("SELECT", may_add.max(MayAdd::Anything)),
        Expected::Table => ("(SELECT)  AS \"?\"", MayAdd::Anything),
        // A constant is no key to sort by.
        Expected::Key => ("(SELECT 1)", may_add),
        Expected::Operand => ("NULL", may_add),
        Expected::Nothing => ("", may_add),
    }
}

/// The names that something outside of a query could bring into it.
#[derive(Default)]
pub struct KnownNames {
    /// Those of every column in the database.
    pub columns: HashSet<String>,
    /// For each name in any query of the program, where in the source it is written.
    pub written: std::collections::HashMap<String, BTreeSet<usize>>,
}

impl KnownNames {
    pub fn add(&mut self, draft: &Draft) {
        for (name, offset) in Statement::whole(&draft.text).names() {
            if let Some(location) = draft.location_at(offset) {
                self.written.entry(name).or_default().insert(location.start);
            }
        }
    }

    /// Whether an error about these dotted names stays, whatever the gaps hold.
    pub fn is_typo(&self, code: &str, names: &[String], may_add: MayAdd) -> bool {
        let Some(name) = names.last() else { return false };
        let is_unheard_of = self.written.get(name).is_none_or(|locations| locations.len() == 1);
        match code {
            // A dotted name is taken for `alias.column`, and a gap that can add a join may define
            // the alias.
            "42P01" if names.len() > 1 => may_add == MayAdd::Condition,
            "42P01" => may_add < MayAdd::Start || is_unheard_of,
            "42703" if names.len() > 1 && may_add <= MayAdd::Join => true,
            "42703" => {
                may_add == MayAdd::Condition || (is_unheard_of && !self.columns.contains(name))
            }
            _ => false,
        }
    }
}
