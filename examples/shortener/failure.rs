//! Database errors as HTTP responses.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use sqltag::{Error, ErrorKind};

use crate::urls::BadUrl;

pub struct Failure(StatusCode, String);

impl Failure {
    pub fn unavailable() -> Self {
        Self(StatusCode::SERVICE_UNAVAILABLE, "the database is not available".into())
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let refused = |why: String| Self(StatusCode::UNPROCESSABLE_ENTITY, why);
        match error.kind() {
            ErrorKind::NotFound => Self(StatusCode::NOT_FOUND, "there is no such code".into()),
            ErrorKind::UniqueViolation => Self(StatusCode::CONFLICT, "that code is taken".into()),
            ErrorKind::CheckViolation => {
                refused("a code is 1 to 32 letters, digits, - and _".into())
            }
            ErrorKind::InvalidQuery => refused(error.message().into()),
            _ if let Some(bad) = error.downcast_ref::<BadUrl>() => refused(bad.to_string()),
            _ if error.is_unavailable() => Self::unavailable(),
            _ => {
                tracing::error!("{error}");
                Self(StatusCode::INTERNAL_SERVER_ERROR, "something went wrong".into())
            }
        }
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        (self.0, self.1).into_response()
    }
}
