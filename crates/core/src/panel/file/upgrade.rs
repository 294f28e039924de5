//! Holding a file to format 1's own limits, and saying the same in format 2.

use super::format1::{self, ControlPin, Format1};
use super::format2::{self, Figure, Format2, IntervalV2};
use super::sequence::LONGEST_DELAY_MS;
use crate::document::Mistakes;
use crate::panel::profile::{CareSpec, is_among};
use crate::panel::range::Range;
use crate::panel::rules::Limit;
use crate::panel::signals::{Ramp, Role, Selection, SignalSpec};

const NOTE: &str = "The edges that t8, t9 and T2 to T5 run between are paneld's reading of the datasheets' tables.";

impl Format1 {
    /// Each interval by its symbol, and whether it may have a maximum: paneld keeps those of t2 and t8, the board the others.
    fn intervals(&self) -> [(&'static str, Option<Limit>, bool); 14] {
        let (lcd, backlight) = (&self.sequence_ms.lcd, &self.sequence_ms.backlight);
        [
            ("t1", lcd.t1, true),
            ("t2", Some(lcd.t2), true),
            ("t3", Some(lcd.t3), false),
            ("t4", Some(lcd.t4), false),
            ("t5", Some(lcd.t5), false),
            ("t7", Some(lcd.t7), false),
            ("t8", lcd.t8, true),
            ("t9", lcd.t9, false),
            ("T1", backlight.t1, true),
            ("T2", backlight.t2, false),
            ("T3", backlight.t3, false),
            ("T4", backlight.t4, false),
            ("T5", backlight.t5, false),
            ("T6", backlight.t6, true),
        ]
    }

    fn limit(&self, symbol: &str) -> Option<Limit> {
        self.intervals().into_iter().find(|&(own, ..)| own == symbol)?.1
    }

    pub(super) fn check(&self, mistakes: &mut Mistakes) {
        for (symbol, limit, bounded) in self.intervals() {
            let (Some(Limit { min, max }), key) = (limit, key_of(symbol)) else { continue };
            let (min_key, max_key) = (format!("{key}.min"), format!("{key}.max"));
            if mistakes.within(&min_key, min, 0.0, LONGEST_DELAY_MS)
                && mistakes.require(
                    bounded || max.is_none(),
                    &max_key,
                    "format 1 has only a minimum for this interval; format 2 takes both",
                )
            {
                mistakes.within(&max_key, max, min, LONGEST_DELAY_MS);
            }
        }
        let timed = self.control_pins.is_empty() || self.sequence_ms.lcd.t8.is_some();
        mistakes.require(timed, "sequence_ms.lcd.t8", "a panel with control pins needs it");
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

    fn pins(&self) -> impl DoubleEndedIterator<Item = (&'static str, Selection)> {
        let all =
            [(ControlPin::LdEn, "LD_EN", Selection::LocalDimming), (ControlPin::Lvdsord, "LVDSORD", Selection::Vesa)];
        all.into_iter().filter(|(pin, ..)| self.control_pins.contains(pin)).map(|(_, name, selects)| (name, selects))
    }

    fn signals(&self) -> impl Iterator<Item = (&'static str, SignalSpec)> {
        let ramp = |symbol: &str, usual: Option<f64>| {
            let Limit { min, max } = self.limit(symbol)?;
            let usual = usual.map(|usual| usual.min(max.unwrap_or(usual)).max(min)).filter(|_| max.is_some());
            Some(Ramp { symbol: symbol.into(), min: Some(min), max, usual })
        };
        let pins = self.pins().map(|(name, selects)| (name, SignalSpec { selects: Some(selects), ..Role::Pin.into() }));
        pins.chain([
            ("VDD", SignalSpec { rise_ms: ramp("t1", Some(1.0)), ..Role::LcdSupply.into() }),
            (
                "VDDB",
                SignalSpec {
                    rise_ms: ramp("T1", Some(20.0)),
                    dip_ms: ramp("T6", None),
                    ..Role::BacklightSupply.into()
                },
            ),
            ("VBLON", SignalSpec { open: self.backlight.open_vblon, ..Role::Light.into() }),
        ])
    }

    fn sequence(&self) -> Vec<IntervalV2> {
        let interval = |symbol: &str, from: &str, to: &str| {
            let limit = self.limit(symbol).or((symbol == "t9").then(Limit::default));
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

    /// The marks, by format 2's keys.
    fn marks(&self) -> Vec<(String, String)> {
        let translate = |key: &str| -> Vec<String> {
            let marks = [(key.to_string(), String::new())].into();
            let of_symbol = |symbol: &str| match symbol {
                "t1" => Some("signals.VDD.rise_ms".into()),
                "T1" => Some("signals.VDDB.rise_ms".into()),
                "T6" => Some("signals.VDDB.dip_ms".into()),
                "t8" | "t9" if self.control_pins.is_empty() => None,
                _ => Some(format!("sequence.{symbol}")),
            };
            match key {
                "sequence_ms" => vec!["sequence".into()],
                "control_pins" => vec!["signals".into()],
                "backlight.open_vblon" => vec!["signals.VBLON.open".into()],
                _ if key.starts_with("control_pins.") => vec!["signals".into()],
                _ if key.starts_with("sequence_ms.") => {
                    let is_meant = |symbol: &str| is_among(&key_of(symbol), &marks) || key.starts_with(&key_of(symbol));
                    let meant = self.intervals().into_iter().filter(|&(symbol, limit, _)| {
                        is_meant(symbol) && (limit.is_some() || !["t1", "T1", "T6"].contains(&symbol))
                    });
                    meant.filter_map(|(symbol, ..)| of_symbol(symbol)).collect()
                }
                _ => vec![key.into()],
            }
        };
        let each = |(key, why): (&String, &String)| {
            translate(&key.to_lowercase()).into_iter().map(|key| (key, why.clone())).collect::<Vec<_>>()
        };
        self.assumed.iter().flat_map(each).collect()
    }

    pub(super) fn upgraded(&self) -> Format2 {
        let range = |row: format1::RangeV1| Range { min: Some(row.min), typ: Some(row.typ), max: Some(row.max) };
        let figure = |row| Figure::of(range(row), None);
        // Format 1 always counts one channel, even in a line so long that format 2 would doubt it.
        let is_doubtful = self.channels == 2 && self.timing.line_clocks.typ >= self.pixels.width.into();
        let of_one_channel = |row| Some(Figure::of(range(row), is_doubtful.then_some(false)));
        let (timing, care) = (&self.timing, &self.care);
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
            signals: self.signals().map(|(name, traits)| (name.into(), traits.into())).collect(),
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
            assumed: self.marks().into_iter().collect(),
            notes: vec![NOTE.into()],
        }
    }
}

fn key_of(symbol: &str) -> String {
    format!("sequence_ms.{}.{}", if symbol.starts_with('t') { "lcd" } else { "backlight" }, symbol.to_lowercase())
}
