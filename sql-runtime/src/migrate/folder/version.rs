//! The numbers in the names of migrations and releases.

use super::formats::flyway;

/// The digits that a name starts with, and its description.
///
/// Dashes between groups of digits are dropped, so `2017-09-22-101500_x` has `20170922101500`.
/// Only a version of Flyway has dots.
pub(crate) fn split(name: &str) -> Option<(String, &str)> {
    if let Some(found) = flyway::split(name) {
        return Some(found);
    }
    let (mut digits, mut rest) = (String::new(), name);
    loop {
        let group = &rest[..rest.find(['-', '_', ' ', '.']).unwrap_or(rest.len())];
        if group.is_empty() || !group.bytes().all(|byte| byte.is_ascii_digit()) {
            break;
        }
        digits.push_str(group);
        let mut after = rest[group.len()..].chars();
        let separator = after.next();
        rest = after.as_str();
        if separator != Some('-') {
            break;
        }
    }
    (!digits.is_empty()).then_some((digits, rest))
}

/// Digits as the number that they stand for, of any length.
pub(crate) fn number(digits: &str) -> &str {
    let first = digits.split('.').next().unwrap_or_default();
    let zeros = first.bytes().take_while(|&byte| byte == b'0').count();
    &digits[zeros.min(first.len().saturating_sub(1))..]
}

/// A release such as `2.10`. Zeros at its end are dropped, so `1.0` is `1`.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Release(Vec<u64>);

impl Release {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let part = |part: &str| part.parse().ok().filter(|_| !part.starts_with('+'));
        let mut parts: Vec<u64> =
            text.strip_prefix('v').unwrap_or(text).split('.').map(part).collect::<Option<_>>()?;
        while parts.len() > 1 && parts.last() == Some(&0) {
            parts.pop();
        }
        Some(Self(parts))
    }

    /// What the history table puts before the versions of this release.
    pub(crate) fn prefix(&self) -> String {
        let parts: Vec<_> = self.0.iter().map(u64::to_string).collect();
        if parts.is_empty() { String::new() } else { parts.join(".") + "/" }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_version_ends_where_its_digits_do() {
        for (name, digits, rest) in [
            ("002_b", "002", "b"),
            ("2017-09-22-101500_add 2", "20170922101500", "add 2"),
            ("1-2fa", "1", "2fa"),
            ("1_2_x", "1", "2_x"),
            ("7", "7", ""),
            ("V00_1.0__a__b", "0.1", "a__b"),
        ] {
            assert_eq!(split(name), Some((digits.into(), rest)));
        }
        assert_eq!([split("2fa"), split("schema"), split("")], [None, None, None]);
        assert_eq!([number("007"), number("000"), number("0.1")], ["7", "0", "0.1"]);
    }

    #[test]
    fn releases_compare_part_by_part() {
        assert!(Release::parse("2.9") < Release::parse("2.10"));
        assert_eq!(Release::parse("1.0"), Release::parse("v1"));
        assert_eq!(Release::parse("1.x"), None);
    }
}
