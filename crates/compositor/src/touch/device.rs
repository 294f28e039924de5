//! Reading the touchscreen that the daemon has handed over.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use input_linux::sys::{EV_SYN, SYN_DROPPED};
use input_linux::{AbsoluteAxis, EvdevHandle, InputEvent};
use paneld_os::socket::would_block;
use paneld_protocol::relay::TouchAxes;

use super::fingers::{Fingers, MOST_FINGERS, Stroke};

const BATCH: usize = 256;

pub struct Device {
    handle: EvdevHandle<OwnedFd>,
    axes: TouchAxes,
    fingers: Fingers,
}

/// Where the kernel has the fingers now.
fn present_state(handle: &EvdevHandle<OwnedFd>, axes: TouchAxes) -> Fingers {
    let value = |axis| handle.absolute_info(axis).map_or(0, |info| info.value);
    let positions = |of_slots, single| {
        let mut values = [value(single); MOST_FINGERS];
        let _ = axes.has_slots.then(|| handle.multi_touch_slots(of_slots, &mut values));
        values
    };
    let (xs, ys) = (
        positions(AbsoluteAxis::MultitouchPositionX, AbsoluteAxis::X),
        positions(AbsoluteAxis::MultitouchPositionY, AbsoluteAxis::Y),
    );
    Fingers::new(axes, if axes.has_slots { value(AbsoluteAxis::MultitouchSlot) } else { 0 }, xs, ys)
}

impl Device {
    pub fn new(device: OwnedFd, axes: TouchAxes) -> Self {
        let handle = EvdevHandle::new(device);
        Self { fingers: present_state(&handle, axes), handle, axes }
    }

    /// Returns false if events were lost, and with them all fingers. Fails once the device has gone.
    pub fn read(&mut self, strokes: &mut Vec<Stroke>) -> io::Result<bool> {
        let mut events = [InputEvent::zeroed().into_raw(); BATCH];
        let count = match self.handle.read(&mut events) {
            Ok(0) => return Err(io::ErrorKind::UnexpectedEof.into()),
            Err(error) if would_block(&error) => 0,
            count => count?,
        };
        if events[..count].iter().any(|event| (event.type_.into(), event.code.into()) == (EV_SYN, SYN_DROPPED)) {
            while self.handle.read(&mut events).is_ok_and(|count| count == BATCH) {}
            self.fingers = present_state(&self.handle, self.axes);
            return Ok(false);
        }
        events[..count]
            .iter()
            .for_each(|event| self.fingers.feed(event.type_.into(), event.code.into(), event.value, strokes));
        Ok(true)
    }
}

impl AsFd for Device {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.handle.as_inner().as_fd()
    }
}
