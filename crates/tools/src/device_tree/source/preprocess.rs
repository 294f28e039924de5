//! Implements as much of the C preprocessor as a panel's figures need: comments, `#define` without arguments,
//! conditions, and `#include` of files that lie beside the source.
//!
//! Macros are only collected here. They are expanded when a cell or a condition is evaluated.

use std::collections::HashMap;
use std::io;
use std::path::Path;

use paneld_core::document::decode_text;

use super::cells::CellEvaluator;
use crate::device_tree::{SIZE_LIMIT, read_limited};

const MAX_INCLUDES: usize = 200;
const MAX_NESTING: usize = 16;

#[derive(Default)]
pub struct Preprocessed {
    /// The source with its includes, and without comments, directives or blank lines.
    pub text: String,
    pub defines: HashMap<String, String>,
    /// Where each line of `text` came from, for error messages.
    origins: Vec<LineOrigin>,
    /// What follows the line number in a message, for each file: " of NAME", or nothing for the main file.
    files: Vec<String>,
    /// The bytes read so far, in all files.
    size: usize,
    /// How many more bytes may be evaluated in conditions.
    budget: usize,
}

#[derive(Clone, Copy)]
struct LineOrigin {
    /// An index into [`Preprocessed::files`].
    file: u32,
    line: u32,
}

/// The state of one `#if` block.
#[derive(Clone, Copy, PartialEq)]
enum BranchState {
    /// The present branch is taken.
    Taken,
    /// No branch has been taken yet.
    Waiting,
    /// An earlier branch was taken, or the whole block is inside one that is not.
    Skipped,
}

/// Removes the comments but keeps their line breaks, so that line numbers stay right.
fn without_comments(text: &str) -> String {
    let mut kept = String::new();
    let mut rest = text;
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

/// Returns the length of the string literal that starts `text`, with both quotes. One that is not closed ends with its
/// line.
pub fn string_length(text: &str) -> usize {
    let mut is_escaped = false;
    for (index, c) in text.char_indices().skip(1) {
        match c {
            '\n' => return index,
            '"' if !is_escaped => return index + 1,
            _ => is_escaped = c == '\\' && !is_escaped,
        }
    }
    text.len()
}

/// Splits a directive into its name and its argument. Returns `None` for any other line, including a property such as
/// `#size-cells`.
fn directive(line: &str) -> Option<(&str, &str)> {
    if let Some(rest) = line.strip_prefix("/include/") {
        return Some(("include", rest.trim()));
    }
    let rest = line.strip_prefix('#')?.trim_start();
    let (word, rest) = rest.split_at(rest.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(rest.len()));
    let is_property = rest.starts_with(['-', ',', '_']) || rest.trim_start().starts_with(['=', ';']);
    if is_property { None } else { Some((word, rest.trim())) }
}

impl Preprocessed {
    /// Without a `folder`, nothing is included.
    pub fn new(text: &str, folder: Option<&Path>) -> io::Result<Self> {
        let mut source = Self { budget: SIZE_LIMIT as usize, ..Self::default() };
        source.add(text, String::new(), folder, 0)?;
        Ok(source)
    }

    /// Appends one file. `nesting` counts the includes that led to it.
    fn add(&mut self, text: &str, name: String, folder: Option<&Path>, nesting: usize) -> io::Result<()> {
        self.size += text.len();
        if self.size as u64 > SIZE_LIMIT || self.files.len() > MAX_INCLUDES || nesting > MAX_NESTING {
            let limits = format!("{} MiB, {MAX_INCLUDES} files or {MAX_NESTING} levels", SIZE_LIMIT >> 20);
            return Err(io::Error::other(format!("with what it includes, it is over the limit of {limits}")));
        }
        let file = self.files.len() as u32;
        let text = without_comments(text);
        self.files.push(name);
        // These are the `#if` blocks that are open, from the outermost inwards.
        let mut blocks = Vec::new();
        let mut lines = (1..).zip(text.lines());
        while let Some((number, line)) = lines.next() {
            let is_active = blocks.last().is_none_or(|&block| block == BranchState::Taken);
            let Some((word, rest)) = directive(line.trim_start()) else {
                if is_active && !line.trim().is_empty() {
                    self.text.extend([line, "\n"]);
                    self.origins.push(LineOrigin { file, line: number });
                }
                continue;
            };
            let mut rest = rest.to_string();
            while rest.ends_with('\\') {
                rest.pop();
                rest += lines.next().map_or("", |(_, line)| line.trim_end());
            }
            match word {
                "if" | "ifdef" | "ifndef" if is_active => blocks.push(self.evaluate(word, &rest)),
                "if" | "ifdef" | "ifndef" => blocks.push(BranchState::Skipped),
                "else" | "elif" | "elifdef" | "elifndef" => match blocks.pop() {
                    Some(BranchState::Waiting) => blocks.push(self.evaluate(word, &rest)),
                    _ => blocks.push(BranchState::Skipped),
                },
                "endif" => {
                    blocks.pop();
                }
                _ if is_active => self.apply_directive(word, &rest, folder, nesting)?,
                _ => {}
            }
        }
        Ok(())
    }

    /// Decides whether the branch that the directive `word` opens is taken.
    fn evaluate(&mut self, word: &str, condition: &str) -> BranchState {
        let is_met = match word {
            "else" => true,
            "ifdef" | "elifdef" => self.defines.contains_key(condition),
            "ifndef" | "elifndef" => !self.defines.contains_key(condition),
            _ => {
                let mut evaluator = CellEvaluator { defines: &self.defines, budget: self.budget, undefined: Some(0) };
                let value = evaluator.value(condition, 0);
                self.budget = evaluator.budget;
                // A condition that cannot be worked out, such as a call of a macro, counts as met.
                value != Some(0)
            }
        };
        if is_met { BranchState::Taken } else { BranchState::Waiting }
    }

    fn apply_directive(&mut self, word: &str, rest: &str, folder: Option<&Path>, nesting: usize) -> io::Result<()> {
        let (name, value) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
        match word {
            "define" => {
                self.defines.insert(name.into(), value.into());
            }
            "undef" => {
                self.defines.remove(name);
            }
            "include" => {
                // A missing file is skipped. It is usually one of the kernel's headers, which hold no panel's figures.
                let name = rest.trim_matches(['"', '<', '>', ';']);
                if let Some(path) = folder.map(|folder| folder.join(name)).filter(|path| path.is_file()) {
                    self.add(&decode_text(&read_limited(&path)?), format!(" of {name}"), path.parent(), nesting + 1)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Describes where a byte offset in `text` came from, such as "line 7 of panel.dtsi".
    pub fn place_of(&self, offset: usize) -> String {
        let index = self.text.as_bytes()[..offset].iter().filter(|&&byte| byte == b'\n').count();
        let origin = self.origins.get(index).or(self.origins.last());
        let LineOrigin { file, line } = origin.copied().unwrap_or(LineOrigin { file: 0, line: 1 });
        format!("line {line}{}", self.files[file as usize])
    }
}
