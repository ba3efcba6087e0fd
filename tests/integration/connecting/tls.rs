//! TLS, with certificates that the tests make.

use std::process::Command;
use std::time::Duration;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use sqltag::prelude::*;
use sqltag::testing::{TestDb, TestServer};
use sqltag::{Config, ErrorKind, ListenEvent, Result};
use tempfile::TempDir;

use crate::clients::begin_with_first_statement::assert_a_failed_preamble_stores_nothing;
use crate::support::expect::{Fails, without_hanging};
use crate::support::fixture::{reconfigure, sleepers};
use crate::support::process::{as_child, child, passes};

const ENCRYPTED: &str = "SELECT ssl::text FROM pg_stat_ssl WHERE pid = pg_backend_pid()";

fn named(name: &str, alternatives: &[&str]) -> CertificateParams {
    let mut params =
        CertificateParams::new(alternatives.iter().map(ToString::to_string).collect::<Vec<_>>())
            .unwrap();
    params.distinguished_name.push(DnType::CommonName, name);
    params
}

fn authority(name: &str) -> CertifiedIssuer<'static, KeyPair> {
    let mut params = named(name, &[]);
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap()
}

/// A server named `db.test`, and a folder with `ca`, `other-ca`, `client.crt` and `client.key`.
struct Secured {
    server: TestServer,
    files: TempDir,
}

impl Secured {
    async fn start() -> Result<Self> {
        let (server, files) = (TestServer::start().await?, tempfile::tempdir().unwrap());
        let script = sql!(
            "CREATE USER holder; CREATE USER only_tls PASSWORD 'p'; CREATE USER never_tls PASSWORD 'p'"
        );
        Pool::connect(server.url()).await?.execute(script).await?;
        let (ca, key) = (authority("ca"), KeyPair::generate().unwrap());
        let signed = |params: CertificateParams| params.signed_by(&key, &ca).unwrap().pem();
        let logins = "hostssl all holder all cert\nhostnossl all only_tls all reject\n\
                      hostssl all never_tls all reject\nhost all all all scram-sha-256";
        let server_files = [
            ("postgresql.auto.conf", "ssl = on\nssl_ca_file = 'ca.crt'"),
            ("pg_hba.conf", logins),
            ("ca.crt", &ca.pem()),
            ("server.crt", &signed(named("server", &["db.test", "*.wild.test"]))),
            ("server.key", &key.serialize_pem()),
        ];
        reconfigure(&server, &server_files).await;
        for (name, text) in [
            ("ca", ca.pem()),
            ("other-ca", authority("other").pem()),
            ("client.crt", signed(named("holder", &[]))),
            ("client.key", key.serialize_pem()),
        ] {
            let path = files.path().join(name);
            std::fs::write(&path, text).unwrap();
            std::fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o600))
                .unwrap();
        }
        Ok(Self { server, files })
    }

    /// `~` in `settings` stands for the folder.
    fn url(&self, settings: &str) -> String {
        let settings = settings.replace('~', self.files.path().to_str().unwrap());
        format!("{}?hostaddr=127.0.0.1&{settings}", self.server.url())
    }
}

/// Settings, with whether they lead to an encrypted session, or a word of their error.
const CASES: &[(&str, Result<bool, &str>)] = &[
    ("application_name=defaults", Ok(true)),
    ("sslmode=disable", Ok(false)),
    ("sslmode=allow", Ok(false)),
    ("sslmode=allow&user=only_tls&password=p", Ok(true)),
    ("sslmode=prefer&user=never_tls&password=p", Ok(false)),
    ("sslmode=require", Ok(true)),
    ("sslmode=require&user=never_tls&password=p", Err("pg_hba.conf")),
    ("sslmode=require&sslrootcert=~/other-ca", Err("certificate")),
    ("sslmode=require&ssl_max_protocol_version=TLSv1.2", Ok(true)),
    ("sslmode=verify-ca&sslrootcert=~/ca", Ok(true)),
    ("sslmode=verify-ca&sslrootcert=~/other-ca", Err("certificate")),
    ("sslmode=verify-ca&sslrootcert=~/missing", Err("sslrootcert")),
    ("sslmode=verify-full&sslrootcert=~/ca&host=db.test", Ok(true)),
    ("sslmode=verify-full&sslrootcert=~/ca&host=a.wild.test", Ok(true)),
    ("sslmode=verify-full&sslrootcert=~/ca&host=a.b.wild.test", Err("name")),
    ("sslmode=verify-full&sslrootcert=~/ca", Err("name")),
    ("sslmode=verify-full&sslrootcert=~/other-ca&host=db.test", Err("certificate")),
    ("channel_binding=require", Ok(true)),
    ("channel_binding=require&sslmode=disable", Err("channel binding")),
    ("user=holder&sslcert=~/client.crt&sslkey=~/client.key", Ok(true)),
    ("user=holder&sslmode=require", Err("certificate")),
];

