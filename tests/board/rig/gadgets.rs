//! What can be plugged into the board: a light sensor on the stub I2C bus, and a touchscreen through uinput.

use std::fs::File;

use input_linux::sys::{
    ABS_MT_POSITION_X, ABS_MT_POSITION_Y, ABS_MT_SLOT, ABS_MT_TRACKING_ID, ABS_X, ABS_Y, BTN_TOUCH,
};
use input_linux::{
    AbsoluteAxis, AbsoluteInfo, AbsoluteInfoSetup, EventKind, InputEvent, InputId, InputProperty, Key, UInputHandle,
};

use super::{Undo, sh, temporarily};

pub const LIGHT_SENSOR: &str = "al3320a";

pub fn plug_light_sensor() -> Undo {
    let bus = "/sys/bus/i2c/devices/i2c-0";
    temporarily(&format!("echo {LIGHT_SENSOR} 0x1c >{bus}/new_device"), &format!("echo 0x1c >{bus}/delete_device"))
}

/// The driver's scale makes 0.032 lux of each count.
pub fn set_light(counts: u16) {
    sh(&format!("i2cset -f -y 0 0x1c 0x22 {counts} w"));
}

/// It counts from 0 to 4095 each way, and is unplugged when dropped.
pub struct VirtualTouchscreen {
    handle: UInputHandle<File>,
    has_slots: bool,
}

impl VirtualTouchscreen {
    pub const NAME: &str = "Test Glass 3000";

    pub fn plug(has_slots: bool) -> Self {
        use AbsoluteAxis::{MultitouchPositionX, MultitouchPositionY, MultitouchSlot, MultitouchTrackingId, X, Y};
        let handle = UInputHandle::new(File::options().write(true).open("/dev/uinput").unwrap());
        let axes = [
            (X, 4095),
            (Y, 4095),
            (MultitouchSlot, 9),
            (MultitouchTrackingId, 65_535),
            (MultitouchPositionX, 4095),
            (MultitouchPositionY, 4095),
        ];
        let axes = axes
            .map(|(axis, maximum)| AbsoluteInfoSetup { axis, info: AbsoluteInfo { maximum, ..Default::default() } });
        let axes = &axes[..if has_slots { 6 } else { 2 }];
        [EventKind::Key, EventKind::Absolute].into_iter().for_each(|kind| handle.set_evbit(kind).unwrap());
        axes.iter().for_each(|setup| handle.set_absbit(setup.axis).unwrap());
        handle.set_keybit(Key::ButtonTouch).and(handle.set_propbit(InputProperty::Direct)).unwrap();
        handle.create(&InputId::default(), Self::NAME.as_bytes(), 0, axes).unwrap();
        Self { handle, has_slots }
    }

    /// At a pixel of a 1920x1080 panel. None lifts the finger.
    pub fn put(&self, finger: i32, at: Option<(usize, usize)>) {
        let [x_axis, y_axis] = if self.has_slots { [ABS_MT_POSITION_X, ABS_MT_POSITION_Y] } else { [ABS_X, ABS_Y] };
        let mut values = match self.has_slots {
            true => vec![(ABS_MT_SLOT, finger), (ABS_MT_TRACKING_ID, at.map_or(-1, |_| 100 + finger))],
            false => vec![(BTN_TOUCH, at.is_some().into())],
        };
        let count = |pixel: usize, whole: usize| ((2 * pixel + 1) * 2048 / whole) as i32;
        values.extend(at.into_iter().flat_map(|(x, y)| [(x_axis, count(x, 1920)), (y_axis, count(y, 1080))]));
        let event = |(code, value)| {
            let kind = if code == BTN_TOUCH { EventKind::Key } else { EventKind::Absolute };
            InputEvent { kind, code: code as u16, value, ..InputEvent::zeroed() }
        };
        let events = values.into_iter().map(event).chain([InputEvent::zeroed()]);
        self.handle.write(&Vec::from_iter(events.map(InputEvent::into_raw))).unwrap();
    }
}
