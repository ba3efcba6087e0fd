//! Takes one applied step down and up again.

use tokio_postgres::error::SqlState;

use super::tracker::{Picture, Tracker};
use crate::client::Client;
use crate::error::{Error, ErrorKind, Result};
use crate::migrate::folder::hook::Phase;
use crate::migrate::folder::migration::{Body, Migration};
use crate::migrate::report::finding::{Finding, FindingKind};
use crate::migrate::run::session::Run;
use crate::migrate::run::step::Direction;
use crate::query::SqlQuery;

pub(super) const UP: Direction<'_> = Direction::Up { phase: Phase::Migrate, batch: 1 };

/// What a step may meet only because it shares a transaction with its way down.
const FROM_SHARING: [SqlState; 3] = [
    SqlState::ACTIVE_SQL_TRANSACTION,
    SqlState::OBJECT_IN_USE,
    SqlState::UNSAFE_NEW_ENUM_VALUE_USAGE,
];

pub(super) struct Outcome {
    pub(super) finding: Option<Finding>,
    /// Whether the schema is as the step made it, so that the next one can go on from there.
    pub(super) is_intact: bool,
}

struct RoundTrip<'a> {
    step: &'a Migration,
    down: &'a Body,
    /// Its base is the schema before the step.
    tracker: &'a Tracker,
    after: &'a Picture,
}

/// Where it can, it does both in one transaction and rolls that back, so that a fault leaves no
/// trace. The base of `tracker` goes from before the step to after it.
pub(super) async fn take(
    run: &mut Run<'_>,
    tracker: &mut Tracker,
    step: &Migration,
    down: &Body,
) -> Result<Outcome> {
    let after = tracker.changes(run).await?;
    let trip = RoundTrip { step, down, tracker, after: &after };
    if step.in_transaction(&step.up)? && step.in_transaction(down)? {
        let history = run.history.clone();
        run.begin().await?;
        let fault = trip.go(run).await?;
        let is_intact = run.roll_back().await?;
        run.history = history;
        let is_from_sharing = fault.as_ref().is_some_and(|fault| fault.is_from_sharing);
        if !is_intact || !is_from_sharing {
            tracker.accept(after);
            return Ok(Outcome { finding: fault.map(|fault| fault.finding), is_intact });
        }
    }
    let finding = trip.go(run).await?.map(|fault| fault.finding);
    let now = tracker.changes(run).await?;
    let is_intact = tracker.differences(&now, &after).is_none();
    tracker.accept(now);
    Ok(Outcome { finding, is_intact })
}

struct Fault {
    finding: Finding,
    is_from_sharing: bool,
}

impl RoundTrip<'_> {
    async fn go(&self, run: &mut Run<'_>) -> Result<Option<Fault>> {
        let name = &self.step.name;
        if let Err(error) = self.run(run, Direction::Down(self.down)).await {
            return self.failure(
                FindingKind::DownFails,
                &format!("the `down` of `{name}` fails"),
                error,
            );
        }
        let what = format!("the `down` of `{name}` does not restore the schema");
        if let Some(fault) =
            self.compare(run, &Picture::default(), FindingKind::NotRestored, &what).await?
        {
            return Ok(Some(fault));
        }
        if let Err(error) = self.run(run, UP).await {
            return self.failure(
                FindingKind::NotRepeatable,
                &format!("`{name}` fails after its `down`"),
                error,
            );
        }
        let what = format!("`{name}` makes another schema the second time");
        self.compare(run, self.after, FindingKind::NotRepeatable, &what).await
    }

    async fn run(&self, run: &mut Run<'_>, direction: Direction<'_>) -> Result<()> {
        // In real use each runs in a new session, without the temporary tables of the last.
        run.db.execute(SqlQuery::internal("DISCARD TEMP")).await?;
        run.step(self.step, direction).await?;
        // What a commit would check.
        run.try_out("SET CONSTRAINTS ALL IMMEDIATE").await.map(drop)
    }

    async fn compare(
        &self,
        run: &Run<'_>,
        wanted: &Picture,
        kind: FindingKind,
        what: &str,
    ) -> Result<Option<Fault>> {
        let differences = self.tracker.differences(&self.tracker.changes(run).await?, wanted);
        Ok(differences.map(|differences| Fault {
            finding: Finding::new(&self.step.name, kind, format!("{what}:{differences}")),
            is_from_sharing: false,
        }))
    }

    fn failure(&self, kind: FindingKind, what: &str, error: Error) -> Result<Option<Fault>> {
        let is_from_sharing = FROM_SHARING.iter().any(|state| error.code() == Some(state.code()));
        Ok(Some(Fault { finding: failure(&self.step.name, kind, what, error)?, is_from_sharing }))
    }
}

/// An error as a finding. One of the connection says nothing about the files, so it is passed on.
pub(super) fn failure(name: &str, kind: FindingKind, what: &str, error: Error) -> Result<Finding> {
    if matches!(error.kind(), ErrorKind::ConnectionLost | ErrorKind::Unreachable) {
        return Err(error);
    }
    let shown = error.to_string().replace('\n', "\n    ");
    Ok(Finding::new(name, kind, format!("{what}:\n    {shown}")))
}
