//! A timer that is cheap to set, and that belongs to no caller's runtime.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use tokio::sync::Notify;

use super::threads::timeout;

const NEVER: u64 = u64::MAX;

/// It keeps only the earliest time that it was given. Whoever it wakes must set it again.
pub(crate) struct Alarm {
    made: Instant,
    /// In nanoseconds since it was made.
    due: AtomicU64,
    brought_forward: Notify,
}

impl Alarm {
    pub(crate) fn new() -> Self {
        Self { made: Instant::now(), due: AtomicU64::new(NEVER), brought_forward: Notify::new() }
    }

    #[inline]
    pub(super) fn is_set(&self) -> bool {
        self.due.load(Ordering::SeqCst) != NEVER
    }

    /// Makes it ring at this time, unless it will have rung by then.
    #[inline]
    pub(crate) fn ring_by(&self, time: Instant) {
        let due = time.saturating_duration_since(self.made).as_nanos().try_into().unwrap_or(NEVER);
        if due < self.due.load(Ordering::SeqCst) && due < self.due.fetch_min(due, Ordering::SeqCst)
        {
            self.brought_forward.notify_one();
        }
    }

    /// Waits until it rings. Only one task may call this.
    pub(crate) async fn rung(&self) {
        loop {
            let brought_forward = self.brought_forward.notified();
            let due = self.due.load(Ordering::SeqCst);
            match self.made.checked_add(Duration::from_nanos(due)).filter(|_| due != NEVER) {
                Some(time) => {
                    if timeout(time.saturating_duration_since(Instant::now()), brought_forward)
                        .await
                        .is_err()
                    {
                        return self.due.store(NEVER, Ordering::SeqCst);
                    }
                }
                None => brought_forward.await,
            }
        }
    }
}
