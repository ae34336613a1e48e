//! A file or standard input: opened, decompressed, and refused if it is no kind of key file.

mod ahead;
mod compression;
mod original;
mod text;
mod zip;

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use super::{Format, ReadOptions};
use crate::Error;
use crate::problem::{Outcome, Problem, Words, bail, problem, words};
use crate::text::shown;
pub(super) use ahead::Ahead;
use ahead::read_ahead;
use compression::Compression;
pub(crate) use original::Original;
pub(crate) use text::Form;
pub(super) use text::{Text, decode};

pub(crate) type Bytes = Box<dyn Read + Send>;

const PEEKED: usize = 4096;

/// Kinds of compression that are not read: magic bytes, the name, and a command that unpacks it.
const UNREAD: &[(&[u8], &str, &str)] = &[
    (b"\x04\x22\x4d\x18", "compressed with lz4", "lz4 -dc"),
    (b"\x02\x21\x4c\x18", "compressed with lz4", "lz4 -dc"),
    (b"LZIP\x01", "compressed with lzip", "lzip -dc"),
    (b"]\0\0\x80\0\xff", "compressed with lzma", "xz -dc"),
    (b"\x89LZO\0", "compressed with lzop", "lzop -dc"),
    (b"\x1f\x9d\x90", "compressed with compress", "gzip -dc"),
    (b"\xff\x06\0\0sNaPpY", "compressed with Snappy", "snzip -dc"),
    (b"7z\xbc\xaf\x27\x1c", "a 7z archive", "7z x -so"),
    (b"Rar!\x1a\x07", "a RAR archive", "unrar p -inul"),
];

type Refusal = fn() -> Words;

/// Magic bytes, what they mark, and what to do instead. None could start a line of text.
const REFUSED: &[(&[u8], Refusal)] = &[
    (b"\x89FKS\r\n", || {
        words! { "an fks index, not a key file; the order is INPUT... OUTPUT, `fks dump` prints an index's keys, and `fks merge` joins indexes" }
    }),
    (b"\x89FKM\r\n", || {
        words!("the manifest of a sharded index, not a key file; `fks dump` prints an index's keys")
    }),
    (b"PK\x05\x06", || words!("an empty zip archive; give a text file")),
    (b"\xd0\xcf\x11\xe0", || words!("an Excel or other Office file; save the sheet as CSV")),
    (b"PAR1\x15", || {
        words!(
            "a Parquet file; fks-build, fks update, fks filter and fks join read it, with {format parquet}"
        )
    }),
    (b"SQLite format 3\0", || words!("an SQLite database; export a query with `sqlite3 -csv`")),
];

pub(crate) struct Source {
    name: String,
    format: Option<Format>,
    bytes: Bytes,
    patience: Patience,
    may_read_ahead: bool,
    /// Whether rows may come slowly, and someone waits for the answer to each.
    is_live: bool,
}

/// How much of an input to wait for, before telling what it is.
#[derive(Clone, Copy)]
pub(super) enum Patience {
    /// As much as rules out every magic number.
    None,
    /// The same, but a lone line with this end is taken as it is, unless it decompresses.
    Query(u8),
    Line,
    Page,
}

impl Source {
    /// Opens a file, or standard input for `-`.
    pub(crate) fn open(path: &Path) -> Outcome<Self> {
        if path == Path::new("-") {
            return Ok(Self::new("standard input".into(), None, Box::new(io::stdin())));
        }
        if path.is_dir() {
            bail!(Unreadable at &*shown(path) => "{place} is a directory; name the files in it, or to store each as a value, build with {format files}");
        }
        let file = File::open(path).map_err(Error::io("open", path))?;
        Ok(Self::new(shown(path), format_by_extension(path), Box::new(file)))
    }

    /// As `open`. If it is a pipe or a terminal, whatever has come is parsed whenever it pauses.
    pub(crate) fn open_live(path: &Path) -> Outcome<Self> {
        let metadata = match path == Path::new("-") {
            true => same_file::Handle::stdin().and_then(|stdin| stdin.as_file().metadata()),
            false => path.metadata(),
        };
        Ok(Self { is_live: !metadata.is_ok_and(|found| found.is_file()), ..Self::open(path)? })
    }

    pub(crate) fn new(name: String, format: Option<Format>, bytes: Bytes) -> Self {
        Self {
            name,
            format,
            bytes,
            patience: Patience::None,
            may_read_ahead: false,
            is_live: false,
        }
    }

    /// Adds the bytes read, before decompression, to `count`.
    pub(crate) fn counted(self, count: Arc<AtomicU64>) -> Self {
        Self { bytes: Box::new(Counted(self.bytes, count)), ..self }
    }

