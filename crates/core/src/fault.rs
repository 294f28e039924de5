//! The faults and warnings that paneld reports on the bus, in its status and in its log.

use paneld_base::keyword::keywords;
use serde::{Deserialize, Serialize};

keywords! {
    /// What a fault is about. The order matters: the kinds up to `Sensor` are [failures](FaultKind::is_failure).
    #[derive(enum_map::Enum)]
    pub enum FaultKind {
        /// The backlight reports a fault on its DET output.
        Det = "det",
        Gpio = "gpio",
        Dimming = "dimming",
        Display = "display",
        /// The panel is near or above its temperature limit.
        Heat = "heat",
        /// A sensor cannot be read.
        Sensor = "sensor",
        /// The panel is below its lowest operating temperature.
        Cold = "cold",
        /// The power sequence missed one of the datasheet's maxima.
        Timing = "timing",
        /// The measured refresh rate is not the mode's.
        Refresh = "refresh",
        StillPicture = "still-picture",
        /// The panel's EEPROM disagrees with the profile.
        Identity = "identity",
        /// The splash picture or the Wayland socket cannot be used.
        Content = "content",
        Config = "config",
        /// The saved state cannot be read or written.
        State = "state",
        /// The wall clock cannot be trusted for the opening hours.
        Clock = "clock",
        /// The app's or the stream's picture has stopped changing.
        Frozen = "frozen",
        /// The app or the stream has gone, or never came.
        Gone = "gone",
        /// The whole screen is black.
        Black = "black",
        /// The fallback picture cannot be used.
        Fallback = "fallback",
        Touch = "touch",
        /// The keeper is missing, or could not power the panel down if it had to.
        Keeper = "keeper",
        /// The system was suspended with the panel still on.
        Suspend = "suspend",
        /// The Wayland process cannot start, or the apps' socket is not listening, so no app can be shown.
        Wayland = "wayland",
    }
}

impl FaultKind {
    /// Whether the panel or the board has failed. The other kinds are about how it is being used.
    pub fn is_failure(self) -> bool {
        self <= Self::Sensor
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fault {
    pub kind: FaultKind,
    pub detail: String,
}

impl Fault {
    pub fn new(kind: FaultKind, detail: impl std::fmt::Display) -> Self {
        Self { kind, detail: detail.to_string() }
    }
}
