//! Starting early, while the devices and the bus are still to come.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::power::Signal;
use paneld_hardware::hardware_loop::snapshot::{PanelStatus, Reason};
use paneld_os::systemd;
use sd_notify::NotifyState;
use tokio::sync::Notify;
use tokio::time::timeout;

use crate::service::Service;
use crate::tasks::folder_watch::FolderWatch;

/// How long readiness waits for a late bus, or for VDD. Waiting for ever would have systemd stop the service.
const READY_TIMEOUT: Duration = Duration::from_secs(5);
const BUS_CONFIGURATION: &str = "/usr/share/dbus-1/system.conf";
/// udev writes a file in the first for each device that it has dealt with. Its socket is out of the sandbox's reach.
const SIGNS_OF_A_DEVICE: [&str; 2] = ["/run/udev/data", "/dev"];
const NEWS_PAUSE: Duration = Duration::from_millis(50);

pub async fn report_ready(service: Arc<Service>, on_bus: Arc<Notify>) {
    let setup = service.setup();
    // A compositor that is ordered after paneld must find VDD up.
    let must_supply = !setup.hardware.display.is_owned && !setup.hardware.power.lcd_power.has(Signal::VIDEO);
    let supplied = service.until(|status| status.is_powered || !must_supply);
    let booting = if Path::new(BUS_CONFIGURATION).exists() { Time::BOOTED_BY - Time::now() } else { Duration::ZERO };
    let on_bus = timeout(READY_TIMEOUT.max(booting), on_bus.notified());
    let supplied =
        timeout((Time::DEVICES_DUE - Time::now()) + READY_TIMEOUT + setup.hardware.power.minimum_off_time(), supplied);
    let _ = tokio::join!(on_bus, supplied);
    systemd::notify(&[NotifyState::Ready]);
}

/// While a device is missing, tells the hardware loop whenever one may have come.
pub async fn await_devices(service: Arc<Service>) {
    let is_lacking = |status: &PanelStatus| !status.has_adopted || matches!(status.reason, Some(Reason::Hardware(_)));
    while service.until(is_lacking).await.is_ok() {
        let tell = async {
            let [udev, nodes] = SIGNS_OF_A_DEVICE.map(|folder| FolderWatch::new(folder).unwrap_or_default());
            loop {
                tokio::select! {
                    () = udev.changed(&[""]) => {}
                    () = nodes.changed(&[""]) => {}
                }
                service.devices_changed();
                tokio::time::sleep(NEWS_PAUSE).await;
            }
        };
        tokio::select! {
            () = tell => {}
            _ = service.until(|status| !is_lacking(status)) => {}
        }
    }
}
