//! Decides which of the server's errors are certain to be the program's too.

use std::collections::BTreeSet;

use sqltag::{Connection, Result};
use sqltag_syntax::{Effect, Token, significant, statements};

use super::draft::{Draft, Piece};
use super::scan::{Findings, Query, Reading};
use super::server::{Answer, Refusal, ask};
use super::source::Place;
use super::value::{Choice, Way};

const FRAGMENT: &str = "it may be a fragment of a query that is put together elsewhere";

/// The words that a statement can start with, besides those of a read or a write.
const COMMANDS: &[&str] = &[
    "alter", "analyze", "call", "comment", "create", "do", "drop", "explain", "grant", "lock",
    "notify", "refresh", "reindex", "revoke", "show", "truncate", "vacuum",
];

pub enum Verdict {
    Checked,
    Failed(Vec<Mistake>),
    Unchecked(String),
}

#[derive(Clone, PartialEq)]
pub struct Mistake {
    pub place: Place,
    pub message: String,
    pub code: Option<String>,
    pub hint: Option<String>,
}

pub struct Judge<'a> {
    db: Connection,
    findings: &'a Findings,
    /// The names of what the program creates when it runs.
    created: BTreeSet<String>,
    temporary: BTreeSet<String>,
}

impl<'a> Judge<'a> {
    pub fn new(db: Connection, findings: &'a Findings) -> Self {
        let mut judge = Self {
            db,
            findings,
            created: BTreeSet::new(),
            temporary: BTreeSet::from(["pg_temp".into()]),
        };
        for query in &findings.queries {
            let Reading::Ways(ways) = &query.reading else { continue };
            for way in ways {
                let text = Draft::of(&way.shape, |_| None).text;
                statements(&text)
                    .iter()
                    .flatten()
                    .for_each(|statement| judge.note_creation(&statement.tokens));
            }
        }
        judge
    }

    fn note_creation(&mut self, tokens: &[Token<'_>]) {
        const KINDS: &[&str] =
            &["table", "view", "function", "procedure", "type", "domain", "schema", "sequence"];
        const FILLERS: &[&str] = &["if", "not", "exists", "temp", "temporary", "table", "column"];
        let before_name: &[&str] = match tokens[0].text.to_lowercase().as_str() {
            "create" => KINDS,
            "select" => &["into"],
            "alter" => &["add"],
            _ => return,
        };
        let Some(at) = tokens.iter().position(|token| token.is_any(before_name)) else { return };
        let name =
            at + 1 + tokens[at + 1..].iter().take_while(|token| token.is_any(FILLERS)).count();
        let is_temporary = tokens[..name].iter().any(|token| token.is_any(&["temp", "temporary"]));
        let parts =
            if tokens.get(name + 1).is_some_and(|token| token.is(".")) { name + 2 } else { name };
        let names = if is_temporary { &mut self.temporary } else { &mut self.created };
        names.extend(tokens.get(parts).and_then(|token| Some(token.name()?.to_string())));
    }

    pub async fn verdict(&self, query: &Query) -> Result<Verdict> {
        let ways = match &query.reading {
            _ if query.opted_out => return Ok(Verdict::Unchecked("a comment opts it out".into())),
            Reading::Ways(ways) => ways,
            Reading::Unknown(why) => return Ok(Verdict::Unchecked(why.clone())),
            Reading::Malformed(message, place) => {
                let (message, hint) = message
                    .split_once('\n')
                    .map_or((&**message, None), |(a, b)| (a, Some(b.into())));
                return Ok(Verdict::Failed(vec![Mistake {
                    place: place.clone(),
                    message: message.into(),
                    code: None,
                    hint,
                }]));
            }
        };
        let (mut found, mut doubt) = (Vec::new(), None);
        for way in ways {
            let examined = self.examine(query, &way.shape).await?;
            doubt = doubt.or(examined.as_ref().err().copied());
            found.push((way, examined.unwrap_or(None)));
        }
        let mut mistakes = Vec::new();
        for (way, mistake) in &found {
            match mistake {
                Some(mistake) if mistakes.contains(mistake) => {}
                Some(mistake) if is_reached(query, way, mistake, &found) => {
                    mistakes.push(mistake.clone())
                }
                Some(_) => {
                    doubt = Some("it fails for a mix of conditions that the program may rule out")
                }
                None => {}
            }
        }
        mistakes.sort_by_key(|mistake| mistake.place.start);
        Ok(match doubt {
            _ if !mistakes.is_empty() => Verdict::Failed(mistakes),
            Some(why) => Verdict::Unchecked(why.into()),
            None => Verdict::Checked,
        })
    }

    /// The mistake in one way of a query, if any, or why that cannot be decided.
    async fn examine(
        &self,
        query: &Query,
        pieces: &[Piece],
    ) -> Result<Result<Option<Mistake>, &'static str>> {
        if !query.is_run && !starts_statement(&Draft::of(pieces, |_| None).text) {
            return Ok(Err(FRAGMENT));
        }
        Ok(match ask(&self.db, pieces).await? {
            Answer::Fine => Ok(None),
            Answer::Undecided(why) => Err(why),
            Answer::Refused(refusal) => self.excuse(query, &refusal).map_or_else(
                || {
                    let error = &refusal.error;
                    Ok(Some(Mistake {
                        place: refusal.place().unwrap_or(query.place.clone()),
                        message: error.message().into(),
                        code: error.code().map(Into::into),
                        hint: error.hint().map(Into::into),
                    }))
                },
                Err,
            ),
        })
    }

