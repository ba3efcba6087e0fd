//! The Rust types that a struct could give a column, the best first.

use std::collections::BTreeSet;

use heck::ToSnakeCase;
use sqltag::types::{Kind, Type};

use crate::queries::scan::TypeContext;
use crate::types::declared::name_of;
use crate::types::definitions::{Body, Defined};
use crate::types::rust_type::RustType;

/// For each built-in type, the Rust types that lose nothing of it. The wider numbers are for a
/// struct that several queries share.
#[rustfmt::skip]
const USUAL: [(&str, &[&str]); 18] = [
    ("bool", &["bool"]),
    ("char", &["i8"]),
    ("int2", &["i16", "i32", "i64"]),
    ("int4", &["i32", "i64"]),
    ("int8", &["i64"]),
    ("oid", &["u32"]),
    ("float4", &["f32", "f64"]),
    ("float8", &["f64"]),
    ("numeric", &["rust_decimal::Decimal"]),
    ("bytea", &["std::vec::Vec<u8>"]),
    ("uuid", &["uuid::Uuid"]),
    ("json", &["serde_json::Value"]),
    ("jsonb", &["serde_json::Value"]),
    ("interval", &["sqltag::Interval"]),
    ("date", &["jiff::civil::Date", "chrono::NaiveDate", "time::Date"]),
    ("time", &["jiff::civil::Time", "chrono::NaiveTime", "time::Time"]),
    ("timestamp", &["jiff::civil::DateTime", "chrono::NaiveDateTime", "time::PrimitiveDateTime", SYSTEM_TIME]),
    ("timestamptz", &["jiff::Timestamp", "chrono::DateTime<chrono::Utc>", "time::OffsetDateTime", SYSTEM_TIME]),
];

const SYSTEM_TIME: &str = "std::time::SystemTime";

/// Those that need no path.
const PRELUDE: [&str; 3] = ["std::option::", "std::string::", "std::vec::"];

#[derive(Clone)]
pub struct Candidate {
    /// As the struct can write it.
    pub written: String,
    pub ty: RustType,
}

/// What one struct can name.
pub struct Candidates<'a> {
    pub context: TypeContext<'a>,
    pub owner: Defined<'a>,
}

impl Candidate {
    pub fn optional(&self) -> Self {
        self.inside("std::option::Option")
    }

    fn list(&self) -> Self {
        self.inside("std::vec::Vec")
    }

    fn inside(&self, path: &str) -> Self {
        let ty =
            RustType { path: path.into(), arguments: vec![self.ty.clone()], ..self.ty.clone() };
        Self { written: format!("{}<{}>", short(path), self.written), ty }
    }
}

fn short(path: &str) -> &str {
    PRELUDE.iter().find_map(|module| path.strip_prefix(module)).unwrap_or(path)
}

