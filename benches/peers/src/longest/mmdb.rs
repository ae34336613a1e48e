//! Writing a MaxMind DB file, which the `maxminddb` crate only reads.

use super::networks::Network;

/// The bytes of a network's record, which is its id as a `uint32`.
pub(super) const RECORD: usize = 5;

#[derive(Clone, Copy)]
enum Child {
    Empty,
    Node(u32),
    Record(u32),
}

/// The binary trie of the networks, numbered depth first so that a path's nodes lie together.
fn trie(networks: &[Network]) -> Vec<[Child; 2]> {
    let mut order: Vec<_> = networks.iter().zip(0..).collect();
    // A network comes before those that lie in it, which then split its leaf.
    order.sort_by_key(|(network, _)| (network.bits, network.prefix));
    let mut nodes = vec![[Child::Empty; 2]];
    for (network, id) in order {
        let (mut node, side) = (0, |depth: u8| (network.bits >> (127 - depth)) as usize & 1);
        for depth in 0..network.prefix - 1 {
            node = match nodes[node][side(depth)] {
                Child::Node(next) => next as usize,
                leaf => {
                    nodes[node][side(depth)] = Child::Node(nodes.len() as u32);
                    nodes.push([leaf; 2]);
                    nodes.len() - 1
                }
            };
        }
        nodes[node][side(network.prefix - 1)] = Child::Record(id);
    }
    nodes
}

/// The file has 24-bit pointers if they reach, since those are the smallest and fastest.
pub(super) fn write(networks: &[Network]) -> Vec<u8> {
    let nodes = trie(networks);
    let count = nodes.len() as u32;
    let width = if nodes.len() + 16 + RECORD * networks.len() < 1 << 24 { 3 } else { 4 };
    let mut file = Vec::new();
    for child in nodes.as_flattened() {
        let pointer = match *child {
            Child::Empty => count,
            Child::Node(node) => node,
            Child::Record(id) => count + 16 + RECORD as u32 * id,
        };
        file.extend(&pointer.to_be_bytes()[4 - width..]);
    }
    file.extend([0; 16]);
    let uint32 = |number: u32| [&[0xc4], &number.to_be_bytes()[..]].concat();
    file.extend((0..networks.len() as u32).flat_map(uint32));

    let text = |text: &str| [&[0x40 | text.len() as u8], text.as_bytes()].concat();
    let uint16 = |number: u8| vec![0xa1, number];
    let metadata = [
        ("binary_format_major_version", uint16(2)),
        ("binary_format_minor_version", uint16(0)),
        ("build_epoch", vec![0x01, 0x02, 1]),
        ("database_type", text("networks")),
        ("description", vec![0xe0]),
        ("ip_version", uint16(6)),
        ("languages", vec![0x00, 0x04]),
        ("node_count", uint32(count)),
        ("record_size", uint16(8 * width as u8)),
    ];
    file.extend(b"\xab\xcd\xefMaxMind.com");
    file.push(0xe0 | metadata.len() as u8);
    file.extend(metadata.into_iter().flat_map(|(name, value)| [text(name), value].concat()));
    file
}
