//! Running the Windows build of this program through Wine.
//!
//! A prefix takes a while to make, so one is kept in the cache. Each worker lays a thin one over it,
//! and so has a Wine server of its own: no job waits for another's, or ends it.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use sha2::{Digest, Sha256};

use super::files::cache_folder;
use super::system::process::{end_orphans, fix_address_layout, has_children, keep_children};

pub const PROGRAM: &str = "rarefault.exe";
const PROGRAM_VARIABLE: &str = "RAREFAULT_WINDOWS_EXE";

/// Parts of Wine that would ask questions, open windows or add menus.
const LEFT_OUT: &str = "mscoree,mshtml,winemenubuilder.exe,winedbg.exe=d";

/// FMUs need no services, and starting those is most of the time that a server takes.
const ALSO_LEFT_OUT: &str = "wineboot.exe,conhost.exe=d";

const MAX_MAKING_TIME: Duration = Duration::from_secs(600);

/// Set once in a worker, and seen by its copies.
static STARTED: OnceLock<Wine> = OnceLock::new();

struct Wine {
    loader: PathBuf,
    program: PathBuf,
    prefix: PathBuf,
}

/// Keeps this worker's Wine server up. If the worker is killed, the server ends a few seconds later.
pub struct WineServer {
    _anchor: Child,
}

/// The Windows build that belongs to the program `ours`.
pub fn windows_program(ours: &Path) -> Option<PathBuf> {
    let named = std::env::var_os(PROGRAM_VARIABLE).map(PathBuf::from);
    let beside = ours.canonicalize().ok().map(|ours| ours.with_file_name(PROGRAM));
    std::path::absolute(named.into_iter().chain(beside).find(|file| file.is_file())?).ok()
}

/// Wine and the Windows build, or one sentence on all that is missing.
pub fn find(ours: &Path) -> Result<(PathBuf, PathBuf), String> {
    if !cfg!(all(target_os = "linux", target_arch = "x86_64")) {
        return Err("Wine is used only on Linux for x86-64".into());
    }
    let path = std::env::var_os("PATH").unwrap_or_default();
    let on_path = |name| std::env::split_paths(&path).map(move |folder| folder.join(name));
    let mut loaders = on_path("wine64").chain(on_path("wine"));
    let no_wine = "install Wine for 64-bit programs (`apt install wine wine64`)";
    let no_program = format!(
        "put `{PROGRAM}` beside `rarefault`, or name it in {PROGRAM_VARIABLE}: the wheel and the \
         release archive have it, and `ci/windows.sh` builds it"
    );
    match (loaders.find(|file| file.is_file()), windows_program(ours)) {
        (Some(loader), Some(program)) => {
            Ok((std::path::absolute(&loader).unwrap_or(loader), program))
        }
        (None, Some(_)) => Err(no_wine.into()),
        (Some(_), None) => Err(no_program),
        (None, None) => Err(format!("{no_wine}, and {no_program}")),
    }
}

/// The Windows build. Elsewhere than on Windows, a [`WineServer`] must be up.
pub fn command() -> io::Result<Command> {
    Ok(match STARTED.get() {
        _ if cfg!(windows) => Command::new(std::env::current_exe()?),
        None => return Err(io::Error::other("Wine has not been started")),
        Some(wine) => {
            let mut command = in_prefix(&wine.loader, &wine.prefix);
            command.env("WINEDLLOVERRIDES", format!("{LEFT_OUT};{ALSO_LEFT_OUT}"));
            command.arg(&wine.program);
            command
        }
    })
}

fn in_prefix(loader: &Path, prefix: &Path) -> Command {
    let mut command = Command::new(loader);
    command.env("WINEPREFIX", prefix).env("WINEARCH", "win64").env("WINEDEBUG", "-all");
    command.env("WINEDLLOVERRIDES", LEFT_OUT).env_remove("DISPLAY").env_remove("WAYLAND_DISPLAY");
    // Debian's Wine keeps its socket in one of these. In another locale, some paths have no name.
    let folder = prefix.parent().unwrap_or(prefix);
    command.env("TMPDIR", folder).env("XDG_RUNTIME_DIR", folder).env("LC_ALL", "C.UTF-8");
    // A Wine without its preloader, such as Debian's, gives up if the heap lands on 0x7ffe0000.
    fix_address_layout(&mut command);
    command
}

