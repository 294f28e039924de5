//! A device tree, from the folders that the kernel shows it as, from a blob, or from source.

mod blob;
mod source;

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::path::Path;

pub use blob::MAGIC as BLOB_MAGIC;
pub use source::UNKNOWN_CELL;

const MOST_DEPTH: usize = 32;
const MOST_NODES: usize = 50_000;
/// The largest that an arm64 kernel boots from is 2 MiB.
const SIZE_LIMIT: u64 = 4 << 20;

struct Entry {
    name: String,
    parent: Option<usize>,
    children: Vec<usize>,
    properties: BTreeMap<String, Vec<u8>>,
    /// By a source's /delete-node/.
    is_deleted: bool,
}

#[derive(Default)]
pub struct Tree(Vec<Entry>);

#[derive(Clone, Copy)]
pub struct Node<'a> {
    tree: &'a Tree,
    index: usize,
}

pub fn read_limited(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(SIZE_LIMIT + 1).read_to_end(&mut bytes)?;
    let too_large = || io::Error::other(format!("it is larger than the limit of {} MiB", SIZE_LIMIT >> 20));
    if bytes.len() as u64 > SIZE_LIMIT { Err(too_large()) } else { Ok(bytes) }
}

impl Tree {
    pub fn read(path: &Path) -> io::Result<Self> {
        if !path.is_dir() {
            return Self::from_blob(&read_limited(path)?);
        }
        let mut tree = Self::default();
        tree.add_folder(path, String::new(), None).map(|()| tree)
    }

    fn add(&mut self, name: String, parent: Option<usize>) -> io::Result<usize> {
        let index = self.0.len();
        let depth = parent.map_or(0, |index| Node { tree: self, index }.and_ancestors().count());
        if index == MOST_NODES || depth > MOST_DEPTH {
            return Err(io::Error::other(format!("it has over {MOST_NODES} nodes, or over {MOST_DEPTH} levels")));
        }
        self.0.push(Entry { name, parent, children: Vec::new(), properties: BTreeMap::new(), is_deleted: false });
        parent.into_iter().for_each(|parent| self.0[parent].children.push(index));
        Ok(index)
    }

    fn add_folder(&mut self, folder: &Path, name: String, parent: Option<usize>) -> io::Result<()> {
        let index = self.add(name, parent)?;
        let mut entries = std::fs::read_dir(folder)?.collect::<io::Result<Vec<_>>>()?;
        entries.sort_by_key(std::fs::DirEntry::file_name);
        for entry in entries {
            let (name, kind) = (entry.file_name().to_string_lossy().into_owned(), entry.file_type()?);
            if kind.is_dir() {
                self.add_folder(&entry.path(), name, Some(index))?;
            } else if kind.is_file() {
                // The kernel shows some properties only to root.
                self.0[index].properties.insert(name, read_limited(&entry.path()).unwrap_or_default());
            }
        }
        Ok(())
    }

    /// The root comes first.
    pub fn nodes(&self) -> impl Iterator<Item = Node<'_>> {
        (0..self.0.len()).filter(|&index| !self.0[index].is_deleted).map(|index| Node { tree: self, index })
    }

    pub fn enabled(&self, compatible: &str) -> impl Iterator<Item = Node<'_>> {
        self.nodes().filter(move |node| node.is_compatible(compatible) && node.is_enabled())
    }
}

impl<'a> Node<'a> {
    fn entry(self) -> &'a Entry {
        &self.tree.0[self.index]
    }

    pub fn name(self) -> &'a str {
        &self.entry().name
    }

    pub fn and_ancestors(self) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(self), |node| Some(Self { index: node.entry().parent?, ..*node }))
    }

    pub fn path(self) -> String {
        let names: Vec<_> = self.and_ancestors().map(Node::name).collect();
        format!("/{}", names.into_iter().rev().skip(1).collect::<Vec<_>>().join("/"))
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        self.entry()
            .children
            .iter()
            .filter(move |&&index| !self.tree.0[index].is_deleted)
            .map(move |&index| Self { index, ..self })
    }

    /// By a path such as `ports/port@0`.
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

    /// A cell, or the typical one of three.
    pub fn cell(self, property: &str) -> Option<u32> {
        let cells = self.cells(property);
        cells.get(cells.len() / 2).copied()
    }

    pub fn is_compatible(self, compatible: &str) -> bool {
        self.strings("compatible").any(|own| own == compatible)
    }

    pub fn is_enabled(self) -> bool {
        self.and_ancestors().all(|node| node.string("status").is_none_or(|status| status.starts_with("ok")))
    }

    /// The endpoint at the other end of this device's first port.
    pub fn remote_endpoint(self) -> Option<Self> {
        let port = ["port", "ports/port@0", "port@0"].into_iter().find_map(|path| self.child(path))?;
        port.children().find(|endpoint| endpoint.has("remote-endpoint"))?.referred("remote-endpoint")
    }

    /// A node that is read from source has one for each of its labels.
    pub fn has_phandle(self, phandle: u32) -> bool {
        self.bytes("phandle").as_chunks().0.contains(&phandle.to_be_bytes())
    }

    /// The node that a property's first cell refers to.
    pub fn referred(self, property: &str) -> Option<Self> {
        let phandle = *self.cells(property).first()?;
        self.tree.nodes().find(|node| node.has_phandle(phandle))
    }
}
