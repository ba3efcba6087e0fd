//! Finds the ends of statements.

use super::statement::Statement;
use crate::error::SyntaxError;
use crate::lexer::{Lexer, Token, significant};

/// Splits plain SQL into its statements, leaving out empty ones.
pub fn statements(text: &str) -> Result<Vec<Statement<'_>>, SyntaxError> {
    let tokens = Lexer::new(text).collect::<Result<Vec<_>, _>>()?;
    Ok(split(text, &tokens))
}

/// The byte at which the first statement of a text starts. It reads no further.
pub fn first_statement(text: &str) -> Option<usize> {
    significant(text).find(|token| !token.is(";")).map(|token| token.start)
}

pub(crate) fn split<'a>(text: &'a str, all: &[Token<'a>]) -> Vec<Statement<'a>> {
    let mut found = Vec::new();
    let mut finish = |tokens: Vec<Token<'a>>| {
        if let (Some(first), Some(last)) = (tokens.first(), tokens.last()) {
            let (start, text) = (first.start, &text[first.start..last.end()]);
            found.push(Statement::new(text, start, tokens));
        }
    };
    let mut tokens: Vec<Token<'a>> = Vec::new();
    let mut depth = Depth::default();
    for token in all.iter().filter(|token| !token.is_trivia()) {
        if depth.ends_statement(token, &tokens) {
            finish(std::mem::take(&mut tokens));
        } else {
            tokens.push(*token);
        }
    }
    finish(tokens);
    found
}

/// What is open at a place in a statement, and keeps a semicolon from ending it.
#[derive(Debug, Clone, Default)]
pub(super) struct Depth {
    parentheses: usize,
    in_body: bool,
}

impl Depth {
    /// Updates the nesting for `token`, and returns whether it ends the statement. `before` has the
    /// statement's earlier tokens.
    #[inline]
    pub(super) fn ends_statement(&mut self, token: &Token<'_>, before: &[Token<'_>]) -> bool {
        let after = |texts: &[&str]| before.last().is_some_and(|last| last.is_any(texts));
        if token.is("(") {
            self.parentheses += 1;
        } else if token.is(")") {
            self.parentheses = self.parentheses.saturating_sub(1);
        } else if self.parentheses > 0 {
            // A rule's actions stand in parentheses, with semicolons between them.
        } else if token.is("atomic") && after(&["begin"]) && creates_routine(before) {
            self.in_body = true;
        } else if token.is("end") && after(&[";", "atomic"]) {
            // The END of a CASE never follows a semicolon, and the END of a body always does.
            self.in_body = false;
        } else if token.is(";") {
            return !self.in_body;
        }
        false
    }
}

fn creates_routine(tokens: &[Token<'_>]) -> bool {
    let mut words = tokens.iter().filter(|token| !token.is_any(&["or", "replace"]));
    words.next().is_some_and(|word| word.is("create"))
        && words.next().is_some_and(|word| word.is_any(&["function", "procedure"]))
}

#[cfg(test)]
mod tests {
    #[test]
    fn semicolons_inside_a_statement_do_not_end_it() {
        let each = [
            "SELECT ';', \";\" /* ; */ FROM t",
            "CREATE FUNCTION f() RETURNS int AS $$ BEGIN RETURN 1; END $$ LANGUAGE plpgsql",
            "CREATE OR REPLACE FUNCTION g() RETURNS int BEGIN ATOMIC \
             SELECT CASE WHEN true THEN 1 END; SELECT 2 AS end; END",
            "CREATE PROCEDURE p() BEGIN ATOMIC END",
            "CREATE RULE r AS ON INSERT TO t DO (SELECT 1; SELECT 2)",
            "SELECT begin atomic FROM t",
            "BEGIN",
            "END",
        ];
        let text = format!("; {}; -- done", each.join(";\n"));
        let found = super::statements(&text).unwrap();
        assert_eq!(found.iter().map(|s| s.text).collect::<Vec<_>>(), each);
    }
}
