//! A connection that the program may use at the same time, and goes on with afterwards.

use std::future::poll_fn;
use std::pin::pin;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use async_task::FallibleTask;
use async_trait::async_trait;
use parking_lot::Mutex;
use tokio_postgres::Client;

use super::fault::LinkFault;
use super::interface::Link;
use super::send::{send_and_forget, shown};
use super::{cancel, foreign};
use crate::error::{Error, Fault, Result};
use crate::postgres::socket::wire::Wire;
use crate::task::{Threads, sleep};

/// How long a cancel request that has been sent is given to arrive.
const ON_ITS_WAY: Duration = Duration::from_millis(200);

/// How long the driver is given to notice a reply that nothing waits for.
const NOTICED_WITHIN: Duration = Duration::from_secs(1);

/// The addresses of the clients that have a transaction of ours open. Each call on a borrowed client has a session of
/// its own, and the program may borrow one client many times, so only this can keep another call's
/// statements out of the transaction, where a rollback would undo them.
static CLAIMED: Mutex<Vec<usize>> = Mutex::new(Vec::new());

/// Polls a session of a borrowed client while no other thread polls one. So nothing comes between a
/// look at the claim and the statement that follows it, nor between statements that are sent together.
pub(crate) async fn in_turn<T>(client: &Client, session: impl Future<Output = T>) -> T {
    // A striped lock: a collision only makes unrelated clients wait.
    static TURNS: [Mutex<()>; 61] = [const { Mutex::new(()) }; 61];
    let turn = &TURNS[ptr::from_ref(client).addr() % TURNS.len()];
    let mut session = pin!(session);
    poll_fn(|cx| {
        let _turn = turn.lock();
        session.as_mut().poll(cx)
    })
    .await
}

/// Dropping it rolls our transaction back, ahead of whatever the program sends next.
pub(crate) struct BorrowedLink<'c> {
    client: &'c Client,
    wire: Wire,
    threads: &'static Threads,
    /// The SQL that rolls our transaction back, while we have the claim.
    undo: Mutex<Option<String>>,
    /// Sends cancel requests, until it is dropped or the statement is answered.
    cancelling: Mutex<Option<FallibleTask<()>>>,
    is_answered: Arc<AtomicBool>,
}

impl<'c> BorrowedLink<'c> {
    pub(crate) fn new(client: &'c Client, threads: &'static Threads) -> Arc<Self> {
        let (wire, undo, cancelling, is_answered) = Default::default();
        Arc::new(Self { client, wire, threads, undo, cancelling, is_answered })
    }

    fn address(&self) -> usize {
        ptr::from_ref(self.client).addr()
    }
}

#[async_trait]
impl Link for BorrowedLink<'_> {
    fn client(&self) -> &Client {
        self.client
    }

    fn wire(&self) -> &Wire {
        &self.wire
    }

    fn cancel(self: Arc<Self>) {
        // While our first question is unanswered, what runs is the program's.
        if !self.wire.has_status() {
            return;
        }
        let (token, is_answered) = (self.client.cancel_token(), self.is_answered.clone());
        *self.cancelling.lock() = Some(self.threads.spawn(async move {
            while !is_answered.load(Ordering::Acquire) {
                cancel::send(&token, None).await;
                sleep(ON_ITS_WAY).await;
            }
        }));
    }

    fn stop_cancelling(&self) {
        self.is_answered.store(true, Ordering::Release);
    }

    fn after_cancel(&self, why: String) -> Error {
        LinkFault::GivenUp(why).into_error()
    }

    fn is_shared(&self) -> bool {
        true
    }

    /// The driver closes by itself at a reply that nothing waits for, so nothing is sent until then.
    async fn close_out_of_step(&self, error: Error) -> Error {
        let started = Instant::now();
        while !self.client.is_closed() && started.elapsed() < NOTICED_WITHIN {
            sleep(NOTICED_WITHIN / 100).await;
        }
        error.context("the driver has closed the connection")
    }

    /// Waits until no cancel request can hit a statement of the program's.
    async fn hand_back(&self) {
        self.stop_cancelling();
        let cancelling = self.cancelling.lock().take();
        if let Some(cancelling) = cancelling {
            cancelling.await;
        }
    }

    fn check_is_free(&self) -> Result<()> {
        if self.undo.lock().is_none() && CLAIMED.lock().contains(&self.address()) {
            return Err(LinkFault::Claimed.into_error());
        }
        Ok(())
    }

    /// Nothing comes between the check and the claim, since sessions take turns.
    fn claim(&self, undo: &str) -> Result<()> {
        self.check_is_free()?;
        self.undo.lock().get_or_insert_with(|| {
            CLAIMED.lock().push(self.address());
            undo.into()
        });
        Ok(())
    }

    /// The transaction's end must be sent in the same turn.
    fn give_up_claim(&self) {
        if self.undo.lock().take().is_some() {
            CLAIMED.lock().retain(|&address| address != self.address());
        }
    }

    fn after_begin(&self) -> &'static str {
        "; SET LOCAL sqltag.began = on"
    }

    /// The program's own statements may have ended it, and begun another that is not ours to commit.
    async fn commit(&self) -> Result<()> {
        let began = shown(self.client, "SHOW sqltag.began").await;
        self.give_up_claim();
        // An error is left for the commit to meet.
        if began.is_ok_and(|began| began != ["on"]) {
            return Err(LinkFault::EndedByProgram.into_error());
        }
        foreign::commit(self.client).await
    }
}

impl Drop for BorrowedLink<'_> {
    fn drop(&mut self) {
        if let Some(undo) = self.undo.get_mut() {
            send_and_forget(self.client, undo);
        }
        self.give_up_claim();
    }
}
