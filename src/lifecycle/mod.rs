//! The process around the service: start-up, signals, the journal and saved state.

pub mod activator;
mod apps;
mod attendants;
mod boot;
pub mod demo;
mod fallback;
mod first_source;
mod folder_watch;
pub mod grant;
mod handover;
mod hours;
pub mod journal;
pub mod keeper;
mod priority;
mod saving;
mod sensors;
mod signals;
mod startup;
mod state;
mod touch;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use sd_notify::NotifyState;
use tokio::sync::Notify;

use crate::api::{Resume, Service, Started};
use crate::board::linux::LinuxBoard;
use crate::bus::{self, Simulator};
use crate::common::fault::FaultKind;
use crate::common::systemd;
use crate::common::wake::lock;
use crate::config::Setup;
use crate::config::care::OnMiss;
use crate::custody::Custody;
use crate::custody::channel::Word;
use crate::sim::SimBoard;
use crate::sim::world::World;
use attendants::Attendants;
use handover::{Handover, RunState};
use saving::Saver;
use signals::{Signals, attend};
use state::Store;

/// Set where systemd holds the apps' socket.
const SOCKET_UNIT: &str = "PANELD_WAYLAND_SOCKET_UNIT";

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Config(#[from] crate::document::Error),
    #[error(transparent)]
    System(#[from] std::io::Error),
    #[error("cannot serve on the session bus: {}; {}", .0, advice_on(.0))]
    SessionBus(zbus::Error),
}

fn advice_on(error: &zbus::Error) -> &'static str {
    match error {
        zbus::Error::NameTaken => "another simulator is running",
        _ => "if there is none, start a shell with `dbus-run-session bash`",
    }
}

fn folder_from(variable: &str) -> Option<PathBuf> {
    std::env::var_os(variable).filter(|path| !path.is_empty()).map(PathBuf::from)
}

/// Runs the daemon on the real board, until it is told to stop.
pub async fn run(config: &Path) -> Result<(), Error> {
    let signals = Signals::new()?;
    priority::ask();
    let runtime_folder = folder_from("RUNTIME_DIRECTORY");
    let handover = Handover::new(runtime_folder.clone());
    let mut inherited = systemd::inherit();
    if inherited.is_empty() {
        handover.discard_if_tied();
    }
    let picture = inherited.remove(handover::PICTURE);
    let custody = Arc::new(Custody::new(inherited)?);
    systemd::is_managing().then(|| custody.join_keeper()).transpose()?;
    let old = handover.setup();
    let (setup, config_trouble) = startup::take_over(config, old.as_ref(), &handover, &custody)?;
    if systemd::is_managing() {
        handover.tie_to_descriptors();
    }
    let format = |setup: &Setup| (setup.picture_size(), setup.config.display.depth);
    let picture = picture.filter(|_| old.as_ref().is_none_or(|old| format(old) == format(&setup)));

    let mut store = Store::new(folder_from("STATE_DIRECTORY").unwrap_or_else(|| "/var/lib/paneld".into()));
    let (saved, state_trouble) = store.load();
    let earlier = handover.state();
    let resume = earlier.as_ref().map_or_else(|| saved.resume(), RunState::resume);
    let started = Service::start(setup.clone(), resume, |bell| LinuxBoard::new(setup.clone(), bell, custody.clone()))?;

    let service = &started.service;
    priority::lock_memory(service);
    tokio::spawn(boot::await_devices(service.clone()));
    service.set_trouble(FaultKind::Config, config_trouble);
    service.set_trouble(FaultKind::State, state_trouble);
    let has_new_splash = old.is_some_and(|old| old.config.splash != setup.config.splash);
    match earlier {
        Some(RunState { source: Some(source), shows_splash, .. }) if !(shows_splash && has_new_splash) => {
            first_source::show_again(service, source, shows_splash, picture)
        }
        _ => first_source::show_splash(service),
    }
    let attendants = Attendants::real(service);
    let folder = runtime_folder.unwrap_or_else(|| "/run/paneld".into());
    let own_socket = std::env::var_os(SOCKET_UNIT).is_none().then(|| folder.join("wayland-0"));
    apps::admit(service, &folder.join("relay"), own_socket.as_deref());
    tokio::spawn(report_watching(service.clone(), custody.clone()));
    sensors::watch_identity(service.clone());
    let saver = Saver::start(service.clone(), Some((store, saved)), handover);
    let on_bus = Arc::new(Notify::new());
    let announce = on_bus.clone();
    tokio::spawn(bus::serve(service.clone(), None, None, move || announce.notify_one()));
    tokio::spawn(boot::report_ready(service.clone(), on_bus));
    attend(started, signals, Some(config), Some(&custody), saver, attendants).await;
    Ok(())
}

async fn report_watching(service: Arc<Service>, custody: Arc<Custody>) {
    if service.until(|headline| headline.is_watching).await.is_ok() {
        custody.tell_keeper(Word::Watching);
    }
}

/// Runs the same daemon on the simulated board and the session bus.
pub async fn simulate(setup: Setup, config: Option<&Path>) -> Result<(), Error> {
    let signals = Signals::new()?;
    let store = folder_from("STATE_DIRECTORY").map(Store::new).map(|mut store| (store.load(), store));
    let resume = store.as_ref().map(|((saved, _), _)| saved.resume()).unwrap_or_default();
    let (started, simulator) = start_simulated(setup, resume)?;

    let service = &started.service;
    let store = store.map(|((saved, trouble), store)| {
        service.set_trouble(FaultKind::State, trouble);
        (store, saved)
    });
    first_source::show_splash(service);
    let attendants = Attendants::simulated(&simulator);
    if let Some(folder) = folder_from("XDG_RUNTIME_DIR") {
        apps::admit(service, &folder.join("paneld-relay"), Some(&folder.join("wayland-paneld")));
    }
    let connection = bus::connect(service, Some(&simulator)).await.map_err(Error::SessionBus)?;
    tokio::spawn(bus::serve(service.clone(), Some(simulator.clone()), Some(connection), || {
        systemd::notify(&[NotifyState::Ready])
    }));
    let saver = Saver::start(service.clone(), store, Handover::new(None));
    attend(started, signals, config, None, saver, attendants).await;
    let checker = &lock(&simulator.world).checker;
    checker.violations.iter().for_each(|violation| tracing::error!("violation: {violation}"));
    let left_on = checker.high_wires().count();
    tracing::info!("the simulated panel saw {} violations, and has {left_on} signals on", checker.violations.len());
    Ok(())
}

fn start_simulated(mut setup: Setup, resume: Resume) -> std::io::Result<(Started, Simulator)> {
    // That a developer's computer is busy says nothing of the board.
    setup.config.missed_maximum.get_or_insert(OnMiss::Report);
    let (world, setup) = (Arc::new(Mutex::new(World::new(&setup, None))), Arc::new(setup));
    let started = Service::start(setup.clone(), resume, |bell| Ok(SimBoard::new(world.clone(), setup, bell)))?;
    let service = started.service.clone();
    Ok((started, Simulator { world, service, touchscreen: Arc::default() }))
}
