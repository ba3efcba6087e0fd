//! Settles the types of a statement's parameters with the server.
//!
//! Numbers and booleans are declared, and strings are left for the server to infer. Where that
//! fails, the error tells which parameter to try the other way.

use futures_util::FutureExt;
use futures_util::future::join;
use postgres_types::{Kind, Type};
use sqltag_syntax::{char_to_byte, function_arguments, null_tests, parameters_near};
use tokio_postgres::error::SqlState;
use tokio_postgres::{Client, Statement};

use crate::error::{Error, ErrorKind, Result};
use crate::postgres::socket::failure::{state_of, translate};
use crate::query::SqlQuery;
use crate::value::{Value, is_number, is_text};

/// The types to declare at the first try.
pub(super) fn first_choice(query: &SqlQuery) -> Vec<Type> {
    let choose = |value: &Value| {
        let is_untyped =
            if query.is_for_columns() { value.is_untyped_for_column() } else { value.is_untyped() };
        if is_untyped { Type::UNKNOWN } else { value.ty().clone() }
    };
    query.values().iter().map(choose).collect()
}

/// Prepares `text` for the values of `query`. A failure leaves a transaction aborted, as that of
/// any statement does.
pub(super) async fn negotiate(
    client: &Client,
    text: &str,
    query: &SqlQuery,
    in_transaction: bool,
) -> Result<Statement> {
    let values = query.values();
    // In a transaction, a try that fails must be undone before the next.
    let guarded = in_transaction && !values.is_empty();
    let statement = Negotiation { client, text, values }.run(first_choice(query), guarded).await?;
    if guarded {
        // Nobody waits for this. If it failed, so would the next statement and the commit.
        client.batch_execute("RELEASE sqltag_prepare").now_or_never();
    }
    Ok(statement)
}

struct Negotiation<'a> {
    client: &'a Client,
    text: &'a str,
    values: &'a [Value],
}

/// What is declared for each parameter, and which have had their one change.
struct Types {
    declared: Vec<Type>,
    changed: Vec<bool>,
}

