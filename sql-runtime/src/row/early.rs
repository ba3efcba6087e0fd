//! Lets a caller decode the first rows of a large result while the server is sending the rest.

use std::marker::PhantomData;
use std::sync::Arc;
use std::task::Waker;

use parking_lot::Mutex;

use super::{Batch, Rows};

/// Batches that are handed over ahead of their statement's result. The connection never waits for
/// them to be taken.
#[derive(Clone, Default)]
pub(crate) struct EarlyRows(Arc<Mutex<(Rows, Option<Waker>)>>);

impl EarlyRows {
    pub(crate) fn push(&self, batch: Batch) {
        let mut shared = self.0.lock();
        shared.0.push_batch(batch);
        let waker = shared.1.take();
        drop(shared);
        if let Some(waker) = waker {
            waker.wake();
        }
    }

    /// Takes those that are there, and has `waker` woken at the next.
    pub(crate) fn take(&self, waker: &Waker) -> Rows {
        std::mem::replace(&mut *self.0.lock(), (Rows::default(), Some(waker.clone()))).0
    }
}

/// A `Vec<T>` that a `Send` future may hold while it waits.
///
/// `fetch_all` takes any `T`, and only the derive can see whether its struct is `Send`.
pub trait SendVec<T>: Send {
    #[doc(hidden)]
    fn get(&mut self) -> &mut Vec<T>;
}

impl<T: Send> SendVec<T> for Vec<T> {
    fn get(&mut self) -> &mut Self {
        self
    }
}

/// `None` unless `T` is known to be `Send`.
pub type MaybeSendVec<'a, T> = Option<Box<dyn SendVec<T> + 'a>>;

/// `VecOf::<T>::NEW.send_vec()` finds the inherent method if `T` is `Send`, and else the trait's.
pub struct VecOf<T>(PhantomData<T>);

impl<T> VecOf<T> {
    #[doc(hidden)]
    pub const NEW: Self = Self(PhantomData);
}

impl<T: Send> VecOf<T> {
    #[doc(hidden)]
    pub fn send_vec<'a>(self) -> MaybeSendVec<'a, T>
    where
        T: 'a,
    {
        Some(Box::new(Vec::new()))
    }
}

/// See [`VecOf`].
pub trait NotSend<T>: Sized {
    #[doc(hidden)]
    fn send_vec<'a>(self) -> MaybeSendVec<'a, T> {
        None
    }
}

impl<T> NotSend<T> for VecOf<T> {}
