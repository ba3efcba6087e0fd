//! Unit tests on a mock, and end-to-end tests on a real database.

use std::sync::Arc;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::http::Request;
use serde_json::{Value, json};
use sqltag::prelude::*;
use sqltag::testing::{TestDb, TestServer};
use sqltag::{Error, MockClient, Result};
use tower::ServiceExt;

use crate::{routes, startup, urls};

fn app(db: impl Client + 'static) -> Router {
    routes::router(Arc::new(urls::validated(db)), tokio::sync::watch::channel(true).1)
}

async fn send(app: &Router, request: Request<Body>) -> (u16, Value) {
    let response = app.clone().oneshot(request).await.unwrap();
    let status = response.status().as_u16();
    (
        status,
        serde_json::from_slice(&to_bytes(response.into_body(), 1 << 20).await.unwrap())
            .unwrap_or_default(),
    )
}

async fn get(app: &Router, path: &str) -> (u16, Value) {
    send(app, Request::get(path).body(Body::empty()).unwrap()).await
}

async fn post(app: &Router, new: Value) -> u16 {
    let request = Request::post("/urls").header("content-type", "application/json");
    send(app, request.body(new.to_string().into()).unwrap()).await.0
}

#[tokio::test]
async fn a_duplicate_code_is_a_conflict() {
    let mut db = MockClient::new();
    db.expect_insert()
        .with(eq("urls"), eq(row! { code: "a", url: "https://example.com", owner: None }))
        .returning(|_, _| Err(Error::unique_violation("urls_code_key")));
    assert_eq!(post(&app(db), json!({ "code": "a", "url": "https://example.com" })).await, 409);
}

#[tokio::test]
async fn a_bad_url_never_reaches_the_database() {
    assert_eq!(
        post(&app(MockClient::new()), json!({ "code": "a", "url": "ftp://example.com" })).await,
        422
    );
}

#[tokio::test]
async fn a_visit_that_cannot_be_logged_is_not_counted() {
    let (mut db, mut inside) = (MockClient::new(), MockClient::new());
    inside.expect_query().returning(|_| {
        Ok(row! { id: 1, url: "https://example.com", redirect: "temporary" }.into())
    });
    inside.expect_insert().returning(|_, _| Err(Error::database("53100", "the disk is full")));
    let tx = db.expect_transaction(inside);
    assert_eq!(get(&app(db), "/to/a").await.0, 500);
    assert!(tx.rolled_back());
}

#[tokio::test]
async fn urls_are_stored_visited_and_listed() -> Result<()> {
    let test = TestDb::with_migrations(startup::migrations()?).await?;
    let app = app(test.pool().clone());
    for n in 0..23 {
        let owner = (n < 2).then_some("ada");
        let new = json!({ "code": format!("c{n:02}"), "url": format!("https://example.com/{n}"), "owner": owner });
        assert_eq!((post(&app, new.clone()).await, post(&app, new).await), (201, 409));
    }
    assert_eq!(post(&app, json!({ "code": "a b", "url": "https://example.com" })).await, 422);
    assert_eq!((get(&app, "/to/c01").await.0, get(&app, "/to/none").await.0), (307, 404));
    assert_eq!(test.pool().fetch_column::<i64>(sql!("SELECT url_id FROM visits")).await?.len(), 1);

    for (query, expected) in [
        ("after=c03", &["c02", "c01", "c00"][..]),
        ("sort=code&after=c19", &["c20", "c21", "c22"]),
        ("sort=code&reverse=true&after=c02", &["c01", "c00"]),
        ("sort=visits&after=c03", &["c02", "c00"]),
        ("least_visits=1&redirect=temporary", &["c01"]),
        ("owner=ada&most_visits=0", &["c00"]),
        ("after=none", &[]),
        ("owner=ada&sort=visits", &["c01", "c00"]),
        ("owner=ada&contains=/0", &["c00"]),
        ("contains=%25", &[]),
    ] {
        let listed = get(&app, &format!("/urls?{query}")).await.1;
        assert_eq!(
            listed.as_array().unwrap().iter().map(|url| &url["code"]).collect::<Vec<_>>(),
            expected
        );
    }
    Ok(())
}

#[tokio::test]
async fn a_listing_shows_the_kind_of_redirect_and_the_last_visit() -> Result<()> {
    let test = TestDb::with_migrations(startup::migrations()?).await?;
    let app = app(test.pool().clone());
    post(&app, json!({ "code": "a", "url": "https://example.com", "redirect": "permanent" })).await;
    assert_eq!(get(&app, "/urls").await.1[0]["last_visit"], Value::Null);
    let visit = Request::get("/to/a").header("referer", "https://example.org");
    assert_eq!(send(&app, visit.body(Body::empty()).unwrap()).await.0, 308);
    let listed = &get(&app, "/urls?referrer=https://example.org").await.1[0];
    assert_eq!(listed["redirect"], "permanent");
    assert_eq!(listed["last_visit"]["referrer"], "https://example.org");
    Ok(())
}

#[tokio::test]
async fn it_starts_without_its_database_and_migrates_once_that_is_back() -> Result<()> {
    let server = TestServer::start().await?;
    server.stop().await?;
    let pool = Pool::new(server.url().parse()?);
    let mut ready = startup::migrate(&pool).await?;
    let app = routes::router(Arc::new(pool), ready.clone());
    assert_eq!(get(&app, "/urls").await.0, 503);
    server.resume().await?;
    ready.changed().await.unwrap();
    assert_eq!(get(&app, "/urls").await, (200, json!([])));
    server.stop().await?;
    assert_eq!(get(&app, "/urls").await.0, 503);
    Ok(())
}

#[cfg(unix)]
#[tokio::test]
async fn at_sigterm_it_finishes_its_requests_and_closes_its_pool() -> Result<()> {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    use tokio::net::{TcpListener, TcpStream};

    let test = TestDb::new().await?;
    let pool = Pool::connect(test.url()).await?;
    let ready = startup::migrate(&pool).await?;
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let server = tokio::spawn(crate::server::serve(listener, pool.clone(), ready));

    // A request that is under way, since it waits for this lock.
    pool.insert("urls", row! { code: "a", url: "https://example.com" }).await?;
    let lock = test.pool().begin(TransactionOptions::new()).await?;
    lock.execute(sql!("SELECT FROM urls FOR UPDATE")).await?;
    let mut socket = TcpStream::connect(address).await.unwrap();
    socket.write_all(b"GET /to/a HTTP/1.1\r\nhost: test\r\n\r\n").await.unwrap();
    let is_waiting =
        sql!("SELECT FROM pg_locks WHERE pg_backend_pid() = ANY(pg_blocking_pids(pid))");
    let pause = || tokio::time::sleep(std::time::Duration::from_millis(5));
    while !lock.exists(&is_waiting).await? {
        pause().await;
    }

    let kill = format!("kill -TERM {}", std::process::id());
    assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    while TcpStream::connect(address).await.is_ok() {
        pause().await;
    }
    lock.rollback().await?;
    let mut response = String::new();
    socket.read_to_string(&mut response).await.unwrap();
    assert!(response.contains("location: https://example.com"), "{response}");
    server.await.unwrap().unwrap();
    assert_eq!(pool.ping().await.unwrap_err().kind(), sqltag::ErrorKind::Closed);
    assert_eq!(pool.status().open(), 0);
    Ok(())
}
