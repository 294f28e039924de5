//! Finds the panels in a device tree, by the kernel's bindings for `panel-timing` and `display-timings`, and reads what
//! the tree says about each.

use paneld_core::panel::file::format2::{Figure, TimingTableV2};
use paneld_core::panel::profile::{Extent, Mapping};
use paneld_core::panel::range::Range;

use super::{ListedPanel, PanelDescription};
use crate::device_tree::panel_timing::{CLOCK, HORIZONTAL, VERTICAL, polarity};
use crate::device_tree::{Node, Tree, UNKNOWN_CELL};

/// This bounds the work, since every timing is read in full. No real board has nearly as many.
const MAX_PANELS: usize = 64;
/// These `compatible` strings name a driver, and say nothing of the panel's model.
const GENERIC_COMPATIBLES: [&str; 4] = ["panel-lvds", "panel-dpi", "simple-panel", "panel-simple"];

/// Returns the panel node that a timing belongs to. Returns `None` for an entry of `display-timings` if `native-mode`
/// names another.
fn panel_of(timing: Node) -> Option<Node> {
    let parent = timing.self_and_ancestors().nth(1).unwrap_or(timing);
    if !parent.name().starts_with("display-timings") {
        return Some(if timing.has("compatible") { timing } else { parent });
    }
    let native = parent
        .cells("native-mode")
        .first()
        .and_then(|&phandle| parent.children().find(|child| child.has_phandle(phandle)));
    if native.is_some_and(|native| native.path() != timing.path()) {
        return None;
    }
    parent.self_and_ancestors().nth(1)
}

/// Returns the names by which `--panel` can choose this timing. The first is the one that is shown.
fn names(panel: Node, timing: Node) -> Vec<String> {
    let node = if timing.name() == "panel-timing" { panel } else { timing };
    let shown = format!("{}{}", node.path(), if panel.is_enabled() { "" } else { " (disabled)" });
    let mut names = vec![shown, node.path()];
    for compatible in panel.strings("compatible") {
        let model = compatible.rsplit(',').next().unwrap_or(compatible);
        names.extend([compatible, model].map(String::from));
    }
    names.extend(panel.strings("label").map(String::from));
    names.push(node.name().into());
    names
}

/// Returns the tree's panels, of which there is at least one.
pub fn panels(tree: &Tree) -> Result<Vec<ListedPanel>, String> {
    let timings: Vec<_> = tree.nodes().filter(|node| node.has("hactive") || node.name() == "panel-timing").collect();
    if timings.len() > MAX_PANELS {
        return Err(format!("it has {} timings, and the limit is {MAX_PANELS}", timings.len()));
    }
    let mut listed = Vec::new();
    for timing in timings {
        let Some(panel) = panel_of(timing) else { continue };
        let description = read(panel, timing).map_err(|why| format!("{}: {why}", timing.path()));
        listed.push(ListedPanel { names: names(panel, timing), description });
    }
    if !listed.is_empty() {
        return Ok(listed);
    }
    let model = tree.nodes().filter(|node| node.name().contains("panel")).find_map(|node| node.string("compatible"));
    if let Some(model) = model.filter(|model| !GENERIC_COMPATIBLES.contains(model)) {
        return Err(format!(
            "it names the panel {model:?}, whose timing is in the kernel's driver and not in the tree"
        ));
    }
    Err("it has no panel-timing or display-timings node; if that is in a file which it includes, put that beside it"
        .into())
}

/// Reads a property of one cell, or of three: `<min typ max>`. Only the active sizes must be present.
fn range(timing: Node, property: &str, description: &mut PanelDescription) -> Result<Range, String> {
    match timing.cells(property)[..] {
        ref cells if cells.contains(&UNKNOWN_CELL) => {
            Err(format!("{property} uses a macro that this file does not define; import the compiled blob"))
        }
        // Some drivers work the clock out themselves, and so does paneld.
        [0] if property == CLOCK => Ok(Range::default()),
        [] if !property.ends_with("active") => Ok(Range::default()),
        [typ] => Ok(Range::typical(typ.into())),
        [min, typ, max] => {
            if !(min..=max).contains(&typ) {
                description.notes.push(format!("The tree's {property} is <{min} {typ} {max}>, which is out of order; the typical figure is kept within the other two."));
            }
            let lowest = min.min(max);
            let highest = min.max(max);
            let typ = typ.clamp(lowest, highest);
            Ok(Range { min: Some(lowest.into()), typ: Some(typ.into()), max: Some(highest.into()) })
        }
        [] => Err(format!("{property} is missing")),
        ref cells => Err(format!("{property} has {} cells, and must have one or three", cells.len())),
    }
}

