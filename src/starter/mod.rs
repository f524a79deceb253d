//! What `init` writes: a first study for the user's own FMUs or system, or a bundled example.

mod blueprint;
mod draft;
mod feeds;
mod system;
#[cfg(test)]
mod tests;
mod wiring;

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use self::blueprint::Blueprint;
use crate::bundled::{self, BUILTIN};
use crate::diagnostic::Diagnostic;
use crate::fmi::write_archive;
use crate::os;
use crate::study::{Loader, Study};

/// Where the FMUs from inside an archive are put, beside the study.
const UNPACKED: &str = "fmus";

#[derive(Debug)]
pub struct Started {
    /// The study comes first.
    pub written: Vec<PathBuf>,
    /// What the system's file says and the study does not.
    pub omissions: Vec<String>,
}

/// Writes `study.toml` into `dir`, once it is known to load. `files` are FMUs, or one system.
pub fn first_study(files: &[PathBuf], dir: &Path, scratch: &Path) -> Result<Started, Diagnostic> {
    let (mut written, mut loader) = (vec![dir.join("study.toml")], Loader::new(scratch, 0));
    refuse_existing(&written)?;
    let unpacked = tempfile::tempdir_in(scratch).map_err(|error| unwritable(scratch, &error))?;
    let unpacked = unpacked.path().canonicalize().map_err(|error| unwritable(scratch, &error))?;
    let blueprint = match (files.iter().find(|file| system::is_system(file)), files.len()) {
        (Some(file), 1) => system::read(file, &unpacked, &mut loader)?,
        (Some(file), _) => {
            let message = format!("`{}` is a whole system, and names its own FMUs", file.display());
            return Err(Diagnostic::new(message).help("give it alone"));
        }
        (None, _) => guess(files, &mut loader)?,
    };

    let (mut trial, mut spelt, mut copies) = (Vec::new(), Vec::new(), Vec::<&Path>::new());
    fs::create_dir_all(dir).map_err(|error| unwritable(dir, &error))?;
    for fmu in &blueprint.fmus {
        let is_packed = fmu.file.starts_with(&unpacked);
        let path = match is_packed || utf8(&fmu.file)?.starts_with(BUILTIN) {
            true => fmu.file.clone(),
            false => seen_from(dir, &fmu.file).map_err(|error| unwritable(dir, &error))?,
        };
        let portable = utf8(&path).map(|_| os::portable(&path))?;
        trial.push(portable.clone());
        let first = blueprint.fmus.iter().find(|other| other.file == fmu.file).unwrap_or(fmu);
        let copy = format!("{UNPACKED}/{}.fmu", first.name);
        if is_packed && first.name == fmu.name {
            written.push(dir.join(&copy));
            copies.push(&fmu.file);
        }
        spelt.push(if is_packed { copy } else { portable });
    }
    loader.design(
        &Study::from_text(&draft::study(&blueprint, &trial), &written[0])?,
        "base",
        &[],
    )?;
    refuse_existing(&written)?;
    for (from, to) in copies.into_iter().zip(&written[1..]) {
        copy(from, to).map_err(|error| unwritable(to, &error))?;
    }
    write_new(&written[0], &draft::study(&blueprint, &spelt))?;
    Ok(Started { written, omissions: blueprint.omissions.into_iter().collect() })
}

fn guess(files: &[PathBuf], loader: &mut Loader) -> Result<Blueprint, Diagnostic> {
    let mut blueprint = Blueprint::default();
    for path in files {
        let file = utf8(path)?;
        let stem = Path::new(file.strip_prefix(BUILTIN).unwrap_or(file)).file_stem();
        let description = loader.package(file)?.description;
        blueprint.add(&stem.unwrap_or_default().to_string_lossy(), path, description);
    }
    wiring::guess(&mut blueprint.fmus);
    Ok(blueprint)
}

