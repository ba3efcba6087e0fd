//! Examines one way of a query, and decides which of the server's errors are certain to be the
//! program's too.

use std::collections::{BTreeSet, HashSet};

use sqltag::__private::Description;
use sqltag::{ClientExt, Connection, Error, Result, SqlQuery, sql};
use sqltag_syntax::{Statement, char_to_byte, mentions, statements};

use super::ask::{Answer, Refusal, UNTYPED, ask, describe, is_unknown_function, look_up_tables};
use super::fixes::{names_meant, selecting, written_column};
use super::found::Found;
use super::gaps::{Filled, KnownNames, MayAdd};
use super::indexes::find_scans;
use super::offers::field_to_insert;
use super::reads::{judge_formats, judge_read};
use super::values::{BoundDraft, bind_values, text_for_column};
use super::writes::Writer;
use crate::fix::Fix;
use crate::nulls::{Describer, Null};
use crate::queries::draft::{Draft, Segment};
use crate::queries::findings::{Findings, Query, QueryText};
use crate::queries::scan::TypeContext;
use crate::queries::shape::Column;
use crate::settings::SmallTables;
use crate::verdict::Mistake;

const FRAGMENT: &str = "it may be a fragment of a query that is put together elsewhere";

const SEVERAL: &str = "of several statements, only the names are checked";

const MEND_FIELD: &str = "give the field `#[sqltag(rename = \"…\")]`, `#[sqltag(read_only)]` or `#[sqltag(skip)]`, or add the column";

const MEND_GENERATED: &str = "the server fills that column: give the field `#[sqltag(read_only)]`";

/// What there is to examine a query with, beyond its names.
#[derive(Clone, Copy)]
pub struct Means<'a> {
    /// For `--types` and `--against`.
    pub describer: Option<&'a Describer>,
    /// For `--types`.
    pub types: Option<TypeContext<'a>>,
    /// For `--indexes`. It has the tables that need none.
    pub indexes: Option<&'a SmallTables>,
    /// For `--against`.
    pub is_of_revision: bool,
}

pub struct Examiner<'a> {
    db: Connection,
    findings: &'a Findings,
    means: Means<'a>,
    known_names: KnownNames,
    /// The oids of the types that the server can send only as text.
    text_only_types: HashSet<u32>,
    /// The names of what the program creates when it runs.
    created: BTreeSet<String>,
    temporary: BTreeSet<String>,
}

/// What the server has said to a statement with values of the program's types.
enum WithTypes {
    Taken,
    /// It was not asked, or the type of some value is not known.
    Undecided,
    Refused(Error),
}

impl<'a> Examiner<'a> {
    pub async fn new(db: Connection, findings: &'a Findings, means: Means<'a>) -> Result<Self> {
        let mut examiner = Self {
            db,
            findings,
            means,
            known_names: KnownNames::default(),
            text_only_types: HashSet::new(),
            created: BTreeSet::new(),
            temporary: BTreeSet::from(["pg_temp".into()]),
        };
        for query in &findings.queries {
            let QueryText::Ways(ways) = &query.text else { continue };
            // A fragment's text is in the query that it goes into, and its first way has its verb.
            let count =
                if query.stands_alone() || findings.has_unknown_splices { ways.len() } else { 1 };
            for way in ways.iter().take(count) {
                let draft = Draft::of(&way.shape, |_| None);
                if findings.has_unknown_splices {
                    examiner.known_names.add(&draft);
                }
                for statement in statements(&draft.text).unwrap_or_default() {
                    examiner.note_creation(&statement);
                }
            }
        }
        if means.types.is_some() {
            let names = sql!("SELECT DISTINCT attname FROM pg_catalog.pg_attribute");
            examiner.known_names.columns.extend(examiner.db.fetch_column::<String>(names).await?);
            let types = sql!("SELECT oid FROM pg_catalog.pg_type WHERE typsend::oid = 0");
            examiner.text_only_types.extend(examiner.db.fetch_column::<u32>(types).await?);
        }
        Ok(examiner)
    }

    fn note_creation(&mut self, statement: &Statement<'_>) {
        let names =
            if statement.makes_temporary() { &mut self.temporary } else { &mut self.created };
        names.extend(statement.created_name());
    }

    pub async fn examine(&self, query: &Query, segments: &[Segment]) -> Result<Found> {
        let mut found = Found::default();
        let Some(filled) = Filled::of(&self.db, segments).await? else {
            self.examine_text(query, segments, None, &mut found).await?;
            return Ok(found);
        };
        let is_read = self.examine_text(query, &filled.segments, Some(&filled), &mut found).await?;
        found.doubt = Some(format!(
            "{}: the source does not show what `{{..{}}}` splices",
            if is_read { "partly checked" } else { "nothing was checked" },
            filled.written
        ));
        Ok(found)
    }

