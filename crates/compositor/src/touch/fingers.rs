//! evdev's events, as fingers that land, move and lift. No I/O.

use input_linux::sys::{
    ABS_MT_POSITION_X, ABS_MT_POSITION_Y, ABS_MT_SLOT, ABS_MT_TRACKING_ID, ABS_X, ABS_Y, BTN_LEFT, BTN_TOUCH, EV_ABS,
    EV_KEY, EV_SYN, SYN_REPORT,
};
use paneld_protocol::relay::TouchAxes;

pub const MOST_FINGERS: usize = 64;

/// Positions run from 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stroke {
    Down(usize, (f64, f64)),
    Move(usize, (f64, f64)),
    Up(usize),
    /// The end of those that belong together.
    Frame,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Slot {
    contact: Option<i32>,
    at: (i32, i32),
}

pub struct Fingers {
    axes: TouchAxes,
    current: usize,
    /// Each as it is, and as it was last reported.
    slots: [[Slot; 2]; MOST_FINGERS],
}

impl Fingers {
    /// The kernel sends only what changes, so this needs the `current` slot and each one's last position.
    /// A finger that is down already counts for nothing.
    pub fn new(axes: TouchAxes, current: i32, xs: [i32; MOST_FINGERS], ys: [i32; MOST_FINGERS]) -> Self {
        let slots = std::array::from_fn(|slot| [Slot { contact: None, at: (xs[slot], ys[slot]) }; 2]);
        Self { axes, current: current as usize, slots }
    }

    pub fn feed(&mut self, kind: i32, code: i32, value: i32, strokes: &mut Vec<Stroke>) {
        let has_slots = self.axes.has_slots;
        match (kind, code, self.slots.get_mut(self.current)) {
            (EV_SYN, SYN_REPORT, _) => self.report(strokes),
            (EV_ABS, ABS_MT_SLOT, _) if has_slots => self.current = value as usize,
            (.., Some([slot, _])) => match (kind, code, has_slots) {
                (EV_ABS, ABS_MT_TRACKING_ID, true) => slot.contact = (value >= 0).then_some(value),
                (EV_KEY, BTN_TOUCH | BTN_LEFT, false) => slot.contact = (value != 0).then_some(0),
                (EV_ABS, ABS_MT_POSITION_X, true) | (EV_ABS, ABS_X, false) => slot.at.0 = value,
                (EV_ABS, ABS_MT_POSITION_Y, true) | (EV_ABS, ABS_Y, false) => slot.at.1 = value,
                _ => {}
            },
            _ => {}
        }
    }

    fn report(&mut self, strokes: &mut Vec<Stroke>) {
        // Each value stands for the middle of its step.
        let along = |value: i32, (least, most): (i32, i32)| {
            (f64::from(value) - f64::from(least) + 0.5) / (f64::from(most) - f64::from(least) + 1.0)
        };
        for (finger, [now, before]) in self.slots.iter_mut().enumerate().filter(|(_, [now, before])| now != before) {
            let at = (along(now.at.0, self.axes.x), along(now.at.1, self.axes.y));
            if now.contact == before.contact {
                strokes.extend(now.contact.map(|_| Stroke::Move(finger, at)));
            } else {
                strokes.extend(before.contact.map(|_| Stroke::Up(finger)));
                strokes.extend(now.contact.map(|_| Stroke::Down(finger, at)));
            }
            *before = *now;
        }
        strokes.push(Stroke::Frame);
    }
}

#[cfg(test)]
mod tests {
    use super::Stroke::{Down, Frame, Move, Up};
    use super::*;

    fn play(has_slots: bool, reports: &[&[(i32, i32)]]) -> Vec<Stroke> {
        let axes = TouchAxes { x: (-2, 2), y: (0, 4), has_slots };
        let (mut fingers, mut strokes) = (Fingers::new(axes, 0, [2; MOST_FINGERS], [0; MOST_FINGERS]), Vec::new());
        for &report in reports {
            for &(code, value) in report {
                fingers.feed(if code >= BTN_LEFT { EV_KEY } else { EV_ABS }, code, value, &mut strokes);
            }
            fingers.feed(EV_SYN, SYN_REPORT, 0, &mut strokes);
        }
        strokes.retain(|&stroke| stroke != Frame);
        strokes
    }

    #[test]
    fn slots_keep_their_places_and_a_new_contact_in_one_lifts_the_old() {
        let reports: [&[_]; 5] = [
            &[(ABS_MT_POSITION_Y, 1)],
            &[(ABS_MT_SLOT, 3), (ABS_MT_TRACKING_ID, 7), (ABS_MT_POSITION_Y, 2), (BTN_TOUCH, 1), (ABS_X, 0)],
            &[(ABS_MT_POSITION_X, -2), (ABS_MT_SLOT, 0), (ABS_MT_TRACKING_ID, 8)],
            &[
                (ABS_MT_TRACKING_ID, 9),
                (ABS_MT_SLOT, 999),
                (ABS_MT_TRACKING_ID, 10),
                (ABS_MT_SLOT, -1),
                (ABS_MT_TRACKING_ID, 11),
            ],
            &[(ABS_MT_SLOT, 3), (ABS_MT_TRACKING_ID, -1)],
        ];
        let first = Down(0, (0.9, 0.3));
        assert_eq!(play(true, &reports), [Down(3, (0.9, 0.5)), first, Move(3, (0.1, 0.5)), Up(0), first, Up(3)]);
    }

    #[test]
    fn a_resistive_screen_has_one_finger() {
        for button in [BTN_TOUCH, BTN_LEFT] {
            let reports: [&[_]; 4] = [&[(button, 1), (ABS_X, 0)], &[(ABS_Y, 4)], &[(button, 0)], &[(ABS_Y, 0)]];
            assert_eq!(play(false, &reports), [Down(0, (0.5, 0.1)), Move(0, (0.5, 0.9)), Up(0)]);
        }
    }
}
