//! Has cargo compile the program again when a migration is added, and only then.

fn main() {
    println!("cargo::rerun-if-changed=examples/shortener/migrations");
}
