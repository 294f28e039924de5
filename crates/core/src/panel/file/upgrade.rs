//! Checks a profile against the limits of format 1, and converts it to format 2.
//!
//! Format 1 has AUO's signals and intervals built in. Its LCD intervals are t1 to t9, and its backlight intervals T1 to
//! T6.

use std::collections::BTreeMap;

use super::format1::{self, ControlPin, Format1};
use super::format2::{self, Figure, Format2, IntervalV2};
use super::sequence::LONGEST_DELAY_MS;
use crate::document::Mistakes;
use crate::panel::profile::{CareSpec, is_marked_assumed};
use crate::panel::range::Range;
use crate::panel::rules::Limit;
use crate::panel::signals::{Ramp, Role, Selection, SignalSpec, USUAL_BACKLIGHT_RISE_MS, USUAL_LCD_RISE_MS};

/// Every converted profile gets this note, because format 1 does not say which edges its intervals join.
const NOTE: &str = "The edges that t8, t9 and T2 to T5 run between are paneld's reading of the datasheets' tables.";

// These are the intervals that are a supply's rise or dip. Format 2 has them in `signals`, and not in `sequence`.
const VDD_RISE: &str = "t1";
const VDDB_RISE: &str = "T1";
const VDDB_DIP: &str = "T6";
/// The intervals that may have a maximum. paneld keeps those of t2 and t8, and the board keeps the others.
const MAY_HAVE_MAXIMUM: [&str; 5] = [VDD_RISE, "t2", "t8", VDDB_RISE, VDDB_DIP];

