//! What protects the panel, and so must cross a crash. It is written before it is acted on.

use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::care::heat::HeatState;
use paneld_core::care::stillness::StillDay;
use paneld_core::power::det::DetRetries;
use paneld_core::power::dimmer::Dimmer;
use paneld_protocol::checkpoint::{Checkpoint, Section};
use serde::{Deserialize, Serialize};

use super::maxima;
use super::requests::UserChoices;

/// The still time changes all the time, and a crash may lose this much of it.
const STILL_PERIOD: Duration = Duration::from_secs(20);

/// Times are on the monotonic clock, which all processes of one boot share. The next release must
/// read this too, so it may only gain keys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ControllerState {
    pub choices: Option<UserChoices>,
    pub dimmer: Option<Dimmer>,
    pub heat: HeatState,
    /// In lux.
    pub ambient_level: Option<f64>,
    pub det: DetRetries,
    pub still: StillDay,
    pub maxima: maxima::MaximaRecord,
}

impl ControllerState {
    /// Returns the default if no earlier process has written any.
    pub fn in_checkpoint(checkpoint: &Checkpoint) -> Self {
        Self::parse(&checkpoint.read(Section::Controller).unwrap_or_default())
    }

    pub fn parse(text: &[u8]) -> Self {
        serde_json::from_slice(text).unwrap_or_default()
    }
}

#[derive(Default)]
pub struct CheckpointWriter {
    written: ControllerState,
    still_due: Time,
    text: Vec<u8>,
}

impl CheckpointWriter {
    /// The text to leave for the next process, if it has changed. `still` is asked only now and then.
    pub fn note(
        &mut self,
        memory: ControllerState,
        still: impl FnOnce() -> StillDay,
        is_last: bool,
        now: Time,
    ) -> Option<&[u8]> {
        let mut memory = ControllerState { still: self.written.still, ..memory };
        if now >= self.still_due || is_last {
            (memory.still, self.still_due) = (still(), now + STILL_PERIOD);
        }
        if std::mem::replace(&mut self.written, memory) == memory {
            return None;
        }
        self.text.clear();
        serde_json::to_writer(&mut self.text, &memory).ok().map(|()| &self.text[..])
    }
}
