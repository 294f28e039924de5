//! What paneld reports when something is wrong.

use paneld_base::keyword::keywords;
use serde::{Deserialize, Serialize};

keywords! {
    #[derive(enum_map::Enum)]
    pub enum FaultKind {
        Det = "det",
        Gpio = "gpio",
        Dimming = "dimming",
        Display = "display",
        Heat = "heat",
        Sensor = "sensor",
        Cold = "cold",
        Timing = "timing",
        Refresh = "refresh",
        StillPicture = "still-picture",
        Identity = "identity",
        Content = "content",
        Config = "config",
        State = "state",
        Clock = "clock",
        Frozen = "frozen",
        Gone = "gone",
        Black = "black",
        Fallback = "fallback",
        Touch = "touch",
    }
}

impl FaultKind {
    /// Whether the panel or the board failed, as opposed to being used unwisely.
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
