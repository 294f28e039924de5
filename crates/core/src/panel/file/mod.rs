//! Profile files: both formats, and what makes one usable beyond its types.

mod format1;
pub mod format2;
mod print;
mod sequence;
#[cfg(test)]
mod tests;
mod timing;
mod upgrade;

use std::collections::BTreeMap;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::profile::{BacklightSpec, CareSpec, Pdim, Profile};
use super::range::Range;
use crate::document::{self, Document, Mistakes};
use format1::Format1;
use format2::{Figure, Format2};
pub use sequence::LONGEST_DELAY_MS;

const LATEST_FORMAT: u32 = 2;
/// Long enough for a CCFL to strike.
const USUAL_DET_SETTLE_MS: f64 = 1000.0;
const USUAL_LEAST_DUTY_PERCENT: f64 = 10.0;

/// One panel's datasheet figures.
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
        written.resolve(&mut mistakes).filter(|_| mistakes.is_empty()).ok_or(mistakes)
    }
}

impl Profile {
    pub fn from_document(document: &Document) -> Result<Self, document::DocumentError> {
        let mut mistakes = Mistakes::default();
        let written = match document.format(LATEST_FORMAT)?.unwrap_or(if document.has("sequence_ms") { 1 } else { 2 }) {
            1 => document.decode(&mut mistakes).map(|file| ProfileFile::One(Format1 { schema: None, ..file }.into())),
            _ => document.decode(&mut mistakes).map(|file| ProfileFile::Two(Format2 { schema: None, ..file }.into())),
        };
        document.conclude(written.and_then(|written| written.resolve(&mut mistakes)), mistakes)
    }

    /// Tells a profile from a configuration.
    pub fn is_in(document: &Document) -> bool {
        !document.has("panel")
            && ["pixels", "signals", "timing", "sequence", "sequence_ms"].iter().any(|key| document.has(key))
    }

    pub fn in_format_2(&self) -> String {
        match &*self.written {
            ProfileFile::One(file) => print::text(&file.upgraded()),
            ProfileFile::Two(file) => print::text(file),
        }
    }
}

impl ProfileFile {
    fn resolve(self, mistakes: &mut Mistakes) -> Option<Profile> {
        let (mut file, assumed) = match &self {
            Self::One(old) => {
                old.check(mistakes);
                (old.upgraded(), old.assumed.iter().map(|(key, why)| (key.to_lowercase(), why.clone())).collect())
            }
            Self::Two(file) => {
                check_marks(file, mistakes);
                ((**file).clone(), file.assumed.clone())
            }
        };
        // Format 1 has named those mistakes by its own keys.
        if !mistakes.spare(&["sequence_ms"]) {
            file.signals.values_mut().for_each(|signal| *signal = format2::SignalV2::Role(signal.traits().role));
            file.sequence.iter_mut().for_each(|interval| (interval.min_ms, interval.max_ms) = (None, None));
        }
        check_identity(&file, mistakes);
        check_care(&file.care, mistakes);
        let mut assumed: BTreeMap<_, _> = assumed;
        let signals = sequence::signals(&file, mistakes);
        let rules = sequence::rules(&file, &signals, mistakes);
        let backlight = backlight(&file.backlight, &mut assumed, mistakes);
        let timing = timing::window(&file, &mut assumed, mistakes)?;
        let Format2 {
            name,
            aliases,
            maker,
            pixels,
            size_mm,
            channels,
            bits,
            mappings,
            data_mirror,
            care,
            eeprom,
            notes,
            ..
        } = file;
        let (data_mirror, written) = (data_mirror.unwrap_or(false), self.into());
        Some(Profile {
            name,
            aliases,
            maker,
            pixels,
            size_mm,
            channels,
            bits,
            mappings,
            data_mirror,
            timing,
            signals,
            rules,
            backlight,
            care,
            eeprom,
            assumed,
            notes,
            written,
        })
    }
}

