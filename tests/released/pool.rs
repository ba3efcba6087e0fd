//! Pools, their settings, connections and `LISTEN`.

use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;
use std::time::Duration;

use futures_util::Stream;
use sqltag::observe::Observer;
use sqltag::{
    Client, Config, Connection, Error, ListenEvent, Listener, Notification, Pool, PoolStatus,
    Result, SqlQuery,
};

use crate::send;

fn config() {
    implements!(Config: Clone + FromStr<Err = Error> + Debug);
    implements!(Config: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn() -> Result<Config> = Config::from_env;
    let _: fn(Config, usize) -> Config = Config::max_connections;
    let _: fn(Config, usize) -> Config = Config::min_connections;
    let _: fn(Config, Duration) -> Config = Config::connect_timeout;
    let _: fn(Config, Duration) -> Config = Config::acquire_timeout;
    let _: fn(Config, Duration) -> Config = Config::statement_timeout;
    let _: fn(Config, Duration) -> Config = Config::idle_timeout;
    let _: fn(Config, Duration) -> Config = Config::max_lifetime;
    let _: fn(Config, usize) -> Config = Config::statement_cache;
    let _: fn(Config, &str, &str) -> Config = Config::setting;
    let _: fn(Config, &str) -> Config = Config::database;
    let _: fn(Config, &str) -> Config = Config::password;
    let _: fn(Config, bool) -> Config = Config::trace_values;
    let _: fn(&Config) -> &str = Config::database_name;
    let _: fn(Config, Duration) -> Config = Config::statement_lifetime;
    let _: fn(&Config) -> Vec<String> = Config::hosts;
}

fn connection() {
    implements!(Connection: Client + Debug);
    implements!(Connection: Send + Sync + Unpin);
}

async fn connection_set_statement_timeout(this: &Connection, limit: Duration) {
    let _: Result<()> = send(Connection::set_statement_timeout(this, limit)).await;
}

async fn connection_verify(this: &Connection, query: SqlQuery) {
    let _: Result<()> = send(Connection::verify(this, query)).await;
}

fn listen_event() {
    implements!(ListenEvent: Debug + Clone + PartialEq + Eq);
    implements!(ListenEvent: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn(Notification) -> ListenEvent = ListenEvent::Notification;
    let _: ListenEvent = ListenEvent::Gap;
}

fn listener() {
    implements!(Listener: Stream<Item = Result<ListenEvent, Error>> + Debug);
    implements!(Listener: Send + Unpin);
}

async fn listener_next(this: &mut Listener) {
    let _: Option<Result<ListenEvent>> = send(Listener::next(this)).await;
}

fn notification() {
    implements!(Notification: Debug + Clone + PartialEq + Eq);
    implements!(Notification: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn(&Notification) -> &str = Notification::channel;
    let _: fn(&Notification) -> &str = Notification::payload;
    let _: fn(&Notification) -> i32 = Notification::process_id;
}

fn pool() {
    implements!(Pool: Clone + Client + Debug);
    implements!(Pool: Send + Sync + Unpin);
    let _: fn(Config) -> Pool = Pool::new;
    let _: fn(&Pool) -> PoolStatus = Pool::status;
    let _: fn(&Pool) -> &Config = Pool::config;
}

async fn pool_connect(url: impl AsRef<str>) {
    let _: Result<Pool> = Pool::connect(url).await;
}

async fn pool_connect_is_send(url: &str) {
    let _: Result<Pool> = send(Pool::connect(url)).await;
}

async fn pool_acquire(this: &Pool) {
    let _: Result<Connection> = send(Pool::acquire(this)).await;
}

async fn pool_listen(this: &Pool, channels: impl IntoIterator<Item: AsRef<str>>) {
    let _: Result<Listener> = Pool::listen(this, channels).await;
}

async fn pool_listen_is_send(this: &Pool, channels: Vec<&str>) {
    let _: Result<Listener> = send(Pool::listen(this, channels)).await;
}

async fn pool_ping(this: &Pool) {
    let _: Result<()> = send(Pool::ping(this)).await;
}

fn pool_observe(this: &Pool, observer: impl Observer) {
    Pool::observe(this, observer)
}

async fn pool_close(this: &Pool) {
    let _: () = send(Pool::close(this)).await;
}

fn pool_status() {
    implements!(PoolStatus: Debug + Clone + Copy + PartialEq + Eq);
    implements!(PoolStatus: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn(&PoolStatus) -> usize = PoolStatus::max;
    let _: fn(&PoolStatus) -> usize = PoolStatus::open;
    let _: fn(&PoolStatus) -> usize = PoolStatus::idle;
    let _: fn(&PoolStatus) -> usize = PoolStatus::waiting;
}

fn config_password_with<F, E>(
    this: Config,
    password: impl Fn() -> F + Send + Sync + 'static,
) -> Config
where
    F: Future<Output = Result<String, E>> + Send + 'static,
    E: Into<Box<dyn std::error::Error + Send + Sync>>,
{
    Config::password_with::<F, E>(this, password)
}

fn config_on_connect<F>(
    this: Config,
    setup: impl Fn(Connection) -> F + Send + Sync + 'static,
) -> Config
where
    F: Future<Output = Result<()>> + Send,
{
    Config::on_connect::<F>(this, setup)
}
