//! The checker must pass a legal sequence, and catch each rule when that alone is broken.

use crate::rules::{Checker, Datasheet, Interval, Wire, WireKind, WireSpec};

const VIDEO: Wire = Wire::VIDEO;
const DIMMING: Wire = Wire::DIMMING;
const VDD: Wire = Wire(2);
const VDDB: Wire = Wire(3);
const VBLON: Wire = Wire(4);
const LD_EN: Wire = Wire(5);

/// Returns a datasheet in which no minimum is zero, so that each can be cut without changing the order.
fn sheet() -> Datasheet {
    let wires = [
        (WireKind::Lcd, 0.0),
        (WireKind::Backlight, 0.0),
        (WireKind::LcdSupply, 1.0),
        (WireKind::Backlight, 20.0),
        (WireKind::Enable, 0.0),
        (WireKind::Optional, 0.0),
    ];
    let on = Wire::rising;
    let off = Wire::falling;
    let none = f64::INFINITY;
    Datasheet {
        wires: wires.map(|(kind, rise)| WireSpec { name: format!("{kind:?}"), kind, rise, fall: 0.0 }).into(),
        intervals: vec![
            Interval::new("t2", on(VDD), on(VIDEO), 2.0, 50.0),
            Interval::new("t8", on(VDD), on(LD_EN), 20.0, 50.0),
            Interval::new("t3", on(VIDEO), on(VBLON), 450.0, none),
            Interval::new("T2", on(VDDB), on(DIMMING), 250.0, none),
            Interval::new("T3", on(DIMMING), on(VBLON), 100.0, none),
            Interval::new("T4", off(VBLON), off(DIMMING), 10.0, none),
            Interval::new("T5", off(DIMMING), off(VDDB), 10.0, 100.0),
            Interval::new("t4", off(VBLON), off(VIDEO), 200.0, none),
            Interval::new("t9", off(LD_EN), off(VDD), 10.0, none),
            Interval::new("t5", off(VIDEO), off(VDD), 10.0, none),
            Interval::new("t7", off(VDD), on(VDD), 500.0, none),
        ],
        duty: (0.05, 1.0),
        pwm_hz: (90.0, 240.0),
        unseen: vec![],
    }
}

/// A power cycle that keeps the datasheet, with a name, a time, a wire and a level for each edge.
const LEGAL: [(&str, f64, Wire, bool); 13] = [
    ("vdd on", 0.0, VDD, true),
    ("vddb on", 0.5, VDDB, true),
    ("lvds on", 3.0, VIDEO, true),
    ("pin on", 21.0, LD_EN, true),
    ("dim on", 270.5, DIMMING, true),
    ("light on", 600.0, VBLON, true),
    ("light off", 1000.0, VBLON, false),
    ("dim off", 1010.0, DIMMING, false),
    ("vddb off", 1020.0, VDDB, false),
    ("pin off", 1100.0, LD_EN, false),
    ("lvds off", 1200.0, VIDEO, false),
    ("vdd off", 1210.0, VDD, false),
    ("vdd again", 1710.0, VDD, true),
];

/// Checks [`LEGAL`] with the edge named `moved` at the time `to`. Returns the symbols of the violations and of the
/// overruns.
fn check(sheet: Datasheet, moved: &str, to: f64) -> (String, String) {
    let mut edges = LEGAL.map(|(name, at, wire, high)| (if name == moved { to } else { at }, wire, high));
    edges.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut checker = Checker::new(sheet, &[]);
    for (at, wire, high) in edges {
        checker.edge(at, wire, high);
        checker.frame();
    }
    let symbols = |all: &[String]| all.iter().map(|text| text.split(':').next().unwrap()).collect::<Vec<_>>().join(" ");
    (symbols(&checker.violations), symbols(&checker.overruns))
}

#[test]
fn a_sequence_at_the_limits_passes() {
    assert_eq!(check(sheet(), "", 0.0), (String::new(), String::new()));
}

#[test]
fn each_minimum_is_caught_when_cut_and_when_reversed() {
    for (symbol, edge, cut, reversed) in [
        ("t2", "lvds on", 2.9, -1.0),
        ("t8", "pin on", 20.9, -1.0),
        ("T2", "dim on", 270.4, 0.2),
        ("T3", "dim on", 500.1, 601.0),
        ("t3", "light on", 452.9, 400.0),
        ("T4", "dim off", 1009.9, 999.0),
        ("T5", "vddb off", 1019.9, 1005.0),
        ("t4", "lvds off", 1199.9, 999.0),
        ("t5", "lvds off", 1200.1, 1211.0),
        ("t9", "pin off", 1200.1, 1211.0),
        ("t7", "vdd again", 1709.9, 1211.0),
    ] {
        assert_eq!(check(sheet(), edge, cut).0, symbol, "{edge} at {cut}");
        assert_eq!(check(sheet(), edge, reversed).0, symbol, "{edge} at {reversed}");
    }
}

#[test]
fn each_maximum_is_caught_apart_from_the_minima() {
    assert_eq!(check(sheet(), "lvds on", 51.1), (String::new(), "t2".into()));
    assert_eq!(check(sheet(), "pin on", 51.1), (String::new(), "t8".into()));
    assert_eq!(check(sheet(), "vddb off", 1110.1), (String::new(), "T5".into()));
}

#[test]
fn a_rise_under_a_later_wire_is_caught() {
    let mut checker = Checker::new(sheet(), &[VDD, VIDEO, VDDB, VBLON]);
    checker.edge(0.0, DIMMING, true);
    assert!(checker.violations.is_empty() && checker.reversals[0].starts_with("T3"));
}

#[test]
fn minima_add_up_across_wires_that_are_not_seen() {
    let without = |wire| Datasheet { unseen: vec![wire], ..sheet() };
    assert_eq!(check(without(DIMMING), "vddb on", 231.0).0, "T2+T3");
    assert_eq!(check(without(DIMMING), "vddb off", 1019.0).0, "T4+T5");
    assert!(check(without(VBLON), "", 0.0).0.contains("t3"), "VDDB may light a backlight whose VBLON is open");
}

#[test]
fn light_needs_a_frame() {
    let mut checker = Checker::new(sheet(), &[VDD, VDDB, DIMMING]);
    checker.edge(0.0, VIDEO, true);
    checker.edge(500.0, VBLON, true);
    assert!(checker.violations[0].starts_with("frame"));
}

#[test]
fn a_wrong_duty_or_frequency_is_caught_only_while_lit() {
    for (duty, hz) in [(0.049, 180.0), (0.5, 89.0), (0.5, 241.0)] {
        let mut checker = Checker::new(sheet(), &[VDD, VIDEO, VDDB, DIMMING]);
        checker.pwm(0.0, duty, hz);
        assert!(checker.violations.is_empty());
        checker.edge(1.0, VBLON, true);
        checker.pwm(2.0, 0.05, 180.0);
        checker.pwm(3.0, duty, hz);
        assert_eq!(checker.violations.len(), 2);
    }
}
