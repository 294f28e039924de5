//! Reading and writing sysfs attributes.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use nix::unistd::{AccessFlags, access};

use super::{Context, Result};

/// How long udev may take to hand over what was just exported.
pub const UDEV_TIMEOUT: Duration = Duration::from_millis(2500);

pub fn read<T: FromStr>(path: &Path) -> Result<T> {
    let parse = |text: String| text.trim().parse().map_err(|_| io::Error::other(format!("it holds {:?}", text.trim())));
    std::fs::read_to_string(path).and_then(parse).cannot(format_args!("read {}", path.display()))
}

/// Writes a value in one call, as sysfs requires.
pub fn try_write(path: &Path, value: impl Display) -> io::Result<()> {
    std::fs::File::options().write(true).truncate(true).open(path)?.write_all(value.to_string().as_bytes())
}

pub fn write(path: &Path, value: impl Display) -> Result<()> {
    try_write(path, &value).cannot(format_args!("write {value} to {}", path.display()))
}

/// The entries of `folder` whose names start with `prefix`, in order. A missing folder has none.
pub fn entries(folder: impl AsRef<Path>, prefix: &str) -> Vec<PathBuf> {
    let all = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut paths: Vec<_> = all.filter(|path| name(path).starts_with(prefix)).collect();
    paths.sort_by_key(|path| (path.as_os_str().len(), path.clone()));
    paths
}

pub fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The name of what a link such as `device` points to.
pub fn link_name(link: &Path) -> Option<String> {
    Some(name(&link.canonicalize().ok()?))
}

/// Whether `wanted` names the class device at `path`: by its own name or its parent's, or by a
/// path to either. A parent keeps its name from boot to boot; a class device may not.
pub fn is_named(path: &Path, wanted: &str) -> bool {
    let devices = [path.canonicalize(), path.join("device").canonicalize()];
    let wanted_path = wanted.starts_with('/').then(|| Path::new(wanted).canonicalize().ok()).flatten();
    devices.into_iter().flatten().any(|device| name(&device) == wanted || Some(device) == wanted_path)
}

/// For messages: what there is, when what was asked for is not.
pub fn listing(names: impl IntoIterator<Item = String>) -> String {
    let names: Vec<_> = names.into_iter().collect();
    if names.is_empty() { "there is none".into() } else { format!("there is {}", names.join(", ")) }
}

pub fn await_write_access(folder: &Path, attributes: &[&str]) -> Result<()> {
    const PAUSE: Duration = Duration::from_millis(5);
    let mut waited = Duration::ZERO;
    attributes.iter().map(|attribute| folder.join(attribute)).try_for_each(|path| {
        while access(&path, AccessFlags::W_OK) == Err(nix::Error::EACCES) && waited < UDEV_TIMEOUT {
            std::thread::sleep(PAUSE);
            waited += PAUSE;
        }
        access(&path, AccessFlags::W_OK)
            .cannot(format_args!("write {} (are paneld's udev rules installed?)", path.display()))
    })
}
