//! Which parameters' types to declare, and which to leave to the server.
//!
//! Numbers and booleans are declared. Strings, and whatever fills a column, are left for the server
//! to infer. Where that fails, the error tells which parameter to try the other way.

use std::collections::BTreeMap;

use postgres_types::Type;
use sqltag_syntax::char_to_byte;
use tokio_postgres::error::SqlState;

use super::compared::inexact_column;
use super::parameters::Parameters;
use crate::error::Error;
use crate::postgres::socket::failure::state_of;
use crate::query::SqlQuery;
use crate::value::{Value, element_or_self, is_number, is_text, multirange_of};

/// Why a parameter is declared or not. A parameter only moves down this list, so guessing ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Reason {
    FirstChoice,
    /// A number that is left to the server, on a guess.
    Released,
    /// Declared on a guess.
    Guessed,
    /// Left to the server again, since the guess did harm.
    Retracted,
    /// Declared, since an error named the parameter, or the inferred type does not suit its value.
    Needed,
    /// Declared with the type that the same value has in another place.
    Copied,
}

pub(super) struct Guesses<'a> {
    query: &'a SqlQuery,
    parameters: &'a Parameters,
    /// `UNKNOWN` leaves it to the server.
    declared: Vec<Type>,
    reasons: Vec<Reason>,
    /// How many errors have led to a change.
    adjustments: usize,
}

/// Up to so many parameters are dealt with one by one. Each costs a round trip with the whole text.
const FEW: usize = 8;

impl<'a> Guesses<'a> {
    pub(super) fn new(query: &'a SqlQuery, parameters: &'a Parameters) -> Self {
        let count = parameters.slots().len();
        let reasons = vec![Reason::FirstChoice; count];
        let mut guesses = Self { query, parameters, declared: Vec::new(), reasons, adjustments: 0 };
        guesses.declared = (0..count).map(|index| guesses.first_choice(index)).collect();
        guesses
    }

    pub(super) fn declared(&self) -> &[Type] {
        &self.declared
    }

