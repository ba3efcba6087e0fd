//! Everything that holds a connection.

mod bulk;
mod link;
mod pool;
mod session;
mod socket;
mod statement;

pub use self::pool::borrowed::{Borrowable, Borrowed};
pub use self::pool::connection::Connection;
pub use self::pool::handle::Pool;
pub use self::pool::listen::{ListenEvent, Listener, Notification};
pub use self::pool::status::PoolStatus;
pub use self::statement::description::{DescribedColumn, DescribedParameter, Description};
