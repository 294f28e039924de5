//! `panelctl`'s commands, as calls on the bus.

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

use super::panelctl::{Brightness, Command, Panelctl, Simulate};
use crate::cli::proxy::{LogControlProxy, PanelProxy, SimulatorProxy};
use crate::printouts::{self, say};

/// Longer than the slowest decode that paneld allows.
const CALL_LIMIT: Duration = Duration::from_secs(150);

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{}", describe(.0))]
    Bus(#[from] zbus::Error),
    #[error("cannot understand paneld's answer: {0}")]
    Answer(#[from] serde_json::Error),
    #[error(transparent)]
    System(#[from] std::io::Error),
    #[error("{0}")]
    Other(String),
}

fn describe(error: &zbus::Error) -> String {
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

async fn connect(arguments: &Panelctl) -> Result<Connection, Error> {
    let buses = [
        (!arguments.session, "system", Builder::system as fn() -> Builder<'static>),
        (!arguments.system, "session", Builder::session),
    ];
    let mut tried = Vec::new();
    for (_, name, builder) in buses.into_iter().filter(|&(wanted, ..)| wanted) {
        tried.push(name);
        let Ok(connection) = builder().method_timeout(CALL_LIMIT).build().await else { continue };
        if DBusProxy::new(&connection).await?.name_has_owner(NAME.try_into()?).await.unwrap_or(false) {
            return Ok(connection);
        }
    }
    Err(Error::Other(format!(
        "paneld is not on the {} bus; see `systemctl status paneld`, or start `paneld --simulate`",
        tried.join(" or ")
    )))
}

fn open(path: Option<&Path>) -> Result<OwnedFd, Error> {
    match path.filter(|&path| path != Path::new("-")) {
        Some(path) => Ok(File::open(path)
            .map_err(|error| Error::Other(format!("cannot open {}: {error}", path.display())))?
            .into()),
        None if std::io::stdin().is_terminal() => {
            Err(Error::Other("standard input is a terminal; pipe the content in, or name a file".into()))
        }
        None => Ok(std::io::stdin().as_fd().try_clone_to_owned()?),
    }
}

fn write(path: &Path, content: &[u8]) -> Result<(), Error> {
    if path == Path::new("-") {
        return Ok(std::io::Write::write_all(&mut std::io::stdout(), content)?);
    }
    std::fs::write(path, content).map_err(|error| Error::Other(format!("cannot write {}: {error}", path.display())))
}

fn say_json(json: &str) -> Result<(), Error> {
    say(format_args!("{:#}\n", serde_json::from_str::<serde_json::Value>(json)?));
    Ok(())
}

pub async fn run(arguments: Panelctl) -> Result<(), Error> {
    let connection = connect(&arguments).await?;
    let panel = PanelProxy::new(&connection).await?;
    let report = async || Ok::<Report, Error>(serde_json::from_str(&panel.get_status().await?)?);
    match arguments.command {
        Command::Status { json: true } => say_json(&panel.get_status().await?)?,
        Command::Status { json: false } => say(printouts::status::text(&report().await?)),
        Command::Metrics => {
            say(printouts::metrics::text(&report().await?, &serde_json::from_str(&panel.get_trace().await?)?))
        }
        Command::Power { state: Some(state) } => panel.set_power(state == Level::On).await?,
        Command::Power { state: None } => say(panel.get_power_state().await? + "\n"),
        Command::Brightness { level: None, .. } => say(format_args!("{}\n", panel.get_brightness().await?)),
        Command::Brightness { level: Some(Brightness::To(level)), fade } => panel.fade_brightness(level, fade).await?,
        Command::Brightness { level: Some(Brightness::By(step)), fade } => {
            say(format_args!("{}\n", panel.step_brightness(step, fade).await?))
        }
        Command::Det => say(panel.get_det_status().await? + "\n"),
        Command::ClearFault => panel.clear_fault().await?,
        Command::Pattern { name } => panel.show_pattern(name.word()).await?,
        Command::Show { file, fit } => {
            panel.show_image(open(Some(&file))?.into(), HashMap::from([("fit", fit.word().into())])).await?
        }
        Command::Play { file, size, fps, format, fit, matrix, range } => {
            let colours = format.colours(size, matrix, range).map_err(Error::Other)?;
            let frames = open(file.as_deref())?;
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
        Command::App => panel.show_app().await?,
        Command::Screenshot { file } => {
            let mut png = Vec::new();
            std::io::Read::read_to_end(&mut File::from(OwnedFd::from(panel.screenshot().await?)), &mut png)?;
            write(&file, &png)?
        }
        Command::LogLevel { level } => {
            let control = LogControlProxy::new(&connection).await?;
            match level {
                Some(level) => control.set_log_level(level.word()).await?,
                None => say(control.log_level().await? + "\n"),
            }
        }
        Command::Watch => watch(&panel).await?,
        Command::Trace { json: true, .. } => say_json(&panel.get_trace().await?)?,
        Command::Trace { svg, vcd, .. } => {
            let trace = serde_json::from_str(&panel.get_trace().await?)?;
            match (svg, vcd) {
                (Some(file), _) => {
                    let simulated = report().await?.display.is_some_and(|display| display.output.driver == "simulator");
                    write(
                        &file,
                        printouts::diagram::svg(
                            &trace,
                            if simulated { "the simulated board" } else { "the board's own clock" },
                        )
                        .as_bytes(),
                    )?;
                }
                (_, Some(file)) => write(&file, printouts::trace::vcd(&trace).as_bytes())?,
                _ => say(printouts::trace::table(&trace)),
            }
        }
        Command::LocalDimming { state } => panel.set_local_dimming(state == Level::On).await?,
        Command::ResetWear => panel.reset_wear().await?,
        Command::Sleep { state } => panel.prepare_for_sleep(state == Level::On).await?,
        Command::Simulate(action) => {
            let simulator = SimulatorProxy::new(&connection).await?;
            match action {
                Simulate::DetFault { state } => simulator.set_det_fault(state == Level::On).await?,
                Simulate::Temperature { celsius } => simulator.set_temperature(celsius).await?,
                Simulate::Light { lux } => simulator.set_light(lux).await?,
                Simulate::Clock { time } => simulator.set_clock(&time).await?,
                Simulate::Touch { x, y } => {
                    simulator.touch(0, x, y).await?;
                    simulator.lift(0).await?
                }
                Simulate::Screenshot { file } => write(&file, &simulator.get_screenshot().await?)?,
            }
        }
    }
    Ok(())
}

/// The daemon refuses it too, but cannot name the file in its advice.
fn refuse_container(frames: OwnedFd, path: Option<&Path>, options: stream::StreamOptions) -> Result<OwnedFd, Error> {
    let (frames, mut head) = (File::from(frames), [0; container::HEAD_LENGTH]);
    let path = path.filter(|&path| path != Path::new("-"));
    let kind =
        path.and_then(|_| frames.read_at(&mut head, 0).ok()).and_then(|length| container::recognise(&head[..length]));
    let Some((path, kind)) = path.zip(kind) else { return Ok(frames.into()) };
    let name = path.to_string_lossy();
    // FFmpeg would take what comes before a colon for a protocol.
    let name = if name.contains(':') && path.is_relative() { format!("./{name}") } else { name.into() };
    let is_plain = name.chars().all(|c| c.is_alphanumeric() || "._-/:".contains(c));
    let quoted = if is_plain { name } else { format!("'{}'", name.replace('\'', r"'\''")) };
    Err(Error::Other(options.decoding_advice(kind, &quoted)))
}

async fn play(panel: &PanelProxy<'_>, frames: OwnedFd, options: HashMap<&str, Variant<'_>>) -> Result<(), Error> {
    let (mut endings, mut owners) = (panel.receive_stream_ended().await?, panel.inner().receive_owner_changed().await?);
    panel.play_stream(frames.into(), options).await?;
    let ended = tokio::select! {
        ended = endings.next() => ended,
        _ = owners.next() => None,
    };
    let ended = ended.ok_or_else(|| Error::Other("paneld went away before the stream ended".into()))?;
    match ended.args()? {
        args if args.how == StreamEnd::Finished.word() => Ok(()),
        args => Err(Error::Other(args.detail)),
    }
}

async fn watch(panel: &PanelProxy<'_>) -> Result<(), Error> {
    let properties = PropertiesProxy::builder(panel.inner().connection()).destination(NAME).path(PATH).build().await?;
    let (mut changes, mut faults) = (properties.receive_properties_changed().await?, panel.receive_fault().await?);
    let mut owners = panel.inner().receive_owner_changed().await?;
    let line = |name: &str, value: &Variant| match value {
        Variant::Str(text) if text.is_empty() => String::new(),
        Variant::Str(text) => format!("{name} {}\n", plain(text)),
        Variant::U32(number) => format!("{name} {number}\n"),
        Variant::I64(number) => format!("{name} {number}\n"),
        Variant::F64(number) => format!("{name} {number}\n"),
        other => format!("{name} {other}\n"),
    };
    let everything = async || {
        let all = properties.get_all(NAME.try_into()?).await.map_err(zbus::Error::from)?;
        let mut lines: Vec<_> = all.iter().map(|(name, value)| line(name, value)).collect();
        lines
            .retain(|line| !line.ends_with(" unused\n") && !["NextChange 0\n", "AmbientLight -1\n"].contains(&&**line));
        lines.sort();
        Ok::<_, Error>(lines.concat())
    };
    let mut text = everything().await?;
    // Unlike `say`, this must notice that its reader has gone.
    while write(Path::new("-"), text.as_bytes()).is_ok() {
        text = tokio::select! {
            biased;
            Some(change) = changes.next() => change.args()?.changed_properties.iter().map(|(name, value)| line(name, value)).collect(),
            Some(fault) = faults.next() => fault.args().map(|args| format!("Fault {}: {}\n", plain(&args.kind), plain(&args.detail)))?,
            Some(owner) = owners.next() => if owner.is_some() { everything().await? } else { "paneld has left the bus\n".into() },
            else => return Err(Error::Other("the bus has gone".into())),
        };
    }
    Ok(())
}
