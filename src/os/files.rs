//! Files that are whole or absent, and folders that do not outlive the job.

use std::fs::{File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

/// Waits for a line that says all is well. If its input ends without one, the tool has died, so it
/// removes the folder: twice if a dying worker was still writing there.
const CLEANER: &str =
    r#"trap '' HUP INT TERM; read -r _ || rm -rf "$1" || { sleep 1; rm -rf "$1"; }"#;

/// The temporary folder of a job. It is removed on drop, or by a cleaner if the tool is killed.
pub struct Scratch {
    path: PathBuf,
    cleaner: Option<Child>,
}

impl Scratch {
    pub fn new() -> io::Result<Self> {
        let within = |parent: &Path| {
            let mut builder = tempfile::Builder::new();
            builder.prefix("rarefault-").permissions(Permissions::from_mode(0o700));
            builder.tempdir_in(parent)
        };
        let usual = std::path::absolute(std::env::temp_dir())?;
        // Many FMUs do not decode the URI of their resources.
        let folder = if is_plain(&usual) {
            within(&usual)?
        } else {
            within(Path::new("/tmp")).or_else(|_| within(&usual))?
        };
        let path = folder.keep();
        let cleaner = Command::new("/bin/sh")
            .args(["-c", CLEANER, "janitor"])
            .arg(&path)
            .env("PATH", "/usr/bin:/bin")
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn();
        Ok(Self { path, cleaner: cleaner.ok() })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let is_removed = std::fs::remove_dir_all(&self.path).is_ok();
        if let Some(cleaner) = &mut self.cleaner {
            if let Some(mut input) = cleaner.stdin.take().filter(|_| is_removed) {
                let _ = input.write_all(b"\n");
            }
            let _ = cleaner.wait();
        }
    }
}

/// Whether `path` is its own URI encoding.
fn is_plain(path: &Path) -> bool {
    let bytes = path.as_os_str().as_encoded_bytes();
    bytes.iter().all(|byte| byte.is_ascii_alphanumeric() || b"/-._~".contains(byte))
}

/// Writes a file so that a reader sees the old contents or the new, never a part.
pub fn write_atomically(
    path: &Path,
    contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let fill = |file: &File| {
        let mut buffered = io::BufWriter::new(file);
        contents(&mut buffered).and_then(|()| buffered.flush())
    };
    // Renaming would replace a link or a device in place of writing to it.
    let path = path.canonicalize().unwrap_or_else(|_| path.into());
    if path.metadata().is_ok_and(|existing| !existing.is_file()) {
        return fill(&File::create(path)?);
    }
    let file = tempfile::Builder::new()
        .prefix(".rarefault-")
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(path.parent().unwrap_or(Path::new(".")))?;
    fill(file.as_file())?;
    file.persist(path)?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cleaner_removes_the_folder_of_a_tool_that_died() {
        let mut scratch = Scratch::new().unwrap();
        std::fs::write(scratch.path().join("left"), "behind").unwrap();
        let mut cleaner = scratch.cleaner.take().unwrap();
        drop(cleaner.stdin.take());
        cleaner.wait().unwrap();
        assert!(!scratch.path().exists());
    }

    #[test]
    fn an_atomic_write_follows_a_link_and_leaves_no_other_file() {
        let scratch = Scratch::new().unwrap();
        let (file, link) = (scratch.path().join("file"), scratch.path().join("link"));
        write_atomically(&file, |out| out.write_all(b"old")).unwrap();
        std::os::unix::fs::symlink(&file, &link).unwrap();
        write_atomically(&link, |out| out.write_all(b"new")).unwrap();
        assert_eq!(std::fs::read(&file).unwrap(), b"new");
        assert_eq!(scratch.path().read_dir().unwrap().count(), 2);
    }
}
