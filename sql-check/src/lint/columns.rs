//! What the old rows hold in a new column, and which constraints that is sure to break.

use std::collections::BTreeMap;

use sqltag::{Client, ClientExt, Result, SqlQuery, fragment, sql};
use sqltag_syntax::Statement;

use super::catalog::{Constraint, Index, Table};
use crate::verdict::table_name;

const REQUIRED: &str =
    "give the column a default, or let it allow NULL until a later step has filled it";

const FILL_FIRST: &str = "fill the column first, and add the constraint in a later step";

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Null,
    /// The default that the column was added with.
    OneValue,
}

/// A constraint that the statement adds, and that old rows cannot meet.
pub struct Violation {
    pub message: String,
    pub advice: &'static str,
}

/// Notes the columns that `after` has gained.
pub fn add_contents(before: &Table, after: &Table, contents: &mut BTreeMap<i16, Content>) {
    for column in &after.columns {
        match before.column(column.number) {
            // `USING` may have given it values.
            Some(old) if old.ty != column.ty || before.file != after.file => {
                contents.remove(&column.number)
            }
            Some(_) => None,
            None if column.has_one_value => contents.insert(column.number, Content::OneValue),
            None if column.has_default => None,
            None => contents.insert(column.number, Content::Null),
        };
    }
}

pub async fn violation(
    db: &dyn Client,
    before: &Table,
    after: &Table,
    contents: &BTreeMap<i16, Content>,
) -> Result<Option<Violation>> {
    let holds = |number: &i16, content| contents.get(number) == Some(&content);
    let violation = |why: String, advice| {
        let table = table_name(&before.schema, &before.name);
        Ok(Some(Violation { message: format!("this fails if {table} has {why}"), advice }))
    };
    if let Some(column) = after.required_since(before).find(|it| holds(&it.number, Content::Null)) {
        let why = format!("a row, since nothing gives `{}` a value there", column.name);
        return violation(why, REQUIRED);
    }
    if let Some(index) = after.built_since(before).find(|it| has_one_key(it, after, contents)) {
        let why = format!("two rows, since all get the same value in the unique `{}`", index.name);
        return violation(why, FILL_FIRST);
    }
    for check in after.validated_since(before).filter(|it| it.references.is_none()) {
        if check.columns.iter().all(|it| holds(it, Content::Null))
            && refuses_nulls(db, after, check).await?
        {
            let why = format!("a row, since `{}` refuses the NULL that it has there", check.name);
            return violation(why, FILL_FIRST);
        }
    }
    Ok(None)
}

/// Whether all old rows have the same key in a unique index, and its condition is not about that.
fn has_one_key(index: &Index, table: &Table, contents: &BTreeMap<i16, Content>) -> bool {
    let has_one_value = |part: &String| {
        // Any other expression may be NULL, which is unique.
        let inner = part.strip_prefix("lower").or(part.strip_prefix("upper"));
        let inner = inner.filter(|it| it.starts_with('(')).unwrap_or(part);
        let name = inner.replace("::text", "");
        let column = table.columns.iter().find(|it| it.name == name.trim_matches(['(', ')', '"']));
        column.is_some_and(|it| contents.get(&it.number) == Some(&Content::OneValue))
    };
    let condition = index.condition.as_deref().unwrap_or_default();
    let words = Statement::whole(condition);
    let mut tested =
        table.columns.iter().filter(|it| words.names().any(|(name, _)| name == it.name));
    let may_hold = tested.all(|column| match contents.get(&column.number) {
        Some(Content::Null) => condition.contains(&format!("({} IS NULL)", column.name)),
        content => content.is_none(),
    });
    !index.unique_key.is_empty() && index.unique_key.iter().all(has_one_value) && may_hold
}

/// Has the server try the condition on a row of NULLs.
async fn refuses_nulls(db: &dyn Client, table: &Table, check: &Constraint) -> Result<bool> {
    let written = sql!(
        "SELECT pg_catalog.pg_get_expr(conbin, conrelid) FROM pg_catalog.pg_constraint WHERE oid = {check.oid}"
    );
    let condition: Option<String> = db.fetch_scalar(written).await?;
    let Some(condition) = condition.filter(|_| !check.columns.is_empty()) else { return Ok(false) };
    let [schema, name] = [&table.schema, &table.name].map(fragment::ident);
    let (schema, name) = (schema.text(), name.text());
    let test =
        format!("SELECT ({condition}) IS FALSE FROM (SELECT (NULL::{schema}.{name}).*) AS {name}");
    db.fetch_scalar(SqlQuery::dangerous_raw(test)).await
}
