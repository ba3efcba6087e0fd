//! The three answers.

/// Ordered by how likely a NULL is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Null {
    Cannot,
    Unknown,
    Can,
}

impl Null {
    /// For what is NULL if either is.
    pub(super) fn or(self, other: Self) -> Self {
        self.max(other)
    }

    /// For what is NULL only if both are.
    pub(super) fn and(self, other: Self) -> Self {
        self.min(other)
    }

    pub(super) fn of_any(all: impl Iterator<Item = Self>) -> Self {
        all.fold(Self::Cannot, Self::or)
    }

    /// Weakens `Can` to `Unknown`, for when something that is not understood may rule NULL out.
    pub(super) fn doubted(self) -> Self {
        self.and(Self::Unknown)
    }
}
