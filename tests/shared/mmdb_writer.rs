//! Writes small MaxMind databases, by their specification.

/// A field of the data section: its type, its size, and its bytes.
pub fn field(kind: u8, size: usize, bytes: &[u8]) -> Vec<u8> {
    let (own, more) = if size < 29 { (size as u8, None) } else { (29, Some((size - 29) as u8)) };
    let head = if kind < 8 { vec![kind << 5 | own] } else { vec![own, kind - 7] };
    head.into_iter().chain(more).chain(bytes.iter().copied()).collect()
}

pub fn text(text: &str) -> Vec<u8> {
    field(2, text.len(), text.as_bytes())
}

pub fn u32(number: u32) -> Vec<u8> {
    field(6, 4, &number.to_be_bytes())
}

pub fn list(items: &[Vec<u8>]) -> Vec<u8> {
    field(11, items.len(), &items.concat())
}

pub fn map(fields: &[(&str, Vec<u8>)]) -> Vec<u8> {
    field(
        7,
        fields.len(),
        &Vec::from_iter(fields.iter().flat_map(|(name, it)| [text(name), it.clone()].concat())),
    )
}

#[derive(Clone, Copy)]
pub enum Child {
    None,
    Node(usize),
    /// Its offset in the data.
    Record(usize),
}

/// A database of IPv6 addresses, in which IPv4's lie at the start.
pub struct Database {
    pub nodes: Vec<[Child; 2]>,
    data: Vec<u8>,
}

impl Database {
    pub fn new() -> Self {
        Self { nodes: vec![[Child::None; 2]], data: Vec::new() }
    }

    pub fn record(&mut self, record: Vec<u8>) -> Child {
        let offset = self.data.len();
        self.data.extend(record);
        Child::Record(offset)
    }

    /// Gives the node above the network.
    pub fn link(&mut self, address: u128, prefix: u32, child: Child) -> usize {
        let (bit, mut node) = (|at: u32| (address >> (127 - at) & 1) as usize, 0);
        for at in 0..prefix - 1 {
            if !matches!(self.nodes[node][bit(at)], Child::Node(_)) {
                self.nodes[node][bit(at)] = Child::Node(self.nodes.len());
                self.nodes.push([Child::None; 2]);
            }
            let Child::Node(next) = self.nodes[node][bit(at)] else { unreachable!() };
            node = next;
        }
        self.nodes[node][bit(prefix - 1)] = child;
        node
    }

    pub fn bytes(&self) -> Vec<u8> {
        let (count, u16) = (self.nodes.len(), |number: u16| field(5, 2, &number.to_be_bytes()));
        let tree = self.nodes.iter().flatten().flat_map(|child| match *child {
            Child::None => (count as u32).to_be_bytes(),
            Child::Node(node) => (node as u32).to_be_bytes(),
            Child::Record(offset) => ((count + 16 + offset) as u32).to_be_bytes(),
        });
        let metadata = map(&[
            ("binary_format_major_version", u16(2)),
            ("binary_format_minor_version", u16(0)),
            ("build_epoch", field(9, 1, &[1])),
            ("database_type", text("Test")),
            ("description", map(&[("en", text("Test"))])),
            ("ip_version", u16(6)),
            ("languages", list(&[])),
            ("node_count", u32(count as u32)),
            ("record_size", u16(32)),
        ]);
        [&Vec::from_iter(tree)[..], &[0; 16], &self.data, b"\xab\xcd\xefMaxMind.com", &metadata]
            .concat()
    }
}
