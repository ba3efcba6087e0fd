//! `migrations!`.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

use proc_macro2::TokenStream;
use quote::quote;
use syn::LitStr;

/// As deep as `versions/1.0/<name>/up.sql`, and a stop for links that form a loop.
const MAX_DEPTH: usize = 4;

pub(crate) fn expand(tokens: TokenStream) -> syn::Result<TokenStream> {
    let folder: LitStr = syn::parse2(tokens)?;
    let package = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
    let root = package.join(folder.value());
    let mut files = Vec::new();
    walk(&root, "", 1, &mut files).map_err(|error| {
        let message = format!(
            "cannot read the folder `{}`: {error}\nthe path starts at the crate's Cargo.toml",
            folder.value()
        );
        syn::Error::new(folder.span(), message)
    })?;
    files.sort();
    let entries = files.iter().map(|name| {
        let path = root.join(name).display().to_string();
        quote!((#name, ::core::include_bytes!(#path) as &[u8]))
    });
    // A macro cannot ask cargo to watch a folder, so a new file would go unseen. Unless a
    // build script watches it, depend on a variable that cargo sets for rustc alone:
    // cargo then never takes the crate for fresh.
    let stay_fresh = (!build_script_watches(&package, &folder.value())).then(|| {
        quote!(
            const _: ::core::option::Option<&str> = ::core::option_env!("CARGO_MAKEFLAGS");
        )
    });
    Ok(quote!({
        #stay_fresh
        ::sqltag::__private::embedded(#folder, &[#(#entries),*])
    }))
}

fn walk(folder: &Path, prefix: &str, depth: usize, files: &mut Vec<String>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with('.') {
            continue;
        }
        if entry.path().is_dir() {
            if depth < MAX_DEPTH {
                walk(&entry.path(), &format!("{prefix}{name}/"), depth + 1, files)?;
            }
        } else if name.to_lowercase().ends_with(".sql") || name == "metadata.toml" {
            files.push(format!("{prefix}{name}"));
        }
    }
    Ok(())
}

fn build_script_watches(package: &Path, folder: &str) -> bool {
    let line = format!("rerun-if-changed={}\"", folder.trim_end_matches('/'));
    fs::read_to_string(package.join("build.rs")).is_ok_and(|script| script.contains(&line))
}
