//! `sqltag check --types` writes only in a folder of its own.

use std::fs;
use std::path::{Path, PathBuf};

use fastrand::Rng;

use crate::support::scratch::{FITS, MACRO, MISFITS, Scratch, manifest, query, root, run};
use crate::support::seeds::{pick, seeds};
use crate::support::snapshot::Snapshot;

/// A workspace, with what a user would be sorry to lose.
fn write_workspace(scratch: &Scratch, folder: &str, source: &str) {
    scratch.write(&format!("{folder}/Cargo.toml"), &manifest(""));
    scratch.write(&format!("{folder}/src/lib.rs"), source);
    scratch.write(&format!("{folder}/notes/uncommitted.txt"), folder);
}

/// What the first release left in a target folder: a link for each entry of a folder.
fn leave_old_links(scratch: &Scratch, target: &Path, folder: &str) {
    let folder = scratch.path(folder);
    let relative = folder.strip_prefix("/").unwrap();
    let entries: Vec<_> = fs::read_dir(&folder).unwrap().map(Result::unwrap).collect();
    for entry in entries {
        scratch
            .link(target.join("sqltag/copy").join(relative).join(entry.file_name()), entry.path());
    }
    let wrapper = target.join("sqltag/wrappers").join(relative).join("sqltag-wrapper");
    scratch.link(wrapper, env!("CARGO_BIN_EXE_sqltag"));
}

/// The one folder in `target/sqltag` that holds a copy.
fn own_folder(scratch: &Scratch) -> PathBuf {
    let entries = fs::read_dir(scratch.path("target/sqltag")).unwrap();
    let folders = entries.map(|entry| entry.unwrap().path());
    let [own] = &folders.filter(|it| it.join("copy").exists()).collect::<Vec<_>>()[..] else {
        panic!("the workspace has no folder of its own");
    };
    own.clone()
}

#[tokio::test]
async fn a_workspace_inside_another_keeps_its_files() {
    let scratch = Scratch::new(&[("outer/.worktrees/inner/.git/HEAD", "main")]).await;
    write_workspace(&scratch, "outer", &root("i32"));
    write_workspace(&scratch, "outer/.worktrees/inner", &root("bool"));
    let before = scratch.snapshot();
    for (folder, code, summary) in
        [("outer", 0, FITS), ("outer/.worktrees/inner", 1, MISFITS)].repeat(2)
    {
        let ran = scratch.check(folder, "");
        before.assert_holds();
        ran.ends(code, &[summary]);
    }
}

#[tokio::test]
async fn an_unrelated_workspace_keeps_its_files() {
    let scratch = Scratch::new(&[]).await;
    write_workspace(&scratch, "first", &format!("// See ../../NOTES.md\n{}", root("i32")));
    write_workspace(&scratch, "others/second", &root("bool"));
    let before = scratch.snapshot();
    scratch.check("first", "").ends(0, &[FITS]);
    let ran = scratch.check("others/second", "");
    before.assert_holds();
    ran.ends(1, &[MISFITS]);
}

#[tokio::test]
async fn the_links_that_an_older_release_has_left_do_no_harm() {
    let scratch = Scratch::new(&[]).await;
    write_workspace(&scratch, "outer", &root("i32"));
    write_workspace(&scratch, "outer/.worktrees/inner", &root("bool"));
    leave_old_links(&scratch, &scratch.path("target"), "outer");
    for name in ["lock", "cargo.log", "CACHEDIR.TAG"] {
        scratch.link(format!("target/sqltag/{name}"), scratch.path("outer/notes/uncommitted.txt"));
    }
    let before = scratch.snapshot();
    let ran = scratch.check("outer/.worktrees/inner", "");
    before.assert_holds();
    ran.ends(1, &[MISFITS]);
    scratch.check("outer", "").ends(0, &[FITS]);
    before.assert_holds();
}