impl WineServer {
    /// Starts one in `folder`, for a worker that has no children yet or keeps them all. The Windows
    /// build is given `arguments`: it must print `greeting`, and stay until its input ends. While
    /// a prefix is being made, `waiting` is called every so often, and can call that off.
    pub fn start(
        folder: &Path,
        (arguments, greeting): (&[&str], &str),
        waiting: &mut dyn FnMut() -> io::Result<()>,
    ) -> io::Result<Self> {
        let (loader, program) = find(&std::env::current_exe()?).map_err(io::Error::other)?;
        let kept = kept_prefix(&loader, folder, waiting)?;
        let prefix = folder.join("wine");
        fs::create_dir_all(prefix.join("dosdevices"))?;
        for name in ["system.reg", "user.reg", "userdef.reg"] {
            fs::copy(kept.join(name), prefix.join(name))?;
        }
        link(&kept.join("drive_c"), &prefix.join("drive_c"))?;
        link(Path::new("../drive_c"), &prefix.join("dosdevices/c:"))?;
        link(Path::new("/"), &prefix.join("dosdevices/z:"))?;
        let wine = STARTED.get_or_init(|| Wine { loader, program, prefix });

        let attempt = || -> io::Result<_> {
            let mut anchor = command()?;
            anchor.args(arguments).current_dir(folder).stdin(Stdio::piped()).stdout(Stdio::piped());
            let mut anchor = anchor.stderr(Stdio::null()).spawn()?;
            Ok((anchor.stdout.take().and_then(|out| BufReader::new(out).lines().next()), anchor))
        };
        // Where the layout cannot be fixed, as in some containers, Wine now and then gives up.
        let (first_line, anchor) = match attempt()? {
            (None, _) => attempt()?,
            started => started,
        };
        keep_children();
        let program = wine.program.display();
        match first_line.and_then(Result::ok) {
            Some(line) if line == greeting => Ok(Self { _anchor: anchor }),
            Some(line) => Err(io::Error::other(format!(
                "`{program}` is not the Windows build of this version: it says \"{line:.80}\""
            ))),
            None => Err(io::Error::other(format!(
                "Wine does not run `{program}`; see that it can run 64-bit programs, or remove {}",
                kept.display()
            ))),
        }
    }
}

impl Drop for WineServer {
    fn drop(&mut self) {
        end_orphans();
        STARTED.get().iter().for_each(|wine| remove_socket(&wine.prefix));
    }
}

/// The whole prefix, which is made on first use. A new version of Wine gets a new one.
fn kept_prefix(
    loader: &Path,
    folder: &Path,
    waiting: &mut dyn FnMut() -> io::Result<()>,
) -> io::Result<PathBuf> {
    let version = in_prefix(loader, &folder.join("wine")).arg("--version").output()?.stdout;
    let name = format!(
        "wine-{}",
        String::from_iter(Sha256::digest(version)[..6].iter().map(|byte| format!("{byte:02x}")))
    );
    // Without a cache, the workers of one job still share a prefix.
    let is_usable = |cache: &PathBuf| {
        cache.join(&name).is_dir()
            || fs::create_dir_all(cache).and_then(|()| tempfile::tempfile_in(cache)).is_ok()
    };
    let cache = cache_folder().filter(is_usable).unwrap_or_else(|| folder.join(".."));
    let (kept, began) = (cache.join(name), Instant::now());
    let mut pause = || {
        std::thread::sleep(Duration::from_millis(50));
        match began.elapsed() < MAX_MAKING_TIME {
            true => waiting(),
            false => {
                Err(io::Error::other(format!("Wine did not finish making {}", kept.display())))
            }
        }
    };
    if kept.is_dir() {
        return Ok(kept);
    }
    let lock = File::create(kept.with_extension("lock"))?;
    while let Err(fs::TryLockError::WouldBlock) = lock.try_lock() {
        pause()?;
    }
    if !kept.is_dir() {
        make_prefix(loader, folder, &kept.with_extension("part"), &mut pause)?;
        fs::rename(kept.with_extension("part"), &kept)?;
    }
    Ok(kept)
}

fn make_prefix(
    loader: &Path,
    folder: &Path,
    prefix: &Path,
    pause: &mut dyn FnMut() -> io::Result<()>,
) -> io::Result<()> {
    let _ = fs::remove_dir_all(prefix);
    let mut boot = in_prefix(loader, prefix);
    boot.args(["wineboot", "--init"]).env("TMPDIR", folder).env("XDG_RUNTIME_DIR", folder);
    drop(boot.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?);
    // The server writes the registry as it ends.
    let mut waited = Ok(());
    while waited.is_ok() && has_children() {
        waited = pause();
    }
    end_orphans();
    remove_socket(prefix);
    waited?;
    match prefix.join("system.reg").is_file() && prefix.join("drive_c/windows/system32").is_dir() {
        true => Ok(()),
        false => {
            Err(io::Error::other(format!("Wine could not make its prefix {}", prefix.display())))
        }
    }
}

#[cfg(unix)]
fn link(target: &Path, name: &Path) -> io::Result<()> {
    let _ = fs::remove_file(name);
    std::os::unix::fs::symlink(target, name)
}

/// Wine as its makers build it names a folder in `/tmp` after the prefix, and leaves it there.
#[cfg(unix)]
fn remove_socket(prefix: &Path) {
    use std::os::unix::fs::MetadataExt;
    if let Ok(own) = prefix.metadata() {
        let name = format!("/tmp/.wine-{}/server-{:x}-{:x}", own.uid(), own.dev(), own.ino());
        let _ = fs::remove_dir_all(name);
    }
}

#[cfg(windows)]
fn link(_: &Path, _: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

#[cfg(windows)]
fn remove_socket(_: &Path) {}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn wine_gets_the_address_layout_that_setarch_fixes() {
        let persona = |command: &mut Command| {
            let output = command.arg("/proc/self/personality").output().ok()?;
            output.status.success().then_some(output.stdout)
        };
        let fixed = persona(Command::new("setarch").args(["--addr-no-randomize", "cat"]));
        let ours = persona(&mut in_prefix("cat".as_ref(), "prefix".as_ref()));
        // Where `setarch` is missing or refused, the command must still start.
        assert!(ours.is_some() && (fixed.is_none() || ours == fixed), "{ours:?}, not {fixed:?}");
    }
}
