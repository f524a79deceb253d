//! The files of an FMU, whether zipped or in a folder, and the limits on unpacking them.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use super::xml::{self, EXPORT_AGAIN};
use crate::diagnostic::Diagnostic;
use crate::os::{self, loader::Platform};
use crate::text;

pub const DESCRIPTION: &str = "modelDescription.xml";

const MAX_ENTRIES: usize = 100_000;
const MAX_UNPACKED_BYTES: u64 = 4 << 30;

/// An archive that unpacks to more than this many bytes may grow only by [`MAX_RATIO`].
const BYTES_AT_ANY_RATIO: u64 = 256 << 20;
const MAX_RATIO: u64 = 100;

/// What belongs to an FMU in a folder, which may also hold the study and its reports.
const PARTS: [&str; 5] = [DESCRIPTION, "binaries", "resources", "sources", "extra"];

/// The files of an FMU, by their names from its root. No name leads out of that root.
pub struct Contents {
    path: PathBuf,
    /// `None` for a folder.
    archive: Option<ZipArchive<BufReader<File>>>,
    /// The name of a folder ends in `/`.
    entries: BTreeMap<String, ListedFile>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Copy)]
struct ListedFile {
    index: usize,
    size: u64,
    is_executable: bool,
}

impl Contents {
    pub fn open(path: &Path) -> Result<Self, Diagnostic> {
        let mut contents = Self::unlisted(path);
        if !path.is_dir() {
            contents.list_archive()?;
            contents.find_root()?;
        } else if path.join(DESCRIPTION).is_file() {
            let mut parts = PARTS.into_iter().filter(|part| path.join(part).exists());
            parts.try_for_each(|part| contents.list_folder(part))?;
            contents.check_size(None)?;
        } else {
            return Err(contents
                .error(format!("is a folder with no `{DESCRIPTION}`"))
                .help("name a .fmu file, or the folder into which one was unpacked"));
        }
        Ok(contents)
    }

    fn unlisted(path: &Path) -> Self {
        Self { path: path.into(), archive: None, entries: BTreeMap::new(), warnings: vec![] }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.keys().map(String::as_str)
    }

    /// The model description, and its name for messages.
    pub fn description(&mut self) -> Result<(Vec<u8>, String), Diagnostic> {
        let (entry, name) = (self.entries[DESCRIPTION], self.path.join(DESCRIPTION));
        let (mut bytes, name) = (Vec::new(), name.display().to_string());
        xml::check_size(entry.size, &name)?;
        let copied = self.copy(DESCRIPTION, entry, &mut bytes);
        copied.map_err(|error| self.not_unpacked(DESCRIPTION, error))?;
        Ok((bytes, name))
    }

    /// The bytes of a file that it lists.
    pub fn read(&mut self, name: &str) -> Vec<u8> {
        let mut bytes = Vec::new();
        // A file that cannot be read is told of when it is unpacked.
        let _ = self.copy(name, self.entries[name], &mut bytes);
        bytes
    }

    /// Writes the files that are wanted into the empty folder `to`.
    pub fn unpack(&mut self, to: &Path, wanted: impl Fn(&str) -> bool) -> Result<(), Diagnostic> {
        for (name, entry) in self.entries.clone().into_iter().filter(|(name, _)| wanted(name)) {
            let mut write = || {
                fs::create_dir_all(
                    to.join(name.rsplit_once('/').map_or("", |(folder, _)| folder)),
                )?;
                if name.ends_with('/') {
                    return Ok(());
                }
                self.copy(&name, entry, &mut os::create_file(&to.join(&name), entry.is_executable)?)
            };
            write().map_err(|error| self.not_unpacked(&name, error))?;
        }
        Ok(())
    }

    /// The SHA-256 of the archive, or of a folder's file names, sizes and bytes.
    pub fn sha256(&mut self) -> Result<String, Diagnostic> {
        let mut hash = Hash::default();
        let hashed = if self.archive.is_some() {
            File::open(&self.path).and_then(|mut file| io::copy(&mut file, &mut hash)).map(drop)
        } else {
            let mut files =
                self.entries.clone().into_iter().filter(|(name, _)| !name.ends_with('/'));
            files.try_for_each(|(name, entry)| {
                write!(hash, "{name}\0{}\0", entry.size)?;
                self.copy(&name, entry, &mut hash)
            })
        };
        hashed.map_err(|error| text::unreadable(&self.path, &error))?;
        Ok(hash.finish())
    }

