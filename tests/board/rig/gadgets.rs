//! Plugs devices into the board: a light sensor on the stub I2C bus, and a touchscreen through uinput.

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

/// Sets the sensor's raw reading. The driver scales each count to 0.032 lux.
pub fn set_light(counts: u16) {
    sh(&format!("i2cset -f -y 0 0x1c 0x22 {counts} w"));
}

/// How a touchscreen reports its fingers to evdev.
#[derive(Clone, Copy, PartialEq)]
pub enum TouchProtocol {
    SingleTouch,
    /// This is multi-touch protocol B, which has a slot for each finger.
    MultiTouch,
}

/// A touchscreen whose axes run from 0 to 4095. It is unplugged when dropped.
pub struct VirtualTouchscreen {
    handle: UInputHandle<File>,
    has_slots: bool,
}

impl VirtualTouchscreen {
    pub const NAME: &str = "Test Glass 3000";

    pub fn plug(protocol: TouchProtocol) -> Self {
        use AbsoluteAxis::{MultitouchPositionX, MultitouchPositionY, MultitouchSlot, MultitouchTrackingId, X, Y};
        let has_slots = protocol == TouchProtocol::MultiTouch;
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
        for kind in [EventKind::Key, EventKind::Absolute] {
            handle.set_evbit(kind).unwrap();
        }
        for setup in axes {
            handle.set_absbit(setup.axis).unwrap();
        }
        handle.set_keybit(Key::ButtonTouch).unwrap();
        handle.set_propbit(InputProperty::Direct).unwrap();
        handle.create(&InputId::default(), Self::NAME.as_bytes(), 0, axes).unwrap();
        Self { handle, has_slots }
    }

    /// Puts a finger on a pixel of a 1920x1080 panel, or lifts it if `at` is `None`.
    pub fn put(&self, finger: i32, at: Option<(usize, usize)>) {
        let [x_axis, y_axis] = if self.has_slots { [ABS_MT_POSITION_X, ABS_MT_POSITION_Y] } else { [ABS_X, ABS_Y] };
        let mut values = if self.has_slots {
            let tracking_id = if at.is_some() { 100 + finger } else { -1 };
            vec![(ABS_MT_SLOT, finger), (ABS_MT_TRACKING_ID, tracking_id)]
        } else {
            vec![(BTN_TOUCH, at.is_some().into())]
        };
        if let Some((x, y)) = at {
            let centre_of = |pixel: usize, pixels: usize| ((2 * pixel + 1) * 2048 / pixels) as i32;
            values.push((x_axis, centre_of(x, 1920)));
            values.push((y_axis, centre_of(y, 1080)));
        }
        let event = |(code, value)| {
            let kind = if code == BTN_TOUCH { EventKind::Key } else { EventKind::Absolute };
            InputEvent { kind, code: code as u16, value, ..InputEvent::zeroed() }
        };
        // A zeroed event is SYN_REPORT.
        let events = values.into_iter().map(event).chain([InputEvent::zeroed()]);
        self.handle.write(&Vec::from_iter(events.map(InputEvent::into_raw))).unwrap();
    }
}
