//! `paneld doctor`: examines a board, and moves no line. It only reads, so it is safe beside the
//! running service.

mod access;
mod device_tree;
mod display;
mod inventory;
mod kernel;
mod priority;
mod transmitter;
mod unattended;
mod wiring;

use std::fmt::Display;
use std::path::Path;

use paneld_base::keyword::keywords;
use paneld_base::text::plain;
use paneld_core::config::Setup;
use paneld_daemon::program::LOADER;
use paneld_hardware::display::locate::ConnectorLocation;
use serde::Serialize;

use crate::device_tree::Tree;
use crate::transmitter::Transmitter;

pub const LIVE_TREE: &str = "/sys/firmware/devicetree/base";

keywords! {
    pub enum Severity {
        Ok = "ok",
        Note = "note",
        Warning = "warning",
        Problem = "problem",
    }
}

#[derive(Debug, Serialize)]
pub struct Finding {
    pub check: String,
    pub severity: Severity,
    pub message: String,
    /// What to do. Empty if all is well.
    pub advice: String,
}

#[derive(Default, Serialize)]
pub struct Diagnosis {
    pub problems: usize,
    pub findings: Vec<Finding>,
    /// Only if there is no configuration.
    pub starting_configuration: Option<serde_json::Value>,
}

impl Diagnosis {
    fn add(&mut self, severity: Severity, check: &str, message: impl Display, advice: impl Display) {
        self.problems += usize::from(severity == Severity::Problem);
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

    fn problem(&mut self, check: &str, message: impl Display, advice: impl Display) {
        self.add(Severity::Problem, check, message, advice);
    }

    /// Passes on a value, or records why there is none.
    fn require<T>(&mut self, check: &str, result: Result<T, impl Display>, advice: &str) -> Option<T> {
        result.map_err(|error| self.problem(check, error, advice)).ok()
    }
}

/// `config` is None where there is no file to examine the board against.
pub fn examine(config: Option<&Path>, device_tree: &Path) -> Diagnosis {
    let mut diagnosis = Diagnosis::default();
    let Some(config) = config else {
        inventory::list(&mut diagnosis);
        unattended::list(&mut diagnosis);
        Tree::read(device_tree).iter().for_each(|tree| inventory::transmitter(tree, &mut diagnosis));
        return diagnosis;
    };
    if let Some(setup) = diagnosis.require("config", LOADER.load(config), "Mend the file; `paneld check` explains it.")
    {
        diagnosis.ok("config", format!("{} is valid, for {}", config.display(), setup.profile.name));
        let user = access::ServiceUser::find(&mut diagnosis);
        display::examine(&setup, &user, &mut diagnosis);
        wiring::examine(&setup, &user, &mut diagnosis);
        unattended::examine(&setup, &user, &mut diagnosis);
        priority::examine(Path::new("/"), &mut diagnosis);
        examine_tree(&setup, device_tree, &mut diagnosis);
    }
    diagnosis
}

fn examine_tree(setup: &Setup, path: &Path, diagnosis: &mut Diagnosis) {
    if !path.exists() {
        let (severity, message) = match path == Path::new(LIVE_TREE) {
            true => (Severity::Note, "this board has no device tree".into()),
            false => (Severity::Warning, format!("{} does not exist", path.display())),
        };
        return diagnosis.add(severity, "device-tree", message, device_tree::BY_EYE);
    }
    let tree = Tree::read(path).map_err(|error| format!("cannot read {}: {error}", path.display()));
    let Some(tree) = diagnosis.require("device-tree", tree, "Give --device-tree a folder or a .dtb file.") else {
        return;
    };
    let (panel, connector) = (tree.enabled("panel-lvds").next(), ConnectorLocation::find(&setup.config.display).ok());
    let found = Transmitter::find(&tree, panel);
    let own = found.map(|(transmitter, _)| transmitter);
    transmitter::examine(setup, found, connector.is_some(), diagnosis);
    kernel::drivers(Path::new("/"), own, connector.is_some(), diagnosis);
    if kernel::needs_cma(connector.as_ref(), own) {
        kernel::cma(Path::new("/"), setup, diagnosis);
    }
    device_tree::self_lighting_backlights(&tree, diagnosis);
    match panel {
        Some(panel) => device_tree::examine(setup, panel, found, diagnosis),
        None => {
            diagnosis.add(Severity::Note, "device-tree", "the device tree has no panel-lvds node", device_tree::BY_EYE)
        }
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
