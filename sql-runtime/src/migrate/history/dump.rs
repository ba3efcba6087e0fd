//! The history table in the output of pg_dump, which must not replace the live one.

use sqltag_syntax::{Statement, Token};

use crate::migrate::folder::script::Script;

/// The statements with which one script makes and fills the table.
pub(crate) struct TableDump {
    schema: String,
    name: String,
}

impl TableDump {
    /// `None` unless the script creates the table. One that only changes it means to.
    pub(crate) fn find(script: &Script, schema: &str, name: &str) -> Option<Self> {
        let dump = Self { schema: schema.into(), name: name.into() };
        let creates = |statement: Statement<'_>| {
            behind(&statement.tokens, &["create", "table"]).is_some_and(|rest| dump.is_table(rest))
        };
        (script.source().text().contains(name) && script.statements().any(creates)).then_some(dump)
    }

    pub(crate) fn warning(&self, script: &Script) -> String {
        format!(
            "`{}` holds a dump of the history table, which is left out: dump with `--exclude-table={}`",
            script.source().path(),
            self.name
        )
    }

    pub(crate) fn has(&self, statement: &Statement<'_>) -> bool {
        const ON_TABLE: [&[&str]; 5] = [
            &["create", "table"],
            &["alter", "table"],
            &["drop", "table"],
            &["insert", "into"],
            &["copy"],
        ];
        let behind = |words: &[&str]| behind(&statement.tokens, words).map(without_options);
        if let Some(rest) = ON_TABLE.into_iter().find_map(behind) {
            return self.is_table(rest);
        }
        if let Some([schema]) = behind(&["create", "schema"]).or(behind(&["drop", "schema"])) {
            return schema.names(&self.schema);
        }
        let Some([sequence, ..]) = behind(&["select", "pg_catalog", ".", "setval", "("]) else {
            return false;
        };
        sequence.text.replace('"', "") == format!("'{}.{}_id_seq'", self.schema, self.name)
    }

    /// pg_dump always names the schema.
    fn is_table(&self, tokens: &[Token<'_>]) -> bool {
        matches!(tokens, [schema, dot, name, ..]
            if dot.is(".") && schema.names(&self.schema) && name.names(&self.name))
    }
}

/// What follows these first words.
fn behind<'a, 'b>(tokens: &'a [Token<'b>], words: &[&str]) -> Option<&'a [Token<'b>]> {
    let (first, rest) = tokens.split_at_checked(words.len())?;
    first.iter().zip(words).all(|(token, word)| token.is(word)).then_some(rest)
}

fn without_options<'a, 'b>(tokens: &'a [Token<'b>]) -> &'a [Token<'b>] {
    &tokens[tokens.iter().take_while(|token| token.is_any(&["if", "exists", "only"])).count()..]
}
