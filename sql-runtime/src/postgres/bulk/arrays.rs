//! Rows as one array for each column, which a statement takes apart with `unnest`.

use std::borrow::Cow;

use postgres_types::{Kind, Type};

use super::columns::ask;
use crate::client::statements::BATCH_BYTES;
use crate::error::Result;
use crate::postgres::session::state::session::Session;
use crate::postgres::socket::failure::translate;
use crate::query::Builder;
use crate::row::Column;
use crate::value::{ArrayWriter, Encoded, Value, array_of, base_type};

/// Rows that have the same columns in the same order.
pub(super) type Aligned<'a> = Vec<Cow<'a, [Column]>>;

/// The rows of one statement.
pub(super) struct Arrays(Vec<(Carrier, ArrayWriter)>);

/// How one column is sent.
#[derive(Clone)]
struct Carrier {
    column: Type,
    /// Whether the array holds text for the server to parse, and not the column's own type.
    is_text: bool,
}

/// Why rows cannot be packed as their carriers say.
enum Unpackable {
    NeedsText { column: usize },
    Never,
}

/// Packs rows for columns of these types, into as many statements as they need. `None` if some value
/// must be a parameter of its own.
pub(super) fn pack(rows: &Aligned<'_>, types: &[Type]) -> Option<Vec<Arrays>> {
    let carrier =
        |column: &Type| Carrier { column: column.clone(), is_text: array_of(column).is_none() };
    let mut carriers: Vec<_> = types.iter().map(base_type).map(carrier).collect();
    // A cast to an array of a domain would cut a long string where an insert refuses it.
    let cuts = |it: &Carrier| matches!(it.column.kind(), Kind::Array(element) if base_type(element) != element);
    if carriers.iter().any(cuts) {
        return None;
    }
    loop {
        match pack_as(rows, &carriers) {
            Ok(batches) => return Some(batches),
            Err(Unpackable::NeedsText { column }) => carriers[column].is_text = true,
            Err(Unpackable::Never) => return None,
        }
    }
}

fn pack_as(rows: &Aligned<'_>, carriers: &[Carrier]) -> Result<Vec<Arrays>, Unpackable> {
    let mut batches = Vec::new();
    let mut rest = rows.iter().peekable();
    while rest.peek().is_some() {
        let mut arrays: Vec<_> =
            carriers.iter().map(|it| (it.clone(), ArrayWriter::new(it.element()))).collect();
        let mut size = 0;
        while let Some(row) = rest.next_if(|_| size < BATCH_BYTES) {
            for (column, ((carrier, array), (_, value))) in
                arrays.iter_mut().zip(row.iter()).enumerate()
            {
                // As a parameter of its own, its error can list the Rust enum's labels.
                if carrier.is_text && value.has_unknown_label(&carrier.column) {
                    return Err(Unpackable::Never);
                }
                let encoded = value.to_column(&carrier.column).map_err(|_| Unpackable::Never)?;
                let bytes = match encoded {
                    _ if carrier.is_text => {
                        encoded.into_text(&carrier.column).ok_or(Unpackable::Never)?
                    }
                    Encoded::Null => None,
                    Encoded::Binary(bytes) => Some(bytes),
                    Encoded::Text(_) => return Err(Unpackable::NeedsText { column }),
                };
                size += 4 + bytes.as_ref().map_or(0, |bytes| bytes.len());
                array.push(bytes.as_deref());
            }
        }
        batches.push(Arrays(arrays));
    }
    Ok(batches)
}

/// Whether the role may name these types in a cast. That needs a right to their schemas, which a
/// write of a parameter does not.
pub(super) async fn may_cast_to(session: &mut Session<'_>, types: &[Type]) -> Result<bool> {
    const LACKS_ANY: &str = "SELECT FROM pg_catalog.unnest($1) AS name \
        WHERE NOT pg_catalog.has_schema_privilege(name, 'USAGE')";
    let schemas = types.iter().map(|ty| base_type(ty).schema());
    let schemas: Vec<_> = schemas.filter(|&schema| schema != "pg_catalog").collect();
    if schemas.is_empty() {
        return Ok(true);
    }
    let client = session.link();
    let lacking = async {
        let lacking = client.query_typed(LACKS_ANY, &[(&schemas, Type::TEXT_ARRAY)]).await;
        lacking.map_err(|error| translate(&error).with_outcome_unknown(false))
    };
    Ok(ask(session, lacking).await.map_err(|error| session.note_failure(error))?.is_empty())
}

impl Carrier {
    fn element(&self) -> &Type {
        if self.is_text { &Type::TEXT } else { &self.column }
    }
}

impl Arrays {
    /// Writes a `SELECT` of the rows. Its casts name no length and no domain, so the assignment
    /// checks both as in any write.
    pub(super) fn select(self, out: &mut Builder) -> &mut Builder {
        // In the select list, `unnest` streams the arrays side by side. In `FROM`, the server would
        // materialize each first.
        out.sql("SELECT ").each(", ", self.0, |out, (carrier, array)| {
            let ty = array_of(carrier.element()).unwrap_or(&Type::TEXT_ARRAY);
            out.sql("pg_catalog.unnest(")
                .value("rows", Value::from_wire(ty.clone(), &array.finish()));
            out.sql("::pg_catalog.").ident(ty.name()).sql(")");
            if carrier.is_text {
                out.sql("::").ident(carrier.column.schema()).sql(".").ident(carrier.column.name());
            }
            out
        })
    }
}
