//! Inspects a Rust type by its `type_name`. No other code depends on a type's name.
//!
//! A `TypeId` cannot see inside an `Option<Vec<T>>`, and is not available for the type of a crate
//! whose feature is off. Nor can we require a trait of ours of every `FromSql` type.

use std::any::type_name;

/// A type as [`type_name`] gives it.
#[derive(Clone, Copy)]
pub(crate) struct RustType(pub(crate) &'static str);

impl RustType {
    pub(crate) fn of<T: ?Sized>() -> Self {
        Self(type_name::<T>())
    }

    pub(crate) fn is_option(self) -> bool {
        self.paths().next() == Self::of::<Option<()>>().paths().next()
    }

    pub(crate) fn is_vec(self) -> bool {
        self.paths().next() == Self::of::<Vec<()>>().paths().next()
    }

    /// Whether it is a `T`, or has one among its arguments at any depth.
    pub(crate) fn holds<T>(self) -> bool {
        self.paths().any(|path| path == type_name::<T>())
    }

    /// The same, for a type of a crate that may not be among our dependencies.
    pub(crate) fn holds_named(self, package: &str, name: &str) -> bool {
        self.paths().any(|path| {
            let mut segments = path.split("::");
            segments.next() == Some(package) && segments.last() == Some(name)
        })
    }

    /// The paths in the type's name. The first is empty for a reference or an array.
    fn paths(self) -> impl Iterator<Item = &'static str> {
        self.0.split(['<', '>', '[', ']', '(', ')', ',', ';', '&', ' '])
    }
}
