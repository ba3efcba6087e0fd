//! The interface of everything that runs queries.

mod ext;
mod fault;
mod fetch;
mod forward;
mod interface;
mod options;
mod serving;
pub(crate) mod statements;
mod stream;
mod transaction;
mod typed_stream;
pub(crate) mod upsert;

pub use self::ext::{ClientExt, IntoQuery};
pub(crate) use self::fault::ClientFault;
pub(crate) use self::forward::forward_client;
pub use self::interface::{Client, ClientInfo, Transaction};
pub(crate) use self::interface::{ClientKind, Driver};
pub use self::options::{IsolationLevel, TransactionOptions};
pub(crate) use self::serving::Serving;
pub use self::stream::RowStream;
pub(crate) use self::transaction::{FailOnDrop, ended};
pub use self::typed_stream::TypedStream;
