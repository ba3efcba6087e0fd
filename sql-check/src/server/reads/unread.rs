//! The columns that a struct does not read, and the types that it could read them as.

use std::cell::LazyCell;

use sqltag::__private::sql_name;

use super::Reader;
use crate::queries::draft::Draft;
use crate::queries::scan::TypeContext;
use crate::server::found::Found;
use crate::server::offers::{Candidates, Reading, Unread};
use crate::types::definitions::{Body, Storage};
use crate::types::stored::{ColumnRustType, Member};

impl Reader<'_> {
    /// `None` if the struct flattens another, which a column may be meant for as well.
    pub(super) fn reading(
        &self,
        context: TypeContext<'_>,
        draft: &Draft,
        members: &[Member],
    ) -> Option<Reading> {
        let owner = context.types.defined(self.read.item.pointee())?;
        let Body::Struct { fields, is_written, syntax, .. } = &owner.definition.body else {
            return None;
        };
        if fields.iter().any(|it| matches!(it.storage, Storage::Flatten { .. })) {
            return None;
        }
        let (candidates, read) = (Candidates { context, owner }, self.all_positions(members));
        // Most structs read every column, and then the query need not be lexed again.
        let listed = LazyCell::new(|| draft.words().result_list());
        let mut unread = Vec::new();
        for (index, column) in self.columns().iter().enumerate() {
            if read.contains(&index) {
                continue;
            }
            let mut types = Vec::new();
            for plain in candidates.of(&column.name, &column.ty) {
                let optional = plain.optional();
                let passing = [plain, optional].into_iter();
                let passing =
                    passing.filter(|it| self.passes(index, &context.types.stored(&it.ty)));
                types.extend(passing.map(|it| it.written));
            }
            unread.push(Unread {
                name: column.name.clone(),
                sql_type: sql_name(&column.ty),
                types,
                is_repeated: self.positions(&column.name).len() > 1,
                is_named: listed.iter().any(|it| it.name().as_ref() == Some(&column.name)),
            });
        }
        Some(Reading {
            name: owner.definition.name.clone(),
            owner: syntax.clone(),
            is_written: *is_written,
            location: self.read.location.clone(),
            unread,
        })
    }

    /// Whether `--strict` would find nothing in a field of this type.
    fn passes(&self, index: usize, stored: &ColumnRustType) -> bool {
        let mut trial =
            Reader { comments: self.comments.clone(), found: Found::default(), ..*self };
        trial.column(index, stored);
        let Found { mistakes, unproved, doubt, strict_doubt, .. } = trial.found;
        mistakes.is_empty() && unproved.is_empty() && doubt.or(strict_doubt).is_none()
    }
}
