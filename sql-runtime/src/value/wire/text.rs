//! Wire values as text that the server parses back to the same value.

use std::fmt::Write;
use std::net::IpAddr;

use postgres_types::{Field, FromSql, Kind, Type};

use super::interval::Interval;
use super::sql_type::{base_type, element_or_self, is_number, is_text, is_vector, ranges_of};
use super::time::{clock, date, timestamp};
use super::{array, numeric, range_format, record};

/// `None` for a type whose format is not known here, and for malformed bytes.
pub(crate) fn render(ty: &Type, raw: &[u8]) -> Option<String> {
    let ty = base_type(ty);
    if let Some(integer) = numeric::integer(ty, raw) {
        return Some(integer.to_string());
    }
    let utf8 = |bytes| str::from_utf8(bytes).ok().map(str::to_owned);
    let micros = || raw.try_into().ok().map(i64::from_be_bytes);
    match *ty {
        Type::BOOL => Some((*raw.first()? != 0).to_string()),
        Type::FLOAT4 => Some(float(f32::from_be_bytes(raw.try_into().ok()?))),
        Type::FLOAT8 => Some(float(f64::from_be_bytes(raw.try_into().ok()?))),
        Type::NUMERIC => numeric::to_text(raw),
        Type::JSON | Type::XML => utf8(raw),
        Type::CHAR => Some(match *raw.first()? {
            0 => String::new(),
            byte @ 128.. => format!("\\{byte:o}"),
            byte => char::from(byte).into(),
        }),
        Type::JSONB => utf8(raw.get(1..)?),
        Type::BYTEA => Some(format!("\\x{}", hex(raw))),
        Type::UUID if raw.len() == 16 => {
            Some([0..4, 4..6, 6..8, 8..10, 10..16].map(|group| hex(&raw[group])).join("-"))
        }
        Type::DATE => Some(match i32::from_be_bytes(raw.try_into().ok()?) {
            i32::MAX => "infinity".into(),
            i32::MIN => "-infinity".into(),
            days => date(days.into(), ""),
        }),
        Type::TIME => Some(clock(micros()?.unsigned_abs())),
        Type::TIMETZ => time_with_zone(raw),
        Type::TIMESTAMP => Some(timestamp(micros()?, "")),
        Type::TIMESTAMPTZ => Some(timestamp(micros()?, "+00")),
        Type::INTERVAL => Some(Interval::from_sql(ty, raw).ok()?.to_string()),
        Type::INET | Type::CIDR => {
            let address = IpAddr::from_sql(ty, raw).ok()?;
            let plain = *ty == Type::INET && is_single_address(raw);
            Some(if plain { address.to_string() } else { format!("{address}/{}", raw.get(1)?) })
        }
        _ if is_vector(ty) => None,
        _ if is_text(ty) => utf8(raw),
        _ => match ty.kind() {
            Kind::Array(element) => list(element, raw),
            Kind::Range(element) => {
                let bound = |raw| render(element, raw).ok_or(());
                range_format::try_map(range_format::read(raw)?, bound)
                    .ok()
                    .map(range_format::literal)
            }
            Kind::Multirange(_) => {
                let range = element_or_self(ranges_of(ty)?);
                let ranges =
                    range_format::read_multirange(raw)?.into_iter().map(|raw| render(range, raw));
                Some(format!("{{{}}}", ranges.collect::<Option<Vec<_>>>()?.join(",")))
            }
            Kind::Composite(fields) => composite(fields, raw),
            _ => None,
        },
    }
}

pub(crate) fn is_single_address(inet: &[u8]) -> bool {
    matches!(inet, [_, 32, _, 4, ..] | [_, 128, _, 16, ..])
}

fn time_with_zone(raw: &[u8]) -> Option<String> {
    let (micros, zone) = raw.split_first_chunk()?;
    let seconds_west = i32::from_be_bytes(zone.try_into().ok()?);
    let offset = clock(u64::from(seconds_west.unsigned_abs()) * 1_000_000);
    let sign = if seconds_west > 0 { '-' } else { '+' };
    Some(format!("{}{sign}{}", clock(u64::from_be_bytes(*micros)), offset.trim_end_matches(":00")))
}

fn float(number: impl ToString) -> String {
    number.to_string().replace("inf", "Infinity")
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().fold(String::new(), |mut text, byte| {
        let _ = write!(text, "{byte:02x}");
        text
    })
}

fn list(element: &Type, raw: &[u8]) -> Option<String> {
    let mut items = Vec::new();
    for item in array::elements(raw)? {
        items.push(match item {
            Some(raw) => Some(render(element, raw)?),
            None => None,
        });
    }
    let text = String::from_utf8(array::literal(element, &items)).ok()?;
    let text = if is_number(element) { text.replace('"', "") } else { text };
    Some(match i64::from(array::lower_bound(raw)) {
        1 => text,
        first => format!("[{first}:{}]={text}", first + i64::try_from(items.len()).ok()? - 1),
    })
}

fn composite(fields: &[Field], raw: &[u8]) -> Option<String> {
    let values = record::fields(raw).filter(|values| values.len() == fields.len())?;
    let mut texts = Vec::new();
    for (field, (oid, raw)) in fields.iter().zip(values) {
        texts.push(match raw {
            _ if oid != field.type_().oid() => return None,
            Some(raw) => Some(render(field.type_(), raw)?),
            None => None,
        });
    }
    String::from_utf8(record::literal(&texts)).ok()
}
