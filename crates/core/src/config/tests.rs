//! Tests that configurations are understood as people write them, and that wrong ones get useful messages.

use std::path::Path;

use serde_json::json;

use super::{Loader, Setup, StoredSetup, Strictness};
use crate::document::{Document, SIZE_LIMIT};
use crate::panel::builtin;
use crate::panel::profile::Profile;

pub(super) const LOADER: Loader = Loader { read: paneld_os::files::read_up_to };
const CLEAN: &str = include_str!("../../../../examples/P650HVN05.1.json");

fn read(bytes: impl AsRef<[u8]>) -> Result<Setup, String> {
    let document = Document::parse("f", bytes.as_ref()).map_err(|error| error.0)?;
    LOADER.setup_in(&document, Path::new("/nowhere"), Strictness::Workable).map_err(|error| error.0)
}

fn read_profile(bytes: impl AsRef<[u8]>) -> Result<Profile, String> {
    Document::parse("f", bytes.as_ref()).and_then(|document| Profile::from_document(&document)).map_err(|error| error.0)
}

/// Returns `clean` as editors and people might change it without changing its meaning, each with a label.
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
            clean
                .replace("\"panel\"", "\"Panel\"")
                .replace("\"t2\"", "\"T2\"")
                .replace("\"min_ms\"", "\"MIN_MS\"")
                .replace("\"vdd\"", "\"VDD\"")
                .into(),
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
            "\"depth\": \"deep\"",
            "line 3: display.depth is \"deep\", but it must be a whole number, 0 or more",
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
        (
            "\"vdd_rise_ms\": 1",
            "\"vdd_rise_ms\": -1, \"rise_ms\": {\"vdd\": 1}",
            "line 4: board.vdd_rise_ms is -1, but it must be from 0 to 10000",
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
            "line 5: gpio.vblon is \"BL_DET\", but gpio.det is the same line, and DET is an input",
        ),
        ("\"ld_en\"", "\"lvdsord\"", "line 5: gpio.lvdsord is \"LCD_LD_EN\", but P650HVN05.1 has no LVDSORD pin"),
        ("\"pwm\"", "\"vdim\"", "line 6: backlight.vdim is an object, but P650HVN05.1 has no VDIM input"),
        (
            "{ \"pwm\"",
            "{ \"vdim\": \"x\", \"pwm\"",
            "line 6: backlight.vdim is \"x\", but backlight.pwm is set too, and PDIM and VDIM must never be driven together",
        ),
        ("\"chip\": \"0-0040\", ", "", "line 6: backlight.pwm.chip is missing"),
        ("true", "\"maybe\"", "line 7: local_dimming is \"maybe\", but it must be true or false"),
        (
            "\"lm75\"",
            "\"lm75\", \"limit_c\": 60",
            "line 8: thermal.limit_c is 60, but P650HVN05.1's ambient limit is 50 °C",
        ),
        (
            "\"P650HVN05.1\"",
            "\"P650\"",
            "line 2: panel is \"P650\", but it must be a profile's path or one of B116XW03, HSD123KPW2-D10, HV150UX2-100, LP097X02-SLQ1, P645HW04, P650HVN05.1, V645H1-LE1",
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
            "line 5: unknown key \"gpio.vbl_on\"; did you mean \"vblon\"? The keys here are vdd, ld_en, vddb, vblon, det",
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
fn all_of_a_files_mistakes_are_named_at_once_and_none_twice() {
    let text = r#"{ "panel": "B116XW03",
        "display": { "rotation": 45, "depth": 10, "conector": "LVDS-1" },
        "board": { "rise_ms": { "vled": 11, "vpwm_en": 1, "vcc": "x" } },
        "gpio": { "vdd": 3, "VPWM_EN": "A", "vled": "B", "vddb": "C" },
        "backlight": { "pwm": { "chpi": "x", "frequency_hz": "2 kHz" } },
        "det": { "retries": -1, "debounce_ms": 99 }, "det": {} }"#;
    let expected = [
        "2: unknown key \"display.conector\"; did you mean \"connector\"?",
        "2: display.rotation is 45, but it must be 0, 90, 180 or 270",
        "2: display.depth is 10, but B116XW03 takes 6 bits",
        "3: board.rise_ms.vcc is \"x\", but it must be a number",
        "3: board.rise_ms.vpwm_en is 1, but only a signal on a GPIO line",
        "3: board.rise_ms.vled is 11, but B116XW03's T12 is 0.5 to 10 ms",
        "4: gpio.vdd is 3, but it must be a name in quotes, or an object",
        "4: gpio.vled is \"B\", but gpio.vddb is the same signal",
        "4: gpio.vpwm_en is \"A\", but the dimming signal is wired in the backlight section",
        "5: unknown key \"backlight.pwm.chpi\"; did you mean \"chip\"?",
        "5: backlight.pwm.frequency_hz is \"2 kHz\", but B116XW03 allows 900 to 1100 Hz",
        "6: \"det\" is repeated",
        "6: det.retries is -1, but it must be a whole number, 0 or more",
        "6: det.debounce_ms is 99, but it must be from 0 to 50",
    ];
    let error = read(text).unwrap_err();
    assert_eq!(error.lines().count(), expected.len(), "{error}");
    assert!(error.lines().zip(expected).all(|(line, start)| line.starts_with(&format!("f, line {start}"))), "{error}");
}

