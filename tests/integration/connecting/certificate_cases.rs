//! Servers' certificates, roots and revocation lists, each with what psql makes of them.

use std::process::Command;

use rcgen::{
    BasicConstraints, CertificateParams, CertificateRevocationListParams, CertifiedIssuer,
    CrlDistributionPoint, CrlIssuingDistributionPoint, CustomExtension, DnType, DnValue,
    ExtendedKeyUsagePurpose, GeneralSubtree, IsCa, KeyIdMethod, KeyPair, KeyUsagePurpose,
    NameConstraints, RevokedCertParams, date_time_ymd,
};

/// What psql does under `verify-full`, and what we must do then.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Accepted,
    /// With a word of our error.
    Refused(&'static str),
    /// psql connects. We may instead say that this is not supported, with this word.
    Unsupported(&'static str),
    /// It depends on psql's OpenSSL. We refuse, with this word.
    Disputed(&'static str),
}

use Verdict::{Accepted, Disputed, Refused, Unsupported};

pub struct Case {
    pub name: &'static str,
    pub verdict: Verdict,
    /// What the server presents, and its key.
    pub chain: String,
    pub key: String,
    pub roots: String,
    pub lists: Option<String>,
    pub host: &'static str,
    pub server_settings: &'static str,
}

impl Case {
    fn trusting(self, certificate: &str) -> Self {
        Self { roots: self.roots + certificate, ..self }
    }
}

/// A certificate with its key.
pub struct Party {
    pub issuer: CertifiedIssuer<'static, KeyPair>,
    serial: u64,
}

type Change<'a> = &'a dyn Fn(&mut CertificateParams);

impl Party {
    fn new(name: &str, signer: Option<&Party>, change: Change<'_>) -> Self {
        let (mut params, serial) = (CertificateParams::default(), fastrand::u64(1..1 << 62));
        params.distinguished_name.push(DnType::CommonName, name);
        params.serial_number = Some(serial.into());
        change(&mut params);
        let key = KeyPair::generate().unwrap();
        let issuer = match signer {
            Some(signer) => CertifiedIssuer::signed_by(params, key, &signer.issuer),
            None => CertifiedIssuer::self_signed(params, key),
        };
        Self { issuer: issuer.unwrap(), serial }
    }

    pub fn authority(name: &str, signer: Option<&Party>, change: Change<'_>) -> Self {
        Self::new(name, signer, &|params| {
            params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
            change(params);
        })
    }

    pub fn holder(name: &str, signer: Option<&Party>, change: Change<'_>) -> Self {
        Self::new(name, signer, &|params| {
            params.is_ca = IsCa::ExplicitNoCa;
            params.subject_alt_names = alternatives(&["db.test"]);
            change(params);
        })
    }

    /// Another certificate for an authority's key.
    fn reissued(&self, name: &str, signer: Option<&Party>, change: Change<'_>) -> String {
        let mut params = CertificateParams::default();
        params.distinguished_name.push(DnType::CommonName, name);
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        change(&mut params);
        let key = self.issuer.key();
        signer
            .map_or_else(|| params.self_signed(key), |signer| params.signed_by(key, &signer.issuer))
            .unwrap()
            .pem()
    }

    pub fn pem(&self) -> String {
        self.issuer.pem()
    }

    /// A revocation list that holds from one year to another.
    fn list(&self, years: [i32; 2], revoked: &[&Party]) -> String {
        self.partial_list(years, revoked, None)
    }

    fn partial_list(&self, years: [i32; 2], revoked: &[&Party], part: Option<&str>) -> String {
        let [this_update, next_update] = years.map(|year| date_time_ymd(year, 1, 1));
        let entry = |party: &&Party| RevokedCertParams {
            serial_number: party.serial.into(),
            revocation_time: this_update,
            reason_code: None,
            invalidity_date: None,
        };
        let params = CertificateRevocationListParams {
            this_update,
            next_update,
            crl_number: u64::from(years[0].unsigned_abs()).into(),
            issuing_distribution_point: part.map(|uri| CrlIssuingDistributionPoint {
                distribution_point: CrlDistributionPoint { uris: vec![uri.into()] },
                scope: None,
            }),
            revoked_certs: revoked.iter().map(entry).collect(),
            key_identifier_method: KeyIdMethod::Sha256,
        };
        params.signed_by(&self.issuer).unwrap().pem().unwrap()
    }
}

fn alternatives(names: &[&str]) -> Vec<rcgen::SanType> {
    CertificateParams::new(names.iter().map(ToString::to_string).collect::<Vec<_>>())
        .unwrap()
        .subject_alt_names
}

const AS_IS: Change<'static> = &|_| {};
const EXPIRED: Change<'static> = &|params| params.not_after = date_time_ymd(2001, 1, 1);
const EARLY: Change<'static> = &|params| params.not_before = date_time_ymd(3000, 1, 1);
const NO_CA: Change<'static> = &|params| params.is_ca = IsCa::ExplicitNoCa;
const LAST_CA: Change<'static> =
    &|params| params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
const ONLY_SIGNS: Change<'static> =
    &|params| params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
const ONLY_LISTS: Change<'static> = &|params| params.key_usages = vec![KeyUsagePurpose::CrlSign];
const FOR_CLIENTS: Change<'static> =
    &|params| params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth];
const NO_ALTERNATIVES: Change<'static> = &|params| params.subject_alt_names.clear();
const UNKNOWN_CRITICAL: Change<'static> = &|params| {
    let mut extension = CustomExtension::from_oid_content(&[1, 3, 9999, 1], vec![5, 0]);
    extension.set_criticality(true);
    params.custom_extensions.push(extension);
};
const CURRENT: [i32; 2] = [2020, 3000];

