//! Finds the queries in the source. Each becomes drafts of SQL, one for every way in which its splices can go.

pub mod cover;
pub mod draft;
pub mod findings;
pub mod fragments;
pub mod functions;
pub mod scan;
pub mod shape;
