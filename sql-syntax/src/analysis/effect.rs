//! What a statement does to its connection, and to how later statements are read.
//!
//! All of it is as far as the words tell. A function that the statement calls may do more.

use super::outline::closing;
use super::split::statements;
use super::statement::Statement;
use super::verb::Verb;
use crate::lexer::Kind;

/// The kind of a statement.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    /// A query whose words change no rows. It may lock some, and a function that it calls may write.
    Read,
    /// `INSERT`, `UPDATE`, `DELETE` or `MERGE`, also inside a `WITH`; and `SELECT … INTO`.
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
        match statements(text).ok()?.as_slice() {
            [only] => Some(only.effect()),
            _ => None,
        }
    }
}

/// What may be different after a statement.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Changes {
    /// The role, the search path, or another of the server's own settings.
    pub settings: bool,
    /// The session's temporary tables, which hide others of the same name, or other state of its own.
    pub temporary: bool,
    /// Tables, types or rights, for every session.
    pub schema: bool,
}

impl Changes {
    /// Whether anything may be different.
    #[inline]
    pub fn any(self) -> bool {
        self.settings || self.temporary || self.schema
    }

    /// The changes of two statements together.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self {
            settings: self.settings || other.settings,
            temporary: self.temporary || other.temporary,
            schema: self.schema || other.schema,
        }
    }
}

const SESSION_LOCKS: &[&str] = &[
    "pg_advisory_lock",
    "pg_advisory_lock_shared",
    "pg_try_advisory_lock",
    "pg_try_advisory_lock_shared",
];

/// Words in the body of a `DO` that may leave state on the session, besides `SESSION_LOCKS`.
/// `execute` is here because the SQL that it runs is unknown.
const LEAVES_STATE: &[&str] =
    &["execute", "hold", "listen", "pg_temp", "set", "set_config", "temp", "temporary"];
const CHANGES_SCHEMA: &[&str] =
    &["alter", "call", "create", "drop", "execute", "grant", "perform", "revoke"];

