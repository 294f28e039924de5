//! `paneld`: the daemon, and the commands that need none running.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Parser, Subcommand};
use paneld_core::config::DEFAULT_PATH;
use paneld_core::document;
use paneld_core::panel::builtin;
use paneld_daemon::program::{self, FatalError, LOADER, runtime};
use paneld_daemon::service::clock::WallClock;
use paneld_daemon::startup;
use paneld_os::programs::Program;
use paneld_protocol::image::{DECODE_COMMAND, SCREENSHOT_COMMAND};

use crate::device_tree::Tree;
use crate::printouts::{self, say};
use crate::transmitter::Transmitter;
use crate::{doctor, import, simulator};

const USUAL_PANEL: &str = "P650HVN05.1";

/// Runs an LVDS panel: its mode, its power sequence, its backlight and its faults.
#[derive(Parser)]
#[command(name = "paneld", bin_name = "paneld", version)]
pub struct Paneld {
    /// The configuration [default: /etc/paneld/paneld.json]
    #[arg(long, value_name = "FILE", global = true)]
    config: Option<PathBuf>,
    /// Run on a simulated board, on the session bus
    #[arg(long)]
    simulate: bool,
    /// The panel to simulate, in place of a configuration [default: P650HVN05.1]
    #[arg(long, value_name = "NAME", requires = "simulate", conflicts_with = "config")]
    panel: Option<String>,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Run a simulated panel through power, a fade and a fault, and measure each interval
    Demo {
        /// A built-in panel or a profile's path [default: P650HVN05.1]
        #[arg(long, value_name = "NAME")]
        panel: Option<String>,
        /// Where to save the picture and the timing diagram [default: the current folder]
        #[arg(long, value_name = "FOLDER")]
        out: Option<PathBuf>,
    },
    /// Check a configuration or a profile and explain it, without touching hardware
    Check {
        /// A profile, or the configuration as an alternative to --config
        file: Option<PathBuf>,
        /// Print only errors
        #[arg(long, short)]
        quiet: bool,
    },
    /// Examine the board against the configuration, without moving any line
    Doctor {
        /// Print the findings as JSON
        #[arg(long)]
        json: bool,
        /// The device tree, as a folder or a blob
        #[arg(long, value_name = "PATH", default_value = doctor::LIVE_TREE)]
        device_tree: PathBuf,
    },
    /// Print the device tree nodes for a panel and its transmitter
    Dts {
        /// A built-in panel or a profile's path [default: the configuration's]
        panel: Option<String>,
        /// Also print what this transmitter needs, and join the two
        #[arg(long, value_name = "NAME", ignore_case = true, value_parser = transmitters())]
        transmitter: Option<Transmitter>,
        /// The same, for the transmitter in this device tree: a folder or a blob
        #[arg(long, value_name = "PATH", conflicts_with = "transmitter")]
        device_tree: Option<PathBuf>,
    },
    /// Print a profile: a built-in one, any in format 2, or one made from a device tree or an EDID
    Profile {
        /// A built-in panel, such as P650HVN05.1 or B116XW03, or a profile's path
        #[arg(required_unless_present = "import")]
        name: Option<String>,
        /// Print it in this format [default: a built-in one's own, else 2]
        #[arg(long, value_parser = ["2"])]
        format: Option<String>,
        /// Make it from a device tree's source, blob or folder, or from an EDID
        #[arg(long, value_name = "FILE", conflicts_with = "name")]
        import: Option<PathBuf>,
        /// Which of the file's panels to import, by its number in the list or by its name
        #[arg(long, value_name = "WHICH", conflicts_with = "name")]
        panel: Option<String>,
    },
    // Up to release 0.5.0 the helper programs were these hidden commands, and copies of that release's units use them.
    #[command(hide = true)]
    DecodePicture { job: String },
    #[command(hide = true)]
    Capture,
    #[command(hide = true)]
    Keeper,
    #[command(hide = true)]
    GrantDevices,
    /// Serve the apps that connect to the socket on standard input
    #[command(hide = true)]
    Wayland {
        /// Where the daemon listens
        relay: PathBuf,
        #[arg(long)]
        end_with_parent: bool,
    },
}

/// The entry point of `paneld-tools`, which takes the whole command line of `paneld`.
pub fn main() -> ExitCode {
    Paneld::parse().run().unwrap_or_else(FatalError::report)
}

