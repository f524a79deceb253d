//! Workers as tasks of the Slurm allocation that the tool runs in.
//!
//! No file system is assumed to be shared. Each node gets a folder of its own, which a job step
//! keeps for as long as the tool lives; `sbcast` fills it with the binary and the FMUs.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Seek};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use super::bundle::Bundle;
use super::launch::Launch;
use super::protocol::IS_COPY;
use crate::diagnostic::Diagnostic;
use crate::os::link::Inbox;
use crate::os::{self, Incoming, Interest};
use crate::os::{loader::Platform, wine};
use crate::sim::Model;

/// Slurm may take minutes to notice a dead node, so no command of its own is waited for longer.
const COMMAND_TIMEOUT: Duration = Duration::from_secs(300);

const MIN_VERSION: (u32, u32) = (22, 5);

/// Makes the node's folder, and removes it when its input closes or the job is cancelled. Slurm may
/// kill it before it has, so it first removes those of the same job before it was requeued.
/// A folder's name ends in `JOB.RESTARTS.UNIQUE`.
const FOLDER_STEP: &str = r#"for old in "${1%.*.*}".*.*; do
    [ "${old%.*}" != "${1%.*}" ] && [ -O "$old" ] && rm -rf "$old"
done
umask 077; mkdir -p "$1" && [ -O "$1" ] || exit
trap 'rm -rf "$1"' EXIT; trap exit HUP INT TERM; echo ready; read -r _"#;

pub struct Slurm {
    launch: Launch,
    nodes: usize,
    /// The tasks of the allocation, each of which can be a worker.
    pub tasks: usize,
    /// The scratch folder on every node.
    pub folder: PathBuf,
    folder_step: Option<(Child, Incoming, File)>,
    shipped: BTreeSet<PathBuf>,
    has_windows_program: bool,
    pub bundles: Vec<Bundle>,
}

impl Slurm {
    /// Looks at the allocation, and starts nothing.
    pub fn find(launch: &Launch) -> Result<Self, Diagnostic> {
        let path = std::env::var_os("PATH").unwrap_or_default();
        let is_installed =
            |tool: &str| std::env::split_paths(&path).any(|dir| dir.join(tool).is_file());
        if let Some(tool) = ["srun", "sbcast"].into_iter().find(|tool| !is_installed(tool)) {
            let message = format!("`--cluster slurm` needs Slurm, but `{tool}` is not on the PATH");
            return Err(Diagnostic::new(message)
                .help("submit the job on a cluster with `sbatch`, or leave `--cluster` out"));
        }
        let number = |name| std::env::var(name).ok()?.parse::<usize>().ok().filter(|&n| n > 0);
        let Some(job) = number("SLURM_JOB_ID") else {
            return Err(Diagnostic::new("`--cluster slurm` works only inside a Slurm allocation")
                .help(
                    "put the command in a script for `sbatch --ntasks=N`, \
                     or run it under `salloc --ntasks=N`",
                ));
        };
        ensure_version()?;
        let nodes = number("SLURM_JOB_NUM_NODES").unwrap_or(1);
        let cpus = std::env::var("SLURM_JOB_CPUS_PER_NODE").ok().and_then(|list| count_cpus(&list));
        let by_cpus = cpus.map(|cpus| cpus / number("SLURM_CPUS_PER_TASK").unwrap_or(1));
        let parent = std::env::var_os("RAREFAULT_NODE_TMPDIR").unwrap_or_else(|| "/tmp".into());
        let restarts = number("SLURM_RESTART_COUNT").unwrap_or(0);
        let name = launch.scratch.file_name().unwrap_or_default().to_string_lossy();
        let unique = name.rsplit(['-', '.']).next().unwrap_or_default();
        Ok(Self {
            launch: launch.clone(),
            nodes,
            tasks: number("SLURM_NTASKS").or(by_cpus).unwrap_or(nodes).max(1),
            folder: Path::new(&parent).join(format!("rarefault-{job}.{restarts}.{unique}")),
            folder_step: None,
            shipped: BTreeSet::new(),
            has_windows_program: false,
            bundles: Vec::new(),
        })
    }

