//! A file or standard input: opened, decompressed, and refused if it is no kind of key file.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::{Failure, Format, Outcome};
use crate::Error;
use crate::text::shown;

pub(super) type Bytes = Box<dyn Read>;

const PEEKED: usize = 4096;

const GZIP: &[u8] = b"\x1f\x8b\x08";
const ZSTD: &[u8] = b"\x28\xb5\x2f\xfd";
/// pzstd starts with a frame that decoders skip.
const ZSTD_SKIPPABLE: &[u8] = b"\x50\x2a\x4d\x18";

/// Magic bytes, what they mark, and what to do instead. None could start a line of text.
const REFUSED: &[(&[u8], &str)] = &[
    (
        b"\x89FKS\r\n",
        "an fks index, not a key file; the order is INPUT... OUTPUT, and `fks dump` prints an index's keys",
    ),
    (
        b"\x89FKM\r\n",
        "the manifest of a sharded index, not a key file; `fks dump` prints an index's keys",
    ),
    (
        b"PK\x03\x04",
        "a spreadsheet (xlsx, ods) or a zip archive; save the sheet as CSV, or use `unzip -p FILE | fks-build - OUTPUT`",
    ),
    (b"PK\x05\x06", "an empty zip archive; give a text file"),
    (b"\xd0\xcf\x11\xe0", "an Excel or other Office file; save the sheet as CSV"),
    (b"\xfd7zXZ\0", "compressed with xz; use `xz -dc FILE | fks-build - OUTPUT`"),
    (b"\x04\x22\x4d\x18", "compressed with lz4; use `lz4 -dc FILE | fks-build - OUTPUT`"),
    (b"7z\xbc\xaf\x27\x1c", "a 7z archive; use `7z x -so FILE | fks-build - OUTPUT`"),
    (b"Rar!\x1a\x07", "a RAR archive; unpack it first"),
    (b"PAR1\x15", "a Parquet file; export it as CSV, or build from it with the Python module"),
    (b"SQLite format 3\0", "an SQLite database; export a query with `sqlite3 -csv`"),
];

pub(crate) struct Source {
    name: String,
    format: Option<Format>,
    bytes: Bytes,
    unhurried: bool,
}

impl Source {
    /// Opens a file, or standard input for `-`.
    pub(crate) fn open(path: &Path) -> Outcome<Self> {
        if path == Path::new("-") {
            return Ok(Self::new("standard input".into(), None, Box::new(io::stdin())));
        }
        if path.is_dir() {
            return Err(format!("{} is a directory; name the files in it", shown(path)).into());
        }
        let file = File::open(path).map_err(Error::io("open", path))?;
        Ok(Self::new(shown(path), format_by_extension(path), Box::new(file)))
    }

    pub(crate) fn new(name: String, format: Option<Format>, bytes: Bytes) -> Self {
        Self { name, format, bytes, unhurried: false }
    }

    /// Adds the bytes read, before decompression, to `count`.
    pub(crate) fn counted(self, count: Arc<AtomicU64>) -> Self {
        Self { bytes: Box::new(Counted(self.bytes, count)), ..self }
    }

    /// Says that nobody waits for an answer to the first line. What the input is can then be told
    /// from the same first bytes, however a pipe delivers them.
    pub(crate) fn unhurried(self) -> Self {
        Self { unhurried: true, ..self }
    }

