//! Finds and runs pg_dump and pg_dumpall.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use sqltag::__private::{Scratch, program_folders};
use sqltag::Result;
use sqltag_check::__private::invalid;

pub struct Programs {
    folder: PathBuf,
}

impl Programs {
    /// The oldest that can read the server, since a newer one may write SQL that it does not take.
    pub fn for_server(version: &str) -> Result<Self> {
        let server = major(version).unwrap_or_default();
        let found: Vec<_> = program_folders()
            .into_iter()
            .filter_map(|folder| Some((version_in(&folder)?, folder)))
            .collect();
        let fitting = found.iter().filter(|(own, _)| *own >= server).min_by_key(|(own, _)| *own);
        if let Some((_, folder)) = fitting {
            return Ok(Self { folder: folder.clone() });
        }
        let newest = found.iter().map(|(own, _)| own).max();
        let there =
            newest.map_or("none was found".into(), |own| format!("the newest here is {own}"));
        Err(invalid(format!(
            "this needs pg_dump {server} or later, and {there}: install it (`apt install \
             postgresql-client-{server}`, `dnf install postgresql`, `brew install postgresql@{server}`), \
             or set SQLTAG_PG_BIN to the `bin` folder of a whole PostgreSQL"
        )))
    }

    /// `history` is the quoted name of the table to leave out. A row with a fresh value may belong
    /// to another partition the next time.
    pub fn database(&self, scratch: &Scratch, history: &str) -> Result<String> {
        self.run(
            "pg_dump",
            &["--load-via-partition-root", &format!("--exclude-table={history}")],
            scratch,
        )
    }

    pub fn roles(&self, scratch: &Scratch) -> Result<String> {
        self.run("pg_dumpall", &["--roles-only", "--no-role-passwords"], scratch)
    }

    fn run(&self, name: &str, arguments: &[&str], scratch: &Scratch) -> Result<String> {
        let mut command = Command::new(self.folder.join(name));
        // No variable may lead it to another database.
        for (name, _) in env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("PG"))
        {
            command.env_remove(name);
        }
        command.envs(scratch.libpq_variables()).env("PGTZ", "UTC").stdin(Stdio::null());
        let output = command.args(["--no-password", "--encoding=UTF8"]).args(arguments).output();
        let output = output.map_err(|error| invalid(format!("cannot run {name}: {error}")))?;
        if !output.status.success() {
            return Err(invalid(format!(
                "{name} failed: {}",
                String::from_utf8_lossy(&output.stderr).trim()
            )));
        }
        String::from_utf8(output.stdout)
            .map_err(|_| invalid(format!("{name} has written no UTF-8")))
    }
}

fn version_in(folder: &Path) -> Option<u32> {
    let output = Command::new(folder.join("pg_dump")).arg("--version").output().ok()?;
    major(&String::from_utf8(output.stdout).ok()?).filter(|_| output.status.success())
}

fn major(version: &str) -> Option<u32> {
    version.split(|c: char| !c.is_ascii_digit()).find(|digits| !digits.is_empty())?.parse().ok()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_server_that_no_program_can_read_is_told_what_to_install() {
        let Err(error) = super::Programs::for_server("99.1") else { panic!("it has found one") };
        assert!(error.message().contains("apt install postgresql-client-99"), "{error}");
    }
}
