//! Runs `paneld --simulate` with a private D-Bus daemon and a temporary folder, so that tests can run in parallel.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use nix::sys::signal::Signal;

use crate::support::client::Client;
use crate::support::pictures::Bitmap;
use crate::support::{Running, eventually, succeed};

/// The D-Bus interface that controls the simulated board.
pub const SIMULATOR: &str = "org.paneld.Simulator1";

pub fn paneld() -> Command {
    Command::new(env!("CARGO_BIN_EXE_paneld"))
}

pub fn panelctl() -> Command {
    Command::new(env!("CARGO_BIN_EXE_panelctl"))
}

/// Returns the absolute path of a file in the repository.
pub fn in_tree(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A private session bus, and the temporary folder that holds its socket and the test's files.
pub struct Bus {
    pub folder: tempfile::TempDir,
    daemon: Option<Running>,
}

impl Bus {
    pub fn new() -> Self {
        let mut bus = Self { folder: tempfile::tempdir().unwrap(), daemon: None };
        bus.restart();
        bus
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn address(&self) -> String {
        format!("unix:path={}", self.path("bus").display())
    }

    /// Kills the bus if it is running, and starts a new one at the same address.
    pub fn restart(&mut self) {
        self.daemon = None;
        let _ = std::fs::remove_file(self.path("bus"));
        let mut daemon = Command::new("dbus-daemon");
        self.daemon = Some(Running::start(
            daemon.args(["--session", "--nofork", "--address", &self.address()]).stderr(Stdio::null()),
        ));
        eventually("the bus listens", || std::os::unix::net::UnixStream::connect(self.path("bus")).is_ok());
    }

    fn dead_address(&self) -> String {
        format!("unix:path={}", self.path("none").display())
    }

    /// Makes a command use this folder, and find no bus at all.
    pub fn enter_without_bus<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        self.enter(command).env("DBUS_SESSION_BUS_ADDRESS", self.dead_address())
    }

    /// Makes a command use this bus and this folder, and find no system bus.
    pub fn enter<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        command.env("DBUS_SESSION_BUS_ADDRESS", self.address()).env("DBUS_SYSTEM_BUS_ADDRESS", self.dead_address());
        command
            .env("XDG_RUNTIME_DIR", self.folder.path())
            .env("STATE_DIRECTORY", self.folder.path())
            .env("RUNTIME_DIRECTORY", self.folder.path())
            .current_dir(self.folder.path());
        command.env_remove("JOURNAL_STREAM").env_remove("NOTIFY_SOCKET")
    }
}

/// A running `paneld --simulate`. It dereferences to a D-Bus client of that daemon.
pub struct SimulatedDaemon {
    pub daemon: Running,
    pub client: Client,
    pub bus: Bus,
}

impl std::ops::Deref for SimulatedDaemon {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl SimulatedDaemon {
    /// Runs `command` with `--simulate` added, and waits until it answers on the bus.
    pub fn start(bus: Bus, mut command: Command) -> Self {
        let log = std::fs::File::create(bus.path("log")).unwrap();
        let daemon = Running::start(bus.enter(&mut command).arg("--simulate").stderr(log));
        let client = Client::connect(&bus.address());
        eventually("paneld is on the bus", || !client.status().is_null());
        Self { daemon, client, bus }
    }

    /// Starts the default panel, a P650HVN05.1, and waits until it is lit.
    pub fn lit() -> Self {
        let simulator = Self::start(Bus::new(), paneld());
        simulator.wait_for("/lit", true);
        simulator
    }

    /// Starts with `config`, and waits until the panel is lit.
    pub fn configured(config: &serde_json::Value) -> Self {
        let bus = Bus::new();
        let mut command = paneld();
        std::fs::write(bus.path("paneld.json"), config.to_string()).unwrap();
        command.args(["--config", "paneld.json"]);
        let simulator = Self::start(bus, command);
        simulator.wait_for("/lit", true);
        simulator
    }

    /// Stops the daemon, which must power down, break no rule and exit cleanly. Returns the bus for another start.
    pub fn stop(mut self) -> Bus {
        assert_eq!(self.ask::<Vec<String>>(SIMULATOR, "GetViolations", ()).unwrap(), [""; 0]);
        self.daemon.signal(Signal::SIGTERM);
        assert!(self.daemon.0.wait().unwrap().success());
        // When a compositor owns the video, the video and VDD stay on.
        let log = self.log();
        let left_on = if log.contains("the compositor starts and stops LVDS") { 2 } else { 0 };
        assert!(log.contains(&format!("the simulated panel saw 0 violations, and has {left_on} signals on")), "{log}");
        self.bus
    }

    /// Prepares a `panelctl` command for this daemon. The arguments are separated by spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = panelctl();
        self.bus.enter(&mut command).args(arguments.split(' '));
        command
    }

    /// Runs `panelctl`, which must succeed, and returns its output.
    #[track_caller]
    pub fn panelctl(&self, arguments: &str) -> String {
        succeed(&mut self.command(arguments))
    }

    /// Returns what the simulated card is scanning out.
    pub fn screen(&self) -> Bitmap {
        Bitmap::from_png(&self.ask::<Vec<u8>>(SIMULATOR, "GetScreenshot", ()).unwrap())
    }

    /// Replaces the configuration file, and waits until the daemon has reloaded it.
    pub fn reload(&self, config: &serde_json::Value) {
        let reloads = self.log().matches("reloaded").count();
        std::fs::write(self.bus.path("paneld.json"), config.to_string()).unwrap();
        self.daemon.signal(Signal::SIGHUP);
        eventually("it has reloaded", || self.log().matches("reloaded").count() > reloads);
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.bus.path("log")).unwrap()
    }
}
