//! All of the service's SQL.

use std::fmt;

use serde::{Deserialize, Serialize};
use sqltag::prelude::*;
use sqltag::{Error, Hooked, Result};

const PAGE: u64 = 20;

#[derive(SqlType)]
struct UrlId(i64);

/// Whether a browser may remember where a code leads.
#[derive(Serialize, Deserialize, SqlType)]
#[serde(rename_all = "lowercase")]
#[sqltag(rename_all = "lowercase")]
pub enum Redirection {
    Temporary,
    Permanent,
}

#[derive(Serialize, FromRow)]
pub struct Url {
    code: String,
    url: String,
    owner: Option<String>,
    redirect: Redirection,
    visits: u64,
}

#[derive(Serialize, FromRow)]
struct Visit {
    at: String,
    referrer: Option<String>,
}

#[derive(Serialize, FromRow)]
pub struct ListedUrl {
    #[serde(flatten)]
    #[sqltag(flatten)]
    url: Url,
    #[sqltag(flatten, prefix = "last_")]
    last_visit: Option<Visit>,
}

#[derive(Deserialize, ToRow)]
pub struct NewUrl {
    code: String,
    url: String,
    owner: Option<String>,
    #[sqltag(skip_none)]
    redirect: Option<Redirection>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Listing {
    owner: Option<String>,
    contains: Option<String>,
    redirect: Option<Redirection>,
    least_visits: Option<u64>,
    most_visits: Option<u64>,
    referrer: Option<String>,
    sort: Sort,
    reverse: bool,
    /// The cursor: the code of the last URL of the page before.
    after: Option<String>,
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

pub async fn create(db: &dyn Client, new: NewUrl) -> Result<Url> {
    Url::from_row(&db.insert("urls", new.to_row()).await?)
}

pub async fn list(db: &dyn Client, listing: Listing) -> Result<Vec<ListedUrl>> {
    let (key, is_descending) = match listing.sort {
        Sort::Newest => (sql!("id"), true),
        Sort::Code => (sql!("code"), false),
        Sort::Visits => (sql!("visits"), true),
    };
    let (beyond, direction) = if is_descending != listing.reverse {
        (sql!("<"), sql!("DESC"))
    } else {
        (sql!(">"), sql!("ASC"))
    };
    let filter = fragment::and([
        listing.owner.map(|owner| sql!("owner = {owner}")),
        listing.contains.map(|text| sql!("strpos(url, {text}) > 0")),
        listing.redirect.map(|redirect| sql!("redirect = {redirect}")),
        listing.least_visits.map(|least| sql!("visits >= {least}")),
        listing.most_visits.map(|most| sql!("visits <= {most}")),
        listing
            .referrer
            .map(|from| sql!("id IN (SELECT url_id FROM visits WHERE referrer = {from})")),
        // The id breaks ties, so that no URL is on two pages or on none.
        listing.after.map(|code| {
            sql!("({..key}, id) {..beyond} (SELECT {..key}, id FROM urls WHERE code = {code})")
        }),
    ]);
    // sqltag: allow seq-scan (an index serves a listing for one owner, and others are rare)
    db.fetch_all(sql!(
        "SELECT urls.*, last.at AS last_at, last.referrer AS last_referrer
         FROM urls LEFT JOIN LATERAL (
             SELECT at, referrer FROM visits WHERE url_id = urls.id ORDER BY at DESC LIMIT 1
         ) AS last ON true
         WHERE {..filter} ORDER BY {..key} {..direction}, id {..direction} LIMIT {PAGE}"
    ))
    .await
}

/// Counts a visit, and returns where it leads.
pub async fn visit(
    db: &dyn Client,
    code: &str,
    referrer: Option<&str>,
) -> Result<(String, Redirection)> {
    db.transaction(|tx| async move {
        let count = sql!(
            "UPDATE urls SET visits = visits + 1 WHERE code = {code} RETURNING id, url, redirect"
        );
        let (url_id, url, redirect): (UrlId, _, _) = tx.fetch_one(count).await?;
        tx.insert("visits", row! { url_id, referrer }).await?;
        Ok((url, redirect))
    })
    .await
}
