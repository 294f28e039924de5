//! The kernel's interfaces to the small devices around a panel: GPIO lines, PWMs, backlights, sensors and the like.
//!
//! These modules find a device, and read or write it. They never decide when a signal switches. Many of their calls can
//! block, for instance on an I2C bus, so the hardware loop leaves them to its workers.

pub mod backlight;
pub mod cmdline;
pub mod eeprom;
mod error;
pub mod gpio;
pub mod gpio_cdev;
pub mod gpio_sysfs;
pub mod light;
pub mod pwm;
pub mod sensor;
pub mod suspend;
pub mod sysfs;
pub mod touchscreen;

pub use error::{Context, DeviceError, Result};
