//! Our verdict on each certificate under each `sslmode`, held against psql's.

use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::Command;

use sqltag::prelude::*;
use sqltag::testing::TestServer;
use sqltag::{ErrorKind, Result};
use tempfile::TempDir;

use super::certificate_cases::{self, Case, Party, Verdict};
use crate::support::expect::Fails;
use crate::support::fixture::reconfigure;

const ENCRYPTED: &str = "SELECT ssl::text FROM pg_stat_ssl WHERE pid = pg_backend_pid()";

/// Each mode with the root file, and the two that encrypt without one.
const MODES: [(&str, &str); 8] = [
    ("disable", "roots"),
    ("allow", "roots"),
    ("prefer", "roots"),
    ("require", "roots"),
    ("verify-ca", "roots"),
    ("verify-full", "roots"),
    ("prefer", "missing"),
    ("require", "missing"),
];

/// The one that came with the server, if any did. psql 14 is passed over, since it does not read
/// the IP addresses of a certificate.
fn psql() -> Command {
    let beside = std::env::var_os("SQLTAG_PG_BIN").map(|folder| PathBuf::from(folder).join("psql"));
    let is_usable = |path: &PathBuf| {
        let version = Command::new(path).arg("--version").output();
        version.is_ok_and(|output| !String::from_utf8_lossy(&output.stdout).contains(") 14."))
    };
    Command::new(beside.filter(is_usable).unwrap_or("psql".into()))
}

/// Whether the session is encrypted, or `None` if there is none.
fn psqls_verdict(url: &str) -> Option<bool> {
    let output = psql().args(["-XwAtc", ENCRYPTED, url]).output().unwrap();
    String::from_utf8_lossy(&output.stdout).trim().parse().ok()
}

async fn our_verdict(url: &str) -> Result<bool> {
    let pool = Pool::new(url.parse::<sqltag::Config>()?.min_connections(0));
    let encrypted = pool.fetch_scalar::<String>(SqlQuery::dangerous_raw(ENCRYPTED)).await;
    pool.close().await;
    Ok(encrypted? == "true")
}

struct Rig {
    server: TestServer,
    files: TempDir,
}

impl Rig {
    async fn start() -> Result<Self> {
        Ok(Self { server: TestServer::start().await?, files: tempfile::tempdir().unwrap() })
    }

    /// Returns its path.
    fn file(&self, name: &str, text: &str) -> String {
        let path = self.files.path().join(name);
        std::fs::write(&path, text).unwrap();
        std::fs::set_permissions(&path, PermissionsExt::from_mode(0o600)).unwrap();
        path.display().to_string()
    }

    /// Returns the URL for the case, without a mode and a root file.
    async fn serve(&self, case: &Case, more: &[(&str, &str)]) -> String {
        let settings = format!("ssl = on\n{}", case.server_settings);
        let files = [
            ("postgresql.auto.conf", settings.as_str()),
            ("pg_hba.conf", "hostssl all holder all cert\nhost all all all trust"),
            ("server.crt", &case.chain),
            ("server.key", &case.key),
        ];
        reconfigure(&self.server, &[&files, more].concat()).await;
        self.file("roots", &case.roots);
        let lists =
            case.lists.as_ref().map(|lists| format!("&sslcrl={}", self.file("lists", lists)));
        let url = self.server.url().replace("127.0.0.1", case.host);
        format!("{url}?hostaddr=127.0.0.1{}", lists.unwrap_or_default())
    }

    fn with_mode(&self, url: &str, (mode, roots): (&str, &str)) -> String {
        format!("{url}&sslmode={mode}&sslrootcert={}", self.files.path().join(roots).display())
    }
}

async fn compare(cases: Vec<Case>) -> Result<()> {
    let (rig, mut differences) = (Rig::start().await?, Vec::new());
    for case in cases {
        let url = rig.serve(&case, &[]).await;
        if let Verdict::Disputed(word) = case.verdict {
            let url = rig.with_mode(&url, ("verify-full", "roots"));
            our_verdict(&url).await.fails(ErrorKind::Rejected, &[word]);
            if psqls_verdict(&url).is_some() {
                continue;
            }
        }
        for mode in MODES {
            let url = rig.with_mode(&url, mode);
            let (theirs, ours) = (psqls_verdict(&url), our_verdict(&url).await);
            let is_strictest = mode.0 == "verify-full";
            if is_strictest {
                assert_eq!(
                    theirs.is_none(),
                    matches!(case.verdict, Verdict::Refused(_) | Verdict::Disputed(_)),
                    "{}",
                    case.name
                );
            }
            let says = |word| ours.as_ref().is_err_and(|error| error.message().contains(word));
            let agrees = match (case.verdict, theirs) {
                _ if ours.as_ref().is_err_and(|error| error.is_unavailable()) => false,
                (Verdict::Refused(word), None) if is_strictest => says(word),
                (_, None) => ours.is_err(),
                (_, Some(encrypted)) if ours.as_ref().is_ok_and(|&ours| ours == encrypted) => true,
                (Verdict::Unsupported(word), Some(_)) => says(word) && says("not supported"),
                // Where psql gives up on TLS, we need not.
                (_, Some(encrypted)) => !encrypted && mode.0 == "prefer" && says("not supported"),
            };
            if !agrees {
                differences
                    .push(format!("{}, {mode:?}: psql has {theirs:?}, we {ours:?}", case.name));
            }
        }
    }
    assert!(differences.is_empty(), "{} differ:\n{}", differences.len(), differences.join("\n"));
    Ok(())
}

