//! Decides whether a connection from deadpool is fit for use, and remembers it until its next loan.

use std::sync::{Arc, OnceLock, Weak};
use std::time::Instant;

use deadpool_postgres::{Object, StatementCache};
use futures_util::future::{OptionFuture, join};
use parking_lot::Mutex;
use tokio_postgres::error::SqlState;

use super::connections::LONG_IDLE;
use crate::error::{Fault, Result};
use crate::observe::Origin;
use crate::postgres::link::Link;
use crate::postgres::link::deadpool::Loan;
use crate::postgres::link::fault::connection_closed;
use crate::postgres::link::foreign::StateQuery;
use crate::postgres::session::state::shared::Shared;
use crate::postgres::socket::failure::state_of;
use crate::postgres::statement::cache::Cache;
use crate::postgres::statement::fault::Refusal;

#[derive(Default)]
pub(super) struct LoanChecks {
    #[expect(clippy::vec_box, reason = "each is moved several times in a loan")]
    kept: Mutex<Vec<Box<ConnectionState>>>,
    /// Whether the pool's recycling leaves prepared statements, which `DISCARD ALL` does not.
    keeps_statements: OnceLock<bool>,
}

/// What we know of a connection.
pub(super) struct ConnectionState {
    /// Identifies the connection: deadpool's cache belongs to it alone, and is dropped with it.
    marker: Weak<StatementCache>,
    pub(super) origin: Arc<Origin>,
    pub(super) cache: Cache,
    /// Prepared at its first loan. The second finds out by it whether the pool keeps statements.
    question: Option<StateQuery>,
    /// A hash of its settings, from the last answer.
    settings: Option<u64>,
    /// Whether the answer before was the same. The pool's recycling may reset what a login had set.
    is_steady: bool,
    /// When it went back, and the pool's count of losses at that time.
    last_use: (Instant, u64),
}

impl LoanChecks {
    pub(super) fn recall(&self, object: &Object, shared: &Shared) -> Box<ConnectionState> {
        shared.renew_statements();
        let mut kept = self.kept.lock();
        let marker = Arc::as_ptr(&object.statement_cache);
        if let Some(at) = kept.iter().rposition(|known| known.marker.as_ptr() == marker) {
            return kept.swap_remove(at);
        }
        kept.retain(|known| known.marker.strong_count() > 0);
        Box::new(ConnectionState {
            cache: shared.new_cache(),
            marker: Arc::downgrade(&object.statement_cache),
            origin: Arc::new(Origin::unknown(shared.config().trace_values)),
            question: None,
            settings: None,
            is_steady: false,
            last_use: (Instant::now(), shared.losses()),
        })
    }

    /// Fails unless the connection is alive, outside any transaction, and of use to the driver.
    pub(super) async fn check(
        &self,
        loan: &Loan,
        known: &mut ConnectionState,
        shared: &Shared,
    ) -> Result<()> {
        // The question also finds a dead connection, so it is asked where our own pool would doubt one.
        let (since, losses) = known.last_use;
        let is_trusted = shared.config().assumes_clean_connections
            && known.is_steady
            && since.elapsed() < LONG_IDLE
            && losses == shared.losses();
        let settings = match known.settings {
            Some(settings) if is_trusted => Ok(settings),
            _ => Box::pin(self.ask(loan, known)).await,
        };
        if loan.wire().has_other_encoding() {
            return Err(Refusal::OtherEncoding.into_error());
        }
        loan.accept(settings?);
        if self.drops_statements() {
            if known.cache.has_looked_up_types() {
                return Err(connection_closed());
            }
            known.cache = shared.new_cache();
        }
        Ok(())
    }

    /// Returns a hash of the settings.
    async fn ask(&self, loan: &Loan, known: &mut ConnectionState) -> Result<u64> {
        let mut answer = None;
        if let Some(question) = known.question.as_ref().filter(|_| !self.drops_statements()) {
            match loan.check_with(question).await {
                Ok(settings) => {
                    self.keeps_statements.get_or_init(|| true);
                    answer = settings;
                }
                Err(error) if state_of(&error) == Some(SqlState::INVALID_SQL_STATEMENT_NAME) => {
                    // Otherwise the program has dropped the statements of just this connection.
                    if *self.keeps_statements.get_or_init(|| false) {
                        return Err(error);
                    }
                }
                Err(_) => {}
            }
        }
        let settings = match answer {
            Some(settings) => settings,
            None => {
                let prepares = known.question.is_none() && !self.drops_statements();
                let question =
                    OptionFuture::from(prepares.then(|| StateQuery::prepare(loan.client())));
                let (settings, question) = join(loan.check(), question).await;
                known.question = question.flatten().or(known.question.take());
                settings?
            }
        };
        known.is_steady = known.settings.replace(settings) == Some(settings);
        Ok(settings)
    }

    /// Lets the connection go back to the program's pool, unless the driver could no longer use it.
    pub(super) fn give_back(&self, loan: &Loan, mut known: Box<ConnectionState>, shared: &Shared) {
        // The driver cannot prepare its own statements again, for the program either.
        if !(known.cache.has_looked_up_types() && self.drops_statements()) {
            known.last_use = (Instant::now(), shared.losses());
            self.kept.lock().push(known);
            loan.mark_clean();
        }
    }

    fn drops_statements(&self) -> bool {
        self.keeps_statements.get() == Some(&false)
    }
}
