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

    /// One table. A name without a schema stands for `public`, here and in the helpers' calls.
    ///
    /// For the fetch events, it is every query that has the name outside its strings and comments.
    pub fn table(name: &str) -> Self {
        let (schema, name) = split(name);
        Self { table: Some(Table { schema: schema.into(), name: name.into() }), once: false }
    }

    /// Fires for the first event only.
    pub fn once(self) -> Self {
        Self { once: true, ..self }
    }
}

impl<S: AsRef<str>> From<S> for Scope {
    fn from(table: S) -> Self {
        Self::table(table.as_ref())
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Table {
    schema: String,
    name: String,
}

const DEFAULT_SCHEMA: &str = "public";

fn split(written: &str) -> (Cow<'_, str>, Cow<'_, str>) {
    let mut path = if written.contains(['.', '"']) {
        table_path(written).unwrap_or_default()
    } else {
        Vec::new()
    };
    let name = path.pop().unwrap_or(written.into());
    (path.pop().unwrap_or(DEFAULT_SCHEMA.into()), name)
}

impl Table {
    pub(super) fn is(&self, written: &str) -> bool {
        let (schema, name) = split(written);
        schema == self.schema && name == self.name
    }

    pub(super) fn is_named_in(&self, sql: &str) -> bool {
        let mut schema = None;
        let mut last = None;
        sqltag_syntax::significant(sql).any(|token| {
            let qualifier =
                std::mem::replace(&mut schema, last.replace(token).filter(|_| token.is(".")));
            token.names(&self.name)
                && qualifier.map_or(self.schema == DEFAULT_SCHEMA, |word| word.names(&self.schema))
        })
    }
}
