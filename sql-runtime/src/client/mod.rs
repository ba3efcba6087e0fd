//! The interface of everything that runs queries.

mod begin;
mod capabilities;
mod ext;
mod fault;
mod fetch;
mod forward;
mod interface;
pub(crate) mod key;
mod options;
mod send;
mod serving;
pub(crate) mod statements;
mod stream;
mod transaction;
mod typed_stream;

pub(crate) use self::begin::offered_session;
pub use self::ext::{ClientExt, IntoQuery};
pub(crate) use self::fault::ClientFault;
pub(crate) use self::forward::forward_client;
pub(crate) use self::interface::{
    BorrowedConnection, ExtraStatements, Heard, InTransaction, TransactionBackend,
};
pub use self::interface::{Capabilities, Client, Transaction};
pub use self::options::{IsolationLevel, TransactionOptions};
pub(crate) use self::send::{all_or_none, update_all, upsert_all};
pub(crate) use self::serving::Serving;
pub use self::stream::RowStream;
pub(crate) use self::transaction::{FailOnDrop, ended};
pub use self::typed_stream::TypedStream;
