//! The HTTP interface.

use std::sync::Arc;

use axum::extract::{Path, Query, Request, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::get;
use axum::{Json, Router};
use sqltag::Client;
use tracing::Instrument;

use crate::failure::Failure;
use crate::startup::Ready;
use crate::urls::{self, ListedUrl, Listing, NewUrl, Redirection, Url};

type Db = State<Arc<dyn Client>>;

pub fn router(db: Arc<dyn Client>, ready: Ready) -> Router {
    Router::new()
        .route("/urls", get(list).post(create))
        .route("/to/{code}", get(visit))
        .layer(middleware::from_fn_with_state(ready, when_ready))
        .layer(middleware::from_fn(traced))
        .with_state(db)
}

async fn create(
    State(db): Db,
    Json(new): Json<NewUrl>,
) -> Result<(StatusCode, Json<Url>), Failure> {
    Ok((StatusCode::CREATED, Json(urls::create(&db, new).await?)))
}

async fn list(
    State(db): Db,
    Query(listing): Query<Listing>,
) -> Result<Json<Vec<ListedUrl>>, Failure> {
    Ok(Json(urls::list(&db, listing).await?))
}

async fn visit(
    State(db): Db,
    Path(code): Path<String>,
    headers: HeaderMap,
) -> Result<Redirect, Failure> {
    let referrer = headers.get(header::REFERER).and_then(|value| value.to_str().ok());
    Ok(match urls::visit(&db, &code, referrer).await? {
        (url, Redirection::Temporary) => Redirect::temporary(&url),
        (url, Redirection::Permanent) => Redirect::permanent(&url),
    })
}

async fn when_ready(State(ready): State<Ready>, request: Request, next: Next) -> Response {
    if *ready.borrow() { next.run(request).await } else { Failure::unavailable().into_response() }
}

/// The span of each query is a child of its request's.
async fn traced(request: Request, next: Next) -> Response {
    let span =
        tracing::info_span!("request", method = %request.method(), path = request.uri().path());
    let response = next.run(request).instrument(span.clone()).await;
    tracing::info!(parent: &span, status = response.status().as_u16());
    response
}
