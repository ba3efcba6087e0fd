//! A picture of a database's schema, and how two of them differ.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use sqltag_syntax::{Kind, Lexer};

use crate::migrate::folder::formats::tool::timestamp;

/// A message lists no more differences than this.
const MOST_SHOWN: usize = 20;

/// Each object by its name, such as `column url of table public.urls`.
pub struct Schema(BTreeMap<String, Object>);

#[derive(Clone)]
pub(crate) struct Object {
    /// The object that this one is a part of and is dropped with, such as a column's table.
    pub(super) whole: Option<String>,
    pub(super) definition: String,
}

impl FromIterator<(String, Object)> for Schema {
    fn from_iter<I: IntoIterator<Item = (String, Object)>>(objects: I) -> Self {
        Self(objects.into_iter().collect())
    }
}

impl Schema {
    /// An indented line for each way in which it is not as `wanted`, or `None` if they are alike.
    pub fn differences_from(&self, wanted: &Self) -> Option<String> {
        let mut lines = Vec::new();
        lines.extend(self.names_not_in(wanted).map(|name| format!("{name} should not be there")));
        lines.extend(wanted.names_not_in(self).map(|name| format!("{name} is missing")));
        for (name, object) in &self.0 {
            let differs = |other: &&Object| other.definition != object.definition;
            let Some(other) = wanted.0.get(name).filter(differs) else { continue };
            let (own, other) = (comparable(&object.definition), comparable(&other.definition));
            if let Some((is, should_be)) = first_difference(&own, &other) {
                lines.push(format!("{name} has {is}, and should have {should_be}"));
            }
        }
        if lines.len() > MOST_SHOWN {
            let rest = lines.split_off(MOST_SHOWN);
            lines.push(format!("and {} more", rest.len()));
        }
        (!lines.is_empty()).then(|| format!("\n    {}", lines.join("\n    ")))
    }

    /// The objects that `other` lacks. If a whole object is lacking, its parts are not listed.
    fn names_not_in<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a String> {
        let is_lone = |name: &String| self.0.contains_key(name) && !other.0.contains_key(name);
        let is_shown = move |name, object: &Object| {
            is_lone(name) && !object.whole.as_ref().is_some_and(is_lone)
        };
        self.0.iter().filter(move |(name, object)| is_shown(name, object)).map(|(name, _)| name)
    }
}

/// A definition without what differs from one run of the same SQL to the next, or only in its layout.
fn comparable(definition: &str) -> String {
    let has_sql_body =
        ["\n LANGUAGE sql\n", "\n LANGUAGE plpgsql\n"].iter().any(|it| definition.contains(it));
    let Ok(tokens) = Lexer::new(definition).collect::<Result<Vec<_>, _>>() else {
        return definition.into();
    };
    let texts = tokens.iter().map(|token| match token.kind {
        Kind::String if is_just_now(token.text) => "'now'".into(),
        Kind::String if has_sql_body => {
            without_indentation(token.text).unwrap_or(token.text.into())
        }
        _ => token.text.to_owned(),
    });
    without_given_names(texts.collect())
}

/// A constant in a later branch of a `UNION` has no name, until a dump gives it that of its type.
fn without_given_names(mut definition: String) -> String {
    const NAMES: [&str; 18] = [
        "\"?column?\"",
        "text",
        "\"varchar\"",
        "bpchar",
        "bool",
        "int2",
        "int4",
        "int8",
        "float4",
        "float8",
        "\"numeric\"",
        "date",
        "\"timestamp\"",
        "timestamptz",
        "\"interval\"",
        "uuid",
        "\"json\"",
        "jsonb",
    ];
    let is_routine = definition.starts_with("CREATE OR REPLACE ");
    if !is_routine && definition.contains("UNION") {
        for (name, end) in
            NAMES.iter().flat_map(|name| ["\n", ",", ")", ";"].map(|end| (name, end)))
        {
            definition = definition.replace(&format!(" AS {name}{end}"), end);
        }
    }
    definition
}

/// The body of a routine, in dollar quotes, with the least space between its words and lines.
/// Space inside its own strings is data.
fn without_indentation(quoted: &str) -> Option<String> {
    let (tag, rest) = quoted.strip_prefix('$')?.split_once('$')?;
    let body = rest.get(..rest.len().checked_sub(tag.len() + 2)?)?;
    let texts = Lexer::new(body.trim()).map(|token| {
        token.map(|token| match token.kind {
            Kind::Space if token.text.contains('\n') => "\n".into(),
            Kind::Space => " ".into(),
            Kind::LineComment | Kind::BlockComment => {
                token.text.split_whitespace().collect::<Vec<_>>().join(" ")
            }
            _ => token.text.to_owned(),
        })
    });
    Some(format!("$$\n{}\n$$", texts.collect::<Result<String, _>>().ok()?))
}

/// Whether a constant is what the server has made of `'now'`: a time with a fraction of a second, on
/// what is today in some time zone.
fn is_just_now(constant: &str) -> bool {
    const DAY: Duration = Duration::from_secs(24 * 60 * 60);
    let digits: String = constant.chars().filter(char::is_ascii_digit).collect();
    let shape = constant.replace(|c: char| c.is_ascii_digit(), "0");
    let now = SystemTime::now();
    let is_today = || {
        [now - DAY, now, now + DAY].iter().any(|&day| timestamp(day).get(..8) == digits.get(..8))
    };
    // A time of day has no date to go by, but people do not write microseconds, other than nines.
    (shape.starts_with("'00:00:00.0000") && !constant.contains(".9999"))
        || (shape.starts_with("'0000-00-00 00:00:00.0") && is_today())
}

/// The first line that differs, in both texts, as a message shows it.
fn first_difference(one: &str, other: &str) -> Option<(String, String)> {
    let shown = |line: Option<&str>| line.map_or("nothing".into(), |line| format!("`{line}`"));
    let (mut ones, mut others) = (one.split('\n'), other.split('\n'));
    loop {
        match (ones.next(), others.next()) {
            (None, None) => return None,
            (one, other) if one == other => {}
            (one, other) => return Some((shown(one), shown(other))),
        }
    }
}
