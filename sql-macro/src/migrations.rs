//! `migrations!`.

use std::path::{Path, PathBuf};
use std::{env, fs};

use proc_macro2::TokenStream;
use quote::quote;
use syn::LitStr;

pub(crate) fn expand(tokens: TokenStream) -> syn::Result<TokenStream> {
    let folder: LitStr = syn::parse2(tokens)?;
    let package = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
    let root = package.join(folder.value());
    let files = sqltag_syntax::migration_files(&root).map_err(|error| {
        let message = format!(
            "cannot read the folder `{}`: {error}\nthe path starts at the crate's Cargo.toml",
            folder.value()
        );
        syn::Error::new(folder.span(), message)
    })?;
    let entries = files.iter().map(|name| {
        if !sqltag_syntax::is_migration_text(name) {
            return quote!((#name, &[] as &[u8]));
        }
        let path = root.join(name).display().to_string();
        quote!((#name, ::core::include_bytes!(#path) as &[u8]))
    });
    // A macro cannot ask cargo to watch a folder, so a new file would go unseen. Unless a build
    // script watches the folder, depend on a variable that cargo sets only for rustc: cargo then
    // rebuilds the crate every time.
    let force_rebuild = (!build_script_watches(&package, &folder.value())).then(|| {
        quote!(
            const _: ::core::option::Option<&str> = ::core::option_env!("CARGO_MAKEFLAGS");
        )
    });
    Ok(quote!({
        #force_rebuild
        ::sqltag::__private::embedded(#folder, &[#(#entries),*])
    }))
}

fn build_script_watches(package: &Path, folder: &str) -> bool {
    let line = format!("rerun-if-changed={}\"", folder.trim_end_matches('/'));
    let manifest = fs::read_to_string(package.join("Cargo.toml")).unwrap_or_default();
    let script = fs::read_to_string(package.join(build_script(&manifest)));
    script.is_ok_and(|script| script.contains(&line))
}

/// The path that the manifest's `build` key gives, or else cargo's default.
fn build_script(manifest: &str) -> &str {
    let keys = manifest.lines().filter_map(|line| line.split_once('='));
    let mut values = keys.filter(|(key, _)| key.trim() == "build").map(|(_, value)| value);
    values.find_map(|value| value.split(['"', '\'']).nth(1)).unwrap_or("build.rs")
}

#[cfg(test)]
mod tests {
    use super::build_script;

    #[test]
    fn the_build_script_is_the_one_that_the_manifest_names() {
        assert_eq!(build_script("[package]\nbuild = \"tools/main.rs\" # ours"), "tools/main.rs");
        assert_eq!(build_script("[package]\n# build = 'old.rs'\nbuild = true"), "build.rs");
    }
}
