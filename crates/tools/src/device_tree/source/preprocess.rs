//! As much of the C preprocessor as a panel's figures need: comments, plain `#define`s, simple
//! conditions, and the `#include`s that lie beside the file.

use std::collections::HashMap;
use std::io;
use std::path::Path;

use paneld_core::document::decode_text;

use crate::device_tree::{SIZE_LIMIT, read_limited};

const MOST_INCLUDES: usize = 200;
const MOST_NESTING: usize = 16;

#[derive(Default)]
pub struct Source {
    pub text: String,
    pub defines: HashMap<String, String>,
    /// For each line of `text`, its file and its line there.
    origins: Vec<(u32, u32)>,
    files: Vec<String>,
    size: usize,
}

/// Keeps every line break.
fn without_comments(text: &str) -> String {
    let (mut kept, mut rest) = (String::new(), text);
    while let Some(at) = rest.find(['"', '/']) {
        kept += &rest[..at];
        rest = &rest[at..];
        let length = if let Some(inside) = rest.strip_prefix("/*") {
            let length = inside.find("*/").map_or(rest.len(), |end| end + 4);
            kept.extend([' '].into_iter().chain(rest[..length].chars().filter(|&c| c == '\n')));
            length
        } else if rest.starts_with("//") {
            rest.find('\n').unwrap_or(rest.len())
        } else {
            let length = if rest.starts_with('"') { string_length(rest) } else { 1 };
            kept += &rest[..length];
            length
        };
        rest = &rest[length..];
    }
    kept + rest
}

/// With both quotes, or up to the line's end if it is not closed.
pub fn string_length(text: &str) -> usize {
    let mut is_escaped = true;
    let mut ends = |c: char| {
        let was_escaped = is_escaped;
        is_escaped = c == '\\' && !was_escaped;
        c == '\n' || (c == '"' && !was_escaped)
    };
    text.char_indices().find(|&(_, c)| ends(c)).map_or(text.len(), |(at, c)| at + usize::from(c == '"'))
}

/// The directive's word and the rest. A property such as `#size-cells` is none.
fn directive(line: &str) -> Option<(&str, &str)> {
    if let Some(rest) = line.strip_prefix("/include/") {
        return Some(("include", rest.trim()));
    }
    let rest = line.strip_prefix('#')?.trim_start();
    let (word, rest) = rest.split_at(rest.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(rest.len()));
    (!rest.starts_with(['-', ',', '_']) && !rest.trim_start().starts_with(['=', ';'])).then_some((word, rest.trim()))
}

impl Source {
    /// Without a `folder`, nothing is included.
    pub fn new(text: &str, folder: Option<&Path>) -> io::Result<Self> {
        let mut source = Self::default();
        source.add(text, String::new(), folder, 0).map(|()| source)
    }

    fn add(&mut self, text: &str, name: String, folder: Option<&Path>, nesting: usize) -> io::Result<()> {
        self.size += text.len();
        if self.size as u64 > SIZE_LIMIT || self.files.len() > MOST_INCLUDES || nesting > MOST_NESTING {
            let limits = format!("{} MiB, {MOST_INCLUDES} files or {MOST_NESTING} levels", SIZE_LIMIT >> 20);
            return Err(io::Error::other(format!("with what it includes, it is over the limit of {limits}")));
        }
        let (file, text) = (self.files.len() as u32, without_comments(text));
        self.files.push(name);
        // For each open condition, whether its present branch counts.
        let (mut conditions, mut closed) = (Vec::new(), 0);
        let mut lines = (1..).zip(text.lines());
        while let Some((number, line)) = lines.next() {
            let Some((word, rest)) = directive(line.trim_start()) else {
                if closed == 0 && !line.trim().is_empty() {
                    self.text.extend([line, "\n"]);
                    self.origins.push((file, number));
                }
                continue;
            };
            let mut rest = rest.to_string();
            while rest.ends_with('\\') {
                rest.pop();
                rest += lines.next().map_or("", |(_, line)| line.trim_end());
            }
            if matches!(word, "else" | "elif" | "endif") {
                let counted = conditions.pop().unwrap_or(true);
                closed -= usize::from(!counted);
                conditions.extend((word != "endif").then_some(!counted));
                closed += usize::from(word != "endif" && counted);
                continue;
            }
            let counts = match word {
                "if" => rest != "0",
                "ifdef" | "ifndef" => self.defines.contains_key(&rest) == (word == "ifdef"),
                _ if closed > 0 => continue,
                _ => {
                    self.obey(word, &rest, folder, nesting)?;
                    continue;
                }
            };
            conditions.push(counts);
            closed += usize::from(!counts);
        }
        Ok(())
    }

    fn obey(&mut self, word: &str, rest: &str, folder: Option<&Path>, nesting: usize) -> io::Result<()> {
        let (name, value) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
        match word {
            "define" => drop(self.defines.insert(name.into(), value.into())),
            "undef" => drop(self.defines.remove(name)),
            "include" => {
                // The kernel's own headers are elsewhere, and hold no panel's figures.
                let name = rest.trim_matches(['"', '<', '>', ';']);
                if let Some(path) = folder.map(|folder| folder.join(name)).filter(|path| path.is_file()) {
                    self.add(&decode_text(&read_limited(&path)?), format!(" of {name}"), path.parent(), nesting + 1)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Such as "line 7 of panel.dtsi".
    pub fn place_of(&self, offset: usize) -> String {
        let index = self.text.as_bytes()[..offset].iter().filter(|&&byte| byte == b'\n').count();
        let (file, line) = self.origins.get(index).or(self.origins.last()).copied().unwrap_or((0, 1));
        format!("line {line}{}", self.files[file as usize])
    }
}
