//! Settles the types of a statement's parameters with the server.

use std::collections::{BTreeSet, HashMap};

use postgres_types::Type;
use sqltag_syntax::{Place, char_to_byte};
use tokio_postgres::Statement;
use tokio_postgres::error::SqlState;

use super::attempts::Attempts;
use super::compared::{is_record, typing_records, with_filter_as_stored};
use super::guesses::Guesses;
use super::parameters::{Parameters, SHARED, Slot};
use crate::error::{Error, Result};
use crate::postgres::socket::failure::state_of;
use crate::query::SqlQuery;
use crate::value::element_or_self;

/// How many arguments of functions are tried without the type that was guessed for them.
const MOST_DOUBTFUL_ARGUMENTS: usize = 32;

/// A statement's parameters, and the types that are declared for them.
#[derive(Clone)]
pub(super) struct Signature {
    pub(super) parameters: Parameters,
    /// `UNKNOWN` leaves a type to the server.
    pub(super) declared: Vec<Type>,
}

pub(super) struct Negotiation<'a> {
    pub(super) attempts: Attempts<'a>,
    pub(super) query: &'a SqlQuery,
    /// The query's text, with whatever is put around it.
    pub(super) text: &'a str,
    pub(super) places: &'a [Place],
    pub(super) is_utc: bool,
}

