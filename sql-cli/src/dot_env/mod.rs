//! The variables of `./.env`.

mod parse;
#[cfg(test)]
mod tests;

use std::env;

use sqltag::Result;
use sqltag_check::__private::{invalid, read_lossily};

use self::parse::{Fault, Variables};

/// The variables that the file has added to the environment, and those that it failed to.
#[derive(Default)]
pub struct DotEnv(Variables);

impl DotEnv {
    /// Adds them to the environment of the process, which must have no other thread yet.
    pub fn load() -> Result<Self> {
        let text = read_lossily(".env".as_ref())?.unwrap_or_default();
        let variables = parse::parse(&text, &|name| env::var(name).ok());
        // Goes through dotenvy, since `env::set_var` would need `unsafe` here.
        dotenvy::from_read(written_plainly(&variables).as_bytes())
            .map_err(|_| invalid(".env: its variables cannot be set"))?;
        Ok(Self(variables))
    }

    pub fn has_set(&self, name: &str) -> bool {
        self.0.get(name).is_some_and(Result::is_ok)
    }

    /// Fails if one of the variables that are about to be used has no value that can be read.
    pub fn check(&self, is_used: impl Fn(&str) -> bool) -> Result<()> {
        for (name, value) in self.0.iter().filter(|(name, _)| is_used(name)) {
            if let Err(Fault { line, why }) = value {
                return Err(invalid(format!(".env:{line}: {name} cannot be read: {why}")));
            }
        }
        Ok(())
    }
}

/// The variables that have values, as a file that leaves dotenvy nothing to interpret.
fn written_plainly(variables: &Variables) -> String {
    let line = |(name, value): (&String, &Result<String, Fault>)| {
        let value = value.as_ref().ok()?.replace('\\', r"\\").replace('\n', r"\n");
        Some(format!("{name}=\"{}\"\n", value.replace('"', "\\\"").replace('$', r"\$")))
    };
    variables.iter().filter_map(line).collect()
}
