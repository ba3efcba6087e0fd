//! What stands at the byte that an error of the server points at.

use std::ops::Range;

use super::outline::{Clause, closing};
use super::statement::Statement;
use crate::lexer::{Kind, Token};

impl<'a> Statement<'a> {
    /// The bytes of the token at this byte, or of the last token if there is none.
    pub fn token_at(&self, offset: usize) -> Option<Range<usize>> {
        let token = self.tokens.get(self.index_at(offset)).or(self.tokens.last())?;
        Some(token.start..token.end())
    }

    /// The parts of the dotted name that starts at this byte.
    pub fn name_at(&self, offset: usize) -> Vec<String> {
        self.path(self.index_at(offset))
    }

    /// The bytes of each of those parts.
    pub fn name_parts_at(&self, offset: usize) -> Vec<Range<usize>> {
        let parts = self.tokens.iter().skip(self.index_at(offset)).step_by(2);
        parts.take(self.name_at(offset).len()).map(|token| token.start..token.end()).collect()
    }

    /// The parts of each other dotted name in the condition or the list at this byte.
    pub fn names_beside(&self, offset: usize) -> Vec<Vec<String>> {
        #[rustfmt::skip]
        const ENDS: &[&str] = &[
            "and", "by", "else", "from", "having", "join", "on", "or", "returning", "select", "set",
            "then", "when", "where",
        ];
        let is_end =
            |at: &usize| self.is(*at, ENDS) && (*at == 0 || !self.is(at - 1, &["distinct"]));
        let (own, count) = (self.index_at(offset), self.tokens.len());
        let first = (0..own).rfind(is_end).map_or(0, |at| at + 1);
        let others = (first..(own..count).find(is_end).unwrap_or(count)).filter(|&at| at != own);
        let starts = others.filter(|&at| at == 0 || !self.is(at - 1, &["."]));
        starts.map(|at| self.path(at)).filter(|parts| !parts.is_empty()).collect()
    }

