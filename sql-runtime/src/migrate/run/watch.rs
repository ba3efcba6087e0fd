//! Tells how far a long step has got, and whom it waits for.

use std::convert::Infallible;
use std::pin::pin;
use std::time::{Duration, Instant};

use futures_util::future::{Either, join, select};
use parking_lot::Mutex;

use super::migrator::Migrator;
use super::script::Position;
use crate::client::ClientExt;
use crate::error::Result;
use crate::migrate::history::lock::session_in_words;
use crate::migrate::report::outcome::{Progress, Running};
use crate::postgres::Pool;
use crate::sql;
use crate::task::sleep;

/// A step that ends sooner is not watched at all.
const INTERVAL: Duration = Duration::from_millis(500);

pub(crate) struct Watcher<'a> {
    migrator: &'a Migrator,
    /// The pool for looking up blockers. It connects at its first use.
    side: Pool,
    process_id: Option<i32>,
    position: Position,
    /// Whom the step was last seen to wait for.
    blockers: Mutex<Option<String>>,
}

impl<'a> Watcher<'a> {
    pub(super) fn new(migrator: &'a Migrator, side: Pool, process_id: Option<i32>) -> Self {
        Self {
            migrator,
            side,
            process_id,
            position: Position::default(),
            blockers: Mutex::default(),
        }
    }

    pub(super) fn position(&self) -> &Position {
        &self.position
    }

    pub(super) fn blockers(&self) -> Option<String> {
        self.blockers.lock().clone()
    }

    pub(super) async fn close(&self) {
        self.side.close().await;
    }

    /// Carries out `work`, which is the step `name`. `size` is that of its file.
    pub(super) async fn watch<T>(
        &self,
        name: &str,
        size: Option<usize>,
        work: impl Future<Output = T>,
    ) -> T {
        self.position.set(0);
        let watching = join(self.tell_progress(name, size), self.tell_blockers());
        match select(pin!(work), pin!(watching)).await {
            Either::Left((output, _)) => output,
            Either::Right(((never, _), _)) => match never {},
        }
    }

    async fn tell_progress(&self, name: &str, size: Option<usize>) -> Infallible {
        let started = Instant::now();
        loop {
            sleep(INTERVAL).await;
            let bytes = size.map(|size| (self.position.get(), size));
            let running = Running { name: name.into(), elapsed: started.elapsed(), bytes };
            self.migrator.tell(Progress::Running(&running));
        }
    }

    /// Polls for the sessions that block the step. An error, such as no spare connection, ends the
    /// polling but not the step.
    async fn tell_blockers(&self) -> Result<()> {
        let Some(process_id) = self.process_id else { return Ok(()) };
        let within_limit = self.migrator.table_lock_timeout.map_or(INTERVAL, |limit| limit / 3);
        let interval = within_limit.clamp(Duration::from_millis(10), INTERVAL);
        let mut told = None;
        loop {
            sleep(interval).await;
            let blockers: Option<String> = self
                .side
                .fetch_scalar(sql!(
                    "SELECT string_agg(DISTINCT CASE pid WHEN 0 THEN 'a prepared transaction' ELSE {..session_in_words()} END, ', ')
                     FROM unnest(pg_catalog.pg_blocking_pids({process_id})) AS pid
                     LEFT JOIN pg_catalog.pg_stat_activity USING (pid)"
                ))
                .await?;
            if let Some(blockers) = blockers.filter(|blockers| told.as_ref() != Some(blockers)) {
                self.migrator.tell(Progress::Blocked(&blockers));
                *self.blockers.lock() = Some(blockers.clone());
                told = Some(blockers);
            }
        }
    }
}
