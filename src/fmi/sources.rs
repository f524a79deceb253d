//! Compiles a source FMU with the system's C compiler, and caches the library.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, io};

use sha2::{Digest, Sha256};

use super::archive::Hash;
use super::description::Description;
use super::recipe::{self, Recipe};
use super::version::Version;
use crate::os;
use crate::os::loader::{self, Platform};

/// No option may change the arithmetic. Generated code often puns types and shares globals.
const OPTIONS: [&str; 5] = ["-O2", "-w", "-ffp-contract=off", "-fno-strict-aliasing", "-fcommon"];

/// A compiler that takes longer than this is told of.
const SILENCE: Duration = Duration::from_secs(1);

/// How many lines of the compiler's complaint are shown.
const MAX_LINES: usize = 8;

/// Source FMUs leave the standard's headers to the importer. One text serves for all three.
fn headers(version: Version) -> (&'static str, [&'static str; 3]) {
    match version {
        Version::Fmi2 => (
            include_str!("headers/fmi2.h"),
            ["fmi2Functions.h", "fmi2FunctionTypes.h", "fmi2TypesPlatform.h"],
        ),
        Version::Fmi3 => (
            include_str!("headers/fmi3.h"),
            ["fmi3Functions.h", "fmi3FunctionTypes.h", "fmi3PlatformTypes.h"],
        ),
    }
}

/// Puts a library into the unpacked FMU at `folder`, and returns its path from there.
pub fn build(
    folder: &Path,
    description: &Description,
    sha256: &str,
    cache: Option<&Path>,
) -> Result<String, String> {
    let platform = Platform::Native.folders().swap_remove(0);
    let name = Platform::Native.library_path(&platform, &description.identifier);
    let library = std::path::absolute(folder.join(&name)).map_err(|error| error.to_string())?;
    if library.exists() {
        return Ok(name);
    }
    fs::create_dir_all(folder.join("binaries").join(&platform)).map_err(|e| e.to_string())?;
    let compiler =
        env::var("CC").ok().filter(|cc| !cc.trim().is_empty()).unwrap_or(loader::COMPILER.into());
    let (header, _) = headers(description.version);
    let key = [sha256, &platform, &compiler, &OPTIONS.concat(), header, env!("CARGO_PKG_VERSION")];
    let cached = cache.map(|cache| cache.join(Hash::of(&key.map(str::as_bytes))));
    if let Some(bytes) = cached.as_deref().and_then(recall) {
        return fs::write(library, bytes).map(|()| name).map_err(|error| error.to_string());
    }
    let compiler = Compiler {
        command: &compiler,
        sources: &folder.join("sources"),
        model: &description.model_name,
        began: Instant::now(),
        has_told: Cell::new(false),
    };
    if let Err(reason) = compiler.build(description, &library) {
        _ = fs::remove_file(&library);
        return Err(reason);
    }
    // Without a cache the next job compiles again, which is only slower.
    _ = cached.map(|cached| store(&library, &cached));
    Ok(name)
}

/// An entry is the library, and then its checksum.
fn store(library: &Path, cached: &Path) -> io::Result<()> {
    let bytes = fs::read(library)?;
    fs::create_dir_all(cached.with_file_name(""))?;
    os::write_atomically(cached, |out| {
        out.write_all(&[&bytes, &Sha256::digest(&bytes)[..]].concat())
    })
}

/// None if the entry is missing or damaged.
fn recall(cached: &Path) -> Option<Vec<u8>> {
    let mut bytes = fs::read(cached).ok()?;
    let checksum = bytes.split_off(bytes.len().checked_sub(Sha256::output_size())?);
    (Sha256::digest(&bytes)[..] == checksum).then_some(bytes)
}

struct Compiler<'a> {
    command: &'a str,
    sources: &'a Path,
    model: &'a str,
    began: Instant,
    has_told: Cell<bool>,
}

