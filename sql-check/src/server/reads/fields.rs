//! Whether the fields of a record fit the composite or the tuple that it is read as.

use sqltag::__private::sql_name;
use sqltag::types::{Field, Type};

use super::{Place, Reader};
use crate::nulls::Step;
use crate::types::stored::{ColumnRustType, Part, fields_of};
use crate::verdict::with_article;

impl Reader<'_> {
    /// `ty` is the record's type, or that of a list of it.
    pub(super) fn fields(&mut self, record: &Place, ty: &Type, stored: &ColumnRustType) {
        let (subject, rust) = (&record.subject, &stored.name);
        let is_tuple = stored.parts.iter().all(|part| part.name.is_none());
        let counts = match fields_of(ty) {
            Some(fields) => vec![Some(fields.len())],
            None if is_tuple => self.facts(record).sources.iter().map(|it| it.fields).collect(),
            None => {
                let message = format!(
                    "{subject} is an anonymous record, which has no names for the fields of `{rust}`"
                );
                return self.fail(message, "read it as a tuple, or cast it to a composite type");
            }
        };
        if let Some(count) =
            counts.iter().flatten().find(|&&count| is_tuple && count != stored.parts.len())
        {
            let message =
                format!("{subject} has {count} fields, and `{rust}` takes {}", stored.parts.len());
            return self.fail(message, "give the tuple one element for each field");
        }
        if counts.contains(&None) {
            return self.found.doubt(format!("the query does not show the fields of {subject}"));
        }
        for (position, part) in stored.parts.iter().enumerate() {
            match fields_of(ty) {
                Some(fields) => self.named_field(record, fields, position, part),
                None => self.anonymous_field(record, position, part),
            }
        }
    }

    fn named_field(&mut self, record: &Place, fields: &[Field], position: usize, part: &Part) {
        let position = match &part.name {
            None => position,
            Some(name) if let Some(found) = fields.iter().position(|it| it.name() == name) => found,
            Some(_) if part.has_default => return,
            Some(name) => {
                let known =
                    Vec::from_iter(fields.iter().map(|it| format!("`{}`", it.name()))).join(", ");
                return self.fail(
                    format!("{} has no field `{name}` for {}: it has {known}", record.subject, part.label),
                    "give the field `#[sqltag(rename = \"…\")]` or `#[sqltag(default)]`, or add it to the type",
                );
            }
        };
        let name = fields[position].name();
        let mut place =
            record.field(Step::Field { position, count: Some(fields.len()) }, &format!("`{name}`"));
        place.names.push(name.into());
        self.field(&place, fields[position].type_(), part);
    }

    /// The server sends only the oid of such a field's type, so a type of the database's own is not known.
    fn anonymous_field(&mut self, record: &Place, position: usize, part: &Part) {
        let place =
            record.field(Step::Field { position, count: None }, &(position + 1).to_string());
        let (subject, rust) = (&place.subject, &part.stored.name);
        let mut oids: Vec<_> = self.facts(&place).sources.iter().map(|it| it.oid).collect();
        oids.dedup();
        for oid in oids {
            match oid.map(|oid| u32::try_from(oid).ok().and_then(Type::from_oid)) {
                Some(Some(ty)) => self.field(&place, &ty, part),
                Some(None) if part.stored.conversion.is_some() && part.stored.labels.is_none() => self.fail(
                    format!("{subject} is of a type of the database's own, which an anonymous record cannot give to {}", with_article(rust)),
                    "cast the field to a built-in type, or the record to a composite type",
                ),
                _ => self.found.doubt(format!("the type of {subject} is not known: cast it to a built-in type")),
            }
        }
    }

    fn field(&mut self, place: &Place, ty: &Type, part: &Part) {
        let (stored, owner) = (&part.stored, format!(" of {}", part.label));
        let holder = stored.written.as_ref().map(|it| it.whole.clone());
        let place = &Place { holder, ..place.clone() };
        if !self.fits(place, ty, stored, &owner, false) {
            return;
        }
        if !stored.is_optional && !stored.may_take_null {
            let subject = format!("{} ({})", place.subject, sql_name(ty));
            let mend = format!("read it as `Option<{}>`", stored.name);
            self.null(
                self.facts(place).null,
                place,
                &subject,
                &format!("`{}`{owner}", stored.name),
                &mend,
            );
        }
        self.inside(place, ty, stored, &owner);
    }
}

impl Place {
    fn field(&self, step: Step, shown: &str) -> Self {
        let path = [&self.path[..], &[step]].concat();
        Self { path, subject: format!("field {shown} of {}", self.subject), ..self.clone() }
    }
}
