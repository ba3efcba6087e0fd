//! What has been found in one statement.

use crate::source::steps::{Hazard, Site};

pub struct Finding {
    pub hazard: Hazard,
    /// The statement that does the work.
    pub site: Site,
    pub message: String,
    /// The safe way to write it.
    pub advice: &'static str,
    /// Each earlier statement whose lock is still held, with that lock in words.
    pub locks: Vec<(Site, String)>,
    /// Whether the statement itself takes a lock that blocks.
    pub takes_lock: bool,
}

impl Finding {
    pub fn new(hazard: Hazard, site: &Site, message: String, advice: &'static str) -> Self {
        Self { hazard, site: site.clone(), message, advice, locks: Vec::new(), takes_lock: false }
    }
}

/// One statement that has been sent.
pub struct Observed {
    pub step: String,
    pub site: Site,
    pub findings: Vec<Finding>,
    /// Why the server has refused it, which ends the run.
    pub error: Option<sqltag::Error>,
}