    /// The limits were checked on the listed sizes, so a file must keep to its own.
    fn copy(&mut self, name: &str, entry: ListedFile, to: &mut impl Write) -> io::Result<()> {
        let file: Box<dyn Read> = match &mut self.archive {
            Some(archive) => Box::new(archive.by_index(entry.index)?),
            None => Box::new(File::open(self.path.join(name))?),
        };
        if io::copy(&mut file.take(entry.size + 1), to)? != entry.size {
            return Err(io::Error::other("it does not have the size that is listed"));
        }
        Ok(())
    }

    fn list_archive(&mut self) -> Result<(), Diagnostic> {
        let file = File::open(&self.path).map_err(|error| text::unreadable(&self.path, &error))?;
        let packed = file.metadata().map_or(0, |file| file.len());
        let mut archive = ZipArchive::new(BufReader::new(file)).map_err(|e| self.not_a_zip(e))?;
        self.check_count(archive.len())?;
        let mut has_backslashes = false;
        for index in 0..archive.len() {
            let file = archive.by_index_raw(index).map_err(|error| self.not_a_zip(error))?;
            let given = file.name().map_err(|error| self.not_a_zip(error))?;
            has_backslashes |= given.contains('\\');
            let Some(mut name) = inner_path(&given) else {
                let reason =
                    format!("has the entry `{given}`, which would land outside its folder");
                return Err(self.error(reason).help("do not run it; get a sound copy"));
            };
            if file.is_symlink() {
                self.warnings.push(format!("the link `{name}` in its archive is left out"));
            } else if !name.is_empty() {
                name.extend(given.ends_with(['/', '\\']).then_some('/'));
                let is_executable = file.unix_mode().is_some_and(|mode| mode & 0o100 != 0);
                self.entries.insert(name, ListedFile { index, size: file.size(), is_executable });
            }
        }
        if has_backslashes {
            self.warnings.push("its archive has `\\` in file names, which is read as `/`".into());
        }
        self.archive = Some(archive);
        self.check_size(Some(packed))
    }

    /// Steps into the enclosing folder of an FMU that was zipped with it.
    fn find_root(&mut self) -> Result<(), Diagnostic> {
        if self.entries.contains_key(DESCRIPTION) {
            return Ok(());
        }
        let folders = self.names().filter_map(|name| name.strip_suffix(DESCRIPTION));
        let mut folders: Vec<&str> = folders.filter(|folder| folder.ends_with('/')).collect();
        folders.sort_by_key(|folder| folder.len());
        let root = folders.first().filter(|root| folders.iter().all(|f| f.starts_with(**root)));
        let Some(root) = root.map(|root| root.to_string()) else {
            return Err(self.error(format!("has no `{DESCRIPTION}` at its root")).help(
                "if it is an archive of FMUs, unpack it and name one; else export it again",
            ));
        };
        self.warnings.push(format!("`{DESCRIPTION}` belongs at its root, not in `{root}`"));
        self.entries = std::mem::take(&mut self.entries)
            .into_iter()
            .filter_map(|(name, entry)| Some((name.strip_prefix(&root)?.to_string(), entry)))
            .filter(|(name, _)| !name.is_empty())
            .collect();
        Ok(())
    }

    fn list_folder(&mut self, name: &str) -> Result<(), Diagnostic> {
        self.check_count(self.entries.len())?;
        let path = self.path.join(name);
        let failed = |error| text::unreadable(&path, &error);
        let file = path.metadata().map_err(failed)?;
        let is_executable = os::is_executable(&file);
        if file.is_file() {
            self.entries
                .insert(name.into(), ListedFile { index: 0, size: file.len(), is_executable });
        } else if file.is_dir() {
            self.entries
                .insert(format!("{name}/"), ListedFile { index: 0, size: 0, is_executable });
            for child in path.read_dir().map_err(failed)? {
                let child = child.map_err(failed)?.file_name();
                self.list_folder(&format!("{name}/{}", child.display()))?;
            }
        }
        Ok(())
    }

