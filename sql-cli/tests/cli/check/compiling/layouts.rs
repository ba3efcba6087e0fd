//! `sqltag check --types` finds a wrong type wherever a crate keeps its files.

use std::fs;

use crate::support::scratch::{FITS, MACRO, MISFITS, Scratch, manifest, query, root};

/// A crate in `app/` whose root has these items, and no query.
async fn with_items(items: &str) -> Scratch {
    let source = format!("{MACRO}{items}\n");
    Scratch::new(&[("app/Cargo.toml", &manifest("")), ("app/src/lib.rs", &source)]).await
}

/// Puts a wrong query into the file, then a right one. Each counts once, in the crate and from above it.
#[track_caller]
fn assert_is_checked(scratch: &Scratch, file: &str) {
    for (ty, folder, code, summary) in [("bool", "app", 1, MISFITS), ("i32", "", 0, FITS)] {
        scratch.write(file, &query(ty));
        scratch.check(folder, "").ends(code, &[summary]);
    }
}

#[tokio::test]
async fn a_module_may_be_a_link() {
    for (link, original, file) in [
        ("app/src/db.rs", "../shared/db.rs", "app/shared/db.rs"),
        ("app/src/db.rs", "../../shared/db.rs", "shared/db.rs"),
        ("app/src/db", "../../shared", "shared/mod.rs"),
    ] {
        let scratch = with_items("mod db;").await;
        scratch.link(link, original);
        assert_is_checked(&scratch, file);
    }
}

#[tokio::test]
async fn the_root_or_its_folder_may_be_a_link() {
    for (link, original, file) in [
        ("app/src/lib.rs", "../../code/lib.rs", "app/src/db.rs"),
        ("app/src", "../code", "code/db.rs"),
    ] {
        let source = format!("{MACRO}mod db;");
        let scratch =
            Scratch::new(&[("app/Cargo.toml", &manifest("")), ("code/lib.rs", &source)]).await;
        scratch.link(link, original);
        scratch.link("app/tests", ".");
        assert_is_checked(&scratch, file);

        scratch.write(file, "");
        scratch.write("code/lib.rs", &root("bool"));
        scratch.check("", "").ends(1, &[MISFITS]);
    }
}

#[tokio::test]
async fn a_module_may_have_a_path_or_be_included() {
    for (items, file) in [
        ("#[path = \"../shared/db.rs\"] mod db;", "app/shared/db.rs"),
        ("#[cfg_attr(all(), path = \"../../shared/db.rs\")] pub(crate) mod db;", "shared/db.rs"),
        ("#[path = \"../../shared\"] mod outer { mod db; }", "shared/db.rs"),
        ("include!(\"../shared/db.rs\");", "app/shared/db.rs"),
        ("mod db { include!(\"../../shared/db.in\"); }", "shared/db.in"),
        ("include!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/shared/db.rs\"));", "app/shared/db.rs"),
        ("macro_rules! named { ($name:ident) => { mod $name; } } named!(db);", "app/src/db.rs"),
    ] {
        println!("{items}");
        assert_is_checked(&with_items(items).await, file);
    }
}

#[tokio::test]
async fn a_module_may_have_an_absolute_path() {
    let scratch = with_items("").await;
    let file = scratch.path("shared/db.rs");
    for items in [format!("#[path = {file:?}] mod db;"), format!("include!({file:?});")] {
        scratch.write("app/src/lib.rs", &format!("{MACRO}{items}"));
        assert_is_checked(&scratch, "shared/db.rs");
    }
}

#[tokio::test]
async fn the_modules_of_a_module_elsewhere_are_followed() {
    let scratch = with_items("#[path = \"../../shared/mod.rs\"] mod shared;").await;
    scratch.write("shared/mod.rs", "mod store;");
    scratch.write("shared/store.rs", "mod inline { mod db; }");
    assert_is_checked(&scratch, "shared/store/inline/db.rs");
}

#[tokio::test]
async fn an_included_file_may_be_an_expression() {
    let scratch = with_items("pub fn find(id: bool) { include!(\"query.rs\"); }").await;
    scratch.write("app/src/query.rs", "sql!(\"DELETE FROM books WHERE id = {true}\") // end");
    scratch.check("app", "").ends(1, &[MISFITS, "src/query.rs:1"]);
}

#[tokio::test]
async fn a_file_of_two_crates_is_checked_in_the_one_that_has_it() {
    let scratch = with_items("#[cfg(any())] mod db;").await;
    let example = format!("{MACRO}#[path = \"../src/db.rs\"] mod db;\nfn main() {{}}");
    scratch.write("app/examples/demo.rs", &example);
    assert_is_checked(&scratch, "app/src/db.rs");
}

#[tokio::test]
async fn a_member_may_lie_outside_of_the_root() {
    let scratch = Scratch::new(&[
        ("root/Cargo.toml", "workspace = { members = ['../app'], resolver = '3' }"),
        ("app/Cargo.toml", "package = { name = 'app', edition = '2024', workspace = '../root' }"),
        ("app/src/lib.rs", &format!("{MACRO}mod db;")),
    ])
    .await;
    assert_is_checked(&scratch, "app/src/db.rs");
    scratch.check("root", "").ends(0, &[FITS]);
}

