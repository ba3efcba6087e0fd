//! Rows in the binary and text formats of COPY.

use bytes::{BufMut, BytesMut};
use postgres_types::Type;

use crate::error::{Error, Result};
use crate::row::Column;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Format {
    Binary,
    /// For strings that the server must parse, such as a date's.
    Text,
}

impl Format {
    /// The quickest format that can carry this row.
    pub(crate) fn for_row(row: &[Column], types: &[Type]) -> Result<Self> {
        let fits = |format: &Self| format.write(row, types, &mut BytesMut::new());
        [Self::Binary, Self::Text].into_iter().find(fits).ok_or_else(|| {
            let fault = row.iter().zip(types).find_map(|((name, value), ty)| {
                let unsendable = !value.is_null() && value.to_binary(ty).is_none() && value.to_text_for(ty).is_none();
                let why = value.fault().map_or_else(|| value.mismatch(ty), str::to_owned);
                unsendable.then(|| format!("cannot copy column `{name}`: {why}"))
            });
            Error::invalid_query(fault.unwrap_or_else(|| {
                "COPY cannot carry a string for the server to parse in one row with a value that has \
                 no text form: use `insert_many`"
                    .into()
            }))
        })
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

#[inline]
fn write_binary(row: &[Column], types: &[Type], out: &mut BytesMut) -> Option<()> {
    out.put_i16(row.len().try_into().ok()?);
    for ((_, value), ty) in row.iter().zip(types) {
        if value.is_null() {
            out.put_i32(-1);
        } else {
            let bytes = value.to_binary(ty)?;
            out.put_i32(bytes.len().try_into().ok()?);
            out.put_slice(&bytes);
        }
    }
    Some(())
}

fn write_text(row: &[Column], types: &[Type], out: &mut BytesMut) -> Option<()> {
    for (index, ((_, value), ty)) in row.iter().zip(types).enumerate() {
        if index > 0 {
            out.put_u8(b'\t');
        }
        if value.is_null() {
            out.put_slice(br"\N");
            continue;
        }
        for &byte in value.to_text_for(ty)?.iter() {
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
