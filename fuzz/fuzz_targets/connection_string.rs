//! Connection strings. Parsing one connects to nothing.

#![no_main]

use sqltag::Config;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = (text.parse::<Config>(), format!("postgres://{text}").parse::<Config>());

    // However a password is cut up, its start is never shown.
    const SECRET: &str = "\u{10ffff}";
    if !text.contains(SECRET) && !text.contains('%') {
        let parsed = format!("postgres://user:{SECRET}{text}@host/database").parse::<Config>();
        let shown = format!("{parsed:?}");
        assert!(
            !shown.contains(SECRET) && (text.contains("10ffff") || !shown.contains("10ffff")),
            "{shown}"
        );
    }
});
