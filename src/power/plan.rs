//! A panel's sequence table, turned into the rules that hold on one board.

use std::time::Duration;

use super::Signal::{self, Dimming, LdEn, Lvds, Lvdsord, Vblon, Vdd, Vddb};
use super::{BySignal, Level};
use crate::common::time::from_ms;
use crate::panel::profile::{ControlPin, Limit, Profile};

/// What a board lets paneld switch, and how fast its supplies are.
#[derive(Clone, Debug, PartialEq)]
pub struct Wiring {
    pub wired: BySignal<bool>,
    pub vdd_rise: Duration,
    pub vdd_fall: Duration,
    pub vddb_rise: Duration,
    /// Whether LVDSORD goes high, which selects the VESA mapping.
    pub lvdsord: Level,
    /// Another program starts and stops LVDS. Paneld's "LVDS" is then only its knowledge of that.
    pub foreign_video: bool,
}

/// One interval of the datasheet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rule {
    pub symbol: &'static str,
    pub limit: Limit,
    /// A supply's rise or fall, which comes between the switch and the start of the interval.
    pub ramp: Duration,
    pub assumed: bool,
}

impl Rule {
    /// The least time from one switch to the next.
    pub fn wait(&self) -> Duration {
        self.ramp + from_ms(self.limit.min)
    }
}

/// `load` goes on after `supply`, and off before it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dependency {
    pub supply: Signal,
    pub load: Signal,
    pub on: Rule,
    pub off: Rule,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    pub wiring: Wiring,
    pub dependencies: Vec<Dependency>,
    /// The signal that goes on first: VDD, or LVDS where the kernel switches VDD with it.
    pub first: Signal,
    /// t7: how long `first` stays off.
    pub rest: Rule,
    /// The signals that make light: VBLON, or without it whatever else feeds the backlight.
    pub lights: Vec<Signal>,
    /// Each rule that paneld cannot keep on this board, and why.
    pub unenforced: Vec<String>,
}

impl Plan {
    pub fn new(profile: &Profile, wiring: Wiring) -> Self {
        let (lcd, backlight) = (&profile.sequence_ms.lcd, &profile.sequence_ms.backlight);
        let rule = |symbol: &'static str, limit: Option<Limit>, ramp| {
            let chain = if symbol.starts_with('t') { "lcd" } else { "backlight" };
            let assumed = profile.is_assumed(&format!("sequence_ms.{chain}.{}", symbol.to_lowercase()));
            Rule { symbol, limit: limit.unwrap_or_default(), ramp, assumed }
        };
        let at_once = |symbol, limit| rule(symbol, limit, Duration::ZERO);
        let without_maximum = |rule: Rule| Rule { limit: Limit { max: None, ..rule.limit }, ..rule };
        let joined = |symbol, a: Rule, b: Rule| Rule {
            symbol,
            limit: Limit { min: a.limit.min + b.limit.min, max: None },
            ramp: a.ramp + b.ramp,
            assumed: a.assumed || b.assumed,
        };
        let wired = wiring.wired;
        let first = if wired[Vdd] { Vdd } else { Lvds };
        let lights: Vec<Signal> = match wired[Vblon] {
            true => vec![Vblon],
            false => [Vddb, Dimming].into_iter().filter(|&signal| wired[signal]).collect(),
        };

        let mut dependencies = Vec::new();
        let mut depend = |supply, load, on, off| {
            if wired[supply] && wired[load] {
                dependencies.push(Dependency { supply, load, on, off });
            }
        };
        let t2 = rule("t2", Some(lcd.t2), wiring.vdd_rise);
        depend(Vdd, Lvds, if wiring.foreign_video { without_maximum(t2) } else { t2 }, at_once("t5", Some(lcd.t5)));
        let t8 = if wired[Vdd] { rule("t8", lcd.t8, wiring.vdd_rise) } else { without_maximum(at_once("t8", lcd.t8)) };
        for pin in [LdEn, Lvdsord] {
            depend(first, pin, t8, at_once("t9", lcd.t9));
        }
        for &light in &lights {
            depend(Lvds, light, at_once("t3", Some(lcd.t3)), at_once("t4", Some(lcd.t4)));
        }
        let (lead, lag) = (rule("T2", backlight.t2, wiring.vddb_rise), at_once("T5", backlight.t5));
        let (strike, quench) = (at_once("T3", backlight.t3), at_once("T4", backlight.t4));
        depend(Vddb, Dimming, lead, lag);
        depend(Dimming, Vblon, strike, quench);
        if !wired[Dimming] {
            depend(Vddb, Vblon, joined("T2+T3", lead, strike), joined("T4+T5", quench, lag));
        }

        let rest = rule("t7", Some(lcd.t7), wiring.vdd_fall);
        let unenforced = unenforced(profile, &wiring);
        Self { wiring, dependencies, first, rest, lights, unenforced }
    }

    pub fn wired(&self) -> impl DoubleEndedIterator<Item = Signal> + '_ {
        Signal::ALL.iter().copied().filter(|&signal| self.wiring.wired[signal])
    }
}

fn unenforced(profile: &Profile, wiring: &Wiring) -> Vec<String> {
    let unwired = |signal| !wiring.wired[signal];
    let has_pin = |pin| profile.control_pins.contains(&pin);
    let timed_backlight = profile.sequence_ms.backlight.t2.is_some();
    let dark = [Vddb, Dimming, Vblon].into_iter().all(unwired);
    let gaps = [
        (wiring.foreign_video, "t2, t4, t5: the compositor starts and stops LVDS, and paneld can only follow"),
        (unwired(Vdd), "t2, t5, t7: VDD is hard-wired or the kernel's; paneld only keeps LVDS off for t7"),
        (has_pin(ControlPin::LdEn) && unwired(LdEn), "t8, t9: LD_EN is not wired to paneld"),
        (has_pin(ControlPin::Lvdsord) && unwired(Lvdsord), "t8, t9: LVDSORD is not wired to paneld"),
        (dark, "t3, t4: no signal of the backlight is wired to paneld"),
        (
            unwired(Vblon) && !dark,
            "t3, t4 at VBLON: it is not wired to paneld, so they are kept at the backlight's other signals",
        ),
        (timed_backlight && unwired(Vblon), "T3, T4: VBLON is not wired to paneld"),
        (timed_backlight && unwired(Vddb), "T2, T5: VDDB is hard-wired or the kernel's"),
        (timed_backlight && unwired(Dimming), "T2 to T5 at the dimming signal: it is not wired to paneld"),
    ];
    gaps.into_iter().filter(|(open, _)| *open).map(|(_, text)| text.into()).collect()
}
