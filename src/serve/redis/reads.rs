//! The replies of the commands that look keys up. A row is a hash, a list is a list, and all else is
//! a string.

use super::command::{Fault, Read, integer};
use super::reply::Writer;
use crate::render::PrintedColumn;
use crate::scalars::print;
use crate::serve::batch::Answers;
use crate::serve::tables::{Holds, Version};
use crate::{Cell, Entry};

pub(super) struct Reader<'a, 'w> {
    pub(super) version: &'a Version,
    pub(super) answers: Answers<'a>,
    pub(super) out: Writer<'w>,
    pub(super) scratch: &'w mut Vec<u8>,
}

impl<'a> Reader<'a, '_> {
    /// Takes the answers for the command's keys.
    #[inline]
    pub(super) fn reply(&mut self, read: Read, words: &[&[u8]]) -> Result<(), Fault> {
        match read {
            Read::Get => self.string(),
            Read::MGet => {
                self.out.array(words.len() - 1);
                (1..words.len()).try_for_each(|_| self.string())
            }
            _ => self.other(read, words),
        }
    }

    #[inline(always)]
    fn string(&mut self) -> Result<(), Fault> {
        match self.answers.next()? {
            Some(entry) => self.out.bulk(string(self.version, &entry, self.scratch)?)?,
            None => self.out.null(),
        }
        Ok(())
    }

    fn other(&mut self, read: Read, words: &[&[u8]]) -> Result<(), Fault> {
        match read {
            Read::Exists | Read::SIsMember => {
                let mut count = 0;
                for _ in read.keys(words).0 {
                    count += u64::from(self.answers.next()?.is_some());
                }
                self.out.integer(count);
            }
            Read::SMIsMember => {
                self.out.array(words.len() - 2);
                for _ in 2..words.len() {
                    self.out.integer(self.answers.next()?.is_some().into());
                }
            }
            Read::StrLen => {
                let entry = self.answers.next()?;
                let len =
                    entry.map(|entry| string(self.version, &entry, self.scratch).map(<[u8]>::len));
                self.out.integer(len.transpose()?.unwrap_or(0) as u64);
            }
            Read::Type => self.out.status(match self.answers.next()?.map(|_| self.version.holds) {
                None => "none",
                Some(Holds::Row) => "hash",
                Some(Holds::List) => "list",
                Some(_) => "string",
            }),
            Read::HGet | Read::HMGet => {
                let row = self.next_of(Holds::Row)?;
                if read == Read::HMGet {
                    self.out.array(words.len() - 2);
                }
                words[2..].iter().try_for_each(|name| self.field(row, name))?;
            }
            Read::HGetAll | Read::HKeys | Read::HVals | Read::HLen => self.whole_row(read)?,
            Read::HExists => {
                let row = self.next_of(Holds::Row)?;
                let has_it = self.print_field(row, words[2])?;
                self.out.integer(has_it.into());
            }
            Read::Ttl => {
                let reply = if self.answers.next()?.is_some() { b":-1\r\n" } else { b":-2\r\n" };
                self.out.replies.bytes().extend_from_slice(reply);
            }
            Read::LLen => {
                let list = self.next_of(Holds::List)?;
                self.out.integer(count_values(list, usize::MAX)? as u64);
            }
            Read::LRange => self.range(integer(words[2])?, integer(words[3])?)?,
            Read::Get | Read::MGet => return self.reply(read, words),
        }
        Ok(self.out.replies.reserve(0)?)
    }

    fn next_of(&mut self, wanted: Holds) -> Result<Option<Entry<'a>>, Fault> {
        match self.answers.next()? {
            Some(_) if self.version.holds != wanted => Err(wrong_type()),
            found => Ok(found),
        }
    }

    /// Puts a cell in `scratch`, and says whether the row has it.
    fn print_field(&mut self, row: Option<Entry<'_>>, name: &[u8]) -> crate::Result<bool> {
        let column = self.version.values.columns().iter().find(|it| it.name().as_bytes() == name);
        row.zip(column).map_or(Ok(false), |(row, column)| print_cell(column, &row, self.scratch))
    }

    fn field(&mut self, row: Option<Entry<'_>>, name: &[u8]) -> Result<(), Fault> {
        match self.print_field(row, name)? {
            true => self.out.bulk(self.scratch)?,
            false => self.out.null(),
        }
        Ok(())
    }

    /// A null is a field that the hash lacks. So the fields are written first, and their count is then
    /// moved before them.
    fn whole_row(&mut self, read: Read) -> Result<(), Fault> {
        let (row, start, mut count) =
            (self.next_of(Holds::Row)?, self.out.replies.bytes().len(), 0);
        for (row, column) in self.version.values.columns().iter().filter_map(|it| Some((row?, it)))
        {
            if !print_cell(column, &row, self.scratch)? {
                continue;
            }
            count += 1;
            if matches!(read, Read::HGetAll | Read::HKeys) {
                self.out.bulk(column.name().as_bytes())?;
            }
            if matches!(read, Read::HGetAll | Read::HVals) {
                self.out.bulk(self.scratch)?;
            }
        }
        let end = self.out.replies.bytes().len();
        match read {
            Read::HGetAll => self.out.map(count),
            Read::HLen => self.out.integer(count as u64),
            _ => self.out.array(count),
        }
        self.out.replies.bytes()[start..].rotate_left(end - start);
        Ok(())
    }

    /// Both ends count, and a negative one counts from the end of the list.
    fn range(&mut self, first: i64, last: i64) -> Result<(), Fault> {
        let list = self.next_of(Holds::List)?;
        // A list must be walked to be counted, so that goes no further than is needed.
        let needed = if first < 0 || last < 0 {
            usize::MAX
        } else {
            usize::try_from(last).map_or(usize::MAX, |it| it.saturating_add(1))
        };
        let len = count_values(list, needed)? as i64;
        let [first, last] = [first, last].map(|end| if end < 0 { end + len } else { end });
        let (first, last) = (first.clamp(0, len), last.clamp(-1, len - 1));
        let (count, mut values) = ((last + 1 - first).max(0) as usize, self.version.values.clone());
        self.out.array(count);
        for one in list.iter().flat_map(Entry::values).skip(first as usize).take(count) {
            let one = one?;
            self.out.replies.reserve(one.stored_len())?;
            self.scratch.clear();
            values.text(self.scratch, one)?;
            self.out.bulk(self.scratch)?;
        }
        Ok(())
    }
}

