//! Parses `.env`. Other programs read the file too, so a syntax error fails only its own variable.

use std::collections::BTreeMap;

/// A limit in bytes, since each line can double a value's length by expanding variables.
const LONGEST_VALUE: usize = 100_000;

/// How many `${NAME:-default}` may stand inside one another.
const DEEPEST_DEFAULT: usize = 8;

/// Why a variable has no value. It never quotes the value, which may be a password.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fault {
    pub line: usize,
    pub why: String,
}

pub type Variables = BTreeMap<String, Result<String, Fault>>;

/// The variables that the text sets. One that is already set, in `outside` or by an earlier line,
/// keeps its value.
pub fn parse(text: &str, outside: &dyn Fn(&str) -> Option<String>) -> Variables {
    let mut variables = Variables::new();
    let (mut rest, mut line) = (text, 1);
    while !rest.is_empty() {
        let look_up = |name: &str| outside(name).map(Ok).or_else(|| variables.get(name).cloned());
        let (names, value, after) = entry(rest, line, &look_up);
        for name in names.into_iter().filter(|name| outside(name).is_none()) {
            variables.entry(name.into()).or_insert_with(|| value.clone());
        }
        line += rest[..rest.len() - after.len()].matches('\n').count();
        rest = after;
    }
    variables
}

type LookUp<'a> = &'a dyn Fn(&str) -> Option<Result<String, Fault>>;

/// Reads from the start of a line: the names that it is about, their value, and the text after it.
fn entry<'a>(
    text: &'a str,
    line: usize,
    look_up: LookUp<'_>,
) -> (Vec<&'a str>, Result<String, Fault>, &'a str) {
    let (first_line, next_line) = text.split_once('\n').unwrap_or((text, ""));
    let fault = |why: &str| Err(Fault { line, why: why.into() });
    let head = first_line.split('=').next().unwrap_or_default();
    let name = match head.split_whitespace().collect::<Vec<_>>()[..] {
        [first, ..] if first.starts_with('#') => return (Vec::new(), fault(""), next_line),
        [name] | ["export", name] if is_name(name) && head != first_line => name,
        _ => {
            let words = head.split(|c| !is_in_name(c)).filter(|word| is_name(word));
            return (words.collect(), fault("write the line as `NAME=value`"), next_line);
        }
    };
    let written = first_line[head.len() + 1..].trim_start();
    let start = first_line.len() - written.len();
    // Only a value that starts with a quote may span lines, so that the apostrophe of `O'Brien`
    // does not swallow the next ones.
    let end = if written.starts_with(['"', '\'']) { text.len() } else { first_line.len() };
    let mut reader = Reader { rest: &text[start..end], line, look_up, fault: None };
    match reader.value() {
        Err(why) => (vec![name], fault(why), next_line),
        Ok(value) => {
            let after = text[end - reader.rest.len()..].split_once('\n').map_or("", |(_, it)| it);
            let value = match reader.fault {
                Some(fault) => Err(fault),
                None if value.contains(['\u{fffd}', '\0']) => fault("save the file as UTF-8"),
                None => Ok(value),
            };
            (vec![name], value, after)
        }
    }
}

fn is_in_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_' || c == '.'
}

fn is_name(word: &str) -> bool {
    word.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_') && word.chars().all(is_in_name)
}

/// Reads one value. Its methods fail where the value's end cannot be found.
struct Reader<'a> {
    rest: &'a str,
    line: usize,
    look_up: LookUp<'a>,
    /// The first error that does not stop the parsing, such as an unset variable.
    fault: Option<Fault>,
}

const OPEN_QUOTE: &str = "a quote is not closed: put the whole value in quotes of the other kind";

impl<'a> Reader<'a> {
    fn next(&mut self) -> Option<char> {
        let c = self.rest.chars().next()?;
        self.rest = &self.rest[c.len_utf8()..];
        Some(c)
    }

    fn skip(&mut self, start: &str) -> bool {
        self.rest.strip_prefix(start).map(|rest| self.rest = rest).is_some()
    }

    fn take_while(&mut self, test: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) =
            self.rest.split_at(self.rest.find(|c| !test(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }

    fn note(&mut self, why: String) {
        self.fault.get_or_insert(Fault { line: self.line, why });
    }

    fn value(&mut self) -> Result<String, &'static str> {
        let mut value = String::new();
        if self.rest.starts_with('#') {
            return Ok(value);
        }
        while !self.rest.starts_with([' ', '\t', '\r', '\n']) {
            match self.next() {
                None => break,
                Some('\'') => {
                    value += self.take_while(|c| c != '\'');
                    self.next().ok_or(OPEN_QUOTE)?;
                }
                Some('"') => self.read_until('"', &mut value, 0)?,
                Some(c) => self.push(c, &mut value, 0)?,
            }
        }
        self.take_while(|c| c.is_whitespace() && c != '\n');
        if self.rest.is_empty() || self.rest.starts_with(['#', '\n']) {
            return Ok(value);
        }
        Err("put quotes around a value that holds a space")
    }

    fn read_until(
        &mut self,
        end: char,
        value: &mut String,
        depth: usize,
    ) -> Result<(), &'static str> {
        loop {
            match self.next() {
                None if end == '}' => return Err("a `${` is not closed: add `}`"),
                None => return Err(OPEN_QUOTE),
                Some(c) if c == end => return Ok(()),
                Some(c) => self.push(c, value, depth)?,
            }
        }
    }

    /// Adds what a character outside single quotes stands for.
    fn push(&mut self, c: char, value: &mut String, depth: usize) -> Result<(), &'static str> {
        match c {
            '\\' if self.skip("n") => value.push('\n'),
            '\\' if self.rest.starts_with(['\\', '\'', '"', '$', ' ']) => value.extend(self.next()),
            '$' if self.skip("{") => *value += &self.braced(depth)?,
            '$' if self.rest.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_') => {
                let name = self.take_while(|c| c.is_ascii_alphanumeric() || c == '_');
                *value += &self.variable(name);
            }
            '$' if self.rest.starts_with('(') => {
                self.note("`$(…)` is not run: write its result".into())
            }
            _ => value.push(c),
        }
        if value.len() > LONGEST_VALUE {
            value.clear();
            self.note(format!("the value is longer than {LONGEST_VALUE} bytes"));
        }
        Ok(())
    }

    /// What follows a `${`.
    fn braced(&mut self, depth: usize) -> Result<String, &'static str> {
        let name = self.take_while(is_in_name);
        let is_empty_unset = self.skip(":");
        let has_default = self.skip("-");
        let is_required = !has_default && (self.rest.starts_with('}') || self.skip("?"));
        if !is_name(name) || !(has_default || is_required) || depth > DEEPEST_DEFAULT {
            return Err("write `${NAME}` or `${NAME:-default}`, or put the value in single quotes");
        }
        let (mut default, fault_before) = (String::new(), self.fault.clone());
        self.read_until('}', &mut default, depth + 1)?;
        let is_unset = (self.look_up)(name)
            .is_none_or(|value| is_empty_unset && value.is_ok_and(|value| value.is_empty()));
        if has_default && is_unset {
            return Ok(default);
        }
        self.fault = fault_before;
        Ok(self.variable(name))
    }

    fn variable(&mut self, name: &str) -> String {
        match (self.look_up)(name) {
            Some(Ok(value)) => return value,
            Some(Err(fault)) => drop(self.fault.get_or_insert(fault)),
            None => self.note(format!(
                "`${name}` is not set: set it further up, or put the value in single quotes to keep the `$`"
            )),
        }
        String::new()
    }
}
