//! Tests the import of device trees and EDIDs, good and damaged, partly by a round trip through `paneld dts`.

use paneld_core::config::Setup;
use paneld_core::document::Document;
use paneld_core::panel::mode::Blanking;
use paneld_core::panel::profile::{Mapping, Profile};
use paneld_core::panel::range::Range;
use paneld_core::panel::timing_table::Polarity;
use proptest::prelude::*;

use super::profile_of_bytes;
use crate::formatters::dts;

fn import_one(file: impl AsRef<[u8]>, which: Option<&str>) -> Result<Profile, String> {
    let text = profile_of_bytes(file.as_ref(), None, which)?;
    Ok(Profile::from_document(&Document::parse("imported", text.as_bytes()).unwrap()).unwrap())
}

fn import(file: impl AsRef<[u8]>) -> Result<Profile, String> {
    import_one(file, None)
}

fn as_dts(profile: Profile) -> String {
    dts::text(&Setup::fully_wired("imported", profile).unwrap(), None).unwrap()
}

const TIMING: &str = "clock-frequency = <64000000 68930000 85000000>; hactive = <1280>; vactive = <800 800 800>;
    hfront-porch = <8 64 256>; hsync-len = <40 168 767>; hback-porch = <0>;
    vfront-porch = <4 8 100>; vsync-len = <16>; vback-porch = <4 8 100>; hsync-active = <0>; vsync-active = <3>; de-active = <0>;";

#[test]
fn a_node_keeps_its_ranges_its_polarities_and_its_mapping_and_the_rest_is_marked() {
    let source = format!(
        "bl: backlight {{ pwms = <&pwm 2 1000000 0>; }}; panel {{ compatible = \"acme,x-1\", \"panel-lvds\"; data-mapping = \"jeida-24\"; data-mirror;
         width-mm = <216>; height-mm = <135>; backlight = <&bl>; reset-gpios = <&gpio 1 LOW>; panel-timing {{ {TIMING} }}; }};"
    );
    let profile = import(source).unwrap();
    assert_eq!(
        (&*profile.title(), profile.channels, profile.bits, &profile.mappings[..]),
        ("acme x-1", 1, 8, &[Mapping::Jeida][..])
    );
    assert_eq!(profile.timing.clock_mhz, Range { min: Some(64.0), typ: Some(68.93), max: Some(85.0) });
    assert_eq!(profile.backlight.pdim.unwrap().frequency_hz, Range::typical(1000.0));
    assert_eq!(Vec::from_iter(profile.assumed.keys()), ["backlight", "sequence", "signals"]);
    assert!(profile.rules.iter().all(|rule| rule.assumed) && profile.signals.named("RESET").is_some());
    let printed = as_dts(profile);
    for line in [
        "<68930000>",
        "hsync-len = <168>",
        "hback-porch = <0>",
        "hsync-active = <0>",
        "vsync-active = <1>",
        "de-active = <0>",
        "jeida-24",
        "data-mirror;",
    ] {
        assert!(printed.contains(line), "{line}: {printed}");
    }
}

#[test]
fn a_tree_without_a_clock_gets_one_for_60_hz() {
    let profile =
        import(format!("panel-timing {{ {} }};", TIMING.replace("<64000000 68930000 85000000>", "<0>"))).unwrap();
    assert!(profile.timing.typical.has_rate(60.0) && profile.is_assumed("timing.clock_mhz"));
}

#[test]
fn what_dts_prints_for_each_built_in_panel_is_imported_as_the_same_mode() {
    for (original, _) in paneld_core::panel::builtin::all() {
        let imported = import(as_dts(original.clone())).unwrap();
        let mode =
            |profile: &Profile| (profile.timing.mode(profile.timing.typical), profile.channels, profile.mappings[0]);
        assert_eq!(mode(&imported), mode(&original), "{}", original.name);
    }
}

