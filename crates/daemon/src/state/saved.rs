//! The state that lasts through a reboot, `/var/lib/paneld/state.json`: the user's choices and the wear counters.
//!
//! A file that cannot be used is never overwritten. It is renamed, and the daemon starts with the defaults.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use paneld_core::care::wear::Wear;
use paneld_hardware::hardware_loop::requests::UserChoices;
use paneld_os::files::read_up_to;
use serde::{Deserialize, Serialize};

pub const FORMAT: u32 = 1;
const SIZE_LIMIT: usize = 1 << 20;
/// How many unusable files are kept beside the good one.
const MOST_SET_ASIDE: u32 = 100;

/// Unknown keys are ignored, so that a release may add some without a new format.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SavedState {
    pub format: u32,
    #[serde(flatten)]
    pub choices: UserChoices,
    pub wear: Wear,
}

impl SavedState {
    pub fn new(choices: UserChoices, wear: Wear) -> Self {
        Self { format: FORMAT, choices, wear }
    }
}

impl Default for SavedState {
    fn default() -> Self {
        Self::new(UserChoices::default(), Wear::default())
    }
}

fn read_json(path: &Path) -> io::Result<SavedState> {
    Ok(serde_json::from_slice(&read_up_to(path, SIZE_LIMIT)?)?)
}

/// Replaces the file atomically, so that after a power cut it holds either the old value or the new.
fn write_json(path: &Path, value: &impl Serialize) -> io::Result<()> {
    let draft = path.with_extension("new");
    let folder = path.parent().ok_or(io::ErrorKind::InvalidInput)?;
    let mut file = File::create(&draft)?;
    file.write_all(&serde_json::to_vec_pretty(value)?)?;
    file.sync_all()?;
    std::fs::rename(&draft, path)?;
    File::open(folder)?.sync_all()
}

pub struct StateFile {
    path: PathBuf,
    /// The file could not be used, and must be renamed before anything is written in its place.
    damaged: bool,
}

impl StateFile {
    pub fn new(folder: PathBuf) -> Self {
        Self { path: folder.join("state.json"), damaged: false }
    }

    /// Always returns a state to run with. If the file could not be used, that is the default, and comes with a
    /// warning.
    pub fn load(&mut self) -> (SavedState, Option<String>) {
        let fresh = SavedState::default();
        let problem = match read_json(&self.path) {
            Ok(saved) if saved.format == FORMAT => return (saved, None),
            Err(error) if error.kind() == io::ErrorKind::NotFound => return (fresh, None),
            Ok(saved) => format!("it has format {}, and this paneld reads {FORMAT}", saved.format),
            Err(error) => error.to_string(),
        };
        self.damaged = true;
        let outcome = match self.set_aside() {
            Ok(path) => format!("it was set aside as {}", path.display()),
            Err(error) => format!("it is left as it is ({error})"),
        };
        (fresh, Some(format!("cannot use {}: {problem}; {outcome}, and paneld starts afresh", self.path.display())))
    }

    fn set_aside(&mut self) -> io::Result<PathBuf> {
        let mut names = (1..=MOST_SET_ASIDE).map(|number| self.path.with_extension(format!("json.damaged-{number}")));
        let free = names.find(|path| !path.exists()).ok_or_else(|| io::Error::other("too many have been set aside"))?;
        std::fs::rename(&self.path, &free)?;
        self.damaged = false;
        Ok(free)
    }

    /// An error is a warning for the operator.
    pub fn save(&mut self, saved: &SavedState) -> Result<(), String> {
        self.write(saved)
            .map_err(|error| format!("cannot save {}: {error}; the panel is not affected", self.path.display()))
    }

    fn write(&mut self, saved: &SavedState) -> io::Result<()> {
        if self.damaged && self.path.exists() {
            self.set_aside()?;
        }
        if let Some(folder) = self.path.parent() {
            std::fs::create_dir_all(folder)?;
        }
        write_json(&self.path, saved)?;
        self.damaged = false;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RELEASED: &str = include_str!("../../../../tests/released/0.1.0/state.json");

    #[test]
    fn a_file_torn_anywhere_is_set_aside_whole() {
        for length in 0..RELEASED.trim_end().len() {
            let folder = tempfile::tempdir().unwrap();
            std::fs::write(folder.path().join("state.json"), &RELEASED[..length]).unwrap();
            let (saved, warning) = StateFile::new(folder.path().into()).load();
            assert_eq!(saved.choices, UserChoices::default());
            assert!(warning.unwrap().contains("set aside"));
            assert_eq!(
                std::fs::read_to_string(folder.path().join("state.json.damaged-1")).unwrap(),
                RELEASED[..length]
            );
        }
    }

    #[test]
    fn a_later_format_is_kept_and_so_is_an_earlier_damaged_file() {
        let folder = tempfile::tempdir().unwrap();
        let later = RELEASED.replace("\"format\": 1", "\"format\": 2");
        std::fs::write(folder.path().join("state.json.damaged-1"), "first").unwrap();
        std::fs::write(folder.path().join("state.json"), &later).unwrap();
        let mut store = StateFile::new(folder.path().into());
        let (fresh, warning) = store.load();
        assert!(warning.unwrap().contains("format 2"));
        store.save(&fresh).unwrap();
        let read = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
        assert_eq!([read("state.json.damaged-1"), read("state.json.damaged-2")], ["first".into(), later]);
        assert_eq!(store.load(), (fresh, None));
    }
}
