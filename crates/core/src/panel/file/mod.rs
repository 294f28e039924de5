//! Reads a profile file in either format, checks it, and makes a [`Profile`] of it.
//!
//! A file in [`format1`] is first converted to [`format2`] by [`upgrade`], so that there is one set of checks. The
//! signals and intervals are read by [`sequence`], the timing table by [`timing`], and the other sections here.

mod format1;
pub mod format2;
mod print;
mod sequence;
#[cfg(test)]
mod tests;
mod timing;
mod upgrade;

use std::collections::{BTreeMap, HashSet};
use std::ops::RangeInclusive;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::profile::{BacklightSpec, CareSpec, Pdim, Profile};
use super::range::Range;
use super::rules::MOST_RULES;
use crate::document::{self, Document, Mistakes};
use format1::Format1;
use format2::{Figure, Format2};
pub use sequence::LONGEST_DELAY_MS;

const LATEST_FORMAT: u32 = 2;
/// This is long enough for a CCFL to strike.
const DEFAULT_DET_SETTLE_MS: f64 = 1000.0;
const DEFAULT_LEAST_DUTY_PERCENT: f64 = 10.0;
/// A datasheet that allows any duty prints a minimum of 0, which would be dark. This is used instead.
const UNLIMITED_LEAST_DUTY_PERCENT: f64 = 1.0;
const MAX_NAME_BYTES: usize = 64;
/// The I2C addresses of a 24C02. Another address may belong to a VCOM trimmer, which takes the pointer byte as data.
const EEPROM_ADDRESSES: RangeInclusive<u8> = 0x50..=0x57;

/// A description of one panel model, with the figures from its datasheet.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
#[schemars(title = "Profile")]
pub enum ProfileFile {
    Two(Box<Format2>),
    One(Box<Format1>),
}

impl From<Profile> for ProfileFile {
    fn from(profile: Profile) -> Self {
        Arc::unwrap_or_clone(profile.written)
    }
}

impl TryFrom<ProfileFile> for Profile {
    type Error = Mistakes;

    fn try_from(written: ProfileFile) -> Result<Self, Mistakes> {
        let mut mistakes = Mistakes::default();
        match written.resolve(&mut mistakes) {
            Some(profile) if mistakes.is_empty() => Ok(profile),
            _ => Err(mistakes),
        }
    }
}

impl Profile {
    pub fn from_document(document: &Document) -> Result<Self, document::DocumentError> {
        Self::read(document, &mut Mistakes::default())
    }

    pub(crate) fn read(document: &Document, mistakes: &mut Mistakes) -> Result<Self, document::DocumentError> {
        let format = match document.format(LATEST_FORMAT)? {
            Some(format) => format,
            // The missing `format` is reported with the other mistakes, which need the right set of keys.
            None if document.has("sequence_ms") => 1,
            None => 2,
        };
        let written = match format {
            1 => document.decode(mistakes).map(|file| ProfileFile::One(Format1 { schema: None, ..file }.into())),
            _ => document.decode(mistakes).map(|file| ProfileFile::Two(Format2 { schema: None, ..file }.into())),
        };
        let profile = written.and_then(|written| written.resolve(mistakes));
        document.conclude(profile, mistakes)
    }

    /// Whether `document` is a profile, as opposed to a configuration.
    pub fn is_in(document: &Document) -> bool {
        !document.has("panel")
            && ["pixels", "signals", "timing", "sequence", "sequence_ms"].iter().any(|key| document.has(key))
    }

    /// Returns the text of an equivalent profile file in format 2.
    pub fn in_format_2(&self) -> String {
        match &*self.written {
            ProfileFile::One(file) => print::text(&file.upgraded()),
            ProfileFile::Two(file) => print::text(file),
        }
    }
}

