//! Every entry of an index.

use std::mem::MaybeUninit;

use fks::{Iter, ShardedIndex};
use self_cell::self_cell;

use crate::arguments::{given, hand_over};
use crate::lookup::{answer, fks_entry};
use crate::open::fks_index;
use crate::status::{fks_status, free, guard};

/// A place in a walk over every entry of an index.
pub struct fks_iter(Walk);

self_cell! {
    struct Walk {
        owner: ShardedIndex,
        #[not_covariant]
        dependent: Iter,
    }
}

/// Starts a walk over the entries of the open shards. They come in the order of the file, which is
/// not that of their ids.
///
/// Ownership: the caller owns `*iter`, and frees it with fks_iter_free(). It may outlive `index`.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub extern "C" fn fks_iter_new(
    index: Option<&fks_index>,
    iter: Option<&mut MaybeUninit<*mut fks_iter>>,
) -> fks_status {
    guard(|| {
        hand_over(iter, "iter", || {
            let whole = given(index, "index")?.opened.whole.clone();
            Ok(fks_iter(Walk::new(whole, |whole| whole.iter())))
        })
    })
}

/// Gives the next entry, or FKS_ABSENT after the last.
///
/// Ownership: the entry's pointers last until both the iterator is freed and its index is closed.
/// Threads: one at a time for each iterator.
#[unsafe(no_mangle)]
pub extern "C" fn fks_iter_next(
    iter: Option<&mut fks_iter>,
    entry: Option<&mut MaybeUninit<fks_entry>>,
) -> fks_status {
    guard(|| {
        let (iter, entry) = (given(iter, "iter")?, given(entry, "entry")?);
        iter.0.with_dependent_mut(|_, iter| answer(iter.next().transpose(), entry))
    })
}

/// Ends a walk. NULL is allowed, and does nothing.
///
/// Ownership: it frees `iter`.
/// Threads: any, once no other call is using `iter`.
#[unsafe(no_mangle)]
pub extern "C" fn fks_iter_free(iter: Option<Box<fks_iter>>) {
    free(iter);
}
