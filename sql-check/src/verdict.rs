//! What the check has to say of one query.

use crate::source::sources::Location;

pub struct Judged {
    pub location: Location,
    pub opted_out: bool,
    pub verdict: Verdict,
}

pub enum Verdict {
    Checked,
    Failed(Vec<Mistake>),
    Unchecked(String),
}

#[derive(Clone, PartialEq)]
pub struct Mistake {
    pub location: Location,
    pub message: String,
    /// The server's SQLSTATE.
    pub code: Option<String>,
    pub hint: Option<String>,
}

impl Mistake {
    pub fn of_types(location: &Location, message: String, hint: impl Into<String>) -> Self {
        Self { location: location.clone(), message, code: None, hint: Some(hint.into()) }
    }
}

impl Verdict {
    /// Combines the verdicts of a query that is found several times, such as once for each call of
    /// its function.
    pub fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Failed(first), Self::Failed(second)) => Self::Failed([first, second].concat()),
            (failed @ Self::Failed(_), _) | (_, failed @ Self::Failed(_)) => failed,
            (Self::Checked, other) | (other, _) => other,
        }
    }
}

/// The name of a type as code, after "a" or "an".
pub fn with_article(name: &str) -> String {
    let takes_an = name.starts_with(['a', 'e', 'i', 'o', 'A', 'E', 'I', 'O'])
        || ["f32", "f64"].contains(&name);
    format!("{} `{name}`", if takes_an { "an" } else { "a" })
}