impl Negotiation<'_> {
    /// `earlier` is the query's signature under an older schema.
    pub(super) async fn run(&self, earlier: Option<&Signature>) -> Result<(Statement, Signature)> {
        if let Some(signature) = earlier
            && let Some(statement) = self.repeat(signature).await?
        {
            return Ok((statement, signature.clone()));
        }
        let apart = self.places;
        let error = match self.with_places(apart).await {
            Ok(settled) => return Ok(settled),
            Err(error) => error,
        };
        if state_of(&error) == Some(SqlState::UNDEFINED_FUNCTION)
            && self.query.has_filter()
            && let Some(settled) = unless_refused(Box::pin(self.as_stored()).await)?.flatten()
        {
            return Ok(settled);
        }
        let groups = repeated_groups(apart);
        if groups.is_empty() || !(is_type_error(&error) || is_grouping_error(&error)) {
            return Err(error);
        }

        // Some places must share a parameter, and the lexer could not tell. So start with one
        // parameter for each value, and split off each group of places that the server accepts.
        let mut places: Vec<_> =
            apart.iter().map(|place| Place { group: SHARED, ..place.clone() }).collect();
        let mut settled = match self.with_places(&places).await {
            Err(shared) if is_type_error(&shared) && !is_grouping_error(&error) => {
                return Err(error);
            }
            settled => settled?,
        };
        for group in groups {
            let set_apart = |(place, own): (&Place, &Place)| {
                if own.group == group { own } else { place }.clone()
            };
            let tried: Vec<_> = places.iter().zip(apart).map(set_apart).collect();
            if let Some(better) = unless_refused(self.with_places(&tried).await)? {
                (settled, places) = (better, tried);
            }
        }
        Ok(settled)
    }

    /// Converts the values of a helper's filter as a write would, so that it finds what that has
    /// stored. `None` if that changes none of them.
    async fn as_stored(&self) -> Result<Option<(Statement, Signature)>> {
        let parameters = Parameters::new(self.text, self.places, self.query.values())?;
        let mut declared = Guesses::new(self.query, &parameters).declared().to_vec();
        for (ty, slot) in declared.iter_mut().zip(parameters.slots()) {
            if self.query.is_in_filter(slot.value) {
                *ty = Type::UNKNOWN;
            }
        }
        let open = self.attempts.prepare(parameters.text(), &declared).await?;
        let Some((text, places)) =
            with_filter_as_stored(self.query, self.text, self.places, open.params())
        else {
            return Ok(None);
        };
        Negotiation { text: &text, places: &places, ..*self }.with_places(&places).await.map(Some)
    }

    /// Tries the signature from an older schema, which keeps failed guesses out of the server's
    /// log. Skipped if the signature may depend on a column's type.
    async fn repeat(&self, signature: &Signature) -> Result<Option<Statement>> {
        let is_lasting = |(slot, ty): (&Slot, &Type)| {
            let is_instant =
                *element_or_self(self.query.values()[slot.value].ty()) == Type::TIMESTAMPTZ;
            *ty == Type::UNKNOWN
                || (ty.schema() == "pg_catalog"
                    && !slot.fills_column
                    && (self.is_utc || !is_instant))
        };
        if !signature.parameters.slots().iter().zip(&signature.declared).all(is_lasting) {
            return Ok(None);
        }
        let guesses = Guesses::new(self.query, &signature.parameters);
        self.try_types(&signature.parameters, &guesses, &signature.declared).await
    }

    async fn with_places(&self, places: &[Place]) -> Result<(Statement, Signature)> {
        let parameters = Parameters::new(self.text, places, self.query.values())?;
        match self.settle(&parameters).await {
            Ok((statement, declared)) => Ok((statement, Signature { parameters, declared })),
            Err(error) => Err(parameters.as_written(error)),
        }
    }

    async fn settle(&self, parameters: &Parameters) -> Result<(Statement, Vec<Type>)> {
        let mut guesses = Guesses::new(self.query, parameters);
        let first_try = guesses.declared().to_vec();
        let mut statement = self.guess(parameters, &mut guesses).await?;
        let mut declared = guesses.declared().to_vec();

        // A guess that was made for one parameter must not change another's type. So take back each
        // guess that the statement can do without. Most are not needed, so bisect.
        let (mut likely, others): (Vec<_>, Vec<_>) = guesses
            .doubtful(statement.params())
            .into_iter()
            .partition(|group| parameters.slots()[group[0]].is_argument);
        // In calls such as `to_jsonb($1)` every guess is needed, and each check costs a round trip.
        likely.truncate(MOST_DOUBTFUL_ARGUMENTS);
        let mut doubts = vec![likely, others];
        while let Some(doubtful) = doubts.pop() {
            let mut tried = declared.clone();
            doubtful.iter().flatten().for_each(|&index| tried[index] = guesses.first_choice(index));
            if tried == declared {
                continue;
            }
            if tried != first_try
                && let Some(better) = self.try_types(parameters, &guesses, &tried).await?
            {
                (statement, declared) = (better, tried);
            } else if doubtful.len() > 1 {
                doubts.extend(doubtful.chunks(doubtful.len().div_ceil(2)).map(<[_]>::to_vec));
            }
        }

        for index in guesses.declared_instants(&declared) {
            if !self.is_utc && self.meets_timestamp(parameters, &declared, index).await? {
                let mut tried = declared.clone();
                tried[index] = if tried[index] == Type::TIMESTAMPTZ {
                    Type::TIMESTAMP
                } else {
                    Type::TIMESTAMP_ARRAY
                };
                if let Some(better) = self.try_types(parameters, &guesses, &tried).await? {
                    (statement, declared) = (better, tried);
                }
            }
        }

        if statement.params().iter().any(is_record) {
            let probe = typing_records(parameters, statement.params());
            let typed = unless_refused(self.attempts.prepare(&probe, &declared).await)?;
            let mut tried = declared.clone();
            for (index, ty) in typed.iter().flat_map(Statement::params).enumerate() {
                if statement.params().get(index).is_some_and(is_record) && index < tried.len() {
                    tried[index] = ty.clone();
                }
            }
            if let Some(better) = self.try_types(parameters, &guesses, &tried).await? {
                (statement, declared) = (better, tried);
            }
        }
        Ok((statement, declared))
    }

    async fn guess(&self, parameters: &Parameters, guesses: &mut Guesses<'_>) -> Result<Statement> {
        // The first real error, which is reported in place of type errors that our guesses cause.
        let mut original: Option<Error> = None;
        loop {
            let error = match self.attempts.prepare(parameters.text(), guesses.declared()).await {
                Ok(statement) if !guesses.correct(statement.params()) => return Ok(statement),
                Ok(_) => continue,
                Err(error) => error,
            };
            let located = self.locate(parameters, guesses, &error).await?;
            if !guesses.adjust(&error, located) {
                return Err(original.filter(|_| is_type_error(&error)).unwrap_or(error));
            }
            if !is_undecided(&error) {
                original.get_or_insert(error);
            }
        }
    }

    /// The parameter that was taken for text and does not fit its column, if the error has no
    /// position. PostgreSQL 18 gives none to what a query groups by.
    ///
    /// Columns are checked in order, so it is the last one whose type makes a difference to the error.
    async fn locate(
        &self,
        parameters: &Parameters,
        guesses: &Guesses<'_>,
        error: &Error,
    ) -> Result<Option<usize>> {
        let is_unplaced = state_of(error) == Some(SqlState::DATATYPE_MISMATCH)
            && error.position().is_none()
            && error.message().contains("text");
        if !is_unplaced {
            return Ok(None);
        }
        for index in guesses.open_columns().into_iter().rev() {
            let mut probe = guesses.declared().to_vec();
            // A `tid` can be grouped by, and is unlikely to be the column's type.
            probe[index] = Type::TID;
            match self.attempts.prepare(parameters.text(), &probe).await {
                Err(other) if !is_refusal(&other) => return Err(other),
                Err(other) if other.message() == error.message() => {}
                _ => return Ok(Some(index)),
            }
        }
        Ok(None)
    }

    async fn try_types(
        &self,
        parameters: &Parameters,
        guesses: &Guesses<'_>,
        types: &[Type],
    ) -> Result<Option<Statement>> {
        let statement = unless_refused(self.attempts.prepare(parameters.text(), types).await)?;
        Ok(statement.filter(|statement| guesses.all_suit(statement.params())))
    }

    /// Whether a declared instant ends up in a `timestamp` column, or is compared with one.
    ///
    /// The server casts between the two types silently. So this probes with a `time`, which has the
    /// same arithmetic but no such cast: the error then names the other type.
    async fn meets_timestamp(
        &self,
        parameters: &Parameters,
        declared: &[Type],
        index: usize,
    ) -> Result<bool> {
        let mut probe = declared.to_vec();
        probe[index] =
            if probe[index] == Type::TIMESTAMPTZ { Type::TIME } else { Type::TIME_ARRAY };
        let text = parameters.text();
        let error = match self.attempts.prepare(text, &probe).await {
            Err(error) if is_refusal(&error) => error,
            other => return other.map(|_| false),
        };
        // Only a column is known to hold UTC. `LOCALTIMESTAMP` does not.
        let is_comparison = error.position().is_some_and(|position| {
            parameters.words().compares_column(char_to_byte(text, position))
        });
        // Types have the same names in every language.
        let names = |name| error.message().contains(name);
        Ok((is_comparison || state_of(&error) == Some(SqlState::DATATYPE_MISMATCH))
            && names("timestamp without time zone")
            && names("time without time zone"))
    }
}

