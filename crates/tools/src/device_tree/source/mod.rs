//! The source form, whole or as a fragment. Unlike dtc, this reads on past a label or a macro that
//! is defined elsewhere, since a board's file seldom comes with the kernel around it.

mod cells;
mod preprocess;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::io;
use std::path::Path;

use super::{SIZE_LIMIT, Tree};
use cells::Calculator;
use preprocess::{Source, string_length};

/// Stands for a cell whose value is not in the file.
pub const UNKNOWN_CELL: u32 = u32::MAX;
/// Labels are numbered from here, far above any phandle that dtc gives.
const FIRST_LABEL: u32 = 0x8000_0000;
const ROOT: usize = 0;
const MOST_NESTING: usize = 64;

struct Parser<'a> {
    source: &'a Source,
    rest: &'a str,
    tree: Tree,
    children: HashMap<(usize, &'a str), usize>,
    /// Each label's phandle, and its node once that has been seen.
    labels: HashMap<&'a str, (u32, Option<usize>)>,
    calculator: Calculator<'a>,
}

impl Tree {
    /// Files are included from `folder`.
    pub fn from_source(text: &str, folder: Option<&Path>) -> io::Result<Self> {
        let source = &Source::new(text, folder)?;
        let calculator = Calculator { defines: &source.defines, budget: 2 * SIZE_LIMIT as usize };
        let mut parser = Parser {
            source,
            rest: &source.text,
            tree: Self::default(),
            children: HashMap::new(),
            labels: HashMap::new(),
            calculator,
        };
        parser.tree.add(String::new(), None)?;
        while !parser.rest.trim_start().is_empty() {
            parser.statement(ROOT, 0)?;
        }
        for (phandle, node) in parser.labels.into_values().filter_map(|(phandle, node)| Some((phandle, node?))) {
            parser.tree.0[node].properties.entry("phandle".into()).or_default().extend(phandle.to_be_bytes());
        }
        Ok(parser.tree)
    }
}

impl<'a> Parser<'a> {
    fn error(&self, expected: &str) -> io::Error {
        let place = self.source.place_of(self.source.text.len() - self.rest.trim_start().len());
        let found = self.rest.split_whitespace().next().map_or("the end".into(), paneld_base::text::quote);
        io::Error::other(format!("{place}: expected {expected}, but found {found}"))
    }

