//! Parses device tree source, either a whole file or a fragment.
//!
//! The text goes through [`preprocess`], and then through a recursive descent parser. Unlike dtc, the parser accepts a
//! label or a macro that is defined elsewhere, because a board's file seldom comes with the kernel's tree around it. It
//! keeps only strings and cells, since no panel's figure is a byte string or a path.

mod cells;
mod preprocess;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::io;
use std::path::Path;

use super::{SIZE_LIMIT, Tree};
use cells::CellEvaluator;
use preprocess::{Preprocessed, string_length};

/// This value stands for a cell that the file alone does not determine.
pub const UNKNOWN_CELL: u32 = u32::MAX;
/// Each label gets a phandle from here upwards, far above any that dtc assigns.
const FIRST_LABEL: u32 = 0x8000_0000;
const ROOT: usize = 0;
/// This limits the parser's recursion. The limit on the tree's depth does not, because a reference can reopen any node.
const MAX_NESTING: usize = 64;

struct Label {
    phandle: u32,
    /// `None` until the parser has seen the node that the label names.
    node: Option<usize>,
}

struct SourceParser<'a> {
    source: &'a Preprocessed,
    remaining: &'a str,
    tree: Tree,
    /// Finds a node by its parent and its name, without a search through the siblings.
    children: HashMap<(usize, &'a str), usize>,
    labels: HashMap<&'a str, Label>,
    evaluator: CellEvaluator<'a>,
}

impl Tree {
    /// Parses `text`. Included files are looked for in `folder`, and are skipped without one.
    pub fn from_source(text: &str, folder: Option<&Path>) -> io::Result<Self> {
        let source = &Preprocessed::new(text, folder)?;
        let evaluator = CellEvaluator { defines: &source.defines, budget: 2 * SIZE_LIMIT as usize, undefined: None };
        let mut parser = SourceParser {
            source,
            remaining: &source.text,
            tree: Self::default(),
            children: HashMap::new(),
            labels: HashMap::new(),
            evaluator,
        };
        parser.tree.add(String::new(), None)?;
        while !parser.remaining.trim_start().is_empty() {
            parser.statement(ROOT, 0)?;
        }
        for Label { phandle, node } in parser.labels.into_values() {
            let Some(node) = node else { continue };
            parser.tree.entries[node].properties.entry("phandle".into()).or_default().extend(phandle.to_be_bytes());
        }
        Ok(parser.tree)
    }
}

impl<'a> SourceParser<'a> {
    fn error(&self, expected: &str) -> io::Error {
        let place = self.source.place_of(self.source.text.len() - self.remaining.trim_start().len());
        let found = self.remaining.split_whitespace().next().map_or("the end".into(), paneld_base::text::quote);
        io::Error::other(format!("{place}: expected {expected}, but found {found}"))
    }

    /// Skips white space, and then `token` if it comes next. Returns whether it did.
    fn eat(&mut self, token: &str) -> bool {
        self.remaining = self.remaining.trim_start();
        let Some(after) = self.remaining.strip_prefix(token) else { return false };
        self.remaining = after;
        true
    }

