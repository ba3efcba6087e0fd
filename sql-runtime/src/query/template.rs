//! What `sql!` expands to.

use super::fault::{QueryFault, SpliceFault};
use super::mark::{File, Mark};
use super::{Node, SqlQuery, Values};
use crate::error::Fault;
use crate::value::Value;

/// The constant part of one `sql!`.
#[derive(Debug)]
pub struct Template {
    /// The SQL, with `$n` for each value and nothing for each splice.
    pub text: &'static str,
    /// The holes, in order.
    pub marks: &'static [Mark],
    /// The Rust expression of each value.
    pub names: &'static [&'static str],
    /// Whether the text ends inside a `--` comment.
    pub ends_in_comment: bool,
    /// The file of a `sql_file!`.
    pub file: Option<&'static File>,
}

/// Fills a template.
#[track_caller]
#[inline]
pub fn query<const V: usize, const S: usize>(
    template: &'static Template,
    values: [Value; V],
    splices: [Option<SqlQuery>; S],
) -> SqlQuery {
    let mut all = Values::with_capacity(V);
    for value in values {
        all.push(value);
    }
    fill(template, all, splices.into())
}

#[track_caller]
fn fill(template: &'static Template, values: Values, children: Vec<Option<SqlQuery>>) -> SqlQuery {
    let mut node = Node::default();
    node.error = values.iter().zip(template.names).find_map(|(value, name)| {
        Some(QueryFault::InvalidHole { name, why: value.fault()? }.into_error())
    });
    node.text = template.text.into();
    node.marks = template.marks.into();
    node.ends_in_comment = template.ends_in_comment;
    node.file = template.file;
    node.values = values;
    node.children = children;
    SqlQuery::from_node(node)
}

/// A query whose `$n` are numbered already, for the checker. It cannot be spliced.
pub fn numbered(text: &str, values: Vec<Value>) -> SqlQuery {
    let mut node = Node::default();
    node.text = text.to_owned().into();
    node.values = values.into();
    node.unspliceable = Some(SpliceFault::NumberedByHand);
    SqlQuery::from_node(node)
}

/// What can be spliced into a query: a [`SqlQuery`], a reference to one, or an `Option` of one.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be spliced into SQL",
    label = "not a `SqlQuery`",
    note = "to bind it as a value, write `{{value}}`, without the dots",
    note = "for the name of a table or a column, splice `fragment::ident(name)`"
)]
pub trait Splice {
    #[doc(hidden)]
    fn to_splice(&self) -> Option<SqlQuery>;
}

impl Splice for SqlQuery {
    #[inline]
    fn to_splice(&self) -> Option<SqlQuery> {
        Some(self.clone())
    }
}

#[diagnostic::do_not_recommend]
impl<T: Splice + ?Sized> Splice for &T {
    fn to_splice(&self) -> Option<SqlQuery> {
        T::to_splice(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Splice> Splice for Option<T> {
    fn to_splice(&self) -> Option<SqlQuery> {
        self.as_ref()?.to_splice()
    }
}

/// The fragment of a `{..hole}`.
#[inline]
pub fn splice<T: Splice + ?Sized>(fragment: &T) -> Option<SqlQuery> {
    fragment.to_splice()
}
