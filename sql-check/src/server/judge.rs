//! Decides which of the server's errors are certain to be the program's too.

use std::collections::BTreeSet;

use sqltag::{ClientExt, Connection, Result, sql};
use sqltag_syntax::{Statement, mentions, statements};

use super::ask::{Answer, Refusal, ask, is_unknown_function};
use super::gaps::{self, KnownNames, MayAdd};
use super::reads::judge_read;
use super::values::bind_values;
use crate::nulls::Describer;
use crate::queries::draft::{Draft, Segment};
use crate::queries::findings::{Findings, Query, QueryText};
use crate::queries::shape::{Choice, Column, Way};
use crate::types::lookup::Types;
use crate::verdict::{Mistake, Verdict};

const FRAGMENT: &str = "it may be a fragment of a query that is put together elsewhere";

const MEND_FIELD: &str = "give the field `#[sqltag(rename = \"…\")]`, `#[sqltag(read_only)]` or `#[sqltag(skip)]`, or add the column";

const MEND_GENERATED: &str = "the server fills that column: give the field `#[sqltag(read_only)]`";

/// What one way of a query comes to.
#[derive(Default)]
struct WayVerdict {
    mistakes: Vec<Mistake>,
    /// Why it cannot be decided, or not all of it.
    doubt: Option<String>,
    /// The error from preparing with typed values. It counts only if the statement prepares with
    /// untyped values.
    misfit: Option<Mistake>,
}

impl WayVerdict {
    fn doubt(why: &str) -> Self {
        Self { doubt: Some(why.into()), ..Self::default() }
    }
}

/// What `--types` adds.
pub struct Typed<'a> {
    pub describer: &'a Describer,
    pub types: &'a Types,
}

pub struct Judge<'a> {
    db: Connection,
    findings: &'a Findings,
    typed: Option<Typed<'a>>,
    known_names: KnownNames,
    /// The names of what the program creates when it runs.
    created: BTreeSet<String>,
    temporary: BTreeSet<String>,
}

impl<'a> Judge<'a> {
    pub async fn new(
        db: Connection,
        findings: &'a Findings,
        typed: Option<Typed<'a>>,
    ) -> Result<Self> {
        let mut judge = Self {
            db,
            findings,
            typed,
            known_names: KnownNames::default(),
            created: BTreeSet::new(),
            temporary: BTreeSet::from(["pg_temp".into()]),
        };
        for query in &findings.queries {
            let QueryText::Ways(ways) = &query.text else { continue };
            for way in ways {
                let draft = Draft::of(&way.shape, |_| None);
                if findings.has_unknown_splices {
                    judge.known_names.add(&draft);
                }
                for statement in statements(&draft.text).unwrap_or_default() {
                    judge.note_creation(&statement);
                }
            }
        }
        if judge.typed.is_some() {
            let names = sql!("SELECT DISTINCT attname FROM pg_catalog.pg_attribute");
            judge.known_names.columns.extend(judge.db.fetch_column::<String>(names).await?);
        }
        Ok(judge)
    }

    fn note_creation(&mut self, statement: &Statement<'_>) {
        let names =
            if statement.makes_temporary() { &mut self.temporary } else { &mut self.created };
        names.extend(statement.created_name());
    }

    pub async fn verdict(&self, query: &Query) -> Result<Verdict> {
        let ways = match &query.text {
            _ if query.opted_out => return Ok(Verdict::Unchecked("a comment opts it out".into())),
            QueryText::Ways(ways) => ways,
            QueryText::Unknown(why) => return Ok(Verdict::Unchecked(why.clone())),
            QueryText::Malformed(message, location) => {
                let (message, hint) = message
                    .split_once('\n')
                    .map_or((&**message, None), |(a, b)| (a, Some(b.into())));
                return Ok(Verdict::Failed(vec![Mistake {
                    location: location.clone(),
                    message: message.into(),
                    code: None,
                    hint,
                }]));
            }
        };
        let (mut found, mut doubt) = (Vec::new(), query.doubt.map(String::from));
        for way in ways {
            let examined = self.examine(query, &way.shape).await?;
            doubt = doubt.or(examined.doubt);
            found.push((way, examined.mistakes));
        }
        let mut mistakes = Vec::new();
        for (way, mistake) in
            found.iter().flat_map(|(way, own)| own.iter().map(move |it| (way, it)))
        {
            if mistakes.contains(mistake) {
                continue;
            }
            if is_reached(query, way, mistake, &found) {
                mistakes.push(mistake.clone());
            } else {
                doubt =
                    Some("it fails for a mix of conditions that the program may rule out".into());
            }
        }
        mistakes.sort_by_key(|mistake| mistake.location.start);
        Ok(match doubt {
            _ if !mistakes.is_empty() => Verdict::Failed(mistakes),
            Some(why) => Verdict::Unchecked(why),
            None => Verdict::Checked,
        })
    }

    async fn examine(&self, query: &Query, segments: &[Segment]) -> Result<WayVerdict> {
        let Some((filled, may_add)) = gaps::fill(segments) else {
            return self.examine_text(query, segments, None).await;
        };
        let written = segments.iter().find_map(|it| {
            if let Segment::Gap { written, .. } = it { Some(&**written) } else { None }
        });
        let why = format!(
            "partly checked: the source does not show what `{{..{}}}` splices",
            written.unwrap_or_default()
        );
        Ok(WayVerdict {
            doubt: Some(why),
            ..self.examine_text(query, &filled, Some(may_add)).await?
        })
    }

