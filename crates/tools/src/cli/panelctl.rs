//! The arguments and the entry point of `panelctl`. The doc comments on the arguments are its help text, and [`remote`]
//! carries the commands out.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Parser, Subcommand};
use paneld_base::geometry::Size;
use paneld_core::power::Level;
use paneld_daemon::content::pattern::Pattern;
use paneld_daemon::content::stream::StreamFormat;
use paneld_daemon::program::runtime;
use paneld_graphics::drawing::fit::Fit;
use paneld_graphics::pixels::yuv::{SampleRange, YuvMatrix};
use paneld_os::logging::LogLevel;
use paneld_os::programs;

use super::remote;

/// Controls and queries paneld.
#[derive(Parser)]
#[command(name = "panelctl", version)]
pub struct Panelctl {
    /// Use only the session bus, where `paneld --simulate` is
    #[arg(long, visible_alias = "user", global = true)]
    pub session: bool,
    /// Use only the system bus [default: the system bus, or else the session bus]
    #[arg(long, global = true, conflicts_with = "session")]
    pub system: bool,
    #[command(subcommand)]
    pub command: PanelctlCommand,
}

#[derive(Subcommand)]
pub enum PanelctlCommand {
    /// Show the panel's state and health
    Status {
        /// Print it as JSON
        #[arg(long)]
        json: bool,
    },
    /// Switch the panel on or off and wait until it is, or print its power state
    Power {
        #[arg(value_parser = one_of(Level::ALL), ignore_case = true)]
        state: Option<Level>,
    },
    /// Set the brightness, or print it
    Brightness {
        /// 0 to 100, or +N or -N
        #[arg(allow_negative_numbers = true, value_parser = parse_brightness)]
        level: Option<BrightnessChange>,
        /// Fade over this many milliseconds
        #[arg(long, value_name = "MS", default_value_t = 0, requires = "level")]
        fade: u32,
    },
    /// Print the backlight's DET status
    Det,
    /// Leave the fault state and try again
    ClearFault,
    /// Show a test pattern
    Pattern {
        #[arg(value_parser = one_of(Pattern::ALL), ignore_case = true)]
        name: Pattern,
    },
    /// Show a PNG, JPEG, WebP, BMP, GIF or TIFF picture
    Show {
        /// The picture, or - for standard input
        file: PathBuf,
        /// fit, fill, stretch or centre
        #[arg(long, default_value = "fit", value_parser = Fit::parse)]
        fit: Fit,
    },
    /// Play raw video frames, and wait for their end
    Play {
        /// The frames [default: standard input]
        file: Option<PathBuf>,
        /// The size of a frame, such as 1920x1080
        #[arg(long, value_name = "WxH", value_parser = parse_size)]
        size: Size,
        /// Frames a second, such as 25, 29.97 or 30000/1001
        #[arg(long, value_parser = parse_rate)]
        fps: f64,
        /// The pixel format, as FFmpeg names it
        #[arg(long, default_value = "bgr0", value_parser = format_parser(), ignore_case = true)]
        format: StreamFormat,
        /// The colour matrix of YUV frames [default: bt709 above 576 lines, else bt601]
        #[arg(long, value_parser = one_of(YuvMatrix::ALL), ignore_case = true)]
        matrix: Option<YuvMatrix>,
        /// The range of YUV frames [default: limited]
        #[arg(long, value_parser = one_of(SampleRange::ALL), ignore_case = true)]
        range: Option<SampleRange>,
        /// fit, fill, stretch or centre
        #[arg(long, default_value = "fit", value_parser = Fit::parse)]
        fit: Fit,
    },
    /// Give the screen back to the newest Wayland app
    App,
    /// Save what the panel shows as a PNG
    Screenshot {
        /// The file, or - for standard output
        file: PathBuf,
    },
    /// Print or set how much the daemon logs, until it restarts
    LogLevel {
        /// debug adds each decision and edge, and trace each job and frame
        #[arg(value_parser = one_of(LogLevel::ALL), ignore_case = true)]
        level: Option<LogLevel>,
    },
    /// Print each change and each fault as it happens
    Watch,
    /// Print the last power-up and power-down as measured
    Trace {
        /// As a timing diagram, to FILE or standard output
        #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "-", group = "form")]
        svg: Option<PathBuf>,
        /// As a value change dump for PulseView, to FILE or standard output
        #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "-", group = "form")]
        vcd: Option<PathBuf>,
        /// As JSON
        #[arg(long, group = "form")]
        json: bool,
    },
    /// Print the status in Prometheus's text format
    Metrics,
    /// Switch local dimming on or off
    LocalDimming {
        #[arg(value_parser = one_of(Level::ALL), ignore_case = true)]
        state: Level,
    },
    /// Set the hour and cycle counters to zero, for a new panel
    ResetWear,
    /// Power down for a suspend, or come back from one, leaving the saved state alone
    Sleep {
        #[arg(value_parser = one_of(Level::ALL), ignore_case = true)]
        state: Level,
    },
    /// Act on the simulated board of `paneld --simulate`
    #[command(subcommand)]
    Simulate(SimulateCommand),
}

