//! Creates empty copies of other tools' history tables, for migrations that refer to them, such as
//! one that puts a trigger on every table.

use crate::client::{Client, ClientExt};
use crate::error::Result;
use crate::migrate::folder::formats::TOOLS;
use crate::migrate::folder::migration::Migration;
use crate::migrate::folder::script::Script;
use crate::{SqlQuery, fragment, sql};

/// Creates each such table that is missing, if the steps name it before they make it themselves.
pub(crate) async fn create_for(db: &dyn Client, steps: &[&Migration]) -> Result<()> {
    for tool in TOOLS {
        let (table, Some(columns)) = (tool.table.names[0], tool.table.definition) else { continue };
        let scripts = steps.iter().filter_map(|step| step.script());
        let scripts = scripts.filter(|script| script.source().text().contains(table));
        let naming: Vec<_> =
            scripts.flat_map(Script::statements).filter(|it| it.needs_table(table)).collect();
        if naming.is_empty() || naming.iter().any(|statement| statement.defines_table(table)) {
            continue;
        }
        if db.fetch_scalar(sql!("SELECT pg_catalog.to_regclass({table}::text) IS NULL")).await? {
            let (table, columns) = (fragment::ident(table), SqlQuery::internal(columns));
            db.execute(sql!("CREATE TABLE {..table} ({..columns})")).await?;
        }
    }
    Ok(())
}
