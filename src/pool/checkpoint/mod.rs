//! The outcomes that a job has used, on disk, so that the same job can be resumed.
//!
//! An analysis is a function of its outcomes. To resume, it is simply run again, and served from
//! here for as long as that lasts. The file is [`MAGIC`], a header, and entries; each of the latter
//! two is a length, a checksum and a body, so that a tail torn by a kill is known and dropped.
//! An entry's checksum also tells its format, so a checkpoint of format 1 goes on with entries of format 2.

mod format1;
mod key;

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

pub use self::key::{DigestAliases, Keys};
use super::keys::{ContentKey, key_of};
use super::packed::Packed;
use crate::diagnostic::Diagnostic;
use crate::os::link::encode;

const MAGIC: &[u8; 20] = b"rarefault journal 2\n";
const MAGIC_1: &[u8; 20] = b"rarefault journal 1\n";

/// What the checksum of format 2 covers before a body. That of format 1 covers the body alone.
const SALT: &[u8] = b"2";

/// An entry is written once it is this old, or this large.
const FLUSH_EVERY: Duration = Duration::from_millis(500);
const FLUSH_BYTES: usize = 1 << 20;

#[derive(Serialize, Deserialize)]
pub struct Header {
    pub fingerprint: String,
    pub seed: u64,
}

pub struct Checkpoint {
    path: PathBuf,
    file: LockedFile,
    /// Where the entries start.
    entries_at: u64,
    /// The entries of earlier sessions: from series and first run to the end of the runs and the offset.
    index: BTreeMap<(ContentKey, u64), (u64, u64)>,
    /// The entry that is being gathered.
    open: (ContentKey, Packed),
    flushed: Instant,
    is_writable: bool,
    has_format_1: bool,
    distrusts_format_1: bool,
    /// Whether it holds runs of this very job that `resume` would have taken.
    pub has_unused_runs: bool,
    /// Those that its fingerprint was made with, which its keys must share.
    pub aliases: DigestAliases,
}

/// Gives up its lock when it is dropped.
struct LockedFile(File);

impl Drop for LockedFile {
    fn drop(&mut self) {
        // Closing would not do: a process that another thread is starting has the file open too.
        let _ = self.0.unlock();
    }
}