    /// Brings every node what it lacks to run `model`.
    pub fn provide(&mut self, model: &Model, scratch: &Path) -> io::Result<()> {
        if self.folder_step.is_none() {
            self.folder_step = Some(self.start_folder_step(scratch)?);
            self.broadcast(&self.launch.worker, "rarefault", scratch)?;
        }
        if !self.has_windows_program
            && model.fmus.iter().any(|fmu| fmu.binary.platform == Platform::Wine)
            && let Some(program) = wine::windows_program(&self.launch.worker)
        {
            self.broadcast(&program, wine::PROGRAM, scratch)?;
            self.has_windows_program = true;
        }
        let tables = model.samples().filter_map(|samples| samples.file().map(PathBuf::from));
        let folders = BTreeSet::from_iter(
            model.fmus.iter().map(|fmu| fmu.binary.folder.clone()).chain(tables),
        );
        let missing: Vec<PathBuf> = folders.difference(&self.shipped).cloned().collect();
        if !missing.is_empty() {
            let archive = tempfile::NamedTempFile::new_in(scratch)?;
            let bundle = Bundle::pack(scratch, &missing, archive.path())?;
            self.broadcast(archive.path(), &bundle.digest, scratch)?;
            self.bundles.push(bundle);
            self.shipped.extend(missing);
        }
        Ok(())
    }

    /// The command that starts one worker on a free task.
    pub fn worker(&self) -> Command {
        let cpus = std::env::var("SLURM_CPUS_PER_TASK").unwrap_or_else(|_| "1".into());
        let mut command = self.srun();
        command.args(["--exact", "--nodes=1", "--ntasks=1", &format!("--cpus-per-task={cpus}")]);
        // Otherwise the first step on a node would claim all of the job's memory there.
        if std::env::var_os("SLURM_MEM_PER_NODE").is_some() {
            command.arg("--mem=0");
        }
        command.arg(self.folder.join("rarefault")).arg("worker").env(IS_COPY, "1");
        command
    }

    fn srun(&self) -> Command {
        let mut command = Command::new("srun");
        command.args(["--unbuffered", "--quiet", "--export=ALL", "--chdir=/", "--mpi=none"]);
        // A step takes all of the job's generic resources, such as GPUs, unless it asks for none.
        command.arg("--gres=none");
        for (name, _) in std::env::vars_os() {
            if name.to_str().is_some_and(|name| {
                ["SLURM_GPUS", "SLURM_GRES", "SLURM_TRES_PER"]
                    .iter()
                    .any(|start| name.starts_with(start))
            }) {
                command.env_remove(name);
            }
        }
        // These would change the streams or the shape of a step.
        for name in ["SLURM_LABELIO", "SLURM_NTASKS_PER_NODE", "SLURM_DISTRIBUTION"] {
            command.env_remove(name);
        }
        command
    }

    fn start_folder_step(&self, scratch: &Path) -> io::Result<(Child, Incoming, File)> {
        let log = tempfile::tempfile_in(scratch)?;
        let mut command = self.srun();
        command.args(["--overlap", "--no-kill", "--kill-on-bad-exit=0", "--ntasks-per-node=1"]);
        command.args([format!("--nodes={}", self.nodes), format!("--ntasks={}", self.nodes)]);
        command.args(["/bin/sh", "-c", FOLDER_STEP, "folder"]).arg(&self.folder);
        command.stderr(log.try_clone()?);
        let (mut child, stream, orders) = os::spawn_connected(command)?;
        let (mut inbox, mut ready, began) = (Inbox::default(), 0, Instant::now());
        while ready < self.nodes {
            os::await_streams(&mut [Interest::input(&stream)], Duration::from_millis(100))?;
            if inbox.fill(&stream).is_err() || is_hopeless(&self.launch, began) {
                drop((stream, orders));
                end_within(&mut child, Duration::from_secs(1));
                let folder = self.folder.display();
                return Err(failure(&format!("`srun` could not make {folder} on every node"), log));
            }
            ready +=
                std::iter::from_fn(|| inbox.take_line()).filter(|l| l.trim() == "ready").count();
        }
        Ok((child, stream, orders))
    }

