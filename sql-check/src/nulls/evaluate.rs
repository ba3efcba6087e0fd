//! What a condition comes to when some of its columns have a known value.

use std::cmp::Ordering;

use sqltag::types::Type;

use super::builtins::GivesNull;
use super::catalog::Catalog;
use super::tree::Tree;

/// The collations under which only the same bytes are equal: the database's, `C` and `POSIX`.
const EXACT_COLLATIONS: [i64; 3] = [100, 950, 951];

pub(super) const IS_NULL: &str = "0";
pub(super) const IS_NOT_NULL: &str = "1";

/// The first three are exact.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Evaluated<'a> {
    Null,
    Bool(bool),
    Constant(&'a Tree),
    /// Some value that is not NULL, and is the same in each row.
    Fixed,
    /// It depends on other columns or on a bound value, so that it may be anything.
    Free,
    NotUnderstood,
}

pub(super) struct Evaluator<'a, 'f> {
    pub(super) catalog: &'a Catalog,
    /// The value of a `VAR` node.
    pub(super) variable: &'f dyn Fn(&'a Tree) -> Evaluated<'a>,
    /// Whether a node has one of the known columns in it.
    pub(super) has_known: &'f dyn Fn(&Tree) -> bool,
}

impl<'a> Evaluated<'a> {
    pub(super) fn of_constant(node: &'a Tree) -> Self {
        if node.is("constisnull", "true") {
            Self::Null
        } else if node.has_type(&Type::BOOL) {
            Self::Bool(node.is_true_constant())
        } else {
            Self::Constant(node)
        }
    }

    /// `None` unless it is exact.
    pub(super) fn is_true(self) -> Option<bool> {
        match self {
            Self::Null => Some(false),
            Self::Bool(value) => Some(value),
            _ => None,
        }
    }

    fn is_null(self) -> Option<bool> {
        match self {
            Self::Null => Some(true),
            Self::Bool(_) | Self::Constant(_) | Self::Fixed => Some(false),
            Self::Free | Self::NotUnderstood => None,
        }
    }

    fn negated(self) -> Self {
        if let Self::Bool(value) = self { Self::Bool(!value) } else { self }
    }
}

impl<'a> Evaluator<'a, '_> {
    pub(super) fn value(&self, node: &'a Tree) -> Evaluated<'a> {
        let values = |nodes: &'a [Tree]| Vec::from_iter(nodes.iter().map(|it| self.value(it)));
        let arguments = || values(node.list("args"));
        match node.kind() {
            "VAR" => (self.variable)(node),
            "CONST" => Evaluated::of_constant(node),
            "RELABELTYPE" => self.value(node.field("arg")),
            "BOOL" if node.is("boolop", "not") => self.value(node.field("args").item(1)).negated(),
            "BOOL" => joined(node.is("boolop", "or"), &arguments()),
            "COALESCE" => {
                arguments().into_iter().find(|it| *it != Evaluated::Null).unwrap_or(Evaluated::Null)
            }
            "NULLTEST" if !node.is("argisrow", "true") => {
                let value = self.value(node.field("arg"));
                let outcome =
                    |is_null| Evaluated::Bool(is_null == node.is("nulltesttype", IS_NULL));
                value.is_null().map_or(value, outcome)
            }
            "DISTINCT" => match arguments().iter().map(|it| it.is_null()).collect::<Vec<_>>()[..] {
                [Some(left), Some(right)] if left || right => Evaluated::Bool(left != right),
                _ => self.otherwise(node),
            },
            "SCALARARRAYOP" if self.catalog.function(node).is_strict => {
                let (left, list) = (node.field("args").item(1), node.field("args").item(2));
                if !list.is("multidims", "false") || !list.has("elements") {
                    return self.otherwise(node);
                }
                let left = self.value(left);
                let each = values(list.list("elements")).into_iter();
                let outcomes: Vec<_> = each.map(|it| self.strict(node, &[left, it])).collect();
                joined(node.is("useOr", "true"), &outcomes)
            }
            _ => match self.catalog.strict_operands(node) {
                Some(operands) => self.strict(node, &values(operands)),
                None => self.otherwise(node),
            },
        }
    }

    fn otherwise(&self, node: &Tree) -> Evaluated<'a> {
        let varies = |it: &Tree| ["VAR", "PARAM", "SUBLINK", "AGGREF"].contains(&it.kind());
        if !(self.has_known)(node) && node.any(&varies) {
            Evaluated::Free
        } else {
            Evaluated::NotUnderstood
        }
    }

    /// The value of a node that is NULL if any of its operands is.
    fn strict(&self, node: &Tree, operands: &[Evaluated<'a>]) -> Evaluated<'a> {
        let function = self.catalog.function(node);
        let name = function.built_in_name();
        let exact = match *operands {
            [Evaluated::Constant(left), Evaluated::Constant(right)] => {
                compare(name, node, left, right).map(Evaluated::Bool)
            }
            [Evaluated::Bool(left), Evaluated::Bool(right)] if name == "booleq" => {
                Some(Evaluated::Bool(left == right))
            }
            [only @ Evaluated::Constant(it)] if name == "int8" && it.integer().is_some() => {
                Some(only)
            }
            _ => None,
        };
        let worst = [Evaluated::Null, Evaluated::NotUnderstood, Evaluated::Free];
        match exact.or(worst.into_iter().find(|it| operands.contains(it))) {
            Some(value) => value,
            None if function.gives_null == GivesNull::ForNullArgument => Evaluated::Fixed,
            None => Evaluated::NotUnderstood,
        }
    }
}

/// The `OR` or the `AND` of some outcomes.
fn joined<'a>(is_or: bool, outcomes: &[Evaluated<'a>]) -> Evaluated<'a> {
    let mut open = outcomes.iter().filter(|it| **it != Evaluated::Bool(!is_or));
    if outcomes.contains(&Evaluated::Bool(is_or)) {
        Evaluated::Bool(is_or)
    } else if open.clone().all(|it| *it == Evaluated::Null) {
        open.next().copied().unwrap_or(Evaluated::Bool(!is_or))
    } else if (is_or && outcomes.contains(&Evaluated::Free))
        || open.all(|it| *it == Evaluated::Free)
    {
        Evaluated::Free
    } else {
        Evaluated::NotUnderstood
    }
}

/// The result of a built-in comparison of integers, text or labels.
fn compare(function: &str, node: &Tree, left: &Tree, right: &Tree) -> Option<bool> {
    let (family, test) = function.split_at_checked(function.len().checked_sub(2)?)?;
    let order = match family.trim_end_matches(['_', '2', '4', '8']) {
        "int" => left.integer()?.cmp(&right.integer()?),
        "enum" if ["eq", "ne"].contains(&test) => left.bytes().cmp(&right.bytes()),
        "text" if EXACT_COLLATIONS.contains(&node.number("inputcollid")?) => {
            let (left, right) = (left.text()?, right.text()?);
            let is_certain = ["eq", "ne"].contains(&test) || left.is_empty() || right.is_empty();
            Some(left.cmp(&right)).filter(|order| is_certain || order.is_eq())?
        }
        _ => return None,
    };
    let test = match test {
        "eq" => Ordering::is_eq,
        "ne" => Ordering::is_ne,
        "lt" => Ordering::is_lt,
        "le" => Ordering::is_le,
        "gt" => Ordering::is_gt,
        "ge" => Ordering::is_ge,
        _ => return None,
    };
    Some(test(order))
}