impl Checkpoint {
    /// Starts a checkpoint, or with `resume` goes on with the one at `path` if there is one.
    /// `fingerprint` stands for all that the results depend on. The same job's earlier runs are kept
    /// even without `resume`, which is easily forgotten.
    pub fn open(
        path: &Path,
        fingerprint: &str,
        seed: u64,
        resume: bool,
    ) -> Result<Self, Diagnostic> {
        let shown = path.display();
        let unusable = |error: io::Error| {
            Diagnostic::new(format!("cannot keep the checkpoint {shown}: {error}"))
                .help("give `--out` a folder that can be written")
        };
        let file = File::options().read(true).write(true).create(true).truncate(false).open(path);
        let file = file.map_err(unusable)?;
        // A file system without locks refuses nobody.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(Diagnostic::new(format!("another job is using the checkpoint {shown}"))
                .help("wait for it, or give this job an `--out` folder of its own"));
        }
        let mut locked = LockedFile(file);
        let file = &mut locked.0;
        let is_blank = file.metadata().map_err(unusable)?.len() == 0;
        match read_header(file) {
            Some(header) if header.fingerprint == fingerprint => {}
            header if resume && !is_blank => {
                let reason = match header {
                    Some(_) => "the study, an FMU or an option has changed since",
                    None => "it is damaged, or was written by a later version",
                };
                return Err(Diagnostic::new(format!("cannot resume from {shown}: {reason}"))
                    .help("leave `--resume` out to start afresh"));
            }
            _ => {
                let header = record(&Header { fingerprint: fingerprint.into(), seed });
                file.set_len(0)
                    .and_then(|()| file.rewind())
                    .and_then(|()| file.write_all(&[&MAGIC[..], &header].concat()))
                    .map_err(unusable)?;
            }
        }
        let mut checkpoint = Self {
            path: std::path::absolute(path).map_err(unusable)?,
            entries_at: file.stream_position().map_err(unusable)?,
            file: locked,
            index: BTreeMap::new(),
            open: Default::default(),
            flushed: Instant::now(),
            is_writable: true,
            has_format_1: false,
            distrusts_format_1: false,
            has_unused_runs: false,
            aliases: DigestAliases::default(),
        };
        checkpoint.read_index().map_err(unusable)?;
        if !resume {
            checkpoint.has_unused_runs = !std::mem::take(&mut checkpoint.index).is_empty();
        }
        Ok(checkpoint)
    }

    /// Which job the checkpoint at `path` belongs to.
    pub fn header(path: &Path) -> Option<Header> {
        read_header(&mut File::open(path).ok()?)
    }

    fn read_index(&mut self) -> io::Result<()> {
        let mut offset = self.entries_at;
        while let Some((key, Packed { runs, .. })) = self.read_entry() {
            let known = self.index.entry((key, runs.start)).or_default();
            *known = (runs.end, offset).max(*known);
            offset = self.file.0.stream_position()?;
        }
        self.file.0.set_len(offset)
    }

    fn read_entry(&mut self) -> Option<(ContentKey, Packed)> {
        let (body, is_format_1) = read_record(&mut self.file.0)?;
        self.has_format_1 |= is_format_1;
        if is_format_1 { format1::read_entry(&body) } else { postcard::from_bytes(&body).ok() }
    }

    /// Whether it offers runs that were stored in format 1.
    pub(super) fn has_format_1(&self) -> bool {
        self.has_format_1 && !self.distrusts_format_1 && !self.index.is_empty()
    }

    /// From now on it offers no runs of format 1.
    pub(super) fn distrust_format_1(&mut self) {
        if self.has_format_1() {
            self.distrusts_format_1 = true;
            log::warn!(
                "the checkpoint is of an earlier release, and a correction since may change this study's outcomes, so its runs are made again"
            );
        }
    }

    /// Outcomes from an earlier session that include run `index` of the series `key`.
    pub(super) fn recall(&mut self, key: ContentKey, index: u64) -> Option<Packed> {
        let mut earlier = self.index.range((key, 0)..=(key, index)).rev();
        let (_, &(_, offset)) = earlier.find(|(_, (end, _))| index < *end)?;
        self.file.0.seek(SeekFrom::Start(offset)).ok()?;
        self.read_entry().map(|(_, outcomes)| outcomes)
    }

    pub(super) fn append(&mut self, key: ContentKey, outcomes: &Packed) {
        if self.open.0 != key || !self.open.1.extend(outcomes) {
            self.flush();
            self.open = (key, outcomes.clone());
        }
        if self.flushed.elapsed() > FLUSH_EVERY || self.open.1.size() > FLUSH_BYTES {
            self.flush();
        }
    }

    /// A full disk ends the checkpoint, not the job.
    fn flush(&mut self) {
        self.flushed = Instant::now();
        let outcomes = self.open.1.take();
        // Windows cannot shorten a file that is opened for appending.
        if self.is_writable
            && !outcomes.runs.is_empty()
            && let Err(error) = self
                .file
                .0
                .seek(SeekFrom::End(0))
                .and_then(|_| self.file.0.write_all(&record(&(self.open.0, outcomes))))
        {
            self.is_writable = false;
            log::warn!("the checkpoint {} ends here: {error}", self.path.display());
        }
    }

    /// Forgets every outcome.
    pub(super) fn clear(&mut self) {
        self.open = Default::default();
        self.index.clear();
        if self.file.0.set_len(self.entries_at).is_err() {
            self.remove();
        }
    }

    pub(super) fn remove(&mut self) {
        self.is_writable = false;
        let _ = fs::remove_file(&self.path);
    }
}

impl Drop for Checkpoint {
    fn drop(&mut self) {
        self.flush();
    }
}

fn record(value: &impl Serialize) -> Vec<u8> {
    let mut body = Vec::new();
    encode(value, &mut body);
    [&(body.len() as u32).to_le_bytes()[..], &key_of(&[SALT, &body]), &body].concat()
}

