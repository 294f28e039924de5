//! Giving the painter its fallback, and saying what it finds.

use std::sync::Arc;

use paneld_core::care::liveness::ContentHealth;
use paneld_core::fault::FaultKind;
use paneld_graphics::drawing::fit::Fit;
use paneld_protocol::image::DecodeJob;
use tokio::sync::watch;

use crate::content::handle::RenderCommand;
use crate::content::monitor::MonitorSettings;
use crate::content::picture::Picture;
use crate::service::Service;

/// The file is read again at each reload. If it has gone bad, the last good one stays.
pub async fn supply(service: Arc<Service>, mut reloads: watch::Receiver<()>) {
    let mut picture = None;
    loop {
        let (setup, mut trouble) = (service.setup(), None);
        let job = DecodeJob {
            screen: setup.hardware.display.picture_size(),
            depth: setup.config.display.depth,
            fit: Fit::Whole,
        };
        match setup.config.fallback_picture() {
            Some(path) => match async { Picture::load(std::fs::File::open(path)?.into(), job).await }.await {
                Ok(loaded) => picture = Some(loaded),
                Err(refusal) => trouble = Some(format!("fallback.picture {}: {}", path.display(), refusal.detail())),
            },
            None => picture = None,
        }
        service.set_warning(FaultKind::Fallback, trouble);
        let orders = setup
            .config
            .fallback
            .as_ref()
            .map(|fallback| MonitorSettings { limits: fallback.limits(), picture: picture.clone() });
        service.render.send(RenderCommand::SetMonitorSettings(orders));
        if reloads.changed().await.is_err() {
            return;
        }
    }
}

pub async fn report(service: Arc<Service>) {
    let mut conditions = service.render.condition.subscribe();
    loop {
        let condition = conditions.borrow_and_update().unwrap_or_default();
        let remedy = if condition.shows_fallback { "; the fallback is shown" } else { "" };
        for (kind, applies, what) in [
            (
                FaultKind::Frozen,
                condition.health == ContentHealth::Frozen,
                "the content is frozen: its pixels have not changed for fallback.frozen_s",
            ),
            (FaultKind::Gone, condition.health == ContentHealth::Gone, "the app or stream has gone, or never came"),
            (FaultKind::Black, condition.is_black, "the whole screen is black"),
        ] {
            service.set_warning(kind, applies.then(|| format!("{what}{remedy}")));
        }
        if conditions.changed().await.is_err() {
            return;
        }
    }
}
