//! Holds what is found in a query on today's schema against what is found on its own.

use sqltag::__private::{DescribedColumn, Description, labels_of, sql_name};
use sqltag::types::Type;

use crate::queries::findings::{Query, QueryText};
use crate::server::found::Found;
use crate::types::known::reads_as_before;
use crate::types::stored::fields_of;
use crate::verdict::{Mistake, Verdict, listed, with_article};

/// The code of a result whose columns are others than before.
pub const OTHER_COLUMNS: &str = "other-columns";

struct Comparison<'a> {
    query: &'a Query,
    has_types: bool,
    /// Whether the Rust types that it binds and reads have been judged.
    is_typed: bool,
    worse: Vec<Mistake>,
    maybe_worse: Vec<Mistake>,
}

/// Only what has got worse counts, since nobody can mend an old revision.
pub fn compare(query: &Query, own: &Found, today: &Found, has_types: bool) -> Verdict {
    let unchecked = |why: &str| Verdict::Unchecked { why: why.into(), is_accepted: true };
    if matches!(query.text, QueryText::Unproved(_)) {
        return Verdict::NotCounted;
    }
    if query.opts_out().next().is_some() {
        return unchecked("a comment opts it out");
    }
    let reads_rows = query.reads.iter().any(|read| read.item.is("sqltag", "Row"));
    let is_read_unseen = !query.is_helper && (query.reads.is_empty() || reads_rows);
    let is_typed = has_types && today.doubt.is_none() && !(query.sends_rows && is_read_unseen);
    let mut all = Comparison {
        query,
        has_types,
        is_typed,
        worse: new_among(&today.mistakes, &[&own.mistakes]),
        maybe_worse: new_among(&today.unproved, &[&own.mistakes, &own.unproved]),
    };
    if has_types {
        all.worse.extend(new_among(&today.likely, &[&own.mistakes, &own.likely]));
    }
    for (text, before) in &own.descriptions {
        if let Some(after) = today.descriptions.get(text) {
            all.compare(before, after);
        }
    }
    for (text, before) in &own.targets {
        let after = today.targets.get(text).map_or(&[][..], Vec::as_slice);
        if let Some((old, new)) = before.iter().zip(after).find(|(old, new)| old != new) {
            // Otherwise the column may only have a new name.
            let has_moved = before.contains(new) || after.contains(old);
            let message =
                format!("this names no columns, and its value for `{old}` now goes to `{new}`");
            all.note(has_moved, message, Some(OTHER_COLUMNS));
        }
    }
    for (before, after) in [(&own.doubt, &today.doubt), (&own.strict_doubt, &today.strict_doubt)] {
        if let (None, Some(why)) = (before, after) {
            all.note(false, format!("this may fail now: {why}"), None);
        }
    }
    match &today.doubt {
        _ if !all.worse.is_empty() => Verdict::Failed(all.worse),
        _ if !all.maybe_worse.is_empty() => Verdict::Undecided(all.maybe_worse),
        Some(why) => unchecked(why),
        None if today.mistakes.iter().any(stops_the_server) => {
            unchecked("it fails on its own schema too")
        }
        None => Verdict::Checked,
    }
}

/// Whether the server could not prepare the query. It tells only the first such error.
pub fn stops_the_server(mistake: &Mistake) -> bool {
    let code = mistake.code.as_deref().filter(|code| !["23502", "42P10"].contains(code));
    code.is_some_and(|code| code.starts_with(|it: char| it.is_ascii_digit()))
}

fn new_among(mistakes: &[Mistake], known: &[&[Mistake]]) -> Vec<Mistake> {
    let is_known = |mistake: &&Mistake| {
        let mut known = known.iter().copied().flatten();
        known.any(|it| it.location == mistake.location && topic(it) == topic(mistake))
    };
    mistakes.iter().filter(|it| !is_known(it)).cloned().collect()
}

