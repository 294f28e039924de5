//! `paneld profile --import`: a profile from a device tree or an EDID.

mod cautious;
mod edid;
#[cfg(test)]
mod tests;
mod tree;

use std::collections::BTreeMap;
use std::path::Path;

use paneld_base::text::{fold, plain, quote};
use paneld_core::document::{Document, DocumentError, decode_text};
use paneld_core::panel::file::format2::TimingTableV2;
use paneld_core::panel::profile::{Extent, Mapping, Profile};

use crate::device_tree::{self, Tree};

const MOST_LISTED: usize = 40;

/// What a file says of a panel. The timing counts both channels.
#[derive(Default)]
struct Findings {
    name: String,
    maker: String,
    pixels: (u16, u16),
    size_mm: Option<Extent<f64>>,
    channels: Option<u32>,
    bits: Option<u8>,
    mapping: Option<Mapping>,
    data_mirror: bool,
    timing: TimingTableV2,
    /// The pins that the board switches, by the names that they are to have.
    pins: Vec<&'static str>,
    pwm_hz: Option<f64>,
    assumed: BTreeMap<String, String>,
    notes: Vec<String>,
}

/// One of a file's panels.
struct Candidate {
    /// The first is shown, and any chooses it.
    names: Vec<String>,
    findings: Result<Findings, String>,
}

/// `which` chooses among several panels, by number or by name.
pub fn profile(path: &Path, which: Option<&str>) -> Result<String, DocumentError> {
    let candidates = match path.is_dir() {
        true => Tree::read(path).map_err(|error| error.to_string()).and_then(|tree| tree::panels(&tree)),
        false => device_tree::read_limited(path)
            .map_err(|error| error.to_string())
            .and_then(|bytes| panels(&bytes, path.parent())),
    };
    candidates
        .and_then(|candidates| print(choose(candidates, which)?))
        .map_err(|why| DocumentError(format!("{}: {why}", plain(&path.to_string_lossy()))))
}

/// The file is known by its content.
fn panels(bytes: &[u8], folder: Option<&Path>) -> Result<Vec<Candidate>, String> {
    let from_tree = |tree: std::io::Result<Tree>| tree::panels(&tree.map_err(|error| error.to_string())?);
    if bytes.starts_with(&device_tree::BLOB_MAGIC) {
        return from_tree(Tree::from_blob(bytes));
    }
    let text = || decode_text(bytes);
    match edid::bytes_of(bytes, text) {
        Some(edid) => Ok(vec![Candidate { names: vec!["the EDID's panel".into()], findings: Ok(edid::read(&edid)?) }]),
        None if bytes.is_empty() => Err("it is empty".into()),
        None => match text() {
            text if text.trim_start().starts_with('{') => {
                Err("it looks like JSON; a profile needs no import, and `paneld check` reads one".into())
            }
            text if text.contains('{') && text.contains(';') && !text.contains('\0') => {
                from_tree(Tree::from_source(&text, folder))
            }
            _ => Err("it is neither a device tree's source or blob, nor an EDID".into()),
        },
    }
}

fn choose(mut candidates: Vec<Candidate>, which: Option<&str>) -> Result<Findings, String> {
    let is_meant = |(place, candidate): &(usize, &Candidate)| match which
        .map(|which| (which.trim().parse::<usize>(), fold(which)))
    {
        None => true,
        Some((Ok(number), _)) if number <= candidates.len() => number == place + 1,
        Some((_, name)) => candidate.names.iter().any(|own| fold(own) == name),
    };
    let meant: Vec<_> = candidates.iter().enumerate().filter(is_meant).map(|(place, _)| place).collect();
    if let [only] = meant[..] {
        return candidates.swap_remove(only).findings;
    }
    let row = |(place, candidate): (usize, &Candidate)| {
        let about = candidate.findings.as_ref().map_or_else(String::clone, |found| {
            format!("{} {} {}x{}", found.maker, found.name, found.pixels.0, found.pixels.1)
        });
        plain(&format!("{:>3}  {}: {}", place + 1, candidate.names[0], about.trim_start()))
    };
    let rows: Vec<_> = candidates.iter().enumerate().take(MOST_LISTED).map(row).collect();
    let question = match which {
        None => format!("it has {} panels", candidates.len()),
        Some(which) => {
            format!("{} is {} of its panels", quote(which), if meant.is_empty() { "none" } else { "several" })
        }
    };
    Err(format!("{question}; say which with --panel NUMBER\n{}", rows.join("\n")))
}

/// It is read back, so that what is printed is sure to load.
fn print(findings: Findings) -> Result<String, String> {
    let text = serde_json::json!(cautious::complete(findings)).to_string();
    let profile = Document::parse("", text.as_bytes()).and_then(|document| Profile::from_document(&document));
    let reasons = |DocumentError(lines): DocumentError| lines.replace(", line 1: ", "");
    profile
        .map(|profile| profile.in_format_2())
        .map_err(|error| format!("its figures make no usable panel:\n{}", reasons(error)))
}
