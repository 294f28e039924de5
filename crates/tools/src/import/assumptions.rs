//! Completes an imported panel with cautious values for all that a device tree or an EDID cannot say. The profile marks
//! each of them as assumed, with the reason.

use std::collections::BTreeMap;

use paneld_base::text::plain;
use paneld_core::panel::file::format2::{BacklightV2, Figure, Format2, IntervalV2, PdimV2, SignalV2, TimingTableV2};
use paneld_core::panel::profile::{Extent, Mapping};
use paneld_core::panel::range::Range;
use paneld_core::panel::signals::Role;

use super::PanelDescription;

/// Above this pixel clock, a panel is far more likely to have two channels than one.
const FASTEST_SINGLE_MHZ: f64 = 112.0;
/// Below this pixel clock, hardly any panel has two channels.
const SLOWEST_DUAL_MHZ: f64 = 85.0;
const USUAL_PWM_HZ: f64 = 200.0;
/// A panel of unknown size is taken to have 96 pixels to the inch.
const MM_PER_PIXEL: f64 = 25.4 / 96.0;

/// Returns a power sequence that should suit most panels. Its delays are long where datasheets give only a minimum, and
/// short where some give a maximum.
fn sequence(pins: &[&str]) -> Vec<IntervalV2> {
    let interval = |symbol, from: &str, to: &str, min, max| IntervalV2::new(symbol, from, to, Some(min), max);
    let mut all = vec![
        interval("t2", "VDD on", "video on", 10.0, Some(50.0)),
        interval("t3", "video on", "VBLON on", 600.0, None),
        interval("T2", "VDDB on", "dimming on", 500.0, None),
        interval("T3", "dimming on", "VBLON on", 100.0, None),
        interval("T4", "VBLON off", "dimming off", 20.0, None),
        interval("T5", "dimming off", "VDDB off", 20.0, None),
        interval("t4", "VBLON off", "video off", 400.0, None),
        interval("t5", "video off", "VDD off", 10.0, Some(50.0)),
        interval("t7", "VDD off", "VDD on", 1000.0, None),
    ];
    for pin in pins {
        let on = format!("{pin} on");
        let off = format!("{pin} off");
        all.extend([interval("t8", "VDD on", &on, 10.0, None), interval("t3", &on, "VBLON on", 600.0, None)]);
        all.extend([interval("t4", "VBLON off", &off, 200.0, None), interval("t9", &off, "VDD off", 150.0, None)]);
    }
    all
}

/// Marks the clock and the horizontal figures as counting both channels together.
fn counting_both(timing: TimingTableV2) -> TimingTableV2 {
    let both = |figure: Option<Figure>| figure.map(|figure| Figure::of(figure.range(), Some(true)));
    TimingTableV2 {
        clock_mhz: both(timing.clock_mhz),
        hfront_porch: both(timing.hfront_porch),
        hsync_len: both(timing.hsync_len),
        hback_porch: both(timing.hback_porch),
        ..timing
    }
}

/// Makes text from the file fit to be a name: printable, and at most 64 bytes long.
fn one_line(text: &str) -> String {
    let mut line = plain(text).replace('\u{fffd}', "?");
    while line.len() > 64 {
        line.pop();
    }
    line.trim().into()
}

pub fn complete(found: PanelDescription) -> Format2 {
    let PanelDescription { width, height, .. } = found;
    let mut assumed = BTreeMap::new();
    let mut assume = |key: &str, why: &str| {
        assumed.insert(key.into(), why.into());
    };
    let clock_mhz = found.timing.clock_mhz.and_then(|clock| clock.range().nominal()).unwrap_or_default();
    let channels = found.channels.unwrap_or(if clock_mhz > FASTEST_SINGLE_MHZ { 2 } else { 1 });
    if found.channels.is_none() && clock_mhz > SLOWEST_DUAL_MHZ {
        assume("channels", &format!("the file does not say; this is the likelier at {clock_mhz} MHz"));
    }
    let bits = found.bits.unwrap_or(if found.mapping.is_none() && width < 1920 { 6 } else { 8 });
    if found.bits.is_none() {
        assume("bits", "the file does not say; count the data pairs: three for 6 bits, four for 8");
    }
    let mapping = found.mapping.unwrap_or(if bits == 6 { Mapping::Jeida } else { Mapping::Vesa });
    if found.mapping.is_none() {
        assume("mappings", "the file does not say; `panelctl pattern lvds-check` shows a wrong one");
    }
    if found.size_mm.is_none() {
        assume("size_mm", "the file does not say; this is 96 pixels to the inch");
    }
    assume("signals", "the file does not list the panel's inputs; these are the usual ones");
    assume("sequence", "the file has no power sequence; these cautious times are no datasheet's");
    let source = if found.pwm_hz.is_some() {
        "the frequency is the one that the board's backlight uses"
    } else {
        "the frequency is a common one"
    };
    assume("backlight", &format!("the file has no limits for the PWM; {source}"));

    let signals = [("VDD", Role::LcdSupply), ("VDDB", Role::BacklightSupply), ("VBLON", Role::Light)];
    let signals = signals.into_iter().chain(found.pins.iter().map(|&pin| (pin, Role::Pin)));
    let side = |pixels: u16| (f64::from(pixels) * MM_PER_PIXEL).round();
    let pdim = PdimV2 {
        frequency_hz: Figure::of(Range::typical(found.pwm_hz.unwrap_or(USUAL_PWM_HZ)), None),
        least_duty_percent: Some(10.0),
    };
    Format2 {
        schema: None,
        format: 2,
        name: Some(one_line(&found.name)).filter(|name| !name.is_empty()).unwrap_or(format!("{width}x{height}")),
        aliases: Vec::new(),
        maker: one_line(&found.maker),
        pixels: Extent { width, height },
        size_mm: found.size_mm.unwrap_or(Extent { width: side(width), height: side(height) }),
        channels,
        bits,
        mappings: vec![mapping],
        data_mirror: found.data_mirror.then_some(true),
        // The figures are marked whenever the panel may have two channels, so they stay right if the user corrects
        // `channels`.
        timing: if channels == 2 || clock_mhz > SLOWEST_DUAL_MHZ { counting_both(found.timing) } else { found.timing },
        signals: signals.map(|(name, role)| (name.into(), SignalV2::Role(role))).collect(),
        sequence: sequence(&found.pins),
        backlight: BacklightV2 { pdim: Some(pdim), ..BacklightV2::default() },
        care: Default::default(),
        eeprom: None,
        assumed,
        notes: found.notes,
    }
}
