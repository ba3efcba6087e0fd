//! A socket that works on whichever runtime polls it.
//!
//! A tokio socket is registered with the I/O driver of the runtime that made it, so it gets no
//! wakeups once that runtime ends or sits idle.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::runtime::{self, Handle};

pub(crate) trait Movable: AsyncRead + AsyncWrite + Unpin + Sized {
    fn move_to_current_runtime(self) -> io::Result<Self>;
}

impl Movable for TcpStream {
    fn move_to_current_runtime(self) -> io::Result<Self> {
        Self::from_std(self.into_std()?)
    }
}

#[cfg(unix)]
impl Movable for tokio::net::UnixStream {
    fn move_to_current_runtime(self) -> io::Result<Self> {
        Self::from_std(self.into_std()?)
    }
}

pub(crate) struct MovableSocket<S> {
    /// `None` after a move that failed.
    stream: Option<S>,
    runtime: runtime::Id,
    /// The waker of the last poll. The runtime is checked only when the waker changes, so a task
    /// that moves to another runtime must poll with a new waker.
    waker: Waker,
}

impl<S: Movable> MovableSocket<S> {
    pub(crate) fn new(stream: S) -> Self {
        Self { stream: Some(stream), runtime: Handle::current().id(), waker: Waker::noop().clone() }
    }

    #[inline]
    fn here(&mut self, cx: &Context<'_>) -> io::Result<Pin<&mut S>> {
        if !self.waker.will_wake(cx.waker()) {
            self.follow(cx.waker())?;
        }
        self.stream.as_mut().map(Pin::new).ok_or_else(|| io::ErrorKind::NotConnected.into())
    }

    #[cold]
    fn follow(&mut self, waker: &Waker) -> io::Result<()> {
        self.waker = waker.clone();
        let current = Handle::try_current().map_err(io::Error::other)?.id();
        if current != self.runtime {
            self.stream = self.stream.take().map(S::move_to_current_runtime).transpose()?;
            self.runtime = current;
        }
        Ok(())
    }
}

impl<S: Movable> AsyncRead for MovableSocket<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.here(cx)?.poll_read(cx, buf)
    }
}

impl<S: Movable> AsyncWrite for MovableSocket<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.here(cx)?.poll_write(cx, buf)
    }

    /// A socket has no write buffer to flush.
    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.here(cx)?.poll_shutdown(cx)
    }
}
