//! Calls each of the server's functions that is taken to give no NULL, with the oddest values.

use sqltag::Result;
use sqltag::prelude::*;
use sqltag::testing::TestDb;

use crate::nulls::catalog::Catalog;
use crate::nulls::describer::Describer;
use crate::nulls::null::Null;

/// Each is tried as each type, and kept where the server can read it as that.
const TEXTS: [&str; 30] = [
    "",
    "0",
    "1",
    "-1",
    "a",
    "(",
    "x{",
    "NaN",
    "infinity",
    "-infinity",
    "empty",
    "(,)",
    "{}",
    "[]",
    "null",
    "{NULL}",
    "{a}",
    "{\"a\": null}",
    "[null]",
    "2000-01-01",
    "00:00",
    "UTC",
    "epoch",
    "month",
    "hex",
    "english",
    "::1",
    "[(0,0),(1,1)]",
    "$.a",
    "00000000-0000-0000-0000-000000000000",
];

/// `is_null` gives NULL for a call that fails.
const CALLERS: &str = "
    CREATE FUNCTION reads(sample text, type text) RETURNS bool LANGUAGE plpgsql AS $$
    BEGIN EXECUTE format('SELECT %L::%s', sample, type); RETURN true;
    EXCEPTION WHEN OTHERS THEN RETURN false; END $$;
    CREATE FUNCTION is_null(call text) RETURNS bool LANGUAGE plpgsql AS $$
    DECLARE found bool;
    BEGIN EXECUTE format('SELECT num_nulls(%s) > 0', call) INTO found; RETURN found;
    EXCEPTION WHEN OTHERS THEN RETURN NULL; END $$;";

/// The type that stands for one that takes many.
fn concrete(ty: &str) -> &str {
    match ty {
        "anyarray" | "anycompatiblearray" => "text[]",
        "anyrange" => "int4range",
        "anymultirange" => "int4multirange",
        "anyelement" | "anycompatible" | "anynonarray" | "\"any\"" => "text",
        other => other,
    }
}

#[tokio::test]
async fn a_function_that_is_taken_to_give_no_null_gives_none() -> Result<()> {
    let test = TestDb::new().await?;
    let db = test.pool();
    db.execute(SqlQuery::dangerous_raw(CALLERS)).await?;
    let describer = Describer::new(&Pool::new(db.config().clone())).await?;
    let functions: Vec<(String, Vec<String>)> = db
        .fetch_all(sql!(
            "SELECT quote_ident(proname), ARRAY(SELECT format_type(t, NULL) FROM unnest(proargtypes) t)
             FROM pg_proc WHERE oid::bigint = ANY({}) AND prokind = 'f' AND NOT proretset ORDER BY oid",
            Catalog::load(db).await?.total_functions()
        ))
        .await?;
    let mut samples = std::collections::HashMap::new();
    let (mut random, mut calls) = (fastrand::Rng::with_seed(0), Vec::new());
    for (name, types) in &functions {
        let mut choices = Vec::new();
        for ty in types.iter().map(|it| concrete(it)) {
            if !samples.contains_key(ty) {
                let readable = sql!(
                    "SELECT format('%L::%s', s, {ty}::text) FROM unnest({TEXTS}::text[]) s WHERE reads(s, {ty})"
                );
                samples.insert(ty, db.fetch_column::<String>(readable).await?);
            }
            choices.push(samples[ty].clone());
        }
        // Each value of each argument, beside random ones for the others.
        for turn in 0..choices.iter().map(Vec::len).max().unwrap_or(1) * choices.len().max(1) {
            let pick = |(index, all): (usize, &Vec<String>)| {
                let in_turn =
                    all.get(turn / choices.len()).filter(|_| index == turn % choices.len());
                in_turn.or_else(|| random.choice(all)).cloned()
            };
            let arguments: Option<Vec<_>> = choices.iter().enumerate().map(pick).collect();
            calls.extend(arguments.map(|it| format!("pg_catalog.{name}({})", it.join(", "))));
        }
    }
    let outcomes: Vec<(String, bool)> = db
        .fetch_all(sql!(
            "SELECT call, is_null FROM unnest({calls}::text[]) call, is_null(call) WHERE is_null IS NOT NULL"
        ))
        .await?;
    let nulls: Vec<_> = outcomes.iter().filter(|(_, is_null)| *is_null).collect();
    assert!(nulls.is_empty(), "{nulls:#?}");
    assert!(functions.len() > 800 && outcomes.len() > 5000, "{} calls", outcomes.len());

    let fields = sql!("SELECT extract(epoch FROM now()), extract(month FROM now())");
    let described = describer.describe(fields).await?;
    assert_eq!([0, 1].map(|it| described.null(it, None, &[])), [Null::Cannot, Null::Unknown]);
    Ok(())
}
