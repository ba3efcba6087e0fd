//! Makes the output of pg_dump the same at each run, and fit for any server and any role.
//!
//! It goes by the exact words that pg_dump writes, and `dump` checks that the result loads.

use sqltag::Result;
use sqltag_check::__private::invalid;
use sqltag_syntax::{Kind, Lexer, Piece, pieces};

use super::fresh::BuildTime;
use super::rows::{RowWriter, Table, target};

/// An older server lacks some of these settings, and the run has timeouts of its own. The comment
/// of an extension is that of its package, and only its owner may write it.
const LEFT_OUT: [&str; 8] = [
    "SET statement_timeout ",
    "SET lock_timeout ",
    "SET idle_in_transaction_session_timeout ",
    "SET transaction_timeout ",
    "SET client_encoding ",
    "SET default_transaction_read_only ",
    "SET escape_string_warning ",
    "COMMENT ON EXTENSION ",
];

/// What a new role is anyway. Only a superuser may say some of them.
const ROLE_DEFAULTS: [&str; 7] = [
    "NOSUPERUSER",
    "INHERIT",
    "NOCREATEROLE",
    "NOCREATEDB",
    "NOLOGIN",
    "NOREPLICATION",
    "NOBYPASSRLS",
];

enum Part<'a> {
    Statement(&'a str),
    Rows(&'a str),
}

struct Dump<'a> {
    parts: Vec<Part<'a>>,
    statements: Vec<&'a str>,
    tables: Vec<Table<'a>>,
}

/// `own` and `other` are the dumps of two builds, and `role` is the one that ran them.
pub fn portable(
    own: &str,
    other: &str,
    role: &str,
    time: &BuildTime,
    warn: fn(&str),
) -> Result<String> {
    let (own, other) = (Dump::read(own)?, Dump::read(other)?);
    let unsteady = |what: &str| {
        warn(&format!(
            "{what} differs from one run of the steps to the next, so each dump has another value, \
             which every new database then shares: set it in a hook or in the program"
        ));
    };
    let mut pairs = own.statements.iter().zip(&other.statements);
    if let Some((first, _)) =
        pairs.find(|(one, other)| with_now(one, time) != with_now(other, time))
    {
        unsteady(&format!("`{}`", first.lines().next().unwrap_or_default()));
    }
    let mut rows = RowWriter::new(&own.tables, &other.tables, &own.statements, time);
    let mut texts = Vec::new();
    for part in &own.parts {
        match *part {
            Part::Statement(text) => {
                texts.extend(for_any_role(&with_now(text, time), role).map(|it| it + ";\n"))
            }
            Part::Rows(statement) => {
                let (sql, is_steady) = rows.write(statement);
                if !is_steady {
                    unsteady(&format!("a value in `{}`", target(statement)));
                }
                texts.extend(Some(sql).filter(|sql| !sql.is_empty()));
            }
        }
    }
    Ok(texts.join("\n"))
}

impl<'a> Dump<'a> {
    /// Leaves out the comments, which name versions and owners, and psql's commands.
    fn read(text: &'a str) -> Result<Self> {
        let mut dump = Self { parts: Vec::new(), statements: Vec::new(), tables: Vec::new() };
        for piece in pieces(text, 0..text.len()) {
            match piece
                .map_err(|error| invalid(format!("cannot read the output of pg_dump: {error}")))?
            {
                Piece::Copy(copy, data) => {
                    dump.parts.push(Part::Rows(copy.text));
                    dump.tables.push(Table { statement: copy.text, data: &text[data] });
                }
                Piece::Write(it) | Piece::Statement(it)
                    if !LEFT_OUT.iter().any(|start| it.text.starts_with(start)) =>
                {
                    dump.parts.push(Part::Statement(it.text));
                    dump.statements.push(it.text);
                }
                _ => {}
            }
        }
        Ok(dump)
    }
}

/// The server has put the time of the build in place of each `'now'`.
fn with_now(statement: &str, time: &BuildTime) -> String {
    let mut text = String::new();
    for token in Lexer::new(statement).map_while(Result::ok) {
        let is_time = token.kind == Kind::String && token.text.contains(':');
        let is_now = is_time && time.expression_for(token.text.trim_matches('\'')).is_some();
        text += if is_now { "'now'" } else { token.text };
    }
    text
}

/// Puts whoever runs the file in the place of `role`. A role or a schema may be there already.
fn for_any_role(statement: &str, role: &str) -> Option<String> {
    let starts = |words: &str| statement.starts_with(words);
    let is_about_role = ["CREATE ROLE", "ALTER ROLE"]
        .iter()
        .any(|verb| statement == format!("{verb} {role}") || starts(&format!("{verb} {role} ")));
    if is_about_role || (starts("ALTER ") && statement.ends_with(&format!(" OWNER TO {role}"))) {
        return None;
    }
    if let Some(name) = statement.strip_prefix("CREATE SCHEMA ") {
        return Some(format!("CREATE SCHEMA IF NOT EXISTS {name}"));
    }
    if starts("CREATE ROLE ") {
        return Some(format!(
            "DO $role$ BEGIN {statement}; EXCEPTION WHEN duplicate_object THEN END $role$"
        ));
    }
    if let Some((start, options)) = statement
        .split_once(" WITH ")
        .filter(|_| starts("ALTER ROLE ") && !statement.contains(" SET "))
    {
        let own: Vec<_> = options.split(' ').filter(|word| !ROLE_DEFAULTS.contains(word)).collect();
        return (!own.is_empty()).then(|| format!("{start} WITH {}", own.join(" ")));
    }
    if !["GRANT ", "REVOKE ", "ALTER DEFAULT PRIVILEGES "].into_iter().any(starts) {
        return Some(statement.into());
    }
    let mut text = format!("{statement} ").replace(&format!(" GRANTED BY {role} "), " ");
    for word in ["FOR ROLE", "TO", "FROM"] {
        text = text.replace(&format!(" {word} {role} "), &format!(" {word} CURRENT_USER "));
    }
    Some(text.trim_end().into())
}
