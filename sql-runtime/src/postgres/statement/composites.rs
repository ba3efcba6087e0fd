//! The fields that composite types have now.
//!
//! The driver looks them up once for each connection, and the server does not count a statement as
//! stale when they change. Their values come without names, so one field could be taken for another.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};

use postgres_types::{Field, Kind, Type};
use tokio_postgres::{Client, Statement};

use super::attempts::Attempts;
use crate::error::{Result, Stage};
use crate::postgres::socket::failure::translate;
use crate::value::type_of_oid;

/// The composite types in the parameters and the columns of one statement.
pub(crate) struct Composites {
    oids: Vec<u32>,
    /// Whether a parameter has one. The statement must then wait for their fields before it is sent.
    pub(crate) are_sent: bool,
    pub(super) are_returned: bool,
    /// The question for their fields, if the statement is kept.
    question: Option<Statement>,
    have_changed: AtomicBool,
}

/// The name of each field and the oid of its type, by the oid of the composite.
pub(crate) struct CurrentFields(HashMap<u32, Vec<(String, u32)>>);

impl Composites {
    /// `None` if it has none.
    pub(super) fn of(statement: &Statement) -> Option<Box<Self>> {
        let sent = composites_in(statement.params());
        let returned = composites_in(statement.columns().iter().map(|column| column.type_()));
        let (are_sent, are_returned) = (!sent.is_empty(), !returned.is_empty());
        let (oids, have_changed) = ([sent, returned].concat(), AtomicBool::new(false));
        (!oids.is_empty())
            .then(|| Box::new(Self { oids, are_sent, are_returned, question: None, have_changed }))
    }

    /// One round trip.
    pub(super) async fn prepare_question(&mut self, attempts: Attempts<'_>) -> Result<()> {
        self.question = Some(attempts.prepare(&question(&self.oids), &[]).await?);
        Ok(())
    }

    pub(crate) async fn ask(&self, client: &Client) -> Result<CurrentFields> {
        let asked = CurrentFields::ask(client, &self.oids, self.question.as_ref()).await;
        asked.map_err(|error| error.at_stage(Stage::BeforeBind))
    }

    /// One of the statement's types, as it is now.
    pub(super) fn update(&self, client: &Client, fields: &CurrentFields, ty: &Type) -> Type {
        let current = fields.update(client, ty);
        self.have_changed.fetch_or(current != *ty, Ordering::Relaxed);
        current
    }

    /// Whether the statement is to be prepared again, so that the driver describes any new field.
    pub(super) fn have_changed(&self) -> bool {
        self.have_changed.load(Ordering::Relaxed)
    }
}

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
///
/// A transaction's snapshot may show an older catalog than the one that the server writes records by.
/// The two functions see the latest: one tells a dropped field by a NULL, and one gives the name.
fn question(composites: &[u32]) -> String {
    let oids = Vec::from_iter(composites.iter().map(u32::to_string)).join(",");
    format!(
        "SELECT t.oid, (pg_catalog.pg_identify_object_as_address('pg_catalog.pg_class'::pg_catalog.regclass, a.attrelid, a.attnum)).object_names[3], a.atttypid \
         FROM pg_catalog.pg_type t \
         JOIN pg_catalog.pg_attribute a ON a.attrelid OPERATOR(pg_catalog.=) t.typrelid \
         WHERE t.oid OPERATOR(pg_catalog.=) ANY('{{{oids}}}'::pg_catalog.oid[]) AND a.attnum OPERATOR(pg_catalog.>) 0 \
         AND pg_catalog.has_column_privilege(a.attrelid, a.attnum, 'SELECT') IS NOT NULL ORDER BY a.attnum"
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

    /// Whether each field is still in its place, in a later answer.
    pub(super) fn holds_in(&self, later: &Self) -> bool {
        self.0
            .iter()
            .all(|(oid, fields)| later.0.get(oid).is_some_and(|now| now.starts_with(fields)))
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
