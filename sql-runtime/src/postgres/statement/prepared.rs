//! A statement on the server, with what it takes to run it for a query.

use std::sync::LazyLock;

use sqltag_syntax::{Changes, Effect};
use tokio_postgres::Statement;

use super::analysis::Analysis;
use super::composites::Composites;
use super::fault::Refusal;
use super::negotiate::Signature;
use super::packed::Packed;
use super::wrap::Wrap;
use crate::error::{Fault, Result};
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
    composites: Option<Box<Composites>>,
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
        Self {
            composites: Composites::of(&statement),
            narrow: narrow.collect(),
            packed: None,
            columns: Columns::of(&statement),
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
    pub(crate) fn composites(&self) -> Option<&Composites> {
        self.composites.as_deref()
    }

    pub(super) fn composites_mut(&mut self) -> Option<&mut Composites> {
        self.composites.as_deref_mut()
    }

    #[inline]
    pub(crate) fn sends_composites(&self) -> bool {
        self.composites().is_some_and(|composites| composites.are_sent)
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
        !self.composites().is_some_and(Composites::have_changed)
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
