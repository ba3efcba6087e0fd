//! Password files.

#![no_main]

use sqltag::__private::password_in;

libfuzzer_sys::fuzz_target!(|input: (&str, [&str; 4], &str)| {
    let (file, login, password) = input;
    let _ = password_in(file, login);

    let fields = [&login[..], &[password]].concat();
    if !password.is_empty() && !fields.concat().contains(['\n', '\r']) {
        let escaped = |field: &&str| field.chars().flat_map(|c| ['\\', c]).collect::<String>();
        let line = fields.iter().map(escaped).collect::<Vec<_>>().join(":");
        assert_eq!(password_in(&format!("{line}\n{file}"), login).as_deref(), Some(password));
    }
});
