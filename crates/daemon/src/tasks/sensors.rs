//! Reading the sensors and the EEPROM, each on its own thread: an I2C bus can hang.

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
use paneld_os::wake::{self, lock};

use crate::service::Service;

/// Gives None while the configuration has no such sensor.
type Read = Box<dyn Fn(&Config) -> Option<device::Result<f64>> + Send>;

pub struct SensorTask {
    name: &'static str,
    period: Duration,
    /// A smaller one waits for the hardware loop's next turn.
    urgent_change: f64,
    is_wanted: fn(&Config) -> bool,
    read: Read,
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

    pub fn for_light(read: impl Fn(&str) -> device::Result<f64> + Send + 'static) -> Self {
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
        let mut last = None::<Option<f64>>;
        loop {
            let value = (self.read)(&service.setup().config);
            if last.is_none() && matches!(&value, Some(Err(error)) if error.absent) && waits_for_the_boot() {
                continue;
            }
            let value = value.map(|value| value.map_err(|error| error.to_string().into()));
            let before = std::mem::replace(&mut last, value.clone().map(Result::ok));
            let is_urgent = match (before, last) {
                (Some(Some(before)), Some(Some(latest))) => (latest - before).abs() >= self.urgent_change,
                (before, latest) => before != latest,
            };
            if let Some(value) = value {
                service.take_reading(self.slot, SensorReading { at: Time::now(), value }, is_urgent);
            }
            std::thread::sleep(self.period);
        }
    }
}

/// Pauses if a device that is missing may still come.
fn waits_for_the_boot() -> bool {
    let is_early = Time::now() < Time::DEVICES_DUE;
    std::thread::sleep(if is_early { Duration::from_millis(200) } else { Duration::ZERO });
    is_early
}

/// Starts the thread of each that the configuration has come to name.
pub fn start_wanted(sensors: &mut Vec<SensorTask>, service: &Arc<Service>) {
    for sensor in sensors.extract_if(.., |sensor| (sensor.is_wanted)(&service.setup().config)) {
        let service = service.clone();
        // Should the thread not start, the sensor's silence is reported as its failure.
        let _ = wake::spawn::<()>(sensor.name, move || sensor.run(&service));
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

/// For a changed configuration. A panel that is off is read when it next comes on.
pub fn identify_anew(service: Arc<Service>) {
    lock(&service.notes).identity = None;
    service.set_warning(FaultKind::Identity, None);
    tokio::task::spawn_blocking(move || identify(&service));
}

fn identify(service: &Service) {
    let setup = service.setup();
    let (Some(wiring), Some(expected)) = (&setup.config.identity, &setup.profile.eeprom) else { return };
    let powered = || service.status().power_state == PowerState::On;
    let mut tries = std::iter::repeat_with(|| eeprom::read(wiring.i2c_bus, expected.address, powered));
    let Some(reading) = tries.find(|reading| reading.is_ok() || !waits_for_the_boot()) else { return };
    let trouble = match reading {
        Ok(identity) => lock(&service.notes).identity.insert(identity).disagreement(&setup.profile),
        Err(_) if !powered() => return,
        Err(error) => Some(error.to_string()),
    };
    service.set_warning(FaultKind::Identity, trouble);
}