fn check_marks(file: &Format2, mistakes: &mut Mistakes) {
    let whole = serde_json::json!(file);
    for key in file.assumed.keys() {
        let marks_an_interval =
            file.sequence.iter().enumerate().any(|(place, interval)| sequence::is_marked_by(key, place, interval));
        let exists = marks_an_interval || has_key(&whole, key);
        mistakes.require(exists, &format!("assumed.{key}"), "the profile has no such key");
    }
}

/// A key that the format has counts even if it is left out: what paneld does without it is an assumption too.
fn has_key(value: &serde_json::Value, key: &str) -> bool {
    let places = value.as_array().into_iter().flatten().enumerate().map(|(index, item)| (index.to_string(), item));
    let mut members =
        value.as_object().into_iter().flatten().map(|(name, member)| (name.to_lowercase(), member)).chain(places);
    members.any(|(name, member)| match key.to_lowercase().strip_prefix(&name) {
        Some("") => true,
        rest => rest.and_then(|rest| rest.strip_prefix('.')).is_some_and(|rest| has_key(member, rest)),
    })
}

fn check_identity(file: &Format2, mistakes: &mut Mistakes) {
    mistakes.require(!file.name.is_empty(), "name", "a panel needs a name");
    for (key, text) in [("name", &file.name), ("maker", &file.maker)] {
        mistakes.require(
            text.len() <= 64 && !text.contains(char::is_control),
            key,
            "it must be a line of at most 64 bytes",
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
    // Other addresses may hold a VCOM trimmer, which takes the pointer byte as data.
    let is_eeprom = file.eeprom.iter().all(|eeprom| (0x50..=0x57).contains(&eeprom.address));
    mistakes.require(is_eeprom, "eeprom.address", "a 24C02 answers at 80 to 87 (0x50 to 0x57)");
}

/// A row whose cells are in order, and between `least` and `most`.
fn row(key: &str, figure: Figure, least: f64, most: f64, mistakes: &mut Mistakes) -> Range {
    let range @ Range { min, typ, max } = figure.range();
    let cell = |name: &str| if matches!(figure, Figure::Row(_)) { format!("{key}.{name}") } else { key.into() };
    let least = min.filter(|_| mistakes.within(&cell("min"), min, least, most)).unwrap_or(least);
    let most = max.filter(|_| mistakes.within(&cell("max"), max, least, most)).unwrap_or(most);
    mistakes.within(&cell("typ"), typ, least, most);
    range
}

fn backlight(
    file: &format2::BacklightV2,
    assumed: &mut BTreeMap<String, String>,
    mistakes: &mut Mistakes,
) -> BacklightSpec {
    let pdim = file.pdim.as_ref().map(|pdim| {
        let (frequency_key, duty_key) = ("backlight.pdim.frequency_hz", "backlight.pdim.least_duty_percent");
        let frequency_hz = row(frequency_key, pdim.frequency_hz, 1.0, 1e6, mistakes);
        mistakes.require(frequency_hz.is_given(), frequency_key, "it needs a min, a typ or a max");
        mistakes.require(
            pdim.frequency_hz.both_channels().is_none(),
            &format!("{frequency_key}.both_channels"),
            "that is for the timing's rows",
        );
        if pdim.least_duty_percent.is_none() {
            assumed.entry(duty_key.into()).or_insert(format!("not given; {USUAL_LEAST_DUTY_PERCENT} % is taken"));
        }
        // A sheet that allows any duty prints 0, which would be dark.
        let least =
            pdim.least_duty_percent.map_or(USUAL_LEAST_DUTY_PERCENT, |least| if least == 0.0 { 1.0 } else { least });
        mistakes.within(duty_key, least, 0.1, 100.0);
        Pdim { frequency_hz, least_duty_percent: least }
    });
    if let Some(vdim) = &file.vdim {
        mistakes.within("backlight.vdim.full_volts", vdim.full_volts, 0.1, 24.0);
        mistakes.within("backlight.vdim.least_light_percent", vdim.least_light_percent, 0.0, 99.0);
    }
    mistakes.within("backlight.det_settle_ms", file.det_settle_ms, 0.0, 60_000.0);
    let det_settle_ms = file.det_settle_ms.unwrap_or(USUAL_DET_SETTLE_MS);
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
