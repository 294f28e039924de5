//! `paneld dts`: the panel's device tree node, and what its transmitter needs.

mod source;
mod transmitters;

use paneld_base::geometry::Depth;
use paneld_base::text::fold;
use paneld_core::config::Setup;
use paneld_core::panel::mode::Mode;
use paneld_core::panel::profile::Mapping;
use paneld_core::panel::timing_table::Polarity;

use crate::transmitter::{DualLink, Transmitter, Verdict};
use source::Node;
use transmitters::Link;

/// The `data-mapping` that drives this panel at this depth.
pub fn data_mapping(setup: &Setup) -> String {
    let bits = match (setup.profile.bits, setup.hardware.display.mapping, setup.config.display.depth) {
        // JEIDA keeps the two lowest bits on the last lane, so that lane can be left out.
        (10, Mapping::Jeida, Depth::Eight) => 8,
        (bits, ..) => bits,
    };
    // With three lanes the two mappings are the same.
    format!("{}-{}", if bits == 6 { Mapping::Jeida } else { setup.hardware.display.mapping }, bits * 3)
}

/// A name as a compatible string allows it, whatever a profile holds.
fn identifier(name: &str, fallback: &str) -> String {
    Some(fold(name).chars().filter(char::is_ascii).collect::<String>())
        .filter(|name| !name.is_empty())
        .unwrap_or_else(|| fallback.into())
}

const ONE_LINK: [Link; 1] = [Link { panel: "panel_in", transmitter: "lvds_to_panel" }];
const TWO_LINKS: [Link; 2] = [
    Link { panel: "panel_in_odd", transmitter: "lvds_to_panel_odd" },
    Link { panel: "panel_in_even", transmitter: "lvds_to_panel_even" },
];

/// The binding wants `port` for one link, and `ports` for two.
fn ports(links: &[Link], joined: bool) -> Node {
    let endpoint = |link: &Link| Node::endpoint(link.panel, joined.then_some(link.transmitter));
    if let [only] = links {
        return Node::new("port").holding([endpoint(only)]);
    }
    Node::ports(links.iter().zip([(0, "odd"), (1, "even")]).map(|(link, (number, pixels))| {
        Node::port(number).with(format!("dual-lvds-{pixels}-pixels")).holding([endpoint(link)])
    }))
}

fn panel(setup: &Setup, ports: Node) -> Node {
    let (profile, window) = (&setup.profile, &setup.profile.timing);
    let Mode { timing: mode, horizontal, vertical, hsync, vsync } = setup.hardware.display.mode;
    // DRM counts whole kilohertz, and a device tree need not.
    let typical_hz = window.clock_mhz.typ.map(|mhz| (mhz * 1e6 * f64::from(profile.channels)).round() as u32);
    let clock_hz = typical_hz.filter(|hz| hz.abs_diff(mode.clock_khz * 1000) < 1000).unwrap_or(mode.clock_khz * 1000);
    // The kernel's vendor prefixes are one word: Chimei Innolux is "innolux".
    let vendor = identifier(profile.maker.split_whitespace().last().unwrap_or(""), "vendor");
    let timing = [
        ("clock-frequency", clock_hz),
        ("hactive", mode.width.into()),
        ("hfront-porch", horizontal.front.into()),
        ("hsync-len", horizontal.sync.into()),
        ("hback-porch", horizontal.back.into()),
        ("vactive", mode.height.into()),
        ("vfront-porch", vertical.front.into()),
        ("vsync-len", vertical.sync.into()),
        ("vback-porch", vertical.back.into()),
    ];
    let polarities = [
        ("hsync-active", hsync),
        ("vsync-active", vsync),
        ("de-active", window.de_active.or(Some(Polarity::High))),
        ("pixelclk-active", window.pixelclk_active),
    ];
    let polarities =
        polarities.into_iter().filter_map(|(name, polarity)| Some((name, (polarity? == Polarity::High).into())));
    let timing = Node::new("panel-timing")
        .with_all(timing.into_iter().chain(polarities).map(|(name, value)| format!("{name} = <{value}>")));
    Node::new("panel")
        .with(format!("compatible = \"{vendor},{}\", \"panel-lvds\"", identifier(&profile.name, "panel")))
        .with(format!("width-mm = <{:.0}>", profile.size_mm.width))
        .with(format!("height-mm = <{:.0}>", profile.size_mm.height))
        .with(format!("data-mapping = \"{}\"", data_mapping(setup)))
        .with_all(profile.data_mirror.then_some("data-mirror"))
        .holding([timing, ports])
}

/// Fails if the transmitter cannot carry the panel.
pub fn text(setup: &Setup, transmitter: Option<Transmitter>) -> Result<String, String> {
    let (profile, mapping) = (&setup.profile, data_mapping(setup));
    let (is_dual, verdict) = (profile.channels == 2, transmitter.map(|transmitter| transmitter.judge(setup)));
    let driven = match verdict {
        Some(Verdict::Cannot(why)) => return Err(why),
        Some(Verdict::Fits) => transmitter,
        Some(Verdict::NoDriver) | None => None,
    };
    let has_markers = is_dual && driven.is_none_or(|transmitter| transmitter.facts().dual_link == DualLink::Markers);
    let links = if has_markers { &TWO_LINKS[..] } else { &ONE_LINK };
    let additions = driven.map(|own| transmitters::additions(own, links, is_dual, &mapping)).unwrap_or_default();
    let remarks = [
        Some("It names no supply, GPIO or backlight: the kernel would switch those without delays."),
        driven.is_none().then_some("Give each endpoint a remote-endpoint, and point the transmitter's back at it."),
        (driven != transmitter).then_some("Linux 6.12 has no LVDS driver for this SoC: follow your kernel's binding."),
        is_dual.then_some("The first pixel goes on the odd channel. The timing counts both channels."),
        mapping
            .ends_with("30")
            .then_some("Linux 6.12 has no 30-bit data mapping: this needs a later kernel, and a driver for it."),
        profile.is_assumed("timing").then_some("The timing is assumed, not the datasheet's."),
    ];
    let remarks =
        super::lines(remarks.into_iter().flatten().chain(additions.remarks).map(|remark| format!(" * {remark}")));
    let root = Node::new("/").holding([panel(setup, ports(links, driven.is_some()))]).holding(additions.beside);
    let nodes: Vec<_> = [root].iter().chain(&additions.amendments).map(|node| node.text(0)).collect();
    Ok(format!("/*\n{remarks} */\n{}", nodes.join("\n")))
}
