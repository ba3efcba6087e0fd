//! Cargo features.

use std::process::Command;

use serde_json::Value;

fn features() -> Value {
    let output = Command::new(env!("CARGO"))
        .args(["metadata", "--format-version=1", "--no-deps", "--offline"])
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let packages = metadata["packages"].as_array().unwrap();
    packages.iter().find(|package| package["name"] == "sqltag").unwrap()["features"].clone()
}

#[test]
fn every_feature_is_still_there_and_tls_is_a_default() {
    let features = features();
    for name in [
        "chrono",
        "jiff",
        "migrate",
        "mock",
        "rust_decimal",
        "serde_json",
        "testing",
        "time",
        "tls",
        "uuid",
    ] {
        assert!(features[name].is_array(), "the feature `{name}` is gone");
    }
    assert!(features["default"].as_array().unwrap().contains(&"tls".into()));
}
