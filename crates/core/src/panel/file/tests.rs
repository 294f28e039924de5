//! Tests that profiles copied from datasheets are understood, and that wrong ones get useful messages.

use serde_json::{Value, json};

use crate::document::Document;
use crate::panel::builtin;
use crate::panel::mode::Blanking;
use crate::panel::profile::Profile;

fn read(text: &str) -> Result<Profile, String> {
    Document::parse("f", text.as_bytes())
        .and_then(|document| Profile::from_document(&document))
        .map_err(|error| error.0)
}

/// Reads a built-in profile after `edit` has changed it.
fn read_edited(panel: &str, edit: impl FnOnce(&mut Value)) -> Result<Profile, String> {
    let mut file: Value = serde_json::from_str(builtin::find(panel).unwrap().1).unwrap();
    file["assumed"] = json!({});
    edit(&mut file);
    read(&file.to_string()).map_err(|error| error.replace("f, line 1: ", ""))
}

/// Reads a profile with this size, number of channels and timing table.
fn with_timing(width: u32, height: u32, channels: u32, timing: Value) -> Result<Profile, String> {
    read_edited("B116XW03", |file| {
        file["pixels"] = json!({ "width": width, "height": height });
        file["channels"] = json!(channels);
        file["timing"] = timing;
    })
}

fn row(min: f64, typ: f64, max: f64) -> Value {
    json!({ "min": min, "typ": typ, "max": max })
}

#[test]
fn every_profile_printed_in_format_2_is_the_same_panel() {
    let released = include_str!("../../../../../tests/released/0.1.0/profile.json");
    let marked = released.replace("backlight.det_settle_ms", "sequence_ms.lcd.T2");
    for old in builtin::all().map(|(profile, _)| profile).chain([released, &marked].map(|text| read(text).unwrap())) {
        let new = read(&old.in_format_2()).unwrap();
        assert_eq!(new.in_format_2(), old.in_format_2());
        assert_eq!(new.assumed.len(), old.assumed.len());
        assert_eq!(Profile { assumed: old.assumed.clone(), written: old.written.clone(), ..new }, old);
        assert_eq!(serde_json::from_value::<Profile>(json!(old)).unwrap(), old);
    }
    let rules = read(&marked).unwrap().rules;
    assert_eq!(Vec::from_iter(rules.iter().filter(|rule| rule.assumed).map(|rule| &*rule.symbol)), ["t2"]);
}

#[test]
fn whichever_rows_a_table_has_it_gets_the_mode_that_they_mean() {
    let parts = json!({ "clock_mhz": 71.1, "hfront_porch": 48, "hsync_len": 32, "hback_porch": 80, "vfront_porch": 3, "vsync_len": 6, "vback_porch": 14 });
    for (timing, mode, assumed) in [
        (json!({ "clock_mhz": 71.1, "line_clocks": 1440, "frame_lines": 823 }), "71.1 MHz, 1440x823", 0),
        (
            json!({ "clock_mhz": 71.1, "hblank": 160, "vblank": { "min": "-", "typ": 23, "max": "—" } }),
            "71.1 MHz, 1440x823",
            0,
        ),
        (parts, "71.1 MHz, 1440x823", 0),
        (json!({ "line_clocks": 1440, "frame_lines": 823, "frame_hz": 50 }), "59.256 MHz, 1440x823", 1),
        (json!({ "clock_mhz": 71.1, "line_khz": 49.375, "frame_hz": 60 }), "71.1 MHz, 1440x823", 2),
        (json!({ "clock_mhz": 71.1 }), "71.1 MHz, 1440x823", 2),
        (
            json!({ "clock_mhz": { "min": 60, "max": 80 }, "line_clocks": { "min": 1400 }, "frame_lines": { "min": 810, "max": 900 } }),
            "69.999 MHz, 1409x828",
            0,
        ),
    ] {
        let profile = with_timing(1280, 800, 1, timing.clone()).unwrap();
        assert!(
            profile.timing.typical.to_string().ends_with(&format!("({mode})")),
            "{timing}: {}",
            profile.timing.typical
        );
        assert_eq!((profile.assumed.len(), &profile.timing.remarks), (assumed, &vec![]), "{timing}");
    }
}

