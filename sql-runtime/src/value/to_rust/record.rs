//! The fields of a composite or of an anonymous record, and those as a tuple.

use std::marker::PhantomData;

use postgres_types::{FromSql, Kind, Type};

use super::from_column::FromColumn;
use crate::value::fault::{BoxError, Unreadable};
use crate::value::repr::Value;
use crate::value::wire::record;
use crate::value::wire::sql_type::{base_type, is_composite, type_of_oid};

/// The values of the fields, in order.
pub struct Record(pub(crate) Vec<Value>);

impl FromSql<'_> for Record {
    fn from_sql(ty: &Type, raw: &[u8]) -> Result<Self, BoxError> {
        let sent = record::fields(raw).ok_or(Unreadable::DoesNotFit)?;
        let Kind::Composite(fields) = base_type(ty).kind() else {
            let value = |(oid, raw)| Value::from_column(&type_of_oid(oid), raw);
            return Ok(Self(sent.into_iter().map(value).collect()));
        };
        // A field that was added while the query waited for its table stands last, and is left out.
        let known = sent.get(..fields.len()).ok_or(Unreadable::Altered)?;
        let values = fields.iter().zip(known).map(|(field, &(oid, raw))| {
            (oid == field.type_().oid()).then(|| Value::from_column(field.type_(), raw))
        });
        Ok(Self(values.collect::<Option<_>>().ok_or(Unreadable::Altered)?))
    }

    fn accepts(ty: &Type) -> bool {
        is_composite(ty)
    }
}

impl Record {
    fn element<T: FromColumn<Via>, Via>(&self, index: usize) -> Result<T, Unreadable> {
        let value = &self.0[index];
        value.decode().and_then(T::from_carrier).map_err(|why| Unreadable::InElement {
            number: index + 1,
            sql: value.type_name(),
            why: Box::new(why),
        })
    }
}

/// The `Via` of a type that is a tuple or holds one. `Inner` has the `Via` of what is inside.
pub struct ViaRecord<Inner>(PhantomData<Inner>);

pub struct InOption<Inner>(PhantomData<Inner>);
pub struct InVec<Inner>(PhantomData<Inner>);

macro_rules! same_argument {
    () => {
        type Argument<Arg> = Arg;

        fn argument<Arg>(argument: Arg) -> Arg {
            argument
        }
    };
}

macro_rules! tuples {
    ([$($done:tt)*]) => {};
    ([$($name:ident $via:ident $index:tt)*] $next:ident $next_via:ident $position:tt $($rest:tt)*) => {
        #[diagnostic::do_not_recommend]
        impl<$($name: FromColumn<$via>, $via,)* $next: FromColumn<$next_via>, $next_via>
            FromColumn<ViaRecord<($($via,)* $next_via,)>> for ($($name,)* $next,)
        {
            type Carrier = Record;

            fn from_carrier(record: Record) -> Result<Self, Unreadable> {
                let (fields, elements) = (record.0.len(), $position + 1);
                if fields != elements {
                    return Err(Unreadable::FieldCount { fields, elements });
                }
                Ok(($(record.element($index)?,)* record.element($position)?,))
            }

            same_argument!();
        }
        tuples!([$($name $via $index)* $next $next_via $position] $($rest)*);
    };
}

tuples!([] A Va 0 B Vb 1 C Vc 2 D Vd 3 E Ve 4 F Vf 5 G Vg 6 H Vh 7 I Vi 8 J Vj 9 K Vk 10 L Vl 11);

#[diagnostic::do_not_recommend]
impl<T: FromColumn<ViaRecord<Inner>>, Inner> FromColumn<ViaRecord<InOption<Inner>>> for Option<T> {
    type Carrier = Option<T::Carrier>;

    fn from_carrier(carrier: Self::Carrier) -> Result<Self, Unreadable> {
        carrier.map(T::from_carrier).transpose()
    }

    same_argument!();
}

#[diagnostic::do_not_recommend]
impl<T: FromColumn<ViaRecord<Inner>>, Inner> FromColumn<ViaRecord<InVec<Inner>>> for Vec<T> {
    type Carrier = Vec<T::Carrier>;

    fn from_carrier(carrier: Self::Carrier) -> Result<Self, Unreadable> {
        carrier.into_iter().map(T::from_carrier).collect()
    }

    same_argument!();
}