impl Negotiation<'_> {
    async fn run(&self, declared: Vec<Type>, guarded: bool) -> Result<Statement> {
        let mut types = Types { declared, changed: vec![false; self.values.len()] };
        let mut before = guarded.then_some("SAVEPOINT sqltag_prepare");
        let undo = guarded.then_some("ROLLBACK TO sqltag_prepare");
        // The error that our own guesses must not hide.
        let mut original: Option<Error> = None;
        loop {
            let error = match self.attempt(before.take(), self.text, &types.declared).await {
                Ok(statement) => {
                    let inferred = statement.params();
                    let unsuited = |&index: &usize| {
                        inferred.get(index).is_some_and(|ty| !self.values[index].suits(ty))
                    };
                    let unsuited: Vec<_> = (0..self.values.len()).filter(unsuited).collect();
                    if !unsuited
                        .iter()
                        .fold(false, |any, &index| self.declare(&mut types, index) | any)
                    {
                        return Ok(statement);
                    }
                    continue;
                }
                Err(error) => error,
            };
            before = undo;
            let undecided = is_undecided(&error);
            let learned = undecided && self.look_past_null_tests(&mut types, undo).await?;
            if !learned && !self.adjust(&mut types, &error) {
                return Err(original.filter(|_| is_type_error(&error)).unwrap_or(error));
            }
            if !undecided && state_of(&error) != Some(SqlState::AMBIGUOUS_FUNCTION) {
                original.get_or_insert(error);
            }
        }
    }

    /// One round trip, `before` included.
    async fn attempt(&self, before: Option<&str>, text: &str, types: &[Type]) -> Result<Statement> {
        let before = async {
            match before {
                Some(sql) => self.client.batch_execute(sql).await,
                None => Ok(()),
            }
        };
        let (before, statement) = join(before, self.client.prepare_typed(text, types)).await;
        before.and(statement).map_err(|error| translate(&error))
    }

    /// Gives a parameter its value's own type. Returns whether that is a change.
    fn declare(&self, types: &mut Types, index: usize) -> bool {
        let Some(value) = self.values.get(index).filter(|_| types.declared[index] == Type::UNKNOWN)
        else {
            return false;
        };
        // A `bigint` that was released has failed once, and `date + n` or `jsonb -> n` takes less.
        let narrowed = types.changed[index] && *value.ty() == Type::INT8;
        types.declared[index] = if narrowed { Type::INT4 } else { value.fallback_type() };
        types.changed[index] = true;
        true
    }

    /// Changes what the error suggests. Returns whether there is anything new to try.
    fn adjust(&self, types: &mut Types, error: &Error) -> bool {
        let all = || (0..self.values.len()).collect::<Vec<_>>();
        let near =
            error.position().map(|at| parameters_near(self.text, char_to_byte(self.text, at)));
        let near = near.unwrap_or_default();
        let not_strings =
            || all().into_iter().filter(|&index| !is_text(self.values[index].ty())).collect();
        let mut declare = |candidates: Vec<usize>| {
            candidates.into_iter().fold(false, |any, index| self.declare(types, index) | any)
        };
        match state_of(error) {
            Some(SqlState::INDETERMINATE_DATATYPE | SqlState::AMBIGUOUS_PARAMETER) => {
                declare(named_parameter(error).map_or_else(all, |index| vec![index]))
            }
            Some(SqlState::AMBIGUOUS_FUNCTION) => declare(near) || declare(all()),
            // A polymorphic function, such as `to_jsonb`, whose argument has no type.
            Some(SqlState::DATATYPE_MISMATCH) if error.position().is_none() => {
                declare(function_arguments(self.text)) || declare(all())
            }
            Some(SqlState::DATATYPE_MISMATCH | SqlState::CANNOT_COERCE) => declare(not_strings()),
            Some(SqlState::UNDEFINED_FUNCTION) => {
                self.release_numbers(types, &near) || {
                    not_strings()
                        .into_iter()
                        .fold(false, |any, index| self.declare(types, index) | any)
                }
            }
            _ => false,
        }
    }

    /// No function takes a `bigint` for an `integer`, so let the function choose the width.
    fn release_numbers(&self, types: &mut Types, near: &[usize]) -> bool {
        let mut any = false;
        for &index in near.iter().filter(|&&index| index < self.values.len()) {
            let declared = &types.declared[index];
            let element =
                if let Kind::Array(element) = declared.kind() { element } else { declared };
            if is_number(element) && !types.changed[index] {
                (types.declared[index], types.changed[index], any) = (Type::UNKNOWN, true, true);
            }
        }
        any
    }

    /// `$1 IS NULL OR mood = $1` fails at its first `$1`. Without that one, the rest gives the type.
    async fn look_past_null_tests(&self, types: &mut Types, undo: Option<&str>) -> Result<bool> {
        let open = (0..self.values.len()).filter(|&index| types.declared[index] == Type::UNKNOWN);
        let tested: Vec<_> = open
            .map(|index| (index, null_tests(self.text, index)))
            .filter(|(_, at)| !at.is_empty())
            .collect();
        if tested.is_empty() {
            return Ok(false);
        }
        let mut places: Vec<_> = tested.iter().flat_map(|(_, places)| places.clone()).collect();
        places.sort_by_key(|place| std::cmp::Reverse(place.start));
        let mut text = self.text.to_owned();
        places.into_iter().for_each(|place| text.replace_range(place, "NULL"));

        // The text without them may need guesses of its own.
        let without = Negotiation { text: &text, ..*self };
        let mut guesses =
            Types { declared: types.declared.clone(), changed: types.changed.clone() };
        let statement = loop {
            match self.attempt(undo, &text, &guesses.declared).await {
                Ok(statement) => break statement,
                Err(error) if error.kind() != ErrorKind::Database => return Err(error),
                Err(error) if without.adjust(&mut guesses, &error) => {}
                Err(_) => return Ok(false),
            }
        };
        for (index, _) in tested {
            let inferred = statement.params().get(index).filter(|ty| self.values[index].suits(ty));
            guesses.declared[index] =
                inferred.cloned().unwrap_or_else(|| self.values[index].fallback_type());
            guesses.changed[index] = true;
        }
        *types = guesses;
        Ok(true)
    }
}

/// Whether the server found no type for a parameter, or several.
fn is_undecided(error: &Error) -> bool {
    matches!(
        state_of(error),
        Some(SqlState::INDETERMINATE_DATATYPE | SqlState::AMBIGUOUS_PARAMETER)
    )
}

fn is_type_error(error: &Error) -> bool {
    is_undecided(error)
        || matches!(
            state_of(error),
            Some(
                SqlState::AMBIGUOUS_FUNCTION
                    | SqlState::DATATYPE_MISMATCH
                    | SqlState::CANNOT_COERCE
                    | SqlState::UNDEFINED_FUNCTION
            )
        )
}

/// The `$n` of a message, which is there in every language.
fn named_parameter(error: &Error) -> Option<usize> {
    let digits = error.message().split_once('$')?.1.split(|c: char| !c.is_ascii_digit()).next()?;
    digits.parse::<usize>().ok()?.checked_sub(1)
}
