//! The text of `paneld dts`: device tree source for the panel, and for its transmitter if one is named.

mod source;
mod transmitters;

use paneld_base::geometry::Depth;
use paneld_base::text::fold;
use paneld_core::config::Setup;
use paneld_core::panel::mode::Mode;
use paneld_core::panel::profile::Mapping;
use paneld_core::panel::timing_table::Polarity;

use crate::device_tree::panel_timing::{CLOCK, HORIZONTAL, VERTICAL};
use crate::transmitter::{Compatibility, DualLink, Transmitter};
use source::SourceNode;
use transmitters::LinkLabels;

/// Returns the value of `data-mapping` that drives this panel at the configured depth.
pub fn data_mapping(setup: &Setup) -> String {
    let bits = match (setup.profile.bits, setup.hardware.display.mapping, setup.config.display.depth) {
        // JEIDA keeps the two lowest bits on the last lane, so that lane can be left out.
        (10, Mapping::Jeida, Depth::Eight) => 8,
        (bits, ..) => bits,
    };
    // With three lanes the two mappings are the same.
    format!("{}-{}", if bits == 6 { Mapping::Jeida } else { setup.hardware.display.mapping }, bits * 3)
}

/// Reduces a profile's name to the characters that a `compatible` string allows. Returns `fallback` if none is left.
fn compatible_part(name: &str, fallback: &str) -> String {
    let name: String = fold(name).chars().filter(char::is_ascii).collect();
    if name.is_empty() { fallback.into() } else { name }
}

const ONE_LINK: [LinkLabels; 1] = [LinkLabels { panel: "panel_in", transmitter: "lvds_to_panel" }];
const TWO_LINKS: [LinkLabels; 2] = [
    LinkLabels { panel: "panel_in_odd", transmitter: "lvds_to_panel_odd" },
    LinkLabels { panel: "panel_in_even", transmitter: "lvds_to_panel_even" },
];

/// Returns the panel's `port` for one link, or its `ports` for two, as the binding requires. The endpoints point at the
/// transmitter's only if that is printed too.
fn ports(links: &[LinkLabels], transmitter: Option<Transmitter>) -> SourceNode {
    let endpoint = |link: &LinkLabels| SourceNode::endpoint(link.panel, transmitter.map(|_| link.transmitter));
    if let [only] = links {
        return SourceNode::new("port").with_children([endpoint(only)]);
    }
    SourceNode::ports(links.iter().zip([(0, "odd"), (1, "even")]).map(|(link, (number, pixels))| {
        SourceNode::port(number).with_property(format!("dual-lvds-{pixels}-pixels")).with_children([endpoint(link)])
    }))
}

fn panel(setup: &Setup, ports: SourceNode) -> SourceNode {
    let profile = &setup.profile;
    let window = &profile.timing;
    let Mode { timing: mode, horizontal, vertical, hsync, vsync } = setup.hardware.display.mode;
    // DRM rounds the clock to whole kilohertz. A device tree can hold the profile's exact figure, so that is preferred.
    let typical_hz = window.clock_mhz.typ.map(|mhz| (mhz * 1e6 * f64::from(profile.channels)).round() as u32);
    let clock_hz = typical_hz.filter(|hz| hz.abs_diff(mode.clock_khz * 1000) < 1000).unwrap_or(mode.clock_khz * 1000);
    // The kernel's vendor prefixes are one word: Chimei Innolux is "innolux".
    let vendor = compatible_part(profile.maker.split_whitespace().last().unwrap_or(""), "vendor");
    let timing = [
        (CLOCK, clock_hz),
        (HORIZONTAL.active, mode.width.into()),
        (HORIZONTAL.front_porch, horizontal.front.into()),
        (HORIZONTAL.sync_len, horizontal.sync.into()),
        (HORIZONTAL.back_porch, horizontal.back.into()),
        (VERTICAL.active, mode.height.into()),
        (VERTICAL.front_porch, vertical.front.into()),
        (VERTICAL.sync_len, vertical.sync.into()),
        (VERTICAL.back_porch, vertical.back.into()),
    ];
    let polarities = [
        (HORIZONTAL.sync_polarity, hsync),
        (VERTICAL.sync_polarity, vsync),
        ("de-active", window.de_active.or(Some(Polarity::High))),
        ("pixelclk-active", window.pixelclk_active),
    ];
    let polarities =
        polarities.into_iter().filter_map(|(name, polarity)| Some((name, (polarity? == Polarity::High).into())));
    let timing = SourceNode::new("panel-timing")
        .with_properties(timing.into_iter().chain(polarities).map(|(name, value)| format!("{name} = <{value}>")));
    SourceNode::new("panel")
        .with_property(format!("compatible = \"{vendor},{}\", \"panel-lvds\"", compatible_part(&profile.name, "panel")))
        .with_property(format!("width-mm = <{:.0}>", profile.size_mm.width))
        .with_property(format!("height-mm = <{:.0}>", profile.size_mm.height))
        .with_property(format!("data-mapping = \"{}\"", data_mapping(setup)))
        .with_properties(profile.data_mirror.then_some("data-mirror"))
        .with_children([timing, ports])
}

/// Returns the source. Fails if the transmitter cannot carry the panel.
pub fn text(setup: &Setup, transmitter: Option<Transmitter>) -> Result<String, String> {
    let profile = &setup.profile;
    let mapping = data_mapping(setup);
    let is_dual = profile.channels == 2;
    // Nodes are printed only for a transmitter that Linux 6.12 has a driver for.
    let driven = match transmitter.map(|transmitter| transmitter.compatibility(setup)) {
        Some(Compatibility::Incompatible(why)) => return Err(why),
        Some(Compatibility::Compatible) => transmitter,
        Some(Compatibility::NoDriver) | None => None,
    };
    let has_markers = is_dual && driven.is_none_or(|transmitter| transmitter.info().dual_link == DualLink::PortMarkers);
    let links = if has_markers { &TWO_LINKS[..] } else { &ONE_LINK };
    let transmitter_nodes = driven
        .map(|transmitter| transmitters::transmitter_nodes(transmitter, links, profile.channels, &mapping))
        .unwrap_or_default();
    let mut remarks = vec!["It names no supply, GPIO or backlight: the kernel would switch those without delays."];
    if driven.is_none() {
        remarks.push("Give each endpoint a remote-endpoint, and point the transmitter's back at it.");
    }
    if driven != transmitter {
        remarks.push("Linux 6.12 has no LVDS driver for this SoC: follow your kernel's binding.");
    }
    if is_dual {
        remarks.push("The first pixel goes on the odd channel. The timing counts both channels.");
    }
    if mapping.ends_with("30") {
        remarks.push("Linux 6.12 has no 30-bit data mapping: this needs a later kernel, and a driver for it.");
    }
    if profile.is_assumed("timing") {
        remarks.push("The timing is assumed, not the datasheet's.");
    }
    remarks.extend(transmitter_nodes.remarks);
    let remarks = super::lines(remarks.iter().map(|remark| format!(" * {remark}")));
    let root = SourceNode::new("/")
        .with_children([panel(setup, ports(links, driven))])
        .with_children(transmitter_nodes.under_root);
    let nodes: Vec<_> = [root].iter().chain(&transmitter_nodes.amendments).map(|node| node.text(0)).collect();
    Ok(format!("/*\n{remarks} */\n{}", nodes.join("\n")))
}