/// Replaces this process with a helper. Returns only if that fails.
fn become_helper(helper: Program, arguments: &[&OsStr]) -> Result<(), FatalError> {
    Err(helper.exec(arguments).into())
}

fn transmitters() -> impl TypedValueParser<Value = Transmitter> {
    PossibleValuesParser::new(Transmitter::ALL.iter().map(|transmitter| transmitter.word()))
        .try_map(|word| word.parse())
}

fn transmitter_in(path: &Path) -> Result<Transmitter, document::DocumentError> {
    let refuse = |why: &dyn std::fmt::Display| document::DocumentError(format!("{}: {why}", path.display()));
    let tree = Tree::read(path).map_err(|error| refuse(&error))?;
    let found = Transmitter::find(&tree, tree.enabled("panel-lvds").next());
    Ok(found.ok_or_else(|| refuse(&"it has no transmitter that paneld knows; leave --device-tree out"))?.0)
}

fn verdict(fine: bool) -> ExitCode {
    if fine { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

impl Paneld {
    fn run(self) -> Result<ExitCode, FatalError> {
        let config = self.config.as_deref().unwrap_or(Path::new(DEFAULT_PATH));
        match &self.command {
            None if !self.simulate => program::run(startup::run(config))?,
            None => {
                let setup = match &self.config {
                    Some(config) => LOADER.load(config)?,
                    None => LOADER.fully_wired(self.panel.as_deref().unwrap_or(USUAL_PANEL))?,
                };
                program::run(simulator::run(setup, self.config.as_deref()))?
            }
            Some(Command::Demo { panel, out }) => {
                let setup = LOADER.fully_wired(panel.as_deref().unwrap_or(USUAL_PANEL))?;
                let kept = runtime()?.block_on(simulator::demo::run(setup, out.as_deref()));
                return Ok(verdict(kept.map_err(|refusal| std::io::Error::other(refusal.detail()))?));
            }
            Some(Command::Check { file, quiet }) => {
                let setup = LOADER.check(file.as_deref().unwrap_or(config))?;
                if !quiet {
                    say(printouts::explain::text(&setup, &WallClock::default().read()));
                }
            }
            Some(Command::Doctor { json, device_tree }) => {
                let diagnosis =
                    doctor::examine((self.config.is_some() || config.exists()).then_some(config), device_tree);
                if *json {
                    say(format_args!("{:#}\n", serde_json::json!(diagnosis)))
                } else {
                    say(&diagnosis)
                }
                return Ok(verdict(diagnosis.problems == 0));
            }
            Some(Command::Dts { panel, transmitter, device_tree }) => {
                let setup = panel.as_deref().map_or_else(|| LOADER.load(config), |panel| LOADER.fully_wired(panel))?;
                let transmitter = device_tree.as_deref().map(transmitter_in).transpose()?.or(*transmitter);
                say(printouts::dts::text(&setup, transmitter).map_err(document::DocumentError)?)
            }
            Some(Command::Profile { import: Some(file), panel, .. }) => say(import::profile(file, panel.as_deref())?),
            Some(Command::Profile { name, format, .. }) => {
                let name = name.as_deref().unwrap_or_default();
                match builtin::find(name).filter(|_| format.is_none() && !name.contains('/')) {
                    Some((_, as_written)) => say(as_written),
                    None => say(LOADER.profile(name)?.in_format_2()),
                }
            }
            Some(Command::Keeper) => become_helper(Program::Keeper, &[])?,
            Some(Command::Wayland { relay, end_with_parent }) => {
                let flag = end_with_parent.then_some(OsStr::new("--end-with-parent"));
                become_helper(Program::Wayland, &Vec::from_iter(flag.into_iter().chain([relay.as_os_str()])))?
            }
            Some(Command::GrantDevices) => become_helper(Program::Devices, &[config.as_os_str()])?,
            Some(Command::Capture) => become_helper(Program::Image, &[SCREENSHOT_COMMAND.as_ref()])?,
            Some(Command::DecodePicture { job }) => {
                become_helper(Program::Image, &[DECODE_COMMAND.as_ref(), job.as_ref()])?
            }
        }
        Ok(ExitCode::SUCCESS)
    }
}
