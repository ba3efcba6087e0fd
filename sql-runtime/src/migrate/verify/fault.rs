//! Why migrations cannot be tried on a scratch database.

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(super) enum VerifyFault {
    #[error(
        "this changes the whole server, and not only a scratch database: use a throwaway \
         server, as the command does without `--database-url`"
    )]
    ChangesServer,
    #[error("this can reach data outside the server, so it is not run in a scratch database")]
    ReachesOutside,
    #[error(
        "the name of the scratch database leads to `{reached}`: connect to the server directly"
    )]
    OtherDatabase { reached: String },
}

impl Fault for VerifyFault {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Migration
    }
}
