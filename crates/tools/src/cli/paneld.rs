//! The command line of `paneld`, which `paneld-tools` implements.
//!
//! The `paneld` program holds only the daemon. It passes any other command line to `paneld-tools` with `exec`, so the
//! commands here are typed as `paneld doctor`, `paneld check` and so on. None of them needs a running daemon.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Parser, Subcommand};
use paneld_core::config::DEFAULT_PATH;
use paneld_core::document::DocumentError;
use paneld_core::panel::builtin;
use paneld_daemon::program::{self, FatalError, LOADER, runtime};
use paneld_daemon::service::clock::WallClock;
use paneld_daemon::startup;
use paneld_os::programs::Program;
use paneld_protocol::image::{DECODE_COMMAND, SCREENSHOT_COMMAND};

use crate::device_tree::Tree;
use crate::stdout::print;
use crate::transmitter::Transmitter;
use crate::{doctor, formatters, import, simulator};

/// The panel that the simulator and the demo use unless another is named.
const DEFAULT_PANEL: &str = "P650HVN05.1";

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
    command: Option<PaneldCommand>,
}

#[derive(Subcommand)]
enum PaneldCommand {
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
        #[arg(long, value_name = "NAME", ignore_case = true, value_parser = transmitter_parser())]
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

impl Paneld {
    fn run(&self) -> Result<ExitCode, FatalError> {
        let config = self.config.as_deref().unwrap_or(Path::new(DEFAULT_PATH));
        let Some(command) = &self.command else {
            if self.simulate {
                return simulate(self.config.as_deref(), self.panel.as_deref());
            }
            return run_daemon(config);
        };
        match command {
            PaneldCommand::Demo { panel, out } => demo(panel.as_deref(), out.as_deref()),
            PaneldCommand::Check { file, quiet } => check(file.as_deref().unwrap_or(config), *quiet),
            PaneldCommand::Doctor { json, device_tree } => examine_board(self.config.as_deref(), device_tree, *json),
            PaneldCommand::Dts { panel, transmitter, device_tree } => {
                print_dts(config, panel.as_deref(), *transmitter, device_tree.as_deref())
            }
            PaneldCommand::Profile { import: Some(file), panel, .. } => import_profile(file, panel.as_deref()),
            PaneldCommand::Profile { name, format, .. } => {
                print_profile(name.as_deref().unwrap_or_default(), format.as_deref())
            }
            PaneldCommand::Keeper => exec_helper(Program::Keeper, &[]),
            PaneldCommand::Wayland { relay, end_with_parent: false } => {
                exec_helper(Program::Wayland, &[relay.as_os_str()])
            }
            PaneldCommand::Wayland { relay, end_with_parent: true } => {
                exec_helper(Program::Wayland, &["--end-with-parent".as_ref(), relay.as_os_str()])
            }
            PaneldCommand::GrantDevices => exec_helper(Program::Devices, &[config.as_os_str()]),
            PaneldCommand::Capture => exec_helper(Program::Image, &[SCREENSHOT_COMMAND.as_ref()]),
            PaneldCommand::DecodePicture { job } => {
                exec_helper(Program::Image, &[DECODE_COMMAND.as_ref(), job.as_ref()])
            }
        }
    }
}

fn run_daemon(config: &Path) -> Result<ExitCode, FatalError> {
    program::run(startup::run(config))?;
    Ok(ExitCode::SUCCESS)
}

/// Runs `paneld --simulate`. Without a configuration, every signal of the panel is wired.
fn simulate(config: Option<&Path>, panel: Option<&str>) -> Result<ExitCode, FatalError> {
    let setup = match config {
        Some(config) => LOADER.load(config)?,
        None => LOADER.fully_wired(panel.unwrap_or(DEFAULT_PANEL))?,
    };
    program::run(simulator::run(setup, config))?;
    Ok(ExitCode::SUCCESS)
}

/// Runs `paneld demo`, which fails if the simulated panel saw a violation.
fn demo(panel: Option<&str>, folder: Option<&Path>) -> Result<ExitCode, FatalError> {
    let setup = LOADER.fully_wired(panel.unwrap_or(DEFAULT_PANEL))?;
    let result = runtime()?.block_on(simulator::demo::run(setup, folder));
    let violations = result.map_err(|error| std::io::Error::other(error.detail()))?;
    Ok(success_if_zero(violations))
}

/// Runs `paneld check` on a configuration or a profile.
fn check(file: &Path, quiet: bool) -> Result<ExitCode, FatalError> {
    let setup = LOADER.check(file)?;
    if !quiet {
        print(formatters::explain::text(&setup, &WallClock::default().read()));
    }
    Ok(ExitCode::SUCCESS)
}

/// Runs `paneld doctor`, which fails if it finds a problem.
fn examine_board(config: Option<&Path>, device_tree: &Path, json: bool) -> Result<ExitCode, FatalError> {
    // A file that the user named must exist. The default one may be missing, as it is on a new board.
    let default_config = Some(Path::new(DEFAULT_PATH)).filter(|path| path.exists());
    let diagnosis = doctor::examine(config.or(default_config), device_tree);
    if json {
        print(format_args!("{:#}\n", serde_json::json!(diagnosis)));
    } else {
        print(&diagnosis);
    }
    Ok(success_if_zero(diagnosis.problems))
}

/// Runs `paneld dts`, for `panel` or else for the configuration's panel.
fn print_dts(
    config: &Path,
    panel: Option<&str>,
    transmitter: Option<Transmitter>,
    device_tree: Option<&Path>,
) -> Result<ExitCode, FatalError> {
    let setup = match panel {
        Some(panel) => LOADER.fully_wired(panel)?,
        None => LOADER.load(config)?,
    };
    let transmitter = match device_tree {
        Some(path) => Some(transmitter_in(path)?),
        None => transmitter,
    };
    print(formatters::dts::text(&setup, transmitter).map_err(DocumentError)?);
    Ok(ExitCode::SUCCESS)
}

/// Runs `paneld profile --import`.
fn import_profile(file: &Path, panel: Option<&str>) -> Result<ExitCode, FatalError> {
    print(import::profile(file, panel)?);
    Ok(ExitCode::SUCCESS)
}

/// Runs `paneld profile NAME`. A built-in profile is printed as it was written, unless a format is asked for.
fn print_profile(name: &str, format: Option<&str>) -> Result<ExitCode, FatalError> {
    let is_path = name.contains('/');
    match builtin::find(name) {
        Some((_, as_written)) if format.is_none() && !is_path => print(as_written),
        _ => print(LOADER.profile(name)?.in_format_2()),
    }
    Ok(ExitCode::SUCCESS)
}

/// Replaces this process with a helper. Returns only if that fails.
fn exec_helper(helper: Program, arguments: &[&OsStr]) -> Result<ExitCode, FatalError> {
    Err(helper.exec(arguments).into())
}

fn transmitter_parser() -> impl TypedValueParser<Value = Transmitter> {
    PossibleValuesParser::new(Transmitter::ALL.iter().map(|transmitter| transmitter.word()))
        .try_map(|word| word.parse())
}

/// Returns the transmitter that the device tree at `path` describes.
fn transmitter_in(path: &Path) -> Result<Transmitter, DocumentError> {
    let error = |why: &dyn std::fmt::Display| DocumentError(format!("{}: {why}", path.display()));
    let tree = Tree::read(path).map_err(|why| error(&why))?;
    match Transmitter::find(&tree) {
        Some(found) => Ok(found.transmitter),
        None => Err(error(&"it has no transmitter that paneld knows; leave --device-tree out")),
    }
}

fn success_if_zero(failures: usize) -> ExitCode {
    if failures == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
