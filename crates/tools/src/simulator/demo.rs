//! `paneld demo` takes a simulated panel through power-up, a fade, a backlight fault and a power cycle.
//!
//! The simulated panel measures each interval and checks it against the profile, independently of the sequencer. The
//! demo prints those measurements, and saves a screenshot and a timing diagram.

use std::path::{Path, PathBuf};
use std::time::Duration;

use paneld_base::time::{Time, to_ms};
use paneld_core::config::Setup;
use paneld_core::panel::rules::Limit;
use paneld_core::power::Level;
use paneld_core::power::det::DetStatus;
use paneld_daemon::content::pattern::Pattern;
use paneld_daemon::refusal::Refusal;
use paneld_daemon::service::StartedService;
use paneld_daemon::state::Restored;
use paneld_hardware::hardware_loop::snapshot::{PanelStatus, PowerState};
use paneld_os::thread::lock;
use paneld_sim::rules::{Checker, Interval};

use crate::formatters;
use crate::stdout::print;

/// Returns the number of violations that the simulated panel saw.
pub async fn run(setup: Setup, folder: Option<&Path>) -> Result<usize, Refusal> {
    let name = setup.profile.name.clone();
    let mode = setup.hardware.display.mode.timing;
    let plan = setup.hardware.power.clone();
    let assumed: Vec<_> =
        setup.profile.rules.iter().filter(|rule| rule.assumed).map(|rule| rule.symbol.clone()).collect();
    let (StartedService { service, mut faults, .. }, board) = super::start(setup, &Restored::default())?;
    let start = Time::now();
    let print_step = |what: &str| print(format_args!("{:6.2} s  {what}\n", (Time::now() - start).as_secs_f64()));
    let duty = || format!("{:.1} % duty", lock(&board.world).duty.fraction() * 100.0);
    let healthy = |status: &PanelStatus| status.power_state == PowerState::On && status.det_status == DetStatus::Normal;
    print(format_args!("{name} on the simulated board, {mode}\n\n"));

    let minimum_off_time =
        plan.rules.iter().find(|rule| rule.phase().is_none() && rule.to.level == Level::On && !rule.symbol.is_empty());
    print_step(&format!(
        "power on, after {} in full since the last switch-off is unknown",
        minimum_off_time.map_or("the rest", |rule| &rule.symbol)
    ));
    service.show_pattern(service.reserve()?, Pattern::MovingBar).await?;
    service.set_power(Level::On).await?;
    print_step("lit");
    if service.setup().hardware.backlight.pwm_and_hz().is_some() {
        service.fade(30, Duration::from_millis(500)).await?;
        tokio::time::sleep(Duration::from_millis(550)).await;
        print_step(&format!("faded to brightness 30: {}", duty()));
    }

    service.until(healthy).await?;
    let broken_at = Time::now();
    board.break_backlight(true);
    service.until(|status| status.det_status == DetStatus::Fault).await?;
    print_step(&format!("the backlight fails; noticed after {:.0} ms", to_ms(Time::now() - broken_at)));
    board.break_backlight(false);
    while let Ok(fault) = faults.try_recv() {
        print_step(&fault.detail);
    }
    service.until(healthy).await?;
    print_step("lit again, and DET is normal");

    service.set_power(Level::Off).await?;
    service.show_pattern(service.reserve()?, Pattern::ColorBars).await?;
    service.set_power(Level::On).await?;
    print_step("power off and at once on again, with colour bars");
    let picture = board.png()?;
    service.set_power(Level::Off).await?;
    let frames = service.report().frames;
    print_step(&format!(
        "off; {} frames presented, {} missed, {} dropped",
        frames.presented, frames.missed, frames.dropped
    ));

    let violations = print_measurements(&lock(&board.world).checker, &assumed);
    let diagram = formatters::diagram::svg(&service.trace(), "the simulated board");
    for (file, content) in [("paneld-demo.png", picture), ("paneld-demo.svg", diagram.into_bytes())] {
        print(format_args!("Saved {}\n", save(folder, file, &content)?.display()));
    }
    Ok(violations)
}

/// Prints each interval against its limit, and returns the number of violations. `assumed` has the symbols of the
/// limits that are not from the datasheet.
fn print_measurements(checker: &Checker, assumed: &[String]) -> usize {
    let mut measurements: Vec<_> = checker.measurements().collect();
    // The rows are sorted as a datasheet lists them: t2 before T2, and T9 before T10.
    let stem = |symbol: &str| symbol.split(|c: char| c.is_ascii_digit()).next().map(String::from);
    let number =
        |symbol: &str| symbol.split(|c: char| !c.is_ascii_digit()).find_map(|digits| digits.parse::<u32>().ok());
    measurements.sort_by_key(|(interval, _)| (std::cmp::Reverse(stem(&interval.symbol)), number(&interval.symbol)));
    print("\nAs the simulated panel measured them:\n");
    let rows = measurements.into_iter().map(|(&Interval { ref symbol, from, to, min, max }, ms)| {
        let limit = Limit { min, max: max.is_finite().then_some(max) };
        let assumed = symbol.split('+').any(|part| assumed.iter().any(|marked| marked == part));
        formatters::trace::IntervalRow {
            symbol,
            from: checker.name(from.wire),
            to: checker.name(to.wire),
            ms,
            limit,
            assumed,
        }
    });
    print(formatters::trace::rows(&rows.collect::<Vec<_>>()));
    for violation in &checker.violations {
        print(format_args!("VIOLATION {violation}\n"));
    }
    for overrun in &checker.overruns {
        print(format_args!("Late, as this computer was busy: {overrun}\n"));
    }
    print(format_args!("\n{} violations in {} edges\n", checker.violations.len(), checker.edges));
    checker.violations.len()
}

/// Saves a file in `folder`, and returns its path. The default is the current folder, or the temporary one if the
/// current one cannot be written.
fn save(folder: Option<&Path>, file: &str, content: &[u8]) -> Result<PathBuf, Refusal> {
    let write = |folder: &Path| {
        let path = folder.join(file);
        let written = std::fs::create_dir_all(folder).and_then(|()| std::fs::write(&path, content));
        written.map_err(|error| Refusal::Failed(format!("cannot write {}: {error}", path.display()))).map(|()| path)
    };
    match folder {
        Some(folder) => write(folder),
        None => write(Path::new("")).or_else(|_| write(&std::env::temp_dir())),
    }
}