fn within(permitted: &[&str], excluded: &[&str]) -> impl Fn(&mut CertificateParams) + use<> {
    let trees = |names: &[&str]| {
        names.iter().map(|name| GeneralSubtree::DnsName(name.to_string())).collect()
    };
    let constraints = NameConstraints {
        permitted_subtrees: trees(permitted),
        excluded_subtrees: trees(excluded),
    };
    move |params| params.name_constraints = Some(constraints.clone())
}

fn case(name: &'static str, verdict: Verdict, presented: &[&Party], roots: &[&Party]) -> Case {
    let joined = |parties: &[&Party]| parties.iter().map(|party| party.pem()).collect();
    Case {
        name,
        verdict,
        chain: joined(presented),
        key: presented[0].issuer.key().serialize_pem(),
        roots: joined(roots),
        lists: None,
        host: "db.test",
        server_settings: "",
    }
}

/// A root, an intermediate and the server's certificate, each changed in some way.
fn chain(name: &'static str, verdict: Verdict, [root, middle, own]: [Change<'_>; 3]) -> Case {
    let root = Party::authority("root", None, root);
    let middle = Party::authority("middle", Some(&root), middle);
    case(name, verdict, &[&Party::holder("db.test", Some(&middle), own), &middle], &[&root])
}

fn own_root(name: &'static str, verdict: Verdict, change: Change<'_>) -> Case {
    let own = Party::holder("db.test", None, change);
    case(name, verdict, &[&own], &[&own])
}

