//! Lexing errors, and places in a text.

/// A mistake in SQL text.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct SyntaxError {
    /// The cause and its fix.
    pub message: String,
    /// The byte at which the mistake starts.
    pub offset: usize,
}

impl SyntaxError {
    pub(crate) fn new(offset: usize, message: impl Into<String>) -> Self {
        let message = message.into();
        Self { message, offset }
    }
}

/// The line and column of a byte offset, both from 1. Columns count characters.
pub fn line_and_column(text: &str, offset: usize) -> (usize, usize) {
    let before = &text[..text.floor_char_boundary(offset)];
    let line = before.rsplit('\n').next().unwrap_or_default();
    (before.matches('\n').count() + 1, line.chars().count() + 1)
}

/// The byte offset of a position as the server gives it: in characters, from 1.
pub fn char_to_byte(text: &str, position: usize) -> usize {
    let found = text.char_indices().nth(position.saturating_sub(1));
    found.map_or(text.len(), |(offset, _)| offset)
}
