//! `paneld doctor` checks a board against the configuration, and says how to fix what is wrong.
//!
//! Each submodule checks one area and adds its findings to a [`Diagnosis`]. Without a configuration, doctor lists the
//! board's devices and guesses one. It switches no signal, so it is safe beside the running daemon.

mod access;
mod daemon;
mod device_tree;
mod display;
mod inventory;
mod kernel;
mod priority;
mod programs;
mod transmitter_limits;
mod unattended;
mod wiring;

use std::fmt::Display;
use std::path::Path;

use paneld_base::keyword::keywords;
use paneld_base::text::plain;
use paneld_core::config::Setup;
use paneld_daemon::program::LOADER;
use paneld_hardware::display::locate::ConnectorLocation;
use paneld_os::programs::Program;
use serde::Serialize;

use crate::device_tree::Tree;
use crate::transmitter::Transmitter;

/// Where the kernel shows the device tree that it booted with.
pub const LIVE_TREE: &str = "/sys/firmware/devicetree/base";

/// The names that the daemon's process can have. `paneld-tools` can run the daemon too, since it takes every command
/// line of `paneld`.
const DAEMON_PROCESS_NAMES: [&str; 2] = ["paneld", "paneld-tools"];

keywords! {
    /// Only a `Problem` makes `paneld doctor` exit with a failure.
    pub enum Severity {
        Ok = "ok",
        Note = "note",
        Warning = "warning",
        Problem = "problem",
    }
}

#[derive(Debug, Serialize)]
pub struct Finding {
    /// The name of the check, such as `fbdev`, or the configuration key that it is about.
    pub check: String,
    pub severity: Severity,
    pub message: String,
    /// What the user should do. It is empty if all is well.
    pub advice: String,
}

/// The result of `paneld doctor`. Its JSON form is what `--json` prints.
#[derive(Default, Serialize)]
pub struct Diagnosis {
    /// The number of findings whose severity is `Problem`.
    pub problems: usize,
    pub findings: Vec<Finding>,
    /// A configuration that is guessed from the devices. It is made only if the board has none.
    pub starting_configuration: Option<serde_json::Value>,
}

impl Diagnosis {
    fn add(&mut self, severity: Severity, check: &str, message: impl Display, advice: impl Display) {
        if severity == Severity::Problem {
            self.problems += 1;
        }
        self.findings.push(Finding {
            check: check.into(),
            severity,
            message: message.to_string(),
            advice: advice.to_string(),
        });
    }

    fn ok(&mut self, check: &str, message: impl Display) {
        self.add(Severity::Ok, check, message, "");
    }

    fn note(&mut self, check: &str, message: impl Display, advice: impl Display) {
        self.add(Severity::Note, check, message, advice);
    }

    fn warning(&mut self, check: &str, message: impl Display, advice: impl Display) {
        self.add(Severity::Warning, check, message, advice);
    }

    fn problem(&mut self, check: &str, message: impl Display, advice: impl Display) {
        self.add(Severity::Problem, check, message, advice);
    }

    /// Returns the value in `result`, or records its error as a problem.
    fn require<T>(&mut self, check: &str, result: Result<T, impl Display>, advice: &str) -> Option<T> {
        match result {
            Ok(value) => Some(value),
            Err(error) => {
                self.problem(check, error, advice);
                None
            }
        }
    }
}

/// Runs every check. `config` is `None` on a board that has no configuration yet.
pub fn examine(config: Option<&Path>, device_tree: &Path) -> Diagnosis {
    let mut diagnosis = Diagnosis::default();
    programs::examine(Program::locate, &mut diagnosis);
    daemon::examine(&mut diagnosis);
    let Some(config) = config else {
        inventory::list(&mut diagnosis);
        unattended::list(&mut diagnosis);
        if let Ok(tree) = Tree::read(device_tree) {
            inventory::list_transmitter(&tree, &mut diagnosis);
        }
        return diagnosis;
    };
    let advice = "Mend the file; `paneld check` explains it.";
    let Some(setup) = diagnosis.require("config", LOADER.load(config), advice) else { return diagnosis };
    diagnosis.ok("config", format!("{} is valid, for {}", config.display(), setup.profile.name));
    let user = access::ServiceUser::find(&mut diagnosis);
    display::examine(&setup, &user, &mut diagnosis);
    wiring::examine(&setup, &user, &mut diagnosis);
    unattended::examine(&setup, &user, &mut diagnosis);
    priority::examine(Path::new("/"), &mut diagnosis);
    examine_tree(&setup, device_tree, &mut diagnosis);
    diagnosis
}

/// Runs the checks that need the device tree at `path`.
fn examine_tree(setup: &Setup, path: &Path, diagnosis: &mut Diagnosis) {
    if !path.exists() {
        if path == Path::new(LIVE_TREE) {
            diagnosis.note("device-tree", "this board has no device tree", device_tree::BY_EYE);
        } else {
            diagnosis.warning("device-tree", format!("{} does not exist", path.display()), device_tree::BY_EYE);
        }
        return;
    }
    let tree = Tree::read(path).map_err(|error| format!("cannot read {}: {error}", path.display()));
    let Some(tree) = diagnosis.require("device-tree", tree, "Give --device-tree a folder or a .dtb file.") else {
        return;
    };
    let connector = ConnectorLocation::find(&setup.config.display).ok();
    let found = Transmitter::find(&tree);
    let transmitter = found.map(|found| found.transmitter);
    transmitter_limits::examine(setup, found, connector.as_ref(), diagnosis);
    kernel::check_drivers(Path::new("/"), transmitter, connector.as_ref(), diagnosis);
    if kernel::needs_cma(connector.as_ref(), transmitter) {
        kernel::check_cma(Path::new("/"), setup, diagnosis);
    }
    device_tree::check_backlights(&tree, diagnosis);
    match tree.lvds_panel() {
        Some(panel) => device_tree::examine(setup, panel, found, diagnosis),
        None => diagnosis.note("device-tree", "the device tree has no panel-lvds node", device_tree::BY_EYE),
    }
}

impl Display for Diagnosis {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        for Finding { check, severity, message, advice } in &self.findings {
            let severity = if *severity == Severity::Problem { "PROBLEM" } else { severity.word() };
            writeln!(f, "{severity:<9}{check:<18}{}", plain(message))?;
            if !advice.is_empty() {
                writeln!(f, "{:27}-> {}", "", plain(advice))?;
            }
        }
        match (&self.starting_configuration, self.problems) {
            (Some(config), _) => writeln!(
                f,
                "\nA guess to start from. Check every line against the schematic, then save it as {}:\n\n{config:#}",
                paneld_core::config::DEFAULT_PATH
            ),
            (None, 0) => writeln!(f, "\nNo problem found."),
            (None, 1) => writeln!(f, "\n1 problem."),
            (None, count) => writeln!(f, "\n{count} problems."),
        }
    }
}