fn read_timing(node: Node, description: &mut PanelDescription) -> Result<(), String> {
    if let Some(flag) = ["interlaced", "doublescan", "doubleclk"].into_iter().find(|flag| node.has(flag)) {
        return Err(format!("it is {flag}, and paneld drives only plain progressive modes"));
    }
    let mut active = |property| {
        let count = range(node, property, description)?.typ.unwrap_or_default();
        u16::try_from(count as u32).map_err(|_| format!("{property} is {count}, which no panel has"))
    };
    let width = active(HORIZONTAL.active)?;
    let height = active(VERTICAL.active)?;
    description.width = width;
    description.height = height;
    let mut row = |property, per_unit: f64| -> Result<_, String> {
        let range = range(node, property, description)?;
        Ok(if range.is_given() { Some(Figure::of(range.map(|value| value / per_unit), None)) } else { None })
    };
    description.timing = TimingTableV2 {
        clock_mhz: row(CLOCK, 1e6)?,
        hfront_porch: row(HORIZONTAL.front_porch, 1.0)?,
        hsync_len: row(HORIZONTAL.sync_len, 1.0)?,
        hback_porch: row(HORIZONTAL.back_porch, 1.0)?,
        vfront_porch: row(VERTICAL.front_porch, 1.0)?,
        vsync_len: row(VERTICAL.sync_len, 1.0)?,
        vback_porch: row(VERTICAL.back_porch, 1.0)?,
        hsync_active: polarity(node, HORIZONTAL.sync_polarity),
        vsync_active: polarity(node, VERTICAL.sync_polarity),
        de_active: polarity(node, "de-active"),
        pixelclk_active: polarity(node, "pixelclk-active"),
        ..TimingTableV2::default()
    };
    Ok(())
}

/// Returns the data mapping and the bits per colour, from `data-mapping` or from the i.MX6 LDB's own properties.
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

/// Returns 2 if the tree says that the panel has two channels. Otherwise the number is unknown, because not every
/// transmitter's binding would say so.
fn channels(panel: Node) -> Option<u32> {
    let ports = || panel.child("ports").unwrap_or(panel).children().filter(|port| port.name().starts_with("port"));
    let is_marked = ports().any(|port| port.has("dual-lvds-odd-pixels") || port.has("dual-lvds-even-pixels"));
    let mut transmitters =
        panel.self_and_ancestors().chain(panel.remote_endpoint().into_iter().flat_map(Node::self_and_ancestors));
    let is_dual = |node: Node| node.has("fsl,dual-channel") || node.string("rockchip,output") == Some("duallvds");
    if is_marked || transmitters.any(is_dual) { Some(2) } else { None }
}

fn pwm_hz(panel: Node) -> Option<f64> {
    let cells = panel.referenced_node("backlight")?.cells("pwms");
    // The period's position depends on the controller. The other cells after the phandle are a channel and flags, which
    // are far smaller than any period in nanoseconds.
    let period_ns = cells.into_iter().skip(1).find(|cell| (1000..=100_000_000).contains(cell))?;
    Some((1e9 / f64::from(period_ns)).round())
}

fn read(panel: Node, timing: Node) -> Result<PanelDescription, String> {
    let model = panel.strings("compatible").find(|compatible| !GENERIC_COMPATIBLES.contains(compatible));
    let (maker, name) = model.map(|model| model.split_once(',').unwrap_or(("", model))).unwrap_or_default();
    let side = |property| panel.cell(property).filter(|mm| (1..=10_000).contains(mm)).map(f64::from);
    let (mapping, bits) = mapping(panel)?.unzip();
    let pins =
        [("enable-gpios", "ENABLE"), ("reset-gpios", "RESET")].into_iter().filter(|(property, _)| panel.has(property));
    let mut description = PanelDescription {
        name: if name.is_empty() { panel.string("label").unwrap_or_default() } else { name }.into(),
        maker: maker.into(),
        size_mm: side("width-mm").zip(side("height-mm")).map(|(width, height)| Extent { width, height }),
        channels: channels(panel),
        bits,
        mapping,
        data_mirror: panel.has("data-mirror"),
        pins: pins.map(|(_, name)| name).collect(),
        pwm_hz: pwm_hz(panel),
        ..PanelDescription::default()
    };
    read_timing(timing, &mut description)?;
    if let Some(degrees) = panel.cell("rotation").filter(|degrees| [90, 180, 270].contains(degrees)) {
        description.notes.push(format!(
            "The tree has the panel mounted at {degrees}°; display.rotation in the configuration turns the picture."
        ));
    }
    if panel.is_compatible("panel-dpi") {
        description.notes.push("The tree calls this a parallel panel, and not an LVDS one.".into());
    }
    Ok(description)
}