    fn check_count(&self, count: usize) -> Result<(), Diagnostic> {
        if count <= MAX_ENTRIES {
            return Ok(());
        }
        Err(self.too_large(format!("has more files than the limit of {MAX_ENTRIES}")))
    }

    fn check_size(&self, packed: Option<u64>) -> Result<(), Diagnostic> {
        let size = self.entries.values().fold(0, |sum: u64, entry| sum.saturating_add(entry.size));
        let limit = if size > MAX_UNPACKED_BYTES {
            format!("{} GB", MAX_UNPACKED_BYTES >> 30)
        } else if size > BYTES_AT_ANY_RATIO && packed.is_some_and(|own| size / MAX_RATIO > own) {
            format!("{MAX_RATIO} times its own size")
        } else {
            return Ok(());
        };
        Err(self.too_large(format!("unpacks to {} MB, over the limit of {limit}", size >> 20)))
    }

    fn error(&self, reason: impl Display) -> Diagnostic {
        Diagnostic::new(format!("`{}` {reason}", self.path.display()))
    }

    fn too_large(&self, reason: String) -> Diagnostic {
        self.error(reason).help("export it without the files that a run does not need")
    }

    fn not_unpacked(&self, name: &str, error: io::Error) -> Diagnostic {
        let help = match error.kind() {
            io::ErrorKind::StorageFull => "free some space, or set TMPDIR to a larger disk",
            _ => EXPORT_AGAIN,
        };
        self.error(format!("cannot be unpacked: `{name}`: {error}")).help(help)
    }

    fn not_a_zip(&self, error: impl Display) -> Diagnostic {
        let mut start = Vec::new();
        _ = File::open(&self.path).and_then(|file| file.take(64).read_to_end(&mut start));
        let (reason, help) = if start.starts_with(b"version https://git-lfs") {
            ("is a Git LFS pointer, not the file itself".into(), "run `git lfs pull`")
        } else if start.starts_with(b"PK") {
            (format!("is a damaged archive: {error}"), "copy or export it again")
        } else if self.path.extension().is_some_and(|own| own.eq_ignore_ascii_case("ssp")) {
            ("is not an SSP file, which is a ZIP archive".into(), "export the system again")
        } else if self.path.ends_with(DESCRIPTION) {
            ("is only the description of an FMU".into(), "name the folder that holds it")
        } else {
            ("is not an FMU, which is a ZIP archive".into(), "export the model as a .fmu file")
        };
        self.error(reason).help(help)
    }
}

/// Unpacks any archive into a new folder, within the limits of an FMU's.
pub fn unpack_archive(archive: &Path, to: &Path) -> Result<(), Diagnostic> {
    let mut contents = Contents::unlisted(archive);
    contents.list_archive()?;
    contents.unpack(to, |_| true)
}

/// `name` as a plain relative path with `/`, unless it could lead out of its folder.
pub fn inner_path(name: &str) -> Option<String> {
    let parts: Vec<&str> = name.split(['/', '\\']).filter(|p| !matches!(*p, "" | ".")).collect();
    let is_absolute = name.starts_with(['/', '\\']) || name.get(1..2) == Some(":");
    (!is_absolute && !parts.contains(&"..")).then(|| parts.join("/"))
}

/// Writes an FMI 2.0 FMU for this platform. The same parts give the same bytes.
pub fn write_archive(
    description: &str,
    identifier: &str,
    library: &[u8],
    to: &Path,
) -> io::Result<()> {
    let mut archive = ZipWriter::new(File::create(to)?);
    let options = SimpleFileOptions::default().last_modified_time(zip::DateTime::default());
    archive.start_file(DESCRIPTION, options)?;
    archive.write_all(description.as_bytes())?;
    archive.start_file(
        Platform::Native.library_path(&Platform::Native.folders()[0], identifier),
        options,
    )?;
    archive.write_all(library)?;
    archive.finish()?;
    Ok(())
}

/// The SHA-256 of what is written to it.
#[derive(Default)]
pub struct Hash(Sha256);

impl Hash {
    pub fn of(parts: &[&[u8]]) -> String {
        let mut hash = Self::default();
        for part in parts {
            hash.0.update((part.len() as u64).to_le_bytes());
            hash.0.update(part);
        }
        hash.finish()
    }

    fn finish(self) -> String {
        self.0.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

impl Write for Hash {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