    /// The tokens of the outermost `RETURNING`, or else of the first outermost select list, without
    /// what is inside of brackets.
    pub fn result_list(&self) -> Vec<Token<'a>> {
        let mut depth = 0;
        let mut outermost = Vec::new();
        for token in self.tokens.iter().filter(|token| !token.is(";")) {
            depth += i32::from(token.is_any(&["(", "["])) - i32::from(token.is_any(&[")", "]"]));
            if depth == 0 {
                outermost.push(*token);
            }
        }
        let after = |word| Some(&outermost[outermost.iter().position(|it| it.is(word))? + 1..]);
        if let Some(list) = after("returning") {
            return list.to_vec();
        }
        let list = after("select").unwrap_or_default();
        let is_end =
            |at: &usize| list[*at].is("from") && (*at == 0 || !list[at - 1].is("distinct"));
        list[..(0..list.len()).find(is_end).unwrap_or(list.len())].to_vec()
    }

    /// Whether one more column in its result may give it more rows.
    pub fn has_distinct_result(&self) -> bool {
        matches!(&self.result_list()[..], [first, second, ..] if first.is("distinct") && !second.is("on"))
    }

    /// Whether a name starts at this byte, and a parenthesis follows it.
    pub fn is_call_at(&self, offset: usize) -> bool {
        let parts = self.name_at(offset).len();
        parts > 0 && self.is(self.index_at(offset) + 2 * parts - 1, &["("])
    }

    /// Whether the expression that starts at this byte starts with a column.
    pub fn is_column_at(&self, offset: usize) -> bool {
        !self.name_at(offset).is_empty()
            && !self.is_call_at(offset)
            && !self.is(self.index_at(offset), &["case"])
    }

    /// The first byte of the first such clause.
    pub fn start_of(&self, clause: Clause) -> Option<usize> {
        let index = self.outline().contexts.iter().position(|context| context.clause == clause)?;
        Some(self.tokens.get(index)?.start)
    }

    /// Whether a cast follows the token that ends at this byte.
    pub fn is_cast_at(&self, end: usize) -> bool {
        self.is(self.index_at(end), &[":", "as"])
    }

    /// The parameters that the function call or the operator at this byte works on.
    pub fn parameters_near(&self, offset: usize) -> Vec<usize> {
        self.operation(offset).iter().filter_map(Token::parameter).collect()
    }

    /// The same, without those that stand in a call or a subquery further inside.
    pub fn operands(&self, offset: usize) -> Vec<usize> {
        let mut depth = 0;
        let is_outermost = |token: &&Token<'_>| {
            depth += i32::from(token.is("(")) - i32::from(token.is(")"));
            depth <= 1
        };
        self.operation(offset).iter().filter(is_outermost).filter_map(Token::parameter).collect()
    }

    /// Whether the comparison at this byte has nothing but a column on one side.
    pub fn compares_column(&self, offset: usize) -> bool {
        let (before, after) = self.tokens.split_at(self.index_at(offset));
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

    /// The dotted name that the parameter at this byte is compared with, as it is written. The
    /// parameter may stand in `ANY(…)`, or in the list of an `IN`.
    pub fn name_compared_with(&self, offset: usize) -> Option<&'a str> {
        const BETWEEN: &[&str] =
            &["=", "<", ">", "!", "(", ",", "any", "all", "in", "not", "is", "distinct", "from"];
        let (before, after) = self.tokens.split_at(self.index_at(offset));
        let is_between =
            |token: &&Token<'_>| token.is_any(BETWEEN) || token.kind == Kind::Parameter;
        let name = |side: Vec<&Token<'_>>| {
            let gap = side.iter().take_while(|it| is_between(it)).count();
            let compares =
                side[..gap].iter().any(|it| it.is_any(&["=", "<", ">", "in", "distinct"]));
            let rest = side
                .get(gap..)
                .filter(|rest| compares && rest.first().is_some_and(|it| it.name().is_some()))?;
            let dots = rest[1..].as_chunks().0.iter().take_while(|[dot, _]| dot.is(".")).count();
            let (near, far) = (rest[0], rest[2 * dots]);
            self.text
                .get(near.start.min(far.start) - self.start..near.end().max(far.end()) - self.start)
        };
        name(before.iter().rev().collect()).or_else(|| name(after.iter().collect()))
    }

    /// The first name that is in quotes, with its dotted parts, as it is written. In a helper's
    /// statement that is its table.
    pub fn first_quoted_name(&self) -> &'a str {
        let rest = self.tokens.iter().skip_while(|token| token.kind != Kind::QuotedName);
        let mut parts = rest.take_while(|token| token.kind == Kind::QuotedName || token.is("."));
        let Some(first) = parts.next() else { return "" };
        &self.text[first.start - self.start..parts.last().unwrap_or(first).end() - self.start]
    }

    /// The tokens of the function call or the operator at this byte.
    fn operation(&self, offset: usize) -> &[Token<'_>] {
        let (tokens, at) = (&self.tokens, self.index_at(offset));
        let Some(first) = tokens.get(at) else { return &[] };
        let is_operator = |t: &Token<'_>| t.kind == Kind::Symbol && !t.is_any(&["(", ")", ","]);
        let is_name = |t: &Token<'_>| matches!(t.kind, Kind::Word | Kind::QuotedName) || t.is(".");
        let operator = is_operator(first);
        let length =
            tokens[at..].iter().take_while(|t| if operator { is_operator(t) } else { is_name(t) });
        let mut next = at + length.count();
        next += usize::from(operator && self.is(next, &["any", "all"]));
        let end = if self.is(next, &["("]) { closing(tokens, next).unwrap_or(next) } else { next };
        let start = if operator { at.saturating_sub(1) } else { at };
        &tokens[start..tokens.len().min(end + 1)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_result_list_is_that_of_the_outermost_statement() {
        for (sql, expected) in [
            ("WITH w AS (SELECT a FROM t) SELECT b, f(c FROM d) FROM w", "b , f )"),
            ("SELECT a IS DISTINCT FROM b AS c FROM t", "a IS DISTINCT FROM b AS c"),
            ("INSERT INTO t SELECT a FROM u RETURNING b;", "b"),
            ("SELECT FROM t", ""),
            ("TABLE t", ""),
        ] {
            let list = Statement::whole(sql).result_list();
            assert_eq!(Vec::from_iter(list.iter().map(|it| it.text)).join(" "), expected);
        }
        assert!(Statement::whole("SELECT DISTINCT a FROM t").has_distinct_result());
        assert!(!Statement::whole("SELECT DISTINCT ON (a) a FROM t").has_distinct_result());
    }

    #[test]
    fn neighbours_are_those_of_the_call_or_operator() {
        let sql = "SELECT $1, s.f($2, g($3)), $4 && $5, $6";
        let statement = Statement::whole(sql);
        assert_eq!(statement.parameters_near(sql.find("s.f").unwrap()), [1, 2]);
        assert_eq!(statement.parameters_near(sql.find("&&").unwrap()), [3, 4]);
    }
}
