//! Text files as people save them: UTF-8 or UTF-16, with or without a byte-order mark, or
//! Windows-1252.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read, Seek};
use std::path::Path;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use sha2::{Digest, Sha256};

use crate::diagnostic::Diagnostic;

/// The largest file that is read whole. [`open`] has no limit.
const MAX_BYTES: u64 = 256 << 20;

/// How much of a file tells its encoding, and how much is decoded at a time.
const CHUNK: usize = 64 << 10;

/// A file's text, without its byte-order mark.
#[derive(Debug)]
pub struct Decoded {
    pub text: String,
    /// Set where the encoding was a guess, such as "read as Windows-1252".
    pub note: Option<String>,
}

/// Decodes a whole file. The error completes the sentence "cannot read FILE: ".
pub fn decode(bytes: &[u8]) -> Result<Decoded, String> {
    let encoding = evident_encoding(&bytes[..bytes.len().min(CHUNK)])?;
    let encoding = match (encoding, str::from_utf8(bytes)) {
        (None, Ok(text)) => return Ok(Decoded { text: text.into(), note: None }),
        (encoding, _) => encoding.unwrap_or(WINDOWS_1252),
    };
    let mut text = String::new();
    Utf8::new(bytes, encoding).read_to_string(&mut text).map_err(|error| error.to_string())?;
    Ok(Decoded { text, note: (encoding == WINDOWS_1252).then(|| "read as Windows-1252".into()) })
}

/// Reads and decodes a whole file.
pub fn read(path: &Path) -> Result<Decoded, Diagnostic> {
    decode(&read_bytes(path)?).map_err(|reason| not_text(path, &reason))
}

/// Reads a whole file that tells its own encoding.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>, Diagnostic> {
    let mut bytes = Vec::new();
    let mut file = open_file(path)?.take(MAX_BYTES + 1);
    let size = file.get_ref().metadata().map_or(0, |file| file.len());
    if size <= MAX_BYTES {
        file.read_to_end(&mut bytes).map_err(|error| unreadable(path, &error))?;
    }
    if size.max(bytes.len() as u64) > MAX_BYTES {
        let message = format!("`{}` is over the limit of {} MB", path.display(), MAX_BYTES >> 20);
        return Err(Diagnostic::new(message).help("check that this is the file you mean"));
    }
    Ok(bytes)
}

/// Opens a file or pipe of any length as a stream of UTF-8, in constant memory.
///
/// A pipe cannot be read twice, so its start decides between UTF-8 and Windows-1252. Bytes that
/// do not fit the encoding give a read error, never a replacement character.
pub fn open(path: &Path) -> Result<impl BufRead + use<>, Diagnostic> {
    let failed = |error| unreadable(path, &error);
    let mut file = open_file(path)?;
    let mut start = Vec::new();
    (&file).take(CHUNK as u64).read_to_end(&mut start).map_err(failed)?;
    let encoding = match evident_encoding(&start).map_err(|reason| not_text(path, &reason))? {
        Some(encoding) => encoding,
        None if file.rewind().is_ok() => {
            start.clear();
            let is_utf8 = io::copy(&mut Utf8::new(BufReader::new(&file), UTF_8), &mut io::sink());
            file.rewind().map_err(failed)?;
            if is_utf8.is_ok() { UTF_8 } else { WINDOWS_1252 }
        }
        None if str::from_utf8(&start).is_err_and(|e| e.error_len().is_some()) => WINDOWS_1252,
        None => UTF_8,
    };
    Ok(Utf8::new(BufReader::with_capacity(CHUNK, Cursor::new(start).chain(file)), encoding))
}

/// The SHA-256 of a file of any length.
pub fn sha256(path: &Path) -> io::Result<String> {
    let (mut file, mut hash) = (BufReader::with_capacity(CHUNK, File::open(path)?), Sha256::new());
    loop {
        let chunk = file.fill_buf()?;
        hash.update(chunk);
        match chunk.len() {
            0 => return Ok(hexadecimal(&hash.finalize())),
            length => file.consume(length),
        }
    }
}

pub fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Why `path` could not be read. For a missing file, it offers the nearest name in that folder.
pub fn unreadable(path: &Path, error: &io::Error) -> Diagnostic {
    let shown = path.display();
    if error.kind() != ErrorKind::NotFound {
        return Diagnostic::new(format!("cannot read `{shown}`: {error}"))
            .help("check the path, and that you may read the file");
    }
    let missing = Diagnostic::new(format!("`{shown}` does not exist"));
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let Ok(entries) = folder.read_dir() else {
        return missing.help(format!("check the path: there is no folder `{}`", folder.display()));
    };
    let wanted = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let nearest = entries
        .filter_map(|entry| entry.ok()?.file_name().into_string().ok())
        .map(|name| (strsim::normalized_damerau_levenshtein(&wanted, &name.to_lowercase()), name))
        .filter(|(likeness, _)| *likeness >= 0.5)
        .max_by(|a, b| a.0.total_cmp(&b.0).then_with(|| b.1.cmp(&a.1)));
    missing.help(match nearest {
        Some((_, name)) => format!("did you mean `{}`?", path.with_file_name(name).display()),
        None => format!("check the name: nothing in `{}` is like it", folder.display()),
    })
}

fn open_file(path: &Path) -> Result<File, Diagnostic> {
    if path.is_dir() {
        let message = format!("`{}` is a folder, not a file", path.display());
        return Err(Diagnostic::new(message).help("name a file inside it"));
    }
    File::open(path).map_err(|error| unreadable(path, &error))
}