#[tokio::test]
async fn one_file_is_checked_beside_files_that_reach_further() {
    let scratch = with_items(
        "mod db;
         macro_rules! notes { ($up:literal) => { include_str!(concat!($up, $up, \"NOTES.md\")) } }
         const _: [&str; 2] = [include_str!(\"../../NOTES.md\"), notes!(\"../\")];
         pub fn other() { sql!(\"SELECT nothing\"); }",
    )
    .await;
    scratch.write("NOTES.md", "notes");
    scratch.write("app/src/db.rs", &query("bool"));
    scratch.check("app", "src/db.rs").ends(1, &[MISFITS]);

    fs::remove_file(scratch.path("NOTES.md")).unwrap();
    scratch.check("app", "src/db.rs").ends(1, &["passes `cargo check`", "NOTES.md"]);
}

#[tokio::test]
async fn a_module_that_a_build_script_writes_is_never_stale() {
    let scratch = with_items(&format!("mod generated;\n{}", query("generated::Id"))).await;
    scratch.write("app/.gitignore", "generated.rs");
    scratch.write(
        "app/build.rs",
        r#"fn main() {
            println!("cargo::rerun-if-changed=id.txt");
            let ty = std::fs::read_to_string("id.txt").unwrap();
            std::fs::write("src/generated.rs", format!("pub type Id = {ty};")).unwrap();
        }"#,
    );
    for (ty, code, summary) in [("bool", 1, MISFITS), ("i32", 0, FITS), ("bool", 1, MISFITS)] {
        scratch.write("app/id.txt", ty);
        scratch.check("app", "").ends(code, &[summary]);
    }
}

#[tokio::test]
async fn a_module_that_has_moved_leaves_nothing_behind() {
    let scratch = with_items("mod db;").await;
    assert_is_checked(&scratch, "app/src/db.rs");
    fs::remove_file(scratch.path("app/src/db.rs")).unwrap();
    assert_is_checked(&scratch, "app/src/db/mod.rs");
}

#[tokio::test]
async fn a_crate_that_was_only_a_dependency_is_checked_the_next_time() {
    let scratch = Scratch::new(&[
        ("Cargo.toml", "workspace = { members = ['app', 'base'], resolver = '3' }"),
        (
            "app/Cargo.toml",
            "package.name = 'app'\npackage.edition = '2024'\ndependencies.base.path = '../base'",
        ),
        ("app/src/lib.rs", &root("i32")),
        ("base/Cargo.toml", "package = { name = 'base', edition = '2024' }"),
        ("base/src/lib.rs", &root("bool")),
    ])
    .await;
    scratch.check("", "app").ends(0, &[FITS]);
    scratch.check("", "").ends(1, &["1 checked, 1 failed, 0 unchecked"]);
}

#[tokio::test]
async fn a_procedural_macro_of_the_workspace_makes_the_code_that_it_always_makes() {
    let generator = r#"
        macro_rules! quote { ($($code:tt)*) => { stringify!($($code)*).parse().unwrap() } }
        #[proc_macro]
        pub fn map(_: proc_macro::TokenStream) -> proc_macro::TokenStream {
            assert_eq!(stringify!(map.insert(1, 2)), "map.insert(1, 2)");
            let text: String = quote!(map.insert(1, 2));
            assert_eq!(text, "map.insert(1, 2)");
            quote!(pub type Id = bool;)
        }"#;
    let scratch = Scratch::new(&[
        ("Cargo.toml", "workspace = { members = ['app', 'gen'], resolver = '3' }"),
        (
            "app/Cargo.toml",
            "package = { name = 'app', edition = '2024' }\ndependencies.maker.path = '../gen'",
        ),
        ("app/src/lib.rs", &(root("Id") + "maker::map!();")),
        ("gen/Cargo.toml", "package = { name = 'maker', edition = '2024' }\nlib.proc-macro = true"),
        ("gen/src/lib.rs", generator),
    ])
    .await;
    scratch.check("", "").ends(1, &[MISFITS]);

    // Nothing is asked of another package that has no part in a query, so any macro is safe there.
    scratch.write("gen/src/lib.rs", &generator.replace("quote", "code"));
    scratch.check("", "app").ends(1, &[MISFITS]);
}

#[tokio::test]
async fn a_path_that_climbs_out_of_a_link_means_what_it_means_to_the_compiler() {
    let scratch = with_items("mod db;").await;
    scratch.link("app/src/db", "../../shared/db");
    scratch.write("shared/db/mod.rs", &format!("include!(\"../id.rs\");\n{}", query("Id")));
    scratch.write("shared/id.rs", "type Id = bool;");
    scratch.check("app", "").ends(1, &[MISFITS]);

    // The copy has no links, and so only one place for `src/id.rs` and `src/db/../id.rs`.
    scratch.write("app/src/lib.rs", &format!("{MACRO}mod db; mod id;"));
    scratch.write("app/src/id.rs", "type Id = i32;");
    scratch.check("app", "").ends(1, &["two files", "id.rs", "without `..`"]);
    scratch.write("shared/db/mod.rs", &format!("use crate::id::Id;\n{}", query("Id")));
    scratch.write("app/src/id.rs", "pub type Id = i32;");
    scratch.check("app", "").ends(0, &[FITS]);
}

#[tokio::test]
async fn a_file_that_is_not_compiled_is_unchecked_and_no_error() {
    let unchecked = ["0 checked, 0 failed, 1 unchecked"];
    let scratch = with_items("const _: &str = include_str!(\"db.rs\");").await;
    scratch.write("app/src/db.rs", &query("bool"));
    scratch.check("app", "").ends(0, &unchecked);

    scratch.write("app/src/lib.rs", &format!("{MACRO}mod db;"));
    scratch.write("app/src/db.rs", &format!("#![cfg(any())]\n{}", query("bool")));
    scratch.check("app", "").ends(0, &unchecked);

    scratch.write("app/src/lib.rs", &format!("#![cfg(any())]\n{MACRO}mod db;"));
    scratch.check("app", "").ends(0, &unchecked);
}

#[tokio::test]
async fn a_file_that_is_compiled_past_the_copy_is_an_error() {
    let scratch = with_items(
        "macro_rules! from { ($folder:expr) => { include!(concat!($folder, \"/src/db.rs\")); } }
         from!(env!(\"CARGO_MANIFEST_DIR\"));",
    )
    .await;
    scratch.write("app/src/db.rs", &query("bool"));
    scratch.check("app", "").ends(1, &["src/db.rs", "nothing was checked", "relative path"]);

    scratch.write(
        "app/src/lib.rs",
        &format!("{MACRO}include!(concat!(env!(\"OUT_DIR\"), \"/all.rs\"));"),
    );
    scratch.write(
        "app/build.rs",
        r##"fn main() {
            let module = format!("#[path = {:?}] mod db;", std::path::absolute("src/db.rs").unwrap());
            std::fs::write(std::env::var("OUT_DIR").unwrap() + "/all.rs", module).unwrap();
        }"##,
    );
    scratch.check("app", "").ends(1, &["src/db.rs", "nothing was checked", "`.ignore`"]);
    scratch.write("app/.ignore", "db.rs");
    scratch.check("app", "").ends(0, &["0 checked, 0 failed, 0 unchecked"]);
}

#[tokio::test]
async fn a_file_that_is_embedded_by_an_absolute_path_is_no_error() {
    let items =
        "const _: &str = include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/src/db.rs\"));";
    let scratch = with_items(items).await;
    scratch.write("app/src/db.rs", &query("bool"));
    scratch.check("app", "").ends(0, &["0 checked, 0 failed, 1 unchecked"]);
}

#[tokio::test]
async fn a_shared_file_is_judged_for_each_crate_that_has_it() {
    let has_it = |ty| format!("{MACRO}type Id = {ty};\n#[path = \"../../shared/db.rs\"] mod db;");
    let scratch = with_items("").await;
    scratch.write("shared/db.rs", &query("crate::Id"));
    scratch.write("other/Cargo.toml", &manifest(""));
    let roots = ["app/src/lib.rs", "app/tests/it.rs", "other/src/lib.rs"];
    for wrong in roots {
        for root in roots {
            scratch.write(root, &has_it(if root == wrong { "bool" } else { "i32" }));
        }
        scratch.check("", "").ends(1, &[MISFITS]);
    }
    scratch.write(roots[2], &has_it("i16"));
    scratch.check("", "").ends(0, &[FITS]);
}

#[tokio::test]
async fn a_linked_module_is_found_beside_a_namesake_and_behind_a_macro() {
    let scratch = with_items("").await;
    scratch.write("app/tests/api.rs", &format!("{MACRO}mod common;"));
    scratch.write("app/tests/api/common.rs", "");
    scratch.link("app/tests/common/mod.rs", "../../shared/db.rs");
    assert_is_checked(&scratch, "app/shared/db.rs");

    let scratch =
        with_items("macro_rules! named { ($name:ident) => { mod $name; } } named!(db);").await;
    scratch.link("app/src/db.rs", "../shared/db.rs");
    assert_is_checked(&scratch, "app/shared/db.rs");
}

#[tokio::test]
async fn a_procedural_macro_may_read_a_file_beside_its_call() {
    let reader = r#"#[proc_macro]
        pub fn read(_: proc_macro::TokenStream) -> proc_macro::TokenStream {
            let caller = proc_macro::Span::call_site().local_file().unwrap();
            std::fs::read_to_string(caller.with_file_name("parts/id.txt")).unwrap().parse().unwrap()
        }"#;
    let scratch = with_items(&format!("reader::read!();\n{}", query("Id"))).await;
    scratch.write("app/Cargo.toml", &manifest("dependencies.reader.path = '../reader'"));
    scratch.write("app/src/parts/id.txt", "pub type Id = bool;");
    scratch.write(
        "reader/Cargo.toml",
        "package = { name = 'reader', edition = '2024' }\nlib.proc-macro = true",
    );
    scratch.write("reader/src/lib.rs", reader);
    scratch.check("app", "").ends(1, &[MISFITS]);
}
