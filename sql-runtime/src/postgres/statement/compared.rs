//! Values that are compared with a column, whose type the comparison does not tell them.

use postgres_types::{Kind, Type};
use sqltag_syntax::Place;

use super::parameters::Parameters;
use crate::query::{SqlQuery, fragment};
use crate::value::{Encoded, Unfit, Value, base_type, integer, is_text};

/// The `=` of composites takes any record, which the server cannot read from a parameter.
pub(super) fn is_record(ty: &Type) -> bool {
    matches!(*ty, Type::RECORD | Type::RECORD_ARRAY)
}

/// A text in which each record parameter gets the type of the column that it is compared with.
pub(super) fn typing_records(parameters: &Parameters, settled: &[Type]) -> String {
    let (words, mut text) = (parameters.words(), parameters.text().to_owned());
    for Place { range, value: index, .. } in words.places().into_iter().rev() {
        let Some(ty) = settled.get(index).filter(|ty| is_record(ty)) else { continue };
        let Some(name) = words.name_compared_with(range.start) else { continue };
        let model = if *ty == Type::RECORD { name.into() } else { format!("ARRAY[{name}]") };
        text.replace_range(range, &format!("COALESCE(${}, {model})", index + 1));
    }
    text
}

/// The type of column in which a helper stores the value as one that the server's `=` may take for
/// another: an instant in a `date`, by UTC, or a number in a `real`, by its digits.
#[inline]
pub(super) fn inexact_column(value: &Value) -> Option<Type> {
    // An integer that a `real` has the digits of, and is not, has lost its last places to zeros.
    let may_be_inexact = |number: i64| number.unsigned_abs() > 1 << 24 && number % 10 == 0;
    let column = match *value.ty() {
        Type::TIMESTAMPTZ => Type::DATE,
        Type::NUMERIC => Type::FLOAT4,
        Type::INT4 | Type::INT8 if may_be_inexact(integer(value.ty(), value.bytes()?)?) => {
            Type::FLOAT4
        }
        _ => return None,
    };
    matches!(value.to_column(&column), Ok(Encoded::Binary(_))).then_some(column)
}

/// A text and its places, with each value of a helper's filter that cannot be compared with its column
/// converted as it would be to be stored. `columns` has the type for each value. `None` if there is none.
pub(super) fn with_filter_as_stored(
    query: &SqlQuery,
    text: &str,
    places: &[Place],
    columns: &[Type],
) -> Option<(String, Vec<Place>)> {
    let (mut text, mut places) = (text.to_owned(), places.to_vec());
    let (mut growth, mut is_changed) = (0, false);
    for place in &mut places {
        place.range = place.range.start + growth..place.range.end + growth;
        let (value, column) = (&query.values()[place.value], columns.get(place.value)?);
        if !query.is_in_filter(place.value) || value.suits(column) {
            continue;
        }
        if value.fits_column(column) {
            (place.fills_column, is_changed) = (true, true);
        } else if is_cast_as_by_write(value, column) {
            let [schema, name] = [column.schema(), column.name()].map(fragment::ident);
            let cast = format!("::{}.{}", schema.text(), name.text());
            text.insert_str(place.range.end, &cast);
            (growth, is_changed) = (growth + cast.len(), true);
        }
    }
    is_changed.then_some((text, places))
}

/// Whether a write has the server cast the value, just as a cast in the text would. That would cut
/// a string for an array of a domain, where a write refuses it.
fn is_cast_as_by_write(value: &Value, column: &Type) -> bool {
    let is_alike = match column.kind() {
        Kind::Array(element) => value.is_list() && base_type(element) == element,
        _ => *column == Type::MONEY || is_text(column),
    };
    is_alike && matches!(value.to_column(column), Err(Unfit::NeedsCast))
}
