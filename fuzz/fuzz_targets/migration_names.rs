//! The names and the encodings of migration files.

#![no_main]

use std::collections::BTreeMap;

use sqltag::migrate::Migrations;

libfuzzer_sys::fuzz_target!(|input: (Vec<(u8, &str)>, &[u8])| {
    const STARTS: [&str; 5] = ["", "versions/", "versions/1.0/", "init/", "hooks/"];
    const ENDS: [&str; 5] = [".sql", ".down.sql", "/up.sql", "/down.sql", "/metadata.toml"];
    let path = |&(form, name): &(u8, &str)| {
        [STARTS[usize::from(form % 5)], name, ENDS[usize::from(form / 5 % 5)]].concat()
    };
    let files: BTreeMap<_, _> = input.0.iter().map(|file| (path(file), input.1)).collect();
    if let Ok(set) = Migrations::from_files(files.clone()) {
        let mut names: Vec<_> = set.names().collect();
        names.sort_unstable();
        assert!(names.len() <= files.len() && names.windows(2).all(|pair| pair[0] != pair[1]));
    }
});