    /// Returns whether the server has checked any of it.
    async fn examine_text(
        &self,
        query: &Query,
        segments: &[Segment],
        filled: Option<&Filled>,
        found: &mut Found,
    ) -> Result<bool> {
        let draft = Draft::of(segments, |_| None);
        if !query.is_run && !draft.words().starts_as_statement() {
            found.doubt(FRAGMENT);
            return Ok(false);
        }
        let mut with_types = WithTypes::Undecided;
        if filled.is_none_or(|it| it.may_add <= MayAdd::Join && !it.has_operator) {
            with_types = self.examine_types(query, &draft, filled.is_some(), found).await?;
        }
        if matches!(with_types, WithTypes::Taken) {
            return Ok(true);
        }
        let mut answer = ask(&self.db, segments).await?;
        if self.means.describer.is_some() && matches!(answer, Answer::Undecided(_)) {
            answer = look_up_tables(&self.db, segments).await?.unwrap_or(answer);
        }
        let refusal = match (answer, with_types) {
            (Answer::Refused(refusal), _) => refusal,
            (Answer::Fine | Answer::Undecided(UNTYPED), WithTypes::Refused(error))
                if filled.is_none() =>
            {
                let offset = error.position().map_or(0, |at| char_to_byte(&draft.text, at));
                Refusal { error, draft, offset, follows_change: false }
            }
            (Answer::Fine, _) => {
                if self.means.types.is_none() && filled.is_none() {
                    self.examine_untyped(query, &draft, found).await?;
                }
                return Ok(true);
            }
            (Answer::Undecided(why), _) => {
                found.doubt(why);
                return Ok(why == UNTYPED);
            }
        };
        if let Some(why) = self.excuse(query, &refusal) {
            *found = Found { doubt: Some(why.into()), ..Found::default() };
            return Ok(false);
        }
        let code = refusal.error.code().unwrap_or_default();
        let is_typo = |it: &Filled| self.known_names.is_typo(code, &refusal.names(), it.may_add);
        if filled.is_none_or(is_typo) || is_unknown_function(&self.db, &refusal).await? {
            blame(query, &refusal, names_meant(&self.db, &refusal).await?, found);
        }
        Ok(refusal.error.code().is_some_and(|code| code != "42601"))
    }

    async fn examine_types(
        &self,
        query: &Query,
        draft: &Draft,
        is_partial: bool,
        found: &mut Found,
    ) -> Result<WithTypes> {
        let Means { describer: Some(describer), types: Some(types), .. } = self.means else {
            return Ok(WithTypes::Undecided);
        };
        let all = statements(&draft.text).unwrap_or_default();
        if all.len() > 1 {
            found.strict_doubt = Some(SEVERAL.into());
            if self.means.indexes.is_some() {
                found.doubt(format!("partly checked: {SEVERAL}"));
            }
        }
        if !matches!(&all[..], [only] if only.is_analysed()) {
            return Ok(WithTypes::Undecided);
        }
        let mut bound_draft = bind_values(describer, draft, found).await?;
        let Some(described) = &bound_draft.described else {
            found.doubt = Some(match found.doubt.take() {
                Some(why) => format!("partly checked: {why}"),
                None => "the server does not take it with values of these types".into(),
            });
            return Ok(bound_draft.refusal.take().map_or(WithTypes::Undecided, WithTypes::Refused));
        };
        if !described.description.columns.is_empty() && !query.is_run && !query.is_compared {
            found.doubt("the source does not show what reads its rows");
        }
        for read in &query.reads {
            judge_read(types, query, draft, read, &bound_draft, is_partial, found);
        }
        for mistake in &mut found.mistakes {
            if let Some(column) = &mistake.missing_column {
                mistake.fixes.extend(selecting(&self.db, self.findings, draft, column).await?);
            }
        }
        if query.sends_rows {
            judge_formats(&self.text_only_types, query, described, found);
        }
        self.examine_writes(query, draft, &bound_draft, is_partial, found).await?;
        for mistake in found.mistakes_of_writes.iter_mut().filter(|_| !query.fields.is_empty()) {
            if let Some(name) = &mistake.missing_column
                && let Some(column) = written_column(&self.db, draft, name).await?
            {
                mistake.fixes.splice(..0, field_to_insert(types, query, &column));
            }
        }
        found.doubt = found.doubt.take().map(|why| format!("partly checked: {why}"));
        if !is_partial {
            self.examine_description(query, draft, &described.description, found).await?;
        }
        Ok(WithTypes::Taken)
    }

    /// Asks what `--against` and `--indexes` need, where the server chooses the type of each value.
    async fn examine_untyped(&self, query: &Query, draft: &Draft, found: &mut Found) -> Result<()> {
        let Means { describer, indexes, .. } = self.means;
        if describer.is_none() && indexes.is_none() {
            return Ok(());
        }
        if statements(&draft.text).is_ok_and(|all| all.len() > 1) {
            found.doubt(format!("partly checked: {SEVERAL}"));
            return Ok(());
        }
        let untyped = draft.untyped(&draft.text);
        let Some(description) = describe(&self.db, untyped.clone()).await? else {
            found.doubt(format!("partly checked: {UNTYPED}"));
            return Ok(());
        };
        self.examine_description(query, draft, &description, found).await?;
        let Some(describer) = describer else { return Ok(()) };
        let described = describer.describe(untyped).await?;
        let nulls = vec![Null::Unknown.into(); draft.values.len()];
        let bound_draft = BoundDraft { described: Some(described), nulls, ..BoundDraft::default() };
        self.examine_writes(query, draft, &bound_draft, false, found).await
    }

