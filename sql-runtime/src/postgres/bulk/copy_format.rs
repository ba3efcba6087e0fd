//! Rows in the binary and text formats of COPY.

use bytes::{BufMut, BytesMut};
use postgres_types::Type;

use super::fault::CopyFault;
use crate::error::{Fault, Result};
use crate::row::Column;
use crate::value::{Encoded, Unfit, Value, base_type, element_or_self};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Format {
    Binary,
    /// For strings that the server must parse, such as a date's.
    Text,
}

impl Format {
    /// The quickest format that can carry this row. `None` if it needs an `INSERT`.
    pub(crate) fn for_row(row: &[Column], types: &[Type]) -> Result<Option<Self>> {
        for ((name, value), ty) in row.iter().zip(types) {
            let why = match (value.fault(), value.to_column(ty)) {
                (Some(why), _) => why.to_owned(),
                (None, Ok(_) | Err(Unfit::NeedsCast)) => continue,
                (None, Err(unfit)) => value.explain(unfit, ty),
            };
            return Err(CopyFault::UnfitValue { name, why: &why }.into_error());
        }
        let fits = |format: &Self| format.write(row, types, &mut BytesMut::new());
        Ok([Self::Binary, Self::Text].into_iter().find(fits))
    }

    pub(crate) fn start(self, out: &mut BytesMut) {
        if self == Self::Binary {
            // The signature, no flags, and no extension.
            out.put_slice(b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0");
        }
    }

    pub(crate) fn end(self, out: &mut BytesMut) {
        if self == Self::Binary {
            out.put_i16(-1);
        }
    }

    /// Writes nothing, and returns `false`, if this format cannot carry the row.
    #[inline]
    pub(crate) fn write(self, row: &[Column], types: &[Type], out: &mut BytesMut) -> bool {
        let start = out.len();
        let written = match self {
            Self::Binary => write_binary(row, types, out),
            Self::Text => write_text(row, types, out),
        };
        if written.is_none() {
            out.truncate(start);
        }
        written.is_some()
    }
}

/// `None` for an unknown enum label: the row then goes by `INSERT`, whose error can list the Rust
/// enum's labels.
#[inline]
fn encode<'a>(value: &'a Value, ty: &Type) -> Option<Encoded<'a>> {
    if value.ty() != ty && value.has_unknown_label(ty) {
        return None;
    }
    value.to_column(ty).ok()
}

#[inline]
fn write_binary(row: &[Column], types: &[Type], out: &mut BytesMut) -> Option<()> {
    out.put_i16(row.len().try_into().ok()?);
    for ((_, value), ty) in row.iter().zip(types) {
        match encode(value, ty)? {
            Encoded::Null => out.put_i32(-1),
            Encoded::Binary(bytes) => {
                out.put_i32(bytes.len().try_into().ok()?);
                out.put_slice(&bytes);
            }
            Encoded::Text(_) => return None,
        }
    }
    Some(())
}

fn write_text(row: &[Column], types: &[Type], out: &mut BytesMut) -> Option<()> {
    for (index, ((_, value), ty)) in row.iter().zip(types).enumerate() {
        if index > 0 {
            out.put_u8(b'\t');
        }
        let encoded = encode(value, ty)?;
        // COPY reads `7` for an `interval minute` as minutes, and a parameter reads it as seconds.
        let is_interval = *base_type(element_or_self(base_type(ty))) == Type::INTERVAL;
        if is_interval && matches!(&encoded, Encoded::Text(text) if lacks_unit(text)) {
            return None;
        }
        let Some(text) = encoded.into_text(ty)? else {
            out.put_slice(br"\N");
            continue;
        };
        for &byte in text.iter() {
            match byte {
                b'\\' => out.put_slice(br"\\"),
                b'\n' => out.put_slice(br"\n"),
                b'\r' => out.put_slice(br"\r"),
                b'\t' => out.put_slice(br"\t"),
                _ => out.put_u8(byte),
            }
        }
    }
    out.put_u8(b'\n');
    Some(())
}

/// Whether an interval, or any in an array, may end in a number without a unit. COPY would take the
/// unit from the column's type, as in `interval minute`.
fn lacks_unit(text: &[u8]) -> bool {
    text.split(|&byte| byte == b',').any(|interval| {
        let word = interval.rsplit(|byte| b" {}\"".contains(byte)).find(|word| !word.is_empty());
        word.is_some_and(|word| {
            !word.iter().any(u8::is_ascii_alphabetic)
                && word.split(|&byte| byte == b':').count() < 3
        })
    })
}
