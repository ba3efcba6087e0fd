//! A pool's counts.

/// The counts of a [`Pool`](crate::Pool) at one moment.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PoolStatus {
    max: usize,
    open: usize,
    idle: usize,
    waiting: usize,
}

impl PoolStatus {
    pub(super) fn new(max: usize, open: usize, idle: usize, waiting: usize) -> Self {
        Self { max, open, idle, waiting }
    }

    /// The most connections that the pool opens.
    pub fn max(&self) -> usize {
        self.max
    }

    /// The connections that are open, in use or not.
    pub fn open(&self) -> usize {
        self.open
    }

    /// The open connections that nobody is using.
    pub fn idle(&self) -> usize {
        self.idle
    }

    /// The callers that wait for a connection.
    pub fn waiting(&self) -> usize {
        self.waiting
    }
}
