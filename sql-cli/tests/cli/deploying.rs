//! Follows `docs/deploying.md` through the rename of a column.

use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Result, SqlQuery};

use crate::support::project::{Project, Ran};
use crate::support::typed;

const PAGE: &str = include_str!("../../../docs/deploying.md");

const PROGRAM: &str = r#"use sqltag::{Result, prelude::*};

pub async fn find(db: &dyn Client, id: i64) -> Result<String> {
    db.fetch_scalar(sql!("SELECT COLUMN FROM users WHERE id = {id}")).await
}
pub async fn add(db: &dyn Client, text: &str) -> Result<Row> {
    db.insert("users", row! { COLUMN: text }).await
}
"#;

fn blocks(language: &str) -> Vec<&'static str> {
    let fenced = PAGE.split("```").skip(1).step_by(2);
    fenced.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

fn add_step(project: &Project, number: usize) {
    let text = blocks("sql")[number - 1];
    project.write(text.lines().next().unwrap().trim_start_matches("-- "), text);
}

/// Asserts that the command fails with the lines of the page's nth example.
#[track_caller]
fn assert_prints(ran: Ran, example: usize) {
    let shown = blocks("console")[example].replace("v1:src", "v1:app/src");
    ran.ends(1, &Vec::from_iter(shown.lines().skip(1)));
}

#[tokio::test]
async fn each_command_says_what_the_page_shows() -> Result<()> {
    let (test, project) = (TestDb::new().await?, typed::workspace(&[]));
    let on_server =
        |line: &str| project.run(&format!("migrate {line} --database-url {}", test.url()));
    project.write("app/src/users.rs", &PROGRAM.replace("COLUMN", "name"));
    project.write("app/src/lib.rs", "pub mod users;");
    add_step(&project, 1);
    project.commit("v1");
    on_server("latest").ends(0, &[]);
    test.pool()
        .execute(sql!("INSERT INTO users (name) SELECT 'a' FROM generate_series(1, 2500)"))
        .await?;

    project.write("migrations/2_title.sql", "ALTER TABLE users RENAME name TO title;");
    on_server("lint --since v1").ends(0, &["0 findings"]);
    assert_prints(project.run("check --against v1"), 0);
    project.write(
        "migrations/2_title.sql",
        "ALTER TABLE users ADD title text;\nUPDATE users SET title = name;",
    );
    assert_prints(on_server("lint --since v1"), 1);

    (2..=4).for_each(|number| add_step(&project, number));
    on_server("lint --since v1 --strict").ends(0, &["0 findings"]);
    typed::check(&project, "--against v1 --strict").ends(0, &["0 failed"]);
    on_server("latest").ends(0, &[]);
    for write in [
        "INSERT INTO users (name) VALUES ('b')",
        "INSERT INTO users (title) VALUES ('c')",
        "UPDATE users SET name = 'd' WHERE id = 1",
        "UPDATE users SET title = 'e' WHERE id = 2",
    ] {
        test.pool().execute(SqlQuery::dangerous_raw(write)).await?;
    }
    let equal =
        sql!("SELECT string_agg(DISTINCT title, ''), count(*) FROM users WHERE name = title");
    assert_eq!(test.pool().fetch_one::<(String, i64)>(equal).await?, ("abcde".into(), 2502));

    project.write(
        "app/src/users.rs",
        &PROGRAM.replace("COLUMN", "title").replace("id = {id}", "title = {id}::text"),
    );
    assert_prints(project.run("check --indexes"), 2);
    project.commit("v2");
    add_step(&project, 5);
    on_server("lint --since v2 --strict").ends(0, &["0 findings"]);
    project.run("check --against v2").ends(0, &["0 failed"]);
    project.run("check --against v1").ends(1, &["2 failed"]);
    Ok(())
}
