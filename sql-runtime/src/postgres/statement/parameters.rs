//! Gives each place of a value a parameter of its own, so that it is typed by that place alone.

use std::collections::HashMap;
use std::fmt::Write;

use sqltag_syntax::{Place, Statement, char_to_byte};

use super::fault::Refusal;
use crate::error::{Error, Fault, Result};
use crate::query::{MAX_MESSAGE, MAX_PARAMETERS};
use crate::value::Value;

/// The group of the places of a value that have no parameter of their own.
pub(super) const SHARED: usize = usize::MAX;

/// What one parameter carries.
#[derive(Debug, Clone, Copy)]
pub(super) struct Slot {
    /// The index of its value in the query.
    pub(super) value: usize,
    pub(super) fills_column: bool,
    pub(super) is_null_test: bool,
    /// Whether any of its places is a whole argument of a function.
    pub(super) is_argument: bool,
}

/// A text whose repeated `$n` are numbered anew, from behind the query's last.
#[derive(Clone)]
pub(super) struct Parameters {
    text: String,
    slots: Vec<Slot>,
    /// For each renumbered `$n`: its end in `text`, and how many bytes longer it is than the
    /// original.
    growth: Vec<(usize, usize)>,
}

impl Parameters {
    /// One parameter for each group of places.
    fn numbered(written: &str, places: &[Place], values: usize) -> Self {
        let mut slots: Vec<_> = (0..values)
            .map(|value| Slot {
                value,
                fills_column: false,
                is_null_test: false,
                is_argument: false,
            })
            .collect();
        let mut has_place = vec![false; values];
        let mut numbers = HashMap::new();
        let (mut text, mut copied, mut growth) = (String::new(), 0, Vec::new());
        for place in places {
            let index = *numbers.entry((place.value, place.group)).or_insert_with(|| {
                let slot = Slot {
                    value: place.value,
                    fills_column: true,
                    is_null_test: true,
                    is_argument: false,
                };
                if std::mem::replace(&mut has_place[place.value], true) {
                    slots.push(slot);
                    return slots.len() - 1;
                }
                slots[place.value] = slot;
                place.value
            });
            slots[index].fills_column &= place.fills_column;
            slots[index].is_null_test &= place.is_null_test;
            slots[index].is_argument |= place.is_argument;
            if index != place.value {
                text.push_str(&written[copied..place.range.start]);
                let start = text.len();
                let _ = write!(text, "${}", index + 1);
                growth.push((text.len(), (text.len() - start).saturating_sub(place.range.len())));
                copied = place.range.end;
            }
        }
        text.push_str(&written[copied..]);
        Self { text, slots, growth }
    }

    /// One parameter for each group of places. If that exceeds the protocol's limits, the places of
    /// a value with a declared type share one parameter.
    pub(super) fn new(written: &str, places: &[Place], values: &[Value]) -> Result<Self> {
        let fits = |all: &Self| {
            let size = all.slots.iter().map(|slot| values[slot.value].size()).sum::<usize>();
            all.slots.len() == values.len()
                || (all.slots.len() <= MAX_PARAMETERS && size <= MAX_MESSAGE)
        };
        let apart = Self::numbered(written, places, values.len());
        if fits(&apart) {
            return Ok(apart);
        }
        let mut places = places.to_vec();
        for place in &mut places {
            if !place.fills_column && values.get(place.value).is_some_and(|it| !it.is_untyped()) {
                place.group = SHARED;
            }
        }
        Some(Self::numbered(written, &places, values.len()))
            .filter(fits)
            .ok_or_else(|| Refusal::TooManyPlaces.into_error())
    }

    pub(super) fn text(&self) -> &str {
        &self.text
    }

    /// Reads the text again, to find what an error of the server points at.
    pub(super) fn words(&self) -> Statement<'_> {
        Statement::whole(&self.text)
    }

    #[inline]
    pub(super) fn slots(&self) -> &[Slot] {
        &self.slots
    }

    /// Moves the position of an error in this text to the text as it was written.
    pub(super) fn as_written(&self, error: Error) -> Error {
        let byte = error.position().map_or(0, |position| char_to_byte(&self.text, position));
        let before = self.growth.iter().take_while(|(end, _)| *end <= byte);
        error.without_prefix(before.map(|(_, longer)| longer).sum())
    }
}
