//! Divides a file that holds both directions.

use std::ops::Range;

use sqltag_syntax::{Kind, Lexer, Token, first_statement, pieces};

use super::fault::ScriptFault;
use super::formats::marker::{Format, Marker};
use super::formats::tool::Tool;
use super::formats::{Markers, markers};
use super::source::Source;
use crate::error::Result;

/// The part of a file that one direction runs.
#[derive(Debug, Clone, Default)]
pub(crate) struct Half {
    pub(crate) sections: Vec<Section>,
    pub(crate) no_transaction: bool,
}

/// A stretch of a file, whose end also ends a statement.
#[derive(Debug, Clone)]
pub(crate) struct Section {
    pub(crate) range: Range<usize>,
    /// Whether its tool sends it as one, whatever semicolons it has.
    pub(crate) is_block: bool,
}

pub(crate) struct Halves {
    pub(crate) tool: Option<&'static Tool>,
    pub(crate) up: Half,
    pub(crate) down: Option<Half>,
    /// Whether a line starts the way up.
    pub(crate) names_up: bool,
}

impl Half {
    pub(crate) fn whole(source: &Source) -> Self {
        let mut half = Self::default();
        half.add(source, 0..source.text().len(), false);
        half
    }

    fn add(&mut self, source: &Source, range: Range<usize>, is_block: bool) {
        if !self.has_sql(source) {
            self.no_transaction |= starts_with_opt_out(&source.text()[range.clone()]);
        }
        self.sections.push(Section { range, is_block });
    }

    /// Where its first statement starts.
    fn first_sql(&self, source: &Source) -> Option<usize> {
        self.sections.iter().find_map(|Section { range, .. }| {
            Some(range.start + first_statement(&source.text()[range.clone()])?)
        })
    }

    pub(crate) fn has_sql(&self, source: &Source) -> bool {
        self.first_sql(source).is_some()
    }

    /// Whether its first statement takes something away, as that of a way down mostly does.
    fn removes(&self, source: &Source) -> bool {
        let Some(start) = self.first_sql(source) else { return false };
        let mut all = pieces(source.text(), start..source.text().len()).map_while(Result::ok);
        all.find_map(|piece| Some(piece.statement()?.removes())).unwrap_or(false)
    }
}

/// The `--` comments before any SQL, without their dashes.
pub(crate) fn leading_comments(text: &str) -> impl Iterator<Item = &str> {
    let leading = Lexer::new(text).map_while(Result::ok).take_while(Token::is_trivia);
    leading.filter(|token| token.kind == Kind::LineComment).map(|token| token.text[2..].trim())
}

/// sqlx takes any file that starts with its words. Further down, a reason may follow them.
fn starts_with_opt_out(text: &str) -> bool {
    const WORDS: &str = "no-transaction";
    let is_opt_out = |comment: &str| {
        comment.split_at_checked(WORDS.len()).is_some_and(|(words, reason)| {
            words.eq_ignore_ascii_case(WORDS)
                && !reason.trim_start().starts_with(char::is_alphanumeric)
        })
    };
    text.starts_with("-- no-transaction") || leading_comments(text).any(is_opt_out)
}

/// A file without markers is all `up`.
pub(crate) fn divide(source: &Source, has_down_file: bool) -> Result<Halves> {
    let Some(Markers { tool, format, found }) = markers(source, has_down_file)? else {
        return Ok(Halves { tool: None, up: Half::whole(source), down: None, names_up: false });
    };
    let mut divider = Divider::new(source);
    for (line, marker) in found {
        divider.read(line, marker)?;
    }
    divider.finish(tool, format)
}

struct Divider<'a> {
    source: &'a Source,
    /// What comes before the first direction is named.
    top: Half,
    /// Each with where its marker is.
    up: Option<(usize, Half)>,
    down: Option<(usize, Half)>,
    is_in_down: bool,
    is_down_doubtful: bool,
    open_block: Option<usize>,
    no_transaction: bool,
    /// How far the text has been given to a half.
    at: usize,
}

impl<'a> Divider<'a> {
    fn new(source: &'a Source) -> Self {
        Self {
            source,
            top: Half::default(),
            up: None,
            down: None,
            is_in_down: false,
            is_down_doubtful: false,
            open_block: None,
            no_transaction: false,
            at: 0,
        }
    }

