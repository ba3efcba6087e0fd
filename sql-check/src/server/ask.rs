//! Asks the server about a draft, without knowing the types of its values.

use sqltag::__private::Description;
use sqltag::prelude::*;
use sqltag::{Connection, Error, ErrorKind, Result};
use sqltag_syntax::{ListedTables, char_to_byte, statements};

use crate::queries::draft::{Draft, Segment};
use crate::source::files::invalid;
use crate::source::sources::Location;

/// The types that are tried for a parameter, to see whether an error depends on its type.
const TYPES: [&str; 10] = [
    "int4",
    "text",
    "timestamptz",
    "interval",
    "float8",
    "bool",
    "jsonb",
    "uuid",
    "int8[]",
    "text[]",
];

pub const UNTYPED: &str = "it depends on the Rust type of a value, which only the compiler knows";

pub enum Answer {
    Fine,
    Undecided(&'static str),
    Refused(Refusal),
}

pub struct Refusal {
    pub error: Error,
    pub draft: Draft,
    /// The byte of the draft that the server points at.
    pub offset: usize,
    /// Whether an earlier statement of the same text may change the schema.
    pub follows_change: bool,
}

impl Refusal {
    pub fn location(&self) -> Option<Location> {
        self.draft.location_of(self.offset)
    }

    /// The parts of the dotted name that the server points at.
    pub fn names(&self) -> Vec<String> {
        self.draft.words().name_at(self.offset)
    }

    pub fn has_code(&self, codes: &[&str]) -> bool {
        self.error.code().is_some_and(|code| codes.contains(&code))
    }

    fn is_past(&self, earlier: &Self) -> bool {
        let start = |refusal: &Self| refusal.location().map(|location| location.start);
        self.has_code(&["42P18", "42P08"]) || start(self) > start(earlier)
    }

    fn is_near(&self, parameter: usize) -> bool {
        self.draft.words().parameters_near(self.offset).contains(&parameter)
    }

    fn is_about_types(&self) -> bool {
        self.has_code(&[
            "42P18", "42P08", "42725", "42883", "42804", "42846", "42809", "42P22", "22P02",
            "22007",
        ])
    }
}

pub async fn prepare(db: &Connection, draft: Draft) -> Result<Answer> {
    let Ok(all) = statements(&draft.text) else {
        return Ok(Answer::Undecided("its fragments do not join into SQL"));
    };
    let mut only_syntax = false;
    for statement in &all {
        match db.verify(SqlQuery::dangerous_raw(statement.text)).await {
            Ok(()) => only_syntax |= !statement.is_analysed(),
            Err(error)
                if matches!(error.kind(), ErrorKind::ConnectionLost | ErrorKind::Timeout) =>
            {
                return Err(error);
            }
            Err(error) => {
                let offset = statement.start
                    + error.position().map_or(0, |at| char_to_byte(statement.text, at));
                return Ok(Answer::Refused(Refusal {
                    error,
                    draft,
                    offset,
                    follows_change: only_syntax,
                }));
            }
        }
    }
    Ok(if only_syntax {
        Answer::Undecided("the server checks only the syntax of such a statement")
    } else {
        Answer::Fine
    })
}

/// Prepares the draft. The answer is `Refused` only if no choice of parameter types fixes the
/// error.
pub async fn ask(db: &Connection, segments: &[Segment]) -> Result<Answer> {
    let refusal = match prepare(db, Draft::of(segments, |_| None)).await? {
        Answer::Refused(refusal)
            if refusal.is_about_types() && !refusal.draft.values.is_empty() =>
        {
            refusal
        }
        answer => return Ok(answer),
    };
    if is_unknown_function(db, &refusal).await? {
        return Ok(Answer::Refused(refusal));
    }
    // The columns of `unnest($1)` come from its type.
    let arguments =
        refusal.draft.words().places().into_iter().filter(|location| location.is_argument);
    let may_make_columns: Vec<_> = arguments.map(|location| location.value).collect();
    let mut turns_on_type = refusal.has_code(&["42P18", "42P08"]);
    let count = refusal.draft.values.len();
    for (chosen, ty) in (0..=count).flat_map(|chosen| TYPES.map(|ty| (chosen, ty))) {
        let is_cast = |index: usize| index == chosen || chosen == count;
        match prepare(db, Draft::of(segments, |index| is_cast(index).then_some(ty))).await? {
            Answer::Refused(other) if other.has_code(&["42P01"]) => {
                return Ok(Answer::Refused(other));
            }
            Answer::Refused(other)
                if other.has_code(&["42703"]) && !may_make_columns.iter().copied().any(is_cast) =>
            {
                return Ok(Answer::Refused(other));
            }
            // The cast got the server past the first error, to an unrelated one.
            Answer::Refused(other)
                if chosen < count && other.is_past(&refusal) && !other.is_near(chosen) =>
            {
                turns_on_type = true
            }
            // A type error names the types involved, so its message changes if this parameter
            // matters.
            Answer::Refused(other) => {
                turns_on_type |= other.location() == refusal.location()
                    && other.error.message() != refusal.error.message();
            }
            _ => return Ok(Answer::Undecided(UNTYPED)),
        }
    }
    Ok(if turns_on_type { Answer::Undecided(UNTYPED) } else { Answer::Refused(refusal) })
}

/// Looks up the tables of a `TRUNCATE` or the like. `None` for any other draft.
pub async fn look_up_tables(db: &Connection, segments: &[Segment]) -> Result<Option<Answer>> {
    let draft = Draft::of(segments, |_| None);
    let tables = match statements(&draft.text).as_deref() {
        Ok([only]) => only.listed_tables(),
        _ => None,
    };
    let Some(ListedTables { names, relkinds, wanted }) = tables else { return Ok(None) };
    for range in names {
        let name = &draft.text[range.clone()];
        let kind = sql!(
            "SELECT relkind::text FROM pg_catalog.pg_class WHERE oid = {name}::text::regclass"
        );
        let error = match db.fetch_scalar::<String>(kind).await {
            Ok(kind) if relkinds.contains(&kind) => continue,
            Ok(_) => invalid(format!("`{name}` is not {wanted}")),
            Err(error) if error.is_unavailable() => return Err(error),
            // A name that only the parser can read, such as one with a comment in it.
            Err(error) if error.code() == Some("42602") => return Ok(None),
            Err(error) => error,
        };
        let refusal = Refusal { error, draft, offset: range.start, follows_change: false };
        return Ok(Some(Answer::Refused(refusal)));
    }
    Ok(Some(Answer::Fine))
}

pub async fn is_unknown_function(db: &Connection, refusal: &Refusal) -> Result<bool> {
    let names = refusal.names();
    let is_call = refusal.draft.words().is_call_at(refusal.offset);
    // Keywords such as `coalesce` look like calls, but are not in `pg_proc`.
    let is_keyword = sql!("SELECT FROM pg_catalog.pg_get_keywords() WHERE word = {names.last()}");
    let is_known = sql!(
        "SELECT FROM pg_catalog.pg_proc WHERE proname = {names.last()} UNION ALL {..is_keyword}"
    );
    Ok(refusal.has_code(&["42883"]) && is_call && !db.exists(is_known).await?)
}

/// What the server makes of a statement. `None` if it refuses that.
pub async fn describe(db: &Connection, query: SqlQuery) -> Result<Option<Description>> {
    match db.__describe(query).await {
        Err(error) if error.is_unavailable() => Err(error),
        described => Ok(described.ok()),
    }
}
