//! Carries out `panelctl`'s commands by calling the daemon over D-Bus.

use std::collections::HashMap;
use std::fs::File;
use std::io::IsTerminal;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Duration;

use futures_util::StreamExt;
use paneld_base::text::plain;
use paneld_core::power::Level;
use paneld_daemon::bus::{NAME, PATH};
use paneld_daemon::content::stream::{self, StreamEnd, container};
use paneld_daemon::service::report::Report;
use zbus::connection::Builder;
use zbus::fdo::{DBusProxy, PropertiesProxy};
use zbus::{Connection, DBusError, Variant};

use super::panelctl::{BrightnessChange, Panelctl, PanelctlCommand, SimulateCommand};
use crate::cli::proxy::{LogControl1Proxy, Panel1Proxy, Simulator1Proxy};
use crate::formatters;
use crate::stdout::print;

/// This is longer than the daemon allows for decoding a picture, so the daemon reports a slow decode first.
const CALL_TIMEOUT: Duration = Duration::from_secs(150);

#[derive(Debug, thiserror::Error)]
pub enum CommandError {
    #[error("{}", describe_bus_error(.0))]
    Bus(#[from] zbus::Error),
    #[error("cannot understand paneld's answer: {0}")]
    Answer(#[from] serde_json::Error),
    #[error(transparent)]
    System(#[from] std::io::Error),
    #[error("{0}")]
    Other(String),
}

/// Turns a D-Bus error into a message for the user.
fn describe_bus_error(error: &zbus::Error) -> String {
    let (name, detail) = match error {
        zbus::Error::MethodError(name, detail, _) => (name.to_string(), detail.as_deref()),
        zbus::Error::FDO(error) => (error.name().to_string(), error.description()),
        other => return other.to_string(),
    };
    match name.rsplit('.').next().unwrap_or_default() {
        "AccessDenied" => {
            "only root and members of group panel may change the panel or look at it (AccessDenied)".into()
        }
        "UnknownInterface" => "paneld is not simulating".into(),
        short => format!("{} ({short})", detail.unwrap_or("the call failed")),
    }
}

type BusBuilder = fn() -> Builder<'static>;

/// Connects to the first bus that has paneld on it, of those that the arguments allow.
async fn connect(arguments: &Panelctl) -> Result<Connection, CommandError> {
    let mut buses: Vec<(&str, BusBuilder)> = Vec::new();
    if !arguments.session {
        buses.push(("system", Builder::system));
    }
    if !arguments.system {
        buses.push(("session", Builder::session));
    }
    let mut tried = Vec::new();
    for (name, builder) in buses {
        tried.push(name);
        let Ok(connection) = builder().method_timeout(CALL_TIMEOUT).build().await else { continue };
        if DBusProxy::new(&connection).await?.name_has_owner(NAME.try_into()?).await.unwrap_or(false) {
            return Ok(connection);
        }
    }
    Err(CommandError::Other(format!(
        "paneld is not on the {} bus; see `systemctl status paneld`, or start `paneld --simulate`",
        tried.join(" or ")
    )))
}

/// Opens a file, or standard input if `path` is `-` or `None`.
fn open_input(path: Option<&Path>) -> Result<OwnedFd, CommandError> {
    match path.filter(|&path| path != Path::new("-")) {
        Some(path) => Ok(File::open(path)
            .map_err(|error| CommandError::Other(format!("cannot open {}: {error}", path.display())))?
            .into()),
        None if std::io::stdin().is_terminal() => {
            Err(CommandError::Other("standard input is a terminal; pipe the content in, or name a file".into()))
        }
        None => Ok(std::io::stdin().as_fd().try_clone_to_owned()?),
    }
}

/// Writes a file, or standard output if `path` is `-`.
fn write_output(path: &Path, content: &[u8]) -> Result<(), CommandError> {
    if path == Path::new("-") {
        return Ok(std::io::Write::write_all(&mut std::io::stdout(), content)?);
    }
    std::fs::write(path, content)
        .map_err(|error| CommandError::Other(format!("cannot write {}: {error}", path.display())))
}

fn print_json(json: &str) -> Result<(), CommandError> {
    print(format_args!("{:#}\n", serde_json::from_str::<serde_json::Value>(json)?));
    Ok(())
}

pub async fn run(arguments: Panelctl) -> Result<(), CommandError> {
    let connection = connect(&arguments).await?;
    let panel = Panel1Proxy::new(&connection).await?;
    let report = async || Ok::<Report, CommandError>(serde_json::from_str(&panel.get_status().await?)?);
    match arguments.command {
        PanelctlCommand::Status { json: true } => print_json(&panel.get_status().await?)?,
        PanelctlCommand::Status { json: false } => print(formatters::status::text(&report().await?)),
        PanelctlCommand::Metrics => {
            print(formatters::metrics::text(&report().await?, &serde_json::from_str(&panel.get_trace().await?)?))
        }
        PanelctlCommand::Power { state: Some(state) } => panel.set_power(state == Level::On).await?,
        PanelctlCommand::Power { state: None } => print(panel.get_power_state().await? + "\n"),
        PanelctlCommand::Brightness { level: None, .. } => print(format_args!("{}\n", panel.get_brightness().await?)),
        PanelctlCommand::Brightness { level: Some(BrightnessChange::To(level)), fade } => {
            panel.fade_brightness(level, fade).await?
        }
        PanelctlCommand::Brightness { level: Some(BrightnessChange::By(step)), fade } => {
            print(format_args!("{}\n", panel.step_brightness(step, fade).await?))
        }
        PanelctlCommand::Det => print(panel.get_det_status().await? + "\n"),
        PanelctlCommand::ClearFault => panel.clear_fault().await?,
        PanelctlCommand::Pattern { name } => panel.show_pattern(name.word()).await?,
        PanelctlCommand::Show { file, fit } => {
            panel.show_image(open_input(Some(&file))?.into(), HashMap::from([("fit", fit.word().into())])).await?
        }
        PanelctlCommand::Play { file, size, fps, format, fit, matrix, range } => {
            let colours = format.colours(size, matrix, range).map_err(CommandError::Other)?;
            let frames = open_input(file.as_deref())?;
            let frames =
                refuse_container(frames, file.as_deref(), stream::StreamOptions { size, fps, format, fit, colours })?;
            let mut options = HashMap::from([
                ("width", size.width.into()),
                ("height", size.height.into()),
                ("fps", fps.into()),
                ("format", format.word().into()),
                ("fit", fit.word().into()),
            ]);
            options.extend(matrix.map(|matrix| ("matrix", matrix.word().into())));
            options.extend(range.map(|range| ("range", range.word().into())));
            play(&panel, frames, options).await?;
        }
        PanelctlCommand::App => panel.show_app().await?,
        PanelctlCommand::Screenshot { file } => {
            let mut screenshot = File::from(OwnedFd::from(panel.screenshot().await?));
            let mut png = Vec::new();
            std::io::Read::read_to_end(&mut screenshot, &mut png)?;
            write_output(&file, &png)?
        }
        PanelctlCommand::LogLevel { level } => {
            let control = LogControl1Proxy::new(&connection).await?;
            match level {
                Some(level) => control.set_log_level(level.word()).await?,
                None => print(control.log_level().await? + "\n"),
            }
        }
        PanelctlCommand::Watch => watch(&panel).await?,
        PanelctlCommand::Trace { json: true, .. } => print_json(&panel.get_trace().await?)?,
        PanelctlCommand::Trace { svg, vcd, .. } => {
            let trace = serde_json::from_str(&panel.get_trace().await?)?;
            match (svg, vcd) {
                (Some(file), _) => {
                    let simulated = report().await?.display.is_some_and(|display| display.output.driver == "simulator");
                    let origin = if simulated { "the simulated board" } else { "the board's own clock" };
                    write_output(&file, formatters::diagram::svg(&trace, origin).as_bytes())?;
                }
                (_, Some(file)) => write_output(&file, formatters::trace::vcd(&trace).as_bytes())?,
                _ => print(formatters::trace::table(&trace)),
            }
        }
        PanelctlCommand::LocalDimming { state } => panel.set_local_dimming(state == Level::On).await?,
        PanelctlCommand::ResetWear => panel.reset_wear().await?,
        PanelctlCommand::Sleep { state } => panel.prepare_for_sleep(state == Level::On).await?,
        PanelctlCommand::Simulate(action) => simulate(&connection, action).await?,
    }
    Ok(())
}

async fn simulate(connection: &Connection, action: SimulateCommand) -> Result<(), CommandError> {
    let simulator = Simulator1Proxy::new(connection).await?;
    match action {
        SimulateCommand::DetFault { state } => simulator.set_det_fault(state == Level::On).await?,
        SimulateCommand::Temperature { celsius } => simulator.set_temperature(celsius).await?,
        SimulateCommand::Light { lux } => simulator.set_light(lux).await?,
        SimulateCommand::Clock { time } => simulator.set_clock(&time).await?,
        SimulateCommand::Touch { x, y } => {
            simulator.touch(0, x, y).await?;
            simulator.lift(0).await?
        }
        SimulateCommand::Screenshot { file } => write_output(&file, &simulator.get_screenshot().await?)?,
    }
    Ok(())
}

/// Returns `frames`, unless they are a container such as MP4 instead of raw video. The daemon refuses a container too,
/// but it cannot name the file in the FFmpeg command that it suggests.
fn refuse_container(
    frames: OwnedFd,
    path: Option<&Path>,
    options: stream::StreamOptions,
) -> Result<OwnedFd, CommandError> {
    let Some(path) = path.filter(|&path| path != Path::new("-")) else { return Ok(frames) };
    let frames = File::from(frames);
    let mut head = [0; container::HEAD_LENGTH];
    let kind = frames.read_at(&mut head, 0).ok().and_then(|length| container::recognise(&head[..length]));
    let Some(kind) = kind else { return Ok(frames.into()) };
    let name = path.to_string_lossy();
    // FFmpeg would take what comes before a colon for a protocol.
    let name = if name.contains(':') && path.is_relative() { format!("./{name}") } else { name.into() };
    let is_shell_safe = name.chars().all(|c| c.is_alphanumeric() || "._-/:".contains(c));
    let quoted = if is_shell_safe { name } else { format!("'{}'", name.replace('\'', r"'\''")) };
    Err(CommandError::Other(options.decoding_advice(kind, &quoted)))
}

/// Starts a stream, and waits until it ends or the daemon leaves the bus.
async fn play(
    panel: &Panel1Proxy<'_>,
    frames: OwnedFd,
    options: HashMap<&str, Variant<'_>>,
) -> Result<(), CommandError> {
    // The subscriptions come first, so that the end of a short stream is not missed.
    let mut endings = panel.receive_stream_ended().await?;
    let mut owners = panel.inner().receive_owner_changed().await?;
    panel.play_stream(frames.into(), options).await?;
    let ended = tokio::select! {
        ended = endings.next() => ended,
        _ = owners.next() => None,
    };
    let ended = ended.ok_or_else(|| CommandError::Other("paneld went away before the stream ended".into()))?;
    match ended.args()? {
        args if args.how == StreamEnd::Finished.word() => Ok(()),
        args => Err(CommandError::Other(args.detail)),
    }
}

/// Formats a property for `panelctl watch`. An empty string gives no line.
fn property_line(name: &str, value: &Variant) -> String {
    match value {
        Variant::Str(text) if text.is_empty() => String::new(),
        Variant::Str(text) => format!("{name} {}\n", plain(text)),
        Variant::U32(number) => format!("{name} {number}\n"),
        Variant::I64(number) => format!("{name} {number}\n"),
        Variant::F64(number) => format!("{name} {number}\n"),
        other => format!("{name} {other}\n"),
    }
}

/// Returns a line for each property, except those whose value says that the feature is not in use.
async fn all_property_lines(properties: &PropertiesProxy<'_>) -> Result<String, CommandError> {
    let all = properties.get_all(NAME.try_into()?).await.map_err(zbus::Error::from)?;
    let is_unused = |line: &str| line.ends_with(" unused\n") || ["NextChange 0\n", "AmbientLight -1\n"].contains(&line);
    let mut lines: Vec<_> = all.iter().map(|(name, value)| property_line(name, value)).collect();
    lines.retain(|line| !is_unused(line));
    lines.sort();
    Ok(lines.concat())
}

/// Prints every property, and then each change and each fault, until standard output is closed.
async fn watch(panel: &Panel1Proxy<'_>) -> Result<(), CommandError> {
    let properties = PropertiesProxy::builder(panel.inner().connection()).destination(NAME).path(PATH).build().await?;
    let mut changes = properties.receive_properties_changed().await?;
    let mut faults = panel.receive_fault().await?;
    let mut owners = panel.inner().receive_owner_changed().await?;
    let mut text = all_property_lines(&properties).await?;
    // `print` ignores a closed pipe, and this loop must end on one.
    while write_output(Path::new("-"), text.as_bytes()).is_ok() {
        text = tokio::select! {
            biased;
            Some(change) = changes.next() => {
                let args = change.args()?;
                args.changed_properties.iter().map(|(name, value)| property_line(name, value)).collect()
            }
            Some(fault) = faults.next() => {
                let args = fault.args()?;
                format!("Fault {}: {}\n", plain(&args.kind), plain(&args.detail))
            }
            Some(owner) = owners.next() => match owner {
                Some(_) => all_property_lines(&properties).await?,
                None => "paneld has left the bus\n".into(),
            },
            else => return Err(CommandError::Other("the bus has gone".into())),
        };
    }
    Ok(())
}
