//! Cuts text into tokens at the places where PostgreSQL does.

use crate::error::SyntaxError;

/// What a token is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// White space.
    Space,
    /// `-- …`, without the end of its line.
    LineComment,
    /// `/* … */`, which nests.
    BlockComment,
    /// A keyword or a bare identifier.
    Word,
    /// `"…"`.
    QuotedName,
    /// `'…'`, `E'…'` or `$tag$…$tag$`.
    String,
    /// A numeric constant.
    Number,
    /// `$1`.
    Parameter,
    /// `{…}`, in a template only.
    Hole,
    /// Any other single character.
    Symbol,
}

/// A piece of the text.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Token<'a> {
    /// What it is.
    pub kind: Kind,
    /// Its text, quotes included.
    pub text: &'a str,
    /// Its first byte in the whole text.
    pub start: usize,
}

impl Token<'_> {
    /// The byte after its last.
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    /// Whether it is this keyword, in any case, or this symbol.
    pub(crate) fn is(&self, text: &str) -> bool {
        self.text.eq_ignore_ascii_case(text)
    }

    /// Whether it is one of these keywords or symbols.
    pub(crate) fn is_any(&self, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.is(text))
    }

    /// Whether it is white space or a comment.
    pub fn is_trivia(&self) -> bool {
        matches!(self.kind, Kind::Space | Kind::LineComment | Kind::BlockComment)
    }

    /// For `$n`, its index from 0.
    pub fn parameter(&self) -> Option<usize> {
        self.text.strip_prefix('$')?.parse::<usize>().ok()?.checked_sub(1)
    }

    /// Whether it is an identifier that the server reads as `name`.
    pub(crate) fn names(&self, name: &str) -> bool {
        match self.kind {
            Kind::Word => self.text.bytes().map(|byte| byte.to_ascii_lowercase()).eq(name.bytes()),
            _ => self.name().is_some_and(|own| own == name),
        }
    }

    /// For an identifier, the name that the server sees.
    pub fn name(&self) -> Option<String> {
        match self.kind {
            Kind::Word => Some(self.text.to_ascii_lowercase()),
            Kind::QuotedName => Some(self.text[1..self.text.len() - 1].replace("\"\"", "\"")),
            _ => None,
        }
    }
}

/// An iterator over tokens, which ends after the first error.
#[derive(Debug, Clone)]
pub struct Lexer<'a> {
    text: &'a str,
    at: usize,
    holes: bool,
}

impl<'a> Lexer<'a> {
    /// Lexes plain SQL.
    pub fn new(text: &'a str) -> Self {
        Self { text, at: 0, holes: false }
    }

    pub(crate) fn starting_at(text: &'a str, at: usize) -> Self {
        Self { text, at, holes: false }
    }

    /// Lexes the literal of a `sql!`, in which braces hold Rust.
    pub fn with_holes(text: &'a str) -> Self {
        Self { text, at: 0, holes: true }
    }

    /// The next token's kind and length, or what is left open.
    fn measure(&self) -> Result<(Kind, usize), &'static str> {
        let rest = &self.text.as_bytes()[self.at..];
        let (kind, length, unclosed) = match rest {
            [b'-', b'-', ..] => (Kind::LineComment, Some(run(rest, in_line)), ""),
            [b'/', b'*', ..] => {
                (Kind::BlockComment, block_comment(rest), "unclosed comment: add `*/`")
            }
            [b'\'', ..] => (Kind::String, quoted(rest, false), UNCLOSED_STRING),
            [b'e' | b'E', b'\'', ..] => (Kind::String, escape_string(rest), UNCLOSED_STRING),
            [b'"', ..] => {
                (Kind::QuotedName, quoted(rest, false), "unclosed quoted identifier: add `\"`")
            }
            [b'$', b'0'..=b'9', ..] => {
                (Kind::Parameter, Some(1 + run(&rest[1..], |b| b.is_ascii_digit())), "")
            }
            [b'$', ..] => match dollar_tag(rest) {
                Some(tag) => {
                    let (tag, body) = self.text[self.at..].split_at(tag);
                    let length = body.find(tag).map(|end| end + 2 * tag.len());
                    (Kind::String, length, "unclosed dollar quote: repeat its opening tag")
                }
                None => (Kind::Symbol, Some(1), ""),
            },
            [b'{', ..] if self.holes => {
                (Kind::Hole, rust_braces(&self.text[self.at..]), "unclosed hole: add `}`")
            }
            [b'0'..=b'9', ..] => (Kind::Number, Some(run(rest, |b| in_tag(b) || b == b'.')), ""),
            [b, ..] if in_tag(*b) => (Kind::Word, Some(run(rest, in_word)), ""),
            [b, ..] if is_space(*b) => (Kind::Space, Some(run(rest, is_space)), ""),
            _ => (Kind::Symbol, Some(1), ""),
        };
        length.map(|length| (kind, length)).ok_or(unclosed)
    }
}

const UNCLOSED_STRING: &str = "unclosed string: add `'`, and write a quote inside it as `''`";

impl<'a> Iterator for Lexer<'a> {
    type Item = Result<Token<'a>, SyntaxError>;

    fn next(&mut self) -> Option<Self::Item> {
        let start = self.at;
        if start >= self.text.len() {
            return None;
        }
        Some(match self.measure() {
            Ok((kind, length)) => {
                self.at += length;
                Ok(Token { kind, text: &self.text[start..self.at], start })
            }
            Err(message) => {
                self.at = self.text.len();
                Err(SyntaxError::new(start, message))
            }
        })
    }
}

