//! Chooses the configuration to run with, at start-up and on a reload.
//!
//! A file that cannot be used never darkens a lit sign: the previous configuration stays, with a warning. At a boot
//! there is no previous one, but a file that a newer release has used still lights the sign.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use paneld_core::config::{Loader, Setup};
use paneld_core::document::DocumentError;
use paneld_core::fault::FaultKind;
use paneld_hardware::board::linux;
use paneld_hardware::hardware_loop::thread;

use super::first_source;
use crate::files;
use crate::program::FatalError;
use crate::service::Service;
use crate::state::Handover;
use crate::state::saved::SavedState;
use crate::tasks::sensors;

/// Loads a file while there is a configuration to go on with. At a restart nobody watches the panel meanwhile.
const QUICK_LOADER: Loader = Loader { read: |path, limit| files::read(path, limit, Duration::from_secs(3)) };
/// Loads the first configuration. It gives up before systemd's start timeout would.
const FIRST_LOADER: Loader =
    Loader { read: |path, limit| note_disk_failure(files::read(path, limit, Duration::from_secs(30))) };

/// Whether the first configuration could not be read for a cause that may pass.
static DISK_HAS_FAILED: AtomicBool = AtomicBool::new(false);

fn note_disk_failure(read: io::Result<Vec<u8>>) -> io::Result<Vec<u8>> {
    if let Err(error) = &read
        && (error.kind() == io::ErrorKind::TimedOut || error.raw_os_error() == Some(nix::libc::EIO))
    {
        DISK_HAS_FAILED.store(true, Relaxed);
    }
    read
}

fn keeping_the_previous(error: impl std::fmt::Display) -> Option<String> {
    Some(format!("{error}; still running with the previous configuration"))
}

/// Returns the setup to run, with a warning if it is not the file's. Afterwards the store holds only descriptors that
/// this setup uses, and the checkpoint names it.
pub(super) fn choose(
    config: &Path,
    previous: Option<&Setup>,
    handover: &Handover,
    saved: impl FnOnce() -> SavedState,
) -> Result<(Arc<Setup>, Option<String>), FatalError> {
    let (setup, warning) = match previous {
        None => load_first(config, saved)?,
        Some(previous) => match QUICK_LOADER.load(config) {
            Ok(new) => change_over(previous, new, config, handover)?,
            Err(error) => (previous.clone(), keeping_the_previous(error)),
        },
    };
    for name in handover.store.names() {
        if !linux::uses(&setup.hardware, &name) {
            handover.store.forget(&name);
        }
    }
    handover.save_setup(&setup);
    Ok((setup.into(), warning))
}

fn load_first(config: &Path, saved: impl FnOnce() -> SavedState) -> Result<(Setup, Option<String>), FatalError> {
    let error = match FIRST_LOADER.load(config) {
        Ok(setup) => return Ok((setup, None)),
        Err(error) => error,
    };
    // systemd tries again after this error, which it does not after a mistake in the file.
    if DISK_HAS_FAILED.load(Relaxed) {
        return Err(io::Error::other(error.to_string()).into());
    }
    match saved().wiring.and_then(|last_good| FIRST_LOADER.load_after_rollback(config, &last_good)) {
        Some((setup, warning)) => Ok((setup, Some(warning))),
        None => Err(error.into()),
    }
}

/// If the wiring has changed, the panel is first powered down through the previous wiring.
fn change_over(
    previous: &Setup,
    new: Setup,
    config: &Path,
    handover: &Handover,
) -> io::Result<(Setup, Option<String>)> {
    let Handover { store, checkpoint } = handover;
    let changed = previous.changes_needing_power_cycle(&new);
    if changed.is_empty() {
        return Ok((new, None));
    }
    if linux::holds_a_device(&previous.hardware, store)
        && let Err(error) = linux::locate(&new.hardware)
    {
        return Ok((previous.clone(), keeping_the_previous(format!("{}: {error}", config.display()))));
    }
    tracing::info!("{} changed; powering down through the previous wiring first", changed.join(" and "));
    if linux::may_have_switched(&previous.hardware, store) {
        for fault in thread::power_down(previous.hardware.clone(), store.clone(), checkpoint.clone())? {
            tracing::warn!("with the previous wiring: {}", fault.detail);
        }
        std::thread::sleep(previous.hardware.power.minimum_off_time());
    }
    linux::release_moved_lines(&previous.hardware, &new.hardware, store, checkpoint);
    store.barrier();
    Ok((new, None))
}

/// Reads the file for a reload, off the main thread.
pub async fn load_again(service: Arc<Service>, config: &Path) -> Result<Setup, DocumentError> {
    let config = config.to_owned();
    let load = move || {
        let setup = QUICK_LOADER.load(&config)?;
        if setup.schedule.is_some() {
            service.clock.reload_zone();
        }
        Ok(setup)
    };
    tokio::task::spawn_blocking(load).await.map_err(|error| DocumentError(error.to_string()))?
}

/// Applies all of the file that is safe under a lit panel, and warns of the rest.
pub fn reload(
    service: &Arc<Service>,
    config: &Path,
    loaded: Result<Setup, DocumentError>,
    handover: Option<&Handover>,
) {
    let old = service.setup();
    let (new, waiting) = match loaded {
        Ok(wanted) => wanted.reloaded_over(&old),
        Err(error) => return service.set_warning(FaultKind::Config, keeping_the_previous(error)),
    };
    let warning = (!waiting.is_empty())
        .then(|| format!("the change to {} needs a power cycle: systemctl restart paneld", waiting.join(" and ")));
    service.set_warning(FaultKind::Config, warning);
    if let Some(handover) = handover {
        handover.save_setup(&new);
    }
    let new = Arc::new(new);
    service.reconfigure(new.clone());
    if new.config.splash != old.config.splash && service.shows_splash() {
        first_source::show_splash(service);
    }
    if new.config.identity != old.config.identity {
        sensors::identify_again(service.clone());
    }
    tracing::info!("reloaded {}", config.display());
}
