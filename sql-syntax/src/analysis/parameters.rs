//! Where a statement's `$n` parameters stand.

use crate::{Kind, Token, significant};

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

const AFTER_ORDER_BY: &[&str] =
    &["limit", "offset", "fetch", "for", "returning", "on", "rows", "range", "groups", ";"];
const AFTER_SORT_KEY: &[&str] = &[",", ")", "asc", "desc", "nulls", "using", "collate"];

/// The first misplaced parameter. `is_list` tells whether one, by its index, holds a list.
pub fn misuse(tokens: &[Token<'_>], is_list: impl Fn(usize) -> bool) -> Option<Misuse> {
    // For each open parenthesis, whether an ORDER BY list is being read there.
    let mut sorting = vec![false];
    for (index, token) in tokens.iter().enumerate() {
        let before = |back: usize, words: &[&str]| {
            index.checked_sub(back).is_some_and(|at| tokens[at].is_any(words))
        };
        if token.is_any(&["(", "["]) {
            sorting.push(false);
        } else if token.is_any(&[")", "]"]) && sorting.len() > 1 {
            sorting.pop();
        }
        let sorting = sorting.last_mut()?;
        if token.is("by") && before(1, &["order"]) {
            *sorting = true;
        } else if token.is_any(AFTER_ORDER_BY) {
            *sorting = false;
        }
        let Some(parameter) = token.parameter() else { continue };
        let message = if tokens[0].is("set") {
            SET
        } else if before(1, &["interval"]) {
            INTERVAL
        } else if before(1, &["("]) && before(2, &["in"]) && is_list(parameter) {
            IN_LIST
        } else if *sorting && before(1, &["by", ","]) && ends_sort_key(&tokens[index + 1..]) {
            ORDER_BY
        } else {
            continue;
        };
        return Some(Misuse { offset: token.start, message });
    }
    None
}

fn ends_sort_key(rest: &[Token<'_>]) -> bool {
    match rest {
        [] => true,
        [a, b, _, after_cast @ ..] if a.is(":") && b.is(":") => {
            after_cast.first().is_none_or(|t| t.is_any(AFTER_SORT_KEY) || t.is_any(AFTER_ORDER_BY))
        }
        // A direction in a second hole is the same mistake twice.
        [next, ..] => {
            next.is_any(AFTER_SORT_KEY)
                || next.is_any(AFTER_ORDER_BY)
                || next.kind == Kind::Parameter
        }
    }
}

/// The index of the parenthesis that closes the one at `open`.
pub(crate) fn closing(tokens: &[Token<'_>], open: usize) -> Option<usize> {
    let mut depth = 0_usize;
    for (index, token) in tokens.iter().enumerate().skip(open) {
        if token.is("(") {
            depth += 1;
        } else if token.is(")") {
            depth = depth.checked_sub(1)?;
            if depth == 0 {
                return Some(index);
            }
        }
    }
    None
}

/// The parameters that the function call or the operator at byte `offset` works on.
pub fn parameters_near(text: &str, offset: usize) -> Vec<usize> {
    operation(text, offset).iter().filter_map(Token::parameter).collect()
}

/// The same, without those that stand in a call or a subquery further inside.
pub fn operands(text: &str, offset: usize) -> Vec<usize> {
    let mut depth = 0;
    let is_outermost = |token: &Token<'_>| {
        depth += i32::from(token.is("(")) - i32::from(token.is(")"));
        depth <= 1
    };
    operation(text, offset)
        .into_iter()
        .filter(is_outermost)
        .filter_map(|it| it.parameter())
        .collect()
}

/// Whether the comparison at byte `offset` has nothing but a column on one side.
pub fn compares_column(text: &str, offset: usize) -> bool {
    let (before, after): (Vec<_>, Vec<_>) = significant(text).partition(|it| it.end() <= offset);
    let is_comparison = |token: &Token<'_>| token.is_any(&["<", ">", "=", "!", "between"]);
    let is_clock = |token: &Token<'_>| token.is_any(&["localtimestamp", "current_date"]);
    let is_column = |side: &[&Token<'_>]| {
        let mut rest = side.iter().skip(1).step_by(2).skip_while(|token| token.is("."));
        side.first().is_some_and(|name| name.name().is_some() && !name.is("interval"))
            && rest
                .next()
                .is_none_or(|it| it.kind != Kind::Symbol || it.is_any(&["(", ")", ",", ";"]))
    };
    let left: Vec<_> = before.iter().rev().take(7).collect();
    let right: Vec<_> = after.iter().skip_while(|token| is_comparison(token)).take(7).collect();
    let calls = right.get(1).is_some_and(|it| it.is("("));
    after.first().is_some_and(is_comparison)
        && !left.first().into_iter().chain(right.first()).any(|token| is_clock(token))
        && (is_column(&left) || (is_column(&right) && !calls))
}

/// The tokens of the function call or the operator at byte `offset`.
fn operation(text: &str, offset: usize) -> Vec<Token<'_>> {
    let tokens: Vec<_> = significant(text).collect();
    let Some(at) = tokens.iter().position(|token| token.end() > offset) else {
        return Vec::new();
    };
    let is_operator = |t: &Token<'_>| t.kind == Kind::Symbol && !t.is_any(&["(", ")", ","]);
    let is_name = |t: &Token<'_>| matches!(t.kind, Kind::Word | Kind::QuotedName) || t.is(".");
    let operator = is_operator(&tokens[at]);
    let length =
        tokens[at..].iter().take_while(|t| if operator { is_operator(t) } else { is_name(t) });
    let mut next = at + length.count();
    next += usize::from(operator && tokens.get(next).is_some_and(|it| it.is_any(&["any", "all"])));
    let opens = tokens.get(next).is_some_and(|token| token.is("("));
    let end = if opens { closing(&tokens, next).unwrap_or(next) } else { next };
    let start = if operator { at.saturating_sub(1) } else { at };
    tokens.into_iter().take(end + 1).skip(start).collect()
}

/// The parameters that are a whole argument of a function call.
pub fn function_arguments(text: &str) -> Vec<usize> {
    const NOT_FUNCTIONS: &[&str] =
        &["values", "in", "any", "all", "coalesce", "nullif", "greatest", "least", "row"];
    let tokens: Vec<_> = significant(text).collect();
    let mut in_call = Vec::new();
    let mut found = Vec::new();
    for window in tokens.windows(3) {
        let [before, token, after] = window else { continue };
        if token.is("(") {
            in_call.push(before.name().is_some() && !before.is_any(NOT_FUNCTIONS));
        } else if token.is(")") {
            in_call.pop();
        } else if in_call.last() == Some(&true)
            && before.is_any(&["(", ","])
            && after.is_any(&[",", ")"])
        {
            found.extend(token.parameter());
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(sql: &str) -> Option<&'static str> {
        misuse(&significant(sql).collect::<Vec<_>>(), |n| n == 1).map(|misuse| misuse.message)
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

    #[test]
    fn neighbours_are_those_of_the_call_or_operator() {
        let sql = "SELECT $1, s.f($2, g($3)), $4 && $5, $6";
        assert_eq!(parameters_near(sql, sql.find("s.f").unwrap()), [1, 2]);
        assert_eq!(parameters_near(sql, sql.find("&&").unwrap()), [3, 4]);
        assert_eq!(function_arguments("INSERT INTO t VALUES ($1, to_jsonb($2))"), [1]);
    }
}
