//! Whether values fit their holes. The library binds a sample of each type, as it would the program's value.

use std::rc::Rc;

use sqltag::__private::{DescribedParameter, Description, labels_of, numbered, sql_name};
use sqltag::types::{Kind, Type};
use sqltag::{Error, Result, Value};
use sqltag_syntax::char_to_byte;

use super::found::Found;
use crate::nulls::{Described, Describer, Null, ValueNulls};
use crate::queries::draft::Draft;
use crate::types::stored::{BoundValue, ColumnRustType, MEND_LABELS, Part, fields_of};
use crate::verdict::{Mistake, OWN_CONVERSIONS, with_article};

/// A draft with its values.
#[derive(Default)]
pub struct BoundDraft<'a> {
    /// `None` if the server refuses the draft even with the blamed values left untyped.
    pub described: Option<Described<'a>>,
    /// The server's error, if every value's type is known and no single value is to blame.
    pub refusal: Option<Error>,
    /// Whether each value can be NULL.
    pub nulls: Vec<ValueNulls>,
    /// Whether a value of unknown type was inferred as `text`. A result column may then wrongly be
    /// `text` too.
    pub guessed_text: bool,
}

fn stored(bound: &Option<Rc<BoundValue>>) -> Option<&ColumnRustType> {
    bound.as_ref()?.stored.as_ref()
}

async fn attempt<'a>(
    db: &'a Describer,
    draft: &Draft,
    samples: &[Value],
) -> Result<Result<Described<'a>>> {
    match db.describe(numbered(&draft.text, samples.to_vec())).await {
        Err(error) if error.is_unavailable() => Err(error),
        result => Ok(result),
    }
}

fn nulls(bound: &Option<Rc<BoundValue>>) -> ValueNulls {
    let null = |is_optional| if is_optional { Null::Can } else { Null::Cannot };
    let stored = stored(bound);
    // A bare `None` is the one value that has no type.
    let is_none = bound.as_ref().is_none_or(|it| it.is_none);
    let takes_null = stored.is_some_and(|it| it.may_take_null);
    ValueNulls {
        whole: null(is_none || stored.is_some_and(|it| it.is_optional))
            .max(null(takes_null).doubted()),
        elements: stored.and_then(|it| it.has_optional_elements).map_or(Null::Unknown, null),
        is_none,
        skips_none: stored.is_some_and(|it| it.skips_none),
    }
}

pub async fn bind_values<'a>(
    db: &'a Describer,
    draft: &Draft,
    found: &mut Found,
) -> Result<BoundDraft<'a>> {
    let conversion = |bound| stored(bound)?.conversion.as_ref();
    let bounds = || draft.values.iter().map(|(_, bound)| bound);
    let mut samples: Vec<_> =
        bounds().map(|it| conversion(it).map_or(Value::NULL, |it| it.sample.clone())).collect();
    let unknown =
        bounds().flatten().find(|it| it.stored.as_ref().is_none_or(|it| it.conversion.is_none()));
    found.doubt = unknown.map(|bound| match (&bound.label, &bound.stored) {
        (label, Some(stored)) => {
            format!(
                "{label} is {}, {OWN_CONVERSIONS}",
                with_article(&stored.name)
            )
        }
        (label, None) => format!("the compiler has not told the type of {label}: is it behind a `cfg`, or in a closure inside a hole?"),
    });
    let mut bound_draft =
        BoundDraft { nulls: bounds().map(nulls).collect(), ..BoundDraft::default() };

    // Each blamed value is replaced by an untyped NULL, so that the retry finds the next error.
    let described = loop {
        let error = match attempt(db, draft, &samples).await? {
            Ok(described) => break described,
            Err(error) => error,
        };
        let Some((index, expected)) = blame(db, draft, &samples, &error).await? else {
            let is_as_at_run_time =
                samples.iter().zip(bounds()).all(|(it, bound)| !it.is_null() || bound.is_none());
            let refusal = Some(error).filter(|_| is_as_at_run_time);
            return Ok(BoundDraft { refusal, ..bound_draft });
        };
        found.mistakes.extend(misfit(draft, index, expected.as_ref(), Some(&error)));
        samples[index] = Value::NULL;
    };
    for parameter in &described.description.parameters {
        let Some((location, bound)) = draft.values.get(parameter.value) else { continue };
        bound_draft.guessed_text |=
            samples[parameter.value].is_null() && parameter.ty == Type::TEXT;
        let (Some(label), Some(stored)) = (bound.as_ref().map(|it| &it.label), stored(bound))
        else {
            continue;
        };
        if let Some(missing) = stored.missing_labels(&parameter.ty) {
            found.mistakes.push(Mistake::of_types(
                location,
                format!("{label}: {missing}"),
                MEND_LABELS,
            ));
        } else if let Some(why) = parameter
            .unfit_field
            .clone()
            .or_else(|| unfit_part(&described, stored, &parameter.ty, found))
        {
            found.mistakes.push(Mistake {
                location: location.clone(),
                message: format!("{label}: {why}"),
                ..Mistake::default()
            });
        } else if !parameter.takes_value || !takes_labels(stored, &parameter.ty) {
            found.mistakes.extend(misfit(draft, parameter.value, Some(&parameter.ty), None));
        } else if is_parsed(stored, &parameter.ty) && !is_cast(draft, parameter) {
            found.strict_doubt.get_or_insert(format!(
                "{label} is sent as text, and the query has {} there: bind that type, or write a cast",
                with_article(&sql_name(&parameter.ty))
            ));
        }
    }
    judge_untyped(draft, &described.description, found);
    Ok(BoundDraft { described: Some(described), ..bound_draft })
}

