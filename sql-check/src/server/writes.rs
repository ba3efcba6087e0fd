//! Whether a write gives each required column a value, and whether a statement can be planned.

use sqltag::{Connection, Result};
use sqltag_syntax::Clause;

use super::found::Found;
use super::values::BoundDraft;
use crate::fix::Fix;
use crate::nulls::{Cause, Described, Unfilled};
use crate::plan::node::Node;
use crate::queries::draft::Draft;
use crate::queries::findings::{Findings, Query};
use crate::source::comments::NOT_NULL;
use crate::verdict::Mistake;

const MEND_CONFLICT: &str =
    "name just the columns of a unique index, and the condition of a partial one; or add the index";

pub struct Writer<'a> {
    pub findings: &'a Findings,
    pub query: &'a Query,
    pub draft: &'a Draft,
    pub bound_draft: &'a BoundDraft<'a>,
    pub described: &'a Described<'a>,
}

impl Writer<'_> {
    pub fn judge_columns(&self, found: &mut Found) {
        for unfilled in self.described.unfilled(&self.bound_draft.nulls) {
            let column = &unfilled.column;
            let added = &self.findings.added_columns;
            let excuse = if unfilled.trigger_may_fill {
                Some("a trigger may fill it")
            } else if self.query.is_helper
                && (added.contains(&None) || added.contains(&Some(column.clone())))
            {
                Some("a listener may fill it")
            } else {
                unfilled
                    .is_only_in_part
                    .then_some("the row may be in a partition or a child table that allows NULL")
            };
            let is_certain = excuse.is_none() && unfilled.cause <= Cause::Null;
            // A listener in another project's crate may fill a helper's row.
            let accepting = self.query.all_comments().filter(|it| it.accepts_null_in(column));
            if (!is_certain || self.query.is_helper) && found.is_accepted_by(accepting) {
                continue;
            }
            if !is_certain && excuse.is_none() {
                found.likely.push(self.mistake(&unfilled, excuse));
            }
            let list = if is_certain { &mut found.mistakes_of_writes } else { &mut found.unproved };
            list.push(self.mistake(&unfilled, excuse));
        }
    }

    fn mistake(&self, unfilled: &Unfilled, excuse: Option<&str>) -> Mistake {
        let Unfilled { table, column, cause, parameter, .. } = unfilled;
        let parameter = parameter.and_then(|it| self.described.description.parameters.get(it));
        let value = parameter.and_then(|it| self.draft.values.get(it.value));
        let label = value.and_then(|(_, bound)| Some(&*bound.as_ref()?.label));
        let (what, mend) = match cause {
            Cause::Omitted => {
                ("has no default, and is left out".into(), "give it a value, or a default")
            }
            Cause::Null => {
                ("is given NULL".into(), "give it a value; for its default, leave it out")
            }
            Cause::MayBeOmitted => (
                format!(
                    "has no default, and is left out when {} is `None`",
                    label.unwrap_or("its value")
                ),
                "give it a default, or the field a type that is no `Option`",
            ),
            Cause::MayBeNull => (
                format!("{} may be NULL", label.unwrap_or("its value")),
                if label.is_some() {
                    "bind what is no `Option`, or use `coalesce`"
                } else {
                    "use `coalesce`"
                },
            ),
        };
        let joint = if *cause == Cause::MayBeNull { "," } else { "" };
        let accept = format!("write `// {NOT_NULL} {column}` at the call");
        let hint = match excuse {
            Some(excuse) => format!("{excuse}. If that is always so, {accept}"),
            None if *cause <= Cause::Null && self.query.is_helper => {
                format!("{mend}. If a listener fills it, {accept}")
            }
            None if *cause <= Cause::Null => mend.into(),
            None if label.is_none()
                && self.draft.words().called_names().contains(&"unnest".into()) =>
            {
                format!(
                    "`unnest` pads the shorter of several lists with NULL, and a field of its rows may be NULL. If it is never NULL here, {accept}"
                )
            }
            None => format!("{mend}. If it is never NULL here, {accept}"),
        };
        let written =
            || self.draft.location_of_name(column, 0).filter(|_| *cause != Cause::Omitted);
        let location = value.map(|it| it.0.clone()).or_else(written);
        let accepting = Fix::not_null(&self.query.shown_at(), column);
        Mistake {
            fixes: Vec::from_iter(accepting.filter(|_| hint.contains(&accept))),
            missing_column: (*cause == Cause::Omitted).then(|| column.clone()),
            location: location.unwrap_or(self.query.location.clone()),
            message: format!("column `{column}` of `{table}` is NOT NULL{joint} and {what}"),
            code: Some("23502".into()),
            hint: Some(hint),
            ..Mistake::default()
        }
    }

    /// Has the statement explained, which does not run it.
    pub async fn judge_plan(&self, db: &Connection, found: &mut Found) -> Result<()> {
        if !self.described.needs_plan() {
            return Ok(());
        }
        let Err(error) = Node::generic(db, &self.described.description).await? else {
            return Ok(());
        };
        let clause = self.draft.words().start_of(Clause::OnConflict);
        let location = clause.and_then(|offset| self.draft.location_of(offset));
        match error.code() {
            Some("42P10" | "42809" | "0A000") => found.mistakes_of_writes.push(Mistake {
                location: location.unwrap_or(self.query.location.clone()),
                message: error.message().into(),
                code: error.code().map(Into::into),
                hint: (error.code() == Some("42P10"))
                    .then_some(MEND_CONFLICT)
                    .or(error.hint())
                    .map(Into::into),
                ..Mistake::default()
            }),
            // Privileges are checked after the plan is made.
            Some("42501") => {}
            _ => {
                let why = format!("the server cannot plan it: {}", error.message());
                found.strict_doubt.get_or_insert(why);
            }
        }
        Ok(())
    }
}
