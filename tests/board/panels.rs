//! Tests panels of other makers and sizes, whose profiles are in format 2.

use drm::control::ModeFlags;
use nix::sys::signal::SIGKILL;
use serde_json::{Value, json};

use crate::rig::scanout::{DrmCard, screen};
use crate::rig::sheets::{B116, HSD, HV150, LP097};
use crate::rig::{BUSCTL, BoardRig, analyser, example, sh};
use crate::support::pictures::Bitmap;

/// Runs five power cycles, of which the first also has a crash and a spell at brightness 0. Returns the mode in use.
///
/// `mode` is the expected clock in kHz, htotal and vtotal. `signals` is the number of signals that a power-up switches,
/// and `off_at_zero` is how many of them brightness 0 switches off.
fn five_cycles(config: &Value, mode: (u32, u16, u16), signals: u64, off_at_zero: u64) -> drm::control::Mode {
    let rig = BoardRig::lit(config);
    let card = DrmCard::open("LVDS-1");
    let since = analyser::now();
    let running = card.crtc().mode().unwrap();
    assert_eq!(card.mode(), mode);
    rig.kill(SIGKILL);
    rig.wait_lit();
    assert_eq!(analyser::changes_since(since), []);
    sh("panelctl brightness 0");
    rig.wait_for("/lit", false);
    sh("panelctl brightness 1");
    rig.wait_lit();
    sh(&format!("for _ in $(seq 4); do {BUSCTL} SetPower b false; {BUSCTL} SetPower b true; done"));
    let checker = rig.finish();
    assert_eq!(checker.edges, 5 * 2 * signals + 2 * off_at_zero);
    assert!(checker.reversals.is_empty(), "{:?}", checker.reversals);
    assert_eq!(checker.measurements().count(), rig.sheet.intervals.len(), "each interval was seen");
    crate::note(format_args!("0 violations in {} edges; missed maxima: {:?}", checker.edges, checker.overruns));
    running
}

#[test]
fn five_cycles_of_the_b116xw03() {
    // The connector's own 1366x768 mode is within the datasheet's limits, so it is used.
    five_cycles(&example(B116), (72_000, 1500, 800), 5, 2);
}

#[test]
fn five_cycles_of_the_hsd123kpw2() {
    let mut config = example(HSD);
    config["gpio"]["reset"] = json!("LCD_LD_EN");
    config["gpio"]["stbyb"] = json!("LCD_LVDSORD");
    five_cycles(&config, (90_000, 1984, 792), 6, 1);
}

#[test]
fn five_cycles_of_the_hv150ux2() {
    five_cycles(&example(HV150), (162_000, 2160, 1250), 5, 1);
}

#[test]
fn five_cycles_of_the_lp097x02_with_its_porches_and_polarities() {
    let mode = five_cycles(&example(LP097), (100_030, 2084, 800), 3, 1);
    assert_eq!(mode.hsync(), (1284, 1604, 2084));
    assert_eq!(mode.vsync(), (784, 794, 800));
    assert_eq!(mode.flags(), ModeFlags::NHSYNC | ModeFlags::NVSYNC);
}

#[test]
fn a_cut_panel_is_drawn_on_only_where_it_can_be_seen() {
    let mut config = example(B116);
    config["display"] = json!({ "rotation": 180, "visible": { "x": 6, "y": 68, "width": 1200, "height": 300 } });
    let rig = BoardRig::lit(&config);
    sh("panelctl pattern color-bars");
    let bars = [0, 0x00_00ff, 0xff_0000, 0xff_00ff, 0x00_ff00, 0x00_ffff, 0xff_ff00, 0xff_ffff];
    let is_seen = |x, y| (6..1206).contains(&x) && (68..368).contains(&y);
    assert!(screen() == Bitmap::from_fn(1366, 768, |x, y| if is_seen(x, y) { bars[(x - 6) / 150] } else { 0 }));
    rig.finish();
}
