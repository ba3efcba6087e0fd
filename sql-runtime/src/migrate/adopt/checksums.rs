//! The checksums that the previous tool stored.

use std::collections::HashMap;

use crate::client::{Client, ClientExt};
use crate::migrate::folder::formats::tool::Tool;
use crate::migrate::folder::migration::Migration;
use crate::{SqlQuery, sql};

pub(crate) struct StoredChecksums {
    tool: &'static Tool,
    by_name: HashMap<String, Option<String>>,
}

impl StoredChecksums {
    /// There are none if the tool keeps none, or if they cannot be read.
    pub(super) async fn read(db: &dyn Client, tool: &'static Tool, table: &SqlQuery) -> Self {
        let mut rows: Vec<(String, Option<String>)> = Vec::new();
        if let Some(checksums) = &tool.table.checksums {
            let query = SqlQuery::internal(checksums.rows);
            let query = sql!("WITH history AS (TABLE {..table}) {..query}");
            rows = db.fetch_all(query).await.unwrap_or_default();
        }
        Self { tool, by_name: rows.into_iter().collect() }
    }

    /// Whether the step's file is the one that ran under this name. `None` if that is not known.
    pub(crate) fn fits(&self, name: &str, step: &Migration) -> Option<bool> {
        let (stored, hash) =
            (self.by_name.get(name)?.as_ref()?, self.tool.table.checksums.as_ref()?.of_text);
        let text = step.script()?.source().text();
        Some(*stored == hash(text) || *stored == hash(&text.replace('\n', "\r\n")))
    }
}
