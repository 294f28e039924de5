//! The tasks that an early start needs. paneld starts before udev and the bus, so its devices and the bus may come
//! later.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::power::Signal;
use paneld_hardware::hardware_loop::snapshot::{PanelStatus, Reason};
use paneld_os::systemd;
use paneld_protocol::files::FileRequest;
use sd_notify::NotifyState;
use tokio::sync::Notify;
use tokio::time::timeout;

use crate::files::PendingRequest;
use crate::service::Service;
use crate::tasks::folder_watch::FolderWatch;

/// How long the readiness notification waits for the bus, or for VDD. Without a limit systemd would stop the service.
const READY_TIMEOUT: Duration = Duration::from_secs(5);
/// If this file exists, a system bus is installed and will start.
const BUS_CONFIGURATION: &str = "/usr/share/dbus-1/system.conf";
/// udev writes a file here for each device that it has finished. Its netlink socket is out of the sandbox's reach.
const UDEV_DATABASE: &str = "/run/udev/data";
/// The hardware loop hears of new devices at most this often, since a boot brings hundreds.
const NOTIFY_GAP: Duration = Duration::from_millis(50);

/// Tells systemd that the service is ready, once it answers on the bus and a compositor would find VDD up.
pub async fn report_ready(service: Arc<Service>, on_bus: Arc<Notify>) {
    let setup = service.setup();
    // A compositor that is ordered after paneld must find VDD up.
    let must_supply = !setup.hardware.display.is_owned && !setup.hardware.power.lcd_power.has(Signal::VIDEO);
    let supplied = service.until(|status| status.is_powered || !must_supply);
    let rest_of_boot = Time::BOOTED_BY - Time::now();
    let rest_of_boot = if rest_of_boot.is_zero() || has_system_bus().await { rest_of_boot } else { Duration::ZERO };
    let on_bus = timeout(READY_TIMEOUT.max(rest_of_boot), on_bus.notified());
    let supplied =
        timeout((Time::DEVICES_DUE - Time::now()) + READY_TIMEOUT + setup.hardware.power.minimum_off_time(), supplied);
    let _ = tokio::join!(on_bus, supplied);
    systemd::notify(&[NotifyState::Ready]);
}

async fn has_system_bus() -> bool {
    let request = FileRequest::Read { path: Path::new(BUS_CONFIGURATION).into(), limit: 0 };
    let Ok(pending) = PendingRequest::send(&request, &[]) else { return false };
    pending.answer(READY_TIMEOUT).await.is_ok()
}

/// While a device is missing, tells the hardware loop whenever one may have come.
pub async fn await_devices(service: Arc<Service>) {
    let lacks_a_device =
        |status: &PanelStatus| !status.has_adopted || matches!(status.reason, Some(Reason::Hardware(_)));
    while service.until(lacks_a_device).await.is_ok() {
        let notify_of_changes = async {
            let [udev, nodes] = [UDEV_DATABASE, "/dev"].map(|folder| FolderWatch::new(folder).unwrap_or_default());
            loop {
                tokio::select! {
                    () = udev.changed(&[""]) => {}
                    () = nodes.changed(&[""]) => {}
                }
                service.devices_changed();
                tokio::time::sleep(NOTIFY_GAP).await;
            }
        };
        tokio::select! {
            () = notify_of_changes => {}
            _ = service.until(|status| !lacks_a_device(status)) => {}
        }
    }
}
