//! SQL that knows where in the source each of its bytes comes from.

use std::rc::Rc;

use sqltag_syntax::Statement;

use crate::source::sources::Place;
use crate::types::stored::Bound;

#[derive(Clone)]
pub enum Piece {
    /// Text, with a place for each of its bytes.
    Text(Rc<str>, Rc<[Place]>),
    /// A bound value. Those with one identity are one parameter.
    Parameter { identity: Rc<str>, place: Place, bound: Option<Rc<Bound>> },
    /// A splice that cannot be followed.
    Gap { written: Rc<str>, place: Place },
}

impl Piece {
    /// Text that is not in the source as such, and is blamed on one place.
    pub fn made(text: &str, place: &Place) -> Self {
        Self::Text(text.into(), vec![place.clone(); text.len()].into())
    }
}

/// One text for the server.
#[derive(Default)]
pub struct Draft {
    pub text: String,
    places: Vec<Place>,
    /// For each parameter, where it is first written, and what it is.
    pub values: Vec<(Place, Option<Rc<Bound>>)>,
}

impl Draft {
    /// `cast` gives a type to some parameters, by their index.
    pub fn of(pieces: &[Piece], cast: impl Fn(usize) -> Option<&'static str>) -> Self {
        let (mut draft, mut seen) = (Self::default(), Vec::new());
        for piece in pieces {
            match piece {
                Piece::Text(text, places) => {
                    draft.text.push_str(text);
                    draft.places.extend_from_slice(places);
                }
                Piece::Gap { .. } => continue,
                Piece::Parameter { identity, place, bound } => {
                    let index =
                        seen.iter().position(|other| *other == identity).unwrap_or(seen.len());
                    if index == seen.len() {
                        seen.push(identity);
                        draft.values.push((place.clone(), bound.clone()));
                    }
                    let number = index + 1;
                    draft.text += &cast(index)
                        .map_or(format!("${number}"), |ty| format!("(${number}::{ty})"));
                    draft.places.resize(draft.text.len(), place.clone());
                }
            }
            // It keeps tokens apart, and ends a `--` comment.
            if let Some(last) = draft.places.last().cloned() {
                draft.text.push('\n');
                draft.places.push(last);
            }
        }
        draft
    }

    pub fn words(&self) -> Statement<'_> {
        Statement::whole(&self.text)
    }

    pub fn holds(&self, place: &Place) -> bool {
        self.places.iter().any(|own| own.start == place.start)
    }

    pub fn place_at(&self, offset: usize) -> Option<&Place> {
        self.places.get(offset)
    }

    /// The place of the word at this byte, or of the last word if there is none.
    pub fn place_of(&self, offset: usize) -> Option<Place> {
        let word = self.words().token_at(offset)?;
        let (first, last) = (self.places.get(word.start)?, self.places.get(word.end - 1)?);
        Some(first.start..last.end.max(first.end))
    }
}