#[tokio::test]
async fn each_mode_has_libpqs_meaning() -> Result<()> {
    let secured = Secured::start().await?;
    for (settings, expected) in CASES {
        let pool = Pool::new(secured.url(settings).parse()?);
        match (pool.fetch_scalar::<String>(SqlQuery::dangerous_raw(ENCRYPTED)).await, expected) {
            (Ok(encrypted), Ok(expected)) if encrypted == expected.to_string() => {}
            (Err(error), Err(word))
                if error.message().contains(word) && error.kind() != ErrorKind::Unreachable => {}
            other => panic!("{settings}: {other:?}"),
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_preamble_that_fails_stores_nothing() -> Result<()> {
    let secured = Secured::start().await?;
    let db = Pool::new(secured.url("sslmode=require").parse::<Config>()?.max_connections(1));
    db.execute(sql!("CREATE TABLE t (n int)")).await?;
    assert_a_failed_preamble_stores_nothing(&db, "22023", || db.with_setting("work_mem", "x"))
        .await;
    let long = "a".repeat(1 << 20);
    let echo = sql!("SELECT current_setting('app.a') || {&long}");
    assert_eq!(db.with_setting("app.a", &long).fetch_scalar::<String>(echo).await?.len(), 2 << 20);
    Ok(())
}

#[tokio::test]
#[ignore = "needs psql"]
async fn psql_gives_each_mode_the_same_meaning() -> Result<()> {
    let secured = Secured::start().await?;
    for (settings, expected) in CASES {
        let output = Command::new("psql")
            .args(["-XwAtc", ENCRYPTED, &secured.url(settings)])
            .output()
            .unwrap();
        assert_eq!(
            String::from_utf8_lossy(&output.stdout).trim().parse().ok(),
            expected.ok(),
            "{settings}: {output:?}"
        );
    }
    Ok(())
}

#[tokio::test]
async fn a_server_without_tls_is_refused_where_it_is_required() -> Result<()> {
    let test = TestDb::new().await?;
    for settings in ["sslmode=require", "ssl=true"] {
        Pool::connect(format!("{}?{settings}", test.url()))
            .await
            .fails(ErrorKind::Rejected, &["no TLS"]);
    }
    Ok(())
}

#[tokio::test]
async fn the_systems_roots_can_vouch_for_a_server() -> Result<()> {
    if let Some(url) = as_child() {
        return Pool::connect(url).await?.ping().await;
    }
    let secured = Secured::start().await?;
    let url = secured.url("sslrootcert=system&host=db.test");
    assert!(Pool::connect(&url).await.is_err());
    passes(child(&url).env("SSL_CERT_FILE", secured.files.path().join("ca")));
    Ok(())
}

#[tokio::test]
async fn cancel_requests_and_listeners_use_tls_too() -> Result<()> {
    let secured = Secured::start().await?;
    let url =
        secured.url("user=only_tls&password=p&sslmode=verify-full&sslrootcert=~/ca&host=db.test");
    let pool = Pool::connect(url).await?;
    let slow = pool.query(sql!("SELECT pg_sleep(60)").timeout(Duration::from_millis(200)));
    slow.await.fails(ErrorKind::Timeout, &[]);
    sleepers(&pool, 0).await;

    let mut listener = pool.listen(["c"]).await?;
    pool.execute(sql!("NOTIFY c")).await?;
    assert!(matches!(
        without_hanging(listener.next()).await,
        Some(Ok(ListenEvent::Notification(_)))
    ));
    Ok(())
}

#[tokio::test]
async fn a_statement_is_cancelled_on_a_pool_of_the_programs_that_requires_tls() -> Result<()> {
    use rustls::pki_types::pem::PemObject;
    use sqltag::deadpool_postgres::{self, Manager};

    let secured = Secured::start().await?;
    let mut roots = rustls::RootCertStore::empty();
    roots.add(PemObject::from_pem_file(secured.files.path().join("ca")).unwrap()).unwrap();
    #[allow(deprecated, reason = "the library's provider")]
    let tls = rustls::ClientConfig::builder().with_root_certificates(roots).with_no_client_auth();
    let url = secured.url("sslmode=require").replacen("127.0.0.1", "db.test", 1);
    let manager =
        Manager::new(url.parse().unwrap(), tokio_postgres_rustls::MakeRustlsConnect::new(tls));
    let pool = Pool::from_deadpool(deadpool_postgres::Pool::builder(manager).build().unwrap());
    let slow = sql!("SELECT pg_sleep(60)").timeout(Duration::from_millis(500));
    pool.ping().await?;
    pool.query(slow).await.fails(ErrorKind::Timeout, &["stopped"]);
    sleepers(&pool, 0).await;
    Ok(())
}

#[tokio::test]
#[ignore = "needs openssl"]
async fn certificates_made_as_the_servers_manual_says_work() -> Result<()> {
    let secured = Secured::start().await?;
    let folder = secured.files.path();
    let openssl = |line: String| {
        let output =
            Command::new("openssl").args(line.split(' ')).current_dir(folder).output().unwrap();
        assert!(output.status.success(), "{output:?}");
    };
    for root in ["root", "twin"] {
        openssl(format!(
            "req -x509 -newkey rsa:2048 -nodes -out {root}.crt -keyout {root}.key -subj /CN=root"
        ));
    }
    for name in ["db.test", "holder"] {
        openssl(format!(
            "req -newkey rsa:2048 -nodes -out {name}.csr -keyout {name}.key -subj /CN={name}"
        ));
        openssl(format!(
            "x509 -req -in {name}.csr -CA root.crt -CAkey root.key -CAcreateserial -out {name}.crt"
        ));
    }
    let read = |name| std::fs::read_to_string(folder.join(name)).unwrap();
    let files = [
        ("ca.crt", &*read("root.crt")),
        ("server.crt", &read("db.test.crt")),
        ("server.key", &read("db.test.key")),
    ];
    reconfigure(&secured.server, &files).await;
    let verified = "sslmode=verify-full&host=db.test&sslrootcert=~/root.crt";
    for (more, works) in [
        ("user=holder&sslcert=~/holder.crt&sslkey=~/holder.key", true),
        ("ssl_max_protocol_version=TLSv1.2", true),
        ("host=other.test", false),
        ("sslrootcert=~/twin.crt", false),
    ] {
        let result = Pool::connect(secured.url(&format!("{verified}&{more}"))).await;
        assert_eq!(result.is_ok(), works, "{more}: {result:?}");
    }
    Ok(())
}