impl Statement<'_> {
    /// What it does.
    pub fn effect(&self) -> Effect {
        if let Some(control) = self.transaction_control() {
            return control;
        }
        let verb = self.verb();
        if verb == Verb::Copy
            && let Some(copy) = self.copy_with_client()
        {
            return copy;
        }
        match verb {
            _ if self.leaves_state() => Effect::Session,
            _ if verb.writes_rows() || (verb.is_query() && self.has_write()) => Effect::Write,
            _ if verb.is_query() => Effect::Read,
            Verb::Listen => Effect::Listen,
            Verb::Set if self.sets_locally() => Effect::Local,
            Verb::Discard if self.is(1, &["all"]) => Effect::Prepared,
            Verb::Set | Verb::Reset | Verb::Discard => Effect::Session,
            Verb::Prepare | Verb::Deallocate => Effect::Prepared,
            _ => Effect::Utility,
        }
    }

    /// Its effect, if that is `Begin`, `End` or `Savepoint`. This needs no outline.
    pub fn transaction_control(&self) -> Option<Effect> {
        Some(match self.verb() {
            Verb::Begin => Effect::Begin,
            Verb::Commit | Verb::Rollback if self.is(1, &["prepared"]) => return None,
            Verb::Rollback if self.is(1, &["to"]) || self.is(2, &["to"]) => Effect::Savepoint,
            _ if self.chains() => Effect::Savepoint,
            Verb::Commit | Verb::Rollback => Effect::End,
            Verb::Prepare if self.is(1, &["transaction"]) => Effect::End,
            Verb::Savepoint => Effect::Savepoint,
            _ => return None,
        })
    }

    /// What it may change for later statements.
    pub fn changes(&self) -> Changes {
        let start = self.outline().executed;
        let verb = self.verb_at(start);
        if verb == Verb::Do {
            return Changes {
                settings: true,
                temporary: self.quotes_word(LEAVES_STATE) || self.quotes_word(SESSION_LOCKS),
                schema: self.quotes_word(CHANGES_SCHEMA),
            };
        }
        let is_temporary = self.makes_temporary();
        Changes {
            settings: match verb {
                // A name with a dot is the program's own setting, which the server does not read.
                Verb::Set | Verb::Reset => !self.is(2, &["."]) && !self.is(3, &["."]),
                // A cursor runs its query, and so its functions, as it is read.
                Verb::Call | Verb::Discard | Verb::Execute | Verb::Fetch => true,
                _ => {
                    self.calls_of(&["set_config"]).any(|call| !self.names_own_setting(call))
                        || self.updates_settings()
                }
            },
            temporary: is_temporary || matches!(verb, Verb::Discard | Verb::Deallocate),
            schema: match verb {
                Verb::Alter | Verb::Drop | Verb::Grant | Verb::Import | Verb::Revoke => true,
                Verb::Commit => self.is(1, &["prepared"]),
                Verb::Create => !is_temporary && !self.is(start + 1, &["index", "unique"]),
                _ => !is_temporary && self.outline().into.is_some(),
            },
        }
    }

    /// Whether the server looks up its names when it prepares it, and not only when it runs.
    pub fn is_analysed(&self) -> bool {
        matches!(self.effect(), Effect::Read | Effect::Write)
            || matches!(self.verb(), Verb::Select | Verb::Explain | Verb::Call)
    }

    /// Whether a constant such as `'now'` may stand for the time at which it is prepared.
    pub fn names_the_time(&self) -> bool {
        self.quotes_word(&["now", "today", "tomorrow", "yesterday"])
    }

    /// Whether it is `LOCK TABLE`.
    pub fn locks_table(&self) -> bool {
        self.is(0, &["lock"])
    }

    /// Whether it sets the isolation level or another mode of the open transaction.
    pub fn sets_modes(&self) -> bool {
        let name = if self.is(1, &["local", "session"]) { 2 } else { 1 };
        let modes = ["transaction_isolation", "transaction_read_only", "transaction_deferrable"];
        self.verb() == Verb::Set && (self.is(name, &["transaction"]) || self.is(name, &modes))
    }

    /// The effect of a COPY from or to the client. The server takes `STDIN` and `STDOUT` alike.
    fn copy_with_client(&self) -> Option<Effect> {
        let start = if self.is(1, &["("]) { closing(&self.tokens, 1)? } else { 1 };
        let is_direction = |&at: &usize| self.is(at, &["from", "to"]) && !self.is_after(at, &["."]);
        let direction = (start..self.tokens.len()).find(is_direction)?;
        let effect = if self.is(direction, &["to"]) { Effect::CopyOut } else { Effect::CopyIn };
        self.is(direction + 1, &["stdin", "stdout"]).then_some(effect)
    }

    fn has_write(&self) -> bool {
        let outline = self.outline();
        outline.into.is_some() || outline.nested.iter().any(|(verb, _)| verb.writes_rows())
    }

    fn sets_locally(&self) -> bool {
        self.is(1, &["local", "transaction", "constraints"]) && !self.is(2, &["."])
    }

    /// Whether it leaves a lock, a setting, a cursor or a temporary table that outlives its
    /// transaction, by itself or by a statement that stands inside it.
    ///
    /// Its effect is then `Session`, unless it is a COPY from or to the client.
    pub fn leaves_state(&self) -> bool {
        let start = self.outline().executed;
        let verb = self.verb_at(start);
        let runs_query = match verb {
            Verb::Declare if self.has_pair("with", "hold") => return true,
            Verb::Create => {
                let kind =
                    self.skip(start + 1, &["local", "global", "temp", "temporary", "unlogged"]);
                self.is(kind, &["table", "materialized"]) && !self.outline().nested.is_empty()
            }
            Verb::Call | Verb::Copy | Verb::Declare | Verb::Execute => true,
            _ => verb.is_query() || verb.writes_rows(),
        };
        let is_dropped_at_commit = verb == Verb::Create && self.has_pair("commit", "drop");
        let keeps_temporary = (runs_query || verb == Verb::Create) && !is_dropped_at_commit;
        (keeps_temporary && self.makes_temporary())
            || (runs_query
                && (self.calls_of(SESSION_LOCKS).next().is_some()
                    || self
                        .calls_of(&["set_config"])
                        .any(|call| !self.last_argument_is_true(call))
                    || self.updates_settings()))
    }

    /// Whether it makes a table, or anything else, in the session's temporary schema.
    pub fn makes_temporary(&self) -> bool {
        let outline = self.outline();
        let creates = self.verb_at(outline.executed) == Verb::Create;
        let Some(keyword) = creates.then_some(outline.executed).or(outline.into) else {
            return false;
        };
        let start = self.skip(keyword + 1, &["or", "replace", "local", "global"]);
        // `SELECT * INTO temp FROM t` makes a table of that name.
        let by_keyword = self.is(start, &["temp", "temporary"])
            && self.tokens.get(start + 1).is_some_and(|next| !next.is_any(&["from", "."]));
        let mut name =
            (start..self.tokens.len()).take_while(|&at| !self.is(at, &["(", "as", "on", "from"]));
        by_keyword || name.any(|at| self.tokens[at].names("pg_temp") && self.is(at + 1, &["."]))
    }

    fn updates_settings(&self) -> bool {
        self.outline().nested.iter().any(|&(verb, start)| {
            verb == Verb::Update
                && match &self.path(self.skip(start + 1, &["only", "("]))[..] {
                    [table] => table == "pg_settings",
                    [.., schema, table] => schema == "pg_catalog" && table == "pg_settings",
                    [] => false,
                }
        })
    }

    /// Where it calls one of these functions, as the index of the name.
    fn calls_of(&self, functions: &[&str]) -> impl Iterator<Item = usize> {
        let calls = self.outline().calls.iter().copied();
        calls.filter(move |&at| functions.iter().any(|name| self.tokens[at].names(name)))
    }

    fn names_own_setting(&self, call: usize) -> bool {
        let name = self.tokens.get(call + 2);
        name.is_some_and(|name| name.kind == Kind::String && name.text.contains('.'))
    }

    fn last_argument_is_true(&self, call: usize) -> bool {
        closing(&self.tokens, call + 1).is_some_and(|end| self.is_after(end, &["true"]))
    }

    /// Whether any string constant holds one of these words.
    pub(super) fn quotes_word(&self, words: &[&str]) -> bool {
        let strings = self.tokens.iter().filter(|token| token.kind == Kind::String);
        let mut all =
            strings.flat_map(|it| it.text.split(|c: char| !c.is_alphabetic() && c != '_'));
        all.any(|word| words.iter().any(|wanted| word.eq_ignore_ascii_case(wanted)))
    }
}

