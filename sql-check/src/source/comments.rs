//! The comments by which a program accepts a finding.

use std::ops::Range;

use super::sources::{Location, Source};

const MARK: &str = "sqltag: ";
pub const SKIP: &str = "sqltag: skip";
pub const NOT_NULL: &str = "sqltag: not null";
pub const ALLOW_PARTIAL: &str = "sqltag: allow partial";
pub const ALLOW_SCAN: &str = "sqltag: allow seq-scan";

#[derive(Clone)]
pub struct Comment {
    /// From its mark to the end of its line.
    pub location: Location,
    pub accepts: Accepts,
}

#[derive(Clone, PartialEq)]
pub enum Accepts {
    Anything,
    PartialCheck,
    /// That no index serves the query.
    Scan,
    /// The columns that it names. None at all means each column.
    Null(Vec<String>),
    /// It is none of ours, though it starts like one.
    Nothing,
}

impl Comment {
    fn parse(text: &str, start: usize) -> Self {
        let accepts = if text.starts_with(SKIP) {
            Accepts::Anything
        } else if text.starts_with(ALLOW_PARTIAL) {
            Accepts::PartialCheck
        } else if text.starts_with(ALLOW_SCAN) {
            Accepts::Scan
        } else if let Some(rest) = text.strip_prefix(NOT_NULL) {
            // A `(` or `;` ends the names, and starts the user's explanation.
            let names = rest.split(['(', ';']).next().unwrap_or_default().split(',');
            let names = names.map(|name| name.trim_matches([' ', ':', '`', '"']));
            Accepts::Null(names.filter(|name| !name.is_empty()).map(Into::into).collect())
        } else {
            Accepts::Nothing
        };
        Self { location: start..start + text.len(), accepts }
    }

    pub fn accepts_null_in(&self, column: &str) -> bool {
        matches!(&self.accepts, Accepts::Null(names) if names.is_empty() || names.iter().any(|it| it == column))
    }
}

/// The words that accept NULL in this column and in no other, if there are any.
pub fn not_null(column: &str) -> Option<String> {
    let words = format!("{NOT_NULL} {column}");
    let is_read_back = Comment::parse(&words, 0).accepts == Accepts::Null(vec![column.into()]);
    Some(words).filter(|words| is_read_back && !words.contains(['\n', '\r']))
}

/// Those on the lines of a location, and in the comments right above them.
pub fn around(source: &Source, location: &Location) -> Vec<Comment> {
    let lines = source.lines_of(location);
    let above = source.text[..lines.start].split_inclusive('\n').rev();
    let above = above.take_while(|line| line.trim_start().starts_with("//"));
    within(source, lines.start - above.map(str::len).sum::<usize>()..lines.end)
}

/// Those of a file that are comments of Rust, and start with the mark. Text in a string or in
/// rustdoc may only look like one.
pub fn all(source: &Source) -> Vec<Comment> {
    let mut comments = within(source, 0..source.text.len());
    comments.retain(|it| {
        source.text[..it.location.start - source.start].trim_end_matches(' ').ends_with("//")
    });
    if !comments.is_empty() {
        let literals = source.literals();
        comments.retain(|it| {
            !literals.iter().any(|bytes| bytes.contains(&(it.location.start - source.start)))
        });
    }
    comments
}

fn within(source: &Source, bytes: Range<usize>) -> Vec<Comment> {
    let text = &source.text[bytes.clone()];
    let comment = |(at, _)| {
        let line: &str = text[at..].lines().next().unwrap_or_default();
        Comment::parse(line.trim_end(), source.start + bytes.start + at)
    };
    text.match_indices(MARK).map(comment).collect()
}
