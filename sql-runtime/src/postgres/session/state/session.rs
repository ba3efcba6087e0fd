//! What a connection's task knows of its session.

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use sqltag_syntax::{Changes, Effect};
use tokio_postgres::error::SqlState;

use super::context::{Context, Shown, asking_settings};
use super::nesting::{Nesting, OpenHandle, Scope};
use super::shared::Shared;
use crate::client::TransactionOptions;
use crate::error::{Error, ErrorKind, Result};
use crate::observe::{Origin, Started, TransactionEnd, TransactionOutcome};
use crate::postgres::link::Link;
use crate::postgres::link::send::command;
use crate::postgres::session::wait::backend::Backend;
use crate::postgres::session::wait::caller::Caller;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::socket::failure::state_of;
use crate::postgres::socket::preamble::Preamble;
use crate::postgres::statement::admit::admit;
use crate::postgres::statement::analysis::Analysis;
use crate::postgres::statement::cache::Cache;
use crate::postgres::statement::prepare::Preparer;
use crate::postgres::statement::prepared::Prepared;
use crate::postgres::statement::settings::LocalSettings;
use crate::query::SqlQuery;
use crate::row::Rows;
use crate::task::Task;

const READ_ONLY: &str = "if this server is a standby, or read-only: to connect only to one that takes \
    writes, add `target_session_attrs=read-write` to the connection string";

const UNDER_SETTINGS: &str = "under `with_setting`, every statement is in a transaction that has made the \
    settings: use a handle without settings, or for a transaction's modes, `transaction_with`";

pub(crate) struct Session<'c> {
    backend: Backend<'c>,
    shared: Arc<Shared>,
    origin: Arc<Origin>,
    nesting: Nesting,
    cache: Cache,
    context: Context,
    cleanup: Cleanup,
    /// Those of the caller's handle.
    settings: Option<LocalSettings>,
    /// The wait for the pool, until a statement has reported it.
    pool_wait: Duration,
}

/// What must happen before the next caller gets the connection.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Cleanup {
    None,
    Reset,
    Close,
}

impl<'c> Session<'c> {
    pub(crate) fn new(
        link: Arc<dyn Link + 'c>,
        task: Arc<Task>,
        shared: Arc<Shared>,
        origin: Arc<Origin>,
        cache: Cache,
    ) -> Self {
        let backend = Backend::new(link, task);
        Self {
            context: Context::at_login(backend.wire().settings()),
            backend,
            origin,
            nesting: Nesting::default(),
            cache,
            cleanup: Cleanup::None,
            settings: None,
            pool_wait: Duration::ZERO,
            shared,
        }
    }

