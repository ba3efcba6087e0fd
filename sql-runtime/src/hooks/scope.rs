//! Which operations a listener hears.

use std::borrow::Cow;

use crate::query::table_path;

/// The operations that a listener is for. A string converts to [`Scope::table`].
///
/// ```
/// use sqltag::hooks::Scope;
///
/// assert_eq!(Scope::from("public.users"), Scope::table("users"));
/// assert_ne!(Scope::all().once(), Scope::all());
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
#[must_use]
pub struct Scope {
    pub(super) table: Option<Table>,
    pub(super) once: bool,
}

impl Scope {
    /// Every table and every query.
    pub fn all() -> Self {
        Self { table: None, once: false }
    }

    /// One table, in the case that the server has it. A name without a schema is the table that the search path gives. Where only one
    /// of the scope and a call names the schema, that costs a round trip. A malformed name is the
    /// error of every call.
    ///
    /// For the fetch events, it is every query that has the name outside its strings and comments.
    pub fn table(name: &str) -> Self {
        let malformed = table_path(name).err().map(|error| error.message().into());
        let (schema, name) = split(name);
        let table = Table { schema: schema.map(Into::into), name: name.into(), malformed };
        Self { table: Some(table), once: false }
    }

    /// Fires for the first event only, which in `insert_many` is the first row's. If that work fails or is rolled back, it fires again, unless
    /// it is the listener itself that has stopped it.
    pub fn once(self) -> Self {
        Self { once: true, ..self }
    }
}

impl<S: AsRef<str>> From<S> for Scope {
    fn from(table: S) -> Self {
        Self::table(table.as_ref())
    }
}

/// What an event is about.
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    Table(&'a str),
    Sql(&'a str),
}

#[derive(Debug, Clone, Eq)]
pub struct Table {
    schema: Option<String>,
    name: String,
    malformed: Option<String>,
}

/// What a name without a schema stands for where the server has not been asked.
pub(super) const DEFAULT_SCHEMA: &str = "public";

impl PartialEq for Table {
    fn eq(&self, other: &Self) -> bool {
        let schema = |table: &Self| table.schema.clone().unwrap_or(DEFAULT_SCHEMA.into());
        self.name == other.name && schema(self) == schema(other)
    }
}

fn split(written: &str) -> (Option<Cow<'_, str>>, Cow<'_, str>) {
    let mut path = if written.contains(['.', '"']) {
        table_path(written).unwrap_or_default()
    } else {
        Vec::new()
    };
    let name = path.pop().unwrap_or(written.into());
    (path.pop(), name)
}

impl Table {
    pub(super) fn name(&self) -> &str {
        &self.name
    }

    /// Why the table's name is invalid, if it is.
    pub(super) fn malformed(&self) -> Option<&str> {
        self.malformed.as_deref()
    }

    /// Whether `subject` names this table. `found` is the schema that the search path gives for it.
    pub(super) fn is(&self, subject: Subject<'_>, found: &str) -> bool {
        let own = self.schema.as_deref().unwrap_or(found);
        self.any_mention(subject, |schema| schema.unwrap_or(found) == own)
    }

    /// If only the search path can tell whether `subject` is this table, the schema that either the
    /// scope or the subject names.
    pub(super) fn ambiguous_schema(&self, subject: Subject<'_>) -> Option<String> {
        let mut named = None;
        let is_sure = self.any_mention(subject, |schema| {
            let one = self.schema.as_deref().xor(schema);
            if named.as_deref().is_none_or(|named| named == DEFAULT_SCHEMA) && one.is_some() {
                named = one.map(String::from);
            }
            schema == self.schema.as_deref()
        });
        named.filter(|_| !is_sure)
    }

    /// Whether `test` accepts the schema of any mention of this table's name in `subject`.
    fn any_mention(
        &self,
        subject: Subject<'_>,
        mut test: impl FnMut(Option<&str>) -> bool,
    ) -> bool {
        let sql = match subject {
            Subject::Sql(sql) => sql,
            Subject::Table(written) => {
                let (schema, name) = split(written);
                return name == self.name && test(schema.as_deref());
            }
        };
        sqltag_syntax::mentions(sql, &self.name).any(|schema| test(schema.as_deref()))
    }
}
