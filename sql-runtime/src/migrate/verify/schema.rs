//! A picture of a database's schema, and how two of them differ.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::client::{Client, ClientExt, TransactionOptions};
use crate::error::Result;
use crate::migrate::folder::formats::history_tables;
use crate::postgres::Pool;
use crate::{SqlQuery, sql};

/// A message lists no more differences than this.
const MOST_SHOWN: usize = 20;

/// Each object by its name, such as `column url of table public.urls`.
pub(crate) struct Schema(BTreeMap<String, Object>);

struct Object {
    /// The object that this one is a part of and is dropped with, such as a column's table.
    whole: Option<String>,
    definition: String,
}

impl Schema {
    /// Leaves out any tool's history table. Roles count only on a server that nobody else changes.
    pub(crate) async fn read(pool: &Pool, history_table: &str, with_roles: bool) -> Result<Self> {
        let other_histories = history_tables();
        let rest = SqlQuery::internal(include_str!("schema.sql"));
        let query = sql!(
            "WITH RECURSIVE given (history, other_histories, with_roles) AS (
                 SELECT to_regclass({history_table}::text), {other_histories}::text[], {with_roles}::bool
             ), {..rest}"
        );
        let db = pool.begin(TransactionOptions::default()).await?;
        db.execute(SqlQuery::internal("SET LOCAL search_path = pg_catalog; SET LOCAL jit = off"))
            .await?;
        let rows: Vec<(String, Option<String>, String)> =
            db.fetch_all(query.timeout(Duration::MAX)).await?;
        db.commit().await?;
        let objects =
            rows.into_iter().map(|(name, whole, definition)| (name, Object { whole, definition }));
        Ok(Self(objects.collect()))
    }

    /// An indented line for each way in which it is not as `wanted`, or `None` if they are alike.
    pub(crate) fn differences_from(&self, wanted: &Self) -> Option<String> {
        let mut lines = Vec::new();
        lines.extend(self.names_not_in(wanted).map(|name| format!("{name} should not be there")));
        lines.extend(wanted.names_not_in(self).map(|name| format!("{name} is missing")));
        for (name, object) in &self.0 {
            let Some(other) = wanted.0.get(name) else { continue };
            if let Some((is, should_be)) = first_difference(&object.definition, &other.definition) {
                lines.push(format!("{name} has {is}, and should have {should_be}"));
            }
        }
        if lines.len() > MOST_SHOWN {
            let rest = lines.split_off(MOST_SHOWN);
            lines.push(format!("and {} more", rest.len()));
        }
        (!lines.is_empty()).then(|| format!("\n    {}", lines.join("\n    ")))
    }

    /// The objects that `other` lacks. If a whole object is lacking, its parts are not listed.
    fn names_not_in<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a String> {
        let is_lone = |name: &String| self.0.contains_key(name) && !other.0.contains_key(name);
        let is_shown = move |name, object: &Object| {
            is_lone(name) && !object.whole.as_ref().is_some_and(is_lone)
        };
        self.0.iter().filter(move |(name, object)| is_shown(name, object)).map(|(name, _)| name)
    }
}

/// The first line that differs, in both texts, as a message shows it.
fn first_difference(one: &str, other: &str) -> Option<(String, String)> {
    let shown = |line: Option<&str>| line.map_or("nothing".into(), |line| format!("`{line}`"));
    let (mut ones, mut others) = (one.split('\n'), other.split('\n'));
    loop {
        match (ones.next(), others.next()) {
            (None, None) => return None,
            (one, other) if one == other => {}
            (one, other) => return Some((shown(one), shown(other))),
        }
    }
}