    /// Makes the extension count for nothing.
    pub(crate) fn without_format(self) -> Self {
        Self { format: None, ..self }
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn format(&self) -> Option<Format> {
        self.format
    }

    /// The bytes, decompressed, whatever they are.
    pub(crate) fn decompress(self) -> Outcome<Bytes> {
        let failed = unreadable(&self.name);
        let (start, bytes) = peek(self.bytes, &[GZIP, ZSTD, ZSTD_SKIPPABLE], 0).map_err(&failed)?;
        Ok(if start.starts_with(GZIP) {
            Box::new(Compressed(flate2::read::MultiGzDecoder::new(bytes), "gzip"))
        } else if start.starts_with(ZSTD) || start.starts_with(ZSTD_SKIPPABLE) {
            Box::new(Compressed(zstd::Decoder::new(bytes).map_err(&failed)?, "zstd"))
        } else {
            bytes
        })
    }

    /// The bytes, decompressed, if they could be keys.
    pub(super) fn unpack(self) -> Outcome<Bytes> {
        let (name, least) = (self.name.clone(), if self.unhurried { PEEKED } else { 0 });
        let magics: Vec<&[u8]> =
            REFUSED.iter().map(|(magic, _)| *magic).chain([GZIP, ZSTD]).collect();
        let (start, bytes) = peek(self.decompress()?, &magics, least).map_err(unreadable(&name))?;
        let at = |offset: usize, magic: &[u8]| {
            start.get(offset..).is_some_and(|rest| rest.starts_with(magic))
        };
        let what = match REFUSED.iter().find(|(magic, _)| at(0, magic)) {
            Some((_, what)) => what,
            None if at(0, GZIP) || at(0, ZSTD) => "compressed twice; unpack it once first",
            None if at(0, b"BZh") && at(4, b"1AY&SY") => {
                "compressed with bzip2; use `bzip2 -dc FILE | fks-build - OUTPUT`"
            }
            None if at(257, b"ustar\x0000") || at(257, b"ustar  \0") => {
                "a tar archive; use `tar -xOf FILE | fks-build - OUTPUT`"
            }
            None if is_cdb_database(&start) => {
                "a cdb database; use `cdb -d FILE | fks-build --format cdb - OUTPUT`"
            }
            None => return Ok(bytes),
        };
        Err(format!("{name} is {what}").into())
    }
}

/// cdb has no magic number, but its first 256 pairs of words describe tables that lie end to end.
fn is_cdb_database(start: &[u8]) -> bool {
    let words: Vec<u64> =
        start.as_chunks().0.iter().take(512).map(|word| u32::from_le_bytes(*word).into()).collect();
    words.len() == 512
        && words[0] >= 2048
        && words.windows(3).step_by(2).all(|pair| pair[0] + 8 * pair[1] == pair[2])
}

pub(super) fn unreadable(name: &str) -> impl Fn(io::Error) -> Failure {
    move |error| format!("cannot read {name}: {error}").into()
}

fn format_by_extension(path: &Path) -> Option<Format> {
    let name = path.file_name()?.to_string_lossy().to_ascii_lowercase();
    let mut extensions = name.split_once('.')?.1.rsplit('.');
    match extensions.find(|extension| !["gz", "zst", "zstd"].contains(extension))? {
        "csv" => Some(Format::Csv),
        "tsv" | "tab" => Some(Format::Tsv),
        "jsonl" | "ndjson" | "json" => Some(Format::Jsonl),
        "cdb" => Some(Format::Cdb),
        _ => None,
    }
}

/// The first bytes of a stream, and the whole stream. It waits for more than `least` only while
/// they could still become one of `magics`, so a person who sends one short line gets an answer.
pub(super) fn peek(
    mut bytes: Bytes,
    magics: &[&[u8]],
    least: usize,
) -> io::Result<(Vec<u8>, Bytes)> {
    let (mut start, mut len) = (vec![0; PEEKED], 0);
    let mut ended = false;
    let undecided = |seen: &[u8]| {
        seen.len() < least
            || magics.iter().any(|magic| seen.len() < magic.len() && magic.starts_with(seen))
    };
    while !ended && undecided(&start[..len]) {
        let read = read_some(&mut bytes, &mut start[len..])?;
        (len, ended) = (len + read, read == 0);
    }
    start.truncate(len);
    // A terminal's end of input happens once, so it must not be asked for twice.
    let rest = if ended { Box::new(io::empty()) } else { bytes };
    Ok((start.clone(), Box::new(Cursor::new(start).chain(rest))))
}

/// One read that a signal does not cut short.
pub(super) fn read_some(bytes: &mut impl Read, buffer: &mut [u8]) -> io::Result<usize> {
    loop {
        match bytes.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            outcome => return outcome,
        }
    }
}

struct Counted(Bytes, Arc<AtomicU64>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&read| _ = self.1.fetch_add(read as u64, Ordering::Relaxed))
    }
}

/// A decompressor whose errors say what they mean.
struct Compressed<R>(R, &'static str);

impl<R: Read> Read for Compressed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| match error.raw_os_error() {
            Some(_) => error,
            None => io::Error::other(format!(
                "its {} data is cut short or damaged ({error}); fetch it again",
                self.1
            )),
        })
    }
}