    fn value(&self, index: usize) -> &'a Value {
        &self.query.values()[self.parameters.slots()[index].value]
    }

    pub(super) fn first_choice(&self, index: usize) -> Type {
        let value = self.value(index);
        if self.parameters.slots()[index].is_null_test {
            return value.fallback_type();
        }
        // Leave a float in a helper's filter undeclared, so that it matches a `real` column.
        let is_filter_float = self.may_be_in(index, &Type::FLOAT4)
            || (self.is_filter(index) && matches!(*value.ty(), Type::FLOAT4 | Type::FLOAT8));
        if self.parameters.slots()[index].fills_column || value.is_untyped() || is_filter_float {
            return Type::UNKNOWN;
        }
        value.ty().clone()
    }

    fn is_filter(&self, index: usize) -> bool {
        self.query.is_in_filter(self.parameters.slots()[index].value)
    }

    /// Whether it is in a filter, and would be compared with such a column in a way of its own.
    fn may_be_in(&self, index: usize, column: &Type) -> bool {
        self.is_filter(index) && inexact_column(self.value(index)).as_ref() == Some(column)
    }

    fn suits(&self, index: usize, ty: &Type) -> bool {
        if self.parameters.slots()[index].fills_column {
            self.value(index).suits_column(ty)
        } else if self.may_be_in(index, &Type::FLOAT4) {
            // Any other column is compared with the number as it is, which an `oid` cannot be.
            matches!(*ty, Type::FLOAT4 | Type::OID) || ty == self.value(index).ty()
        } else {
            self.value(index).suits(ty)
        }
    }

    /// Whether each value can be sent as the type that the server has settled on.
    pub(super) fn all_suit(&self, settled: &[Type]) -> bool {
        settled
            .iter()
            .take(self.declared.len())
            .enumerate()
            .all(|(index, ty)| self.suits(index, ty))
    }

    /// Declares each parameter whose value cannot be sent as the type that the server inferred.
    /// Returns whether there is anything new to try.
    pub(super) fn correct(&mut self, settled: &[Type]) -> bool {
        let slots = self.parameters.slots();
        let mut any = false;
        for (index, ty) in settled.iter().enumerate().take(slots.len()) {
            let value = self.value(index);
            // A user's type has no SQL type to declare, so copy it from another place of the value,
            // as in `{mood} IS NULL OR m = {mood}`.
            if value.is_foreign_to(ty) && self.reasons[index] != Reason::Copied {
                let mut elsewhere =
                    slots.iter().zip(settled).filter(|(slot, _)| slot.value == slots[index].value);
                if let Some((_, own)) = elsewhere.find(|(_, ty)| !value.is_foreign_to(ty)) {
                    (self.declared[index], self.reasons[index], any) =
                        (own.clone(), Reason::Copied, true);
                    continue;
                }
            }
            // A helper stores an instant in a `date` by UTC, and the server would compare by its zone.
            if *ty == Type::DATE && self.may_be_in(index, ty) {
                (self.declared[index], self.reasons[index], any) =
                    (Type::TIMESTAMP, Reason::Needed, true);
                continue;
            }
            any |= !self.suits(index, ty) && self.declare(vec![index], Reason::Needed);
        }
        any
    }

    /// The parameters that a guess has given another type, and which may not have needed it. Those
    /// of one group stand or fall together.
    pub(super) fn doubtful(&self, settled: &[Type]) -> Vec<Vec<usize>> {
        let mut guessed = self
            .all_where(|index| matches!(self.reasons[index], Reason::Released | Reason::Guessed));
        if guessed.len() == 1 {
            return Vec::new();
        }
        guessed.retain(|&index| settled.get(index) != Some(&self.first_choice(index)));
        if guessed.len() <= FEW {
            return guessed.into_iter().map(|index| vec![index]).collect();
        }
        self.grouped(guessed)
    }

    /// Groups the parameters that have the same type of value in the same kind of place.
    fn grouped(&self, indexes: Vec<usize>) -> Vec<Vec<usize>> {
        let likenesses = self.parameters.words().likenesses();
        let mut groups = BTreeMap::<_, Vec<usize>>::new();
        for index in indexes {
            groups
                .entry((likenesses.get(&index), self.value(index).kind()))
                .or_default()
                .push(index);
        }
        let mut groups: Vec<_> = groups.into_values().collect();
        groups.sort();
        groups
    }

    /// The instants that are declared, which the server turns into a `timestamp` by the session's zone.
    pub(super) fn declared_instants(&self, declared: &[Type]) -> Vec<usize> {
        self.all_where(|index| {
            let slot = self.parameters.slots()[index];
            let is_cast_for_column = slot.fills_column && self.reasons[index] == Reason::Needed;
            *element_or_self(&declared[index]) == Type::TIMESTAMPTZ
                && !slot.is_null_test
                && !is_cast_for_column
        })
    }

    fn all_where(&self, test: impl Fn(usize) -> bool) -> Vec<usize> {
        (0..self.declared.len()).filter(|&index| test(index)).collect()
    }

    /// The parameters that fill a column, and whose types are left to the server.
    pub(super) fn open_columns(&self) -> Vec<usize> {
        self.all_where(|index| {
            self.parameters.slots()[index].fills_column && self.declared[index] == Type::UNKNOWN
        })
    }

    /// Changes what the error suggests. Returns whether there is anything new to try.
    ///
    /// `located` is the parameter that an error without a position is known to be about.
    pub(super) fn adjust(&mut self, error: &Error, located: Option<usize>) -> bool {
        let before = self.reasons.clone();
        let is_adjusted = self.follow(error, located);
        self.adjustments += 1;
        if self.adjustments <= FEW / 2 {
            return is_adjusted;
        }
        // The server names one parameter at a time, and the next row would fail in the same way.
        for group in self.grouped(self.all_where(|_| true)) {
            let Some(&model) = group.iter().find(|&&it| self.reasons[it] != before[it]) else {
                continue;
            };
            for index in group {
                if self.reasons[index] == before[model] {
                    self.declared[index] = self.declared[model].clone();
                    self.reasons[index] = self.reasons[model];
                }
            }
        }
        is_adjusted
    }

    fn follow(&mut self, error: &Error, located: Option<usize>) -> bool {
        let words = self.parameters.words();
        let known = |indexes: Vec<usize>| -> Vec<usize> {
            indexes.into_iter().filter(|&index| index < self.declared.len()).collect()
        };
        let offset = error.position().map(|position| char_to_byte(words.text, position));
        let near = known(offset.map_or(Vec::from_iter(located), |at| words.parameters_near(at)));
        let operands = known(offset.map(|at| words.operands(at)).unwrap_or_default());
        let named = known(named_parameter(error).into_iter().collect());
        let arguments = self.all_where(|index| self.parameters.slots()[index].is_argument);
        let all = self.all_where(|_| true);
        let is_no_string = |&index: &usize| !is_text(self.value(index).ty());
        let near_no_strings = near.iter().copied().filter(is_no_string).collect();
        let no_strings = all.iter().copied().filter(is_no_string).collect();
        // From the likeliest parameters to all that may be meant.
        let candidates = match state_of(error) {
            Some(SqlState::INDETERMINATE_DATATYPE | SqlState::AMBIGUOUS_PARAMETER) => {
                return self.declare(if named.is_empty() { all } else { named }, Reason::Needed);
            }
            Some(SqlState::AMBIGUOUS_FUNCTION) => [near.clone(), all],
            // A polymorphic function, such as `to_jsonb`, whose argument has no type.
            Some(SqlState::DATATYPE_MISMATCH) if offset.is_none() && located.is_none() => {
                [arguments, all]
            }
            Some(SqlState::DATATYPE_MISMATCH) if self.declare_as_column(&near, error) => {
                return true;
            }
            Some(SqlState::UNDEFINED_FUNCTION)
                if self.take_for_multiranges(&near)
                    || self.retract(&operands, is_text)
                    || self.release_numbers(&near) =>
            {
                return true;
            }
            Some(
                SqlState::DATATYPE_MISMATCH
                | SqlState::CANNOT_COERCE
                | SqlState::UNDEFINED_FUNCTION,
            ) => [near_no_strings, no_strings],
            _ => return false,
        };
        candidates.into_iter().any(|indexes| self.declare(indexes, Reason::Guessed))
            || self.retract(&near, |_| true)
    }

    /// Gives parameters their values' own types. Returns whether that is a change.
    fn declare(&mut self, indexes: Vec<usize>, reason: Reason) -> bool {
        let mut any = false;
        for index in indexes {
            let has_done_harm =
                self.reasons[index] == Reason::Retracted && reason == Reason::Guessed;
            if self.declared[index] != Type::UNKNOWN || has_done_harm {
                continue;
            }
            let value = self.value(index);
            // This number has already failed as a `bigint`, and `date + n` or `jsonb -> n` takes an
            // `integer`.
            let narrowed = self.reasons[index] == Reason::Released && *value.ty() == Type::INT8;
            self.declared[index] = if narrowed { Type::INT4 } else { value.fallback_type() };
            (self.reasons[index], any) = (reason, true);
        }
        any
    }

    /// Declares a parameter with its column's type, read from the error. In
    /// `INSERT … SELECT $1 GROUP BY 1`, the server infers text. If we declared the value's own
    /// type, the server would round the value.
    fn declare_as_column(&mut self, near: &[usize], error: &Error) -> bool {
        let is_open = |index: &&usize| self.open_columns().contains(index);
        let Some(&index) = near.first().filter(is_open) else { return false };
        let without_names: String = error.message().split('"').step_by(2).collect();
        let named = without_names.split_whitespace().find_map(|word| match word {
            "smallint" => Some(Type::INT2),
            "integer" => Some(Type::INT4),
            "bigint" => Some(Type::INT8),
            "real" => Some(Type::FLOAT4),
            "precision" => Some(Type::FLOAT8),
            "numeric" => Some(Type::NUMERIC),
            "date" => Some(Type::DATE),
            _ => None,
        });
        let Some(column) = named.filter(|ty| self.suits(index, ty)) else { return false };
        (self.declared[index], self.reasons[index]) = (column, Reason::Needed);
        true
    }

    /// Declares as multiranges the lists of ranges that have failed as arrays.
    fn take_for_multiranges(&mut self, near: &[usize]) -> bool {
        let mut any = false;
        for &index in near {
            if let Some(multirange) = multirange_of(&self.declared[index]) {
                (self.declared[index], self.reasons[index], any) =
                    (multirange.clone(), Reason::Needed, true);
            }
        }
        any
    }

    /// Undeclares numbers, so that the function chooses their width: the server does not cast a
    /// `bigint` argument to `integer` by itself.
    fn release_numbers(&mut self, near: &[usize]) -> bool {
        let is_declared_number = |ty: &Type| is_number(element_or_self(ty));
        self.leave_to_server(near, Reason::FirstChoice, is_declared_number, Reason::Released)
    }

    fn retract(&mut self, near: &[usize], test: fn(&Type) -> bool) -> bool {
        self.leave_to_server(near, Reason::Guessed, test, Reason::Retracted)
    }

    fn leave_to_server(
        &mut self,
        near: &[usize],
        from: Reason,
        test: impl Fn(&Type) -> bool,
        to: Reason,
    ) -> bool {
        let mut any = false;
        for &index in near {
            if self.reasons[index] == from && test(&self.declared[index]) {
                (self.declared[index], self.reasons[index], any) = (Type::UNKNOWN, to, true);
            }
        }
        any
    }
}

/// The index of the `$n` in an error's message, which every translation keeps.
fn named_parameter(error: &Error) -> Option<usize> {
    let digits = error.message().split_once('$')?.1.split(|c: char| !c.is_ascii_digit()).next()?;
    digits.parse::<usize>().ok()?.checked_sub(1)
}