    #[inline]
    pub(crate) fn backend(&mut self) -> &mut Backend<'c> {
        &mut self.backend
    }

    #[inline]
    pub(crate) fn link(&self) -> Arc<dyn Link + 'c> {
        self.backend.link().clone()
    }

    #[inline]
    pub(crate) fn shared(&self) -> &Arc<Shared> {
        &self.shared
    }

    #[inline]
    pub(crate) fn nesting(&mut self) -> &mut Nesting {
        &mut self.nesting
    }

    #[inline]
    pub(crate) fn in_transaction(&self) -> bool {
        self.nesting.transaction().is_some()
    }

    /// Sets the session up for a caller from the pool.
    #[inline]
    pub(crate) fn check_out(&mut self, pool_wait: Duration, settings: Option<LocalSettings>) {
        self.backend.set_statement_timeout(self.shared.config().statement_timeout);
        self.pool_wait = pool_wait;
        if settings.is_some() {
            self.use_settings(settings);
        }
    }

    #[inline]
    pub(crate) fn settings(&self) -> Option<&LocalSettings> {
        self.settings.as_ref()
    }

    fn has_setting(&self, name: &str) -> bool {
        self.settings().is_some_and(|settings| settings.names().any(|it| it == name))
    }

    pub(crate) fn use_settings(&mut self, settings: Option<LocalSettings>) {
        self.context.set_local(settings.as_ref().map(LocalSettings::keys).unwrap_or_default());
        self.settings = settings;
        self.update_preamble();
    }

    /// Outside a transaction, the settings go ahead of each statement. Inside, `BEGIN` makes them.
    fn update_preamble(&self) {
        let settings = self.settings().filter(|_| !self.in_transaction());
        self.backend.set_preamble(settings.map(|it| Preamble::Settings(it.step())));
    }

    /// Whether a statement gets the handle's settings only in a transaction of its own. One that is
    /// not plain may be a script, or may commit midway and go on without them.
    #[inline]
    pub(crate) fn needs_transaction_for_settings(&self, is_plain: bool) -> bool {
        self.settings.is_some()
            && !self.in_transaction()
            && !(is_plain && self.backend.link().sends_preambles())
    }

    /// Opens a transaction of ours, whose `BEGIN` is yet to be sent.
    pub(crate) fn open_transaction(&mut self, options: TransactionOptions) {
        self.nesting.open_transaction(Some(options));
        if self.settings.is_some() {
            self.update_preamble();
        }
    }

    /// Gives the session to a `Connection`, which may leave anything on it.
    pub(crate) fn acquire(&mut self, handle: OpenHandle) -> Result<()> {
        self.backend.check_open(Limit::DEFAULT)?;
        self.nesting.open(handle, Scope::Connection);
        self.cleanup = Cleanup::Reset;
        Ok(())
    }

    /// Opens the outermost handle on a borrowed client, inside the program's transaction if it has one.
    pub(crate) async fn borrow(&mut self, handle: OpenHandle, limit: Limit) -> Result<()> {
        self.check_out(Duration::ZERO, None);
        self.backend.update_status(limit).await?;
        if !self.backend.wire().is_idle() {
            self.nesting.open_transaction(None);
        }
        self.nesting.open(handle, Scope::Borrowed);
        Ok(())
    }

    pub(crate) fn swap_cache(&mut self, other: &mut Cache) {
        std::mem::swap(&mut self.cache, other);
    }

    /// Forgets the caller, and says what is left to do.
    #[inline]
    pub(crate) fn check_in(&mut self) -> Cleanup {
        self.pool_wait = Duration::ZERO;
        if self.settings.is_some() {
            self.use_settings(None);
        }
        let mut cleanup = std::mem::replace(&mut self.cleanup, Cleanup::None);
        let wire = self.backend.wire();
        if !self.context.is_as_at_login(wire.settings()) {
            cleanup = cleanup.max(Cleanup::Reset);
        }
        if self.backend.is_lost() {
            self.shared.note_loss();
        }
        // The driver never shrinks its buffers.
        let is_sound = self.backend.is_usable() && wire.is_idle() && !wire.has_had_huge_message();
        if is_sound && !self.in_transaction() { cleanup } else { Cleanup::Close }
    }

    /// Notes that all that callers have left on the session is gone.
    pub(crate) fn note_reset(&mut self) {
        self.context = Context::at_login(self.backend.wire().settings());
    }

    #[inline]
    pub(crate) fn context(&mut self) -> &mut Context {
        &mut self.context
    }

    /// Notes a statement that has run, or may have.
    #[inline]
    pub(crate) fn note_changes(&mut self, changes: Changes, shown: Shown) {
        self.context.note(changes, shown, self.in_transaction());
        if changes.schema {
            self.shared.schema_version().advance();
        }
    }

    /// Sends a request that may change how later statements are read, and waits for its reply.
    #[inline]
    pub(crate) async fn request<T>(
        &mut self,
        changes: Changes,
        limit: Limit,
        request: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        self.backend.check_open(limit)?;
        let (link, asks_before) = (self.link(), self.context.lacks_login_settings());
        let (request, mut shown) = (pin!(request), Shown::default());
        let reply = async {
            let reply;
            (reply, shown) = asking_settings(&*link, changes, asks_before, request).await;
            reply
        };
        let reply = self.backend.wait(limit, pin!(reply)).await;
        self.note_changes(changes, shown);
        reply
    }

    #[inline]
    pub(crate) fn context_key(&self) -> Option<u64> {
        self.context.key(self.backend.wire().settings())
    }

    /// Whether the query's rows are to come packed, so that its statement cannot go stale.
    #[inline]
    pub(crate) fn packs(&self, query: &SqlQuery) -> bool {
        query.returns_all_columns() && self.in_transaction()
    }

    /// A packed statement is cached apart from the same query's plain one.
    #[inline]
    fn key_for(&self, query: &SqlQuery) -> Option<u64> {
        Some(self.context_key()? ^ u64::from(self.packs(query)))
    }

    /// The query's statement, if it has been prepared under the same settings and schema.
    #[inline]
    pub(crate) fn cached(&mut self, query: &SqlQuery) -> Option<Arc<Prepared>> {
        self.cache.catch_up(self.shared.schema_version(), self.backend.link());
        self.cache.get(query, self.key_for(query)?)
    }

    /// The query's statement for an older schema.
    pub(crate) fn outdated(&self, query: &SqlQuery) -> Option<Arc<Prepared>> {
        self.cache.outdated(query, self.key_for(query)?)
    }

    pub(crate) fn would_keep(&self, query: &SqlQuery, analysis: &Analysis) -> bool {
        self.context_key().is_some() && self.cache.would_keep(query, analysis)
    }

    /// No statement may have been run or looked up since this one was prepared.
    pub(crate) fn keep(&mut self, query: &SqlQuery, prepared: Arc<Prepared>) {
        if let Some(context) = self.key_for(query) {
            self.cache.insert(query, context, prepared);
        }
    }

    /// For each statement that has been prepared, whether it is kept or not.
    pub(crate) fn note_types(&mut self, statement: &tokio_postgres::Statement) {
        self.cache.note_types(statement);
    }

    #[inline]
    pub(crate) fn note_run(&mut self, prepared: &Prepared) {
        self.cache.note_run(prepared);
    }

    pub(crate) fn forget(&mut self, query: &SqlQuery) {
        self.cache.remove(query);
    }

    /// Refuses statements that cannot run here, or not any more, and notes what the others will
    /// leave behind.
    #[inline]
    pub(crate) fn admit(&mut self, effects: &[Effect], limit: Limit) -> Result<()> {
        self.nesting.check_may_run()?;
        self.backend.check_open(limit).map_err(|error| self.note_failure(error))?;
        for &effect in effects {
            admit(effect, self.nesting.runs_on(), effects.len() == 1)?;
        }
        for effect in effects {
            match effect {
                Effect::Session => self.cleanup = self.cleanup.max(Cleanup::Reset),
                Effect::Prepared => self.cleanup = Cleanup::Close,
                _ => {}
            }
        }
        Ok(())
    }

    pub(crate) fn preparer<'a>(
        &mut self,
        client: &'a tokio_postgres::Client,
        keeps: bool,
    ) -> Preparer<'a> {
        self.cache.catch_up(self.shared.schema_version(), client);
        Preparer {
            client,
            shared_tag: self.context_key().filter(|_| keeps).map(|context| self.cache.tag(context)),
            in_transaction: self.in_transaction(),
            is_utc: self.backend.wire().is_utc() && !self.has_setting("timezone"),
        }
    }

    /// Makes every connection prepare anew, and the error retryable.
    pub(crate) fn note_outdated(&self, error: Error) -> Error {
        self.shared.schema_version().advance();
        error.with_retry().with_hint("the schema has changed, and nothing ran: run it again")
    }

    /// Notes a statement's error. It fails the transaction, unless we refused the statement.
    pub(crate) fn note_failure(&mut self, mut error: Error) -> Error {
        if state_of(&error) == Some(SqlState::READ_ONLY_SQL_TRANSACTION)
            && !self.nesting.may_be_read_only()
            && !self.has_setting("transaction_read_only")
            && !self.shared.config().server.may_be_read_only()
        {
            // New connections look for the primary again.
            self.cleanup = Cleanup::Close;
            self.shared.note_loss();
            error = error.with_hint(READ_ONLY);
        }
        if let Some(SqlState::ACTIVE_SQL_TRANSACTION | SqlState::INVALID_TRANSACTION_TERMINATION) =
            state_of(&error)
            && self.settings.is_some()
        {
            error = error.with_hint(UNDER_SETTINGS);
        }
        if error.kind() == ErrorKind::InvalidQuery {
            error
        } else {
            self.nesting.mark_failed(error)
        }
    }

    /// Tells observers that a statement is about to be sent.
    #[inline]
    pub(crate) fn start_statement(&mut self, query: &SqlQuery) {
        self.report_start(None, || query.clone());
    }

    /// `caller` is for a statement that is sent while another caller is being served.
    #[inline]
    pub(crate) fn report_start(
        &mut self,
        caller: Option<&Caller>,
        query: impl FnOnce() -> SqlQuery,
    ) {
        let pool_wait = std::mem::take(&mut self.pool_wait);
        caller.unwrap_or(self.backend.caller()).reporter().start(|| Started {
            query: query(),
            origin: self.origin.clone(),
            transaction_id: self.nesting.transaction().map(|transaction| transaction.id),
            pool_wait,
            at: Instant::now(),
        });
    }

    /// `result` is the statement's count of rows, or its error.
    #[inline]
    pub(crate) fn report_end(&mut self, result: Result<u64, &Error>) {
        self.backend.caller().reporter().end(result);
    }

    /// Notes a statement's result, tells observers, and gives an error its call site.
    #[inline]
    pub(crate) fn end_statement(&mut self, query: &SqlQuery, result: Result<Rows>) -> Result<Rows> {
        let result = result.map_err(|error| self.note_failure(query.with_call_site(error)));
        self.report_end(result.as_ref().map(Rows::affected));
        result
    }

    /// Runs SQL of our own that observers see, such as `BEGIN`.
    pub(crate) async fn own_statement(
        &mut self,
        sql: &str,
        changes: Changes,
        limit: Limit,
    ) -> Result<()> {
        self.backend.check_open(limit)?;
        self.report_start(None, || SqlQuery::internal(sql.to_owned()));
        let client = self.link();
        let result = self.request(changes, limit, command(&client, sql)).await;
        self.report_end(result.as_ref().map(|()| 0));
        result
    }

    /// Notes what has become of the open transaction's `BEGIN`.
    pub(crate) fn note_begin(&mut self, result: Result<()>) -> Result<()> {
        match result {
            Ok(()) => self.nesting.mark_begun(),
            // Whatever its kind: a later statement would commit by itself.
            Err(error) => return Err(self.nesting.mark_failed(error)),
        }
        Ok(())
    }

    pub(crate) fn end_transaction(&mut self, outcome: TransactionOutcome) {
        self.context.end_transaction();
        if let Some(transaction) = self.nesting.take_transaction() {
            self.backend.caller().reporter().transaction_end(|| TransactionEnd {
                id: transaction.id,
                connection_id: self.origin.connection_id,
                duration: transaction.started.elapsed(),
                outcome,
            });
        }
        if self.settings.is_some() {
            self.update_preamble();
        }
    }
}