    /// `may_add` is that of the gaps that have been filled in.
    async fn examine_text(
        &self,
        query: &Query,
        segments: &[Segment],
        may_add: Option<MayAdd>,
    ) -> Result<WayVerdict> {
        let draft = Draft::of(segments, |_| None);
        if !query.is_run && !draft.words().starts_as_statement() {
            return Ok(WayVerdict::doubt(FRAGMENT));
        }
        let mut typed = WayVerdict::default();
        if may_add.is_none_or(|may_add| may_add <= MayAdd::Join)
            && self.examine_types(query, &draft, may_add, &mut typed).await?
        {
            return Ok(typed);
        }
        let refusal = match ask(&self.db, segments).await? {
            Answer::Fine => {
                typed.mistakes.extend(typed.misfit.take().filter(|_| may_add.is_none()));
                return Ok(typed);
            }
            Answer::Undecided(why) => {
                return Ok(WayVerdict { doubt: typed.doubt.or(Some(why.into())), ..typed });
            }
            Answer::Refused(refusal) => refusal,
        };
        if let Some(why) = self.excuse(query, &refusal) {
            return Ok(WayVerdict::doubt(why));
        }
        let (error, names) = (&refusal.error, refusal.names());
        let is_typo =
            |may_add| self.known_names.is_typo(error.code().unwrap_or_default(), &names, may_add);
        if may_add.is_none_or(is_typo) || is_unknown_function(&self.db, &refusal).await? {
            let is_generated = refusal.has_code(&["428C9"]);
            let column = query.fields.iter().find(|Column { name: (name, _), .. }| {
                names.last() == Some(name)
                    || (is_generated && error.message().contains(&format!("\"{name}\"")))
            });
            let field = column.and_then(|column| column.field.as_ref());
            let stored = column.and_then(|column| column.value.as_ref()?.stored.as_ref());
            if let Some(field) =
                field.filter(|_| is_generated && stored.is_some_and(|it| it.skips_none))
            {
                return Ok(WayVerdict::doubt(&format!(
                    "`{field}` is for a generated column, which takes only its `None`"
                )));
            }
            let mend_field = if is_generated { MEND_GENERATED } else { MEND_FIELD };
            typed.mistakes.push(Mistake {
                location: refusal.location().unwrap_or(query.location.clone()),
                message: field.map_or(error.message().into(), |field| {
                    format!("`{field}`: {}", error.message())
                }),
                code: error.code().map(Into::into),
                hint: field.map(|_| mend_field).or(error.hint()).map(Into::into),
            });
        }
        Ok(typed)
    }

    /// Returns whether the server accepted the statement, in which case its names need no more
    /// checks.
    async fn examine_types(
        &self,
        query: &Query,
        draft: &Draft,
        may_add: Option<MayAdd>,
        found: &mut WayVerdict,
    ) -> Result<bool> {
        let Some(Typed { describer, types }) = &self.typed else { return Ok(false) };
        if !matches!(statements(&draft.text).as_deref(), Ok([only]) if only.is_analysed()) {
            return Ok(false);
        }
        let bound_draft = bind_values(describer, draft).await?;
        for read in &query.reads {
            let (mistakes, doubt) = judge_read(types, read, &bound_draft, may_add.is_some());
            found.mistakes.extend(mistakes);
            found.doubt = found.doubt.take().or(doubt);
        }
        let has_columns =
            bound_draft.described.as_ref().is_some_and(|it| !it.description.columns.is_empty());
        if has_columns && !query.is_run && !query.is_compared {
            found.doubt = Some("the source does not show what reads its rows".into());
        }
        found.misfit = bound_draft.refusal.map(|error| Mistake {
            location: query.location.clone(),
            message: error.message().into(),
            code: error.code().map(Into::into),
            hint: error.hint().map(Into::into),
        });
        let is_taken = bound_draft.described.is_some();
        let unsettled =
            (!is_taken).then(|| "the server does not take it with values of these types".into());
        found.mistakes.extend(bound_draft.mistakes);
        found.doubt = bound_draft
            .doubt
            .or(found.doubt.take())
            .map(|why| format!("partly checked: {why}"))
            .or(unsettled);
        Ok(is_taken)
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

/// Whether the program can reach `mistake`, which was found in `way`.
fn is_reached(
    query: &Query,
    way: &Way<Vec<Segment>>,
    mistake: &Mistake,
    all: &[(&Way<Vec<Segment>>, Vec<Mistake>)],
) -> bool {
    let mut others =
        all.iter().filter(|(_, mistakes)| mistakes.is_empty()).map(|(other, _)| *other);
    let is_free = |(condition, _): &Choice| !condition.turns_on(&query.guards);
    // A wrong name counts even in a way that may be unreachable, unless another way passes with the
    // same text.
    let is_name = mistake.code.as_ref().is_some_and(|code| code != "42601");
    (way.is_possible() && way.choices.iter().all(is_free))
        || way
            .choices
            .iter()
            .any(|choice| is_free(choice) && !others.clone().any(|other| other.takes(choice)))
        || others
            .all(|other| is_name && !Draft::of(&other.shape, |_| None).holds(&mistake.location))
}
