//! What each way of writing a value comes to.

use super::parse::{Fault, parse};
use super::written_plainly;

fn outside(name: &str) -> Option<String> {
    (name == "OUTSIDE").then(|| "out".into())
}

fn value_of_x(text: &str) -> Result<String, Fault> {
    let variables = parse(text, &outside);
    let plain = written_plainly(&variables);
    for pair in dotenvy::from_read_iter(plain.as_bytes()) {
        let (name, value) = pair.unwrap();
        assert_eq!(variables[&name], Ok(value));
    }
    variables["X"].clone()
}

#[test]
fn values_are_read_as_a_shell_reads_them() {
    for (text, value) in [
        ("X=a#b", "a#b"),
        ("  export X = a\t# it's", "a"),
        ("X= # none", ""),
        ("X=\nY=1", ""),
        ("X='a $b \\n \"'", "a $b \\n \""),
        (r#"X="a \"\$\\ \n \d'""#, "a \"$\\ \n \\d'"),
        (r#"X=a\ b'c d'"e""#, "a bc de"),
        ("X=\"one\nY=two\"\nX=later", "one\nY=two"),
        ("A_B=1\nA=2\nX=$A_B/${A}_B/\"$A\"", "1/2_B/2"),
        ("OUTSIDE=in\nX=$OUTSIDE", "out"),
        ("X=pa$$1$", "pa$$1$"),
        (
            "E=\nX=${E:-a b}${E-c}${U-d}${U:-${OUTSIDE}}${OUTSIDE:-$U}${OUTSIDE:?why}",
            "a bdoutoutout",
        ),
        ("APP=My Shop\nRE=\"^\\d+\"\nNAME=O'Brien\nDEBUG\nX=1\nB=D'Arcy", "1"),
        ("OPEN=\"abc\nX=\"1\"\n[section]\n=\nY=\u{fffd}", "1"),
        ("KEY=\"$UNSET\nX=inside\n\"\nX=1", "1"),
    ] {
        assert_eq!(value_of_x(text).as_deref(), Ok(value), "{text}");
    }
}

#[test]
fn a_fault_names_its_line_and_its_fix() {
    let doubling: String = (0..40).map(|n| format!("V{}=$V{n}$V{n}\n", n + 1)).collect();
    for (text, line, words) in [
        ("A='1\n2'\nX=my secret", 3, "quotes"),
        ("X=my'secret\nY=it's", 1, "not closed"),
        ("X=secret$word", 1, "`$word` is not set"),
        ("X=${U:-$word}", 1, "`$word` is not set"),
        ("A=my secret\n\nX=${A:-b}", 1, "quotes"),
        ("X=${U:-secret", 1, "`}`"),
        ("X=${U:+secret}", 1, "${NAME:-default}"),
        ("X=$(secret)", 1, "not run"),
        ("X=secret\u{fffd}", 1, "UTF-8"),
        ("X", 1, "NAME=value"),
        ("X: secret?a=b", 1, "NAME=value"),
        ("set X=secret", 1, "NAME=value"),
        (&format!("X={}", "${U:-".repeat(100_000)), 1, "${NAME}"),
        (&format!("V0=a\n{doubling}X=$V40"), 18, "longer"),
    ] {
        let fault = value_of_x(text).unwrap_err();
        assert!(fault.why.contains(words) && !fault.why.contains("secret"), "{text}: {fault:?}");
        assert_eq!(fault.line, line, "{text}");
    }
}
