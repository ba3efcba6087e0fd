//! Starts a worker on each kind of connection.

use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::backend::{Backend, OwnSocket};
use super::claim::in_turn;
use super::inbox::Inbox;
use super::limit::Limit;
use super::link::{Link, Loan};
use super::nesting::HandleId;
use super::reader::Reader;
use super::shared::{OpenSocket, Shared};
use super::state::Session;
use super::worker::{Next, Owner, Worker};
use crate::error::Result;
use crate::observe::Origin;
use crate::postgres::socket::connect::Login;
use crate::postgres::socket::wire::Wire;
use crate::postgres::statement::cache::Cache;
use crate::task::Task;
use crate::task::Threads;

/// Starts the task of a new connection.
pub(crate) fn own(
    login: Login,
    socket: OpenSocket,
    origin: Arc<Origin>,
    shared: Arc<Shared>,
    owner: impl Owner,
    background: &'static Threads,
) -> Arc<Inbox> {
    let Login { client, connection, route, wire } = login;
    let task = Task::new(background, false);
    let inbox = Inbox::new(task.clone());
    let reader = Reader::new(task.clone());
    let read = {
        let reader = reader.clone();
        let connection_id = origin.connection_id;
        let observers = shared.observers().clone();
        async move {
            reader.read(connection, connection_id, &observers).await;
            drop(socket);
        }
    };
    let backend =
        Backend::new(Link::Own(client), wire, Some(OwnSocket { route, reader }), task.clone());
    let cache = shared.new_cache();
    let session = Session::new(backend, shared, origin, cache);
    task.start(
        read.boxed(),
        Worker::new(owner, session, inbox.clone()).work().boxed(),
        background.background(),
    );
    inbox
}

/// A connection of the program's pool, which has been asked for its status.
pub(crate) struct Lent {
    pub(crate) loan: Arc<Loan>,
    pub(crate) wire: Arc<Wire>,
    pub(crate) origin: Arc<Origin>,
    pub(crate) cache: Cache,
}

/// Starts a task that lasts for one caller. The program's pool polls the socket.
pub(crate) fn lent(
    Lent { loan, wire, origin, cache }: Lent,
    shared: Arc<Shared>,
    owner: impl Owner,
    background: &'static Threads,
) -> Arc<Inbox> {
    let task = Task::new(background, false);
    let inbox = Inbox::new(task.clone());
    let backend = Backend::new(Link::Lent(loan), wire, None, task.clone());
    let session = Session::new(backend, shared, origin, cache);
    task.start(
        async {}.boxed(),
        Worker::new(owner, session, inbox.clone()).work().boxed(),
        background.background(),
    );
    inbox
}

/// Opens `handle` on a borrowed client. No task can hold that, so the caller must poll the worker,
/// which ends with the handle.
pub(crate) async fn borrowed<'c>(
    client: &'c tokio_postgres::Client,
    handle: HandleId,
    shared: &Arc<Shared>,
    limit: Limit,
) -> Result<Hosted<'c>> {
    let task = Task::new(Threads::get()?, true);
    let host = task.clone();
    let inbox = Inbox::new(task.clone());
    let backend = Backend::new(Link::Borrowed(client), Arc::default(), None, task);
    let origin = Arc::new(Origin::unknown(shared.config().trace_values));
    let mut session = Session::new(backend, shared.clone(), origin, shared.new_cache());
    host.host(in_turn(client, session.borrow(handle, limit))).await?;
    let work = Worker::new(Program, session, inbox.clone()).checked_out().work();
    Ok(Hosted { inbox, worker: async move { host.host(in_turn(client, work)).await }.boxed() })
}

pub(crate) struct Hosted<'c> {
    pub(crate) inbox: Arc<Inbox>,
    pub(crate) worker: BoxFuture<'c, ()>,
}

struct Program;

impl Owner for Program {
    fn release(&self, _: &Arc<Inbox>, _: &mut Session<'_>) -> Next {
        Next::End
    }
}
