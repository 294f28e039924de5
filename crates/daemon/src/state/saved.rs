//! The state that lasts through a reboot, in `/var/lib/paneld/state.json`, and the rules for it. Nothing here does I/O.

use paneld_core::care::wear::Wear;
use paneld_core::panel::brightness::Brightness;
use paneld_core::power::Level;
use paneld_hardware::hardware_loop::requests::UserChoices;
use serde::{Deserialize, Serialize};

pub const FORMAT: u32 = 1;

/// Unknown keys are ignored, so that a release may add some without a new format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SavedState {
    pub format: u32,
    #[serde(flatten)]
    pub choices: UserChoices,
    pub wear: Wear,
    /// The panel and the wiring of the last good boot, which a rollback to an older release relies on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub wiring: Option<serde_json::Value>,
}

impl SavedState {
    pub fn new(choices: UserChoices, wear: Wear) -> Self {
        Self { format: FORMAT, choices, wear, wiring: None }
    }

    /// An error says why the text cannot be used.
    pub fn parse(text: &[u8]) -> Result<Self, String> {
        let saved: Self = serde_json::from_slice(text).map_err(|error| error.to_string())?;
        if saved.format != FORMAT {
            return Err(format!("it has format {}, and this paneld reads {FORMAT}", saved.format));
        }
        Ok(saved)
    }
}

impl Default for SavedState {
    fn default() -> Self {
        Self::new(UserChoices::default(), Wear::default())
    }
}

/// When a sign is lit that boots with certain choices. The order is from dark to light.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum LightAtBoot {
    Never,
    /// It is lit in its opening hours, or always if it has none.
    AsScheduled,
    /// A request keeps it lit outside its opening hours.
    AfterHours,
}

impl LightAtBoot {
    pub fn with(choices: UserChoices, default_brightness: Brightness) -> Self {
        if choices.power == Some(Level::Off) || choices.brightness.unwrap_or(default_brightness) == Brightness::DARK {
            Self::Never
        } else if choices.power_asked_at.is_some() {
            Self::AfterHours
        } else {
            Self::AsScheduled
        }
    }
}

/// Returns the choices to go on with, after a file has appeared that the daemon did not write.
///
/// A request since the boot is newer than anything on a disk, so then the file only fills in what was never chosen.
pub fn merge_choices(ours: UserChoices, found: UserChoices, was_asked_since_boot: bool) -> UserChoices {
    if !was_asked_since_boot {
        return found;
    }
    UserChoices {
        brightness: ours.brightness.or(found.brightness),
        local_dimming: ours.local_dimming.or(found.local_dimming),
        ..ours
    }
}

/// Returns the wear in such a file that `ours` does not include. `last_saved` is what the disk was last known to hold.
///
/// A counter that is not above ours is from an earlier write of our own, or from an older copy.
pub fn unseen_wear(ours: Wear, last_saved: Wear, found: Wear) -> Wear {
    fn unseen<T: Copy + Default + PartialOrd + std::ops::Sub<Output = T>>(ours: T, last_saved: T, found: T) -> T {
        if found > ours && found > last_saved { found - last_saved } else { T::default() }
    }
    Wear {
        panel_seconds: unseen(ours.panel_seconds, last_saved.panel_seconds, found.panel_seconds),
        backlight_seconds: unseen(ours.backlight_seconds, last_saved.backlight_seconds, found.backlight_seconds),
        power_cycles: unseen(ours.power_cycles, last_saved.power_cycles, found.power_cycles),
        faults: unseen(ours.faults, last_saved.faults, found.faults),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    const RELEASED: &str = include_str!("../../../../tests/released/0.1.0/state.json");

    fn choices(keys: Value) -> UserChoices {
        serde_json::from_value(keys).unwrap()
    }

    #[test]
    fn a_file_torn_anywhere_and_a_later_format_are_refused() {
        assert!(SavedState::parse(RELEASED.as_bytes()).is_ok());
        for length in 0..RELEASED.trim_end().len() {
            assert!(SavedState::parse(&RELEASED.as_bytes()[..length]).is_err());
        }
        let later = RELEASED.replace("\"format\": 1", "\"format\": 2");
        assert!(SavedState::parse(later.as_bytes()).unwrap_err().contains("format 2"));
    }

    #[test]
    fn power_off_and_brightness_0_are_dark_and_an_override_is_lighter_than_the_schedule() {
        let light = |keys, default: u32| LightAtBoot::with(choices(keys), default.try_into().unwrap());
        assert_eq!(light(json!({ "power": "off", "brightness": 50 }), 80), LightAtBoot::Never);
        assert_eq!(light(json!({ "power": "on", "brightness": 0 }), 80), LightAtBoot::Never);
        assert_eq!(light(json!({}), 0), LightAtBoot::Never);
        assert_eq!(light(json!({}), 80), LightAtBoot::AsScheduled);
        assert_eq!(light(json!({ "power": "on", "power_asked_at": 1 }), 80), LightAtBoot::AfterHours);
    }

    #[test]
    fn a_late_file_never_undoes_a_request() {
        let found = choices(json!({ "power": "off", "brightness": 5, "local_dimming": true }));
        let ours = choices(json!({ "brightness": 70 }));
        assert_eq!(merge_choices(ours, found, false), found);
        assert_eq!(merge_choices(ours, found, true), choices(json!({ "brightness": 70, "local_dimming": true })));
    }

    #[test]
    fn only_wear_that_has_not_been_counted_is_added() {
        let unseen = |ours, last_saved, found| {
            let cycles = |power_cycles| Wear { power_cycles, ..Wear::default() };
            unseen_wear(cycles(ours), cycles(last_saved), cycles(found)).power_cycles
        };
        // The disk has come late, with nothing read before and with an older copy read before.
        assert_eq!([unseen(3, 0, 1000), unseen(8, 5, 1000)], [1000, 995]);
        // The file is a write that was thought to have failed, an older copy, and the one from before a reset.
        assert_eq!([unseen(1003, 1000, 1002), unseen(1003, 1000, 5), unseen(0, 1000, 1000)], [0, 0, 0]);
    }
}
