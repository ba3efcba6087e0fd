//! The tables and other objects that a statement names, makes or removes.

use std::ops::Range;

use super::statement::Statement;
use super::verb::Verb;
use crate::lexer::significant;

/// The kinds of object that a query can name.
const KINDS: &[&str] =
    &["table", "view", "function", "procedure", "type", "domain", "schema", "sequence"];

/// The statements that only name tables, each with its `relkinds` and `wanted`.
const LISTING_VERBS: [(&str, &str, &str); 3] = [
    ("truncate", "rpf", "a table"),
    ("lock", "rpv", "a table or a view"),
    ("refresh", "m", "a materialized view"),
];

/// What a `TRUNCATE` or the like works on.
pub struct ListedTables {
    /// The bytes of each name.
    pub names: Vec<Range<usize>>,
    /// The values of `pg_class.relkind` that it takes.
    pub relkinds: &'static str,
    /// The same, in words.
    pub wanted: &'static str,
}

/// What a `CREATE INDEX` makes.
pub struct CreatedIndex {
    /// `None` if the server chooses it.
    pub name: Option<String>,
    /// The table's name, as it is written.
    pub table: String,
    /// Whether an index of that name is left as it is.
    pub if_not_exists: bool,
}

/// For each mention of this name outside strings and comments, the name before its dot.
pub fn mentions<'a>(text: &'a str, name: &'a str) -> impl Iterator<Item = Option<String>> {
    let (mut schema, mut last) = (None, None);
    significant(text).filter_map(move |token| {
        let qualifier =
            std::mem::replace(&mut schema, last.replace(token).filter(|_| token.is(".")));
        token.names(name).then(|| qualifier.and_then(|word| word.name()))
    })
}

