//! `check --indexes`.

use crate::support::project::Project;
use crate::support::typed::{self, assert_marks};

const SCHEMA: &str = "
    CREATE TABLE users (id bigint PRIMARY KEY, email text, name text, age int, tags text[], gone bool);
    CREATE UNIQUE INDEX ON users (lower(email));
    CREATE INDEX ON users (name) WHERE NOT gone;
    CREATE INDEX ON users USING gin (tags);
    CREATE TABLE orders (id bigint PRIMARY KEY, user_id bigint, country text, total int);
    CREATE TABLE items (order_id bigint, name text);
    CREATE INDEX ON items (order_id, name);
    CREATE TABLE countries (code text, name text);
    CREATE TABLE events (day int, kind text, id bigint) PARTITION BY RANGE (day);
    CREATE TABLE events_1 PARTITION OF events FOR VALUES FROM (0) TO (10);
    CREATE TABLE events_2 PARTITION OF events FOR VALUES FROM (10) TO (20);
    CREATE INDEX ON events (id);
    CREATE TABLE sales (region text) PARTITION BY LIST (region);
    CREATE TABLE sales_north PARTITION OF sales FOR VALUES IN ('north');
    CREATE VIEW adults AS SELECT * FROM users WHERE age >= 18;
    ANALYZE";

