//! Turns a configuration file into a [`Setup`], following its reference to a profile.

use std::io;
use std::path::{Path, PathBuf};

use super::rollback::IgnoredKeys;
use super::{Config, DEFAULT_PATH, FORMAT, Setup, unworkable, validate};
use crate::document::{Document, DocumentError, Mistakes, SIZE_LIMIT};
use crate::panel::builtin;
use crate::panel::profile::Profile;

/// How strictly a configuration is checked.
#[derive(Clone, Copy, PartialEq)]
pub enum Strictness {
    /// The daemon accepts a value that breaks only its own feature, so that such a value never costs the picture.
    Runnable,
    /// `paneld check` refuses those values too.
    Workable,
}

#[derive(Clone, Copy)]
pub struct Loader {
    /// Reads a file, up to a number of bytes. It is passed in because this crate does no I/O.
    pub read: fn(&Path, usize) -> io::Result<Vec<u8>>,
}

impl Loader {
    /// Loads a configuration as the daemon does.
    pub fn load(self, path: &Path) -> Result<Setup, DocumentError> {
        self.setup_in_file(path, &self.document(path)?, Strictness::Runnable)
    }

    /// Loads a configuration that [`Self::load`] refuses only for unknown keys, in it or in its profile. Also returns a
    /// warning that names them.
    ///
    /// Returns None for any other file, and unless the panel and its wiring without those keys are those of
    /// `last_good`. That is a [`Setup::wiring_record`], which may be a newer release's.
    pub fn load_after_rollback(self, path: &Path, last_good: &serde_json::Value) -> Option<(Setup, String)> {
        let document = self.document(path).ok()?;
        let folder = folder_of(path);
        let mut in_config = Mistakes::ignoring_unknown_keys();
        let mut in_profile = Mistakes::ignoring_unknown_keys();
        let config = decode(&document, &folder, Strictness::Runnable, &mut in_config).ok();
        let mut config = document.conclude(config, &in_config).ok()?;
        let profile = self.find_profile(&config.panel, &folder, &mut in_profile).ok()??;
        let mut ignored =
            IgnoredKeys { in_config: in_config.into_ignored_keys(), in_profile: in_profile.into_ignored_keys() };
        ignored.take_unknown_signals(&mut config, &profile);
        let setup = Setup::new(config, profile).ok()?;
        ignored.are_harmless(&setup, last_good).then(|| (setup, ignored.warning(path)))
    }

    /// Loads a file as `paneld check` does. The file may also be a profile, which gets a board with every signal wired.
    pub fn check(self, path: &Path) -> Result<Setup, DocumentError> {
        let document = self.document(path)?;
        if Profile::is_in(&document) {
            Setup::fully_wired(&path.to_string_lossy(), Profile::from_document(&document)?)
        } else {
            self.setup_in_file(path, &document, Strictness::Workable)
        }
    }

    /// Finds a profile by a built-in name or a path, as it is given on the command line.
    pub fn profile(self, panel: &str) -> Result<Profile, DocumentError> {
        self.find_profile(panel, Path::new(""), &mut Mistakes::default())?.ok_or_else(|| {
            DocumentError(format!("{panel:?} is neither a file nor a built-in panel; there is {}", builtin::names()))
        })
    }

    /// Makes up a board on which every signal of `panel` is wired.
    pub fn fully_wired(self, panel: &str) -> Result<Setup, DocumentError> {
        Setup::fully_wired(panel, self.profile(panel)?)
    }

    /// Makes a setup of a parsed configuration. Relative paths in it start from `folder`.
    pub fn setup_in(self, document: &Document, folder: &Path, strictness: Strictness) -> Result<Setup, DocumentError> {
        let mut mistakes = Mistakes::default();
        let config = decode(document, folder, strictness, &mut mistakes)?;
        match self.find_profile(&config.panel, folder, &mut Mistakes::default()) {
            Ok(Some(profile)) => document.conclude(Some(Setup::derive(config, profile, &mut mistakes)), &mistakes),
            Ok(None) => {
                mistakes.add("panel", format_args!("it must be a profile's path or one of {}", builtin::names()));
                document.conclude(None, &mistakes)
            }
            Err(DocumentError(in_profile)) => match document.conclude(Some(()), &mistakes) {
                Ok(()) => Err(DocumentError(in_profile)),
                Err(DocumentError(in_config)) => Err(DocumentError(format!("{in_config}\n{in_profile}"))),
            },
        }
    }

    fn setup_in_file(self, path: &Path, document: &Document, strictness: Strictness) -> Result<Setup, DocumentError> {
        self.setup_in(document, &folder_of(path), strictness)
    }

    /// Reads one byte more than a document may have, so that one that is too large is noticed.
    fn content(self, path: &Path) -> io::Result<Vec<u8>> {
        (self.read)(path, SIZE_LIMIT + 1)
    }

    fn document(self, path: &Path) -> Result<Document, DocumentError> {
        match self.content(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound && path == Path::new(DEFAULT_PATH) => {
                let advice = "`paneld doctor` looks at the board and prints a configuration to start from";
                Err(DocumentError(format!("{DEFAULT_PATH} does not exist, so no hardware was touched; {advice}")))
            }
            content => Document::from_file(path, content),
        }
    }

    /// Returns None if `panel` is neither a built-in panel nor a file. A name with a slash is always taken as a path.
    fn find_profile(
        self,
        panel: &str,
        folder: &Path,
        mistakes: &mut Mistakes,
    ) -> Result<Option<Profile>, DocumentError> {
        use io::ErrorKind::{InvalidFilename, InvalidInput, IsADirectory, NotFound};
        let is_path = panel.contains('/');
        if !is_path && let Some((profile, _)) = builtin::find(panel) {
            return Ok(Some(profile));
        }
        let file = folder.join(panel);
        match self.content(&file) {
            Err(error)
                if !is_path && matches!(error.kind(), NotFound | IsADirectory | InvalidFilename | InvalidInput) =>
            {
                Ok(None)
            }
            content => Profile::read(&Document::from_file(&file, content)?, mistakes).map(Some),
        }
    }
}

/// Returns the folder from which the relative paths in a file start.
fn folder_of(file: &Path) -> PathBuf {
    let mut path = std::path::absolute(file).unwrap_or_default();
    path.pop();
    path
}

/// Decodes a configuration, and adds the mistakes that can be found without its profile.
fn decode(
    document: &Document,
    folder: &Path,
    strictness: Strictness,
    mistakes: &mut Mistakes,
) -> Result<Config, DocumentError> {
    document.format(FORMAT)?;
    let Some(mut config) = document.decode::<Config>(mistakes) else { return document.conclude(None, mistakes) };
    validate::alone(&config, mistakes);
    if strictness == Strictness::Workable {
        unworkable::find(&config, mistakes);
    }
    config.schema = None;
    let fallback = config.fallback.as_mut().and_then(|fallback| fallback.picture.as_mut());
    for path in config.splash.iter_mut().chain(fallback) {
        *path = folder.join(&path);
    }
    Ok(config)
}
