//! What protects the panel, and so must cross a crash. It is written before it is acted on.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::lateness;
use super::requests::Choices;
use crate::board::Board;
use crate::care::heat::Verdict;
use crate::care::stillness::StillDay;
use crate::common::time::Time;
use crate::power::det::Retries;
use crate::power::dimmer::Dimmer;

/// The still time changes all the time, and a crash may lose this much of it.
const STILL_PERIOD: Duration = Duration::from_secs(20);

/// Times are on the monotonic clock, which all processes of one boot share. The next release must
/// read this too, so it may only gain keys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Memory {
    pub choices: Option<Choices>,
    pub dimmer: Option<Dimmer>,
    pub heat: Verdict,
    /// In lux.
    pub ambient_level: Option<f64>,
    pub det: Retries,
    pub still: StillDay,
    pub maxima: lateness::Record,
}

impl Memory {
    pub fn recall(board: &impl Board) -> Self {
        serde_json::from_slice(&board.recall()).unwrap_or_default()
    }
}

#[derive(Default)]
pub struct Scribe {
    written: Memory,
    still_due: Time,
    text: Vec<u8>,
}

impl Scribe {
    /// The text to leave for the next process, if it has changed. `still` is asked only now and then.
    pub fn note(
        &mut self,
        memory: Memory,
        still: impl FnOnce() -> StillDay,
        is_last: bool,
        now: Time,
    ) -> Option<&[u8]> {
        let mut memory = Memory { still: self.written.still, ..memory };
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