/// The next record, if it is whole, and whether it is of format 1.
fn read_record(file: &mut File) -> Option<(Vec<u8>, bool)> {
    let (mut length, mut checksum, mut body) = ([0; 4], ContentKey::default(), Vec::new());
    file.read_exact(&mut length).and_then(|()| file.read_exact(&mut checksum)).ok()?;
    file.take(u32::from_le_bytes(length).into()).read_to_end(&mut body).ok()?;
    let salt = [SALT, b""].into_iter().find(|salt| key_of(&[salt, &body]) == checksum)?;
    Some((body, salt.is_empty()))
}

fn read_header(file: &mut File) -> Option<Header> {
    let mut magic = [0; MAGIC.len()];
    file.read_exact(&mut magic).ok().filter(|()| [MAGIC, MAGIC_1].contains(&&magic))?;
    postcard::from_bytes(&read_record(file)?.0).ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::Outcome;

    const JOBS: [ContentKey; 2] = [[1; 16], [2; 16]];

    fn outcome(index: u64) -> Outcome {
        Outcome { digest: index / 3, ..Outcome::default() }
    }

    fn append(checkpoint: &mut Checkpoint, key: ContentKey, runs: std::ops::Range<u64>) {
        runs.for_each(|index| checkpoint.append(key, &Packed::single(index, &outcome(index))));
    }

    /// How many runs of `key` the checkpoint has from 0 on, all of which must be right.
    fn served(checkpoint: &mut Checkpoint, key: ContentKey) -> u64 {
        let mut next = 0;
        while let Some(outcomes) = checkpoint.recall(key, next) {
            assert!(outcomes.outcomes().all(|(index, found)| found == outcome(index)));
            next = outcomes.runs.end;
        }
        next
    }

    #[test]
    fn a_checkpoint_cut_anywhere_serves_its_whole_entries_and_goes_on() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("checkpoint");
        let mut checkpoint = Checkpoint::open(&path, "study", 7, false).unwrap();
        let header = checkpoint.entries_at as usize;
        for key in JOBS {
            append(&mut checkpoint, key, 0..10);
        }
        drop(checkpoint);
        let bytes = fs::read(&path).unwrap();
        let first_entry = header + (bytes.len() - header) / 2;
        for length in header..=bytes.len() {
            fs::write(&path, &bytes[..length]).unwrap();
            let mut checkpoint = Checkpoint::open(&path, "study", 7, true).unwrap();
            let expected = [first_entry, bytes.len()].map(|end| if length < end { 0 } else { 10 });
            assert_eq!(JOBS.map(|key| served(&mut checkpoint, key)), expected);
            append(&mut checkpoint, JOBS[1], expected[1]..20);
            drop(checkpoint);
            assert_eq!(
                served(&mut Checkpoint::open(&path, "study", 7, true).unwrap(), JOBS[1]),
                20
            );
        }
    }

    #[test]
    fn a_copy_of_its_file_keeps_no_later_job_out() {
        let folder = tempfile::tempdir().unwrap();
        let open = || Checkpoint::open(&folder.path().join("checkpoint"), "study", 7, true);
        let _inherited = open().unwrap().file.0.try_clone().unwrap();
        assert!(open().is_ok());
    }

    #[test]
    fn another_job_is_refused_and_loses_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("checkpoint");
        let refusal =
            |name, resume| Checkpoint::open(&path, name, 7, resume).err().unwrap().message;
        let mut checkpoint = Checkpoint::open(&path, "study", 7, true).unwrap();
        append(&mut checkpoint, JOBS[0], 0..1);
        assert!(refusal("study", false).contains("another job"));
        drop(checkpoint);
        assert!(refusal("other", true).contains("has changed"));
        assert_eq!(Checkpoint::header(&path).unwrap().seed, 7);
        assert_eq!(served(&mut Checkpoint::open(&path, "study", 7, true).unwrap(), JOBS[0]), 1);
        let mut afresh = Checkpoint::open(&path, "study", 8, false).unwrap();
        assert!(afresh.has_unused_runs);
        assert_eq!(served(&mut afresh, JOBS[0]), 0);
        drop(afresh);
        assert_eq!(served(&mut Checkpoint::open(&path, "study", 7, true).unwrap(), JOBS[0]), 1);
        assert!(!Checkpoint::open(&path, "other", 7, false).unwrap().has_unused_runs);
    }
}
