//! A statement on the server, with what it takes to run it for a query.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};

use postgres_types::Type;
use sqltag_syntax::{Changes, Effect};
use tokio_postgres::{Client, Statement};

use super::analysis::Analysis;
use super::attempts::Attempts;
use super::composites::{CurrentFields, composites_in, question};
use super::fault::Refusal;
use super::negotiate::Signature;
use super::packed::Packed;
use super::wrap::Wrap;
use crate::error::{Fault, Result, Stage};
use crate::query::SqlQuery;
use crate::row::Columns;
use crate::value::{Parameter, Value, is_text};

pub(crate) struct Prepared {
    statement: Statement,
    columns: Columns,
    signature: Signature,
    effect: Effect,
    changes: Changes,
    /// The parameters whose columns take only some values of their Rust type.
    narrow: Vec<usize>,
    packed: Option<Box<Packed>>,
    /// The oids of the composite types in its parameters and its columns.
    composites: Vec<u32>,
    sends_composites: bool,
    /// The question for their fields, if the statement is kept.
    fields_question: Option<Statement>,
    /// Whether one of those is seen to have changed.
    is_outdated: AtomicBool,
}

impl Prepared {
    pub(super) fn new(
        statement: Statement,
        signature: Signature,
        query: &SqlQuery,
        analysis: &Analysis,
    ) -> Self {
        let slots = signature.parameters.slots().iter().zip(statement.params()).enumerate();
        let narrow = slots.filter_map(|(index, (slot, ty))| {
            let own = query.values()[slot.value].ty();
            (slot.fills_column && own != ty && !is_text(own)).then_some(index)
        });
        let columns = Columns::of(&statement);
        Self {
            composites: composites_in(statement.params().iter().chain(columns.types())),
            sends_composites: !composites_in(statement.params()).is_empty(),
            fields_question: None,
            is_outdated: AtomicBool::new(false),
            narrow: narrow.collect(),
            packed: None,
            columns,
            effect: analysis.single().unwrap_or(Effect::Utility),
            changes: analysis.changes,
            statement,
            signature,
        }
    }

    /// Adds what the functions that it calls may change.
    pub(crate) fn with_calls(self, changes: Changes) -> Self {
        Self { changes: self.changes.and(changes), ..self }
    }

    /// Marks it as the packed form of a helper's statement.
    pub(crate) fn packed(self, query: &SqlQuery, wrap: &Wrap) -> Self {
        Self { packed: Some(Box::new(Packed::new(query, wrap, &self.signature))), ..self }
    }

    #[inline]
    pub(crate) fn packing(&self) -> Option<&Packed> {
        self.packed.as_deref()
    }

    #[inline]
    pub(crate) fn has_composites(&self) -> bool {
        !self.composites.is_empty()
    }

    /// Whether it must wait for [`current_fields`](Self::current_fields) before it is sent.
    #[inline]
    pub(crate) fn sends_composites(&self) -> bool {
        self.sends_composites
    }

    pub(crate) async fn current_fields(&self, client: &Client) -> Result<CurrentFields> {
        let asked =
            CurrentFields::ask(client, &self.composites, self.fields_question.as_ref()).await;
        asked.map_err(|error| error.at_stage(Stage::BeforeBind))
    }

    /// Prepares the question of [`current_fields`](Self::current_fields), in one round trip.
    pub(super) async fn with_fields_question(self, attempts: Attempts<'_>) -> Result<Self> {
        let question = attempts.prepare(&question(&self.composites), &[]).await?;
        Ok(Self { fields_question: Some(question), ..self })
    }

    /// One of its types, as it is now.
    pub(super) fn current_type(&self, client: &Client, fields: &CurrentFields, ty: &Type) -> Type {
        let current = fields.update(client, ty);
        self.is_outdated.fetch_or(current != *ty, Ordering::Relaxed);
        current
    }

    #[inline]
    pub(crate) fn changes(&self) -> Changes {
        self.changes
    }

    pub(super) fn signature(&self) -> &Signature {
        &self.signature
    }

    #[inline]
    pub(crate) fn statement(&self) -> &Statement {
        &self.statement
    }

    #[inline]
    pub(super) fn columns(&self) -> &Columns {
        &self.columns
    }

    /// The text that the server has.
    pub(crate) fn text(&self) -> &str {
        self.signature.parameters.text()
    }

    #[inline]
    pub(crate) fn effect(&self) -> Effect {
        self.effect
    }

    /// Whether it only reads or writes rows.
    #[inline]
    pub(crate) fn is_plain(&self) -> bool {
        matches!(self.effect, Effect::Read | Effect::Write)
    }

    /// `query` must have the text and the types of values that this was prepared for.
    #[inline]
    pub(crate) fn parameters<'a>(
        &'a self,
        query: &'a SqlQuery,
    ) -> impl ExactSizeIterator<Item = Parameter<'a>> {
        let values = query.values();
        let slots = self.signature.parameters.slots().iter();
        slots.map(|slot| {
            // A composite has no type to declare, and `IS NULL` asks only whether there is one.
            static PRESENT: LazyLock<Value> = LazyLock::new(|| Value::new(""));
            let value = &values[slot.value];
            let value = if slot.is_null_test && value.is_composite() { &*PRESENT } else { value };
            Parameter::new(value, slot.value, slot.fills_column)
        })
    }

    /// Whether the query's values fit the column types seen at preparing. If not, those types may
    /// have changed.
    #[inline]
    pub(super) fn takes(&self, query: &SqlQuery) -> bool {
        !self.is_outdated.load(Ordering::Relaxed)
            && self.narrow.iter().all(|&index| {
                let value = &query.values()[self.signature.parameters.slots()[index].value];
                value.fits_column(&self.statement.params()[index])
            })
    }

    pub(crate) fn check_parameters(&self) -> Result<()> {
        if self.statement.params().len() == self.signature.parameters.slots().len() {
            return Ok(());
        }
        Err(Refusal::NumberedByHand.into_error())
    }
}
