//! A transaction of ours on a borrowed connection.

use std::future::poll_fn;
use std::pin::pin;
use std::ptr;

use parking_lot::Mutex;
use tokio_postgres::Client;

use crate::postgres::statement::send::send_and_forget;

/// The addresses of the clients that have one open. Each call on a borrowed client has a session of
/// its own, and the program may borrow one client many times, so only this can keep another call's
/// statements out of the transaction, where a rollback would undo them.
static CLAIMED: Mutex<Vec<usize>> = Mutex::new(Vec::new());

/// Polls a session of a borrowed client while no other thread polls one. So nothing comes between a
/// look at the claim and the statement that follows it, nor between statements that are sent together.
pub(super) async fn in_turn<T>(client: &Client, session: impl Future<Output = T>) -> T {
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

/// Dropping it rolls the transaction back, ahead of whatever the program sends next.
pub(super) struct Claim<'c> {
    client: &'c Client,
    /// `None` once the transaction's end is on its way.
    undo: Option<String>,
}

impl<'c> Claim<'c> {
    pub(super) fn is_taken(client: &Client) -> bool {
        CLAIMED.lock().contains(&ptr::from_ref(client).addr())
    }

    /// `None` if another session has it. `undo` is the SQL that rolls back.
    pub(super) fn take(client: &'c Client, undo: String) -> Option<Self> {
        let (mut claimed, address) = (CLAIMED.lock(), ptr::from_ref(client).addr());
        if claimed.contains(&address) {
            return None;
        }
        claimed.push(address);
        Some(Self { client, undo: Some(undo) })
    }

    /// For right before the transaction's end is sent. That must happen in the same turn.
    pub(super) fn give_up(mut self) {
        self.undo = None;
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        if let Some(undo) = &self.undo {
            send_and_forget(self.client, undo);
        }
        CLAIMED.lock().retain(|&address| address != ptr::from_ref(self.client).addr());
    }
}
