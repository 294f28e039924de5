//! The client's side of paneld's D-Bus interfaces. zbus generates a proxy type from each trait.

use std::collections::HashMap;

use zbus::{Fd, OwnedFd, Result, Variant};

#[zbus::proxy(
    interface = "org.paneld.Panel1",
    default_service = "org.paneld.Panel1",
    default_path = "/org/paneld/Panel1"
)]
pub trait Panel1 {
    fn set_power(&self, on: bool) -> Result<()>;
    fn fade_brightness(&self, level: u32, ms: u32) -> Result<()>;
    fn step_brightness(&self, by: i32, ms: u32) -> Result<u32>;
    fn get_brightness(&self) -> Result<u32>;
    fn get_power_state(&self) -> Result<String>;
    fn get_det_status(&self) -> Result<String>;
    fn get_status(&self) -> Result<String>;
    fn get_trace(&self) -> Result<String>;
    fn clear_fault(&self) -> Result<()>;
    fn set_local_dimming(&self, enabled: bool) -> Result<()>;
    fn reset_wear(&self) -> Result<()>;
    fn prepare_for_sleep(&self, sleeping: bool) -> Result<()>;
    fn show_pattern(&self, name: &str) -> Result<()>;
    fn show_image(&self, file: Fd<'_>, options: HashMap<&str, Variant<'_>>) -> Result<()>;
    fn play_stream(&self, frames: Fd<'_>, options: HashMap<&str, Variant<'_>>) -> Result<()>;
    fn show_app(&self) -> Result<()>;
    fn screenshot(&self) -> Result<OwnedFd>;

    #[zbus(signal)]
    fn fault(&self, kind: String, detail: String) -> Result<()>;

    #[zbus(signal)]
    fn stream_ended(&self, how: String, detail: String) -> Result<()>;
}

#[zbus::proxy(
    interface = "org.paneld.Simulator1",
    default_service = "org.paneld.Panel1",
    default_path = "/org/paneld/Panel1"
)]
pub trait Simulator1 {
    fn set_det_fault(&self, fault: bool) -> Result<()>;
    fn set_temperature(&self, celsius: f64) -> Result<()>;
    fn set_light(&self, lux: f64) -> Result<()>;
    fn set_clock(&self, moment: &str) -> Result<()>;
    fn touch(&self, finger: u32, x: u32, y: u32) -> Result<()>;
    fn lift(&self, finger: u32) -> Result<()>;
    fn get_screenshot(&self) -> Result<Vec<u8>>;
}

#[zbus::proxy(
    interface = "org.freedesktop.LogControl1",
    default_service = "org.paneld.Panel1",
    default_path = "/org/freedesktop/LogControl1"
)]
pub trait LogControl1 {
    #[zbus(property(emits_changed_signal = "false"))]
    fn log_level(&self) -> Result<String>;

    #[zbus(property)]
    fn set_log_level(&self, level: &str) -> Result<()>;
}