/// Judges what the sample of a composite cannot show: its enums' labels, and the fields that it
/// leaves NULL. Returns what is wrong with the first that does not fit.
fn unfit_part(
    described: &Described<'_>,
    stored: &ColumnRustType,
    ty: &Type,
    found: &mut Found,
) -> Option<String> {
    stored.parts.iter().find_map(|Part { label, name, stored, .. }| {
        let ty = fields_of(ty)?.iter().find(|it| Some(it.name()) == name.as_deref())?.type_();
        let misfit = format!(
            "{label} is {}, which does not fit a `{}`",
            with_article(&stored.name),
            sql_name(ty)
        );
        match &stored.conversion {
            None => {
                found.doubt(format!("{label} is {}, {OWN_CONVERSIONS}", with_article(&stored.name)))
            }
            Some(it) if it.sample.is_null() && !(it.reads)(ty) => return Some(misfit),
            Some(_) if !takes_labels(stored, ty) => return Some(misfit),
            Some(_) if is_parsed(stored, ty) => {
                let why = format!(
                    "{label} is sent as text, and its field is {}: give it that type",
                    with_article(&sql_name(ty))
                );
                found.strict_doubt.get_or_insert(why);
            }
            Some(_) => {}
        }
        if stored.is_optional && described.refuses_null(ty) {
            let why = format!("{label} may be NULL, which the domain `{}` refuses", ty.name());
            found.strict_doubt.get_or_insert(why);
        }
        let labels =
            stored.missing_labels(ty).map(|missing| format!("{label}: {missing}: {MEND_LABELS}"));
        labels.or_else(|| unfit_part(described, stored, ty, found))
    })
}

/// Judges the values whose conversions are known, and whose types the server has chosen.
fn judge_untyped(draft: &Draft, description: &Description, found: &mut Found) {
    for (index, (_, bound)) in draft.values.iter().enumerate() {
        let Some((stored, conversion)) =
            stored(bound).and_then(|it| Some((it, it.conversion.as_ref()?)))
        else {
            continue;
        };
        let types = description.parameters.iter().filter(|it| it.value == index).map(|it| &it.ty);
        // A place that tells no type, as in `{x} IS NULL`, takes that of another.
        let is_typed_elsewhere = types.clone().any(|ty| (conversion.reads)(ty));
        let mut wrong = types
            .filter(|ty| !((conversion.reads)(ty) || (is_typed_elsewhere && **ty == Type::TEXT)));
        let Some(ty) = wrong.next().filter(|_| conversion.sample.is_null()) else { continue };
        let Some(mistake) = misfit(draft, index, Some(ty), None) else { continue };
        if stored.may_be_unconverted {
            found
                .strict_doubt
                .get_or_insert(mistake.message + ", unless the field's own type does");
        } else {
            found.mistakes.push(mistake);
        }
    }
}

/// Whether text goes where few texts fit: a string for a number, a boolean or a list, or an enum
/// for what is no text.
fn is_parsed(stored: &ColumnRustType, ty: &Type) -> bool {
    let Some(conversion) = stored.conversion.as_ref().filter(|it| !it.sample.is_null()) else {
        return false;
    };
    let parsed = [Type::BOOL, Type::INT2, Type::INT4, Type::INT8, Type::FLOAT4, Type::FLOAT8];
    let is_string = (conversion.reads)(&Type::NAME);
    match ty.kind() {
        _ if stored.has_labels_for_other(ty) => true,
        // An enum with a `#[repr]` is sent as its number.
        _ if stored.labels.is_some() && (conversion.reads)(ty) => false,
        Kind::Array(element) => {
            is_string || ((conversion.reads)(&Type::NAME_ARRAY) && parsed.contains(element))
        }
        _ => is_string && parsed.contains(ty),
    }
}

