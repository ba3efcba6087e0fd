//! What listeners are given.

mod after;
mod before;
mod fetch;

pub(super) use self::after::After;
pub use self::after::{Committed, Deleted, Inserted, Saved, Updated};
pub(super) use self::before::Before;
pub use self::before::{Deleting, Inserting, Saving, Updating};
pub use self::fetch::{Fetched, Fetching};
pub use crate::query::Operation;
