//! MaxMind databases: a tree of networks, whose leaves point to records that many of them share.

mod value;

use std::fs::File;
use std::io;
use std::net::{IpAddr, Ipv6Addr};
use std::path::Path;

use maxminddb::{LookupResult, MaxMindDbError, WithinOptions};
use memmap2::Mmap;

use super::source::{spool, unreadable};
use super::{Notes, Source};
use crate::Error;
use crate::problem::{Outcome, Problem, bail, problem};
use crate::text::{counted, escaped};
pub(crate) use value::Value;

/// A sound tree has one leaf more than it has nodes, and reaches its IPv4 part by a few more paths.
const MOST_LEAVES_PER_NODE: u64 = 8;

pub(crate) struct Database {
    pub(crate) name: String,
    reader: maxminddb::Reader<Mmap>,
    /// The networks that have records, by every path through the tree.
    paths: u64,
}

/// A network and where its record is.
pub(crate) struct Leaf<'a> {
    pub(crate) address: IpAddr,
    pub(crate) prefix: u8,
    /// Networks that share a record have one offset.
    pub(crate) offset: usize,
    found: &'a LookupResult<'a, Mmap>,
    database: &'a Database,
}

impl<'a> Leaf<'a> {
    pub(crate) fn record(&self) -> Outcome<Value<'a>> {
        let record = self.found.decode().map_err(|error| self.database.damaged(error))?;
        Ok(record.unwrap_or(Value::Map(Vec::new())))
    }
}

impl Database {
    /// Maps the file at `path`. A pipe or a compressed file is copied to `temp_dir` first.
    pub(crate) fn open(path: &Path, source: Source, temp_dir: &Path) -> Outcome<Self> {
        let (name, contents) = (source.name().to_owned(), source.decompress()?);
        contents.check(&name)?;
        let is_plain =
            path != Path::new("-") && path.is_file() && starts_with(path, &contents.start);
        let file = match is_plain {
            true => File::open(path).map_err(Error::io("open", path))?,
            false => spool(contents.bytes, &name, temp_dir)?,
        };
        // SAFETY: a map is sound only while nobody changes the file. The programs that download these
        // databases rename a new file over the old, and the manual says that any other must too.
        let map = unsafe { Mmap::map(&file) }.map_err(unreadable(&name))?;
        let reader = maxminddb::Reader::from_source(map).map_err(|error| damaged(&name, error))?;
        let mut database = Self { name, reader, paths: 0 };
        database.paths = database.count_paths()?;
        Ok(database)
    }

    /// A forged tree could lead to the same few nodes by 2¹²⁸ paths.
    fn count_paths(&self) -> Outcome<u64> {
        let every =
            WithinOptions::default().include_aliased_networks().include_networks_without_data();
        let (most, mut paths) =
            (MOST_LEAVES_PER_NODE * (u64::from(self.reader.metadata().node_count) + 1), 0);
        for (leaves, found) in
            (0..).zip(self.reader.networks(every).map_err(|it| self.damaged(it))?)
        {
            if leaves > most {
                bail!(Unreadable at &*self.name => "{place} is not a sound MaxMind database, since its tree has far more networks than nodes; download it again");
            }
            paths += u64::from(found.map_err(|it| self.damaged(it))?.has_data());
        }
        Ok(paths)
    }

    fn damaged(&self, error: MaxMindDbError) -> Problem {
        damaged(&self.name, error)
    }

    /// Visits each network that has a record, in ascending order and with IPv4 first. The notes hear of
    /// those that are left out.
    pub(crate) fn for_each(
        &self,
        notes: &mut Notes,
        visit: &mut dyn FnMut(&Leaf<'_>) -> Outcome,
    ) -> Outcome {
        let (mut count, mut shadowed, mut has_v4) = (0, 0, false);
        // The reader takes every other way to IPv4's part for an alias, even if that part is one record.
        let first = self.reader.lookup(Ipv6Addr::UNSPECIFIED.into()).and_then(|it| it.network());
        let walk = match first.is_ok_and(|it| it.is_ipv6() && it.prefix() <= 96 || it.prefix() == 0)
        {
            true => WithinOptions::default().include_aliased_networks(),
            false => WithinOptions::default(),
        };
        for found in self.reader.networks(walk).map_err(|it| self.damaged(it))? {
            let found = found.map_err(|it| self.damaged(it))?;
            let network = found.network().map_err(|it| self.damaged(it))?;
            let (address, prefix, offset) =
                (network.ip(), network.prefix(), found.offset().unwrap_or(0));
            let leaf = Leaf { address, prefix, offset, found: &found, database: self };
            count += 1;
            match address {
                IpAddr::V4(_) => has_v4 = true,
                // MaxMind's readers look for IPv4 addresses within ::/96.
                IpAddr::V6(v6) if v6.is_unspecified() && prefix <= 96 => {
                    has_v4 = true;
                    visit(&Leaf { address: [0; 4].into(), prefix: 0, ..leaf })?;
                }
                IpAddr::V6(v6) if has_v4 && v6.to_ipv4_mapped().is_some() => {
                    shadowed += 1;
                    continue;
                }
                IpAddr::V6(_) => {}
            }
            visit(&leaf)?;
        }
        if shadowed > 0 {
            notes.warn(problem!(Loss at &*self.name => "left out {} within ::ffff:0:0/96, since those addresses are the same keys as IPv4's, which have records of their own", counted(shadowed, "network")));
        }
        if self.paths > count {
            notes.remark(problem!(Note at &*self.name => "left out the copies of IPv4's networks that {place} has for 6to4 or Teredo addresses"));
        }
        Ok(())
    }
}

fn damaged(name: &str, error: MaxMindDbError) -> Problem {
    problem!(Unreadable at name => "{place} is not a whole MaxMind database ({}); download it again, or check {format}", escaped(error.to_string().as_bytes()))
}

fn starts_with(path: &Path, start: &[u8]) -> bool {
    let mut own = vec![0; start.len()];
    File::open(path).and_then(|mut file| io::Read::read_exact(&mut file, &mut own)).is_ok()
        && own == start
}