/// Whether a cast says that the parameter's type is meant.
fn is_cast(draft: &Draft, parameter: &DescribedParameter) -> bool {
    let words = draft.words();
    words.places().iter().any(|it| it.value == parameter.value && words.is_cast_at(it.range.end))
}

/// For an error that says that a column is given an expression of type `text`: the column's name and
/// its type. The server has no fields for those.
pub fn text_for_column(error: &Error) -> Option<(&str, &str)> {
    let rest = error.message().strip_prefix("column \"")?;
    rest.strip_suffix(" but expression is of type text")?.split_once("\" is of type ")
}

/// Whether an enum's labels can fit a parameter of this type. They are sent as text, so preparing
/// succeeds for any type, but only a label with a digit could parse as a number, a date or the
/// like.
fn takes_labels(stored: &ColumnRustType, ty: &Type) -> bool {
    let (Some((_, labels)), Some(conversion)) = (&stored.labels, &stored.conversion) else {
        return true;
    };
    let is_built_in = ty.schema() == "pg_catalog" && *ty != Type::BOOL;
    !is_built_in
        || labels_of(ty).is_some()
        || (conversion.reads)(ty)
        || labels.iter().any(|it| it.contains(char::is_numeric))
}

/// Finds the value whose type causes `error`, by retrying with each candidate untyped. Returns its
/// index, and the type that the server expects there.
async fn blame(
    db: &Describer,
    draft: &Draft,
    samples: &[Value],
    error: &Error,
) -> Result<Option<(usize, Option<Type>)>> {
    let about_types = ["42883", "42804", "42846", "42725", "42809", "42P08", "42P18"];
    let near =
        error.position().map(|at| draft.words().parameters_near(char_to_byte(&draft.text, at)));
    let near = near.filter(|near| !near.is_empty()).unwrap_or((0..samples.len()).collect());
    // A value of unknown type may be the real cause, so no other value is blamed.
    let is_open = |index: &usize| samples.get(*index).is_none_or(Value::is_null);
    // Without its type, a value would be taken for text there as well.
    if !error.code().is_some_and(|code| about_types.contains(&code))
        || near.iter().any(is_open)
        || text_for_column(error).is_some()
    {
        return Ok(None);
    }
    let type_of = |description: &Description, index| {
        description.parameters.iter().find(|it| it.value == index).map(|it| it.ty.clone())
    };
    for &index in &near {
        let mut opened = samples.to_vec();
        opened[index] = Value::NULL;
        match attempt(db, draft, &opened).await? {
            Ok(described) => return Ok(Some((index, type_of(&described.description, index)))),
            Err(other) if other.position() != error.position() => {
                let all_open = attempt(db, draft, &vec![Value::NULL; samples.len()]).await?;
                return Ok(Some((
                    index,
                    all_open.ok().and_then(|it| type_of(&it.description, index)),
                )));
            }
            Err(_) => {}
        }
    }
    // In `IN ($1, $2)`, each may be wrong by itself.
    let mut opened = samples.to_vec();
    near.iter().for_each(|&index| opened[index] = Value::NULL);
    let described = attempt(db, draft, &opened).await?.ok().filter(|_| error.position().is_some());
    Ok(near.first().zip(described).map(|(&index, it)| (index, type_of(&it.description, index))))
}

fn misfit(
    draft: &Draft,
    index: usize,
    expected: Option<&Type>,
    error: Option<&Error>,
) -> Option<Mistake> {
    let (location, bound) = &draft.values[index];
    let (label, rust) = (&bound.as_ref()?.label, &stored(bound)?.name);
    let message = match (expected, error) {
        (Some(ty), _) => format!(
            "{label} is {}, which does not fit the `{}` that the query has there",
            with_article(rust),
            sql_name(ty)
        ),
        (None, error) => {
            format!("{label} is {}, which does not fit: {}", with_article(rust), error?.message())
        }
    };
    let is_list = rust.contains("Vec<") || rust.contains('[');
    let hint = match expected.map(Type::kind) {
        Some(Kind::Array(_)) if !is_list => "bind a list, or compare with `=` alone",
        Some(Kind::Simple | Kind::Enum(_)) if is_list => {
            "to compare with any of a list, write `= ANY({list})`"
        }
        _ => "bind a value of that type, or cast one side in the SQL",
    };
    Some(Mistake::of_types(location, message, hint))
}
