//! `paneld profile --import` makes a profile from a device tree or an EDID.
//!
//! [`tree`] or [`edid`] reads what the file says into a [`PanelDescription`]. Neither format has a power sequence, so
//! [`assumptions`] fills in the rest, and marks each such value as assumed.

mod assumptions;
mod edid;
#[cfg(test)]
mod tests;
mod tree;

use std::path::Path;

use paneld_base::text::{fold, plain, quote};
use paneld_core::document::{Document, DocumentError, decode_text};
use paneld_core::panel::file::format2::TimingTableV2;
use paneld_core::panel::profile::{Extent, Mapping, Profile};

use crate::device_tree::{self, Tree};

/// The most panels that are listed when the user must choose one.
const MAX_LISTED: usize = 40;

/// What a file says about a panel. A field is `None` or empty if the file does not say.
#[derive(Default)]
struct PanelDescription {
    name: String,
    maker: String,
    width: u16,
    height: u16,
    size_mm: Option<Extent<f64>>,
    channels: Option<u32>,
    bits: Option<u8>,
    mapping: Option<Mapping>,
    data_mirror: bool,
    /// The figures count both LVDS channels together.
    timing: TimingTableV2,
    /// The names for the extra pins that the board switches, such as `RESET`.
    pins: Vec<&'static str>,
    /// The frequency of the board's backlight PWM.
    pwm_hz: Option<f64>,
    notes: Vec<String>,
}

/// One of the panels in a file.
struct ListedPanel {
    /// `--panel` accepts any of these names, and the list shows the first.
    names: Vec<String>,
    description: Result<PanelDescription, String>,
}

/// Imports the file or folder at `path`, and returns the profile as JSON. `which` chooses among several panels, by
/// number or by name.
pub fn profile(path: &Path, which: Option<&str>) -> Result<String, DocumentError> {
    let text = if path.is_dir() {
        let listed = Tree::read(path).map_err(|error| error.to_string()).and_then(|tree| tree::panels(&tree));
        listed.and_then(|listed| choose(listed, which)).and_then(to_profile_text)
    } else {
        let bytes = device_tree::read_limited(path).map_err(|error| error.to_string());
        bytes.and_then(|bytes| profile_of_bytes(&bytes, path.parent(), which))
    };
    text.map_err(|why| DocumentError(format!("{}: {why}", plain(&path.to_string_lossy()))))
}

/// Imports a file that has been read. Source includes other files from `folder`, and none without one.
pub fn profile_of_bytes(bytes: &[u8], folder: Option<&Path>, which: Option<&str>) -> Result<String, String> {
    to_profile_text(choose(panels(bytes, folder)?, which)?)
}

/// Returns the panels in a file, whose format is recognised by its content. Source includes other files from `folder`.
fn panels(bytes: &[u8], folder: Option<&Path>) -> Result<Vec<ListedPanel>, String> {
    let from_tree = |tree: std::io::Result<Tree>| tree::panels(&tree.map_err(|error| error.to_string())?);
    if bytes.starts_with(&device_tree::BLOB_MAGIC) {
        return from_tree(Tree::from_blob(bytes));
    }
    let text = decode_text(bytes);
    if let Some(edid) = edid::extract(bytes, &text) {
        Ok(vec![ListedPanel { names: vec!["the EDID's panel".into()], description: Ok(edid::read(&edid)?) }])
    } else if bytes.is_empty() {
        Err("it is empty".into())
    } else if text.trim_start().starts_with('{') {
        Err("it looks like JSON; a profile needs no import, and `paneld check` reads one".into())
    } else if text.contains('{') && text.contains(';') && !text.contains('\0') {
        from_tree(Tree::from_source(&text, folder))
    } else {
        Err("it is neither a device tree's source or blob, nor an EDID".into())
    }
}

/// Returns the one panel that `which` selects. If it selects none or several, the error lists the file's panels.
fn choose(mut listed: Vec<ListedPanel>, which: Option<&str>) -> Result<PanelDescription, String> {
    let is_selected = |index: usize| {
        let Some(which) = which else { return true };
        match which.trim().parse::<usize>() {
            Ok(number) if number <= listed.len() => number == index + 1,
            _ => listed[index].names.iter().any(|name| fold(name) == fold(which)),
        }
    };
    let selected: Vec<_> = (0..listed.len()).filter(|&index| is_selected(index)).collect();
    if let [only] = selected[..] {
        return listed.swap_remove(only).description;
    }
    let row = |(index, panel): (usize, &ListedPanel)| {
        let about = panel.description.as_ref().map_or_else(String::clone, |found| {
            format!("{} {} {}x{}", found.maker, found.name, found.width, found.height)
        });
        plain(&format!("{:>3}  {}: {}", index + 1, panel.names[0], about.trim_start()))
    };
    let rows: Vec<_> = listed.iter().enumerate().take(MAX_LISTED).map(row).collect();
    let question = match which {
        None => format!("it has {} panels", listed.len()),
        Some(which) => {
            format!("{} is {} of its panels", quote(which), if selected.is_empty() { "none" } else { "several" })
        }
    };
    Err(format!("{question}; say which with --panel NUMBER\n{}", rows.join("\n")))
}

/// Completes the description, and returns it as JSON. The profile is parsed first, so that what is printed is sure to
/// load.
fn to_profile_text(description: PanelDescription) -> Result<String, String> {
    let text = serde_json::json!(assumptions::complete(description)).to_string();
    let profile = Document::parse("", text.as_bytes()).and_then(|document| Profile::from_document(&document));
    let reasons = |DocumentError(lines): DocumentError| lines.replace(", line 1: ", "");
    profile
        .map(|profile| profile.in_format_2())
        .map_err(|error| format!("its figures make no usable panel:\n{}", reasons(error)))
}
