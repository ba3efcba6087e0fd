//! Turns each Rust snippet of the README and the docs into a test.
//!
//! A snippet with `#[tokio::main]` or `#[tokio::test]` is a module of its own. Any other is the
//! body of a test, with `db` in scope, and is only compiled if its fence says `no_run`. One whose
//! fence says `recipe` is a function, which goes to a file of its own for the tests of recipes.
//! The snippets of the guide are one program together, whose migration is the guide's SQL.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=../../README.md");
    println!("cargo::rerun-if-changed=../../docs");
    println!("cargo::rerun-if-changed=../../examples/shortener/migrations");
    let mut pages = vec![PathBuf::from("../../README.md")];
    for entry in fs::read_dir("../../docs")? {
        pages.push(entry?.path());
    }
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let (mut tests, mut recipes) = (String::new(), String::new());
    for path in pages.iter().filter(|path| path.extension().is_some_and(|end| end == "md")) {
        let page =
            path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase().replace('-', "_");
        if page == "guide" {
            write_guide(&fs::read_to_string(path)?, &out)?;
            continue;
        }
        // The paths in a snippet start at the root of the repository.
        let text = fs::read_to_string(path)?
            .replace(r#"!("migrations")"#, r#"!("../../examples/shortener/migrations")"#)
            .replace(r#"sql_file!(""#, r#"sql_file!("../../"#);
        let mut lines = text.lines().zip(1..);
        while let Some((fence, line)) = lines.find(|(text, _)| text.starts_with("```rust")) {
            let code: Vec<_> =
                lines.by_ref().map(|(text, _)| text).take_while(|text| *text != "```").collect();
            let (name, code) = (format!("{page}_line_{line}"), code.join("\n"));
            let test = if fence.ends_with("no_run") { "" } else { "#[tokio::test]" };
            if fence.ends_with("recipe") {
                writeln!(recipes, "{code}")?;
            } else if code.contains("#[tokio::") {
                writeln!(tests, "mod {name} {{\n{code}\n}}")?;
            } else {
                let start = "let test = example_database().await; let db = test.pool();";
                writeln!(
                    tests,
                    "{test} async fn {name}() -> sqltag::Result<()> {{ {start}\n{code}\nOk(()) }}"
                )?;
            }
        }
    }
    fs::write(out.join("recipes.rs"), recipes)?;
    Ok(fs::write(out.join("snippets.rs"), tests)?)
}

fn write_guide(text: &str, out: &Path) -> io::Result<()> {
    let blocks = |fence: &str| -> String {
        text.split(fence).skip(1).filter_map(|rest| rest.split("```").next()).collect()
    };
    let folder = out.join("guide_migrations");
    fs::create_dir_all(&folder)?;
    fs::write(folder.join("1_tasks.up.sql"), blocks("```sql"))?;
    let program = blocks("```rust\n").replace(r#"!("migrations")"#, &format!("!({folder:?})"));
    // The check needs a project of its own, which `scripts/test-guide` makes.
    let program = program + &blocks("```rust,no_run").replace("#[test]", "");
    fs::write(out.join("guide.rs"), program)
}
