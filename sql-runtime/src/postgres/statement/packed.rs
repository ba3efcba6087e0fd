//! A helper's `*` in a transaction, in a form that no change of its table makes stale.
//!
//! The server refuses to run a prepared statement whose columns have changed, and that error would
//! fail the transaction. So there the statement gives each row *packed* into one record, beside a
//! hash of the columns' names. Only when the hash or the record's types are new is the server asked
//! for the columns. They cannot change meanwhile, since the transaction has locked the table.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use futures_util::FutureExt;
use futures_util::future::{OptionFuture, join};
use parking_lot::Mutex;
use postgres_types::Type;
use sqltag_syntax::{Effect, Statement};
use tokio_postgres::Client;

use super::analysis::Analysis;
use super::attempts::{Attempts, Tag};
use super::composites::{CurrentFields, composites_in};
use super::fault::RowFault;
use super::negotiate::Signature;
use super::wrap::Wrap;
use crate::error::{Fault, Result};
use crate::query::SqlQuery;
use crate::row::{Batch, Columns, Rows};
use crate::value::record;

/// What it takes to read the rows of a packed statement.
pub(crate) struct Packed {
    /// The statement with its `*`, which is only ever prepared.
    plain_text: String,
    declared: Vec<Type>,
    known: Mutex<Option<Arc<Known>>>,
    has_looked_up_types: AtomicBool,
    /// Each run that waits for its columns holds a clone.
    asking: Arc<()>,
}

/// The columns that records of one shape have.
struct Known {
    shape: Shape,
    columns: Columns,
    has_composites: bool,
}

/// The hash of the columns' names, and the oids of their types.
type Shape = (Vec<u8>, Vec<u32>);

/// What packs a helper's statement: a `SELECT *`, or a write that ends in `RETURNING *` or
/// `RETURNING table.*`.
pub(crate) fn wrap(query: &SqlQuery, analysis: &Analysis) -> Wrap {
    if analysis.effects == [Effect::Read] {
        let before = format!("SELECT {} FROM (", outputs("sqltag_row"));
        return Wrap { before, end: analysis.end, after: ") AS sqltag_row".into() };
    }
    let table = Statement::whole(query.text()).first_quoted_name();
    let start = query.text()[..analysis.end].trim_end_matches('*');
    let start = start.strip_suffix('.').and_then(|it| it.strip_suffix(table)).unwrap_or(start);
    Wrap { before: String::new(), end: start.len(), after: outputs(table) }
}

/// The join gives a row of NULLs, so the JSON has nothing of the row but its columns' names.
fn outputs(table: &str) -> String {
    format!(
        "ROW({table}.*), (SELECT pg_catalog.hashtextextended(pg_catalog.row_to_json(sqltag_names.*)::pg_catalog.text, 0) \
         FROM (SELECT sqltag_nulls.* FROM (SELECT) AS sqltag_one LEFT JOIN (SELECT {table}.*) AS sqltag_nulls ON false) AS sqltag_names)"
    )
}

impl Packed {
    /// `signature` is that of the query with `wrap` around it.
    pub(super) fn new(query: &SqlQuery, wrap: &Wrap, signature: &Signature) -> Self {
        let text = signature.parameters.text();
        let inside = &text[wrap.before.len()..text.len() - wrap.after.len()];
        Self {
            plain_text: [inside, &query.text()[wrap.end..]].concat(),
            declared: signature.declared.clone(),
            known: Mutex::default(),
            has_looked_up_types: AtomicBool::new(false),
            asking: Arc::default(),
        }
    }

    pub(super) fn has_looked_up_types(&self) -> bool {
        self.has_looked_up_types.load(Ordering::Relaxed)
    }

    /// Whether a run waits for its columns. That reply comes behind those of all statements that
    /// have been sent meanwhile.
    pub(crate) fn is_asking(&self) -> bool {
        Arc::strong_count(&self.asking) > 1
    }

    /// Runs the statement, and returns its records, and their columns if there are any records. The
    /// questions that are seen to be needed share its round trip.
    pub(super) async fn run(
        &self,
        client: &Client,
        statement: impl Future<Output = Result<Rows>>,
    ) -> Result<(Rows, Option<Columns>)> {
        let known = self.known.lock().clone();
        let question = match &known {
            None => Some(self.describe(client).boxed()),
            Some(known) if known.has_composites => {
                Some(self.current(client, known.columns.clone()).boxed())
            }
            Some(_) => None,
        };
        let (rows, answer) = join(statement, OptionFuture::from(question)).await;
        let rows = rows?;
        let Some(first) = rows.batches().first() else { return Ok((rows, None)) };
        let shape = shape_of(first).ok_or_else(|| RowFault::Malformed.into_error())?;
        let columns = match (&known, answer) {
            (Some(known), None) if known.shape == shape => {
                return Ok((rows, Some(known.columns.clone())));
            }
            (Some(known), Some(current)) if known.shape == shape => current?,
            (None, Some(described)) => described?,
            _ => Box::pin(self.describe(client)).await?,
        };
        // After a change of a composite, the driver is to describe any new field at the next run.
        let is_lasting = known
            .is_none_or(|known| known.shape != shape || known.columns.types().eq(columns.types()));
        let has_composites = !composites_in(columns.types()).is_empty();
        *self.known.lock() =
            is_lasting.then(|| Arc::new(Known { shape, columns: columns.clone(), has_composites }));
        Ok((rows, Some(columns)))
    }

    /// The same columns, with today's fields in their composites.
    async fn current(&self, client: &Client, columns: Columns) -> Result<Columns> {
        let composites = composites_in(columns.types());
        if composites.is_empty() {
            return Ok(columns);
        }
        let fields = CurrentFields::ask(client, &composites, None).await?;
        Ok(columns.with_types(|ty| fields.update(client, ty)))
    }

    async fn describe(&self, client: &Client) -> Result<Columns> {
        let _asking = self.asking.clone();
        let attempts = Attempts { client, tag: Tag::unique(), needs_savepoint: false };
        let statement = attempts.prepare(&self.plain_text, &self.declared).await?;
        let columns = Columns::of(&statement);
        let has_looked_up = columns.types().any(|ty| Type::from_oid(ty.oid()).is_none());
        self.has_looked_up_types.fetch_or(has_looked_up, Ordering::Relaxed);
        self.current(client, columns).await
    }
}

fn shape_of(batch: &Batch) -> Option<Shape> {
    let types = record::fields(batch.value(0, 0).1?)?.into_iter().map(|(oid, _)| oid);
    Some((batch.value(0, 1).1?.to_vec(), types.collect()))
}
