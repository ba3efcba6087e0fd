//! Values on their way to and from the server.

mod fault;
mod from_rust;
mod repr;
mod rust_type;
mod to_rust;
mod to_server;
mod types;
mod wire;

pub(crate) use self::fault::{BoxError, Unreadable};
pub use self::from_rust::composite::{composite, null_composite};
pub use self::from_rust::hole::{Bindable, hole};
pub use self::from_rust::labels::Labels;
pub use self::from_rust::native::Native;
pub use self::from_rust::to_value::{NotOwned, ToValue};
pub use self::repr::Value;
#[cfg(feature = "serde_json")]
pub(crate) use self::rust_type::RustType;
pub(crate) use self::to_rust::decode::decode;
pub use self::to_rust::from_column::{FromColumn, Reading, Reads, can_read};
pub use self::to_rust::newtype;
pub(crate) use self::to_rust::record::Record;
pub(crate) use self::to_server::encoded::{Encoded, Unfit};
pub(crate) use self::to_server::parameter::{Parameter, Unsendable};
#[cfg(feature = "serde_json")]
pub use self::types::json::Json;
pub use self::types::range::Range;
#[cfg(feature = "serde_json")]
pub(crate) use self::types::serialized::Serialized;
pub(crate) use self::wire::array::ArrayWriter;
pub use self::wire::interval::Interval;
pub(crate) use self::wire::numeric::integer;
pub(crate) use self::wire::record;
pub(crate) use self::wire::sql_type::{
    array_of, base_type, element_or_self, is_composite, is_integer, is_labelled, is_number,
    is_text, listing, multirange_of, type_of_oid,
};
pub use self::wire::sql_type::{labels_of, sql_name};
#[cfg(any(feature = "migrate", feature = "testing"))]
pub(crate) use self::wire::text::hex;