#[test]
fn figures_are_taken_as_people_type_them() {
    let typed = CLEAN
        .replace(": 60", ": \"60 Hz\"")
        .replace(": 8", ": \"8\"")
        .replace(": 1,", ": \"1000us\", \"vdd_fall_ms\": \"-\",")
        .replace("true", "\"Yes\"");
    assert_eq!(read(typed), read(CLEAN));
    assert!(
        read(CLEAN.replace(": 1,", ": 0,5,"))
            .unwrap_err()
            .ends_with("a figure with a unit or a decimal comma needs quotes")
    );
}

#[test]
fn an_impossible_device_is_refused_by_check_but_accepted_by_the_daemon() {
    for (right, wrong, message) in [
        (
            "LVDS-1",
            "lvds",
            "display.connector is \"lvds\", but a connector's name is its type and a number from 1, as in LVDS-1",
        ),
        ("LVDS-1", "card0-eDP-1", "as in eDP-1"),
        ("\"lm75\"", "\"lm75\", \"channel\": 0", "thermal.channel is 0, but it must be from 1 to 1023"),
        ("BL_DET", "-", "leave out a signal that is not wired"),
        ("BL_DET", "A_NAME_OF_MORE_THAN_THIRTY_ONE_BYTES", "the kernel shows only 31 bytes of a line's name"),
        ("0-0040", "-", "no device has such a name; leave the key out"),
        ("0-0040", "class/pwm", "or a path that starts with one"),
        ("\"channel\": 0", "\"channel\": 70000", "it must be from 0 to 1023"),
        ("\"local_dimming\": true", "\"splash\": \"\"", "it must be the path of a picture"),
    ] {
        let text = CLEAN.replacen(right, wrong, 1);
        assert!(read(&text).unwrap_err().ends_with(message), "{:?}", read(&text).err());
        LOADER.setup_in(&Document::parse("f", text.as_bytes()).unwrap(), Path::new("/"), Strictness::Runnable).unwrap();
    }
}

