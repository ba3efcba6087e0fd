//! Prepares a statement, settling the types of its parameters with the server.
//!
//! Numbers and booleans are declared, and strings are left for the server to infer. Where that
//! fails, the error tells which parameter to try the other way.

use std::pin::pin;
use std::sync::Arc;

use futures_util::future::join;
use postgres_types::{Kind, Type};
use sqltag_syntax::{char_to_byte, function_arguments, null_tests, parameters_near};
use tokio_postgres::Statement;

use crate::error::{Error, ErrorKind, Result};
use crate::postgres::session::limit::Limit;
use crate::postgres::session::link::Link;
use crate::value::{Value, is_number, is_text};

pub(crate) struct Preparer<'a> {
    pub(crate) link: &'a Arc<Link>,
    pub(crate) limit: Limit,
    pub(crate) text: &'a str,
    pub(crate) values: &'a [Value],
    pub(crate) is_untyped: fn(&Value) -> bool,
    /// In a transaction, a try that fails must be undone before the next.
    pub(crate) in_block: bool,
}

/// What is declared for each parameter, and which have had their one change.
struct Types {
    declared: Vec<Type>,
    changed: Vec<bool>,
}

impl Preparer<'_> {
    pub(crate) async fn prepare(&self) -> Result<Statement> {
        let guarded = self.in_block && !self.values.is_empty();
        let prepared = async {
            let statement = self.negotiate(guarded).await?;
            if guarded {
                self.link.command(self.limit, "RELEASE sqltag_prepare").await?;
            }
            Ok(statement)
        };
        prepared.await.map_err(|error: Error| error.with_outcome_unknown(false))
    }

    /// A failure leaves the transaction aborted, as that of any statement does.
    async fn negotiate(&self, guarded: bool) -> Result<Statement> {
        let first_choice = |value: &Value| {
            if (self.is_untyped)(value) { Type::UNKNOWN } else { value.ty().clone() }
        };
        let mut types = Types {
            declared: self.values.iter().map(first_choice).collect(),
            changed: vec![false; self.values.len()],
        };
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
            let undecided = matches!(error.code(), Some("42P18" | "42P08"));
            let learned = undecided && self.look_past_null_tests(&mut types, undo).await?;
            if !learned && !self.adjust(&mut types, &error) {
                return Err(original.filter(|_| is_type_error(&error)).unwrap_or(error));
            }
            if !undecided && error.code() != Some("42725") {
                original.get_or_insert(error);
            }
        }
    }

    /// One round trip, `before` included.
    async fn attempt(&self, before: Option<&str>, text: &str, types: &[Type]) -> Result<Statement> {
        let client = &self.link.client;
        let before = async {
            match before {
                Some(sql) => client.batch_execute(sql).await,
                None => Ok(()),
            }
        };
        let both = pin!(async {
            let (before, statement) = join(before, client.prepare_typed(text, types)).await;
            before.and(statement)
        });
        let statement = self.link.ask(self.limit, both).await?;
        self.link.check_open(self.limit).map(|()| statement)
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
        match error.code() {
            Some("42P18" | "42P08") => {
                declare(named_parameter(error).map_or_else(all, |index| vec![index]))
            }
            Some("42725") => declare(near) || declare(all()),
            // A polymorphic function, such as `to_jsonb`, whose argument has no type.
            Some("42804") if error.position().is_none() => {
                declare(function_arguments(self.text)) || declare(all())
            }
            Some("42804" | "42846") => declare(not_strings()),
            Some("42883") => {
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
        let without = Preparer { text: &text, ..*self };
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

fn is_type_error(error: &Error) -> bool {
    matches!(error.code(), Some("42P18" | "42P08" | "42725" | "42804" | "42846" | "42883"))
}

/// The `$n` of a message, which is there in every language.
fn named_parameter(error: &Error) -> Option<usize> {
    let digits = error.message().split_once('$')?.1.split(|c: char| !c.is_ascii_digit()).next()?;
    digits.parse::<usize>().ok()?.checked_sub(1)
}
