//! Decides whether a configuration with unknown keys still describes the sign that last booted well.
//!
//! A rollback to an older system image leaves the newer release's files on the data disk. An unknown key may equally be
//! a misspelt one, and ignoring that could move a line or drop a limit. So the setup that remains without those keys is
//! compared with a *wiring record*, which was stored at the last good boot.
//!
//! Any release may read a record, so it may only gain keys, and each key is written even when it has its default.

use std::collections::BTreeMap;
use std::path::Path;

use paneld_base::text::{plain, quote};
use serde::Serialize;
use serde_json::{Value, json};

use super::connections::signal_for;
use super::{Config, Setup};
use crate::panel::profile::Profile;

/// The record's key for the profile's figures.
const FIGURES: &str = "profile";
/// These keys of a profile are prose, and have no effect on the panel.
const REMARKS: [&str; 4] = ["aliases", "maker", "assumed", "notes"];
const MAX_KEYS_NAMED: usize = 20;

/// The paths of the unknown keys in each file.
pub struct IgnoredKeys {
    pub in_config: Vec<String>,
    pub in_profile: Vec<String>,
}

impl Setup {
    /// Returns the panel and its wiring, for [`Loader::load_after_rollback`](super::Loader::load_after_rollback).
    pub fn wiring_record(&self) -> Value {
        let Config { display, board, gpio, backlight, .. } = &self.config;
        let mut record = json!({
            "panel": { "name": self.profile.name, "pixels": self.profile.pixels },
            "display": display,
            "board": board,
            "gpio": by_signal(&gpio.0),
            "dimming": {
                "pwm": backlight.pwm,
                "vdim": backlight.vdim,
                "vdim_rail_volts": backlight.vdim_rail_volts,
                "device": backlight.device,
            },
            FIGURES: self.profile,
        });
        record["display"]["mapping"] = json!(self.hardware.display.mapping);
        record["board"]["rise_ms"] = by_signal(&board.rise_ms);
        record["board"]["fall_ms"] = by_signal(&board.fall_ms);
        if let Some(figures) = record[FIGURES].as_object_mut() {
            figures.retain(|key, _| !REMARKS.contains(&key.as_str()));
        }
        record
    }
}

/// Makes a list of pairs of a map. A reader skips the unknown keys of an object, but must never skip a signal.
fn by_signal(entries: &BTreeMap<String, impl Serialize>) -> Value {
    let sorted: BTreeMap<_, _> = entries.iter().map(|(name, entry)| (name.to_lowercase(), entry)).collect();
    json!(Vec::from_iter(sorted))
}

/// Whether `recorded` has all that `ours` has. Its further keys are a newer release's, and are skipped.
fn agrees(ours: &Value, recorded: &Value) -> bool {
    match (ours, recorded) {
        (Value::Object(members), Value::Object(_)) => members.iter().all(|(key, ours)| agrees(ours, &recorded[key])),
        (Value::Array(ours), Value::Array(recorded)) => {
            ours.len() == recorded.len() && ours.iter().zip(recorded).all(|(ours, recorded)| agrees(ours, recorded))
        }
        _ => match ours.as_f64().zip(recorded.as_f64()) {
            // serde_json may read a fraction back with its last bit changed.
            Some((ours, recorded)) => (ours - recorded).abs() <= ours.abs() * 1e-12,
            None => ours == recorded,
        },
    }
}

impl IgnoredKeys {
    /// Removes the keys of `config` that should name one of the profile's signals and do not, and adds them to these.
    pub fn take_unknown_signals(&mut self, config: &mut Config, profile: &Profile) {
        let mut is_known = |section: &str, key: &str| {
            // These names are known with any profile, so their misuse is another kind of mistake.
            let is_known = ["det", "ld_en", "lvdsord"].contains(&key) || signal_for(key, &profile.signals).is_some();
            if !is_known {
                self.in_config.push(format!("{section}.{key}"));
            }
            is_known
        };
        config.gpio.0.retain(|key, _| is_known("gpio", key));
        config.board.rise_ms.retain(|key, _| is_known("board.rise_ms", key));
        config.board.fall_ms.retain(|key, _| is_known("board.fall_ms", key));
    }

    /// Whether there are keys to ignore, and `setup`, which is without them, is the one that `last_good` records.
    pub fn are_harmless(&self, setup: &Setup, last_good: &Value) -> bool {
        let mut ours = setup.wiring_record();
        // A misspelt `min_ms` would shorten the sequence, so a profile with unknown keys must have kept its figures.
        // Any other may differ, because releases correct their built-in profiles.
        if self.in_profile.is_empty()
            && let Some(sections) = ours.as_object_mut()
        {
            sections.remove(FIGURES);
        }
        self.in_config.len() + self.in_profile.len() > 0 && agrees(&ours, last_good)
    }

    pub fn warning(&self, path: &Path) -> String {
        let in_config = self.in_config.iter().map(|key| quote(key));
        let in_profile = self.in_profile.iter().map(|key| format!("{} in the profile", quote(key)));
        let named = Vec::from_iter(in_config.chain(in_profile).take(MAX_KEYS_NAMED)).join(", ");
        let more = match (self.in_config.len() + self.in_profile.len()).saturating_sub(MAX_KEYS_NAMED) {
            0 => String::new(),
            count => format!(" and {count} more"),
        };
        plain(&format!(
            "{}: unknown keys are ignored, as the panel and its wiring are those of the last good boot: {named}{more}; `paneld check` says more",
            path.display()
        ))
    }
}
