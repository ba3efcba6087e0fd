//! zero-postgres on deadpool. Its own pool pings at each checkout and runs `DISCARD ALL` at each
//! return, which costs two round trips and every prepared statement.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use deadpool::managed::{self, Metrics, QueueMode, RecycleError, RecycleResult};
use zero_postgres::tokio::Conn;
use zero_postgres::{Error, Opts, PreparedStatement, Result};

use crate::libraries::POOL;

pub type Pool = managed::Pool<Manager>;

pub fn new(url: &str) -> anyhow::Result<Pool> {
    // Every library goes over TCP.
    let options = Opts { upgrade_to_unix_socket: false, ..url.try_into()? };
    Ok(Pool::builder(Manager(options)).max_size(POOL).queue_mode(QueueMode::Lifo).build()?)
}

pub struct Session {
    conn: Conn,
    statements: HashMap<&'static str, PreparedStatement>,
    /// A call that is dropped leaves its reply unread, and the next would take that for its own.
    busy: bool,
}

impl Session {
    /// The connection and its statement for `sql`. It is not used again until [`Self::finish`].
    pub async fn prepared(&mut self, sql: &'static str) -> Result<(&mut Conn, &PreparedStatement)> {
        self.busy = true;
        let statement = match self.statements.entry(sql) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(self.conn.prepare(sql).await?),
        };
        Ok((&mut self.conn, statement))
    }

    /// Says that every reply has been read.
    pub fn finish(&mut self) {
        self.busy = false;
    }
}

pub struct Manager(Opts);

impl managed::Manager for Manager {
    type Type = Session;
    type Error = Error;

    async fn create(&self) -> Result<Session> {
        let conn = Conn::new(self.0.clone()).await?;
        Ok(Session { conn, statements: HashMap::new(), busy: false })
    }

    async fn recycle(&self, session: &mut Session, _: &Metrics) -> RecycleResult<Error> {
        if session.busy || session.conn.is_broken() {
            return Err(RecycleError::message("busy or broken"));
        }
        Ok(())
    }
}
