//! Whether the columns of a result fit the Rust type that they are read as.

mod fields;
mod unread;

use std::collections::HashSet;

use sqltag::__private::{DescribedColumn, sql_name};
use sqltag::types::{Kind, Type};

use super::found::Found;
use super::values::BoundDraft;
use crate::fix::Fix;
use crate::nulls::{Described, Null, PartFacts, Step};
use crate::queries::draft::Draft;
use crate::queries::findings::Query;
use crate::queries::scan::TypeContext;
use crate::source::comments::{Accepts, Comment, NOT_NULL};
use crate::source::sources::Location;
use crate::types::lookup::Types;
use crate::types::read::{Columns, Read};
use crate::types::rust_type::{RustType, TUPLE};
use crate::types::stored::{ColumnRustType, Direction, MEND_LABELS, Member};
use crate::verdict::{Mistake, OWN_CONVERSIONS, with_article};

const MEND_NO_COLUMNS: &str = "add `RETURNING`, or use `execute`";

struct Reader<'a> {
    read: &'a Read,
    /// Those at the read and at the query.
    comments: Vec<&'a Comment>,
    bound_draft: &'a BoundDraft<'a>,
    described: &'a Described<'a>,
    /// Whether the query has a part that is not known, which may add a column or rule out a NULL.
    is_partial: bool,
    found: Found,
}

/// A column, or a part of one.
#[derive(Clone)]
struct Place {
    column: usize,
    path: Vec<Step>,
    /// That of the column, and of each field on the way. A comment may name any of them.
    names: Vec<String>,
    /// As messages name it.
    subject: String,
    /// The type in the source that an `Option` would go around, for a NULL here.
    holder: Option<Location>,
}

pub fn judge_read(
    context: TypeContext<'_>,
    query: &Query,
    draft: &Draft,
    read: &Read,
    bound_draft: &BoundDraft<'_>,
    is_partial: bool,
    found: &mut Found,
) {
    let Some(described) = &bound_draft.described else { return };
    let comments = read.comments.iter().chain(&query.comments).collect();
    let mut reader =
        Reader { read, comments, bound_draft, described, is_partial, found: Found::default() };
    let (item, types) = (&read.item, context.types);
    match &read.columns {
        Columns::At(index) => reader.column_at(*index, &types.stored(item)),
        Columns::Named(name) => reader.named_column(name, &types.stored(item)),
        Columns::All if item.path == TUPLE => reader.tuple(types, &item.arguments),
        Columns::All => match types.members(item, Direction::Read) {
            Some(members) => {
                reader.members(&members, None);
                found.readings.extend(reader.reading(context, draft, &members));
            }
            None if item.is("sqltag", "Row") => {}
            None => reader.doubt_fields_of(item),
        },
    }
    let Found { mistakes, unproved, likely, doubt, strict_doubt, used_comments, .. } = reader.found;
    found.used_comments.extend(used_comments);
    found.unproved.extend(unproved);
    found.likely.extend(likely);
    if !read.is_of_row {
        found.mistakes.extend(mistakes);
        found.doubt = found.doubt.take().or(doubt);
        found.strict_doubt = found.strict_doubt.take().or(strict_doubt);
        return;
    }
    // This call may be far from the query, so its own comments accept what is found here.
    let accepting = read
        .comments
        .iter()
        .filter(|it| matches!(it.accepts, Accepts::PartialCheck | Accepts::Anything));
    let doubt = doubt.or(strict_doubt);
    if (doubt.is_some() || !mistakes.is_empty()) && !found.is_accepted_by(accepting) {
        found.likely.extend_from_slice(&mistakes);
        found.unproved.extend(mistakes);
        found.strict_doubt = found.strict_doubt.take().or(doubt);
    }
}

