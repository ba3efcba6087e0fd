//! Assertions.

use std::fmt::Debug;
use std::time::Duration;

use sqltag::{Error, ErrorKind};

pub trait Fails {
    /// Asserts an error of this kind whose text holds all of `words`.
    #[track_caller]
    fn fails(self, kind: ErrorKind, words: &[&str]) -> Error;
}

impl<T: Debug> Fails for sqltag::Result<T> {
    fn fails(self, kind: ErrorKind, words: &[&str]) -> Error {
        let error = self.unwrap_err();
        assert_eq!(error.kind(), kind, "{error}");
        assert_holds(&error.to_string(), words);
        error
    }
}

#[track_caller]
pub fn assert_holds(text: &str, words: &[&str]) {
    for word in words {
        assert!(text.contains(word), "no {word:?} in:\n{text}");
    }
}

/// Turns a hang into a failure. The limit is far above what any test needs.
pub async fn without_hanging<T>(work: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(30), work).await.expect("it hangs")
}

/// Waits until the condition holds.
pub async fn eventually(mut condition: impl AsyncFnMut() -> bool) {
    without_hanging(async {
        while !condition().await {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    })
    .await;
}
