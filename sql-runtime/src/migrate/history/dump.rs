//! The history table in the output of pg_dump, which must not replace the live one.

use sqltag_syntax::Statement;

use crate::migrate::folder::script::Script;

/// The statements with which one script makes and fills the table.
pub(crate) struct TableDump {
    schema: String,
    name: String,
}

impl TableDump {
    /// `None` unless the script creates the table. A script that only changes the table is taken to
    /// do so on purpose.
    pub(crate) fn find(script: &Script, schema: &str, name: &str) -> Option<Self> {
        let creates = script.source().text().contains(name)
            && script.statements().any(|statement| statement.starts_dump_of(schema, name));
        creates.then(|| Self { schema: schema.into(), name: name.into() })
    }

    pub(crate) fn warning(&self, script: &Script) -> String {
        format!(
            "`{}` holds a dump of the history table, which is left out: dump with `--exclude-table={}`",
            script.source().path(),
            self.name
        )
    }

    pub(crate) fn has(&self, statement: &Statement<'_>) -> bool {
        statement.is_in_dump_of(&self.schema, &self.name)
    }
}
