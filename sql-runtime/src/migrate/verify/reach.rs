//! Finds the statements whose effect would not stay in a scratch database.

use sqltag_syntax::{Kind, Piece, Token, significant};

use super::fault::VerifyFault;
use crate::error::Result;
use crate::migrate::folder::migration::Body;
use crate::migrate::folder::script::Script;
use crate::migrate::folder::set::Migrations;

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

/// How deep SQL in strings is followed: the body of a `DO`, and what that hands to `EXECUTE`.
const DEEPEST_STRING: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reach {
    Database,
    Server,
    Elsewhere,
}

/// Fails at the first statement that reaches further than `allowed`.
pub(crate) fn check(migrations: &Migrations, allowed: Reach) -> Result<()> {
    let contents = &migrations.contents;
    let steps = contents.init.iter().chain(&contents.steps);
    let bodies = steps.flat_map(|step| [Some(&step.up), step.down.as_ref()]).flatten();
    let hooks = contents.hooks.iter().map(|(.., script)| &**script);
    bodies
        .filter_map(Body::script)
        .chain(hooks)
        .try_for_each(|script| check_script(script, allowed))
}

fn check_script(script: &Script, allowed: Reach) -> Result<()> {
    script.outline()?;
    for piece in script.sections().iter().flat_map(|section| script.pieces(section)) {
        let piece = piece?;
        let Some(statement) = piece.statement() else { continue };
        let reach = match piece {
            Piece::Write(_) if calls_dblink(significant(statement.text)) => Reach::Elsewhere,
            Piece::Write(_) => reach_of_statement(&statement.tokens),
            _ => reach_of(&statement.tokens, 0),
        };
        let fault = match reach {
            _ if reach <= allowed => continue,
            Reach::Server => VerifyFault::ChangesServer,
            _ => VerifyFault::ReachesOutside,
        };
        return Err(script.source().refuse(statement.start, fault));
    }
    Ok(())
}

/// The tokens are one statement at depth 0, and further down the body of a routine.
fn reach_of(tokens: &[Token<'_>], depth: usize) -> Reach {
    let is_routine = tokens.iter().take(4).any(|it| it.is_any(&["do", "function", "procedure"]));
    let is_code = is_routine || depth > 0;
    let mut reach =
        if calls_dblink(tokens.iter().copied()) { Reach::Elsewhere } else { Reach::Database };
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
    let [verb, object, rest @ ..] = tokens else { return Reach::Database };
    let follows = |words: &[&str], test: fn(&Token<'_>) -> bool| {
        tokens.windows(2).any(|pair| pair[0].is_any(words) && test(&pair[1]))
    };
    let is_outside = (verb.is("create") && object.is_any(&["server", "subscription"]))
        || (verb.is("copy")
            && (follows(&["to", "from"], |next| next.is("program"))
                || follows(&["to"], |next| next.kind == Kind::String)));
    let is_shared = if verb.is_any(&["create", "alter", "drop", "reassign"]) {
        object.is_any(&SHARED) && !rest.first().is_some_and(|next| next.is("mapping"))
    } else if verb.is_any(&["insert", "update", "delete"]) {
        let mut target =
            tokens.iter().take_while(|it| !it.is_any(&["set", "where", "(", "select", "using"]));
        target.any(|name| SHARED_CATALOGS.iter().any(|catalog| name.names(catalog)))
    } else if verb.is_any(&["grant", "revoke"]) {
        !rest.iter().any(|token| token.is("on"))
            || follows(&["on"], |next| next.is_any(&["database", "tablespace", "parameter"]))
    } else {
        verb.is_any(&["comment", "security"]) && follows(&["on"], |next| next.is_any(&SHARED))
    };
    match (is_outside, is_shared) {
        (true, _) => Reach::Elsewhere,
        (_, true) => Reach::Server,
        _ => Reach::Database,
    }
}

fn calls_dblink<'a>(mut tokens: impl Iterator<Item = Token<'a>>) -> bool {
    let mut follows_name = false;
    tokens.any(|token| {
        let is_call = follows_name && token.is("(");
        follows_name = token
            .text
            .trim_start_matches('"')
            .get(..6)
            .is_some_and(|start| start.eq_ignore_ascii_case("dblink"));
        is_call
    })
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
