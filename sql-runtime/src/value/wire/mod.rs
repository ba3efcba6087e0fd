//! The server's types and their formats, as bytes and as text. Nothing here knows a `Value`.

pub(crate) mod array;
pub(crate) mod convert;
pub(crate) mod interval;
pub(crate) mod numeric;
pub(crate) mod range_format;
pub(crate) mod record;
pub(crate) mod sql_type;
pub(crate) mod text;
pub(crate) mod time;
