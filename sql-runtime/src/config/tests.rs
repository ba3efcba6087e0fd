//! Connection strings against a made-up environment.

use super::{Config, Environment, Server, SslMode, passfile};

fn environment(variables: &[(&str, &str)]) -> Environment {
    let variables = variables.iter().map(|&(name, value)| (name.into(), value.into())).collect();
    Environment { variables, home: None }
}

fn summary(server: &Server) -> String {
    let hosts: Vec<_> =
        server.hosts.iter().map(|host| format!("{}:{}", host.name, host.port)).collect();
    let password = server.password.as_deref().unwrap_or("-");
    format!("{} {password} {} {}", server.user, hosts.join(","), server.database)
}

fn parse(text: &str) -> crate::Result<Server> {
    Config::parse_in(text, &environment(&[("PGUSER", "me")])).map(|config| config.server)
}

#[test]
fn strings_mean_what_they_mean_to_psql() {
    for (text, expected) in [
        ("postgres://u:p@h:1/d", "u p h:1 d"),
        ("postgresql://h", "me - h:5432 me"),
        ("postgres://u%40x:p%2F%25@h/d%20b", "u@x p/% h:5432 d b"),
        ("postgres://%2Fvar%2Frun/d", "me - /var/run:5432 d"),
        ("postgres:///d?host=/tmp/s&port=2", "me - /tmp/s:2 d"),
        ("postgres://[::1]:3,b,[::2]/d", "me - ::1:3,b:5432,::2:5432 d"),
        ("postgres://a/d?host=b&user=x@y&password=a+b", "x@y a+b b:5432 d"),
        ("postgres://h:1?user=x@y", "x@y - h:1 x@y"),
        ("postgres://h/d@x", "me - h:5432 d@x"),
        (" \"postgres://u:p@h/d\" \n", "u p h:5432 d"),
        ("'postgres://u:p@h/d'", "u p h:5432 d"),
        ("jdbc:postgresql://h:1/d?user=u&password=p", "u p h:1 d"),
        ("postgres://u:a@b#c?d:e@h/d", "u a@b#c?d:e h:5432 d"),
        ("host=a,b port=7 dbname = 'x y' password='it\\'s' user=u", "u it's a:7,b:7 x y"),
        ("host=a host=b password=x\\ y", "me x y b:5432 me"),
    ] {
        assert_eq!(summary(&parse(text).unwrap()), expected, "{text}");
    }
}

#[test]
fn other_tools_keys_are_understood_or_refused_with_our_spelling() {
    let server = parse("postgres://h/d?schema=My%20App&ssl=true&options=-c%20a%3Db").unwrap();
    assert_eq!(server.options, r#"-c a=b -c search_path="My\ App""#);
    assert_eq!(server.tls.mode, SslMode::Require);
    assert_eq!(
        parse("postgres://h?sslmode=verify-full&ssl=true").unwrap().tls.mode,
        SslMode::VerifyFull
    );
    assert_eq!(parse("jdbc:postgresql://h?ssl=true").unwrap().tls.mode, SslMode::VerifyFull);
    for (text, advice) in [
        ("postgres://h?pgbouncer=true", "max_prepared_statements"),
        ("postgres://h?connection_limit=5", "max_connections"),
        ("service=x", "`service` is not supported"),
        ("gssencmode=require", "`gssencmode` is not supported"),
        ("sslmod=require", "`sslmod` is not supported"),
        ("sslmode=yes", "verify-full"),
        ("sslrootcert=system sslmode=require", "verify-full"),
        ("host=a,b,c port=1,2", "different numbers"),
        ("mysql://h", "postgres://"),
        ("host=h dbname= password=x", "`dbname` runs on"),
        ("host=h;user=u;Password=x", "`host` runs on"),
    ] {
        let error = parse(text).err().unwrap().to_string();
        assert!(error.contains(advice), "{text}: {error}");
    }
}

#[test]
fn variables_are_read_in_order_of_precedence() {
    let from = |variables: &[(&str, &str)]| {
        let environment = environment(variables);
        environment
            .connection()
            .and_then(|pairs| Server::resolve(pairs, &environment))
            .map(|s| summary(&s))
    };
    let all = [
        ("DATABASE_URL", "postgres://u@url/d"),
        ("POSTGRES_HOST", "container"),
        ("POSTGRES_DB", "c"),
        ("PGHOST", "libpq"),
        ("PGUSER", "l"),
        ("PGPASSWORD", "p"),
    ];
    assert_eq!(from(&all).unwrap(), "u p url:5432 d");
    assert_eq!(from(&all[1..]).unwrap(), "l p container:5432 c");
    assert_eq!(from(&all[3..]).unwrap(), "l p libpq:5432 l");
    assert_eq!(from(&[("POSTGRES_PASSWORD", "p")]).unwrap(), "postgres p localhost:5432 postgres");
    let error = from(&[]).unwrap_err().to_string();
    assert!(["DATABASE_URL", "POSTGRES_HOST", "PGHOST"].iter().all(|name| error.contains(name)));
    assert!(from(&[("PGSERVICE", "x")]).unwrap_err().to_string().starts_with("PGSERVICE"));
}

#[test]
fn the_first_matching_line_of_a_password_file_counts() {
    let file =
        "# h:1:d:u:no\r\nh:2:*:u:other\r\n\\:\\:1:*:d:u:a\\:b\\\\:c\n*:*:*:u:any\n\\*:1:d:v:star";
    assert_eq!(passfile::find(file, ["::1", "1", "d", "u"]).unwrap(), "a:b\\");
    assert_eq!(passfile::find(file, ["h", "1", "d", "u"]).unwrap(), "any");
    assert_eq!(passfile::find(file, ["h", "2", "d", "u"]).unwrap(), "other");
    assert_eq!(passfile::find(file, ["h", "1", "d", "v"]), None);
}

#[test]
fn any_password_arrives_whole_or_is_refused_and_never_shows() {
    let mut random = fastrand::Rng::with_seed(6);
    let pieces =
        ["zq", "zq", "7", "@", "#", "/", "?", ":", "%", "&", "=", " ", "'", "\\", ",", "[", "é"];
    for _ in 0..20_000 {
        let password: String =
            (0..random.usize(1..7)).map(|_| *random.choice(&pieces).unwrap()).collect();
        let encoded =
            percent_encoding::utf8_percent_encode(&password, percent_encoding::NON_ALPHANUMERIC);
        let quoted = password.replace('\\', "\\\\").replace('\'', "\\'");
        let expected = format!("u {password} h:1 d");
        for text in [
            format!("postgres://u:{encoded}@h:1/d"),
            format!("user=u password='{quoted}' host=h port=1 dbname=d"),
        ] {
            assert_eq!(summary(&parse(&text).unwrap()), expected, "{text}");
        }
        match parse(&format!("postgres://u:{password}@h:1/d")) {
            Ok(server) if password.contains("%77") => assert_eq!(server.hosts[0].name, "h"),
            Ok(server) => assert_eq!(summary(&server), expected),
            Err(error) => {
                let error = error.to_string();
                assert!(
                    error.contains("percent-encode") && !error.contains("zq"),
                    "{password}: {error}"
                );
            }
        }
        if let Err(error) = parse(&format!("host=h password=x{password} user=u")) {
            assert!(!error.to_string().contains("zq"), "{password}: {error}");
        }
    }
}
