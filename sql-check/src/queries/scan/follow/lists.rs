//! Lists and rows that are not written out, as arguments of the `fragment` functions and the helpers.

use syn::Expr;
use syn::spanned::Spanned;

use crate::queries::draft::Segment;
use crate::queries::scan::Scanner;
use crate::queries::shape::{Column, Shape, Way, Ways, map, only};

impl Scanner<'_> {
    /// A fragment that is not followed is a gap.
    pub(in crate::queries::scan) fn or_gap(&self, ways: Ways, expression: &Expr) -> Ways {
        ways.or_else(|| {
            let written = self.written(expression).into();
            only(Shape::Sql(vec![Segment::Gap {
                written,
                location: self.location(expression.span()),
            }]))
        })
    }

    /// What an iterator or an `Option` gives, as a list. One item stands for any number.
    pub(in crate::queries::scan) fn as_list(&self, ways: Ways, expression: &Expr) -> Ways {
        let mut ways = self.or_gap(ways, expression)?;
        if is_iterator(expression) {
            ways.retain(|way| !matches!(way.shape, Shape::Absent));
            if let [Way { choices, .. }] = &mut ways[..] {
                choices.clear();
            }
        }
        let item = |shape| match shape {
            Shape::Other => {
                self.or_gap(None, expression).and_then(|mut gap| Some(gap.pop()?.shape))
            }
            shape => Some(shape),
        };
        map(Some(ways), |shape| match shape {
            Shape::Absent => Some(Shape::List(Vec::new())),
            Shape::List(items) => {
                items.into_iter().map(item).collect::<Option<_>>().map(Shape::List)
            }
            one => Some(Shape::List(vec![one])),
        })
    }

    /// The values of `fragment::list`, as the columns of a row. A list that is not written out
    /// counts as having one value.
    fn listed_values(&mut self, ways: Ways, list: &Expr, call: &impl Spanned) -> Ways {
        let (ty, location) = (self.type_of_items(list, call), self.location(list.span()));
        let value = self.bound_of("each value of the list".into(), ty, false);
        let column = |index: usize| Column {
            name: (index.to_string(), location.clone()),
            value: value.clone(),
            field: None,
        };
        map(ways.or(only(Shape::Other)), |shape| {
            let count = if let Shape::List(items) = shape { items.len() } else { 1 };
            Some(Shape::Row((0..count).map(column).collect()))
        })
    }

    /// What more can be told of the last argument of a `fragment` function.
    pub(in crate::queries::scan) fn fragment_argument(
        &mut self,
        function: &str,
        call: &impl Spanned,
        expression: &Expr,
        ways: Ways,
    ) -> Ways {
        match function {
            "and" | "or" | "join" => self.as_list(ways, expression),
            "list" => self.listed_values(ways, expression, call),
            "set" | "matches" => ways.or_else(|| self.row_of(expression, call)),
            "values" => {
                let rows = ways.or_else(|| self.row_of_items(expression, call))?;
                self.as_list(Some(rows), expression)
            }
            _ => ways,
        }
    }
}

fn is_iterator(expression: &Expr) -> bool {
    match expression {
        Expr::MethodCall(call) => {
            let sources =
                ["iter", "into_iter", "keys", "values", "split", "chars", "zip", "enumerate"];
            sources.iter().any(|name| call.method == name) || is_iterator(&call.receiver)
        }
        Expr::Paren(inner) => matches!(*inner.expr, Expr::Range(_)),
        _ => false,
    }
}
