//! `paneld demo`: the real service on the simulated board, judged by the independent checker.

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
use paneld_os::wake::lock;
use paneld_sim::rules::{Checker, Interval};

use crate::printouts::{self, say};

/// Returns whether every rule was kept.
pub async fn run(setup: Setup, folder: Option<&Path>) -> Result<bool, Refusal> {
    let (name, mode, plan) =
        (setup.profile.name.clone(), setup.hardware.display.mode.timing, setup.hardware.power.clone());
    let assumed: Vec<_> =
        setup.profile.rules.iter().filter(|rule| rule.assumed).map(|rule| rule.symbol.clone()).collect();
    let (StartedService { service, mut faults, .. }, board) = super::start(setup, &Restored::default())?;
    let start = Time::now();
    let tell = |what: &str| say(format_args!("{:6.2} s  {what}\n", (Time::now() - start).as_secs_f64()));
    let duty = || format!("{:.1} % duty", lock(&board.world).duty.fraction() * 100.0);
    let healthy = |status: &PanelStatus| status.power_state == PowerState::On && status.det_status == DetStatus::Normal;
    say(format_args!("{name} on the simulated board, {mode}\n\n"));

    let rest =
        plan.rules.iter().find(|rule| rule.phase().is_none() && rule.to.level == Level::On && !rule.symbol.is_empty());
    tell(&format!(
        "power on, after {} in full since the last switch-off is unknown",
        rest.map_or("the rest", |rule| &rule.symbol)
    ));
    service.show_pattern(service.reserve()?, Pattern::MovingBar).await?;
    service.set_power(Level::On).await?;
    tell("lit");
    if service.setup().hardware.backlight.pwm_and_hz().is_some() {
        service.fade(30, Duration::from_millis(500)).await?;
        tokio::time::sleep(Duration::from_millis(550)).await;
        tell(&format!("faded to brightness 30: {}", duty()));
    }

    service.until(healthy).await?;
    let broken_at = Time::now();
    board.break_backlight(true);
    service.until(|status| status.det_status == DetStatus::Fault).await?;
    tell(&format!("the backlight fails; noticed after {:.0} ms", to_ms(Time::now() - broken_at)));
    board.break_backlight(false);
    while let Ok(fault) = faults.try_recv() {
        tell(&fault.detail);
    }
    service.until(healthy).await?;
    tell("lit again, and DET is normal");

    service.set_power(Level::Off).await?;
    service.show_pattern(service.reserve()?, Pattern::ColorBars).await?;
    service.set_power(Level::On).await?;
    tell("power off and at once on again, with colour bars");
    let picture = board.png()?;
    service.set_power(Level::Off).await?;
    let frames = service.report().frames;
    tell(&format!("off; {} frames presented, {} missed, {} dropped", frames.presented, frames.missed, frames.dropped));

    let kept = judge(&lock(&board.world).checker, &assumed);
    let diagram = printouts::diagram::svg(&service.trace(), "the simulated board");
    for (file, content) in [("paneld-demo.png", picture), ("paneld-demo.svg", diagram.into_bytes())] {
        say(format_args!("Saved {}\n", save(folder, file, &content)?.display()));
    }
    Ok(kept)
}

fn judge(checker: &Checker, assumed: &[String]) -> bool {
    let mut measurements: Vec<_> = checker.measurements().collect();
    // As a datasheet lists them: t2 before T2, and T9 before T10.
    let stem = |symbol: &str| symbol.split(|c: char| c.is_ascii_digit()).next().map(String::from);
    let number =
        |symbol: &str| symbol.split(|c: char| !c.is_ascii_digit()).find_map(|digits| digits.parse::<u32>().ok());
    measurements.sort_by_key(|(own, _)| (std::cmp::Reverse(stem(&own.symbol)), number(&own.symbol)));
    say("\nAs the simulated panel measured them:\n");
    let rows = measurements.into_iter().map(|(&Interval { ref symbol, from, to, min, max }, ms)| {
        let limit = Limit { min, max: max.is_finite().then_some(max) };
        let assumed = symbol.split('+').any(|part| assumed.iter().any(|marked| marked == part));
        printouts::trace::Row { symbol, from: checker.name(from.0), to: checker.name(to.0), ms, limit, assumed }
    });
    say(printouts::trace::rows(&rows.collect::<Vec<_>>()));
    checker.violations.iter().for_each(|violation| say(format_args!("VIOLATION {violation}\n")));
    checker.overruns.iter().for_each(|overrun| say(format_args!("Late, as this computer was busy: {overrun}\n")));
    say(format_args!("\n{} violations in {} edges\n", checker.violations.len(), checker.edges));
    checker.violations.is_empty()
}

/// Without a folder asked for, the current one, or the temporary one if that cannot be written.
fn save(folder: Option<&Path>, file: &str, content: &[u8]) -> Result<PathBuf, Refusal> {
    let write = |folder: &Path| {
        let path = folder.join(file);
        let written = std::fs::create_dir_all(folder).and_then(|()| std::fs::write(&path, content));
        written.map_err(|error| Refusal::Failed(format!("cannot write {}: {error}", path.display()))).map(|()| path)
    };
    folder.map_or_else(|| write(Path::new("")).or_else(|_| write(&std::env::temp_dir())), write)
}