    /// As [`open`](Self::open), for a pipe. Another thread waits for its writer and its bytes, so that
    /// a read can fail soon after `cancel` is set.
    pub(crate) fn cancellable(path: &Path, cancel: Arc<AtomicBool>) -> Outcome<Self> {
        let source = match path == Path::new("-") {
            true => Self::open(path)?,
            false => {
                let file = Unopened { path: path.to_owned(), file: None };
                Self::new(shown(path), format_by_extension(path), Box::new(file))
            }
        };
        Ok(Self { bytes: read_ahead(source.bytes, Some(cancel)), ..source })
    }

    /// Says that nobody waits for an answer to the first line. What the input is can then be told
    /// from the same first bytes, however a pipe delivers them.
    pub(crate) fn unhurried(self) -> Self {
        Self { patience: Patience::Page, ..self }
    }

    /// Says that it comes a line at a time, and that nobody waits for an answer before a line ends.
    pub(crate) fn by_lines(self) -> Self {
        Self { patience: Patience::Line, ..self }
    }

    /// Says that a first line which comes alone through a pipe is a query, whatever its bytes are.
    pub(crate) fn of_exact_queries(self, end: u8) -> Self {
        Self { patience: Patience::Query(end), ..self }
    }

    /// Lets a compressed input be read and decompressed on a thread of its own. The system reads
    /// ahead in a plain one.
    pub(crate) fn read_ahead(self, may_read_ahead: bool) -> Self {
        Self { may_read_ahead, ..self }
    }

    pub(crate) fn is_live(&self) -> bool {
        self.is_live
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// Tells whether the first bytes are these, and leaves them to be read.
    pub(super) fn starts_with(self, magic: &[u8]) -> Outcome<(Self, bool)> {
        let (start, bytes) =
            peek(self.bytes, &[magic], Patience::None).map_err(unreadable(&self.name))?;
        Ok((Self { bytes, ..self }, start.starts_with(magic)))
    }

    /// The bytes, decompressed, whatever they are.
    pub(crate) fn decompress(self) -> Outcome<Contents> {
        let failed = unreadable(&self.name);
        let compressed = Compression::magics();
        let mut magics: Vec<&[u8]> = compressed.iter().map(|(magic, _)| &magic[..]).collect();
        let (mut start, mut bytes) = peek(self.bytes, &magics, Patience::None).map_err(&failed)?;
        // Only what follows bzip2's magic number tells it from text. A line is too little to wait
        // for, because its header may hold what looks like the end of one.
        if let Patience::Page = self.patience
            && Compression::of(&start) == Some(Compression::Bzip2)
        {
            (start, bytes) = peek(bytes, &[], Patience::Page).map_err(&failed)?;
        }
        if let Patience::Query(end) = self.patience
            && start.len() < PEEKED
            && memchr::memchr(end, &start).is_some_and(|at| at + 1 == start.len())
            && !decompresses(&start)
        {
            return Ok(Contents { bytes, start: Vec::new(), format: None, is_live: self.is_live });
        }
        let (bytes, member) = match compression_of(&start) {
            Some(compression) => {
                let (bytes, member) = compression.open(bytes).map_err(&failed)?;
                (if self.may_read_ahead { read_ahead(bytes, None) } else { bytes }, member)
            }
            None => (bytes, None),
        };
        magics.extend(UNREAD.iter().map(|(magic, ..)| *magic));
        magics.extend(REFUSED.iter().map(|(magic, ..)| *magic));
        let (start, bytes) = peek(bytes, &magics, self.patience).map_err(&failed)?;
        let format = self.format.or_else(|| format_by_extension(member?.as_ref()));
        Ok(Contents { bytes, start, format, is_live: self.is_live })
    }
}

/// bzip2's magic number is text, but what follows it in a compressed file is not.
fn compression_of(start: &[u8]) -> Option<Compression> {
    let text = start.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    // The last character may be cut.
    let has_bad_bytes = str::from_utf8(start).is_err_and(|error| error.error_len().is_some());
    let is_text = !has_bad_bytes
        && text.contains(['\n', '\0'])
        && !text.contains(|c: char| c.is_control() && !c.is_ascii_whitespace() && c != '\0');
    Compression::of(start).filter(|_| !is_text)
}

/// Whether a few bytes are a whole compressed file, which may happen to end as a line does.
fn decompresses(bytes: &[u8]) -> bool {
    let open = |compression: Compression| compression.open(Box::new(Cursor::new(bytes.to_vec())));
    let Some(Ok((text, _))) = Compression::of(bytes).map(open) else { return false };
    io::copy(&mut text.take(1 << 20), &mut io::sink()).is_ok()
}

/// What an input holds, once it is decompressed.
pub(crate) struct Contents {
    pub(crate) bytes: Bytes,
    /// A copy of the first few bytes.
    pub(crate) start: Vec<u8>,
    /// What the extension says: the file's, or that of the file in an archive.
    pub(crate) format: Option<Format>,
    pub(super) is_live: bool,
}

impl Contents {
    /// The first bytes, as UTF-8 if a byte-order mark or the options say what they are.
    pub(crate) fn start_as_text(&self, read: &ReadOptions) -> Vec<u8> {
        let marked = encoding_rs::Encoding::for_bom(&self.start).map(|(encoding, _)| encoding);
        match marked.or(read.encoding) {
            Some(encoding) => encoding.decode(&self.start).0.as_bytes().to_vec(),
            None => self.start.clone(),
        }
    }