impl Compiler<'_> {
    fn build(&self, description: &Description, library: &Path) -> Result<(), String> {
        let (sources, failed) = (self.sources, |error: io::Error| error.to_string());
        let recipe = Recipe::read(sources, description)?;
        let (header, names) = headers(description.version);
        fs::create_dir_all(sources.join("standard-headers")).map_err(failed)?;
        for name in names {
            fs::write(sources.join("standard-headers").join(name), header).map_err(failed)?;
        }
        // FMI 2.0 cannot list include folders, so all are searched, after the system's own.
        let folders = folders_below(sources, Path::new(".")).map_err(failed)?;
        let mut linker = self.start();
        let files =
            recipe.sets.iter().flat_map(|set| set.files.iter().map(move |file| (set, file)));
        for (number, (set, file)) in files.clone().enumerate() {
            let (mut command, object) = (self.start(), format!("./compiled-{number}.o"));
            let is_cpp = set.is_cpp || recipe::is_cpp(file);
            let fits =
                |option: &&String| !option.starts_with("-std=") || option.contains("++") == is_cpp;
            command
                .args(OPTIONS)
                .args(loader::COMPILE_OPTIONS)
                .arg("-I.")
                .args(set.options.iter().filter(fits));
            command.args(set.includes.iter().map(|folder| format!("-I./{folder}")));
            command.args(folders.iter().flat_map(|folder| [Path::new("-idirafter"), folder]));
            command.args([
                "-x",
                if is_cpp { "c++" } else { "c" },
                "-c",
                &format!("./{file}"),
                "-o",
                &object,
            ]);
            self.finish(command)?;
            linker.arg(object);
        }
        // Options such as `-fopenmp` bring libraries of their own.
        let options = recipe.sets.iter().flat_map(|set| &set.options);
        linker.args(options.filter(|own| own.starts_with("-l") || own.starts_with("-fopenmp")));
        linker.arg("-L.").args(recipe.libraries.iter().map(|name| format!("-l{name}")));
        linker.args(loader::LINK_OPTIONS).arg("-o").arg(library);
        linker.args(
            files
                .into_iter()
                .any(|(set, file)| set.is_cpp || recipe::is_cpp(file))
                .then_some("-lstdc++"),
        );
        self.finish(linker)
    }

    fn start(&self) -> Command {
        let mut words = self.command.split_whitespace();
        let mut command = Command::new(words.next().unwrap_or_default());
        command.args(words).current_dir(self.sources).stdin(Stdio::null()).stdout(Stdio::null());
        command
    }

    fn finish(&self, mut command: Command) -> Result<(), String> {
        let (compiler, log) = (self.command, self.sources.join("compiler.log"));
        let mut run = || {
            let mut child = command.stderr(fs::File::create(&log)?).spawn()?;
            while !self.has_told.get() && child.try_wait()?.is_none() {
                std::thread::sleep(Duration::from_millis(2));
                if self.began.elapsed() > SILENCE {
                    self.has_told.set(true);
                    log::info!("compiling the sources of `{}`, which is done once", self.model);
                }
            }
            child.wait()
        };
        if run().map_err(|error| format!("cannot run `{compiler}`: {error}"))?.success() {
            return Ok(());
        }
        let complaint = fs::read(log).unwrap_or_default();
        let complaint = String::from_utf8_lossy(&complaint);
        let lines = complaint.lines().take(MAX_LINES).map(|line| format!("\n{line:.200}"));
        Err(format!("`{compiler}` failed.{}", lines.collect::<String>().trim_end()))
    }
}

/// The folders under `root`/`folder`, each before its own, in an order that does not vary.
fn folders_below(root: &Path, folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in root.join(folder).read_dir()? {
        let inner = folder.join(entry?.file_name());
        if root.join(&inner).is_dir() {
            found.extend(folders_below(root, &inner)?);
            found.push(inner);
        }
    }
    found.sort();
    Ok(found)
}
