//! Which loop has which clients. To wake a thread costs more than a request does, so the clients share as
//! few loops as can keep up with them.

use std::sync::atomic::Ordering::Relaxed;

use super::handle::{Handle, Move};

/// Loads, in percent of a loop's time. One that is full gives half its clients to one that has room.
const FULL: u32 = 90;
const HAS_ROOM: u32 = 50;

fn load(own: &Handle) -> u32 {
    if own.clients.load(Relaxed) == 0 { 0 } else { own.load.load(Relaxed) }
}

/// The loop for a new client.
pub(super) fn place(loops: &[Handle]) -> Option<&Handle> {
    let roomy = loops
        .iter()
        .filter(|own| load(own) < HAS_ROOM)
        .rev()
        .max_by_key(|own| own.clients.load(Relaxed));
    roomy.or_else(|| loops.iter().min_by_key(|own| own.clients.load(Relaxed)))
}

/// Tells some loops to pass clients on, by their loads since the last sweep.
pub(super) fn plan(loops: &[Handle]) {
    let mut order =
        Vec::from_iter(loops.iter().enumerate().map(|(number, own)| (load(own), number)));
    order.sort_unstable();
    let mut rest = &order[..];
    while let [(..HAS_ROOM, to), between @ .., (FULL.., from)] = rest {
        loops[*from].order(Move::Half(*to));
        rest = between;
    }
    let mut used = rest.iter().filter(|(_, number)| loops[*number].clients.load(Relaxed) > 0);
    if let Some((&(light, from), &(other, to))) = used.next().zip(used.next())
        && light + other < HAS_ROOM
    {
        loops[from].order(Move::All(to));
    }
}
