//! A folder to run the command in.

use std::io::Write;
use std::process::{Command, Stdio};
use std::{env, fs};

use tempfile::TempDir;

pub struct Project {
    pub folder: TempDir,
    pub url: Option<String>,
}

pub struct Ran {
    code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Project {
    pub fn new(url: Option<&str>, files: &[(&str, &str)]) -> Self {
        let project = Self { folder: tempfile::tempdir().unwrap(), url: url.map(Into::into) };
        files.iter().for_each(|(path, text)| project.write(path, text));
        project
    }

    pub fn write(&self, path: &str, text: &str) {
        let path = self.folder.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    /// No variable that names a database is inherited.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_sqltag"));
        command.args(line.split(' ')).current_dir(&self.folder);
        for (name, _) in env::vars() {
            if ["PG", "POSTGRES_", "DATABASE_URL", "CLICOLOR"]
                .iter()
                .any(|start| name.starts_with(start))
            {
                command.env_remove(name);
            }
        }
        command.envs(self.url.iter().map(|url| ("DATABASE_URL", url)));
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Runs git here, and asserts that it succeeds.
    pub fn git(&self, line: &str) {
        let mut git = Command::new("git");
        git.args(["-c", "user.name=a", "-c", "user.email=a@example.com"]).args(line.split(' '));
        Ran::from(git.current_dir(&self.folder).output().unwrap()).ends(0, &[]);
    }

    /// Commits all files under this tag, in a repository that is made if need be.
    pub fn commit(&self, tag: &str) {
        ["init -q", "add .", "commit -qm a", &format!("tag {tag}")]
            .iter()
            .for_each(|it| self.git(it));
    }

    pub fn run(&self, line: &str) -> Ran {
        self.answering(line, "")
    }

    pub fn answering(&self, line: &str, answer: &str) -> Ran {
        let mut child = self.command(line).spawn().unwrap();
        child.stdin.take().unwrap().write_all(answer.as_bytes()).unwrap();
        Ran::from(child.wait_with_output().unwrap())
    }
}

impl From<std::process::Output> for Ran {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            code: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }
}

impl Ran {
    /// Asserts the exit code, and that the output has no colour and holds these words in this order.
    #[track_caller]
    pub fn ends(self, code: i32, words: &[&str]) -> Self {
        let all = format!("{}{}", self.stdout, self.stderr);
        assert!(
            self.code == Some(code) && !all.contains('\x1b'),
            "exit code {:?}:\n{all}",
            self.code
        );
        let mut rest = &*all;
        for word in words {
            rest = rest.split_once(word).unwrap_or_else(|| panic!("no {word:?} in:\n{all}")).1;
        }
        self
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}