    fn broadcast(&self, file: &Path, name: &str, scratch: &Path) -> io::Result<()> {
        let log = tempfile::tempfile_in(scratch)?;
        let mut child = Command::new("sbcast")
            .args(["--force".as_ref(), file, &self.folder.join(name)])
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(log.try_clone()?)
            .spawn()?;
        let began = Instant::now();
        while child.try_wait()?.is_none() && !is_hopeless(&self.launch, began) {
            std::thread::sleep(Duration::from_millis(5));
        }
        let _ = child.kill();
        if child.wait()?.success() {
            return Ok(());
        }
        Err(failure(&format!("`sbcast` could not copy {} to every node", file.display()), log))
    }
}

impl Drop for Slurm {
    fn drop(&mut self) {
        if let Some((mut child, stream, orders)) = self.folder_step.take() {
            drop((stream, orders));
            end_within(&mut child, Duration::from_secs(5));
        }
    }
}

/// Before that version, `--exact` and `--overlap` are missing, or steps cannot share memory.
fn ensure_version() -> Result<(), Diagnostic> {
    let said = Command::new("srun").arg("--version").stdin(Stdio::null()).output();
    match said.ok().and_then(|said| version_in(&String::from_utf8_lossy(&said.stdout))) {
        Some((year, month)) if (year, month) < MIN_VERSION => {
            let (first_year, first_month) = MIN_VERSION;
            let message = format!(
                "`--cluster slurm` needs Slurm {first_year}.{first_month:02} or later, and this is {year}.{month:02}"
            );
            Err(Diagnostic::new(message)
                .help("ask for one node with many CPUs, and leave `--cluster` out"))
        }
        _ => Ok(()),
    }
}

/// Of a line such as `slurm-wlm 22.05.8`.
fn version_in(line: &str) -> Option<(u32, u32)> {
    let mut numbers = line.strip_prefix("slurm")?.split_whitespace().last()?.split('.');
    Some((numbers.next()?.parse().ok()?, numbers.next()?.parse().ok()?))
}

fn is_hopeless(launch: &Launch, began: Instant) -> bool {
    launch.cancel.is_cancelled() || began.elapsed() > COMMAND_TIMEOUT
}

/// Gives `child` some time to end by itself, and then kills it.
pub fn end_within(child: &mut Child, time: Duration) {
    let (began, mut pause) = (Instant::now(), Duration::from_micros(100));
    while matches!(child.try_wait(), Ok(None)) && began.elapsed() < time {
        std::thread::sleep(pause);
        pause = (2 * pause).min(Duration::from_millis(10));
    }
    let _ = child.kill();
    let _ = child.wait();
}

/// An error that adds what a command wrote to `log`.
fn failure(message: &str, mut log: File) -> io::Error {
    let said = log.rewind().and_then(|()| io::read_to_string(log)).unwrap_or_default();
    io::Error::other(format!("{message}\n{said}").trim_end().to_string())
}

/// The sum of a list such as `72(x2),36`.
fn count_cpus(list: &str) -> Option<usize> {
    let count = |item: &str| {
        let (cpus, nodes) = item.trim_end_matches(')').split_once("(x").unwrap_or((item, "1"));
        Some(cpus.parse::<usize>().ok()? * nodes.parse::<usize>().ok()?)
    };
    list.split(',').map(count).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[cfg(unix)]
    #[test]
    fn the_folder_step_removes_its_own_folder_and_those_from_before_a_requeue() {
        let node = tempfile::tempdir().unwrap();
        let folder = |end: &str| node.path().join(format!("rarefault-{end}"));
        let others = [("8.0.a", false), ("8.1.b", true), ("80.0.c", true), ("9.0.d", true)];
        others.iter().for_each(|(end, _)| std::fs::create_dir(folder(end)).unwrap());
        let folder_step =
            Command::new("sh").args(["-c", FOLDER_STEP, "folder"]).arg(folder("8.1.e")).output();
        assert_eq!(folder_step.unwrap().stdout, b"ready\n");
        assert!(others.iter().all(|(end, stays)| folder(end).exists() == *stays));
        assert!(!folder("8.1.e").exists());
    }

    #[test]
    fn the_cpus_of_an_allocation_are_summed_over_its_nodes() {
        assert_eq!(count_cpus("72(x2),36"), Some(180));
        assert_eq!(count_cpus("many"), None);
    }
}
