//! What a statement does to its connection, as far as its words tell.

use super::parameters::closing;
use crate::{Statement, Token};

/// The kind of a statement.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    /// A query whose words change no rows. A function that it calls still may.
    Read,
    /// `INSERT`, `UPDATE`, `DELETE` or `MERGE`, also inside a `WITH`.
    Write,
    /// Opens a transaction block.
    Begin,
    /// Ends a transaction block.
    End,
    /// Savepoints, and `COMMIT AND CHAIN`: a block is open before and after.
    Savepoint,
    /// `LISTEN` or `UNLISTEN`.
    Listen,
    /// Leaves state on the session that a reset removes.
    Session,
    /// `SET LOCAL` and its kin, which last until the transaction ends.
    Local,
    /// Makes or removes prepared statements, which a reset leaves alone.
    Prepared,
    /// `COPY … FROM STDIN`.
    CopyIn,
    /// `COPY … TO STDOUT`.
    CopyOut,
    /// Anything else.
    Utility,
}

impl Effect {
    /// The effect of a text that is one statement, and `None` for any other.
    pub fn of_single(text: &str) -> Option<Self> {
        match crate::statements(text).ok()?.as_slice() {
            [only] => Some(only.effect()),
            _ => None,
        }
    }
}

const TEMPORARY: &[&str] = &["temp", "temporary"];

const SESSION_LOCKS: &[&str] = &[
    "pg_advisory_lock",
    "pg_advisory_lock_shared",
    "pg_try_advisory_lock",
    "pg_try_advisory_lock_shared",
];

impl Statement<'_> {
    /// What the statement does.
    pub fn effect(&self) -> Effect {
        match explained(&self.tokens) {
            Some(inner) if effect(inner) == Effect::Session => Effect::Session,
            Some(_) => Effect::Utility,
            None => effect(&self.tokens),
        }
    }
}

fn effect(tokens: &[Token<'_>]) -> Effect {
    let at = |index: usize, words: &[&str]| tokens.get(index).is_some_and(|t| t.is_any(words));
    let pair = |a: &str, b: &str| tokens.windows(2).any(|w| w[0].is(a) && w[1].is(b));
    let first = tokens.first().map(|token| token.text.to_ascii_lowercase());
    match first.as_deref().unwrap_or_default() {
        "select" | "values" | "table" | "with" | "(" => query_effect(tokens),
        "insert" | "update" | "delete" | "merge" | "call" if leaves_state(tokens) => {
            Effect::Session
        }
        "insert" | "update" | "delete" | "merge" => Effect::Write,
        "begin" | "start" => Effect::Begin,
        "commit" | "rollback" if at(1, &["prepared"]) => Effect::Utility,
        "rollback" if at(1, &["to"]) || at(2, &["to"]) => Effect::Savepoint,
        "commit" | "end" | "rollback" | "abort" if pair("and", "chain") => Effect::Savepoint,
        "commit" | "end" | "rollback" | "abort" => Effect::End,
        "prepare" if at(1, &["transaction"]) => Effect::End,
        "savepoint" | "release" => Effect::Savepoint,
        "listen" | "unlisten" => Effect::Listen,
        "set" if at(1, &["local", "transaction", "constraints"]) && !at(2, &["."]) => Effect::Local,
        "discard" if at(1, &["all"]) => Effect::Prepared,
        "set" | "reset" | "discard" => Effect::Session,
        "prepare" | "deallocate" => Effect::Prepared,
        "declare" if pair("with", "hold") => Effect::Session,
        "create" if pair("commit", "drop") => Effect::Utility,
        "create" if makes_temporary(tokens) => Effect::Session,
        "create" if at(1, &["table", "unlogged", "materialized"]) && runs_query(tokens) => {
            if leaves_state(tokens) {
                Effect::Session
            } else {
                Effect::Utility
            }
        }
        "copy" if pair("to", "stdout") => Effect::CopyOut,
        "copy" if pair("from", "stdin") => Effect::CopyIn,
        _ => Effect::Utility,
    }
}

/// The statement that an `EXPLAIN ANALYZE` runs.
pub(crate) fn explained<'a, 'b>(tokens: &'a [Token<'b>]) -> Option<&'a [Token<'b>]> {
    const ANALYZE: &[&str] = &["analyze", "analyse"];
    let (_, rest) = tokens.split_first().filter(|(first, _)| first.is("explain"))?;
    let length = match rest.first()? {
        open if open.is("(") => closing(rest, 0)? + 1,
        _ => rest.iter().take_while(|token| token.is_any(ANALYZE) || token.is("verbose")).count(),
    };
    let (options, statement) = rest.split_at(length);
    options.iter().any(|option| option.is_any(ANALYZE)).then_some(statement)
}

