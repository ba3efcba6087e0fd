//! Parameters that stand where they cannot mean what their author wants.

use super::outline::Clause;
use super::statement::Statement;
use super::verb::Verb;
use crate::lexer::Kind;

/// A parameter in a place where it cannot mean what its author wants.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Misuse {
    /// The parameter's first byte.
    pub offset: usize,
    /// The cause and its fix.
    pub message: &'static str,
}

const IN_LIST: &str = "`IN ({ids})` compares with the whole list as one value: \
    write `= ANY({ids})`, or `<> ALL({ids})` for NOT IN";
const INTERVAL: &str = "`INTERVAL {x}` takes only a constant: write `{x}::interval`, \
    or `{n} * INTERVAL '1 day'`";
const ORDER_BY: &str = "`ORDER BY {column}` sorts by a constant, which sorts nothing: \
    splice the name, as in `ORDER BY {..fragment::ident(column)}`";

const SET: &str = "`SET` takes only a constant: write `SELECT set_config('name', {value}::text, true)`, \
    where `true` means `SET LOCAL`, and `false` means `SET`";

#[rustfmt::skip]
const AFTER_SORT_KEY: &[&str] = &[
    ",", ")", ";", "asc", "desc", "nulls", "using", "collate",
    "limit", "offset", "fetch", "for", "returning", "on", "rows", "range", "groups",
];

impl Statement<'_> {
    /// The first misplaced parameter. `is_list` tells whether one, by its index, holds a list.
    pub fn misuse(&self, is_list: impl Fn(usize) -> bool) -> Option<Misuse> {
        let is_set = self.verb() == Verb::Set;
        self.tokens.iter().enumerate().find_map(|(index, token)| {
            let parameter = token.parameter()?;
            let starts_list = self.is_after(index, &["("]) && self.is_after(index - 1, &["in"]);
            let message = if is_set {
                SET
            } else if self.is_after(index, &["interval"]) {
                INTERVAL
            } else if starts_list && is_list(parameter) {
                IN_LIST
            } else if self.is_sort_key(index) {
                ORDER_BY
            } else {
                return None;
            };
            Some(Misuse { offset: token.start, message })
        })
    }

    fn is_sort_key(&self, index: usize) -> bool {
        let is_cast = self.is(index + 1, &[":"]) && self.is(index + 2, &[":"]);
        let next = self.tokens.get(index + if is_cast { 4 } else { 1 });
        self.outline().contexts[index].innermost() == (Clause::OrderBy, 0)
            && self.is_after(index, &["by", ","])
            // In `ORDER BY $1 $2`, the second parameter is meant as the direction, which is the
            // same mistake.
            && next.is_none_or(|next| next.is_any(AFTER_SORT_KEY) || next.kind == Kind::Parameter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(sql: &str) -> Option<&'static str> {
        Statement::whole(sql).misuse(|n| n == 1).map(|misuse| misuse.message)
    }

    #[test]
    fn a_constant_sort_key_is_found_wherever_it_stands() {
        for tail in ["$1", "$1 DESC", "a, $1 LIMIT 1", "f(a), $1::text, b", "$1 $2"] {
            assert_eq!(found(&format!("SELECT 1 ORDER BY {tail}")), Some(ORDER_BY), "{tail}");
        }
        for tail in ["a <-> $1", "$1 <-> a", "f(a, $1)", "a LIMIT $1", "ARRAY[a, $1, b]"] {
            assert_eq!(found(&format!("SELECT 1 ORDER BY {tail}")), None, "{tail}");
        }
        assert_eq!(found("SELECT array_agg(a ORDER BY b), $1 FROM t"), None);
    }

    #[test]
    fn in_is_a_mistake_only_with_a_list() {
        assert_eq!(found("SELECT a IN ($1)"), None);
        assert_eq!(found("SELECT a IN ($2)"), Some(IN_LIST));
    }
}
