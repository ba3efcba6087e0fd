//! Whether the columns of a result fit the Rust type that they are read as.

use sqltag::__private::{DescribedColumn, sql_name};
use sqltag::types::Type;

use super::values::BoundDraft;
use crate::nulls::{Described, Null};
use crate::types::lookup::Types;
use crate::types::read::{ACCEPTING, Read};
use crate::types::rust_type::{RustType, TUPLE};
use crate::types::stored::{ColumnRustType, Direction, MEND_LABELS, Member};
use crate::verdict::{Mistake, with_article};

struct Reader<'a> {
    read: &'a Read,
    bound_draft: &'a BoundDraft<'a>,
    described: &'a Described<'a>,
    /// Whether the query has a part that is not known, which may add a column or rule out a NULL.
    is_partial: bool,
    mistakes: Vec<Mistake>,
    doubt: Option<String>,
}

/// The mistakes of a read, and why a part of it is not checked.
pub fn judge_read(
    types: &Types,
    read: &Read,
    bound_draft: &BoundDraft<'_>,
    is_partial: bool,
) -> (Vec<Mistake>, Option<String>) {
    let Some(described) = &bound_draft.described else { return Default::default() };
    let mut reader =
        Reader { read, bound_draft, described, is_partial, mistakes: Vec::new(), doubt: None };
    let item = &read.item;
    if read.is_first_column {
        reader.tuple(types, std::slice::from_ref(item));
    } else if item.path == TUPLE {
        reader.tuple(types, &item.arguments);
    } else if let Some(members) = types.members(item, Direction::Read) {
        reader.members(&members, None);
    } else if !item.is("sqltag", "Row") {
        reader.doubt_fields_of(item);
    }
    (reader.mistakes, reader.doubt)
}

fn quoted_if_needed(name: &str) -> String {
    let is_plain = name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'));
    if is_plain { name.into() } else { sqltag::fragment::ident(name).text().into() }
}

impl<'a> Reader<'a> {
    fn columns(&self) -> &'a [DescribedColumn] {
        &self.described.description.columns
    }

    fn fail(&mut self, message: String, hint: impl Into<String>) {
        self.mistakes.push(Mistake::of_types(&self.read.location, message, hint));
    }

    fn doubt_fields_of(&mut self, ty: impl std::fmt::Display) {
        self.doubt = Some(format!(
            "it is read as `{ty}`, and the source does not show that deriving `FromRow`"
        ));
    }

    fn listing(&self) -> String {
        match self
            .columns()
            .iter()
            .map(|column| format!("`{}`", column.name))
            .collect::<Vec<_>>()
            .join(", ")
        {
            names if names.is_empty() => "the query returns no columns".into(),
            names => format!("the query returns {names}"),
        }
    }

    fn tuple(&mut self, types: &Types, elements: &[RustType]) {
        let count = self.columns().len();
        if count == elements.len() || (self.read.is_first_column && count > 0) {
            for (index, element) in elements.iter().enumerate() {
                self.column(index, &types.stored(element), "", None);
            }
        } else if !self.is_partial {
            let columns = if elements.len() == 1 { "column" } else { "columns" };
            let message = format!(
                "`{}` takes {} {columns}, and {}",
                self.read.item,
                elements.len(),
                self.listing()
            );
            let hint = if count == 0 {
                "add `RETURNING`, or use `execute`"
            } else {
                "give the tuple one element for each column"
            };
            self.fail(message, hint);
        }
    }

    fn positions(&self, name: &str) -> Vec<usize> {
        (0..self.columns().len()).filter(|&index| self.columns()[index].name == name).collect()
    }

    fn all_positions(&self, members: &[Member]) -> Vec<usize> {
        let of_member = |member: &Member| match member {
            Member::Column { column, .. } => self.positions(column),
            Member::Optional(nested) => self.all_positions(nested),
            Member::Unknown(_) => Vec::new(),
        };
        members.iter().flat_map(of_member).collect()
    }

    /// `group` has the columns of the flattened `Option` that they are in.
    fn members(&mut self, members: &[Member], group: Option<&[usize]>) {
        for member in members {
            match member {
                Member::Unknown(ty) => self.doubt_fields_of(ty),
                Member::Optional(nested) => self.members(nested, Some(&self.all_positions(nested))),
                Member::Column { field, column, stored, has_default } => match self.positions(column)[..] {
                    [index] => self.column(index, stored, &format!(" of `{field}`"), group),
                    [] if *has_default || self.is_partial => {}
                    [] => self.fail(
                        format!("`{field}`, {}, has no column `{column}`: {}", with_article(&stored.name), self.listing()),
                        format!("select it, as in `… AS {}`, or give the field `#[sqltag(rename = \"…\")]` or `#[sqltag(default)]`", quoted_if_needed(column)),
                    ),
                    _ => self.fail(
                        format!("`{field}` is read from `{column}`, and several columns have that name"),
                        "give them different names with `AS`",
                    ),
                },
            }
        }
    }

    fn column(
        &mut self,
        index: usize,
        stored: &ColumnRustType,
        owner: &str,
        group: Option<&[usize]>,
    ) {
        let DescribedColumn { name, ty, is_stored } = &self.columns()[index];
        let (sql, rust) = (sql_name(ty), &stored.name);
        let Some(conversion) = &stored.conversion else {
            if rust != "Value" {
                self.doubt = Some(format!(
                    "column `{name}` is read as `{rust}`, whose conversions only its own code knows"
                ));
            }
            return;
        };
        let may_be_guessed = self.bound_draft.guessed_text
            && !is_stored
            && [Type::TEXT, Type::TEXT_ARRAY].contains(ty);
        if !(conversion.reads)(ty) && !may_be_guessed {
            let message = format!(
                "column `{name}` is {}, which does not fit the `{rust}`{owner}",
                with_article(&sql)
            );
            self.fail(message, "change the Rust type, or cast the column in the query");
        } else if let Some(missing) = stored.missing_labels(ty) {
            self.fail(format!("column `{name}`: {missing}"), MEND_LABELS);
        } else if !stored.is_optional && self.can_be_null(index, group) {
            let own_fields = format!(" of `{}::", self.read.item.name());
            let is_flattened =
                !owner.is_empty() && !owner.starts_with(&own_fields) && group.is_none();
            let whole = if is_flattened {
                "make the flattened struct an `Option` if its row may be missing, "
            } else {
                ""
            };
            self.fail(
                format!("column `{name}` ({sql}) can be NULL, which the `{rust}`{owner} cannot hold"),
                format!("{whole}read it as `Option<{rust}>`, or use `coalesce`. If it is never NULL here, write `// {ACCEPTING} {name}` at the call"),
            );
        }
    }

    /// A flattened `Option` is read only where one of its columns is not NULL.
    fn can_be_null(&self, index: usize, group: Option<&[usize]>) -> bool {
        let name = &self.columns()[index].name;
        let is_accepted = self
            .read
            .accepted
            .as_ref()
            .is_some_and(|names| names.is_empty() || names.contains(name));
        let can = |beside| self.described.null(index, beside, &self.bound_draft.nulls) == Null::Can;
        !is_accepted
            && !self.is_partial
            && can(None)
            && group.is_none_or(|group| group.iter().any(|&other| can(Some(other))))
    }
}