fn runs_query(create: &[Token<'_>]) -> bool {
    create.iter().any(|token| token.is("select"))
}

/// The words behind the `INTO` of a `SELECT … INTO`.
pub(crate) fn select_into<'a, 'b>(tokens: &'a [Token<'b>]) -> Option<&'a [Token<'b>]> {
    let is_into =
        |w: &[Token<'_>]| w[1].is("into") && !w[0].is_any(&["insert", "merge", "as", "."]);
    tokens.windows(2).position(is_into).map(|at| &tokens[at + 2..])
}

/// Whether it makes a table, or anything else, in the session's temporary schema.
pub(crate) fn makes_temporary(tokens: &[Token<'_>]) -> bool {
    let made = match tokens.split_first() {
        Some((first, rest)) if first.is("create") => rest,
        _ => select_into(tokens).unwrap_or_default(),
    };
    let skipped = made.iter().take_while(|word| word.is_any(&["or", "replace", "local", "global"]));
    let made = &made[skipped.count()..];
    // `SELECT * INTO temp FROM t` makes a table of that name.
    let by_keyword =
        matches!(made, [word, next, ..] if word.is_any(TEMPORARY) && !next.is_any(&["from", "."]));
    let name = made.iter().take_while(|word| !word.is_any(&["(", "as", "on", "from"]));
    by_keyword || name.zip(made.iter().skip(1)).any(|(a, b)| a.names("pg_temp") && b.is("."))
}

pub(crate) fn updates_settings(tokens: &[Token<'_>]) -> bool {
    let is_prefix = |word: &&Token<'_>| word.is_any(&["only", "."]) || word.names("pg_catalog");
    (0..tokens.len()).filter(|&index| tokens[index].is("update")).any(|index| {
        let table = tokens[index + 1..].iter().find(|word| !is_prefix(word));
        table.is_some_and(|table| table.names("pg_settings"))
    })
}

fn leaves_state(query: &[Token<'_>]) -> bool {
    let calls_for_session = |(index, pair): (usize, &[Token<'_>])| {
        pair[1].is("(")
            && (SESSION_LOCKS.iter().any(|lock| pair[0].names(lock))
                || (pair[0].names("set_config") && !last_argument_is_true(&query[index + 1..])))
    };
    query.windows(2).enumerate().any(calls_for_session)
        || makes_temporary(query)
        || updates_settings(query)
}

fn query_effect(tokens: &[Token<'_>]) -> Effect {
    let writes = |w: &[Token<'_>]| {
        w[0].is("into") || (w[0].is_any(&["(", ")"]) && w[1].is_any(&["update", "delete"]))
    };
    if leaves_state(tokens) {
        Effect::Session
    } else if tokens.windows(2).any(writes) {
        Effect::Write
    } else {
        Effect::Read
    }
}

fn last_argument_is_true(call: &[Token<'_>]) -> bool {
    closing(call, 0).is_some_and(|end| call[end - 1].is("true"))
}

#[cfg(test)]
mod tests {
    use super::Effect::{self, *};

    #[test]
    fn statements_are_told_apart() {
        for (sql, effect) in [
            ("(SELECT 1) UNION SELECT 2", Read),
            ("SELECT * FROM t FOR NO KEY UPDATE", Read),
            ("SELECT set_config('a', f(1), true)", Read),
            ("SELECT pg_advisory_xact_lock(1)", Read),
            ("WITH d AS (DELETE FROM t RETURNING 1) SELECT 1", Write),
            ("WITH a AS (SELECT 1) UPDATE t SET x = 1", Write),
            ("/* c */ start transaction", Begin),
            ("ROLLBACK AND NO CHAIN", End),
            ("ROLLBACK WORK TO s", Savepoint),
            ("SET ROLE x", Session),
            ("SELECT pg_catalog.set_config('search_path', '', false)", Session),
            ("SELECT pg_advisory_lock(1)", Session),
            ("CREATE TEMP TABLE t ()", Session),
            ("CREATE TABLE temp ()", Utility),
            ("CREATE TEMP TABLE t () ON COMMIT DROP", Utility),
            ("SET LOCAL ROLE x", Local),
            ("UPDATE t SET a = 1 WHERE pg_try_advisory_lock(id)", Session),
            ("SET local.user_id = 1", Session),
            ("EXPLAIN SELECT 1 INTO TEMP t", Utility),
            ("EXPLAIN ANALYZE VERBOSE SELECT 1 INTO TEMP t", Session),
            ("EXPLAIN (ANALYZE) DELETE FROM t", Utility),
            ("SELECT * INTO temp FROM t", Write),
            ("WITH a AS (SELECT 1) INSERT INTO temp SELECT 1", Write),
            ("INSERT INTO pg_temp.t VALUES (1)", Write),
            ("CREATE FUNCTION pg_temp.f() RETURNS int RETURN 1", Session),
            ("CREATE TABLE t AS TABLE pg_temp.t", Utility),
            ("CREATE OR REPLACE TEMP VIEW v AS SELECT 1", Session),
            ("UPDATE ONLY pg_catalog.pg_settings SET setting = ''", Session),
            ("UPDATE t SET a = name FROM pg_settings", Write),
            ("DISCARD ALL", Prepared),
            ("COPY t FROM STDIN", CopyIn),
            ("COPY (SELECT 1) TO STDOUT", CopyOut),
        ] {
            assert_eq!(Effect::of_single(sql), Some(effect), "{sql}");
        }
    }
}
