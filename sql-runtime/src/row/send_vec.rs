//! Lets `fetch_all` keep decoded rows while it waits, where their type is `Send`.

use std::marker::PhantomData;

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
