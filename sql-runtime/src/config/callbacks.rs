//! The program's functions that a login calls.

use std::error::Error as StdError;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures_util::future::BoxFuture;

use crate::error::Result;

/// Gives the password.
pub(crate) type PasswordFn =
    dyn Fn() -> BoxFuture<'static, Result<String, Box<dyn StdError + Send + Sync>>> + Send + Sync;

/// Prepares a connection for its callers.
pub(crate) type SetupFn =
    dyn for<'c> Fn(&'c tokio_postgres::Client) -> BoxFuture<'c, Result<()>> + Send + Sync;

/// A callback's panic only fails that login, so a `Config` with a callback is still unwind safe.
pub(crate) type Callback<F> = Arc<AssertUnwindSafe<Box<F>>>;

pub(crate) fn callback<F: ?Sized>(function: Box<F>) -> Callback<F> {
    Arc::new(AssertUnwindSafe(function))
}
