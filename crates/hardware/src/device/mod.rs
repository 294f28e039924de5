//! The kernel's small devices, one file each. These do I/O and decide nothing.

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
pub mod sysfs;
pub mod touchscreen;

pub use error::{Context, DeviceError, Result};
