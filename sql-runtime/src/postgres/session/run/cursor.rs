//! Cursors, which leave a connection free for other statements between batches of rows.

use std::sync::OnceLock;

use futures_util::TryStreamExt;
use futures_util::future::join;
use sqltag_syntax::Changes;
use tokio_postgres::Client;

use super::in_flight::{InFlight, Waiting};
use super::prepare::{prepare, sent_fields};
use crate::client::TransactionOptions;
use crate::error::Result;
use crate::postgres::link::send::command;
use crate::postgres::session::queue::inbox::Inbox;
use crate::postgres::session::state::nesting::OpenHandle;
use crate::postgres::session::state::session::Session;
use crate::postgres::session::transaction::boundaries::begin;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::socket::failure::translate;
use crate::postgres::statement::analysis::Analysis;
use crate::postgres::statement::composites::CurrentFields;
use crate::postgres::statement::execute::execute;
use crate::postgres::statement::prepared::Prepared;
use crate::postgres::statement::wrap::Wrap;
use crate::query::SqlQuery;
use crate::row::{KeptRows, Rows};

/// A query that is read through a cursor. Observers see the query, and none of the statements here.
pub(crate) struct Cursor {
    name: String,
    query: SqlQuery,
    analysis: Analysis,
    limit: Limit,
    /// What reading a row may change, once the query has been prepared.
    changes: OnceLock<Changes>,
}

impl Cursor {
    pub(crate) fn new(number: u64, query: SqlQuery, analysis: Analysis) -> Self {
        Self {
            name: format!("sqltag_{number}"),
            limit: Limit::of(&query),
            query,
            analysis,
            changes: OnceLock::new(),
        }
    }

    pub(crate) fn limit(&self) -> Limit {
        self.limit
    }

    /// Starts the statement, and leaves its end to the caller. A cursor needs a transaction, so
    /// where there is none, this begins one as `handle`. Otherwise that ends.
    pub(crate) async fn open(&self, session: &mut Session<'_>, handle: OpenHandle) -> Result<()> {
        session.admit(&self.analysis.effects, self.limit)?;
        if !session.in_transaction() {
            begin(session, handle, TransactionOptions::new(), Limit::DEFAULT).await?;
        }
        session.start_statement(&self.query);
        if let Err(error) = self.declare(session).await {
            session.end_statement(&self.query, Err(error))?;
        }
        Ok(())
    }

    async fn declare(&self, session: &mut Session<'_>) -> Result<()> {
        let Self { name, query, analysis, limit, .. } = self;
        let client = session.link();
        let before = format!("DECLARE {name} NO SCROLL CURSOR FOR ");
        let wrap = Wrap { before, end: analysis.end, after: String::new() };
        let prepared = prepare(session, query, analysis, Some(&wrap), false, *limit).await?;
        let changes = *self.changes.get_or_init(|| prepared.changes());
        let fields = sent_fields(session, &prepared, *limit).await?;
        let fields = fields.as_deref();
        let both = async {
            let declared = execute(&client, &prepared, query, &KeptRows::All, fields);
            let (declared, locks_rows) =
                join(declared, self.locks_rows(&client, &prepared, fields)).await;
            declared.and(locks_rows)
        };
        if !session.request(changes, *limit, both).await? && !changes.any() {
            return Ok(());
        }

        // A cursor locks each row as it gets there, and passes over one that its own transaction
        // has changed meanwhile. A volatile function would write only for the rows that are
        // fetched. So the server reads and locks them all now.
        session.backend().command(*limit, &format!("CLOSE {name}")).await?;
        let before = format!("DECLARE {name} SCROLL CURSOR FOR WITH sqltag_rows AS MATERIALIZED (");
        let wrap = Wrap { before, end: analysis.end, after: ") TABLE sqltag_rows".into() };
        let prepared = prepare(session, query, analysis, Some(&wrap), false, *limit).await?;
        session
            .backend()
            .request(*limit, execute(&client, &prepared, query, &KeptRows::All, fields))
            .await?;
        let read_all = format!("MOVE FORWARD ALL IN {name}; MOVE ABSOLUTE 0 IN {name}");
        session.request(changes, *limit, command(&client, &read_all)).await
    }

    /// The words cannot tell, since a view or a function may hold the `FOR UPDATE`.
    async fn locks_rows(
        &self,
        client: &Client,
        declaration: &Prepared,
        fields: Option<&CurrentFields>,
    ) -> Result<bool> {
        let sql = format!("EXPLAIN (COSTS OFF) {}", declaration.text());
        let types = declaration.statement().params().iter();
        let types = types.map(|ty| fields.map_or_else(|| ty.clone(), |it| it.update(client, ty)));
        let values = declaration.parameters(&self.query).zip(types).collect::<Vec<_>>();
        let plan =
            async { client.query_typed_raw(&sql, values).await?.try_collect::<Vec<_>>().await };
        let plan = plan.await.map_err(|error| translate(&error))?;
        let mut lines = plan.iter().filter_map(|line| line.try_get::<_, &str>(0).ok());
        Ok(lines.any(|line| line.trim_start_matches([' ', '-', '>']) == "LockRows"))
    }

    pub(crate) async fn fetch(
        &self,
        session: &mut Session<'_>,
        inbox: &Inbox,
        count: usize,
        kept: &KeptRows,
    ) -> Result<Rows> {
        let here = |error| self.query.with_call_site(error);
        session.admit(&[], self.limit).map_err(here)?;
        let fetch = SqlQuery::internal(format!("FETCH {count} FROM {}", self.name));
        let changes = self.changes.get().copied().unwrap_or_default();
        let mut analysis = Analysis::of(&fetch)?;
        analysis.changes = changes;
        let rows = async {
            let prepared = prepare(session, &fetch, &analysis, None, false, self.limit).await?;
            let mut in_flight = InFlight::new(Waiting::Inbox(inbox));
            in_flight.run_first(session, &prepared, &fetch, kept, self.limit).await
        };
        rows.await.map_err(|error| session.note_failure(here(error)))
    }

    pub(crate) async fn close(&self, session: &mut Session<'_>) -> Result<()> {
        session.admit(&[], Limit::DEFAULT)?;
        let closed =
            session.backend().command(Limit::DEFAULT, &format!("CLOSE {}", self.name)).await;
        closed.map_err(|error| session.note_failure(error))
    }
}
