//! Each place of a `$n` in a statement, and what the words around it say.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::outline::{Clause, Context, closing};
use super::statement::Statement;
use crate::lexer::{Kind, Token};

/// One `$n` of a text.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Place {
    /// Its bytes.
    pub range: Range<usize>,
    /// `n - 1`.
    pub value: usize,
    /// Whether it is all that an `INSERT` or an `UPDATE` writes to some column.
    pub fills_column: bool,
    /// Whether it is all that an `IS NULL` tests, which tells the server no type.
    pub is_null_test: bool,
    /// Whether it is a whole argument of a function.
    pub is_argument: bool,
    /// Places of one group are to be one parameter. They stand in an expression that is repeated
    /// in `GROUP BY`, `DISTINCT ON` or `ORDER BY`, or in one column of a `VALUES` list.
    pub group: usize,
}

/// The words that continue an expression. Any other word after an expression is its alias.
const OPERATOR_WORDS: &[&str] = &[
    "and", "at", "between", "collate", "ilike", "in", "is", "isnull", "like", "not", "notnull",
    "operator", "or", "similar",
];
const BEFORE_EXPRESSION: &[&str] = &[
    "(", ")", ",", "[", "all", "by", "case", "distinct", "else", "having", "select", "then", "when",
];

/// These read like calls, and only pass the types of their arguments on.
const PASS_TYPES_ON: &[&str] = &["nullif", "greatest", "least", "row"];

/// Whether the clause may repeat an expression of `GROUP BY`, `DISTINCT ON` or `ORDER BY`.
fn is_output(clause: Clause) -> bool {
    matches!(clause, Clause::Select | Clause::Having | Clause::Window)
}

fn is_keys(clause: Clause) -> bool {
    matches!(clause, Clause::GroupBy | Clause::DistinctOn | Clause::OrderBy)
}

