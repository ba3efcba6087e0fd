//! A statement, which is read once and then asked.

use std::sync::OnceLock;

use super::outline::{Clause, Outline};
use super::verb::Verb;
use crate::lexer::{Token, significant};

/// One statement of a text, without its semicolon and the comments around it.
///
/// Offsets, in arguments and results, are bytes of the whole text.
#[derive(Debug, Clone)]
pub struct Statement<'a> {
    /// Its text.
    pub text: &'a str,
    /// Its first byte in the whole text.
    pub start: usize,
    /// Without space and comments.
    pub(super) tokens: Vec<Token<'a>>,
    /// Computed on first use. Most statements of a migration never need it.
    outline: OnceLock<Outline>,
}

impl<'a> Statement<'a> {
    pub(super) fn new(text: &'a str, start: usize, tokens: Vec<Token<'a>>) -> Self {
        Self { text, start, tokens, outline: OnceLock::new() }
    }

    /// Reads any text as if it were one statement, up to a quote that is left open.
    /// That suits a fragment, and a text that the server has refused.
    pub fn whole(text: &'a str) -> Self {
        Self::new(text, 0, significant(text).collect())
    }

    /// The command that it starts with, inside any parentheses.
    pub fn verb(&self) -> Verb {
        self.verb_at(0)
    }

    /// Whether it, or a statement nested in it, has this clause.
    pub fn has_clause(&self, clause: Clause) -> bool {
        self.outline().clauses.contains(&clause)
    }

    /// The names that may be those of functions that it calls, except in `pg_catalog`.
    pub fn called_names(&self) -> Vec<String> {
        let is_built_in = |at: usize| {
            at > 1 && self.is(at - 1, &["."]) && self.tokens[at - 2].names("pg_catalog")
        };
        let calls = self.outline().calls.iter().filter(|&&at| !is_built_in(at));
        let mut names: Vec<_> = calls.filter_map(|&at| self.tokens[at].name()).collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    pub(super) fn outline(&self) -> &Outline {
        self.outline.get_or_init(|| Outline::of(&self.tokens))
    }

    pub(super) fn verb_at(&self, index: usize) -> Verb {
        let first = self.tokens.iter().skip(index).find(|token| !token.is("("));
        first.map_or(Verb::Other, Verb::of_word)
    }

    /// Whether the token at this index is one of these keywords or symbols.
    pub(super) fn is(&self, index: usize, words: &[&str]) -> bool {
        self.tokens.get(index).is_some_and(|token| token.is_any(words))
    }

    pub(super) fn is_after(&self, index: usize, words: &[&str]) -> bool {
        index > 0 && self.is(index - 1, words)
    }

    pub(super) fn has_pair(&self, first: &str, second: &str) -> bool {
        self.tokens.windows(2).any(|pair| pair[0].is(first) && pair[1].is(second))
    }

    /// The first index from this one on whose token is none of these.
    pub(super) fn skip(&self, index: usize, words: &[&str]) -> usize {
        index + self.tokens.iter().skip(index).take_while(|token| token.is_any(words)).count()
    }

    /// The index of the token at this byte, or of the next one.
    pub(super) fn index_at(&self, offset: usize) -> usize {
        self.tokens.partition_point(|token| token.end() <= offset)
    }

    /// The parts of the dotted name that starts at this index.
    pub(super) fn path(&self, mut index: usize) -> Vec<String> {
        let mut parts = Vec::new();
        while let Some(part) = self.tokens.get(index).and_then(Token::name) {
            parts.push(part);
            if !self.is(index + 1, &["."]) {
                break;
            }
            index += 2;
        }
        parts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn calls_are_told_from_tables_and_keywords() {
        let sql = r#"INSERT INTO s.t (a) VALUES (F(s."G"(1)), pg_catalog.now(), s.any(1), f())"#;
        assert_eq!(Statement::whole(sql).called_names(), ["G", "any", "f"]);
    }
}