/// Its message, without what a harmless change may alter: a column's type in parentheses, and the
/// list of the other columns.
fn topic(mistake: &Mistake) -> Vec<&str> {
    if mistake.code.as_deref() == Some("23502") {
        // The table may have been renamed, with a view in its place.
        let parts = mistake.message.split('`').enumerate();
        return parts.filter(|(at, _)| *at != 3).map(|(_, part)| part).collect();
    }
    let message = mistake.message.split("the query returns").next().unwrap_or_default();
    message.split(['(', ')']).step_by(2).collect()
}

impl Comparison<'_> {
    fn note(&mut self, is_certain: bool, message: String, code: Option<&str>) {
        let location = self.query.location.clone();
        let mistake =
            Mistake { location, message, code: code.map(Into::into), ..Mistake::default() };
        let list = if is_certain { &mut self.worse } else { &mut self.maybe_worse };
        if !list.contains(&mistake) {
            list.push(mistake);
        }
    }

    fn compare(&mut self, before: &Description, after: &Description) {
        for (old, new) in before.parameters.iter().zip(&after.parameters) {
            let subject = format!("the place of value {}", old.value + 1);
            self.compare_types(&subject, &old.ty, &new.ty, true);
        }
        if self.query.is_run && !self.query.sends_rows {
            return;
        }
        // A helper returns each column, whether or not the program reads any.
        let is_read = !self.query.is_helper;
        let names = |it: &Description| Vec::from_iter(it.columns.iter().map(|it| it.name.clone()));
        let (old_names, new_names) = (names(before), names(after));
        let only_in = |own: &[String], other: &[String]| {
            let count = |all: &[String], name: &str| all.iter().filter(|it| *it == name).count();
            let extra = own.iter().filter(|name| count(own, name) > count(other, name));
            listed(extra.map(|name| format!("`{name}`")))
        };
        let (lost, gained) = (only_in(&old_names, &new_names), only_in(&new_names, &old_names));
        if is_read && old_names != new_names {
            let how = match (&*lost, &*gained) {
                ("", "") => "they come in another order".into(),
                (_, "") => format!("it loses {lost}"),
                ("", _) => format!("it gains {gained}"),
                _ => format!("it loses {lost}, and gains {gained}"),
            };
            self.note(
                true,
                format!("the columns of this query change: {how}"),
                Some(OTHER_COLUMNS),
            );
        } else if !lost.is_empty() && !self.has_types {
            let message =
                format!("the row that this returns loses {lost}, which the program may read");
            self.note(false, message, Some(OTHER_COLUMNS));
        }
        for (index, DescribedColumn { name, ty, .. }) in before.columns.iter().enumerate() {
            let at_index = after.columns.get(index).filter(|it| it.name == *name);
            if let Some(new) = at_index.or(after.columns.iter().find(|it| it.name == *name)) {
                self.compare_types(&format!("column `{name}`"), ty, &new.ty, is_read);
            }
        }
    }

    /// Where the Rust type is not known, any that has fitted the old type must fit the new one.
    fn compare_types(&mut self, subject: &str, old: &Type, new: &Type, is_used: bool) {
        if self.is_typed {
            return;
        }
        let has_label = |label: &&String| labels_of(new).is_none_or(|all| all.contains(label));
        let fields = |ty| {
            let all = fields_of(ty).unwrap_or_default().iter();
            Vec::from_iter(all.map(|it| (it.name(), it.type_().name())))
        };
        if !reads_as_before(old, new) {
            let [old, new] = [old, new].map(|ty| with_article(&sql_name(ty)));
            self.note(
                is_used && !self.has_types,
                format!("{subject} was {old}, and is now {new}"),
                None,
            );
        } else if let Some(label) =
            labels_of(old).unwrap_or_default().iter().find(|it| !has_label(it))
        {
            self.note(false, format!("the type of {subject} loses the label `{label}`"), None);
        } else if fields(old) != fields(new) {
            let message = format!("{subject} is a `{}`, which has other fields now", sql_name(new));
            self.note(false, message, Some(OTHER_COLUMNS));
        }
    }
}
