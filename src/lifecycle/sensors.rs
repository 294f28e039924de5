//! Reading the thermometer and the EEPROM, away from the hardware loop: an I2C bus can hang.

use std::sync::Arc;
use std::time::Duration;

use crate::api::Service;
use crate::care::heat::Reading;
use crate::common::fault::FaultKind;
use crate::common::time::Time;
use crate::common::wake::{self, lock};
use crate::config::care::Thermal;
use crate::hardware_loop::snapshot::PowerState;
use crate::hw::{self, eeprom};

/// With the hardware loop's heartbeat, this stays under one wake-up a second.
const PERIOD: Duration = Duration::from_secs(4);
const URGENT_CHANGE_C: f64 = 2.0;

type Read = Box<dyn Fn(&Thermal) -> hw::Result<f64> + Send>;

/// Its thread starts when a configuration first names a sensor.
pub struct Thermometer(Option<Read>);

impl Thermometer {
    pub fn new(read: impl Fn(&Thermal) -> hw::Result<f64> + Send + 'static) -> Self {
        Self(Some(Box::new(read)))
    }

    pub fn follow(&mut self, service: &Arc<Service>) {
        let Some(read) = self.0.take_if(|_| service.setup().config.thermal.is_some()) else { return };
        let service = service.clone();
        // Should the thread not start, the sensor's silence is reported as its failure.
        let _ = wake::spawn::<()>("thermometer", move || {
            let mut last = None::<Option<f64>>;
            loop {
                if let Some(thermal) = &service.setup().config.thermal {
                    let celsius = read(thermal).map_err(|error| error.to_string().into());
                    let latest = celsius.clone().ok();
                    let urgent = match (last.replace(latest), latest) {
                        (Some(Some(before)), Some(latest)) => (latest - before).abs() >= URGENT_CHANGE_C,
                        (before, latest) => before != Some(latest),
                    };
                    service.take_temperature(Reading { at: Time::now(), celsius }, urgent);
                }
                std::thread::sleep(PERIOD);
            }
        });
    }
}

/// Reads the EEPROM each time the panel has come on, since that is what powers it.
pub fn watch_identity(service: Arc<Service>) {
    tokio::spawn(async move {
        while service.until(|headline| headline.power_state == PowerState::On).await.is_ok() {
            let reader = service.clone();
            if service.setup().config.identity.is_some() {
                let _ = tokio::task::spawn_blocking(move || identify(&reader)).await;
            }
            let _ = service.until(|headline| headline.power_state != PowerState::On).await;
        }
    });
}

/// For a changed configuration. A panel that is off is read when it next comes on.
pub fn identify_anew(service: Arc<Service>) {
    lock(&service.notes).identity = None;
    service.set_trouble(FaultKind::Identity, None);
    tokio::task::spawn_blocking(move || identify(&service));
}

fn identify(service: &Service) {
    let setup = service.setup();
    let (Some(wiring), Some(expected)) = (&setup.config.identity, &setup.profile.eeprom) else { return };
    let powered = || service.headline().power_state == PowerState::On;
    let trouble = match eeprom::read(wiring.i2c_bus, expected.address, powered) {
        Ok(identity) => lock(&service.notes).identity.insert(identity).disagreement(&setup.profile),
        Err(_) if !powered() => return,
        Err(error) => Some(error.to_string()),
    };
    service.set_trouble(FaultKind::Identity, trouble);
}
