//! Reads a field of a derived struct, which may also have a type that the driver lacks.

use std::any::type_name;
use std::marker::PhantomData;
use std::ops::Deref;
use std::time::Duration;

use postgres_types::FromSqlOwned;

use super::Row;
use crate::error::Result;
use crate::value::{Interval, Unreadable};

/// `field::<T>().read(…)` finds `read` on the first wrapper whose bounds hold.
#[inline]
pub fn field<T>() -> AsIndirect<T> {
    AsIndirect(AsDirect(PhantomData))
}

pub struct AsIndirect<T>(AsDirect<T>);
pub struct AsDirect<T>(PhantomData<T>);

impl<T> Deref for AsIndirect<T> {
    type Target = AsDirect<T>;

    fn deref(&self) -> &AsDirect<T> {
        &self.0
    }
}

impl<T: Indirect> AsIndirect<T> {
    pub fn read(&self, row: &Row, index: Option<usize>) -> Result<T> {
        let index = index.unwrap_or(usize::MAX);
        row.get::<crate::Value>(index)?;
        let read = row
            .decode(index)
            .and_then(|carrier| T::from_carrier(carrier).ok_or(Unreadable::DoesNotFit));
        read.map_err(|why| row.unreadable(index, type_name::<T>(), why))
    }
}

impl<T> AsDirect<T> {
    #[inline]
    pub fn read(&self, row: &Row, index: Option<usize>) -> Result<T>
    where
        T: FromSqlOwned + 'static,
    {
        row.get(index.unwrap_or(usize::MAX))
    }
}

/// A type that is read by way of another.
pub trait Indirect: Sized {
    type Carrier: FromSqlOwned + 'static;

    fn from_carrier(carrier: Self::Carrier) -> Option<Self>;
}

macro_rules! indirect {
    ($($rust:ty: $carrier:ty),*) => {$(
        impl Indirect for $rust {
            type Carrier = $carrier;

            fn from_carrier(carrier: $carrier) -> Option<Self> {
                carrier.try_into().ok()
            }
        }
    )*};
}

indirect!(u8: i64, u16: i64, u64: i64, usize: i64, isize: i64, Duration: Interval);

impl<T: Indirect> Indirect for Option<T> {
    type Carrier = Option<T::Carrier>;

    fn from_carrier(carrier: Self::Carrier) -> Option<Self> {
        carrier.map_or(Some(None), |carrier| T::from_carrier(carrier).map(Some))
    }
}