#[tokio::test]
#[ignore = "needs psql"]
async fn chains_are_judged_as_psql_judges_them() -> Result<()> {
    compare(certificate_cases::chains()).await
}

#[tokio::test]
#[ignore = "needs psql"]
async fn names_are_judged_as_psql_judges_them() -> Result<()> {
    compare(certificate_cases::names()).await
}

#[tokio::test]
#[ignore = "needs psql"]
async fn revocations_are_judged_as_psql_judges_them() -> Result<()> {
    compare(certificate_cases::revocations()).await
}

#[tokio::test]
#[ignore = "needs psql and openssl"]
async fn what_we_do_not_support_is_named_and_never_sent_in_the_clear() -> Result<()> {
    compare(certificate_cases::from_openssl()).await
}

#[tokio::test]
#[ignore = "needs psql"]
async fn a_clients_chain_is_completed_from_the_root_file() -> Result<()> {
    let (rig, mut case) = (Rig::start().await?, certificate_cases::chains().remove(0));
    let root = Party::authority("clients' root", None, &|_| {});
    let middle = Party::authority("clients' middle", Some(&root), &|_| {});
    let own = Party::holder("holder", Some(&middle), &|_| {});
    case.roots += &(root.pem() + &middle.pem());
    case.server_settings = "ssl_ca_file = 'ca.crt'";
    Pool::connect(rig.server.url()).await?.execute(sql!("CREATE USER holder")).await?;
    let url = rig.with_mode(&rig.serve(&case, &[("ca.crt", &root.pem())]).await, MODES[5]);
    let (certificate, key) =
        (rig.file("crt", &own.pem()), rig.file("key", &own.issuer.key().serialize_pem()));
    let url = format!("{url}&user=holder&sslcert={certificate}&sslkey={key}");
    assert_eq!((psqls_verdict(&url), our_verdict(&url).await?), (Some(true), true));
    rig.file("key", &root.issuer.key().serialize_pem());
    our_verdict(&url).await.fails(ErrorKind::InvalidConfig, &["`sslkey`", "`sslcert`"]);
    Ok(())
}

#[tokio::test]
#[ignore = "needs psql"]
async fn requiressl_counts_where_it_stands() -> Result<()> {
    let server = TestServer::start().await?;
    for (settings, expected) in
        [("sslmode=prefer&requiressl=1", None), ("requiressl=1&sslmode=prefer", Some(false))]
    {
        let url = format!("{}?{settings}", server.url());
        assert_eq!((psqls_verdict(&url), our_verdict(&url).await.ok()), (expected, expected));
    }
    Ok(())
}

#[tokio::test]
#[ignore = "needs psql"]
async fn a_direct_handshake_needs_a_server_that_has_it() -> Result<()> {
    let (rig, mut cases) = (Rig::start().await?, certificate_cases::chains());
    let version = sql!("SELECT current_setting('server_version_num')::int");
    let has_it =
        Pool::connect(rig.server.url()).await?.fetch_scalar::<i32>(version).await? >= 170_000;
    let psql_has_it = psql().arg("sslnegotiation=wrong").output().is_ok_and(|output| {
        String::from_utf8_lossy(&output.stderr).contains("invalid sslnegotiation")
    });
    cases.retain(|case| ["a plain chain", "an expired root"].contains(&case.name));
    for case in cases {
        let url = rig.with_mode(&rig.serve(&case, &[]).await, MODES[5]) + "&sslnegotiation=direct";
        let ours = our_verdict(&url).await;
        assert_eq!(psqls_verdict(&url), ours.clone().ok().filter(|_| psql_has_it));
        match case.verdict {
            _ if !has_it => drop(ours.fails(ErrorKind::Unreachable, &["PostgreSQL 17"])),
            Verdict::Refused(word) => drop(ours.fails(ErrorKind::Rejected, &[word])),
            _ => assert!(ours?),
        }
    }
    Ok(())
}