#[tokio::test]
async fn no_link_in_its_own_folder_is_followed() {
    let scratch = Scratch::new(&[]).await;
    write_workspace(&scratch, "work/app", &root("bool"));
    scratch.check("work/app", "").ends(1, &[MISFITS]);
    let (own, app) = (own_folder(&scratch), scratch.path("work/app"));
    let copy = own.join("copy").join(app.strip_prefix("/").unwrap());
    let precious = app.join("notes/uncommitted.txt");
    let mut links = vec![
        (copy.join("src/lib.rs"), app.join("src/lib.rs")),
        (copy.join("src"), app.join("src")),
        (copy.clone(), app.clone()),
    ];
    for entry in fs::read_dir(&own).unwrap().map(Result::unwrap) {
        let is_folder = entry.file_type().unwrap().is_dir();
        links.push((entry.path(), if is_folder { app.clone() } else { precious.clone() }));
    }
    let before = Snapshot::of(&scratch.path("work"), &[]);
    for (link, original) in links {
        fs::remove_file(&link).or_else(|_| fs::remove_dir_all(&link)).unwrap();
        scratch.link(&link, &original);
        let ran = scratch.check("work/app", "");
        before.assert_holds();
        ran.ends(1, &[MISFITS]);
    }

    // A tool that saves space may make one file of two.
    fs::remove_file(copy.join("src/lib.rs")).unwrap();
    fs::hard_link(app.join("src/lib.rs"), copy.join("src/lib.rs")).unwrap();
    scratch.check("work/app", "").ends(1, &[MISFITS]);
    before.assert_holds();

    for link in [own, scratch.path("target/sqltag")] {
        fs::remove_dir_all(&link).unwrap();
        scratch.link(&link, &app);
        let ran = scratch.check("work/app", "");
        before.assert_holds();
        ran.ends(1, &[link.to_str().unwrap(), "is a link", "remove it"]);
    }
}

#[tokio::test]
async fn a_relative_target_folder_is_the_one_that_cargo_takes() {
    let scratch = Scratch::new(&[]).await;
    write_workspace(&scratch, ".", &root("bool"));
    let before = scratch.snapshot();
    for variable in ["CARGO_TARGET_DIR", "CARGO_BUILD_TARGET_DIR"] {
        let mut command = scratch.command("", "");
        run(command.env_remove("CARGO_TARGET_DIR").env(variable, "target")).ends(1, &[MISFITS]);
        before.assert_holds();
    }
    assert!(own_folder(&scratch).is_dir());
    // Cargo tags only a target folder that it has made.
    assert!(scratch.path("target/CACHEDIR.TAG").is_file());

    let in_src = Snapshot::of(&scratch.path(""), &[scratch.path("src/out")]);
    run(scratch.command("src", "..").env("CARGO_TARGET_DIR", "out")).ends(1, &[MISFITS]);
    in_src.assert_holds();
}

#[tokio::test]
async fn the_lock_file_is_never_written() {
    let scratch = Scratch::new(&[("app/src/lib.rs", &root("bool")), ("base/src/lib.rs", "")]).await;
    scratch.write("base/Cargo.toml", "package = { name = 'base', edition = '2024' }");
    scratch.write("app/Cargo.toml", &manifest(""));
    let check = || {
        let before = Snapshot::of(&scratch.path("app"), &[]);
        scratch.check("app", "").ends(1, &[MISFITS]);
        before.assert_holds();
    };
    check();
    scratch.cargo("app", "generate-lockfile");
    check();
    scratch.write("app/Cargo.toml", &manifest("dependencies.base.path = '../base'"));
    check();

    // Cargo writes into its copy, which a tool that saves space may have made one with the user's.
    let copy = own_folder(&scratch).join("Cargo.lock");
    fs::remove_file(&copy).unwrap();
    fs::hard_link(scratch.path("app/Cargo.lock"), copy).unwrap();
    check();
}

#[tokio::test]
async fn the_users_own_cargo_check_stays_fresh() {
    let scratch = Scratch::new(&[("app/src/lib.rs", &root("bool"))]).await;
    scratch.write("app/Cargo.toml", &manifest("dependencies.base.path = '../base'"));
    scratch.write("base/Cargo.toml", "package = { name = 'base', edition = '2024' }");
    scratch.write("base/src/lib.rs", "");
    scratch.write(
        "base/build.rs",
        r#"fn main() {
            println!("cargo::rerun-if-changed=build.rs");
            std::fs::create_dir("../built").expect("a dependency is built once");
        }"#,
    );
    assert!(scratch.cargo("app", "check").contains("Checking app"));
    scratch.check("app", "").ends(1, &[MISFITS]);
    assert!(!scratch.cargo("app", "check").contains("Checking"));
}

/// One workspace of a random tree.
struct Workspace {
    folder: String,
    /// The ways to it, some through links.
    ways: Vec<String>,
    /// `None` is cargo's default.
    target: Option<PathBuf>,
    /// The file that says what `Id` is.
    alias: String,
    fits: bool,
}

impl Workspace {
    fn write_alias(&self, scratch: &Scratch) {
        let ty = if self.fits { "i32" } else { "bool" };
        scratch.write(&self.alias, &format!("pub type Id = {ty};"));
    }
}

