//! Takes up a saved state that is found only after the start, on a disk that was absent or slow.

use paneld_core::care::wear::Wear;
use paneld_hardware::hardware_loop::requests::{Requests, ScheduleDecision, UserChoices};
use paneld_os::thread::lock;

use super::Service;

/// Wear that the hardware loop's counters do not include.
#[derive(Default)]
pub(super) struct EarlierWear {
    wear: Wear,
    /// A later reset of the counters cancels this wear too.
    wear_resets: u64,
}

impl Service {
    pub fn wear(&self) -> Wear {
        self.earlier_wear().plus(self.snapshots.latest().borrow().wear)
    }

    fn earlier_wear(&self) -> Wear {
        let wear_resets = self.wear_resets();
        let earlier = lock(&self.earlier_wear);
        if earlier.wear_resets == wear_resets { earlier.wear } else { Wear::default() }
    }

    pub fn add_wear(&self, wear: Wear) {
        let total = EarlierWear { wear: self.earlier_wear().plus(wear), wear_resets: self.wear_resets() };
        *lock(&self.earlier_wear) = total;
    }

    /// Replaces the user's choices, as if each had been asked for now.
    pub fn adopt_choices(&self, choices: UserChoices) {
        let decision = ScheduleDecision::new(self.setup().schedule.as_ref(), choices, None, || self.clock.read());
        let change = |requests: &mut Requests| {
            requests.replace_choices(choices);
            requests.apply_schedule(decision, None);
        };
        self.submit(change, |_| ());
        self.rescheduled.notify_one();
    }
}
