//! The one path of a statement: admit, prepare, bind, run, report.

use std::borrow::Cow;
use std::pin::pin;
use std::sync::atomic::Ordering;

use futures_util::TryStreamExt;
use sqltag_syntax::Effect;
use tokio_postgres::Statement;

use super::limit::Limit;
use super::link::{Link, Reply};
use super::state::{Residue, Session};
use crate::config::SessionTarget;
use crate::error::{Error, ErrorKind, Result};
use crate::observe::Watch;
use crate::postgres::statement::admit::{Analysis, admit};
use crate::postgres::statement::prepare::Preparer;
use crate::query::{KeptRows, SqlQuery};
use crate::row::{Batch, Rows};
use crate::value::{Parameter, Value};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Want {
    Rows,
    Count,
}

/// SQL to put around a query.
#[derive(Clone, Copy)]
pub(crate) struct Wrap<'a> {
    pub(crate) before: &'a str,
    pub(crate) after: &'a str,
}

const FIRST_ROW: Wrap<'static> = Wrap { before: "SELECT * FROM (", after: ") AS query LIMIT 1" };

/// Sends a statement's values, and waits until the server has bound them.
pub(crate) async fn bind(
    link: &Link,
    statement: &Statement,
    query: &SqlQuery,
) -> Reply<tokio_postgres::RowStream> {
    link.client.query_raw(statement, query.values().iter().map(Parameter)).await
}

/// Runs a prepared statement. `bound` says whether it got as far as running.
pub(crate) async fn execute(
    link: &Link,
    statement: &Statement,
    query: &SqlQuery,
    want: Want,
    bound: &mut bool,
) -> Reply<Rows> {
    let mut stream = pin!(bind(link, statement, query).await?);
    *bound = true;
    let kept = match query.kept_rows() {
        KeptRows::All if want == Want::Rows => u64::MAX,
        KeptRows::Two => 2,
        _ => 0,
    };
    let mut rows = Rows::default();
    let mut batch = Batch::new(statement);
    let mut count = 0;
    while let Some(row) = stream.try_next().await? {
        count += 1;
        if count <= kept {
            if !batch.has_room_for(&row) {
                let next = batch.another();
                rows.push_batch(std::mem::replace(&mut batch, next));
            }
            batch.push(&row);
        }
    }
    rows.push_batch(batch);
    // The reply to `SHOW` or `EXPLAIN` has no count.
    Ok(rows.with_affected(stream.rows_affected().unwrap_or(0).max(count)))
}

impl Session {
    pub(crate) async fn run(&mut self, query: &SqlQuery, want: Want, limit: Limit) -> Result<Rows> {
        self.check_ready(limit).map_err(|error| query.with_call_site(error))?;
        let Some((statement, effect)) = self.cached(query) else {
            return Box::pin(self.run_new(query, want, limit)).await;
        };
        self.admit(&[effect]).map_err(|error| query.with_call_site(error))?;
        let mut watch = self.watch(query);
        let mut bound = false;
        let mut result = {
            let request = pin!(execute(&self.link, &statement, query, want, &mut bound));
            self.link.ask(limit, request).await
        };
        if let (Err(error), false) = (&mut result, bound) {
            *error = self.unbound(query, error.clone());
            if (error.is_retryable() || may_be_misparsed(query, error)) && self.block.is_none() {
                let again = async {
                    self.prepare_and_execute(query, &Analysis::of(query)?, want, limit).await
                };
                result = Box::pin(again).await;
            }
        }
        self.report(query, &mut watch, result)
    }

    async fn run_new(&mut self, query: &SqlQuery, want: Want, limit: Limit) -> Result<Rows> {
        let analysis = Analysis::of(query)?;
        let plain = !matches!(analysis.effects[..], [Effect::Read | Effect::Write])
            && query.values().is_empty();
        let as_script = plain && want == Want::Count;
        let admitted = if as_script { Ok(()) } else { analysis.single().map(drop) };
        admitted
            .and_then(|()| self.admit(&analysis.effects))
            .map_err(|error| query.with_call_site(error))?;
        if analysis.commits {
            self.refuse_doomed_commit().await?;
        }
        self.before_control(&analysis.effects);
        let mut watch = self.watch(query);
        let result = match as_script {
            // The simple protocol takes several statements, and runs them as one transaction.
            true => (self.link.script(limit, query.text(), analysis.effects.len()).await)
                .map(|count| Rows::default().with_affected(count)),
            false => self.prepare_and_execute(query, &analysis, want, limit).await,
        };
        if analysis.rebinds {
            self.rebind();
        }
        let result = self.report(query, &mut watch, result);
        self.after_control(&analysis, result).await
    }

    async fn prepare_and_execute(
        &mut self,
        query: &SqlQuery,
        analysis: &Analysis,
        want: Want,
        limit: Limit,
    ) -> Result<Rows> {
        let statement = self.prepare_and_keep(query, analysis, limit).await?;
        let mut bound = false;
        let result = self
            .link
            .ask(limit, pin!(execute(&self.link, &statement, query, want, &mut bound)))
            .await;
        result.map_err(|error| if bound { error } else { not_run(error) })
    }

    pub(crate) async fn prepare_and_keep(
        &mut self,
        query: &SqlQuery,
        analysis: &Analysis,
        limit: Limit,
    ) -> Result<Statement> {
        let effect = analysis.single()?;
        let wrap = (query.is_first_row_only() && effect == Effect::Read)
            .then_some((FIRST_ROW, analysis.end));
        let statement = self.prepare(query, wrap, limit).await?;
        check_parameters(&statement, query)?;
        if let Some(cache) = self.cache().filter(|_| !analysis.rebinds) {
            cache.insert(query, &statement, effect);
        }
        Ok(statement)
    }

