//! Files that are whole or absent, and folders that do not outlive the job.

use std::env;
use std::fs::{self, File};
use std::io::{self, BufRead, Write};
#[cfg(unix)]
use std::os::unix::{fs::PermissionsExt, process::CommandExt};
#[cfg(windows)]
use std::os::windows::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

pub const CLEANER_FLAG: &str = "--clean-up-after-exit";

const PREFIX: &str = "rarefault-";

/// How often a cleaner tries: a dying worker may still be writing, or on Windows hold a file open.
const ATTEMPTS: u32 = 50;

/// The temporary folder of a job. It is removed on drop, or by a cleaner if the tool is killed.
pub struct Scratch {
    path: PathBuf,
    cleaner: Option<Child>,
}

impl Scratch {
    /// The cleaner is `program` with [`CLEANER_FLAG`] and the folder, and must call [`clean_up`].
    pub fn new(program: &Path) -> io::Result<Self> {
        let within = |parent: &Path| with_mode(0o700).prefix(PREFIX).tempdir_in(parent);
        let usual = std::path::absolute(env::temp_dir())?;
        // Many FMUs do not decode the URI of their resources.
        let plain = match env::var_os("SystemRoot").filter(|_| cfg!(windows)) {
            Some(windows) => Path::new(&windows).join("Temp"),
            None => "/tmp".into(),
        };
        let folder = match is_plain(&usual) {
            true => within(&usual)?,
            false => within(&plain).or_else(|_| within(&usual))?,
        };
        let (path, mut cleaner) = (folder.keep(), Command::new(program));
        cleaner.arg(CLEANER_FLAG).arg(&path);
        cleaner.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        #[cfg(unix)]
        cleaner.process_group(0);
        #[cfg(windows)]
        cleaner.creation_flags(windows_sys::Win32::System::Threading::DETACHED_PROCESS);
        Ok(Self { path, cleaner: cleaner.spawn().ok() })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let is_removed = fs::remove_dir_all(&self.path).is_ok();
        if let Some(cleaner) = &mut self.cleaner {
            if let Some(mut input) = cleaner.stdin.take().filter(|_| is_removed) {
                let _ = input.write_all(b"\n");
            }
            let _ = cleaner.wait();
        }
    }
}

/// Waits for a line that says all is well. If `input` ends without one, the tool has died, so this
/// removes its scratch folder.
pub fn clean_up(mut input: impl BufRead, folder: &Path) {
    #[cfg(unix)]
    for signal in [libc::SIGHUP, libc::SIGINT, libc::SIGTERM] {
        // SAFETY: ignoring a signal needs no handler. A batch system signals every process of a job.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
    let is_ours = folder.file_name().is_some_and(|name| name.to_string_lossy().starts_with(PREFIX));
    if is_ours && input.read_line(&mut String::new()).unwrap_or(0) == 0 {
        for _ in
            (0..ATTEMPTS).take_while(|_| fs::remove_dir_all(folder).is_err() && folder.exists())
        {
            std::thread::sleep(Duration::from_millis(100));
        }
    }
}

/// Whether `path` is its own URI encoding.
fn is_plain(path: &Path) -> bool {
    let marks: &[u8] = if cfg!(windows) { b"\\:-._~" } else { b"/-._~" };
    let bytes = path.as_os_str().as_encoded_bytes();
    bytes.iter().all(|byte| byte.is_ascii_alphanumeric() || marks.contains(byte))
}

#[cfg_attr(windows, expect(unused, reason = "a folder's own rights are passed on there"))]
fn with_mode(mode: u32) -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(fs::Permissions::from_mode(mode));
    builder
}

/// Creates a file that does not exist yet. Some FMUs start a program from their resources.
#[cfg_attr(windows, expect(unused, reason = "any file can be run there"))]
pub fn create_file(path: &Path, is_executable: bool) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(
        &mut options,
        if is_executable { 0o777 } else { 0o666 },
    );
    options.write(true).create_new(true).open(path)
}

pub fn is_executable(file: &fs::Metadata) -> bool {
    #[cfg(unix)]
    return file.permissions().mode() & 0o100 != 0;
    #[cfg(windows)]
    return file.is_file();
}

/// Where things are kept that are slow to make, and can be made again.
pub fn cache_folder() -> Option<PathBuf> {
    let named = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let given = named(if cfg!(windows) { "LOCALAPPDATA" } else { "XDG_CACHE_HOME" });
    Some(given.or_else(|| Some(env::home_dir()?.join(".cache")))?.join("rarefault"))
}

/// `path` as every system reads it, for a file that may be taken to another.
pub fn portable(path: &Path) -> String {
    let text = path.display().to_string();
    match text.strip_prefix(r"\\?\").filter(|rest| rest.get(1..2) == Some(":")) {
        _ if !cfg!(windows) => text,
        Some(plain) => plain.replace('\\', "/"),
        None => text.replace(r"\\?\UNC", r"\").replace('\\', "/"),
    }
}

/// Gives `read` a path at which standard input is found. Windows has none, so there it is copied first.
pub fn with_standard_input<T>(read: impl FnOnce(&Path) -> T) -> io::Result<T> {
    if cfg!(unix) {
        return Ok(read(Path::new("/dev/stdin")));
    }
    let mut copy = tempfile::Builder::new().prefix("stdin-").tempfile()?;
    io::copy(&mut io::stdin(), &mut copy)?;
    Ok(read(copy.path()))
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
    let file = with_mode(0o666)
        .prefix(".rarefault-")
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
        let scratch = Scratch::new(Path::new("")).unwrap();
        fs::write(scratch.path().join("left"), "behind").unwrap();
        clean_up(&b"\n"[..], scratch.path());
        assert!(scratch.path().exists());
        clean_up(io::empty(), scratch.path());
        assert!(!scratch.path().exists());
    }

    #[cfg(unix)]
    #[test]
    fn an_atomic_write_follows_a_link_and_leaves_no_other_file() {
        let scratch = Scratch::new(Path::new("")).unwrap();
        let (file, link) = (scratch.path().join("file"), scratch.path().join("link"));
        write_atomically(&file, |out| out.write_all(b"old")).unwrap();
        std::os::unix::fs::symlink(&file, &link).unwrap();
        write_atomically(&link, |out| out.write_all(b"new")).unwrap();
        assert_eq!(fs::read(&file).unwrap(), b"new");
        assert_eq!(scratch.path().read_dir().unwrap().count(), 2);
    }
}