/// Each has the same name and version, as the worktrees of one repository have.
fn add_workspace(scratch: &Scratch, random: &mut Rng, all: &[Workspace]) -> Workspace {
    let number = all.len();
    let folder = match all {
        [] => "tree/w0".into(),
        _ if random.u8(..4) == 0 => {
            format!("tree/{}w{number}", pick(random, &["", "a b/", "a/é/"]))
        }
        // The search for queries passes over hidden and ignored folders.
        _ => {
            let inside = pick(random, &[".worktrees", "ignored", "src/.tool"]);
            format!("{}/{inside}/w{number}", all[random.usize(..number)].folder)
        }
    };
    let comment = format!("// {}\n", "../".repeat(random.usize(..4)));
    let (module, alias) = match random.u8(..3) {
        0 => ("mod id;".into(), format!("{folder}/src/id.rs")),
        1 => {
            let alias = format!("{folder}/../id{number}.rs");
            (format!("#[path = \"../../id{number}.rs\"] mod id;"), alias)
        }
        _ => {
            scratch.link(format!("{folder}/src/id"), scratch.path(format!("tree/ids/{number}")));
            ("mod id;".into(), format!("tree/ids/{number}/mod.rs"))
        }
    };
    let notes = "const _: &str = include_str!(\"../notes/uncommitted.txt\");";
    let source = format!("{comment}{MACRO}{module}\n{notes}\n{}", query("id::Id"));
    write_workspace(scratch, &folder, &source);
    scratch.write(&format!("{folder}/.gitignore"), "ignored\ntarget");
    scratch.write(&format!("{folder}/{}", pick(random, &[".git", ".git/HEAD"])), "gitdir: ..");
    for name in ["one", "src/two", "notes/three"] {
        let others = all.iter().map(|other| scratch.path(&other.folder));
        let odd = ["..", ".", "nowhere", "one", "notes"].map(PathBuf::from);
        scratch.link(format!("{folder}/{name}"), pick(random, &Vec::from_iter(others.chain(odd))));
    }
    let way = format!("tree/links/{number}");
    scratch.link(&way, scratch.path(&folder));
    let target = pick(random, &[None, Some("target"), Some("target"), Some("tree/links/target")]);
    let target = target.map(|target| scratch.path(target));
    let workspace =
        Workspace { ways: vec![folder.clone(), way], folder, target, alias, fits: random.bool() };
    workspace.write_alias(scratch);
    if random.bool() {
        scratch.cargo(&workspace.folder, "generate-lockfile");
    }
    workspace
}

#[tokio::test]
async fn any_tree_of_workspaces_is_left_as_it_was() {
    let mut checks = 0;
    for seed in seeds(4) {
        println!("seed {seed}");
        let mut random = Rng::with_seed(seed);
        let scratch = Scratch::new(&[("target/sqltag/not-ours.txt", "mine")]).await;
        scratch.link("tree/links/target", scratch.path("target"));
        let mut all = Vec::new();
        for _ in 0..random.usize(2..5) {
            all.push(add_workspace(&scratch, &mut random, &all));
        }
        if random.bool() {
            let folder = &all[random.usize(..all.len())].folder;
            leave_old_links(&scratch, &scratch.path("target"), folder);
        }
        let default_targets = all.iter().map(|it| scratch.path(&it.folder).join("target"));
        let targets: Vec<_> = default_targets.chain([scratch.path("target")]).collect();

        let left_before = Snapshot::of(&scratch.path("target/sqltag"), &targets);
        let mut order = Vec::from_iter(0..all.len()).repeat(2);
        random.shuffle(&mut order);
        for index in order {
            let workspace = &mut all[index];
            if random.bool() {
                workspace.fits = !workspace.fits;
                workspace.write_alias(&scratch);
            }
            let before = Snapshot::of(&scratch.path("tree"), &targets).without_open();
            let way = pick(&mut random, &workspace.ways);
            let mut command = match random.u8(..3) {
                0 if !way.contains(' ') => scratch.command("", &way),
                1 => scratch.command(&way, "src/lib.rs"),
                _ => scratch.command(&way, ""),
            };
            match &workspace.target {
                Some(target) => command.env("CARGO_TARGET_DIR", target),
                None => command.env_remove("CARGO_TARGET_DIR"),
            };
            let ran = run(&mut command);
            before.assert_holds();
            let (code, summary) = if workspace.fits { (0, FITS) } else { (1, MISFITS) };
            ran.ends(code, &[summary]);
            checks += 1;
        }
        left_before.assert_holds();
    }
    println!("{checks} checks");
}
