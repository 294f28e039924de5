//! Choosing what to run with, at start-up and on a reload. A lit sign outranks a new file.

use std::io;
use std::path::Path;
use std::sync::Arc;

use super::handover::Handover;
use super::{Error, first_source, keeper, sensors};
use crate::api::{self, Service};
use crate::board::linux::{self, LinuxBoard};
use crate::common::fault::FaultKind;
use crate::config::Setup;
use crate::custody::Custody;

fn keeping_the_old(error: impl std::fmt::Display) -> Option<String> {
    Some(format!("{error}; still running with the previous configuration"))
}

/// Brings the descriptors in custody from the `old` setup to the one to run. Returns that, and why
/// it is not the file's if it is not.
pub fn take_over(
    config: &Path,
    old: Option<&Setup>,
    handover: &Handover,
    custody: &Arc<Custody>,
) -> Result<(Arc<Setup>, Option<String>), Error> {
    if let Some(old) = old {
        linux::start_record(custody, true)?;
        keeper::entrust(custody, old)?;
    }
    let (setup, trouble) = choose_setup(config, old, custody)?;
    // Before the setup is published, or the next process would take this one for release 0.1.0.
    linux::start_record(custody, false)?;
    let unused = custody.names().into_iter().filter(|name| !linux::uses(&setup, name) && name != keeper::SETUP);
    unused.for_each(|name| custody.forget(&name));
    publish(&setup, handover, Some(custody));
    Ok((setup.into(), trouble))
}

fn choose_setup(config: &Path, old: Option<&Setup>, custody: &Arc<Custody>) -> Result<(Setup, Option<String>), Error> {
    let new = match (Setup::load(config), old) {
        (Err(error), Some(old)) => return Ok((old.clone(), keeping_the_old(error))),
        (new, _) => new?,
    };
    if let Some(old) = old.filter(|old| !old.rewired_in(&new).is_empty()) {
        if let (true, Err(error)) = (linux::holds_a_device(old, custody), linux::locate(&new)) {
            return Ok((old.clone(), keeping_the_old(format!("{}: {error}", config.display()))));
        }
        tracing::info!(
            "{} changed; powering down through the previous wiring first",
            old.rewired_in(&new).join(" and ")
        );
        retire(old, &new, custody)?;
    }
    Ok((new, None))
}

fn retire(old: &Setup, new: &Setup, custody: &Arc<Custody>) -> io::Result<()> {
    if linux::may_have_switched(old, custody) {
        let old = Arc::new(old.clone());
        for fault in api::power_down(old.clone(), |bell| LinuxBoard::new(old.clone(), bell, custody.clone()))? {
            tracing::warn!("with the previous wiring: {}", fault.detail);
        }
        std::thread::sleep(old.plan.rest());
    }
    linux::disown_moved_lines(old, new, custody)?;
    custody.barrier();
    Ok(())
}

/// Tells the next process and the keeper which setup the descriptors belong to.
fn publish(setup: &Setup, handover: &Handover, custody: Option<&Custody>) {
    handover.save_setup(setup);
    if let Some(Err(error)) = custody.map(|custody| keeper::entrust(custody, setup)) {
        tracing::warn!("cannot tell the keeper the configuration: {error}");
    }
}

/// Applies all of the file that is safe under a lit panel, and names the rest.
pub fn reload(service: &Arc<Service>, config: &Path, handover: &Handover, custody: Option<&Custody>) {
    let old = service.setup();
    let (new, waiting) = match Setup::load(config) {
        Ok(wanted) => wanted.reloaded_over(&old),
        Err(error) => return service.set_trouble(FaultKind::Config, keeping_the_old(error)),
    };
    let waiting = (!waiting.is_empty())
        .then(|| format!("the change to {} needs a power cycle: systemctl restart paneld", waiting.join(" and ")));
    service.set_trouble(FaultKind::Config, waiting);
    publish(&new, handover, custody);
    let new = Arc::new(new);
    service.retune(new.clone());
    if new.config.splash != old.config.splash && service.shows_splash() {
        first_source::show_splash(service);
    }
    if new.config.identity != old.config.identity {
        sensors::identify_anew(service.clone());
    }
    tracing::info!("reloaded {}", config.display());
}
