//! States the datasheets' figures a second time, apart from the profiles, so that a wrong profile is caught too.
//!
//! All times are in milliseconds.

use super::rules::{Datasheet, Interval, Wire, WireKind, WireSpec};

pub const P645: &str = "P645HW04";
pub const P650: &str = "P650HVN05.1";
pub const V645: &str = "V645H1-LE1";
pub const B116: &str = "B116XW03";
pub const HSD: &str = "HSD123KPW2-D10";
pub const HV150: &str = "HV150UX2-100";
pub const LP097: &str = "LP097X02-SLQ1";

/// The maximum of an interval that has none.
const NONE: f64 = f64::INFINITY;
const VIDEO: Wire = Wire::VIDEO;
const PWM: Wire = Wire::DIMMING;
const VDD: Wire = Wire::VDD;
const VDDB: Wire = Wire::VDDB;
const ENABLE: Wire = Wire::VBLON;
const PINS: [Wire; 2] = [Wire::LD_EN, Wire::LVDSORD];

fn up(symbol: &str, from: Wire, to: Wire, min: f64, max: f64) -> Interval {
    Interval::new(symbol, from.rising(), to.rising(), min, max)
}

fn down(symbol: &str, from: Wire, to: Wire, min: f64, max: f64) -> Interval {
    Interval::new(symbol, from.falling(), to.falling(), min, max)
}

fn minimum_off_time(symbol: &str, min: f64) -> Interval {
    Interval::new(symbol, VDD.falling(), VDD.rising(), min, NONE)
}

/// Returns the intervals of the three 65-inch panels, which differ only in these minima.
///
/// The last three are the backlight's T2, T3 and T5.
fn large_panel([t3, t4, t7]: [f64; 3], t8: f64, [lead, strike, lag]: [f64; 3]) -> Vec<Interval> {
    let main = [
        up("t2", VDD, VIDEO, 0.1, 50.0),
        up("t3", VIDEO, ENABLE, t3, NONE),
        up("T2", VDDB, PWM, lead, NONE),
        up("T3", PWM, ENABLE, strike, NONE),
        down("T4", ENABLE, PWM, 0.0, NONE),
        down("T5", PWM, VDDB, lag, NONE),
        down("t4", ENABLE, VIDEO, t4, NONE),
        down("t5", VIDEO, VDD, 0.0, NONE),
        minimum_off_time("t7", t7),
    ];
    PINS.into_iter()
        .flat_map(|pin| [up("t8", VDD, pin, t8, 50.0), down("t9", pin, VDD, 0.0, NONE)])
        .chain(main)
        .collect()
}

fn intervals(panel: &str) -> Vec<Interval> {
    // The HSD123KPW2-D10 has its RESET and STBYB pins on these two lines.
    let [reset, standby] = PINS;
    let small_panel = |light, t4, t5, t7| {
        let ups = [up("T2", VDD, VIDEO, 0.0, 50.0), up("T3", VIDEO, light, 200.0, NONE)];
        ups.into_iter().chain([
            down("T4", light, VIDEO, t4, NONE),
            down("T5", VIDEO, VDD, 0.0, t5),
            minimum_off_time("T7", t7),
        ])
    };
    match panel {
        P645 => large_panel([450.0, 0.0, 500.0], 10.0, [500.0, 250.0, 1.0]),
        V645 => large_panel([500.0, 200.0, 1000.0], 0.0, [0.0; 3]),
        B116 => {
            let ups = [up("T8", VDDB, PWM, 10.0, NONE), up("T9", PWM, ENABLE, 10.0, 180.0)];
            let downs = [down("T10", ENABLE, PWM, 10.0, 180.0), down("T11", PWM, VDDB, 10.0, NONE)];
            small_panel(ENABLE, 200.0, 50.0, 500.0).chain(ups).chain(downs).collect()
        }
        HSD => vec![
            up("drawn", VDD, VIDEO, 0.0, NONE),
            up("drawn", VIDEO, reset, 0.0, NONE),
            up("reset", VDD, reset, 0.01, NONE),
            up("standby", reset, standby, 0.0, NONE),
            up("light", standby, ENABLE, 350.0, NONE),
            down("light", ENABLE, standby, 10.0, NONE),
            down("standby", standby, reset, 150.0, NONE),
            down("reset", reset, VDD, 0.0, NONE),
            down("drawn", reset, VIDEO, 0.0, NONE),
            down("drawn", VIDEO, VDD, 0.0, NONE),
        ],
        HV150 => small_panel(ENABLE, 0.0, NONE, 150.0).collect(),
        LP097 => small_panel(VDDB, 200.0, 50.0, 400.0).collect(),
        _ => large_panel([450.0, 0.0, 500.0], 20.0, [250.0, 200.0, 0.0]),
    }
}

/// Returns a panel's limits, with the rise and fall times from its example. An unknown name gets the P650HVN05.1's.
pub fn datasheet(panel: &str) -> Datasheet {
    let (least_duty, pwm_hz, vddb_rise, vdd_fall, unseen) = match panel {
        P645 => (0.30, (140.0, 240.0), 20.0, 0.0, vec![]),
        V645 => (0.0, (0.0, 0.0), 20.0, 0.0, vec![PWM]),
        B116 => (0.05, (900.0, 1100.0), 2.0, 5.0, vec![]),
        HSD => (0.05, (999.0, 1001.0), 0.0, 0.0, vec![VDDB]),
        HV150 => (0.10, (200.0, 350.0), 20.0, 5.0, vec![]),
        LP097 => (0.0, (0.0, 0.0), 2.0, 5.0, vec![PWM, ENABLE]),
        _ => (0.05, (90.0, 240.0), 20.0, 0.0, vec![]),
    };
    let pin = if panel == HSD { WireKind::Lcd } else { WireKind::Optional };
    let wires = [
        ("LVDS", WireKind::Lcd, 0.0, 0.0),
        ("PWM", WireKind::Backlight, 0.0, 0.0),
        ("LCD_VDD_EN", WireKind::LcdSupply, 1.0, vdd_fall),
        ("BL_VDD_EN", WireKind::Backlight, vddb_rise, 0.0),
        ("BL_ON", WireKind::Enable, 0.0, 0.0),
        ("LCD_LD_EN", pin, 0.0, 0.0),
        ("LCD_LVDSORD", pin, 0.0, 0.0),
    ];
    let wires = wires.map(|(name, kind, rise, fall)| WireSpec { name: name.into(), kind, rise, fall }).into();
    Datasheet { wires, intervals: intervals(panel), duty: (least_duty, 1.0), pwm_hz, unseen }
}
