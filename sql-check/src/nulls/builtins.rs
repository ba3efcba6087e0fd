//! What is known of PostgreSQL's own functions and operators. A test calls each of them.

use sqltag::types::Type;

/// The operators that give NULL only for a NULL operand, unless that is geometric or a JSON path.
pub const TOTAL_OPERATORS: [&str; 34] = [
    "=", "<>", "<", "<=", ">", ">=", "+", "-", "*", "/", "%", "^", "||", "~~", "~~*", "!~~",
    "!~~*", "~", "~*", "!~", "!~*", "^@", "@>", "<@", "&&", "?", "?|", "?&", "@@", "&", "|", "<<",
    ">>", "#-",
];

/// Functions that give NULL only for a NULL argument. Being strict is not enough: `->` is strict,
/// and gives NULL for a missing key.
#[rustfmt::skip]
const TOTAL: &[&str] = &[
    // Numbers.
    "abs", "cbrt", "ceil", "ceiling", "degrees", "div", "exp", "floor", "gcd", "ln", "log", "mod", "pi",
    "pow", "power", "radians", "random", "round", "sign", "sqrt", "trunc", "width_bucket",
    // Text and bytes.
    "ascii", "bit_length", "btrim", "char_length", "character_length", "chr", "convert_from",
    "convert_to", "decode", "encode", "hashtext", "hashtextextended", "initcap", "left", "length",
    "like_escape", "lower", "lpad", "ltrim", "md5", "octet_length", "overlay", "position",
    "quote_ident", "quote_literal", "regexp_count", "regexp_like", "regexp_replace",
    "regexp_split_to_array", "repeat", "replace", "reverse", "right", "rpad", "rtrim", "sha224",
    "sha256", "sha384", "sha512", "similar_to_escape", "split_part", "starts_with", "strpos",
    "substr", "substring", "to_hex", "translate", "upper",
    // Time.
    "age", "clock_timestamp", "date_bin", "date_trunc", "isfinite", "justify_days", "justify_hours",
    "justify_interval", "make_date", "make_interval", "make_time", "make_timestamp",
    "make_timestamptz", "now", "statement_timestamp", "timezone", "to_date", "to_timestamp",
    "transaction_timestamp",
    // JSON, arrays and ranges.
    "array_to_json", "array_to_string", "cardinality", "isempty", "json_array_length",
    "json_strip_nulls", "json_typeof", "jsonb_array_length", "jsonb_insert", "jsonb_pretty",
    "jsonb_set", "jsonb_strip_nulls", "jsonb_typeof", "lower_inc", "lower_inf", "row_to_json",
    "to_json", "to_jsonb", "upper_inc", "upper_inf",
    // Text search.
    "phraseto_tsquery", "plainto_tsquery", "setweight", "to_tsquery", "to_tsvector", "ts_headline",
    "ts_rank", "ts_rank_cd", "websearch_to_tsquery",
    // The rest.
    "current_database", "current_setting", "currval", "gen_random_uuid", "host", "nextval",
    "pg_advisory_unlock", "pg_backend_pid", "pg_current_xact_id", "pg_is_in_recovery",
    "pg_size_pretty", "pg_try_advisory_lock", "pg_try_advisory_xact_lock", "txid_current", "uuidv4",
    "uuidv7", "version",
];

/// Functions that take a NULL argument, and still give a value.
#[rustfmt::skip]
const NEVER_NULL: &[&str] = &[
    "array_append", "array_prepend", "concat", "daterange", "int4range", "int8range",
    "json_build_array", "json_build_object", "jsonb_build_array", "jsonb_build_object",
    "num_nonnulls", "num_nulls", "numrange", "quote_nullable", "tsrange", "tstzrange",
];

/// Functions that give NULL just when their first argument is.
const BY_FIRST_ARGUMENT: &[&str] =
    &["array_remove", "array_replace", "concat_ws", "format", "string_to_array"];

/// The functions behind `->`, `->>`, `#>` and `#>>`, without `json` in front and `_text` behind.
const LOOKUPS: &[&str] = &["_object_field", "_array_element", "_extract_path"];

/// Functions whose rows have no NULL.
#[rustfmt::skip]
const ROWS_WITHOUT_NULL: &[&str] = &[
    "generate_series", "generate_subscripts", "json_array_elements", "json_each", "json_object_keys",
    "jsonb_array_elements", "jsonb_each", "jsonb_object_keys", "regexp_split_to_table",
];

/// The fields that `extract` gives of an infinite time too. The others are NULL there.
pub const FIELDS_OF_INFINITY: [&str; 6] =
    ["epoch", "year", "isoyear", "decade", "century", "millennium"];

/// The aggregates and window functions that always give a number.
pub const COUNTING: [&str; 7] =
    ["count", "regr_count", "row_number", "rank", "dense_rank", "percent_rank", "cume_dist"];

/// The aggregates that pass over NULL, and those that collect it.
pub const SKIPPING: [&str; 11] = [
    "range_agg",
    "min",
    "max",
    "sum",
    "avg",
    "string_agg",
    "bool_and",
    "bool_or",
    "every",
    "bit_and",
    "bit_or",
];
pub const COLLECTING: [&str; 5] =
    ["array_agg", "json_agg", "jsonb_agg", "json_object_agg", "jsonb_object_agg"];

/// When a function gives NULL.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum GivesNull {
    Never,
    ForNullArgument,
    ForNullFirstArgument,
    /// For a key or an index that a JSON value lacks.
    ForMissingKey,
    /// It returns a set, in whose rows there is none.
    InNoRow,
    Unknown,
}

/// `arguments` tells the overloads of a name apart.
pub fn gives_null(name: &str, arguments: &[u32]) -> GivesNull {
    let is = |index: usize, ty: Type| arguments.get(index) == Some(&ty.oid());
    let is_exception = match name {
        // The bound of an empty range.
        "lower" | "upper" => !is(0, Type::TEXT),
        // A pattern that does not match.
        "substring" => is(1, Type::TEXT),
        // An open path.
        "length" => is(0, Type::PATH) || is(0, Type::LSEG),
        "current_setting" => arguments.len() > 1,
        _ => false,
    };
    let lookup = name.strip_prefix("jsonb").or(name.strip_prefix("json"));
    match name {
        _ if is_exception => GivesNull::Unknown,
        _ if TOTAL.contains(&name) => GivesNull::ForNullArgument,
        _ if NEVER_NULL.contains(&name) => GivesNull::Never,
        _ if BY_FIRST_ARGUMENT.contains(&name) => GivesNull::ForNullFirstArgument,
        _ if ROWS_WITHOUT_NULL.contains(&name) => GivesNull::InNoRow,
        "array_cat" => GivesNull::ForNullArgument,
        _ if lookup.is_some_and(|it| LOOKUPS.contains(&it.trim_end_matches("_text"))) => {
            GivesNull::ForMissingKey
        }
        _ => GivesNull::Unknown,
    }
}
