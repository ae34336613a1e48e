//! Times hits from C beside hits from Rust, in one process and in interleaved rounds. `hits.sh`
//! builds the loops in C, and runs this with each library that holds them.

use std::error::Error;
use std::ffi::{CString, c_char, c_void};
use std::path::Path;
use std::time::Instant;

use fks::{BuildOptions, Index, KeyType, Layout, OpenOptions};
use libloading::Library;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// As `fks_bytes`.
#[repr(C)]
struct Key(*const u8, usize);

type CLoop = unsafe extern "C" fn(*const c_void, *const Key, *const u32, usize) -> usize;
type RustLoop = fn(&Index, &[&[u8]], &[u32]) -> usize;

const WORD_LIST: &str = "/usr/share/dict/polish";

fn setting(name: &str, default: usize) -> usize {
    std::env::var(name).ok().and_then(|text| text.parse().ok()).unwrap_or(default)
}

/// Scatters numbers, and gives no two the same result.
fn scatter(number: u64) -> u64 {
    let mixed = (number ^ number >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb)
}

fn keys_of(set: &str, count: usize) -> Result<Vec<Vec<u8>>> {
    if set == "words" || set == "square" {
        let list = std::fs::read_to_string(WORD_LIST).map_err(|_| "install Debian's wpolish")?;
        return Ok(list.lines().take(count).map(Vec::from).collect());
    }
    let key = |number: u64| {
        let (random, filler) = (scatter(number), "abcdefghijklmnopqrstuvwxyz");
        let filler = &filler[..(random % 15) as usize];
        match set {
            "ids" => format!("{filler}:{number:012}").into(),
            "urls" => format!("https://www.{filler}.example/{random:016x}/page").into(),
            _ => random.to_le_bytes().into(),
        }
    };
    Ok((0..count as u64).map(key).collect())
}

#[inline(never)]
fn text_hits(index: &Index, keys: &[&[u8]], ids: &[u32]) -> usize {
    let is_right = |(key, &id)| matches!(index.get(key), Ok(Some(it)) if it.id() == u64::from(id));
    keys.iter().zip(ids).map(|query| usize::from(is_right(query))).sum()
}

#[inline(never)]
fn integer_hits(index: &Index, keys: &[&[u8]], ids: &[u32]) -> usize {
    let mut right = 0;
    for (key, &id) in keys.iter().zip(ids) {
        let found = index.get_u64(key.first_chunk().copied().map_or(0, u64::from_le_bytes));
        right += usize::from(matches!(found, Ok(Some(it)) if it.id() == u64::from(id)));
    }
    right
}

/// The same work as from C: a call that is not inlined, and that fills a whole entry.
#[inline(never)]
fn called_hits<const INTEGERS: bool>(index: &Index, keys: &[&[u8]], ids: &[u32]) -> usize {
    type Filled<'a> = (&'a [u8], u64, &'a [u8]);
    #[inline(never)]
    fn get<'a>(index: &'a Index, key: impl AsRef<[u8]>, filled: &mut Filled<'a>) -> bool {
        let Ok(Some(entry)) = index.get(key) else { return false };
        *filled = (entry.key(), entry.id(), entry.value());
        true
    }
    let (mut right, mut filled) = (0, Filled::default());
    for (key, &id) in keys.iter().zip(ids) {
        let is_found = match INTEGERS {
            true => get(index, key.first_chunk::<8>().copied().unwrap_or_default(), &mut filled),
            false => get(index, *key, &mut filled),
        };
        right += usize::from(is_found && filled.1 == u64::from(id));
    }
    right
}

#[inline(never)]
fn batch_hits(index: &Index, keys: &[&[u8]], ids: &[u32]) -> usize {
    let answers = index.get_many(keys).zip(ids);
    answers
        .filter(|(found, id)| matches!(found, Ok(Some(it)) if it.id() == u64::from(**id)))
        .count()
}

/// An index that a library of loops in C has opened.
struct FromC<'a>(&'a Library, *const c_void);

impl<'a> FromC<'a> {
    fn open(library: &'a Library, path: &Path) -> Result<Self> {
        type Open = unsafe extern "C" fn(*const c_char) -> *const c_void;
        let path = CString::new(path.as_os_str().as_encoded_bytes())?;
        // SAFETY: that is the function's type in `loops.c`.
        Ok(Self(library, unsafe { library.get::<Open>(b"bench_open")?(path.as_ptr()) }))
    }