impl Statement<'_> {
    /// The places of its parameters, in order.
    pub fn places(&self) -> Vec<Place> {
        if !self.tokens.iter().any(|token| token.kind == Kind::Parameter) {
            return Vec::new();
        }
        let combined = self.combined_queries();
        let mut groups = self.groups_by_column();
        self.join_keys(&mut groups);
        let place = |(index, token): (usize, &Token<'_>)| {
            Some(Place {
                range: token.start..token.end(),
                value: token.parameter()?,
                fills_column: self
                    .fills_column(index, combined.contains(&self.contexts()[index].query)),
                is_null_test: self.is_null_test(index),
                is_argument: self.is_argument(index),
                group: groups[index],
            })
        };
        self.tokens.iter().enumerate().filter_map(place).collect()
    }

    /// The name of the first column that a value is written to, for a message.
    pub fn column_of(&self, value: usize) -> Option<String> {
        let mut places =
            (0..self.tokens.len()).filter(|&at| self.tokens[at].parameter() == Some(value));
        places.find_map(|at| self.column(at).filter(|_| self.fills_column(at, true)))
    }

    fn contexts(&self) -> &[Context] {
        &self.outline().contexts
    }

    fn is_argument(&self, index: usize) -> bool {
        let context = self.contexts()[index];
        let Some(name) = context.open.checked_sub(1).filter(|_| context.depth > 0) else {
            return false;
        };
        self.is_after(index, &["(", ","])
            && self.is(index + 1, &[",", ")"])
            && self.outline().calls.binary_search(&name).is_ok()
            && !self.is(name, PASS_TYPES_ON)
    }

    fn starts_item(&self, index: usize) -> bool {
        self.is_after(index, &["select", ","])
            || (self.is_after(index, &["all"]) && self.is_after(index - 1, &["select"]))
    }

    fn ends_item(&self, index: usize) -> bool {
        self.tokens.get(index + 1).is_none_or(|next| {
            let is_word = matches!(next.kind, Kind::Word | Kind::QuotedName);
            next.is_any(&[",", ")", ";"]) || (is_word && !next.is_any(OPERATOR_WORDS))
        })
    }

    /// The first and the last token of a parameter, with the parentheses that hold nothing else.
    fn extent(&self, index: usize) -> (usize, usize) {
        let (mut first, mut last) = (index, index);
        loop {
            let is_row =
                self.contexts()[last].clause == Clause::Values && self.contexts()[last].depth == 1;
            let is_wrapped = self.is_after(first, &["("])
                && self.is(last + 1, &[")"])
                && (self.is_after(first - 1, &["(", "="]) || self.starts_item(first - 1));
            if is_row || !is_wrapped {
                return (first, last);
            }
            (first, last) = (first - 1, last + 1);
        }
    }

    fn is_whole_in_parentheses(&self, (first, last): (usize, usize)) -> bool {
        self.contexts()[last].depth == 1
            && self.is_after(first, &["(", ","])
            && self.is(last + 1, &[",", ")"])
    }

    fn is_cell(&self, extent: (usize, usize)) -> bool {
        let context = self.contexts()[extent.1];
        context.clause == Clause::Values
            && self.is_whole_in_parentheses(extent)
            && self.is_after(context.open, &["values", ","])
    }

    fn is_null_test(&self, index: usize) -> bool {
        let null = index + if self.is(index + 2, &["not"]) { 3 } else { 2 };
        self.is_after(index, &["(", ",", "and", "or", "not", "on", "select", "when", "where"])
            && self.is(index + 1, &["is"])
            && self.is(null, &["null"])
    }

    /// The queries that stand before a `UNION` or its kin, in parentheses or not.
    fn combined_queries(&self) -> HashSet<usize> {
        let operators =
            (2..self.tokens.len()).filter(|&at| self.is(at, &["union", "intersect", "except"]));
        let is_in_parentheses =
            |at: usize| self.is(at - 1, &[")"]) && self.is(at + 1, &["(", "all", "select"]);
        let queries = |at: usize| [at, if is_in_parentheses(at) { at - 2 } else { at }];
        operators.flat_map(queries).map(|at| self.contexts()[at].query).collect()
    }

    /// Whether the parameter is a column's whole value. `combines` says that its query is in a
    /// `UNION` or the like, which types the columns before the `INSERT` does.
    fn fills_column(&self, index: usize, combines: bool) -> bool {
        let (first, last) = self.extent(index);
        let context = self.contexts()[last];
        let is_selected = context.clause == Clause::Select
            && context.depth == 0
            && self.starts_item(first)
            && self.ends_item(last);
        self.is_assigned((first, last))
            || (context.is_inserted && (self.is_cell((first, last)) || (is_selected && !combines)))
    }

    /// `SET a = $1`, `SET (a, b) = ($1, $2)`, or `SET a = coalesce($1, a)`.
    fn is_assigned(&self, (first, last): (usize, usize)) -> bool {
        let context = self.contexts()[last];
        let (Clause::Set, Some(equals)) = (context.clause, context.equals) else {
            return false;
        };
        if context.depth == 0 {
            return first == equals + 1 && self.ends_item(last);
        }
        let open = equals + if self.is(equals + 1, &["row", "coalesce"]) { 2 } else { 1 };
        if context.open != open || !self.is_whole_in_parentheses((first, last)) {
            return false;
        }
        let Some(close) = closing(&self.tokens, open).filter(|&close| self.ends_item(close)) else {
            return false;
        };
        let names_its_column = || {
            let others = self.tokens[open + 1..close].iter().filter(|it| it.parameter().is_none());
            let is_plain = |it: &Token<'_>| it.name().is_some() || it.is_any(&[",", "."]);
            let column = self.tokens[equals - 1].name();
            others.clone().all(is_plain) && others.clone().any(|it| it.name() == column)
        };
        !self.is(equals + 1, &["coalesce"]) || names_its_column()
    }

    /// The column that the parameter at this token is written to, where the words name it.
    fn column(&self, index: usize) -> Option<String> {
        let context = self.contexts()[index];
        if context.clause == Clause::Set {
            return self.tokens.get(context.equals?.checked_sub(1)?)?.name();
        }
        // The list of columns ends right before `VALUES`.
        let end = context.clause_start.checked_sub(1).filter(|_| self.is_cell((index, index)))?;
        let open = self.contexts().get(end.checked_sub(1)?)?.open;
        self.tokens[..end]
            .get(open + 1 + 2 * context.commas)
            .filter(|_| self.is(end, &[")"]))?
            .name()
    }

    /// A group for each token: its own index, or that of the same value above it in a `VALUES` list.
    fn groups_by_column(&self) -> Vec<usize> {
        let mut firsts = HashMap::new();
        let group = |index: usize| match self.tokens[index].parameter() {
            Some(value) if self.is_cell((index, index)) => {
                let context = self.contexts()[index];
                *firsts.entry((context.clause_start, context.commas, value)).or_insert(index)
            }
            _ => index,
        };
        (0..self.tokens.len()).map(group).collect()
    }

    /// Where a grouping or sorting expression is repeated, puts the parameters of the repeat in the
    /// same groups as the original's.
    fn join_keys(&self, groups: &mut [usize]) {
        let keys = self.keys();
        if keys.is_empty() {
            return;
        }
        let mut starts: HashMap<usize, Vec<usize>> = HashMap::new();
        for (index, context) in self.contexts().iter().enumerate() {
            if (is_output(context.clause) || is_keys(context.clause))
                && !self.is_after(index, &["."])
            {
                starts.entry(context.query).or_default().push(index);
            }
        }
        for key in keys {
            let query = self.contexts()[key.start].query;
            let words = &self.tokens[key.clone()];
            let is_call =
                closing(words, 1) == Some(words.len() - 1) && self.is(key.start + 1, &["("]);
            let may_repeat = |&start: &usize| {
                let context = self.contexts()[start];
                let is_item = (self.starts_item(start) || self.is_after(start, &["by"]))
                    && context.depth == 0;
                // In `a * b / $1`, the words `b / $1` are no expression of their own.
                let is_whole = self.is_after(start, BEFORE_EXPRESSION)
                    && (self.ends_item(start + words.len() - 1)
                        || self.is(start + words.len(), &["]"]));
                (is_call || is_whole) && (words.len() > 1 || is_item)
            };
            for start in starts.get(&query).into_iter().flatten().copied().filter(may_repeat) {
                let repeats = self
                    .tokens
                    .get(start..start + words.len())
                    .is_some_and(|there| there.iter().zip(words).all(|(a, b)| a.is(b.text)));
                if repeats {
                    groups.copy_within(key.clone(), start);
                }
            }
        }
    }

    /// The tokens of each key that has a parameter.
    fn keys(&self) -> Vec<Range<usize>> {
        const BETWEEN_KEYS: &[&str] = &[
            "by", ",", "(", ")", ";", "rollup", "cube", "grouping", "sets", "asc", "desc", "nulls",
            "group", "order",
        ];
        let mut keys = Vec::new();
        let mut index = 0;
        while index < self.tokens.len() {
            let start = index;
            while self.contexts().get(index).is_some_and(|it| is_keys(it.clause)) {
                if self.is(index, &["(", "["]) && index > start {
                    let depth = self.contexts()[index - 1].depth;
                    let query = self.contexts()[index - 1].query;
                    let inside = |it: &&Context| it.query != query || it.depth > depth;
                    index += self.contexts()[index..].iter().take_while(inside).count();
                } else if self.is(index, BETWEEN_KEYS) {
                    break;
                }
                index = (index + 1).min(self.tokens.len());
            }
            if self.tokens[start..index].iter().any(|token| token.parameter().is_some()) {
                keys.push(start..index);
            }
            index = index.max(start + 1);
        }
        keys
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn places(sql: &str) -> Vec<Place> {
        Statement::whole(sql).places()
    }

    #[test]
    fn an_argument_is_all_that_a_function_gets_in_its_position() {
        let sql = "INSERT INTO t VALUES ($1, to_jsonb($2), f($1 + 1, coalesce($1), $2), a IN ($1))";
        for place in places(sql) {
            assert_eq!(place.is_argument, place.value == 1, "{}", &sql[..place.range.end]);
        }
    }

    #[test]
    fn a_column_is_filled_only_by_a_whole_item() {
        // `$1` fills a column, and `$2` does not.
        for sql in [
            "INSERT INTO t AS a (b, c) VALUES ($1, f($2)), ($2 + 1, $1) RETURNING $2",
            "INSERT INTO t VALUES ($1, ARRAY[$2, $2], (SELECT $2)) ON CONFLICT (a, b) DO UPDATE SET a = $1",
            "INSERT INTO t SELECT $1, $1 AS a, $2::int FROM (VALUES ($2)) v WHERE a IN ($2, $2)",
            "INSERT INTO t WITH a AS (SELECT $2) SELECT $1 FROM a",
            "INSERT INTO t SELECT ALL $1, a = ALL ($2), $1",
            "INSERT INTO t SELECT ALL ($1)",
            "INSERT INTO t SELECT update, insert + 1, $1 FROM u",
            "EXPLAIN ANALYZE UPDATE t SET a = $1 WHERE a = $2",
            "INSERT INTO t SELECT DISTINCT a, $2",
            "INSERT INTO t SELECT $2 UNION SELECT $2",
            "UPDATE t SET a = $1, b = a = $2, c = $2 IS NULL, d[$2] = $1 WHERE a = $2",
            "UPDATE t SET a = b IS DISTINCT FROM $2, (b, c) = ($1, $1), d = ($2) + 1, e = $1",
            "WITH a AS (UPDATE t SET (a) = ROW($1) FROM u JOIN v ON a = $2) SELECT a = $2, $2",
            "MERGE INTO t USING u ON a = $2 WHEN MATCHED THEN UPDATE SET a = $1 \
             WHEN MATCHED AND a = $2 THEN UPDATE SET a = $1 WHEN NOT MATCHED THEN INSERT VALUES ($1)",
            "VALUES ($2)",
            "INSERT INTO t SELECT $1 FROM (SELECT $2 UNION SELECT 1) s LIMIT $2",
            "INSERT INTO t (SELECT $2) UNION (SELECT $2)",
            "UPDATE t SET conflict = $1, a = $1",
            "INSERT INTO t (a, b) (SELECT $1 a, ($1), $2 IS NULL) RETURNING (SELECT $2)",
            "INSERT INTO t (VALUES (($1), f($2), ($2) + 1), ($1))",
            "UPDATE t SET (a, b) = (($1), (($1))), c = coalesce($1, t.c), d = coalesce($2, 0)",
        ] {
            for place in places(sql) {
                assert_eq!(place.fills_column, place.value == 0, "{}", &sql[..place.range.end]);
            }
        }
    }

    #[test]
    fn places_are_grouped_only_where_they_must_agree() {
        for (sql, expected) in [
            ("SELECT f($1), $1 FROM t WHERE f($1) GROUP BY f($1) ORDER BY f($1) DESC", "abcaa"),
            ("SELECT DISTINCT ON (a + $1) a + $1, b.a + $1 FROM t ORDER BY a + $1, b", "aaba"),
            ("SELECT (SELECT a + $1), a + $1 GROUP BY ROLLUP (a, a + $1) HAVING f(a + $1)", "abbb"),
            ("SELECT f($1, g($1)) GROUP BY f($1, g($1)) LIMIT $1", "ababc"),
            ("SELECT a * b / $1, b / $1 * 2, b / $1 c, 1 + f($1) GROUP BY b / $1, f($1)", "abcdcd"),
            ("VALUES ($1, $1), ($1, $1), ($2, $1 + 1)", "ababcd"),
        ] {
            let mut seen = Vec::new();
            let mut letter = |place: Place| {
                if !seen.contains(&place.group) {
                    seen.push(place.group);
                }
                seen.iter().zip('a'..).find(|(group, _)| **group == place.group).unwrap().1
            };
            assert_eq!(
                places(sql).into_iter().map(&mut letter).collect::<String>(),
                expected,
                "{sql}"
            );
        }
    }
}
