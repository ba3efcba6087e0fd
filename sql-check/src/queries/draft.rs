//! SQL that knows where in the source each of its bytes comes from.

use std::ops::Range;
use std::rc::Rc;

use sqltag::__private::numbered;
use sqltag::{SqlQuery, Value};
use sqltag_syntax::Statement;

use crate::source::sources::Location;
use crate::types::stored::BoundValue;

#[derive(Clone)]
pub enum Segment {
    /// Text, with a location for each of its bytes.
    Text(Rc<str>, Rc<[Location]>),
    /// A bound value. Segments with the same `identity` share a parameter number.
    Parameter { identity: Rc<str>, location: Location, bound: Option<Rc<BoundValue>> },
    /// A splice that cannot be followed.
    Gap { written: Rc<str>, location: Location },
}

impl Segment {
    /// Generated text, whose errors are all reported at `location`.
    pub fn made(text: &str, location: &Location) -> Self {
        Self::Text(text.into(), vec![location.clone(); text.len()].into())
    }

    /// Where in the source it starts.
    pub fn start(&self) -> Option<usize> {
        match self {
            Self::Text(_, locations) => Some(locations.first()?.start),
            Self::Parameter { location, .. } | Self::Gap { location, .. } => Some(location.start),
        }
    }
}

/// One text for the server.
#[derive(Default)]
pub struct Draft {
    pub text: String,
    locations: Vec<Location>,
    /// For each parameter, where it is first written, and what it is.
    pub values: Vec<(Location, Option<Rc<BoundValue>>)>,
}

impl Draft {
    /// `cast` gives a type to some parameters, by their index.
    pub fn of(segments: &[Segment], cast: impl Fn(usize) -> Option<&'static str>) -> Self {
        let (mut draft, mut seen) = (Self::default(), Vec::new());
        for segment in segments {
            match segment {
                Segment::Text(text, locations) => {
                    draft.text.push_str(text);
                    draft.locations.extend_from_slice(locations);
                }
                Segment::Gap { .. } => continue,
                Segment::Parameter { identity, location, bound } => {
                    let index =
                        seen.iter().position(|other| *other == identity).unwrap_or(seen.len());
                    if index == seen.len() {
                        seen.push(identity);
                        draft.values.push((location.clone(), bound.clone()));
                    }
                    let number = index + 1;
                    draft.text += &cast(index)
                        .map_or(format!("${number}"), |ty| format!("(${number}::{ty})"));
                    draft.locations.resize(draft.text.len(), location.clone());
                }
            }
            // A newline keeps the tokens of two segments apart, and ends a `--` comment.
            if let Some(last) = draft.locations.last().cloned() {
                draft.text.push('\n');
                draft.locations.push(last);
            }
        }
        draft
    }

    pub fn words(&self) -> Statement<'_> {
        Statement::whole(&self.text)
    }

    /// Its own text or a changed one, with NULL for each value, so that the server chooses the types.
    pub fn untyped(&self, text: &str) -> SqlQuery {
        numbered(text, vec![Value::NULL; self.values.len()])
    }

    pub fn holds(&self, location: &Location) -> bool {
        self.locations.iter().any(|own| own.start == location.start)
    }

    pub fn location_at(&self, offset: usize) -> Option<&Location> {
        self.locations.get(offset)
    }

    /// Where a name is written: the last time before this byte, or else the first time.
    pub fn location_of_name(&self, name: &str, before: usize) -> Option<Location> {
        let words = self.words();
        let offsets: Vec<_> = words.names().filter(|(own, _)| own == name).map(|it| it.1).collect();
        self.location_of(*offsets.iter().rfind(|&&at| at < before).or(offsets.first())?)
    }

    /// The location of the word at this byte, or of the last word if there is none.
    pub fn location_of(&self, offset: usize) -> Option<Location> {
        self.location_of_bytes(&self.words().token_at(offset)?)
    }

    pub fn location_of_bytes(&self, bytes: &Range<usize>) -> Option<Location> {
        let (first, last) = (self.locations.get(bytes.start)?, self.locations.get(bytes.end - 1)?);
        Some(first.start..last.end.max(first.end))
    }
}
