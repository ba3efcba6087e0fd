//! What the words of a statement tell of the rows that it works on, where its plan does not.

use super::statement::Statement;
use super::verb::Verb;

impl Statement<'_> {
    /// Whether it is a query, a write, or makes a table from a query.
    pub fn is_planned(&self) -> bool {
        let kind = self.skip(1, &["global", "local", "temp", "temporary", "unlogged"]);
        match self.verb() {
            Verb::Create if self.is(kind, &["table", "materialized"]) => {
                self.has_outside_parentheses("as") && !self.has_pair("no", "data")
            }
            verb => verb.is_query() || verb.writes_rows() || verb == Verb::Execute,
        }
    }

    /// Whether it is an `INSERT` that spells out all of its rows.
    pub fn inserts_only_values(&self) -> bool {
        self.verb() == Verb::Insert && !self.tokens.iter().any(|it| it.is_any(&["select", "table"]))
    }

    /// Whether it has an `OFFSET` and no `LIMIT`. A plan shows the two alike.
    pub fn has_only_offset(&self) -> bool {
        let has = |words| self.tokens.iter().any(|token| token.is_any(words));
        has(&["offset"]) && !has(&["limit", "fetch"])
    }

    /// Whether it is a `DO` whose body neither changes a row that is there, nor calls what might.
    pub fn is_block_without_update(&self) -> bool {
        self.verb() == Verb::Do
            && !self.quotes_word(&["update", "delete", "merge", "perform", "call"])
    }

    /// Whether it is a `REFRESH MATERIALIZED VIEW`.
    pub fn is_refresh(&self) -> bool {
        self.is(0, &["refresh"])
    }

    /// Whether it adds a foreign key, or validates any constraint.
    pub fn may_validate_foreign_key(&self) -> bool {
        self.tokens.iter().any(|token| token.is_any(&["references", "validate"]))
    }

    fn has_outside_parentheses(&self, word: &str) -> bool {
        let mut depth = 0;
        self.tokens.iter().any(|token| {
            depth += i32::from(token.is("(")) - i32::from(token.is(")"));
            depth == 0 && token.is(word)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_is_planned_only_if_a_query_fills_it() {
        for (sql, is_planned) in [
            ("CREATE UNLOGGED TABLE t (a) AS SELECT 1", true),
            ("create materialized view m as table t with data", true),
            ("CREATE TABLE t AS SELECT 1 WITH NO DATA", false),
            ("CREATE TABLE t (a int GENERATED ALWAYS AS IDENTITY)", false),
            ("CREATE VIEW v AS SELECT 1", false),
            ("WITH a AS (DELETE FROM t) SELECT", true),
        ] {
            assert_eq!(Statement::whole(sql).is_planned(), is_planned, "{sql}");
        }
    }
}