pub fn chains() -> Vec<Case> {
    let root = Party::authority("root", None, AS_IS);
    let middle = Party::authority("middle", Some(&root), AS_IS);
    let own = Party::holder("db.test", Some(&middle), AS_IS);
    let (twin, expired_twin) =
        (Party::authority("root", None, AS_IS), Party::authority("root", None, EXPIRED));
    let (elsewhere, excluded, here) =
        (within(&["other.test"], &[]), within(&[], &["db.test"]), within(&["test"], &[]));
    let netscape_client: Change<'_> = &|params| {
        params.custom_extensions.push(CustomExtension::from_oid_content(
            &[2, 16, 840, 1, 113_730, 1, 1],
            vec![3, 2, 7, 0x80],
        ));
    };
    let no_host: Change<'_> = &|params| {
        params.subject_alt_names = alternatives(&["127.0.0.1"]);
        params.distinguished_name.push(DnType::CommonName, "Shop Inc. database");
    };
    let for_mail: Change<'_> = &|params| {
        let permitted_subtrees = vec![GeneralSubtree::Rfc822Name("db.test".into())];
        params.name_constraints =
            Some(NameConstraints { permitted_subtrees, excluded_subtrees: Vec::new() });
    };
    let with_mail: Change<'_> = &|params| {
        let address = DnValue::Ia5String("a@other.test".try_into().unwrap());
        params
            .distinguished_name
            .push(DnType::CustomDnType(vec![1, 2, 840, 113_549, 1, 9, 1]), address);
    };
    let long_serial: Change<'_> = &|params| params.serial_number = Some(vec![1; 24].into());
    let expired_middle = middle.reissued("middle", Some(&root), EXPIRED);
    let respelled_root = root.reissued("ROOT", None, AS_IS);
    vec![
        chain("a plain chain", Accepted, [AS_IS, LAST_CA, ONLY_SIGNS]),
        case("the intermediate is only in the root file", Accepted, &[&own], &[&middle, &root]),
        case("the root is sent too", Accepted, &[&own, &middle, &root], &[&root]),
        case("the intermediate is missing", Refused("root"), &[&own], &[&root]),
        case("only the intermediate is trusted", Refused("root"), &[&own, &middle], &[&middle]),
        case("only the server's own is trusted", Refused("root"), &[&own, &middle], &[&own]),
        case("another root of that name", Refused("signature"), &[&own, &middle], &[&twin]),
        case(
            "an expired root of that name too",
            Accepted,
            &[&own, &middle],
            &[&expired_twin, &root],
        ),
        chain("an expired root", Refused("expired"), [EXPIRED, AS_IS, AS_IS]),
        chain("a root that is not yet valid", Refused("not yet"), [EARLY, AS_IS, AS_IS]),
        chain("a root that is no CA", Refused("authority"), [NO_CA, AS_IS, AS_IS]),
        chain("a root that may not sign", Refused("keyCertSign"), [ONLY_SIGNS, AS_IS, AS_IS]),
        chain("a root for clients", Refused("serverAuth"), [FOR_CLIENTS, AS_IS, AS_IS]),
        chain("a root's path length", Refused("pathlen"), [LAST_CA, AS_IS, AS_IS]),
        chain("a root's critical extension", Refused("critical"), [UNKNOWN_CRITICAL, AS_IS, AS_IS]),
        chain("an expired intermediate", Refused("expired"), [AS_IS, EXPIRED, AS_IS]),
        chain("an intermediate that is no CA", Refused("authority"), [AS_IS, NO_CA, AS_IS]),
        chain(
            "an intermediate that may not sign",
            Refused("keyCertSign"),
            [AS_IS, ONLY_SIGNS, AS_IS],
        ),
        chain("an intermediate for clients", Refused("serverAuth"), [AS_IS, FOR_CLIENTS, AS_IS]),
        chain("an expired server", Refused("expired"), [AS_IS, AS_IS, EXPIRED]),
        chain("a server's unfit key usage", Refused("key usage"), [AS_IS, AS_IS, ONLY_LISTS]),
        chain("a server for clients", Refused("serverAuth"), [AS_IS, AS_IS, FOR_CLIENTS]),
        chain(
            "Netscape's type for clients",
            Refused("serverAuth"),
            [AS_IS, AS_IS, netscape_client],
        ),
        chain(
            "a server's critical extension",
            Refused("critical"),
            [AS_IS, AS_IS, UNKNOWN_CRITICAL],
        ),
        chain("a server that is a CA", Unsupported("CA:TRUE"), [AS_IS, AS_IS, LAST_CA]),
        chain("a name outside the constraints", Refused("constraints"), [&elsewhere, AS_IS, AS_IS]),
        chain(
            "a CN outside the root's",
            Refused("constraints"),
            [&elsewhere, AS_IS, NO_ALTERNATIVES],
        ),
        chain("a CN that is excluded", Refused("constraints"), [AS_IS, &excluded, NO_ALTERNATIVES]),
        Case {
            host: "127.0.0.1",
            ..chain("a CN that is no host", Accepted, [&here, AS_IS, no_host])
        },
        chain("an address outside the constraints", Refused("email"), [for_mail, AS_IS, with_mail]),
        chain("a root with a long serial number", Accepted, [long_serial, AS_IS, AS_IS]),
        case("an expired intermediate in the file", Refused("expired"), &[&own, &middle], &[&root])
            .trusting(&expired_middle),
        case("a root that is spelled anew", Unsupported("spell"), &[&own, &middle], &[])
            .trusting(&respelled_root),
        chain("a CN within the constraints", Accepted, [&here, AS_IS, NO_ALTERNATIVES]),
        own_root("its own root", Accepted, AS_IS),
        own_root("its own root and a CA", Accepted, LAST_CA),
        own_root("its own root, expired", Refused("expired"), EXPIRED),
        own_root("its own root, for clients", Refused("serverAuth"), FOR_CLIENTS),
        own_root("its own root, with an unfit key usage", Refused("key usage"), ONLY_LISTS),
        own_root("its own root, with a critical extension", Refused("critical"), UNKNOWN_CRITICAL),
    ]
}

