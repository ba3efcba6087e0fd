//! Reads a file of SQL as psql does, a piece at a time, so that its size does not matter.

use std::ops::Range;

use super::effect::Effect;
use super::split::Depth;
use super::statement::Statement;
use crate::error::SyntaxError;
use crate::lexer::{Kind, Lexer, Token, significant};

/// Enough tokens to reach the end of the name in `INSERT INTO schema.table (`.
const TOKENS_OF_A_WRITE: usize = 8;

/// A part of a file of SQL.
#[derive(Debug, Clone)]
pub enum Piece<'a> {
    /// A `--` comment with nothing before it on its line. It comes before the statement it is in.
    Comment(Token<'a>),
    /// A line for psql, from its backslash on.
    Command(Token<'a>),
    /// An `INSERT`, `UPDATE` or `DELETE`, which may be huge. It has only its first few tokens.
    Write(Statement<'a>),
    /// A `COPY … FROM stdin`, and where the lines of its data are.
    Copy(Statement<'a>, Range<usize>),
    /// Any other statement.
    Statement(Statement<'a>),
}

impl<'a> Piece<'a> {
    /// Its statement, if it is one.
    pub fn statement(&self) -> Option<&Statement<'a>> {
        match self {
            Self::Comment(_) | Self::Command(_) => None,
            Self::Write(statement) | Self::Copy(statement, _) | Self::Statement(statement) => {
                Some(statement)
            }
        }
    }
}

/// An iterator over the pieces of a text, which ends after the first error.
#[derive(Debug, Clone)]
pub struct Pieces<'a> {
    text: &'a str,
    lexer: Lexer<'a>,
    depth: Depth,
    /// The statement so far, and its end.
    tokens: Vec<Token<'a>>,
    end: usize,
    is_write: bool,
}

/// The pieces in a range of `text`. Their offsets count from the start of `text`.
pub fn pieces(text: &str, range: Range<usize>) -> Pieces<'_> {
    let text = &text[..range.end];
    Pieces {
        text,
        lexer: Lexer::starting_at(text, range.start),
        depth: Depth::default(),
        tokens: Vec::new(),
        end: 0,
        is_write: false,
    }
}

impl<'a> Iterator for Pieces<'a> {
    type Item = Result<Piece<'a>, SyntaxError>;

    fn next(&mut self) -> Option<Self::Item> {
        let piece = self.read().transpose();
        if matches!(piece, Some(Err(_))) {
            self.tokens.clear();
            self.go_to(self.text.len());
        }
        piece
    }
}

impl<'a> Pieces<'a> {
    fn read(&mut self) -> Result<Option<Piece<'a>>, SyntaxError> {
        while let Some(token) = self.lexer.next().transpose()? {
            if token.kind == Kind::LineComment && self.starts_line(token.start) {
                return Ok(Some(Piece::Comment(token)));
            } else if token.is_trivia() {
                continue;
            } else if token.is("\\") {
                let text = self.text[token.start..].lines().next().unwrap_or_default();
                self.go_to(token.start + text.len());
                return Ok(Some(Piece::Command(Token { text, ..token })));
            } else if !self.depth.ends_statement(&token, &self.tokens) {
                self.add(token);
            } else if let Some(piece) = self.finish(token.end())? {
                return Ok(Some(piece));
            }
        }
        self.finish(self.text.len())
    }

    fn go_to(&mut self, offset: usize) {
        self.lexer = Lexer::starting_at(self.text, offset);
    }

    fn starts_line(&self, offset: usize) -> bool {
        let before = self.text[..offset].trim_end_matches([' ', '\t']);
        before.is_empty() || before.ends_with(['\n', '\r'])
    }

    fn add(&mut self, token: Token<'a>) {
        if self.tokens.is_empty() {
            self.is_write = token.is_any(&["insert", "update", "delete"]);
        }
        if !self.is_write || self.tokens.len() < TOKENS_OF_A_WRITE {
            self.tokens.push(token);
        }
        self.end = token.end();
    }

    /// `behind` is the byte after the statement's semicolon.
    fn finish(&mut self, behind: usize) -> Result<Option<Piece<'a>>, SyntaxError> {
        let tokens = std::mem::take(&mut self.tokens);
        let Some(&first) = tokens.first() else { return Ok(None) };
        let text = &self.text[first.start..self.end];
        let statement = Statement::new(text, first.start, tokens);
        Ok(Some(if self.is_write {
            Piece::Write(statement)
        } else if first.is("copy") && statement.effect() == Effect::CopyIn {
            Piece::Copy(statement, self.read_data(first.start, behind)?)
        } else {
            Piece::Statement(statement)
        }))
    }

    /// The lines from the next one up to a line `\.`.
    fn read_data(&mut self, copy: usize, behind: usize) -> Result<Range<usize>, SyntaxError> {
        let mut lines = self.text[behind..].split_inclusive('\n');
        let rest_of_line = lines.next().unwrap_or_default();
        if significant(rest_of_line).next().is_some() {
            let message = "the data of `COPY … FROM stdin` starts on the next line: move this away";
            return Err(SyntaxError::new(behind, message));
        }
        let start = behind + rest_of_line.len();
        let mut end = start;
        for line in lines {
            if matches!(line, "\\.\n" | "\\.\r\n" | "\\.") {
                self.go_to(end + line.len());
                return Ok(start..end);
            }
            end += line.len();
        }
        let message = "the data of this `COPY` has no end, so the file may be cut short: \
                       end the data with a line `\\.`";
        Err(SyntaxError::new(copy, message))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Vec<&str>, SyntaxError> {
        let text_of = |piece| match piece {
            Piece::Comment(token) | Piece::Command(token) => token.text,
            Piece::Copy(_, data) => &text[data],
            Piece::Write(statement) | Piece::Statement(statement) => statement.text,
        };
        pieces(text, 0..text.len()).map(|piece| piece.map(text_of)).collect()
    }

    #[test]
    fn the_data_of_a_copy_is_not_read_as_sql() {
        let text =
            "\\restrict it's\nCOPY t FROM stdin; -- a\nit's\n-- b\n\\\\.\n\\.\n  -- c\nEND -- d";
        assert_eq!(read(text).unwrap(), ["\\restrict it's", "it's\n-- b\n\\\\.\n", "-- c", "END"]);
        for cut in ["COPY t FROM stdin", "COPY t FROM stdin;\n1\n", "COPY t FROM stdin; 1\n\\."] {
            assert!(read(cut).is_err(), "{cut}");
        }
    }

    #[test]
    fn a_write_keeps_its_text_and_few_tokens() {
        let text = format!("INSERT INTO t VALUES (';'){}", ", (1)".repeat(100));
        let Some(Ok(Piece::Write(write))) = pieces(&text, 0..text.len()).next() else { panic!() };
        assert_eq!((write.text, write.tokens.len()), (&*text, TOKENS_OF_A_WRITE));
    }
}
