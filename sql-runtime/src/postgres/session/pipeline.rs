//! Many statements in one round trip.

use std::pin::pin;

use futures_util::future::{maybe_done, poll_immediate};
use sqltag_syntax::Effect;
use tokio_postgres::Statement;

use super::limit::Limit;
use super::run::{Want, execute};
use super::state::Session;
use crate::error::Result;
use crate::query::SqlQuery;
use crate::row::Rows;

impl Session {
    pub(crate) async fn pipeline(&mut self, queries: &[SqlQuery]) -> Result<Vec<Result<Rows>>> {
        self.check_ready(self.default_limit())?;
        let mut results = Vec::with_capacity(queries.len());
        while let Some(next) = queries.get(results.len()) {
            let rest = &queries[results.len()..];
            let is_plain =
                |(_, effect): &(Statement, Effect)| matches!(effect, Effect::Read | Effect::Write);
            let known: Vec<_> =
                rest.iter().map_while(|query| self.cached(query).filter(is_plain)).collect();
            if known.is_empty() || self.check_ready(self.default_limit()).is_err() {
                // A new statement may name what those before it create, so it waits for them.
                results
                    .push(self.run(next, Want::Rows, Limit::of(next, self.default_timeout)).await);
            } else {
                results.extend(self.send_together(rest, &known).await);
            }
        }
        Ok(results)
    }

    async fn send_together(
        &mut self,
        queries: &[SqlQuery],
        known: &[(Statement, Effect)],
    ) -> Vec<Result<Rows>> {
        let link = self.link.clone();
        let mut watches: Vec<_> =
            queries.iter().zip(known).map(|(query, _)| self.watch(query)).collect();
        let flight = link.take_off();
        let mut requests = Vec::with_capacity(known.len());
        for (query, (statement, _)) in queries.iter().zip(known) {
            let link = &link;
            let mut request = Box::pin(maybe_done(async move {
                let mut bound = false;
                (execute(link, statement, query, Want::Rows, &mut bound).await, bound)
            }));
            // The driver sends a request when it is first polled.
            poll_immediate(request.as_mut()).await;
            requests.push((request, Limit::of(query, self.default_timeout)));
        }

        let mut results = Vec::with_capacity(known.len());
        let mut outdated = Vec::new();
        for (index, (mut request, limit)) in requests.into_iter().enumerate() {
            let mut bound = true;
            let reply = async {
                request.as_mut().await;
                let Some((reply, was_bound)) = request.as_mut().take_output() else {
                    return Ok(Rows::default());
                };
                bound = was_bound;
                reply
            };
            let mut result = link.ask(limit, pin!(reply)).await;
            if let (Err(error), false) = (&mut result, bound) {
                *error = self.unbound(&queries[index], error.clone());
                outdated.extend(error.is_retryable().then_some(index));
            }
            results.push(self.report(&queries[index], &mut watches[index], result));
        }
        flight.land();

        // Running a statement late is the same only if no write has overtaken it, nor it a read.
        for &index in outdated.iter().filter(|_| self.block.is_none()).collect::<Vec<_>>() {
            let overtook = |later: usize| {
                results[later].is_ok()
                    && (known[later].1 == Effect::Write || known[index].1 == Effect::Write)
            };
            if !(index + 1..known.len()).any(overtook) {
                let query = &queries[index];
                results[index] =
                    self.run(query, Want::Rows, Limit::of(query, self.default_timeout)).await;
            }
        }
        results
    }
}
