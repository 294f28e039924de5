//! Opening the way for Wayland apps.

mod activator;

use std::io;
use std::path::Path;

use paneld_base::geometry::Size;
use paneld_core::config::Setup;
use paneld_core::fault::FaultKind;
use paneld_protocol::relay::{self, OutputInfo};

use crate::content::apps::RelayListener;
use crate::service::Service;

/// Lets the Wayland process in at `relay`. With `apps`, also starts that process for apps that connect there.
/// It must come after the first source has its place in line.
pub fn admit(service: &Service, relay: &Path, apps: Option<&Path>) {
    let setup = service.setup();
    let open = || {
        relay.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        service.render.set_relay_listener(RelayListener { listener: relay::listen(relay)?, output: monitor(&setup) });
        let Some(apps) = apps else { return Ok(()) };
        activator::start(apps, relay.into())?;
        tracing::info!("Wayland apps can connect at {}", apps.display());
        io::Result::Ok(())
    };
    if let Some(Err(error)) = setup.hardware.display.is_owned.then(open) {
        let trouble = format!("Wayland apps cannot connect at {}: {error}", apps.unwrap_or(relay).display());
        service.set_warning(FaultKind::Content, Some(trouble));
    }
}

fn monitor(setup: &Setup) -> OutputInfo {
    let (profile, whole, visible) =
        (&setup.profile, setup.hardware.display.panel_size, setup.hardware.display.visible.size());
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