/// The tokens of plain SQL without space and comments, up to the first error.
pub(crate) fn significant(text: &str) -> impl Iterator<Item = Token<'_>> {
    Lexer::new(text).map_while(Result::ok).filter(|token| !token.is_trivia())
}

/// Whether the end of `left` and the start of `right` could be read as one token.
pub fn may_fuse(left: &str, right: &str) -> bool {
    let (Some(a), Some(b)) = (left.bytes().next_back(), right.bytes().next()) else {
        return false;
    };
    let apart = |b: u8| is_space(b) || b"()[],;".contains(&b);
    let numeric = |b: u8| b.is_ascii_digit() || b == b'.';
    match (a, b) {
        _ if apart(a) || apart(b) => false,
        (b'.', other) | (other, b'.') => numeric(other),
        (other, b':') => other == b':',
        _ => true,
    }
}

fn run(bytes: &[u8], belongs: impl Fn(u8) -> bool) -> usize {
    bytes.iter().position(|&b| !belongs(b)).unwrap_or(bytes.len())
}

fn is_space(b: u8) -> bool {
    b.is_ascii_whitespace() || b == 0x0b
}

fn in_line(b: u8) -> bool {
    b != b'\n' && b != b'\r'
}

fn in_tag(b: u8) -> bool {
    b.is_ascii_alphanumeric() || b == b'_' || !b.is_ascii()
}

pub(crate) fn in_word(b: u8) -> bool {
    in_tag(b) || b == b'$'
}

fn dollar_tag(bytes: &[u8]) -> Option<usize> {
    let end = 1 + run(&bytes[1..], in_tag);
    (bytes.get(end) == Some(&b'$')).then_some(end + 1)
}

fn block_comment(bytes: &[u8]) -> Option<usize> {
    let (mut at, mut depth) = (2, 1_usize);
    while depth > 0 {
        match bytes.get(at..at + 2)? {
            b"/*" => (at, depth) = (at + 2, depth + 1),
            b"*/" => (at, depth) = (at + 2, depth - 1),
            _ => at += 1,
        }
    }
    Some(at)
}

fn quoted(bytes: &[u8], backslashes: bool) -> Option<usize> {
    let quote = bytes[0];
    let mut at = 1;
    loop {
        match *bytes.get(at)? {
            b'\\' if backslashes => at += 2,
            b if b != quote => at += 1,
            _ if bytes.get(at + 1) == Some(&quote) => at += 2,
            _ => return Some(at + 1),
        }
    }
}

/// The length of an `E'…'` string. A continuation after a line break takes backslash escapes too.
fn escape_string(bytes: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        let end = at + quoted(&bytes[at..], true)?;
        at = end + run(&bytes[end..], is_space);
        while bytes[at..].starts_with(b"--") {
            at += run(&bytes[at..], in_line);
            at += run(&bytes[at..], is_space);
        }
        if bytes.get(at) != Some(&b'\'') || bytes[end..at].iter().all(|&b| in_line(b)) {
            return Some(end);
        }
    }
}

/// The length of a braced Rust expression, whose own literals may hold braces.
fn rust_braces(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    let (mut at, mut depth) = (1, 1_usize);
    while depth > 0 {
        let rest = bytes.get(at..)?;
        at += match rest {
            [] => return None,
            [b'{', ..] => {
                depth += 1;
                1
            }
            [b'}', ..] => {
                depth -= 1;
                1
            }
            [b'"', ..] => quoted(rest, true)?,
            [b'\'', b'\\', _, tail @ ..] => 4 + run(tail, |b| b != b'\''),
            [b'\'', _, b'\'', ..] => 3,
            [b'r', tail @ ..] if tail.get(run(tail, |b| b == b'#')) == Some(&b'"') => {
                let hashes = run(tail, |b| b == b'#');
                let close = format!("\"{}", "#".repeat(hashes));
                hashes + 2 + text[at + hashes + 2..].find(&close)? + close.len()
            }
            _ => 1,
        };
    }
    Some(at)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(sql: &str) -> Vec<&str> {
        significant(sql).map(|token| token.text).collect()
    }

    #[test]
    fn quotes_and_comments_end_where_postgres_ends_them() {
        for one in [
            r"E'it\'s'",
            "'it''s'",
            r"'a\'",
            "$fn$ a $$ b $fn$",
            "a$1",
            "a$b$",
            r#""a""b""#,
            "größe",
            "E'a' -- c\n 'b\\'c'",
        ] {
            assert_eq!(texts(&format!("{one} /* a /* b */ c */ x")), [one, "x"]);
        }
        assert_eq!(texts(r#"U&"d\0061t""#), ["U", "&", r#""d\0061t""#]);
        assert_eq!(texts(r"date'a\' 1"), ["date", r"'a\'", "1"]);
        assert_eq!(texts("a -- b\rc"), ["a", "c"]);
    }

    #[test]
    fn a_hole_ends_at_its_own_brace() {
        for hole in [r#"{f("}")}"#, "{f('}')}", "{if a { 1 } else { 2 }}", r##"{r#""}"#}"##] {
            let first = Lexer::with_holes(&format!("{hole} }}")).next().unwrap().unwrap().end();
            assert_eq!(first, hole.len());
        }
    }

    #[test]
    fn what_is_left_open_is_an_error_at_its_start() {
        for open in ["'a", "\"a", "/* /* */", "$a$ $b$", r"E'a\'", "{a"] {
            let error = Lexer::with_holes(&format!("x {open}")).find_map(Result::err);
            assert_eq!(error.unwrap().offset, 2, "{open}");
        }
    }
}
