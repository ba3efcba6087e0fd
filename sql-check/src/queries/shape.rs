//! What the source shows of an expression's value.

use std::collections::{BTreeSet, HashSet};
use std::rc::Rc;

use super::cover::{self, Candidate, MOST_WAYS};
use super::draft::Segment;
use crate::source::sources::Location;
use crate::types::stored::BoundValue;

/// A string, and where it is written.
pub type StringLiteral = (String, Location);

/// A column of a row.
#[derive(Clone)]
pub struct Column {
    pub name: StringLiteral,
    pub value: Option<Rc<BoundValue>>,
    /// The field that it comes from, if the row is a struct's.
    pub field: Option<Rc<str>>,
}

#[derive(Clone)]
pub enum Shape {
    /// The `None` of an optional value.
    Absent,
    Sql(Vec<Segment>),
    Text(StringLiteral),
    /// The columns of a `row!`, or of a struct's `to_row`.
    Row(Vec<Column>),
    List(Vec<Shape>),
    /// Each element, with the indexes of the queries that it is made from.
    Tuple(Vec<(Shape, BTreeSet<usize>)>),
    /// A row, or rows, that one of the queries with these indexes has returned.
    Fetched(Vec<usize>),
    /// An element of a list or a tuple that is none of these.
    Other,
}

impl Shape {
    /// Those of a row, or of each row of a list.
    pub fn columns(&self) -> Vec<&Column> {
        match self {
            Self::Row(columns) => columns.iter().collect(),
            Self::List(rows) => rows.iter().flat_map(Self::columns).collect(),
            _ => Vec::new(),
        }
    }

    /// Where each piece of it is written.
    fn pieces(&self) -> Vec<usize> {
        match self {
            Self::Sql(segments) => segments.iter().filter_map(Segment::start).collect(),
            Self::Text((_, location)) => vec![location.start],
            Self::Row(columns) => columns.iter().map(|column| column.name.1.start).collect(),
            Self::List(items) => items.iter().flat_map(Self::pieces).collect(),
            Self::Tuple(elements) => elements.iter().flat_map(|(it, _)| it.pieces()).collect(),
            Self::Absent | Self::Fetched(_) | Self::Other => Vec::new(),
        }
    }
}

/// The condition of an `if`, a `match` or an optional value.
pub struct Condition {
    /// Conditions with the same text take the same arm.
    pub text: String,
    /// The variables and fields that it comes from.
    pub inputs: BTreeSet<String>,
}

/// A condition, and the arm that it takes.
pub type Choice = (Rc<Condition>, usize);

/// One value, and the choices that lead to it.
#[derive(Clone)]
pub struct Way<T = Shape> {
    pub choices: Vec<Choice>,
    pub shape: T,
    /// Whether other ways have been left out, since there were too many.
    pub is_sample: bool,
}

/// Every way in which an expression can go, or `None` if the source does not show that.
pub type Ways<T = Shape> = Option<Vec<Way<T>>>;

pub fn only<T>(shape: T) -> Ways<T> {
    Some(vec![Way { choices: Vec::new(), shape, is_sample: false }])
}

pub fn map<T, U>(ways: Ways<T>, mut change: impl FnMut(T) -> Option<U>) -> Ways<U> {
    ways?
        .into_iter()
        .map(|Way { choices, shape, is_sample }| {
            Some(Way { choices, shape: change(shape)?, is_sample })
        })
        .collect()
}

/// The ways of all arms of one condition.
pub fn branch(condition: &Rc<Condition>, arms: Vec<Ways>) -> Ways {
    let mut all = Vec::new();
    for (arm, ways) in arms.into_iter().enumerate() {
        for way in ways? {
            let choices = joined(&[(condition.clone(), arm)], &way.choices);
            all.extend(choices.map(|choices| Way { choices, ..way }));
        }
    }
    Some(thinned(all, Shape::pieces))
}

/// All of the ways if they are few, and otherwise some that cover them.
fn thinned<T>(mut all: Vec<Way<T>>, pieces: impl Fn(&T) -> Vec<usize>) -> Vec<Way<T>> {
    if all.len() <= MOST_WAYS {
        return all;
    }
    let candidates = all.iter().map(|way| Candidate {
        arms: way.choices.iter().map(|(condition, arm)| (&*condition.text, *arm)).collect(),
        pieces: pieces(&way.shape),
    });
    let mut chosen = cover::chosen(&Vec::from_iter(candidates)).into_iter();
    all.retain(|_| chosen.next().unwrap_or(true));
    all.iter_mut().for_each(|way| way.is_sample = true);
    all
}

pub fn without_absent(mut ways: Ways) -> Ways {
    ways.as_mut()?.retain(|way| !matches!(way.shape, Shape::Absent));
    ways
}

