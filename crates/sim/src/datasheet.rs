//! Translates a setup into the checker's [`Datasheet`].
//!
//! It takes the profile's own rules and none of the power plan's, so that a mistake in the plan shows as a violation.

use paneld_base::time::to_ms;
use paneld_core::config::{DimmingMethod, Setup};
use paneld_core::panel::rules::{Edge, Rule};
use paneld_core::panel::signals::Role;
use paneld_core::power::{Level, Signal};

use crate::rules::{Datasheet, Interval, Wire, WireEdge, WireKind, WireSpec};

pub fn wire(signal: Signal) -> Wire {
    Wire(signal.index())
}

pub fn datasheet(setup: &Setup) -> Datasheet {
    let signals = &setup.profile.signals;
    let wiring = &setup.hardware.power.wiring;
    let spec = |signal: Signal| WireSpec {
        name: signals.name(signal).into(),
        kind: match signals[signal].role {
            _ if signals[signal].selects.is_some() => WireKind::Optional,
            Role::LcdSupply => WireKind::LcdSupply,
            Role::Video | Role::Pin => WireKind::Lcd,
            Role::BacklightSupply | Role::Dimming => WireKind::Backlight,
            Role::Light => WireKind::Enable,
        },
        rise: to_ms(wiring.ramps[signal][Level::On]),
        fall: to_ms(wiring.ramps[signal][Level::Off]),
    };
    let edge = |edge: Edge| WireEdge { wire: wire(edge.signal), high: edge.level == Level::On };
    let interval = |rule: &Rule| {
        Interval::new(
            &rule.symbol,
            edge(rule.from),
            edge(rule.to),
            rule.limit.min,
            rule.limit.max.unwrap_or(f64::INFINITY),
        )
    };
    let pdim = setup.hardware.backlight.pdim.filter(|_| setup.hardware.backlight.method == DimmingMethod::Pdim);
    Datasheet {
        wires: signals.all().iter().map(spec).collect(),
        intervals: setup.profile.rules.iter().map(interval).collect(),
        duty: (pdim.map_or(0.0, |pdim| pdim.least_duty_percent / 100.0), 1.0),
        pwm_hz: pdim.map(|pdim| pdim.frequency_hz).unwrap_or_default().limits(),
        unseen: signals.all().iter().filter(|&signal| wiring.driver[signal].is_none()).map(wire).collect(),
    }
}