/// Finds the columns that the server can send only as text. The library asks for binary.
pub fn judge_formats(
    text_only: &HashSet<u32>,
    query: &Query,
    described: &Described<'_>,
    found: &mut Found,
) {
    fn is_text_only(text_only: &HashSet<u32>, ty: &Type) -> bool {
        match ty.kind() {
            Kind::Array(inner) | Kind::Domain(inner) | Kind::Range(inner) => {
                is_text_only(text_only, inner)
            }
            Kind::Composite(fields) => fields.iter().any(|it| is_text_only(text_only, it.type_())),
            _ => text_only.contains(&ty.oid()),
        }
    }
    for DescribedColumn { name, ty, .. } in &described.description.columns {
        if is_text_only(text_only, ty) {
            let message = format!(
                "column `{name}` is {}, which has no binary form",
                with_article(&sql_name(ty))
            );
            let hint = if query.is_helper {
                "this helper returns each column: use one that returns none, such as `insert_many`, or write the statement in `sql!`"
            } else {
                "select it with `::text`"
            };
            found.mistakes.push(Mistake::of_types(&query.location, message, hint));
        }
    }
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
        self.found.mistakes.push(Mistake::of_types(&self.read.location, message, hint));
    }

    fn doubt_fields_of(&mut self, ty: impl std::fmt::Display) {
        self.found.doubt(format!("it is read as `{ty}`, which is not seen to derive `FromRow`"));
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

    fn column_at(&mut self, index: usize, stored: &ColumnRustType) {
        if index < self.columns().len() {
            self.column(index, stored);
        } else if !self.is_partial {
            let message =
                format!("`{}` takes column {}, and {}", self.read.item, index + 1, self.listing());
            let is_empty = self.columns().is_empty();
            self.fail(
                message,
                if is_empty { MEND_NO_COLUMNS } else { "the first column has the index 0" },
            );
        }
    }

    fn named_column(&mut self, name: &str, stored: &ColumnRustType) {
        match self.positions(name)[..] {
            [index] => self.column(index, stored),
            [] if self.is_partial => {}
            [] => self.fail(
                format!("there is no column `{name}`: {}", self.listing()),
                "select it, or mend the name",
            ),
            _ => self.fail(
                format!("several columns have the name `{name}`"),
                "give them different names with `AS`",
            ),
        }
    }

    fn tuple(&mut self, types: &Types, elements: &[RustType]) {
        let count = self.columns().len();
        if count == elements.len() {
            for (index, element) in elements.iter().enumerate() {
                self.column(index, &types.stored(element));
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
                MEND_NO_COLUMNS
            } else {
                "give the tuple one element for each column"
            };
            self.fail(message, hint);
        }
    }

    fn positions(&self, name: &str) -> Vec<usize> {
        (0..self.columns().len()).filter(|&index| self.columns()[index].name == name).collect()
    }

    fn all_positions<'m>(&self, members: impl IntoIterator<Item = &'m Member>) -> Vec<usize> {
        let of_member = |member: &Member| match member {
            Member::Column { column, .. } => self.positions(column),
            Member::Optional(nested) => self.all_positions(nested),
            Member::Unknown(_) => Vec::new(),
        };
        members.into_iter().flat_map(of_member).collect()
    }

    /// `group` has the columns of the flattened `Option` that they are in.
    fn members(&mut self, members: &[Member], group: Option<&[usize]>) {
        for member in members {
            match member {
                Member::Unknown(ty) => self.doubt_fields_of(ty),
                Member::Optional(nested) => self.members(nested, Some(&self.all_positions(nested))),
                Member::Column { field, column, stored, has_default } => {
                    match self.positions(column)[..] {
                        [index] => {
                            let holder = self.holder(index, member, members, group);
                            let place = Place { holder, ..self.place(index) };
                            self.column_in(&place, stored, &format!(" of `{field}`"), group);
                        }
                        [] if *has_default || self.is_partial => {}
                        [] => self.lack(field, column, stored),
                        _ => self.fail(
                            format!("`{field}` is read from `{column}`, and several columns have that name"),
                            "give them different names with `AS`",
                        ),
                    }
                }
            }
        }
    }

    fn lack(&mut self, field: &str, column: &str, stored: &ColumnRustType) {
        let (rust, listing) = (with_article(&stored.name), self.listing());
        let message = format!("`{field}`, {rust}, has no column `{column}`: {listing}");
        let hint = format!(
            "select it, as in `… AS {}`, or give the field `#[sqltag(rename = \"…\")]` or `#[sqltag(default)]`",
            quoted_if_needed(column)
        );
        let mistake = Mistake::of_types(&self.read.location, message, hint);
        self.found.mistakes.push(Mistake { missing_column: Some(column.into()), ..mistake });
    }

    /// The flattened struct, if the column is NULL only with all of that, or else the field.
    fn holder(
        &self,
        index: usize,
        member: &Member,
        members: &[Member],
        group: Option<&[usize]>,
    ) -> Option<Location> {
        let Member::Column { stored, .. } = member else { return None };
        if let Some(whole) = member.flattened().filter(|_| group.is_none() && !stored.is_optional)
            && self.column_null(index, None) != Null::Cannot
        {
            let beside = members.iter().filter(|it| it.flattened() == Some(whole));
            if self.column_null(index, Some(&self.all_positions(beside))) == Null::Cannot {
                return Some(whole.clone());
            }
        }
        Some(stored.written.as_ref()?.whole.clone())
    }

    fn place(&self, column: usize) -> Place {
        let name = &self.columns()[column].name;
        let (names, subject) = (vec![name.clone()], format!("column `{name}`"));
        Place { column, path: Vec::new(), names, subject, holder: None }
    }

    /// Judges a column that no field of a struct holds.
    fn column(&mut self, index: usize, stored: &ColumnRustType) {
        self.column_in(&self.place(index), stored, "", None);
    }

    fn column_in(
        &mut self,
        place: &Place,
        stored: &ColumnRustType,
        owner: &str,
        group: Option<&[usize]>,
    ) {
        let DescribedColumn { name, ty, is_stored } = &self.columns()[place.column];
        let may_be_guessed = self.bound_draft.guessed_text
            && !is_stored
            && [Type::TEXT, Type::TEXT_ARRAY].contains(ty);
        if !self.fits(place, ty, stored, owner, may_be_guessed) {
            return;
        }
        if !stored.is_optional && !stored.may_take_null {
            let own_fields = format!(" of `{}::", self.read.item.name());
            let is_flattened =
                !owner.is_empty() && !owner.starts_with(&own_fields) && group.is_none();
            let whole = if is_flattened {
                "make the flattened struct an `Option` if its row may be missing, "
            } else {
                ""
            };
            let mend = format!("{whole}read it as `Option<{}>`, or use `coalesce`", stored.name);
            let subject = format!("column `{name}` ({})", sql_name(ty));
            self.null(
                self.column_null(place.column, group),
                place,
                &subject,
                &format!("`{}`{owner}", stored.name),
                &mend,
            );
        }
        self.inside(place, ty, stored, owner);
    }

    /// Judges the type of a column or of a field. Returns whether there is no mistake in that.
    fn fits(
        &mut self,
        place: &Place,
        ty: &Type,
        stored: &ColumnRustType,
        owner: &str,
        may_be_guessed: bool,
    ) -> bool {
        let (subject, sql, rust) = (&place.subject, sql_name(ty), &stored.name);
        match &stored.conversion {
            None if rust == "Value" => {}
            None => self.found.doubt(format!("{subject} is read as `{rust}`, {OWN_CONVERSIONS}")),
            Some(conversion) if !(conversion.reads)(ty) && !may_be_guessed => {
                let message = format!(
                    "{subject} is {}, which does not fit the `{rust}`{owner}",
                    with_article(&sql)
                );
                self.fail(message, "change the Rust type, or cast the column in the query");
                return false;
            }
            Some(_) => {}
        }
        if let Some(missing) = stored.missing_labels(ty) {
            self.fail(format!("{subject}: {missing}"), MEND_LABELS);
            return false;
        }
        if stored.has_labels_for_other(ty) {
            self.found.strict_doubt.get_or_insert(format!(
                "{subject} is {}, and `{rust}` takes only its labels",
                with_article(&sql)
            ));
        }
        let unread = stored.unread_labels(ty);
        let why = |labels: &String| {
            format!("{subject} may have the label {labels}, for which `{rust}` has no variant")
        };
        if !unread.is_empty() {
            self.found.strict_doubt.get_or_insert(why(&unread.join(", ")));
        }
        let mistake = |label| Mistake::of_types(&self.read.location, why(label), MEND_LABELS);
        self.found.likely.extend(unread.iter().map(mistake));
        true
    }

    /// Judges the elements of a list, and the fields of a record.
    fn inside(&mut self, place: &Place, ty: &Type, stored: &ColumnRustType, owner: &str) {
        // A multirange holds no NULL.
        let is_array =
            stored.has_optional_elements.is_some() && !matches!(ty.kind(), Kind::Multirange(_));
        let mut record = place.clone();
        if is_array {
            record.path.push(Step::Element);
            record.holder = stored.written.as_ref().and_then(|it| it.element.clone());
        }
        if is_array && stored.has_optional_elements == Some(false) {
            let mend =
                "read each element as an `Option`, or use `array_remove(…, NULL)` or a `FILTER`";
            let subject = format!("an element of {} ({})", place.subject, sql_name(ty));
            self.null(
                self.facts(&record).null,
                &record,
                &subject,
                &format!("`{}`{owner}", stored.name),
                mend,
            );
        }
        if !stored.parts.is_empty() {
            self.fields(&record, ty, stored);
        }
    }

    fn facts(&self, place: &Place) -> PartFacts {
        self.described.part(place.column, &place.path, &self.bound_draft.nulls)
    }

    /// Reports a NULL that is not ruled out, and that `holder` cannot hold.
    fn null(&mut self, null: Null, place: &Place, subject: &str, holder: &str, mend: &str) {
        let accepting = self.comments.iter().copied();
        let accepting =
            accepting.filter(|it| place.names.iter().any(|name| it.accepts_null_in(name)));
        if null == Null::Cannot || self.found.is_accepted_by(accepting) {
            return;
        }
        let name = place.names.last().map_or("", String::as_str);
        let hint =
            format!("{mend}. If it is never NULL here, write `// {NOT_NULL} {name}` at the call");
        let (verb, list) = match null == Null::Can && !self.is_partial {
            true => ("can", &mut self.found.mistakes),
            false => ("may", &mut self.found.unproved),
        };
        let message = format!("{subject} {verb} be NULL, which the {holder} cannot hold");
        let mut mistake = Mistake::of_types(&self.read.location, message, hint);
        mistake.fixes.extend(place.holder.clone().map(Fix::Optional));
        mistake.fixes.extend(Fix::not_null(&self.read.location, name));
        list.push(mistake);
    }

    /// A flattened `Option` is read only where one of its columns is not NULL.
    fn column_null(&self, index: usize, group: Option<&[usize]>) -> Null {
        let null = |beside| self.described.null(index, beside, &self.bound_draft.nulls);
        let in_group = |group: &[usize]| group.iter().map(|&other| null(Some(other))).max();
        null(None).min(group.and_then(in_group).unwrap_or(Null::Can))
    }
}