impl ProfileFile {
    /// Checks the file and derives the profile, which is usable only if no mistake was added.
    fn resolve(self, mistakes: &mut Mistakes) -> Option<Profile> {
        let mut file;
        let mut assumed: BTreeMap<String, String>;
        match &self {
            Self::One(written) => {
                written.check(mistakes);
                file = written.upgraded();
                assumed = written.assumed.iter().map(|(key, why)| (key.to_lowercase(), why.clone())).collect();
            }
            Self::Two(written) => {
                check_assumed_keys(written, mistakes);
                file = (**written).clone();
                assumed = written.assumed.clone();
            }
        }
        // Format 1's wrong times have been reported under its own keys, and must not be again under format 2's.
        if !mistakes.are_valid(&["sequence_ms"]) {
            remove_times(&mut file);
        }
        check_identity(&file, mistakes);
        check_care(&file.care, mistakes);
        let signals = sequence::signals(&file, mistakes);
        let rules = sequence::rules(&file, &signals, mistakes);
        let backlight = backlight(&file.backlight, &mut assumed, mistakes);
        let timing = timing::resolve(&file, &mut assumed, mistakes)?;
        Some(Profile {
            name: file.name,
            aliases: file.aliases,
            maker: file.maker,
            pixels: file.pixels,
            size_mm: file.size_mm,
            channels: file.channels,
            bits: file.bits,
            mappings: file.mappings,
            data_mirror: file.data_mirror.unwrap_or(false),
            timing,
            signals,
            rules,
            backlight,
            care: file.care,
            eeprom: file.eeprom,
            assumed,
            notes: file.notes,
            written: Arc::new(self),
        })
    }
}

/// Leaves only the signals' roles and the order of their edges.
fn remove_times(file: &mut Format2) {
    for signal in file.signals.values_mut() {
        *signal = format2::SignalV2::Role(signal.spec().role);
    }
    for interval in &mut file.sequence {
        interval.min_ms = None;
        interval.max_ms = None;
    }
}

/// A key of the format counts even if the file leaves it out, because what paneld does without it is an assumption too.
fn check_assumed_keys(file: &Format2, mistakes: &mut Mistakes) {
    let mut unmatched: HashSet<_> = file.assumed.keys().map(|key| key.to_lowercase()).collect();
    remove_paths(&mut unmatched, "", &serde_json::json!(file));
    for key in file.assumed.keys() {
        // A longer sequence is refused anyway.
        let mut intervals = file.sequence.iter().take(MOST_RULES).enumerate();
        let exists = !unmatched.contains(&key.to_lowercase())
            || intervals.any(|(index, interval)| sequence::is_marked_by(key, index, interval));
        mistakes.require(exists, &format!("assumed.{key}"), "the profile has no such key");
    }
}

/// Removes from `paths` the dotted path, in lower case, of everything inside `value`. Each starts with `prefix`.
fn remove_paths(paths: &mut HashSet<String>, prefix: &str, value: &serde_json::Value) {
    let members = value.as_object().into_iter().flatten().map(|(name, member)| (name.to_lowercase(), member));
    let items = value.as_array().into_iter().flatten().enumerate().map(|(index, item)| (index.to_string(), item));
    for (name, inner) in members.chain(items) {
        let path = format!("{prefix}{name}");
        paths.remove(&path);
        remove_paths(paths, &(path + "."), inner);
    }
}

fn check_identity(file: &Format2, mistakes: &mut Mistakes) {
    mistakes.require(!file.name.is_empty(), "name", "a panel needs a name");
    for (key, text) in [("name", &file.name), ("maker", &file.maker)] {
        mistakes.require(
            text.len() <= MAX_NAME_BYTES && !text.contains(char::is_control),
            key,
            format_args!("it must be a line of at most {MAX_NAME_BYTES} bytes"),
        );
    }
    for (side, pixels, mm) in
        [("width", file.pixels.width, file.size_mm.width), ("height", file.pixels.height, file.size_mm.height)]
    {
        mistakes.within(&format!("pixels.{side}"), f64::from(pixels), 16.0, 8192.0);
        mistakes.within(&format!("size_mm.{side}"), mm, 1.0, 10_000.0);
    }
    mistakes.require([1, 2].contains(&file.channels), "channels", "it must be 1 or 2");
    mistakes.require([6, 8, 10].contains(&file.bits), "bits", "it must be 6, 8 or 10, for each colour");
    mistakes.require(!file.mappings.is_empty(), "mappings", "it must hold jeida, vesa or both");
    let is_eeprom = file.eeprom.as_ref().is_none_or(|eeprom| EEPROM_ADDRESSES.contains(&eeprom.address));
    mistakes.require(is_eeprom, "eeprom.address", "a 24C02 answers at 80 to 87 (0x50 to 0x57)");
}

