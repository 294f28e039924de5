//! The panel's node in the device tree, read as the folders that the kernel shows it as.

use std::path::{Path, PathBuf};

use super::{Diagnosis, Severity};
use crate::config::Setup;
use crate::hw::sysfs;
use crate::panel::mode::Timing;
use crate::power::Signal;
use crate::present::dts::data_mapping;

const MOST_DEPTH: u32 = 16;

fn strings(node: &Path, property: &str) -> Vec<String> {
    let bytes = std::fs::read(node.join(property)).unwrap_or_default();
    String::from_utf8_lossy(&bytes).split_terminator('\0').map(String::from).collect()
}

/// A cell, or the typical one of three.
fn cell(node: &Path, property: &str) -> Option<u32> {
    let bytes = std::fs::read(node.join(property)).ok()?;
    let cells = bytes.as_chunks().0;
    cells.get(cells.len() / 2).copied().map(u32::from_be_bytes)
}

fn find_panel(node: &Path, depth: u32) -> Option<PathBuf> {
    if strings(node, "status").first().is_some_and(|status| !status.starts_with("ok")) {
        return None;
    }
    if strings(node, "compatible").iter().any(|compatible| compatible == "panel-lvds") {
        return Some(node.into());
    }
    let mut children = sysfs::entries(node, "").into_iter().filter(|child| child.is_dir() && depth < MOST_DEPTH);
    children.find_map(|child| find_panel(&child, depth + 1))
}

pub fn examine(setup: &Setup, root: &Path, diagnosis: &mut Diagnosis) {
    let Some(node) = find_panel(root, 0) else {
        let message =
            if root.exists() { "the device tree has no panel-lvds node" } else { "this board has no device tree" };
        return diagnosis.add(
            Severity::Note,
            "device-tree",
            message,
            "Check the data mapping and link order by eye: `panelctl pattern lvds-check`.",
        );
    };
    mapping(setup, &node, diagnosis);
    link_order(setup, &node, diagnosis);
    if let Some(Err(broken)) = timing(&node.join("panel-timing")).map(|timing| timing.check(&setup.profile)) {
        diagnosis.problem(
            "dt-timing",
            format!("the node's panel-timing is outside the window: {broken}"),
            "Use the timing from `paneld dts`.",
        );
    }
    let wired = setup.plan().wiring.wired;
    for (property, signals) in [
        ("power-supply", &[Signal::Vdd][..]),
        ("enable-gpios", &[Signal::Vdd, Signal::Vblon]),
        ("backlight", &[Signal::Dimming]),
    ] {
        if !node.join(property).exists() {
            continue;
        }
        let message = format!("the node names {property}, which the kernel switches with the video and without delays");
        let shared = property == "backlight" && setup.config.backlight.device.is_some();
        match signals.iter().all(|&signal| wired[signal]) && !shared {
            true => diagnosis.problem(
                "dt-ownership",
                message,
                format!("Remove {property} from the node: the configuration gives that signal to paneld."),
            ),
            false if shared => {
                diagnosis.ok("dt-ownership", "the node names a backlight; paneld keeps it at 0 until t3 has passed")
            }
            false => diagnosis.add(
                Severity::Warning,
                "dt-ownership",
                message,
                "To have the datasheet's delays kept, move the signal to paneld's configuration.",
            ),
        }
    }
}

fn mapping(setup: &Setup, node: &Path, diagnosis: &mut Diagnosis) {
    let (found, wanted) = (strings(node, "data-mapping").concat(), data_mapping(setup));
    // A link with all the panel's lanes carries any depth.
    if found == wanted || found == format!("{}-{}", setup.mapping(), setup.profile.bits * 3) {
        return diagnosis.ok("dt-mapping", format!("data-mapping is {found}"));
    }
    let (severity, effect) = match found == "jeida-24" && wanted == "jeida-30" {
        true => (Severity::Warning, "only 8 of the 10 bits reach the panel"),
        false => (Severity::Problem, "the colours will be wrong"),
    };
    diagnosis.add(
        severity,
        "dt-mapping",
        format!("data-mapping is {found:?}, so {effect}"),
        format!("Set data-mapping = \"{wanted}\"."),
    );
}

fn link_order(setup: &Setup, node: &Path, diagnosis: &mut Diagnosis) {
    let carries = |port: u32, pixels: &str| node.join(format!("ports/port@{port}/dual-lvds-{pixels}-pixels")).exists();
    let advice = "Use the ports from `paneld dts`, and check with `panelctl pattern lvds-check`.";
    match (setup.profile.channels, carries(0, "odd") && carries(1, "even"), carries(0, "even") && carries(1, "odd")) {
        (1, false, false) => {}
        (1, ..) => diagnosis.problem("dt-link-order", "the node has two links, but the panel has one", advice),
        (_, true, _) => diagnosis.ok("dt-link-order", "odd pixels go to the panel's first port"),
        (_, _, true) => diagnosis.problem(
            "dt-link-order",
            "even pixels go to the panel's first port, which takes the odd ones",
            advice,
        ),
        _ => {
            diagnosis.problem("dt-link-order", "the node does not describe two links with odd and even pixels", advice)
        }
    }
}

fn timing(node: &Path) -> Option<Timing> {
    let sum = |properties: &[&str]| {
        u16::try_from(properties.iter().map(|name| cell(node, name).map(u64::from)).sum::<Option<u64>>()?).ok()
    };
    Some(Timing {
        width: sum(&["hactive"])?,
        height: sum(&["vactive"])?,
        clock_khz: cell(node, "clock-frequency")? / 1000,
        htotal: sum(&["hactive", "hfront-porch", "hsync-len", "hback-porch"])?,
        vtotal: sum(&["vactive", "vfront-porch", "vsync-len", "vback-porch"])?,
    })
}