    fn expect(&mut self, token: &str) -> io::Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.error(&format!("\"{token}\""))) }
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (taken, after) = self.remaining.split_at(length);
        self.remaining = after;
        taken
    }

    /// Takes a run of letters, digits and the characters in `others`. It may be empty.
    fn take_word(&mut self, others: &str) -> &'a str {
        self.remaining = self.remaining.trim_start();
        let end = self.remaining.find(|c: char| !c.is_ascii_alphanumeric() && !others.contains(c));
        self.take(end.unwrap_or(self.remaining.len()))
    }

    /// Takes the name of a node or a property.
    fn take_name(&mut self) -> &'a str {
        self.take_word(",._+*#?@-")
    }

    /// Consumes the text up to and including `end`, and returns it without `end`.
    fn take_through(&mut self, end: char) -> io::Result<&'a str> {
        let length = self.remaining.find(end).ok_or_else(|| self.error(&format!("a closing \"{end}\"")))?;
        Ok(&self.take(length + 1)[..length])
    }

    /// Takes balanced round brackets with their content. Returns an empty string unless a bracket opens here.
    fn take_brackets(&mut self) -> io::Result<&'a str> {
        if !self.remaining.starts_with('(') {
            return Ok("");
        }
        let mut depth = 0;
        for (index, byte) in self.remaining.bytes().enumerate() {
            match byte {
                b'(' => depth += 1,
                b')' if depth == 1 => return Ok(self.take(index + 1)),
                b')' => depth -= 1,
                _ => {}
            }
        }
        Err(self.error("a closing \")\""))
    }

    /// Returns a label, which is created at its first mention.
    fn label(&mut self, name: &'a str) -> &mut Label {
        let phandle = FIRST_LABEL + self.labels.len() as u32;
        self.labels.entry(name).or_insert(Label { phandle, node: None })
    }

    /// Returns the child of this name, which is created if it does not exist.
    fn child(&mut self, parent: usize, name: &'a str) -> io::Result<usize> {
        if let Some(&known) = self.children.get(&(parent, name)).filter(|&&known| !self.tree.entries[known].is_deleted)
        {
            return Ok(known);
        }
        let child = self.tree.add(name.into(), Some(parent))?;
        self.children.insert((parent, name), child);
        Ok(child)
    }

    /// Parses the label or `{path}` after an ampersand, and returns its node. A label that another file defines gets a
    /// new node under the root.
    fn reference(&mut self) -> io::Result<usize> {
        if self.eat("{") {
            return self
                .take_through('}')?
                .split('/')
                .filter(|name| !name.is_empty())
                .try_fold(ROOT, |node, name| self.child(node, name));
        }
        let name = self.take_word("_");
        let node = match self.label(name).node {
            Some(node) => node,
            None => self.child(ROOT, name)?,
        };
        self.label(name).node = Some(node);
        Ok(node)
    }

    /// Deletes a node and its descendants. If the source names the node again, it starts empty.
    fn delete(&mut self, node: usize) {
        let entry = &mut self.tree.entries[node];
        entry.is_deleted = node != ROOT;
        entry.properties.clear();
        for child in std::mem::take(&mut entry.children) {
            self.delete(child);
        }
    }

    /// Parses one directive, one property, or one node with all its content.
    fn statement(&mut self, parent: usize, nesting: usize) -> io::Result<()> {
        if [";", "/dts-v1/", "/plugin/"].iter().any(|token| self.eat(token)) {
            return Ok(());
        } else if self.eat("/memreserve/") {
            return self.take_through(';').map(drop);
        } else if self.eat("/delete-property/") {
            let name = self.take_name();
            self.tree.entries[parent].properties.remove(name);
            return self.expect(";");
        } else if self.eat("/delete-node/") {
            let name = self.take_name();
            let node = if self.eat("&") { self.reference()? } else { self.child(parent, name)? };
            self.delete(node);
            return self.expect(";");
        }
        // Any number of labels may come before a node.
        let mut labels = Vec::new();
        let node = loop {
            self.eat("/omit-if-no-ref/");
            if self.eat("&") {
                break self.reference()?;
            } else if self.eat("/") {
                break ROOT;
            }
            let name = self.take_name();
            if name.is_empty() {
                return Err(self.error("a node or a property"));
            } else if self.eat(":") {
                labels.push(name);
            } else if self.remaining.starts_with('{') {
                break self.child(parent, name)?;
            } else if self.take_brackets()?.is_empty() {
                return self.property(parent, name);
            } else if !self.remaining.trim_start().starts_with('{') {
                // This is a call of a macro from another file, and is skipped.
                return Ok(());
            } else {
                break self.child(parent, name)?;
            }
        };
        for label in labels {
            self.label(label).node = Some(node);
        }
        if self.eat(";") {
            return Ok(());
        }
        self.expect("{")?;
        if nesting == MAX_NESTING {
            return Err(self.error(&format!("at most {MAX_NESTING} levels of nodes")));
        }
        while !self.eat("}") {
            self.statement(node, nesting + 1)?;
        }
        self.expect(";")
    }

    fn property(&mut self, node: usize, name: &str) -> io::Result<()> {
        let mut bytes = Vec::new();
        let mut has_more = self.eat("=");
        while has_more {
            self.value(&mut bytes)?;
            has_more = self.eat(",");
        }
        self.tree.entries[node].properties.insert(name.into(), bytes);
        self.expect(";")
    }

    /// Parses one of a property's comma-separated values, and appends it to `bytes`.
    fn value(&mut self, bytes: &mut Vec<u8>) -> io::Result<()> {
        if self.eat("/bits/") {
            self.take_word("");
        }
        if self.eat("<") {
            while !self.eat(">") {
                bytes.extend(self.cell()?.to_be_bytes());
            }
        } else if self.remaining.starts_with('"') {
            bytes.extend(self.take(string_length(self.remaining)).trim_matches('"').bytes().chain([0]));
        } else if self.eat("[") {
            self.take_through(']')?;
        } else if self.eat("&") {
            if self.eat("{") {
                self.take_through('}')?
            } else {
                self.take_word("_")
            };
        } else {
            bytes.extend(self.cell()?.to_be_bytes());
        }
        Ok(())
    }

    /// Parses one cell. A character, or a call of a macro with arguments, gives [`UNKNOWN_CELL`].
    fn cell(&mut self) -> io::Result<u32> {
        if self.eat("&") {
            let name = if self.eat("{") { self.take_through('}')? } else { self.take_word("_") };
            return Ok(self.label(name).phandle);
        } else if self.eat("'") {
            return self.take_through('\'').map(|_| UNKNOWN_CELL);
        }
        let word = self.take_word("_");
        let text = match (word, self.take_brackets()?) {
            ("", "") => return Err(self.error("a value")),
            ("", text) | (text, "") => text,
            _ => return Ok(UNKNOWN_CELL),
        };
        Ok(self.evaluator.value(text, 0).and_then(|value| value.try_into().ok()).unwrap_or(UNKNOWN_CELL))
    }
}