pub fn names() -> Vec<Case> {
    let root = Party::authority("root", None, AS_IS);
    let named = |host, verdict, common: &str, names: &[&str]| {
        let own = Party::holder(common, Some(&root), &|params| {
            params.subject_alt_names = alternatives(names)
        });
        Case { host, ..case(host, verdict, &[&own], &[&root]) }
    };
    let wrong = Refused("name");
    vec![
        named("wrong.123", wrong, "server", &["127.0.0.1"]),
        named("127.0.0.1", Accepted, "server", &["127.0.0.1"]),
        named("127.0.0.1", Accepted, "127.0.0.1", &["db.test"]),
        named("127.0.0.1", wrong, "127.0.0.1", &["127.0.0.2"]),
        named("[::1]", Accepted, "server", &["::1"]),
        named("[::1]", wrong, "server", &["127.0.0.1"]),
        named("DB.test", Accepted, "db.test", &[]),
        named("db.test", wrong, "db.test", &["other.test"]),
        named("db.test.", wrong, "server", &["db.test"]),
        named("my_db.123", Accepted, "my_db.123", &[]),
        named("a.db.test", Accepted, "server", &["*.db.test"]),
        named("a.b.db.test", wrong, "server", &["*.db.test"]),
        named(".db.test", wrong, "server", &["*.db.test"]),
    ]
}