/// What `fks get` prints for an entry. Where Redis's `MGET` would take a hash for absent, this fails.
#[inline(always)]
fn string<'b>(
    version: &Version,
    entry: &Entry<'b>,
    scratch: &'b mut Vec<u8>,
) -> Result<&'b [u8], Fault> {
    match (version.holds, version.values.columns()) {
        (Holds::Bytes, _) => return Ok(entry.read(scratch)?),
        (Holds::Cell, [column]) => _ = print_cell(column, entry, scratch)?,
        (Holds::Id, _) => {
            scratch.clear();
            print::integer(scratch, entry.id());
        }
        _ => return Err(wrong_type()),
    }
    Ok(scratch)
}

/// Replaces `text` with a cell, and says whether that is not null.
#[inline]
fn print_cell(column: &PrintedColumn, row: &Entry<'_>, text: &mut Vec<u8>) -> crate::Result<bool> {
    text.clear();
    if column.number(text, row) {
        return Ok(true);
    }
    let cell = row.cell(column.position)?;
    column.text(text, &cell);
    Ok(!matches!(cell, Cell::Null))
}

fn count_values(list: Option<Entry<'_>>, most: usize) -> crate::Result<usize> {
    list.iter().flat_map(Entry::values).take(most).try_fold(0, |count, one| one.map(|_| count + 1))
}

#[cold]
fn wrong_type() -> Fault {
    "WRONGTYPE Operation against a key holding the wrong kind of value".into()
}
