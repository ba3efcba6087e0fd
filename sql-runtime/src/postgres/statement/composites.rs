//! The fields that composite types have now.
//!
//! The driver looks them up once for each connection, and the server does not count a statement as
//! stale when they change. Their values come without names, so one field could be taken for another.

use std::collections::HashMap;

use postgres_types::{Field, Kind, Type};
use tokio_postgres::{Client, Statement};

use crate::error::Result;
use crate::postgres::socket::failure::translate;
use crate::value::type_of_oid;

/// The name of each field and the oid of its type, by the oid of the composite.
pub(crate) struct CurrentFields(HashMap<u32, Vec<(String, u32)>>);

/// The oids of the composites that these types are or hold.
pub(crate) fn composites_in<'a>(types: impl IntoIterator<Item = &'a Type>) -> Vec<u32> {
    let (mut found, mut waiting) = (Vec::new(), Vec::from_iter(types));
    while let Some(ty) = waiting.pop() {
        match ty.kind() {
            Kind::Array(inner) | Kind::Domain(inner) | Kind::Range(inner) => waiting.push(inner),
            Kind::Composite(fields) if !found.contains(&ty.oid()) => {
                found.push(ty.oid());
                waiting.extend(fields.iter().map(Field::type_));
            }
            _ => {}
        }
    }
    found
}

/// The query for their fields. It has no parameter, so the server plans it once if it is prepared.
pub(super) fn question(composites: &[u32]) -> String {
    let oids = Vec::from_iter(composites.iter().map(u32::to_string)).join(",");
    format!(
        "SELECT t.oid, a.attname, a.atttypid FROM pg_catalog.pg_type t \
         JOIN pg_catalog.pg_attribute a ON a.attrelid OPERATOR(pg_catalog.=) t.typrelid \
         WHERE t.oid OPERATOR(pg_catalog.=) ANY('{{{oids}}}'::pg_catalog.oid[]) \
         AND a.attnum OPERATOR(pg_catalog.>) 0 AND NOT a.attisdropped ORDER BY a.attnum"
    )
}

impl CurrentFields {
    /// One request, which is sent at the first poll, and changes nothing. `prepared` is its
    /// [`question`], if that has been prepared.
    pub(crate) async fn ask(
        client: &Client,
        composites: &[u32],
        prepared: Option<&Statement>,
    ) -> Result<Self> {
        let read = async {
            let rows = match prepared {
                Some(statement) => client.query(statement, &[]).await?,
                None => client.query_typed(&question(composites), &[]).await?,
            };
            let mut all: HashMap<_, Vec<_>> = HashMap::new();
            for row in rows {
                all.entry(row.try_get(0)?).or_default().push((row.try_get(1)?, row.try_get(2)?));
            }
            Ok(Self(all))
        };
        read.await.map_err(|error| translate(&error).with_outcome_unknown(false))
    }

    /// The same type with today's fields. If those differ, the driver forgets the types that it has.
    pub(crate) fn update(&self, client: &Client, ty: &Type) -> Type {
        let current = self.applied_to(ty);
        if current != *ty {
            client.clear_type_cache();
        }
        current
    }

    fn applied_to(&self, ty: &Type) -> Type {
        let kind = match ty.kind() {
            _ if Type::from_oid(ty.oid()).is_some() => return ty.clone(),
            Kind::Array(inner) => Kind::Array(self.applied_to(inner)),
            Kind::Domain(inner) => Kind::Domain(self.applied_to(inner)),
            Kind::Range(inner) => Kind::Range(self.applied_to(inner)),
            Kind::Composite(old) if let Some(current) = self.0.get(&ty.oid()) => {
                let field = |(name, oid): &(String, u32)| {
                    let known = old.iter().map(Field::type_).find(|ty| ty.oid() == *oid);
                    Field::new(
                        name.clone(),
                        known.map_or_else(|| type_of_oid(*oid), |ty| self.applied_to(ty)),
                    )
                };
                Kind::Composite(current.iter().map(field).collect())
            }
            _ => return ty.clone(),
        };
        Type::new(ty.name().into(), ty.oid(), kind, ty.schema().into())
    }
}
