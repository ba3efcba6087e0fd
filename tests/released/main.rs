//! The public API as it was released, a module for each area.
//!
//! Most of this is only compiled. An addition to the API passes, and a removal or a change does
//! not. If a line here fails, so does a user's program: mend the library, and leave the line.
//! Add to these files what each release adds.

#![allow(dead_code, reason = "compiling is the test")]
#![allow(clippy::type_complexity, reason = "signatures are written out in full")]

/// Compiles only if the type has these bounds.
macro_rules! implements {
    ($ty:ty: $($bounds:tt)+) => {{
        fn check<Checked: ?Sized + $($bounds)+>() {}
        check::<$ty>();
    }};
}

mod borrowed;
mod client;
mod columns;
mod derives;
mod errors;
mod exports;
mod features;
mod hooks;
mod macros;
mod migrate;
mod mock;
mod mock_calls;
mod observe;
mod own_client;
mod pool;
mod queries;
mod ranges;
mod rows;
mod scripted;
mod testing;
mod values;

/// Compiles only if the future is `Send`.
fn send<F: Future + Send>(future: F) -> F {
    future
}