    fn current(&mut self) -> &mut Half {
        let named = if self.is_in_down { &mut self.down } else { &mut self.up };
        named.as_mut().map_or(&mut self.top, |(_, half)| half)
    }

    fn end_section(&mut self, end: usize) {
        let (source, range, is_block) = (self.source, self.at..end, self.open_block.is_some());
        self.current().add(source, range, is_block);
        self.at = end;
    }

    fn read(&mut self, line: Token<'_>, marker: Marker) -> Result<()> {
        match marker {
            Marker::Refused(fault) => return Err(self.source.refuse(line.start, fault)),
            Marker::Needless => {}
            Marker::FileOutsideTransaction => self.no_transaction = true,
            Marker::HalfOutsideTransaction => self.current().no_transaction = true,
            Marker::BlockEnd if self.open_block.is_none() => {
                return Err(self.source.refuse(line.start, ScriptFault::BlockNotBegun));
            }
            Marker::BlockEnd => {
                self.end_section(line.start);
                self.open_block = None;
            }
            _ if self.open_block.is_some() => return self.check_block_is_closed(),
            Marker::BlockStart => {
                self.end_section(line.start);
                self.open_block = Some(line.start);
            }
            Marker::Up { in_transaction } => self.start_half(line, false, in_transaction)?,
            Marker::Down { in_transaction } => self.start_half(line, true, in_transaction)?,
            Marker::DoubtfulDown => {
                self.is_down_doubtful = true;
                self.start_half(line, true, true)?;
            }
        }
        Ok(())
    }

    fn start_half(&mut self, line: Token<'_>, is_down: bool, in_transaction: bool) -> Result<()> {
        self.end_section(line.start);
        self.is_in_down = is_down;
        let named = if is_down { &mut self.down } else { &mut self.up };
        let half = Half { sections: Vec::new(), no_transaction: !in_transaction };
        if named.replace((line.start, half)).is_some() {
            return Err(self.source.refuse(line.start, ScriptFault::RepeatedDirection));
        }
        Ok(())
    }

    fn check_block_is_closed(&self) -> Result<()> {
        self.open_block
            .map_or(Ok(()), |start| Err(self.source.refuse(start, ScriptFault::BlockNotEnded)))
    }

    /// Refuses a down marker that may be an ordinary comment, unless no SQL follows it.
    fn check_down_is_meant(&self) -> Result<()> {
        let source = self.source;
        let Some((line, down)) = &self.down else { return Ok(()) };
        let is_sure = match &self.up {
            Some((_, up)) => !self.is_down_doubtful || (up.has_sql(source) && down.removes(source)),
            None => !self.is_down_doubtful && self.top.has_sql(source),
        };
        if is_sure || !down.has_sql(source) {
            return Ok(());
        }
        Err(source.refuse(*line, ScriptFault::DoubtfulDown))
    }

    fn finish(mut self, tool: &'static Tool, format: &Format) -> Result<Halves> {
        let source = self.source;
        self.check_block_is_closed()?;
        self.end_section(source.text().len());
        let stray_sql = self.top.first_sql(source);
        if let (None, Some(line)) = (&self.up, format.needed_up) {
            let tool = tool.name;
            return Err(
                source.refuse(stray_sql.unwrap_or(0), ScriptFault::NoUpMarker { tool, line })
            );
        }
        if let (Some(_), Some(start)) = (&self.up, stray_sql) {
            return Err(source.refuse(start, ScriptFault::StraySql));
        }
        self.check_down_is_meant()?;
        // An opt-out above the first marker applies to both halves. With no up marker, that text is
        // the up half, and the opt-out applies only to it.
        let no_transaction = self.no_transaction || (self.up.is_some() && self.top.no_transaction);
        let finished =
            |half: Half| Half { no_transaction: half.no_transaction || no_transaction, ..half };
        let may_be_empty = !format.empty_down_is_none;
        let down = self.down.map(|(_, half)| half).filter(|it| may_be_empty || it.has_sql(source));
        Ok(Halves {
            tool: Some(tool),
            names_up: self.up.is_some(),
            up: finished(self.up.map_or(self.top, |(_, half)| half)),
            down: down.map(finished),
        })
    }
}