impl Candidates<'_> {
    /// Those that the library reads this column as. None is an `Option`.
    pub fn of(&self, column: &str, ty: &Type) -> Vec<Candidate> {
        let mut all = self.likely(&[column.to_snake_case()], ty);
        all.retain(|it| {
            let conversion = self.context.types.stored(&it.ty).conversion;
            conversion.is_some_and(|conversion| (conversion.reads)(ty))
        });
        all
    }

    /// `names` are those that a newtype may be named after.
    fn likely(&self, names: &[String], ty: &Type) -> Vec<Candidate> {
        let names = &[names, &[ty.name().to_snake_case()]].concat();
        let mut all = self.declared(names, ty);
        match ty.kind() {
            Kind::Domain(base) => return [all, self.likely(names, base)].concat(),
            Kind::Array(element) => {
                let singular = Vec::from_iter(names[0].strip_suffix('s').map(String::from));
                let elements = self.likely(&singular, element);
                all.extend(elements.iter().flat_map(|it| [it.list(), it.optional().list()]));
            }
            Kind::Range(bound) => all.extend(self.ranges(bound)),
            Kind::Multirange(bound) => all.extend(self.ranges(bound).iter().map(Candidate::list)),
            Kind::Enum(_) | Kind::Composite(_) => all.extend(self.own_of_shape(ty)),
            _ => all.extend(self.usual(ty)),
        }
        all.push(self.parsed("std::string::String"));
        // A newtype may hold what cannot be NULL or is too narrow, so it has to hold one of those.
        let mut newtypes = self.own_newtypes(names, &all);
        newtypes.extend(all);
        newtypes
    }

    fn parsed(&self, path: &str) -> Candidate {
        Candidate { written: short(path).into(), ty: RustType::parse(path, &self.owner.ty.seen_in) }
    }

    fn usual(&self, ty: &Type) -> Vec<Candidate> {
        let crates = self.context.types.value_crates.get(&self.owner.definition.package);
        let if_usable = |path: &&str| match path.split_once("::") {
            None | Some(("std" | "sqltag", _)) => Some(self.parsed(path)),
            Some((krate, _)) => {
                let written =
                    path.replace(&format!("{krate}::"), &format!("{}::", crates?.get(krate)?));
                Some(Candidate { written, ..self.parsed(path) })
            }
        };
        let row = USUAL.iter().find(|(name, _)| *name == ty.name() && ty.schema() == "pg_catalog");
        row.into_iter().flat_map(|(_, paths)| *paths).filter_map(if_usable).collect()
    }

    fn ranges(&self, bound: &Type) -> Vec<Candidate> {
        self.usual(bound).iter().map(|it| it.inside("sqltag::Range")).collect()
    }

    /// Those of `[check.types]`. One for a built-in type is a newtype, which its name has to ask for.
    fn declared(&self, names: &[String], ty: &Type) -> Vec<Candidate> {
        let all = self.context.types.from_settings.iter().filter(|it| it.ty == *ty);
        let is_meant = |path: &&String| {
            ty.schema() != "pg_catalog" || names.contains(&name_of(path).to_snake_case())
        };
        all.map(|it| &it.path).filter(is_meant).map(|path| self.parsed(path)).collect()
    }

    /// The workspace's types for which `is_meant` holds, those of the struct's own crate first.
    fn own(&self, is_meant: impl Fn(&Defined<'_>) -> bool) -> Vec<Candidate> {
        let all = self.context.types.all_defined().filter(|it| it.ty.arguments.is_empty());
        let mut all: Vec<_> = all.filter(is_meant).collect();
        all.sort_by_key(|it| it.ty.seen_in != self.owner.ty.seen_in);
        let nameable = |it: Defined<'_>| {
            let written = self.context.functions.path_to(it, self.owner)?;
            Some(Candidate { written, ty: it.ty.clone() })
        };
        all.into_iter()
            .filter(|it| it.definition.own != self.owner.definition.own)
            .filter_map(nameable)
            .collect()
    }

    /// The enums with just its labels, or the structs with just its fields. One of its name comes first.
    fn own_of_shape(&self, ty: &Type) -> Vec<Candidate> {
        let mut all = self.own(|it| match (&it.definition.body, ty.kind()) {
            (Body::Labels { labels, .. }, Kind::Enum(theirs)) => {
                BTreeSet::from_iter(labels) == BTreeSet::from_iter(theirs)
            }
            (Body::Struct { fields, is_composite: true, .. }, Kind::Composite(theirs)) => {
                BTreeSet::from_iter(fields.iter().map(|it| &*it.column))
                    == BTreeSet::from_iter(theirs.iter().map(|it| it.name()))
            }
            _ => false,
        });
        all.sort_by_key(|it| it.ty.name().to_snake_case() != ty.name().to_snake_case());
        all
    }

    fn own_newtypes(&self, names: &[String], inner: &[Candidate]) -> Vec<Candidate> {
        self.own(|it| {
            names.contains(&it.definition.name.to_snake_case())
                && self.context.types.wrapped(*it).is_some_and(|wrapped| {
                    inner.iter().any(|it| it.ty.to_string() == wrapped.to_string())
                })
        })
    }
}
