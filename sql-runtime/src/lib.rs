//! Plain PostgreSQL in Rust, safe by construction.
//!
//! [`sql!`] turns a literal with `{values}` into a parameterized [`SqlQuery`], the only thing
//! that a [`Client`] runs. There is no query builder, and no database is needed to compile.
//!
//! ```
//! use sqltag::prelude::*;
//!
//! #[derive(FromRow)]
//! struct Url {
//!     id: i64,
//!     url: String,
//! }
//!
//! async fn search(db: &dyn Client, owner: Option<i64>, limit: usize) -> sqltag::Result<Vec<Url>> {
//!     let by_owner = owner.map(|owner| sql!("WHERE owner_id = {owner}"));
//!     db.fetch_all(sql!("SELECT id, url FROM urls {..by_owner} ORDER BY id LIMIT {limit}")).await
//! }
//!
//! # #[tokio::main] async fn main() -> sqltag::Result<()> {
//! # let test = sqltag::testing::TestDb::new().await?;
//! # let url = test.url();
//! let db = Pool::connect(url).await?;
//! db.execute(sql!("CREATE TABLE urls (id bigserial, url text, owner_id bigint)")).await?;
//! db.insert("urls", row! { url: "https://example.com", owner_id: 7 }).await?;
//! assert_eq!(search(&db, Some(7), 10).await?[0].url, "https://example.com");
//! # Ok(()) }
//! ```
//!
//! # A map
//!
//! | To | See |
//! |---|---|
//! | Connect | [`Pool`], [`Config`] |
//! | Share a program's own connections | [`Pool::from_deadpool`], [`Borrowed`] |
//! | Write a query | [`sql!`], [`sql_file!`], and [`fragment`] for its optional parts |
//! | Read its rows as your types | The `fetch_*` methods of [`ClientExt`], and [`FromRow`](derive@FromRow) |
//! | Write rows without SQL | [`Client::insert`] and the helpers beside it, with [`row!`] or [`ToRow`](derive@ToRow) |
//! | Use more types as values | [`SqlType`] for enums, newtypes and composites, [`Range`], [`Interval`], [`types`] |
//! | Do several things or none | [`ClientExt::transaction`], [`TransactionOptions`] |
//! | Move many rows | [`ClientExt::fetch_stream`], [`ClientExt::copy_in`], [`Client::pipeline`] |
//! | Hear `NOTIFY` | [`Pool::listen`] |
//! | Tell failures apart | [`Error`], [`ErrorKind`] |
//! | Change or stop operations | [`Hooked`], [`hooks`] |
//! | Wrap a client in one of your own | [`Capabilities`] |
//! | Time and log them | [`observe`] |
//! | Change the schema | The module `migrate` |
//! | Test | The modules `mock`, without a database, and `testing`, with one |
//!
//! [`prelude`] imports what most files need. The repository's `docs/guide.md` builds a first program
//! step by step, and its `sqltag check --types` holds queries and their Rust types against the schema.
//!
//! # Features
//!
//! | Feature | Adds |
//! |---|---|
//! | `tls` (default) | TLS through rustls |
//! | `migrate` | The `migrate` module and `migrations!` |
//! | `mock` | `MockClient` and `mock::ScriptedClient`, for unit tests |
//! | `testing` | `testing::TestDb`, a real database for each test |
//! | `serde_json` | `Json<T>` and `serde_json::Value` as values |
//! | `uuid`, `chrono`, `time`, `jiff`, `rust_decimal` | Those crates' types as values |

extern crate self as sqltag;

mod client;
mod config;
mod error;
pub mod hooks;
#[cfg(feature = "migrate")]
pub mod migrate;
#[cfg(feature = "mock")]
pub mod mock;
pub mod observe;
mod postgres;
mod query;
mod row;
mod task;
#[cfg(feature = "testing")]
pub mod testing;
mod value;