#[test]
fn a_figure_that_counts_both_channels_is_detected_and_marked() {
    let bar = json!({ "clock_mhz": row(85.0, 90.0, 95.0), "line_clocks": row(984.0, 992.0, 1104.0), "frame_lines": 792, "frame_hz": row(55.0, 60.0, 65.0) });
    for ((width, height), timing, mode, keys) in [
        ((1920, 720), bar, "(90 MHz, 1984x792)", "timing.clock_mhz"),
        (
            (1600, 1200),
            json!({ "clock_mhz": 81, "line_clocks": 2160, "frame_lines": 1250 }),
            "(162 MHz, 2160x1250)",
            "timing.line_clocks",
        ),
        (
            (1920, 1080),
            json!({ "clock_mhz": 148.5, "line_clocks": 2200, "frame_lines": 1125 }),
            "(148.5 MHz, 2200x1125)",
            "timing.clock_mhz timing.line_clocks",
        ),
        (
            (1366, 768),
            json!({ "clock_mhz": 76, "line_clocks": 780, "frame_lines": 812, "frame_hz": 120 }),
            "(152 MHz, 1560x812)",
            "",
        ),
    ] {
        let profile = with_timing(width, height, 2, timing).unwrap();
        assert!(profile.timing.typical.to_string().ends_with(mode), "{}", profile.timing.typical);
        assert_eq!(Vec::from_iter(profile.assumed.keys().cloned()).join(" "), keys);
        assert!(profile.assumed.values().all(|why| why.starts_with("it looks doubled")));
    }
}