impl Statement<'_> {
    /// Each name and keyword as the server reads it, with its offset.
    pub fn names(&self) -> impl Iterator<Item = (String, usize)> {
        self.tokens.iter().filter_map(|token| Some((token.name()?, token.start)))
    }

    /// The name, without its schema, of the object that it creates or the column that it adds.
    pub fn created_name(&self) -> Option<String> {
        const BEFORE_NAME: &[&str] =
            &["if", "not", "exists", "temp", "temporary", "table", "column"];
        let find = |words| self.tokens.iter().position(|token| token.is_any(words));
        let keyword = match self.verb() {
            Verb::Create => find(KINDS),
            Verb::Alter => find(&["add"]),
            _ => self.outline().into,
        };
        self.path(self.skip(keyword? + 1, BEFORE_NAME)).pop()
    }

    /// The index, if it is a `CREATE INDEX`.
    pub fn created_index(&self) -> Option<CreatedIndex> {
        let keyword = self.skip(1, &["unique"]);
        if self.verb() != Verb::Create || !self.is(keyword, &["index"]) {
            return None;
        }
        let on = self.tokens.iter().position(|token| token.is("on"))?;
        let first = self.skip(on + 1, &["only"]);
        let length = (2 * self.path(first).len()).checked_sub(1)?;
        let is_named = on > self.skip(keyword + 1, &["concurrently"]);
        Some(CreatedIndex {
            name: self.tokens[on - 1].name().filter(|_| is_named),
            table: self.tokens[first..first + length].iter().map(|token| token.text).collect(),
            if_not_exists: self.is(self.skip(keyword + 1, &["concurrently"]) + 1, &["not"]),
        })
    }

    /// For its first `INSERT` that names no columns: the table as it is written, and how many
    /// values a row of its `VALUES` has.
    pub fn table_filled_by_position(&self) -> Option<(String, Option<usize>)> {
        (2..self.tokens.len()).find_map(|first| {
            if !self.is(first - 2, &["insert"]) || !self.is(first - 1, &["into"]) {
                return None;
            }
            let end = first + (2 * self.path(first).len()).checked_sub(1)?;
            let next = if self.is(end, &["as"]) { end + 2 } else { end };
            let rows = self.skip(next, &["("]);
            if !self.is(rows, &["select", "values", "with", "table", "overriding"]) {
                return None;
            }
            let count = self.is(rows, &["values"]).then(|| self.length_of_list(rows + 1));
            Some((self.tokens[first..end].iter().map(|token| token.text).collect(), count))
        })
    }

    /// How many items stand in the parenthesis that opens at this index.
    fn length_of_list(&self, open: usize) -> usize {
        let (mut depth, mut length) = (0, 1);
        for token in self.tokens.iter().skip(open) {
            depth += i32::from(token.is_any(&["(", "["])) - i32::from(token.is_any(&[")", "]"]));
            length += usize::from(depth == 1 && token.is(","));
            if depth == 0 {
                break;
            }
        }
        length
    }

    /// Whether it is a `CREATE TABLE` of this name in any schema, or renames something to it.
    pub fn defines_table(&self, name: &str) -> bool {
        if self.starts_with(&["create", "table"]) {
            return self.created_name().is_some_and(|created| created == name);
        }
        matches!(&self.tokens[..], [.., rename, to, new]
            if rename.is("rename") && to.is("to") && new.names(name))
    }

    /// Whether it may use this table, also in a string, which may be the body of a `DO`.
    /// One that asks the catalog whether the table is there can do without it.
    pub fn needs_table(&self, name: &str) -> bool {
        const ASKING: [&str; 4] = ["to_regclass", "pg_tables", "pg_class", "information_schema"];
        // Searches the text, since a `Piece::Write` keeps only its first tokens.
        self.text.contains(name)
            && significant(self.text).any(|token| token.text.contains(name))
            && !ASKING.iter().any(|word| self.text.to_lowercase().contains(word))
    }

    /// For a statement that only names tables, and that the server does not look into before it
    /// runs.
    pub fn listed_tables(&self) -> Option<ListedTables> {
        let mut verbs = LISTING_VERBS.iter();
        let &(_, relkinds, wanted) = verbs.find(|(verb, ..)| self.is(0, &[verb]))?;
        let (mut tables, mut at) = (Vec::new(), 0);
        while at == 0 || self.is(at, &[","]) {
            let first =
                self.skip(at + 1, &["table", "only", "materialized", "view", "concurrently"]);
            let last = first + (2 * self.path(first).len()).checked_sub(2)?;
            tables.push(self.tokens[first].start..self.tokens[last].end());
            at = self.skip(last + 1, &["*"]);
        }
        Some(ListedTables { names: tables, relkinds, wanted })
    }

    /// Whether it takes away rows, rights, an object or a part of one.
    pub fn removes(&self) -> bool {
        match self.verb() {
            Verb::Drop | Verb::Delete | Verb::Truncate | Verb::Revoke => true,
            Verb::Alter => self.tokens.iter().any(|token| token.is("drop")),
            _ => false,
        }
    }

    /// Whether it is the `CREATE TABLE` that pg_dump writes for this table.
    pub fn starts_dump_of(&self, schema: &str, table: &str) -> bool {
        self.starts_with(&["create", "table"]) && self.path(2) == [schema, table]
    }

    /// Whether pg_dump writes it to make or fill this table, its schema or the sequence of its `id`.
    pub fn is_in_dump_of(&self, schema: &str, table: &str) -> bool {
        let name = |index| self.skip(index, &["if", "exists", "only"]);
        match self.verb() {
            Verb::Create | Verb::Alter | Verb::Drop if self.is(1, &["table"]) => {
                self.path(name(2)) == [schema, table]
            }
            Verb::Create | Verb::Drop if self.is(1, &["schema"]) => {
                matches!(&self.tokens[name(2)..], [only] if only.names(schema))
            }
            Verb::Insert => self.path(2) == [schema, table],
            Verb::Copy => self.path(1) == [schema, table],
            _ if self.starts_with(&["select", "pg_catalog", ".", "setval", "("]) => {
                let sequence = self.tokens.get(5).map(|token| token.text.replace('"', ""));
                sequence == Some(format!("'{schema}.{table}_id_seq'"))
            }
            _ => false,
        }
    }

    fn starts_with(&self, words: &[&str]) -> bool {
        words.iter().enumerate().all(|(index, word)| self.is(index, &[word]))
    }
}
