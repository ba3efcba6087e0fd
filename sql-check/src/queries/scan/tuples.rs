//! Fragments that are made together, as the elements of a tuple.

use std::collections::BTreeSet;

use syn::{Expr, ExprField, ExprTuple, Member, PatTuple};

use super::expressions::variable;
use super::{Input, Scanner, Tracked};
use crate::queries::shape::{Shape, Ways, combine, map, only};

impl Scanner<'_> {
    pub(super) fn tuple(&mut self, tuple: &ExprTuple) -> Ways {
        let elements: Vec<_> =
            tuple.elems.iter().map(|it| self.tracked(|this| this.expression(it))).collect();
        elements.iter().find(|it| it.ways.is_some())?;
        let queries: Vec<BTreeSet<_>> =
            elements.iter().map(|it| it.inputs.iter().filter_map(Input::query).collect()).collect();
        let parts = elements.into_iter().map(|it| it.ways.or(only(Shape::Other)));
        map(combine(parts), |shapes| {
            Some(Shape::Tuple(shapes.into_iter().zip(queries.clone()).collect()))
        })
    }

    pub(super) fn bind_tuple(&mut self, tuple: &PatTuple, ways: &Ways, inputs: &BTreeSet<Input>) {
        for (index, pattern) in tuple.elems.iter().enumerate() {
            let element = element(ways, inputs, index);
            self.bind(pattern, element.ways, &element.inputs);
        }
    }

    /// Reads `pair.0`. The outer `None` means that it is no element of a tuple that is followed.
    pub(super) fn tuple_field(&mut self, field: &ExprField) -> Option<Ways> {
        let Member::Unnamed(index) = &field.member else { return None };
        let is_followed = |name: String| {
            let binding = self.bindings.iter().rfind(|it| it.name == name);
            binding.is_some_and(|it| it.tracked.ways.is_some())
        };
        if !variable(&field.base).map_or(!matches!(*field.base, Expr::Field(_)), is_followed) {
            return None;
        }
        let start = self.inputs.len();
        let whole = self.tracked(|this| this.expression(&field.base));
        let Tracked { ways, inputs } = element(&whole.ways, &whole.inputs, index.index as usize);
        self.inputs.splice(start.., inputs);
        Some(ways)
    }
}

/// One element of a tuple, without the queries of the others.
fn element(tuple: &Ways, inputs: &BTreeSet<Input>, index: usize) -> Tracked {
    let mut queries = BTreeSet::new();
    let ways = map(tuple.clone(), |shape| {
        let Shape::Tuple(elements) = shape else { return None };
        let (shape, own) = elements.into_iter().nth(index)?;
        queries.extend(own);
        Some(shape)
    });
    let is_own =
        |input: &&Input| ways.is_none() || input.query().is_none_or(|it| queries.contains(&it));
    let inputs = inputs.iter().filter(is_own).cloned().collect();
    Tracked {
        ways: map(ways, |shape| Some(shape).filter(|it| !matches!(it, Shape::Other))),
        inputs,
    }
}
