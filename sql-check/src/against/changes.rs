//! The differences between two schemas, as far as a query can meet them.

use std::collections::{BTreeMap, BTreeSet};

use sqltag::{Client, Result, sql};
use sqltag_syntax::Statement;

/// One thing that a schema says. Two databases share no OIDs, so it goes by names.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, sqltag::FromRow)]
pub struct Fact {
    topic: String,
    schema: String,
    /// The table or the type that it is a part of, if any.
    pub owner: String,
    pub name: String,
}

pub type Facts = BTreeMap<Fact, String>;

#[derive(Clone, Copy, PartialEq)]
pub enum ChangeKind {
    ColumnGone,
    ColumnAdded,
    NewOrder,
    NewType,
    AllowsNull,
    RefusesNull,
    /// A column has neither NULL, a default nor a trigger to fill it.
    Required,
    /// A label of an enum is new, or gone.
    Label,
    IndexGone,
    /// A table, a type or a function is gone.
    Gone,
    /// A view or a function is another than before.
    Redefined,
}

pub struct Change {
    pub fact: Fact,
    pub kind: ChangeKind,
    /// What a statement does that makes it, as in "removes the column `users.name`".
    pub words: String,
}

pub async fn facts(db: &dyn Client) -> Result<Facts> {
    // No value depends on the search path, which a step may set.
    let all = sql!(
        r"WITH tables AS (
              SELECT oid, relnamespace AS schema, relname::text AS name, relkind FROM pg_catalog.pg_class
              WHERE oid >= 16384 AND relkind IN ('r', 'p', 'v', 'm', 'f', 'c'))
          SELECT topic, nspname::text AS schema, owner, name, value FROM (
              SELECT 'table', schema, '', name, '' FROM tables
              UNION ALL
              SELECT 'view', schema, '', name, regexp_replace(pg_catalog.pg_get_viewdef(oid), '\w+\.', '', 'g')
              FROM tables WHERE relkind IN ('v', 'm')
              UNION ALL
              SELECT topic, schema, name, attname::text, value FROM tables JOIN pg_catalog.pg_attribute ON attrelid = oid,
                  LATERAL (SELECT attnotnull OR EXISTS (
                      SELECT FROM pg_catalog.pg_constraint WHERE conrelid = attrelid AND conkey = ARRAY[attnum]
                        AND conbin::text LIKE '_NULLTEST :arg _VAR %:nulltesttype 1 %'
                        AND pg_catalog.pg_get_constraintdef(pg_constraint.oid) NOT LIKE '%NOT ENFORCED')) AS own (refuses_null),
                  LATERAL (VALUES ('column', regexp_replace(pg_catalog.format_type(atttypid, atttypmod), '^.*\.', '')),
                                  ('not null', refuses_null::text),
                                  ('required', (refuses_null AND NOT atthasdef AND attidentity = '')::text),
                                  ('generated', (attgenerated <> '' OR attidentity = 'a')::text)) AS it (topic, value)
              WHERE attnum > 0 AND NOT attisdropped
              UNION ALL
              SELECT 'order', schema, '', name, string_agg(attname::text, ',' ORDER BY attnum)
              FROM tables JOIN pg_catalog.pg_attribute ON attrelid = oid WHERE attnum > 0 AND NOT attisdropped GROUP BY 2, 4
              UNION ALL
              SELECT 'index', schema, name, relname::text, regexp_replace(pg_catalog.pg_get_indexdef(indexrelid), ' ON .* USING ', '')
              FROM tables JOIN pg_catalog.pg_index ON indrelid = tables.oid JOIN pg_catalog.pg_class i ON i.oid = indexrelid
              UNION ALL
              SELECT 'trigger', schema, name, tgname::text, ''
              FROM tables JOIN pg_catalog.pg_trigger ON tgrelid = tables.oid WHERE NOT tgisinternal
              UNION ALL
              SELECT 'type', typnamespace, '', typname::text, '' FROM pg_catalog.pg_type
              WHERE oid >= 16384 AND typtype IN ('e', 'd', 'r')
              UNION ALL
              SELECT 'label', typnamespace, typname::text, enumlabel::text, ''
              FROM pg_catalog.pg_enum JOIN pg_catalog.pg_type t ON t.oid = enumtypid
              UNION ALL
              SELECT 'function', pronamespace, '', proname::text, string_agg(signature, ';' ORDER BY signature)
              FROM pg_catalog.pg_proc, regexp_replace(concat(pg_catalog.pg_get_function_arguments(oid), ' ',
                  pg_catalog.pg_get_function_result(oid), ' ', md5(prosrc)), '\w+\.', '', 'g') AS signature
              WHERE oid >= 16384 GROUP BY 2, 4
          ) AS facts (topic, schema, owner, name, value) JOIN pg_catalog.pg_namespace n ON n.oid = facts.schema"
    );
    let rows = db.query(all).await?;
    rows.iter().map(|row| Ok((sqltag::FromRow::from_row(row)?, row.get("value")?))).collect()
}

