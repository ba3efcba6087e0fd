//! Questions about a part of a statement, or about one that is not yet whole.

use super::outline::Clause;
use super::statement::Statement;
use super::verb::Verb;
use crate::lexer::{Kind, Token};

/// What has to come next in a statement that breaks off.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Expected {
    /// A query, in the parenthesis that has just been opened.
    Query,
    /// A table, behind `FROM` or `JOIN`.
    Table,
    /// A key to group or sort by.
    Key,
    /// Any expression.
    Operand,
    /// Nothing that the words show.
    Nothing,
}

#[rustfmt::skip]
const BEFORE_OPERAND: &[&str] = &[
    "where", "having", "on", "and", "or", "not", "when", "then", "else", "select",
    "returning", "limit", "offset",
];

/// Commands that have no verb of their own, and are no likely start of a fragment.
const OTHER_COMMANDS: &[&str] = &["analyze", "comment", "lock", "notify", "refresh", "show"];

impl<'a> Statement<'a> {
    /// Whether its first word is likelier to start a statement than a fragment.
    /// `SET a = 1` and `VALUES (1)` are more often the middle of one.
    pub fn starts_as_statement(&self) -> bool {
        use Verb::{
            Alter, Call, Create, Do, Drop, Explain, Grant, Reindex, Revoke, Truncate, Vacuum,
        };
        match self.verb() {
            Verb::Values => false,
            Alter | Call | Create | Do | Drop | Explain | Grant | Reindex | Revoke | Truncate
            | Vacuum => true,
            verb if verb.is_query() || verb.writes_rows() => true,
            _ => self.is(self.skip(0, &["("]), OTHER_COMMANDS),
        }
    }

    /// The clause that it breaks off in.
    pub fn last_clause(&self) -> Clause {
        // The outline knows this keyword from a name only by the rows behind it.
        if self.is_after(self.tokens.len(), &["values"]) {
            return Clause::Values;
        }
        self.outline().last_clause
    }

    /// What has to follow its last token.
    pub fn expected_next(&self) -> Expected {
        let (end, clause) = (self.tokens.len(), self.last_clause());
        let Some(last) = self.tokens.last().filter(|_| clause != Clause::None) else {
            return Expected::Nothing;
        };
        let is_operator = last.kind == Kind::Symbol && !last.is_any(&[")", "]", "*"]);
        let is_in_keys = matches!(clause, Clause::GroupBy | Clause::OrderBy);
        let is_before_table = match clause {
            Clause::From => last.is_any(&["from", "join", "only", "using"]),
            Clause::Target => last.is_any(&["update", "into", "only"]),
            _ => false,
        };
        if last.is("(") && self.is_after(end - 1, &["exists", "as", "from", "join", "lateral"]) {
            Expected::Query
        } else if is_before_table {
            Expected::Table
        } else if last.is("by") || (is_in_keys && last.is(",")) {
            Expected::Key
        } else if last.is_any(BEFORE_OPERAND) || last.is("from") || is_operator {
            Expected::Operand
        } else {
            Expected::Nothing
        }
    }

    /// Whether parentheses around it would keep it apart from the SQL on both sides.
    pub fn is_self_contained(&self) -> bool {
        let mut depth = 0_usize;
        for token in &self.tokens {
            if token.is(";") || (token.is(")") && depth == 0) {
                return false;
            }
            depth = depth + usize::from(token.is("(")) - usize::from(token.is(")"));
        }
        depth == 0
    }

    /// Whether it has nothing but parentheses.
    pub fn is_blank(&self) -> bool {
        self.skip(0, &["(", ")"]) == self.tokens.len()
    }

    /// Its tokens, without what only sets a helper's statement apart from the same one by hand:
    /// a last semicolon, `RETURNING *`, and parentheses around conditions that need none.
    pub fn into_essential_tokens(self) -> Vec<Token<'a>> {
        let mut tokens = self.tokens;
        while tokens.pop_if(|token| token.is(";")).is_some() {}
        if matches!(tokens[..], [.., returning, all] if returning.is("returning") && all.is("*")) {
            tokens.truncate(tokens.len() - 2);
        }
        while let Some((start, end)) =
            (1..tokens.len()).find_map(|start| Some((start, needless_group(&tokens, start)?)))
        {
            tokens.remove(end);
            tokens.remove(start);
        }
        tokens
    }
}

/// The end of the parentheses that open at `start`, if they hold a whole `WHERE`, or a part between
/// `AND`s that has no `OR`.
fn needless_group(tokens: &[Token<'_>], start: usize) -> Option<usize> {
    let before = tokens[start - 1];
    if !tokens[start].is("(") || !before.is_any(&["where", "and"]) {
        return None;
    }
    let (mut depth, mut has_or) = (0_isize, false);
    let length = tokens[start..].iter().position(|token| {
        depth += isize::from(token.is("(")) - isize::from(token.is(")"));
        has_or |= depth == 1 && token.is("or");
        depth == 0
    })?;
    let after = tokens.get(start + length + 1);
    let is_last =
        after.is_none_or(|it| it.is_any(&[")", "returning", "for", "limit", "order", "group"]));
    let is_part = is_last || after.is_some_and(|it| it.is("and"));
    ((is_last && before.is("where")) || (is_part && !has_or)).then_some(start + length)
}
