//! Whether a statement's effect stays in its database.

use super::script::Piece;
use super::verb::Verb;
use crate::lexer::{Kind, Token, significant};

/// What all databases of a server share.
const SHARED: [&str; 7] = ["role", "user", "group", "database", "tablespace", "system", "owned"];

/// The catalogs that hold those.
const SHARED_CATALOGS: [&str; 7] = [
    "pg_database",
    "pg_authid",
    "pg_auth_members",
    "pg_db_role_setting",
    "pg_tablespace",
    "pg_shdescription",
    "pg_parameter_acl",
];

/// The functions that reach past their database, besides dblink's.
const FUNCTIONS: [(&str, Reach); 15] = [
    ("lo_export", Reach::Elsewhere),
    ("pg_file_rename", Reach::Elsewhere),
    ("pg_file_unlink", Reach::Elsewhere),
    ("pg_file_write", Reach::Elsewhere),
    ("pg_cancel_backend", Reach::Server),
    ("pg_copy_logical_replication_slot", Reach::Server),
    ("pg_copy_physical_replication_slot", Reach::Server),
    ("pg_create_logical_replication_slot", Reach::Server),
    ("pg_create_physical_replication_slot", Reach::Server),
    ("pg_drop_replication_slot", Reach::Server),
    ("pg_replication_origin_advance", Reach::Server),
    ("pg_replication_origin_create", Reach::Server),
    ("pg_replication_origin_drop", Reach::Server),
    ("pg_replication_slot_advance", Reach::Server),
    ("pg_terminate_backend", Reach::Server),
];

/// How deep SQL in strings is followed: the body of a `DO`, and what that hands to `EXECUTE`.
const DEEPEST_STRING: usize = 4;

/// How far the effect of a statement may go.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    /// It stays in the database.
    Database,
    /// It changes what all databases of the server share, such as a role.
    Server,
    /// It reaches files, programs or other servers.
    Elsewhere,
}

impl Piece<'_> {
    /// How far it reaches, with the SQL in the strings of a routine.
    pub fn reach(&self) -> Reach {
        match self {
            Self::Comment(_) | Self::Command(_) => Reach::Database,
            Self::Write(write) => {
                reach_of_calls(significant(write.text)).max(reach_of_statement(&write.tokens))
            }
            Self::Copy(statement, _) | Self::Statement(statement) => reach_of(&statement.tokens, 0),
        }
    }
}

/// The tokens are one statement at depth 0, and further down the body of a routine.
fn reach_of(tokens: &[Token<'_>], depth: usize) -> Reach {
    let is_routine = tokens.iter().take(4).any(|it| it.is_any(&["do", "function", "procedure"]));
    let is_code = is_routine || depth > 0;
    let mut reach = reach_of_calls(tokens.iter().copied());
    for (at, token) in tokens.iter().enumerate() {
        let follows_end =
            || tokens[at - 1].is_any(&[";", "begin", "atomic", "then", "else", "loop"]);
        if at == 0 || (is_code && follows_end()) {
            let statement = tokens[at..].split(|token| token.is(";")).next().unwrap_or_default();
            reach = reach.max(reach_of_statement(statement));
        }
        if is_code && token.kind == Kind::String && depth < DEEPEST_STRING {
            let text = unquoted(token.text);
            reach = reach.max(reach_of(&significant(&text).collect::<Vec<_>>(), depth + 1));
        }
    }
    reach
}

fn reach_of_statement(tokens: &[Token<'_>]) -> Reach {
    let [first, object, rest @ ..] = tokens else { return Reach::Database };
    let verb = Verb::of_word(first);
    let follows = |words: &[&str], test: fn(&Token<'_>) -> bool| {
        tokens.windows(2).any(|pair| pair[0].is_any(words) && test(&pair[1]))
    };
    let is_outside = (verb == Verb::Create
        && object.is_any(&["server", "subscription", "tablespace"]))
        || (verb == Verb::Copy
            && (follows(&["to", "from"], |next| next.is("program"))
                || follows(&["to"], |next| next.kind == Kind::String)));
    let is_shared = if matches!(verb, Verb::Create | Verb::Alter | Verb::Drop | Verb::Reassign) {
        object.is_any(&SHARED) && !rest.first().is_some_and(|next| next.is("mapping"))
    } else if verb.writes_rows() {
        let mut target =
            tokens.iter().take_while(|it| !it.is_any(&["set", "where", "(", "select", "using"]));
        target.any(|name| SHARED_CATALOGS.iter().any(|catalog| name.names(catalog)))
    } else if matches!(verb, Verb::Grant | Verb::Revoke) {
        !rest.iter().any(|token| token.is("on"))
            || follows(&["on"], |next| next.is_any(&["database", "tablespace", "parameter"]))
    } else {
        verb == Verb::Comment && follows(&["on"], |next| next.is_any(&SHARED))
    };
    match (is_outside, is_shared) {
        (true, _) => Reach::Elsewhere,
        (_, true) => Reach::Server,
        _ => Reach::Database,
    }
}

fn reach_of_calls<'a>(tokens: impl Iterator<Item = Token<'a>>) -> Reach {
    let (mut furthest, mut previous) = (Reach::Database, "");
    for token in tokens {
        if token.is("(") {
            furthest = furthest.max(reach_of_function(previous.trim_matches('"')));
        }
        previous = token.text;
    }
    furthest
}

fn reach_of_function(name: &str) -> Reach {
    if name.get(..6).is_some_and(|start| start.eq_ignore_ascii_case("dblink")) {
        return Reach::Elsewhere;
    }
    let listed = FUNCTIONS.iter().find(|(listed, _)| name.eq_ignore_ascii_case(listed));
    listed.map_or(Reach::Database, |(_, reach)| *reach)
}

/// What a string holds, as far as finding its statements needs.
fn unquoted(string: &str) -> String {
    if let Some((tag, rest)) = string.strip_prefix('$').and_then(|rest| rest.split_once('$')) {
        return rest[..rest.len() - tag.len() - 2].into();
    }
    let inner = string.split_once('\'').map_or("", |(_, rest)| &rest[..rest.len() - 1]);
    let inner = inner.replace("''", "'");
    if string.starts_with('\'') { inner } else { inner.replace("\\'", "'").replace("\\n", "\n") }
}