#[cfg(test)]
mod tests {
    use super::Effect::{self, *};
    use super::{Changes, statements};

    #[test]
    fn statements_are_told_apart() {
        for (sql, effect) in [
            ("(SELECT 1) UNION SELECT 2", Read),
            ("SELECT * FROM t FOR NO KEY UPDATE", Read),
            ("SELECT set_config('a', f(1), true)", Read),
            ("SELECT pg_advisory_xact_lock(1)", Read),
            ("WITH d AS (DELETE FROM t RETURNING 1) SELECT 1", Write),
            ("WITH a AS (SELECT 1) UPDATE t SET x = 1", Write),
            ("WITH RECURSIVE a AS (SELECT 1) CYCLE x SET y USING z DELETE FROM t", Write),
            (
                "WITH RECURSIVE a AS (SELECT 1) SEARCH DEPTH FIRST BY x SET y UPDATE t SET x = 1",
                Write,
            ),
            ("SELECT (update), f(a) delete, 1 AS into, t.into FROM t", Read),
            ("SELECT insert INTO u FROM t", Write),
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
            ("COPY t (a, b) TO STDIN", CopyOut),
            ("COPY s.to FROM STDOUT", CopyIn),
            ("COPY (SELECT FROM stdin) TO '/file'", Utility),
            ("COPY (SELECT pg_advisory_lock(1)) TO '/file'", Session),
            ("DECLARE c CURSOR FOR SELECT pg_advisory_lock(1)", Session),
            ("CREATE TEMP TABLE t ON COMMIT DROP AS SELECT set_config('a.b', '', false)", Session),
            ("CREATE TEMP TABLE t ON COMMIT DROP AS SELECT 1", Utility),
            ("CREATE VIEW v AS SELECT pg_try_advisory_lock(1)", Utility),
        ] {
            assert_eq!(Effect::of_single(sql), Some(effect), "{sql}");
        }
    }

    #[test]
    fn changes_are_told_apart() {
        for (sql, settings, temporary, schema) in [
            ("SET LOCAL ROLE a", true, false, false),
            ("SET LOCAL app.user = 1", false, false, false),
            ("SELECT set_config('app.user', $1, true)", false, false, false),
            ("SELECT set_config($1, $2, true)", true, false, false),
            ("DO 'BEGIN CREATE TEMP TABLE t (); END'", true, true, true),
            ("DO $$ BEGIN RAISE NOTICE 'a'; END $$", true, false, false),
            ("CREATE TEMP TABLE t ()", false, true, false),
            ("MOVE ALL IN c", true, false, false),
            ("EXPLAIN ANALYZE SELECT 1 INTO t", false, false, true),
            ("CREATE UNIQUE INDEX ON t (a)", false, false, false),
            ("INSERT INTO t VALUES (1)", false, false, false),
            ("ALTER TABLE t ALTER a TYPE text", false, false, true),
        ] {
            let changes = statements(sql).unwrap()[0].changes();
            assert_eq!(changes, Changes { settings, temporary, schema }, "{sql}");
        }
    }
}