/// The attribute for implementing [`Client`] and [`hooks::Hook`].
pub use async_trait::async_trait;
/// The pool that [`Pool::from_deadpool`] takes, in the version that this crate is built with.
pub use deadpool_postgres;
/// Makes an enum, a newtype or a composite a value, in both directions: in a hole, in a row, and as a field.
///
/// **An enum** has no fields. Each variant is stored as its label, in a PostgreSQL enum of any name or
/// in a text column. The label is the variant's name, unless `#[sqltag(rename_all = "snake_case")]` on
/// the enum or `#[sqltag(rename = "label")]` on the variant changes it. With a `#[repr]`, and no label that
/// is a number, it is its discriminant in an integer column.
///
/// **A newtype** has one field, and is stored and read just as that field is.
///
/// With `Debug` and `Clone`, both also fit [`Row::set`], [`fragment::list`] and the driver's own methods.
///
/// **A composite** has several named fields. They are matched by name with those of a composite type of any
/// name, or of a table's row type. They take the attributes of [`FromRow`](trait@FromRow) other than `flatten`.
/// It is written whole, so `read_only` and `skip_none` leave nothing out.
///
/// # Errors
///
/// Writing or reading a label that the other side lacks is an error that lists the labels of both.
/// A composite's field that does not fit is named, and so is one that only one side has. Reading
/// passes over the fields that the struct lacks.
///
/// ```
/// use sqltag::prelude::*;
///
/// #[derive(Debug, PartialEq, SqlType)]
/// #[sqltag(rename_all = "snake_case")]
/// enum Status {
///     Draft,
///     InReview,
/// }
///
/// #[derive(Debug, PartialEq, SqlType)]
/// struct PostId(i64);
///
/// let row = row! { id: PostId(7), status: Status::InReview };
/// assert_eq!(row, row! { id: 7, status: "in_review" });
/// assert_eq!((row.get("id")?, row.get("status")?), (PostId(7), Status::InReview));
/// # Ok::<(), sqltag::Error>(())
/// ```
pub use sqltag_macro::SqlType;
/// Embeds a folder of migrations in the binary, as a [`migrate::Migrations`].
///
/// The path starts at the crate's `Cargo.toml`. It returns a `Result`: a mistake in the folder,
/// such as two files with one version, is an error when the program runs.
///
/// So that a new file is never missed, cargo compiles the crate again at every build. To stop
/// that, add a `build.rs` that prints `cargo::rerun-if-changed=migrations`.
#[cfg(feature = "migrate")]
pub use sqltag_macro::migrations;
/// Builds a [`Row`]. A bare name takes the variable of that name; quotes allow any name.
///
/// Values are borrowed and copied, as in [`sql!`]. A bare `None` is NULL.
///
/// ```
/// let url = "https://example.com";
/// let row = sqltag::row! { url, owner_id: 7, "Odd Name": None };
/// assert_eq!(row.names().collect::<Vec<_>>(), ["url", "owner_id", "Odd Name"]);
/// ```
pub use sqltag_macro::row;
/// Turns a literal of PostgreSQL into a [`SqlQuery`].
///
/// | Written | Meaning |
/// |---|---|
/// | `{expr}` | A bound value. Any Rust expression, or `{}` and `name = expr` arguments as in `format!`. It is borrowed, never moved. |
/// | `{..expr}` | Splices a `SqlQuery`, a reference to one, or an `Option` of one. Never a string. |
///
/// Braces inside quotes and comments are plain text, so `'{1,2}'` needs no escaping. A hole
/// inside quotes, a hand-written `$1` and an unclosed quote do not compile. Write a constant
/// number without braces: where there are arguments, `{1}` is the second of them.
///
/// A value is a number, a boolean, a string, bytes, a `SystemTime`, a `Duration`, an `IpAddr`,
/// any [`ToSql`](types::ToSql) type that is `Clone`, or a reference, `Option` or list of those.
/// A string is parsed by the server, so it also fits an enum, `uuid`, `date` or `jsonb` column.
///
/// ```
/// use sqltag::sql;
///
/// let (name, ids) = ("Ada", vec![1, 2]);
/// let order = Some(sql!("ORDER BY id"));
/// let query = sql!("SELECT * FROM users WHERE name = {name} OR id = ANY({ids}) {..order}");
/// assert_eq!(query.text(), "SELECT * FROM users WHERE name = $1 OR id = ANY($2) ORDER BY id");
/// ```
pub use sqltag_macro::sql;
/// [`sql!`] on the text of a file, which is read when the crate is compiled.
///
/// The path starts at the crate's `Cargo.toml`. The file has the same holes, and they name variables
/// where the macro is called, or its arguments: `sql_file!("queries/user.sql", id = 7)`.
///
/// Editing the file compiles the crate again. A mistake in the file's text, and an error that the server
/// finds at a place in it, name its line. A byte order mark and CRLF line ends make no difference.
pub use sqltag_macro::sql_file;
pub use sqltag_macro::{FromRow, ToRow};
/// The driver, in the version that this crate is built with.
pub use tokio_postgres;

