//! Collects everything that is wrong with a file, so that its author can correct it all at once.
//!
//! A value that cannot be read is replaced with a placeholder, so that checking can go on. Further mistakes about that
//! key are dropped, because they would be about the placeholder.

use std::fmt::Display;

/// Checking stops at this many. They are more than are shown, and few enough to compare each with all the others.
const MAX_MISTAKES: usize = 200;

pub(super) enum MistakeText {
    /// The text completes "KEY is VALUE, but …".
    Reason(String),
    /// The text stands by itself.
    Sentence(String),
}

pub(super) struct Mistake {
    /// The path of the key, such as `sequence[2].min_ms`.
    pub key: String,
    pub text: MistakeText,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum UnknownKeyPolicy {
    #[default]
    Refuse,
    Ignore,
}

#[derive(Default)]
pub struct Mistakes {
    pub(super) found: Vec<Mistake>,
    /// The keys whose values could not be read, and have a placeholder.
    unreadable: Vec<String>,
    pub(super) unknown_keys: UnknownKeyPolicy,
    /// The paths of the unknown keys that have been ignored.
    pub(super) ignored: Vec<String>,
}

fn is_within(key: &str, section: &str) -> bool {
    key.strip_prefix(section).is_some_and(|remainder| remainder.is_empty() || remainder.starts_with(['.', '[']))
}

/// Whether the two keys are the same, or one is inside the other.
fn overlap(a: &str, b: &str) -> bool {
    is_within(a, b) || is_within(b, a)
}

impl Mistakes {
    /// Makes a collection for which decoding takes an unknown key as absent, and not as a mistake.
    pub fn ignoring_unknown_keys() -> Self {
        Self { unknown_keys: UnknownKeyPolicy::Ignore, ..Self::default() }
    }

    pub fn into_ignored_keys(self) -> Vec<String> {
        self.ignored
    }

    /// Whether further mistakes are dropped, so that there is no use in looking for them.
    pub(super) fn is_full(&self) -> bool {
        self.found.len() >= MAX_MISTAKES
    }

    /// Adds a mistake in the value at `key`. `reason` completes "KEY is VALUE, but …".
    pub fn add(&mut self, key: &str, reason: impl Display) {
        self.push(key, MistakeText::Reason(reason.to_string()));
    }

    /// Adds a mistake that is in no single value. It is reported at the line of `key`.
    pub fn add_sentence(&mut self, key: &str, problem: impl Display) {
        self.push(key, MistakeText::Sentence(problem.to_string()));
    }

    fn push(&mut self, key: &str, text: MistakeText) {
        if !self.is_full() && !self.unreadable.iter().any(|unreadable| overlap(key, unreadable)) {
            self.found.push(Mistake { key: key.into(), text });
        }
    }

    pub(super) fn add_unreadable(&mut self, key: &str, text: MistakeText) {
        self.found.push(Mistake { key: key.into(), text });
        self.mark_unreadable(key);
    }

    pub(super) fn mark_unreadable(&mut self, key: &str) {
        self.unreadable.push(key.into());
    }

    /// Adds a mistake unless `is_valid`, and returns `is_valid`.
    pub fn require(&mut self, is_valid: bool, key: &str, reason: impl Display) -> bool {
        if !is_valid {
            self.add(key, reason);
        }
        is_valid
    }

    /// Returns the value of `result`, or adds its error as a mistake.
    pub fn ok_or_add<T>(&mut self, key: &str, result: Result<T, String>) -> Option<T> {
        match result {
            Ok(value) => Some(value),
            Err(reason) => {
                self.add(key, reason);
                None
            }
        }
    }

    /// Requires `value` to be from `min` to `max`, unless it is None. Returns whether it is valid.
    pub fn within(&mut self, key: &str, value: impl Into<Option<f64>>, min: f64, max: f64) -> bool {
        let is_valid = value.into().is_none_or(|value| (min..=max).contains(&value));
        self.require(is_valid, key, format_args!("it must be from {min} to {max}"))
    }

    /// Whether no mistake so far concerns these keys, so that what depends on them can be checked.
    pub fn are_valid(&self, keys: &[&str]) -> bool {
        let mut invalid = self.found.iter().map(|mistake| &mistake.key).chain(&self.unreadable);
        // A mistake that was dropped may have concerned any key.
        !self.is_full() && !invalid.any(|invalid| keys.iter().any(|key| overlap(invalid, key)))
    }

    pub fn is_empty(&self) -> bool {
        self.found.is_empty()
    }
}

/// This form has no lines or values. It is for a setup that did not come from a file.
impl Display for Mistakes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let texts = self.found.iter().map(|Mistake { key, text }| match text {
            MistakeText::Reason(reason) => format!("{key}: {reason}"),
            MistakeText::Sentence(problem) => problem.clone(),
        });
        f.write_str(&texts.collect::<Vec<_>>().join("; "))
    }
}