#[test]
fn of_several_panels_one_must_be_chosen_and_of_a_list_of_timings_the_native_one_counts() {
    let small = TIMING.replace("<1280>", "<1024>");
    let source = format!(
        "/ {{ a {{ compatible = \"acme,big\"; status = \"disabled\"; panel-timing {{ {TIMING} }}; }}; broken {{ panel-timing {{ }}; }}; }};
         &ldb {{ fsl,dual-channel; lvds-channel@0 {{ fsl,data-mapping = \"spwg\"; fsl,data-width = <24>;
             display-timings {{ native-mode = <&second>; one {{ {TIMING} }}; second: two {{ {small} }}; }}; }}; }};"
    );
    let question = import(&source).unwrap_err();
    assert_eq!(
        Vec::from_iter(question.lines()),
        [
            "it has 3 panels; say which with --panel NUMBER",
            "  1  /a (disabled): acme big 1280x800",
            "  2  /broken: /broken/panel-timing: hactive is missing",
            "  3  /ldb/lvds-channel@0/display-timings/two: 1024x800"
        ]
    );
    assert_eq!(import_one(&source, Some("BIG")).unwrap().name, "big");
    let third = import_one(&source, Some("3")).unwrap();
    assert_eq!((third.pixels.width, third.channels, third.mappings[0]), (1024, 2, Mapping::Vesa));
    assert!(import_one(&source, Some("4")).unwrap_err().starts_with("\"4\" is none of its panels"));
}

/// Corrects the EDID's checksum.
fn with_checksum(mut edid: Vec<u8>) -> Vec<u8> {
    edid[127] = edid[..127].iter().fold(0, |sum: u8, &byte| sum.wrapping_sub(byte));
    edid
}

/// Returns an EDID for 1600x1200 in 2160x1250, at 162 and at 135 MHz, on 304 by 228 mm.
fn edid() -> Vec<u8> {
    let mut bytes = vec![0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0, 0x04, 0x6d];
    bytes.resize(18, 0);
    bytes.extend([1, 4, 0x90]);
    bytes.resize(54, 0);
    for clock in [16_200u16, 13_500] {
        bytes.extend(clock.to_le_bytes());
        bytes.extend([0x40, 0x30, 0x62, 0xb0, 0x32, 0x40, 0x40, 0xc0, 0x13, 0, 0x30, 0xe4, 0x10, 0, 0, 0x1a]);
    }
    bytes.extend([0, 0, 0, 0xfd, 0, 50, 60, 62, 75, 17, 0, 0, 0, 0, 0, 0, 0, 0]);
    bytes.extend(b"\0\0\0\xfe\0UXGA-15\n     \0\0");
    with_checksum(bytes)
}

#[test]
fn an_edid_is_read_raw_or_in_hex() {
    let profile = import(edid()).unwrap();
    let mode = profile.timing.mode(profile.timing.typical);
    assert_eq!(
        (&*profile.title(), &*mode.timing.to_string()),
        ("ACM UXGA-15", "1600x1200 at 60.00 Hz (162 MHz, 2160x1250)")
    );
    assert_eq!(
        (mode.horizontal, mode.vertical),
        (Blanking { front: 64, sync: 192, back: 304 }, Blanking { front: 1, sync: 3, back: 46 })
    );
    assert_eq!(
        (mode.hsync, mode.vsync, profile.bits, profile.size_mm.width),
        (Some(Polarity::High), Some(Polarity::Low), 6, 304.0)
    );
    assert_eq!([profile.timing.clock_mhz.limits(), profile.timing.frame_hz.limits()], [(67.5, 81.0), (50.0, 60.0)]);
    assert!(profile.is_assumed("channels") && profile.is_assumed("mappings") && !profile.is_assumed("bits"));
    let hex = |between: &str, before: &str| -> String {
        edid()
            .chunks(16)
            .map(|row| {
                format!("{before}{}\r\n", Vec::from_iter(row.iter().map(|byte| format!("{byte:02x}"))).join(between))
            })
            .collect()
    };
    for text in [format!("edid-decode (hex):\n\n{}\nBlock 0", hex(" ", "")), hex("", "\t\t"), hex(" ", "a0: ")] {
        assert_eq!(import(text).as_ref(), Ok(&profile));
    }
}