pub use self::client::{
    Capabilities, Client, ClientExt, IntoQuery, IsolationLevel, RowStream, Transaction,
    TransactionOptions, TypedStream,
};
pub use self::config::Config;
pub use self::error::{Error, ErrorKind, Result};
#[doc(no_inline)]
pub use self::hooks::{Hook, Hooked};
#[cfg(feature = "mock")]
#[doc(no_inline)]
pub use self::mock::MockClient;
pub use self::postgres::{
    Borrowable, Borrowed, Connection, ListenEvent, Listener, Notification, Pool, PoolStatus,
};
pub use self::query::{SqlQuery, fragment};
pub use self::row::{ColumnIndex, FromRow, Row, Rows, ToRow};
#[cfg(feature = "serde_json")]
pub use self::value::Json;
pub use self::value::{Bindable, FromColumn, Interval, Range, Reading, ToValue, Value};

/// The driver's traits for types of your own. They are those of the `postgres-types` crate.
pub mod types {
    pub use bytes::BytesMut;
    pub use postgres_types::{
        Field, Format, FromSql, FromSqlOwned, IsNull, Kind, ToSql, Type, accepts, to_sql_checked,
    };
}

/// What most files that run queries need.
pub mod prelude {
    #[cfg(feature = "mock")]
    #[doc(no_inline)]
    pub use mockall::predicate::eq;

    #[doc(no_inline)]
    pub use crate::{
        Client, ClientExt, FromRow, Pool, Row, SqlQuery, SqlType, ToRow, Transaction,
        TransactionOptions, fragment, row, sql, sql_file,
    };
}

/// What the macros expand to, and what the command line and the fuzzer reach for. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::config::{is_libpq_variable, password_in};
    #[cfg(feature = "migrate")]
    pub use crate::migrate::{
        Outgoing, Schema, Scratch, builds_on_init, covered_line, database_settings, embedded,
        read_scripts, step_files, steps_after,
    };
    pub use crate::postgres::{DescribedColumn, DescribedParameter, Description};
    pub use crate::query::mark::{File, Mark};
    pub use crate::query::template::{Template, numbered, query, splice};
    pub use crate::row::send_vec::{MaybeSendVec, NotSend, VecOf};
    pub use crate::row::{NullRow, Plan, RowBuilder, composite as fields, field};
    #[cfg(feature = "testing")]
    pub use crate::testing::{program_folders, test_server_url};
    pub use crate::value::{
        Labels, Native, NotOwned, can_read, composite, hole, labels_of, newtype, null_composite,
        sql_name,
    };
    use crate::{Row, Value};

    #[track_caller]
    #[inline]
    pub fn row<const N: usize>(columns: [(&'static str, Value); N]) -> Row {
        Row::built(columns.map(|(name, value)| (name.into(), value)).into())
    }
}
