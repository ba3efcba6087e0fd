//! One thread for the whole process, for work that must go on whatever becomes of a caller's
//! runtime: timers, logins, cancel requests, listeners, and connections that were left behind.

use std::io;
use std::sync::{OnceLock, mpsc};
use std::thread;

use parking_lot::Mutex;
use tokio::runtime::{Builder, Handle};

use super::fault::TaskFault;
use crate::error::{Fault, Result};

/// The thread's runtime. The first call starts it, and it never ends.
pub(crate) fn runtime() -> Result<&'static Handle> {
    static RUNTIME: OnceLock<Handle> = OnceLock::new();
    static STARTING: Mutex<()> = Mutex::new(());
    let _starting = STARTING.lock();
    if let Some(runtime) = RUNTIME.get() {
        return Ok(runtime);
    }
    let runtime = start().map_err(|error| TaskFault::NoThread.because_of(error))?;
    Ok(RUNTIME.get_or_init(|| runtime))
}

fn start() -> io::Result<Handle> {
    let (sender, receiver) = mpsc::channel();
    thread::Builder::new().name("sqltag".into()).spawn(move || {
        // Each login takes a thread, and must not keep its own look-up of the host from getting one.
        let mut builder = Builder::new_current_thread();
        builder.enable_all().thread_name("sqltag-login").max_blocking_threads(1 << 20);
        match builder.build() {
            Ok(runtime) => {
                let _ = sender.send(Ok(runtime.handle().clone()));
                runtime.block_on(std::future::pending())
            }
            Err(error) => drop(sender.send(Err(error))),
        }
    })?;
    receiver.recv().map_err(io::Error::other)?
}

/// Runs a future on a thread of its own. A login reads files and hashes a password, which would
/// hold up every timer.
pub(crate) async fn on_own_thread<T: Send + 'static>(
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    let runtime = runtime()?;
    // tokio panics if the system has no thread to spare, and the outer task catches that.
    let thread = runtime.spawn(async { runtime.spawn_blocking(|| runtime.block_on(work)).await });
    thread.await.flatten().map_err(|error| TaskFault::NoLogin.because_of(error.into()))?
}
