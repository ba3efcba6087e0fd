//! What a statement takes and gives, for the checker.

use bytes::BytesMut;
use postgres_types::{ToSql, Type};

use super::prepared::Prepared;
use crate::query::SqlQuery;
use crate::value::Unsendable;

/// A query as the library and the server have settled it.
#[derive(Debug, Clone)]
pub struct Description {
    /// The text that the server has, in which each `$n` is one of `parameters`.
    pub text: String,
    /// In the order of their numbers. A value with several places has several.
    pub parameters: Vec<DescribedParameter>,
    /// The columns of its result.
    pub columns: Vec<DescribedColumn>,
}

/// One `$n` of a prepared statement.
#[derive(Debug, Clone)]
pub struct DescribedParameter {
    /// The index of its value in the query.
    pub value: usize,
    /// What the server expects.
    pub ty: Type,
    /// Whether the value can be sent as that.
    pub takes_value: bool,
    /// Why not, if the value is a composite. It names the field.
    pub unfit_field: Option<String>,
}

/// One column of a result.
#[derive(Debug, Clone)]
pub struct DescribedColumn {
    /// Its name.
    pub name: String,
    /// Its type.
    pub ty: Type,
    /// Whether it is a column of a table or a view, and no expression.
    pub is_stored: bool,
}

impl Description {
    pub(super) fn of(prepared: &Prepared, query: &SqlQuery) -> Self {
        let statement = prepared.statement();
        let parameters =
            prepared.parameters(query).zip(statement.params()).map(|(parameter, ty)| {
                let refusal = parameter.to_sql(ty, &mut BytesMut::new()).err();
                let unsendable = refusal.as_ref().and_then(|it| it.downcast_ref::<Unsendable>());
                DescribedParameter {
                    value: parameter.index(),
                    ty: ty.clone(),
                    takes_value: refusal.is_none(),
                    unfit_field: unsendable
                        .filter(|_| parameter.value().is_composite())
                        .map(|it| it.reason().into()),
                }
            });
        let columns = statement.columns().iter().map(|column| DescribedColumn {
            name: column.name().into(),
            ty: column.type_().clone(),
            is_stored: column.table_oid().is_some(),
        });
        Self {
            text: prepared.text().into(),
            parameters: parameters.collect(),
            columns: columns.collect(),
        }
    }
}
