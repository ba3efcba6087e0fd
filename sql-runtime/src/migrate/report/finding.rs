//! What `verify` finds wrong.

/// One fault that [`verify`](crate::migrate::Migrator::verify) has found.
#[derive(Debug, Clone)]
pub struct Finding {
    name: String,
    kind: FindingKind,
    message: String,
}

impl Finding {
    pub(crate) fn new(name: &str, kind: FindingKind, message: String) -> Self {
        Self { name: name.into(), kind, message }
    }

    /// The name of the step or the repeatable file, or `init`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What went wrong.
    pub fn kind(&self) -> FindingKind {
        self.kind
    }

    /// The same in words. Its later lines give the server's error, or each difference.
    pub fn message(&self) -> &str {
        &self.message
    }
}

/// What a [`Finding`] is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FindingKind {
    /// It fails on a new database.
    UpFails,
    /// Its way down fails.
    DownFails,
    /// Its way down does not bring the schema back.
    NotRestored,
    /// It fails the second time, or makes another schema.
    NotRepeatable,
    /// `init/` does not make the schema of the steps that it covers.
    InitDiffers,
}
