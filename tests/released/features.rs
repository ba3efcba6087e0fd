//! Cargo features, and the versions of the crates that are part of the API.

use std::process::Command;

use serde_json::Value;

fn features() -> Value {
    package()["features"].clone()
}

fn package() -> Value {
    let output = Command::new(env!("CARGO"))
        .args(["metadata", "--format-version=1", "--no-deps", "--offline"])
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let packages = metadata["packages"].as_array().unwrap();
    packages.iter().find(|package| package["name"] == "sqltag").unwrap().clone()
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

/// Users hand sqltag values of these crates from their own manifests, so a new major version is a change.
#[test]
fn the_driver_and_its_pool_keep_their_major_versions() {
    let package = package();
    let dependencies = package["dependencies"].as_array().unwrap();
    for (name, major) in [("tokio-postgres", ["^0", "7"]), ("deadpool-postgres", ["^0", "15"])] {
        let found = dependencies.iter().find(|dependency| dependency["name"] == name).unwrap();
        let required = found["req"].as_str().unwrap();
        assert!(required.split('.').take(2).eq(major), "`{name}` is now {required}");
    }
}
