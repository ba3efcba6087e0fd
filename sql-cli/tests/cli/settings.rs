//! Flags, the environment, `.env` and `sqltag.toml`.

use sqltag::testing::TestDb;

use crate::support::project::Project;

#[tokio::test]
async fn flags_beat_the_environment_which_beats_the_files() -> sqltag::Result<()> {
    let test = TestDb::new().await?;
    let url = |name: &str| format!("{}?dbname={name}", test.url());
    let mut project = Project::new(None, &[("migrations/1_a.sql", "")]);
    project.run("migrate status").ends(1, &["DATABASE_URL"]);
    project.write("sqltag.toml", &format!("database_url = '{}'", url("from_toml")));
    project.run("migrate status").ends(1, &["from_toml"]);
    project.write(
        ".env",
        &format!("\u{feff}# a comment\r\nexport DATABASE_URL=\"{}\"\r\n", url("from_dot_env")),
    );
    project.run("migrate status").ends(1, &["from_dot_env"]);
    project.url = Some(url("from_variable"));
    project.run("migrate status").ends(1, &["from_variable"]);
    project
        .run(&format!("migrate status --database-url {}", url("from_flag")))
        .ends(1, &["from_flag"]);
    project.run("migrate status --database-url=").ends(1, &["empty"]);
    Ok(())
}

#[tokio::test]
async fn the_settings_file_keeps_its_documented_format() -> sqltag::Result<()> {
    let test = TestDb::new().await?;
    let settings = format!(
        "database_url = '{}'\ndir = 'steps'\ntable = 'meta.history'\nversions_folder = 'releases'\n\
         current_version = '1.0'\nlock_timeout = 5",
        test.url()
    );
    let files = [
        ("db/app.toml", &*settings),
        ("db/steps/releases/1.0/1_a.sql", ""),
        ("db/steps/releases/2.0/1_b.sql", ""),
    ];
    let project = Project::new(None, &files);
    project
        .run("migrate latest --config db/app.toml -v")
        .ends(0, &["Applied 1.0/1_a", r#""meta"."history""#]);
    project.run("migrate status --config db/app.toml").ends(0, &["pending 2.0/1_b"]);
    project
        .run("migrate latest --config db/app.toml --current-version 2")
        .ends(0, &["Applied 2.0/1_b"]);
    Ok(())
}

#[test]
fn a_mistake_in_a_file_is_placed_and_shows_no_password() {
    for (file, text, words) in [
        ("sqltag.toml", "dri = 'x'", ["sqltag.toml:1:1", "`dir`"]),
        ("sqltag.toml", "\ndatabase_url = postgres://u:secret@h", ["sqltag.toml:2:", "quot"]),
        (".env", "A=1\nPGPASSWORD=my secret", [".env:2", "quotes"]),
    ] {
        let ran = Project::new(None, &[(file, text)]).run("migrate status").ends(1, &words);
        assert!(!ran.stderr.contains("secret"));
    }
    Project::new(None, &[]).run("migrate status --config none.toml").ends(1, &["none.toml"]);
}

#[test]
fn files_are_read_however_they_were_saved() {
    for (file, text) in [(".env", "SQLTAG_DIR=größe\nA=1\n"), ("sqltag.toml", "dir = 'größe'\n")]
    {
        let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.replace('\n', "\r").into_bytes(), utf16] {
            let project = Project::new(None, &[]);
            std::fs::write(project.folder.path().join(file), bytes).unwrap();
            project.run("migrate make a").ends(0, &["Created größe/"]);
        }
    }
}

#[tokio::test]
async fn only_a_variable_that_is_used_can_fail() -> sqltag::Result<()> {
    let test = TestDb::new().await?;
    let others = "APP=My Shop\nRE=\"^\\d+\"\nNAME=O'Brien\nDEBUG\nPGADMIN_PASSWORD=a b\nPOSTGRES_PASSWORD=a$b\n";
    let mut project = Project::new(None, &[("migrations/1_a.sql", "")]);
    let text = format!("{others}DATABASE_URL=${{UNSET_URL:-{}}}\nCITY=K", test.url());
    std::fs::write(project.folder.path().join(".env"), [text.as_bytes(), b"\xf6ln"].concat())
        .unwrap();
    project.run("migrate latest").ends(0, &["Applied 1_a", "from DATABASE_URL in .env"]);

    project.write(".env", others);
    project.run("migrate status").ends(1, &[".env:6", "POSTGRES_PASSWORD", "`$b` is not set"]);
    project.write(".env", "DATABASE_URL=postgres://u:pa$word@127.0.0.1:1/db");
    project.run("migrate status").ends(1, &[".env:1", "DATABASE_URL", "`$word` is not set"]);
    project.run("migrate make b").ends(0, &["Created"]);
    project.run(&format!("migrate status --database-url {}", test.url())).ends(0, &["applied"]);
    project.url = Some(test.url().into());
    project.run("migrate status").ends(0, &["applied"]);
    project.write(".env", "SQLTAG_DIR=my steps");
    project.run("migrate make c").ends(1, &[".env:1", "SQLTAG_DIR", "quotes"]);
    Ok(())
}

#[tokio::test]
async fn a_command_that_writes_says_where() -> sqltag::Result<()> {
    let (local, staging) = (TestDb::new().await?, TestDb::new().await?);
    let [local_name, staging_name] =
        [&local, &staging].map(|it| it.pool().config().database_name());
    let settings = format!("database_url = '{}'", staging.url());
    let project = Project::new(None, &[("migrations/1_a.sql", ""), ("staging.toml", &settings)]);
    let words = ["Database", staging_name, "at 127.0.0.1 port", "from staging.toml"];
    let ran = project.run("migrate latest --config staging.toml").ends(0, &words);
    assert!(!ran.stderr.contains("warning") && !ran.stderr.contains("://"), "{}", ran.stderr);

    project.write(".env", &format!("DATABASE_URL={}", local.url()));
    let words =
        ["Applied", "warning", "staging.toml is not used", local_name, "from DATABASE_URL in .env"];
    project.run("migrate latest --config staging.toml").ends(0, &words);
    project.run("migrate status --config staging.toml").ends(0, &["staging.toml is not used"]);
    for command in ["up", "rollback --to 1", "init", "repair", "baseline 1"] {
        let line = format!("migrate {command} --database-url {}", staging.url());
        project.run(&line).ends(0, &[staging_name, "from --database-url"]);
    }
    assert_eq!(project.run("migrate status --json").stderr, "");
    Ok(())
}