fn not_text(path: &Path, reason: &str) -> Diagnostic {
    Diagnostic::new(format!("cannot read `{}`: {reason}", path.display()))
        .help("save it as plain text in UTF-8")
}

/// The encoding that the start of a file shows; `None` leaves UTF-8 and Windows-1252 open.
fn evident_encoding(start: &[u8]) -> Result<Option<&'static Encoding>, String> {
    if start.starts_with(b"\xFF\xFE\0\0") || start.starts_with(b"\0\0\xFE\xFF") {
        return Err("it is in UTF-32".into());
    }
    if let Some((encoding, _)) = Encoding::for_bom(start) {
        return Ok(Some(encoding));
    }
    if !start.contains(&0) {
        return Ok(None);
    }
    // Our formats are mostly ASCII, which in UTF-16 has a zero in every other byte.
    let share = |is: fn(&[u8]) -> bool| 4 * start.chunks_exact(2).filter(|unit| is(unit)).count();
    match (share(|unit| unit[0] == 0), share(|unit| unit[1] == 0), share(|unit| unit == [0, 0])) {
        (_, low_first, 0) if low_first >= start.len() => Ok(Some(UTF_16LE)),
        (high_first, _, 0) if high_first >= start.len() => Ok(Some(UTF_16BE)),
        _ => Err("it holds binary data, not text".into()),
    }
}

/// Turns a stream in any encoding into UTF-8.
struct Utf8<R> {
    source: R,
    decoder: Decoder,
    source_position: usize,
    is_finished: bool,
    decoded: Vec<u8>,
    consumed: usize,
}

impl<R: BufRead> Utf8<R> {
    fn new(source: R, encoding: &'static Encoding) -> Self {
        Self {
            source,
            decoder: encoding.new_decoder_with_bom_removal(),
            source_position: 0,
            is_finished: false,
            decoded: Vec::new(),
            consumed: 0,
        }
    }

    fn decode_more(&mut self) -> io::Result<()> {
        let input = self.source.fill_buf()?;
        self.is_finished = input.is_empty();
        self.decoded.resize(CHUNK, 0);
        let (result, read, written) = self.decoder.decode_to_utf8_without_replacement(
            input,
            &mut self.decoded,
            self.is_finished,
        );
        self.source.consume(read);
        self.source_position += read;
        self.decoded.truncate(written);
        self.consumed = 0;
        let DecoderResult::Malformed(bad, after) = result else { return Ok(()) };
        let offset = self.source_position.saturating_sub(usize::from(bad + after));
        let name = self.decoder.encoding().name();
        let reason = format!("it starts as {name}, but the byte at offset {offset} is not {name}");
        Err(io::Error::new(ErrorKind::InvalidData, reason))
    }
}

impl<R: BufRead> BufRead for Utf8<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.consumed == self.decoded.len() && !self.is_finished {
            self.decode_more()?;
        }
        Ok(&self.decoded[self.consumed..])
    }

    fn consume(&mut self, amount: usize) {
        self.consumed += amount;
    }
}

impl<R: BufRead> Read for Utf8<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let amount = self.fill_buf()?.read(buffer)?;
        self.consume(amount);
        Ok(amount)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text_whole_and_streamed() {
        // The first letter beyond ASCII comes after the part that tells the encoding.
        let text = "time,x\r\n".repeat(CHUNK / 4) + "°C €";
        let marked = format!("\u{FEFF}{text}");
        let wide = |text: &str, order: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(order).collect()
        };
        let file = tempfile::NamedTempFile::new().unwrap();
        for (bytes, is_guess) in [
            (text.clone().into_bytes(), false),
            (marked.clone().into_bytes(), false),
            (wide(&text, u16::to_le_bytes), false),
            (wide(&text, u16::to_be_bytes), false),
            (wide(&marked, u16::to_le_bytes), false),
            (wide(&marked, u16::to_be_bytes), false),
            ([&text.as_bytes()[..2 * CHUNK], b"\xB0C \x80"].concat(), true),
        ] {
            std::fs::write(&file, bytes).unwrap();
            let whole = read(file.path()).unwrap();
            assert!(whole.text == text && whole.note.is_some() == is_guess);
            assert!(io::read_to_string(open(file.path()).unwrap()).unwrap() == text);
        }
    }

    #[test]
    fn what_is_not_text_is_refused_with_the_reason() {
        assert_eq!(decode(b"").unwrap().text, "");
        assert!(decode(b"PK\x03\x04\0\0\0\0").unwrap_err().contains("binary"));
        assert!(decode(b"\xFF\xFE\0\0a\0\0\0").unwrap_err().contains("UTF-32"));
        assert!(decode(b"\xEF\xBB\xBFab\xB0c").unwrap_err().contains("offset 5"));
        assert!(decode(b"\xFF\xFEa\0b").unwrap_err().contains("UTF-16LE"));
    }

    #[test]
    fn a_wrong_path_gets_a_remedy() {
        let folder = tempfile::tempdir().unwrap();
        let large = File::create(folder.path().join("drive.csv")).unwrap();
        large.set_len(MAX_BYTES + 1).unwrap();
        let error = |name| read(&folder.path().join(name)).unwrap_err().to_string();
        assert!(error("drvie.csv").contains("drive.csv`?"));
        assert!(error("drive.csv").contains("256 MB"));
        assert!(error("").contains("is a folder"));
        assert!(error("nowhere/x.csv").contains("no folder"));
    }
}
