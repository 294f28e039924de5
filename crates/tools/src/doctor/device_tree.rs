//! Checks the panel's node in the device tree against the profile: its data mapping, its LVDS links, its timing, and
//! that it does not give the kernel a signal that paneld is to switch.

use paneld_core::config::Setup;
use paneld_core::panel::signals::Role;

use super::{Diagnosis, Severity};
use crate::device_tree::{Node, Tree, panel_timing};
use crate::formatters::dts::data_mapping;
use crate::transmitter::{DualLink, FoundTransmitter, Transmitter};

/// The advice for a board whose device tree cannot be checked.
pub const BY_EYE: &str = "Check the data mapping and link order by eye: `panelctl pattern lvds-check`.";

/// Warns of each pwm-backlight that will light at boot. That driver switches on as it probes, unless another node
/// refers to it, which a phandle shows.
pub fn check_backlights(tree: &Tree, diagnosis: &mut Diagnosis) {
    let lights_itself = |node: &Node| !node.has("phandle") && node.cell("default-brightness-level") != Some(0);
    for node in tree.enabled_nodes("pwm-backlight").filter(lights_itself) {
        diagnosis.warning(
            "dt-backlight",
            format!("{} switches itself on at boot, and stays on until paneld has started", node.name()),
            "Give it brightness-levels and default-brightness-level = <0>, or give its PWM to paneld.",
        );
    }
}

/// Checks the node `panel`, and those properties of its transmitter that override it.
pub fn examine(setup: &Setup, panel: Node, transmitter: Option<FoundTransmitter>, diagnosis: &mut Diagnosis) {
    check_mapping(setup, panel, diagnosis);
    match transmitter.map(|found| (found.transmitter, found.transmitter.info().dual_link, found.node)) {
        Some((transmitter, DualLink::Property(property), Some(node))) => {
            check_link_property(setup, transmitter, property, node, diagnosis);
            if transmitter == Transmitter::Imx6 {
                check_ldb_mapping(setup, node, diagnosis);
            }
        }
        // The chip's pins select the number of links, so the tree has nothing to check.
        Some((_, DualLink::Straps, _)) if panel.child("ports").is_none() => {}
        _ => check_port_markers(setup, panel, diagnosis),
    }
    let mode = panel.child("panel-timing").and_then(panel_timing::typical_mode);
    if let Some(Err(reason)) = mode.map(|mode| mode.check(&setup.profile)) {
        let message = format!("the node's panel-timing is outside the window: {reason}");
        diagnosis.problem("dt-timing", message, "Use the timing from `paneld dts`.");
    }
    check_ownership(setup, panel, diagnosis);
}

/// Reports each property that makes the kernel's panel driver switch a signal. It is a problem if paneld switches the
/// same signal, and otherwise a warning, because the kernel keeps none of the datasheet's delays.
fn check_ownership(setup: &Setup, panel: Node, diagnosis: &mut Diagnosis) {
    let plan = &setup.hardware.power;
    let paneld_switches = |&role: &Role| {
        let signals = plan.signals.with_role(role);
        !signals.is_empty() && signals.iter().all(|signal| plan.wiring.driver[signal].is_some())
    };
    // A pin that selects an option, such as the data mapping, cannot be what reset-gpios means.
    let may_have_reset_pin = plan.signals.with_role(Role::Pin).iter().any(|pin| plan.signals[pin].selects.is_none());
    for (property, roles) in [
        ("power-supply", &[Role::LcdSupply][..]),
        ("enable-gpios", &[Role::LcdSupply, Role::Light]),
        ("reset-gpios", &[Role::Pin]),
        ("backlight", &[Role::Dimming]),
    ] {
        if !panel.has(property) || (property == "reset-gpios" && !may_have_reset_pin) {
            continue;
        }
        let message = format!("the node names {property}, which the kernel switches with the video and without delays");
        if property == "backlight" && setup.config.backlight.device.is_some() {
            diagnosis.ok("dt-ownership", "the node names a backlight; paneld keeps it at 0 until its turn");
        } else if roles.iter().all(paneld_switches) {
            let advice = format!("Remove {property} from the node: the configuration gives that signal to paneld.");
            diagnosis.problem("dt-ownership", message, advice);
        } else {
            let advice = "To have the datasheet's delays kept, move the signal to paneld's configuration.";
            diagnosis.warning("dt-ownership", message, advice);
        }
    }
}

fn check_mapping(setup: &Setup, node: Node, diagnosis: &mut Diagnosis) {
    let found = node.string("data-mapping").unwrap_or_default();
    let wanted = data_mapping(setup);
    // A link with all the panel's lanes carries any depth.
    if found == wanted || found == format!("{}-{}", setup.hardware.display.mapping, setup.profile.bits * 3) {
        return diagnosis.ok("dt-mapping", format!("data-mapping is {found}"));
    }
    let (severity, effect) = if found == "jeida-24" && wanted == "jeida-30" {
        (Severity::Warning, "only 8 of the 10 bits reach the panel")
    } else {
        (Severity::Problem, "the colours will be wrong")
    };
    diagnosis.add(
        severity,
        "dt-mapping",
        format!("data-mapping is {found:?}, so {effect}"),
        format!("Set data-mapping = \"{wanted}\"."),
    );
}

/// Checks the mapping on each channel of an i.MX6's LDB, which overrides the panel's `data-mapping`.
fn check_ldb_mapping(setup: &Setup, ldb: Node, diagnosis: &mut Diagnosis) {
    for channel in ldb.children().filter(|channel| channel.is_enabled()) {
        let Some(order) = channel.string("fsl,data-mapping") else { continue };
        let width = channel.cell("fsl,data-width");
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

/// Checks the number of links on a transmitter whose driver takes it from `property` of its own node.
fn check_link_property(setup: &Setup, transmitter: Transmitter, property: &str, node: Node, diagnosis: &mut Diagnosis) {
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

/// Checks the number and the order of links, as the markers on the panel's ports give them.
fn check_port_markers(setup: &Setup, node: Node, diagnosis: &mut Diagnosis) {
    let carries = |port: u32, pixels: &str| {
        node.child(&format!("ports/port@{port}")).is_some_and(|port| port.has(&format!("dual-lvds-{pixels}-pixels")))
    };
    let advice = "Use the ports from `paneld dts`, and check with `panelctl pattern lvds-check`.";
    let odd_first = carries(0, "odd") && carries(1, "even");
    let even_first = carries(0, "even") && carries(1, "odd");
    match (setup.profile.channels, odd_first, even_first) {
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
