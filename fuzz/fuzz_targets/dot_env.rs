//! The command's reader of `.env`.

#![no_main]

#[path = "../../sql-cli/src/dot_env/parse.rs"]
mod parse;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let variables =
        parse::parse(&format!("{text}\nLAST=1"), &|name| (name == "A").then(String::new));
    // No line may take the rest of the file with it.
    assert!(variables.contains_key("LAST") && !variables.contains_key("A"));
    for (name, value) in variables {
        assert!(!name.is_empty() && !name.contains(['=', '\0']));
        match value {
            Ok(value) => assert!(!value.contains('\0')),
            Err(fault) => assert!(!fault.why.is_empty() && fault.line <= text.lines().count()),
        }
    }
});
