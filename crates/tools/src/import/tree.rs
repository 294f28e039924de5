//! The panels of a device tree, by the kernel's bindings for `panel-timing` and `display-timings`.

use paneld_core::panel::file::format2::{Figure, TimingTableV2};
use paneld_core::panel::profile::{Extent, Mapping};
use paneld_core::panel::range::Range;
use paneld_core::panel::timing_table::Polarity;

use super::{Candidate, Findings};
use crate::device_tree::{Node, Tree, UNKNOWN_CELL};

/// Each is read in full, and no board has nearly as many.
const MOST_PANELS: usize = 64;
const GENERIC: [&str; 4] = ["panel-lvds", "panel-dpi", "simple-panel", "panel-simple"];

/// The node that a timing belongs to. In a list of timings, only the native one counts, if one is named.
fn owner(timing: Node) -> Option<Node> {
    let parent = timing.and_ancestors().nth(1).unwrap_or(timing);
    if !parent.name().starts_with("display-timings") {
        return Some(if timing.has("compatible") { timing } else { parent });
    }
    let native = parent
        .cells("native-mode")
        .first()
        .and_then(|&phandle| parent.children().find(|child| child.has_phandle(phandle)));
    native.is_none_or(|native| native.path() == timing.path()).then(|| parent.and_ancestors().nth(1)).flatten()
}

pub fn panels(tree: &Tree) -> Result<Vec<Candidate>, String> {
    let timings: Vec<_> = tree.nodes().filter(|node| node.has("hactive") || node.name() == "panel-timing").collect();
    if timings.len() > MOST_PANELS {
        return Err(format!("it has {} timings, and the limit is {MOST_PANELS}", timings.len()));
    }
    let candidate = |timing: Node| {
        let panel = owner(timing)?;
        let place = if timing.name() == "panel-timing" { panel } else { timing };
        let shown = format!("{}{}", place.path(), if panel.is_enabled() { "" } else { " (disabled)" });
        let models = panel.strings("compatible").flat_map(|own| [own, own.rsplit(',').next().unwrap_or(own)]);
        let names = [shown, place.path()]
            .into_iter()
            .chain(models.chain(panel.strings("label")).chain([place.name()]).map(String::from));
        Some(Candidate {
            names: names.collect(),
            findings: read(panel, timing).map_err(|why| format!("{}: {why}", timing.path())),
        })
    };
    let candidates: Vec<_> = timings.into_iter().filter_map(candidate).collect();
    let by_name =
        || tree.nodes().filter(|node| node.name().contains("panel")).find_map(|node| node.string("compatible"));
    match (candidates.is_empty(), by_name()) {
        (false, _) => Ok(candidates),
        (true, Some(model)) if !GENERIC.contains(&model) => Err(format!("it names the panel {model:?}, whose timing is in the kernel's driver and not in the tree")),
        (true, _) => Err("it has no panel-timing or display-timings node; if that is in a file which it includes, put that beside it".into()),
    }
}

/// One cell, or three that make a range.
fn range(timing: Node, property: &str, findings: &mut Findings) -> Result<Range, String> {
    match timing.cells(property)[..] {
        ref cells if cells.contains(&UNKNOWN_CELL) => {
            Err(format!("{property} uses a macro that this file does not define; import the compiled blob"))
        }
        // Some drivers work the clock out themselves, and so does paneld.
        [0] if property == "clock-frequency" => Ok(Range::default()),
        [] if !property.ends_with("active") => Ok(Range::default()),
        [typ] => Ok(Range::typical(typ.into())),
        [min, typ, max] => {
            if !(min..=max).contains(&typ) {
                findings.notes.push(format!("The tree's {property} is <{min} {typ} {max}>, which is out of order; the typical figure is kept within the other two."));
            }
            let (min, max) = (min.min(max), min.max(max));
            Ok(Range { min: Some(min.into()), typ: Some(typ.clamp(min, max).into()), max: Some(max.into()) })
        }
        [] => Err(format!("{property} is missing")),
        ref cells => Err(format!("{property} has {} cells, and must have one or three", cells.len())),
    }
}

