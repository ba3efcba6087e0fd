//! What a small program costs to build, what 500 queries add, and how long `sqltag check` takes.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use anyhow::{Result, ensure};
use sqltag_bench::Stage;

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

/// A dependency, the start of a function, and one query in it. `N` stands for a number.
const PROGRAMS: [(&str, &str, &str); 2] = [
    (
        r#"sqltag = { path = "ROOT/sql-runtime" }"#,
        "use sqltag::prelude::*; type Db = sqltag::Pool;",
        r#"db.query(sql!("SELECT name, N AS n FROM users WHERE id = {id}"))"#,
    ),
    (
        r#"sqlx = { version = "0.9", default-features = false, features = ["macros", "postgres", "runtime-tokio", "tls-rustls-ring-native-roots"] }"#,
        "type Db = sqlx::PgPool;",
        r#"sqlx::query!("SELECT name, N AS n FROM users WHERE id = $1", id).fetch_all(db)"#,
    ),
];

fn write(folder: &Path, (_, start, query): (&str, &str, &str), queries: usize) -> Result<()> {
    let mut text = format!(
        "{start}\n#[tokio::main] async fn main() {{ let db = &Db::connect(\"\").await.unwrap();\n"
    );
    text.extend((0..queries).map(|n| format!("q{n}(db, 1).await;\n")));
    text += "}\n";
    text.extend((0..queries).map(|n| {
        format!(
            "async fn q{n}(db: &Db, id: i64) {{ {}.await.unwrap(); }}\n",
            query.replace('N', &n.to_string())
        )
    }));
    Ok(fs::write(folder.join("src/main.rs"), text)?)
}

/// The seconds that a command takes, and what it prints.
fn timed(command: &mut Command) -> Result<(f64, String)> {
    let (started, output) = (Instant::now(), command.output()?);
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok((started.elapsed().as_secs_f64(), String::from_utf8(output.stdout)?))
}

#[tokio::main]
async fn main() -> Result<()> {
    let stage = Stage::start().await?;
    let cargo = |folder: &Path, line: &str| {
        let mut command = Command::new("cargo");
        command.args(line.split(' ')).current_dir(folder).env_remove("CARGO_TARGET_DIR");
        timed(command.env("CARGO_INCREMENTAL", "0").env("DATABASE_URL", stage.server.url()))
    };
    println!("| Library | Crates | Clean debug build | 500 more queries |\n|---|---|---|---|");
    for program in PROGRAMS {
        let home = tempfile::tempdir()?;
        let (folder, dependency) = (home.path(), program.0.replace("ROOT", ROOT));
        cargo(folder, "init --name small --vcs none")?;
        let tokio = r#"tokio = { version = "1", features = ["macros", "rt-multi-thread"] }"#;
        let manifest = fs::read_to_string(folder.join("Cargo.toml"))?;
        fs::write(folder.join("Cargo.toml"), format!("{manifest}{dependency}\n{tokio}\n"))?;
        let build = |queries| {
            write(folder, program, queries).and_then(|()| cargo(folder, "build")).map(|run| run.0)
        };
        cargo(folder, "fetch")?;
        let tree = cargo(folder, "tree --edges normal,build --prefix none")?.1;
        let crates =
            BTreeSet::from_iter(tree.lines().map(|line| line.trim_end_matches(" (*)"))).len() - 1;
        let (clean, again, many) = (build(1)?, build(1)?, build(501)?);
        println!(
            "| {} | {crates} | {clean:.0} s | {:.1} s |",
            program.0.split(' ').next().unwrap_or_default(),
            many - again
        );
    }

    let home = tempfile::tempdir()?;
    fs::create_dir(home.path().join("src"))?;
    write(home.path(), PROGRAMS[0], 1000)?;
    cargo(ROOT.as_ref(), "build --release --package sqltag-cli")?;
    let mut check = Command::new(format!("{ROOT}/target/release/sqltag"));
    let (seconds, summary) =
        timed(check.args(["check", "--database-url", stage.server.url()]).arg(home.path()))?;
    println!("\n`sqltag check` takes {seconds:.2} s: {}", summary.trim());
    Ok(())
}
