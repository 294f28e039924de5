//! Opens the sockets that Wayland apps need: the relay to the Wayland process, and without systemd their own socket
//! too. It also warns if that process does not come when an app needs it.

mod activator;
mod socket_unit;
mod start_watch;

use std::io;
use std::path::Path;
use std::sync::Arc;

use paneld_base::geometry::Size;
use paneld_core::config::Setup;
use paneld_core::fault::FaultKind;
use paneld_protocol::relay::{self, OutputInfo};
use tokio::sync::watch;

use crate::content::apps::RelayListener;
use crate::service::Service;
use start_watch::SocketState;

/// Listens for the Wayland process at `relay`. If `apps` is given, it also listens for apps there, in place of systemd.
/// A failure is only a warning. Call this after the first source has its serial, so that an app comes after that
/// source.
pub fn listen(service: &Arc<Service>, relay: &Path, apps: Option<&Path>) {
    if !service.setup().hardware.display.is_owned {
        return;
    }
    if let Err(error) = open_sockets(service, relay, apps) {
        let warning = format!("Wayland apps cannot connect at {}: {error}", apps.unwrap_or(relay).display());
        service.set_warning(FaultKind::Content, Some(warning));
    }
}

fn open_sockets(service: &Arc<Service>, relay: &Path, apps: Option<&Path>) -> io::Result<()> {
    if let Some(folder) = relay.parent() {
        std::fs::create_dir_all(folder)?;
    }
    let output = output_info(&service.setup());
    let (is_connected, connections) = watch::channel(false);
    service.render.set_relay_listener(RelayListener { listener: relay::listen(relay)?, output, is_connected });
    let (socket_state, socket_states) = watch::channel(SocketState::Idle);
    let advice = if let Some(apps) = apps {
        activator::start(apps, relay.into(), socket_state)?;
        tracing::info!("Wayland apps can connect at {}", apps.display());
        "see paneld's log"
    } else {
        tokio::spawn(socket_unit::follow(socket_state));
        "see `systemctl status paneld-wayland.service paneld-wayland.socket`"
    };
    tokio::spawn(start_watch::warn_while_unserved(service.clone(), socket_states, connections, advice));
    Ok(())
}

/// Describes the panel as apps see it in `wl_output`: upright, and only its visible part.
fn output_info(setup: &Setup) -> OutputInfo {
    let profile = &setup.profile;
    let whole = setup.hardware.display.panel_size;
    let visible = setup.hardware.display.visible.size();
    let part = |mm: f64, visible: u32, whole: u32| (mm * f64::from(visible) / f64::from(whole)) as u32;
    let millimetres = Size::new(
        part(profile.size_mm.width, visible.width, whole.width),
        part(profile.size_mm.height, visible.height, whole.height),
    );
    OutputInfo {
        maker: profile.maker.clone(),
        model: profile.name.clone(),
        size: setup.hardware.display.picture_size(),
        millimetres: setup.config.display.rotation.rotate_size(millimetres),
        refresh_hz: setup.hardware.display.mode.timing.refresh_hz(),
    }
}