pub fn revocations() -> Vec<Case> {
    let root = Party::authority("root", None, AS_IS);
    let middle = Party::authority("middle", Some(&root), AS_IS);
    let own = Party::holder("db.test", Some(&middle), AS_IS);
    let alone = Party::holder("db.test", None, LAST_CA);
    let with = |name, verdict, lists: &[String]| Case {
        lists: Some(lists.concat()),
        ..case(name, verdict, &[&own, &middle], &[&root, &middle])
    };
    let (of_root, of_middle) = (|| root.list(CURRENT, &[]), || middle.list(CURRENT, &[]));
    let newer = |revoked: &[&Party]| middle.list([2021, 3000], revoked);
    let (revoked, unknown) = (Refused("revoked"), Refused("current list"));
    vec![
        with("nothing is revoked", Accepted, &[of_root(), of_middle()]),
        with("a revoked server", revoked, &[of_root(), newer(&[&own])]),
        with("a revoked intermediate", revoked, &[root.list(CURRENT, &[&middle]), of_middle()]),
        // OpenSSL 3.0 refuses it, and 3.6 takes it.
        with("a revoked root", Disputed("revoked"), &[root.list(CURRENT, &[&root]), of_middle()]),
        with("the newer list last", revoked, &[of_root(), of_middle(), newer(&[&own])]),
        with("the newer list first", revoked, &[of_root(), newer(&[&own]), of_middle()]),
        with(
            "only the older list has it",
            Accepted,
            &[of_root(), middle.list(CURRENT, &[&own]), newer(&[])],
        ),
        with("a list that is not yet valid", unknown, &[of_root(), middle.list([2999, 3000], &[])]),
        with("an expired list", unknown, &[of_root(), middle.list([2020, 2021], &[])]),
        with(
            "a list for other certificates",
            Refused("complete"),
            &[of_root(), middle.partial_list(CURRENT, &[], Some("http://db.test/1"))],
        ),
        with("the root has no list", unknown, &[of_middle()]),
        Case {
            lists: Some(alone.list(CURRENT, &[&alone])),
            ..case("its own root, revoked", Disputed("`sslcrl`"), &[&alone], &[&alone])
        },
    ]
}

/// What only the `openssl` command makes.
pub fn from_openssl() -> Vec<Case> {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    let openssl = |line: &str| {
        let output =
            Command::new("openssl").args(line.split(' ')).current_dir(&folder).output().unwrap();
        assert!(output.status.success(), "{output:?}");
    };
    let root = Party::authority("root", None, AS_IS);
    let middle = Party::authority("middle", Some(&root), AS_IS);
    for (name, party) in [("root", &root), ("middle", &middle)] {
        write(&format!("{name}.crt"), &party.pem());
        write(&format!("{name}.key"), &party.issuer.key().serialize_pem());
    }
    write("v3", "subjectAltName = DNS:db.test");
    let issued = |name, verdict, key: &str, signer: &str, more: &str| {
        openssl(&format!(
            "req -newkey {key} -nodes -out own.csr -keyout own.key -subj /CN=db.test"
        ));
        openssl(&format!(
            "x509 -req -in own.csr -CA {signer}.crt -CAkey {signer}.key -set_serial 9 -out own.crt{more}"
        ));
        let chain = read("own.crt") + &middle.pem();
        Case { chain, key: read("own.key"), ..case(name, verdict, &[&middle], &[&root]) }
    };
    let (v3, p256) = (" -extfile v3", "ec -pkeyopt ec_paramgen_curve:P-256");
    write("index", "");
    write("ca", "[ca]\ndefault_ca = ca\ndatabase = index\ndefault_md = sha256");
    openssl("ca -config ca -gencrl -crldays 9 -cert root.crt -keyfile root.key -out old.crl");
    vec![
        issued("an RSA key", Accepted, "rsa:2048", "root", v3),
        issued("an Ed25519 key", Accepted, "ed25519", "root", v3),
        issued(
            "a P-521 key",
            Unsupported("P-521"),
            "ec -pkeyopt ec_paramgen_curve:P-521",
            "root",
            v3,
        ),
        issued(
            "an RSA-PSS key",
            Unsupported("RSA-PSS"),
            "rsa-pss -pkeyopt rsa_keygen_bits:2048",
            "root",
            v3,
        ),
        issued(
            "a signature with SHA-224",
            Unsupported("SHA-256"),
            p256,
            "root",
            " -extfile v3 -sha224",
        ),
        Case {
            server_settings: "ssl_ecdh_curve = secp521r1",
            ..issued("a key exchange on P-521", Unsupported("ssl_ecdh_curve"), p256, "root", v3)
        },
        issued("version 1 under a root", Accepted, p256, "root", ""),
        issued(
            "version 1 under an intermediate",
            Unsupported("subjectAltName"),
            p256,
            "middle",
            "",
        ),
        Case {
            lists: Some(read("old.crl")),
            ..issued("a list of version 1", Unsupported("crlnumber"), p256, "root", v3)
        },
    ]
}