    /// If the bytes are still compressed: how, and what to do.
    pub(crate) fn still_compressed(&self) -> Option<Words> {
        if compression_of(&self.start).is_some() {
            return Some(words!("compressed twice; unpack it once first"));
        }
        let (_, what, command) = UNREAD.iter().find(|(magic, ..)| self.start.starts_with(magic))?;
        Some(words!("{}; pipe it in with `{} FILE`", what, command))
    }

    /// Fails if the bytes cannot be keys.
    pub(super) fn check(&self, name: &str) -> Outcome {
        if let Some(what) = self.still_compressed() {
            bail!(Unreadable at name => "{place} is {}", what);
        }
        let start = &self.start;
        let at = |offset: usize, magic: &[u8]| {
            start.get(offset..).is_some_and(|rest| rest.starts_with(magic))
        };
        let what = match REFUSED.iter().find(|(magic, _)| at(0, magic)) {
            Some((_, what)) => what(),
            None if at(257, b"ustar\x0000") || at(257, b"ustar  \0") => {
                words!(
                    "a tar archive; to store each of its files as a value, build with {format files}. If they are files of keys, unpack it with `tar -xf FILE` and give them, or pipe one in with `tar -xOf FILE NAME` and give its {format}"
                )
            }
            None if is_cdb_database(start) => {
                words!("a cdb database; read what `cdb -d FILE` prints, with {format cdb}")
            }
            None => return Ok(()),
        };
        Err(problem!(Unreadable at name => "{place} is {}", what))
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

pub(super) fn unreadable(name: &str) -> impl Fn(io::Error) -> Problem {
    move |error| problem!(Unreadable at name => "cannot read {place}: {}", error)
}

pub(crate) fn format_by_extension(path: &Path) -> Option<Format> {
    let name = path.file_name()?.to_string_lossy().to_ascii_lowercase();
    let mut extensions = name.split_once('.')?.1.rsplit('.');
    let compressed = ["gz", "bgz", "zst", "zstd", "xz", "bz2", "zip"];
    match extensions.find(|extension| !compressed.contains(extension))? {
        "csv" => Some(Format::Csv),
        "tsv" | "tab" => Some(Format::Tsv),
        "jsonl" | "ndjson" => Some(Format::Jsonl),
        "json" => Some(Format::Json),
        "cdb" => Some(Format::Cdb),
        "mmdb" => Some(Format::Mmdb),
        _ => None,
    }
}

/// The first bytes of a stream, and the whole stream. Beyond what `patience` allows, it waits only
/// while they could still become one of `magics`, so a person who sends one short line gets an answer.
pub(super) fn peek(
    mut bytes: Bytes,
    magics: &[&[u8]],
    patience: Patience,
) -> io::Result<(Vec<u8>, Bytes)> {
    let (mut start, mut len) = (vec![0; PEEKED], 0);
    let mut ended = false;
    let undecided = |seen: &[u8]| {
        let wants_more = match patience {
            Patience::Page => true,
            Patience::Line => memchr::memchr3(b'\n', b'\r', 0, seen).is_none(),
            _ => false,
        };
        wants_more && seen.len() < PEEKED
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

/// Copies the stream with a name to a temporary file in `dir`.
pub(super) fn spool(mut bytes: impl Read, name: &str, dir: &Path) -> Outcome<File> {
    let failed = Error::io("write a spill file in", dir);
    let (mut file, mut buffer) = (tempfile::tempfile_in(dir).map_err(&failed)?, vec![0; 1 << 17]);
    loop {
        match read_some(&mut bytes, &mut buffer).map_err(unreadable(name))? {
            0 => break,
            len => file.write_all(&buffer[..len]).map_err(&failed)?,
        }
    }
    file.rewind().map_err(&failed)?;
    Ok(file)
}

/// A file that its first read opens.
struct Unopened {
    path: PathBuf,
    file: Option<File>,
}

impl Read for Unopened {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &mut self.file {
            Some(file) => file.read(buffer),
            None => self.file.insert(File::open(&self.path)?).read(buffer),
        }
    }
}

struct Counted(Bytes, Arc<AtomicU64>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&read| _ = self.1.fetch_add(read as u64, Ordering::Relaxed))
    }
}
