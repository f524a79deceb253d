//! What `init` writes: a first study for the user's own FMUs, or a bundled example.

mod draft;
#[cfg(test)]
mod tests;
mod wiring;

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use self::wiring::NamedFmu;
use crate::bundled::{self, BUILTIN};
use crate::diagnostic::Diagnostic;
use crate::fmi::write_archive;
use crate::study::{Loader, Study};

/// Writes `study.toml` for these FMUs into `dir`, once it is known to load.
pub fn from_fmus(
    files: &[PathBuf],
    dir: &Path,
    loader: &mut Loader,
) -> Result<Vec<PathBuf>, Diagnostic> {
    let written = vec![dir.join("study.toml")];
    refuse_existing(&written)?;
    let mut fmus: Vec<NamedFmu> = Vec::new();
    for path in files {
        let file = utf8(path)?;
        let description = loader.package(file)?.description;
        let name = fmu_name(Path::new(file.strip_prefix(BUILTIN).unwrap_or(file)), &fmus);
        fmus.push(NamedFmu { name, file: file.into(), description });
    }
    fs::create_dir_all(dir).map_err(|error| unwritable(dir, &error))?;
    for fmu in fmus.iter_mut().filter(|fmu| !fmu.file.starts_with(BUILTIN)) {
        let path = seen_from(dir, Path::new(&fmu.file)).map_err(|error| unwritable(dir, &error))?;
        fmu.file = utf8(&path)?.into();
    }
    let text = draft::study(&fmus);
    loader.design(&Study::from_text(&text, &written[0])?, "base", &[])?;
    write_new(&written[0], &text)?;
    Ok(written)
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

/// The file's own name as a plain word that no earlier FMU has.
fn fmu_name(file: &Path, earlier: &[NamedFmu]) -> String {
    let stem = file.file_stem().unwrap_or_default().to_string_lossy();
    let words = stem.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let mut words: Vec<&str> = words.collect();
    if words == ["fault"]
        || !words.first().is_some_and(|word| word.starts_with(char::is_alphabetic))
    {
        words.insert(0, "fmu");
    }
    let plain = words.join("_");
    let (mut name, mut number) = (plain.clone(), 1);
    while earlier.iter().any(|fmu| fmu.name == name) {
        number += 1;
        name = format!("{plain}_{number}");
    }
    name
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
    if shared <= 1 {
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
