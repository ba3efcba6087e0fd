//! A statement in a file of migrations, and the comments by which it accepts a finding.

use std::ops::Range;
use std::sync::Arc;

use sqltag::__private::Outgoing;
use sqltag_syntax::{Piece, pieces};

const MARK: &str = "sqltag:";

/// What a comment can accept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hazard {
    Blocks,
    LocksRows,
    FailsWithRows,
    LosesData,
    /// The statement is only partly observed.
    Partial,
    /// It breaks a query of an older revision.
    Breaks,
}

const HAZARDS: [(Hazard, &str); 6] = [
    (Hazard::Blocks, "blocks"),
    (Hazard::LocksRows, "locks-rows"),
    (Hazard::FailsWithRows, "fails-with-rows"),
    (Hazard::LosesData, "loses-data"),
    (Hazard::Partial, "partial"),
    (Hazard::Breaks, "breaks"),
];

impl Hazard {
    pub fn word(self) -> &'static str {
        HAZARDS.iter().find(|(own, _)| *own == self).map_or("", |(_, word)| word)
    }

    fn of_word(word: &str) -> Option<Self> {
        HAZARDS.iter().find(|(_, own)| *own == word).map(|(hazard, _)| *hazard)
    }

    /// The words of the comment that accepts it.
    pub fn allowing(self) -> String {
        format!("{MARK} allow {}", self.word())
    }

    /// That comment, for a hint.
    pub fn comment(self) -> String {
        format!("`-- {} (a reason)`", self.allowing())
    }
}

pub struct StepFile {
    pub path: String,
    pub text: String,
    /// Each comment of ours, with the first byte of the statement that it is above or in.
    comments: Vec<(Allow, usize)>,
}

/// One kind in a line `-- sqltag: allow KIND, KIND (reason)`.
#[derive(Clone, PartialEq)]
pub struct Allow {
    /// Of the whole line.
    pub bytes: Range<usize>,
    /// `None` if it only starts like a comment of ours.
    pub hazard: Option<Hazard>,
}

/// A statement, or a block of them that is sent as one.
#[derive(Clone)]
pub struct Site {
    pub file: Arc<StepFile>,
    pub bytes: Range<usize>,
}

impl Site {
    /// `last` is that of the statement before it, whose file is not read again.
    pub fn of(statement: &Outgoing<'_>, last: Option<&Self>) -> Self {
        let (path, text) = statement.file();
        let known = last.map(|it| it.file.clone()).filter(|file| file.path == path);
        Self {
            file: known.unwrap_or_else(|| Arc::new(StepFile::read(path, text))),
            bytes: statement.start..statement.start + statement.text.len(),
        }
    }

    pub fn comments(&self) -> impl Iterator<Item = &Allow> {
        let own = self.file.comments.iter().filter(|(_, at)| self.bytes.contains(at));
        own.map(|(comment, _)| comment)
    }

    pub fn accepting(&self, hazard: Hazard) -> Option<&Allow> {
        self.comments().find(|it| it.hazard == Some(hazard))
    }
}

impl PartialEq for Site {
    fn eq(&self, other: &Self) -> bool {
        self.bytes == other.bytes && self.file.path == other.file.path
    }
}

impl StepFile {
    fn read(path: &str, text: &str) -> Self {
        let (mut comments, mut waiting) = (Vec::new(), Vec::new());
        let all = pieces(text, 0..if text.contains(MARK) { text.len() } else { 0 });
        for piece in all.map_while(Result::ok) {
            if let Some(statement) = piece.statement() {
                comments.extend(waiting.drain(..).map(|comment| (comment, statement.start)));
            } else if let Piece::Comment(line) = piece {
                let bytes = line.start..line.end();
                let allow = |hazard| Allow { bytes: bytes.clone(), hazard };
                waiting.extend(hazards_in(line.text).into_iter().map(allow));
            }
        }
        Self { path: path.into(), text: text.into(), comments }
    }
}

fn hazards_in(line: &str) -> Vec<Option<Hazard>> {
    let Some(rest) = line.trim_start_matches('-').trim_start().strip_prefix(MARK) else {
        return Vec::new();
    };
    let Some(rest) = rest.trim_start().strip_prefix("allow ") else { return vec![None] };
    let words = rest.split('(').next().unwrap_or_default().split(',');
    words.map(|word| Hazard::of_word(word.trim())).collect()
}
