//! Choosing what to run with, at start-up and on a reload. A lit sign outranks a new file.

use std::os::fd::OwnedFd;
use std::path::Path;
use std::sync::Arc;

use super::Error;
use super::handover::{self, Handover};
use super::saving::Saver;
use crate::board::linux::{self, LinuxBoard};
use crate::config::Setup;
use crate::content::easel::Offer;
use crate::content::fit::Fit;
use crate::content::pattern::Pattern;
use crate::content::picture::Picture;
use crate::content::{Label, SourceKind};
use crate::fault::FaultKind;
use crate::refusal::Refusal;
use crate::service::{self, Service};
use crate::systemd::{self, Inherited};

fn keeping_the_old(error: impl std::fmt::Display) -> Option<String> {
    Some(format!("{error}; still running with the previous configuration"))
}

/// Returns the setup to run, and why it is not the file's if it is not.
pub fn choose_setup(
    config: &Path,
    handover: &Handover,
    inherited: &mut Inherited,
) -> Result<(Arc<Setup>, Option<String>), Error> {
    let (new, old) = match (Setup::load(config), handover.setup()) {
        (Err(error), Some(old)) => return Ok((old.into(), keeping_the_old(error))),
        (new, old) => (new?, old),
    };
    if let Some(old) = old.filter(|old| !old.rewired_in(&new).is_empty()) {
        if let (false, Err(error)) = (inherited.is_empty(), linux::locate(&new)) {
            return Ok((old.into(), keeping_the_old(format!("{}: {error}", config.display()))));
        }
        tracing::info!(
            "{} changed; powering down through the previous wiring first",
            old.rewired_in(&new).join(" and ")
        );
        retire(old, &new, inherited)?;
    }
    handover.save_setup(&new);
    Ok((new.into(), None))
}

fn retire(old: Setup, new: &Setup, inherited: &mut Inherited) -> std::io::Result<()> {
    let mut obsolete = linux::obsolete_descriptors(&old, new);
    if (old.picture_size(), old.config.display.depth) != (new.picture_size(), new.config.display.depth) {
        obsolete.push(handover::PICTURE.into());
    }
    // With nothing held, the old wiring never got as far as a line, unless it had none to hold.
    if !inherited.is_empty() || !old.owns_display() {
        let old = Arc::new(old);
        // Copies, so that the lines that both wirings share are never let go.
        let mut copies =
            inherited.iter().map(|(name, fd)| Ok((name.clone(), fd.try_clone()?))).collect::<std::io::Result<_>>()?;
        for fault in service::power_down(old.clone(), |bell| LinuxBoard::new(old, bell, &mut copies))? {
            tracing::warn!("with the previous wiring: {}", fault.detail);
        }
    }
    for name in obsolete {
        inherited.remove(&name);
        systemd::forget(&name);
    }
    systemd::barrier();
    Ok(())
}

/// Applies all of the file that is safe under a lit panel.
pub fn reload(service: &Service, config: &Path, saver: &Saver) {
    let (old, mut new) = match Setup::load(config) {
        Ok(new) => (service.setup(), new),
        Err(error) => return service.set_trouble(FaultKind::Config, keeping_the_old(error)),
    };
    let rewired = old.rewired_in(&new);
    let waiting = (!rewired.is_empty())
        .then(|| format!("the change to {} needs a power cycle: systemctl restart paneld", rewired.join(" and ")));
    service.set_trouble(FaultKind::Config, waiting);
    if !rewired.contains(&"panel") {
        new.keep_wiring_of(&old);
        saver.handover().save_setup(&new);
        service.retune(new.into());
        tracing::info!("reloaded {}", config.display());
    }
}

/// Brings back the source that an earlier process showed, or else shows the splash, or black.
pub fn show_first_source(service: &Arc<Service>, earlier: Option<Label>, picture: Option<OwnedFd>) {
    let Ok(serial) = service.reserve() else { return };
    let (service, setup) = (service.clone(), service.setup());
    tokio::spawn(async move {
        let Some(Label { kind, name }) = earlier else {
            if let Some(splash) = &setup.config.splash {
                let shown = async { service.show_image(serial, std::fs::File::open(splash)?.into(), Fit::Whole).await };
                match shown.await {
                    Ok(()) | Err(Refusal::Superseded(_)) => return Ok(()),
                    Err(refusal) => service.set_trouble(
                        FaultKind::Content,
                        Some(format!("splash {}: {}", splash.display(), refusal.detail())),
                    ),
                }
            }
            return service.show_pattern(serial, Pattern::Black).await;
        };
        let picture = picture
            .and_then(|pixels| Picture::adopt(pixels, name.clone(), setup.picture_size(), setup.config.display.depth));
        match (kind, name.parse(), picture) {
            (SourceKind::Pattern, Ok(pattern), _) => service.show_pattern(serial, pattern).await,
            (SourceKind::Image, _, Some(picture)) => service.show_picture(serial, picture).await,
            _ => service.show(serial, Offer::Inherited).await,
        }
    });
}
