//! Makes the output of pg_dump the same at each run, and fit for any server and any role.
//!
//! It goes by the exact words that pg_dump writes, and `dump` checks that the result loads.

use sqltag::Result;
use sqltag_check::__private::invalid;
use sqltag_syntax::{Kind, Lexer, Piece, pieces};

use super::fresh::BuildTime;
use super::rows::{RowWriter, Table, target};

/// An older server lacks some of these settings, and the run has timeouts of its own. The comment
/// of an extension is that of its package, and only its owner may write it. Functions and policies
/// need the search path and the row security that the steps had. A role is made with its options.
const LEFT_OUT: [&str; 11] = [
    "SELECT pg_catalog.set_config('search_path', '', false)",
    "SET row_security ",
    "CREATE ROLE ",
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
            "{what} depends on when the steps run, on chance or on the time zone, and every new database \
             gets what it was this time: set it in `hooks/after.sql`, or the zone in `hooks/before.sql`"
        ));
    };
    let mut pairs = own.statements.iter().zip(&other.statements);
    let is_time =
        |text: &str| text.starts_with(char::is_numeric) && text.contains(':') && text.contains('.');
    if let Some((first, _)) =
        pairs.find(|(one, other)| with_now(one, is_time) != with_now(other, is_time))
    {
        unsteady(&format!("`{}`", first.lines().next().unwrap_or_default()));
    }
    let is_now = |text: &str| text.contains(':') && time.kind_of(text).is_some();
    let mut rows = RowWriter::new(&own.tables, &other.tables, &own.statements, time);
    let mut texts = Vec::new();
    for part in &own.parts {
        match *part {
            Part::Statement(text) => {
                texts.extend(for_any_role(&with_now(text, is_now), role).map(|it| it + ";\n"))
            }
            Part::Rows(statement) => {
                let (sql, column) = rows.write(statement);
                if let Some((column, (table, columns))) =
                    column.zip(target(statement).split_once(" ("))
                {
                    let name =
                        columns.trim_end_matches(')').split(", ").nth(column).unwrap_or_default();
                    unsteady(&format!("the column `{name}` of `{table}`"));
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
                    match dump.tables.iter_mut().find(|it| it.statement == copy.text) {
                        Some(table) => table.data.push(&text[data]),
                        None => {
                            dump.parts.push(Part::Rows(copy.text));
                            dump.tables
                                .push(Table { statement: copy.text, data: vec![&text[data]] });
                        }
                    }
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
fn with_now(statement: &str, is_now: impl Fn(&str) -> bool) -> String {
    let mut text = String::new();
    for token in Lexer::new(statement).map_while(Result::ok) {
        let is_now = token.kind == Kind::String
            && token.text.starts_with('\'')
            && is_now(token.text.trim_matches('\''));
        text += if is_now { "'now'" } else { token.text };
    }
    text
}

/// Puts whoever runs the file in the place of `role`. A role or a schema may be there already.
fn for_any_role(statement: &str, role: &str) -> Option<String> {
    let starts = |words: &str| statement.starts_with(words);
    let is_about_role = starts(&format!("ALTER ROLE {role} "));
    if is_about_role || (starts("ALTER ") && statement.ends_with(&format!(" OWNER TO {role}"))) {
        return None;
    }
    if let Some(name) = statement.strip_prefix("CREATE SCHEMA ") {
        return Some(format!("CREATE SCHEMA IF NOT EXISTS {name}"));
    }
    let altered = statement.strip_prefix("ALTER ROLE ").filter(|_| !statement.contains(" SET "));
    if let Some((name, options)) = altered.and_then(|rest| rest.rsplit_once(" WITH ")) {
        let options: String = options
            .split(' ')
            .filter(|word| !ROLE_DEFAULTS.contains(word))
            .flat_map(|word| [" ", word])
            .collect();
        return Some(format!(
            "DO $role$ BEGIN\n    IF pg_catalog.to_regrole({}) IS NULL THEN CREATE ROLE {name}{options}; END IF;\nEND $role$",
            sqltag::fragment::literal(name).text()
        ));
    }
    if !["GRANT ", "REVOKE ", "ALTER DEFAULT PRIVILEGES "].into_iter().any(starts) {
        return Some(statement.into());
    }
    let mut text = format!("{statement} ").replace(&format!(" GRANTED BY {role} "), " ");
    // A default that servers before 16 do not take.
    text = text.replace(" WITH INHERIT TRUE ", " ").replace(", INHERIT TRUE ", " ");
    for word in ["FOR ROLE", "TO", "FROM"] {
        text = text.replace(&format!(" {word} {role} "), &format!(" {word} CURRENT_USER "));
    }
    Some(text.trim_end().into())
}
