//! Hints for errors where the server's own words lead the wrong way.

use super::SqlQuery;
use crate::error::Error;
use crate::value::Value;

const NO_RIGHT_TO_READ: &str = "either this role may not write that row, or it may not read it back: the \
    helper's `RETURNING *` needs the right to SELECT, and a policy for it. `insert_as` reads only its struct's \
    columns. With only the right to write, use `insert_many`, `update` or `delete`, and no listener after them";

const NO_INDEX: &str = "the columns must be just those of a unique index. A partial index also needs its \
    condition, so write that statement in `sql!`: `ON CONFLICT (email) WHERE deleted_at IS NULL DO UPDATE …`";

const NO_BINARY_FORM: &str =
    "rows are read in binary form, which that column's type lacks: select it with `::text`";

const RETURNS_NO_BINARY_FORM: &str = "the helper's `RETURNING *` reads each column in binary form, which that \
    one's type lacks: use `insert_many`, `upsert_many`, `update` or `delete`, which read nothing, or write the \
    statement in `sql!` and return that column with `::text`";

const LIST_IN_FILTER: &str = "a filter compares a column with one value: for any of a list, use `update_where` \
    or `delete_where` with `sql!(\"id = ANY({ids})\")`";

const SETTING_IS_TEXT: &str =
    "a setting is text: cast the value, as in `set_config('app.tenant', {id}::text, true)`";

const COMPOSITE_WITHOUT_TYPE: &str = "if an argument is a struct or a list of them, it has no type until \
    it is cast, as in `{value}::address` or `{values}::address[]`";

pub(super) fn on(query: &SqlQuery, error: &Error) -> Option<&'static str> {
    let is_helper = query.is_helper();
    let returns_all = query.returns_all_columns() && query.text().ends_with('*');
    match (error.code()?, error.routine()) {
        ("42501", _) if returns_all => Some(NO_RIGHT_TO_READ),
        ("42P10", Some("infer_arbiter_indexes")) => Some(NO_INDEX),
        ("42883", Some("getTypeBinaryOutputInfo")) if returns_all => Some(RETURNS_NO_BINARY_FORM),
        ("42883", Some("getTypeBinaryOutputInfo")) => Some(NO_BINARY_FORM),
        ("42883", _) if is_helper && error.message().contains("[]") => Some(LIST_IN_FILTER),
        ("42883", _) if error.message().contains("set_config(") => Some(SETTING_IS_TEXT),
        ("42883", _) if !is_helper && query.values().iter().any(Value::is_composite) => {
            Some(COMPOSITE_WITHOUT_TYPE)
        }
        _ => None,
    }
}
