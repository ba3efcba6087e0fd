//! Where the holes of a text are, and which file it comes from.

/// A file that a query was read from.
#[derive(Debug)]
pub struct File {
    /// As the macro was given it.
    pub path: &'static str,
    /// Where each of its lines ends in the template's text.
    pub line_ends: &'static [usize],
}

impl File {
    /// The path and the line of a byte of the template's text.
    pub(super) fn place(&self, offset: usize) -> String {
        format!("{}:{}", self.path, 1 + self.line_ends.partition_point(|&end| end < offset))
    }
}

/// A hole: the bytes of its `$n`, or the place of its splice, and which value or splice it shows.
#[derive(Debug, Clone, Copy)]
pub struct Mark {
    pub(super) start: usize,
    pub(super) end: usize,
    pub(super) index: usize,
}

impl Mark {
    /// A `$n` in the text.
    pub const fn value(start: usize, end: usize, index: usize) -> Self {
        Self { start, end, index }
    }

    /// A splice, which takes up no text.
    pub const fn splice(start: usize, index: usize) -> Self {
        Self { start, end: start, index }
    }

    pub(super) fn is_splice(self) -> bool {
        self.start == self.end
    }
}
