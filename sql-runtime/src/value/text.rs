//! Wire values as text that the server parses back to the same value.

use std::fmt::Write;
use std::net::IpAddr;

use postgres_types::{FromSql, Kind, Type};

use super::{Interval, array, base_type, convert, is_text, numeric, range_format};

pub(super) const MICROS_PER_DAY: i64 = 86_400_000_000;

/// `None` for a type whose format is not known here, and for malformed bytes.
pub(super) fn render(ty: &Type, raw: &[u8]) -> Option<String> {
    let ty = base_type(ty);
    if let Some(integer) = convert::integer(ty, raw) {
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
        Type::TIMESTAMP => Some(timestamp(micros()?, "")),
        Type::TIMESTAMPTZ => Some(timestamp(micros()?, "+00")),
        Type::INTERVAL => Some(Interval::from_sql(ty, raw).ok()?.to_string()),
        Type::INET | Type::CIDR => {
            let address = IpAddr::from_sql(ty, raw).ok()?;
            let plain = *ty == Type::INET && is_single_address(raw);
            Some(if plain { address.to_string() } else { format!("{address}/{}", raw.get(1)?) })
        }
        _ if is_text(ty) => utf8(raw),
        _ => match ty.kind() {
            Kind::Array(element) => list(element, raw),
            Kind::Range(element) => {
                let bound = |raw| render(element, raw).ok_or(());
                range_format::try_map(range_format::read(raw)?, bound)
                    .ok()
                    .map(range_format::literal)
            }
            _ => None,
        },
    }
}

pub(super) fn is_single_address(inet: &[u8]) -> bool {
    matches!(inet, [_, 32, _, 4, ..] | [_, 128, _, 16, ..])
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
    let text = String::from_utf8(array::literal(&items)).ok()?;
    Some(if super::is_number(element) { text.replace('"', "") } else { text })
}

pub(super) fn clock(micros: u64) -> String {
    let seconds = micros / 1_000_000;
    let (hours, minutes) = (seconds / 3600, seconds / 60 % 60);
    let text = format!("{hours:02}:{minutes:02}:{:02}.{:06}", seconds % 60, micros % 1_000_000);
    numeric::trimmed(&text).to_owned()
}

fn timestamp(micros: i64, zone: &str) -> String {
    match micros {
        i64::MAX => "infinity".into(),
        i64::MIN => "-infinity".into(),
        _ => {
            let time = clock(micros.rem_euclid(MICROS_PER_DAY).unsigned_abs());
            date(micros.div_euclid(MICROS_PER_DAY), &format!(" {time}{zone}"))
        }
    }
}

/// The date that is `days` after 2000-01-01, with `time` before its era.
fn date(days: i64, time: &str) -> String {
    // Years are counted from 1 March, so that a leap day is the last of its year.
    let mut day = days - 60;
    let mut year = 2000 + 400 * day.div_euclid(146_097);
    day = day.rem_euclid(146_097);
    for (length, years, most) in [(36_524, 100, 3), (1461, 4, 24), (365, 1, 3)] {
        let whole = (day / length).min(most);
        year += whole * years;
        day -= whole * length;
    }
    let mut month = 3;
    for length in [31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 31] {
        if day < length {
            break;
        }
        day -= length;
        month += 1;
    }
    if month > 12 {
        (year, month) = (year + 1, month - 12);
    }
    let (year, era) = if year > 0 { (year, "") } else { (1 - year, " BC") };
    format!("{year:04}-{month:02}-{:02}{time}{era}", day + 1)
}
