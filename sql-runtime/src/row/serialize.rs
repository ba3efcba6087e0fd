//! Rows as objects, for serde.

use serde::ser::{Error, Serialize, SerializeMap, Serializer};

use super::{Row, Rows};
use crate::value::Serialized;

/// An object with the columns in their order. No digit is lost.
///
/// | Column | Becomes |
/// |---|---|
/// | NULL, `boolean`, an integer, a float, text, an enum | The same in JSON. NaN and infinity are strings |
/// | `numeric` | A string, since most readers of JSON would round a number |
/// | `json`, `jsonb` | Its JSON, as it is. A `serde_json::Value` that is made of it has `f64`s for its fractions |
/// | `timestamp`, `timestamptz` | A string in ISO 8601, such as `2024-02-29T12:00:00+00:00` |
/// | A date, a time, `interval`, `uuid`, `inet`, `bytea`, a range | Text that the server reads back, whatever its settings |
/// | An array, a multirange, an anonymous record | A list |
/// | A composite | An object |
///
/// It is an error if two columns have one name, or if a column has another type: cast that with `::text`.
///
/// ```
/// let row = sqltag::row! { name: "Ada", scores: [1, 2], left: None };
/// assert_eq!(serde_json::to_string(&row).unwrap(), r#"{"name":"Ada","scores":[1,2],"left":null}"#);
/// ```
impl Serialize for Row {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_map(Some(self.len()))?;
        for (index, (name, value)) in self.columns().iter().enumerate() {
            if self.unique_name(index).is_none() {
                self.find(name).map_err(|error| S::Error::custom(error.message()))?;
            }
            object.serialize_entry(name, &Serialized { column: name, value })?;
        }
        object.end()
    }
}

/// A list of its rows.
impl Serialize for Rows {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self)
    }
}
