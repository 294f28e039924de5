//! Starts the daemon on the real board: takes over from the previous process, and starts every task.

mod boot;
pub mod configuration;
pub mod first_source;
mod priority;

use paneld_hardware::locks::sole_daemon;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use paneld_base::time::Time;
use paneld_core::config::Setup;
use paneld_core::fault::FaultKind;
use paneld_hardware::board::linux::LinuxBoard;
use paneld_hardware::checkpoint;
use paneld_hardware::fd_store::FdStore;
use paneld_hardware::hardware_loop::supervision;
use paneld_os::systemd::{self, NamedFds};
use paneld_protocol::keeper::{self, DaemonState};
use tokio::sync::Notify;
use zbus::connection::Builder;

use crate::program::FatalError;
use crate::service::Service;
use crate::signals::{self, UnixSignals};
use crate::state::file::StateFile;
use crate::state::writer::StateWriter;
use crate::state::{self, Handover};
use crate::tasks::{BackgroundTasks, sensors};
use crate::{bus, files, wayland_socket};

/// The unit sets this variable to say that systemd listens on the apps' socket.
const SOCKET_UNIT: &str = "PANELD_WAYLAND_SOCKET_UNIT";

/// Returns the folder that an environment variable names, unless it is unset or empty.
pub fn folder_from(variable: &str) -> Option<PathBuf> {
    std::env::var_os(variable).filter(|path| !path.is_empty()).map(PathBuf::from)
}

/// Runs the daemon until it is told to stop.
pub async fn run(config: &Path) -> Result<(), FatalError> {
    let signals = UnixSignals::new()?;
    priority::request_realtime();
    let runtime_folder = folder_from("RUNTIME_DIRECTORY");
    let mut inherited = systemd::inherit();
    files::start_helper();
    let picture = inherited.remove(state::PICTURE);
    let handover = take_over(inherited, runtime_folder.as_deref())?;
    if let Some(hang) = supervision::describe_previous_hang(&handover.checkpoint, Time::now()) {
        tracing::warn!("{hang}");
    }
    let previous = checkpoint::load_setup(&handover.checkpoint).unwrap_or_else(|error| {
        tracing::warn!("cannot use the configuration that the previous process ran with: {error}");
        None
    });
    let mut state_file = StateFile::new(folder_from("STATE_DIRECTORY"));
    let (setup, config_warning) = configuration::choose(config, previous.as_ref(), &handover, || state_file.load())?;
    let restored = state::restore(Some(&handover.checkpoint), &setup, || state_file.load());
    let started = Service::start(setup.clone(), &restored, |waker| {
        LinuxBoard::new(setup.hardware.clone(), waker, handover.store.clone(), handover.checkpoint.clone())
    })?;

    let service = &started.service;
    priority::lock_memory(service);
    let warned = service.clone();
    handover.store.report_keeper_problems(move |problem| warned.set_warning(FaultKind::Keeper, problem));
    tokio::spawn(boot::await_devices(service.clone()));
    service.set_warning(FaultKind::Config, config_warning);
    let picture_format = |setup: &Setup| (setup.hardware.display.picture_size(), setup.config.display.depth);
    let picture = picture.filter(|_| previous.as_ref().is_none_or(|old| picture_format(old) == picture_format(&setup)));
    let has_new_splash = previous.is_some_and(|old| old.config.splash != setup.config.splash);
    let session = restored.session;
    match session.source {
        Some(source) if !(session.shows_splash && has_new_splash) => {
            first_source::show_again(service, source, session.shows_splash, picture)
        }
        _ => first_source::show_splash(service),
    }
    let tasks = BackgroundTasks::real(service);
    let folder = runtime_folder.unwrap_or_else(|| "/run/paneld".into());
    let own_socket = std::env::var_os(SOCKET_UNIT).is_none().then(|| folder.join("wayland-0"));
    wayland_socket::listen(service, &folder.join("relay"), own_socket.as_deref());
    tokio::spawn(tell_keeper_once_watching(service.clone(), handover.store.clone()));
    sensors::watch_identity(service.clone());
    let writer = StateWriter::start(service.clone(), Some(state_file), session.disk, Some(handover.checkpoint.clone()));
    let on_bus = Arc::new(Notify::new());
    let announce = on_bus.clone();
    tokio::spawn(bus::serve(service.clone(), Builder::system, None, move || announce.notify_one()));
    tokio::spawn(boot::report_ready(service.clone(), on_bus));
    signals::handle(started, signals, Some(config), Some(&handover), writer, tasks).await;
    Ok(())
}

/// Refuses if another daemon runs. Otherwise takes the hardware lock from the keeper, and opens the checkpoint.
fn take_over(inherited: NamedFds, runtime_folder: Option<&Path>) -> std::io::Result<Handover> {
    sole_daemon::claim(runtime_folder)?;
    if let Some(folder) = runtime_folder
        && inherited.is_empty()
    {
        checkpoint::discard_stale_files(folder);
    }
    tracing::debug!("inherited descriptors: {:?}", inherited.keys());
    let store = Arc::new(FdStore::new(inherited)?);
    if systemd::is_managing() {
        store.join_keeper(Path::new(keeper::FOLDER))?;
    }
    let checkpoint = checkpoint::open(&store, runtime_folder)?.into();
    Ok(Handover { store, checkpoint })
}

async fn tell_keeper_once_watching(service: Arc<Service>, store: Arc<FdStore>) {
    if service.until(|status| status.has_adopted).await.is_ok() {
        store.tell_keeper(DaemonState::Watching);
    }
}