/// The groups of places of each value that has more than one group.
fn repeated_groups(places: &[Place]) -> BTreeSet<usize> {
    let mut by_value: HashMap<usize, BTreeSet<usize>> = HashMap::new();
    for place in places {
        by_value.entry(place.value).or_default().insert(place.group);
    }
    by_value.into_values().filter(|groups| groups.len() > 1).flatten().collect()
}

/// Whether the server has rejected the statement itself, as opposed to, say, a timeout.
fn is_refusal(error: &Error) -> bool {
    error.code().is_some_and(|code| ["42", "22", "0A"].iter().any(|class| code.starts_with(class)))
}

fn unless_refused<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if is_refusal(&error) => Ok(None),
        result => result.map(Some),
    }
}

/// Whether the server found no type for a parameter, or several.
fn is_undecided(error: &Error) -> bool {
    matches!(
        state_of(error),
        Some(
            SqlState::INDETERMINATE_DATATYPE
                | SqlState::AMBIGUOUS_PARAMETER
                | SqlState::AMBIGUOUS_FUNCTION
        )
    )
}

fn is_type_error(error: &Error) -> bool {
    is_undecided(error)
        || matches!(
            state_of(error),
            Some(
                SqlState::DATATYPE_MISMATCH
                    | SqlState::CANNOT_COERCE
                    | SqlState::UNDEFINED_FUNCTION
            )
        )
}

fn is_grouping_error(error: &Error) -> bool {
    matches!(state_of(error), Some(SqlState::GROUPING_ERROR | SqlState::INVALID_COLUMN_REFERENCE))
}