/// A file, or a folder with all that is in it.
fn copy(from: &Path, to: &Path) -> io::Result<()> {
    if !from.is_dir() {
        fs::create_dir_all(to.with_file_name(""))?;
        return fs::copy(from, to).map(drop);
    }
    from.read_dir()?.try_for_each(|entry| {
        let name = entry?.file_name();
        copy(&from.join(&name), &to.join(&name))
    })
}

/// Writes the bundled study `name` into `dir`, with its FMUs as `.fmu` files beside it.
pub fn example(name: &str, dir: &Path) -> Result<Vec<PathBuf>, Diagnostic> {
    let example =
        bundled::EXAMPLES.iter().find(|example| example.name == name).ok_or_else(|| {
            let error = Diagnostic::new(format!("there is no example `{name}`"));
            error.suggest(name, bundled::EXAMPLES.iter().map(|example| example.name))
        })?;
    // Its comments show commands that are run from the root of the repository.
    let mut text = example.text.replace("fault_models/", "");
    let mut written = vec![dir.join(format!("{name}.toml"))];
    let mut fmus = Vec::new();
    for fmu in bundled::FMUS {
        let (builtin, file) = (format!("\"{BUILTIN}{}\"", fmu.name), format!("{}.fmu", fmu.name));
        if text.contains(&builtin) {
            text = text.replace(&builtin, &format!("\"{file}\""));
            written.push(dir.join(file));
            fmus.push(fmu);
        }
    }
    refuse_existing(&written)?;
    fs::create_dir_all(dir).map_err(|error| unwritable(dir, &error))?;
    for (fmu, path) in fmus.iter().zip(&written[1..]) {
        write_archive(fmu.description, fmu.identifier, fmu.library, path)
            .map_err(|error| unwritable(path, &error))?;
    }
    write_new(&written[0], &text)?;
    Ok(written)
}

/// The path from `dir` to `file`: relative, so that the two can move together, unless they share
/// nothing but the root.
fn seen_from(dir: &Path, file: &Path) -> io::Result<PathBuf> {
    let (dir, file) = (Path::new(".").join(dir).canonicalize()?, Path::new(".").join(file));
    // A link to the newest export should stay a link.
    let file = match (file.parent(), file.file_name()) {
        (Some(folder), Some(name)) if file.is_file() => folder.canonicalize()?.join(name),
        _ => file.canonicalize()?,
    };
    let shared = dir.components().zip(file.components()).take_while(|(a, b)| a == b).count();
    // On Windows the drive comes before the root.
    if shared <= 1 + usize::from(cfg!(windows)) {
        return Ok(file);
    }
    let up = dir.components().skip(shared).map(|_| Component::ParentDir);
    let path: PathBuf = up.chain(file.components().skip(shared)).collect();
    Ok(if path.as_os_str().is_empty() { ".".into() } else { path })
}

fn utf8(path: &Path) -> Result<&str, Diagnostic> {
    path.to_str().ok_or_else(|| {
        let message = format!("a study cannot name `{}`, which is not UTF-8", path.display());
        Diagnostic::new(message).help("rename it")
    })
}

fn refuse_existing(paths: &[PathBuf]) -> Result<(), Diagnostic> {
    let Some(path) = paths.iter().find(|path| path.symlink_metadata().is_ok()) else {
        return Ok(());
    };
    let message = format!("`{}` exists already, so nothing was written", path.display());
    Err(Diagnostic::new(message).help("move it away, or choose another folder with `--dir`"))
}

fn write_new(path: &Path, text: &str) -> Result<(), Diagnostic> {
    let written = File::create_new(path).and_then(|mut file| file.write_all(text.as_bytes()));
    written.map_err(|error| unwritable(path, &error))
}

fn unwritable(path: &Path, error: &io::Error) -> Diagnostic {
    Diagnostic::new(format!("cannot write `{}`: {error}", path.display()))
        .help("choose a folder that you may write to with `--dir`")
}