    /// Why the program may not meet this error.
    fn excuse(&self, query: &Query, refusal: &Refusal) -> Option<&'static str> {
        let (text, names) = (&refusal.draft.text, refusal.names());
        let is_syntax = refusal.error.code().is_none_or(|code| code == "42601");
        let is_missing = refusal.has_code(&["42P01", "42703", "42883", "42704", "3F000"]);
        // A correlated subquery names a table of the outer one, and a first half ends too early.
        let wants_more = (refusal.has_code(&["42P01"]) && names.len() > 1)
            || text[refusal.offset..].trim().is_empty();
        let may_be_fragment = query.may_be_spliced
            || self.findings.spliced_functions.contains(&query.function)
            || (self.findings.has_unknown_splices && wants_more);
        if !query.is_run && may_be_fragment {
            Some(FRAGMENT)
        } else if is_syntax {
            None
        } else if significant(text).any(|token| self.temporary.iter().any(|name| token.names(name)))
        {
            Some("it uses a temporary table")
        } else if refusal.follows_change
            || (is_missing && names.last().is_some_and(|name| self.created.contains(name)))
        {
            Some("it uses something that the program creates when it runs")
        } else if refusal.has_code(&["42501"]) {
            Some("this database user may not look at what it uses")
        } else {
            None
        }
    }
}

fn starts_statement(text: &str) -> bool {
    let first = significant(text).find(|token| !token.is("("));
    // `SET a = 1` and `VALUES (1)` are more often the middle of a statement.
    first.is_some_and(|first| {
        let is_query = matches!(Effect::of_single(first.text), Some(Effect::Read | Effect::Write));
        (is_query && !first.is("values")) || first.is_any(COMMANDS)
    })
}

/// Whether the program can come to the mistake that one way has.
fn is_reached(
    query: &Query,
    way: &Way<Vec<Piece>>,
    mistake: &Mistake,
    all: &[(&Way<Vec<Piece>>, Option<Mistake>)],
) -> bool {
    let mut others = all.iter().filter(|(_, mistake)| mistake.is_none()).map(|(other, _)| *other);
    let is_free = |(condition, _): &Choice| !condition.turns_on(&query.guards);
    // A wrong name is wrong wherever it stands, unless it passes in another way.
    let is_name = mistake.code.as_ref().is_some_and(|code| code != "42601");
    (way.is_possible() && way.choices.iter().all(is_free))
        || way
            .choices
            .iter()
            .any(|choice| is_free(choice) && !others.clone().any(|other| other.takes(choice)))
        || others.all(|other| is_name && !Draft::of(&other.shape, |_| None).holds(&mistake.place))
}
