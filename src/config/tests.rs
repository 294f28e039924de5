//! Configurations and profiles as people write them, rightly and wrongly.

use std::path::Path;

use proptest::prelude::*;
use serde_json::json;

use super::Setup;
use crate::document::{Document, SIZE_LIMIT};
use crate::panel::builtin;
use crate::panel::profile::Profile;

const CLEAN: &str = include_str!("../../examples/P650HVN05.1.json");

fn read(bytes: impl AsRef<[u8]>) -> Result<Setup, String> {
    let document = Document::parse("f", bytes.as_ref()).map_err(|error| error.0)?;
    Setup::from_document(&document, Path::new("/nowhere")).map_err(|error| error.0)
}

fn read_profile(bytes: impl AsRef<[u8]>) -> Result<Profile, String> {
    Document::parse("f", bytes.as_ref()).and_then(|document| Profile::from_document(&document)).map_err(|error| error.0)
}

/// The ways in which editors and people change a file without meaning anything by it.
fn resaved(clean: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{clean}");
    vec![
        ("BOM", marked.clone().into()),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 without BOM", utf16(clean, u16::to_le_bytes)),
        ("CRLF", clean.replace('\n', "\r\n").into()),
        ("CR and comments", clean.replace('\n', " // a remark\r").into()),
        ("block comment", clean.replacen('{', "/* \"panel\": 1, */ {", 1).into()),
        ("Windows-1252 comment", [b"// 50 \xb0C, Gr\xf6\xdfe\n", clean.as_bytes()].concat()),
        ("Shift JIS comment", [b"// \x95\x5c\x8e\xa6\x95\x5c\n", clean.as_bytes()].concat()),
        ("trailing commas", clean.replace(" }", ", }").replace("\n}", ",\n}").into()),
        (
            "keys in capitals",
            clean.replace("\"panel\"", "\"Panel\"").replace("\"t2\"", "\"T2\"").replace("\"vdd\"", "\"VDD\"").into(),
        ),
        ("words in capitals", clean.replace("\"dumb\"", "\"Dumb\"").replace("\"jeida\"", "\"JEIDA\"").into()),
        ("whole numbers with a point", clean.replace(": 8,", ": 8.0,").replace(": 10,", ": 10.0,").into()),
        ("editor's schema", clean.replacen('{', "{ \"$schema\": \"x.json\",", 1).into()),
    ]
}

#[test]
fn resaved_files_read_as_the_clean_ones_do() {
    for (how, bytes) in resaved(CLEAN) {
        assert_eq!(read(bytes), Ok(read(CLEAN).unwrap()), "{how}");
    }
    for (profile, source) in builtin::all() {
        for (how, bytes) in resaved(source) {
            assert_eq!(read_profile(bytes).as_ref(), Ok(&profile), "{how}");
        }
    }
}

