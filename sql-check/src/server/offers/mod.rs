//! The fields that a struct could have, for the columns of all the queries that it reads.

mod candidates;
mod field;

use std::collections::BTreeMap;

use sqltag::__private::DescribedColumn;

pub use self::candidates::Candidates;
use self::field::new_field;
use crate::fix::{Fix, NewField};
use crate::queries::findings::Query;
use crate::queries::scan::TypeContext;
use crate::source::sources::Location;
use crate::types::definitions::StructSyntax;
use crate::verdict::Mistake;

/// One way of a query, as one struct reads it.
pub struct Reading {
    pub name: String,
    pub owner: StructSyntax,
    /// Whether the struct derives `ToRow` too.
    pub is_written: bool,
    pub location: Location,
    pub unread: Vec<Unread>,
}

/// A column that no field reads.
pub struct Unread {
    pub name: String,
    pub sql_type: String,
    /// The types that `--strict` would pass, the best first.
    pub types: Vec<String>,
    /// Whether another column has its name.
    pub is_repeated: bool,
    /// Whether the select list names it, and has it not only through a `*`.
    pub is_named: bool,
}

/// All readings, by where their struct is.
#[derive(Default)]
pub struct Readings(BTreeMap<usize, Vec<Reading>>);

impl Readings {
    pub fn add(&mut self, readings: Vec<Reading>) {
        for reading in readings {
            self.0.entry(reading.owner.list.name.start).or_default().push(reading);
        }
    }

    /// For each struct that has no fields, all of them.
    pub fn whole_structs(&self) -> Vec<Mistake> {
        let empty = self.0.values().filter(|all| all[0].owner.names.is_empty());
        empty.filter_map(|all| all_fields(all)).collect()
    }

    /// For each other struct, a field for each column that a query names and that it does not read.
    pub fn further_fields(&self) -> Vec<Mistake> {
        let filled = self.0.values().filter(|all| !all[0].owner.names.is_empty());
        filled.flat_map(|all| single_fields(all)).collect()
    }
}

/// Each unread column once, with the first reading that `is_wanted` holds for.
fn columns(readings: &[Reading], is_wanted: fn(&Unread) -> bool) -> Vec<(&Reading, &str)> {
    let mut found: Vec<(&Reading, &str)> = Vec::new();
    for reading in readings {
        for column in reading.unread.iter().filter(|it| is_wanted(it)) {
            if found.iter().all(|(_, name)| *name != column.name) {
                found.push((reading, &column.name));
            }
        }
    }
    found
}

/// The field that suits every reading, or what to do since there is none.
fn field_for(
    readings: &[Reading],
    name: &str,
    taken: &mut Vec<String>,
) -> Result<NewField, String> {
    let each = readings.iter().filter_map(|it| it.unread.iter().find(|it| it.name == name));
    let each: Vec<_> = each.collect();
    if each.iter().any(|it| it.is_repeated) {
        return Err(format!("several columns are named `{name}`: rename them with `AS`"));
    }
    if let Some(Unread { sql_type, .. }) = each.iter().find(|it| it.types.is_empty()) {
        let mend = match sql_type.starts_with("record") {
            true => "read each record as a tuple",
            false => "derive `SqlType` for one, or cast the column",
        };
        return Err(format!("no type here fits `{name}` ({sql_type}): {mend}"));
    }
    let may_be_absent = each.len() < readings.len();
    let suits_all = |ty: &&String| {
        (!may_be_absent || ty.starts_with("Option<")) && each.iter().all(|it| it.types.contains(ty))
    };
    let Some(ty) = each.iter().flat_map(|it| &it.types).find(suits_all) else {
        return Err(format!("`{name}` has several types: cast it to one"));
    };
    let mut field = new_field(&readings[0].owner, name, ty, taken)
        .ok_or_else(|| format!("there is a field `{name}`"))?;
    field.options.extend(may_be_absent.then(|| "default".into()));
    // A write would store that default over the real value, or name a column that it has not so far.
    if readings[0].is_written && (may_be_absent || !readings[0].owner.names.is_empty()) {
        field.options.push("read_only".into());
    }
    Ok(field)
}

fn all_fields(readings: &[Reading]) -> Option<Mistake> {
    let Reading { name, owner, .. } = &readings[0];
    let (mut fields, mut hint, mut taken) = (Vec::new(), Vec::new(), Vec::new());
    for (_, column) in columns(readings, |_| true) {
        match field_for(readings, column, &mut taken) {
            Ok(field) => fields.push(field),
            Err(advice) => hint.push(advice),
        }
    }
    let mut fixes = Vec::new();
    if !fields.is_empty() {
        let lines = fields.iter().map(|it| format!("\n    {},", it.lines().join("\n    ")));
        hint.insert(0, format!("these fit:{}", String::from_iter(lines)));
        fixes.push(Fix::Fields(owner.list.clone(), fields));
    }
    let message = format!("`{name}` has no fields for the columns that it is read from");
    let note = Mistake { fixes, ..Mistake::of_types(&owner.list.name, message, hint.join("\n")) };
    (!hint.is_empty()).then_some(note)
}

fn single_fields(readings: &[Reading]) -> Vec<Mistake> {
    let offer = |(Reading { name, owner, location, .. }, column): (&Reading, &str)| {
        let field = field_for(readings, column, &mut Vec::new()).ok()?;
        Some(Mistake {
            location: location.clone(),
            message: format!("`{name}` has no field for column `{column}`"),
            code: Some("unread-column".into()),
            fixes: vec![Fix::Fields(owner.list.clone(), vec![field])],
            ..Mistake::default()
        })
    };
    columns(readings, |it| it.is_named).into_iter().filter_map(offer).collect()
}

/// Adds a field to the struct that a helper writes, for a column that must not be left out.
pub fn field_to_insert(
    context: TypeContext<'_>,
    query: &Query,
    column: &DescribedColumn,
) -> Option<Fix> {
    let fields = query.fields.iter();
    let mut types = fields.filter_map(|it| it.value.as_ref()?.stored.as_ref()?.written.as_ref());
    let inside = types.find(|it| it.flattened.is_none())?.whole.start;
    let mut structs = context.types.all_defined().filter_map(|it| Some((it, it.syntax()?)));
    let (owner, syntax) = structs.find(|(_, it)| it.list.inside.contains(&inside))?;
    let ty = Candidates { context, owner }.of(&column.name, &column.ty).into_iter().next()?;
    let field = new_field(syntax, &column.name, &ty.written, &mut Vec::new())?;
    Some(Fix::Fields(syntax.list.clone(), vec![field]))
}