#[test]
fn rows_that_leave_no_mode_are_refused_with_the_gap_and_any_factor_of_two() {
    let rate = row(55.0, 60.0, 65.0);
    for (channels, timing, message) in [
        (
            1,
            json!({ "clock_mhz": 74.25, "line_clocks": 1100, "frame_lines": 1125 }),
            "it looks halved, as if it were one of two channels'",
        ),
        (
            2,
            json!({ "clock_mhz": 37.125, "line_clocks": 1100, "frame_lines": 1125, "frame_hz": rate }),
            "(typical 60); the clock looks halved",
        ),
        (
            2,
            json!({ "clock_mhz": { "typ": 148.5, "both_channels": false }, "line_clocks": 1100, "frame_lines": 1125, "frame_hz": 60 }),
            "100.0 % above the typical 60 Hz of timing.frame_hz; the clock looks doubled",
        ),
        (
            2,
            json!({ "clock_mhz": 74.25, "line_clocks": 1100, "frame_lines": 1125, "vblank": row(50.0, 60.0, 70.0) }),
            "disagree by 5 lines: the period is typically 1125 lines by timing.frame_lines, but 1130 to 1150",
        ),
        (
            2,
            json!({ "clock_mhz": 74.25, "line_clocks": 1100, "frame_lines": 1080 }),
            "it is the whole period, with its blanking",
        ),
        (2, json!({ "frame_hz": 60 }), "timing needs the clock"),
        (2, json!({ "clock_mhz": 74_250_000 }), "timing.clock_mhz is 74250000, but it must be from 1 to 1000"),
    ] {
        let error = with_timing(1920, 1080, channels, timing).unwrap_err();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn rows_that_disagree_a_little_are_all_kept_and_the_gap_is_named() {
    let remarks = |panel| builtin::find(panel).unwrap().0.timing.remarks.join("\n");
    assert!(remarks("B116XW03").starts_with(
        "the longest period is 1000 lines by timing.frame_lines, but 948 by timing.vblank: they disagree by 52"
    ));
    assert_eq!(
        remarks("HSD123KPW2-D10"),
        "the clock and the totals make 57.28 Hz, 4.5 % below the typical 60 Hz of timing.frame_hz"
    );

    let fast = with_timing(1280, 800, 1, json!({ "clock_mhz": row(60.0, 80.0, 85.0), "line_clocks": 1440, "frame_lines": 823, "frame_hz": row(55.0, 60.0, 63.0) })).unwrap();
    assert!(fast.timing.typical.has_rate(60.0) && fast.timing.remarks[0].contains("its frame rate is 67.504 Hz"));

    let table = with_timing(800, 480, 1, json!({ "clock_mhz": 33.3, "line_clocks": 1056, "hsync_len": 20, "hback_porch": 46, "hfront_porch": 210, "frame_lines": 525 })).unwrap().timing;
    assert_eq!(table.mode(table.typical).horizontal, Blanking { front: 210, sync: 20, back: 26 });
    assert!(table.remarks[0].ends_with("the back porch is taken to include the sync"));
}

fn with_interval(from: &str, to: &str, min: Value, max: Value) -> Result<Profile, String> {
    let interval = json!({ "symbol": "X", "from": from, "to": to, "min_ms": min, "max_ms": max });
    read_edited("B116XW03", |file| {
        file["signals"]["RST"] = json!("pin");
        file["sequence"].as_array_mut().unwrap().insert(0, interval)
    })
}

#[test]
fn a_contradiction_is_refused_by_the_rules_in_its_cycle() {
    assert_eq!(
        with_interval("VDD on", "VLED_EN on", json!("-"), json!(150)).unwrap_err(),
        "the sequence contradicts itself: T2 (VDD on to LVDS on, at least 0 ms after a rise of 0.5 ms) and T3 (LVDS on to VLED_EN on, at least 200 ms) \
         cannot be kept within X (VDD on to VLED_EN on, at most 150 ms after a rise of 0.5 ms), by 50 ms"
    );
    assert!(with_interval("VDD on", "VLED_EN on", json!(200), json!(200)).is_ok());
    let circle = with_interval("VDD off", "video off", json!(0), Value::Null).unwrap_err();
    assert!(circle.contains("no edge can come first in X (VDD off to LVDS off, at least 0 ms) and T5"), "{circle}");
}

#[test]
fn an_impossible_interval_is_refused_with_advice() {
    for (from, to, min, max, message) in [
        ("VDD on", "VDD on", 1, None, "goes in signals.VDD, as rise_ms or fall_ms"),
        ("VDD on", "vidoe on", 1, None, "did you mean \"video on\"?"),
        ("VDD", "video on", 1, None, "an edge is a signal and then on or off"),
        ("VDD on", "RST high", 1, None, "an edge ends in on or off"),
        ("VDD on", "RST off", 1, None, "on is the level that RST has while the panel runs"),
        ("RST off", "video on", 1, None, "on is the level that RST has while the panel runs"),
        ("VDD off", "VDD on", 1, Some(900), "a panel stays off for as long as it is asked to"),
        ("VDD on", "RST on", -5, None, "the earlier edge goes in \"from\""),
        ("VDD on", "RST on", 9, Some(5), "sequence[0].max_ms is 5, but it must be from 9 to 10000"),
    ] {
        let error = with_interval(from, to, json!(min), json!(max)).unwrap_err();
        assert!(error.contains(message) && error.lines().count() == 1, "{error}");
    }
}

#[test]
fn every_mistake_in_a_profile_is_named_at_once() {
    let error = read_edited("B116XW03", |file| {
        file["bits"] = json!(18);
        file["mappings"] = json!("ns");
        file["timing"]["frame_lines"]["typ"] = json!("many");
        file["signals"]["det"] = json!("pin");
        file["signals"]["PWM"] = json!("dimming");
        file["signals"]["VLED_EN"] = json!("enable");
        file["sequence"][1]["min_ms"] = json!("1,000");
        file["care"]["life_hours"] = json!(0);
        file["assumed"]["sequence.T99"] = json!("?");
    });
    let error = error.unwrap_err();
    let keys: Vec<_> = error.lines().map(|line| line.split(' ').next().unwrap()).collect();
    let expected = "mappings timing.frame_lines.typ signals.VLED_EN sequence[1].min_ms assumed.sequence.T99 bits care.life_hours signals.VPWM_EN signals.det";
    assert_eq!(keys.join(" "), expected, "{error}");
}

#[test]
fn the_largest_profile_loads_and_one_beyond_is_refused_by_its_limit() {
    let sized = |signals: usize, intervals: usize, min_ms: u32| {
        read_edited("B116XW03", |file| {
            file["signals"] = (0..signals).map(|n| (format!("S{n}"), json!("pin"))).collect();
            let pairs = (0..signals).flat_map(|to| (0..to).map(move |from| (from, to))).take(intervals);
            file["sequence"] = pairs.map(|(from, to)| json!({ "from": format!("S{from} on"), "to": format!("S{to} on"), "min_ms": min_ms, "max_ms": (min_ms == 1).then_some(99) })).collect();
        })
    };
    assert_eq!(sized(40, 512, 1).unwrap().rules.len(), 512);
    assert_eq!(sized(41, 512, 1).unwrap_err(), "signals is an object, but it has 41 signals, and the limit is 40");
    assert_eq!(sized(40, 513, 1).unwrap_err(), "sequence is a list, but it has 513 intervals, and the limit is 512");
    assert!(sized(8, 99, 9000).unwrap_err().ends_with("its power-up takes 63s, and the limit is 60s"));
}

#[test]
fn an_interval_is_marked_by_its_symbol_or_by_its_index() {
    for mark in ["sequence.T4", "Sequence.T4.min_ms", "sequence.2", "sequence[2]"] {
        let rules = read_edited("B116XW03", |file| file["assumed"][mark] = json!("a guess")).unwrap().rules;
        assert_eq!(
            Vec::from_iter(rules.iter().filter(|rule| rule.assumed).map(|rule| &*rule.symbol)),
            ["T4"],
            "{mark}"
        );
    }
    assert!(read_edited("B116XW03", |file| file["assumed"]["sequence.t4"] = json!("a guess")).is_err());
}

#[test]
fn a_signal_without_a_role_is_one_mistake_and_not_one_for_each_of_its_edges() {
    for edit in
        [|file: &mut Value| file["signals"]["VLED"] = json!("-"), |file: &mut Value| file["signals"] = json!([])]
    {
        assert_eq!(read_edited("B116XW03", edit).unwrap_err().lines().count(), 1);
    }
}
