//! Checks that the board's LVDS transmitter can carry the panel, and that its node is enabled.

use paneld_core::config::Setup;
use paneld_hardware::display::locate::ConnectorLocation;

use super::Diagnosis;
use super::device_tree::BY_EYE;
use crate::formatters::dts::data_mapping;
use crate::transmitter::{Compatibility, FoundTransmitter, Transmitter};

const CHECK: &str = "transmitter";

pub fn examine(
    setup: &Setup,
    found: Option<FoundTransmitter>,
    connector: Option<&ConnectorLocation>,
    diagnosis: &mut Diagnosis,
) {
    let Some(FoundTransmitter { transmitter, node }) = found else {
        let advice = "Hold its datasheet against the links and the clock that `paneld check` prints.";
        return diagnosis.note(CHECK, "the device tree has none that paneld knows", advice);
    };
    let title = transmitter.info().title;
    let links = setup.profile.channels;
    let mhz = f64::from(setup.hardware.display.mode.timing.clock_khz) / 1000.0;
    let load = format!("{} at {mhz} MHz", if links == 2 { "two links" } else { "one link" });
    match transmitter.compatibility(setup) {
        Compatibility::Incompatible(why) => {
            return diagnosis.problem(CHECK, why, "Use another panel, or a bridge such as the SN65DSI84.");
        }
        // A connector exists, so this kernel has a driver that Linux 6.12 lacks.
        Compatibility::NoDriver if connector.is_some() => {
            let message = format!(
                "Linux 6.12 has no LVDS driver for {title}, so paneld cannot tell whether this one carries {load}"
            );
            return diagnosis.warning(CHECK, message, BY_EYE);
        }
        Compatibility::NoDriver => {
            return diagnosis.problem(
                CHECK,
                format!("Linux 6.12 has no LVDS driver for {title}"),
                "Use the vendor's kernel, or a later one.",
            );
        }
        Compatibility::Compatible if matches!(transmitter, Transmitter::Encoder | Transmitter::Stm32mp1) => diagnosis
            .note(
                CHECK,
                format!("{title} is in use, and the kernel does not know the encoder chip's limits"),
                format!("See in the chip's datasheet that it can send {load}, as {}.", data_mapping(setup)),
            ),
        Compatibility::Compatible => diagnosis.ok(CHECK, format!("{title} can carry {load}")),
    }
    if node.is_some_and(|node| !node.is_enabled()) {
        diagnosis.problem(
            CHECK,
            format!("{title} is disabled"),
            format!("Include `paneld dts --transmitter {transmitter}`."),
        );
    }
    if data_mapping(setup).ends_with("30") {
        let message = format!(
            "in Linux 6.12, {title} sends at most 24 bits, and the configuration needs {}",
            data_mapping(setup)
        );
        diagnosis.warning(CHECK, message, "Use display.depth 8 with the JEIDA mapping.");
    }
    if matches!(transmitter, Transmitter::Sn65dsi83 | Transmitter::Sn65dsi84) {
        let message =
            "its driver sleeps for over 20 ms in each modeset, and that counts against the time from VDD to video";
        diagnosis.note(CHECK, message, "See that `panelctl trace` shows no missed maximum.");
    }
}
