//! The kernel's `panel-timing` binding, which `paneld doctor` and `paneld profile --import` both read.
//!
//! A figure is one cell, or three: `<min typ max>`. Doctor needs only the typical mode. The importer keeps the ranges,
//! and says which property is wrong.

use paneld_core::panel::mode::{Blanking, Mode, Timing};
use paneld_core::panel::timing_table::Polarity;

use super::Node;

/// The names of the properties that describe one direction of a mode.
pub struct AxisProperties {
    pub active: &'static str,
    pub front_porch: &'static str,
    pub sync_len: &'static str,
    pub back_porch: &'static str,
    pub sync_polarity: &'static str,
}

/// The pixel clock, in Hz.
pub const CLOCK: &str = "clock-frequency";
pub const HORIZONTAL: AxisProperties = AxisProperties {
    active: "hactive",
    front_porch: "hfront-porch",
    sync_len: "hsync-len",
    back_porch: "hback-porch",
    sync_polarity: "hsync-active",
};
pub const VERTICAL: AxisProperties = AxisProperties {
    active: "vactive",
    front_porch: "vfront-porch",
    sync_len: "vsync-len",
    back_porch: "vback-porch",
    sync_polarity: "vsync-active",
};

/// Reads a property such as `de-active`. The kernel takes any value but 0 for high.
pub fn polarity(timing: Node, property: &str) -> Option<Polarity> {
    timing.cell(property).map(|level| if level == 0 { Polarity::Low } else { Polarity::High })
}

/// Returns the mode that the typical figures make, or `None` if one is missing or too large.
pub fn typical_mode(timing: Node) -> Option<Mode> {
    let horizontal = typical_axis(timing, &HORIZONTAL)?;
    let vertical = typical_axis(timing, &VERTICAL)?;
    Some(Mode {
        timing: Timing {
            width: horizontal.active,
            height: vertical.active,
            clock_khz: timing.cell(CLOCK)?.saturating_add(500) / 1000,
            htotal: horizontal.total,
            vtotal: vertical.total,
        },
        horizontal: horizontal.blanking,
        vertical: vertical.blanking,
        hsync: polarity(timing, HORIZONTAL.sync_polarity),
        vsync: polarity(timing, VERTICAL.sync_polarity),
    })
}

struct TypicalAxis {
    active: u16,
    total: u16,
    blanking: Blanking,
}

fn typical_axis(timing: Node, names: &AxisProperties) -> Option<TypicalAxis> {
    let count = |property| u16::try_from(timing.cell(property)?).ok();
    let active = count(names.active)?;
    let front = count(names.front_porch)?;
    let sync = count(names.sync_len)?;
    let back = count(names.back_porch)?;
    let total = [front, sync, back].into_iter().try_fold(active, u16::checked_add)?;
    Some(TypicalAxis { active, total, blanking: Blanking { front, sync, back } })
}
