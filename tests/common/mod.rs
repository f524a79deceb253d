//! Runs the real binary in a temporary folder. Declare this module `pub` in a test that uses part of it.
//!
//! ```ignore
//! let dir = Dir::with("study.toml", STUDY);
//! let report = dir.run("check study.toml --json").exits(0).json();
//! ```

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_rarefault");

/// The program under test: [`BINARY`], or the script in `RAREFAULT_UNDER_WINE` that starts the Windows build.
pub fn program() -> String {
    std::env::var("RAREFAULT_UNDER_WINE").unwrap_or_else(|_| BINARY.into())
}

/// A file of the repository.
pub fn project_file(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A working directory, which is removed on drop.
pub struct Dir(TempDir);

impl Dir {
    pub fn empty() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn with(name: &str, contents: impl AsRef<[u8]>) -> Self {
        let dir = Self::empty();
        dir.write(name, contents);
        dir
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    #[track_caller]
    pub fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    /// The binary, ready to run here.
    pub fn command(&self) -> Command {
        let mut command = Command::new(program());
        command.current_dir(self.0.path()).env_remove("CLICOLOR_FORCE").env_remove("NO_COLOR");
        command
    }

    /// Runs it with arguments that are split at white space.
    pub fn run(&self, arguments: &str) -> Ran {
        self.run_with(&Vec::from_iter(arguments.split_whitespace()))
    }

    pub fn run_with(&self, arguments: &[&str]) -> Ran {
        self.command().args(arguments).output().unwrap().into()
    }

    /// Runs a command line in which `rarefault` is the binary.
    pub fn shell(&self, line: &str) -> Ran {
        let folder = Path::new(BINARY).parent().unwrap().display();
        let path = format!("{folder}:{}", std::env::var("PATH").unwrap_or_default());
        let mut shell = Command::new("bash");
        shell.args(["-c", line]).current_dir(self.0.path()).env("PATH", path);
        shell.output().unwrap().into()
    }
}

/// A command that has ended.
#[derive(Debug)]
pub struct Ran {
    /// None if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            code: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "\n{}\n{}", self.stdout, self.stderr);
        self
    }

    /// Standard output holds `text`, wherever its lines are broken.
    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        assert!(unwrapped(&self.stdout).contains(text), "no `{text}` in:\n{}", self.stdout);
        self
    }

    /// Standard error holds `text`, wherever its lines are broken.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(unwrapped(&self.stderr).contains(text), "no `{text}` in:\n{}", self.stderr);
        self
    }

    /// Standard output, which must be JSON and nothing else.
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    /// The numbers under `heading`, where standard output is CSV.
    #[track_caller]
    pub fn column(&self, heading: &str) -> Vec<f64> {
        let mut reader = csv::Reader::from_reader(self.stdout.as_bytes());
        let index = reader.headers().unwrap().iter().position(|own| own == heading);
        let index = index.unwrap_or_else(|| panic!("no column `{heading}`: {self:?}"));
        reader.records().map(|row| row.unwrap()[index].parse().unwrap()).collect()
    }
}

fn unwrapped(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}