#[derive(Subcommand)]
pub enum SimulateCommand {
    /// Break the backlight, or repair it
    DetFault {
        #[arg(value_parser = one_of(Level::ALL), ignore_case = true)]
        state: Level,
    },
    /// Set what the thermometer reads
    Temperature {
        #[arg(allow_negative_numbers = true)]
        celsius: f64,
    },
    /// Set what the light sensor reads; a negative figure breaks it
    Light {
        #[arg(allow_negative_numbers = true)]
        lux: f64,
    },
    /// Set the clock that the schedule follows
    Clock {
        /// A local time, such as 2027-12-24T21:59
        time: String,
    },
    /// Tap the touchscreen, in the panel's pixels before any rotation
    Touch { x: u32, y: u32 },
    /// Save the scanout buffer as a PNG, without turning it upright
    Screenshot { file: PathBuf },
}

/// The argument of `panelctl brightness`: a level from 0 to 100, or a step from the present level.
#[derive(Clone, Copy)]
pub enum BrightnessChange {
    To(u32),
    By(i32),
}

/// Returns a parser for a keyword enum, which also lists the keywords in the help and the completions.
fn one_of<T>(all: &'static [T]) -> impl TypedValueParser<Value = T>
where
    T: std::fmt::Display + std::str::FromStr<Err = String> + Clone + Send + Sync,
{
    PossibleValuesParser::new(all.iter().map(T::to_string)).try_map(|word| word.parse())
}

/// Returns a parser for pixel formats. It also accepts `i420`, a common alias that the help does not list.
fn format_parser() -> impl TypedValueParser<Value = StreamFormat> {
    let words = StreamFormat::ALL.iter().map(|format| PossibleValue::new(format.word()));
    PossibleValuesParser::new(words.chain([PossibleValue::new("i420").hide(true)]))
        .try_map(|word| StreamFormat::parse(&word))
}

fn parse_brightness(text: &str) -> Result<BrightnessChange, &'static str> {
    let number = text.trim_end_matches('%');
    let parsed = if number.starts_with(['+', '-']) {
        number.parse().map(BrightnessChange::By)
    } else {
        number.parse().map(BrightnessChange::To)
    };
    parsed.map_err(|_| "expected a whole number from 0 to 100, or +N or -N")
}

fn parse_size(text: &str) -> Result<Size, &'static str> {
    const EXPECTED: &str = "expected WIDTHxHEIGHT, such as 1920x1080";
    let (width, height) = text.split_once(['x', 'X', '×']).ok_or(EXPECTED)?;
    match (width.parse(), height.parse()) {
        (Ok(width), Ok(height)) => Ok(Size::new(width, height)),
        _ => Err(EXPECTED),
    }
}

fn parse_rate(text: &str) -> Result<f64, &'static str> {
    let (frames, seconds) = text.split_once('/').unwrap_or((text, "1"));
    match (frames.parse::<f64>(), seconds.parse::<f64>()) {
        (Ok(frames), Ok(seconds)) => Ok(frames / seconds),
        _ => Err("expected a number such as 25, or a ratio such as 30000/1001"),
    }
}

/// The entry point of `panelctl`.
pub fn main() -> ExitCode {
    let arguments = Panelctl::parse();
    match runtime().map_err(remote::CommandError::from).and_then(|runtime| runtime.block_on(remote::run(arguments))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            programs::print_error("panelctl", error);
            ExitCode::FAILURE
        }
    }
}
