//! A folder with one test FMU and a study of it, and the processes that the tool starts there.

use std::fs;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::common::{Dir, Ran, program};
use crate::fmus::{Fmu, Switch};

/// `x` reaches 10 without faults, and each glitch adds up to 2.
const STUDY: &str = r#"
[fmus.m]
file = "m.fmu"
[inputs]
"m.u" = 1
[faults.glitch]
target = "m.u"
effect = { stuck_at = 3 }
mean_interval = "10 s"
duration = "1 s"
[properties.low]
formula = "G[0,10] m.x < 12.5"
"#;

/// A second fault, which sets off the FMU's switches in about one run of ten.
pub const TRIGGER: &str = r#"
[faults.trigger]
target = "m.trigger"
effect = { stuck_at = 1 }
mean_interval = "100 s"
"#;

/// An estimate by importance sampling, of a violation that takes two glitches.
pub const RARE: &str = "estimate study.toml --json --method ce --relative-error 0.1 \
    --set faults.glitch.rate=1e-4";

pub struct Bench(Dir);

impl Bench {
    pub fn new(switches: &[Switch]) -> Self {
        Self::of(switches.iter().fold(Fmu::fmi2(), |fmu, &switch| fmu.with(switch)))
    }

    pub fn of(fmu: Fmu) -> Self {
        let bench = Self(Dir::empty());
        fs::create_dir(bench.path("tmp")).unwrap();
        fmu.write(bench.path("m.fmu"));
        bench.with("")
    }

    /// The usual study, and `more`.
    pub fn with(self, more: &str) -> Self {
        self.with_only(&format!("{STUDY}{more}"))
    }

    pub fn with_only(self, study: &str) -> Self {
        fs::write(self.path("study.toml"), study).unwrap();
        self
    }

    /// Holds a [`Switch::Dawdles`] FMU back, so that a job lasts until the test is done with it.
    pub fn dawdle(&self) {
        fs::write(self.path("dawdle"), "").unwrap();
    }

    pub fn hurry(&self) {
        fs::remove_file(self.path("dawdle")).unwrap();
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path(name)
    }

    /// `program`, to be run in this folder with a temporary folder of its own.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.path("")).stdout(Stdio::piped()).stderr(Stdio::piped());
        command.env("TMPDIR", self.path("tmp")).env("XDG_CACHE_HOME", self.path("cache"));
        command.env("LICENCES", self.path("licences"));
        command.env("DAWDLE", self.path("dawdle")).env_remove("SLURM_JOB_ID");
        command
    }

    pub fn start(&self, arguments: &str) -> Child {
        self.command(&program()).args(arguments.split_whitespace()).spawn().unwrap()
    }

    pub fn run(&self, arguments: &str) -> Ran {
        end_of(self.start(arguments))
    }

    /// Starts an estimate from exactly `runs` Monte Carlo runs.
    pub fn start_runs(&self, runs: u32, more: &str) -> Child {
        self.start(&format!("estimate study.toml --json --method mc --runs {runs} {more}"))
    }

    pub fn runs(&self, runs: u32, more: &str) -> Ran {
        end_of(self.start_runs(runs, more))
    }

    /// Every live process that the tool has started here, itself included, with its arguments.
    pub fn processes(&self) -> Vec<(i32, String)> {
        let mark = format!("TMPDIR={}", self.path("tmp").display());
        let read = |pid: i32, name| {
            let bytes = fs::read(format!("/proc/{pid}/{name}")).unwrap_or_default();
            String::from_utf8_lossy(&bytes).replace('\0', " ")
        };
        let entries = fs::read_dir("/proc").unwrap().flatten();
        let pids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        let ours = pids.filter(|&pid| read(pid, "environ").contains(&mark));
        ours.map(|pid| (pid, read(pid, "cmdline"))).collect()
    }

    /// Supervisors and executors.
    pub fn workers(&self) -> Vec<i32> {
        let processes = self.processes().into_iter();
        processes.filter(|(_, line)| line.ends_with(" worker ")).map(|(pid, _)| pid).collect()
    }

    pub fn expect_nothing_left(&self) {
        wait_until("no process is left", || self.processes().is_empty());
        assert_eq!(self.path("tmp").read_dir().unwrap().count(), 0, "files are left");
    }
}

pub fn end_of(child: Child) -> Ran {
    child.wait_with_output().unwrap().into()
}

/// What these tests read of a job that has ended.
pub trait Job {
    /// Of a job that went well.
    fn results(&self) -> Value;
    fn steps(&self) -> u64;
    /// The message of a job that ended with `code`.
    fn complaint(&self, code: i32) -> &str;
}

impl Job for Ran {
    #[track_caller]
    fn results(&self) -> Value {
        self.complaint(0);
        let results = self.json()["results"].take();
        assert!(results[0]["runs"].as_u64().unwrap() > 0);
        results
    }

    fn steps(&self) -> u64 {
        self.json()["timing"]["steps"].as_u64().unwrap()
    }

    #[track_caller]
    fn complaint(&self, code: i32) -> &str {
        assert_eq!(self.code, Some(code), "{}{}", self.stdout, self.stderr);
        &self.stderr
    }
}

pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let began = Instant::now();
    while !condition() {
        assert!(began.elapsed() < Duration::from_secs(60), "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// False if the process is gone.
pub fn signal(pid: i32, signal: Signal) -> bool {
    kill_process(Pid::from_raw(pid).unwrap(), signal).is_ok()
}