#[test]
fn a_board_that_cannot_keep_the_sequence_is_refused_with_the_rules_that_it_breaks() {
    let shared = read(CLEAN.replace("BL_VDD_EN", "BL_ON")).unwrap_err();
    assert!(
        shared.contains("gpio.vddb is \"BL_ON\", but gpio.vblon is the same line, so T2 and T3 cannot be kept"),
        "{shared}"
    );
    let unnamed = read(r#"{ "panel": "HSD123KPW2-D10", "gpio": { "reset": "A", "stbyb": "A" } }"#).unwrap_err();
    assert!(unnamed.contains("so STBYB off to RESET off cannot be kept"), "{unnamed}");
    assert!(read(CLEAN.replace("LCD_VDD_EN", "BL_ON")).unwrap_err().ends_with("the light cannot come on with the LCD"));
    let folder = tempfile::tempdir().unwrap();
    let tight = builtin::find("B116XW03").unwrap().1.replace(r#"{ "from": "VDD on", "to": "VPWM_EN on" }"#, r#"{ "from": "VDD on", "to": "VLED on" }, { "symbol": "X", "from": "VDD on", "to": "VPWM_EN on", "max_ms": 35 }"#);
    std::fs::write(folder.path().join("tight.json"), tight.replace("\"min_ms\": 10 }", "\"min_ms\": 30 }")).unwrap();
    let with_rise = |ms: u32| {
        read(json!({ "panel": folder.path().join("tight.json"), "board": { "rise_ms": { "VLED": ms } }, "gpio": { "vdd": "A", "vled": "B" }, "backlight": { "pwm": "p" } }).to_string())
    };
    assert!(with_rise(5).is_ok());
    let error = with_rise(6).unwrap_err();
    assert!(
        error.contains("T8 (VLED on to VPWM_EN on, at least 30 ms after a rise of 6 ms)") && error.contains("by 1 ms"),
        "{error}"
    );
}

#[test]
fn the_visible_area_must_lie_on_the_panel_and_rotates_with_the_picture() {
    let with = |area: &str| read(CLEAN.replace("\"rotation\": 0", &format!("\"rotation\": 90, \"visible\": {area}")));
    assert_eq!(with(r#"{ "y": 100, "height": 360 }"#).unwrap().hardware.display.picture_size().to_string(), "360x1920");
    assert!(
        with(r#"{ "x": 20, "width": 1920 }"#).unwrap_err().ends_with("from 16 to 1900, as P650HVN05.1 is 1920x1080")
    );
}

#[test]
fn a_lines_stored_name_and_slot_depend_only_on_the_keys() {
    let setup =
        read(r#"{ "panel": "HSD123KPW2-D10", "gpio": { "STBYB": "A", "vdd": "B", "bl": "C", "det": "D" } }"#).unwrap();
    let slots: Vec<_> =
        setup.hardware.lines.iter().map(|line| format!("{} {}", line.stored_name(), line.slot)).collect();
    assert_eq!(slots, ["gpio-bl 6", "gpio-stbyb 7", "vdd 4", "det 5"]);
    let released = read(CLEAN).unwrap().hardware.lines.clone();
    assert_eq!(
        Vec::from_iter(released.iter().map(|line| (&*line.key, line.slot))),
        [("vblon", 0), ("vddb", 1), ("ld_en", 2), ("vdd", 4), ("det", 5)]
    );
}

#[test]
fn a_file_that_is_not_a_configuration_is_refused() {
    assert_eq!(read("").unwrap_err(), "f, line 1: expected one JSON object, in { and }");
    assert_eq!(read("{}").unwrap_err(), "f, line 1: panel is missing");
    assert!(read(CLEAN.replace("true,", "true")).unwrap_err().contains("not JSON"));
    assert!(read("[".repeat(100_000)).unwrap_err().contains("not JSON"));
    assert!(read(b"{\"panel\": \"Gr\xf6\xdfe.json\"}").unwrap_err().contains("save the file as UTF-8"));
    assert_eq!(read(" ".repeat(SIZE_LIMIT + 1)).unwrap_err(), "f: larger than the limit of 256 KiB");
    assert!(LOADER.load(Path::new("/dev/zero")).unwrap_err().0.contains("256 KiB"));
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
        (
            "\"min\": 47, \"typ\": 60, \"max\": 63",
            "\"min\": 99, \"typ\": 99, \"max\": 99",
            "no mode keeps them all: by the typical figures, its frame rate is 60 Hz",
        ),
        ("\"backlight.det_settle_ms\"", "\"backlight.settle\"", "the profile has no such key"),
        ("\"t7\": { \"min\": 500 },", "", "sequence_ms.lcd.t7 is missing"),
    ] {
        let error = read_profile(source.replacen(right, wrong, 1)).unwrap_err();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn a_profile_is_found_beside_the_configuration() {
    let folder = tempfile::tempdir().unwrap();
    let source = builtin::find("P650HVN05.1")
        .unwrap()
        .1
        .replace("P650HVN05.1", "Fourth")
        .replace("\"min\": 450", "\"min\": 900");
    std::fs::write(folder.path().join("fourth.json"), source).unwrap();
    std::fs::write(folder.path().join("paneld.json"), r#"{ "panel": "fourth.json" }"#).unwrap();
    let profile = LOADER.load(&folder.path().join("paneld.json")).unwrap().profile;
    assert_eq!((profile.name.as_str(), profile.rules[2].limit.min), ("Fourth", 900.0));
}

#[test]
fn only_a_change_of_wiring_needs_a_power_cycle() {
    let rewired = |right: &str, other: &str| {
        read(CLEAN).unwrap().changes_needing_power_cycle(&read(CLEAN.replacen(right, other, 1)).unwrap())
    };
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
    assert_eq!(
        serde_json::from_str::<StoredSetup>(&json!(StoredSetup::of(&setup)).to_string()).unwrap().restore().ok(),
        Some(setup)
    );
}
