//! Tests the commands that lead from a datasheet or a device tree to a profile and a lit panel.

use serde_json::{Value, json};

use crate::simulator::{SimulatedDaemon, in_tree, paneld};
use crate::support::pictures::{Bitmap, file_of};
use crate::support::{EXIT_BAD_CONFIG, outcome, succeed};

#[test]
fn a_built_in_profile_prints_as_it_is_written_and_checks_the_same_in_format_2() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for panel in ["P645HW04", "P650HVN05.1", "B116XW03"] {
        let written = in_tree(&format!("panels/{panel}.json"));
        assert_eq!(succeed(paneld().args(["profile", panel])), std::fs::read_to_string(&written).unwrap().trim());
        let printed = succeed(paneld().args(["profile", panel, "--format", "2"]));
        assert!(printed.contains("\"format\": 2"));
        std::fs::write(&file, printed).unwrap();
        assert_eq!(succeed(paneld().arg("check").arg(file.path())), succeed(paneld().arg("check").arg(written)));
    }
}

#[test]
fn sheets_whose_rows_count_the_channels_differently_are_taken_as_printed() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for panel in ["HSD123KPW2-D10", "HV150UX2-100"] {
        let profile = succeed(paneld().args(["profile", panel])).replace(", \"both_channels\": true", "");
        std::fs::write(&file, profile).unwrap();
        assert_eq!(succeed(paneld().arg("dts").arg(file.path())), succeed(paneld().args(["dts", panel])));
        assert!(succeed(paneld().arg("check").arg(file.path())).contains("it looks doubled"));
    }
}

#[test]
fn check_gives_each_mistake_a_line_and_names_those_of_the_profile_too() {
    let folder = tempfile::tempdir().unwrap();
    let profile = succeed(paneld().args(["profile", "B116XW03"]))
        .replace("\"bits\": 6", "\"bits\": 7")
        .replace("VLED on", "VLDE on");
    std::fs::write(folder.path().join("own.json"), profile).unwrap();
    std::fs::write(folder.path().join("board.json"), r#"{ "panel": "own.json", "det": { "retries": 5000 } }"#).unwrap();
    let (code, output) = outcome(paneld().args(["check", "board.json"]).current_dir(&folder));
    assert_eq!(code, EXIT_BAD_CONFIG, "{output}");
    // There is a line for each of the three mistakes, which is recognised here by its last word.
    let last_words: Vec<_> = output.lines().map(|line| line.rsplit(['/', ' ']).next().unwrap()).collect();
    assert_eq!(last_words, ["1000", "colour", "on\"?"], "{output}");
}

#[test]
fn an_imported_panel_lights_and_says_what_is_assumed() {
    let folder = tempfile::tempdir().unwrap();
    let source = folder.path().join("board");
    let profile = folder.path().join("panel.json");
    std::fs::write(&source, succeed(paneld().args(["dts", "LP097X02-SLQ1"]))).unwrap();
    std::fs::write(&profile, succeed(paneld().args(["profile", "--import"]).arg(source))).unwrap();
    let panel = SimulatedDaemon::configured(&json!({ "panel": profile, "gpio": { "vdd": "A", "vblon": "B" } }));
    let status = panel.status();
    assert_eq!(status["display"]["mode"]["htotal"], 2084);
    assert!(status["wear"]["rated_hours"].is_null());
    assert!(panel.panelctl("status").contains("Assumed        backlight, channels, sequence, signals"));
    assert!(panel.panelctl("trace").contains("(limit assumed)"));
    assert!(!panel.panelctl("metrics").contains("life_used"));
}

#[test]
fn the_trace_has_the_sheets_own_signals_and_a_picture_fits_what_can_be_seen() {
    let gpio = json!({ "VCC": "A", "Reset": "B", "stbyb": "C", "bl": "D" });
    let panel = SimulatedDaemon::configured(
        &json!({ "panel": "HSD123KPW2-D10", "gpio": gpio, "display": { "visible": { "x": 100, "y": 420, "width": 400 } } }),
    );
    let trace: Value = serde_json::from_str(&panel.panelctl("trace --json")).unwrap();
    let order: Vec<_> =
        trace["power_up"]["edges"].as_array().unwrap().iter().map(|edge| edge["signal"].as_str().unwrap()).collect();
    assert_eq!(order, ["VCC", "LVDS", "RESET", "STBYB", "BL"]);
    let metrics = panel.panelctl("metrics");
    assert!(metrics.contains(r#"paneld_signal_on{signal="STBYB",role="pin"} 1"#), "{metrics}");
    assert!(metrics.contains(r#"paneld_interval_seconds{sequence="up",symbol="",from="STBYB",to="BL"} "#), "{metrics}");
    let photo = Bitmap::photo(400, 300);
    panel.pass("ShowImage", &file_of(&photo.png()), &[]).unwrap();
    let is_seen = |x, y| (100..500).contains(&x) && y >= 420;
    assert!(
        panel.screen() == Bitmap::from_fn(1920, 720, |x, y| if is_seen(x, y) { photo.at(x - 100, y - 420) } else { 0 })
    );
}

#[test]
fn each_of_the_kernels_panels_is_imported_and_printed_again_with_its_own_figures() {
    let names = [
        "clock-frequency",
        "hactive",
        "hfront-porch",
        "hsync-len",
        "hback-porch",
        "vactive",
        "vfront-porch",
        "vsync-len",
        "vback-porch",
    ];
    let folder = tempfile::tempdir().unwrap();
    let mut count = 0;
    for row in include_str!("kernel_panels.txt").lines().filter(|row| !row.starts_with('#')) {
        // A row has a compatible string, a data mapping, the number of links, the nine timings, and any polarities.
        let cells: Vec<_> = row.split(' ').collect();
        let polarities = cells[12..].iter().map(|cell| cell.split_once('=').unwrap());
        let figures: Vec<_> = names.into_iter().zip(cells[3..].iter().copied()).chain(polarities).collect();
        let timing: String =
            figures.iter().map(|(name, figure)| format!("{name} = <{}>;", figure.replace('/', " "))).collect();
        let ports = if cells[2] == "2" { "ports { port@0 { dual-lvds-odd-pixels; }; };" } else { "" };
        let node = format!(
            "panel {{ compatible = {:?}; data-mapping = {:?}; panel-timing {{ {timing} }}; {ports} }};",
            cells[0], cells[1]
        );
        std::fs::write(folder.path().join("node"), node).unwrap();
        let profile = succeed(paneld().args(["profile", "--import", "node"]).current_dir(&folder));
        std::fs::write(folder.path().join("profile"), profile).unwrap();
        let printed = succeed(paneld().args(["dts", "./profile"]).current_dir(&folder));
        for (name, figure) in figures {
            let typical = figure.split('/').nth(1).unwrap_or(figure);
            assert!(printed.contains(&format!("{name} = <{typical}>;")), "{row}: {printed}");
        }
        assert!(printed.contains(cells[1]), "{row}");
        assert!(ports.is_empty() || printed.contains("dual-lvds-even-pixels"), "{row}");
        count += 1;
    }
    assert_eq!(count, 43);
}
