//! A PgBouncer in transaction mode. `SQLTAG_PGBOUNCER` names the program, 1.21 or later.

use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::process::{Child, Command, Stdio};
use std::{env, fs};

use sqltag::testing::TestDb;

use crate::support::expect::eventually;
use crate::support::fixture::url_parts;

pub struct Bouncer {
    process: Child,
    pub url: String,
    _folder: tempfile::TempDir,
}

impl Bouncer {
    pub async fn before(test: &TestDb, statements: u32) -> Self {
        Self::with(test, &format!("max_prepared_statements = {statements}")).await
    }

    /// `more` are lines of settings, which take the place of ours.
    pub async fn with(test: &TestDb, more: &str) -> Self {
        Self::start(test, "", more).await
    }

    /// One at which this name, or `*` for every name, leads to the database of `test`.
    pub async fn with_alias(test: &TestDb, name: &str) -> Self {
        let [.., port, database] = url_parts(test);
        Self::start(test, &format!("{name} = host=127.0.0.1 port={port} dbname={database}"), "")
            .await
    }

    /// One at which the database `down` leads to this port, and a login may take a second.
    pub async fn with_server_down(test: &TestDb, port: u16) -> Self {
        Self::start(test, &format!("down = host=127.0.0.1 port={port}"), "client_login_timeout = 1")
            .await
    }

    async fn start(test: &TestDb, alias: &str, more: &str) -> Self {
        let [user, password, _, server_port, _] = url_parts(test);
        let folder = tempfile::tempdir().unwrap();
        fs::set_permissions(&folder, fs::Permissions::from_mode(0o755)).unwrap();
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let is_root = folder.path().metadata().unwrap().uid() == 0;
        let settings = format!(
            "[databases]\n* = host=127.0.0.1 port={server_port}\n{alias}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
             listen_port = {port}\nunix_socket_dir =\nauth_type = scram-sha-256\nauth_file = users\n\
             pool_mode = transaction\nserver_round_robin = 1\ndefault_pool_size = 3\nmax_prepared_statements = 100\n{more}\n{}",
            if is_root { "user = nobody\n" } else { "" }
        );
        fs::write(folder.path().join("settings"), settings).unwrap();
        fs::write(folder.path().join("users"), format!("\"{user}\" \"{password}\"\n")).unwrap();
        let mut command = Command::new(env::var("SQLTAG_PGBOUNCER").unwrap_or("pgbouncer".into()));
        let process =
            command.arg("settings").current_dir(&folder).stderr(Stdio::null()).spawn().unwrap();
        let bouncer = Self { process, url: format!("{}?port={port}", test.url()), _folder: folder };
        eventually(async || TcpStream::connect(("127.0.0.1", port)).is_ok()).await;
        bouncer
    }
}

impl Drop for Bouncer {
    fn drop(&mut self) {
        let _ = (self.process.kill(), self.process.wait());
    }
}
