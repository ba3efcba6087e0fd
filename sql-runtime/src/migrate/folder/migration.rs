//! One step.

use std::fmt;
use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::fault::FolderFault;
use super::formats::tool::Tool;
use super::script::Script;
use super::version::{self, Release};
use crate::client::Client;
use crate::error::{Fault, Result};

/// The checksum of every migration that is written in Rust.
pub(crate) const RUST: &str = "rust";

/// Starts the key of a repeatable file. Every release takes a key with `init` at its start for no
/// step.
pub(crate) const REPEATABLE: &str = "init:repeat/";

type Function = dyn Fn(Arc<dyn Client>) -> BoxFuture<'static, Result<()>> + Send + Sync;

#[derive(Clone)]
pub(crate) enum Body {
    Sql(Arc<Script>),
    Rust {
        function: Arc<Function>,
        type_name: &'static str,
    },
    /// `init/` covers the step, and its file is deleted. The note is that of its line there.
    Squashed {
        note: String,
    },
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
    /// Its number as it is written, by its tool's rule. Empty if it has none.
    pub(super) version: String,
    /// The `version` of a new row of the history. `History::key` has that of an existing row.
    pub(crate) key: String,
    /// Its name in the history of a release that took its file for a script of `init/`.
    pub(crate) name_in_init: Option<String>,
    /// Whether it is a folder with an `up.sql`, as diesel's are.
    pub(crate) is_folder: bool,
    /// The tool whose rules apply to its name.
    pub(crate) tool: Option<&'static Tool>,
    /// Whether its `up` file also holds SQL that undoes it.
    pub(crate) has_two_halves: bool,
    /// Whether `init/` covers earlier steps in its name, which nothing lists.
    pub(crate) stands_for_earlier: bool,
    pub(super) no_transaction: bool,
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
            version: version::split(parts(&name).1).unwrap_or_default().0,
            key: name.clone(),
            name_in_init: None,
            name,
            up,
            down: None,
            is_folder: false,
            tool: None,
            has_two_halves: false,
            stands_for_earlier: false,
            no_transaction: false,
        }
    }

    pub(crate) fn parts(&self) -> (Option<&str>, &str) {
        parts(&self.name)
    }

    pub(crate) fn release(&self) -> Release {
        self.parts().0.and_then(Release::parse).unwrap_or_default()
    }

    pub(crate) fn is_repeatable(&self) -> bool {
        self.key.starts_with(REPEATABLE)
    }

    /// What its tool's history knows it by.
    pub(crate) fn tool_key(&self) -> Option<String> {
        self.tool?.key_of(self.parts().1)
    }

    /// The key of a step that no number tells from the others.
    pub(crate) fn key_by_name(&self) -> String {
        format!("named/{}", self.name)
    }

    pub(crate) fn is_squashed(&self) -> bool {
        matches!(self.up, Body::Squashed { .. })
    }

    pub(crate) fn checksum(&self) -> Option<&str> {
        match &self.up {
            Body::Sql(script) => Some(script.source().checksum()),
            Body::Rust { .. } => Some(RUST),
            Body::Squashed { .. } => None,
        }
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
            Body::Squashed { .. } => Err(FolderFault::Squashed { name: &self.name }.into_error()),
        }
    }
}

/// The release of a step's name as written, and the rest.
pub(crate) fn parts(name: &str) -> (Option<&str>, &str) {
    name.split_once('/').map_or((None, name), |(release, rest)| (Some(release), rest))
}

/// The release and the number of a name, as we read it where no tool's rule applies. Earlier
/// releases read every name so.
pub(crate) fn plain_key(name: &str) -> Option<String> {
    let (release, name) = parts(name);
    let release = release.map_or(Some(Release::default()), Release::parse)?;
    Some(release.prefix() + version::number(&version::split(name)?.0))
}

/// The words behind the number of a name, or all of a name without one.
pub(crate) fn description(name: &str) -> &str {
    let name = parts(name).1;
    version::split(name).map_or(name, |(_, words)| words)
}

/// A name that another tool has stored, as that of a step: without `.js`, `.up.sql` or the like.
pub(crate) fn without_extension(file: &str) -> &str {
    match file.rsplit_once('.') {
        Some((stem, extension)) if extension.bytes().all(|byte| byte.is_ascii_alphabetic()) => {
            stem.strip_suffix(".up").unwrap_or(stem)
        }
        _ => file,
    }
}

impl Body {
    pub(crate) fn script(&self) -> Option<&Script> {
        match self {
            Self::Sql(script) => Some(script),
            Self::Rust { .. } | Self::Squashed { .. } => None,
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