    /// `wrap` goes around the query's text up to the given byte.
    pub(crate) async fn prepare(
        &self,
        query: &SqlQuery,
        wrap: Option<(Wrap<'_>, usize)>,
        limit: Limit,
    ) -> Result<Statement> {
        let attempt = async || {
            let mut text = Cow::Borrowed(query.text());
            if let Some((wrap, end)) = wrap {
                text = [wrap.before, &text[..end], wrap.after].concat().into();
            }
            if let tag @ 1.. = self.shared.tag.load(Ordering::Relaxed) {
                text = format!("{text}\n/* {tag:x} */").into();
            }
            let (values, in_block) = (query.values(), self.block.is_some());
            let is_untyped = if query.is_for_columns() {
                Value::is_untyped_for_column
            } else {
                Value::is_untyped
            };
            Preparer { link: &self.link, limit, text: &text, values, is_untyped, in_block }
                .prepare()
                .await
        };
        let result = match attempt().await {
            // Only a pooler has an old statement under a new name. It goes by the text.
            Err(error) if columns_changed(&error) => {
                self.shared.tag.store(fastrand::u64(1..), Ordering::Relaxed);
                if self.block.is_some() {
                    Err(error.with_retry())
                } else {
                    Box::pin(attempt()).await
                }
            }
            result => result,
        };
        result.map_err(|error| error.without_prefix(wrap.map_or(0, |(wrap, _)| wrap.before.len())))
    }

    /// Looks at the error of a cached statement that did not get to run. If the statement is
    /// outdated, the error comes back retryable.
    pub(crate) fn unbound(&mut self, query: &SqlQuery, error: Error) -> Error {
        let code = error.code().unwrap_or_default();
        let types_changed =
            matches!(code, "42804" | "42883" | "42846" | "42704" | "XX000" | "26000");
        if columns_changed(&error) || types_changed {
            self.shared.epoch.fetch_add(1, Ordering::Relaxed);
            return error.with_retry();
        }
        // Its parameters' types may be stale: a value of another Rust type, or a changed column.
        if (error.kind() == ErrorKind::InvalidQuery || may_be_misparsed(query, &error))
            && let Some(cache) = self.cache()
        {
            cache.remove(query);
        }
        not_run(error)
    }

    /// Fails if nothing can run here any more.
    #[inline]
    pub(crate) fn check_ready(&mut self, limit: Limit) -> Result<()> {
        self.check_not_doomed()?;
        self.link.check_open(limit).map_err(|error| self.failed(error))
    }

    #[inline]
    pub(crate) fn admit(&mut self, effects: &[Effect]) -> Result<()> {
        effects.iter().try_for_each(|&effect| admit(effect, self.place(), effects.len() == 1))?;
        for effect in effects {
            match effect {
                Effect::Session => self.residue = self.residue.max(Residue::Resettable),
                Effect::Prepared => {
                    self.residue = Residue::Lasting;
                    self.rebind();
                }
                _ => {}
            }
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn report(
        &mut self,
        query: &SqlQuery,
        watch: &mut Watch,
        result: Result<Rows>,
    ) -> Result<Rows> {
        let result = result.map_err(|error| self.failed(query.with_call_site(error)));
        watch.count(result.as_ref().map_or(0, Rows::affected));
        watch.end(&result);
        result
    }

    /// Notes a statement's error: it dooms the transaction, unless nothing was sent.
    pub(crate) fn failed(&mut self, error: Error) -> Error {
        let wants_writes = matches!(self.shared.config.server.target, SessionTarget::ReadWrite);
        if wants_writes && error.code() == Some("25006") {
            // The server has turned read-only. A new connection looks for the primary again.
            self.residue = Residue::Lasting;
        }
        if error.kind() == ErrorKind::InvalidQuery { error } else { self.doom(error) }
    }

    /// Runs SQL of our own that observers see, such as `BEGIN`.
    pub(crate) async fn own_statement(&mut self, sql: &str) -> Result<()> {
        let limit = self.default_limit();
        self.link.check_open(limit)?;
        let mut watch = self.watch_own(sql);
        let result = self.link.command(limit, sql).await;
        watch.end(&result);
        result
    }
}

/// Messages are translated, so the routine tells this 0A000 from the others.
fn columns_changed(error: &Error) -> bool {
    error.code() == Some("0A000") && error.routine() == Some("RevalidateCachedQuery")
}

/// A cached statement parses a string as the type that its column had, which may have changed.
fn may_be_misparsed(query: &SqlQuery, error: &Error) -> bool {
    error.code().is_some_and(|code| code.starts_with("22") || code == "23514")
        && query.values().iter().any(Value::is_untyped)
}

/// A server that is told to end says so in order, so before `BindComplete` nothing has run.
pub(crate) fn not_run(error: Error) -> Error {
    if error.code() == Some("57P01") { error.with_outcome_unknown(false) } else { error }
}

pub(crate) fn check_parameters(statement: &Statement, query: &SqlQuery) -> Result<()> {
    if statement.params().len() == query.values().len() {
        return Ok(());
    }
    Err(Error::invalid_query(
        "the query numbers a parameter by hand: bind the value in `sql!`, as in `{id}`",
    ))
}
