//! The panel's node in the device tree.

use paneld_core::config::Setup;
use paneld_core::panel::mode::{Blanking, Mode, Timing};
use paneld_core::panel::signals::Role;
use paneld_core::panel::timing_table::Polarity;

use super::{Diagnosis, Severity};
use crate::device_tree::{Node, Tree};
use crate::printouts::dts::data_mapping;
use crate::transmitter::{DualLink, Transmitter};

pub const BY_EYE: &str = "Check the data mapping and link order by eye: `panelctl pattern lvds-check`.";

/// Unless another node refers to it, pwm-backlight comes on as it probes.
pub fn self_lighting_backlights(tree: &Tree, diagnosis: &mut Diagnosis) {
    let lights_itself = |node: &Node| !node.has("phandle") && node.cell("default-brightness-level") != Some(0);
    for node in tree.enabled("pwm-backlight").filter(lights_itself) {
        diagnosis.add(
            Severity::Warning,
            "dt-backlight",
            format!("{} switches itself on at boot, and stays on until paneld has started", node.name()),
            "Give it brightness-levels and default-brightness-level = <0>, or give its PWM to paneld.",
        );
    }
}

pub fn examine(setup: &Setup, node: Node, transmitter: Option<(Transmitter, Option<Node>)>, diagnosis: &mut Diagnosis) {
    mapping(setup, node, diagnosis);
    match transmitter.map(|(own, node)| (own, own.facts().dual_link, node)) {
        Some((own, DualLink::Property(property), Some(node))) => {
            link_property(setup, own, property, node, diagnosis);
            if own == Transmitter::Imx6 {
                ldb_mapping(setup, node, diagnosis);
            }
        }
        Some((_, DualLink::Straps, _)) if node.child("ports").is_none() => {}
        _ => link_order(setup, node, diagnosis),
    }
    if let Some(Err(broken)) = node.child("panel-timing").and_then(mode).map(|mode| mode.check(&setup.profile)) {
        diagnosis.problem(
            "dt-timing",
            format!("the node's panel-timing is outside the window: {broken}"),
            "Use the timing from `paneld dts`.",
        );
    }
    let is_panelds = |&role: &Role| {
        let signals = setup.hardware.power.signals.with_role(role);
        !signals.is_empty() && signals.iter().all(|signal| setup.hardware.power.wiring.driver[signal].is_some())
    };
    let has_plain_pins = setup
        .hardware
        .power
        .signals
        .with_role(Role::Pin)
        .iter()
        .any(|pin| setup.hardware.power.signals[pin].selects.is_none());
    for (property, roles) in [
        ("power-supply", &[Role::LcdSupply][..]),
        ("enable-gpios", &[Role::LcdSupply, Role::Light]),
        ("reset-gpios", &[Role::Pin]),
        ("backlight", &[Role::Dimming]),
    ] {
        if !node.has(property) || (property == "reset-gpios" && !has_plain_pins) {
            continue;
        }
        let message = format!("the node names {property}, which the kernel switches with the video and without delays");
        let shared = property == "backlight" && setup.config.backlight.device.is_some();
        match roles.iter().all(is_panelds) && !shared {
            true => diagnosis.problem(
                "dt-ownership",
                message,
                format!("Remove {property} from the node: the configuration gives that signal to paneld."),
            ),
            false if shared => {
                diagnosis.ok("dt-ownership", "the node names a backlight; paneld keeps it at 0 until its turn")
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

fn mapping(setup: &Setup, node: Node, diagnosis: &mut Diagnosis) {
    let (found, wanted) = (node.string("data-mapping").unwrap_or_default(), data_mapping(setup));
    // A link with all the panel's lanes carries any depth.
    if found == wanted || found == format!("{}-{}", setup.hardware.display.mapping, setup.profile.bits * 3) {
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

/// The i.MX6's own property outranks the panel's.
fn ldb_mapping(setup: &Setup, ldb: Node, diagnosis: &mut Diagnosis) {
    for channel in ldb.children().filter(|channel| channel.is_enabled()) {
        let (Some(order), width) = (channel.string("fsl,data-mapping"), channel.cell("fsl,data-width")) else {
            continue;
        };
        let found = match (order.eq_ignore_ascii_case("spwg"), width.unwrap_or_default()) {
            (true, 18) => "jeida-18".into(),
            (true, width) => format!("vesa-{width}"),
            (false, width) => format!("{order}-{width}"),
        };
        if found != data_mapping(setup) && (found.as_str(), data_mapping(setup).as_str()) != ("jeida-24", "jeida-30") {
            let message = format!("fsl,data-mapping and fsl,data-width make {found}, so the colours will be wrong");
            diagnosis.problem("dt-mapping", message, "Use those from `paneld dts --transmitter imx6`.");
        }
    }
}

fn link_property(setup: &Setup, transmitter: Transmitter, property: &str, node: Node, diagnosis: &mut Diagnosis) {
    let links = match node.string(property) {
        _ if transmitter == Transmitter::Imx6 => 1 + u32::from(node.has(property)),
        Some("lvds") => 1,
        Some("duallvds") => 2,
        _ => 0,
    };
    let wanted = setup.profile.channels;
    if links == wanted {
        return diagnosis.ok("dt-link-order", format!("by {property}, the number of links is {links}"));
    }
    diagnosis.problem(
        "dt-link-order",
        format!("by {property}, the number of links is {links}, but the panel has {wanted}; this driver ignores the ports' markers"),
        format!("Use the nodes from `paneld dts --transmitter {transmitter}`."),
    );
}

fn link_order(setup: &Setup, node: Node, diagnosis: &mut Diagnosis) {
    let carries = |port: u32, pixels: &str| {
        node.child(&format!("ports/port@{port}")).is_some_and(|port| port.has(&format!("dual-lvds-{pixels}-pixels")))
    };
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

fn mode(node: Node) -> Option<Mode> {
    let count = |name: &str| u16::try_from(node.cell(name)?).ok();
    let axis = |way: &str| {
        let [active, front, sync, back] =
            ["active", "front-porch", "sync-len", "back-porch"].map(|part| count(&format!("{way}{part}")));
        let total = [front, sync, back].into_iter().try_fold(active?, |sum, part| sum.checked_add(part?))?;
        let polarity = node
            .cell(&format!("{way}sync-active"))
            .map(|level| if level == 0 { Polarity::Low } else { Polarity::High });
        Some((active?, total, Blanking { front: front?, sync: sync?, back: back? }, polarity))
    };
    let ((width, htotal, horizontal, hsync), (height, vtotal, vertical, vsync)) = (axis("h")?, axis("v")?);
    let clock_khz = node.cell("clock-frequency")?.saturating_add(500) / 1000;
    Some(Mode { timing: Timing { width, height, clock_khz, htotal, vtotal }, horizontal, vertical, hsync, vsync })
}
