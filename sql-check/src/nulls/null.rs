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
    pub fn doubted(self) -> Self {
        self.and(Self::Unknown)
    }
}

/// What the Rust type of a bound value says.
#[derive(Debug, Clone, Copy)]
pub struct ValueNulls {
    pub whole: Null,
    /// Those of a list.
    pub elements: Null,
    /// Whether it is written as `None`.
    pub is_none: bool,
    /// Whether it is a field whose `None` leaves its column out.
    pub skips_none: bool,
}

impl From<Null> for ValueNulls {
    fn from(whole: Null) -> Self {
        Self { whole, elements: Null::Unknown, is_none: false, skips_none: false }
    }
}
