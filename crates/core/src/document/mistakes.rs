//! All that is wrong with a file, gathered so that its author hears of it at once.

use std::fmt::Display;

pub(super) enum Wording {
    /// Completes "KEY is VALUE, but …".
    But(String),
    Whole(String),
}

#[derive(Default)]
pub struct Mistakes {
    pub(super) found: Vec<(String, Wording)>,
    /// The keys whose values could not be read, and have a stand-in.
    unread: Vec<String>,
}

fn is_within(key: &str, section: &str) -> bool {
    key.strip_prefix(section).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
}

fn overlap(a: &str, b: &str) -> bool {
    is_within(a, b) || is_within(b, a)
}

impl Mistakes {
    /// `but` completes "KEY is VALUE, but …". A stand-in is not judged.
    pub fn add(&mut self, key: &str, but: impl Display) {
        self.push(key, Wording::But(but.to_string()));
    }

    /// For a mistake that is in no single value. `key` gives it its line.
    pub fn describe(&mut self, key: &str, problem: impl Display) {
        self.push(key, Wording::Whole(problem.to_string()));
    }

    fn push(&mut self, key: &str, wording: Wording) {
        // Far more than are shown, and few enough to compare each with all.
        const MOST: usize = 1000;
        if self.found.len() < MOST && !self.unread.iter().any(|unread| overlap(key, unread)) {
            self.found.push((key.into(), wording));
        }
    }

    pub(super) fn add_unread(&mut self, key: &str, wording: Wording) {
        self.found.push((key.into(), wording));
        self.pass_over(key);
    }

    pub(super) fn pass_over(&mut self, key: &str) {
        self.unread.push(key.into());
    }

    pub fn require(&mut self, fine: bool, key: &str, but: impl Display) -> bool {
        if !fine {
            self.add(key, but);
        }
        fine
    }

    pub fn within(&mut self, key: &str, value: impl Into<Option<f64>>, min: f64, max: f64) -> bool {
        let fine = value.into().is_none_or(|value| (min..=max).contains(&value));
        self.require(fine, key, format_args!("it must be from {min} to {max}"))
    }

    /// Whether these keys are sound, so that what depends on them can be judged.
    pub fn spare(&self, keys: &[&str]) -> bool {
        let mut spoilt = self.found.iter().map(|(key, _)| key).chain(&self.unread);
        !spoilt.any(|spoilt| keys.iter().any(|key| overlap(spoilt, key)))
    }

    pub fn is_empty(&self) -> bool {
        self.found.is_empty()
    }
}

/// Without lines or values, for what no person wrote.
impl Display for Mistakes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let texts = self.found.iter().map(|(key, wording)| match wording {
            Wording::But(but) => format!("{key}: {but}"),
            Wording::Whole(problem) => problem.clone(),
        });
        f.write_str(&texts.collect::<Vec<_>>().join("; "))
    }
}
