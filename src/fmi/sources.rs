//! Compiles a source FMU with the system's C compiler, and caches the library.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, io};

use super::archive::{Hash, inner_path};
use super::description::Description;
use super::version::Version;
use super::xml::{self, XmlFile};
use crate::os::loader;

/// No option may change the arithmetic. Generated code often puns types and shares globals.
const OPTIONS: [&str; 5] = ["-O2", "-w", "-ffp-contract=off", "-fno-strict-aliasing", "-fcommon"];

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

pub fn is_code(name: &str) -> bool {
    name.ends_with(".c") || is_cpp(name)
}

fn is_cpp(name: &str) -> bool {
    [".cpp", ".cc", ".cxx"].iter().any(|extension| name.ends_with(extension))
}

pub fn cache_folder() -> Option<PathBuf> {
    let given = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    Some(given.or_else(|| Some(env::home_dir()?.join(".cache")))?.join("rarefault"))
}

/// Puts a library into the unpacked FMU at `folder`, and returns its path from there.
pub fn build(
    folder: &Path,
    description: &Description,
    sha256: &str,
    cache: Option<&Path>,
) -> Result<String, String> {
    let platform = loader::platforms().swap_remove(0);
    let name = loader::library_path(&platform, &description.identifier);
    let library = std::path::absolute(folder.join(&name)).map_err(|error| error.to_string())?;
    if library.exists() {
        return Ok(name);
    }
    fs::create_dir_all(folder.join("binaries").join(&platform)).map_err(|e| e.to_string())?;
    let compiler = env::var("CC").ok().filter(|cc| !cc.trim().is_empty()).unwrap_or("cc".into());
    let (header, _) = headers(description.version);
    let key = [sha256, &platform, &compiler, &OPTIONS.concat(), header, env!("CARGO_PKG_VERSION")];
    let cached = cache.map(|cache| cache.join(Hash::of(&key.map(str::as_bytes))));
    if cached.as_ref().is_some_and(|cached| fs::copy(cached, &library).is_ok()) {
        return Ok(name);
    }
    if let Err(reason) = compile(&compiler, &folder.join("sources"), description, &library) {
        _ = fs::remove_file(&library);
        return Err(reason);
    }
    if let Some((cache, cached)) = cache.zip(cached) {
        // Without a cache the next job compiles again, which is only slower.
        _ = store(&library, cache, &cached);
    }
    Ok(name)
}

/// Another job sees the whole library or none.
fn store(library: &Path, cache: &Path, cached: &Path) -> io::Result<()> {
    fs::create_dir_all(cache)?;
    let mut file = tempfile::NamedTempFile::new_in(cache)?;
    io::copy(&mut fs::File::open(library)?, &mut file)?;
    file.as_file().sync_all()?;
    file.persist(cached)?;
    Ok(())
}

fn compile(
    compiler: &str,
    sources: &Path,
    description: &Description,
    library: &Path,
) -> Result<(), String> {
    let failed = |error: io::Error| error.to_string();
    let recipe = Recipe::read(sources, description)?;
    let (header, names) = headers(description.version);
    fs::create_dir_all(sources.join("standard-headers")).map_err(failed)?;
    for name in names {
        fs::write(sources.join("standard-headers").join(name), header).map_err(failed)?;
    }

    let mut words = compiler.split_whitespace();
    let mut command = Command::new(words.next().unwrap_or_default());
    command.args(words).current_dir(sources).stdin(Stdio::null()).args(OPTIONS).arg("-I.");
    command.args(recipe.definitions.iter().map(|definition| format!("-D{definition}")));
    command.args(recipe.includes.iter().map(|folder| format!("-I./{folder}")));
    // FMI 2.0 cannot list include folders, so all are searched, after the system's own.
    for folder in folders_below(sources, Path::new(".")).map_err(failed)? {
        command.arg("-idirafter").arg(folder);
    }
    command.args(recipe.files.iter().map(|file| format!("./{file}")));
    command.args(loader::LINK_OPTIONS).arg("-o").arg(library);
    command.args(recipe.files.iter().any(|file| is_cpp(file)).then_some("-lstdc++"));
    let output = command.output().map_err(|error| format!("cannot run `{compiler}`: {error}"))?;
    if output.status.success() {
        return Ok(());
    }
    let complaint = String::from_utf8_lossy(&output.stderr);
    let lines = complaint.lines().take(MAX_LINES).map(|line| format!("\n{line:.200}"));
    Err(format!("`{compiler}` failed.{}", lines.collect::<String>().trim_end()))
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

/// What to compile. Its paths start from `sources`, and stay inside.
#[derive(Default)]
struct Recipe {
    files: Vec<String>,
    includes: Vec<String>,
    definitions: Vec<String>,
}

impl Recipe {
    fn read(sources: &Path, description: &Description) -> Result<Self, String> {
        let mut recipe = match fs::read(sources.join("buildDescription.xml")) {
            Ok(bytes) => Self::from_build_description(&bytes, &description.identifier)?,
            Err(_) => Self::default(),
        };
        if recipe.files.is_empty() {
            recipe.files.clone_from(&description.source_files);
        }
        if recipe.files.is_empty() && sources.join("all.c").exists() {
            recipe.files.push("all.c".into());
        }
        if recipe.files.is_empty() {
            let entries = sources.read_dir().map_err(|error| error.to_string())?;
            recipe.files.extend(entries.filter_map(|e| e.ok()?.file_name().into_string().ok()));
            recipe.files.sort();
        }
        for path in recipe.files.iter_mut().chain(&mut recipe.includes) {
            *path = inner_path(path).ok_or_else(|| format!("`{path}` lies outside `sources`"))?;
        }
        recipe.files.retain(|file| is_code(file));
        if recipe.files.is_empty() {
            return Err("it does not say which files to compile.".into());
        }
        Ok(recipe)
    }

    fn from_build_description(bytes: &[u8], identifier: &str) -> Result<Self, String> {
        let file = XmlFile::decode(bytes, "buildDescription.xml").map_err(|error| error.message)?;
        let document = file.parse().map_err(|error| error.message)?;
        let platforms = loader::platforms();
        // Real files keep the identifier of the model that they were copied from.
        let misfit = |option: &roxmltree::Node| {
            let platform = match option.attribute("platform") {
                Some(platform) if platforms.iter().any(|own| platform.starts_with(own)) => 0,
                None => 1,
                Some(_) => 2,
            };
            (option.attribute("modelIdentifier") != Some(identifier), platform)
        };
        let configuration =
            xml::children(document.root_element(), "BuildConfiguration").min_by_key(misfit);
        let mut recipe = Self::default();
        for element in configuration.into_iter().flat_map(|c| xml::list(c, "SourceFileSet")) {
            let Some(name) = element.attribute("name").map(String::from) else { continue };
            let is_optional = element.attribute("optional").and_then(xml::boolean) == Some(true);
            match (element.tag_name().name(), element.attribute("value")) {
                ("SourceFile", _) => recipe.files.push(name),
                ("IncludeDirectory", _) => recipe.includes.push(name),
                ("PreprocessorDefinition", _) if is_optional => {}
                ("PreprocessorDefinition", None) => recipe.definitions.push(name),
                ("PreprocessorDefinition", Some(value)) => {
                    recipe.definitions.push(format!("{name}={value}"));
                }
                _ => {}
            }
        }
        Ok(recipe)
    }
}
