//! The first word of a statement.

use crate::lexer::{Token, significant};

/// The command that a statement starts with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is the keyword of its name")]
pub enum Verb {
    Alter,
    /// Also `START`.
    Begin,
    Call,
    /// Also `SECURITY LABEL`.
    Comment,
    /// Also `END`.
    Commit,
    Copy,
    Create,
    Deallocate,
    Declare,
    Delete,
    Discard,
    Do,
    Drop,
    Execute,
    Explain,
    /// Also `MOVE`.
    Fetch,
    Grant,
    Import,
    Insert,
    /// Also `UNLISTEN`.
    Listen,
    Merge,
    Prepare,
    Reassign,
    Reindex,
    Reset,
    Revoke,
    /// Also `ABORT`.
    Rollback,
    /// Also `RELEASE`.
    Savepoint,
    Select,
    Set,
    Table,
    Truncate,
    Update,
    Vacuum,
    Values,
    With,
    /// Another command, or a word that is none.
    Other,
}

impl Verb {
    /// The verb of the first statement of a text. It reads one token.
    pub fn of(text: &str) -> Self {
        significant(text).next().as_ref().map_or(Self::Other, Self::of_word)
    }

    pub(super) fn of_word(word: &Token<'_>) -> Self {
        match word.text.to_ascii_lowercase().as_str() {
            "alter" => Self::Alter,
            "begin" | "start" => Self::Begin,
            "call" => Self::Call,
            "comment" | "security" => Self::Comment,
            "commit" | "end" => Self::Commit,
            "copy" => Self::Copy,
            "create" => Self::Create,
            "deallocate" => Self::Deallocate,
            "declare" => Self::Declare,
            "delete" => Self::Delete,
            "discard" => Self::Discard,
            "do" => Self::Do,
            "drop" => Self::Drop,
            "execute" => Self::Execute,
            "explain" => Self::Explain,
            "fetch" | "move" => Self::Fetch,
            "grant" => Self::Grant,
            "import" => Self::Import,
            "insert" => Self::Insert,
            "listen" | "unlisten" => Self::Listen,
            "merge" => Self::Merge,
            "prepare" => Self::Prepare,
            "reassign" => Self::Reassign,
            "reindex" => Self::Reindex,
            "reset" => Self::Reset,
            "revoke" => Self::Revoke,
            "rollback" | "abort" => Self::Rollback,
            "savepoint" | "release" => Self::Savepoint,
            "select" => Self::Select,
            "set" => Self::Set,
            "table" => Self::Table,
            "truncate" => Self::Truncate,
            "update" => Self::Update,
            "vacuum" => Self::Vacuum,
            "values" => Self::Values,
            "with" => Self::With,
            _ => Self::Other,
        }
    }

    /// Whether it is `INSERT`, `UPDATE`, `DELETE` or `MERGE`.
    pub fn writes_rows(self) -> bool {
        matches!(self, Self::Insert | Self::Update | Self::Delete | Self::Merge)
    }

    /// Whether it starts a query, which may have a write nested in it.
    pub(super) fn is_query(self) -> bool {
        matches!(self, Self::Select | Self::Table | Self::Values | Self::With)
    }
}

/// The first keyword or name of a text, in lower case unless it is quoted.
pub fn first_word(text: &str) -> Option<String> {
    significant(text).find_map(|token| token.name())
}
