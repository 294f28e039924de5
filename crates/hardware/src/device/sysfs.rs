//! Reads and writes sysfs attributes, and finds class devices by the names that the configuration uses.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use nix::unistd::{AccessFlags, access};

use super::{Context, Result};

/// How long udev may take to give paneld's user a file that has just appeared.
pub const UDEV_TIMEOUT: Duration = Duration::from_millis(2500);

/// Reads and parses an attribute.
pub fn read<T: FromStr>(path: &Path) -> Result<T> {
    let parse = |text: String| text.trim().parse().map_err(|_| io::Error::other(format!("it holds {:?}", text.trim())));
    std::fs::read_to_string(path).and_then(parse).cannot(format_args!("read {}", path.display()))
}

/// Writes a value in one call, as sysfs requires. The error is the kernel's own, for callers that act on its kind.
pub fn try_write(path: &Path, value: impl Display) -> io::Result<()> {
    std::fs::File::options().write(true).truncate(true).open(path)?.write_all(value.to_string().as_bytes())
}

pub fn write(path: &Path, value: impl Display) -> Result<()> {
    try_write(path, &value).cannot(format_args!("write {value} to {}", path.display()))
}

/// Returns the entries of `folder` whose names start with `prefix`, in order. A missing folder has none.
pub fn entries(folder: impl AsRef<Path>, prefix: &str) -> Vec<PathBuf> {
    let all = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let matching = all.filter(|entry| entry.file_name().as_encoded_bytes().starts_with(prefix.as_bytes()));
    let mut paths = Vec::from_iter(matching.map(|entry| entry.path()));
    // Shorter names come first, so that gpiochip2 is before gpiochip10.
    paths.sort_by(|a, b| (a.as_os_str().len(), a).cmp(&(b.as_os_str().len(), b)));
    paths
}

/// Returns the last component of `path`.
pub fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// Returns the name of what a link such as `device` points to.
pub fn link_name(link: &Path) -> Option<String> {
    Some(name(&link.canonicalize().ok()?))
}

/// Whether `wanted` names the class device at `path`: by its own name or its parent's, or by a
/// path to either. A parent keeps its name from boot to boot; a class device may not.
pub fn is_named(path: &Path, wanted: &str) -> bool {
    let devices = [path.canonicalize(), path.join("device").canonicalize()];
    let wanted_path = if wanted.starts_with('/') { Path::new(wanted).canonicalize().ok() } else { None };
    devices.into_iter().flatten().any(|device| name(&device) == wanted || Some(device) == wanted_path)
}

/// Lists the devices that exist, for a message about one that does not.
pub fn listing(names: impl IntoIterator<Item = String>) -> String {
    let names: Vec<_> = names.into_iter().collect();
    if names.is_empty() { "there is none".into() } else { format!("there is {}", names.join(", ")) }
}

/// Waits for udev to make the attributes writable, for up to [`UDEV_TIMEOUT`] in all.
pub fn await_write_access(folder: &Path, attributes: &[&str]) -> Result<()> {
    const PAUSE: Duration = Duration::from_millis(5);
    let mut waited = Duration::ZERO;
    for attribute in attributes {
        let path = folder.join(attribute);
        while access(&path, AccessFlags::W_OK) == Err(nix::Error::EACCES) && waited < UDEV_TIMEOUT {
            std::thread::sleep(PAUSE);
            waited += PAUSE;
        }
        access(&path, AccessFlags::W_OK)
            .cannot(format_args!("write {} (are paneld's udev rules installed?)", path.display()))?;
    }
    Ok(())
}
