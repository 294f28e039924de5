//! The controller's section of the checkpoint.
//!
//! It holds what protects the panel and so must survive a crash, such as an overheat or DET's retries. The controller
//! writes each change before it acts on it.

use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::care::heat::HeatState;
use paneld_core::care::stillness::{StillDay, StillnessMonitor};
use paneld_core::power::det::DetRetries;
use paneld_core::power::dimmer::Dimmer;
use paneld_protocol::checkpoint::{Checkpoint, Section};
use serde::{Deserialize, Serialize};

use super::maxima::MaximaRecord;
use super::requests::UserChoices;
use crate::device::suspend::SuspendTotals;

/// The still time grows constantly, so it is written only this often. A crash may lose this much of it.
const STILL_TIME_PERIOD: Duration = Duration::from_secs(20);
/// The size of the section, which no text reaches.
const MOST_BYTES: usize = 4096;

/// This is stored as JSON. The next release must read it too, so it may only gain keys.
///
/// Its times are on the monotonic clock, which all processes of one boot share.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ControllerState {
    pub choices: Option<UserChoices>,
    pub dimmer: Option<Dimmer>,
    pub heat: HeatState,
    /// The filtered ambient light, in lux.
    pub ambient_level: Option<f64>,
    pub det: DetRetries,
    pub still: StillDay,
    pub maxima: MaximaRecord,
    pub stuck: StuckThreads,
    /// When the request to stay off for a suspend lapses. Without such a request it is in the past. It is `None` only
    /// in the records of releases up to 0.5.0, which kept a flag in the session.
    pub asleep_until: Option<Time>,
    /// The suspends that the panel has been down for, or down since.
    pub suspends: Option<SuspendTotals>,
}

/// The threads that have left a probe unanswered for so long that systemd's watchdog is about to end the process.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StuckThreads {
    pub main_thread: bool,
    pub painter: bool,
}

impl ControllerState {
    /// Returns the default if no earlier process has written any.
    pub fn in_checkpoint(checkpoint: &Checkpoint) -> Self {
        Self::parse(&checkpoint.read(Section::Controller).unwrap_or_default())
    }

    /// Returns the default if `text` cannot be read.
    pub fn parse(text: &[u8]) -> Self {
        serde_json::from_slice(text).unwrap_or_default()
    }
}

/// Decides when the state has to be written, and serialises it.
pub struct CheckpointWriter {
    written: ControllerState,
    still_time_due: Time,
    /// The buffer is reused, so that a write does not allocate.
    text: Vec<u8>,
}

impl Default for CheckpointWriter {
    fn default() -> Self {
        Self {
            written: ControllerState::default(),
            still_time_due: Time::default(),
            text: Vec::with_capacity(MOST_BYTES),
        }
    }
}

impl CheckpointWriter {
    pub fn written(&self) -> &ControllerState {
        &self.written
    }

    /// Has the next write include the present still time, as the last write before an exit must.
    pub fn refresh_still_time(&mut self, now: Time) {
        self.still_time_due = now;
    }

    /// Adds the still time to `state`, and returns the text to write unless that is the same as before.
    pub fn serialise_if_changed(
        &mut self,
        mut state: ControllerState,
        stillness: &StillnessMonitor,
        now: Time,
    ) -> Option<&[u8]> {
        if now >= self.still_time_due {
            state.still = stillness.day();
            self.still_time_due = now + STILL_TIME_PERIOD;
        } else {
            state.still = self.written.still;
        }
        if state == self.written {
            return None;
        }
        self.written = state;
        self.text.clear();
        serde_json::to_writer(&mut self.text, &state).ok()?;
        Some(&self.text)
    }
}
