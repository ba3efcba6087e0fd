//! What a statement does to its connection, as far as its words tell.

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
        let tokens = self.tokens.as_slice();
        let at = |index: usize, words: &[&str]| tokens.get(index).is_some_and(|t| t.is_any(words));
        let pair = |a: &str, b: &str| tokens.windows(2).any(|w| w[0].is(a) && w[1].is(b));
        let temporary = |index| at(index, TEMPORARY);
        let first = tokens.first().map(|token| token.text.to_ascii_lowercase());
        match first.as_deref().unwrap_or_default() {
            "select" | "values" | "table" | "with" | "(" => query_effect(tokens),
            "insert" | "update" | "delete" | "merge" | "call"
                if query_effect(tokens) == Effect::Session =>
            {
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
            "set" if at(1, &["local", "transaction", "constraints"]) => Effect::Local,
            "discard" if at(1, &["all"]) => Effect::Prepared,
            "set" | "reset" | "discard" => Effect::Session,
            "prepare" | "deallocate" => Effect::Prepared,
            "declare" if pair("with", "hold") => Effect::Session,
            "create" if pair("commit", "drop") => Effect::Utility,
            "create"
                if temporary(1)
                    || (at(1, &["local", "global"]) && temporary(2))
                    || (at(2, &["replace"]) && temporary(3)) =>
            {
                Effect::Session
            }
            "copy" if pair("to", "stdout") => Effect::CopyOut,
            "copy" if pair("from", "stdin") => Effect::CopyIn,
            _ => Effect::Utility,
        }
    }

    /// Whether a table's name may mean another table afterwards, for this session alone.
    pub fn rebinds_names(&self) -> bool {
        let (first, rest) = (&self.tokens[0], &self.tokens[1..]);
        let is_temporary = |token: &Token<'_>| token.is_any(TEMPORARY);
        let pair = |test: &dyn Fn(&Token<'_>, &Token<'_>) -> bool| {
            rest.windows(2).any(|w| test(&w[0], &w[1]))
        };
        (first.is_any(&["set", "reset"])
            && rest.iter().take(2).any(|token| token.is_any(&["search_path", "schema", "all"])))
            || (first.is("create") && rest.iter().take(3).any(is_temporary))
            || pair(&|a, b| {
                (a.is("into") && is_temporary(b) && first.is("select"))
                    || (a.is("(") && b.text == "'search_path'")
            })
    }
}

fn query_effect(tokens: &[Token<'_>]) -> Effect {
    let mut effect = Effect::Read;
    for (index, window) in tokens.windows(2).enumerate() {
        let (token, next) = (&window[0], &window[1]);
        let call = next.is("(");
        if (call && token.is_any(SESSION_LOCKS))
            || (call && token.is("set_config") && !last_argument_is_true(&tokens[index + 1..]))
            || (token.is("into") && next.is_any(TEMPORARY) && tokens[0].is("select"))
        {
            return Effect::Session;
        }
        let starts_write = token.is_any(&["(", ")"]) && next.is_any(&["update", "delete"]);
        if starts_write || token.is("into") {
            effect = Effect::Write;
        }
    }
    effect
}

fn last_argument_is_true(call: &[Token<'_>]) -> bool {
    crate::parameters::closing(call, 0).is_some_and(|end| call[end - 1].is("true"))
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
            ("DISCARD ALL", Prepared),
            ("COPY t FROM STDIN", CopyIn),
            ("COPY (SELECT 1) TO STDOUT", CopyOut),
        ] {
            assert_eq!(Effect::of_single(sql), Some(effect), "{sql}");
        }
    }
}
