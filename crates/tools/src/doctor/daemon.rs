//! Asks the running daemon for its status, and reports the faults and warnings that stand.

use std::time::Duration;

use paneld_core::fault::FaultKind;
use paneld_daemon::bus::{NAME, PATH};
use paneld_daemon::program::runtime;
use paneld_daemon::service::report::Report;
use paneld_hardware::hardware_loop::snapshot::PowerState;
use zbus::Connection;

use super::{Diagnosis, Severity};
use crate::formatters::status::dark_request;

const CHECK: &str = "daemon";
/// The limit for connecting to the bus and getting the status, together.
const ANSWER_LIMIT: Duration = Duration::from_secs(5);

pub fn examine(diagnosis: &mut Diagnosis) {
    let Some(runtime) = diagnosis.require(CHECK, runtime(), "Free some memory or descriptors.") else { return };
    let answer = runtime.block_on(async { tokio::time::timeout(ANSWER_LIMIT, read_status()).await });
    // A thread may still be connecting to a bus that hangs.
    runtime.shutdown_background();
    match answer {
        Ok(Ok(json)) => match serde_json::from_str(&json) {
            Ok(report) => examine_report(&report, diagnosis),
            Err(error) => {
                diagnosis.warning(CHECK, format!("cannot read paneld's status: {error}"), "Restart paneld.");
            }
        },
        Ok(Err(error)) => {
            let message = format!("paneld is not on the system bus, so its faults are not known: {error}");
            diagnosis.note(CHECK, message, "If it should be running, see `systemctl status paneld`.");
        }
        Err(_) => {
            let message = format!("paneld or the system bus does not answer within {} s", ANSWER_LIMIT.as_secs());
            diagnosis.problem(CHECK, message, "See `systemctl status paneld dbus`.");
        }
    }
}

async fn read_status() -> zbus::Result<String> {
    let connection = Connection::system().await?;
    connection.call_method(Some(NAME), PATH, Some(NAME), "GetStatus", &()).await?.body().deserialize()
}

fn examine_report(report: &Report, diagnosis: &mut Diagnosis) {
    let reason = &report.reason;
    if report.power_state == PowerState::Fault {
        let advice = "Remove the cause. If the panel then stays dark, run `panelctl clear-fault`.";
        diagnosis.problem(CHECK, format!("a fault keeps the panel dark: {reason}"), advice);
    } else if reason.is_empty() || (report.open == Some(false) && !report.should_be_lit) {
        diagnosis.ok(CHECK, format!("paneld {} runs, and the power is {}", report.version, report.power_state));
    } else if report.should_be_lit {
        diagnosis.warning(CHECK, format!("the panel is dark: {reason}"), "See `journalctl -u paneld`.");
    } else {
        let caller = report.last_dark_request.as_ref().map(|last| format!("; {}", dark_request(last)));
        let message = format!("the panel is dark: {reason}{}", caller.unwrap_or_default());
        diagnosis.warning(CHECK, message, "If it should be lit, use `panelctl power on` or `panelctl brightness`.");
    }
    for warning in &report.warnings {
        // These two mean that a part of paneld does not work, as a missing program does.
        let is_problem = matches!(warning.kind, FaultKind::Keeper | FaultKind::Wayland);
        let severity = if is_problem { Severity::Problem } else { Severity::Warning };
        let advice = format!("See `journalctl -u paneld PANELD_FAULT={}`.", warning.kind);
        diagnosis.add(severity, CHECK, format!("{}: {}", warning.kind, warning.detail), advice);
    }
}
