//! One step.

use std::fmt;
use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::formats::marker::{Format, Order};
use super::script::Script;
use super::version::{self, Release};
use crate::client::Client;
use crate::error::Result;

/// The checksum of every migration that is written in Rust.
pub(crate) const RUST: &str = "rust";

type Function = dyn Fn(Arc<dyn Client>) -> BoxFuture<'static, Result<()>> + Send + Sync;

#[derive(Clone)]
pub(crate) enum Body {
    Sql(Arc<Script>),
    Rust { function: Arc<Function>, type_name: &'static str },
}

/// A migration written in Rust, for [`Migrations::with`](crate::migrate::Migrations::with).
///
/// ```
/// use sqltag::migrate::{Migration, Migrations};
/// use sqltag::prelude::*;
///
/// let seed = Migration::new("2_seed", |db| async move {
///     db.insert("urls", row! { url: "https://example.com" }).await.map(drop)
/// });
/// let migrations = Migrations::from_files([("1_urls.sql", ""), ("3_index.sql", "")])?.with(seed)?;
/// assert_eq!(migrations.names().collect::<Vec<_>>(), ["1_urls", "2_seed", "3_index"]);
/// # Ok::<(), sqltag::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Migration {
    /// With its release, as in `1.0/2_urls`.
    pub(crate) name: String,
    pub(crate) up: Body,
    pub(crate) down: Option<Body>,
    /// Whether it is a folder with an `up.sql`, as diesel's are.
    pub(crate) is_folder: bool,
    /// The tool whose markers its file has.
    pub(crate) format: Option<&'static Format>,
    pub(crate) order: Order,
    /// Whether its `up` file also holds SQL that undoes it.
    pub(crate) has_two_halves: bool,
    no_transaction: bool,
}

impl Migration {
    /// `name` is as a file's would be: `3_backfill`, or in a release, `1.2/3_backfill`. `up` runs
    /// in a transaction.
    pub fn new<F>(name: &str, up: impl Fn(Arc<dyn Client>) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<()>> + Send + 'static,
    {
        Self::of(name.into(), Body::rust(up))
    }

    /// Gives it a way back.
    pub fn down<F>(self, down: impl Fn(Arc<dyn Client>) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<()>> + Send + 'static,
    {
        Self { down: Some(Body::rust(down)), ..self }
    }

    /// Runs it outside a transaction, in both directions.
    pub fn no_transaction(self) -> Self {
        Self { no_transaction: true, ..self }
    }

    pub(crate) fn of(name: String, up: Body) -> Self {
        Self {
            name,
            up,
            down: None,
            is_folder: false,
            format: None,
            order: Order::Number,
            has_two_halves: false,
            no_transaction: false,
        }
    }

    pub(crate) fn parts(&self) -> (Option<&str>, &str) {
        parts(&self.name)
    }

    pub(crate) fn release(&self) -> Release {
        self.parts().0.and_then(Release::parse).unwrap_or_default()
    }

    pub(crate) fn digits(&self) -> String {
        version::split(self.parts().1).map(|(digits, _)| digits).unwrap_or_default()
    }

    /// What the history knows it by, so that its description is free to change.
    pub(crate) fn key(&self) -> String {
        match self.parts() {
            (Some("init"), _) => self.name.clone(),
            _ => self.release().prefix() + version::number(&self.digits()),
        }
    }

    pub(crate) fn checksum(&self) -> String {
        self.script().map_or(RUST, |script| script.source().checksum()).into()
    }

    /// Its way up, unless that is written in Rust.
    pub(crate) fn script(&self) -> Option<&Script> {
        self.up.script()
    }

    /// Where to find it, for messages.
    pub(crate) fn origin(&self) -> &str {
        self.script().map_or(&self.name, |script| script.source().path())
    }

    /// Fails if the body is a file that cannot run at all.
    pub(crate) fn in_transaction(&self, body: &Body) -> Result<bool> {
        match body {
            Body::Sql(script) => Ok(script.summary()?.in_transaction),
            Body::Rust { .. } => Ok(!self.no_transaction),
        }
    }
}

/// The release of a step's name as written, and the rest.
pub(crate) fn parts(name: &str) -> (Option<&str>, &str) {
    name.split_once('/').map_or((None, name), |(release, rest)| (Some(release), rest))
}

impl Body {
    pub(crate) fn script(&self) -> Option<&Script> {
        match self {
            Self::Sql(script) => Some(script),
            Self::Rust { .. } => None,
        }
    }

    fn rust<F, R>(function: R) -> Self
    where
        R: Fn(Arc<dyn Client>) -> F + Send + Sync + 'static,
        F: Future<Output = Result<()>> + Send + 'static,
    {
        Self::Rust {
            function: Arc::new(move |db| Box::pin(function(db))),
            type_name: std::any::type_name::<R>(),
        }
    }
}

impl fmt::Debug for Migration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Migration");
        fields.field("name", &self.name);
        if let Body::Rust { type_name, .. } = &self.up {
            fields.field("up", type_name);
        }
        fields.finish_non_exhaustive()
    }
}
