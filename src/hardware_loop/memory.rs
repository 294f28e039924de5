//! What protects the panel, and so must cross a crash. It is written before it is acted on.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Controller;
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
    pub det: Retries,
    pub still: StillDay,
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

impl<B: Board> Controller<B> {
    pub(super) fn remember(&mut self) {
        let (now, scribe) = (self.board.now(), &mut self.scribe);
        let mut memory = Memory {
            choices: Some(self.requests.choices),
            dimmer: Some(self.backlight.dimmer),
            heat: self.heat.as_ref().map(|heat| heat.verdict).unwrap_or_default(),
            det: self.det.retries(),
            still: scribe.written.still,
        };
        if now >= scribe.still_due || self.requests.exit.is_some() {
            (memory.still, scribe.still_due) = (self.stillness.day(), now + STILL_PERIOD);
        }
        if std::mem::replace(&mut scribe.written, memory) != memory {
            scribe.text.clear();
            if serde_json::to_writer(&mut scribe.text, &memory).is_ok() {
                self.board.remember(&scribe.text);
            }
        }
    }
}
