//! Adds to an error what its query knows, and hides the secrets of that query.

use std::borrow::Cow;
use std::ops::Range;

use super::{SqlQuery, advice};
use crate::error::Error;

impl SqlQuery {
    /// Where each `fragment::literal` stands in the text.
    fn secrets(&self) -> impl DoubleEndedIterator<Item = Range<usize>> {
        let whole = self.node.secret.then(|| 0..self.text().len());
        whole
            .into_iter()
            .chain(self.flat().into_iter().flat_map(|flat| flat.secrets.iter().cloned()))
    }

    /// The text with every literal starred out, for errors and logs.
    pub(crate) fn masked_text(&self) -> Cow<'_, str> {
        let mut text = Cow::Borrowed(self.text());
        for range in self.secrets().rev() {
            let stars = stars(&text[range.clone()]);
            text.to_mut().replace_range(range, &stars);
        }
        text
    }

    /// Masks literals in a message of the server, which quotes either their SQL or their contents.
    fn masked_message(&self, message: &str) -> String {
        self.secrets().fold(message.to_owned(), |message, range| {
            let written = &self.text()[range];
            let inside = written.trim_start_matches('E').get(1..).unwrap_or_default();
            let held = inside
                .strip_suffix('\'')
                .unwrap_or(inside)
                .replace("''", "'")
                .replace("\\\\", "\\");
            let message = message.replace(written, &stars(written));
            message.replace(&format!("\"{held}\""), &format!("\"{}\"", stars(&held)))
        })
    }

    /// Adds the call site and the place in the SQL to an error of this query.
    pub(crate) fn with_call_site(&self, mut error: Error) -> Error {
        if error.code().is_some() && self.secrets().next().is_some() {
            let message = self.masked_message(error.message());
            error = error.with_message(message);
        }
        if let Some(advice) = advice::on(self, &error) {
            error = error.with_hint(advice);
        }
        let error = match error.position() {
            Some(position) if error.location().is_none() => {
                self.pointing(error, sqltag_syntax::char_to_byte(self.text(), position))
            }
            _ => error,
        };
        error.at(self.location)
    }

    /// Adds an excerpt that points at byte `offset`, and for a `sql_file!`, the file and line.
    pub(crate) fn pointing(&self, error: Error, offset: usize) -> Error {
        let in_file = match self.flat() {
            None => self.node.file.map(|file| file.place(offset)),
            Some(flat) => flat.from_files.iter().find_map(|(range, file, own_start)| {
                range.contains(&offset).then(|| file.place(own_start + offset - range.start))
            }),
        };
        // Go by characters: a star may be fewer bytes than the character that it masks.
        let position = self.text()[..self.text().floor_char_boundary(offset)].chars().count() + 1;
        let masked = self.masked_text();
        error.pointing(&masked, sqltag_syntax::char_to_byte(&masked, position)).in_file(in_file)
    }
}

fn stars(secret: &str) -> String {
    "*".repeat(secret.chars().count())
}
