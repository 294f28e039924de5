//! Reads a flattened device tree, which is what a `.dtb` file holds.
//!
//! The header gives the offsets of two blocks. The structure block is a stream of tokens that open a node, give a
//! property or close a node. The strings block holds the properties' names. The existing crates for this format either
//! panic on a damaged blob, or refuse the kernel's own trees for their long property names.

use std::io;

use super::Tree;

pub const MAGIC: [u8; 4] = [0xd0, 0x0d, 0xfe, 0xed];
const FDT_BEGIN_NODE: usize = 1;
const FDT_END_NODE: usize = 2;
const FDT_PROP: usize = 3;
const FDT_NOP: usize = 4;
const MAX_NAME_LENGTH: usize = 256;

/// A position in the blob. Every read is checked against the blob's end.
struct BlobCursor<'a> {
    remaining: &'a [u8],
}

fn damaged() -> io::Error {
    io::Error::other("the device tree blob is damaged or cut short")
}

impl<'a> BlobCursor<'a> {
    fn at(bytes: &'a [u8], offset: usize) -> io::Result<Self> {
        bytes.get(offset..).map(|remaining| Self { remaining }).ok_or_else(damaged)
    }

    /// Returns the next `length` bytes, and skips the padding up to the next cell.
    fn take(&mut self, length: usize) -> io::Result<&'a [u8]> {
        let taken = self.remaining.get(..length).ok_or_else(damaged)?;
        *self = Self::at(self.remaining, length.next_multiple_of(4))?;
        Ok(taken)
    }

    fn cell(&mut self) -> io::Result<usize> {
        Ok(self.take(4)?.iter().fold(0, |cell, &byte| cell << 8 | usize::from(byte)))
    }

    /// Returns the NUL-terminated string at this position, without advancing.
    fn name(&self) -> io::Result<&'a [u8]> {
        let length = self.remaining.iter().take(MAX_NAME_LENGTH).position(|&byte| byte == 0);
        Ok(&self.remaining[..length.ok_or_else(damaged)?])
    }
}

impl Tree {
    pub fn from_blob(bytes: &[u8]) -> io::Result<Self> {
        if !bytes.starts_with(&MAGIC) {
            return Err(io::Error::other("it is no device tree blob"));
        }
        // The offsets of the two blocks follow the magic number and the total size.
        let mut header = BlobCursor::at(bytes, 8)?;
        let mut structure = BlobCursor::at(bytes, header.cell()?)?;
        let strings = BlobCursor::at(bytes, header.cell()?)?;
        let mut tree = Self::default();
        let mut open_node = None;
        loop {
            match (structure.cell()?, open_node) {
                (FDT_NOP, _) => {}
                (FDT_BEGIN_NODE, _) => {
                    let name = structure.name()?;
                    structure.take(name.len() + 1)?;
                    open_node = Some(tree.add(String::from_utf8_lossy(name).into(), open_node)?);
                }
                (FDT_PROP, Some(node)) => {
                    let length = structure.cell()?;
                    let name = BlobCursor::at(strings.remaining, structure.cell()?)?.name()?;
                    let value = structure.take(length)?;
                    tree.entries[node].properties.insert(String::from_utf8_lossy(name).into(), value.into());
                }
                (FDT_END_NODE, Some(0)) => return Ok(tree),
                (FDT_END_NODE, Some(node)) => open_node = tree.entries[node].parent,
                _ => return Err(damaged()),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Returns the blob for `/ { a { a-name-of-well-over-thirty-one-letters = <7>; }; };`
    fn sample() -> Vec<u8> {
        let cells = [0xd00d_feed_u32, 0, 16, 60, 1, 0, 1, 0x6100_0000, 3, 4, 0, 7, 2, 2, 9];
        cells.iter().flat_map(|cell| cell.to_be_bytes()).chain(*b"a-name-of-well-over-thirty-one-letters\0").collect()
    }

    #[test]
    fn a_blob_is_read_whole_or_refused() {
        let tree = Tree::from_blob(&sample()).unwrap();
        let node = tree.nodes().next().unwrap().child("a").unwrap();
        assert_eq!(node.cells("a-name-of-well-over-thirty-one-letters"), [7]);
        assert!((0..sample().len()).all(|length| Tree::from_blob(&sample()[..length]).is_err()));
        let endless = [&sample()[..16], &[0, 0, 0, 1, 0, 0, 0, 0].repeat(100)].concat();
        assert!(Tree::from_blob(&endless).is_err_and(|error| error.to_string().contains("over 32 levels")));
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 20_000, rng_seed: proptest::test_runner::RngSeed::Fixed(65), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn a_damaged_blob_is_refused_or_has_a_root(damage in prop::collection::vec((any::<prop::sample::Index>(), prop_oneof![0..10u8, any::<u8>()]), 1..6)) {
            let mut bytes = sample();
            for (at, byte) in damage {
                *at.get_mut(&mut bytes) = byte;
            }
            if let Ok(tree) = Tree::from_blob(&bytes) {
                prop_assert!(tree.nodes().count() > 0 && tree.nodes().all(|node| node.self_and_ancestors().last().unwrap().index == 0));
            }
        }
    }
}
