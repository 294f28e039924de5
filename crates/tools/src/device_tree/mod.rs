//! Reads a device tree, for `paneld doctor`, `paneld dts` and `paneld profile --import`.
//!
//! A tree can come from the folders in which the kernel shows it, from a blob, or from source. Each gives the same
//! [`Tree`]. The input may be damaged, so its size, its depth and its number of nodes are limited.

mod blob;
pub mod panel_timing;
mod source;

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::path::Path;

pub use blob::MAGIC as BLOB_MAGIC;
pub use source::UNKNOWN_CELL;

const MAX_DEPTH: usize = 32;
const MAX_NODES: usize = 50_000;
/// The most bytes that are read from one file. The largest blob that an arm64 kernel accepts has 2 MiB.
const SIZE_LIMIT: u64 = 4 << 20;

/// One node. `parent` and `children` are indices into [`Tree::entries`].
struct NodeData {
    name: String,
    parent: Option<usize>,
    children: Vec<usize>,
    properties: BTreeMap<String, Vec<u8>>,
    /// A `/delete-node/` in the source has removed it. The entry stays, so that indices remain valid.
    is_deleted: bool,
}

#[derive(Default)]
pub struct Tree {
    /// The root is first, and a parent comes before its children.
    entries: Vec<NodeData>,
}

/// A reference to one node of a [`Tree`].
#[derive(Clone, Copy)]
pub struct Node<'a> {
    tree: &'a Tree,
    index: usize,
}

/// Reads a whole file, and fails if it is larger than [`SIZE_LIMIT`].
pub fn read_limited(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(SIZE_LIMIT + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > SIZE_LIMIT {
        return Err(io::Error::other(format!("it is larger than the limit of {} MiB", SIZE_LIMIT >> 20)));
    }
    Ok(bytes)
}

impl Tree {
    /// Reads a blob, or a folder such as `/sys/firmware/devicetree/base`.
    pub fn read(path: &Path) -> io::Result<Self> {
        if !path.is_dir() {
            return Self::from_blob(&read_limited(path)?);
        }
        let mut tree = Self::default();
        tree.add_folder(path, String::new(), None)?;
        Ok(tree)
    }

    /// Adds an empty node, and returns its index.
    fn add(&mut self, name: String, parent: Option<usize>) -> io::Result<usize> {
        let index = self.entries.len();
        let depth = parent.map_or(0, |index| Node { tree: self, index }.self_and_ancestors().count());
        if index == MAX_NODES || depth > MAX_DEPTH {
            return Err(io::Error::other(format!("it has over {MAX_NODES} nodes, or over {MAX_DEPTH} levels")));
        }
        self.entries.push(NodeData {
            name,
            parent,
            children: Vec::new(),
            properties: BTreeMap::new(),
            is_deleted: false,
        });
        if let Some(parent) = parent {
            self.entries[parent].children.push(index);
        }
        Ok(index)
    }

    fn add_folder(&mut self, folder: &Path, name: String, parent: Option<usize>) -> io::Result<()> {
        let index = self.add(name, parent)?;
        let mut entries = std::fs::read_dir(folder)?.collect::<io::Result<Vec<_>>>()?;
        entries.sort_by_key(std::fs::DirEntry::file_name);
        for entry in entries {
            let name = entry.file_name().to_string_lossy().into_owned();
            let kind = entry.file_type()?;
            if kind.is_dir() {
                self.add_folder(&entry.path(), name, Some(index))?;
            } else if kind.is_file() {
                // The kernel lets only root read some properties. Those are left empty.
                self.entries[index].properties.insert(name, read_limited(&entry.path()).unwrap_or_default());
            }
        }
        Ok(())
    }

    /// Returns every node, starting with the root.
    pub fn nodes(&self) -> impl Iterator<Item = Node<'_>> {
        (0..self.entries.len()).filter(|&index| !self.entries[index].is_deleted).map(|index| Node { tree: self, index })
    }

    pub fn enabled_nodes(&self, compatible: &str) -> impl Iterator<Item = Node<'_>> {
        self.nodes().filter(move |node| node.is_compatible(compatible) && node.is_enabled())
    }

    /// Returns the first enabled node that the kernel's `panel-lvds` driver binds to.
    pub fn lvds_panel(&self) -> Option<Node<'_>> {
        self.enabled_nodes("panel-lvds").next()
    }
}

impl<'a> Node<'a> {
    fn entry(self) -> &'a NodeData {
        &self.tree.entries[self.index]
    }

    pub fn name(self) -> &'a str {
        &self.entry().name
    }

    pub fn self_and_ancestors(self) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(self), |node| Some(Self { index: node.entry().parent?, ..*node }))
    }

    pub fn path(self) -> String {
        let names: Vec<_> = self.self_and_ancestors().map(Node::name).collect();
        format!("/{}", names.into_iter().rev().skip(1).collect::<Vec<_>>().join("/"))
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        self.entry()
            .children
            .iter()
            .filter(move |&&index| !self.tree.entries[index].is_deleted)
            .map(move |&index| Self { index, ..self })
    }

    /// Returns the descendant at a relative path, such as `ports/port@0`.
    pub fn child(self, path: &str) -> Option<Self> {
        path.split('/').try_fold(self, |node, name| node.children().find(|child| child.name() == name))
    }

    pub fn has(self, property: &str) -> bool {
        self.entry().properties.contains_key(property)
    }

    fn bytes(self, property: &str) -> &'a [u8] {
        self.entry().properties.get(property).map(Vec::as_slice).unwrap_or_default()
    }

    pub fn strings(self, property: &str) -> impl Iterator<Item = &'a str> {
        str::from_utf8(self.bytes(property)).unwrap_or_default().split_terminator('\0')
    }

    pub fn string(self, property: &str) -> Option<&'a str> {
        self.strings(property).next()
    }

    pub fn cells(self, property: &str) -> Vec<u32> {
        self.bytes(property).as_chunks().0.iter().copied().map(u32::from_be_bytes).collect()
    }

    /// Returns a property's middle cell. That is its only one, or the typical value of `<min typ max>`.
    pub fn cell(self, property: &str) -> Option<u32> {
        let cells = self.cells(property);
        cells.get(cells.len() / 2).copied()
    }

    pub fn is_compatible(self, compatible: &str) -> bool {
        self.strings("compatible").any(|name| name == compatible)
    }

    /// Returns whether neither the node nor an ancestor is disabled by its `status`.
    pub fn is_enabled(self) -> bool {
        self.self_and_ancestors().all(|node| node.string("status").is_none_or(|status| status.starts_with("ok")))
    }

    /// Returns the endpoint at the other end of this device's first port.
    pub fn remote_endpoint(self) -> Option<Self> {
        let port = ["port", "ports/port@0", "port@0"].into_iter().find_map(|path| self.child(path))?;
        port.children().find(|endpoint| endpoint.has("remote-endpoint"))?.referenced_node("remote-endpoint")
    }

    /// Returns whether `phandle` refers to this node. A node that is read from source has one phandle for each label.
    pub fn has_phandle(self, phandle: u32) -> bool {
        self.bytes("phandle").as_chunks().0.contains(&phandle.to_be_bytes())
    }

    /// Returns the node that a property's first cell refers to.
    pub fn referenced_node(self, property: &str) -> Option<Self> {
        let phandle = *self.cells(property).first()?;
        self.tree.nodes().find(|node| node.has_phandle(phandle))
    }
}