/// The combinations of the parts' ways in which no condition goes two ways at once.
pub fn combine(parts: impl IntoIterator<Item = Ways>) -> Ways<Vec<Shape>> {
    let pieces = |shapes: &Vec<Shape>| Vec::from_iter(shapes.iter().flat_map(Shape::pieces));
    let mut all = only(Vec::new())?;
    for part in parts {
        let part = part?;
        if let [Way { choices, shape, .. }] = &part[..]
            && choices.is_empty()
        {
            all.iter_mut().for_each(|way| way.shape.push(shape.clone()));
            continue;
        }
        let pairs = all.iter().flat_map(|so_far| part.iter().map(move |next| (so_far, next)));
        let longer = pairs.filter_map(|(so_far, next)| {
            Some(Way {
                choices: joined(&so_far.choices, &next.choices)?,
                shape: so_far.shape.iter().chain([&next.shape]).cloned().collect(),
                is_sample: so_far.is_sample || next.is_sample,
            })
        });
        let longer = thinned(longer.collect(), pieces);
        // The one way that has some piece may have found no partner among the samples.
        if all.iter().any(|way| way.is_sample) || part.iter().any(|way| way.is_sample) {
            let kept: HashSet<_> = longer.iter().flat_map(|way| pieces(&way.shape)).collect();
            let mut given = (all.iter().flat_map(|way| pieces(&way.shape)))
                .chain(part.iter().flat_map(|way| way.shape.pieces()));
            given.all(|piece| kept.contains(&piece)).then_some(())?;
        }
        all = longer;
    }
    Some(all)
}

/// The ways of `optional`, with those of `otherwise` where it is absent.
pub fn or_else(optional: Ways, otherwise: Ways) -> Ways {
    map(combine([optional, otherwise]), |pair| {
        pair.into_iter().reduce(|a, b| if matches!(a, Shape::Absent) { b } else { a })
    })
}

fn joined(first: &[Choice], second: &[Choice]) -> Option<Vec<Choice>> {
    let mut all = first.to_vec();
    for (condition, arm) in second {
        match first.iter().find(|(other, _)| other.text == condition.text) {
            Some((_, other_arm)) if other_arm != arm => return None,
            Some(_) => {}
            None => all.push((condition.clone(), *arm)),
        }
    }
    Some(all)
}

impl<T> Way<T> {
    pub fn takes(&self, (condition, arm): &Choice) -> bool {
        self.choices.iter().any(|(own, own_arm)| own.text == condition.text && own_arm == arm)
    }

    /// Whether its conditions come from different variables, so that they can all hold at once.
    pub fn is_possible(&self) -> bool {
        let mut choices = self.choices.iter().enumerate();
        choices.all(|(at, (a, _))| !self.choices[..at].iter().any(|(b, _)| a.turns_on(&b.inputs)))
    }
}

impl Condition {
    pub fn turns_on(&self, variables: &BTreeSet<String>) -> bool {
        let within = |a: &str, b: &str| {
            a.strip_prefix(b).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        };
        self.inputs.iter().any(|a| variables.iter().any(|b| within(a, b) || within(b, a)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Its arms are the texts that start at `10 * number` and after.
    fn part(number: usize, arms: usize) -> Ways {
        let condition = Rc::new(Condition { text: number.to_string(), inputs: BTreeSet::new() });
        let arm = |arm| only(Shape::Text((String::new(), 10 * number + arm..usize::MAX)));
        branch(&condition, (0..arms).map(arm).collect())
    }

    #[test]
    fn many_parts_are_covered_with_each_pair_in_few_ways() {
        for count in [3, 8, 11, 30, 70] {
            // One part has five arms, and the first three come twice.
            let arms = |number| if number == 2 { 5 } else { 2 };
            let numbers = (0..count).chain(0..3);
            let ways = combine(numbers.map(|number| part(number, arms(number)))).unwrap();
            assert!(ways.len() <= MOST_WAYS.max(2 * count + 12), "{} ways", ways.len());
            let mut pairs = HashSet::new();
            for way in &ways {
                let pieces = Vec::from_iter(way.shape.iter().flat_map(Shape::pieces));
                assert_eq!(pieces[..3], pieces[count..]);
                pairs.extend(pieces.iter().flat_map(|&a| pieces.iter().map(move |&b| (a, b))));
            }
            let all = Vec::from_iter((0..count).flat_map(|it| 10 * it..10 * it + arms(it)));
            for &a in &all {
                for &b in all.iter().filter(|&&b| b / 10 != a / 10) {
                    assert!(pairs.contains(&(a, b)), "of {count} parts, no way has {a} and {b}");
                }
            }
        }
    }
}
