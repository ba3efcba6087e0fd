//! The test databases and servers.

mod leaves_others_alone;
mod test_db;