    fn run(&self, name: &str, keys: &[Key], ids: &[u32]) -> Result<usize> {
        // SAFETY: that is each loop's type in `loops.c`, and there is an id for each key.
        Ok(unsafe {
            self.0.get::<CLoop>(name.as_bytes())?(self.1, keys.as_ptr(), ids.as_ptr(), keys.len())
        })
    }
}

impl Drop for FromC<'_> {
    fn drop(&mut self) {
        type Close = unsafe extern "C" fn(*const c_void);
        // SAFETY: that is the function's type in `loops.c`, and the index is not used again.
        drop(unsafe { self.0.get::<Close>(b"bench_close").map(|close| close(self.1)) });
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn measure(set: &str, libraries: &[Library]) -> Result<()> {
    let (keys, dir) = (keys_of(set, setting("KEYS", 10_000_000))?, tempfile::tempdir()?);
    let (path, is_integer) = (dir.path().join("keys.idx"), set == "u64");
    let key_type = if is_integer { KeyType::U64 } else { KeyType::Bytes };
    let layout = if set == "square" { Layout::Square } else { Layout::Tight };
    let mut builder = BuildOptions::new().key_type(key_type).layout(layout).create(&path)?;
    keys.iter().try_for_each(|key| builder.insert(key))?;
    builder.finish()?;
    let index = OpenOptions::new().huge_pages(true).open(&path)?;
    let from_c = libraries.iter().map(|it| FromC::open(it, &path)).collect::<Result<Vec<_>>>()?;

    let single: (_, &[RustLoop]) = match is_integer {
        true => ("integer_hits", &[integer_hits, called_hits::<true>]),
        false => ("text_hits", &[text_hits, called_hits::<false>]),
    };
    let (count, mut drawn) = (setting("QUERIES", 100_000), 0);
    for (label, (name, rust)) in [("hit", single), ("batch hit", ("batch_hits", &[batch_hits]))] {
        let mut times = vec![Vec::new(); rust.len() + from_c.len()];
        // The first round only maps the pages.
        for round in 0..=setting("ROUNDS", 41) {
            for turn in 0..times.len() {
                // Each pass has queries of its own, which lie one after another as in a request.
                let mut draw = || (drawn += 1, (scatter(drawn) >> 32) % keys.len() as u64).1 as u32;
                let ids: Vec<u32> = (0..count).map(|_| draw()).collect();
                let bytes: Vec<u8> =
                    ids.iter().flat_map(|&id| &keys[id as usize]).copied().collect();
                let mut rest = &bytes[..];
                let next = |&id: &u32| rest.split_off(..keys[id as usize].len());
                let queries: Vec<&[u8]> = ids.iter().filter_map(next).collect();
                let c_queries: Vec<Key> =
                    queries.iter().map(|it| Key(it.as_ptr(), it.len())).collect();

                let (who, start) = ((turn + round) % times.len(), Instant::now());
                let right = match rust.get(who) {
                    Some(rust) => rust(&index, &queries, &ids),
                    None => from_c[who - rust.len()].run(name, &c_queries, &ids)?,
                };
                times[who].extend(
                    (round > 0).then(|| start.elapsed().as_secs_f64() * 1e9 / count as f64),
                );
                assert_eq!(right, count, "some answers are wrong");
            }
        }
        print!("| {set} | {label} |{}", " |".repeat(2 - rust.len()));
        for theirs in &times[1..] {
            let ratios = theirs.iter().zip(&times[0]).map(|(theirs, inlined)| theirs / inlined);
            print!(" {:.2} |", median(ratios.collect()));
        }
        println!();
    }
    Ok(())
}

fn main() -> Result<()> {
    let paths = std::env::args().skip(1).filter(|argument| argument != "--bench");
    // SAFETY: these are the libraries that `hits.sh` has built, which run nothing as they load.
    let libraries =
        paths.map(|path| Ok(unsafe { Library::new(path) }?)).collect::<Result<Vec<_>>>()?;
    let sets = std::env::var("SETS").unwrap_or("words,ids,urls,u64,square".into());
    sets.split(',').try_for_each(|set| measure(set, &libraries))
}