/// These names, and those in the definition of each view among them, however deep.
pub fn through_views(facts: &Facts, mut names: BTreeSet<String>) -> BTreeSet<String> {
    let mut views: Vec<_> = facts.iter().filter(|(fact, _)| fact.topic == "view").collect();
    while let Some(at) = views.iter().position(|(view, _)| names.contains(&view.name)) {
        names.extend(Statement::whole(views.swap_remove(at).1).names().map(|(name, _)| name));
    }
    names
}

pub fn changes(before: &Facts, after: &Facts) -> Vec<Change> {
    let all: BTreeSet<_> = before.keys().chain(after.keys()).collect();
    let change = |fact: &Fact| {
        let [old, new] = [before, after].map(|facts| facts.get(fact).map(String::as_str));
        let (kind, words) = describe(fact, old, new).filter(|_| old != new)?;
        Some(Change { fact: fact.clone(), kind, words })
    };
    all.into_iter().filter_map(change).collect()
}

/// `None` for a change that breaks no query, or that another fact tells of.
fn describe(fact: &Fact, old: Option<&str>, new: Option<&str>) -> Option<(ChangeKind, String)> {
    let Fact { topic, owner, name, .. } = fact;
    let column = format!("`{owner}.{name}`");
    Some(match (&**topic, old, new) {
        ("column", _, None) => (ChangeKind::ColumnGone, format!("takes away the column {column}")),
        ("column", None, _) => (ChangeKind::ColumnAdded, format!("adds the column {column}")),
        ("column", Some(old), Some(new)) => {
            (ChangeKind::NewType, format!("changes {column} from `{old}` to `{new}`"))
        }
        ("order", Some(old), Some(new))
            if BTreeSet::from_iter(old.split(',')) == new.split(',').collect() =>
        {
            (ChangeKind::NewOrder, format!("changes the order of the columns of `{name}`"))
        }
        ("not null", Some(_), Some("false")) => {
            (ChangeKind::AllowsNull, format!("lets {column} be NULL"))
        }
        ("not null", _, Some("true")) => {
            (ChangeKind::RefusesNull, format!("makes {column} refuse NULL"))
        }
        ("required", _, Some("true")) => {
            (ChangeKind::Required, format!("makes {column} need a value in each insert"))
        }
        ("generated", Some(_), Some("true")) => {
            (ChangeKind::NewType, format!("makes {column} a generated column"))
        }
        ("trigger", _, None) => {
            (ChangeKind::Required, format!("takes away the trigger `{name}` of `{owner}`"))
        }
        ("index", Some(_), _) => (
            ChangeKind::IndexGone,
            format!("takes away or changes the index `{name}` of `{owner}`"),
        ),
        ("label", None, _) => (ChangeKind::Label, format!("adds the label `{name}` to `{owner}`")),
        ("label", _, None) => {
            (ChangeKind::Label, format!("takes away the label `{name}` of `{owner}`"))
        }
        ("table" | "type" | "function", _, None) => {
            (ChangeKind::Gone, format!("takes away the {topic} `{name}`"))
        }
        ("view" | "function", Some(_), Some(_)) => {
            (ChangeKind::Redefined, format!("changes the {topic} `{name}`"))
        }
        _ => return None,
    })
}