    fn eat(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, token: &str) -> io::Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.error(&format!("\"{token}\""))) }
    }

    fn take(&mut self, length: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(length);
        taken
    }

    /// Letters, digits and `others`.
    fn word(&mut self, others: &str) -> &'a str {
        self.rest = self.rest.trim_start();
        self.take(
            self.rest.find(|c: char| !c.is_ascii_alphanumeric() && !others.contains(c)).unwrap_or(self.rest.len()),
        )
    }

    fn name(&mut self) -> &'a str {
        self.word(",._+*#?@-")
    }

    fn through(&mut self, end: char) -> io::Result<&'a str> {
        let length = self.rest.find(end).ok_or_else(|| self.error(&format!("a closing \"{end}\"")))?;
        Ok(&self.take(length + 1)[..length])
    }

    /// Empty unless a bracket opens here.
    fn brackets(&mut self) -> io::Result<&'a str> {
        let mut depth = 0;
        let closes = |byte: &u8| {
            depth += i32::from(*byte == b'(') - i32::from(*byte == b')');
            depth == 0
        };
        let length = if self.rest.starts_with('(') {
            self.rest.as_bytes().iter().position(closes).map(|last| last + 1)
        } else {
            Some(0)
        };
        Ok(self.take(length.ok_or_else(|| self.error("a closing \")\""))?))
    }

    fn label(&mut self, name: &'a str) -> &mut (u32, Option<usize>) {
        let next = FIRST_LABEL + self.labels.len() as u32;
        self.labels.entry(name).or_insert((next, None))
    }

    fn child(&mut self, parent: usize, name: &'a str) -> io::Result<usize> {
        if let Some(&known) = self.children.get(&(parent, name)).filter(|&&known| !self.tree.0[known].is_deleted) {
            return Ok(known);
        }
        let child = self.tree.add(name.into(), Some(parent))?;
        self.children.insert((parent, name), child);
        Ok(child)
    }

    /// After an ampersand. A node that another file holds is made anew, under the root.
    fn referred(&mut self) -> io::Result<usize> {
        if self.eat("{") {
            return self
                .through('}')?
                .split('/')
                .filter(|name| !name.is_empty())
                .try_fold(ROOT, |node, name| self.child(node, name));
        }
        let name = self.word("_");
        let node = self.label(name).1.map_or_else(|| self.child(ROOT, name), Ok)?;
        self.label(name).1 = Some(node);
        Ok(node)
    }

    /// A node that is written again after this starts empty.
    fn delete(&mut self, node: usize) {
        let entry = &mut self.tree.0[node];
        entry.is_deleted = node != ROOT;
        entry.properties.clear();
        for child in std::mem::take(&mut entry.children) {
            self.delete(child);
        }
    }

    fn statement(&mut self, parent: usize, nesting: usize) -> io::Result<()> {
        if [";", "/dts-v1/", "/plugin/"].iter().any(|token| self.eat(token)) {
            return Ok(());
        } else if self.eat("/memreserve/") {
            return self.through(';').map(drop);
        } else if self.eat("/delete-property/") {
            let name = self.name();
            self.tree.0[parent].properties.remove(name);
            return self.expect(";");
        } else if self.eat("/delete-node/") {
            let name = self.name();
            let node = if self.eat("&") { self.referred()? } else { self.child(parent, name)? };
            self.delete(node);
            return self.expect(";");
        }
        let mut labels = Vec::new();
        let node = loop {
            self.eat("/omit-if-no-ref/");
            if self.eat("&") {
                break self.referred()?;
            } else if self.eat("/") {
                break ROOT;
            }
            let name = self.name();
            if name.is_empty() {
                return Err(self.error("a node or a property"));
            } else if self.eat(":") {
                labels.push(name);
            } else if self.rest.starts_with('{') {
                break self.child(parent, name)?;
            } else if self.brackets()?.is_empty() {
                return self.property(parent, name);
            } else if !self.rest.trim_start().starts_with('{') {
                return Ok(());
            } else {
                break self.child(parent, name)?;
            }
        };
        labels.into_iter().for_each(|label| self.label(label).1 = Some(node));
        if self.eat(";") {
            return Ok(());
        }
        self.expect("{")?;
        if nesting == MOST_NESTING {
            return Err(self.error(&format!("at most {MOST_NESTING} levels of nodes")));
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
        self.tree.0[node].properties.insert(name.into(), bytes);
        self.expect(";")
    }

    fn value(&mut self, bytes: &mut Vec<u8>) -> io::Result<()> {
        if self.eat("/bits/") {
            self.word("");
        }
        if self.eat("<") {
            while !self.eat(">") {
                bytes.extend(self.cell()?.to_be_bytes());
            }
        } else if self.rest.starts_with('"') {
            bytes.extend(self.take(string_length(self.rest)).trim_matches('"').bytes().chain([0]));
        } else if self.eat("[") {
            self.through(']')?;
        } else if self.eat("&") {
            if self.eat("{") {
                self.through('}')?
            } else {
                self.word("_")
            };
        } else {
            bytes.extend(self.cell()?.to_be_bytes());
        }
        Ok(())
    }

    fn cell(&mut self) -> io::Result<u32> {
        if self.eat("&") {
            let name = if self.eat("{") { self.through('}')? } else { self.word("_") };
            return Ok(self.label(name).0);
        } else if self.eat("'") {
            return self.through('\'').map(|_| UNKNOWN_CELL);
        }
        let word = self.word("_");
        let text = match (word, self.brackets()?) {
            ("", "") => return Err(self.error("a value")),
            ("", text) | (text, "") => text,
            _ => return Ok(UNKNOWN_CELL),
        };
        Ok(self.calculator.value(text, 0).and_then(|value| value.try_into().ok()).unwrap_or(UNKNOWN_CELL))
    }
}