#[test]
fn a_mistake_is_named_with_its_line_its_value_and_what_is_allowed() {
    let mistakes = [
        (
            "\"channel\": 0",
            "\"frequency_hz\": 1000",
            "line 6: backlight.pwm.frequency_hz is 1000, but P650HVN05.1 allows 90 to 240 Hz (typical 180)",
        ),
        (
            "\"refresh_hz\": 60",
            "\"refresh_hz\": 75",
            "line 3: display.refresh_hz is 75, but P650HVN05.1 allows a frame rate of 47 to 63 Hz (typical 60)",
        ),
        (
            "\"refresh_hz\": 60",
            r#""timing": {"clock_khz": 123750, "htotal": 2200, "vtotal": 1125}"#,
            "line 3: display.timing is an object, but its line rate is 56.25 kHz, and P650HVN05.1 allows 60 to 73 kHz (typical 67.5)",
        ),
        ("\"depth\": 8", "\"depth\": 12", "line 3: display.depth is 12, but it must be 8 or 10"),
        (
            "\"depth\": 8",
            "\"depth\": \"8\"",
            "line 3: display.depth is \"8\", but it must be a whole number, 0 or more",
        ),
        ("\"dumb\"", "\"egl\"", "line 3: display.buffers is \"egl\", but it must be one of dumb, gbm"),
        (
            "\"rotation\": 0",
            "\"mapping\": \"vesa\"",
            "line 3: display.mapping is \"vesa\", but P650HVN05.1 takes only jeida",
        ),
        (
            "\"vdd_rise_ms\": 1",
            "\"vdd_rise_ms\": 45",
            "line 4: board.vdd_rise_ms is 45, but P650HVN05.1's t1 is 0.4 to 30 ms",
        ),
        (
            "\"vddb_rise_ms\": 20",
            "\"vddb_rise_ms\": -1",
            "line 4: board.vddb_rise_ms is -1, but P650HVN05.1's T1 is at least 20 ms",
        ),
        ("\"BL_ON\"", "17", "line 5: gpio.vblon is 17, but it must be a name in quotes, or an object"),
        (
            "\"BL_ON\"",
            "{\"offset\": 2}",
            "line 5: gpio.vblon is an object, but a line is given by name, by chip and offset, or by sysfs number",
        ),
        (
            "\"BL_ON\"",
            "\"BL_DET\"",
            "line 5: gpio.vblon is \"BL_DET\", but gpio.det is the same line; name a shared line once",
        ),
        ("\"ld_en\"", "\"lvdsord\"", "line 5: gpio.lvdsord is \"LCD_LD_EN\", but P650HVN05.1 has no LVDSORD pin"),
        ("\"pwm\"", "\"vdim\"", "line 6: backlight.vdim is an object, but P650HVN05.1 has no VDIM input"),
        (
            "{ \"pwm\"",
            "{ \"vdim\": \"x\", \"pwm\"",
            "line 6: backlight.vdim is \"x\", but backlight.pwm is set too, and PDIM and VDIM must never be driven together",
        ),
        ("\"chip\": \"0-0040\", ", "", "line 6: backlight.pwm.chip is missing"),
        ("true", "\"yes\"", "line 7: local_dimming is \"yes\", but it must be true or false"),
        (
            "\"lm75\"",
            "\"lm75\", \"limit_c\": 60",
            "line 8: thermal.limit_c is 60, but P650HVN05.1's ambient limit is 50 °C",
        ),
        (
            "\"P650HVN05.1\"",
            "\"P650\"",
            "line 2: panel is \"P650\", but it must be a profile's path or one of P645HW04, P650HVN05.1, V645H1-LE1",
        ),
        (
            "\"local_dimming\": true",
            "\"format\": 2, \"novelty\": 1",
            "line 7: format is 2, but this paneld reads format 1",
        ),
        ("\"local_dimming\": true", "\"PANEL\": \"x\"", "line 7: \"panel\" is repeated; it first stands on line 2"),
        (
            "{ \"vdd_rise_ms\": 1, \"vddb_rise_ms\": 20 }",
            "[1, 20, 20]",
            "line 4: board is a list, but it must be an object",
        ),
        (
            "\"vblon\"",
            "\"vbl_on\"",
            "line 5: unknown key \"gpio.vbl_on\"; did you mean \"vblon\"? The keys here are vdd, vddb, vblon, det, ld_en, lvdsord",
        ),
        (
            "\"channel\"",
            "\"chanel\"",
            "line 6: unknown key \"backlight.pwm.chanel\"; did you mean \"channel\"? The keys here are chip, channel, frequency_hz, inverted",
        ),
    ];
    for (right, wrong, message) in mistakes {
        assert_eq!(read(CLEAN.replacen(right, wrong, 1)).unwrap_err(), format!("f, {message}"));
    }
}

#[test]
fn what_is_no_configuration_is_refused() {
    assert_eq!(read("").unwrap_err(), "f, line 1: expected one JSON object, in { and }");
    assert_eq!(read("{}").unwrap_err(), "f, line 1: panel is missing");
    assert!(read(CLEAN.replace("true,", "true")).unwrap_err().contains("not JSON"));
    assert!(read("[".repeat(100_000)).unwrap_err().contains("not JSON"));
    assert!(read(b"{\"panel\": \"Gr\xf6\xdfe.json\"}").unwrap_err().ends_with("save the file as UTF-8"));
    assert_eq!(read(" ".repeat(SIZE_LIMIT + 1)).unwrap_err(), "f: larger than the limit of 256 KiB");
    assert!(Setup::load(Path::new("/dev/zero")).unwrap_err().0.contains("256 KiB"));
}

