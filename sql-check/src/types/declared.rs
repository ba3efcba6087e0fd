//! The types that `[check] types` of `sqltag.toml` names.

use std::collections::BTreeMap;
use std::sync::Arc;

use sqltag::types::{Kind, Type};
use sqltag::{Connection, Result, SqlQuery, Value};

use super::known::{self, Conversion, Conversions};
use super::rust_type::RustType;
use crate::source::files::invalid;

/// A Rust type, by its path, and the server's type that it stands for.
pub struct Declared {
    pub path: String,
    pub ty: Type,
}

/// The last part of a path.
pub fn name_of(path: &str) -> &str {
    path.rsplit("::").next().unwrap_or(path)
}

/// Has the server look up each type.
pub async fn resolve(db: &Connection, all: &BTreeMap<String, String>) -> Result<Vec<Declared>> {
    let mut resolved = Vec::new();
    for (path, name) in all {
        let fault = |why: &str| {
            invalid(format!("`[check] types` of sqltag.toml has \"{path}\" = \"{name}\": {why}"))
        };
        if !path
            .split("::")
            .all(|part| syn::parse_str::<proc_macro2::Ident>(part).is_ok() || part == "crate")
        {
            return Err(fault("name the Rust type by its path alone, as in \"pgvector::Vector\""));
        }
        let cast = SqlQuery::dangerous_raw(format!("SELECT CAST(NULL AS {name})"));
        let ty = match db.__describe(cast).await {
            Ok(description) => description.columns.into_iter().next().map(|column| column.ty),
            Err(error) if error.is_unavailable() => return Err(error),
            Err(_) => None,
        };
        let ty =
            ty.ok_or_else(|| fault("the schema has no such type: write its name as in a cast"))?;
        resolved.push(Declared { path: path.clone(), ty });
    }
    Ok(resolved)
}

impl Declared {
    /// A path may go through any re-export, so only its crate and its last part count.
    pub fn is(&self, ty: &RustType) -> bool {
        let Some((krate, _)) = self.path.split_once("::") else { return ty.name() == self.path };
        // The compiler prints a crate's own types without its name.
        let is_own = krate == "crate" || krate == ty.seen_in.name;
        ty.is(krate, name_of(&self.path)) || (is_own && ty.name() == name_of(&self.path))
    }

    /// The server chooses the type of such a value, so its sample is NULL.
    pub fn conversions(&self) -> Conversions {
        let (own, alike) = (self.ty.clone(), known::of_server_type(&self.ty));
        let one: Arc<dyn Fn(&Type) -> bool + Send + Sync> =
            Arc::new(move |ty| *base(ty) == own || alike.as_ref().is_some_and(|it| (it.reads)(ty)));
        let element = one.clone();
        let list = move |ty: &Type| matches!(base(ty).kind(), Kind::Array(it) if element(it));
        Conversions {
            one: Conversion { sample: Value::NULL, reads: one },
            list: Conversion { sample: Value::NULL, reads: Arc::new(list) },
        }
    }
}

fn base(ty: &Type) -> &Type {
    if let Kind::Domain(inner) = ty.kind() { base(inner) } else { ty }
}