#[test]
fn what_cannot_be_imported_is_refused_by_its_cause() {
    let node =
        |from: &str, to: &str| format!("panel {{ panel-timing {{ {} }}; }};", TIMING.replace(from, to)).into_bytes();
    let with_byte = |at: usize, byte: u8| [&edid()[..at], &[byte], &edid()[at + 1..]].concat();
    for (file, cause) in [
        (vec![], "it is empty"),
        (b"\x89PNG\r\n".to_vec(), "it is neither"),
        (b"{ \"format\": 2 }".to_vec(), "it looks like JSON"),
        (b"\xd0\x0d\xfe\xed\0\0".to_vec(), "damaged or cut short"),
        (b"/ { panel { compatible = \"auo,b101aw03\"; }; };".to_vec(), "whose timing is in the kernel's driver"),
        (node("<16>", "<SYNC>"), "vsync-len uses a macro"),
        (node("<16>", "<1 2>"), "vsync-len has 2 cells"),
        (node("de-active = <0>", "interlaced"), "it is interlaced"),
        (node("<64000000 68930000 85000000>", "<50000>"), "no usable panel:\ntiming.clock_mhz is 0.05"),
        (edid()[..100].to_vec(), "it has 100 of 128 bytes"),
        (with_byte(60, 1), "checksum is wrong"),
        (with_checksum(with_byte(71, 0x9a)), "interlaced"),
        (with_checksum(with_byte(60, 2)), "longer than its blanking of 2"),
    ] {
        let error = import(file).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
    assert!(super::profile("/dev/zero".as_ref(), None).unwrap_err().0.ends_with("larger than the limit of 4 MiB"));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2_000, rng_seed: proptest::test_runner::RngSeed::Fixed(65), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_damaged_edid_is_refused_or_has_a_legal_mode(damage in prop::collection::vec((8..127usize, any::<u8>()), 1..12)) {
        let mut bytes = edid();
        for (at, byte) in damage {
            bytes[at] = byte;
        }
        if let Ok(profile) = import(with_checksum(bytes)) {
            prop_assert_eq!(profile.timing.mode(profile.timing.typical).check(&profile), Ok(()));
        }
    }

    /// The cases include porches of zero, odd totals on two channels, and clocks that are not whole kilohertz.
    #[test]
    fn each_figure_that_dts_prints_is_inside_its_own_range(
        clock_hz in 30_000_000..160_000_000u32,
        spread in 0..2u32,
        rows in prop::array::uniform6((0..3u32, 0..60u32, 0..3u32)),
    ) {
        let names = ["hfront-porch", "hsync-len", "hback-porch", "vfront-porch", "vsync-len", "vback-porch"];
        let row = |(name, (below, typ, above)): (&'static str, (u32, u32, u32))| (name, [typ.saturating_sub(below), typ + u32::from(name.contains("sync")), typ + 1 + above]);
        let mut ranges: Vec<_> = names.into_iter().zip(rows).map(row).collect();
        if spread == 0 {
            for (_, range) in &mut ranges {
                *range = [range[1]; 3];
            }
        }
        ranges.push(("clock-frequency", [clock_hz - spread * 999_999, clock_hz, clock_hz + spread * 7]));
        let properties: String = ranges.iter().map(|(name, [min, typ, max])| format!("{name} = <{min} {typ} {max}>;")).collect();
        let printed = as_dts(import(format!("panel-timing {{ hactive = <1366>; vactive = <768>; {properties} }};")).unwrap());
        for (name, [min, _, max]) in ranges {
            let value: u32 = printed.split_once(&format!("{name} = <")).unwrap().1.split('>').next().unwrap().parse().unwrap();
            prop_assert!((min..=max).contains(&value), "{name}: {printed}");
        }
    }
}
