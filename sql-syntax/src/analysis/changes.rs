//! What a statement may change about how later statements are read.

use super::effect::{explained, makes_temporary, select_into, updates_settings};
use crate::{Kind, Statement, Token, significant};

/// What may be different after a statement, as far as its words tell.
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

/// Words in the body of a `DO`. What an `EXECUTE` runs, no word tells.
const LEAVES_STATE: &[&str] = &[
    "execute",
    "hold",
    "listen",
    "pg_advisory_lock",
    "pg_advisory_lock_shared",
    "pg_temp",
    "pg_try_advisory_lock",
    "pg_try_advisory_lock_shared",
    "set",
    "set_config",
    "temp",
    "temporary",
];
const CHANGES_SCHEMA: &[&str] =
    &["alter", "call", "create", "drop", "execute", "grant", "perform", "revoke"];

impl Statement<'_> {
    /// What it may change. The functions that it calls may change more.
    pub fn changes(&self) -> Changes {
        let tokens = explained(&self.tokens).unwrap_or(&self.tokens);
        let at = |index: usize, words: &[&str]| tokens.get(index).is_some_and(|t| t.is_any(words));
        if at(0, &["do"]) {
            return Changes {
                settings: true,
                temporary: has_word(tokens, LEAVES_STATE),
                schema: has_word(tokens, CHANGES_SCHEMA),
            };
        }
        // A name with a dot is the program's own setting, which the server does not read.
        let sets_by_name = at(0, &["set", "reset"]) && !at(2, &["."]) && !at(3, &["."]);
        let sets_by_call = tokens.windows(3).any(|w| {
            w[0].names("set_config") && !(w[2].kind == Kind::String && w[2].text.contains('.'))
        });
        let is_temporary = makes_temporary(tokens);
        let makes = at(0, &["create", "import"]) || select_into(tokens).is_some();
        let makes_index = at(0, &["create"]) && at(1, &["index", "unique"]);
        Changes {
            settings: sets_by_name
                || sets_by_call
                || at(0, &["discard", "call", "execute"])
                || updates_settings(tokens),
            temporary: is_temporary || at(0, &["discard", "deallocate"]),
            schema: at(0, &["alter", "drop", "grant", "revoke"])
                || (at(0, &["commit"]) && at(1, &["prepared"]))
                || (makes && !is_temporary && !makes_index),
        }
    }

    /// The value of a `SET client_encoding` or `SET NAMES`, without its quotes.
    pub fn client_encoding(&self) -> Option<&str> {
        let (_, rest) = self.tokens.split_first().filter(|(first, _)| first.is("set"))?;
        let mut words = rest.iter().filter(|word| !word.is_any(&["local", "session", "to", "="]));
        words.next().filter(|name| name.is("names") || name.names("client_encoding"))?;
        let value = words.next().filter(|value| !value.is_any(&["default", ".", "from"]))?;
        Some(value.text.trim_matches(['\'', '"']))
    }
}

/// Words that are often followed by a parenthesis, and are no function of a user's.
const NOT_CALLS: &[&str] = &[
    "all", "and", "any", "array", "as", "by", "coalesce", "conflict", "exists", "filter", "from",
    "in", "join", "not", "on", "or", "over", "select", "using", "values", "where",
];

/// The names that may be those of functions that the text calls, except in `pg_catalog`.
pub fn called_names(text: &str) -> Vec<String> {
    let tokens: Vec<_> = significant(text).collect();
    let before = |index: usize, back: usize| index.checked_sub(back).map(|at| &tokens[at]);
    let is_call = |&index: &usize| {
        let has_schema = before(index, 1).is_some_and(|token| token.is("."));
        let is_built_in = has_schema && before(index, 2).is_some_and(|it| it.names("pg_catalog"));
        let is_table =
            before(index, if has_schema { 3 } else { 1 }).is_some_and(|it| it.is("into"));
        tokens.get(index + 1).is_some_and(|next| next.is("("))
            && !(is_built_in || is_table)
            && (has_schema || !tokens[index].is_any(NOT_CALLS))
    };
    let mut names: Vec<_> =
        (0..tokens.len()).filter(is_call).filter_map(|index| tokens[index].name()).collect();
    names.sort_unstable();
    names.dedup();
    names
}

/// Whether a constant such as `'now'` may stand for the time at which the text is prepared.
pub fn names_the_time(tokens: &[Token<'_>]) -> bool {
    has_word(tokens, &["now", "today", "tomorrow", "yesterday"])
}

/// Whether any string constant holds one of these words.
fn has_word(tokens: &[Token<'_>], words: &[&str]) -> bool {
    let strings = tokens.iter().filter(|token| token.kind == Kind::String);
    let mut all = strings.flat_map(|it| it.text.split(|c: char| !c.is_alphabetic() && c != '_'));
    all.any(|word| words.iter().any(|wanted| word.eq_ignore_ascii_case(wanted)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::statements;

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
            ("EXPLAIN ANALYZE SELECT 1 INTO t", false, false, true),
            ("CREATE UNIQUE INDEX ON t (a)", false, false, false),
            ("INSERT INTO t VALUES (1)", false, false, false),
            ("ALTER TABLE t ALTER a TYPE text", false, false, true),
        ] {
            let changes = statements(sql).unwrap()[0].changes();
            assert_eq!(changes, Changes { settings, temporary, schema }, "{sql}");
        }
    }

    #[test]
    fn calls_are_told_from_tables_and_keywords() {
        let sql = r#"INSERT INTO s.t (a) VALUES (F(s."G"(1)), pg_catalog.now(), s.any(1), f())"#;
        assert_eq!(called_names(sql), ["G", "any", "f"]);
    }
}