const PROGRAM: &str = r#"use sqltag::prelude::*;
pub async fn f(db: &dyn Client, id: i64, ids: Vec<i64>, text: &str, age: Option<i32>) -> sqltag::Result<()> {
    db.query(sql!("SELECT * FROM users WHERE id = {id} AND age > 1")).await?;
    db.query(sql!("SELECT * FROM users WHERE id = ANY({&ids})")).await?;
    db.query(sql!("SELECT * FROM users WHERE lower(email) = {text}")).await?;
    db.query(sql!("SELECT * FROM users WHERE email = {text}")).await?; // FAILS no index of `users` serves its filter on `email`
    db.query(sql!("SELECT * FROM users WHERE name = {text} AND NOT gone")).await?;
    db.query(sql!("SELECT * FROM users WHERE name = {text}")).await?; // FAILS on `name`
    db.query(sql!("SELECT * FROM users WHERE tags @> ARRAY[{text}::text]")).await?;
    db.query(sql!("SELECT * FROM users WHERE id = {id} OR age = 1")).await?; // FAILS on `age` and `id`
    db.query(sql!("SELECT * FROM users WHERE {id}::int8 IS NULL OR id = {id}")).await?; // FAILS on `id`
    db.query(sql!("SELECT * FROM adults")).await?; // FAILS `users` | `age`
    db.query(sql!("SELECT * FROM events WHERE id = {id}")).await?;
    db.query(sql!("SELECT * FROM events WHERE day = {age}")).await?; // FAILS `events` | `day`
    db.query(sql!("SELECT * FROM sales WHERE region = {text}")).await?;
    db.query(sql!("SELECT * FROM events WHERE day = {age} AND kind = {text}")).await?; // FAILS of `events` serves | `day` and `kind`

    db.query(sql!("SELECT * FROM users ORDER BY age")).await?;
    db.query(sql!("SELECT country, sum(total) FROM orders GROUP BY 1 HAVING sum(total) > {id}")).await?;
    db.query(sql!("SELECT * FROM users WHERE age = {age} ORDER BY id")).await?; // STRICT `users` | `age`
    db.query(sql!("SELECT * FROM users WHERE age = {age} ORDER BY id LIMIT 5")).await?;
    db.query(sql!("SELECT * FROM items WHERE name = {text}")).await?; // STRICT `items` | `name`
    db.query(sql!("SELECT * FROM orders JOIN items ON order_id = id WHERE total = {age}")).await?; // STRICT `orders` | `total`
    db.query(sql!("SELECT * FROM users JOIN orders ON user_id = users.id")).await?;
    db.query(sql!("SELECT * FROM users WHERE NOT EXISTS (SELECT FROM items WHERE order_id = id)")).await?;
    db.query(sql!("SELECT * FROM orders LEFT JOIN users ON users.id = user_id AND age = {age}")).await?;
    db.query(sql!("SELECT relname FROM pg_class WHERE relpages > {age}")).await?;
    db.query(sql!("SELECT * FROM countries WHERE code = {text}")).await?;

    db.query(sql!("SELECT * FROM orders JOIN items ON order_id = id WHERE id = {id}")).await?;
    db.query(sql!("SELECT * FROM users u JOIN orders ON user_id = u.id WHERE u.id = {id}")).await?; // FAILS `orders` | `user_id`
    db.query(sql!("SELECT * FROM users u JOIN orders ON user_id = u.id WHERE lower(email) = {text}")).await?; // FAILS `orders` | `user_id`
    db.query(sql!("SELECT * FROM users u LEFT JOIN orders ON user_id = u.id WHERE lower(email) = {text}")).await?; // FAILS `orders` | `user_id`
    db.query(sql!("SELECT * FROM orders JOIN unnest({&ids}::int8[]) AS it ON it = user_id")).await?; // FAILS `orders` | `user_id`
    db.query(sql!("SELECT (SELECT sum(total) FROM orders WHERE user_id = u.id) FROM users u")).await?; // FAILS `orders` | `user_id`
    db.query(sql!("SELECT * FROM orders WHERE user_id IN (SELECT unnest({&ids}::int8[]))")).await?; // FAILS `orders` | `user_id`
    db.query(sql!("SELECT * FROM orders JOIN (VALUES ({id}::int8), (1)) AS v (it) ON it = user_id")).await?; // FAILS `orders` | `user_id`
    db.query(sql!("WITH u AS MATERIALIZED (SELECT id FROM users WHERE id > {id}) SELECT * FROM u JOIN orders ON user_id = u.id")).await?; // FAILS `orders` | `user_id`

    db.execute(sql!("UPDATE orders SET total = 0")).await?;
    db.execute(sql!("DELETE FROM orders WHERE country = {text}")).await?; // FAILS `orders` | `country`
    db.update("orders", row! { total: 1 }, row! { id }).await?;
    db.delete("orders", row! { user_id: id }).await?; // FAILS `orders` | `user_id`

    let by_age = age.map(|age| sql!("AND age = {age}"));
    let by_id = (id > 0).then(|| sql!("AND id = {id}"));
    db.query(sql!("SELECT * FROM users WHERE true {..by_age} {..by_id}")).await?; // FAILS filter on `age`
    let by_gone = (id > 1).then(|| sql!("AND gone"));
    let order = if id > 2 { sql!("age") } else { sql!("id") };
    db.query(sql!("SELECT * FROM users WHERE true {..by_gone} ORDER BY {..order}")).await?; // FAILS filter on `gone`

    // sqltag: allow seq-scan (once a night)
    db.execute(sql!("DELETE FROM orders WHERE total = 0")).await?;
    db.query(sql!("SELECT * FROM orders WHERE id = 1")).await?; // sqltag: allow seq-scan UNUSED accepts nothing
    Ok(())
}"#;

const FILES: [(&str, &str); 3] = [
    ("app/src/lib.rs", PROGRAM),
    ("migrations/1_shop.sql", SCHEMA),
    ("sqltag.toml", "[check]\nsmall_tables = ['public.countries']"),
];

#[test]
fn a_filter_that_no_index_serves_fails() {
    let project = Project::new(None, &FILES);
    let report = project.run("check --indexes --json").ends(1, &["seq-scan"]).json();
    assert_marks(&report, &FILES, &[("// FAILS", "failed")]);
}

#[test]
fn with_the_compiler() {
    let project = typed::workspace(&FILES);
    let report = typed::check(&project, "--indexes --json").ends(1, &["seq-scan"]).json();
    assert_marks(&report, &FILES, &[("// FAILS", "failed"), ("UNUSED", "unused")]);
    let report = typed::check(&project, "--indexes --strict --json").json();
    assert_marks(
        &report,
        &FILES,
        &[("// FAILS", "failed"), ("// STRICT", "failed"), ("UNUSED", "unused")],
    );
    // Without the flag, nobody knows whether its comments are needed.
    assert_marks(&typed::check(&project, "--json").ends(0, &[]).json(), &FILES, &[]);
}
