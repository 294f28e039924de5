//! Reads the thermometer, the light sensor and the panel's EEPROM. Each has a thread of its own, because an I2C bus can
//! hang.

use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::care::ambient;
use paneld_core::care::reading::SensorReading;
use paneld_core::config::Config;
use paneld_core::fault::FaultKind;
use paneld_hardware::device::{self, eeprom};
use paneld_hardware::hardware_loop::requests::Requests;
use paneld_hardware::hardware_loop::snapshot::PowerState;
use paneld_os::thread::{lock, spawn};

use crate::service::Service;

/// Reads a sensor. It returns None while the configuration has no such sensor.
type ReadSensor = Box<dyn Fn(&Config) -> Option<device::Result<f64>> + Send>;

pub struct SensorTask {
    name: &'static str,
    period: Duration,
    /// A change of at least this much wakes the hardware loop. A smaller one waits until that wakes anyway.
    urgent_change: f64,
    is_wanted: fn(&Config) -> bool,
    read: ReadSensor,
    /// Selects the field of the requests that takes the readings.
    slot: fn(&mut Requests) -> &mut Option<SensorReading>,
}

impl SensorTask {
    pub fn thermometer(read: impl Fn(&str, u32) -> device::Result<f64> + Send + 'static) -> Self {
        Self {
            name: "thermometer",
            period: Duration::from_secs(4),
            urgent_change: 2.0,
            is_wanted: |config| config.thermal.is_some(),
            read: Box::new(move |config| config.thermal.as_ref().map(|thermal| read(&thermal.sensor, thermal.channel))),
            slot: |requests| &mut requests.temperature,
        }
    }

    pub fn light(read: impl Fn(&str) -> device::Result<f64> + Send + 'static) -> Self {
        Self {
            name: "light",
            period: ambient::PERIOD,
            urgent_change: f64::INFINITY,
            is_wanted: |config| config.ambient_light.is_some(),
            read: Box::new(move |config| config.ambient_light.as_ref().map(|light| read(&light.sensor))),
            slot: |requests| &mut requests.light,
        }
    }

    fn run(self, service: &Service) -> ! {
        let mut last = LastReading::None;
        loop {
            let result = (self.read)(&service.setup().config);
            if last == LastReading::None && matches!(&result, Some(Err(error)) if error.absent) && pause_if_booting() {
                continue;
            }
            let latest = match result {
                None => LastReading::None,
                Some(Ok(value)) => LastReading::Value(value),
                Some(Err(_)) => LastReading::Failed,
            };
            let is_urgent = match (last, latest) {
                (LastReading::Value(before), LastReading::Value(now)) => (now - before).abs() >= self.urgent_change,
                _ => last != latest,
            };
            last = latest;
            if let Some(result) = result {
                tracing::trace!("the {} sensor reads {result:?}", self.name);
                let value = result.map_err(|error| error.to_string().into());
                service.publish_reading(self.slot, SensorReading { at: Time::now(), value });
                if is_urgent {
                    service.waker.wake();
                }
            }
            std::thread::sleep(self.period);
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum LastReading {
    /// The sensor has not been read yet, or is no longer configured.
    None,
    Failed,
    Value(f64),
}

/// Early in the boot a missing device may still come. Then this pauses, and returns true for another attempt.
fn pause_if_booting() -> bool {
    let is_booting = Time::now() < Time::DEVICES_DUE;
    if is_booting {
        std::thread::sleep(Duration::from_millis(200));
    }
    is_booting
}

/// Starts a thread for each of `sensors` that the configuration names, and removes those from the list.
pub fn start_wanted(sensors: &mut Vec<SensorTask>, service: &Arc<Service>) {
    for sensor in sensors.extract_if(.., |sensor| (sensor.is_wanted)(&service.setup().config)) {
        let service = service.clone();
        // If the thread cannot start, no reading comes, and the hardware loop reports that as the sensor's failure.
        let _ = spawn::<()>(sensor.name, move || sensor.run(&service));
    }
}

/// Reads the EEPROM each time the panel has come on, since that is what powers it.
pub fn watch_identity(service: Arc<Service>) {
    tokio::spawn(async move {
        while service.until(|status| status.power_state == PowerState::On).await.is_ok() {
            let reader = service.clone();
            if service.setup().config.identity.is_some() {
                let _ = tokio::task::spawn_blocking(move || identify(&reader)).await;
            }
            let _ = service.until(|status| status.power_state != PowerState::On).await;
        }
    });
}

/// Reads the EEPROM again after the configuration has changed. A panel that is off is read when it next comes on.
pub fn identify_again(service: Arc<Service>) {
    lock(&service.diagnostics).identity = None;
    service.set_warning(FaultKind::Identity, None);
    tokio::task::spawn_blocking(move || identify(&service));
}

/// Reads the EEPROM, and warns if it cannot be read or names another panel than the profile does.
fn identify(service: &Service) {
    let setup = service.setup();
    let (Some(wiring), Some(expected)) = (&setup.config.identity, &setup.profile.eeprom) else { return };
    let powered = || service.status().power_state == PowerState::On;
    let mut tries = std::iter::repeat_with(|| eeprom::read(wiring.i2c_bus, expected.address, powered));
    let Some(reading) = tries.find(|reading| reading.is_ok() || !pause_if_booting()) else { return };
    let warning = match reading {
        Ok(identity) => lock(&service.diagnostics).identity.insert(identity).disagreement(&setup.profile),
        Err(_) if !powered() => return,
        Err(error) => Some(error.to_string()),
    };
    service.set_warning(FaultKind::Identity, warning);
}