impl Format1 {
    /// Returns every interval of the format by its symbol, with its limits if the file gives them.
    fn intervals(&self) -> [(&'static str, Option<Limit>); 14] {
        let format1::SequenceV1 { lcd, backlight } = &self.sequence_ms;
        [
            ("t1", lcd.t1),
            ("t2", Some(lcd.t2)),
            ("t3", Some(lcd.t3)),
            ("t4", Some(lcd.t4)),
            ("t5", Some(lcd.t5)),
            ("t7", Some(lcd.t7)),
            ("t8", lcd.t8),
            ("t9", lcd.t9),
            ("T1", backlight.t1),
            ("T2", backlight.t2),
            ("T3", backlight.t3),
            ("T4", backlight.t4),
            ("T5", backlight.t5),
            ("T6", backlight.t6),
        ]
    }

    fn limit(&self, symbol: &str) -> Option<Limit> {
        let (_, limit) = self.intervals().into_iter().find(|&(candidate, _)| candidate == symbol)?;
        limit
    }

    /// Reports, under format 1's own keys, the mistakes that the conversion would hide or rename.
    pub(super) fn check(&self, mistakes: &mut Mistakes) {
        for (symbol, limit) in self.intervals() {
            let Some(Limit { min, max }) = limit else { continue };
            let key = key_of(symbol);
            let min_key = format!("{key}.min");
            let max_key = format!("{key}.max");
            if mistakes.within(&min_key, min, 0.0, LONGEST_DELAY_MS)
                && mistakes.require(
                    MAY_HAVE_MAXIMUM.contains(&symbol) || max.is_none(),
                    &max_key,
                    "format 1 has only a minimum for this interval; format 2 takes both",
                )
            {
                mistakes.within(&max_key, max, min, LONGEST_DELAY_MS);
            }
        }
        let pins_are_timed = self.control_pins.is_empty() || self.sequence_ms.lcd.t8.is_some();
        mistakes.require(pins_are_timed, "sequence_ms.lcd.t8", "a panel with control pins needs it");
        let whole = serde_json::json!(self);
        for key in self.assumed.keys() {
            let figure = whole.pointer(&format!("/{}", key.to_lowercase().replace('.', "/")));
            mistakes.require(
                figure.is_some_and(|figure| !figure.is_null()),
                &format!("assumed.{key}"),
                "the profile has no such key",
            );
        }
    }

    /// Returns the panel's control pins, each with its name and the option that it selects.
    fn pins(&self) -> impl DoubleEndedIterator<Item = (&'static str, Selection)> {
        let all =
            [(ControlPin::LdEn, "LD_EN", Selection::LocalDimming), (ControlPin::Lvdsord, "LVDSORD", Selection::Vesa)];
        all.into_iter().filter(|(pin, ..)| self.control_pins.contains(pin)).map(|(_, name, selects)| (name, selects))
    }

    fn signals(&self) -> impl Iterator<Item = (&'static str, SignalSpec)> {
        let ramp = |symbol: &str, usual: Option<f64>| {
            let Limit { min, max } = self.limit(symbol)?;
            // A usual time is needed only to override the default, which is the maximum.
            let usual = usual.zip(max).map(|(usual, max)| usual.min(max).max(min));
            Some(Ramp { symbol: symbol.into(), min: Some(min), max, usual })
        };
        let pins = self.pins().map(|(name, selects)| (name, SignalSpec { selects: Some(selects), ..Role::Pin.into() }));
        pins.chain([
            ("VDD", SignalSpec { rise_ms: ramp(VDD_RISE, Some(USUAL_LCD_RISE_MS)), ..Role::LcdSupply.into() }),
            (
                "VDDB",
                SignalSpec {
                    rise_ms: ramp(VDDB_RISE, Some(USUAL_BACKLIGHT_RISE_MS)),
                    dip_ms: ramp(VDDB_DIP, None),
                    ..Role::BacklightSupply.into()
                },
            ),
            ("VBLON", SignalSpec { open: self.backlight.open_vblon, ..Role::Light.into() }),
        ])
    }

    fn sequence(&self) -> Vec<IntervalV2> {
        let interval = |symbol: &str, from: &str, to: &str| {
            let limit = match self.limit(symbol) {
                // Format 1 takes a missing t9 as a minimum of 0 ms. Any other missing interval gives only an order.
                None if symbol == "t9" => Some(Limit::default()),
                limit => limit,
            };
            IntervalV2::new(symbol, from, to, limit.map(|limit| limit.min), limit.and_then(|limit| limit.max))
        };
        let mut all = vec![interval("t2", "VDD on", "video on")];
        all.extend(self.pins().map(|(pin, _)| interval("t8", "VDD on", &format!("{pin} on"))));
        all.extend([
            interval("t3", "video on", "VBLON on"),
            interval("T2", "VDDB on", "dimming on"),
            interval("T3", "dimming on", "VBLON on"),
            interval("T4", "VBLON off", "dimming off"),
            interval("T5", "dimming off", "VDDB off"),
            interval("t4", "VBLON off", "video off"),
        ]);
        all.extend(self.pins().rev().map(|(pin, _)| interval("t9", &format!("{pin} off"), "VDD off")));
        all.extend([interval("t5", "video off", "VDD off"), interval("t7", "VDD off", "VDD on")]);
        all
    }

    /// Returns the `assumed` section under format 2's keys.
    fn upgraded_assumed(&self) -> BTreeMap<String, String> {
        let mut assumed = BTreeMap::new();
        for (old_key, why) in &self.assumed {
            for key in self.upgraded_keys(&old_key.to_lowercase()) {
                assumed.insert(key, why.clone());
            }
        }
        assumed
    }

    /// Returns the keys of format 2 that hold what `key` holds in format 1.
    fn upgraded_keys(&self, key: &str) -> Vec<String> {
        match key {
            "sequence_ms" => vec!["sequence".into()],
            "control_pins" => vec!["signals".into()],
            "backlight.open_vblon" => vec!["signals.VBLON.open".into()],
            _ if key.starts_with("control_pins.") => vec!["signals".into()],
            _ if key.starts_with("sequence_ms.") => {
                // The key may be a group of intervals, one interval, or one limit of an interval.
                let marks = [(key.to_string(), String::new())].into();
                let is_meant =
                    |symbol: &str| is_marked_assumed(&key_of(symbol), &marks) || key.starts_with(&key_of(symbol));
                let meant = self.intervals().into_iter().filter(|&(symbol, _)| is_meant(symbol));
                meant.filter_map(|(symbol, _)| self.upgraded_interval_key(symbol)).collect()
            }
            _ => vec![key.into()],
        }
    }

    /// Returns None if the converted profile does not have the interval.
    fn upgraded_interval_key(&self, symbol: &str) -> Option<String> {
        match symbol {
            VDD_RISE | VDDB_RISE | VDDB_DIP if self.limit(symbol).is_none() => None,
            VDD_RISE => Some("signals.VDD.rise_ms".into()),
            VDDB_RISE => Some("signals.VDDB.rise_ms".into()),
            VDDB_DIP => Some("signals.VDDB.dip_ms".into()),
            "t8" | "t9" if self.control_pins.is_empty() => None,
            _ => Some(format!("sequence.{symbol}")),
        }
    }

    pub(super) fn upgraded(&self) -> Format2 {
        let range = |row: format1::RangeV1| Range { min: Some(row.min), typ: Some(row.typ), max: Some(row.max) };
        let figure = |row| Figure::of(range(row), None);
        // Format 1 always counts one channel. That must be stated if the line is so long that format 2 would halve it.
        let is_doubtful = self.channels == 2 && self.timing.line_clocks.typ >= self.pixels.width.into();
        let of_one_channel = |row| Some(Figure::of(range(row), is_doubtful.then_some(false)));
        let Self { timing, care, .. } = self;
        Format2 {
            schema: None,
            format: 2,
            name: self.name.clone(),
            aliases: self.aliases.clone(),
            maker: self.maker.clone(),
            pixels: self.pixels,
            size_mm: self.size_mm,
            channels: self.channels,
            bits: self.bits,
            mappings: self.mappings.clone(),
            data_mirror: None,
            timing: format2::TimingTableV2 {
                clock_mhz: of_one_channel(timing.clock_mhz),
                line_clocks: of_one_channel(timing.line_clocks),
                frame_lines: Some(figure(timing.frame_lines)),
                line_khz: Some(figure(timing.line_khz)),
                frame_hz: Some(figure(timing.frame_hz)),
                ..Default::default()
            },
            signals: self.signals().map(|(name, spec)| (name.into(), spec.into())).collect(),
            sequence: self.sequence(),
            backlight: format2::BacklightV2 {
                pdim: self.backlight.pdim.as_ref().map(|pdim| format2::PdimV2 {
                    frequency_hz: figure(pdim.frequency_hz),
                    least_duty_percent: Some(pdim.least_duty_percent),
                }),
                vdim: self.backlight.vdim.clone(),
                det_settle_ms: Some(self.backlight.det_settle_ms),
                ..Default::default()
            },
            care: CareSpec {
                ambient_min_c: Some(care.ambient_min_c),
                ambient_max_c: Some(care.ambient_max_c),
                surface_max_c: Some(care.surface_max_c),
                life_hours: Some(care.life_hours),
                still: care.still,
            },
            eeprom: self.eeprom.clone(),
            assumed: self.upgraded_assumed(),
            notes: vec![NOTE.into()],
        }
    }
}

/// Returns the key of an interval in format 1.
fn key_of(symbol: &str) -> String {
    let section = if symbol.starts_with('t') { "lcd" } else { "backlight" };
    format!("sequence_ms.{section}.{}", symbol.to_lowercase())
}
