//! Takes one applied step down and up again.

use sqltag_syntax::Verb;
use tokio_postgres::error::SqlState;

use super::tracker::{Picture, Tracker};
use crate::error::{Error, ErrorKind, Result};
use crate::migrate::folder::hook::Phase;
use crate::migrate::folder::migration::{Body, Migration};
use crate::migrate::folder::script::Script;
use crate::migrate::report::finding::{Finding, FindingKind};
use crate::migrate::run::session::Run;
use crate::migrate::run::step::Direction;
use crate::query::SqlQuery;

pub(super) const UP: Direction<'_> = Direction::Up { phase: Phase::Migrate, batch: 1 };

/// What a step may meet only because it is in a transaction with its way down.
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
    /// Whether a way runs outside a transaction in real use.
    is_outside: bool,
    /// Brings back the session's settings, while both ways share one transaction.
    restore: Option<&'a SqlQuery>,
}

/// Where it can, it rehearses both in one transaction and rolls that back, so that a fault leaves no
/// trace. A step that runs outside a transaction then has to pass in earnest too.
///
/// The base of `tracker` goes from before the step to after it.
pub(super) async fn take(
    run: &mut Run<'_>,
    tracker: &mut Tracker,
    step: &Migration,
    down: &Body,
    restore: &SqlQuery,
) -> Result<Outcome> {
    let after = tracker.changes(run).await?;
    let is_outside = !step.in_transaction(&step.up)? || !step.in_transaction(down)?;
    let trip = RoundTrip { step, down, tracker, after: &after, is_outside, restore: None };
    if can_be_rehearsed(step, &step.up)? && can_be_rehearsed(step, down)? {
        run.begin().await?;
        let fault = RoundTrip { restore: Some(restore), ..trip }.go(run).await?;
        let is_intact = run.roll_back().await?;
        let is_in_doubt = fault.as_ref().map_or(is_outside, |fault| fault.is_from_sharing);
        if !is_intact || !is_in_doubt {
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

/// A warning if the way down of the last step fails on what the repeatable files have made. Earlier
/// steps met other versions of those files, which are not known.
pub(super) async fn blocked_by_repeatables(
    run: &mut Run<'_>,
    last: &Migration,
    restore: &SqlQuery,
) -> Result<Option<String>> {
    // Only of a file is it known that a rollback undoes it.
    let is_safe =
        |down: &&Body| down.script().is_some() && last.in_transaction(down).is_ok_and(|it| it);
    let Some(down) = last.down.as_ref().filter(is_safe) else { return Ok(None) };
    run.begin().await?;
    let undone = run.rehearse(last, Direction::Down(down), restore).await;
    run.roll_back().await?;
    let blocked = undone.err().filter(|error| matches!(error.code(), Some("2BP01" | "0A000")));
    Ok(blocked.map(|error| {
        format!("the `down` of `{}` fails once the repeatable files have run: {error}", last.name)
    }))
}

/// Not if it has transactions of its own.
fn can_be_rehearsed(step: &Migration, body: &Body) -> Result<bool> {
    let is_plain =
        |script: &Script| script.statements().all(|it| it.transaction_control().is_none());
    Ok(step.in_transaction(body)? || body.script().is_some_and(is_plain))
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
        if only_defines(self.step) {
            return Ok(None);
        }
        let what = format!("`{name}` makes another schema the second time");
        self.compare(run, self.after, FindingKind::NotRepeatable, &what).await
    }

    async fn run(&self, run: &mut Run<'_>, direction: Direction<'_>) -> Result<()> {
        // In real use each runs in a new session, without the temporary tables and cursors of the last.
        run.db.query_unseen("DISCARD TEMP; CLOSE ALL".into()).await?;
        let Some(restore) = self.restore else { return run.step(self.step, direction).await };
        run.rehearse(self.step, direction, restore).await?;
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
        // `SET CONSTRAINTS` lasts until the transaction ends.
        let may_set_constraints =
            self.down.script().is_none_or(|it| it.statements().any(|it| it.sets("constraints")));
        let is_from_sharing = self.is_outside
            || may_set_constraints
            || FROM_SHARING.iter().any(|state| error.code() == Some(state.code()));
        Ok(Some(Fault { finding: failure(&self.step.name, kind, what, error)?, is_from_sharing }))
    }
}

/// Whether no row and no code has a say in what the step makes, so that one schema always leads to
/// the same other.
fn only_defines(step: &Migration) -> bool {
    use Verb::{Alter, Comment, Create, Drop, Grant, Revoke};
    step.script().is_some_and(|script| {
        script
            .statements()
            .all(|it| matches!(it.verb(), Alter | Comment | Create | Drop | Grant | Revoke))
    })
}

/// An error as a finding. One of the connection says nothing about the files, so it is passed on.
pub(super) fn failure(name: &str, kind: FindingKind, what: &str, error: Error) -> Result<Finding> {
    if matches!(error.kind(), ErrorKind::ConnectionLost | ErrorKind::Unreachable) {
        return Err(error);
    }
    let shown = error.to_string().replace('\n', "\n    ");
    Ok(Finding::new(name, kind, format!("{what}:\n    {shown}")))
}
