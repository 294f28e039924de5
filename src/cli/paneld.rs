//! `paneld`: the daemon, and the commands that need none running.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Parser, Subcommand};

use super::{complain, runtime};
use crate::config::{DEFAULT_PATH, Setup};
use crate::content::picture;
use crate::device_tree::Tree;
use crate::doctor;
use crate::document;
use crate::lifecycle::{self, Error};
use crate::panel::builtin;
use crate::printouts::{self, say};
use crate::transmitter::Transmitter;

/// EX_CONFIG, which the unit takes as "starting again would not help".
const BAD_CONFIGURATION: u8 = 78;
const USUAL_PANEL: &str = "P650HVN05.1";

/// Runs an LVDS panel: its mode, its power sequence, its backlight and its faults.
#[derive(Parser)]
#[command(name = "paneld", version)]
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
    /// Check a configuration and explain it, without touching hardware
    Check {
        /// The configuration, as an alternative to --config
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
    /// Print a built-in profile, to start a new one from
    Profile {
        /// P645HW04, P650HVN05.1 or V645H1-LE1
        name: String,
    },
    #[command(name = picture::DECODER_COMMAND, hide = true)]
    DecodePicture { job: String },
    #[command(name = lifecycle::keeper::COMMAND, hide = true)]
    Keeper,
}

/// The entry point of `paneld`.
pub fn main() -> ExitCode {
    Paneld::parse().run().unwrap_or_else(|error| {
        complain("paneld", &error);
        ExitCode::from(if matches!(error, Error::Config(_)) { BAD_CONFIGURATION } else { 1 })
    })
}

fn transmitters() -> impl TypedValueParser<Value = Transmitter> {
    PossibleValuesParser::new(Transmitter::ALL.iter().map(|transmitter| transmitter.word()))
        .try_map(|word| word.parse())
}

fn transmitter_in(path: &Path) -> Result<Transmitter, document::Error> {
    let refuse = |why: &dyn std::fmt::Display| document::Error(format!("{}: {why}", path.display()));
    let tree = Tree::read(path).map_err(|error| refuse(&error))?;
    let found = Transmitter::find(&tree, tree.enabled("panel-lvds").next());
    Ok(found.ok_or_else(|| refuse(&"it has no transmitter that paneld knows; leave --device-tree out"))?.0)
}

fn verdict(fine: bool) -> ExitCode {
    if fine { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

impl Paneld {
    fn run(self) -> Result<ExitCode, Error> {
        let config = self.config.as_deref().unwrap_or(Path::new(DEFAULT_PATH));
        match &self.command {
            None => {
                lifecycle::journal::open();
                abort_on_panic();
                let runtime = runtime()?;
                match (self.simulate, &self.config) {
                    (false, _) => runtime.block_on(lifecycle::run(config))?,
                    (true, Some(config)) => {
                        runtime.block_on(lifecycle::simulate(Setup::load(config)?, Some(config)))?
                    }
                    (true, None) => runtime.block_on(lifecycle::simulate(
                        Setup::fully_wired(self.panel.as_deref().unwrap_or(USUAL_PANEL))?,
                        None,
                    ))?,
                }
                // A write that hangs on a dying disk must not hold up the exit.
                runtime.shutdown_background();
            }
            Some(Command::Demo { panel, out }) => {
                let setup = Setup::fully_wired(panel.as_deref().unwrap_or(USUAL_PANEL))?;
                let kept = runtime()?.block_on(lifecycle::demo::run(setup, out.as_deref()));
                return Ok(verdict(kept.map_err(|refusal| std::io::Error::other(refusal.detail()))?));
            }
            Some(Command::Check { file, quiet }) => {
                let setup = Setup::load(file.as_deref().unwrap_or(config))?;
                if !quiet {
                    say(printouts::explain::text(&setup));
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
                let setup = panel.as_deref().map_or_else(|| Setup::load(config), Setup::fully_wired)?;
                let transmitter = device_tree.as_deref().map(transmitter_in).transpose()?.or(*transmitter);
                say(printouts::dts::text(&setup, transmitter).map_err(document::Error)?)
            }
            Some(Command::Profile { name }) => {
                let unknown =
                    || document::Error(format!("there is no built-in profile {name:?}; there is {}", builtin::names()));
                say(builtin::find(name).ok_or_else(unknown)?.1);
            }
            Some(Command::Keeper) => {
                lifecycle::journal::open();
                abort_on_panic();
                lifecycle::keeper::run()?;
            }
            Some(Command::DecodePicture { job }) => return Ok(picture::run_decoder(job)),
        }
        Ok(ExitCode::SUCCESS)
    }
}

/// Unwinding would run destructors, and those remove the picture that the next process is to adopt.
fn abort_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::abort();
    }));
}