fn read_timing(node: Node, findings: &mut Findings) -> Result<(), String> {
    if let Some(flag) = ["interlaced", "doublescan", "doubleclk"].into_iter().find(|flag| node.has(flag)) {
        return Err(format!("it is {flag}, and paneld drives only plain progressive modes"));
    }
    let mut active = |property| {
        let count = range(node, property, findings)?.typ.unwrap_or_default();
        u16::try_from(count as u32).map_err(|_| format!("{property} is {count}, which no panel has"))
    };
    findings.pixels = (active("hactive")?, active("vactive")?);
    let mut row = |property, per_unit: f64| {
        range(node, property, findings)
            .map(|range| range.is_given().then(|| Figure::of(range.map(|value| value / per_unit), None)))
    };
    // The kernel takes any value but 0 for high.
    let polarity = |property| node.cell(property).map(|level| if level == 0 { Polarity::Low } else { Polarity::High });
    findings.timing = TimingTableV2 {
        clock_mhz: row("clock-frequency", 1e6)?,
        hfront_porch: row("hfront-porch", 1.0)?,
        hsync_len: row("hsync-len", 1.0)?,
        hback_porch: row("hback-porch", 1.0)?,
        vfront_porch: row("vfront-porch", 1.0)?,
        vsync_len: row("vsync-len", 1.0)?,
        vback_porch: row("vback-porch", 1.0)?,
        hsync_active: polarity("hsync-active"),
        vsync_active: polarity("vsync-active"),
        de_active: polarity("de-active"),
        pixelclk_active: polarity("pixelclk-active"),
        ..TimingTableV2::default()
    };
    Ok(())
}

fn mapping(panel: Node) -> Result<Option<(Mapping, u8)>, String> {
    let of_ldb = || {
        Some(format!("{}-{}", panel.string("fsl,data-mapping")?.replace("spwg", "vesa"), panel.cell("fsl,data-width")?))
    };
    let Some(word) = panel.string("data-mapping").map(String::from).or_else(of_ldb) else { return Ok(None) };
    let parsed = word.split_once('-').and_then(|(order, width)| {
        Some((order.parse().ok()?, [6, 8, 10].into_iter().find(|bits| width.parse() == Ok(bits * 3))?))
    });
    let (order, bits) = parsed
        .ok_or_else(|| format!("its panel's data-mapping is {word:?}, and must be such as jeida-18 or vesa-24"))?;
    // With three lanes the two mappings are the same.
    Ok(Some((if bits == 6 { Mapping::Jeida } else { order }, bits)))
}

/// None where nothing says that there are two, for not every transmitter's binding would.
fn channels(panel: Node) -> Option<u32> {
    let ports = || panel.child("ports").unwrap_or(panel).children().filter(|port| port.name().starts_with("port"));
    let is_marked = ports().any(|port| port.has("dual-lvds-odd-pixels") || port.has("dual-lvds-even-pixels"));
    let mut transmitters =
        panel.and_ancestors().chain(panel.remote_endpoint().into_iter().flat_map(Node::and_ancestors));
    (is_marked
        || transmitters.any(|node| node.has("fsl,dual-channel") || node.string("rockchip,output") == Some("duallvds")))
    .then_some(2)
}

fn pwm_hz(panel: Node) -> Option<f64> {
    // After the phandle come a channel and flags, both far below any period in nanoseconds.
    let period = panel
        .referred("backlight")?
        .cells("pwms")
        .into_iter()
        .skip(1)
        .find(|&cell| (1000..=100_000_000).contains(&cell))?;
    Some((1e9 / f64::from(period)).round())
}

fn read(panel: Node, timing: Node) -> Result<Findings, String> {
    let model = panel.strings("compatible").find(|own| !GENERIC.contains(own));
    let (maker, name) = model.map(|model| model.split_once(',').unwrap_or(("", model))).unwrap_or_default();
    let side = |property| panel.cell(property).filter(|mm| (1..=10_000).contains(mm)).map(f64::from);
    let (mapping, bits) = mapping(panel)?.unzip();
    let pins =
        [("enable-gpios", "ENABLE"), ("reset-gpios", "RESET")].into_iter().filter(|(property, _)| panel.has(property));
    let mut findings = Findings {
        name: if name.is_empty() { panel.string("label").unwrap_or_default() } else { name }.into(),
        maker: maker.into(),
        size_mm: side("width-mm").zip(side("height-mm")).map(|(width, height)| Extent { width, height }),
        channels: channels(panel),
        bits,
        mapping,
        data_mirror: panel.has("data-mirror"),
        pins: pins.map(|(_, name)| name).collect(),
        pwm_hz: pwm_hz(panel),
        ..Findings::default()
    };
    read_timing(timing, &mut findings)?;
    if let Some(degrees) = panel.cell("rotation").filter(|degrees| [90, 180, 270].contains(degrees)) {
        findings.notes.push(format!(
            "The tree has the panel mounted at {degrees}°; display.rotation in the configuration turns the picture."
        ));
    }
    if panel.is_compatible("panel-dpi") {
        findings.notes.push("The tree calls this a parallel panel, and not an LVDS one.".into());
    }
    Ok(findings)
}
