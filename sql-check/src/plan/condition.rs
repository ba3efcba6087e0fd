//! Reads a condition of a plan. The server puts each operation in parentheses, and each column
//! behind the alias of its table.

use sqltag_syntax::{Kind, Lexer, Token};

pub struct Condition<'a>(Vec<Token<'a>>);

impl<'a> Condition<'a> {
    pub fn parse(text: &'a str) -> Self {
        Self(Lexer::new(text).map_while(Result::ok).filter(|it| !it.is_trivia()).collect())
    }

    /// The columns of this alias that it uses.
    pub fn columns_of(&self, alias: &str) -> Vec<String> {
        columns(&self.0).filter(|(own, _)| own == alias).map(|(_, column)| column).collect()
    }

    /// Whether it uses the result of a subquery.
    pub fn has_subquery(&self) -> bool {
        has_subquery(&self.0)
    }

    /// Whether it holds only where `key`, a column or an expression of `alias`, is one of a few
    /// values. Those may come from any other alias for which `is_few` holds. A subquery has the empty one.
    pub fn pins(&self, alias: &str, key: &str, is_few: &dyn Fn(&str) -> bool) -> bool {
        let key = Condition::parse(key);
        pins(&self.0, alias, &spelling(&key.0, ""), is_few)
    }
}

fn pins(tokens: &[Token<'_>], alias: &str, key: &[&str], is_few: &dyn Fn(&str) -> bool) -> bool {
    let tokens = unwrapped(tokens);
    let part_pins = |part: &&[Token<'_>]| pins(part, alias, key, is_few);
    let (either, both) = (split(tokens, "OR"), split(tokens, "AND"));
    if either.len() > 1 {
        return either.iter().all(part_pins);
    }
    if both.len() > 1 {
        return both.iter().any(part_pins);
    }
    // The rest of an operator such as `>=` stays with its side, which is then no key.
    let [left, right] = split(tokens, "=")[..] else { return false };
    let is_other_operator = |it: Option<&Token<'_>>| {
        it.is_some_and(|it| it.kind == Kind::Symbol && !["(", ")", "]"].contains(&it.text))
    };
    if is_other_operator(left.last()) || is_other_operator(right.first()) {
        return false;
    }
    [(left, right), (right, left)].into_iter().any(|(own, value)| {
        spelling(own, alias) == key
            && (!has_subquery(value) || is_few(""))
            && columns(own).all(|(its, _)| its == alias)
            && columns(value).all(|(other, _)| other != alias && is_few(&other))
    })
}

/// Its result is `$1`, or from PostgreSQL 17 on, `(InitPlan 1).col1`.
fn has_subquery(tokens: &[Token<'_>]) -> bool {
    tokens.iter().any(|it| it.kind == Kind::Parameter || ["InitPlan", "SubPlan"].contains(&it.text))
}

/// Each alias with its column.
fn columns(tokens: &[Token<'_>]) -> impl Iterator<Item = (String, String)> {
    let dotted = tokens.windows(3).filter(|three| three[1].text == ".");
    dotted.filter_map(|three| three[0].name().zip(three[2].name()))
}

/// The words of an expression, without parentheses, this alias, and the cast of a `varchar`.
fn spelling<'a>(tokens: &[Token<'a>], alias: &str) -> Vec<&'a str> {
    let (mut words, mut rest) = (Vec::new(), tokens);
    loop {
        rest = match rest {
            [] => return words,
            [name, dot, rest @ ..] if dot.text == "." && name.name().as_deref() == Some(alias) => {
                rest
            }
            [a, b, ty, rest @ ..] if [a.text, b.text, ty.text] == [":", ":", "text"] => rest,
            [first, rest @ ..] => {
                words.extend(Some(first.text).filter(|it| !["(", ")"].contains(it)));
                rest
            }
        };
    }
}

fn depth_change(token: &Token<'_>) -> i32 {
    match token.text {
        "(" | "[" | "CASE" => 1,
        ")" | "]" | "END" => -1,
        _ => 0,
    }
}

/// At each such word outside of all brackets.
fn split<'t, 'a>(tokens: &'t [Token<'a>], word: &str) -> Vec<&'t [Token<'a>]> {
    let mut depth = 0;
    let is_cut = |token: &Token<'_>| {
        depth += depth_change(token);
        depth == 0 && token.text == word
    };
    tokens.split(is_cut).collect()
}

/// Without the parentheses around all of it.
fn unwrapped<'t, 'a>(tokens: &'t [Token<'a>]) -> &'t [Token<'a>] {
    match split(tokens, ")")[..] {
        [[open, inside @ ..], []] if open.text == "(" => unwrapped(inside),
        _ => tokens,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_equality_with_few_values_pins_a_key() {
        for (text, key, expected) in [
            ("(t.id = 7)", "id", true),
            ("(7 = t.id)", "id", true),
            ("(t.id = ANY ('{1,2}'::bigint[]))", "id", true),
            ("((t.id = 1) OR ((t.a > 0) AND (t.id = 2)))", "id", true),
            ("((t.\"Code\")::text = 'a = b'::text)", "\"Code\"", true),
            ("(lower((t.email)::text) = 'a'::text)", "lower(email::text)", true),
            ("(t.id = few.id)", "id", true),
            ("(t.id = many.id)", "id", false),
            ("(few.id = 7)", "id", false),
            ("(t.id = t.a)", "id", false),
            ("(t.id >= 7)", "id", false),
            ("(7 <= t.id)", "id", false),
            ("((t.id % 2) = 0)", "id", false),
            ("((t.id = 1) OR (t.a = 2))", "id", false),
            ("(NOT (t.id = 1))", "id", false),
            ("((t.id = 1) IS NOT TRUE)", "id", false),
        ] {
            let pins = Condition::parse(text).pins("t", key, &|alias| alias == "few");
            assert_eq!(pins, expected, "{text}");
        }
    }
}
