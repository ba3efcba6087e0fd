//! All of the service's SQL.

use std::fmt;

use serde::{Deserialize, Serialize};
use sqltag::prelude::*;
use sqltag::{Error, Hooked, Result};

const PAGE: u64 = 20;

#[derive(Debug, Serialize, FromRow)]
pub struct Url {
    code: String,
    url: String,
    owner: Option<String>,
    visits: u64,
}

#[derive(Deserialize)]
pub struct NewUrl {
    code: String,
    url: String,
    owner: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Listing {
    owner: Option<String>,
    contains: Option<String>,
    sort: Sort,
    page: u32,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Sort {
    #[default]
    Newest,
    Code,
    Visits,
}

#[derive(Debug)]
pub struct BadUrl;

impl fmt::Display for BadUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a URL starts with http:// or https://, and has a host")
    }
}

impl std::error::Error for BadUrl {}

/// A client on which no helper can store a bad URL.
pub fn validated<C: Client>(db: C) -> Hooked<C> {
    Hooked::new(db).on_saving("urls", |event| {
        if !event.row().contains("url") {
            return Ok(());
        }
        match event.row().get::<String>("url")?.parse::<axum::http::Uri>() {
            Ok(uri) if matches!(uri.scheme_str(), Some("http" | "https")) => Ok(()),
            _ => Err(Error::custom(BadUrl)),
        }
    })
}

pub async fn create(db: &dyn Client, NewUrl { code, url, owner }: NewUrl) -> Result<Url> {
    Url::from_row(&db.insert("urls", row! { code, url, owner }).await?)
}

pub async fn list(db: &dyn Client, listing: Listing) -> Result<Vec<Url>> {
    let filter = fragment::and([
        listing.owner.map(|owner| sql!("owner = {owner}")),
        listing.contains.map(|text| sql!("strpos(url, {text}) > 0")),
    ]);
    let order = match listing.sort {
        Sort::Newest => sql!("id DESC"),
        Sort::Code => sql!("code"),
        Sort::Visits => sql!("visits DESC, id"),
    };
    let skipped = u64::from(listing.page) * PAGE;
    db.fetch_all(sql!(
        "SELECT * FROM urls WHERE {..filter} ORDER BY {..order} LIMIT {PAGE} OFFSET {skipped}"
    ))
    .await
}

/// Counts a visit, and returns where it leads.
pub async fn visit(db: &dyn Client, code: &str) -> Result<String> {
    db.transaction(|tx| async move {
        let count =
            sql!("UPDATE urls SET visits = visits + 1 WHERE code = {code} RETURNING id, url");
        let (url_id, url): (i64, String) = tx.fetch_one(count).await?;
        tx.insert("visits", row! { url_id }).await?;
        Ok(url)
    })
    .await
}