#[test]
fn a_profile_that_contradicts_itself_is_refused() {
    let source = builtin::find("P650HVN05.1").unwrap().1;
    for (right, wrong, message) in [
        ("\"min\": 450", "\"min\": -450", "sequence_ms.lcd.t3.min is -450, but it must be from 0 to 10000"),
        (
            "\"min\": 20, \"max\": 50",
            "\"min\": 60, \"max\": 50",
            "sequence_ms.lcd.t8.max is 50, but it must be from 60 to 10000",
        ),
        ("\"typ\": 1100", "\"typ\": 1030", "its typical figures disagree: its frame rate is 64.078 Hz"),
        ("\"backlight.det_settle_ms\"", "\"backlight.settle\"", "the profile has no such key"),
        ("\"t7\": { \"min\": 500 },", "", "sequence_ms.lcd.t7 is missing"),
    ] {
        let error = read_profile(source.replacen(right, wrong, 1)).unwrap_err();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn a_fourth_panel_is_a_file_beside_the_configuration() {
    let folder = tempfile::tempdir().unwrap();
    let source = builtin::find("P650HVN05.1")
        .unwrap()
        .1
        .replace("P650HVN05.1", "Fourth")
        .replace("\"min\": 450", "\"min\": 900");
    std::fs::write(folder.path().join("fourth.json"), source).unwrap();
    std::fs::write(folder.path().join("paneld.json"), r#"{ "panel": "fourth.json" }"#).unwrap();
    let profile = Setup::load(&folder.path().join("paneld.json")).unwrap().profile;
    assert_eq!((profile.name.as_str(), profile.sequence_ms.lcd.t3.min), ("Fourth", 900.0));
}

#[test]
fn only_a_change_of_wiring_needs_a_power_cycle() {
    let rewired =
        |right: &str, other: &str| read(CLEAN).unwrap().rewired_in(&read(CLEAN.replacen(right, other, 1)).unwrap());
    for (right, harmless) in [
        ("true", "false"),
        ("\"P650HVN05.1\"", "\"p650hvn05.1\""),
        ("\"refresh_hz\": 60, ", ""),
        ("\"channel\": 0", "\"frequency_hz\": 180"),
        ("20 }", "30 }"),
    ] {
        assert_eq!(rewired(right, harmless), [""; 0], "{harmless}");
    }
    assert_eq!(rewired("BL_ON", "OTHER"), ["gpio"]);
    assert_eq!(rewired("\"channel\": 0", "\"channel\": 1"), ["backlight"]);
    assert_eq!(rewired("\"refresh_hz\": 60", "\"refresh_hz\": 50"), ["display"]);
}

#[test]
fn the_setup_survives_the_handover_to_the_next_process() {
    let setup = read(CLEAN.replace("\"refresh_hz\": 60", "\"refresh_hz\": 47.952")).unwrap();
    assert_eq!(serde_json::from_str::<Setup>(&json!(setup).to_string()).unwrap(), setup);
}

/// The pointers to every number in `value`.
fn numbers(value: &serde_json::Value, at: String) -> Vec<String> {
    match value.as_object() {
        Some(members) => members.iter().flat_map(|(key, member)| numbers(member, format!("{at}/{key}"))).collect(),
        None => value.is_number().then_some(at).into_iter().collect(),
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, rng_seed: proptest::test_runner::RngSeed::Fixed(65), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_figure_in_a_profile_is_refused_by_name_or_can_be_run(
        which in any::<prop::sample::Index>(),
        figure in prop::sample::select(vec![-1.0, 0.0, 0.5, 1.0, 2.0, 63.0, 1081.0, 65536.0, 1e12, 1e300]),
    ) {
        let mut setup = read(CLEAN).unwrap();
        let mut profile = json!(setup.profile);
        let pointer = which.get(&numbers(&profile, String::new())).clone();
        *profile.pointer_mut(&pointer).unwrap() = json!(figure);
        match read_profile(profile.to_string()) {
            Err(error) => prop_assert!(error.contains(", but "), "{error}"),
            Ok(profile) => {
                setup.profile = profile;
                prop_assert!(crate::printouts::explain::text(&setup).contains("VBLON   on"));
            }
        }
    }
}
