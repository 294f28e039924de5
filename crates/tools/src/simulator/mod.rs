//! Runs the daemon's real service on a simulated board, for `paneld --simulate` and `paneld demo`.
//!
//! The simulator serves the same D-Bus interface as the daemon, but on the session bus, and needs no privileges.

mod bus;
pub mod demo;

use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex};

use paneld_core::config::Setup;
use paneld_core::config::care::MissedMaximumPolicy;
use paneld_daemon::program::FatalError;
use paneld_daemon::service::{Service, StartedService};
use paneld_daemon::signals::{self, UnixSignals};
use paneld_daemon::startup::{first_source, folder_from};
use paneld_daemon::state::file::StateFile;
use paneld_daemon::state::writer::StateWriter;
use paneld_daemon::state::{self, Restored};
use paneld_daemon::tasks::BackgroundTasks;
use paneld_daemon::tasks::sensors::SensorTask;
use paneld_daemon::wayland_socket;
use paneld_hardware::device::Context;
use paneld_os::systemd;
use paneld_os::thread::lock;
use paneld_sim::SimBoard;
use paneld_sim::world::World;
use sd_notify::NotifyState;
use zbus::connection::Builder;

use bus::SimulatorControl;

/// Runs the simulator until it is told to stop. A reload reads `config` again.
pub async fn run(setup: Setup, config: Option<&Path>) -> Result<(), FatalError> {
    let signals = UnixSignals::new()?;
    let mut state_file = folder_from("STATE_DIRECTORY").map(|folder| StateFile::new(Some(folder)));
    let restored = state::restore(None, &setup, || state_file.as_mut().map(StateFile::load).unwrap_or_default());
    let (started, simulator) = start(setup, &restored)?;

    let service = &started.service;
    first_source::show_splash(service);
    let tasks = start_tasks(&simulator);
    if let Some(folder) = folder_from("XDG_RUNTIME_DIR") {
        wayland_socket::listen(service, &folder.join("paneld-relay"), Some(&folder.join("wayland-paneld")));
    }
    let served = simulator.clone();
    let session_bus = move || Builder::session().serve_at(paneld_daemon::bus::PATH, served.clone());
    let connection = paneld_daemon::bus::connect(service, session_bus()).await.map_err(no_session_bus)?;
    let report_ready = || systemd::notify(&[NotifyState::Ready]);
    tokio::spawn(paneld_daemon::bus::serve(service.clone(), session_bus, Some(connection), report_ready));
    let writer = StateWriter::start(service.clone(), state_file, restored.session.disk, None);
    signals::handle(started, signals, config, None, writer, tasks).await;

    let checker = &lock(&simulator.world).checker;
    for violation in &checker.violations {
        tracing::error!("violation: {violation}");
    }
    let left_on = checker.high_wires().count();
    tracing::info!("the simulated panel saw {} violations, and has {left_on} signals on", checker.violations.len());
    Ok(())
}

fn no_session_bus(error: zbus::Error) -> io::Error {
    let advice = match error {
        zbus::Error::NameTaken => "another simulator is running",
        _ => "if there is none, start a shell with `dbus-run-session bash`",
    };
    io::Error::other(format!("cannot serve on the session bus: {error}; {advice}"))
}

/// Builds the simulated board, and starts the service on it.
fn start(
    Setup { mut config, profile, .. }: Setup,
    restored: &Restored,
) -> io::Result<(StartedService, SimulatorControl)> {
    // A busy development machine makes edges late, and that says nothing about the board.
    config.missed_maximum.get_or_insert(MissedMaximumPolicy::Report);
    let setup = Arc::new(Setup::new(config, profile).map_err(|mistakes| io::Error::other(mistakes.to_string()))?);
    let world = Arc::new(Mutex::new(World::new(&setup, None)));
    let board = |waker| Ok(SimBoard::new(world.clone(), setup.hardware.clone(), waker));
    let started = Service::start(setup.clone(), restored, board)?;
    let service = started.service.clone();
    Ok((started, SimulatorControl { world, service, touchscreen: Arc::default() }))
}

/// Starts the daemon's background tasks with simulated sensors and a simulated touchscreen.
fn start_tasks(simulator: &SimulatorControl) -> BackgroundTasks {
    let world = simulator.world.clone();
    let thermometer = SensorTask::thermometer(move |_, _| Ok(lock(&world).celsius));
    let world = simulator.world.clone();
    let light_sensor = SensorTask::light(move |_| Ok(lock(&world).lux));
    let SimulatorControl { service, touchscreen, .. } = simulator.clone();
    let open_touchscreen =
        move |_: &str| touchscreen.open(service.setup().hardware.display.panel_size).cannot("simulate a touchscreen");
    BackgroundTasks::start(&simulator.service, vec![thermometer, light_sensor], Arc::new(open_touchscreen))
}