/// Checks that a row's cells are in ascending order and within `allowed`, and returns them.
fn check_row(key: &str, figure: Figure, allowed: RangeInclusive<f64>, mistakes: &mut Mistakes) -> Range {
    let range = figure.range();
    let cell_key = |name: &str| if matches!(figure, Figure::Row(_)) { format!("{key}.{name}") } else { key.into() };
    // Each valid limit narrows what the next cell may be.
    let (mut least, mut most) = allowed.into_inner();
    if let Some(min) = range.min
        && mistakes.within(&cell_key("min"), min, least, most)
    {
        least = min;
    }
    if let Some(max) = range.max
        && mistakes.within(&cell_key("max"), max, least, most)
    {
        most = max;
    }
    mistakes.within(&cell_key("typ"), range.typ, least, most);
    range
}

fn pdim(file: &format2::PdimV2, assumed: &mut BTreeMap<String, String>, mistakes: &mut Mistakes) -> Pdim {
    let frequency_key = "backlight.pdim.frequency_hz";
    let frequency_hz = check_row(frequency_key, file.frequency_hz, 1.0..=1e6, mistakes);
    mistakes.require(frequency_hz.is_given(), frequency_key, "it needs a min, a typ or a max");
    mistakes.require(
        file.frequency_hz.both_channels().is_none(),
        &format!("{frequency_key}.both_channels"),
        "that is for the timing's rows",
    );
    let duty_key = "backlight.pdim.least_duty_percent";
    let least_duty_percent = match file.least_duty_percent {
        None => {
            assumed.entry(duty_key.into()).or_insert(format!("not given; {DEFAULT_LEAST_DUTY_PERCENT} % is taken"));
            DEFAULT_LEAST_DUTY_PERCENT
        }
        Some(0.0) => UNLIMITED_LEAST_DUTY_PERCENT,
        Some(percent) => percent,
    };
    mistakes.within(duty_key, least_duty_percent, 0.1, 100.0);
    Pdim { frequency_hz, least_duty_percent }
}

fn backlight(
    file: &format2::BacklightV2,
    assumed: &mut BTreeMap<String, String>,
    mistakes: &mut Mistakes,
) -> BacklightSpec {
    let pdim = file.pdim.as_ref().map(|written| pdim(written, assumed, mistakes));
    if let Some(vdim) = &file.vdim {
        mistakes.within("backlight.vdim.full_volts", vdim.full_volts, 0.1, 24.0);
        mistakes.within("backlight.vdim.least_light_percent", vdim.least_light_percent, 0.0, 99.0);
    }
    mistakes.within("backlight.det_settle_ms", file.det_settle_ms, 0.0, 60_000.0);
    let det_settle_ms = file.det_settle_ms.unwrap_or(DEFAULT_DET_SETTLE_MS);
    BacklightSpec { driver: file.driver.unwrap_or_default(), pdim, vdim: file.vdim.clone(), det_settle_ms }
}

fn check_care(care: &CareSpec, mistakes: &mut Mistakes) {
    mistakes.within("care.ambient_min_c", care.ambient_min_c, -60.0, 25.0);
    mistakes.within("care.ambient_max_c", care.ambient_max_c, 30.0, 125.0);
    mistakes.within("care.surface_max_c", care.surface_max_c, 30.0, 125.0);
    mistakes.within("care.life_hours", care.life_hours.map(f64::from), 1.0, 1e6);
    if let Some(rule) = care.still {
        mistakes.within("care.still.minutes", rule.minutes, 0.01, 1440.0);
        mistakes.within("care.still.motion_seconds", rule.motion_seconds, 0.1, 3600.0);
        mistakes.within("care.still.hours_a_day", rule.hours_a_day, 0.1, 24.0);
    }
}