    async fn examine_writes(
        &self,
        query: &Query,
        draft: &Draft,
        bound_draft: &BoundDraft<'_>,
        is_partial: bool,
        found: &mut Found,
    ) -> Result<()> {
        let Some(described) = bound_draft.described.as_ref().filter(|_| !query.is_only_expected())
        else {
            return Ok(());
        };
        let writer = Writer { findings: self.findings, query, draft, bound_draft, described };
        writer.judge_columns(found);
        if is_partial { Ok(()) } else { writer.judge_plan(&self.db, found).await }
    }

    async fn examine_description(
        &self,
        query: &Query,
        draft: &Draft,
        description: &Description,
        found: &mut Found,
    ) -> Result<()> {
        if self.means.is_of_revision {
            found.descriptions.insert(draft.text.clone(), description.clone());
            if let Some((table, count)) = draft.words().table_filled_by_position()
                && let Ok(all) =
                    self.db.__describe(SqlQuery::dangerous_raw(format!("TABLE {table}"))).await
            {
                let filled = all.columns.into_iter().take(count.unwrap_or(usize::MAX));
                found.targets.insert(draft.text.clone(), filled.map(|it| it.name).collect());
            }
        }
        match self.means.indexes {
            Some(small) if draft.words().is_planned() && !query.is_only_expected() => {
                find_scans(&self.db, description, small, found).await
            }
            _ => Ok(()),
        }
    }

    /// Why the program may not meet this error.
    fn excuse(&self, query: &Query, refusal: &Refusal) -> Option<&'static str> {
        let (text, names) = (&refusal.draft.text, refusal.names());
        let is_syntax = refusal.error.code().is_none_or(|code| code == "42601");
        let is_missing = refusal.has_code(&["42P01", "42703", "42883", "42704", "3F000"]);
        // Signs of a fragment: a correlated subquery names a table of the outer query, and the
        // first half of a query fails at its very end.
        let wants_more = (refusal.has_code(&["42P01"]) && names.len() > 1)
            || text[refusal.offset..].trim().is_empty();
        let may_be_fragment = query.may_be_spliced
            || self.findings.spliced_functions.contains(&query.function)
            || (self.findings.has_unknown_splices && wants_more);
        if !query.is_run && may_be_fragment {
            Some(FRAGMENT)
        } else if is_syntax {
            None
        } else if self.temporary.iter().any(|name| mentions(text, name).next().is_some()) {
            Some("it uses a temporary table")
        } else if refusal.follows_change
            || (is_missing && names.last().is_some_and(|name| self.created.contains(name)))
        {
            Some("it uses something that the program creates when it runs")
        } else if refusal.has_code(&["42501"]) {
            Some("this database user lacks a privilege on something that it uses")
        } else {
            None
        }
    }
}

/// Turns the server's error into a mistake of the program's.
fn blame(query: &Query, refusal: &Refusal, fixes: Vec<Fix>, found: &mut Found) {
    let (error, names) = (&refusal.error, refusal.names());
    let is_generated = refusal.has_code(&["428C9"]);
    let column = query.fields.iter().find(|Column { name: (name, _), .. }| {
        names.last() == Some(name)
            || (is_generated && error.message().contains(&format!("\"{name}\"")))
    });
    let field = column.and_then(|column| column.field.as_ref());
    let stored = column.and_then(|column| column.value.as_ref()?.stored.as_ref());
    if let Some(field) = field.filter(|_| is_generated && stored.is_some_and(|it| it.skips_none)) {
        let why = format!("`{field}` is for a generated column, which takes only its `None`");
        *found = Found { doubt: Some(why), ..Found::default() };
        return;
    }
    let mend_field = if is_generated { MEND_GENERATED } else { MEND_FIELD };
    let mut mistake = Mistake {
        location: refusal.location().unwrap_or(query.location.clone()),
        message: field.map_or(error.message().into(), |it| format!("`{it}`: {}", error.message())),
        code: error.code().map(Into::into),
        hint: field.map(|_| mend_field).or(error.hint()).map(Into::into),
        fixes,
        ..Mistake::default()
    };
    let is_column = refusal.draft.words().is_column_at(refusal.offset);
    if let Some((column, ty)) = text_for_column(error).filter(|_| !is_column) {
        mistake.location =
            refusal.draft.location_of_name(column, refusal.offset).unwrap_or(mistake.location);
        mistake.hint = Some(format!(
            "a string or a variant is taken for text there: cast it, as in `{{value}}::{ty}`, or the whole expression"
        ));
    }
    found.mistakes.push(mistake);
}
