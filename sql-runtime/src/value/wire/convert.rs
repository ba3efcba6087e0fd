//! Re-encodes a wire value as another type, where nothing is lost.

use postgres_types::{Kind, Type};

use super::array::{self, ArrayWriter};
use super::sql_type::{base_type, is_number, is_text, ranges_of};
use super::{numeric, range_format, text};

/// The types that a value of `ty` can become, best first.
pub(crate) fn targets(ty: &Type) -> &'static [Type] {
    static NUMBERS: [Type; 9] = [
        Type::INT8,
        Type::INT4,
        Type::INT2,
        Type::NUMERIC,
        Type::FLOAT8,
        Type::FLOAT4,
        Type::OID,
        Type::CHAR,
        Type::TEXT,
    ];
    let (numbers, text) = NUMBERS.split_at(8);
    match *ty {
        // A string is the one lossless home for a `numeric` without a decimal crate.
        Type::NUMERIC => &NUMBERS,
        _ if is_number(ty) => numbers,
        Type::UUID | Type::JSON | Type::JSONB | Type::XML | Type::INET | Type::CIDR => text,
        Type::DATE | Type::TIME | Type::TIMESTAMP | Type::TIMESTAMPTZ | Type::INTERVAL => text,
        Type::TIMETZ | Type::CHAR => text,
        _ if is_text(ty) => text,
        _ => ranges_of(ty).map_or(&[], std::slice::from_ref),
    }
}

/// The bytes of the same value as `target`, or `None` if it does not fit.
pub(crate) fn recode(ty: &Type, raw: &[u8], target: &Type) -> Option<Vec<u8>> {
    let ty = base_type(ty);
    if ty == target {
        return Some(raw.to_vec());
    }
    if let (Kind::Array(from), Kind::Array(to)) = (ty.kind(), target.kind()) {
        let mut writer = ArrayWriter::new(to);
        for element in array::elements(raw)? {
            match element {
                Some(raw) => writer.push(Some(&recode(from, raw, base_type(to))?)),
                None => writer.push(None),
            }
        }
        return Some(writer.finish());
    }
    if let (Kind::Multirange(_), Kind::Array(range)) = (ty.kind(), target.kind()) {
        let mut writer = ArrayWriter::new(range);
        range_format::read_multirange(raw)?.into_iter().for_each(|raw| writer.push(Some(raw)));
        return Some(writer.finish());
    }
    let decimal = || text::render(ty, raw);
    let whole = || match (numeric::integer(ty, raw), ty) {
        (Some(integer), _) => Some(integer),
        (None, &Type::CHAR) => Some(raw.first()?.cast_signed().into()),
        (None, &Type::NUMERIC) => numeric::trimmed(&decimal()?).parse().ok(),
        (None, _) => {
            float(ty, raw).filter(|x| x.fract() == 0.0).and_then(|x| format!("{x:.0}").parse().ok())
        }
    };
    Some(match *target {
        Type::INT8 => whole()?.to_be_bytes().into(),
        Type::INT4 => i32::try_from(whole()?).ok()?.to_be_bytes().into(),
        Type::INT2 => i16::try_from(whole()?).ok()?.to_be_bytes().into(),
        Type::OID => u32::try_from(whole()?).ok()?.to_be_bytes().into(),
        Type::CHAR => i8::try_from(whole()?).ok()?.to_be_bytes().into(),
        Type::NUMERIC => numeric::from_text(&decimal()?)?,
        Type::FLOAT8 => float(ty, raw)?.to_be_bytes().into(),
        Type::FLOAT4 => {
            let wide = float(ty, raw)?;
            let narrow: f32 = wide.to_string().parse().ok()?;
            let fits = match *ty {
                Type::NUMERIC => narrow.is_normal() == wide.is_normal(),
                _ => f64::from(narrow) == wide || wide.is_nan(),
            };
            fits.then(|| narrow.to_be_bytes().into())?
        }
        Type::JSON => decimal()?.into(),
        Type::JSONB => [&[1], decimal()?.as_bytes()].concat(),
        _ if is_text(target) => decimal()?.into(),
        _ => return None,
    })
}

/// A whole number must be met exactly; a fraction goes to the nearest float.
fn float(ty: &Type, raw: &[u8]) -> Option<f64> {
    match *ty {
        Type::FLOAT4 => Some(f32::from_be_bytes(raw.try_into().ok()?).into()),
        Type::FLOAT8 => Some(f64::from_be_bytes(raw.try_into().ok()?)),
        _ => {
            let decimal = text::render(ty, raw)?;
            let near: f64 = decimal.parse().ok()?;
            let has_digits = decimal.contains(|c| ('1'..='9').contains(&c));
            let fits = match *ty {
                Type::NUMERIC => near.is_normal() || !has_digits,
                _ => format!("{near:.0}") == decimal,
            };
            fits.then_some(near)
        }
    }
}
