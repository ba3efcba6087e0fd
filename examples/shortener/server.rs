//! Serves requests until the process is told to stop.

use std::io;
use std::sync::Arc;

use sqltag::Pool;
use tokio::net::TcpListener;

use crate::startup::Ready;
use crate::{routes, urls};

/// At a signal, it lets the requests under way finish, and then closes the pool.
pub async fn serve(listener: TcpListener, pool: Pool, ready: Ready) -> io::Result<()> {
    let stop = stop_signal()?;
    let app = routes::router(Arc::new(urls::validated(pool.clone())), ready);
    tracing::info!("listening on http://{}", listener.local_addr()?);
    axum::serve(listener, app).with_graceful_shutdown(stop).await?;
    pool.close().await;
    tracing::info!("stopped");
    Ok(())
}

/// Ctrl-C, or the SIGTERM that systemd, Docker and Kubernetes send.
#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
